"""From the tables of a net to a network."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from feederopt.formats.building import NO_NAME, Columns, flaw_problems, stacked
from feederopt.formats.pandapower.branches import read_branches
from feederopt.formats.pandapower.frames import MODELLED, NOT_MODELLED, Net, placed
from feederopt.formats.pandapower.injections import read_customers, read_loads, read_set_points
from feederopt.formats.pandapower.protection import read_protection
from feederopt.formats.pandapower.regulation import read_regulation
from feederopt.formats.pandapower.study_cases import read_study_cases
from feederopt.formats.pandapower.switches import read_switches
from feederopt.formats.regulating import with_regulation
from feederopt.formats.self_loops import with_self_loops_as_stubs
from feederopt.formats.small_sources import Machines, with_island_slacks_held_back
from feederopt.model.elements import Buses, Lines, Switches
from feederopt.model.errors import InputError, Problem, listing, raise_if_any
from feederopt.model.freeing import with_default_switches, with_high_voltage_mesh_fixed
from feederopt.model.network import Network
from feederopt.model.notes import Doubt
from feederopt.model.stations import SIGN, UNMARKED
from feederopt.model.validation import find_flaws

_REFUSED_OPTIONS = ("consider_line_temperature", "tdpf", "distributed_slack", "neglect_open_switch_branches")
_BUS_DEFAULTS: Columns = {
    "source": False,
    "held": False,
    "internal": False,
    "v_set_pu": 1.0,
    "angle_set_deg": 0.0,
}
_BUS_DEFAULTS |= {"substation": NO_NAME, "busbar": UNMARKED}
_BUS_DEFAULTS |= dict.fromkeys(
    ("v_min_pu", "v_max_pu", "customers", "x", "y", "q_min_kvar", "q_max_kvar"), np.nan
)
_BUS_DEFAULTS |= dict.fromkeys(("emergency_v_min_pu", "emergency_v_max_pu"), np.nan)
_BUSBAR_TYPES = ("b", "db")  # the second is SimBench's double busbar
# What pandapower fills in for a bus without limits.
_NO_UPPER_LIMIT_PU = 2.0


def network_from_net(net: Net, name: str) -> Network:
    raise_if_any(_settings_problems(net))
    for table in MODELLED:
        net[table].check_index()
    _refuse_other_elements(net)
    bus = net["bus"]
    vn_kv, v_max_pu = bus.positive("vn_kv"), bus.limit("max_vm_pu")
    own_buses = {
        "id": bus.ids,
        "name": bus.names(),
        "vn_kv": vn_kv,
        "v_min_pu": bus.limit("min_vm_pu"),
        "v_max_pu": np.where(v_max_pu == _NO_UPPER_LIMIT_PU, np.nan, v_max_pu),
        "emergency_v_min_pu": bus.limit("min_vm_nminus1_pu"),
        "emergency_v_max_pu": bus.limit("max_vm_nminus1_pu"),
        "customers": read_customers(net),
        "substation": bus.names("substation"),
        "busbar": np.where(np.isin(bus.texts("type"), _BUSBAR_TYPES), SIGN, UNMARKED),
        **read_set_points(net),
        **_coordinates(net),
    }
    loads, branches = read_loads(net, vn_kv), read_branches(net, vn_kv)
    if branches is None:
        raise InputError(*dict.fromkeys(net.problems))
    buses = Buses(**stacked([own_buses, *branches.inner_buses], _BUS_DEFAULTS))
    switches = read_switches(net, buses, branches)
    raise_if_any(list(dict.fromkeys(net.problems)))
    network = Network(
        name=name,
        buses=buses,
        loads=loads,
        lines=_with_breakers_marked(net, branches.lines, switches),
        switches=switches,
        protective_devices=read_protection(net, switches),
        own_cases=read_study_cases(net),
        notes=tuple(dict.fromkeys(net.notes)),
    )
    if (loops := branches.lines.from_bus == branches.lines.to_bus).any():
        network = with_self_loops_as_stubs(network, loops)

    def element(table: str, row: int) -> str:
        own = getattr(network, table).id[row].replace(":", " ", 1)
        return str(own if " " in own else f"{'bus' if table == 'buses' else 'line'} {own}")

    flaws = find_flaws(network, check_supply=False)
    problems = flaw_problems(flaws, net.file, element)
    if not buses.source.any():
        problems.append(Problem("the net has no source", "Add an ext_grid, or put one in service", net.file))
    raise_if_any(problems)
    network = with_island_slacks_held_back(network, _slacks(net))
    network = with_regulation(network, read_regulation(net, network, branches))
    return with_default_switches(with_high_voltage_mesh_fixed(network))


def _with_breakers_marked(net: Net, lines: Lines, switches: Switches) -> Lines:
    """The net's own switches come first among ours."""
    is_breaker = [kind.strip().casefold() == "cb" for kind in net["switch"].texts("type")]
    marks = np.full(len(lines), UNMARKED)
    marks[switches.line[np.flatnonzero(is_breaker)]] = SIGN
    return replace(lines, feeder_head=marks)


