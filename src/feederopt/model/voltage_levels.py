"""Which voltage levels carry the feeders, and which only supply the substations."""

from typing import NamedTuple

import numpy as np

from feederopt.model.freeing import HIGHEST_DISTRIBUTION_KV
from feederopt.model.graph import components
from feederopt.model.meshes import HIGHEST_LOW_VOLTAGE_KV
from feederopt.model.network import Flags, Network
from feederopt.model.tracing import Feeding

# A line regulator changes the nominal voltage by less than this.
SAME_LEVEL_RTOL = 0.05
# A medium-voltage grid is subtransmission if so much of its load is on lower medium-voltage grids.
# Feeders have step-down transformers too, but most of their load is their own.
SUBTRANSMISSION_SHARE = 0.75


class Levels(NamedTuple):
    only_supplies: Flags  # by bus: no feeder starts in its grid
    may_be_substation: Flags  # by line: a transformer that feeders may start behind
    serves_one_place: Flags  # by line: a transformer to low voltage, with no line behind it


def changes_level(network: Network) -> Flags:
    """By line: the transformers that are no regulators."""
    lines, vn_kv = network.lines, network.buses.vn_kv
    return np.asarray(np.abs(np.log(vn_kv[lines.from_bus] / vn_kv[lines.to_bus])) > SAME_LEVEL_RTOL)


def voltage_levels(network: Network, feeding: Feeding, is_route: Flags) -> Levels:
    """A *grid* is what is joined at one voltage. `is_route` marks the lines that leave a station's fence."""
    lines, buses, steps = network.lines, network.buses, changes_level(network)
    if not steps.any():
        return Levels(np.zeros(len(buses), bool), lines.transformer, steps)
    order, parent, via = (np.array(each) for each in feeding)
    joins = network.closed_lines.copy()
    joins[via[via >= 0]] = True
    joins &= ~steps
    grid = components(len(buses), lines.from_bus[joins], lines.to_bus[joins])
    rank = np.unique(grid[order], return_index=True)[1]
    entry = order[rank]
    has_lines = np.bincount(grid[lines.from_bus[joins & is_route]], minlength=len(entry)) > 0
    is_low = buses.vn_kv[entry] < HIGHEST_LOW_VOLTAGE_KV
    upper_grid = np.where(parent[entry] < 0, -1, grid[parent[entry]])
    load_kw = np.bincount(grid, network.demand_kw, len(entry))
    only_supplies, leads_to_medium = _judge_grids(
        np.argsort(rank).tolist(),
        upper_grid.tolist(),
        buses.vn_kv[entry].tolist(),
        has_lines.tolist(),
        load_kw.tolist(),
    )
    ends = grid[np.column_stack([lines.from_bus, lines.to_bus])]
    near, far = np.take_along_axis(ends, np.argsort(rank[ends], axis=1), axis=1).T
    return Levels(
        only_supplies=only_supplies[grid],
        may_be_substation=lines.transformer & (~steps | only_supplies[near] | leads_to_medium[far]),
        serves_one_place=steps & is_low[far] & ~has_lines[far],
    )


def _judge_grids(
    order: list[int], upper: list[int], vn_kv: list[float], has_lines: list[bool], load_kw: list[float]
) -> tuple[Flags, Flags]:
    """By grid: whether it only supplies others, and whether it is or feeds medium-voltage lines."""
    count = len(order)
    only_supplies = [False] * count
    leads_to_lines = list(has_lines)
    leads_to_medium = [
        own and HIGHEST_LOW_VOLTAGE_KV <= kv <= HIGHEST_DISTRIBUTION_KV
        for own, kv in zip(has_lines, vn_kv, strict=True)
    ]
    to_medium_kw, to_largest_kw = [0.0] * count, [0.0] * count
    for grid in reversed(order):
        only_supplies[grid] = (
            not has_lines[grid]
            or (vn_kv[grid] > HIGHEST_DISTRIBUTION_KV and leads_to_medium[grid])
            or to_medium_kw[grid] > SUBTRANSMISSION_SHARE * load_kw[grid]
            or to_largest_kw[grid] >= load_kw[grid] > 0  # the supply line of a single grid
        )
        if (above := upper[grid]) >= 0:
            load_kw[above] += load_kw[grid]
            leads_to_lines[above] |= leads_to_lines[grid]
            leads_to_medium[above] |= leads_to_medium[grid]
            to_medium_kw[above] += load_kw[grid] * leads_to_medium[grid]
            to_largest_kw[above] = max(to_largest_kw[above], load_kw[grid] * leads_to_lines[grid])
    return np.array(only_supplies), np.array(leads_to_medium)
