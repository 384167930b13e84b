"""The best objective against the number of switch operations allowed."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from feederopt.model.network import Indices
from feederopt.model.result import GainPoint
from feederopt.operations.sequence import SwitchingPlan
from feederopt.problem.criteria import Score
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.anneal.search import anneal
from feederopt.solvers.bounds import bound_briefly, is_settled
from feederopt.solvers.choice import AUTO_SECONDS, exhaustive_seconds
from feederopt.solvers.exhaustive.search import search_exhaustively
from feederopt.solvers.ledger import Ledger
from feederopt.solvers.run import Candidate, Run

# Shared by all the points: about a second.
WORK = 100_000_000
EVERY_POINT_UP_TO = 12
# For the bound of each point, as long as those before it were proven.
BOUND_SECONDS = 0.4


def operation_counts(fewest: int, most: int) -> list[int]:
    counts = [fewest]
    while counts[-1] < most:
        step = 2 if counts[-1] < fewest + EVERY_POINT_UP_TO else 2 * math.ceil(counts[-1] / 4)
        counts.append(min(counts[-1] + step, most))
    return counts


def gain_curve(
    main: Run,
    problem: SwitchingProblem,
    true_score: Callable[[Indices], Score],
    plan: SwitchingPlan,
    seed: int,
) -> tuple[GainPoint, ...]:
    """The states on the way to the answer are the first candidates for each count.

    With profiles, `problem` may hold only typical rows, and `true_score` takes them all.
    """
    proven, start = main.feasible and is_settled(main), true_score(problem.topology.start_ties)
    known = _states_on_the_way(problem, plan)
    most = int(main.best.score.operations)
    counts = operation_counts(int(start.operations), most)
    points: list[GainPoint] = []
    for count in counts:
        run = main.beside(
            SwitchingProblem(
                problem.topology,
                problem.settings,
                problem.model,
                problem.criteria._replace(max_operations=float(count)),
            )
        )
        for candidate in known:
            if candidate.score.operations <= count:
                run.offer(candidate)
        run.best = Candidate(run.scorer.score(run.best.ties), run.best.ties)
        with run.until_stopped():
            if count == 0 or (proven and count == most):
                pass
            elif exhaustive_seconds(run.problem) <= AUTO_SECONDS:
                search_exhaustively(run)
                run.conclude()
            elif count < most:
                anneal(run, seed, WORK // len(counts))
                if not problem.is_stand_in and all(point.proven for point in points):
                    bound_briefly(run, seconds=BOUND_SECONDS)
        main.stopped_by = main.stopped_by or run.stopped_by
        found = Candidate(true_score(run.best.ties), run.best.ties)
        main.offer(found)
        known.append(run.best)
        score, ties = main.best if count >= main.best.score.operations else found
        is_proven = count == 0 or (proven and count == most) or (is_settled(run) and not problem.is_stand_in)
        value = score.value if score.value < math.inf else None
        points.append(
            GainPoint(
                count, value, None, score.violation == 0, is_proven, problem.topology.open_switches(ties)
            )
        )
        if run.stopped_by:
            break
    points = [point for point in points if point.operations < main.best.score.operations + 2]
    return with_gains(points, start.value if problem.topology.given_is_radial else math.inf)


def with_gains(points: list[GainPoint], given_value: float) -> tuple[GainPoint, ...]:
    return tuple(
        point
        if given_value == math.inf or point.objective_value is None
        else replace(point, gain=given_value - point.objective_value)
        for point in points
    )


def _states_on_the_way(problem: SwitchingProblem, plan: SwitchingPlan) -> list[Candidate]:
    ledger, states = Ledger(problem), []
    changes = [np.setxor1d(problem.topology.start_ties, plan.start).tolist(), *plan.exchanges]
    for flips, ties in zip(changes, plan.states, strict=True):
        ledger.apply(flips)
        states.append(Candidate(ledger.score, ties))
    return states
