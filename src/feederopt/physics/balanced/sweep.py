"""The AC power flow: backward and forward sweeps of the exact branch-flow equations.

In squared magnitudes a radial network needs no angles, and each sweep gains about two digits.
"""

import math

import numpy as np

from feederopt.physics.balanced.flow import Flow
from feederopt.physics.balanced.measure import squared
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.balanced.newton import solve_by_newton
from feederopt.physics.jit import Records, by_address, inline, inner
from feederopt.physics.layout import ONE, is_laid_out

# Only a network on the brink of voltage collapse needs more than a few dozen.
MOST_SWEEPS = 1000
# Where Newton's method can take over, it is the quicker way after this many.
MOST_SWEEPS_BEFORE_NEWTON = 60
# Reactive power per unit of |V|² error. Any value far above 1 / x ends at the same exact solution.
_GENERATOR_STIFFNESS = 1e6

_solve_by_newton = by_address(solve_by_newton)


@inline
def prepare(model: BalancedModel, nodes: Records, arcs: Records, flow: Flow, count: int) -> None:
    """Copy a layout's data into position order, and start from nominal voltage."""
    for position in range(1, count):
        arc, node = arcs[flow.arc[position]], nodes[flow.node[position]]
        flow.r[position] = arc.r
        flow.x[position] = arc.x
        flow.gain2[position] = arc.gain * arc.gain
        flow.load_p[position] = node.power.real
        flow.load_q[position] = node.power.imag
    for position in range(count):
        flow.voltage2[position] = flow.per_voltage2[position] = 1.0
    if model.voltage_dependent:
        flow.shunt_power[0] = 0.0
        for position in range(1, count):
            arc_number = flow.arc[position]
            node = nodes[flow.node[position]]
            flow.current_power[position] = node.current_power
            flow.shunt_power[position] = node.impedance_power + arcs[arc_number].shunt_power
            flow.shunt_power[flow.parent[position]] += arcs[arc_number ^ 1].shunt_power
    if len(model.cuts):
        _guess_cut_flows(model, arcs, flow, count)


@inline
def solve(model: BalancedModel, nodes: Records, arcs: Records, flow: Flow, count: int) -> bool:
    """Solve a layout with these loads and arcs. False means that it has no solution."""
    prepare(model, nodes, arcs, flow, count)
    if model.holding:
        for position in range(1, count):
            flow.control[position].held_voltage2 = model.holder[flow.node[position]].voltage2
    while True:
        is_solved = _sweep_until_settled(model, arcs, flow, count) or _hand_to_newton(
            model, nodes, arcs, flow, count
        )
        if not (model.holding and _limit_generators(model, nodes, flow, count)):
            return is_solved


@inline
def _hand_to_newton(model: BalancedModel, nodes: Records, arcs: Records, flow: Flow, count: int) -> bool:
    for position in range(1, count if model.holding else 0):
        if flow.control[position].held_voltage2:  # forget where the sweeps had taken it
            flow.load_q[position] = nodes[flow.node[position]].power.imag
    return model.newton != 0 and _solve_by_newton(
        model.newton, (arcs, model.cuts, flow, count, model.tolerance_pu)
    )


@inline
def _limit_generators(model: BalancedModel, nodes: Records, flow: Flow, count: int) -> bool:
    """As in pandapower, a generator beyond a reactive limit is fixed there for good. Was there one?"""
    limited = False
    for position in range(1, count):
        holder, own_q = model.holder[flow.node[position]], nodes[flow.node[position]].power.imag
        injected = own_q - flow.load_q[position]
        if flow.control[position].held_voltage2 and not holder.q_min <= injected <= holder.q_max:
            flow.load_q[position] = own_q - min(max(injected, holder.q_min), holder.q_max)
            flow.control[position].held_voltage2, limited = 0.0, True
    return limited


@inline
def _sweep_until_settled(model: BalancedModel, arcs: Records, flow: Flow, count: int) -> bool:
    for sweep in range(MOST_SWEEPS_BEFORE_NEWTON if model.newton else MOST_SWEEPS):
        _draw_constant_loads(flow, count)
        _draw_varying_loads(model, flow, count)
        _sum_powers(flow, count)
        _drop_voltages(flow, count)
        if sweep in (1, 2) and not (len(model.cuts) or model.holding):
            _extrapolate(flow, count, sweep == 2)
        moved, collapsed = _take_voltages(flow, count, model.tolerance_pu)
        if collapsed:
            return False
        if len(model.cuts):
            find_phasors(arcs, flow, count, True)
            moved |= _close_cuts(model, flow, count, False) > model.tolerance_pu
        if model.holding:
            moved |= _hold_voltages(model, flow, count) > model.tolerance_pu
        if not moved:
            _find_currents(flow, count)
            return True
    return False


