"""Several load cases as one problem, whose kernels solve each layout in them all."""

from collections.abc import Sequence
from dataclasses import replace

from feederopt.model.errors import InputError, Problem
from feederopt.physics.arrays import Limits
from feederopt.physics.jit import has_hooks
from feederopt.physics.measures import NO_MEASURES
from feederopt.problem.problem import Case, SwitchingProblem


def joined(own: SwitchingProblem, cases: Sequence[Case]) -> SwitchingProblem:
    """The first case leads: it guides the estimates, and a state solved in full is in that case.

    `own` is the network's problem. It gives the objective, and the limits that do not depend on the load.
    """
    first, *others = cases
    if others and not has_hooks():
        cause = "load cases cannot be held in a search with this version of Numba"
        raise InputError(Problem(cause, "Install the one that feederopt asks for", own.topology.network.name))
    leading = first.problem
    limits = own.settings.limits | {key: leading.settings.limits[key] for key in Limits._fields}
    criteria = own.criteria._replace(
        source_deviation_kv=sum(each.weight * each.problem.criteria.source_deviation_kv for each in cases),
        unavoidable_violation=sum(each.problem.criteria.unavoidable_violation for each in cases),
    )
    return replace(
        leading,
        settings=replace(own.settings, limits=limits),
        model=leading.model._replace(measures=own.model.measures),
        criteria=criteria,
        others=tuple(map(_following, others)),
    )


def _following(case: Case) -> Case:
    """Its outages count only through the energy that is not supplied, and so only if it has weight."""
    model = case.problem.model
    model = model._replace(measures=NO_MEASURES, failing=model.failing and case.weight > 0)
    return case._replace(problem=replace(case.problem, model=model))
