"""Lines, transformers, impedances and couplers as one table, and the buses inside some of them."""

import math
from typing import NamedTuple

import numpy as np

from feederopt.formats.building import Columns, stacked
from feederopt.formats.pandapower.frames import Frame, Net, placed
from feederopt.formats.pandapower.transformers import transformer_columns
from feederopt.formats.pandapower.windings import SIDES, winding_columns
from feederopt.model.elements import Lines
from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.notes import Doubt

_DEFAULTS = {"y_from_us": 0j, "y_to_us": 0j, "ratio": 1.0, "shift_deg": 0.0}
_DEFAULTS |= dict.fromkeys(("transformer", "remote", "internal"), False)
_DEFAULTS |= dict.fromkeys(("max_i_a", "max_i_to_a", "s_max_kva", "max_loading_percent"), math.nan)
_DEFAULTS |= dict.fromkeys(("emergency_loading_percent", "length_km", "failure_rate", "repair_h"), math.nan)


class Branches(NamedTuple):
    lines: Lines
    in_service: Flags
    first_row: dict[str, int]  # in `lines`, of each of pandapower's tables
    inner_buses: list[Columns]  # they follow the net's own


def read_branches(net: Net, vn_kv: Floats) -> Branches | None:
    """None if an element names a bus that is not there."""
    bus, switch, known = net["bus"], net["switch"], len(net.problems)
    is_coupler = switch.texts("et") == "b"
    ends = {
        table: [net[table].rows_in(bus, f"{side}_bus") for side in sides]
        for table, sides in (
            ("line", ("from", "to")),
            ("trafo", ("hv", "lv")),
            ("trafo3w", SIDES),
            ("impedance", ("from", "to")),
        )
    }
    ends["switch"] = [switch.rows_in(bus, column, is_coupler)[is_coupler] for column in ("bus", "element")]
    if len(net.problems) > known:
        return None

    stars, windings = _three_winding_transformers(net, ends["trafo3w"], vn_kv)
    equivalents, reactances = _extended_wards(net, vn_kv, len(bus) + len(stars["id"]))
    parts = {
        "line": _lines(net),
        "trafo": _transformers(net, ends["trafo"], vn_kv),
        "switch": _couplers(net, is_coupler),
        "impedance": _impedances(net, ends["impedance"], vn_kv),
    }
    for table, part in parts.items():
        part["from_bus"], part["to_bus"] = ends[table]
    parts |= {"trafo3w": windings, "xward": reactances}
    columns = stacked(list(parts.values()), _DEFAULTS | {"in_service": True})
    in_service, starts = (
        columns.pop("in_service"),
        np.cumsum([0, *(len(part["id"]) for part in parts.values())]),
    )
    first_row = dict(zip(parts, starts.tolist(), strict=False))
    return Branches(Lines(**columns), in_service, first_row, [stars, equivalents])


def _shared_columns(frame: Frame, prefix: str) -> Columns:
    return {
        "id": [prefix + index for index in frame.ids],
        "name": frame.names(),
        "in_service": frame.flags("in_service", True),
        "max_loading_percent": frame.limit("max_loading_percent"),
        # pandapower's contingency analysis spells it in both ways.
        "emergency_loading_percent": np.fmin(
            frame.limit("max_loading_percent_nminus1"), frame.limit("max_loading_nminus1_percent")
        ),
        "failure_rate": frame.numbers("failure_rate", np.nan),
        "repair_h": frame.numbers("repair_h", np.nan),
        "remote": frame.flags("remote", False),
    }


def _lines(net: Net) -> Columns:
    line = net["line"]
    columns = _shared_columns(line, "")
    needed = columns["in_service"] | (len(net["switch"]) == 0)
    length_km, parallel = line.numbers("length_km", None, needed), line.positive("parallel", 1.0, needed)
    susceptance_us = 2e-3 * math.pi * net.values.get("f_hz", 50.0) * line.numbers("c_nf_per_km", None, needed)
    y_us = line.numbers("g_us_per_km", 0.0) + 1j * susceptance_us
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


def _transformers(net: Net, ends: list[Indices], vn_kv: Floats) -> Columns:
    trafo = net["trafo"]
    return _shared_columns(trafo, "trafo:") | transformer_columns(net, vn_kv[ends[0]], vn_kv[ends[1]])


