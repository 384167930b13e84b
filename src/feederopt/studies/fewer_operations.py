"""Whether a few operations give nearly all of an answer's gain."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import islice

from feederopt.model.regulation import KINDS
from feederopt.model.result import Evaluation, GainPoint
from feederopt.operations.sequence import Route
from feederopt.problem.cases import Cases
from feederopt.problem.scoring import Plan

NEARLY_ALL = 0.9  # of the gain
FEW = 2 / 3  # of the operations
MOST_EVALUATED = 3  # states that gain enough, but may break a limit
MOST_WORK = 50_000_000  # for their outages, in nodes solved


def fewer_operations(
    cases: Cases, plan: Plan, route: Route, start: Evaluation, after: Evaluation, curve: Sequence[GainPoint]
) -> GainPoint | None:
    """The smallest such plan on the gain curve or on the way to the answer. It takes no search."""
    topology, old, new = cases.problem.topology, start.objective_value, after.objective_value
    if not (topology.given_is_radial and after.feasible) or old is None or new is None or new >= old:
        return None
    enough, most = old - NEARLY_ALL * (old - new), FEW * plan.score.operations
    points = [*curve, *filter(None, [_on_the_way(cases, plan, route, old, enough)])]
    return min(
        (
            point
            for point in points
            if point.feasible and 0 < point.operations <= most and (point.gain or 0.0) >= old - enough
        ),
        key=lambda point: (point.operations, point.objective_value),
        default=None,
    )


def _on_the_way(cases: Cases, plan: Plan, route: Route, today: float, enough: float) -> GainPoint | None:
    """The sequence puts the larger gains first, so a few power flows find the step that reaches enough."""
    topology, decided = cases.problem.topology, cases.at(plan.choice)
    states = list(islice(route.states, 1, 1 + int(FEW * len(route.exchanges) + 1e-9)))

    def gains_enough(place: int) -> bool:
        score = decided.score(states[place])
        return cases.problem.settings.shown(score.value, score.operations) <= enough

    if not states or not gains_enough(-1):
        return None
    first = bisect_left(range(len(states) - 1), True, key=gains_enough)
    affordable = MOST_WORK // max(cases.verifier.work_per_plan if cases.verifier else 1, 1)
    for ties in states[first : first + min(MOST_EVALUATED, affordable)]:
        if (state := decided.evaluate(ties)).feasible and (value := state.objective_value) is not None:
            count = topology.operations_to(ties)
            places = cases.decisions.places(plan.choice)
            moved = (topology.network.regulation.changes(kind, places) for kind in KINDS)
            return GainPoint(count, value, today - value, True, False, state.open, *moved)
    return None
