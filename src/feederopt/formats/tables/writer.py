"""Any network as fresh tables, if tables can hold it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from feederopt.formats.results import Rows
from feederopt.formats.tables.about import FORMAT_VERSION
from feederopt.formats.tables.columns import ABOUT, BUSES, EMERGENCY_RATINGS, LINES, Layout
from feederopt.formats.tables.own_cases import own_case_tables
from feederopt.formats.tables.states import StateEditor
from feederopt.model.errors import Problem, listing, raise_if_any
from feederopt.model.network import Flags, Network
from feederopt.model.stations import SIGN, STATED
from feederopt.model.substations import stations_of
from feederopt.model.validation import suppliable_buses

_NOT_IN_LINES = ("switchable", "locked", "breaks_load", "is_feeder_head", *EMERGENCY_RATINGS)


def network_tables(network: Network) -> tuple[dict[str, Rows], list[str]]:
    """The rows of each table, and notes on what now reads differently."""
    raise_if_any([*network.not_electrical, *_beyond_tables(network)])
    buses, loads, lines, switches = network.buses, network.loads, network.lines, network.switches
    editor = getattr(network.origin, "edits", None)
    carried, stored_notes = (
        (editor.carried, editor.stored_notes) if isinstance(editor, StateEditor) else ({}, ())
    )
    profile = np.full(len(buses), "", object)
    by_size = np.argsort(np.abs(loads.p_kw), kind="stable")
    profile[loads.bus[by_size]] = loads.profile[by_size]
    bus_ids = np.array(buses.id, object)
    switchable = network.lines_opened_by(switches.operable) & ~network.held_open
    locked = network.lines_opened_by(switches.locked) & ~switchable
    # Of several switches on a line, the operator would take one that breaks load.
    usable = switches.operable | ~switchable[switches.line]
    breaks_load = network.lines_opened_by(usable & switches.breaks_load) | ~network.lines_opened_by(usable)
    bus_columns = {
        **{"bus": bus_ids, "vn_kv": buses.vn_kv, "source": buses.source.astype(int)},
        **{"p_kw": network.per_bus(loads.p_kw), "q_kvar": network.per_bus(loads.q_kvar)},
        **{name: getattr(buses, name) for name in ("customers", "v_min_pu", "v_max_pu", "x", "y")},
        **{name: getattr(buses, name) for name in ("emergency_v_min_pu", "emergency_v_max_pu")},
        **{"v_set_pu": np.where(buses.source, buses.v_set_pu, np.nan), "profile": profile},
    }
    line_columns = {
        **{
            "line": np.array(lines.id, object),
            "from_bus": bus_ids[lines.from_bus],
            "to_bus": bus_ids[lines.to_bus],
        },
        **{"r_ohm": lines.r_ohm, "x_ohm": lines.x_ohm},
        **{
            "closed": network.closed_lines.astype(int),
            "switchable": switchable.astype(int),
        },
        **{
            name: getattr(lines, name)
            for name in LINES.kinds
            if name not in (*LINES.required, *_NOT_IN_LINES)
        },
        **{
            name: np.round(getattr(lines, normal) * lines.emergency_loading_percent / 100, 6)
            for name, normal in EMERGENCY_RATINGS.items()
        },
        "remote": np.where(lines.remote, 1, np.nan),
        "locked": locked.astype(int) if locked.any() else np.full(len(lines), np.nan),
        "breaks_load": breaks_load.astype(int) if not breaks_load.all() else np.full(len(lines), np.nan),
    }
    is_busbar, is_head = _stated_stations(network)
    bus_columns |= {"in_substation": buses.substation, "is_busbar": _marks(is_busbar)}
    line_columns["is_feeder_head"] = _marks(is_head)
    if not carried:
        bus_columns["name"], line_columns["name"] = buses.name, lines.name
    tables = {
        "buses": _rows(BUSES, bus_columns, carried.get("buses", {})),
        "lines": _rows(LINES, line_columns, carried.get("lines", {})),
    }
    about = [
        (key, limit) for key in ("max_saidi", "max_saifi") if (limit := getattr(network, key)) is not None
    ]
    about += [("note", note) for note in stored_notes]
    if about:
        tables[ABOUT.name] = [
            {"key": key, "value": value} for key, value in [("format", FORMAT_VERSION), *about]
        ]
    of_cases, notes = own_case_tables(network)
    if any(
        name and name != lines.id[line] and exists
        for name, line, exists in zip(switches.id, switches.line.tolist(), switches.exists, strict=True)
    ):
        notes.append("In tables a line is its own switch, so switches now go by the ids of their lines.")
    if len(mixed := np.unique(loads.bus[(profile[loads.bus] != loads.profile) & (loads.p_kw != 0)])):
        named = listing(buses.ids_at(mixed))
        notes.append(
            f"A bus has one profile in tables, so all at bus {named} follows that of its largest load."
        )
    if not np.allclose(network.demand_kw, np.maximum(bus_columns["p_kw"], 0)):
        notes.append("Tables hold each bus's load less its generation, so ENS counts only that net load.")
    return tables | of_cases, notes


def _stated_stations(network: Network) -> tuple[Flags, Flags]:
    """The busbars and the feeder heads. Tables cannot hold the breakers and meters that showed them."""
    buses, lines = network.buses, network.lines
    if not ((buses.busbar == SIGN).any() or (lines.feeder_head == SIGN).any()):
        return buses.busbar == STATED, lines.feeder_head == STATED
    stations = stations_of(network)
    is_head = stations.head >= 0
    at_head = np.isin(np.arange(len(buses)), np.r_[lines.from_bus[is_head], lines.to_bus[is_head]])
    return at_head & stations.above_feeders, is_head


def _marks(chosen: Flags) -> Any:
    """A one, or a blank."""
    return np.array([None, 1], object)[chosen.astype(int)]


def _rows(layout: Layout, columns: Mapping[str, Any], carried: Mapping[str, list[Any]]) -> Rows:
    cells = {
        name: [None if cell != cell or cell == "" else cell for cell in values.tolist()]
        for name, values in columns.items()
    }
    cells = {
        name: values
        for name, values in cells.items()
        if name in layout.required or any(cell is not None for cell in values)
    }
    cells |= carried
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]


def _beyond_tables(network: Network) -> Iterator[Problem]:
    buses, loads, lines = network.buses, network.loads, network.lines
    if network.wiring:
        fix = "Keep the network in its own format, which every command reads; --output takes a .dss file"
        yield Problem("tables cannot hold an unbalanced network", fix, network.name)
        return
    shares = np.abs(
        [loads.p_current_share, loads.q_current_share, loads.p_impedance_share, loads.q_impedance_share]
    )
    found = {
        "transformers": lines.ids_at(lines.transformer),
        "the charging or conductance of lines": lines.ids_at(
            ((lines.y_from_us != 0) | (lines.y_to_us != 0)) & ~lines.transformer
        ),
        "loading limits other than 100% on lines": lines.ids_at(np.abs(lines.max_loading_percent - 100) > 0),
        "shunts and voltage-dependent loads": loads.ids_at(
            shares.any(axis=0) & ((loads.p_kw != 0) | (loads.q_kvar != 0))
        ),
        "generators that hold the voltage of buses": buses.ids_at(buses.held),
        "the impedance of sources": lines.ids_at(network.is_source_impedance),
        "source angles at buses": buses.ids_at(buses.angle_set_deg != 0),
        "buses that nothing can supply": buses.ids_at(~suppliable_buses(network)),
    }
    for what, ids in found.items():
        if ids:
            fix = "Keep the network in its own format, which every command reads, or remove them there first"
            yield Problem(f"tables cannot hold {what}: {listing(ids, 5)}", fix, network.name)
