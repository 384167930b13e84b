"""Each fault gives a message in time, keeps what is done, and lets a rerun complete."""

import csv
import json
import os
import pickletools
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import distributed
import pytest
from builders import BUSES, write_tables
from commands import run
from dask_processes import Processes, end
from grid_model_peer import random_net, save

import feederopt
from feederopt.studies import cluster as waits
from feederopt.studies import envelope
from feederopt.studies.build import this_build

# More than a batch keeps under way on one worker, so that a fault always leaves some undone.
NETWORKS = 12
PACKAGE = Path(feederopt.__file__).parent
EXAMPLES = Path(__file__).parents[2] / "docs/examples"


@pytest.fixture(scope="module")
def healthy():
    with Processes() as cluster:
        cluster.worker()
        yield cluster


@pytest.fixture
def cluster():
    with Processes() as processes:
        yield processes


class Fleet:
    def __init__(self, folder, healthy):
        self.sources = [
            write_tables(folder / f"net{number}", BUSES.replace("200", str(200 + number)))
            for number in range(NETWORKS)
        ]
        self.output, self._healthy = folder / "out", healthy

    def begin(self):
        """With the last networks, which a run comes to last."""
        feederopt.batch(self.sources[-2:], self.output, scheduler=self._healthy.address)

    def arguments(self, cluster):
        return "batch", *self.sources, "--output", self.output, "--scheduler", cluster.address

    def run_with(self, cluster, fault, **keywords):
        """The fault comes with the first result."""
        faults = [fault]

        def progress(_):
            if faults:
                faults.pop()()

        return feederopt.batch(
            self.sources, self.output, scheduler=cluster.address, progress=progress, **keywords
        )

    def summary(self):
        return list(csv.DictReader((self.output / "summary.csv").read_text().splitlines()))

    def assert_a_rerun_completes(self, message):
        kept = {path: path.stat().st_mtime_ns for path in self.output.glob("*.json")}
        assert 0 < len(kept) < NETWORKS and f"has {len(kept)} of {NETWORKS} networks done" in message
        statuses = [row["status"] for row in self.summary()]
        assert statuses == ["optimal"] * len(kept) + ["unfinished"] * (NETWORKS - len(kept))
        run(*self.arguments(self._healthy))
        assert [row["status"] for row in self.summary()] == ["optimal"] * NETWORKS
        assert all(path.stat().st_mtime_ns == stamp for path, stamp in kept.items())


@pytest.fixture
def fleet(tmp_path, healthy):
    return Fleet(tmp_path, healthy)


def other_feederopt(folder, file, addition):
    shutil.copytree(PACKAGE, folder / "feederopt", ignore=shutil.ignore_patterns("*.nb?"))
    with (folder / "feederopt" / file).open("a") as source:
        source.write(addition)
    return folder


def refusal(fleet, cluster, wait_s):
    fleet.begin()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(waits, "WORKER_WAIT_S", wait_s)
        started = time.monotonic()
        message = run(*fleet.arguments(cluster), exit_code=2).stderr
    assert time.monotonic() - started < wait_s + 5
    fleet.assert_a_rerun_completes(message)
    return message


def test_no_wait_is_longer_than_half_a_minute():
    assert max(waits.WORKER_WAIT_S, waits.SCHEDULER_WAIT_S) + waits.CLOSE_WAIT_S + 5 <= 30


@pytest.mark.slow
def test_no_worker_and_then_one_without_feederopt(fleet, cluster):
    assert (
        f"has no worker, and none came in 0.2 s. Start some with: dask worker {cluster.address}"
        in refusal(fleet, cluster, 0.2)
    )
    shutil.rmtree(fleet.output)
    worker = cluster.worker(has_feederopt=False)
    assert f"no feederopt at {worker.address}. Install" in refusal(fleet, cluster, 0.7)


def test_a_scheduler_without_feederopt_serves(fleet, healthy):
    with (
        distributed.Client(healthy.address, set_as_default=False) as client,
        pytest.raises(ModuleNotFoundError),
    ):
        client.run_on_scheduler(lambda: __import__("feederopt"))
    run(*fleet.arguments(healthy))
    assert [row["status"] for row in fleet.summary()] == ["optimal"] * NETWORKS


@pytest.mark.slow
def test_workers_of_another_version_or_source_are_refused(fleet, cluster, tmp_path):
    old = cluster.worker(source=other_feederopt(tmp_path / "a", "version.py", "__version__ = '0.0.7'"))
    edited = cluster.worker(source=other_feederopt(tmp_path / "b", "problem/criteria.py", "# edited"))
    message = refusal(fleet, cluster, 4)
    assert f"feederopt 0.0.7 at {old.address}" in message and this_build() in message
    assert edited.address in message


