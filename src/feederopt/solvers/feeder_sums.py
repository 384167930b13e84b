"""The kernels of a live state: the terms of each feeder, and their sums."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Floats, Indices
from feederopt.physics.interface import Model, Workspace, measure
from feederopt.physics.jit import Record, Records, by_reference, call_at, inline, inner, kernel
from feederopt.physics.layout import NOT_RADIAL, lay_out
from feederopt.physics.split.coupling import grid_of, new_coupling
from feederopt.physics.split.graph import NONE
from feederopt.physics.split.interface import Coupling
from feederopt.physics.terms import TERMS, add, clear
from feederopt.physics.topology import ROOT
from feederopt.problem.criteria import Criteria, judge
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.tree import Tree, start_tree

# Rows of `Entries.sums`: the judged terms of the network, and the sum over all feeders. From there on row k
# is the sum of rows 2k and 2k + 1, and the second half holds the feeders. So no total is ever had by
# subtracting.
WHOLE, ALL_FEEDERS = 0, 1


class Task(IntEnum):
    APPLY = 0
    JUDGE = 1
    MEASURE = 2
    LAY_OUT = 3  # the feeder that is given in the place of the flips
    MOVE = 4  # as APPLY, but the feeders stay touched and unsolved


_APPLY, _JUDGE, _, _LAY_OUT, _MOVE = map(int, Task)


@by_reference
class Entries(NamedTuple):
    tree: Tree
    closed: Flags
    needed: Flags  # by node: no change may leave it off
    feeder_of: Indices  # by node: the last that supplied it
    needed_count: Indices  # by feeder
    sums: Records
    touched: Indices  # a list of feeders; the first entry is their number
    is_touched: Flags
    saved: Records
    coupling: Coupling
    saved_readings: Records


def new_entries(problem: SwitchingProblem, flow: Workspace, ties: Indices | None = None) -> Entries:
    """With these edges open, or else at the topology's start. Every feeder is still to be solved."""
    topology, feeders = problem.topology, len(problem.model.feeder_start) - 1
    ties = topology.start_ties if ties is None else ties
    sums = np.zeros(2 << max(feeders - 1, 0).bit_length(), TERMS)
    opening = problem.model.arc["operations"][2 * ties].sum()
    sums["operations"][WHOLE] = problem.criteria.operations_to_close_all + opening
    others = [each.problem for each in problem.others]
    coupling = new_coupling(problem.model, flow, problem.split, [(own.model, own.split) for own in others])
    return Entries(
        tree=start_tree(topology),
        closed=topology.closed_without(ties),
        needed=np.ones(topology.nodes, bool),
        feeder_of=np.zeros(topology.nodes, np.int64),
        needed_count=np.zeros(feeders, np.int64),
        sums=sums,
        touched=np.r_[feeders, np.arange(feeders)],
        is_touched=np.ones(feeders, bool),
        saved=np.zeros(feeders, TERMS),
        coupling=coupling,
        saved_readings=coupling.readings.copy(),
    )


class Weighed(NamedTuple):
    """By change. One with a loop, or without a needed node, has an infinite violation and NaN picked up."""

    terms: Records
    picked_up_mw: Floats  # at nodes that are not needed, in the feeders that it touches
    nodes_solved: Indices


@kernel
def work_on(
    model: Model,
    criteria: Criteria,
    entries: Entries,
    flow: Workspace,
    flips: Indices,
    starts: Indices,
    task: int,
    out: Weighed,
) -> None:
    """One way in for all tasks, since each with these arguments takes most of a second to compile."""
    if task == _APPLY:
        _apply(model, criteria, entries, flow, flips)
    elif task == _MOVE:
        _move(model, entries, flow, flips)
    elif task == _LAY_OUT:
        out.nodes_solved[0] = lay_out_feeder(model, entries, flow, flips[0])
    else:
        _weigh(model, criteria, entries, flow, flips, starts, task == _JUDGE, out)


