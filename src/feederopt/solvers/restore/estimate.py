"""The least violation that a state can have, from a flow without losses.

Such a flow is linear in the loads and in the square of the voltages. So what a shed or an exchange does to
one limit takes a few products, once the base has been *viewed*: its tree noted, with the flow into each node.

The base is also solved in full. What that shows beyond this flow is the *hidden* excess, of which a move can
remove only as much as it saves in losses.
"""

import math

from feederopt.physics.interface import EXCESS_KINDS, OVER, OVERLOAD, UNDER, Model, Workspace, read_excess
from feederopt.physics.jit import Record, Records, as_index, inline, inner
from feederopt.physics.topology import ROOT
from feederopt.solvers.restore.guide import Guide
from feederopt.solvers.restore.room import NONE, Room

LEAST_VOLTAGE2 = 0.01  # a flow without losses can fall below zero
LOSS_MARGIN = 1.3  # on the losses that a move saves, since those add to the flows in turn
# A load that is moved has another voltage, which changes its unseen power by this share at most.
UNSEEN_SHARE_IF_MOVED = 0.3


@inline
def _sweep(guide: Guide, flow: Workspace, count: int, nodes: Records) -> None:
    for position in range(1, count):
        own, load, arc = (
            nodes[flow.node[position]],
            guide.node[flow.node[position]],
            guide.arc[flow.arc[position]],
        )
        own.least, own.most = load.least + arc.least, load.most + arc.most
    for position in range(count - 1, 0, -1):
        if flow.parent[position]:
            own, parent = nodes[flow.node[position]], nodes[flow.node[flow.parent[position]]]
            parent.least += own.least
            parent.most += own.most
    for position in range(1, count):
        own, arc = nodes[flow.node[position]], guide.arc[flow.arc[position]]
        parent = nodes[flow.node[flow.parent[position]]]
        own.high = arc.gain2 * parent.high - _drop(arc.impedance, own.least)
        own.low = arc.gain2 * parent.low - _drop(arc.impedance, own.most)


@inline
def _drop(impedance: complex, power: complex) -> float:
    """Of the square of the voltage."""
    return 2.0 * (impedance.real * power.real + impedance.imag * power.imag)


@inline
def _magnitude(value: complex) -> float:
    return math.sqrt(value.real * value.real + value.imag * value.imag)


@inline
def _squared_loading(arc: Record, least: complex, most: complex, high: float) -> float:
    p, q = max(least.real, -most.real, 0.0), max(least.imag, -most.imag, 0.0)
    by_current2 = arc.per_current * arc.per_current / max(high, LEAST_VOLTAGE2)
    return float((p * p + q * q) * max(by_current2, arc.per_power * arc.per_power))


@inner
def least_violation(room: Room, flow: Workspace, count: int) -> float:
    """Of the feeder that is laid out."""
    guide, violation = room.guide, 0.0
    _sweep(guide, flow, count, room.trial)
    for position in range(1, count):
        own, limits = room.trial[flow.node[position]], guide.node[flow.node[position]]
        if own.high < limits.v_min * limits.v_min:
            violation += limits.v_min - math.sqrt(max(own.high, 0.0))
        if own.low > limits.v_max * limits.v_max:
            violation += math.sqrt(own.low) - limits.v_max
        loading2 = _squared_loading(guide.arc[flow.arc[position]], own.least, own.most, own.high)
        if loading2 > 1.0:
            violation += math.sqrt(loading2) - 1.0
    return violation


@inner
def read_least_excess(room: Room, flow: Workspace, count: int) -> None:
    """As `read_excess`, but after `least_violation`."""
    for position in range(1, count):
        node = flow.node[position]
        own, limits, arc = room.trial[node], room.guide.node[node], room.guide.arc[flow.arc[position]]
        room.excess[UNDER, node] = limits.v_min - math.sqrt(max(own.high, 0.0))
        room.excess[OVER, node] = math.sqrt(max(own.low, 0.0)) - limits.v_max
        room.excess[OVERLOAD, node] = math.sqrt(_squared_loading(arc, own.least, own.most, own.high)) - 1.0


