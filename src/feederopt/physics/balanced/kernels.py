"""The balanced kernels behind `measure`, `bound` and `drawn_at`."""

import math

import numpy as np

from feederopt.model.network import Flags
from feederopt.physics.balanced.flow import Flow, empty_flow
from feederopt.physics.balanced.measure import measure_flow
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.balanced.settling import settle, solve_and_settle
from feederopt.physics.balanced.sweep import prepare, solve_without_losses
from feederopt.physics.interface import Points, add_other_cases
from feederopt.physics.jit import Record, address_of, by_address, inline, inner, kernel
from feederopt.physics.measures import run_measures
from feederopt.physics.reliability.indices import measure_reliability
from feederopt.physics.terms import TERMS, clear


def new_flow(model: BalancedModel) -> Flow:
    flow = empty_flow(model)
    if len(model.steppers.start):
        flow = flow._replace(settle_address=address_of(settle, model, model.node, flow, 0))
    examples = (model, flow, np.zeros(0, bool), 0, np.zeros(1, TERMS)[0], False)
    return flow._replace(measure_address=address_of(_measure, *examples))


@inline
def measure_layout(model: BalancedModel, flow: Flow, closed: Flags, count: int, terms: Record) -> None:
    """The terms of a layout. Its violation is infinite when the power flow has no solution."""
    measure_swept(model, flow, closed, count, terms, False)
    add_other_cases(model, flow, closed, count, terms)


@inline
def measure_swept(
    model: BalancedModel, flow: Flow, closed: Flags, count: int, terms: Record, is_solved: bool
) -> None:
    """The same for a caller that may have solved the flow itself, at the model's only point."""
    _measure_at(flow.measure_address, (model, flow, closed, np.int64(count), terms, is_solved))


@kernel
def _measure(
    model: BalancedModel, flow: Flow, closed: Flags, count: int, terms: Record, is_solved: bool
) -> bool:
    clear(terms)
    run_measures(model.measures, flow, count, terms)
    if model.failing:
        measure_reliability(model, model.devices, flow, closed, count, terms)
    _measure_points(model, model.all_points, flow, count, terms, is_solved)
    return True


_measure_at = by_address(_measure)


@inline
def _measure_points(
    model: BalancedModel, points: Points, flow: Flow, count: int, terms: Record, is_solved: bool
) -> None:
    loss_kw = deviation_kv = loading = strain = violation = squared_violation = 0.0
    has_points = len(points.weight) > 0
    for point in range(max(len(points.weight), 1)):
        if is_solved or solve_and_settle(
            model, points.node[point] if has_points else model.node, flow, count
        ):
            measure_flow(
                model, flow.stepped_arcs if flow.settle_address else model.arc, flow, count, terms, False
            )
        else:
            terms.violation = math.inf
        if not has_points or (
            terms.violation == math.inf and (points.is_limited[point] or points.weight[point] > 0.0)
        ):
            return
        loss_kw += points.weight[point] * terms.loss_kw
        deviation_kv += points.weight[point] * terms.deviation_kv
        if points.is_limited[point]:
            loading, strain = max(loading, terms.loading), strain + terms.strain
            violation += terms.violation
            squared_violation += terms.squared_violation
    terms.loss_kw, terms.deviation_kv, terms.loading, terms.strain = loss_kw, deviation_kv, loading, strain
    terms.violation, terms.squared_violation = violation, squared_violation


@inner
def bound_layout(model: BalancedModel, flow: Flow, closed: Flags, count: int, terms: Record) -> None:
    """Terms that are no higher than the true ones. No objective or violation falls as a term grows."""
    clear(terms)
    run_measures(model.measures, flow, count, terms)
    if model.failing:
        measure_reliability(model, model.devices, flow, closed, count, terms)
    if model.boundable and not len(model.all_points.weight):
        prepare(model.node, model.arc, flow, count)
        if solve_without_losses(flow, count):
            measure_flow(model, model.arc, flow, count, terms, True)
        else:
            terms.violation = math.inf


@inline
def drawn_at_position(
    model: BalancedModel, flow: Flow, position: int, is_solved: bool
) -> tuple[float, complex]:
    voltage = math.sqrt(flow.voltage2[position]) if is_solved and flow.voltage2[position] > 0.0 else 1.0
    current = complex(flow.load_p[position] / voltage, flow.load_q[position] / voltage)
    if model.voltage_dependent:
        current += flow.current_power[position] + flow.shunt_power[position] * voltage
    return voltage, current
