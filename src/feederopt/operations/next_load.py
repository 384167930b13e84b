"""Why a restoration goes no further: what happens if the next load is brought back too."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feederopt.model.graph import components
from feederopt.model.network import Flags
from feederopt.model.outage_rows import OutageLimit
from feederopt.operations.after_fault import AfterFault
from feederopt.physics.terms import LIMIT_TOLERANCE

MOST_TRIED = 12  # the smallest loads


class NextLoad(NamedTuple):
    flips: frozenset[int]  # from the restored state
    limit: OutageLimit | None  # None if it breaks none


def next_load(network: AfterFault, usable: Flags, allowed_violation: float) -> NextLoad | None:
    """Of the least loads that each open switch could add, that which breaks the limits least.

    `network` is in the restored state, and `usable` are the edges that may be switched.
    """

    def violation(flips: frozenset[int]) -> float:
        with network.switched(flips):
            return network.violation

    ways = [flips for _, flips in sorted(_least_additions(network, usable), key=lambda way: way[0])]
    if not (tried := {flips: violation(flips) for flips in ways[:MOST_TRIED]}):
        return None
    best = min(tried, key=tried.__getitem__)
    if tried[best] <= (allowed_violation and allowed_violation + LIMIT_TOLERANCE) and tried[best] < np.inf:
        return NextLoad(best, None)
    # A limit that is broken anyway keeps nothing off, unless it gets worse.
    before = network.strains() if network.violation else None
    with network.switched(best):
        return NextLoad(best, network.broken_limit(before))


def _least_additions(network: AfterFault, usable: Flags) -> Iterator[tuple[float, frozenset[int]]]:
    """From each open switch at the rim of what is off: the least load that it can feed, and the flips.

    A *zone* is a set of nodes that no switch can part.
    """
    ends, closed, is_live = network.problem.topology.ends, network.state.closed, network.is_live
    zone = components(len(is_live), *ends[closed & ~usable].T)
    zone_kw, live_ends = np.bincount(zone, network.demand_kw), is_live[ends].sum(axis=1)
    exits: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)  # the edge, and the zone beyond it
    for edge in np.flatnonzero(usable & (live_ends == 0)).tolist():
        one, other = zone[ends[edge]].tolist()
        exits[one].append((edge, other))
        exits[other].append((edge, one))
    for rim in np.flatnonzero(usable & (live_ends == 1)).tolist():
        first = int(zone[ends[rim][~is_live[ends[rim]]][0]])
        waiting: list[tuple[float, tuple[int, ...], tuple[int, ...]]] = [(zone_kw[first], (first,), (rim,))]
        seen = {first}
        while waiting and not waiting[0][0] > 0:
            _, zones, way = heapq.heappop(waiting)
            for edge, beyond in exits[zones[-1]]:
                if beyond not in seen:
                    seen.add(beyond)
                    heapq.heappush(waiting, (zone_kw[beyond], (*zones, beyond), (*way, edge)))
        if waiting:
            load_kw, zones, way = waiting[0]
            around = {edge for each in zones for edge, _ in exits[each] if closed[edge]}.difference(way)
            yield load_kw, frozenset(around.union(edge for edge in way if not closed[edge]))
