"""Estimate the violation after each exchange, from one power flow of the state before it.

A loop is a ring of nodes. All that hangs on a node off the ring is taken to draw the power that it was solved
with, and to follow the node's voltage. An exchange cuts the ring into two chains, and each of those gets one
sweep of the branch-flow equations. The sweeps of all exchanges run side by side, several to an instruction.

Voltages and loadings are squared throughout, so a violation comes out about twice as large as in the terms.
"""

import math
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.wiring import Complexes
from feederopt.physics.interface import Model, Workspace, drawn_at, measure
from feederopt.physics.jit import Record, Records, as_index, by_reference, inline, inner
from feederopt.physics.layout import lay_out
from feederopt.physics.terms import TERMS
from feederopt.physics.topology import ROOT
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.relief.exchanges import Neighbourhood
from feederopt.solvers.tree import Tree, trace_loop

SIDE_BY_SIDE = 16  # chains
LINKS_A_NODE = 24  # so many are set up and swept in the time that it takes to solve a node
# A node with all that is behind it. A rating counts as a lowest voltage, since the power is held.
BRANCH = np.dtype(
    [
        ("voltage2", float),
        ("power", complex),  # into the node
        ("sent", complex),  # from its parent
        ("error", float),  # of the voltage that the equations give, such as beside a parallel line
        ("low", float),  # the parent's voltages at which all of it is within the limits
        ("high", float),
        ("below", float),  # the violations that a higher voltage would ease
        ("above", float),
        ("slope", float),  # of both, with the voltage
    ]
)
# A node of a chain, with the edge into it.
LINK = np.dtype(
    [
        *((name, np.float32) for name in ("p", "q", "r", "x", "gain2", "error", "per_voltage2")),
        ("charging", np.float32),
        *((name, np.float32) for name in ("per_limit2", "low", "high", "per_below", "per_above")),
        *((name, np.float32, SIDE_BY_SIDE) for name in ("power2", "drop")),  # by chain
    ]
)
SWEEP = np.dtype([(name, np.float32, SIDE_BY_SIDE) for name in ("length", "p", "q", "voltage2", "excess")])
ZERO, ONE = np.float32(0.0), np.float32(1.0)


@by_reference
class Room(NamedTuple):
    is_wanted: Flags  # by edge: as the place of a cut
    has_own_flow: Flags  # by edge: it is on no fixed loop, so all that is behind it flows through it
    branches: Records  # by node
    is_solved: Flags  # by feeder
    terms: Records
    chain: Records
    places: Indices  # 0, 1, 2, ...: LLVM runs nothing side by side within a loop that it sees count down
    lengths: Indices  # of the chains that end before a switch
    cut: Indices  # that switch's edge
    violation: Floats  # by edge that is cut
    drawn: Complexes  # likewise: what both chains draw
    sweep: Records
    work: Indices  # one number, which grows by the nodes solved


def new_room(problem: SwitchingProblem) -> Room | None:
    """None unless the problem is one balanced power flow, in which nothing reacts to a change."""
    model, topology = problem.model, problem.topology
    reacts = topology.network.buses.held.any() or problem.has_acting_controls
    if reacts or topology.network.wiring or model.points or problem.others or problem.has_limits_across_buses:
        return None
    nodes, edges = topology.nodes, len(topology.ends)
    return Room(
        is_wanted=np.zeros(edges, bool),
        has_own_flow=~topology.redundant,
        branches=np.zeros(nodes, BRANCH),
        is_solved=np.zeros(len(model.feeder_start), bool),
        terms=np.zeros(1, TERMS),
        chain=np.zeros(nodes, LINK),
        places=np.arange(nodes),
        lengths=np.zeros(nodes + 1, np.int64),
        cut=np.zeros(nodes + 1, np.int64),
        violation=np.zeros(edges),
        drawn=np.zeros(edges, complex),
        sweep=np.zeros(1, SWEEP),
        work=np.zeros(1, np.int64),
    )


@inner
def solve_feeders(model: Model, flow: Workspace, near: Neighbourhood, count: int, room: Room) -> float:
    """Those of the listed loops. Returns their violation as the estimates see it."""
    violation = 0.0
    room.is_solved[:], room.branches[ROOT].voltage2 = False, 1.0
    for row in range(count):
        if row and near.exchanges[row].tie == near.exchanges[row - 1].tie:
            continue
        trace_loop(model, near.tree, near.exchanges[row].tie)
        for side in range(2):
            feeder = near.tree.feeder[side]
            if not room.is_solved[feeder]:
                room.is_solved[feeder], nodes = True, lay_out(model, flow, near.closed, feeder, feeder + 1)
                measure(model, flow, near.closed, nodes, room.terms[0])
                room.work[0] += nodes
                if room.terms[0].violation == math.inf:
                    return math.inf
                violation += _sum_up_branches(model, flow, near.closed, nodes, room)
    return violation


