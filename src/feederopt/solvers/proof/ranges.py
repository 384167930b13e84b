"""What holds in every radial configuration within the limits: directions, and ranges of voltages and flows.

Nothing is assumed that the data do not prove. A flow is bounded below by zero only if no bus that it could
supply injects power, and a voltage by the source's only if no flow can raise it.
"""

from typing import NamedTuple

import numpy as np

from feederopt.model.graph import components, order_from_root
from feederopt.model.network import Flags, Floats, Indices
from feederopt.physics.terms import LIMIT_TOLERANCE
from feederopt.physics.topology import ROOT
from feederopt.problem.problem import SwitchingProblem

_MOST_PASSES = 2000


class Blocks(NamedTuple):
    """The parts that are joined by loops. Each is entered through one node, whatever the switches do."""

    head: Indices  # by arc
    tail: Indices
    order: list[int]  # of the nodes, each after the entry of its block
    entry: Indices  # by node
    block: Indices  # by node
    possible: Flags  # by arc: it can be the one that supplies its head
    within: Flags  # by arc: its tail is in the same block as its head, and is not the entry

    def behind(self, values: Floats) -> Floats:
        """For each node, the sum over itself and all that can be reached only through it."""
        sums = values.astype(float).tolist()
        entry = self.entry.tolist()
        for node in reversed(self.order[1:]):
            sums[entry[node]] += sums[node]
        return np.array(sums)

    def carried(self, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """The range of what an arc into each node carries, given the range of what each node draws."""
        low, high = self.behind(least), self.behind(most)
        less, more = np.minimum(low, 0), np.maximum(high, 0)
        return (
            low - less + np.bincount(self.block, less)[self.block],
            high - more + np.bincount(self.block, more)[self.block],
        )


def find_blocks(problem: SwitchingProblem) -> Blocks:
    head = problem.model.arc["head"].astype(np.int64)
    tail, nodes = head[np.arange(len(head)) ^ 1], problem.topology.nodes
    tree = problem.topology.start_tree
    # Tree edges that share a loop share a block. Each is named by the node below it.
    pairs = [
        (loop[0], node)
        for tie in problem.topology.start_ties.tolist()
        for sides in [tree.path(*problem.topology.ends[tie].tolist())]
        for loop in [sides[0] + sides[1]]
        for node in loop
    ]
    first, second = np.array(pairs, np.int64).reshape(-1, 2).T
    block = components(nodes, first, second)
    parent = np.array(tree.parent)
    tops = np.flatnonzero(block[parent] != block)
    entry_of_block = np.zeros(nodes, np.int64)
    entry_of_block[block[tops]] = parent[tops]
    entry = entry_of_block[block]
    order = order_from_root(tree).tolist()
    possible = (head != ROOT) & (entry[tail] != head)
    return Blocks(head, tail, order, entry, block, possible, possible & (entry[head] != tail))


class Ranges(NamedTuple):
    """By node. `drawn` is the least that a node and all behind it draw; `carried` what an arc into it can."""

    low_voltage2: Floats
    high_voltage2: Floats
    drawn: tuple[Floats, Floats]  # p and q
    least_carried: tuple[Floats, Floats]


def find_ranges(problem: SwitchingProblem, blocks: Blocks) -> Ranges:
    node, arc = problem.model.node, problem.model.arc
    is_bus = node["vn_kv"] > 0
    low = np.maximum(np.where(is_bus, node["v_min"], 0.0) - LIMIT_TOLERANCE, 0.0) ** 2
    high = (np.where(is_bus, node["v_max"], np.inf) + LIMIT_TOLERANCE) ** 2
    low[ROOT] = high[ROOT] = 1.0
    low, high = _spread_to_extra_nodes(problem, blocks, low, high)
    drawn, carried = [], []
    for part, impedance in ((np.real, arc["r"]), (np.imag, arc["x"])):
        shunt = part(node["impedance_power"])
        from_lines = np.bincount(blocks.head, np.minimum(part(arc["shunt_power"]), 0), len(node))
        injecting = np.minimum(shunt, 0) + from_lines
        least = (
            part(node["power"]) + np.maximum(shunt, 0) * low + injecting * np.where(injecting < 0, high, 0)
        )
        # A series capacitor gives reactive power without a bound that is known here.
        least[blocks.head[impedance < 0]] = -np.inf
        with np.errstate(invalid="ignore"):
            drawn.append(blocks.behind(least))
            carried.append(np.nan_to_num(blocks.carried(least, least)[0], nan=-np.inf, neginf=-np.inf))
    # A node that cannot reach its lower limit keeps a range near it, which spares the solver huge numbers.
    high = np.minimum(high, np.maximum(_highest_voltages(problem, blocks, high, carried), 0.9 * low))
    return Ranges(np.minimum(low, high * (1 - 1e-4)), high, (drawn[0], drawn[1]), (carried[0], carried[1]))


def _spread_to_extra_nodes(
    problem: SwitchingProblem, blocks: Blocks, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """A line's end is at its bus's voltage, or hangs open and is raised by the charging."""
    arc, is_extra = problem.model.arc, problem.model.node["vn_kv"] == 0
    is_extra[ROOT] = False
    swing = np.abs((arc["r"] + 1j * arc["x"]) * arc["shunt_power"])
    arcs = np.flatnonzero(is_extra[blocks.head] & blocks.possible)
    head, tail = blocks.head[arcs], blocks.tail[arcs]
    new_low, new_high = np.where(is_extra, np.inf, low), np.where(is_extra, 0.0, high)
    for _ in range(2):  # at most an end switch and a line lie between an extra node and a bus
        np.minimum.at(new_low, head, new_low[tail] * (arc["gain"][arcs] / (1 + swing[arcs])) ** 2)
        np.maximum.at(
            new_high, head, new_high[tail] * (arc["gain"][arcs] / np.maximum(1 - swing[arcs], 1e-9)) ** 2
        )
    return new_low, new_high


def _highest_voltages(
    problem: SwitchingProblem, blocks: Blocks, limit: Floats, carried: list[Floats]
) -> Floats:
    """Along the best way from the source, with each arc carrying the least that it can."""
    arcs = np.flatnonzero(blocks.possible)
    arc, head, tail = problem.model.arc[arcs], blocks.head[arcs], blocks.tail[arcs]
    with np.errstate(invalid="ignore"):
        drop = 2 * (arc["r"] * carried[0][head] + arc["x"] * carried[1][head])
    drop = np.where(np.isnan(drop) | (arc["x"] < 0), -np.inf, drop)
    high = np.zeros(len(limit))
    high[ROOT] = 1.0
    for _ in range(_MOST_PASSES):
        reached = high.copy()
        np.maximum.at(reached, head, np.minimum(arc["gain"] ** 2 * high[tail] - drop, limit[head]))
        if (reached <= high + 1e-14).all():
            return reached + 1e-12
        high = reached
    return limit
