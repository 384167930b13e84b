"""The first run from a wheel with kernels, against a later run on kernels compiled for this very machine.

The wheel goes into a fresh virtual environment. That, the home folder and the working directory are then made
read-only, so each run there is a first one. Only the system's temporary folder stays as it is. The later runs
are this checkout's, in the same environment, and may keep what they like. For Linux and macOS.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path
from typing import NamedTuple

from timing import print_table

CHECKOUT = Path(__file__).resolve().parents[1]
MOST_RATIO = 1.3
# Permissions bind root only once it has given up the right to override them.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] if os.geteuid() == 0 else []
COMMANDS = (
    "evaluate {networks}/malmer533_lo",
    "optimize {networks}/malmer533_hi",
    "optimize baran33 --report {output}/report.html",
    "optimize {examples}/town --profiles {examples}/day.csv",
    "reliability paper33 --reliability protection",
    "contingency {networks}/tpc84",
    "hosting baran33 --buses 18,33",
    "optimize {opendss}/ieee123/IEEE123Switches.dss",
    "contingency {opendss}/ieee123/IEEE123Switches.dss",
)
SEARCHES = ("{networks}/ramirez415", "{networks}/reds10476", "{opendss}/iowa240/Master_repaired.dss")
# For each line that it reads, it searches once, and answers with the processor time and the result.
SEARCHER = """
import json, sys, time, feederopt
network = feederopt.read(sys.argv[1])
for _ in sys.stdin:
    start = time.process_time()
    result = feederopt.optimize(network, method="anneal", threads=1)
    print(json.dumps([time.process_time() - start, result.after.open, result.after.loss_kw]), flush=True)
"""


class Run(NamedTuple):
    seconds: float
    processor_seconds: float
    answer: object
    compiled: bool


class Installation(NamedTuple):
    python: list
    home: Path
    variables: dict

    def start(self, *arguments, **pipes):
        environment = {"PATH": os.environ["PATH"], "HOME": str(self.home)} | self.variables
        return subprocess.Popen(
            [*self.python, *arguments], env=environment, cwd=self.home, text=True, **pipes
        )

    def run(self, arguments):
        start, used = time.perf_counter(), children_seconds()
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with self.start("-m", "feederopt", *arguments, "--json", **pipes) as process:
            output, told = process.communicate()
        seconds = time.perf_counter() - start
        assert process.returncode in (0, 3), told
        answer = json.loads(output, object_hook=lambda fields: fields | {"seconds": None})
        return Run(seconds, children_seconds() - used, answer, "is compiling" in told)


def children_seconds():
    times = os.times()
    return times.children_user + times.children_system


def install(wheel, scratch):
    """The read-only installation from the wheel, and this checkout on the same packages."""
    locked, python = scratch / "locked", scratch / "locked/venv/bin/python"
    venv.create(locked / "venv", with_pip=True, symlinks=True)
    subprocess.run([python, "-I", "-m", "pip", "install", "--quiet", f"{wheel}[precompiled]"], check=True)
    for home in (locked / "home", scratch / "home"):
        home.mkdir()
    subprocess.run(["chmod", "-R", "a-w", locked], check=True)
    trial = subprocess.run([*AS_A_USER, "touch", locked / "home/trial"], capture_output=True)
    assert trial.returncode, "the installation can still be written"
    return (
        Installation([*AS_A_USER, python], locked / "home", {}),
        Installation([python], scratch / "home", {"PYTHONPATH": str(CHECKOUT / "src")}),
    )


def first_runs(from_wheel, native, paths, rounds, failures):
    for command in COMMANDS:
        arguments = [word.format(**paths) for word in command.split()]
        firsts, laters = [from_wheel.run(arguments)], []
        native.run(arguments)  # its own first run
        for _ in range(rounds):
            laters.append(native.run(arguments))
            firsts.append(from_wheel.run(arguments))
        assert not any(run.compiled for run in laters), "this checkout cannot keep its kernels"
        first, later = (min(run.seconds for run in runs) for runs in (firsts, laters))
        work, later_work = (min(run.processor_seconds for run in runs) for runs in (firsts, laters))
        compiled, same = any(run.compiled for run in firsts), firsts[0].answer == laters[0].answer
        name = " ".join(Path(word).name for word in command.split())
        if compiled or not same or first > MOST_RATIO * later:
            failures.append(name)
        figures = (firsts[0].seconds, first, later, first / later, work / later_work)
        yield f"`{name}`", *(f"{each:.2f}" for each in figures), yes_or_no(compiled), yes_or_no(same)


def searches(installations, paths, rounds, failures):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    for network in SEARCHES:
        processes = [each.start("-c", SEARCHER, network.format(**paths), **pipes) for each in installations]
        turns = [[ask(process) for process in processes] for _ in range(1 + rounds)]
        (wheel_s, *answer), (native_s, *native_answer) = map(min, zip(*turns[1:], strict=True))
        for process in processes:
            process.communicate()
        name, same = Path(network).parts[1], answer == native_answer
        if not same:
            failures.append(name)
        yield name, f"{wheel_s:.3f}", f"{native_s:.3f}", f"{wheel_s / native_s:.2f}", yes_or_no(same)


def ask(process):
    print(file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def yes_or_no(truth):
    return "yes" if truth else "no"


def build(folder):
    command = [sys.executable, CHECKOUT / "tools/build_wheel.py", "--output", folder]
    return Path(subprocess.check_output(command, text=True).strip())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, help="the folder of the benchmark networks")
    parser.add_argument("opendss", type=Path, help="the folder of the OpenDSS feeders")
    parser.add_argument("--wheel", type=Path, help="one built from this checkout (default: build it now)")
    parser.add_argument("--rounds", type=int, default=3)
    given, failures = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        paths = {"networks": given.networks.resolve(), "opendss": given.opendss.resolve()}
        paths |= {"examples": CHECKOUT / "docs/examples", "output": scratch}
        both = install(given.wheel or build(scratch), Path(scratch))
        times = ["Very first s", "Fastest first s", "Later s", "Ratio", "Ratio of processor time"]
        print_table(
            ["Command", *times, "Compiled", "Same answer"], first_runs(*both, paths, given.rounds, failures)
        )
        print_table(
            ["Search on", "Wheel s", "Native s", "Ratio", "Same answer"],
            searches(both, paths, given.rounds, failures),
        )
    if failures:
        sys.exit(
            f"Compiled, answered otherwise, or took over {MOST_RATIO} times as long: {'; '.join(failures)}"
        )


if __name__ == "__main__":
    main()
