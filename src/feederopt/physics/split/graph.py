"""The topology with every feeder moved from its busbar to the root. Nodes and edges keep their numbers.

What lies above the busbars still hangs on the root too. Each part of it is a *grid*, and counts as one more
feeder.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from feederopt.model.graph import RootedTree, components
from feederopt.model.network import Flags, Indices
from feederopt.physics.arrays import Exits, find_exits
from feederopt.physics.jit import Records
from feederopt.physics.topology import ROOT, Topology

NONE = -1
FEEDER = np.dtype(
    [
        ("grid", np.int64),  # that which supplies it, or NONE at an ideal source. A grid has its own number
        ("busbar", np.int64),  # these two are NONE unless it hangs on a grid
        ("head", np.int64),  # the arc by which it leaves the busbar
        ("first_busbar", np.int64),  # these two are the range of a grid's busbars
        ("end_busbar", np.int64),
    ]
)


@dataclass(frozen=True, eq=False)
class SplitGraph:
    whole: Topology
    topology: Topology  # it starts at the reference state, and no edge of a grid is operable in it
    is_above: Flags  # by node: in a grid
    arc: Records  # those of the whole model, with the new heads and feeders
    exits: Exits
    feeders: Records
    feeder_of_node: Indices  # in the reference state
    busbar_nodes: Indices  # the nodes of the grids at which a feeder can leave, grid by grid

    @cached_property
    def in_grid(self) -> Flags:
        """By edge."""
        return _within(self.whole, self.is_above)

    @cached_property
    def top_feeders(self) -> Indices:
        """By feeder: its grid, or itself at an ideal source."""
        return np.where(self.feeders["grid"] == NONE, np.arange(len(self.feeders)), self.feeders["grid"])


def split_graph(whole: Topology, arc: Records, closed: Flags, is_above: Flags) -> SplitGraph:
    """`closed` is a radial state that supplies every node. `is_above` marks at least the busbars."""
    tree = whole.tree(closed)
    is_above = _with_fixed_loops(whole, _with_ways_up(tree, is_above))
    in_grid = _within(whole, is_above)
    at_busbar = is_above[whole.ends] & ~in_grid[:, None]
    ends = np.where(at_busbar, ROOT, whole.ends)
    topology = replace(whole, ends=ends, operable=whole.operable & ~in_grid, chosen_start=closed)
    own_arc = arc.copy()
    own_arc["head"], own_arc["feeder"] = ends[:, ::-1].ravel(), 0
    # Conductor by conductor, the root is no ideal source: all grids share its impedance, and so are one.
    exits = find_exits(topology, own_arc, joined=in_grid & (whole.network.wiring is not None))
    feeder_of_node = _feeder_of_node(topology, own_arc, closed)

    edges, sides = np.nonzero(at_busbar)
    heads, nodes = 2 * edges + sides, whole.ends[edges, sides]
    keys, busbars = np.unique(feeder_of_node[nodes] * whole.nodes + nodes, return_inverse=True)
    grid_of_busbar, busbar_nodes = np.divmod(keys, whole.nodes)
    feeders, hung = np.zeros(len(exits.feeder_start) - 1, FEEDER), own_arc["feeder"][heads]
    feeders["grid"] = feeders["busbar"] = feeders["head"] = NONE
    feeders["grid"][feeder_of_node[is_above]] = feeder_of_node[is_above]
    feeders["grid"][hung], feeders["busbar"][hung] = feeder_of_node[nodes], busbars
    feeders["head"][hung] = heads
    for name, side in (("first_busbar", 0), ("end_busbar", 1)):
        feeders[name] = np.searchsorted(grid_of_busbar, np.arange(len(feeders)) + side)
    _inherit_failures(tree, own_arc, heads, nodes)
    return SplitGraph(whole, topology, is_above, own_arc, exits, feeders, feeder_of_node, busbar_nodes)


def _within(topology: Topology, is_above: Flags) -> Flags:
    return np.asarray((is_above[topology.ends] | (topology.ends == ROOT)).all(axis=1))


def _with_ways_up(tree: RootedTree, is_marked: Flags) -> Flags:
    found = np.zeros(len(is_marked), bool)
    for node in np.flatnonzero(is_marked).tolist():
        while node != ROOT and not found[node]:
            found[node], node = True, tree.parent[node]
    return found


def _with_fixed_loops(topology: Topology, is_above: Flags) -> Flags:
    """A loop that no switch can open is solved in one piece, so it belongs to a grid that it touches."""
    links = np.r_[topology.ends[topology.redundant], topology.cuts]
    part = components(topology.nodes, *links[(links != ROOT).all(axis=1)].T)
    return np.isin(part, part[is_above])


def _feeder_of_node(topology: Topology, arc: Records, closed: Flags) -> Indices:
    at_root = (topology.ends == ROOT).any(axis=1)
    part = components(topology.nodes, *topology.ends[closed & ~at_root].T)
    feeder, tops = np.zeros(part.max() + 1, np.int64), np.flatnonzero(closed & at_root)
    feeder[part[topology.ends[tops].max(axis=1)]] = arc["feeder"][2 * tops]
    return feeder[part]


def _inherit_failures(tree: RootedTree, arc: Records, heads: Indices, nodes: Indices) -> None:
    """In the path model, a feeder is off while any edge above it is. Its head takes those failures on."""
    if not arc["failure_rate"].any():
        return
    for head, node in zip(heads.tolist(), nodes.tolist(), strict=True):
        way_up = 2 * np.array(tree.edges_between(node, ROOT))
        for name in ("failure_rate", "outage_h"):
            arc[name][[head, head ^ 1]] += arc[name][way_up].sum()
