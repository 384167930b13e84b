"""List the moves from a base that could give a better state than the best so far.

An exchange or a shed helps only in a feeder that breaks a limit: without it, the state would be no worse.
"""

from feederopt.physics.interface import EXCESS_KINDS, OVER, Model, Workspace
from feederopt.physics.jit import Record, as_index, inline, inner
from feederopt.physics.topology import ROOT
from feederopt.solvers.restore.estimate import (
    doubt_of_shed,
    is_behind,
    least_after_exchange,
    left_of,
    relief_by_shed,
    tightest_between,
    view_feeder,
)
from feederopt.solvers.restore.room import BASE, MOST_BASES, MOST_LISTED, NONE, Room
from feederopt.solvers.restore.trying import (
    HOPELESS,
    allowance,
    feeder_at,
    is_spent,
    lay_out_feeder,
    try_listed,
)

SETS_PER_NODE = 8  # so many sets of sheds are looked at in the time that it takes to solve a node


@inner
def list_pick_ups(model: Model, room: Room, flow: Workspace) -> None:
    base = room.states[BASE]
    for place in range(room.progress[0].ties):
        arc = room.ties[place]
        if feeder_at(model, room, arc) == NONE and feeder_at(model, room, arc ^ 1) != NONE:
            state = _new_state(model, room, flow, base.dark_kw - room.area_kw[room.area[model.arc[arc].head]])
            _add_flip(room, state, arc >> 1)
            _keep_as_base(room, state)


@inner
def _new_state(model: Model, room: Room, flow: Workspace, dark_kw: float) -> Record:
    """A copy of the base at the end of the list."""
    progress = room.progress[0]
    if progress.listed == MOST_LISTED:
        try_listed(model, room, flow)
    room.listed[progress.listed] = room.states[BASE]
    state = room.listed[progress.listed]
    state.dark_kw, state.is_tried = dark_kw, False
    progress.listed += 1
    return state


@inline
def _add_flip(room: Room, state: Record, edge: int) -> None:
    """A state with more flips than it can hold is beyond the cap, and is never tried."""
    state.edge[min(state.flips, len(state.edge) - 1)] = edge
    state.flips += 1
    state.operations += room.switch_count[edge]


@inner
def _keep_as_base(room: Room, state: Record) -> None:
    progress = room.progress[0]
    if state.operations < progress.cap:
        progress.is_complete &= progress.bases < MOST_BASES
        if progress.bases < MOST_BASES:
            room.bases[progress.bases] = state
            progress.bases += 1


@inline
def _is_flipped(room: Room, edge: int) -> bool:
    base, is_flipped = room.states[BASE], False
    for place in range(base.flips):
        is_flipped |= base.edge[place] == edge
    return is_flipped


@inner
def list_exchanges(model: Model, room: Room, flow: Workspace) -> None:
    base = room.states[BASE]
    for tie in range(len(room.closed)):
        if room.closed[tie] or not room.usable[tie] or _is_flipped(room, tie):
            continue
        one, other = feeder_at(model, room, 2 * tie), feeder_at(model, room, 2 * tie + 1)
        if min(one, other) == NONE or not (room.feeders[one].violation or room.feeders[other].violation):
            continue
        if allowance(room, base.dark_kw, base.operations + room.switch_count[tie] + 1) == HOPELESS:
            continue
        for arc in range(2 * tie, 2 * tie + 2):
            node = model.arc[arc].head
            if node != ROOT and room.nodes[node].mark != room.progress[0].mark:
                feeder = room.feeder_of[node]
                view_feeder(model, room, flow, lay_out_feeder(model, room, flow, feeder), feeder)
        top = as_index(model.arc[2 * tie].head)
        while not is_behind(room, as_index(model.arc[2 * tie + 1].head), top):
            top = room.nodes[top].parent
        if base.has_exchange or not _has_later_pick_up(model, room, tie, top):
            for arc in range(2 * tie, 2 * tie + 2):
                _list_side(model, room, flow, arc, top)


@inline
def _has_later_pick_up(model: Model, room: Room, tie: int, top: int) -> bool:
    """On its loop. The same states then follow from the base in which this tie is the pick-up."""
    for arc in range(2 * tie, 2 * tie + 2):
        node = as_index(model.arc[arc].head)
        while node != top:
            edge, node = room.nodes[node].arc >> 1, room.nodes[node].parent
            if edge > tie and _is_flipped(room, edge):
                return True
    return False


