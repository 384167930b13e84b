"""Run Python, or the command, of some checkout as a process of its own."""

import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parents[1]


def python(checkout, *arguments, cache=None, may_fail=False):
    """Seconds, peak megabytes (on Linux) and standard output."""
    environment = os.environ | {"PYTHONPATH": str(checkout / "src")}
    if cache:  # and no other folder, so that a first run finds no kernel
        environment |= {"NUMBA_CACHE_DIR": cache, "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    start, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0 or (may_fail and output), f"{arguments} failed"
    return time.perf_counter() - start, usage.ru_maxrss / 1024, output


def command(checkout, *arguments, cache=None, may_fail=False):
    return python(checkout, "-m", "feederopt", *arguments, cache=cache, may_fail=may_fail)
