"""From a CGMES set to a network."""

import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from feederopt.formats.building import Columns, flaw_problems
from feederopt.formats.cgmes.archive import cgmes_files
from feederopt.formats.cgmes.branches import (
    Branch,
    emergency_loading_percent,
    line_values,
    notes_on_temporary_limits,
    read_lines,
)
from feederopt.formats.cgmes.earthing import earthed_branches
from feederopt.formats.cgmes.equipment import INJECTIONS, Grid, read_grid
from feederopt.formats.cgmes.injections import Injection, connected_injections, read_injections
from feederopt.formats.cgmes.limits import Limits, read_limits
from feederopt.formats.cgmes.nodes import node_names, node_places, nominal_voltages_kv
from feederopt.formats.cgmes.objects import Model, Setting
from feederopt.formats.cgmes.origin import CgmesOrigin, Control, shrunk
from feederopt.formats.cgmes.packing import EXPORT_AGAIN, Document, unpack
from feederopt.formats.cgmes.regulation import Places, read_regulation
from feederopt.formats.cgmes.set_points import SetPoints, read_set_points
from feederopt.formats.cgmes.stations import head_marks, station_columns
from feederopt.formats.cgmes.switches import Arrangement, Switch, arrange_switches
from feederopt.formats.cgmes.topology import find_parts, reconnect_behind_switches
from feederopt.formats.cgmes.transformers import Star, read_transformers
from feederopt.formats.cgmes.units import check_units
from feederopt.formats.regulating import with_regulation
from feederopt.model.elements import UNNAMED, Buses, Lines, Loads, Switches
from feederopt.model.errors import InputError, Problem, listing, raise_if_any
from feederopt.model.freeing import with_default_switches, with_high_voltage_mesh_fixed
from feederopt.model.network import Indices, Network
from feederopt.model.validation import find_flaws

_NO_SSH = (
    "The set has no SSH. Powers, taps and source voltages are those of the SV, with loads at constant power; "
    "switches are as normalOpen has them, unless TP and SV show otherwise."
)
_OUT_OF_DATE = (
    "Only the SSH holds the new switch states, so TP and SV are now out of date. "
    "Run a power flow after you import the set."
)
_SHARES = ("p_current_share", "p_impedance_share", "q_current_share", "q_impedance_share")


def read_cgmes(path: Path) -> Network:
    files = cgmes_files(path)
    if not files and path.is_dir():
        raise InputError(Problem("this folder holds no CGMES file", EXPORT_AGAIN, str(path)))
    with _collector_paused():
        network = _read_set(path, files or [path])
    return with_default_switches(with_high_voltage_mesh_fixed(network))