@inline
def _apply(model: Model, criteria: Criteria, entries: Entries, flow: Workspace, flips: Indices) -> None:
    operations = entries.sums[WHOLE].operations + _flip(model, entries, flips, 0, len(flips))
    for place in range(touch_grids(entries)):
        enter_feeder(model, entries, flow, entries.touched[1 + place])
    forget_touched(entries)
    total_up(criteria, entries, operations)


@inline
def _move(model: Model, entries: Entries, flow: Workspace, flips: Indices) -> None:
    entries.sums[WHOLE].operations += _flip(model, entries, flips, 0, len(flips))
    for place in range(entries.touched[0]):
        feeder = entries.touched[1 + place]
        _note_tree(entries, flow, feeder, lay_out_feeder(model, entries, flow, feeder))


@inline
def _weigh(
    model: Model,
    criteria: Criteria,
    entries: Entries,
    flow: Workspace,
    flips: Indices,
    starts: Indices,
    is_judged: bool,
    out: Weighed,
) -> None:
    for row in range(len(out.terms)):
        terms = out.terms[row]
        more = _flip(model, entries, flips, starts[row], starts[row + 1])
        operations = entries.sums[WHOLE].operations + more
        out.picked_up_mw[row] = math.nan
        if not (is_judged and operations > criteria.max_operations):
            out.picked_up_mw[row] = _picked_up_mw(model, entries, flow)
        if math.isnan(out.picked_up_mw[row]):
            terms.violation = terms.value = terms.operations = math.inf
        else:
            out.nodes_solved[row] = _sum_with_touched_solved(model, entries, flow, terms)
            terms.operations = operations
            if is_judged:
                judge(criteria, terms)
        _flip(model, entries, flips, starts[row], starts[row + 1])
        forget_touched(entries)


@inner
def _flip(model: Model, entries: Entries, flips: Indices, first: int, end: int) -> float:
    """Touches the feeders at their ends. Returns the operations that this adds."""
    operations = 0.0
    for place in range(first, end):
        edge = flips[place]
        operations += model.arc[2 * edge].operations * (1.0 if entries.closed[edge] else -1.0)
        entries.closed[edge] = not entries.closed[edge]
        for side in range(2):
            touch(entries, feeder_at(model, entries, 2 * edge + side))
    return operations


@inline
def feeder_at(model: Model, entries: Entries, arc: int) -> int:
    """That of its head. At a source, an edge heads a feeder of its own, whether it is closed or not."""
    own = model.arc[arc]
    return int(np.int64(own.feeder) if own.head == ROOT else entries.feeder_of[own.head])


@inline
def _picked_up_mw(model: Model, entries: Entries, flow: Workspace) -> float:
    missing, picked_up_mw = 0, 0.0
    for place in range(entries.touched[0]):
        feeder = entries.touched[1 + place]
        count = lay_out_feeder(model, entries, flow, feeder)
        if count == NOT_RADIAL:
            return math.nan
        missing += entries.needed_count[feeder]
        for position in range(1, count):
            node = flow.node[position]
            missing -= entries.needed[node]
            picked_up_mw += 0.0 if entries.needed[node] else model.node[node].demand_mw
    return math.nan if missing else picked_up_mw


@inline
def _sum_with_touched_solved(model: Model, entries: Entries, flow: Workspace, total: Record) -> int:
    nodes = 0
    for place in range(touch_grids(entries)):
        feeder = entries.touched[1 + place]
        entries.saved[feeder] = entries.sums[row_of(entries, feeder)]
        copy_readings(entries.coupling.readings, feeder, entries.saved_readings, feeder)
        count = lay_out_feeder(model, entries, flow, feeder)
        measure_feeder(model, entries, flow, feeder, count, entries.sums[row_of(entries, feeder)])
        add_upwards(entries, feeder)
        nodes += count * solves_of(entries, feeder)
    clear(total)
    add(total, entries.sums[ALL_FEEDERS])
    for place in range(entries.touched[0]):
        feeder = entries.touched[1 + place]
        entries.sums[row_of(entries, feeder)] = entries.saved[feeder]
        copy_readings(entries.saved_readings, feeder, entries.coupling.readings, feeder)
        add_upwards(entries, feeder)
    return nodes