def _couplers(net: Net, is_coupler: Flags) -> Columns:
    switch, r_over_x = net["switch"], net.option("switch_rx_ratio", 2)
    z_ohm, rating_a = np.maximum(switch.numbers("z_ohm", 0.0), 0), 1e3 * switch.limit("in_ka")
    if not np.isnan(rating_a[~is_coupler]).all():
        net.notes.append(Doubt("The ratings (in_ka) of line and transformer switches are not checked."))
    columns = _shared_columns(switch, "switch:") | {
        "r_ohm": z_ohm * r_over_x / math.hypot(1, r_over_x),
        "x_ohm": z_ohm / math.hypot(1, r_over_x),
        "max_i_a": rating_a,
        "in_service": np.ones(len(switch), bool),
    }
    columns["id"] = np.array(columns["id"], object)
    return {name: values[is_coupler] for name, values in columns.items()}


def _impedances(net: Net, ends: list[Indices], vn_kv: Floats) -> Columns:
    """They are in per unit of each end's own voltage, and so can join two voltage levels."""
    frame = net["impedance"]
    columns = _shared_columns(frame, "impedance:")
    active = columns["in_service"]
    forward, backward = (
        frame.numbers(f"r{way}_pu", None, active) + 1j * frame.numbers(f"x{way}_pu", None, active)
        for way in ("ft", "tf")
    )
    cause, fix = (
        "an impedance that differs by direction is not modelled",
        "Give rtf_pu and xtf_pu the same values",
    )
    frame.report(active & ~np.isclose(forward, backward, rtol=1e-8, atol=0), None, cause, fix)
    base_ohm = vn_kv[ends[1]] ** 2 / frame.positive("sn_mva", None, active)
    for end in ("from", "to"):
        y_pu = frame.numbers(f"g{end[0]}_pu", 0.0) + 1j * frame.numbers(f"b{end[0]}_pu", 0.0)
        columns[f"y_{end}_us"] = 1e6 * y_pu / base_ohm
    # As with a transformer, the resistance of an equivalent can be negative.
    columns["transformer"] = (vn_kv[ends[0]] != vn_kv[ends[1]]) | (forward.real < 0)
    return columns | {"r_ohm": forward.real * base_ohm, "x_ohm": forward.imag * base_ohm}


def _three_winding_transformers(net: Net, ends: list[Indices], vn_kv: Floats) -> tuple[Columns, Columns]:
    """A star point for each; and the windings, first all high-voltage ones, then the middle, then the low."""
    frame, (high, middle, low) = net["trafo3w"], ends
    shared, star = _shared_columns(frame, "trafo3w:"), len(net["bus"]) + np.arange(len(frame))
    stars = {"id": shared["id"], "name": shared["name"], "vn_kv": vn_kv[high], "internal": True}
    windings: Columns = {name: np.tile(values, len(SIDES)) for name, values in shared.items()}
    windings["id"] = [f"{key}:{side}" for side in SIDES for key in shared["id"]]
    # A fault is counted once, on the winding through which the others are supplied.
    windings["failure_rate"][len(frame) :] *= 0
    windings |= {"from_bus": np.r_[high, star, star], "to_bus": np.r_[star, middle, low]}
    return stars, windings | winding_columns(
        net, np.tile(vn_kv[high], len(SIDES)), vn_kv[np.concatenate(ends)]
    )


def _extended_wards(net: Net, vn_kv: Floats, first_bus: int) -> tuple[Columns, Columns]:
    """A held voltage behind an impedance. The rest of an extended ward is among the loads."""
    frame = net["xward"]
    bus, active = placed(net, frame)
    ids = [f"xward:{frame.ids[row]}" for row in np.flatnonzero(active)]
    v_set_pu = frame.positive("vm_pu", None, active)[active]
    buses = {"id": ids, "vn_kv": vn_kv[bus[active]], "held": True, "v_set_pu": v_set_pu, "internal": True}
    lines = {"id": ids, "from_bus": bus[active], "to_bus": first_bus + np.arange(len(ids)), "internal": True}
    lines |= {name: frame.numbers(name, None, active)[active] for name in ("r_ohm", "x_ohm")}
    return buses, lines
