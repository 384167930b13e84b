"""The best state after each outage: solve a base, try the moves from it, and go on to the next base."""

import math

from feederopt.model.network import Indices
from feederopt.physics.interface import EXCESS_KINDS, Model, Workspace
from feederopt.physics.jit import Record, Records, as_index, inline, inner, kernel
from feederopt.physics.topology import ROOT
from feederopt.solvers.restore.estimate import least_violation, settle_watches, view_feeder, watch_feeder
from feederopt.solvers.restore.moves import find_sheds, list_exchanges, list_pick_ups, list_sheds
from feederopt.solvers.restore.room import BASE, BEST, NONE, Room
from feederopt.solvers.restore.trying import (
    HOPELESS,
    allowance,
    feeder_at,
    flip,
    is_better,
    is_spent,
    lay_out_feeder,
    solve_feeder,
    try_listed,
)

MOST_SHARING = 6  # bases that wait, and with which one shares the work that is left
FAR_OFF = 2.0  # a violation


@kernel
def restore_each(
    model: Model, room: Room, flow: Workspace, rounds: Records, removed: Indices, found: Records
) -> None:
    """Each row of `removed` holds the closed edges that one outage takes away."""
    for row in range(len(found)):
        edges, nothing, best = removed[row], room.bases[0], room.states[BEST]
        dark_nodes, nothing.dark_kw, unreachable_kw = _isolate(model, room, edges)
        room.progress[0].doing_nothing, is_proven = math.nan, False
        for number in range(len(rounds)):
            own = rounds[number]
            if not number or (best.flips > 0 if own.settles_draws else not is_proven):
                is_proven |= _search(model, room, flow, own, edges, unreachable_kw)
        best.is_proven = is_proven
        found[row] = best
        for place in range(dark_nodes):
            room.area[room.dark_nodes[place]] = NONE
        for place in range(len(edges)):
            room.closed[edges[place]], room.usable[edges[place]] = True, room.switch_count[edges[place]] > 0


@inline
def _isolate(model: Model, room: Room, edges: Indices) -> tuple[int, float, float]:
    """Returns the number of nodes that go dark, their load, and that of the areas which have no tie."""
    progress, count, dark_kw, unreachable_kw = room.progress[0], 0, 0.0, 0.0
    progress.ties = 0
    for area in range(len(edges)):
        room.closed[edges[area]] = room.usable[edges[area]] = False
    for area in range(len(edges)):
        top = model.arc[2 * edges[area]].head
        if top == ROOT or room.arc_into[top] != 2 * edges[area]:
            top = model.arc[2 * edges[area] + 1].head
        room.dark_nodes[count], room.area_kw[area], ties = top, 0.0, progress.ties
        taken, count = count, count + 1
        while taken < count:
            node, taken = room.dark_nodes[taken], taken + 1
            room.area[node] = area
            room.area_kw[area] += 1e3 * model.node[node].demand_mw
            way_back = as_index(room.arc_into[node]) ^ 1
            arc = as_index(model.next_exit[way_back])
            while arc != way_back:
                if room.closed[arc >> 1]:
                    room.dark_nodes[count], count = model.arc[arc].head, count + 1
                elif room.usable[arc >> 1]:
                    room.ties[progress.ties] = arc ^ 1
                    progress.ties += 1
                arc = as_index(model.next_exit[arc])
        dark_kw += room.area_kw[area]
        unreachable_kw += room.area_kw[area] * (progress.ties == ties)
    return count, dark_kw, unreachable_kw


