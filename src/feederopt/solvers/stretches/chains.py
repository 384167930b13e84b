"""The chains of a network, with the spurs that hang on them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Indices
from feederopt.physics.arrays import Numbers
from feederopt.physics.jit import by_reference
from feederopt.physics.topology import ROOT, Topology


@by_reference
class Chains(NamedTuple):
    """An *option* is a chain's operable edge. Those of one chain are numbered in a row, from end to end."""

    option_arc: Indices  # the arc that points on along the chain
    # Each chain's arcs one way and then the other, each followed by those of the spurs at its head.
    walk: Numbers
    place: Indices  # by arc of a chain: where in `walk` it is


class Skeletons(NamedTuple):
    chains: Chains
    first_option: Indices  # by edge, of its chain; -1 on a spur
    last_option: Indices
    option_of_edge: Indices


def find_chains(topology: Topology) -> Skeletons:
    head = topology.ends[:, ::-1].ravel().tolist()
    exits: list[list[int]] = [[] for _ in range(topology.nodes)]
    for arc in range(len(head)):
        exits[head[arc ^ 1]].append(arc)
    anchors = {ROOT, *topology.cuts.ravel().tolist()}
    spurs = _peel_spurs(exits, head, anchors)
    is_junction = [node in anchors or len(own) != 2 for node, own in enumerate(exits)]

    walk: list[int] = []
    options: list[int] = []
    place, ends = np.full(len(head), -1), np.full((len(topology.ends), 2), -1)
    for first in (arc for node, own in enumerate(exits) if is_junction[node] for arc in own):
        if place[first] >= 0:
            continue
        chain = [first]
        while not is_junction[head[chain[-1]]]:
            chain.append(next(arc for arc in exits[head[chain[-1]]] if arc != chain[-1] ^ 1))
        for arc in chain + [arc ^ 1 for arc in reversed(chain)]:
            place[arc], pending = len(walk), [arc]
            while pending:
                walk.append(pending.pop())
                pending += () if is_junction[head[arc]] else spurs[head[walk[-1]]]
        own = [arc for arc in chain if topology.operable[arc >> 1]]
        ends[np.array(chain) >> 1] = len(options), len(options) + len(own) - 1
        options += own
    option_arc, option_of_edge = np.array(options, np.int64), np.full(len(topology.ends), -1)
    option_of_edge[option_arc >> 1] = np.arange(len(options))
    return Skeletons(
        Chains(option_arc, np.array(walk, np.uint32), place), ends[:, 0], ends[:, 1], option_of_edge
    )


def with_one_switch_a_chain(topology: Topology, skeletons: Skeletons, ties: Indices) -> Topology:
    """Its radial configurations are the skeletons. `ties` is one of them."""
    first = skeletons.first_option
    is_first = (skeletons.option_of_edge == first) & (first >= 0)
    operable = is_first & ~np.isin(skeletons.option_of_edge, first[ties])
    operable[ties] = True
    return replace(topology, operable=operable, chosen_start=topology.closed_without(ties))


def _peel_spurs(exits: list[list[int]], head: list[int], anchors: set[int]) -> list[list[int]]:
    """Take the arcs of dead ends out of `exits`. Returns for each node those that lead outwards."""
    spurs: list[list[int]] = [[] for _ in exits]
    leaves = [node for node, own in enumerate(exits) if len(own) == 1 and node not in anchors]
    while leaves:
        inwards = exits[leaves.pop()].pop()
        parent = head[inwards]
        exits[parent].remove(inwards ^ 1)
        spurs[parent].append(inwards ^ 1)
        if len(exits[parent]) == 1 and parent not in anchors:
            leaves.append(parent)
    return spurs
