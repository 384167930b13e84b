"""What is measured against the given state: the caps of `no_worse`, and the cost of `min_gain_percent`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from feederopt.criteria.registry import LIMIT_OF_KIND
from feederopt.model.errors import raise_if_any
from feederopt.model.notes import Doubt
from feederopt.model.study import N_1
from feederopt.problem.easing import MARGIN
from feederopt.problem.figures import system_figures
from feederopt.problem.problem import StateSolver, SwitchingProblem, assembled

OPERATIONS_PER_MOVE = 2


def indices_today(problem: SwitchingProblem) -> dict[str, float]:
    """Those that may not get worse, by their kind. They are known also if the power flow has no solution."""
    settings, topology = problem.settings, problem.topology
    kinds = [kind for kind in dict.fromkeys(settings.study.no_worse) if kind in LIMIT_OF_KIND]
    refusals = (settings.data.refusal(f"--no-worse {kind}", kind, topology.network.name) for kind in kinds)
    raise_if_any(list(filter(None, refusals)))
    if not kinds:
        return {}
    figures = system_figures(problem, StateSolver(problem).radial(topology.start_closed).terms)
    return {kind: figures[kind] for kind in kinds if figures[kind] is not None}


def held_to(problem: SwitchingProblem, today: Mapping[str, float]) -> SwitchingProblem:
    """With a cap at each of these values, unless the limit that is there already is tighter."""
    if not today:
        return problem
    settings, capped = problem.settings, {}
    limits = dict(settings.limits)
    for kind, value in today.items():
        key, cap = LIMIT_OF_KIND[kind].key, value + MARGIN * max(value, 1.0)
        if cap < limits[key][0]:
            limits[key], capped[kind] = np.array([cap]), value
    settings = replace(settings, limits=limits, held_to_today=capped)
    return assembled(problem.topology, settings, problem.model)


def on_the_way(problem: SwitchingProblem) -> SwitchingProblem:
    """Without the caps. They are on figures of a year, which a state between two steps does not change."""
    lifted = {LIMIT_OF_KIND[kind].key: np.array([np.inf]) for kind in problem.settings.held_to_today}
    settings = replace(problem.settings, limits=problem.settings.limits | lifted, held_to_today={})
    return assembled(problem.topology, settings, problem.model)


def notes_on_today(problem: SwitchingProblem) -> tuple[str, ...]:
    held = problem.settings.held_to_today
    if not (held or N_1 in problem.settings.study.no_worse) or problem.topology.given_is_radial:
        return ()
    values = " and ".join(f"{kind.upper()} {value:.4g}" for kind, value in held.items())
    return (
        Doubt(
            'The given state is not radial, so "no worse than today" means no worse than once it is made '
            f"radial with the fewest operations{': ' * bool(held)}{values}."
        ),
    )


def with_min_gain(problem: SwitchingProblem, objective_today: float) -> SwitchingProblem:
    """Each operation costs half of what a move must earn, on top of any `operation_cost`."""
    share = (problem.settings.study.min_gain_percent or 0.0) / 100
    # The cost with signed reliability terms can be negative, and a gain is still a share of its size.
    cost = share * abs(objective_today) / OPERATIONS_PER_MOVE
    return assembled(problem.topology, replace(problem.settings, min_gain_cost=cost), problem.model)
