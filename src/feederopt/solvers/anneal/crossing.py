"""Take from one good state whatever improves another.

Two states of a large network differ in dozens of small parts, and hardly one of those gains alone: a load
moves to a feeder only if others make way. But losses are quadratic in the flows, so the effect of any set of
parts follows from those of single parts and of pairs. Since parts that belong together nearly always help
each other, the best set is a minimum cut.
"""

from collections import defaultdict
from itertools import combinations

import numpy as np
from scipy.sparse import csgraph, csr_array

from feederopt.model.network import Flags, Floats, Indices
from feederopt.solvers.live_state import Flips, LiveState

# In objectives. It only steers the choice, which is then judged by the true order.
VIOLATION_PRICE = 10.0
HINDRANCE_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
_LARGEST_CAPACITY = 2**30


def best_union(live: LiveState, parts: list[Flips]) -> tuple[Flips, int, int]:
    """Of parts that can each be made alone. Also returns the states and the nodes that it solved."""
    pairs = _pairs_that_meet(live, parts)
    terms, _, nodes_solved = live.weigh([*parts, *(parts[one] | parts[other] for one, other in pairs)])
    now, chosen = live.score, np.zeros(len(parts), bool)
    if np.isfinite(now.value) and (is_solved := np.isfinite(terms["value"])).any():
        more_violation = terms["violation"][is_solved] - now.violation
        rise = terms["value"][is_solved] - now.value + VIOLATION_PRICE * abs(now.value) * more_violation
        rises = np.full(len(terms), 2 * np.abs(rise).max())
        rises[is_solved] = rise
        first, second = np.array(pairs, np.int64).reshape(-1, 2).T
        alone = rises[: len(parts)]
        chosen = _cheapest_set(alone, first, second, rises[len(parts) :] - alone[first] - alone[second])
    union = frozenset(edge for number in np.flatnonzero(chosen).tolist() for edge in parts[number])
    return union, len(terms), int(nodes_solved.sum())


def _pairs_that_meet(live: LiveState, parts: list[Flips]) -> list[tuple[int, int]]:
    """Those whose loops share an edge."""
    users = defaultdict(set)
    sides = [
        (number, side.tolist())
        for number, part in enumerate(parts)
        for tie in part
        if not live.closed[tie]
        for side in live.loop_of(tie)
    ]
    # Two ways to the root that meet stay together, so they share the top of one.
    tops = {side[-1] for _, side in sides if side}
    for number, side in sides:
        for node in tops.intersection(side):
            users[node].add(number)
    return sorted({pair for own in users.values() for pair in combinations(sorted(own), 2)})


def _cheapest_set(alone: Floats, first: Indices, second: Indices, together: Floats) -> Flags:
    """Each member costs `alone`, and each pair of members `together` on top."""
    count = len(alone)

    def by_member(to_first: Floats, to_second: Floats) -> Floats:
        return np.asarray(np.bincount(first, to_first, count) + np.bincount(second, to_second, count))

    # A pair that helps itself loses that if it is parted. A cut cannot express a pair that hinders itself,
    # so several cuts each charge its members another share of that.
    parting, hindering = np.maximum(-together, 0.0) / 2, np.maximum(together, 0.0) / 2
    own = alone - by_member(parting, parting) + np.outer(HINDRANCE_SHARES, by_member(hindering, hindering))
    sets = _minimum_cuts(own, first, second, parting)
    for chosen in sets:
        for _ in range(count):
            added = alone + by_member(together * chosen[second], together * chosen[first])
            if (change := np.where(chosen, -added, added)).min() >= 0:
                break
            chosen[change.argmin()] ^= True
    return np.asarray(sets[(sets @ alone + (sets[:, first] & sets[:, second]) @ together).argmin()])


def _minimum_cuts(own: Floats, first: Indices, second: Indices, parting: Floats) -> Flags:
    """One for each row of `own`, all in one graph."""
    members = np.arange(own.size).reshape(own.shape)
    source, sink, cost = own.size, own.size + 1, own.ravel()
    firsts, seconds = members[:, first].ravel(), members[:, second].ravel()
    capacity = np.concatenate([np.tile(parting, 2 * len(own)), np.maximum(-cost, 0.0), np.maximum(cost, 0.0)])
    tails = np.concatenate([firsts, seconds, np.full(own.size, source), members.ravel()], dtype=np.int32)
    heads = np.concatenate([seconds, firsts, members.ravel(), np.full(own.size, sink)], dtype=np.int32)
    whole_numbers = (capacity * (_LARGEST_CAPACITY / (capacity.sum() or 1.0))).astype(np.int32)
    graph = csr_array((whole_numbers, (tails, heads)), (sink + 1, sink + 1))
    spare = graph - csgraph.maximum_flow(graph, source, sink).flow
    is_reached = np.zeros(sink + 1, bool)
    is_reached[csgraph.breadth_first_order(spare > 0, source)[0]] = True
    return is_reached[members]