def _slacks(net: Net) -> Machines:
    """An ext_grid has no rating."""
    gen, (grid_bus, grid_is_on) = net["gen"], placed(net, net["ext_grid"])
    gen_bus, gen_is_on = placed(net, gen)
    is_slack = gen_is_on & gen.flags("slack", False)
    rated_kw = 1e3 * np.fmax(gen.limit("sn_mva"), gen.limit("max_p_mw"))[is_slack]
    rating_kw = np.r_[np.where(rated_kw > 0, rated_kw, np.inf), np.full(grid_is_on.sum(), np.inf)]
    ids = [*gen.ids_at(is_slack), *net["ext_grid"].ids_at(grid_is_on)]
    return Machines(ids, np.r_[gen_bus[is_slack], grid_bus[grid_is_on]], rating_kw, np.zeros(len(ids)))


def _settings_problems(net: Net) -> list[Problem]:
    if not len(net["bus"]):
        return [
            Problem(
                "this is not a pandapower net, or it has no buses",
                "Save it with pandapower.to_json",
                net.file,
            )
        ]
    problems = [
        Problem(f"the stored option {name} is not modelled", "Remove it from user_pf_options", net.file)
        for name in _REFUSED_OPTIONS
        if net.option(name, False)
    ]
    for name, value in (
        ("f_hz", net.values.get("f_hz", 50)),
        ("switch_rx_ratio", net.option("switch_rx_ratio", 2)),
        ("delta_q", net.option("delta_q", 0)),
    ):
        if not isinstance(value, int | float) or not 0 <= value < 1e6:
            problems.append(Problem(f"{name} is {value!r:.40}", "Give a positive number", net.file))
    return problems


def _refuse_other_elements(net: Net) -> None:
    for name, frame in net.frames.items():
        if name in NOT_MODELLED and (active := frame.flags("in_service", True)).any():
            cause = (
                f"{name} elements are not modelled, and these are in service: {listing(frame.ids_at(active))}"
            )
            fix = "Replace them with lines, transformers, loads or sgens, or take them out of service"
            net.problems.append(Problem(cause, fix, net.file, name))
        elif (
            name not in (*MODELLED, *NOT_MODELLED, "bus_dc", "controller", "protection")
            and "in_service" in frame.columns
        ):
            net.notes += [Doubt(f"The table {name} is no element of pandapower, and is not read.")] * bool(
                len(frame)
            )


def _coordinates(net: Net) -> Columns:
    """Version 3 keeps GeoJSON with each bus, and version 2 a table of its own."""
    table = net["bus_geodata"]
    old = dict(
        zip(table.ids, zip(*(table.columns.get(axis, ()) for axis in "xy"), strict=False), strict=False)
    )
    places = [
        _point(old.get(name) or text)
        for name, text in zip(net["bus"].ids, net["bus"].texts("geo"), strict=True)
    ]
    return dict(zip("xy", np.transpose(places), strict=True))


def _point(place: Any) -> tuple[float, float]:
    """A drawing can do without a place, so a damaged one is no error."""
    try:
        x, y = (json.loads(place)["coordinates"] if isinstance(place, str) and place else place)[:2]
        return float(x), float(y)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return np.nan, np.nan