def test_a_rerun_does_not_keep_the_result_of_another_source(fleet, healthy, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("feederopt.studies.batch.this_build", lambda: f"{feederopt.__version__} (source 0)")
        fleet.begin()
    stored = {path: json.loads(path.read_text())["fingerprint"] for path in fleet.output.glob("*.json")}
    fleet.begin()
    assert len(stored) == 2
    assert all(json.loads(path.read_text())["fingerprint"] != old for path, old in stored.items())


def test_a_worker_does_no_job_of_another_build(fleet, healthy, monkeypatch):
    """As when another feederopt takes over the address of a worker that was found fit."""
    monkeypatch.setattr(envelope, "this_build", lambda: "0.0.7")
    (row,) = feederopt.batch(fleet.sources[:1], fleet.output, scheduler=healthy.address)
    assert row["status"] == "error" and "the job is for 0.0.7" in row["error"]


@pytest.mark.slow
def test_unfit_workers_are_passed_over_also_if_they_join_later(fleet, cluster, tmp_path):
    source = other_feederopt(tmp_path / "a", "version.py", "__version__ = '0.0.7'")
    unfit, notes = [cluster.worker(has_feederopt=False)], []
    cluster.worker()

    def join():
        unfit.append(cluster.worker(source=source))
        time.sleep(2)  # for it to be asked

    rows = fleet.run_with(cluster, join, on_note=notes.append)
    assert {json.loads((fleet.output / row["file"]).read_text())["version"] for row in rows} == {
        feederopt.__version__
    }
    assert " ".join(notes).count(f"no feederopt at {unfit[0].address}") == 1
    assert f"feederopt 0.0.7 at {unfit[1].address}" in " ".join(notes)


@pytest.mark.slow
def test_all_workers_leave(fleet, cluster, monkeypatch):
    worker = cluster.worker()

    def leave():
        end(worker)
        monkeypatch.setattr(waits, "WORKER_WAIT_S", 0.5)

    with pytest.raises(feederopt.InputError, match="has no worker") as caught:
        fleet.run_with(cluster, leave)
    fleet.assert_a_rerun_completes(str(caught.value))


@pytest.mark.slow
def test_a_new_worker_takes_over_from_the_last(fleet, cluster):
    worker = cluster.worker()
    rows = fleet.run_with(cluster, lambda: (end(worker), cluster.worker()))
    assert [row["status"] for row in rows] == ["optimal"] * NETWORKS


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs SIGSTOP")
def test_the_scheduler_falls_silent(fleet, cluster, monkeypatch):
    cluster.worker()

    def freeze():
        monkeypatch.setattr(waits, "SCHEDULER_WAIT_S", 0.5)
        monkeypatch.setattr(waits, "CLOSE_WAIT_S", 0.2)
        os.kill(cluster.scheduler.pid, signal.SIGSTOP)

    with pytest.raises(feederopt.InputError, match="no longer answers") as caught:
        fleet.run_with(cluster, freeze)
    fleet.assert_a_rerun_completes(str(caught.value))


@pytest.mark.slow
def test_the_scheduler_dies_under_the_command(fleet, cluster):
    fleet.begin()
    cluster.worker()
    # So many that the scheduler is dead long before the last.
    many = [write_tables(fleet.output.parent / f"more{number}") for number in range(60)]
    command = [sys.executable, "-m", "feederopt", *fleet.arguments(cluster)]
    with subprocess.Popen([*command[:4], *many, *command[4:]], stderr=subprocess.PIPE, text=True) as process:
        cluster.callback(process.kill)
        while len(list(fleet.output.glob("*.json"))) < 3:
            assert process.poll() is None
            time.sleep(0.005)
        end(cluster.scheduler)
        said = process.communicate(timeout=30)[1].splitlines()
    (message,) = [line for line in said if not line.startswith("Optimising")]
    assert process.returncode == 2 and f"scheduler at {cluster.address} no longer answers" in message
    done = {row["file"] for row in fleet.summary() if row["status"] == "optimal"}
    assert done == {path.name for path in fleet.output.glob("*.json")}


@pytest.mark.slow
def test_the_scheduler_dies(fleet, cluster):
    cluster.worker()
    with pytest.raises(feederopt.InputError, match=r"no longer answers\. Start it again") as caught:
        fleet.run_with(cluster, lambda: end(cluster.scheduler))
    fleet.assert_a_rerun_completes(str(caught.value))


def test_ctrl_c_leaves_a_summary(fleet, healthy, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("feederopt.cli.console.QUIET_START_S", 0)
        patch.setattr("feederopt.cli.console.describe_progress", interrupt)
        message = run(*fleet.arguments(healthy), exit_code=130).stderr
    fleet.assert_a_rerun_completes(message)


def test_no_path_object_travels(healthy, tmp_path, monkeypatch):
    """The inputs are refused on the worker, so each has arrived there, and nothing has to be compiled."""
    sent, received = [], []
    submit, opened = distributed.Client.submit, envelope.opened_answer

    def spy(client, function, job, **keywords):
        sent.append(job)
        return submit(client, function, job, **keywords)

    monkeypatch.setattr(distributed.Client, "submit", spy)
    monkeypatch.setattr(waits, "opened_answer", lambda answer: received.append(answer) or opened(answer))
    data = random_net(2)
    update = save(
        [{"sym_load": [{"id": data["sym_load"][0]["id"], "status": 0}]}], tmp_path / "u.json", "update"
    )
    town, table_map = write_tables(tmp_path / "town"), tmp_path / "map.toml"
    table_map.write_text('[lines]\nsheet = "absent"\n')
    errors = [
        feederopt.batch([town], tmp_path / "out", scheduler=healthy.address, **keywords)[0]["error"]
        for keywords in ({"map": table_map}, {"profiles": update}, {"profiles": EXAMPLES / "day.csv"})
    ]
    assert str(table_map) in errors[0] and str(update) in errors[1] and "day.csv" in errors[2]
    assert len(sent) == len(received) == 3
    modules = {word for message in sent + received for word in words(message)}
    assert "feederopt.formats.tables.map_file" in modules
    assert not [word for word in modules if word.startswith("pathlib")]


def words(pickled):
    """Each string of a pickle, and of the pickles in it."""
    for _, argument, _ in pickletools.genops(pickled):
        if isinstance(argument, str):
            yield argument
        elif isinstance(argument, bytes) and argument.startswith(b"\x80\x05"):
            yield from words(argument)
