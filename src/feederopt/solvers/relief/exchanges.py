"""The exchanges on the loops through some feeders."""

from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Indices
from feederopt.physics.interface import Model
from feederopt.physics.jit import Records, by_reference, inline, inner, kernel
from feederopt.physics.topology import ROOT
from feederopt.solvers.live_state import Flips, LiveState
from feederopt.solvers.tree import Tree, edge_at, trace_loop

EXCHANGE = np.dtype(
    [
        ("tie", np.int64),  # closes
        ("edge", np.int64),  # opens
        ("operations", float),  # what it adds to their number
        ("change", float),  # of the violation, where that has been estimated
        ("is_sampled", bool),
    ],
    align=True,
)
# A sample has these switches of each side of a loop, counted from the open point, and the last one.
SAMPLED_STEPS = (0, 1, 2, 3, 5, 8, 12, 18, 27, 40, 60, 90, 135, 200)
MOST_EXCHANGES = 100_000  # far more than a search has the time for


@by_reference
class Neighbourhood(NamedTuple):
    """The first three are those of a live state, and follow it."""

    tree: Tree
    closed: Flags
    feeder_of: Indices
    operable: Flags
    is_near: Flags  # by feeder
    exchanges: Records


def new_neighbourhood(live: LiveState) -> Neighbourhood:
    return Neighbourhood(
        tree=live.entries.tree,
        closed=live.closed,
        feeder_of=live.entries.feeder_of,
        operable=live.problem.topology.operable,
        is_near=np.zeros(len(live.problem.model.feeder_start), bool),
        exchanges=np.zeros(MOST_EXCHANGES, EXCHANGE),
    )


def centre_on(near: Neighbourhood, nodes: Indices) -> None:
    """The feeders of these nodes are near, and no others."""
    near.is_near[:] = False
    near.is_near[near.feeder_of[nodes[nodes != ROOT]]] = True


def states_after(state: Flips, exchanges: Records) -> list[Flips]:
    pairs = zip(exchanges["tie"].tolist(), exchanges["edge"].tolist(), strict=True)
    return [state.symmetric_difference(pair) for pair in pairs]


@kernel
def find_exchanges(model: Model, near: Neighbourhood) -> int:
    """`list_exchanges`, for Python."""
    return list_exchanges(model, near)


@inner
def list_exchanges(model: Model, near: Neighbourhood) -> int:
    """One loop after the other. Returns their number."""
    count, tree, closed = 0, near.tree, near.closed
    for tie in range(len(closed)):
        if closed[tie] or not (near.operable[tie] and _ends_near(model, near, tie)):
            continue
        trace_loop(model, tree, tie)
        for side in (1, 0):
            first = count
            for step in range(tree.length[side]):
                edge = edge_at(tree, side, step)
                if near.operable[edge] and count < len(near.exchanges):
                    own = near.exchanges[count]
                    own.tie, own.edge, own.is_sampled = tie, edge, count - first in SAMPLED_STEPS
                    own.operations = model.arc[2 * edge].operations - model.arc[2 * tie].operations
                    own.change, count = 0.0, count + 1
            if count > first:
                near.exchanges[count - 1].is_sampled = True
    return count


@inline
def _ends_near(model: Model, near: Neighbourhood, edge: int) -> bool:
    for side in range(2):
        node = model.arc[2 * edge + side].head
        if node != ROOT and near.is_near[near.feeder_of[node]]:
            return True
    return False
