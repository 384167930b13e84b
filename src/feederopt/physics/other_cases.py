"""One layout in several load cases. Each has a whole model of its own, in any physics.

So cases may differ in all that a model holds but its graph. A kernel is called with the *leading* one. The
others hang on its workspace, and each is solved in a workspace of its own, which shares the layout.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Floats, Indices
from feederopt.physics.interface import Model, Others, Workspace, measure, new_workspace, with_places
from feederopt.physics.jit import Call, Record, address_of, inline, kernel, pinned_like
from feederopt.physics.pinning import pinned
from feederopt.physics.terms import TERMS

_NO_SHARE = 1e-12  # what rounding leaves where the others have all the weight


class Weighted(NamedTuple):
    model: Model
    weight: float  # its share of the objective. The leading case has the rest


def workspace_for(model: Model, others: Sequence[Weighted], shared_steppers: Indices) -> Workspace:
    """`measure` then gives the terms of all. The shared steppers start where the leading model has them."""
    flow = new_workspace(model)
    if not others:
        return flow
    models = [with_places(each.model, each.model.steppers.start.copy()) for each in others]
    flows = [new_workspace(own)._replace(node=flow.node, arc=flow.arc, parent=flow.parent) for own in models]
    function, arguments = example_call(model, flow)
    found = Others(
        models=pinned(model, models),
        flows=pinned(flow, flows),
        weight=np.array([each.weight for each in others], float),
        shared_steppers=shared_steppers,
        terms=np.zeros(1, TERMS),
        address=address_of(function, *arguments),
    )
    return flow._replace(others=found)


def example_call(model: Model, flow: Workspace) -> Call:
    return _add_others, (model, flow, np.zeros(0, bool), 0, np.zeros(1, TERMS)[0])


@kernel
def _add_others(model: Model, flow: Workspace, closed: Flags, count: int, terms: Record) -> bool:
    """To the terms of the leading case."""
    others = flow.others
    keep_leading_share(terms, others.weight)
    for case in range(len(others.weight)):
        if terms.violation == math.inf:
            break
        own = pinned_like(model, others.models[case])
        for stepper in others.shared_steppers:
            own.steppers.start[stepper] = model.steppers.start[stepper]
        measure(own, pinned_like(flow, others.flows[case]), closed, count, others.terms[0])
        add_case(terms, others.terms[0], others.weight[case])
    return True


@inline
def keep_leading_share(terms: Record, other_weights: Floats) -> None:
    share = 1.0
    for weight in other_weights:
        share -= weight
    terms.loss_kw, terms.deviation_kv = share * terms.loss_kw, share * terms.deviation_kv
    terms.ens_mwh *= share
    if share < _NO_SHARE:
        terms.loading = terms.unbalance = terms.strain = 0.0


@inline
def add_case(terms: Record, own: Record, weight: float) -> None:
    """What does not depend on the load is counted in the leading case alone."""
    terms.violation += own.violation
    terms.squared_violation += own.squared_violation
    terms.doubt += own.doubt
    if weight > 0.0:
        terms.loss_kw += weight * own.loss_kw
        terms.deviation_kv += weight * own.deviation_kv
        terms.ens_mwh += weight * own.ens_mwh
        terms.loading, terms.unbalance = max(terms.loading, own.loading), max(terms.unbalance, own.unbalance)
        terms.strain += own.strain