@inner
def add_changes(model: Model, near: Neighbourhood, count: int, below: float, room: Room) -> None:
    """Add to the change of each listed exchange, from the feeders as last solved.

    Only where it is `below` that so far. The others become infinite.
    """
    first = 0
    while first < count:
        tie, end, is_wanted = near.exchanges[first].tie, first, False
        while end < count and near.exchanges[end].tie == tie:
            own, end = near.exchanges[end], end + 1
            room.is_wanted[own.edge] = own.change < below
            is_wanted |= own.change < below
        if is_wanted:
            trace_loop(model, near.tree, tie)
            room.work[0] += _estimate_loop(model, near.tree, near.closed, tie, room) // LINKS_A_NODE
        for row in range(first, end):
            own = near.exchanges[row]
            change = room.violation[own.edge] - room.violation[tie]
            own.change = own.change + change if own.change < below else math.inf
            room.is_wanted[own.edge] = False
        first = end


@inner
def _sum_up_branches(model: Model, flow: Workspace, closed: Flags, count: int, room: Room) -> float:
    """Of a solved feeder. Returns its violation."""
    violation = 0.0
    for position in range(1, count):
        own = room.branches[flow.node[position]]
        voltage, current = drawn_at(model, flow, position, True)
        node = model.node[flow.node[position]]
        own.voltage2, own.power = voltage * voltage, voltage * current
        own.slope = 1.0 if voltage > node.v_max else -1.0 if voltage < node.v_min else 0.0
    for position in range(count - 1, 0, -1):
        number = as_index(flow.arc[position])
        arc, own = model.arc[number], room.branches[flow.node[position]]
        parent = room.branches[flow.node[flow.parent[position]]]
        current2, impedance = _squared(own.power) / own.voltage2, complex(arc.r, arc.x)
        own.sent = own.power + impedance * current2
        parent.power += own.sent
        drop = 2.0 * (arc.r * own.power.real + arc.x * own.power.imag) + _squared(impedance) * current2
        gain2 = arc.gain * arc.gain
        own.error = own.voltage2 - (gain2 * parent.voltage2 - drop)
        low, high, below, own.above = _range_at(model, closed, room, number, ROOT)
        # At the same power, a lower voltage means more current.
        at_rating = _per_limit2(model, room, number, own.voltage2) * _at_worse_end(arc, own, 0j)
        own.below = below + max(at_rating / own.voltage2 - 1.0, 0.0)
        own.slope -= at_rating > own.voltage2
        parent.slope += own.slope
        own.low = parent.voltage2 + (max(low, at_rating) - own.voltage2) / gain2
        own.high = parent.voltage2 + (high - own.voltage2) / gain2
        violation += (own.below + own.above) * (flow.parent[position] == 0)
    return violation


@inner
def _range_at(
    model: Model, closed: Flags, room: Room, into: int, left_out: int
) -> tuple[float, float, float, float]:
    """Of the node that a closed arc leads into and all behind it, but for one child. See BRANCH."""
    number = model.arc[into].head
    node, voltage2 = model.node[number], room.branches[number].voltage2
    low, high = max(node.v_min, 0.0) ** 2, node.v_max * node.v_max
    below, above = max(low - voltage2, 0.0), max(voltage2 - high, 0.0)
    arc = model.next_exit[into ^ 1]
    while arc != into ^ 1:
        if closed[arc >> 1] and model.arc[arc].head != left_out:
            child = room.branches[model.arc[arc].head]
            low, high = max(low, child.low), min(high, child.high)
            below, above = below + child.below, above + child.above
        arc = model.next_exit[arc]
    return low, high, below, above


@inline
def _per_limit2(model: Model, room: Room, arc: int, voltage2: float) -> float:
    """One over the square of the current that is allowed at the arc's head."""
    head, tail = model.arc[arc], model.arc[arc ^ 1]
    by_current = max(head.per_current2, tail.per_current2 * head.gain * head.gain)
    at_tail2 = room.branches[tail.head].voltage2 * head.gain * head.gain
    per_rating2 = max(by_current, head.per_power2 * voltage2, tail.per_power2 * at_tail2)
    return float(per_rating2 / (head.max_loading * head.max_loading)) if room.has_own_flow[arc >> 1] else 0.0


@inline
def _at_worse_end(arc: Record, branch: Record, more: complex) -> float:
    """The square of the power. A line's charging adds to it at one end, and takes from it at the other."""
    power = branch.power + more
    return float(power.real**2 + (abs(power.imag) + abs(arc.shunt_power.imag) * branch.voltage2) ** 2)


@inline
def _estimate_loop(model: Model, tree: Tree, closed: Flags, tie: int, room: Room) -> int:
    """Fill `room.violation` for each switch of the traced loop. Returns the links swept."""
    top, links, chains = as_index(model.arc[2 * tie].head), 0, 0
    if tree.length[0]:
        top = as_index(tree.parent[tree.side[0, tree.length[0] - 1]])
    for side in range(2):
        chains = _link_up(model, tree, closed, tie, side, room)
        for place in range(chains * (side == 0)):
            room.violation[room.cut[place]], room.drawn[room.cut[place]] = 0.0, 0.0
        for first in range(0, chains, SIDE_BY_SIDE):
            links += _sweep(room, first, min(chains - first, SIDE_BY_SIDE), room.branches[top].voltage2)
    # Above the loop only the losses change, and with them the voltage of all that is behind.
    while top != ROOT:
        own, arc = room.branches[top], model.arc[tree.arc[top]]
        per_limit2 = _per_limit2(model, room, as_index(tree.arc[top]), own.voltage2) / own.voltage2
        for place in range(chains):
            more = room.drawn[room.cut[place]] - room.drawn[tie]
            by_voltage = -2.0 * (arc.r * more.real + arc.x * more.imag) * own.slope
            by_rating = max(per_limit2 * _at_worse_end(arc, own, more) - 1.0, 0.0)
            room.violation[room.cut[place]] += by_voltage + by_rating
        top = as_index(tree.parent[top])
    return links


