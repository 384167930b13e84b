"""One thread's place in the search: a live state, the estimates' sums, and the best state of its trial.

A trial solves a feeder only once it looks at a loop through it. So its cost is that of its region, however
large the network is.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.model.network import Flags, Floats, Indices
from feederopt.physics.interface import Model, Workspace
from feederopt.physics.jit import Record, Records, by_reference, inline, inner
from feederopt.physics.split.coupling import grid_of, own_violation
from feederopt.physics.split.graph import NONE
from feederopt.physics.terms import TERMS, add, clear
from feederopt.problem.criteria import Criteria, judge
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.anneal.estimate import CARRIED, Prices, carry_exchange, carry_feeder, start_ranges
from feederopt.solvers.anneal.excess import Room, new_room
from feederopt.solvers.anneal.memory import Memory, new_memory, recall_or_measure, scrambled
from feederopt.solvers.feeder_sums import (
    ALL_FEEDERS,
    WHOLE,
    Entries,
    add_all_but,
    add_upwards,
    copy_readings,
    enter_feeder,
    lay_out_feeder,
    measure_feeder,
    row_of,
    solves_of,
    total_up,
    touch,
    touch_grids,
)
from feederopt.solvers.tree import Tree, edge_at, exchange

# Rows of `AnnealState.terms`. TRIED_SIDE has one for each of `changed`.
TRIED, BEST, COOLED, TRIED_SIDE = range(4)
MOST_CHANGED = 4
# Entries of `AnnealState.effort`.
EVALUATIONS, WORK = 0, 1
# Work is counted in steps along a loop. Solving a node takes about as long as this many.
WORK_PER_NODE = 3
WORK_PER_EXCHANGE = 20


@by_reference
class AnnealState(NamedTuple):
    entries: Entries
    tree: Tree  # that of the entries
    carried: Records
    is_carried: Flags  # by feeder
    room: Room
    operable: Flags
    has_fixed_edges: bool
    ties: Indices
    first_ties: Indices  # these two go by place in the region
    best_ties: Indices
    checked_at: Indices  # by slot, and the next by feeder: in exchanges since the polish began
    changed_at: Indices
    terms: Records
    changed: Indices  # by an exchange on the traced loop: its feeders, and then their grids
    tried_readings: Records  # of those, in a split model
    memory: Memory
    change: Floats  # estimated, for each exchange on the traced loop
    doubt: Floats  # the size of the terms that cancel in that estimate
    random_state: NDArray[np.uint64]
    effort: Indices
    work_per_node: int


def new_state(problem: SwitchingProblem, entries: Entries) -> AnnealState:
    topology, readings = problem.topology, entries.coupling.readings
    return AnnealState(
        entries=entries,
        tree=entries.tree,
        carried=np.zeros(topology.nodes, CARRIED),
        is_carried=np.zeros(len(entries.is_touched), bool),
        room=new_room(topology.nodes),
        operable=topology.operable.copy(),
        has_fixed_edges=not topology.operable.all(),
        ties=topology.start_ties.copy(),
        first_ties=topology.start_ties.copy(),
        best_ties=topology.start_ties.copy(),
        checked_at=np.zeros(len(topology.start_ties), np.int64),
        changed_at=np.zeros(len(entries.is_touched), np.int64),
        terms=np.zeros(TRIED_SIDE + MOST_CHANGED, TERMS),
        changed=np.zeros(MOST_CHANGED, np.int64),
        tried_readings=np.zeros((MOST_CHANGED, *readings.shape[1:]), readings.dtype),
        memory=new_memory(readings),
        change=np.zeros((2, topology.nodes)),
        doubt=np.zeros((2, topology.nodes)),
        random_state=np.zeros(1, np.uint64),
        effort=np.zeros(2, np.int64),
        work_per_node=work_per_node(problem),
    )


def work_per_node(problem: SwitchingProblem) -> int:
    return WORK_PER_NODE * (problem.point_count + (problem.model.devices is not None))


@inline
def uniform(state: NDArray[np.uint64]) -> float:
    """The next number in (0, 1) of SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    return (float(scrambled(state[0]) >> np.uint64(12)) + 0.5) / 2.0**52


@inner
def carry(
    model: Model, criteria: Criteria, prices: Prices, state: AnnealState, flow: Workspace, feeder: int
) -> None:
    """Solve a feeder, for the live state and for the estimates."""
    entries = state.entries
    count = enter_feeder(model, entries, flow, feeder)
    is_solved = entries.sums[row_of(entries, feeder)].violation < math.inf
    carry_feeder(model, criteria, prices, state.carried, flow, count, is_solved)
    if prices.outside_band:
        start_ranges(model, state.carried, state.room.ranges, flow, count, is_solved)
    touch(entries, feeder)
    state.is_carried[feeder] = True
    state.effort[WORK] += state.work_per_node * count * solves_of(entries, feeder)


