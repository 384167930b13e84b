"""Values that depend on a tap, a step or a power: tables, and the curves of pandapower 2, read as data."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from feederopt.formats.pandapower.frames import Frame, Net
from feederopt.model.errors import listing
from feederopt.model.network import Flags, Floats, Indices


def short_circuit_voltages(net: Net, frame: Frame, columns: Sequence[str]) -> dict[str, Floats]:
    """A transformer's own columns, or what its table or its curves give at the present tap."""
    active = frame.flags("in_service", True)
    is_tabled = active & frame.flags("tap_dependency_table", False)
    values = {column: frame.numbers(column, None, active & ~is_tabled) for column in columns}
    if is_tabled.any():
        table = tabled_taps(net, frame, is_tabled, columns, is_tabled)
        return {column: np.where(is_tabled, table[column], values[column]) for column in columns}
    if "tap_dependency_table" not in frame.columns:
        follows_curve = active & frame.flags("tap_dependent_impedance", False)
        for column in columns if follows_curve.any() else ():
            _take_from_curves(net, frame, follows_curve, column, values[column])
    return values


def tabled_taps(
    net: Net, frame: Frame, wanted: Flags, columns: Sequence[str], group: Flags
) -> dict[str, Floats]:
    """Of the transformers in one `group` that share a table, runpp gives all the step that is listed last."""
    table = net["trafo_characteristic_table"]
    own_rows = _rows_at_step(table, frame, wanted, "tap_pos")
    if net.rows_are_alternatives:
        return _values_at(table, own_rows, columns)
    keys = list(zip(frame.numbers("id_characteristic_table", np.nan).tolist(), group.tolist(), strict=True))
    last_row: dict[tuple[float, bool], int] = {}
    for row in np.flatnonzero(own_rows >= 0).tolist():
        last_row[keys[row]] = max(last_row.get(keys[row], -1), int(own_rows[row]))
    rows = np.where(own_rows < 0, -1, [last_row.get(key, -1) for key in keys])
    if (rows != own_rows).any():
        net.notes.append(
            f"As in runpp, {frame.name} {listing(frame.ids_at(rows != own_rows))} takes the tap position of "
            "another that shares its table: an accident of ordering. Give each its own table."
        )
    return _values_at(table, rows, columns)


def tabled_shunts(net: Net, wanted: Flags) -> dict[str, Floats]:
    table = net["shunt_characteristic_table"]
    return _values_at(table, _rows_at_step(table, net["shunt"], wanted, "step"), ("p_mw", "q_mvar"))


def reactive_limits_mvar(net: Net, frame: Frame) -> tuple[Floats, Floats]:
    """The least and the most that each gen or sgen can inject: by its capability curve, or as given."""
    limits = {end: frame.bound(f"{end}_q_mvar") for end in ("min", "max")}
    table = net["q_capability_curve_table"]
    if len(net["q_capability_characteristic"]):
        curve_of_point, point_mw = table.numbers("id_q_capability_curve"), table.numbers("p_mw")
        curve, p_mw = frame.numbers("id_q_capability_characteristic", np.nan), frame.numbers("p_mw", 0.0)
        follows_curve = frame.flags("reactive_capability_curve", False) & frame.flags("in_service", True)
        is_there = np.isin(curve, curve_of_point)
        cause, fix = "q_capability_curve_table has no such curve", "Add it, or switch the curve off"
        frame.report(follows_curve & ~is_there, "id_q_capability_characteristic", cause, fix)
        for end, values in limits.items():
            point_mvar = table.numbers(f"q_{end}_mvar")
            for row in np.flatnonzero(follows_curve & is_there):
                points = curve_of_point == curve[row]
                values[row] = np.interp(p_mw[row], point_mw[points], point_mvar[points])
    return np.nan_to_num(limits["min"], nan=-np.inf), np.nan_to_num(limits["max"], nan=np.inf)


def _rows_at_step(table: Frame, frame: Frame, wanted: Flags, step_column: str) -> Indices:
    listed = zip(table.numbers("id_characteristic").tolist(), table.numbers("step").tolist(), strict=True)
    row_of = {key: row for row, key in enumerate(listed)}
    curves, steps = (
        frame.numbers(name, np.nan).tolist() for name in ("id_characteristic_table", step_column)
    )
    rows = np.where(wanted, [row_of.get(key, -1) for key in zip(curves, steps, strict=True)], -1)
    cause = f"{table.name} has no row for its id_characteristic_table and {step_column}"
    frame.report(wanted & (rows < 0), step_column, cause, "Add the row, or switch the table off")
    return rows


def _values_at(table: Frame, rows: Indices, columns: Sequence[str]) -> dict[str, Floats]:
    used = np.isin(np.arange(len(table)), rows)
    return {column: np.r_[table.numbers(column, None, used), 1.0][rows] for column in columns}


def _take_from_curves(net: Net, frame: Frame, wanted: Flags, column: str, values: Floats) -> None:
    curves, reference = net["characteristic"], f"{column}_characteristic"
    wanted = wanted & ~np.isnan(frame.numbers(reference, np.nan))
    rows, position = frame.rows_in(curves, reference, wanted), frame.numbers("tap_pos", None, wanted)
    unreadable = np.zeros(len(frame), bool)
    for row in np.flatnonzero(wanted & (rows >= 0)):
        try:
            values[row] = _curve_at(curves.columns["object"][rows[row]], position[row])
        except (ValueError, TypeError, KeyError, AttributeError, IndexError, RecursionError, OverflowError):
            unreadable[row] = True
    fix = f"Put the present tap's value in {column}, and switch tap_dependent_impedance off"
    frame.report(unreadable, reference, "this curve cannot be read", fix)


def _curve_at(curve: Any, position: float) -> float:
    """The curve is an object of a live net, or its attributes as a file stores them."""
    from scipy import interpolate  # noqa: PLC0415 (a fifth of a second, which few nets need)

    is_stored = isinstance(curve, dict)
    kind = curve["_class"] if is_stored else type(curve).__name__
    attributes = json.loads(curve["_object"]) if is_stored else vars(curve)
    steps, values = (
        np.array(points["_object"] if isinstance(points, dict) else points, float)
        for points in (attributes["x_vals"], attributes["y_vals"])
    )
    if kind == "Characteristic" or (kind == "SplineCharacteristic" and position in steps):
        order = np.argsort(steps)
        return float(np.interp(position, steps[order], values[order]))
    if kind != "SplineCharacteristic":
        raise ValueError
    if attributes.get("interpolator_kind") == "Pchip":
        return float(interpolate.PchipInterpolator(steps, values)(position))
    degree = attributes.get("kwargs", {}).get("kind", attributes.get("kind", "quadratic"))
    return float(interpolate.interp1d(steps, values, degree, fill_value="extrapolate")(position))
