"""From the tables of a net to a network."""

import json
from typing import Any

import numpy as np

from feederopt.formats.building import Columns, flaw_problems
from feederopt.formats.pandapower.branches import read_branches
from feederopt.formats.pandapower.frames import Net
from feederopt.formats.pandapower.injections import read_customers, read_loads, read_set_points
from feederopt.model.errors import InputError, Problem, listing, raise_if_any
from feederopt.model.network import Buses, Network
from feederopt.model.validation import find_flaws

MODELLED = (
    "bus",
    "line",
    "trafo",
    "switch",
    "ext_grid",
    "gen",
    "load",
    "sgen",
    "storage",
    "shunt",
    "ward",
    "motor",
)
_REFUSED_OPTIONS = (
    *("consider_line_temperature", "tdpf", "distributed_slack"),
    *("neglect_open_switch_branches", "enforce_p_lims", "enforce_q_lims"),
)
# What pandapower fills in for a bus without limits.
_NO_UPPER_LIMIT_PU = 2.0


def network_from_net(net: Net, name: str) -> Network:
    raise_if_any(_settings_problems(net))
    for table in MODELLED:
        net[table].check_index()
    _refuse_other_elements(net)
    bus = net["bus"]
    vn_kv, v_max_pu = bus.positive("vn_kv"), bus.limit("max_vm_pu")
    buses = Buses(
        id=bus.ids,
        vn_kv=vn_kv,
        v_min_pu=bus.limit("min_vm_pu"),
        v_max_pu=np.where(v_max_pu == _NO_UPPER_LIMIT_PU, np.nan, v_max_pu),
        customers=read_customers(net),
        **read_set_points(net),
        **_coordinates(net),
    )
    loads, branches = read_loads(net, vn_kv), read_branches(net, vn_kv)
    if branches is None or net.problems:
        raise InputError(*dict.fromkeys(net.problems))
    network = Network(
        name=name, buses=buses, loads=loads, lines=branches[0], switches=branches[1], notes=tuple(net.notes)
    )

    def element(table: str, row: int) -> str:
        own = getattr(network, table).id[row].replace(":", " ")
        return str(own if " " in own else f"{'bus' if table == 'buses' else 'line'} {own}")

    flaws = find_flaws(network, check_supply=False)
    problems = flaw_problems(flaws, net.file, element)
    if not buses.source.any():
        problems.append(Problem("the net has no source", "Add an ext_grid, or put one in service", net.file))
    raise_if_any(problems)
    return network


def switch_states(net: Net, network: Network) -> tuple[str, str, dict[int, bool]]:
    """The table and column that hold the states, and the network's state for each row that differs."""
    frame, column = (net["switch"], "closed") if len(net["switch"]) else (net["line"], "in_service")
    wanted = dict(zip(network.switches.id, network.switches.closed.tolist(), strict=True))
    given = zip(frame.ids, frame.flags(column, True).tolist(), strict=True)
    return (
        frame.name,
        column,
        {row: not state for row, (name, state) in enumerate(given) if wanted.get(name, state) != state},
    )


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
    ):
        if not isinstance(value, int | float) or not 0 <= value < 1e6:
            problems.append(Problem(f"{name} is {value!r:.40}", "Give a positive number", net.file))
    return problems


def _refuse_other_elements(net: Net) -> None:
    for name, frame in net.frames.items():
        is_element = "in_service" in frame.columns and any(
            "bus" in column.split("_") for column in frame.columns
        )
        if is_element and name not in MODELLED and (active := frame.flags("in_service", True)).any():
            names = listing(np.array(frame.ids)[active])
            cause = f"{name} elements are not modelled, and these are in service: {names}"
            fix = "Replace them with lines, transformers, loads or sgens, or take them out of service"
            net.problems.append(Problem(cause, fix, net.file, name))
    if net["controller"].flags("in_service", True).any():
        net.notes.append("Controllers do not run, as in a plain runpp: taps and set points stay as they are.")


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