@inline
def solve_without_losses(flow: Flow, count: int) -> bool:
    """Bound a prepared layout: voltages from above, and currents from below. False proves collapse.

    With r and x not negative, losses only add to the flow away from the source and only lower voltages.
    So a flow towards the source may shrink to nothing, and counts as zero.
    """
    _draw_constant_loads(flow, count)
    for position in range(count - 1, 0, -1):
        flow.p[flow.parent[position]] += flow.p[position]
        flow.q[flow.parent[position]] += flow.q[position]
    for position in range(count):
        flow.drop[position] = 2.0 * (
            flow.r[position] * flow.p[position] + flow.x[position] * flow.q[position]
        )
    _drop_voltages(flow, count)
    for position in range(count):
        flow.p[position], flow.q[position] = max(flow.p[position], 0.0), max(flow.q[position], 0.0)
    collapsed = _take_voltages(flow, count, 0.0)[1]
    _find_currents(flow, count)
    return not collapsed


@inner
def find_phasors(arcs: Records, flow: Flow, count: int, for_cuts_alone: bool) -> None:
    """Recover the complex voltages from a solved flow."""
    flow.phasor[0] = 1.0
    for position in range(1, count):
        if for_cuts_alone and not flow.control[position].leads_to_cut:
            continue
        arc = arcs[flow.arc[position]]
        voltage2 = flow.voltage2[position]
        # The sending voltage times the conjugate of the receiving one.
        across = voltage2 + complex(arc.r, arc.x) * complex(flow.p[position], -flow.q[position])
        direction = flow.phasor[flow.parent[position]] * arc.turn * across.conjugate()
        flow.phasor[position] = direction * math.sqrt(voltage2 / squared(direction))


@inline
def _draw_constant_loads(flow: Flow, count: int) -> None:
    for position in range(count):
        flow.p[position] = flow.load_p[position]
        flow.q[position] = flow.load_q[position]


@inline
def _draw_varying_loads(model: BalancedModel, flow: Flow, count: int) -> None:
    """Add what each node draws beyond constant power: by its present voltage, and through the cuts."""
    if model.voltage_dependent:
        for position in range(1, count):
            voltage2 = flow.voltage2[position]
            by_current = flow.current_power[position] * math.sqrt(voltage2)
            _draw(flow, position, by_current + flow.shunt_power[position] * voltage2)
    for cut in range(len(model.cuts)):
        if is_laid_out(flow, count, model.cuts[cut, 0]) and is_laid_out(flow, count, model.cuts[cut, 1]):
            _draw(flow, flow.position[model.cuts[cut, 0]], flow.cut[cut].power)
            _draw(flow, flow.position[model.cuts[cut, 1]], -flow.cut[cut].power)


@inline
def _draw(flow: Flow, position: int, power: complex) -> None:
    flow.p[position] += power.real
    flow.q[position] += power.imag


@inline
def _sum_powers(flow: Flow, count: int) -> None:
    """Backward sweep: pass each node's flow, with the losses of its arc, to its parent."""
    position = np.uint64(count) - ONE
    while position:
        parent, p, q = flow.parent[position], flow.p[position], flow.q[position]
        # Grouped so that the parent waits for as few steps as can be.
        power2, per_voltage2 = p * p + q * q, flow.per_voltage2[position]
        flow.p[parent] = (flow.p[parent] + p) + (flow.r[position] * per_voltage2) * power2
        flow.q[parent] = (flow.q[parent] + q) + (flow.x[position] * per_voltage2) * power2
        position -= ONE
    for at in range(count):  # apart, since this need not follow the tree
        r, x, p, q = flow.r[at], flow.x[at], flow.p[at], flow.q[at]
        flow.drop[at] = 2.0 * (r * p + x * q) + (r * r + x * x) * (p * p + q * q) * flow.per_voltage2[at]


@inline
def _drop_voltages(flow: Flow, count: int) -> None:
    """Forward sweep: each node's |V|² is its parent's, through the ratio, less the drop of its arc."""
    for position in range(1, count):
        flow.voltage2[position] = (
            flow.gain2[position] * flow.voltage2[flow.parent[position]] - flow.drop[position]
        )


@inline
def _extrapolate(flow: Flow, count: int, has_last_change: bool) -> None:
    """Aitken's step: each sweep changes a voltage by about the same share of its last change."""
    last_change = flow.current2  # free until the sweeps have settled
    if not has_last_change:
        for position in range(count):
            last_change[position] = flow.voltage2[position] * flow.per_voltage2[position] - 1.0
        return
    for position in range(count):
        change = flow.voltage2[position] * flow.per_voltage2[position] - 1.0
        still_to_come = change / (last_change[position] - change)
        flow.voltage2[position] *= 1.0 + (change * still_to_come if 0.0 < still_to_come < 0.5 else 0.0)


