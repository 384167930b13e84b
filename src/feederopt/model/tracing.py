"""Who feeds whom in one configuration."""

from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Floats, Network


class Feeding(NamedTuple):
    """Buses and lines go by their rows."""

    order: list[int]  # parents first
    parent: list[int]  # -1 at a source
    line: list[int]  # from the parent

    def sums_behind(self, values: Floats) -> Floats:
        """For each bus, its own value and those of all that it feeds."""
        sums = [*values.tolist(), 0.0]  # the last takes the sources'
        for bus in reversed(self.order):
            sums[self.parent[bus]] += sums[bus]
        return np.array(sums[:-1], float)


def trace_feeding(network: Network, closed: Flags, through_open: bool = False) -> Feeding:
    """Loops are left open, and each part without supply hangs from its first bus.

    With `through_open` such a part hangs on an open line that could supply it, if there is one.
    """
    lines, count = network.lines, len(network.buses)
    ends = np.column_stack([lines.from_bus, lines.to_bus]).ravel()
    by_bus = np.argsort(ends, kind="stable")
    first = np.searchsorted(ends[by_bus], np.arange(count + 1)).tolist()
    others, rows, is_closed = ends[by_bus ^ 1].tolist(), (by_bus // 2).tolist(), closed[by_bus // 2].tolist()

    order = np.flatnonzero(network.buses.source).tolist()
    parent, via, seen = [-1] * count, [-1] * count, network.buses.source.tolist()
    open_ways: list[tuple[int, int, int]] = []
    tried, unseen = 0, iter(range(count))
    for bus in order:
        for at in range(first[bus], first[bus + 1]):
            if seen[other := others[at]]:
                continue
            if is_closed[at]:
                seen[other], parent[other], via[other] = True, bus, rows[at]
                order.append(other)
            elif through_open:
                open_ways.append((other, bus, rows[at]))
        if bus == order[-1] and len(order) < count:
            while tried < len(open_ways) and seen[open_ways[tried][0]]:
                tried += 1
            if tried < len(open_ways):
                other, parent[other], via[other] = open_ways[tried]
            else:
                other = next(each for each in unseen if not seen[each])
            seen[other] = True
            order.append(other)
    return Feeding(order, parent, via)
