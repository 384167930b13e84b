"""Means of similar rows of a profile, which the bound can price in place of the rows.

At fixed prices the bound is linear in the loads. So that of a mean holds for the mean of its rows'
objectives, and lacks only what their differences add to the losses.
"""

import heapq
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Floats, Indices
from feederopt.problem.timeline import Timeline
from feederopt.solvers.stretches.data import Demand, as_loads

# How many means there are at each level of the search.
MEAN_COUNTS = (4, 32, 256, 1024)


class OverTime(NamedTuple):
    """For a problem with more rows than can be priced."""

    timeline: Timeline
    checked: list[int]  # the rows where limits are likely to bind


class Means(NamedTuple):
    weight: Floats  # by group of rows
    factors: Floats  # by profile and group
    deviations: Floats  # likewise: the mean distance of the rows from that


def row_means(timeline: Timeline, count: int) -> Means:
    factors, shares = timeline.factors, timeline.shares_of_time
    groups = _similar_rows((factors * timeline.profile_sizes[:, None]).T, shares, count)
    weight = np.array([shares[rows].sum() for rows in groups])
    means = np.column_stack([factors[:, rows] @ shares[rows] for rows in groups]) / weight
    deviations = np.column_stack(
        [
            np.abs(factors[:, rows] - mean[:, None]) @ shares[rows]
            for rows, mean in zip(groups, means.T, strict=True)
        ]
    )
    return Means(weight, means, deviations / weight)


def mean_demand(over_time: OverTime, of_rows: Means) -> Demand:
    (timeline, checked), (weight, means, deviations) = over_time, of_rows
    node, load_rows = timeline.problem.model.node, timeline.loads
    loads = as_loads(load_rows.nodes(node, means))

    # A load that follows its voltage is not linear: its deviations meet a voltage anywhere within the limits.
    sizes = load_rows.shares.copy()
    sizes["power"] = np.abs(sizes["power"])
    varying = load_rows._replace(shares=sizes).nodes(node, deviations)
    low, high = np.maximum(node["v_min"], 0.0), np.minimum(node["v_max"], 1e6)
    loads["spread"] = (
        (varying["current_power"] + varying["impedance_power"] * (high + low)) * (high - low) / 2
    )
    rows = as_loads(load_rows.nodes(node, timeline.factors[:, checked]))
    return Demand(np.concatenate([loads, rows]), weight, len(weight))


def _similar_rows(points: Floats, weights: Floats, count: int) -> list[Indices]:
    """Halve the group that varies most, across its main axis, until there are `count`."""

    def ranked(rows: Indices) -> tuple[float, int, Indices, Floats]:
        centred = points[rows] - np.average(points[rows], axis=0, weights=weights[rows])
        variances, axes = np.linalg.eigh(centred.T * weights[rows] @ centred)
        along = centred @ axes[:, -1]
        return -variances[-1] if along.min() < 0 < along.max() else 0.0, rows[0], rows, along

    groups = [ranked(np.flatnonzero(weights > 0))]
    while len(groups) < count and groups[0][0] < 0:
        *_, rows, along = heapq.heappop(groups)
        heapq.heappush(groups, ranked(rows[along < 0]))
        heapq.heappush(groups, ranked(rows[along >= 0]))
    return [rows for _, _, rows, _ in groups]
