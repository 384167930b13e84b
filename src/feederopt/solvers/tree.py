"""A spanning tree that changes by branch exchange: close a tie, and open another edge of its loop."""

from typing import NamedTuple

import numpy as np

from feederopt.model.network import Indices
from feederopt.physics.arrays import Numbers
from feederopt.physics.interface import Model
from feederopt.physics.jit import as_index, by_reference, inline, kernel
from feederopt.physics.topology import ROOT, Topology


@by_reference
class Tree(NamedTuple):
    parent: Numbers
    arc: Numbers  # from the parent into each node
    side: Numbers  # the last loop traced: side[s] climbs from the node that arc 2 * tie + s points at
    length: Indices  # of each side, up to where the two meet
    feeder: Indices  # of each side


def start_tree(topology: Topology) -> Tree:
    rooted = topology.start_tree
    edge = np.array(rooted.edge[1:], np.int64)
    arc = np.r_[0, 2 * edge + (topology.ends[edge, 1] != np.arange(1, topology.nodes))]
    return Tree(
        parent=np.array(rooted.parent, np.uint32),
        arc=arc.astype(np.uint32),
        side=np.zeros((2, topology.nodes), np.uint32),
        length=np.zeros(2, np.int64),
        feeder=np.zeros(2, np.int64),
    )


def neighbours(topology: Topology, ties: Indices) -> Indices:
    """Every configuration that is one exchange away."""
    tree = topology.tree(topology.closed_without(ties))
    moves = [
        (slot, edge)
        for slot, tie in enumerate(ties)
        for edge in tree.edges_between(*topology.ends[tie].tolist())
        if topology.operable[edge]
    ]
    slots, edges = np.array(moves, np.int64).reshape(-1, 2).T
    batch = np.tile(ties, (len(moves), 1))
    batch[np.arange(len(moves)), slots] = edges
    return batch


@inline
def trace_loop(model: Model, tree: Tree, tie: int) -> None:
    """Find the loop that closing a tie would make."""
    first, second = _climb(model, tree, tie, 0), _climb(model, tree, tie, 1)
    while first > 0 and second > 0 and tree.side[0, first - 1] == tree.side[1, second - 1]:
        first -= 1
        second -= 1
    tree.length[0], tree.length[1] = first, second


@inline
def _climb(model: Model, tree: Tree, tie: int, side: int) -> int:
    arc, node, length = np.uint32(2 * tie + side), model.arc[2 * tie + side].head, 0
    while node != ROOT:
        tree.side[side, length] = node
        arc, node, length = tree.arc[node], tree.parent[node], length + 1
    tree.feeder[side] = model.arc[arc].feeder
    return length


@kernel
def trace_between(parent: Numbers, start: int, end: int, sides: Numbers) -> tuple[int, int]:
    """`RootedTree.path`, into the two rows of `sides`. Returns their lengths."""
    first = second = 0
    while parent[start] != start:
        sides[0, first], start, first = start, as_index(parent[start]), first + 1
    while parent[end] != end:
        sides[1, second], end, second = end, as_index(parent[end]), second + 1
    while first > 0 and second > 0 and sides[0, first - 1] == sides[1, second - 1]:
        first, second = first - 1, second - 1
    return first, second


@inline
def edge_at(tree: Tree, side: int, step: int) -> int:
    return int(tree.arc[tree.side[side, step]]) >> 1


@inline
def exchange(model: Model, tree: Tree, tie: int, side: int, step: int) -> None:
    """Close the traced tie and open the edge at a step of one side. What hung below it turns round."""
    arc = np.uint32(2 * tie + side)
    parent = model.arc[arc ^ 1].head
    for below in range(step + 1):
        node = tree.side[side, below]
        way_back = np.uint32(tree.arc[node] ^ 1)
        tree.parent[node], tree.arc[node] = parent, arc
        parent, arc = node, way_back


@inline
def leader_of(group: Indices, member: int) -> int:
    """In a union-find, where each member points at another of its group. It shortens the way as it goes."""
    while group[member] != member:
        group[member] = group[group[member]]
        member = group[member]
    return member
