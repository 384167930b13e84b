"""Reading can compile, as it does for a CGMES set with a solved state."""

import os
import subprocess
import sys
import time

import pytest
from cgmes_sets import CimSet
from numba.core import event
from processes import only_cache

from feederopt.cli import console

# The command, with a note of each start of compiling. The first ends it, so that nothing is compiled.
STOP_AT_COMPILING = """
import os, sys
from numba.core import event
import feederopt.cli

start_event = event.start_event

def stop_there(kind, data=None):
    start_event(kind, data)
    if kind in ("numba:compile", "feederopt:wait"):
        print("reading" if "feederopt.studies.setup" not in sys.modules else "solving", flush=True)
        os._exit(0)

event.start_event = stop_there
feederopt.cli.main()
"""


@pytest.mark.slow
@pytest.mark.parametrize("command", [("evaluate",), ("convert", "tables")])
def test_the_message_comes_before_the_reader_compiles(command, tmp_path):
    model = CimSet(node_breaker=False)
    model.grid("grid", "A")
    model.line("L", "A", "B", r=4, x=0)
    model.load("load", "B", 5, 0)
    model.add("SvVoltage", "vA", "SV", SvVoltage_TopologicalNode="#A", SvVoltage_v=20)
    (tmp_path / "set").mkdir()
    done = subprocess.run(
        [sys.executable, "-c", STOP_AT_COMPILING, command[0], model.write(tmp_path / "set"), *command[1:]],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=os.environ | only_cache(tmp_path / "cold"),
    )
    assert done.stdout == "reading\n" and "feederopt is compiling" in done.stderr, done.stderr


def test_the_live_line_is_gone_once_compiling_ends(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(console, "QUIET_START_S", 0.0)
    with console.long_work(False):
        with event.trigger_event("numba:compile"):
            with event.trigger_event("numba:compile"):
                pass
            capsys.readouterr()
            time.sleep(0.3)
            assert "Ctrl-C stops" in capsys.readouterr().err
        capsys.readouterr()
        time.sleep(0.3)  # as while a question waits for its answer
        assert capsys.readouterr().err == ""