@inline
def _list_side(model: Model, room: Room, flow: Workspace, arc: int, top: int) -> None:
    """The exchanges by which the tie's arc takes load over, from the least to the most."""
    base, progress = room.states[BASE], room.progress[0]
    tightest = tightest_between(room, as_index(model.arc[arc ^ 1].head), top)
    node, last = as_index(model.arc[arc].head), ROOT
    while node != top:
        cut, edge, node = node, room.nodes[node].arc >> 1, room.nodes[node].parent
        last = cut if room.is_bus[cut] else last
        operations = base.operations + room.switch_count[arc >> 1] + room.switch_count[edge]
        allowed = allowance(room, base.dark_kw, operations)
        if allowed == HOPELESS or not room.usable[edge] or _is_flipped(room, edge):
            continue
        progress.work += 1
        fails = (
            progress.is_guided and least_after_exchange(model, room, arc, top, cut, tightest, last) > allowed
        )
        progress.is_complete &= not fails
        # With nothing picked up, one more operation can only switch an open cable off, which does little.
        may_go_on = progress.cap - operations > (base.flips == 0)
        if may_go_on or not fails:
            state = _new_state(model, room, flow, base.dark_kw)
            _add_flip(room, state, arc >> 1)
            _add_flip(room, state, edge)
            state.has_exchange, state.is_tried = True, fails
            _keep_as_base(room, state)


@inner
def find_sheds(room: Room) -> int:
    """The switches behind which nobody had supply after the fault. Returns their number."""
    count = 0
    for place in range(room.progress[0].viewed):
        own, shed = room.nodes[room.viewed[place]], room.sheds[count]
        edge = own.arc >> 1
        if room.usable[edge] and not own.is_needed and room.feeders[own.feeder].violation:
            shed.node, shed.operations, shed.dark_kw = (
                room.viewed[place],
                room.switch_count[edge],
                own.demand_kw,
            )
            for kind in range(EXCESS_KINDS):
                watch, power = room.watches[kind], own.most if kind == OVER else own.least
                if watch.weight:
                    shed.relief[kind] = relief_by_shed(
                        room, shed.node, watch.node, kind, own.shared[kind], power
                    )
                    shed.doubt[kind] = doubt_of_shed(room, shed.node, kind)
            count += not _is_flipped(room, edge)
    return count


@inner
def list_sheds(model: Model, room: Room, flow: Workspace, count: int, together: int) -> None:
    """Each set of so many of those that were found, of which none is behind another."""
    base, progress, sums = room.states[BASE], room.progress[0], room.shed_sums
    sums[0].node, sums[0].operations, sums[0].dark_kw = NONE, base.operations, base.dark_kw
    depth = looked_at = 0
    while depth >= 0:
        before, after = sums[depth], sums[depth + 1]
        before.node += 1
        if before.node >= count:
            progress.work, looked_at = progress.work + looked_at // SETS_PER_NODE, looked_at % SETS_PER_NODE
            depth -= 1
            if depth > 0 and is_spent(room):
                return
            continue
        shed, looked_at = room.sheds[before.node], looked_at + 1
        dark_kw, operations = before.dark_kw + shed.dark_kw, before.operations + shed.operations
        allowed = allowance(room, dark_kw, operations + together - 1 - depth)
        if allowed == HOPELESS or _overlaps(room, shed.node, depth):
            continue
        least = 0.0
        for kind in range(EXCESS_KINDS):
            after.relief[kind] = before.relief[kind] + shed.relief[kind]
            after.doubt[kind] = before.doubt[kind] + shed.doubt[kind]
            least += left_of(room, kind, after.relief[kind], after.doubt[kind])
        if depth + 1 < together:
            after.node, after.operations, after.dark_kw, depth = before.node, operations, dark_kw, depth + 1
        elif least > allowed:
            progress.is_complete = False
        else:
            state = _new_state(model, room, flow, dark_kw)
            for place in range(together):
                _add_flip(room, state, room.nodes[room.sheds[sums[place].node].node].arc >> 1)


@inline
def _overlaps(room: Room, node: int, depth: int) -> bool:
    """The sheds are listed from the root outwards, so only the new one can be behind another."""
    overlaps = False
    for place in range(depth):
        overlaps |= is_behind(room, node, room.sheds[room.shed_sums[place].node].node)
    return overlaps