@inner
def view_feeder(model: Model, room: Room, flow: Workspace, count: int, feeder: int) -> None:
    """The one that is laid out."""
    view, progress = room.nodes, room.progress[0]
    _sweep(room.guide, flow, count, view)
    for position in range(1, count):
        node = flow.node[position]
        own, arc, parent = view[node], room.guide.arc[flow.arc[position]], flow.node[flow.parent[position]]
        own.mark, own.parent, own.arc, own.feeder = progress.mark, parent, flow.arc[position], feeder
        own.size, own.demand_kw = 1, 1e3 * model.node[node].demand_mw
        own.is_needed = room.is_bus[node] and room.area[node] == NONE
        own.gain2 = view[parent].gain2 * arc.gain2
        own.impedance = view[parent].impedance + arc.impedance * (1.0 / own.gain2)
        power = _magnitude(own.least + own.most) / 2.0
        per_power = arc.magnitude * power / max(own.high * own.high, LEAST_VOLTAGE2)
        own.loss_rate = view[parent].loss_rate + 2.0 * per_power
        own.unseen = room.guide.node[node].doubt + arc.doubt + per_power * power
        for kind in range(EXCESS_KINDS):
            own.shared[kind] = 0.0
    for position in range(count - 1, 0, -1):
        if flow.parent[position]:
            own = view[flow.node[position]]
            above = view[own.parent]
            above.size, above.demand_kw = above.size + own.size, above.demand_kw + own.demand_kw
            above.unseen, above.is_needed = above.unseen + own.unseen, above.is_needed | own.is_needed
    # `end` counts up as the children take their numbers.
    next_free = progress.viewed + 1
    for position in range(1, count):
        own = view[flow.node[position]]
        if flow.parent[position]:
            own.first = view[own.parent].end
            view[own.parent].end += own.size
        else:
            own.first, next_free = next_free, next_free + own.size
        own.end = own.first + 1
        room.viewed[progress.viewed] = flow.node[position]
        progress.viewed += 1
    progress.work += count >> 1


@inline
def is_behind(room: Room, node: int, top: int) -> bool:
    """Or is that very node. Both are in view."""
    return bool(room.nodes[top].first <= room.nodes[node].first < room.nodes[top].end)


@inline
def _excess(room: Room, node: int, kind: int, least: complex, most: complex, rise: float) -> float:
    """With this much more power into the node, and a rise of its squared voltage, referred to the root."""
    own, limits = room.nodes[node], room.guide.node[node]
    if kind == OVER:
        return float(math.sqrt(max(own.low + own.gain2 * rise, 0.0)) - limits.v_max)
    high = own.high + own.gain2 * rise
    if kind == UNDER:
        return float(limits.v_min - math.sqrt(max(high, 0.0)))
    return (
        math.sqrt(_squared_loading(room.guide.arc[own.arc], own.least + least, own.most + most, high)) - 1.0
    )


@inner
def watch_feeder(model: Model, room: Room, flow: Workspace, count: int, is_solved: bool) -> None:
    """The one that was just solved and viewed. The overload by the most power is the hardest to shed."""
    if is_solved:
        read_excess(model, flow, count, room.excess)
    for position in range(1, count):
        node = as_index(flow.node[position])
        arc = room.guide.arc[flow.arc[position]]
        for kind in range(EXCESS_KINDS):
            excess = room.excess[kind, node] if is_solved else _excess(room, node, kind, 0j, 0j, 0.0)
            per_limit, watch = (
                max(arc.per_current, arc.per_power) if kind == OVERLOAD else 1.0,
                room.watches[kind],
            )
            if per_limit > 0.0 and excess > watch.weight * per_limit:
                watch.node, watch.weight, watch.hidden = node, excess / per_limit, excess


@inner
def settle_watches(room: Room) -> None:
    """Once all feeders that break a limit have been watched."""
    for kind in range(EXCESS_KINDS):
        watch = room.watches[kind]
        if not watch.weight:
            continue
        watch.excess = _excess(room, watch.node, kind, 0j, 0j, 0.0)
        watch.hidden -= watch.excess
        for place in range(room.progress[0].viewed):
            own = room.nodes[room.viewed[place]]
            is_on_way = is_behind(room, watch.node, room.viewed[place])
            own.shared[kind] = own.impedance if is_on_way else room.nodes[own.parent].shared[kind]


@inline
def left_of(room: Room, kind: int, relief: float, doubt: float) -> float:
    """The least that stays of a watched excess: `relief` is without losses, and they may add `doubt`."""
    watch, guide = room.watches[kind], room.guide
    if not watch.weight or relief == math.inf:
        return 0.0
    kept = max(guide.kept * watch.hidden - guide.relief * abs(relief) - doubt, 0.0)
    return float(max(watch.excess - relief + min(kept, watch.hidden), 0.0))


@inner
def relief_by_shed(room: Room, shed: int, node: int, kind: int, shared: complex, power: complex) -> float:
    """Of the excess at a node, when a shed's power no longer flows through the impedance that they share.

    Those of several sheds may be added: each further one relieves no more than it would alone.
    """
    if is_behind(room, node, shed):
        return math.inf
    own, share = room.nodes[shed], -1.0 * is_behind(room, shed, node)
    after = _excess(room, node, kind, share * own.least, share * own.most, _drop(shared, power))
    return _excess(room, node, kind, 0j, 0j, 0.0) - after


@inline
def doubt_of_shed(room: Room, node: int, kind: int) -> float:
    own = room.nodes[node]
    unseen = own.unseen + _magnitude(own.least) * room.nodes[own.parent].loss_rate
    return float((LOSS_MARGIN * unseen + _leeway(room, node, kind)) * _excess_per_power(room, node, kind))


