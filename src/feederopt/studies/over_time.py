"""One configuration for all the rows of the profiles."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from feederopt.metaheuristics import ALGORITHMS
from feederopt.model.network import Floats, Indices
from feederopt.problem.criteria import Score, beats
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import score_at
from feederopt.problem.timeline import Timeline, missed_rows, worst_rows
from feederopt.solvers.bounds import bound_briefly, prove
from feederopt.solvers.choice import Request, Verdict, exhaustive_seconds, search
from feederopt.solvers.run import Candidate, Run
from feederopt.solvers.stretches.row_means import OverTime
from feederopt.solvers.tree import neighbours

TYPICAL_ROWS = 12
ALL_ROWS_UP_TO = 24
ALL_ROWS_SECONDS = 10.0
MOST_ROUNDS = 6
# Neighbours that the typical rows put this near the best are compared on all rows.
NEAR_SHARE, MOST_NEAR, MOST_POLISH_WORK = 0.005, 8, 400_000_000
# But not those that a sample of the rows also finds worse, and by about as much. A prime misses no hour of
# the day.
THINNING, FEWEST_ROWS_TO_THIN = 29, 10_000
UNASKED_SECONDS = 0.3  # for the bound, which more work hardly raises until it has very much more


def clusters(points: Floats, count: int) -> Indices:
    """A label from zero up for each row of `points`."""
    # Sorting whole rows is slow, and their sums mostly show already that there are enough.
    label = np.unique(points.sum(axis=1), return_inverse=True)[1]
    if label.max() < count:
        label = np.unique(points, axis=0, return_inverse=True)[1]
    if label.max() >= count:
        from scipy.cluster.vq import kmeans2  # noqa: PLC0415 (a tenth of a second, which only profiles need)

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a cluster that ends up empty is dropped below
            label = kmeans2(points, count, minit="++", seed=0)[1].astype(np.int64)
    return np.unique(label, return_inverse=True)[1].ravel()


def typical_rows(timeline: Timeline, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """The mean factors of similar rows, and the share of each mean."""
    weights = timeline.shares_of_time if weights is None else weights
    rows = np.flatnonzero(weights > 0)
    label = clusters((timeline.factors[:, rows] * timeline.profile_sizes[:, None]).T, TYPICAL_ROWS)
    shares = np.bincount(label, weights[rows])
    means = (
        np.array([np.bincount(label, factors * weights[rows]) for factors in timeline.factors[:, rows]])
        / shares
    )
    return means, shares / shares.sum()


def typical_problem(
    timeline: Timeline, checked: list[int], weights: Floats | None = None
) -> SwitchingProblem:
    """Means of similar rows stand in for the objective, and some real rows for the limits."""
    return timeline.over_points(*typical_rows(timeline, weights), np.array(checked, np.int64))


def search_over_time(run: Run, timeline: Timeline, request: Request) -> tuple[Verdict, SwitchingProblem]:
    """Leave in `run.best` a configuration scored over all rows. Returns the problem that was searched."""
    method = request.method
    can_enumerate = exhaustive_seconds(timeline.problem) * len(timeline) <= ALL_ROWS_SECONDS
    if len(timeline) <= ALL_ROWS_UP_TO or method == "exhaustive" or (method == "auto" and can_enumerate):
        problem = timeline.over_points(timeline.factors, timeline.shares_of_time, np.arange(len(timeline)))
        with run.off_the_clock():
            inner = run.beside(problem)
        verdict = search(
            inner, request._replace(method="exhaustive" if method == "auto" and can_enumerate else method)
        )
        run.adopt(inner)
        return verdict, problem

    with run.off_the_clock():
        figures = timeline.solve(run.best.ties)
    run.best = Candidate(timeline.score(run.best.ties, figures), run.best.ties)
    checked = worst_rows(figures, 2)
    for _ in range(MOST_ROUNDS):
        problem = typical_problem(timeline, checked)
        with run.off_the_clock():
            inner = run.beside(problem)
        verdict = search(inner, request)
        figures = timeline.solve(inner.best.ties)
        run.offer(Candidate(timeline.score(inner.best.ties, figures), inner.best.ties))
        # What no configuration can do on some of the rows, none can do on all.
        run.adopt(inner, with_best=False)
        missed = missed_rows(figures, 3, checked)
        if run.stopped_by or not missed or not inner.feasible:
            break
        checked += missed
    if not run.stopped_by:
        with run.until_stopped():
            _polish(run, timeline, inner)
            if request.with_bound and method not in ALGORITHMS:
                bound_briefly(run, OverTime(timeline, checked), UNASKED_SECONDS)
            if request.prove:
                notes = prove(run, request.prove, OverTime(timeline, checked))
                verdict = verdict._replace(notes=verdict.notes + notes)
    return verdict, problem


def _rises(score: Callable[[Indices], Score], start: Candidate, others: list[Indices]) -> list[float]:
    own, *values = (score(ties).value for ties in [start.ties, *others])
    return [value - own for value in values]


def _polish(run: Run, timeline: Timeline, typical: Run) -> None:
    tried: set[frozenset[int]] = set()
    work, thinned = 0, timeline.thinned(THINNING) if len(timeline) > FEWEST_ROWS_TO_THIN else None
    while work < MOST_POLISH_WORK:
        start = run.best
        batch = neighbours(timeline.problem.topology, start.ties)
        terms, own = typical.scorer.terms(batch), typical.scorer.score(start.ties)
        near = own._replace(value=own.value + NEAR_SHARE * abs(own.value), operations=math.inf)
        rows = sorted(
            (row for row in range(len(batch)) if beats(score_at(terms, row), near)),
            key=lambda row: score_at(terms, row),
        )
        fresh = [batch[row] for row in rows if frozenset(batch[row].tolist()) not in tried][:MOST_NEAR]
        tried.update(frozenset(ties.tolist()) for ties in [start.ties, *fresh])
        if run.feasible and thinned:
            rises = _rises(typical.scorer.score, start, fresh), _rises(thinned.score, start, fresh)
            fresh = [
                ties for ties, *own in zip(fresh, *rises, strict=True) if not 0 < max(own) < 2 * min(own)
            ]
        for ties, score in zip(fresh, run.map(timeline.score, fresh), strict=True):
            run.offer(Candidate(score, ties))
            run.report("all rows", None)
        run.evaluations += len(batch) + len(fresh)
        work += len(fresh) * len(timeline) * timeline.problem.work_per_state
        if run.best is start:
            return
