"""A tidy one-line layout: each feeder runs to the right, with its branches on rows below it."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from feederopt.model.result import Evaluation


class Feeding(NamedTuple):
    """Who feeds whom in one configuration. Buses are numbered as in the evaluation."""

    order: list[int]  # parents first
    parent: list[int]  # -1 at a source
    line: list[int]  # from the parent


def trace_feeding(evaluation: Evaluation) -> Feeding:
    number = {bus["bus"]: row for row, bus in enumerate(evaluation.buses)}
    neighbours = defaultdict(list)
    for row, line in enumerate(evaluation.lines):
        if line["closed"]:
            start, end = number[line["from_bus"]], number[line["to_bus"]]
            neighbours[start].append((end, row))
            neighbours[end].append((start, row))
    order = [row for row, bus in enumerate(evaluation.buses) if bus["source"]]
    parent, via, seen = [-1] * len(number), [-1] * len(number), set(order)
    for bus in order:
        for other, row in neighbours[bus]:
            if other not in seen:
                seen.add(other)
                order.append(other)
                parent[other], via[other] = bus, row
    return Feeding(order, parent, via)


def tidy_places(feeding: Feeding) -> list[tuple[float, float]]:
    """The column and row of each bus. No two lines of the tree cross."""
    count = len(feeding.parent)
    reach = [1] * count
    children: list[list[int]] = [[] for _ in range(count)]
    for bus in reversed(feeding.order):
        if (parent := feeding.parent[bus]) >= 0:
            reach[parent] = max(reach[parent], reach[bus] + 1)
            children[parent].append(bus)
    places = [(0.0, 0.0)] * count
    first_free_row = np.zeros(max(reach) + 1, int)
    waiting = [(bus, 0) for bus in reversed(feeding.order) if feeding.parent[bus] < 0]
    while waiting:
        bus, first_column = waiting.pop()
        span = slice(max(first_column - 1, 0), first_column + reach[bus])
        row = int(first_free_row[span].max())
        first_free_row[span] = row + 1
        # The longest way on stays in the row. Branches are stacked so that the farthest is placed first.
        for column in range(first_column, span.stop):
            places[bus] = (float(column), float(row))
            *branches, bus = sorted(children[bus], key=reach.__getitem__) or [bus]
            waiting += [(branch, column + 1) for branch in reversed(branches)]
    return places
