"""How many radial configurations a network has, by Kirchhoff's matrix-tree theorem."""

import math
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse.linalg import splu

from feederopt.model.graph import components, laplacian
from feederopt.model.network import Floats, Indices
from feederopt.physics.topology import Topology
from feederopt.problem.problem import SwitchingProblem

# Below this a determinant in floating point still rounds to the right whole number.
LARGEST_EXACT_LOG10 = 11
# A run asks again and again, and each answer takes a factorisation.
_KNOWN: WeakKeyDictionary[Topology, dict[float, float]] = WeakKeyDictionary()


def log10_radial_configurations(topology: Topology) -> float:
    """The logarithm of the number of spanning trees that hold every fixed edge."""
    return _log10_weighted_trees(topology, 0.0)


def log10_configurations_by_part(topology: Topology, part_of_node: Indices) -> Floats:
    """The parts may meet only at nodes that fixed edges join to the root."""
    return np.asarray(np.bincount(part_of_node, _log10_pivots(topology, np.ones(len(topology.ends)))), float)


def log10_within_reach(problem: SwitchingProblem) -> float:
    """About how many of them the operation limit leaves.

    With a weight of t < 1 for each operation, a tree within k operations weighs at least t^k. So the weight
    of all trees over t^k bounds their number. At the best t it is too high by the root in Stirling's formula.
    """
    topology, criteria = problem.topology, problem.criteria
    everything = log10_radial_configurations(topology)
    if criteria.max_operations == math.inf:
        return everything
    operations = problem.model.arc["operations"][::2]
    to_open_all = criteria.operations_to_close_all + operations[topology.operable].sum()
    left = float(criteria.max_operations - to_open_all)
    # A tree's operations are those of opening everything, less those of its own edges.
    # The weights stay within 1e±5, which the factors can take.
    powers = np.linspace(0.02, 1, 16) ** 2 * 5 / np.abs(operations).max(initial=1)
    bound = min(_log10_weighted_trees(topology, power) + power * left for power in powers.tolist())
    exchanges = min(criteria.max_operations / 2, len(topology.start_ties) / 4)
    return max(min(bound - math.log10(1 + 2 * math.pi * exchanges) / 2, everything), 0.0)


def _log10_weighted_trees(topology: Topology, power: float) -> float:
    """Each operation that a tree saves by having an edge multiplies its weight by 10^power."""
    known = _KNOWN.setdefault(topology, {})
    if power not in known:
        operations = np.where(topology.given_closed, topology.switch_count, -topology.switch_count)
        known[power] = float(_log10_pivots(topology, 10.0 ** (power * operations)).sum())
    return known[power]


def _log10_pivots(topology: Topology, weight: Floats) -> Floats:
    """By node. They add up to the determinant's, and where the root parts the network, to each part's."""
    group = components(topology.nodes, *topology.ends[~topology.operable].T)
    tail, head = group[topology.ends[topology.operable]].T
    pivots = np.zeros(topology.nodes)
    if group.max() > 0 and len(topology.start_ties):
        factors = splu(
            laplacian(tail, head, weight[topology.operable])[1:, 1:],
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
        )
        first_nodes = np.unique(group, return_index=True)[1]
        pivots[first_nodes[1:]] = np.log10(np.abs(factors.U.diagonal()))[factors.perm_c]
    return pivots


def exact_count(log10_count: float) -> int | None:
    return round(10**log10_count) if log10_count < LARGEST_EXACT_LOG10 else None


def describe_count(log10_count: float) -> str:
    count = exact_count(log10_count)
    return f"{count:,}" if count else f"about {10 ** (log10_count % 1):.1f}e{int(log10_count)}"