@inline
def _take_voltages(flow: Flow, count: int, tolerance_pu: float) -> tuple[bool, bool]:
    """Hand the new voltages to the next sweep. Did any move by more than the tolerance, or collapse?

    Whatever does not follow the tree is done here, several nodes to an instruction.
    """
    moved = collapsed = 0
    for position in range(count):
        voltage2 = flow.voltage2[position]
        moved += not abs(voltage2 * flow.per_voltage2[position] - 1.0) < 2.0 * tolerance_pu
        collapsed += not voltage2 > 0.0
        flow.per_voltage2[position] = 1.0 / voltage2
    return moved > 0, collapsed > 0


@inline
def _find_currents(flow: Flow, count: int) -> None:
    for position in range(count):
        p, q = flow.p[position], flow.q[position]
        flow.current2[position] = (p * p + q * q) * flow.per_voltage2[position]


@inner
def _guess_cut_flows(model: BalancedModel, arcs: Records, flow: Flow, count: int) -> None:
    """Share the load between the sides of each loop, to first order. A weak side could not carry it all."""
    for position in range(count):
        flow.position[flow.node[position]], flow.control[position].leads_to_cut = position, False
    for cut in range(len(model.cuts)):
        flow.cut[cut].power = 0.0
        for end in range(2):
            if is_laid_out(flow, count, model.cuts[cut, end]):
                flow.control[flow.position[model.cuts[cut, end]]].leads_to_cut = True
    _draw_constant_loads(flow, count)
    _draw_varying_loads(model, flow, count)
    for position in range(count - 1, 0, -1):
        _draw(flow, flow.parent[position], complex(flow.p[position], flow.q[position]))
        flow.control[flow.parent[position]].leads_to_cut |= flow.control[position].leads_to_cut
    flow.phasor[0] = 1.0
    for position in range(1, count):
        if flow.control[position].leads_to_cut:
            drop = complex(flow.r[position], flow.x[position]) * complex(flow.p[position], -flow.q[position])
            flow.phasor[position] = flow.phasor[flow.parent[position]] * arcs[flow.arc[position]].gain - drop
    _close_cuts(model, flow, count, True)


@inner
def _close_cuts(model: BalancedModel, flow: Flow, count: int, is_guess: bool) -> float:
    """Correct the flows through the cuts of the fixed loops. Returns the largest voltage across one."""
    largest = 0.0
    for cut in range(len(model.cuts)):
        flow.cut[cut].mismatch = 0.0
        if is_laid_out(flow, count, model.cuts[cut, 0]) and is_laid_out(flow, count, model.cuts[cut, 1]):
            extra, twin = flow.position[model.cuts[cut, 0]], flow.position[model.cuts[cut, 1]]
            mismatch = flow.phasor[extra] - flow.phasor[twin]
            mismatch *= 1.0 if is_guess else flow.phasor[twin].conjugate()
            flow.cut[cut].mismatch = mismatch
            largest = max(largest, abs(mismatch.real), abs(mismatch.imag))
    for cut in range(len(model.cuts)):
        for other in range(len(model.cuts)):
            flow.cut[cut].power += (model.loop_admittance[cut, other] * flow.cut[other].mismatch).conjugate()
    return largest


@inner
def _hold_voltages(model: BalancedModel, flow: Flow, count: int) -> float:
    """Correct the reactive power of the generators that hold a voltage. Returns the largest error.

    To first order, a change of flow lowers |V|² by 2x times itself. The change of the flow into each node
    is stiffness times its own change of |V|², plus pull; one pass up and one down solve that exactly.
    """
    largest = 0.0
    for position in range(count):
        target = flow.control[position].held_voltage2
        error = target - flow.voltage2[position] if target else 0.0
        largest = max(largest, abs(error))
        flow.control[position].stiffness = _GENERATOR_STIFFNESS if target else 0.0
        flow.control[position].pull = -_GENERATOR_STIFFNESS * error
    for position in range(count - 1, 0, -1):
        through = 1.0 / (1.0 + 2.0 * flow.x[position] * flow.control[position].stiffness)
        flow.control[flow.parent[position]].stiffness += (
            flow.control[position].stiffness * flow.gain2[position] * through
        )
        flow.control[flow.parent[position]].pull += flow.control[position].pull * through
    rise = flow.drop  # free until the next backward sweep
    rise[0] = 0.0
    for position in range(1, count):
        x2, target = 2.0 * flow.x[position], flow.control[position].held_voltage2
        from_parent = flow.gain2[position] * rise[flow.parent[position]]
        rise[position] = (from_parent - x2 * flow.control[position].pull) / (
            1.0 + x2 * flow.control[position].stiffness
        )
        if target:
            flow.load_q[position] += _GENERATOR_STIFFNESS * (
                rise[position] - (target - flow.voltage2[position])
            )
    return largest
