"""Independent jobs on several processes, for work that Python's lock would keep on one core."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from typing import TypeVar

import loky

from feederopt.model.result import Progress

Job = TypeVar("Job")
Answer = TypeVar("Answer")


@contextmanager
def local_pool(count: int) -> Iterator[Executor]:
    """Unlike the standard pool, loky's does not run the caller's script again in each worker."""
    pool = loky.ProcessPoolExecutor(count, initializer=_follow_the_parent, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


class Workers:
    def __init__(self, count: int, on_progress: Callable[[Progress], None] | None) -> None:
        self._count, self._on_progress = count, on_progress

    def map(self, stage: str, work: Callable[[Job], Answer], jobs: Sequence[Job]) -> dict[Job, Answer]:
        answers: dict[Job, Answer] = {}
        with local_pool(self._count) if self._count > 1 else nullcontext() as pool:
            for job, answer in zip(jobs, pool.map(work, jobs) if pool else map(work, jobs), strict=True):
                answers[job] = answer
                if self._on_progress:
                    self._on_progress(Progress(stage, len(answers) / len(jobs), None))
        return answers


def _follow_the_parent(parent: int) -> None:
    """Leave Ctrl-C to it, and end when it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if (
        os.name == "posix"
    ):  # elsewhere a launcher stands between the two, and an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()
