"""With profiles, each feeder and each transformer is shown in the row of its own peak.

Solving every row in full detail would take far longer than the search. The sum of the loads tells in
which few rows a current can peak, and only those are solved.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from feederopt.model.graph import components
from feederopt.model.network import Floats, Indices, Network
from feederopt.model.substations import stations_of
from feederopt.model.wiring import GROUND, Complexes
from feederopt.physics.load_rows import LoadRows
from feederopt.problem.feeder_figures import FeederFigures, Tables

# Losses and voltages can change the order of rows whose loads are this close.
NEARLY_PEAK = 0.97
MOST_ROWS_EACH = 4
# Beyond so many rows in all, the runners-up are left out.
MOST_ROWS = 48


def likely_peaks(
    network: Network, figures: FeederFigures, loads: LoadRows, known: Tables, known_row: int
) -> list[int]:
    """`known` is solved in one row, and so tells what the cables' charging adds to the loads."""
    feeder = figures.feeder_of_bus[network.loads.bus]
    on_feeder = np.flatnonzero(feeder >= 0)
    by_feeder = _summed(network, loads, feeder[on_feeder], on_feeder, len(figures.heads))
    by_transformer = _behind_transformers(network, figures, loads)
    sizes = [by_feeder.real]  # the lowest voltage comes with the most demand
    for load_kva, columns in zip((by_feeder, by_transformer), known, strict=True):
        extra_kvar = np.nan_to_num(columns["q_kvar"]) - load_kva[:, known_row].imag
        sizes += [np.abs(load_kva), np.abs(load_kva + 1j * extra_kvar[:, None])]
    if network.wiring:
        sizes.append(np.abs(_by_phase(network, figures, loads, by_feeder)))
    ranked = [_highest_rows(size) for each in sizes for size in each if size.any()]
    rows = dict.fromkeys(own[0] for own in ranked)
    for row in (own[rank] for rank in range(1, MOST_ROWS_EACH) for own in ranked if rank < len(own)):
        if len(rows) < MOST_ROWS:
            rows[row] = None
    return list(rows)


def at_own_peaks(solved: list[Tables], labels: list[str]) -> Tables:
    """Each element from the time of its highest current. The extremes along a feeder are those of all."""
    times = np.array(labels, object)

    def merged(tables: list[dict[str, Any]]) -> dict[str, Any]:
        stacked = {key: np.stack([table[key] for table in tables]) for key in tables[0]}
        # A row without a solution is the worst of all.
        peak = np.nan_to_num(stacked["current_a"], nan=np.inf).argmax(axis=0)
        columns = {key: values[peak, np.arange(len(peak))] for key, values in stacked.items()}
        for key, extreme in (("min_voltage_pu", np.minimum), ("max_loading_percent", np.maximum)):
            if key in stacked:
                columns[key] = extreme.reduce(stacked[key])
        return columns | {"time": times[peak]}

    return Tables(*(merged(list(tables)) for tables in zip(*solved, strict=True)))


def _highest_rows(size: Floats) -> list[int]:
    near = np.flatnonzero(size >= size.max() - (1 - NEARLY_PEAK) * abs(size.max()))
    # Rows with the very same load are most likely the same row again.
    first = np.unique(-size[near], return_index=True)[1]
    return list(near[first[:MOST_ROWS_EACH]].tolist())


def _summed(
    network: Network, loads: LoadRows, group: Indices, load: Indices, count: int, share: Floats | float = 1.0
) -> Complexes:
    """By group and row: the power of these loads."""
    shape = (count, len(loads.factors))
    p_kw, q_kvar = (
        csr_array((power[load] * share, (group.astype(np.int32), profile[load].astype(np.int32))), shape)
        @ loads.factors
        for power, profile in ((network.loads.p_kw, loads.p_profile), (network.loads.q_kvar, loads.q_profile))
    )
    return np.asarray(p_kw + 1j * q_kvar)


def _behind_transformers(network: Network, figures: FeederFigures, loads: LoadRows) -> Complexes:
    """By transformer and row. Those in parallel each get the load of all."""
    lines, stations = network.lines, stations_of(network)
    joins = figures.closed & ~stations.transformer
    grid = components(len(network.buses), lines.from_bus[joins], lines.to_bus[joins])
    low_bus = stations.low_bus[figures.transformers]
    grid = np.unique(np.where(np.isin(grid, grid[low_bus]), grid, -1), return_inverse=True)[1]
    power_kva = _summed(
        network, loads, grid[network.loads.bus], np.arange(len(network.loads)), grid.max() + 1
    )
    order, parent = np.array(figures.feeding.order), np.array(figures.feeding.parent)
    entries = order[np.sort(np.unique(grid[order], return_index=True)[1])]
    for bus in entries[parent[entries] >= 0][::-1].tolist():
        power_kva[grid[parent[bus]]] += power_kva[grid[bus]]
    return np.asarray(power_kva[grid[low_bus]])


def _by_phase(network: Network, figures: FeederFigures, loads: LoadRows, by_feeder: Complexes) -> Complexes:
    """By row, for each phase of each feeder: its own loads, and a third of those that no one phase feeds."""
    assert network.wiring is not None
    conductors, joins, legs = network.wiring.conductors, network.wiring.joins, network.wiring.legs
    feeder = figures.feeder_of_bus[conductors.bus]
    is_plain = (joins.needs == joins.needs[:, :1]).all(axis=1) & np.r_[figures.closed, True][joins.line]
    is_plain &= (feeder[joins.gives] >= 0) & (feeder[joins.needs[:, 0]] >= 0)
    phase = components(len(feeder), joins.needs[is_plain, 0], joins.gives[is_plain])
    is_first = np.r_[figures.feeder_of_bus, 0][np.array(figures.feeding.parent)] < 0
    starts = np.flatnonzero((feeder >= 0) & is_first[conductors.bus] & ~conductors.is_neutral)
    number = np.full(len(feeder), -1)
    number[phase[starts]] = np.arange(len(starts))
    own = np.flatnonzero((legs.start != GROUND) & (number[phase[legs.start]] >= 0))
    share = 1 / np.bincount(legs.load)[legs.load[own]]
    power_kva = _summed(network, loads, number[phase[legs.start[own]]], legs.load[own], len(starts), share)
    rest_kva = by_feeder.copy()
    np.subtract.at(rest_kva, feeder[starts], power_kva)
    return np.asarray(power_kva + rest_kva[feeder[starts]] / 3)
