"""The unbalanced kernels behind `measure`, `bound` and `drawn_at`."""

import math

import numpy as np

from feederopt.model.network import Flags
from feederopt.physics.interface import add_other_cases
from feederopt.physics.jit import Record, address_of, by_address, inline, inner, kernel
from feederopt.physics.layout import is_laid_out
from feederopt.physics.measures import run_measures
from feederopt.physics.reliability.indices import measure_reliability
from feederopt.physics.terms import TERMS, clear
from feederopt.physics.unbalanced.factors import refactor
from feederopt.physics.unbalanced.flow import Flow, empty_flow, start_afresh
from feederopt.physics.unbalanced.measure import read_meters
from feederopt.physics.unbalanced.model import UnbalancedModel
from feederopt.physics.unbalanced.settling import settle, solve_and_settle
from feederopt.physics.unbalanced.supply import spread_supply


@inline
def measure_layout(model: UnbalancedModel, flow: Flow, closed: Flags, count: int, terms: Record) -> None:
    _measure_at(flow.measure_address, (model, flow, closed, np.int64(count), terms))
    add_other_cases(model, flow, closed, count, terms)


def new_flow(model: UnbalancedModel) -> Flow:
    flow = empty_flow(model)
    if len(model.steppers.start):
        flow = flow._replace(settle_address=address_of(settle, model, flow.phasors, np.zeros(0, bool), 0))
    examples = (model, flow, np.zeros(0, bool), 0, np.zeros(1, TERMS)[0])
    return flow._replace(measure_address=address_of(_measure, *examples))


@kernel
def _measure(model: UnbalancedModel, flow: Flow, closed: Flags, count: int, terms: Record) -> bool:
    """The violation is infinite when a phase in use is dark, or the power flow has no solution."""
    bound_layout(model, flow, closed, count, terms)
    if not switch_to(model, flow, closed, count):
        terms.violation = math.inf
        return False
    demand, phasors = model.demand, flow.phasors
    own = phasors.point_terms[0]
    for point in range(len(demand.weight)):
        if not (demand.is_limited[point] or demand.weight[point] > 0.0):
            continue
        if not solve_and_settle(model, flow, closed, point):
            terms.violation = math.inf
            return False
        read_meters(model.meters, phasors, closed, own)
        terms.loss_kw += demand.weight[point] * own.loss_kw
        terms.deviation_kv += demand.weight[point] * own.deviation_kv
        if demand.is_limited[point]:
            terms.loading, terms.unbalance = (
                max(terms.loading, own.loading),
                max(terms.unbalance, own.unbalance),
            )
            terms.strain += own.strain
            terms.violation += own.violation
            terms.squared_violation += own.squared_violation
    return True


_measure_at = by_address(_measure)


@inner
def bound_layout(model: UnbalancedModel, flow: Flow, closed: Flags, count: int, terms: Record) -> None:
    """The outages, which are exact, and zero for all that takes a power flow."""
    clear(terms)
    run_measures(model.measures, flow, count, terms)
    if model.failing:
        measure_reliability(model, model.devices, flow, closed, count, terms)


@inline
def switch_to(model: UnbalancedModel, flow: Flow, closed: Flags, count: int) -> bool:
    """Make the workspace ready to solve a configuration, unless a connected bus lacks a phase in use."""
    phasors = flow.phasors
    if spread_supply(model.supply, closed, phasors.live, phasors.queue) < len(phasors.live):
        for position in range(count):
            flow.position[flow.node[position]] = position
        for number in range(len(model.needed)):
            needed = model.needed[number]
            if not phasors.live[needed.group] and is_laid_out(flow, count, needed.node):
                return False
    if not flow.settle_address:  # which does so for each place that it tries
        refactor(model.matrix, phasors.factors, closed)
    start_afresh(model, phasors)
    return True


@inline
def drawn_at_position(
    model: UnbalancedModel, flow: Flow, position: int, is_solved: bool
) -> tuple[float, complex]:
    """The stand-in's loads, at nominal voltage."""
    node = model.node[flow.node[position]]
    return 1.0, complex(node.power + node.impedance_power)
