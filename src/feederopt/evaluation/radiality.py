"""A given state that is not radial: why, and what its figures are."""

from dataclasses import replace

import numpy as np

from feederopt.evaluation.circuit import Circuit
from feederopt.evaluation.figures import evaluate_ties
from feederopt.evaluation.scoring import Task, build_task
from feederopt.model.errors import InputError, Problem, listing
from feederopt.model.result import Evaluation, Violation
from feederopt.model.validation import reachable_buses

MOST_LOOPS_NAMED = 5


def evaluate_as_it_is(task: Task) -> Evaluation:
    """With no switch operable, every closed loop is a fixed one, which the power flow solves."""
    network, problems = task.circuit.network, radiality_problems(task.circuit)
    frozen = build_task(network, replace(task.settings.study, operable_switches=()))
    if network.demand_kw[task.circuit.supplied & ~frozen.circuit.supplied].any():
        raise InputError(*problems)
    evaluation = evaluate_ties(frozen, frozen.circuit.start_ties)
    return replace(
        evaluation,
        violations=(Violation("not_radial"), *evaluation.violations),
        settings=task.settings.applied,
        notes=(*network.notes, *task.settings.notes, *(str(problem) for problem in problems)),
    )


def radiality_problems(circuit: Circuit) -> list[Problem]:
    network = circuit.network
    surplus = np.flatnonzero(circuit.given_closed & ~circuit.start_closed).tolist()
    problems = []
    for edge in surplus[:MOST_LOOPS_NAMED]:
        loop = [edge, *circuit.start_tree.edges_between(*circuit.ends[edge].tolist())]
        switches = listing(circuit.switches_of(*loop), most=30)
        cause = f"the configuration is not radial: a loop, or a path between sources, is closed by {switches}"
        problems.append(Problem(cause, "Open one of them", network.name))
    if len(surplus) > MOST_LOOPS_NAMED:
        cause = f"{len(surplus) - MOST_LOOPS_NAMED} more loops are closed"
        problems.append(Problem(cause, "Open one switch in each, or let optimize choose", network.name))
    needed = np.flatnonzero(circuit.start_closed & ~circuit.given_closed)
    if len(needed):
        dark = circuit.supplied & ~reachable_buses(
            network, ~network.lines_opened_by(~network.switches.closed)
        )
        cause = (
            f"the configuration is not radial: no source supplies bus {listing(network.buses.ids_at(dark))}"
        )
        switches = listing(circuit.switches_of(*needed))
        problems.append(Problem(cause, f"Close {switches}, for example", network.name))
    return problems
