"""Prove the optimum by visiting every radial configuration at every combination of positions."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from feederopt.model.network import Indices
from feederopt.problem.criteria import WORST
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import best_row, score_at
from feederopt.problem.units import Unit
from feederopt.solvers.choice import exhaustive_seconds
from feederopt.solvers.exhaustive.counting import log10_within_reach
from feederopt.solvers.exhaustive.enumeration import radial_configurations
from feederopt.solvers.exhaustive.search import NODES_PER_BATCH
from feederopt.solvers.positions.scoring import Solution, SolutionScorer
from feederopt.solvers.run import Run, per_thread

BATCHES_PER_ROUND = 32
# A model that steps copies its layout for each power flow, and no bound spares it any.
SLOWNESS = 2


def combinations(units: Sequence[Unit]) -> int:
    return math.prod(len(unit.options) for unit in units)


def enumeration_seconds(problem: SwitchingProblem, units: Sequence[Unit]) -> float:
    return SLOWNESS * exhaustive_seconds(problem) * min(combinations(units), 1e100)


def enumerate_solutions(
    run: Run, problem: SwitchingProblem, units: Sequence[Unit], offer: Callable[[Solution], object]
) -> None:
    """Offers the best of each batch."""
    scorer, shape = per_thread(partial(SolutionScorer, problem, units)), [len(unit.options) for unit in units]
    size, count = max(1, NODES_PER_BATCH // problem.work_per_state), combinations(units)

    def batches() -> Iterator[tuple[Indices, range]]:
        for ties in filter(len, radial_configurations(problem, size, within_reach=True)):
            at_a_time = max(1, size // len(ties))
            yield from (
                (ties, range(first, min(first + at_a_time, count))) for first in range(0, count, at_a_time)
            )

    def best_of(batch: tuple[Indices, range]) -> tuple[int, Solution | None]:
        ties, choices = batch[0], np.column_stack(np.unravel_index(np.array(batch[1]), shape))
        terms = scorer().terms(ties, choices)
        if (row := best_row(terms, WORST)) < 0:
            return len(terms), None
        return len(terms), Solution(score_at(terms, row), ties[row % len(ties)], choices[row // len(ties)])

    visited, in_all, waiting = 0, count * 10 ** log10_within_reach(problem), batches()
    while in_round := list(islice(waiting, BATCHES_PER_ROUND)):
        for scored, solution in run.map(best_of, in_round):
            visited, run.evaluations = visited + scored, run.evaluations + scored
            if solution:
                offer(solution)
            run.report("exhaustive", min(visited / in_all, 1.0))