@inline
def _leeway(room: Room, node: int, kind: int) -> float:
    """Where a watched excess comes from power that flows back, the estimate has allowed for this much."""
    own, watched = room.nodes[node], room.nodes[room.watches[kind].node]
    flows_back = kind == OVER or (kind == OVERLOAD and min(watched.most.real, watched.most.imag) < 0.0)
    return _magnitude(own.most - own.least) if flows_back else 0.0


@inner
def _excess_per_power(room: Room, node: int, kind: int) -> float:
    """The most that a watched excess changes with the power at a node."""
    watch = room.watches[kind]
    if not watch.weight:
        return 0.0
    watched = room.nodes[watch.node]
    per_voltage = 1.0 / math.sqrt(max(watched.high, LEAST_VOLTAGE2))
    voltage_per_power = watched.gain2 * _magnitude(room.nodes[node].shared[kind]) * per_voltage
    if kind != OVERLOAD:
        return float(voltage_per_power)
    arc = room.guide.arc[watched.arc]
    directly = max(arc.per_current * per_voltage, arc.per_power) * is_behind(room, node, watch.node)
    return float(directly + (1.0 + watch.excess) * voltage_per_power * per_voltage)


@inner
def tightest_between(room: Room, node: int, top: int) -> int:
    """The node on the way up whose edge has the least power to spare; ROOT if none has a rating."""
    tightest, least_spare = ROOT, math.inf
    while node != top:
        own = room.nodes[node]
        per_limit = max(room.guide.arc[own.arc].per_current, room.guide.arc[own.arc].per_power)
        if per_limit > 0.0 and 1.0 / per_limit - own.least.real < least_spare:
            tightest, least_spare = node, 1.0 / per_limit - own.least.real
        node = own.parent
    return tightest


@inner
def least_after_exchange(
    model: Model, room: Room, arc: int, top: int, cut: int, tightest: int, last: int
) -> float:
    """When all behind the node `cut` is supplied through the tie's arc. Their ways meet at `top`.

    Beside the watched limits it asks two that the move strains: the rating of the edge into `tightest`, on
    the side that takes the load, and the voltage of `last`, the bus at the new end of the line. ROOT is none.
    """
    start, giver = as_index(model.arc[arc].head), as_index(model.arc[arc ^ 1].head)
    view, moved, violation = room.nodes, room.nodes[cut], 0.0
    loss_rate = view[start].loss_rate + view[giver].loss_rate - 2.0 * view[top].loss_rate
    for kind in range(EXCESS_KINDS):
        watch = room.watches[kind]
        moves = is_behind(room, watch.node, cut)
        if not watch.weight or (kind == OVERLOAD and moves):
            continue
        share = 1.0 * is_behind(room, giver, watch.node) - 1.0 * is_behind(room, start, watch.node)
        if moves:
            rise = _rise_if_moved(room, arc, start, giver, top, cut, view[start].shared[kind], kind)
        else:
            power = moved.most if kind == OVER else moved.least
            rise = _drop(view[start].shared[kind] - view[giver].shared[kind], power)
        after = _excess(room, watch.node, kind, share * moved.least, share * moved.most, rise)
        at_start, at_giver = _excess_per_power(room, start, kind), _excess_per_power(room, giver, kind)
        unseen = _magnitude(moved.least) * loss_rate + UNSEEN_SHARE_IF_MOVED * moved.unseen
        doubt = LOSS_MARGIN * max(at_start, at_giver) * unseen
        doubt += abs(at_start - at_giver) * (LOSS_MARGIN * moved.unseen + _leeway(room, cut, kind))
        violation += left_of(room, kind, watch.excess - after, math.inf if moves else doubt)
    if tightest != ROOT:
        violation = max(violation, _excess(room, tightest, OVERLOAD, moved.least, moved.most, 0.0))
    if last != ROOT:
        rise = _rise_if_moved(room, arc, start, giver, top, cut, view[last].impedance, UNDER)
        violation = max(violation, _excess(room, last, UNDER, 0j, 0j, rise))
    return violation


@inline
def _rise_if_moved(
    room: Room, arc: int, start: int, giver: int, top: int, cut: int, junction: complex, kind: int
) -> float:
    """Of a node that moves, whose way leaves the loop at this impedance from the root."""
    tie, near, far, moved = room.guide.arc[arc], room.nodes[start], room.nodes[giver], room.nodes[cut]
    power, before, at_giver = (
        (moved.most, near.low, far.low) if kind == OVER else (moved.least, near.high, far.high)
    )
    at_giver -= far.gain2 * _drop(far.impedance - room.nodes[top].impedance, power)
    after = tie.gain2 * at_giver - _drop(tie.impedance, power)
    return float((after - before) / near.gain2 - _drop(near.impedance - junction, power))
