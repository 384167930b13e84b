from itertools import product

import numpy as np
import pytest
from scipy.sparse import coo_array, csgraph

from feederopt.operations.restoration.every_state import radial_states


def by_every_subset(ends, closed, usable, needed, demand_kw):
    nodes, found = len(needed), {}
    for flips in product((False, True), repeat=usable.sum()):
        state = closed.copy()
        state[usable] ^= flips
        count, part = csgraph.connected_components(
            coo_array((np.ones(state.sum()), tuple(ends[state].T)), (nodes, nodes)), directed=False
        )
        is_live = part == part[0]
        is_forest = state.sum() == nodes - count
        if is_forest and is_live[needed].all() and is_live[ends[state != closed]].any(axis=1).all():
            found[flips] = demand_kw[~is_live].sum()
    return found


@pytest.mark.parametrize("seed", range(12))
def test_the_states_are_those_of_trying_every_subset(seed):
    random, nodes = np.random.default_rng(seed), 11
    tree = [(random.integers(max(node - 3, 0), node), node) for node in range(1, nodes)]
    ends = np.array([*tree, *(random.choice(nodes, 2, replace=False) for _ in range(3))])
    closed = np.arange(len(ends)) < len(tree)
    usable = ~closed | (random.random(len(ends)) < 0.45)
    failed = random.integers(len(tree))
    closed[failed] = usable[failed] = False
    needed = np.ones(nodes, bool)
    for edge, (parent, node) in enumerate(tree):
        needed[node] = needed[parent] and closed[edge]
    demand_kw = np.r_[0.0, random.integers(1, 100, nodes - 1)]
    states = radial_states(ends, closed, usable, needed, demand_kw)
    found = dict(zip(map(tuple, states.flips.tolist()), states.dark_kw.tolist(), strict=True))
    assert len(found) == len(states.flips)
    assert found == by_every_subset(ends, closed, usable, needed, demand_kw)
