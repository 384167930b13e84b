"""Compile kernels in other processes while this one goes on. Threads would not do: Numba holds one lock."""

import atexit
import pickle
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from numba.core import event

from feederopt.physics.numba_hooks.disk_cache import EXPECTED
from feederopt.physics.numba_hooks.kernel_files import read_kernel

WAITING_EVENT = "feederopt:wait"
_POLL_S = 0.02
# It takes this process's search path first, so that it compiles the same code.
_HELPER = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"import {__name__} as ahead; ahead.serve()"
)

Job = tuple[Any, tuple[Any, ...]]  # a kernel, and the types of its arguments


def is_missing(job: Job) -> bool:
    """Neither here nor on disk, but with a place there."""
    kernel, types = job
    if not kernel._cache.cache_path or types in kernel.overloads or _path(job) in EXPECTED:
        return False
    return kernel._cache.stored(types, kernel.targetctx) is None


def compile_elsewhere(jobs: Sequence[Job], processes: int) -> None:
    """Whatever goes wrong there, the kernel is then compiled here when it is needed."""
    modules = [
        name for name in sys.modules if name.startswith("feederopt.physics.")
    ]  # each registers its kernels
    for first in range(min(processes, len(jobs))):
        own = jobs[first::processes]
        named = [(kernel.py_func.__module__, kernel.py_func.__name__, types) for kernel, types in own]
        with suppress(OSError):
            quiet = subprocess.DEVNULL
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", _HELPER], stdin=subprocess.PIPE, stdout=quiet, stderr=quiet
            )
            atexit.register(helper.kill)
            assert helper.stdin is not None
            with helper.stdin:
                helper.stdin.write(pickle.dumps(sys.path) + pickle.dumps((modules, named)))
            EXPECTED.update({_path(job): partial(_wait_for, helper, job) for job in own})


def serve() -> None:
    modules, jobs = pickle.load(sys.stdin.buffer)
    for module in modules:
        import_module(module)
    for module, name, types in jobs:
        getattr(import_module(module), name).compile(types)


def _path(job: Job) -> Path:
    kernel, types = job
    return Path(kernel._cache.path_for(types, kernel.targetctx))


def _wait_for(helper: "subprocess.Popen[bytes]", job: Job) -> None:
    with event.trigger_event(WAITING_EVENT, data={"dispatcher": job[0]}):
        while read_kernel(_path(job)) is None and helper.poll() is None:
            time.sleep(_POLL_S)
