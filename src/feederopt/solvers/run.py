"""What every search shares: the clock, the threads, progress reports and the best configuration so far."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Literal, TypeVar

from feederopt.model.result import Progress
from feederopt.problem.criteria import beats
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Plan, Scorer

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Workspace = TypeVar("Workspace")


class OutOfTime(Exception):
    pass


class Run:
    def __init__(
        self,
        problem: SwitchingProblem,
        threads: int,
        time_limit_s: float,
        on_progress: Callable[[Progress], None] | None,
    ) -> None:
        self.problem, self.threads, self.time_limit_s = problem, threads, time_limit_s
        self.scorer = Scorer(problem)
        self.best = self.scorer.plan(problem.topology.start_ties, problem.decisions.given)
        self.evaluations = 0
        self.lower_bound = -math.inf  # on the objective within the limits; infinite if nothing is within them
        self.stopped_by: Literal["time_limit", "interrupt"] | None = None
        self._on_progress = on_progress
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="feederopt")
        self._started, self.paused_s = time.perf_counter(), 0.0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started - self.paused_s

    @property
    def feasible(self) -> bool:
        return self.best.score.violation == 0

    def beside(self, problem: SwitchingProblem) -> "Run":
        """A run on another problem, with the time that this one has left."""
        return Run(problem, self.threads, self.time_limit_s - self.seconds, self._on_progress)

    def count_in(self, other: "Run") -> None:
        """The effort of a run beside this one."""
        self.evaluations += other.evaluations
        self.stopped_by = other.stopped_by or self.stopped_by
        self.paused_s += other.paused_s

    def offer(self, plan: Plan) -> bool:
        """Keep the plan if it beats the best so far."""
        better = beats(plan.score, self.best.score)
        if better:
            self.best = plan
        return better

    def conclude(self) -> None:
        """Every configuration has been considered."""
        self.raise_bound(self.best.score.value if self.feasible else math.inf)

    def raise_bound(self, bound: float) -> None:
        self.lower_bound = max(self.lower_bound, bound)

    @property
    def finite_bound(self) -> float | None:
        return self.lower_bound if math.isfinite(self.lower_bound) else None

    @property
    def gap(self) -> float | None:
        value = self.best.score.value
        if not self.feasible or self.lower_bound == -math.inf:
            return None
        return (
            0.0
            if self.lower_bound >= value
            else (value - self.lower_bound) / (abs(value) or abs(self.lower_bound))
        )

    def report(self, stage: str, fraction: float | None) -> None:
        if self._on_progress:
            score = self.best.score
            best = self.problem.settings.shown(score.value, score.operations) if self.feasible else None
            self._on_progress(Progress(stage, fraction, best, self.gap, self.problem.settings.objective))

    def report_share(self, stage: str, fraction: float | None) -> None:
        """For a stage to which the best configuration means nothing."""
        if self._on_progress:
            self._on_progress(Progress(stage, fraction, None))

    def check_time(self) -> None:
        if self.seconds > self.time_limit_s:
            raise OutOfTime

    def map(self, work: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        """Work on all threads, but answer in order, so that their number changes nothing."""

        def in_time(item: Item) -> Answer:
            self.check_time()
            return work(item)

        return self._pool.map(in_time, items)

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """For compiling or loading kernels, which is no part of the search."""
        paused = time.perf_counter()
        try:
            yield
        finally:
            self.paused_s += time.perf_counter() - paused

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        """End the search, and keep its best, on the time limit or on Ctrl-C."""
        try:
            yield
        except OutOfTime:
            self.stopped_by = "time_limit"
        except KeyboardInterrupt:
            self.stopped_by = "interrupt"
        finally:
            self._pool.shutdown(wait=False, cancel_futures=True)


def per_thread(create: Callable[[], Workspace]) -> Callable[[], Workspace]:
    """A getter that gives each thread a workspace of its own."""
    local = threading.local()

    def get() -> Workspace:
        if not hasattr(local, "workspace"):
            local.workspace = create()
        workspace: Workspace = local.workspace
        return workspace

    return get
