"""Solve the listed moves from a base, the best first, and keep the best state."""

import math

from feederopt.physics.interface import Model, Workspace, measure, read_excess
from feederopt.physics.jit import Record, as_index, inline, inner
from feederopt.physics.layout import lay_out
from feederopt.physics.terms import LIMIT_TOLERANCE
from feederopt.physics.topology import ROOT
from feederopt.solvers.restore.estimate import least_violation, read_least_excess
from feederopt.solvers.restore.failures import fails_alike, note_failure
from feederopt.solvers.restore.room import BASE, BEST, NONE, Room

SAME_KW = 1e-6
HOPELESS = -1.0
WORK_PER_FLOW = 10  # beside its nodes
FLOWS_WITHOUT_SOLUTION = 3  # it takes as long as so many to give up
# Where the estimate is poor, many moves in a row fail. After so many it takes ever longer strides, so that it
# has some restoration before the work runs out.
FAILURES_BEFORE_STRIDES = 3


@inline
def allowance(room: Room, dark_kw: float, operations: int) -> float:
    """The most violation with which such a state would be the best so far, or HOPELESS."""
    best, progress = room.states[BEST], room.progress[0]
    if operations > progress.cap:
        return HOPELESS
    is_ahead = dark_kw < best.dark_kw - SAME_KW or (
        dark_kw <= best.dark_kw + SAME_KW and operations < best.operations + progress.settles_draws
    )
    if best.violation == 0.0:
        return 0.0 if is_ahead else HOPELESS
    return float(progress.doing_nothing + LIMIT_TOLERANCE) if is_ahead or best.violation == math.inf else 0.0


@inline
def _tier(room: Room, violation: float) -> int:
    """Within the limits; no worse than doing nothing; worse."""
    is_worse = violation == math.inf or violation > room.progress[0].doing_nothing + LIMIT_TOLERANCE
    return int(violation > 0.0) + int(is_worse)


@inner
def is_better(room: Room, state: Record) -> bool:
    best = room.states[BEST]
    if _tier(room, state.violation) != _tier(room, best.violation):
        return _tier(room, state.violation) < _tier(room, best.violation)
    if abs(state.dark_kw - best.dark_kw) > SAME_KW:
        return bool(state.dark_kw < best.dark_kw)
    if state.operations != best.operations:
        return bool(state.operations < best.operations)
    if state.violation != best.violation:
        return bool(state.violation < best.violation)
    return bool(state.more_loss_kw < best.more_loss_kw)


@inline
def feeder_at(model: Model, room: Room, arc: int) -> int:
    """That of its head in the base, or NONE if that is dark. At a source, an edge heads its own feeder."""
    node = model.arc[arc].head
    if node == ROOT:
        return as_index(model.arc[arc].feeder)
    if room.nodes[node].mark == room.progress[0].mark:
        return as_index(room.nodes[node].feeder)
    return as_index(room.feeder_of[node]) if room.area[node] == NONE else NONE


@inline
def flip(room: Room, state: Record, first: int) -> None:
    for place in range(first, state.flips):
        room.closed[state.edge[place]] = not room.closed[state.edge[place]]


@inner
def lay_out_feeder(model: Model, room: Room, flow: Workspace, feeder: int) -> int:
    return lay_out(model, flow, room.closed, feeder, feeder + 1)


@inner
def solve_feeder(model: Model, room: Room, flow: Workspace, count: int) -> None:
    """The one that is laid out, into `room.terms`."""
    measure(model, flow, room.closed, count, room.terms[0])
    flows = FLOWS_WITHOUT_SOLUTION if room.terms[0].violation == math.inf else 1
    room.progress[0].work += flows * (count + WORK_PER_FLOW) * room.progress[0].slowness


@inline
def is_spent(room: Room) -> bool:
    """Ask only if there is more to do."""
    progress = room.progress[0]
    progress.is_complete &= progress.work <= progress.most_work
    return bool(progress.work > progress.most_work)


