"""A machine on which no temporary folder can be written."""

import tempfile

import pytest
import typer

from feederopt.cli.console import exit_on_errors, write_outputs


def test_the_lack_of_one_is_a_clear_error(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr(tempfile, "_candidate_tempdir_list", lambda: [str(tmp_path / "absent")])
    with pytest.raises(typer.Exit), exit_on_errors(as_json=False):
        tempfile.mkdtemp()
    assert "none can be written. Set TMPDIR" in capsys.readouterr().err
    with pytest.raises(typer.Exit):
        write_outputs((tmp_path / "report.html", lambda _: tempfile.mkdtemp()))
    assert "none can be written. Set TMPDIR" in capsys.readouterr().err


def test_other_failures_are_not_blamed_on_it():
    with pytest.raises(BrokenPipeError), exit_on_errors(as_json=False):
        raise BrokenPipeError