@inline
def measure_feeder(
    model: Model, entries: Entries, flow: Workspace, feeder: int, count: int, terms: Record
) -> None:
    """The one that is laid out. In a split model this also overwrites its readings."""
    if entries.coupling.respond_address:
        arguments = (model, flow, entries.coupling, entries.closed, np.int64(count), np.int64(feeder), terms)
        call_at(entries.coupling.respond_address, arguments)
    else:
        measure(model, flow, entries.closed, count, terms)


@inline
def solves_of(entries: Entries, feeder: int) -> int:
    """The power flows that it takes at each point."""
    grid = grid_of(entries.coupling, feeder)
    return 1 if grid in (NONE, feeder) else 2


@inner
def copy_readings(source: Records, row: int, target: Records, target_row: int) -> None:
    for point in range(source.shape[1]):
        for level in range(2):
            target[target_row, point, level] = source[row, point, level]


@inner
def touch_grids(entries: Entries) -> int:
    """Those of the touched feeders, which go to the end of the list. Returns its length."""
    listed, kept = entries.touched[0], 0
    if not entries.coupling.respond_address:
        return int(listed)
    for place in range(listed):
        grid = grid_of(entries.coupling, entries.touched[1 + place])
        if grid != NONE:
            touch(entries, grid)
    for place in range(entries.touched[0]):
        feeder = entries.touched[1 + place]
        if grid_of(entries.coupling, feeder) != feeder:
            entries.touched[1 + place], entries.touched[1 + kept] = entries.touched[1 + kept], feeder
            kept += 1
    return int(entries.touched[0])


@inline
def touch(entries: Entries, feeder: int) -> None:
    if not entries.is_touched[feeder]:
        entries.touched[0] += 1
        entries.touched[entries.touched[0]], entries.is_touched[feeder] = feeder, True


@inline
def forget_touched(entries: Entries) -> None:
    for place in range(entries.touched[0]):
        entries.is_touched[entries.touched[1 + place]] = False
    entries.touched[0] = 0


@inline
def row_of(entries: Entries, feeder: int) -> int:
    return (len(entries.sums) >> 1) + feeder


@inner
def lay_out_feeder(model: Model, entries: Entries, flow: Workspace, feeder: int) -> int:
    return lay_out(model, flow, entries.closed, feeder, feeder + 1)


@inner
def enter_feeder(model: Model, entries: Entries, flow: Workspace, feeder: int) -> int:
    """Solve a feeder as it is now, and note its terms and its tree. Returns the positions in `flow`."""
    count = lay_out_feeder(model, entries, flow, feeder)
    measure_feeder(model, entries, flow, feeder, count, entries.sums[row_of(entries, feeder)])
    add_upwards(entries, feeder)
    _note_tree(entries, flow, feeder, count)
    return count


@inner
def _note_tree(entries: Entries, flow: Workspace, feeder: int, count: int) -> None:
    entries.needed_count[feeder] = 0
    for position in range(1, count):
        node = flow.node[position]
        entries.tree.parent[node], entries.tree.arc[node] = (
            flow.node[flow.parent[position]],
            flow.arc[position],
        )
        entries.feeder_of[node] = feeder
        entries.needed_count[feeder] += entries.needed[node]


@inner
def add_upwards(entries: Entries, feeder: int) -> None:
    row = row_of(entries, feeder) >> 1
    while row >= ALL_FEEDERS:
        entries.sums[row] = entries.sums[2 * row]
        add(entries.sums[row], entries.sums[2 * row + 1])
        row >>= 1


@inline
def add_all_but(entries: Entries, first_feeder: int, second_feeder: int, total: Record) -> None:
    first, second = row_of(entries, first_feeder), row_of(entries, second_feeder)
    while first > ALL_FEEDERS:
        if first ^ 1 != second:
            add(total, entries.sums[first ^ 1])
            if first != second:
                add(total, entries.sums[second ^ 1])
        first, second = first >> 1, second >> 1


@inner
def total_up(criteria: Criteria, entries: Entries, operations: float) -> None:
    entries.sums[WHOLE] = entries.sums[ALL_FEEDERS]
    entries.sums[WHOLE].operations = operations
    judge(criteria, entries.sums[WHOLE])
