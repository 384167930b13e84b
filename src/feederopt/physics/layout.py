"""Check that a configuration is radial, and order its nodes from the sources outwards."""

import numpy as np

from feederopt.model.network import Flags
from feederopt.physics.arrays import Numbers
from feederopt.physics.interface import Graph, Layout, Model, Workspace
from feederopt.physics.jit import inline
from feederopt.physics.topology import ROOT

NOT_RADIAL = -1
# Numba tests every signed index for being negative, and makes a float of unsigned plus signed.
ONE = np.uint64(1)


def layout_size(model: Model) -> int:
    """A layout that runs round a loop is stopped only after one node's exits have overfilled it."""
    return len(model.node) + int(np.bincount(model.arc["head"], minlength=1).max()) + 2


@inline
def lay_out(model: Graph, flow: Layout, closed: Flags, first_feeder: int, end_feeder: int) -> int:
    """Order a range of feeders from the root outwards. Returns the number of positions, or NOT_RADIAL."""
    return lay_out_by(model.next_exit, model, flow, closed, first_feeder, end_feeder)


@inline
def lay_out_by(
    next_exit: Numbers, model: Graph, flow: Layout, closed: Flags, first_feeder: int, end_feeder: int
) -> int:
    """The same with the caller's rings of exits, which may leave out open ones.

    Each position adds its first child and its next sibling. Two places are written whether these exist or
    not: a branch on the shape of the tree would be mispredicted half the time, and a write to a place that
    depends on it would hold up the next position's reads.
    """
    count = np.uint64(1)
    for slot in range(model.feeder_start[first_feeder], model.feeder_start[end_feeder]):
        arc = model.root_exits[slot]
        if closed[arc >> 1]:
            flow.arc[count], flow.parent[count] = arc, 0
            count += ONE
    position, nodes = np.uint64(1), np.uint64(len(model.node))
    while position < count:
        arc, parent = flow.arc[position], flow.parent[position]
        node, way_back = model.arc[arc].head, np.uint32(arc ^ 1)
        if count > nodes or node == ROOT:
            return NOT_RADIAL
        flow.node[position] = node
        child, sibling = (
            _next_closed_exit(next_exit, closed, way_back),
            _next_closed_exit(next_exit, closed, arc),
        )
        has_child, has_sibling = child != way_back, (parent != 0) & (sibling != flow.arc[parent] ^ 1)
        flow.arc[count] = child if has_child else sibling
        flow.parent[count] = np.uint32(position) if has_child else parent
        flow.arc[count + ONE], flow.parent[count + ONE] = sibling, parent
        count += np.uint64(has_child) + np.uint64(has_sibling)
        position += ONE
    return int(np.int64(count))


@inline
def _next_closed_exit(next_exit: Numbers, closed: Flags, arc: np.uint32) -> np.uint32:
    """`arc` is closed itself, so the way round its ring ends there at the latest."""
    following: np.uint32 = next_exit[arc]
    while not closed[following >> ONE]:
        following = next_exit[following]
    return following


@inline
def is_laid_out(flow: Workspace, count: int, node: int) -> bool:
    position = flow.position[node]
    return bool(position < count and flow.node[position] == node)
