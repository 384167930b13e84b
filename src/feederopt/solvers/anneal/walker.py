"""One thread's place in the search: a tree, the AC terms of each feeder, and the best state it has met."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.evaluation.flow import Flow, lay_out, new_flow
from feederopt.evaluation.goal import Goal, beats, judge, score_of
from feederopt.evaluation.grid import Grid
from feederopt.evaluation.jit import Record, Records, inline, inner, woven
from feederopt.evaluation.scoring import Task, measure
from feederopt.evaluation.terms import TERMS, add, clear
from feederopt.model.network import Flags, Floats, Indices
from feederopt.solvers.anneal.estimate import CARRIED, Prices, carry_feeder
from feederopt.solvers.tree import Tree, edge_at, start_tree

# Rows of `Walker.terms`. The feeders' own rows follow.
NOW, TRIED, BEST, COOLED, TRIED_SIDE, FEEDERS = 0, 1, 2, 3, 4, 6
# Entries of `Walker.effort`.
EVALUATIONS, WORK = 0, 1
# Work is counted in steps along a loop. Solving a node takes about as long as this many.
WORK_PER_NODE = 3


class Walker(NamedTuple):
    tree: Tree
    carried: Records
    closed: Flags
    operable: Flags
    has_fixed_edges: bool
    ties: Indices
    best_ties: Indices
    terms: Records
    side_count: Indices  # the positions in each side's flow
    change: Floats  # estimated, for each exchange on the traced loop
    doubt: Floats  # the size of the terms that cancel in that estimate
    random_state: NDArray[np.uint64]
    effort: Indices
    work_per_node: int


def new_walker(task: Task) -> tuple[Walker, tuple[Flow, Flow]]:
    circuit = task.circuit
    walker = Walker(
        tree=start_tree(circuit),
        carried=np.zeros(circuit.nodes, CARRIED),
        closed=circuit.start_closed.copy(),
        operable=circuit.operable.copy(),
        has_fixed_edges=not circuit.operable.all(),
        ties=circuit.start_ties.copy(),
        best_ties=circuit.start_ties.copy(),
        terms=np.zeros(FEEDERS + len(task.grid.feeder_start) - 1, TERMS),
        side_count=np.zeros(2, np.int64),
        change=np.zeros((2, circuit.nodes)),
        doubt=np.zeros((2, circuit.nodes)),
        random_state=np.zeros(1, np.uint64),
        effort=np.zeros(2, np.int64),
        work_per_node=WORK_PER_NODE * (task.point_count + (task.grid.devices is not None)),
    )
    return walker, (new_flow(task.grid), new_flow(task.grid))


@inline
def uniform(state: NDArray[np.uint64]) -> float:
    """The next number in (0, 1) of Steele, Lea and Flood's SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


@woven
def _solve_feeder(grid: Grid, goal: Goal, flow: Flow, closed: Flags, feeder: int, terms: Record) -> int:
    count = lay_out(grid, flow, closed, feeder, feeder + 1)
    measure(grid, goal, flow, closed, count, terms)
    return count


@inner
def solve_all(grid: Grid, goal: Goal, prices: Prices, walker: Walker, flow: Flow) -> None:
    """Rebuild the whole state from `walker.ties`."""
    now = walker.terms[NOW]
    clear(now)
    now.operations = goal.operations_to_close_all
    for edge in range(len(walker.closed)):
        walker.closed[edge] = True
    for slot in range(len(walker.ties)):
        walker.closed[walker.ties[slot]] = False
        now.operations += grid.arc[2 * walker.ties[slot]].operations
    for feeder in range(len(walker.terms) - FEEDERS):
        terms = walker.terms[FEEDERS + feeder]
        count = _solve_feeder(grid, goal, flow, walker.closed, feeder, terms)
        carry_feeder(grid, goal, prices, walker.tree, walker.carried, flow, count, terms.violation < math.inf)
        add(now, terms)
    judge(goal, now)
    walker.effort[EVALUATIONS] += 1
    walker.effort[WORK] += walker.work_per_node * len(grid.node)
    _remember(walker)


@woven
def try_exchange(
    grid: Grid, goal: Goal, walker: Walker, flows: tuple[Flow, Flow], slot: int, side: int, step: int
) -> None:
    """Put the terms after an exchange on the traced loop in row TRIED. Only its two feeders are solved."""
    tie, edge, feeder = walker.ties[slot], edge_at(walker.tree, side, step), walker.tree.feeder
    tried = walker.terms[TRIED]
    clear(tried)
    walker.closed[tie], walker.closed[edge] = True, False
    for changed in range(_feeders_changed(walker.tree)):
        terms = walker.terms[TRIED_SIDE + changed]
        count = _solve_feeder(grid, goal, flows[changed], walker.closed, feeder[changed], terms)
        walker.side_count[changed] = count
        walker.effort[WORK] += walker.work_per_node * count + len(walker.terms)
        add(tried, terms)
    walker.closed[tie], walker.closed[edge] = False, True
    for other in range(len(walker.terms) - FEEDERS):
        if other != feeder[0] and other != feeder[1]:
            add(tried, walker.terms[FEEDERS + other])
    tried.operations = (
        walker.terms[NOW].operations + grid.arc[2 * edge].operations - grid.arc[2 * tie].operations
    )
    judge(goal, tried)
    walker.effort[EVALUATIONS] += 1


@inner
def keep_exchange(
    grid: Grid,
    goal: Goal,
    prices: Prices,
    walker: Walker,
    flows: tuple[Flow, Flow],
    slot: int,
    side: int,
    step: int,
) -> None:
    """Make the exchange that was tried last."""
    edge = edge_at(walker.tree, side, step)
    walker.closed[walker.ties[slot]], walker.closed[edge] = True, False
    walker.ties[slot] = edge
    for changed in range(_feeders_changed(walker.tree)):
        terms, count = walker.terms[TRIED_SIDE + changed], walker.side_count[changed]
        solved = terms.violation < math.inf
        carry_feeder(grid, goal, prices, walker.tree, walker.carried, flows[changed], count, solved)
        walker.terms[FEEDERS + walker.tree.feeder[changed]] = terms
    walker.terms[NOW] = walker.terms[TRIED]
    _remember(walker)


@inline
def removable_violation(walker: Walker) -> float:
    """The most that an exchange on the traced loop could take off the violation."""
    violation = walker.terms[NOW].violation
    if 0.0 < violation < math.inf:
        for other in range(len(walker.terms) - FEEDERS):
            if other != walker.tree.feeder[0] and other != walker.tree.feeder[1]:
                violation -= walker.terms[FEEDERS + other].violation
    return float(violation if violation > 1e-12 else 0.0)


@inline
def _feeders_changed(tree: Tree) -> int:
    return 1 if tree.feeder[0] == tree.feeder[1] else 2


@inline
def _remember(walker: Walker) -> None:
    if beats(score_of(walker.terms[NOW]), score_of(walker.terms[BEST])):
        walker.terms[BEST] = walker.terms[NOW]
        for slot in range(len(walker.ties)):
            walker.best_ties[slot] = walker.ties[slot]