@inner
def _link_up(model: Model, tree: Tree, closed: Flags, tie: int, side: int, room: Room) -> int:
    """The longest chain: down one side of the loop, and up the other. Returns the number of its switches."""
    down, up, chains = tree.length[side], tree.length[1 - side], 0
    for place in range(down + up + 1):
        of_side, step = (side, down - 1 - place) if place < down else (1 - side, place - down)
        if place < down:
            arc = as_index(tree.arc[tree.side[side, step]])
        else:
            arc = as_index(tree.arc[tree.side[of_side, step - 1]]) ^ 1 if step else 2 * tie + of_side
        if room.is_wanted[arc >> 1] or arc >> 1 == tie:
            room.lengths[chains], room.cut[chains], chains = place, arc >> 1, chains + 1
        if place < down + up:
            node = tree.side[of_side, step]
            on_ring = as_index(tree.side[of_side, step - 1]) if step else ROOT
            link = room.chain[place]
            _fill_link(model, closed, room, link, arc, as_index(tree.arc[node]), on_ring)
            link.error = room.branches[node].error if place < down else 0.0
    return chains


@inline
def _fill_link(
    model: Model, closed: Flags, room: Room, link: Record, arc: int, into: int, child: int
) -> None:
    """The chain reaches the node by `arc`. Now it is fed by `into`, and feeds that child on the ring."""
    edge = model.arc[arc]
    own = room.branches[edge.head]
    power = own.power - room.branches[child].sent
    link.p, link.q, link.r, link.x, link.gain2 = power.real, power.imag, edge.r, edge.x, edge.gain * edge.gain
    link.per_voltage2, link.per_limit2 = 1.0 / own.voltage2, _per_limit2(model, room, arc, own.voltage2)
    link.charging = abs(edge.shunt_power.imag) * own.voltage2
    link.low, link.high, below, above = _range_at(model, closed, room, into, child)
    # Many violations behind a node are taken to shrink in step with the worst of them.
    link.per_below = below / (link.low - own.voltage2) if below > 0.0 and link.low > own.voltage2 else 1.0
    link.per_above = above / (own.voltage2 - link.high) if above > 0.0 and own.voltage2 > link.high else 1.0


@inner
def _sweep(room: Room, first: int, count: int, top_voltage2: float) -> int:
    """Of so many chains, each longer than the one before. Returns the links swept."""
    sweep, longest = room.sweep[0], room.lengths[first + count - 1]
    for own in range(SIDE_BY_SIDE):
        sweep.length[own] = room.lengths[first + own] if own < count else 0
        sweep.p[own] = sweep.q[own] = sweep.excess[own] = ZERO
        sweep.voltage2[own] = top_voltage2
    for back in range(longest):
        place = room.places[longest - 1 - back]
        link, at = room.chain[place], np.float32(place)
        link_p, link_q, r, x, per_voltage2 = link.p, link.q, link.r, link.x, link.per_voltage2
        charging = link.charging
        for own in range(SIDE_BY_SIDE):
            share = min(max(sweep.length[own] - at, ZERO), ONE)  # nothing beyond the chain's end
            p, q = sweep.p[own] + share * link_p, sweep.q[own] + share * link_q
            current2, at_end = (p * p + q * q) * per_voltage2, abs(q) + charging
            link.power2[own] = p * p + at_end * at_end
            sweep.p[own], sweep.q[own] = sent_p, sent_q = p + r * current2, q + x * current2
            link.drop[own] = r * (p + sent_p) + x * (q + sent_q)
    for place in range(longest):
        link, at = room.chain[place], np.float32(place)
        gain2, error, per_voltage2, per_limit2 = link.gain2, link.error, link.per_voltage2, link.per_limit2
        low, high, per_below, per_above = link.low, link.high, link.per_below, link.per_above
        for own in range(SIDE_BY_SIDE):
            sweep.voltage2[own] = voltage2 = gain2 * sweep.voltage2[own] + (error - link.drop[own])
            excess = per_voltage2 * max(per_limit2 * link.power2[own] - voltage2, ZERO)
            excess += per_below * max(low - voltage2, ZERO) + per_above * max(voltage2 - high, ZERO)
            sweep.excess[own] += excess if at < sweep.length[own] else ZERO
    for own in range(count):
        room.violation[room.cut[first + own]] += sweep.excess[own]
        room.drawn[room.cut[first + own]] += complex(sweep.p[own], sweep.q[own])
    return int(SIDE_BY_SIDE * longest)


@inline
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
