"""The AC power flow: backward and forward sweeps of the exact branch-flow equations.

In squared magnitudes a radial network needs no angles, and each sweep gains about two digits.
"""

import math
from typing import NamedTuple

import numpy as np

from feederopt.physics.balanced.branch import drop_along, pass_power_up, pass_voltage_down, phasor_at
from feederopt.physics.balanced.cuts import Mesh, close_cuts, draw_through_cuts, find_mesh
from feederopt.physics.balanced.flow import Flow
from feederopt.physics.balanced.holding import find_holders, hold_voltages, limit_generators, reset_generators
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.balanced.newton import solve_by_newton
from feederopt.physics.complexes import squared
from feederopt.physics.jit import Records, by_address, inline, inner
from feederopt.physics.layout import ONE

# Only a network on the brink of voltage collapse needs more than a few dozen.
MOST_SWEEPS = 1000
# Where Newton's method can take over, it is the quicker way after this many.
MOST_SWEEPS_BEFORE_NEWTON = 60

_solve_by_newton = by_address(solve_by_newton)


class Extras(NamedTuple):
    """What one layout has beyond constant loads and the shunts of its lines. It pays for no other's."""

    mesh: Mesh
    holds_voltages: bool
    has_varying_loads: bool


@inline
def solve(model: BalancedModel, nodes: Records, arcs: Records, flow: Flow, count: int) -> bool:
    """Solve a layout with these loads and arcs. False means that it has no solution."""
    prepare(nodes, arcs, flow, count)
    extras = Extras(
        find_mesh(model, flow, count),
        find_holders(model, flow, count),
        model.voltage_dependent and prepare_varying_parts(nodes, arcs, flow, count),
    )
    has_newton = model.newton != 0 and (
        extras.mesh.cuts > 0 or extras.holds_voltages or extras.has_varying_loads
    )
    while True:
        most_sweeps = MOST_SWEEPS_BEFORE_NEWTON if has_newton else MOST_SWEEPS
        is_solved = _sweep_until_settled(model, arcs, flow, count, extras, most_sweeps)
        if has_newton and not is_solved:
            reset_generators(nodes, flow, count)
            is_solved = _solve_by_newton(model.newton, (arcs, model.cuts, flow, count, model.tolerance_pu))
        if not (extras.holds_voltages and limit_generators(model, nodes, flow, count)):
            return is_solved


@inline
def prepare(nodes: Records, arcs: Records, flow: Flow, count: int) -> None:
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


@inline
def prepare_varying_parts(nodes: Records, arcs: Records, flow: Flow, count: int) -> bool:
    """Copy what each node draws by its voltage. Is any of that a load's?"""
    varying_loads = flow.shunt_power[0] = 0.0
    for position in range(1, count):
        arc, node = flow.arc[position], nodes[flow.node[position]]
        flow.current_power[position] = node.current_power
        flow.shunt_power[position] = node.impedance_power + arcs[arc].shunt_power
        flow.shunt_power[flow.parent[position]] += arcs[np.uint32(arc ^ 1)].shunt_power
        varying_loads += squared(node.current_power) + squared(node.impedance_power)
    return varying_loads > 0.0


@inline
def _sweep_until_settled(
    model: BalancedModel, arcs: Records, flow: Flow, count: int, extras: Extras, most_sweeps: int
) -> bool:
    mesh, tolerance_pu = extras.mesh, model.tolerance_pu
    for sweep in range(most_sweeps):
        draw_loads(model, flow, count, extras.has_varying_loads)
        draw_through_cuts(flow, mesh)
        _sum_powers(flow, count)
        mismatch_pu = close_cuts(model, arcs, flow, mesh) if mesh.cuts else 0.0
        _drop_voltages(flow, count)
        if not (mesh.cuts or extras.holds_voltages):
            extrapolate(flow, count, sweep)
        moved, collapsed = take_voltages(flow, count, tolerance_pu)
        if collapsed or mismatch_pu == math.inf:
            return False
        if extras.holds_voltages:
            moved |= hold_voltages(flow, count) > tolerance_pu
        if not moved and mismatch_pu <= tolerance_pu:
            find_currents(flow, count)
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
    for position in range(1, count):
        drop = 2.0 * (flow.r[position] * flow.p[position] + flow.x[position] * flow.q[position])
        flow.voltage2[position] = flow.gain2[position] * flow.voltage2[flow.parent[position]] - drop
    for position in range(count):
        flow.p[position], flow.q[position] = max(flow.p[position], 0.0), max(flow.q[position], 0.0)
    collapsed = take_voltages(flow, count, 0.0)[1]
    find_currents(flow, count)
    return not collapsed


@inner
def find_phasors(arcs: Records, flow: Flow, count: int) -> None:
    """Recover the complex voltages from a solved flow."""
    flow.phasor[0] = 1.0
    for position in range(1, count):
        flow.phasor[position] = phasor_at(arcs, flow, position)


@inline
def draw_loads(model: BalancedModel, flow: Flow, count: int, has_varying_loads: bool) -> None:
    """What each node draws at its present voltage."""
    if not model.voltage_dependent:
        _draw_constant_loads(flow, count)
        return
    for position in range(count):
        shunt, voltage2 = flow.shunt_power[position], flow.voltage2[position]
        flow.p[position] = flow.load_p[position] + shunt.real * voltage2
        flow.q[position] = flow.load_q[position] + shunt.imag * voltage2
    for position in range(count if has_varying_loads else 0):
        by_current, voltage = flow.current_power[position], math.sqrt(flow.voltage2[position])
        flow.p[position] += by_current.real * voltage
        flow.q[position] += by_current.imag * voltage


@inline
def _draw_constant_loads(flow: Flow, count: int) -> None:
    for position in range(count):
        flow.p[position] = flow.load_p[position]
        flow.q[position] = flow.load_q[position]


@inline
def _sum_powers(flow: Flow, count: int) -> None:
    """The backward sweep."""
    position = np.uint64(count) - ONE
    while position:
        pass_power_up(flow, position)
        position -= ONE


@inline
def _drop_voltages(flow: Flow, count: int) -> None:
    """The forward sweep."""
    find_drops(flow, count)
    for position in range(1, count):
        pass_voltage_down(flow, position)


@inline
def find_drops(flow: Flow, count: int) -> None:
    for position in range(count):  # apart, since this need not follow the tree
        flow.drop[position] = drop_along(flow, position)


@inline
def extrapolate(flow: Flow, count: int, sweep: int) -> None:
    """Aitken's step, after the third sweep: each changes a voltage by about one share of its last change."""
    last_change = flow.current2  # free until the sweeps have settled
    for position in range(count if sweep == 1 else 0):
        last_change[position] = flow.voltage2[position] * flow.per_voltage2[position] - 1.0
    for position in range(count if sweep == 2 else 0):
        change = flow.voltage2[position] * flow.per_voltage2[position] - 1.0
        still_to_come = change / (last_change[position] - change)
        flow.voltage2[position] *= 1.0 + (change * still_to_come if 0.0 < still_to_come < 0.5 else 0.0)


@inline
def take_voltages(flow: Flow, count: int, tolerance_pu: float) -> tuple[bool, bool]:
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
def find_currents(flow: Flow, count: int) -> None:
    for position in range(count):
        p, q = flow.p[position], flow.q[position]
        flow.current2[position] = (p * p + q * q) * flow.per_voltage2[position]