@inner
def solve_touched(
    model: Model, criteria: Criteria, prices: Prices, state: AnnealState, flow: Workspace
) -> None:
    """Bring the live state and the estimates up to the edges that are closed."""
    for place in range(touch_grids(state.entries)):
        carry(model, criteria, prices, state, flow, state.entries.touched[1 + place])
    total_up(criteria, state.entries, state.entries.sums[WHOLE].operations)
    state.effort[EVALUATIONS] += 1


@inline
def move_tie(model: Model, state: AnnealState, slot: int, edge: int) -> None:
    tie = state.ties[slot]
    state.entries.closed[tie], state.entries.closed[edge], state.ties[slot] = True, False, edge
    state.entries.sums[WHOLE].operations += model.arc[2 * edge].operations - model.arc[2 * tie].operations


@inner
def make_exchange(model: Model, state: AnnealState, slot: int, side: int, step: int) -> None:
    """On the traced loop. The currents stay as they were last solved, and so do the terms."""
    tie = state.ties[slot]
    move_tie(model, state, slot, edge_at(state.tree, side, step))
    carry_exchange(state.tree, state.carried, side, step)
    exchange(model, state.tree, tie, side, step)


@inner
def try_exchange(
    model: Model, criteria: Criteria, state: AnnealState, flow: Workspace, slot: int, side: int, step: int
) -> None:
    """Put the terms after an exchange on the traced loop in row TRIED. Only its two feeders are solved."""
    entries, tried, feeder = state.entries, state.terms[TRIED], state.tree.feeder
    tie, edge = state.ties[slot], edge_at(state.tree, side, step)
    clear(tried)
    entries.closed[tie], entries.closed[edge] = True, False
    feeders, with_grids = feeders_changed(state.tree), _list_changed(state)
    for place in range(with_grids):
        own, terms = state.changed[place], state.terms[TRIED_SIDE + place]
        copy_readings(entries.coupling.readings, own, entries.saved_readings, own)
        count = lay_out_feeder(model, entries, flow, own)
        if place < feeders:
            recall_or_measure(model, state.memory, entries, flow, own, count, terms)
            add(tried, terms)
        else:
            measure_feeder(model, entries, flow, own, count, terms)
            entries.saved[own] = entries.sums[row_of(entries, own)]
            _replace_terms(entries, own, terms)
        state.effort[WORK] += state.work_per_node * count * solves_of(entries, own) + WORK_PER_EXCHANGE
    entries.closed[tie], entries.closed[edge] = False, True
    add_all_but(entries, feeder[0], feeder[1], tried)
    for place in range(with_grids):
        own = state.changed[place]
        copy_readings(entries.coupling.readings, own, state.tried_readings, place)
        copy_readings(entries.saved_readings, own, entries.coupling.readings, own)
        if place >= feeders:
            _replace_terms(entries, own, entries.saved[own])
    more = model.arc[2 * edge].operations - model.arc[2 * tie].operations
    tried.operations = entries.sums[WHOLE].operations + more
    judge(criteria, tried)
    state.effort[EVALUATIONS] += 1


@inner
def keep_exchange(model: Model, state: AnnealState, slot: int, side: int, step: int) -> None:
    """Make the exchange that was tried last."""
    entries = state.entries
    make_exchange(model, state, slot, side, step)
    for place in range(_list_changed(state)):
        _replace_terms(entries, state.changed[place], state.terms[TRIED_SIDE + place])
        copy_readings(state.tried_readings, place, entries.coupling.readings, state.changed[place])
    entries.sums[WHOLE] = state.terms[TRIED]


@inline
def _replace_terms(entries: Entries, feeder: int, terms: Record) -> None:
    entries.sums[row_of(entries, feeder)] = terms
    add_upwards(entries, feeder)


@inner
def _list_changed(state: AnnealState) -> int:
    """Fill `changed` for the traced loop. Returns how many there are."""
    feeders = count = feeders_changed(state.tree)
    for side in range(feeders):
        state.changed[side] = state.tree.feeder[side]
    for side in range(feeders):
        grid = grid_of(state.entries.coupling, state.tree.feeder[side])
        if grid != NONE and grid != state.changed[count - 1]:
            state.changed[count], count = grid, count + 1
    return count


@inner
def removable_violation(state: AnnealState) -> float:
    """The most that an exchange on the traced loop could take off the violation."""
    entries = state.entries
    violation = entries.sums[WHOLE].violation
    if 0.0 < violation < math.inf:
        violation -= entries.sums[ALL_FEEDERS].violation
        for place in range(_list_changed(state)):
            own = state.changed[place]
            if grid_of(entries.coupling, own) == NONE:
                violation += entries.sums[row_of(entries, own)].violation
            else:
                violation += own_violation(entries.coupling, own)
    return float(violation if violation > 1e-12 else 0.0)


@inline
def feeders_changed(tree: Tree) -> int:
    return 1 if tree.feeder[0] == tree.feeder[1] else 2