def _read_set(path: Path, files: list[Path]) -> Network:
    documents = unpack(files)
    model = Model(documents, str(path))
    if len(files) > 1 and not path.is_dir():
        beside = listing(file.name for file in files if file.name != path.name)
        model.notes.append(f"These files beside {path.name} are read with it: {beside}.")
    if not model.has_ssh:
        model.notes.append(_NO_SSH)
    network, switches, position_settings = _network(
        model, path.resolve().name if path.is_dir() else path.stem
    )
    return replace(network, origin=_origin(model, files, documents, switches, position_settings))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large set makes millions of objects that all stay. Searching them for garbage is wasted time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _network(model: Model, name: str) -> tuple[Network, list[Switch], dict[str, Setting]]:
    grid = read_grid(model)
    vn_kv, limits = nominal_voltages_kv(model, grid), read_limits(model, grid)
    lines, charging = read_lines(model, grid, vn_kv, limits)
    to_connect = reconnect_behind_switches(grid, lines)
    transformers, stars = read_transformers(model, grid, vn_kv, limits)
    branches = lines + [branch for transformer in transformers for branch in transformer.branches]
    vn_kv = vn_kv + [star.vn_kv for star in stars]
    if not branches:
        model.problems.append(
            Problem("the set has no line, transformer or switch", EXPORT_AGAIN, model.place)
        )
    model.raise_problems()

    connected = connected_injections(model, grid)
    parts = find_parts(grid, branches, len(vn_kv))
    points = read_set_points(model, grid, connected, parts, vn_kv)
    injections = read_injections(
        model, [each for each in connected if each.item not in points.sources], vn_kv
    )
    check_units(model, lines, injections, vn_kv)
    injections += charging
    occupied = {*grid.busbars, *(each.terminals[0].node for each in grid.all(*INJECTIONS))}
    sources = points.source_angle_deg.keys()
    earthed = earthed_branches(model, grid, branches, parts.island, sources)
    arranged = arrange_switches(model, branches, vn_kv, occupied, sources, to_connect, earthed)

    kept = [node for node in range(len(vn_kv)) if node not in arranged.absorbed]
    bus_of = np.full(len(vn_kv), -1)
    bus_of[kept] = np.arange(len(kept))
    _move_voltage_limits(limits, arranged.absorbed)
    columns = _node_columns(model, grid, stars, vn_kv, limits) | _set_point_columns(points, len(vn_kv))
    columns |= station_columns(model, grid, len(vn_kv))
    model.raise_problems()
    network = Network(
        name=name,
        buses=_buses(columns, kept),
        loads=_loads(injections, points, bus_of),
        lines=_lines(arranged.branches, bus_of, head_marks(model, grid, arranged)),
        switches=_switches(arranged),
        notes=(*model.all_notes(), *notes_on_temporary_limits(arranged.branches)),
    )
    nodes = [*grid.nodes, *(star.item for star in stars)]
    items = {
        "buses": [nodes[node] for node in kept],
        "lines": [branch.item for branch in arranged.branches],
        "loads": [injection.item for injection in injections],
    }
    flaws = find_flaws(network, check_supply=False)
    raise_if_any(flaw_problems(flaws, model.place, lambda table, row: items[table][row].label))
    line_of = {branch: row for row, branch in enumerate(arranged.branches)}
    bus_of_terminal = {
        key: int(bus_of[arranged.absorbed.get(node, node)]) for key, node in grid.node_of.items()
    }
    regulation, position_settings = read_regulation(
        model, Places(network, line_of, bus_of_terminal, vn_kv, limits), transformers
    )
    if model.all("SvVoltage"):  # the power flow is loaded only now, so that other sets do not wait for it
        comparison = import_module("feederopt.formats.cgmes.comparison")
        differences = comparison.comparison_notes(model.draft(), grid, parts, network, bus_of)
        network = replace(network, notes=network.notes + differences)
    return with_regulation(network, regulation), arranged.switches, position_settings


def _move_voltage_limits(limits: Limits, absorbed: dict[int, int]) -> None:
    for own in (limits, limits.temporary):
        for side, limits_kv in (("low", own.low_kv), ("high", own.high_kv)):
            for node, beyond in absorbed.items():
                if node in limits_kv:
                    own.add_voltage(beyond, side, limits_kv[node])


def _node_columns(model: Model, grid: Grid, stars: list[Star], vn_kv: list[float], limits: Limits) -> Columns:
    places = node_places(model, grid) + [(math.nan, math.nan)] * len(stars)
    return {
        "id": [node.id for node in grid.nodes] + [star.item.id for star in stars],
        "name": node_names(grid) + [star.item.name for star in stars],
        "vn_kv": vn_kv,
        **{
            name: [limits_kv.get(node, math.nan) / own_kv for node, own_kv in enumerate(vn_kv)]
            for name, limits_kv in (
                ("v_min_pu", limits.low_kv),
                ("v_max_pu", limits.high_kv),
                ("emergency_v_min_pu", limits.temporary.low_kv),
                ("emergency_v_max_pu", limits.temporary.high_kv),
            )
        },
        "x": [x for x, _ in places],
        "y": [y for _, y in places],
        "internal": [False] * len(grid.nodes) + [True] * len(stars),
    }


