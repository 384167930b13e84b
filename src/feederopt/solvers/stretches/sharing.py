"""Share a limit on switch operations out among the parts, which is a knapsack problem."""

import math
from collections.abc import Sequence

import numpy as np

# The operations that a choice takes beyond its part's fewest, and what it costs.
Choice = tuple[int, float]


def cheapest_choices(choices: Sequence[Sequence[Choice]], spare: float) -> tuple[float, list[int]]:
    """The least cost of one choice for each part within `spare` operations, and the choices that give it.

    A part's first choice takes the most operations, and costs least. No cost may be minus infinity.
    """
    if sum(own[0][0] for own in choices) <= spare:
        return math.fsum(own[0][1] for own in choices), [0] * len(choices)
    least = np.zeros(int(spare) + 1)  # of the parts so far, within each number of operations
    taken = []
    for own in choices:
        costs = np.full((len(own), len(least)), math.inf)
        for row, (operations, cost) in enumerate(own):
            costs[row, operations:] = least[: max(len(least) - operations, 0)] + cost
        taken.append(costs.argmin(axis=0).astype(np.min_scalar_type(len(own))))
        least = costs.min(axis=0)
    left, picks = int(spare), []
    for own, rows in zip(choices[::-1], taken[::-1], strict=True):
        picks.append(int(rows[left]))
        left = max(left - own[picks[-1]][0], 0)
    return float(least[-1]), picks[::-1]
