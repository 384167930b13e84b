"""The sweeps of sweep.py for one configuration in many rows of a profile, several to an instruction.

Each row has one lane of the vector instructions. Arrays are by position and then by lane.
Every inner loop runs over the lanes, and has no branch.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.model.network import Flags, Floats
from feederopt.physics.arrays import BASE_KVA
from feederopt.physics.balanced.flow import Flow
from feederopt.physics.balanced.measure import measure_flow
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.balanced.settling import solve_and_settle
from feederopt.physics.balanced.state import BalancedSolver
from feederopt.physics.balanced.sweep import MOST_SWEEPS, MOST_SWEEPS_BEFORE_NEWTON
from feederopt.physics.complexes import squared
from feederopt.physics.interface import (
    DEVIATION_KV,
    HIGHEST_UNBALANCE,
    HUNTING,
    LOADING,
    LOSS_KW,
    MAX_VOLTAGE,
    MIN_VOLTAGE,
    ROW_FIGURES,
    VIOLATION,
)
from feederopt.physics.jit import Records, by_reference, inline, inner, kernel
from feederopt.physics.load_rows import LoadRows
from feederopt.physics.stepping import is_any_hunting
from feederopt.physics.terms import LIMIT_TOLERANCE, TERMS

LANES = 32


@by_reference
class Lanes(NamedTuple):
    load: Floats  # by part first
    p: Floats
    q: Floats
    drop: Floats
    voltage2: Floats
    per_voltage2: Floats
    moved: Floats  # by lane
    figures: Floats
    phasor: NDArray[np.complex128]
    cut_power: NDArray[np.complex128]
    leads_to_cut: Flags  # by position


def new_lanes(model: BalancedModel) -> Lanes:
    shape = (len(model.node), LANES)
    return Lanes(
        load=np.zeros((6, *shape)),
        **{name: np.zeros(shape) for name in ("p", "q", "drop", "voltage2", "per_voltage2")},
        moved=np.zeros(LANES),
        figures=np.zeros((6, LANES)),
        phasor=np.ones(shape, complex),
        cut_power=np.zeros((len(model.cuts), LANES), complex),
        leads_to_cut=np.zeros(len(model.node), bool),
    )


def solve_balanced_rows(model: BalancedModel, closed: Flags, loads: LoadRows) -> Floats:
    solver, steps = BalancedSolver(model), len(model.steppers.start) > 0
    figures = np.full((len(ROW_FIGURES), loads.factors.shape[1]), np.inf)
    solver.radial(closed)
    if not (model.holding or steps):  # the lanes neither hold voltages nor move taps
        of_lanes = figures[:HIGHEST_UNBALANCE]
        _solve_in_lanes(model, solver.flow, new_lanes(model), loads.shares, loads.factors, of_lanes)
        figures[HIGHEST_UNBALANCE:] = np.where(figures[VIOLATION] < np.inf, 0.0, np.inf)
    unsolved = np.flatnonzero((figures[VIOLATION] == np.inf) & bool(model.newton or steps))
    for first in range(0, len(unsolved), LANES):
        rows = unsolved[first : first + LANES]
        singly, nodes = np.zeros((len(figures), len(rows))), loads.nodes(model.node, loads.factors[:, rows])
        _solve_singly(model, solver.flow, nodes, np.zeros(1, TERMS), singly)
        figures[:, rows] = singly
    return figures


@kernel
def _solve_in_lanes(
    model: BalancedModel, flow: Flow, lanes: Lanes, shares: Records, factors: Floats, out: Floats
) -> None:
    """`flow` holds the layout. `factors` has a row for each profile, and `out` one for each figure."""
    count, varies = len(model.node), False
    for position in range(count):
        flow.position[flow.node[position]] = position
        lanes.leads_to_cut[position] = False
    for end in range(2 * len(model.cuts)):
        position = int(flow.position[model.cuts[end >> 1, end & 1]])
        while position != 0:
            lanes.leads_to_cut[position], position = True, int(flow.parent[position])
    for share in range(len(shares)):
        varies |= shares[share].part >= 2
    for first in range(0, factors.shape[1], LANES):
        _load(flow, lanes, shares, factors, first, count, 6 if varies else 2)
        for _ in range(MOST_SWEEPS_BEFORE_NEWTON if model.newton else MOST_SWEEPS):
            _sweep(model, flow, lanes, count, varies)
            _close_cuts(model, flow, lanes, count)
            unsettled = 0
            for lane in range(LANES):
                unsettled += 0.0 < lanes.moved[lane] < math.inf
            if not unsettled:
                break
        _measure(model, flow, lanes, count)
        for figure in range(len(out)):
            for lane in range(min(LANES, factors.shape[1] - first)):
                out[figure, first + lane] = (
                    math.inf if lanes.moved[lane] != 0.0 else lanes.figures[figure, lane]
                )


@kernel
def _solve_singly(model: BalancedModel, flow: Flow, nodes: Records, terms: Records, out: Floats) -> None:
    """The same figures for rows that the lanes cannot solve. `nodes` holds the loads of each."""
    count, own = len(model.node), terms[0]
    for row in range(len(nodes)):
        if not solve_and_settle(model, nodes[row], flow, count):
            for figure in range(len(out)):
                out[figure, row] = math.inf
            continue
        measure_flow(model, flow.stepped_arcs if flow.settle_address else model.arc, flow, count, own, False)
        out[HUNTING, row] = is_any_hunting(flow.stepping.wishes)
        lowest2, highest2 = math.inf, 0.0
        for position in range(1, count):
            if model.node[flow.node[position]].vn_kv:
                lowest2, highest2 = (
                    min(lowest2, flow.voltage2[position]),
                    max(highest2, flow.voltage2[position]),
                )
        out[LOSS_KW, row], out[DEVIATION_KV, row] = own.loss_kw, own.deviation_kv
        out[VIOLATION, row], out[LOADING, row] = own.violation, own.loading
        out[MIN_VOLTAGE, row], out[MAX_VOLTAGE, row] = math.sqrt(lowest2), math.sqrt(highest2)


@inner
def _load(
    flow: Flow, lanes: Lanes, shares: Records, factors: Floats, first: int, count: int, parts: int
) -> None:
    for position in range(count):
        for part in range(parts):
            for lane in range(LANES):
                lanes.load[part, position, lane] = 0.0
        for lane in range(LANES):
            lanes.voltage2[position, lane] = lanes.per_voltage2[position, lane] = 1.0
    for share in shares:
        load, factor = lanes.load[share.part, flow.position[share.node]], factors[share.profile, first:]
        for lane in range(min(LANES, len(factor))):
            load[lane] += share.power * factor[lane]
    for lane in range(LANES):
        lanes.moved[lane] = 0.0
        for cut in range(len(lanes.cut_power)):
            lanes.cut_power[cut, lane] = 0.0


@inner
def _sweep(model: BalancedModel, flow: Flow, lanes: Lanes, count: int, varies: bool) -> None:
    """Leaves in `moved` a count of the voltages that moved, or infinity once one has collapsed."""
    _draw(model, flow, lanes, count, varies)
    for position in range(count - 1, 0, -1):
        arc, parent = model.arc[flow.arc[position]], flow.parent[position]
        r, x, p, q, per_voltage2 = (
            arc.r,
            arc.x,
            lanes.p[position],
            lanes.q[position],
            lanes.per_voltage2[position],
        )
        above_p, above_q, drop = lanes.p[parent], lanes.q[parent], lanes.drop[position]
        for lane in range(len(p)):
            current2 = (p[lane] * p[lane] + q[lane] * q[lane]) * per_voltage2[lane]
            sent_p, sent_q = p[lane] + r * current2, q[lane] + x * current2
            drop[lane] = r * (p[lane] + sent_p) + x * (q[lane] + sent_q)
            above_p[lane] += sent_p
            above_q[lane] += sent_q
    moved, allowed = lanes.moved, 2.0 * model.tolerance_pu
    for lane in range(LANES):
        moved[lane] = 0.0 if moved[lane] < math.inf else math.inf
    for position in range(1, count):
        gain2, above = model.arc[flow.arc[position]].gain ** 2, lanes.voltage2[flow.parent[position]]
        voltage2, per_voltage2, drop = (
            lanes.voltage2[position],
            lanes.per_voltage2[position],
            lanes.drop[position],
        )
        for lane in range(len(drop)):
            new = gain2 * above[lane] - drop[lane]
            moved[lane] += (
                (0.0 if abs(new * per_voltage2[lane] - 1.0) < allowed else 1.0) if new > 0.0 else math.inf
            )
            voltage2[lane], per_voltage2[lane] = new, 1.0 / new


@inline
def _draw(model: BalancedModel, flow: Flow, lanes: Lanes, count: int, varies: bool) -> None:
    for position in range(count):
        p, q, voltage2 = lanes.p[position], lanes.q[position], lanes.voltage2[position]
        load_p, load_q, shunt = lanes.load[0, position], lanes.load[1, position], flow.shunt_power[position]
        for lane in range(len(p)):
            p[lane], q[lane] = (
                load_p[lane] + shunt.real * voltage2[lane],
                load_q[lane] + shunt.imag * voltage2[lane],
            )
        for lane in range(LANES if varies else 0):
            voltage = math.sqrt(voltage2[lane])
            p[lane] += (lanes.load[2, position, lane] + lanes.load[4, position, lane] * voltage) * voltage
            q[lane] += (lanes.load[3, position, lane] + lanes.load[5, position, lane] * voltage) * voltage
    for end in range(2 * len(model.cuts)):
        at, sign = flow.position[model.cuts[end >> 1, end & 1]], 1.0 - 2.0 * (end & 1)
        for lane in range(LANES):
            lanes.p[at, lane] += sign * lanes.cut_power[end >> 1, lane].real
            lanes.q[at, lane] += sign * lanes.cut_power[end >> 1, lane].imag


@inner
def _close_cuts(model: BalancedModel, flow: Flow, lanes: Lanes, count: int) -> None:
    for position in range(1, count):
        arc = model.arc[flow.arc[position]]
        for lane in range(LANES if lanes.leads_to_cut[position] else 0):
            voltage2 = lanes.voltage2[position, lane]
            across = voltage2 + complex(arc.r, -arc.x) * complex(
                lanes.p[position, lane], lanes.q[position, lane]
            )
            direction = lanes.phasor[flow.parent[position], lane] * arc.turn * across
            lanes.phasor[position, lane] = direction * math.sqrt(voltage2 / squared(direction))
    for other in range(len(model.cuts)):
        extra, twin = (
            lanes.phasor[flow.position[model.cuts[other, 0]]],
            lanes.phasor[flow.position[model.cuts[other, 1]]],
        )
        for lane in range(LANES):
            mismatch = (extra[lane] - twin[lane]) * twin[lane].conjugate()
            lanes.moved[lane] += squared(mismatch) > model.tolerance_pu**2
            for cut in range(len(model.cuts)):
                lanes.cut_power[cut, lane] += (model.loop_admittance[cut, other] * mismatch).conjugate()


@inner
def _measure(model: BalancedModel, flow: Flow, lanes: Lanes, count: int) -> None:
    loss, deviation, violation = lanes.figures[LOSS_KW], lanes.figures[DEVIATION_KV], lanes.figures[VIOLATION]
    highest, lowest_voltage, highest_voltage = (
        lanes.figures[LOADING],
        lanes.figures[MIN_VOLTAGE],
        lanes.figures[MAX_VOLTAGE],
    )
    for lane in range(LANES):
        loss[lane] = deviation[lane] = violation[lane] = highest[lane] = highest_voltage[lane] = 0.0
        lowest_voltage[lane] = math.inf
    for position in range(1, count):
        node, voltage2 = model.node[flow.node[position]], lanes.voltage2[position]
        vn_kv, v_min, v_max = node.vn_kv, node.v_min, node.v_max
        for lane in range(len(loss) if vn_kv else 0):
            voltage = math.sqrt(voltage2[lane])
            outside = max(v_min - voltage, voltage - v_max)
            deviation[lane] += vn_kv * abs(1.0 - voltage)
            violation[lane] += outside if outside > LIMIT_TOLERANCE else 0.0
            lowest_voltage[lane], highest_voltage[lane] = (
                min(lowest_voltage[lane], voltage),
                max(highest_voltage[lane], voltage),
            )
        _measure_arc(model, flow, lanes, position)
    for lane in range(LANES):
        loss[lane] *= BASE_KVA


@inline
def _measure_arc(model: BalancedModel, flow: Flow, lanes: Lanes, position: int) -> None:
    head, tail, parent = (
        model.arc[flow.arc[position]],
        model.arc[flow.arc[position] ^ 1],
        flow.parent[position],
    )
    impedance, head_shunt, tail_shunt, limit = (
        complex(head.r, head.x),
        head.shunt_power,
        tail.shunt_power,
        head.max_loading,
    )
    head_per_power2, head_per_current2 = head.per_power2, head.per_current2
    tail_per_power2, tail_per_current2 = tail.per_power2, tail.per_current2
    is_rated, our_share = (
        head_per_power2 + tail_per_power2 + head_per_current2 > 0,
        0.0 if head.source_r else 1.0,
    )
    if impedance == 0 and head_shunt == 0 and tail_shunt == 0 and not is_rated:
        return
    p, q, loss, loading = lanes.p[position], lanes.q[position], lanes.figures[LOSS_KW], lanes.drop[position]
    voltage2, above2 = lanes.voltage2[position], lanes.voltage2[parent]
    per_voltage2, per_above2 = lanes.per_voltage2[position], lanes.per_voltage2[parent]
    for lane in range(len(p)):
        received = complex(p[lane], q[lane])
        sent = received + impedance * (squared(received) * per_voltage2[lane]) + tail_shunt * above2[lane]
        delivered = received - head_shunt * voltage2[lane]
        loss[lane] += our_share * (sent.real - delivered.real)
        at_head = max(head_per_power2, head_per_current2 * per_voltage2[lane]) * squared(delivered)
        loading[lane] = math.sqrt(
            max(at_head, max(tail_per_power2, tail_per_current2 * per_above2[lane]) * squared(sent))
        )
    highest, violation = lanes.figures[LOADING], lanes.figures[VIOLATION]
    for lane in range(len(p)):
        highest[lane] = max(highest[lane], loading[lane])
        violation[lane] += loading[lane] / limit - 1.0 if loading[lane] > limit + LIMIT_TOLERANCE else 0.0
