"""The order in which conductors are eliminated, and where each entry of the factors then lies.

One pattern, that of the network with every switch closed, serves all configurations. The order is chosen so
that most of the work is done once: what no switch touches is factored beforehand, and what carries no load
is left out of the iterations.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feederopt.model.errors import Problem, TooManyLoops
from feederopt.model.network import Flags, Indices
from feederopt.physics.arrays import Numbers
from feederopt.physics.jit import by_reference

# Eliminating all conductors may take this many updates. A radial network needs some twenty a conductor.
MOST_UPDATES = 30_000_000


@by_reference
class Pattern(NamedTuple):
    """A conductor's *slot* is its place in the order. Values lie in one array: diagonal, lower, upper."""

    rows: Numbers  # of the entries below the diagonal, column by column; those above mirror them
    first_entry: Numbers  # by slot
    updated: Numbers  # for each column and each pair of its entries, the value that their product changes
    first_update: Numbers  # by slot
    is_symmetric: bool  # the lower values then serve as the upper ones too
    passive: int  # no current is injected at the slots before this one, or reaches them in the elimination


class Elimination(NamedTuple):
    pattern: Pattern
    slot: Indices  # by conductor
    varies: Flags  # by slot: a switch changes its column


def plan_elimination(
    bus: Indices,
    first: Indices,
    second: Indices,
    is_loaded: Flags,
    is_switched: Flags,
    is_symmetric: bool,
    name: str,
) -> Elimination:
    """All is by conductor. `first` and `second` are the pairs that an element couples."""
    count = len(bus)
    bus_rank = _rank_buses(bus, first, second, is_loaded, is_switched)
    order = np.lexsort((is_loaded, bus_rank[bus]))
    rank = np.argsort(order)
    below: list[set[int]] = [set() for _ in range(count)]
    for early, late in _distinct_pairs(rank[first], rank[second], count):
        below[early].add(late)

    # A column hands its entries, and whatever varies in it, on to the first of its rows.
    loaded, varies, height, updates = is_loaded[order].tolist(), is_switched[order].tolist(), [0] * count, 0
    for column, rows in enumerate(below):
        if rows:
            parent = min(rows)
            below[parent] |= rows - {parent}
            loaded[parent] |= loaded[column]
            varies[parent] |= varies[column]
            height[parent] = max(height[parent], height[column] + 1)
            updates += len(rows) ** 2
            if updates > MOST_UPDATES:
                cause = f"{name} is too closely meshed for the multi-phase power flow"
                raise TooManyLoops(Problem(cause, "Leave the meshed part out, or reduce it"))

    # Columns of one height do not wait for each other, so the processor can work on several at once.
    # Those of one size come together, so that it can foresee where each ends.
    sizes = [len(rows) for rows in below]
    final = np.lexsort((sizes, height, varies, loaded))
    slot_of_rank = np.argsort(final)
    columns = np.repeat(slot_of_rank, sizes)
    rows_below = slot_of_rank[np.array([row for rows in below for row in rows], np.int64)]
    pattern = _pattern(count, rows_below, columns, is_symmetric, passive=count - sum(loaded))
    return Elimination(pattern, slot_of_rank[rank], np.array(varies, bool)[final])


def value_index(pattern: Pattern, row: Indices, column: Indices) -> Indices:
    """Where the value at a row and a column lies. Both are slots."""
    count = len(pattern.first_entry) - 1
    keys = np.repeat(count * np.arange(count), np.diff(pattern.first_entry)) + pattern.rows
    entry = np.searchsorted(keys, np.minimum(row, column) * count + np.maximum(row, column))
    return np.where(row == column, row, count + entry + len(keys) * (row < column))


def _pattern(count: int, rows: Indices, columns: Indices, is_symmetric: bool, passive: int) -> Pattern:
    order = np.lexsort((rows, columns))
    rows, columns = rows[order], columns[order]
    sizes = np.bincount(columns, minlength=count)
    first_entry = np.r_[0, np.cumsum(sizes)]
    partners = np.arange(len(rows)) - first_entry[columns] + 1 if is_symmetric else sizes[columns]
    left = np.repeat(np.arange(len(rows)), partners)
    right = np.arange(len(left)) - np.repeat(np.cumsum(partners) - partners - first_entry[columns], partners)
    pattern = Pattern(
        rows=rows.astype(np.uint32),
        first_entry=first_entry.astype(np.uint32),
        updated=np.zeros(0, np.uint32),
        first_update=np.r_[0, np.cumsum(partners)][first_entry].astype(np.uint32),
        is_symmetric=is_symmetric,
        passive=passive,
    )
    return pattern._replace(updated=value_index(pattern, rows[left], rows[right]).astype(np.uint32))


def _rank_buses(
    bus: Indices, first: Indices, second: Indices, is_loaded: Flags, is_switched: Flags
) -> Indices:
    """Minimum degree. Among the ends and links of chains, the unswitched and the unloaded lead."""
    count = int(bus.max()) + 1
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for one, other in _distinct_pairs(bus[first], bus[second], count):
        neighbours[one].add(other)
        neighbours[other].add(one)
    loaded, switched = ((np.bincount(bus, flags) > 0).tolist() for flags in (is_loaded, is_switched))

    def urgency(number: int) -> tuple[int, bool, bool, int, int]:
        degree = len(neighbours[number])
        return max(degree, 2), switched[number], loaded[number], degree, number

    waiting = sorted(map(urgency, range(count)))
    rank, done = [-1] * count, 0
    while waiting:
        key = heapq.heappop(waiting)
        number = key[-1]
        if rank[number] >= 0 or key != urgency(number):
            continue
        rank[number], done = done, done + 1
        for other in neighbours[number]:
            neighbours[other] |= neighbours[number]
            neighbours[other] -= {other, number}
            loaded[other] |= loaded[number]
            switched[other] |= switched[number]
            heapq.heappush(waiting, urgency(other))
    return np.array(rank, np.int64)


def _distinct_pairs(first: Indices, second: Indices, count: int) -> Iterator[tuple[int, int]]:
    """Each with the lower number first. A list for each, or `np.unique`, would take several times as long."""
    keys = np.sort((np.minimum(first, second) * count + np.maximum(first, second))[first != second])
    lower, higher = np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)
    return zip(lower.tolist(), higher.tolist(), strict=True)
