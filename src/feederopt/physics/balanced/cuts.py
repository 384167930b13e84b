"""The loops that no switch can open. Each is cut, and a power flows through the cut until it has one voltage.

That power is corrected in the middle of a sweep, so the new voltages already answer to it. Only the *ways*
take part: the positions between the root and the sides of a cut.
"""

import math
from typing import NamedTuple

from feederopt.physics.balanced.branch import drop_along, phasor_at
from feederopt.physics.balanced.flow import Flow
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.complexes import scaled
from feederopt.physics.jit import Records, inline, inner
from feederopt.physics.layout import is_laid_out


class Mesh(NamedTuple):
    """How many entries of `flow.cut` and of `flow.way` a layout has."""

    cuts: int
    ways: int


@inline
def find_mesh(model: BalancedModel, flow: Flow, count: int) -> Mesh:
    """The extra nodes of the cuts have the highest numbers, so one glance tells whether a layout has any."""
    extra_nodes = 0
    if len(model.cuts):
        first_extra_node = model.cuts[0, 0]
        for position in range(1, count):
            extra_nodes += flow.node[position] >= first_extra_node
    return _list_mesh(model, flow, count) if extra_nodes else Mesh(0, 0)


@inner
def _list_mesh(model: BalancedModel, flow: Flow, count: int) -> Mesh:
    cuts = ways = 0
    for position in range(count):
        flow.per_voltage2[position] = 0.0  # no losses in the first sweep, whose flows ignore the loops
        flow.position[flow.node[position]], flow.control[position].leads_to_cut = position, False
    for number in range(len(model.cuts)):
        extra, twin = model.cuts[number, 0], model.cuts[number, 1]
        if is_laid_out(flow, count, extra) and is_laid_out(flow, count, twin):
            cut = flow.cut[cuts]
            cut.number, cut.extra, cut.twin = number, flow.position[extra], flow.position[twin]
            cut.power = 0.0
            flow.control[cut.extra].leads_to_cut = flow.control[cut.twin].leads_to_cut = True
            cuts += 1
    for position in range(count - 1, 0, -1):
        flow.control[flow.parent[position]].leads_to_cut |= flow.control[position].leads_to_cut
    for position in range(1, count):
        flow.way[ways] = position
        ways += flow.control[position].leads_to_cut
    return Mesh(cuts, ways)


@inline
def draw_through_cuts(flow: Flow, mesh: Mesh) -> None:
    for index in range(mesh.cuts):
        cut = flow.cut[index]
        _add_power(flow, cut.extra, cut.power)
        _add_power(flow, cut.twin, -cut.power)


@inner
def close_cuts(model: BalancedModel, arcs: Records, flow: Flow, mesh: Mesh) -> float:
    """Correct the flows of a backward sweep. Returns the largest voltage that was across a cut.

    It is infinite if a voltage collapses. After the sweep without losses the voltages are a linear guess,
    which does not collapse even where the weak side of a loop carries all the load.
    """
    is_guess, flow.phasor[0] = flow.per_voltage2[0] == 0.0, 1.0
    for step in range(mesh.ways):
        position = flow.way[step]
        parent = flow.parent[position]
        if is_guess:
            drop = complex(flow.r[position], flow.x[position]) * complex(flow.p[position], -flow.q[position])
            flow.phasor[position] = scaled(flow.phasor[parent], arcs[flow.arc[position]].gain) - drop
            continue
        flow.voltage2[position] = flow.gain2[position] * flow.voltage2[parent] - drop_along(flow, position)
        if not flow.voltage2[position] > 0.0:
            return math.inf
        flow.phasor[position] = phasor_at(arcs, flow, position)
    largest = _find_corrections(model, flow, mesh, is_guess)
    _pass_corrections_up(flow, mesh)
    return largest


@inline
def _find_corrections(model: BalancedModel, flow: Flow, mesh: Mesh, is_guess: bool) -> float:
    """The currents that the voltages across the cuts drive round the loops, each times its voltage."""
    first, end = flow.cut[0].number, flow.cut[mesh.cuts - 1].number + 1
    correction, largest = flow.correction[first:end], 0.0
    for other in range(len(correction)):
        correction[other] = 0.0
    for index in range(mesh.cuts):
        cut = flow.cut[index]
        mismatch = flow.phasor[cut.extra] - flow.phasor[cut.twin]
        mismatch *= 1.0 if is_guess else flow.phasor[cut.twin].conjugate()
        largest = max(largest, abs(mismatch.real), abs(mismatch.imag))
        admittance = model.loop_admittance[cut.number, first:end]  # symmetric, so the row is the column
        for other in range(len(correction)):
            correction[other] += admittance[other] * mismatch
    return largest


@inline
def _pass_corrections_up(flow: Flow, mesh: Mesh) -> None:
    """The losses that they cause are left to the next sweep."""
    added = flow.phasor  # free until then
    for step in range(mesh.ways):
        added[flow.way[step]] = 0.0
    for index in range(mesh.cuts):
        cut = flow.cut[index]
        power = flow.correction[cut.number].conjugate()
        cut.power += power
        added[cut.extra] += power
        added[cut.twin] -= power
    for step in range(mesh.ways - 1, -1, -1):
        position = flow.way[step]
        added[flow.parent[position]] += added[position]
        _add_power(flow, position, added[position])


@inline
def _add_power(flow: Flow, position: int, power: complex) -> None:
    flow.p[position] += power.real
    flow.q[position] += power.imag
