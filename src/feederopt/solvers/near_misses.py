"""Typical rows rank close plans wrongly. So the nearest rivals of the best are compared on all rows."""

import math
from collections.abc import Callable

from feederopt.model.network import Indices
from feederopt.problem.cases import Cases
from feederopt.problem.criteria import Score, beats
from feederopt.problem.scoring import Plan, score_at
from feederopt.problem.timeline import Timeline
from feederopt.solvers.run import Run
from feederopt.solvers.tree import neighbours

# Neighbours that the typical rows put this near the best are compared on all rows.
NEAR_SHARE, MOST_NEAR, MOST_POLISH_WORK = 0.005, 8, 400_000_000
# But not those that a sample of the rows also finds worse, and by about as much. A prime misses no hour of
# the day.
THINNING, FEWEST_ROWS_TO_THIN = 29, 10_000


def _rises(score: Callable[[Indices], Score], start: Plan, others: list[Indices]) -> list[float]:
    own, *values = (score(ties).value for ties in [start.ties, *others])
    return [value - own for value in values]


def compare_near_misses(run: Run, cases: Cases, typical: Run) -> None:
    timeline = cases.base
    assert isinstance(timeline, Timeline)
    tried: set[frozenset[int]] = set()
    work, thinned = (
        0,
        timeline.of_rows(slice(0, None, THINNING)) if len(timeline) > FEWEST_ROWS_TO_THIN else None,
    )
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
        for ties, score in zip(fresh, run.map(cases.score, fresh), strict=True):
            run.offer(Plan(score, ties))
            run.report("all rows", None)
        run.evaluations += len(batch) + len(fresh)
        work += len(fresh) * len(timeline) * timeline.problem.work_per_state
        if run.best is start:
            return
