"""Every radial configuration, each once, and nothing else.

The trees in which a tie is open are listed first. Then the tie is held closed, and an exchange with a free
edge of its loop gives a tree of the remaining ones. Ties advance like the wheels of an odometer.

Under an operation limit, the start and each exchange take the fewest operations, and a wheel that has run
through goes back to where it was. Each tree is then the nearest of those still to come from its wheel, so the
first one beyond the limit ends that wheel.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederopt.model.graph import spanning_forest
from feederopt.model.network import Flags, Floats, Indices
from feederopt.physics.interface import Model
from feederopt.physics.jit import by_reference, inline, kernel
from feederopt.physics.topology import Topology
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.tree import Tree, edge_at, exchange, start_tree, trace_loop


@by_reference
class Odometer(NamedTuple):
    ties: Indices
    free: Flags
    held: Indices  # a stack of the edges that are held closed
    held_count: Indices  # by wheel, and then in all
    spare: Floats  # the one number of operations that are left
    cheapest: float  # the fewest operations that opening any edge takes


def radial_configurations(
    problem: SwitchingProblem, batch_size: int, within_reach: bool = False
) -> Iterator[Indices]:
    """Batches of configurations, each a row of open edges. The first batch is the start alone.

    `within_reach` leaves out those beyond the operation limit.
    """
    topology, criteria = problem.topology, problem.criteria
    operations = problem.model.arc["operations"][::2]
    limit = criteria.max_operations if within_reach else math.inf
    if limit < math.inf:
        topology = with_nearest_start(problem)
    tree, ties = start_tree(topology), topology.start_ties
    odometer = Odometer(
        ties.copy(),
        topology.operable.copy(),
        np.zeros(len(topology.ends), np.int64),
        np.zeros(len(ties) + 1, np.int64),
        np.array([limit - criteria.operations_to_close_all - operations[ties].sum()]),
        float(operations[topology.operable & topology.start_closed].min(initial=math.inf)),
    )
    _fill(problem.model, tree, odometer, np.zeros((0, len(ties)), np.int64))  # loads the kernel
    yield ties[None]
    filled = batch_size
    while filled == batch_size:
        batch = np.zeros((batch_size, len(ties)), np.int64)
        filled = _fill(problem.model, tree, odometer, batch)
        yield batch[:filled]


def with_nearest_start(problem: SwitchingProblem) -> Topology:
    """No radial configuration takes fewer operations than its start."""
    topology, operations = problem.topology, problem.model.arc["operations"][::2]
    rank = np.where(topology.operable, 1 + operations.max(initial=0) - operations, 0)
    nearest = spanning_forest(topology.nodes, topology.ends[:, 0], topology.ends[:, 1], rank)
    is_nearer = operations[nearest].sum() > operations[topology.start_closed].sum()
    return replace(topology, chosen_start=nearest) if is_nearer else topology


@kernel
def _fill(model: Model, tree: Tree, odometer: Odometer, batch: Indices) -> int:
    for row in range(len(batch)):
        wheel = len(odometer.ties) - 1
        while wheel >= 0 and not _turn(model, tree, odometer, wheel):
            _release(model, tree, odometer, wheel)
            wheel -= 1
        if wheel < 0:
            return row
        for column in range(len(odometer.ties)):
            batch[row, column] = odometer.ties[column]
    return len(batch)


@inline
def _turn(model: Model, tree: Tree, odometer: Odometer, wheel: int) -> bool:
    """Hold a wheel's tie closed and open a free edge of its loop, if there is one."""
    tie = odometer.ties[wheel]
    affordable = odometer.spare[0] + model.arc[2 * tie].operations
    if odometer.cheapest > affordable:
        return False
    side, step = _cheapest_on_loop(model, tree, odometer, tie)
    if side < 0 or model.arc[2 * edge_at(tree, side, step)].operations > affordable:
        return False
    _move(model, tree, odometer, wheel, side, step)
    odometer.free[tie] = False
    odometer.held[odometer.held_count[-1]] = tie
    odometer.held_count[wheel] += 1
    odometer.held_count[-1] += 1
    return True


@inline
def _cheapest_on_loop(model: Model, tree: Tree, odometer: Odometer, tie: int) -> tuple[int, int]:
    """The side and step of the free edge that takes the fewest operations to open; -1 if none is free."""
    trace_loop(model, tree, tie)
    found, fewest = (-1, -1), math.inf
    for side in range(2):
        for step in range(tree.length[side]):
            edge = edge_at(tree, side, step)
            if odometer.free[edge] and model.arc[2 * edge].operations < fewest:
                found, fewest = (side, step), model.arc[2 * edge].operations
                if fewest <= odometer.cheapest or odometer.spare[0] == math.inf:
                    return found
    return found


@inline
def _move(model: Model, tree: Tree, odometer: Odometer, wheel: int, side: int, step: int) -> None:
    tie, edge = odometer.ties[wheel], edge_at(tree, side, step)
    exchange(model, tree, tie, side, step)
    odometer.ties[wheel] = edge
    odometer.spare[0] += model.arc[2 * tie].operations - model.arc[2 * edge].operations


@inline
def _release(model: Model, tree: Tree, odometer: Odometer, wheel: int) -> None:
    if odometer.held_count[wheel] and odometer.spare[0] < math.inf:
        first_tie = odometer.held[odometer.held_count[-1] - odometer.held_count[wheel]]
        trace_loop(model, tree, odometer.ties[wheel])
        side = step = 0
        while step >= tree.length[side] or edge_at(tree, side, step) != first_tie:
            side, step = (side, step + 1) if step < tree.length[side] else (1, 0)
        _move(model, tree, odometer, wheel, side, step)
    for _ in range(odometer.held_count[wheel]):
        odometer.held_count[-1] -= 1
        odometer.free[odometer.held[odometer.held_count[-1]]] = True
    odometer.held_count[wheel] = 0
