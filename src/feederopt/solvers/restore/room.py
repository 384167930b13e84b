"""What the search for a restoration works in.

A *state* is given by its flips: the edges that differ from the state right after the fault. Every radial
state can be reached by three kinds of *move*: first *pick-ups*, which close a tie into a dark area; then
exchanges; and last *sheds*, which open a switch and leave all behind it dark. A *base* is a state without
sheds from which further moves start.
"""

from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Floats, Indices
from feederopt.physics.arrays import Numbers
from feederopt.physics.interface import EXCESS_KINDS
from feederopt.physics.jit import Records, by_reference
from feederopt.physics.terms import TERMS
from feederopt.solvers.live_state import LiveState
from feederopt.solvers.restore.guide import Guide, new_guide

MOST_FLIPS = 8
MOST_LISTED, MOST_BASES = 2048, 8192
NONE = -1


def _record(**fields: object) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


STATE = _record(
    edge=(np.int32, MOST_FLIPS),
    flips=np.int64,
    operations=np.int64,
    dark_kw=float,
    violation=float,
    more_loss_kw=float,  # than before the fault
    has_exchange=bool,
    is_tried=bool,
    is_proven=bool,
)
BEST, BASE = range(2)
# One search through the states of an outage.
ROUND = _record(
    is_guided=bool,  # it leaves out what the estimate rules out
    settles_draws=bool,  # among equally good states it takes the least violation, and then the least losses
    work=np.int64,  # in nodes solved; negative to skip it
    work_if_reachable=np.int64,  # for an outage after which some load could be reconnected
)
PROGRESS = _record(
    cap=np.int64,
    slowness=np.int64,
    is_guided=bool,
    settles_draws=bool,
    is_complete=bool,  # nothing has been left out
    work=np.int64,
    most_work=np.int64,
    doing_nothing=float,  # the violation right after the fault
    mark=np.int64,  # of the nodes that the base's view holds
    # How many entries these lists have:
    viewed=np.int64,
    solved=np.int64,
    listed=np.int64,
    bases=np.int64,
    ties=np.int64,
    failures=np.int64,  # so far: the list holds the last ones
)
# A node in a flow without losses. The true power into it lies between `least` and `most`, in P and in Q, and
# the square of its voltage between `low` and `high`.
_BOUNDED = {"least": complex, "most": complex, "low": float, "high": float}
VIEW = _record(
    **_BOUNDED,
    mark=np.int64,
    parent=np.int64,
    arc=np.int64,
    feeder=np.int64,
    first=np.int64,  # all that is behind it is numbered from here up to `end`
    end=np.int64,
    size=np.int64,
    demand_kw=float,  # behind it
    is_needed=bool,  # a bus behind it had supply after the fault
    unseen=float,  # the power behind it that the estimate may miss: losses, and what follows the voltage
    loss_rate=float,  # by which the losses on the way to it grow with its power
    gain2=float,  # from the root
    impedance=complex,  # from the root, and referred to it
    shared=(complex, EXCESS_KINDS),  # the part of that which is also on the way to each watched node
)
FEEDER = _record(violation=float, more_loss_kw=float, is_solved=bool, is_changed=bool)
# The worst excess of each kind in a base is *watched*: a move that cannot remove it is not listed.
WATCH = _record(
    node=np.int64,
    weight=float,  # by which it was chosen; zero if there is none
    excess=float,  # without losses
    hidden=float,  # how much more the power flow finds
)
SHED = _record(
    node=np.int64,
    operations=np.int64,
    dark_kw=float,
    relief=(float, EXCESS_KINDS),
    doubt=(float, EXCESS_KINDS),
)
# A set of sheds that has failed. It tells much about those that shed nearly the same.
FAILURE = _record(
    sheds=np.int64,
    shed=(np.int64, MOST_FLIPS),  # the first dark node of each
    node=np.int64,  # the worst excess is there
    kind=np.int64,
    excess=float,
    relief=float,  # by which the sheds have lowered it, without losses
    size=float,  # the same with no shed cancelling another
)
MOST_FAILURES = 16


@by_reference
class Room(NamedTuple):
    """The first four are those of a live state, and follow it."""

    closed: Flags
    arc_into: Numbers  # by node
    feeder_of: Indices
    intact: Records  # the terms of each feeder
    usable: Flags  # by edge
    switch_count: Indices
    is_bus: Flags  # by node
    guide: Guide
    progress: Records  # one
    states: Records  # BEST and BASE
    # What the fault has cut off:
    area: Indices  # by node, and NONE for the others
    area_kw: Floats
    dark_nodes: Indices
    ties: Indices  # the arcs that lead into an area
    # The base:
    bases: Records
    nodes: Records  # the view of each
    viewed: Indices  # nodes, each after its parent
    feeders: Records
    solved: Indices  # the feeders that differ from the intact ones, or break a limit
    watches: Records
    # The moves from it:
    listed: Records  # states, but only with the flips that they add
    order: Indices
    sheds: Records
    shed_sums: Records  # by the number of sheds so far. `node` is the place of the next one in `sheds`
    failures: Records  # one more, for the state in question
    changed: Indices  # feeders
    trial: Records  # by node
    excess: Floats  # by kind and node
    terms: Records  # one


def new_room(live: LiveState, cap: int) -> Room:
    problem, entries = live.problem, live.entries
    topology, feeders = problem.topology, len(entries.is_touched)
    nodes, progress = topology.nodes, np.zeros(1, PROGRESS)
    progress["cap"], progress["slowness"] = cap, problem.work_per_state // nodes
    view, trial = np.zeros(nodes, VIEW), np.zeros(nodes, _record(**_BOUNDED))
    view["low"][0] = view["high"][0] = view["gain2"][0] = trial["low"][0] = trial["high"][0] = 1.0
    view["end"][0] = nodes + 1
    return Room(
        closed=entries.closed,
        arc_into=entries.tree.arc,
        feeder_of=entries.feeder_of,
        intact=entries.sums[len(entries.sums) // 2 :][:feeders],
        usable=topology.operable.copy(),
        switch_count=topology.switch_count,
        is_bus=problem.model.node["vn_kv"] > 0,
        guide=new_guide(problem),
        progress=progress,
        states=np.zeros(2, STATE),
        area=np.full(nodes, NONE),
        area_kw=np.zeros(nodes),
        dark_nodes=np.zeros(nodes, np.int64),
        ties=np.zeros(2 * len(topology.ends), np.int64),
        bases=np.zeros(MOST_BASES, STATE),
        nodes=view,
        viewed=np.zeros(nodes, np.int64),
        feeders=np.zeros(feeders, FEEDER),
        solved=np.zeros(feeders, np.int64),
        watches=np.zeros(EXCESS_KINDS, WATCH),
        listed=np.zeros(MOST_LISTED, STATE),
        order=np.zeros(MOST_LISTED, np.int64),
        sheds=np.zeros(nodes, SHED),
        shed_sums=np.zeros(MOST_FLIPS + 1, SHED),
        failures=np.zeros(MOST_FAILURES + 1, FAILURE),
        changed=np.zeros(feeders, np.int64),
        trial=trial,
        excess=np.zeros((EXCESS_KINDS, nodes)),
        terms=np.zeros(1, TERMS),
    )
