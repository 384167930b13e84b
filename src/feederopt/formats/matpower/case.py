"""From the matrices of a case to a network. Numbers are taken as MATPOWER's power flow takes them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from feederopt.formats.building import Columns, flaw_problems, stacked
from feederopt.formats.emergency_ratings import emergency_percent, notes_on_lone_ratings
from feederopt.formats.matpower.columns import BRANCH, BUS, BUS_TYPES, GEN
from feederopt.formats.matpower.voltage_levels import (
    known_kv,
    looks_like_transmission,
    nominal_kv,
)
from feederopt.formats.self_loops import with_self_loops_as_shunts
from feederopt.formats.small_sources import Machines, confirms_a_source, with_small_sources_held_back
from feederopt.formats.tables.unsaid import NOTHING, Unsaid
from feederopt.model.elements import UNNAMED, Buses, Lines, Loads, Switches
from feederopt.model.errors import InputError, Problem, listing, raise_if_any
from feederopt.model.freeing import HIGHEST_DISTRIBUTION_KV, with_high_voltage_mesh_fixed
from feederopt.model.graph import edges_on_loops
from feederopt.model.network import Flags, Floats, Indices, Network
from feederopt.model.notes import Doubt
from feederopt.model.validation import LARGEST_VALUE, SMALLEST_POSITIVE, find_flaws

TABLES = ("baseMVA", "bus", "gen", "branch", "dcline")
NAME_LISTS = {"bus": "bus_name", "branch": "branch_name"}

# Labels, and the inputs and results of an optimal power flow. None of them bears on a power flow.
_IRRELEVANT = re.compile(
    r"version|areas|gencost|dclinecost|gentype|genfuel|\w+_names?|reserves|if|softlims|userfcn|"
    r"order|om|x|mu|var|lin|nle|nli|qdc|nlc|cost|raw|A|l|u|N|fparm|H|Cw|z0|zl|zu"
)

_USED = {
    "bus": (BUS, "BUS_I BUS_TYPE PD QD GS BS VA BASE_KV VMAX VMIN"),
    "gen": (GEN, "GEN_BUS PG QG VG GEN_STATUS"),
    "branch": (BRANCH, "F_BUS T_BUS BR_R BR_X BR_B RATE_A TAP SHIFT BR_STATUS"),
}
_BUS_REFERENCES = {"GEN_BUS": "gen", "F_BUS": "branch", "T_BUS": "branch"}


@dataclass(frozen=True)
class Case:
    """What a file holds, by the names of its fields."""

    tables: dict[str, Floats]
    texts: dict[str, list[str]] = field(default_factory=dict)
    other_tables: list[str] = field(default_factory=list)  # all else, but for single numbers
    bus_ids: tuple[str, ...] = ()  # where tables name their buses, and BUS_I only counts them


def network_from_case(
    case: Case, path: Path, unsaid: Unsaid = NOTHING, also_used: Sequence[str] = ()
) -> Network:
    file, notes, tables = str(path), list[str](), case.tables
    column = _columns(tables, file)
    lacks_voltage = bool((column["BASE_KV"] == 0).any())
    if unsaid.base_kv and lacks_voltage:
        bus = tables["bus"].copy()
        bus[:, BUS["BASE_KV"] - 1] = column["BASE_KV"] = np.where(
            column["BASE_KV"] == 0, unsaid.base_kv, column["BASE_KV"]
        )
        tables = tables | {"bus": bus}
    refuse_transmission(tables, file)
    raise_if_any(_unusable(tables, column, file))
    if unread := [name for name in dict.fromkeys(case.other_tables) if not _IRRELEVANT.fullmatch(name)]:
        notes.append(
            Doubt(
                f"Tables of the case that are not read: {listing(f'mpc.{name}' for name in unread)}. "
                "Any switch, load or other element in them is left out."
            )
        )
    ids = case.bus_ids or tuple(f"{number:.15g}" for number in column["BUS_I"])
    buses = _buses(column, ids, _names(case, "bus", notes), notes)
    lines = _lines(column, _names(case, "branch", notes), buses, float(tables["baseMVA"].flat[0]))
    lines = _with_emergency_ratings(lines, tables["branch"], notes)
    network = Network(
        name=path.stem,
        buses=buses,
        loads=_loads(column, buses),
        lines=lines,
        switches=_switches(column, buses, lines),
        notes=tuple(notes),
    )
    network = with_self_loops_as_shunts(network)

    def element(table: str, row: int) -> str:
        return f"{ {'buses': 'bus ', 'lines': 'branch '}.get(table, '') }{getattr(network, table).id[row]}"

    problems = flaw_problems(find_flaws(network, check_supply=False), file, element)
    if not buses.source.any():
        problems.append(
            Problem("no reference bus has a generator in service", "Give the infeed type 3 and a gen", file)
        )
    raise_if_any(problems)
    machines = _machines(tables["gen"], column, buses)
    confirms = confirms_a_source(network, machines, unsaid.source_buses)
    network = with_small_sources_held_back(network, machines, unsaid.source_buses)
    used = [*also_used, *["base_kv"] * lacks_voltage, *["source_buses"] * confirms]
    return with_high_voltage_mesh_fixed(replace(network, notes=(*unsaid.idle_notes(used), *network.notes)))


def branch_statuses(network: Network) -> dict[int, bool]:
    """By row of the table. A branch from a bus to itself is no line, and stays as it is."""
    closed = network.switches.closed[: len(network.lines)].tolist()
    return {int(name) - 1: state for name, state in zip(network.lines.id, closed, strict=True)}


def refuse_transmission(case: Mapping[str, Floats], file: str) -> None:
    """Transmission: it is meshed, and its loops are mostly at high voltage, or it has no tie."""
    with suppress(_Unreadable):
        column = _columns(case, file)
        start, end, closed = column["F_BUS"], column["T_BUS"], column["BR_STATUS"] != 0
        count, bus_kv = len(column["BUS_I"]), known_kv(column)
        if not edges_on_loops(count, start[closed], end[closed]).any():
            return
        on_loop = edges_on_loops(count, start, end)
        loop_kv = np.maximum(bus_kv[start], bus_kv[end])[on_loop]
        is_high = np.where(
            loop_kv == 0, looks_like_transmission(column, on_loop), loop_kv > HIGHEST_DISTRIBUTION_KV
        )
        if is_high.mean() > (0.1 if closed.all() else 0.5):
            level = f"at up to {loop_kv.max():g} kV" if loop_kv.all() else "at an unstated voltage"
            cause = f"this is a transmission case: it is run meshed, {level}, and has no open points to move"
            fix = "Give a distribution network, which is run radially"
            raise InputError(
                Problem(cause, fix if loop_kv.all() else f"{fix}; if this is one, state its BASE_KV", file)
            )


class _Unreadable(InputError):
    pass


def _columns(case: Mapping[str, Floats], file: str) -> Columns:
    """The columns that are used, by name, with bus numbers turned into rows."""
    problems, column = [], {}
    if (
        case.get("baseMVA", np.zeros(0)).size != 1
        or not SMALLEST_POSITIVE < case["baseMVA"].flat[0] < LARGEST_VALUE
    ):
        problems.append(Problem("baseMVA is missing, or not one positive number", "Set mpc.baseMVA", file))
    for table, (numbers, names) in _USED.items():
        matrix, width = case.get(table, np.zeros((0, 0))), numbers[names.split()[-1]]
        if not len(matrix) or matrix.shape[1] < width:
            cause = f"the table {table} is missing, or has fewer than {width} columns"
            problems.append(Problem(cause, "Give a case in MATPOWER's format", file, table))
            continue
        for name in names.split():
            values = matrix[:, numbers[name] - 1]
            column[name] = np.where((values == np.inf) & (name in ("RATE_A", "VMAX")), 0.0, values)
            wrong = ~(np.abs(column[name]) <= LARGEST_VALUE)
            problems += _at(wrong, table, name, "the value is not a finite number", "Correct it", file)
    if not problems:
        row_of = {number: row for row, number in enumerate(column["BUS_I"].tolist())}
        for name, table in _BUS_REFERENCES.items():
            column[name] = np.array([row_of.get(number, -1) for number in column[name].tolist()], np.int64)
            problems += _at(
                column[name] < 0, table, name, "there is no such bus", "Use a number from the bus table", file
            )
    if problems:
        raise _Unreadable(*problems)
    return column


def _at(rows: Flags, table: str, column: str, cause: str, fix: str, file: str) -> list[Problem]:
    return [
        Problem(cause, fix, file, table, None, f"row {row + 1} of {table}", column)
        for row in np.flatnonzero(rows)
    ]


def _unusable(case: Mapping[str, Floats], column: Columns, file: str) -> list[Problem]:
    dcline = case.get("dcline", np.zeros((0, 3)))
    in_service = np.count_nonzero(dcline[:, 2:3], axis=1) > 0
    return [
        *_at(column["BASE_KV"] < 0, "bus", "BASE_KV", "the voltage is negative", "Give it in kV", file),
        *_at(
            ~np.isin(column["BUS_TYPE"], list(BUS_TYPES.values())),
            "bus",
            "BUS_TYPE",
            "not a bus type",
            "Use 1 to 4",
            file,
        ),
        *_at(
            ~np.isin(column["BR_STATUS"], (0, 1)), "branch", "BR_STATUS", "not a status", "Use 1 or 0", file
        ),
        *_at(
            in_service, "dcline", "BR_STATUS", "DC lines are not modelled", "Replace it with two loads", file
        ),
    ]


def _names(case: Case, table: str, notes: list[str]) -> list[str]:
    name_list, rows = NAME_LISTS[table], len(case.tables[table])
    names = case.texts.get(name_list, [])
    if len(names) == rows:
        return names
    if names or name_list in case.other_tables:
        notes.append(
            f"mpc.{name_list} is not used: it is not a plain list of {rows} names, one for each {table}."
        )
    return [""] * rows


def _buses(column: Columns, ids: tuple[str, ...], names: list[str], notes: list[str]) -> Buses:
    running = column["GEN_STATUS"] > 0
    # A bus without a running generator is a load bus, whatever its type.
    v_set_pu = np.full(len(ids), np.nan)
    v_set_pu[column["GEN_BUS"][running]] = column["VG"][running]
    source, held = (~np.isnan(v_set_pu) & (column["BUS_TYPE"] == BUS_TYPES[kind]) for kind in ("REF", "PV"))
    v_min_pu, v_max_pu = column["VMIN"], np.where(column["VMAX"] == 0, np.nan, column["VMAX"])
    outside = source & ((v_set_pu < v_min_pu) | (v_set_pu > v_max_pu))
    if outside.any():
        notes.append(
            f"The limits of bus {listing(np.array(ids)[outside])} are widened to hold its set point."
        )
    return Buses(
        id=ids,
        name=np.array(names, object),
        vn_kv=nominal_kv(column, ids, notes),
        source=source,
        held=held,
        v_set_pu=np.where(source | held, v_set_pu, 1.0),
        angle_set_deg=column["VA"] * source,
        v_min_pu=np.where(outside, np.minimum(v_min_pu, v_set_pu), v_min_pu),
        v_max_pu=np.where(outside, np.maximum(v_max_pu, v_set_pu), v_max_pu),
    )


def _loads(column: Columns, buses: Buses) -> Loads:
    shunts = np.flatnonzero((column["GS"] != 0) | (column["BS"] != 0))
    gens: Indices = np.flatnonzero((column["GEN_STATUS"] > 0) & ~buses.source[column["GEN_BUS"]])
    parts = [
        {"id": [f"bus {name}" for name in buses.id], "bus": np.arange(len(buses)), "demand": True}
        | {"p_kw": 1e3 * column["PD"], "q_kvar": 1e3 * column["QD"]},
        {
            "id": [f"bus {buses.id[row]}" for row in shunts],
            "bus": shunts,
            "p_impedance_share": 1.0,
            "q_impedance_share": 1.0,
        }
        | {"p_kw": 1e3 * column["GS"][shunts], "q_kvar": -1e3 * column["BS"][shunts]},
        {"id": [f"gen {row + 1}" for row in gens], "bus": column["GEN_BUS"][gens], "generator": True}
        | {"p_kw": -1e3 * column["PG"][gens], "q_kvar": -1e3 * column["QG"][gens]},
    ]
    return Loads(
        **stacked(
            parts, {"demand": False, "generator": False, "p_impedance_share": 0.0, "q_impedance_share": 0.0}
        )
    )


def _machines(gen: Floats, column: Columns, buses: Buses) -> Machines:
    rows = np.flatnonzero((column["GEN_STATUS"] > 0) & buses.source[column["GEN_BUS"]])
    most_mw = gen[rows, GEN["PMAX"] - 1] if gen.shape[1] >= GEN["PMAX"] else np.zeros(len(rows))
    return Machines(
        id=[f"gen {row + 1}" for row in rows],
        bus=column["GEN_BUS"][rows],
        rating_kw=np.where((most_mw > 0) & (most_mw < LARGEST_VALUE), most_mw, np.inf) * 1e3,
        p_kw=1e3 * column["PG"][rows],
    )


def _lines(column: Columns, names: list[str], buses: Buses, base_mva: float) -> Lines:
    start, end = column["F_BUS"], column["T_BUS"]
    base_ohm = np.maximum(buses.vn_kv[end] ** 2 / base_mva, 1e-100)
    ratio = np.where(column["TAP"] == 0, 1.0, column["TAP"])
    return Lines(
        id=tuple(str(row + 1) for row in range(len(start))),
        name=np.array(names, object),
        from_bus=start,
        to_bus=end,
        r_ohm=column["BR_R"] * base_ohm,
        x_ohm=column["BR_X"] * base_ohm,
        y_from_us=0.5e6j * column["BR_B"] / base_ohm,
        y_to_us=0.5e6j * column["BR_B"] / base_ohm,
        transformer=(buses.vn_kv[start] != buses.vn_kv[end]) | (ratio != 1) | (column["SHIFT"] != 0),
        ratio=ratio,
        shift_deg=column["SHIFT"],
        s_max_kva=np.where(column["RATE_A"] == 0, np.nan, 1e3 * column["RATE_A"]),
    )


def _with_emergency_ratings(lines: Lines, branch: Floats, notes: list[str]) -> Lines:
    """RATE_C, or else RATE_B. No power flow needs them, so whatever is no rating counts as none."""
    emergency_kva = np.full(len(lines), np.nan)
    for name in ("RATE_B", "RATE_C"):
        mva = branch[:, BRANCH[name] - 1]
        is_given = (mva > SMALLEST_POSITIVE) & (mva < LARGEST_VALUE)
        emergency_kva[is_given] = 1e3 * mva[is_given]
    lone = lines.ids_at(np.isnan(lines.s_max_kva) & ~np.isnan(emergency_kva))
    notes += notes_on_lone_ratings(lone, "RATE_B or RATE_C", "RATE_A")
    return replace(lines, emergency_loading_percent=emergency_percent((lines.s_max_kva, emergency_kva)))


def _switches(column: Columns, buses: Buses, lines: Lines) -> Switches:
    """Every branch is a switch, but for closed loops of transformers and high-voltage lines."""
    closed = column["BR_STATUS"] != 0
    upstream = closed & (lines.transformer | (buses.vn_kv[lines.from_bus] > HIGHEST_DISTRIBUTION_KV))
    node = np.where(buses.source, 0, np.arange(1, len(buses) + 1))
    meshed = np.zeros(len(lines), bool)
    meshed[upstream] = edges_on_loops(
        len(buses) + 1, node[lines.from_bus[upstream]], node[lines.to_bus[upstream]]
    )
    isolated = column["BUS_TYPE"] == BUS_TYPES["NONE"]
    dead = np.flatnonzero(isolated[lines.from_bus] | isolated[lines.to_bus])
    parts = [
        {"id": lines.id, "name": lines.name, "line": np.arange(len(lines)), "closed": closed}
        | {"operable": ~meshed, "fixed": meshed},
        {"id": [UNNAMED] * len(dead), "line": dead, "closed": False, "operable": False},
    ]
    return Switches(**stacked(parts, {"fixed": False, "name": ""}))
