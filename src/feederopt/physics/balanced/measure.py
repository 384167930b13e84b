"""Sum a solved flow into the terms from which every objective and limit is built."""

import math

import numpy as np

from feederopt.physics.arrays import BASE_KVA
from feederopt.physics.balanced.flow import Flow
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.complexes import scaled, squared
from feederopt.physics.jit import Record, Records, inline
from feederopt.physics.terms import LIMIT_TOLERANCE


@inline
def measure_flow(
    model: BalancedModel, arcs: Records, flow: Flow, count: int, terms: Record, is_bound: bool
) -> None:
    """Losses, voltages and loadings. For a bound, a high voltage counts nothing: the true one is lower."""
    loss = deviation_kv = violation = squared_violation = 0.0
    voltages = flow.drop  # free after the sweeps. In a loop of their own, several roots take one instruction
    for position in range(count):
        voltages[position] = math.sqrt(flow.voltage2[position])
    for position in range(1, count):
        node, voltage = model.node[flow.node[position]], voltages[position]
        loss += flow.r[position] * flow.current2[position]
        deviation_kv += node.vn_kv * (max(1.0 - voltage, 0.0) if is_bound else abs(1.0 - voltage))
        outside = max(node.v_min - voltage, 0.0 if is_bound else voltage - node.v_max)
        outside = outside if outside > LIMIT_TOLERANCE else 0.0  # a branch would often be mispredicted
        violation += outside
        squared_violation += outside * outside
    position = 1
    while position < count and flow.parent[position] == 0:
        loss -= arcs[flow.arc[position]].source_r * flow.current2[position]
        position += 1
    if model.voltage_dependent:
        for position in range(1, count):
            arc = flow.arc[position]
            at_tail = arcs[np.uint32(arc ^ 1)].shunt_power.real * flow.voltage2[flow.parent[position]]
            loss += at_tail + arcs[arc].shunt_power.real * flow.voltage2[position]
    if model.holding:
        for position in range(1, count):
            if model.holder[flow.node[position]].is_equivalent:
                loss -= flow.r[position] * flow.current2[position]
    highest2 = strain = 0.0
    if model.rated:
        for position in range(1, count):
            loading2 = squared_loading(model, arcs, flow, position, is_bound)
            highest2 = max(highest2, loading2)
            loading8 = (loading2 * loading2) * (loading2 * loading2)
            strain += loading8 * loading8
            limit = arcs[flow.arc[position]].max_loading
            if loading2 > (limit + LIMIT_TOLERANCE) * (limit + LIMIT_TOLERANCE):
                outside = math.sqrt(loading2) / limit - 1.0
                violation += outside
                squared_violation += outside * outside
    terms.loss_kw = loss * BASE_KVA
    terms.deviation_kv = deviation_kv
    terms.loading = math.sqrt(highest2)
    terms.strain = strain
    terms.violation, terms.squared_violation = violation, squared_violation


@inline
def end_powers(model: BalancedModel, arcs: Records, flow: Flow, position: int) -> tuple[complex, complex]:
    """The power that enters a position's arc at its tail, and the power that leaves it at its head."""
    delivered = complex(flow.p[position], flow.q[position])
    current2 = flow.current2[position]
    sent = delivered + complex(flow.r[position] * current2, flow.x[position] * current2)
    if model.voltage_dependent:
        arc = flow.arc[position]
        sent += scaled(arcs[np.uint32(arc ^ 1)].shunt_power, flow.voltage2[flow.parent[position]])
        delivered -= scaled(arcs[arc].shunt_power, flow.voltage2[position])
    return sent, delivered


@inline
def squared_loading(model: BalancedModel, arcs: Records, flow: Flow, position: int, is_bound: bool) -> float:
    """The square of an arc's loading at the worse of its ends, by current or by apparent power.

    A bound leaves the tail out: under reverse flow, losses make the flow there smaller.
    """
    head, tail = arcs[flow.arc[position]], arcs[np.uint32(flow.arc[position] ^ 1)]
    if not model.voltage_dependent and head.per_power2 + tail.per_power2 == 0.0:  # one current at both ends
        at_tail = 0.0 if is_bound else tail.per_current2 * flow.gain2[position]
        return float(max(head.per_current2, at_tail) * flow.current2[position])
    sent, delivered = end_powers(model, arcs, flow, position)
    at_head = max(head.per_power2, head.per_current2 * flow.per_voltage2[position])
    at_tail = max(tail.per_power2, tail.per_current2 * flow.per_voltage2[flow.parent[position]])
    return float(max(at_head * squared(delivered), 0.0 if is_bound else at_tail * squared(sent)))
