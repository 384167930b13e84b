"""The unbalanced model under profiles. One configuration is factored once for all rows."""

import math

import numpy as np

from feederopt.model.network import Flags, Floats
from feederopt.physics import interface
from feederopt.physics.jit import kernel
from feederopt.physics.layout import lay_out
from feederopt.physics.load_rows import LoadRows
from feederopt.physics.stepping import is_any_hunting
from feederopt.physics.unbalanced.flow import Flow, start_afresh
from feederopt.physics.unbalanced.kernels import new_flow, switch_to
from feederopt.physics.unbalanced.measure import read_meters
from feederopt.physics.unbalanced.model import Demand, UnbalancedModel
from feederopt.physics.unbalanced.settling import solve_and_settle


def at_points(
    model: UnbalancedModel, loads: LoadRows, factors: Floats, weight: Floats, is_limited: Flags
) -> UnbalancedModel:
    """The last point also sets the stand-in's loads."""
    follows = model.demand.follows.copy()
    follows["p_profile"], follows["q_profile"] = (
        loads.p_profile[follows["load"]],
        loads.q_profile[follows["load"]],
    )
    demand = Demand(follows, np.array(factors, float, order="C"), weight, is_limited)
    return model._replace(node=loads.nodes(model.node, factors[:, -1:])[0], demand=demand)


def at_row(model: UnbalancedModel, loads: LoadRows, row: int) -> UnbalancedModel:
    return at_points(model, loads, loads.factors[:, row : row + 1], np.ones(1), np.ones(1, bool))


def at_all_rows(model: UnbalancedModel, loads: LoadRows) -> UnbalancedModel:
    count = loads.factors.shape[1]
    return at_points(model, loads, loads.factors, np.ones(count), np.ones(count, bool))


def solve_unbalanced_rows(model: UnbalancedModel, closed: Flags, loads: LoadRows) -> Floats:
    return solve_points(at_all_rows(model, loads), closed)


def solve_points(model: UnbalancedModel, closed: Flags) -> Floats:
    figures = np.full((len(interface.ROW_FIGURES), len(model.demand.weight)), np.inf)
    _solve_rows(model, new_flow(model), closed, figures)
    return figures


@kernel
def _solve_rows(model: UnbalancedModel, flow: Flow, closed: Flags, figures: Floats) -> None:
    if not switch_to(model, flow, closed, lay_out(model, flow, closed, 0, 1)):
        return
    phasors, terms = flow.phasors, flow.phasors.point_terms[0]
    for row in range(figures.shape[1]):
        # Afresh, so that a row has the same figures here as on its own.
        start_afresh(model, phasors)
        if not solve_and_settle(model, flow, closed, row):
            continue
        read_meters(model.meters, phasors, closed, terms)
        lowest, highest = math.inf, 0.0
        for voltage in phasors.voltage_pu:
            if not math.isnan(voltage):
                lowest, highest = min(lowest, voltage), max(highest, voltage)
        figures[interface.LOSS_KW, row], figures[interface.DEVIATION_KV, row] = (
            terms.loss_kw,
            terms.deviation_kv,
        )
        figures[interface.VIOLATION, row], figures[interface.LOADING, row] = terms.violation, terms.loading
        figures[interface.MIN_VOLTAGE, row], figures[interface.MAX_VOLTAGE, row] = lowest, highest
        figures[interface.HIGHEST_UNBALANCE, row] = terms.unbalance
        figures[interface.HUNTING, row] = is_any_hunting(phasors.stepping.wishes)