@inline
def _search(
    model: Model, room: Room, flow: Workspace, own: Record, edges: Indices, unreachable_kw: float
) -> bool:
    """One round. True if it has left nothing out."""
    progress = room.progress[0]
    most_work = own.work_if_reachable if unreachable_kw < room.bases[0].dark_kw else own.work
    if most_work < 0:
        return False
    progress.is_guided, progress.settles_draws, progress.is_complete = own.is_guided, own.settles_draws, True
    progress.work, progress.bases, taken = 0, 1, 0
    while taken < progress.bases:
        base, taken = room.bases[taken], taken + 1
        least_kw = base.dark_kw if base.has_exchange else unreachable_kw
        if taken > 1 and allowance(room, least_kw, base.operations + 1) == HOPELESS:
            continue
        progress.most_work = most_work
        if is_spent(room):
            break
        if progress.is_guided:  # leave some for the others
            waiting = min(progress.bases - taken, MOST_SHARING)
            progress.most_work = progress.work + 2 * (most_work - progress.work) // (2 + waiting)
        room.states[BASE] = base
        flip(room, base, 0)
        _solve_base(model, room, flow, edges)
        _move_on(model, room, flow)
        flip(room, base, 0)
        for place in range(progress.solved):
            feeder = room.feeders[room.solved[place]]
            feeder.violation, feeder.is_solved = 0.0, False
    return bool(progress.is_complete)


@inner
def _solve_base(model: Model, room: Room, flow: Workspace, edges: Indices) -> None:
    base, progress = room.states[BASE], room.progress[0]
    progress.mark += 1
    progress.viewed = progress.solved = progress.failures = 0
    for place in range(2 * (len(edges) + base.flips)):
        number = place >> 1
        edge = edges[number] if number < len(edges) else base.edge[number - len(edges)]
        _note_solved(room, feeder_at(model, room, 2 * edge + (place & 1)))
    for feeder in range(len(room.intact)):
        _note_solved(room, feeder if room.intact[feeder].violation else NONE)
    for kind in range(EXCESS_KINDS):
        room.watches[kind].weight = 0.0
    base.violation = base.more_loss_kw = 0.0
    for place in range(progress.solved):
        feeder = room.solved[place]
        own, count = room.feeders[feeder], lay_out_feeder(model, room, flow, feeder)
        if progress.is_guided and base.flips and _is_far_off(room, flow, count):
            own.violation, progress.is_complete = math.inf, False
        else:
            solve_feeder(model, room, flow, count)
            own.violation = room.terms[0].violation
            own.more_loss_kw = room.terms[0].loss_kw - room.intact[feeder].loss_kw
        base.violation += own.violation
        base.more_loss_kw += own.more_loss_kw
        if own.violation or base.flips:
            view_feeder(model, room, flow, count, feeder)
        if own.violation and progress.is_guided:
            watch_feeder(model, room, flow, count, own.violation < math.inf)
    settle_watches(room)
    is_first = math.isnan(progress.doing_nothing)
    if is_first:
        progress.doing_nothing = base.violation
    if is_first or is_better(room, base):
        room.states[BEST] = base


@inline
def _is_far_off(room: Room, flow: Workspace, count: int) -> bool:
    """Its power flow would take long, and tell nothing about the states that are near the limits."""
    return bool(least_violation(room, flow, count) > room.progress[0].doing_nothing + FAR_OFF)


@inline
def _note_solved(room: Room, feeder: int) -> None:
    if feeder != NONE and not room.feeders[feeder].is_solved:
        room.feeders[feeder].is_solved, room.solved[room.progress[0].solved] = True, feeder
        room.progress[0].solved += 1


@inner
def _move_on(model: Model, room: Room, flow: Workspace) -> None:
    """One shed comes before the exchanges, since it is sure to give some restoration if the work runs out."""
    base, progress = room.states[BASE], room.progress[0]
    if not base.has_exchange:
        list_pick_ups(model, room, flow)
        try_listed(model, room, flow)
    sheds = find_sheds(room) if base.violation else 0
    for together in range(1, progress.cap - base.operations + 1 if base.violation else 0):
        if together == 2:
            list_exchanges(model, room, flow)
            try_listed(model, room, flow)
        list_sheds(model, room, flow, sheds, together)
        try_listed(model, room, flow)
