"""The best objective against the number of switch operations allowed."""

import math

import numpy as np

from feederopt.model.regulation import KINDS
from feederopt.model.result import GainPoint
from feederopt.operations.sequence import Route
from feederopt.problem.criteria import beats
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Plan
from feederopt.solvers.bounds import is_settled
from feederopt.solvers.live_state import LiveState
from feederopt.solvers.plans import PlanSearch

# Shared by all the points: about a second.
WORK = 100_000_000
EVERY_POINT_UP_TO = 12


def operation_counts(fewest: int, most: int) -> list[int]:
    counts = [fewest]
    while counts[-1] < most:
        step = 2 if counts[-1] < fewest + EVERY_POINT_UP_TO else 2 * math.ceil(counts[-1] / 4)
        counts.append(min(counts[-1] + step, most))
    return counts


def gain_curve(search: PlanSearch, route: Route) -> tuple[GainPoint, ...]:
    """The states on the route to the answer are the first candidates. A point may turn out to beat it."""
    run, problem, best = search.run, search.searched_problem(), search.start
    is_answer_proven, most = run.feasible and is_settled(run), int(run.best.score.operations)
    known = [*_states_on(route, problem), *filter(None, [search.switching_alone, run.best])]
    counts, points = operation_counts(int(best.score.operations), most), list[GainPoint]()
    for count in counts:
        if (is_answer_proven and count == most) or not (count or problem.decisions):
            found, is_proven = best, True
        else:
            capped = problem.within_operations(count)
            allowed = [plan for plan in known if plan.score.operations <= count]
            all_proven = all(point.proven for point in points)
            found, is_proven = search.best_within(capped, allowed, WORK // len(counts), all_proven)
        known.append(found)
        run.offer(found)
        if count >= run.best.score.operations:
            best = run.best
        elif beats(found.score, best.score):
            best = found
        points.append(_point(search, count, best, is_proven))
        if run.stopped_by:
            break
    return tuple(point for point in points if point.operations < run.best.score.operations + 2)


def _point(search: PlanSearch, count: int, plan: Plan, is_proven: bool) -> GainPoint:
    topology, decisions = search.cases.problem.topology, search.cases.decisions
    shown = search.cases.problem.settings.shown
    value = shown(plan.score.value, plan.score.operations) if plan.score.value < math.inf else None
    given_value = search.start.score.value if topology.given_is_radial else math.inf
    gain = None if value is None or given_value == math.inf else given_value - value
    moved = (topology.network.regulation.changes(kind, decisions.places(plan.choice)) for kind in KINDS)
    return GainPoint(
        count, value, gain, not plan.score.violation, is_proven, topology.open_switches(plan.ties), *moved
    )


def _states_on(route: Route, problem: SwitchingProblem) -> list[Plan]:
    state, plans = LiveState(problem, route.start), []
    for flips in [(), *route.exchanges]:
        state.apply(flips)
        plans.append(Plan(state.score, np.flatnonzero(~state.closed), problem.decisions.given))
    return plans
