"""Prices at which the parts trade with the trunk that they hang on.

A part pays for the power that it draws at a node of the trunk. It may also pick that node's voltage freely
within its range, and is charged for the squared voltage at a rate that the trunk is paid. In any true
configuration all these payments cancel. So the least costs of the trunk and of each part add up to a bound,
whatever the prices are. Those of the best configuration make it a close one.
"""

import math
from typing import NamedTuple

import numpy as np

from feederopt.model.graph import components, order_from_root
from feederopt.model.network import Floats, Indices
from feederopt.physics.jit import Call, Records, kernel
from feederopt.physics.topology import ROOT, Topology
from feederopt.solvers.stretches.data import SOURCE, Net
from feederopt.solvers.stretches.division import Division
from feederopt.solvers.stretches.fixed_tree import price_tree
from feederopt.solvers.stretches.pieces import Supply
from feederopt.solvers.stretches.pricing import bound_tree, set_ranges
from feederopt.solvers.stretches.scratch import STRETCH, VERDICT, Scratch, new_scratch

# Generators that hold their voltage are the slowest to settle.
SWEEPS = 30


class PricedTrunk(NamedTuple):
    bound: float  # of all that is in no part
    supplies: dict[int, Supply]  # of the parts that hang on it
    work: int


def price_trunk(topology: Topology, division: Division, net: Net, ties: Indices) -> PricedTrunk:
    """At the flows of the configuration with these ties."""
    arcs, starts = _branches(topology, division, ties)
    scratch, verdict = new_scratch(net), np.zeros(1, VERDICT)
    scratch.arc[1 : topology.nodes], scratch.node[1 : topology.nodes] = arcs, net.arc["head"][arcs]
    costs, slopes = np.zeros(len(starts) - 1), np.zeros((len(net.loads), len(starts) - 1))
    _price_branches(net, scratch, np.zeros(0, STRETCH), starts + 1, costs, slopes, verdict)

    first_arcs = arcs[starts[:-1]]
    part, top = division.of_edge[first_arcs >> 1], net.arc["tail"][first_arcs]
    is_rest, (extra, twin) = part == division.parts, net.loops.cuts.T
    ends_at_root = (twin == ROOT) & (division.of_node[extra] == division.parts)
    at_root = slopes[:, is_rest].sum(axis=1) - scratch.cut["toll"][:, ends_at_root].sum(axis=1)
    priced = net.priced_points
    bound = float(costs[is_rest].sum() + net.point_weight[:priced] @ at_root[:priced])

    # A part hangs on both ends of each of its edges, whether they are closed now or not.
    edge, side = np.nonzero(division.on_trunk[topology.ends] & (division.of_edge < division.parts)[:, None])
    pairs = np.unique(division.of_edge[edge] * topology.nodes + topology.ends[edge, side])
    owner, node = np.divmod(pairs, topology.nodes)
    sources = np.zeros((len(net.loads), len(pairs)), SOURCE)
    for name in SOURCE.names or ():
        sources[name] = scratch.state[name][:, node]
    sources["slope"] = 0.0
    hangs = division.on_trunk[top]
    columns = np.searchsorted(pairs, (part * topology.nodes + top)[hangs])
    np.add.at(sources["slope"].T, columns, slopes[:, hangs].T)
    parts, firsts = np.unique(owner, return_index=True)
    spans = zip(parts.tolist(), firsts, [*firsts[1:], len(pairs)], strict=True)
    supplies = {own: Supply(node[first:end], sources[:, first:end].copy()) for own, first, end in spans}
    return PricedTrunk(bound if math.isfinite(bound) else -math.inf, supplies, int(verdict["work"][0]))


def example_call(net: Net) -> Call:
    """For compiling. It has no branch to price."""
    empty = np.zeros(0, STRETCH), np.ones(1, np.int64), np.zeros(0), np.zeros((len(net.loads), 0))
    return _price_branches, (net, new_scratch(net), *empty, np.zeros(1, VERDICT))


def _branches(topology: Topology, division: Division, ties: Indices) -> tuple[Indices, Indices]:
    """The closed arcs, branch by branch and from the root outwards, and where each branch starts.

    A branch of the rest leaves the root. Those of the parts follow, and leave the root or the trunk.
    """
    tree = topology.tree(topology.closed_without(ties))
    parent, edge, nodes = np.array(tree.parent), np.array(tree.edge), order_from_root(tree)[1:]
    inner = nodes[(division.of_node[parent[nodes]] == division.of_node[nodes]) & (parent[nodes] != ROOT)]
    branch = components(topology.nodes, inner, parent[inner])
    nodes = nodes[np.lexsort((branch[nodes], division.of_node[nodes] < division.parts))]
    starts = np.flatnonzero(np.diff(branch[nodes], prepend=-1, append=-1))
    return 2 * edge[nodes] + (topology.ends[edge[nodes], 1] != nodes), starts


@kernel
def _price_branches(
    net: Net,
    scratch: Scratch,
    no_stretches: Records,
    starts: Indices,
    costs: Floats,
    slopes: Floats,
    verdicts: Records,
) -> None:
    """Each branch's bound is its cost, plus its slope times the squared voltage of the node that it hangs on.

    That slope is passed on to the node, so the bound of a branch of the rest includes it.
    """
    for point in range(len(net.loads)):
        for branch in range(len(costs)):
            costs[branch] = set_ranges(
                net, scratch.state[point], scratch.arc, starts[branch], starts[branch + 1]
            )
    for point in range(net.priced_points):
        state = scratch.state[point]
        for _ in range(SWEEPS):
            price_tree(net, scratch, no_stretches, starts[-1], point, verdicts[0])
        for branch in range(len(costs) - 1, -1, -1):
            top = state[net.arc[scratch.arc[starts[branch]]].tail]
            top.slope = 0.0
            bound = bound_tree(net, net.loads[point], state, scratch.arc, starts[branch], starts[branch + 1])
            costs[branch] += net.point_weight[point] * bound
            slopes[point, branch] = top.slope
            top.attached_slope += top.slope
