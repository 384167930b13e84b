"""Independent jobs on several processes, for work that Python's lock would keep on one core."""

import signal
from collections.abc import Callable, Sequence
from typing import TypeVar

import loky

from feederopt.model.result import Progress

Job = TypeVar("Job")
Answer = TypeVar("Answer")


class Workers:
    def __init__(self, count: int, on_progress: Callable[[Progress], None] | None) -> None:
        self._count, self._on_progress = count, on_progress

    def map(self, stage: str, work: Callable[[Job], Answer], jobs: Sequence[Job]) -> dict[Job, Answer]:
        # Unlike the standard pool, loky's does not run the caller's script again in each worker.
        pool = (
            loky.ProcessPoolExecutor(self._count, initializer=_leave_ctrl_c_to_the_parent)
            if self._count > 1
            else None
        )
        answers: dict[Job, Answer] = {}
        try:
            for job, answer in zip(jobs, pool.map(work, jobs) if pool else map(work, jobs), strict=True):
                answers[job] = answer
                if self._on_progress:
                    self._on_progress(Progress(stage, len(answers) / len(jobs), None))
        finally:
            if pool:
                pool.shutdown(kill_workers=len(answers) < len(jobs))
        return answers


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
