"""A tidy one-line layout: each feeder runs to the right, with its branches on rows below it."""

import numpy as np

from feederopt.model.network import Floats
from feederopt.model.tracing import Feeding

# A longer list of rows is folded into columns, between one source and the next.
MOST_ROWS = 250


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
        if feeding.parent[bus] < 0:
            first_free_row[:] = first_free_row.max()
        span = slice(max(first_column - 1, 0), first_column + reach[bus])
        row = int(first_free_row[span].max())
        first_free_row[span] = row + 1
        # The longest way on stays in the row. Branches are stacked so that the farthest is placed first.
        for column in range(first_column, span.stop):
            places[bus] = (float(column), float(row))
            *branches, bus = sorted(children[bus], key=reach.__getitem__) or [bus]
            waiting += [(branch, column + 1) for branch in reversed(branches)]
    return places


def spread_places(feeding: Feeding) -> Floats:
    """The tidy layout, folded so that a large network fills a page."""
    places = np.array(tidy_places(feeding))
    width, rows = places.max(axis=0) + np.array([3, 1])
    if rows > MOST_ROWS:
        tops = np.sort(places[np.array(feeding.parent) < 0, 1])
        folds = tops[np.unique(tops // (1.5 * np.sqrt(rows * width)), return_index=True)[1]]
        fold = np.searchsorted(folds, places[:, 1], side="right") - 1
        places += np.column_stack([fold * width, -folds[fold]])
    return places


def clearest_bow(start: Floats, end: Floats, buses: Floats, curved: bool) -> Floats:
    """How far to pull a tie's middle aside to keep it clear of other buses, so that it seems to join none."""
    others = buses[(buses != start).any(axis=1) & (buses != end).any(axis=1)]
    along = np.linspace(0, 1, 80)[:, None]
    bulge = 2 * along * (1 - along) if curved else 1 - np.abs(2 * along - 1)

    def clearance(bow: Floats) -> float:
        distances = np.linalg.norm((start + along * (end - start) + bulge * bow)[:, None] - others, axis=2)
        return float(distances.min(initial=0.4) - 0.02 * np.abs(bow).sum())

    return max(
        (np.array([x, y]) for x in np.linspace(-3, 3, 25) for y in (-1.5, -0.6, 0.0, 0.6)), key=clearance
    )
