"""Lines, transformers and couplers, and the switches on them."""

import math

import numpy as np

from feederopt.formats.building import Columns, stacked
from feederopt.formats.pandapower.frames import Frame, Net
from feederopt.formats.pandapower.transformers import transformer_columns
from feederopt.model.network import UNNAMED, End, Flags, Floats, Lines, Switches

_DEFAULTS = {"y_from_us": 0j, "y_to_us": 0j, "transformer": False, "ratio": 1.0, "shift_deg": 0.0}
_DEFAULTS |= dict.fromkeys(
    ("max_i_to_a", "s_max_kva", "max_loading_percent", "length_km", "repair_h"), math.nan
)
_KINDS = {"l": "line", "t": "transformer", "b": "bus"}


def read_branches(net: Net, vn_kv: Floats) -> tuple[Lines, Switches] | None:
    """None if an element names a bus or a branch that is not there."""
    bus, line, trafo, switch = net["bus"], net["line"], net["trafo"], net["switch"]
    kind = switch.texts("et")
    known = len(net.problems)
    switch.report(~np.isin(kind, [*_KINDS, "t3"]), "et", "this kind of switch is not known", "Use l, t or b")
    line_ends = [line.rows_in(bus, column) for column in ("from_bus", "to_bus")]
    trafo_ends = [trafo.rows_in(bus, column) for column in ("hv_bus", "lv_bus")]
    switch_bus = switch.rows_in(bus, "bus")
    element = {
        letter: switch.rows_in(frame, "element", kind == letter)
        for letter, frame in zip("ltb", (line, trafo, bus), strict=True)
    }
    if len(net.problems) > known:
        return None

    is_coupler = kind == "b"
    line_active, trafo_active = line.flags("in_service", True), trafo.flags("in_service", True)
    parts = [
        {"id": line.ids, "from_bus": line_ends[0], "to_bus": line_ends[1]}
        | _line_columns(net, line_active | (len(switch) == 0)),
        {"id": [f"trafo:{name}" for name in trafo.ids], "from_bus": trafo_ends[0], "to_bus": trafo_ends[1]}
        | transformer_columns(net, trafo_active, vn_kv[trafo_ends[0]], vn_kv[trafo_ends[1]])
        | _shared_columns(trafo),
        {"from_bus": switch_bus[is_coupler], "to_bus": element["b"][is_coupler]}
        | _coupler_columns(net, is_coupler),
    ]
    lines = Lines(**stacked(parts, _DEFAULTS))

    if len(switch):
        row = np.select(
            [kind == "l", kind == "t", is_coupler],
            [element["l"], len(line) + element["t"], len(line) + len(trafo) + np.cumsum(is_coupler) - 1],
            default=-1,
        )
        used = row >= 0  # the switches of three-winding transformers go with them
        at_from, at_to = (np.r_[ends, -1][row] == switch_bus for ends in (lines.from_bus, lines.to_bus))
        switch.report(
            used & ~at_from & ~at_to, "bus", "the bus is at neither end of its element", "Correct it"
        )
        named = {
            "id": [switch.ids[index] for index in np.flatnonzero(used)],
            "line": row[used],
            "closed": switch.flags("closed")[used],
            "end": np.where(at_from, End.FROM, End.TO)[used],
            "operable": kind[used] == "l",
            "kind": np.array([_KINDS[letter] for letter in kind[used]], object),
        }
    else:
        named = {"id": line.ids, "line": np.arange(len(line)), "closed": line_active}
    in_service = np.r_[line_active | (len(switch) == 0), trafo_active, np.ones(is_coupler.sum(), bool)]
    defaults = {"end": End.BOTH, "operable": True, "kind": np.array("line", object)}
    return lines, Switches(**stacked([named, _out_of_service(net, lines, in_service)], defaults))


def _line_columns(net: Net, needed: Flags) -> Columns:
    line = net["line"]
    length_km, parallel = line.numbers("length_km", None, needed), line.positive("parallel", 1.0, needed)
    frequency_hz = net.values.get("f_hz", 50.0)
    y_us = line.numbers("g_us_per_km", 0.0) + 2e-3j * math.pi * frequency_hz * line.numbers(
        "c_nf_per_km", None, needed
    )
    columns = _shared_columns(line)
    by_length = line.numbers("failure_rate_per_km", np.nan) * length_km
    return columns | {
        "r_ohm": line.numbers("r_ohm_per_km", None, needed) * length_km / parallel,
        "x_ohm": line.numbers("x_ohm_per_km", None, needed) * length_km / parallel,
        "y_from_us": y_us * length_km * parallel / 2,
        "y_to_us": y_us * length_km * parallel / 2,
        "max_i_a": 1e3 * line.limit("max_i_ka") * line.positive("df", 1.0, needed) * parallel,
        "length_km": length_km,
        "failure_rate": np.where(np.isnan(columns["failure_rate"]), by_length, columns["failure_rate"]),
    }


def _shared_columns(frame: Frame) -> Columns:
    return {
        "max_loading_percent": frame.limit("max_loading_percent"),
        "failure_rate": frame.numbers("failure_rate", np.nan),
        "repair_h": frame.numbers("repair_h", np.nan),
        "remote": frame.flags("remote", False),
    }


def _coupler_columns(net: Net, is_coupler: Flags) -> Columns:
    switch = net["switch"]
    z_ohm, r_over_x = (
        np.maximum(switch.numbers("z_ohm", 0.0), 0)[is_coupler],
        net.option("switch_rx_ratio", 2),
    )
    rating_a = 1e3 * switch.limit("in_ka")
    if not np.isnan(rating_a[~is_coupler]).all():
        net.notes.append("The ratings (in_ka) of line and transformer switches are not checked.")
    return {
        "id": [f"switch:{switch.ids[row]}" for row in np.flatnonzero(is_coupler)],
        "r_ohm": z_ohm * r_over_x / math.hypot(1, r_over_x),
        "x_ohm": z_ohm / math.hypot(1, r_over_x),
        "max_i_a": rating_a[is_coupler],
        "remote": switch.flags("remote", False)[is_coupler],
        "failure_rate": switch.numbers("failure_rate", np.nan)[is_coupler],
        "repair_h": switch.numbers("repair_h", np.nan)[is_coupler],
    }


def _out_of_service(net: Net, lines: Lines, in_service: Flags) -> Columns:
    """Openings that nobody can close. A line to a bus out of service stays charged from its other end."""
    bus_out = ~net["bus"].flags("in_service", True)
    end = End.FROM * bus_out[lines.from_bus] + End.TO * bus_out[lines.to_bus]
    end[~in_service | ((end > 0) & lines.transformer)] = End.BOTH
    rows = np.flatnonzero(end)
    return {"id": [UNNAMED] * len(rows), "line": rows, "closed": False, "end": end[rows], "operable": False}
