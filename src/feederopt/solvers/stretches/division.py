"""Which parts a network falls into, so that each can be searched on its own.

Parts that meet only at ideal sources do not affect each other. Others meet on a *trunk*, such as a
transformer and its busbar, which is supplied the same way in every configuration.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederopt.model.graph import components, edges_on_loops, order_from_root
from feederopt.model.network import Flags, Floats, Indices
from feederopt.physics.topology import ROOT, Topology
from feederopt.problem import criteria as objectives
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.exhaustive.counting import log10_configurations_by_part
from feederopt.solvers.stretches.chains import Skeletons, with_one_switch_a_chain


class Division(NamedTuple):
    """Each part has an open point. The *rest* has none, and gets the number after the last part."""

    of_edge: Indices
    of_node: Indices
    on_trunk: Flags  # by node, and not at the root
    ties: Indices  # by part, as are the next two: how many it has
    nodes: Indices
    skeletons: Floats
    is_exact: bool  # the parts' optima add up to that of the whole, and not just to a bound on it

    @property
    def parts(self) -> int:
        return len(self.ties)


def exact_division(problem: SwitchingProblem, skeletons: Skeletons) -> Division:
    """At the sources, or not at all if the parts share a limit or a target."""
    topology = problem.topology
    no_trunk = np.zeros(topology.nodes, bool)
    labels = _labels(topology, no_trunk)
    if _is_judged_as_one(problem) or len(np.unique(labels[0][topology.start_ties])) == 1:
        labels = np.zeros(len(topology.ends), np.int64), np.zeros(topology.nodes, np.int64)
    return _division(topology, skeletons, *labels, no_trunk, is_exact=True)


def finest_division(problem: SwitchingProblem, skeletons: Skeletons) -> Division:
    """Also at the trunk, and whatever limits the parts share."""
    topology = problem.topology
    on_trunk = _trunk(topology)
    is_exact = not (on_trunk.any() or _is_judged_as_one(problem))
    return _division(topology, skeletons, *_labels(topology, on_trunk), on_trunk, is_exact)


def _is_judged_as_one(problem: SwitchingProblem) -> bool:
    """A limit on operations is no such case, since the search shares those out."""
    criteria = problem.criteria
    is_costed_as_one = (
        criteria.objective == objectives.COST and criteria.reliability_penalty == objectives.SYSTEM
    )
    return is_costed_as_one or problem.has_limits_across_buses or bool(len(problem.model.measures.address))


def _labels(topology: Topology, on_trunk: Flags) -> tuple[Indices, Indices]:
    """By edge and by node, shared by all that is connected away from the root and the trunk."""
    ends, is_parted = topology.ends, on_trunk | (np.arange(topology.nodes) == ROOT)
    links = np.r_[ends, topology.cuts]
    of_node = components(topology.nodes, *links[~is_parted[links].any(axis=1)].T)
    of_edge = of_node[np.where(is_parted[ends[:, 0]], ends[:, 1], ends[:, 0])]
    return np.where(is_parted[ends].all(axis=1), topology.nodes + np.arange(len(ends)), of_edge), of_node


def _trunk(topology: Topology) -> Flags:
    """The nodes that no switching supplies another way, and that lie on the way to several parts."""
    nodes, ends = topology.nodes, topology.ends
    stays_closed = ~topology.operable | ~edges_on_loops(nodes, *ends.T)
    is_fixed = (group := components(nodes, *ends[stays_closed].T)) == group[ROOT]
    of_edge = _labels(topology, is_fixed)[0]
    edge, side = np.nonzero(is_fixed[ends] & ~stays_closed[:, None])
    # The lowest and the highest label of the parts at or behind each node differ if there are several.
    lowest, highest = np.full(nodes, np.inf), np.full(nodes, -np.inf)
    np.minimum.at(lowest, ends[edge, side], of_edge[edge])
    np.maximum.at(highest, ends[edge, side], of_edge[edge])
    parent, order = topology.start_tree.parent, order_from_root(topology.start_tree)
    for node in order[is_fixed[order]][::-1].tolist():
        above = parent[node]
        lowest[above], highest[above] = min(lowest[above], lowest[node]), max(highest[above], highest[node])
    # A loop that no switch opens is on the trunk as a whole, or not at all.
    links = np.r_[ends[topology.redundant], topology.cuts]
    loop = components(nodes, *links[(links != ROOT).all(axis=1)].T)
    loop_lowest, loop_highest = np.full(nodes, np.inf), np.full(nodes, -np.inf)
    np.minimum.at(loop_lowest, loop, lowest)
    np.maximum.at(loop_highest, loop, highest)
    return np.asarray((loop_lowest < loop_highest)[loop] & (np.arange(nodes) != ROOT))


def _division(
    topology: Topology,
    skeletons: Skeletons,
    edge_label: Indices,
    node_label: Indices,
    on_trunk: Flags,
    is_exact: bool,
) -> Division:
    ties = topology.start_ties
    labels, tie_counts = np.unique(edge_label[ties], return_counts=True)
    number = np.full(topology.nodes + len(topology.ends), len(labels))
    number[labels] = np.arange(len(labels))
    of_edge, of_node = number[edge_label], number[node_label]
    of_node[ROOT] = len(labels)
    coarse = with_one_switch_a_chain(topology, skeletons, ties)
    coarse = replace(coarse, operable=coarse.operable & (of_edge < len(labels)))
    log10_counts = log10_configurations_by_part(coarse, of_node)[:-1]
    nodes = 1 + np.bincount(of_node)[:-1]
    counts = np.round(10 ** np.minimum(log10_counts, 100))
    return Division(of_edge, of_node, on_trunk, tie_counts, nodes, counts, is_exact)