@inner
def try_listed(model: Model, room: Room, flow: Workspace) -> None:
    """And empty the list."""
    progress = room.progress[0]
    count, progress.listed = progress.listed, 0
    _sort(room, count)
    for may_stride in range(int(progress.is_guided), -1, -1):
        place = failures = 0
        while place < count:
            state, stride = room.listed[room.order[place]], 1
            allowed = allowance(room, state.dark_kw, state.operations)
            if allowed != HOPELESS and not state.is_tried:
                if is_spent(room):
                    return
                state.is_tried = True
                failures += _try(model, room, flow, state, allowed)
                stride <<= may_stride * min(max(failures - FAILURES_BEFORE_STRIDES, 0), 16)
            place = min(place + stride, max(count - 1, place + 1))


@inline
def _sort(room: Room, count: int) -> None:
    """Shell's method, since a kernel cannot allocate. Many lists are in order already."""
    order, listed, gap = room.order, room.listed, 1
    for place in range(count):
        order[place] = place
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for start in range(gap, count):
            own, place = order[start], start
            while place >= gap and listed[order[place - gap]].dark_kw > listed[own].dark_kw:
                order[place], place = order[place - gap], place - gap
            order[place] = own
        gap //= 3


@inline
def _try(model: Model, room: Room, flow: Workspace, state: Record, allowed: float) -> bool:
    """Did it take a power flow to find that the state is no better?"""
    progress, own_flips = room.progress[0], room.states[BASE].flips
    # The other moves start by closing an edge.
    only_sheds = progress.is_guided and room.closed[state.edge[own_flips]]
    if only_sheds and fails_alike(model, room, state, allowed):
        progress.is_complete = False
        return False
    changed = _list_changed(model, room, state, own_flips)
    flip(room, state, own_flips)
    least, count = state.violation, 0
    for place in range(changed if progress.is_guided else 0):
        if least <= allowed:
            count = lay_out_feeder(model, room, flow, room.changed[place])
            least += least_violation(room, flow, count)
            progress.work += count >> 1
            if only_sheds and least > allowed:
                read_least_excess(room, flow, count)
                note_failure(room, flow, count)
    is_solved = least <= allowed
    progress.is_complete &= is_solved or state.violation > allowed
    for place in range(changed - 1 if is_solved else -1, -1, -1):
        feeder = room.changed[place]
        if state.violation <= allowed:
            if place < changed - 1 or not count:
                count = lay_out_feeder(model, room, flow, feeder)
            solve_feeder(model, room, flow, count)
            state.violation += room.terms[0].violation
            state.more_loss_kw += room.terms[0].loss_kw - room.intact[feeder].loss_kw
            if only_sheds and allowed < state.violation < math.inf:
                read_excess(model, flow, count, room.excess)
                note_failure(room, flow, count)
    flip(room, state, own_flips)
    if is_solved and state.violation <= allowed and is_better(room, state):
        room.states[BEST] = state
        return False
    return bool(is_solved)


@inline
def _list_changed(model: Model, room: Room, state: Record, own_flips: int) -> int:
    """The feeders that it changes, those that break a limit last. The state gets the terms of the others."""
    changed = 0
    for is_violating in range(2):
        for place in range(2 * own_flips, 2 * state.flips):
            feeder = feeder_at(model, room, 2 * state.edge[place >> 1] + (place & 1))
            own = room.feeders[max(feeder, 0)]
            if feeder != NONE and not own.is_changed and (own.violation > 0.0) == is_violating:
                own.is_changed, room.changed[changed], changed = True, feeder, changed + 1
    state.violation = state.more_loss_kw = 0.0
    for place in range(room.progress[0].solved):
        own = room.feeders[room.solved[place]]
        if not own.is_changed:
            state.violation += own.violation
            state.more_loss_kw += own.more_loss_kw
    for place in range(changed):
        room.feeders[room.changed[place]].is_changed = False
    return changed
