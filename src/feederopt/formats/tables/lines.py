"""The lines of one table, or of a second one with the ties."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from feederopt.formats.building import Columns, stacked
from feederopt.formats.emergency_ratings import emergency_percent
from feederopt.formats.sheets.cells import is_blank
from feederopt.formats.tables.bases import Bases
from feederopt.formats.tables.columns import EMERGENCY_RATINGS, LINES
from feederopt.formats.tables.conductors import Conductors
from feederopt.formats.tables.table import Table
from feederopt.model.elements import Lines
from feederopt.model.errors import suggest
from feederopt.model.network import Floats, Indices
from feederopt.model.stations import STATED, UNMARKED

_DEVICES = {"protection": ("breaker", "fuse"), "disconnector": ("from", "to", "both")}


def per_unit_bases(bases: Bases, vn_kv: Floats | float) -> Callable[[str], Floats | float]:
    def base_of(column: str) -> Floats | float:
        mva = bases.get("base_mva", "some values are in per unit")
        if column in ("r_ohm", "x_ohm"):
            return vn_kv**2 / mva
        if column in ("b_us", "half_b_us"):
            return 1e6 * mva / vn_kv**2
        return 1e3 * mva / (math.sqrt(3) * vn_kv) if column.endswith("_i_a") else 1e3 * mva

    return base_of


def read_lines(
    tables: Sequence[Table],
    ends: Mapping[str, tuple[Indices, Indices]],
    vn_kv: Floats,
    bases: Bases,
    conductors: Conductors | None,
) -> Lines:
    parts: list[Columns] = []
    for table in tables:
        from_bus, to_bus = ends[table.block.role]
        level_kv = np.r_[np.where(vn_kv > 0, vn_kv, np.nan), np.nan][from_bus]
        table.base_of = per_unit_bases(bases, level_kv)
        taken = [name for part in parts for name in part["id"]]
        parts.append(
            {"id": _ids(table, taken), "from_bus": from_bus, "to_bus": to_bus, **_columns(table, conductors)}
        )
        if any(
            source.spelling.unit and source.spelling.unit.per_unit
            for source in table.sources.get("r_ohm", ())
        ):
            table.notes.append(
                f"Impedances in per unit are on {bases.used.get('base_mva', math.nan):g} MVA "
                "and the buses' voltage."
            )
    return Lines(**stacked(parts, {}))


def _ids(table: Table, taken: Sequence[str]) -> list[str]:
    if "line" not in table:
        table.notes.append(
            f"The {table.block.role} have no ids, so they are numbered in their order from {len(taken) + 1}."
        )
        return [str(len(taken) + index + 1) for index in range(len(table))]
    ids = table.ids("line")
    return (
        ids
        if set(taken).isdisjoint(ids)
        else [f"{'tie' if table.block.role == 'ties' else 'switch'} {name}" for name in ids]
    )


def _values(table: Table, conductors: Conductors | None, column: str, is_needed: bool = False) -> Floats:
    if conductors and conductors.gives(table, column):
        values, blank = table.read(column)
        return (
            np.where(blank, conductors.values(table, column, blank, is_needed), values)
            if blank.any()
            else values
        )
    if is_needed and column not in table and "conductor" in table:
        if conductors:
            conductors.table.require(column)
    elif is_needed:
        table.require(column)
    return table.values(column, None if is_needed else np.nan)


def _emergency_percent(table: Table, conductors: Conductors | None, normal: Columns) -> Floats:
    pairs = []
    for name, normal_name in EMERGENCY_RATINGS.items():
        values = _values(table, conductors, name)
        for index in np.flatnonzero(values < 0).tolist():
            table.report(f"{values[index]:g} is negative", "Give a rating, or leave it blank", index, name)
        values = np.where(values > 0, values, np.nan)
        if count := int((np.isnan(normal[normal_name]) & ~np.isnan(values)).sum()):
            table.notes.append(
                f"Lines whose {name} is not used, since they have no {normal_name}: {count:,}."
            )
        pairs.append((np.where(normal[normal_name] > 0, normal[normal_name], np.nan), values))
    return emergency_percent(*pairs)


def _columns(table: Table, conductors: Conductors | None) -> Columns:
    columns: Columns = {name: _values(table, conductors, name, is_needed=True) for name in ("r_ohm", "x_ohm")}
    for name in ("max_i_a", "s_max_kva", "failure_rate", "repair_h"):
        columns[name] = _values(table, conductors, name)
    for name in ("max_i_a", "s_max_kva"):
        # Our own layout has a blank for that.
        if (columns[name] == 0).any() and table.layout is not LINES:
            columns[name] = np.where(columns[name] == 0, np.nan, columns[name])
            table.notes.append(f"A rating of 0 in {table.sheet.short_name} is taken as no limit.")
    columns["emergency_loading_percent"] = _emergency_percent(table, conductors, columns)
    is_halved = "half_b_us" in table and "b_us" not in table
    charging_us = table.values("half_b_us") if is_halved else _values(table, conductors, "b_us") / 2
    columns["y_from_us"] = columns["y_to_us"] = 1j * np.nan_to_num(charging_us)
    # A length is mere information unless a column is per kilometre, and then it has been asked for already.
    if "length_km" in table and table.sources["length_km"][0].spelling.unit is None:
        has_units_in_cells = any(text[-1:].isalpha() for text in table.texts("length_km"))
        if not has_units_in_cells and "length_km" not in table.to_map:
            del table.sources["length_km"]
    columns["length_km"] = table.values("length_km")
    for name, choices in _DEVICES.items():
        devices = ["" if is_blank(text) else text.casefold() for text in table.texts(name)]
        for index, device in enumerate(devices):
            if device and device not in choices:
                table.report(f"{device!r} is not known", suggest(device, choices), index, name)
        columns[name] = np.array(devices, object)
    return columns | {
        "name": np.array(table.names(), object),
        "remote": table.values("remote", default=0) == 1,
        "feeder_head": np.where(table.values("is_feeder_head", default=0) == 1, STATED, UNMARKED),
    }