def _set_point_columns(points: SetPoints, node_count: int) -> Columns:
    nodes = range(node_count)
    ranges_mvar = [points.q_range_mvar.get(node, (math.nan, math.nan)) for node in nodes]
    return {
        "source": [node in points.source_angle_deg for node in nodes],
        "held": [node in points.q_range_mvar for node in nodes],
        "v_set_pu": [points.v_set_pu.get(node, 1.0) for node in nodes],
        "angle_set_deg": [points.source_angle_deg.get(node, 0.0) for node in nodes],
        "q_min_kvar": [1e3 * low for low, _ in ranges_mvar],
        "q_max_kvar": [1e3 * high for _, high in ranges_mvar],
    }


def _buses(node_columns: Columns, kept: list[int]) -> Buses:
    columns: Columns = {name: tuple(values[node] for node in kept) for name, values in node_columns.items()}
    return Buses(**columns)


def _loads(injections: list[Injection], points: SetPoints, bus_of: Indices) -> Loads:
    columns: Columns = {
        "id": tuple(each.item.id for each in injections),
        "name": [each.item.name for each in injections],
        "bus": bus_of[[each.node for each in injections]],
        "p_kw": [1e3 * each.power_mva.real for each in injections],
        # The power flow finds the reactive power of a machine that holds a voltage.
        "q_kvar": [0.0 if each.item in points.holding else 1e3 * each.power_mva.imag for each in injections],
        "demand": [each.is_demand for each in injections],
        "generator": [each.is_generator for each in injections],
    }
    columns |= {name: [each.shares[place] for each in injections] for place, name in enumerate(_SHARES)}
    return Loads(**columns)


def _lines(branches: list[Branch], bus_of: Indices, heads: list[int]) -> Lines:
    columns: Columns = {
        "id": tuple(branch.id for branch in branches),
        "name": [branch.item.name for branch in branches],
        "from_bus": bus_of[[branch.nodes[0] for branch in branches]],
        "to_bus": bus_of[[branch.nodes[1] for branch in branches]],
        "feeder_head": heads,
        "emergency_loading_percent": emergency_loading_percent(branches),
        **line_values(branches),
    }
    for name in ("transformer", "max_i_a", "max_i_to_a", "s_max_kva", "length_km"):
        columns[name] = [getattr(branch, name) for branch in branches]
    return Lines(**columns)


def _switches(arranged: Arrangement) -> Switches:
    row_of, switches = {branch: row for row, branch in enumerate(arranged.branches)}, arranged.switches
    columns: Columns = {
        "id": tuple(switch.id for switch in switches),
        "line": [row_of[switch.branch] for switch in switches],
        "operable": [switch.kind == "line" and not switch.fixed for switch in switches],
    }
    for name in ("name", "end", "closed", "kind", "fixed", "locked", "breaks_load"):
        columns[name] = [getattr(switch, name) for switch in switches]
    return Switches(**columns)


def _origin(
    model: Model,
    files: list[Path],
    documents: list[Document],
    switches: list[Switch],
    position_settings: dict[str, Setting],
) -> CgmesOrigin:
    controls = {
        switch.id: Control(switch.closed, switch.to_open if switch.closed else switch.to_close)
        for switch in switches
        if switch.id != UNNAMED
    }
    notes = [] if model.has_ssh else ["The set had no SSH, so one is added with the state that was solved."]
    if model.all("TopologicalNode", "SvVoltage"):
        notes.append(_OUT_OF_DATE)
    return CgmesOrigin(
        paths=tuple(files),
        shrunk_documents=tuple(map(shrunk, documents)),
        ssh_names=tuple(model.ssh_names),
        namespace=model.namespace,
        controls=controls,
        position_settings=position_settings,
        first_ssh=tuple(model.first_ssh),
        written_notes=tuple(notes),
    )
