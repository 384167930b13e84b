"""Plain graph questions, on edges given as two arrays of node numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csgraph, csr_array

from feederopt.model.network import Flags, Floats, Indices


class RootedTree(NamedTuple):
    """A spanning forest hung from its roots. A root is its own parent and has edge -1."""

    parent: Sequence[int]
    edge: Sequence[int]

    def path(self, start: int, end: int) -> tuple[list[int], list[int]]:
        """The nodes from `start`, and from `end`, up to but without their common ancestor."""
        sides: tuple[list[int], list[int]] = ([], [])
        for side, node in zip(sides, (start, end), strict=True):
            while self.parent[node] != node:
                side.append(node)
                node = self.parent[node]
        while all(sides) and sides[0][-1] == sides[1][-1]:
            del sides[0][-1], sides[1][-1]
        return sides

    def edges_between(self, start: int, end: int) -> list[int]:
        from_start, from_end = self.path(start, end)
        return [self.edge[node] for node in from_start + from_end[::-1]]


def _matrix(nodes: int, tail: Indices, head: Indices, weight: Indices) -> "csr_array[np.float64]":
    return csr_array((weight.astype(float), (tail.astype(np.int32), head.astype(np.int32))), (nodes, nodes))


def components(nodes: int, tail: Indices, head: Indices) -> Indices:
    """A label for each node, shared by the nodes that the edges connect."""
    labels = csgraph.connected_components(_matrix(nodes, tail, head, np.ones_like(tail)), directed=False)[1]
    return labels.astype(np.int64)


def spanning_forest(nodes: int, tail: Indices, head: Indices, priority: Indices | Floats) -> Flags:
    """The edges that Kruskal's method takes, lowest priority number first."""
    order = np.argsort(priority, kind="stable")
    low, high = np.minimum(tail, head)[order], np.maximum(tail, head)[order]
    # A sparse matrix would add parallel edges up, so only the first of each bundle goes in.
    ranks = np.unique(low * nodes + high, return_index=True)[1]
    ranks = ranks[low[ranks] != high[ranks]]
    forest = csgraph.minimum_spanning_tree(_matrix(nodes, low[ranks], high[ranks], ranks + 1))
    taken = np.zeros(len(tail), bool)
    taken[order[forest.data.astype(np.int64) - 1]] = True
    return taken


def hang(nodes: int, tail: Indices, head: Indices, in_forest: Flags) -> RootedTree:
    """Hang each tree of a forest from its lowest node."""
    edges = np.flatnonzero(in_forest)
    tail, head = tail[edges], head[edges]
    roots = np.unique(components(nodes, tail, head), return_index=True)[1]
    # One search from an extra node above all the roots covers the whole forest.
    above = np.full_like(roots, nodes)
    links = _matrix(nodes + 1, np.r_[tail, above], np.r_[head, roots], np.ones(len(edges) + len(roots), int))
    parent = csgraph.breadth_first_order(links, nodes, directed=False)[1]
    parent[roots] = roots
    edge = np.full(nodes, -1)
    edge[np.where(parent[head] == tail, head, tail)] = edges
    return RootedTree(parent[:nodes].tolist(), edge.tolist())


def order_from_root(tree: RootedTree) -> Indices:
    """The nodes that hang on node 0, each after its parent."""
    nodes = np.arange(len(tree.parent))
    links = _matrix(len(nodes), np.array(tree.parent), nodes, np.ones_like(nodes))
    return np.asarray(csgraph.breadth_first_order(links, 0, return_predecessors=False), np.int64)


def edges_on_loops(nodes: int, tail: Indices, head: Indices) -> Flags:
    """The edges that are not bridges."""
    in_forest = spanning_forest(nodes, tail, head, np.zeros_like(tail))
    on_loop = ~in_forest
    if on_loop.any():
        tree = hang(nodes, tail, head, in_forest)
        for chord in np.flatnonzero(~in_forest):
            on_loop[tree.edges_between(int(tail[chord]), int(head[chord]))] = True
    return on_loop


def laplacian(tail: Indices, head: Indices, weight: Floats) -> "csc_array[np.float64]":
    return csc_array(
        (
            np.r_[weight, weight, -weight, -weight],
            (np.r_[tail, head, tail, head], np.r_[tail, head, head, tail]),
        )
    )
