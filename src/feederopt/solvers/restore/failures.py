"""Learn from the sets of sheds that fail.

Many sets shed nearly the same: a cable can be opened at either end, and a second shed may add next to
nothing. Only what two sets do not have in common has to be estimated, so one failure rules many others out.
"""

from feederopt.physics.interface import EXCESS_KINDS, OVERLOAD, Model, Workspace
from feederopt.physics.jit import Record, as_index, inline, inner
from feederopt.solvers.restore.estimate import is_behind, relief_by_shed
from feederopt.solvers.restore.room import BASE, MOST_FAILURES, Room

# Near the limits, the relief by a shed differs by up to this share from that without losses.
RELIEF_DOUBT = 0.25


@inner
def fails_alike(model: Model, room: Room, state: Record, allowed: float) -> bool:
    """Of a state that adds only sheds to the base: do the failures show that it has more violation?"""
    own, failures = room.failures[MOST_FAILURES], room.progress[0].failures
    own.sheds = state.flips - room.states[BASE].flips
    for place in range(own.sheds):
        arc = 2 * state.edge[state.flips - 1 - place]
        own.shed[place] = model.arc[arc + (room.nodes[model.arc[arc].head].arc != arc)].head
    for back in range(min(failures, MOST_FAILURES)):
        failure = room.failures[(failures - 1 - back) % MOST_FAILURES]
        relief, size = _relief(room, own, own, failure)
        common, common_size = _relief(room, own, failure, failure)
        apart = max(abs(relief - common), size - common_size)
        apart += max(abs(failure.relief - common), failure.size - common_size)
        if failure.excess + failure.relief - relief - (room.guide.relief + RELIEF_DOUBT) * apart > allowed:
            return True
    return False


@inner
def _relief(room: Room, one: Record, other: Record, failure: Record) -> tuple[float, float]:
    """Of a failure's excess, by what both sets leave dark. And the same with no shed cancelling another."""
    relief = size = 0.0
    for first in range(one.sheds):
        for second in range(other.sheds):
            node, top = one.shed[first], other.shed[second]
            if is_behind(room, top, node):
                node, top = top, node
            if is_behind(room, node, top):
                shared = _shared_impedance(room, node, failure.node)
                more = relief_by_shed(room, node, failure.node, failure.kind, shared, room.nodes[node].least)
                relief, size = relief + more, size + abs(more)
    return relief, size


@inline
def _shared_impedance(room: Room, node: int, other: int) -> complex:
    while not is_behind(room, other, node):
        node = room.nodes[node].parent
    return complex(room.nodes[node].impedance)


@inner
def note_failure(room: Room, flow: Workspace, count: int) -> None:
    """Of the sheds that were last in question: the worst excess read in the feeder that is laid out."""
    progress, own = room.progress[0], room.failures[MOST_FAILURES]
    own.excess = 0.0
    for position in range(1, count):
        node, arc = as_index(flow.node[position]), room.guide.arc[flow.arc[position]]
        for kind in range(EXCESS_KINDS):
            if room.excess[kind, node] > own.excess and (kind != OVERLOAD or arc.per_current + arc.per_power):
                own.node, own.kind, own.excess = node, kind, room.excess[kind, node]
    if own.excess and room.guide.kept:
        own.relief, own.size = _relief(room, own, own, own)
        room.failures[progress.failures % MOST_FAILURES] = own
        progress.failures += 1
