"""A topology in per unit of one phase, as the records that kernels read.

Edge e has two arcs: 2e runs to its to end and 2e + 1 to its from end, so `arc ^ 1` is the way back.
Whatever belongs to one end of an edge is kept on the arc that points at that end.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.regulation import LINE_COLUMNS
from feederopt.physics.failure_data import ReliabilityData
from feederopt.physics.jit import Records
from feederopt.physics.topology import NO_LINE, ROOT, Topology, coupled_groups

BASE_KVA = 1000.0
Numbers = NDArray[np.uint32]
Columns = dict[str, NDArray[Any]]
NODE = np.dtype(
    [
        ("power", complex),
        ("current_power", complex),  # times |V|
        ("impedance_power", complex),  # times |V|²
        ("vn_kv", float),  # zero at an extra node, which no figure counts
        ("v_min", float),
        ("v_max", float),
        ("customers", float),
        ("demand_mw", float),
    ],
    align=True,
)
ARC = np.dtype(
    [
        ("head", np.uint32),
        ("feeder", np.uint32),  # of an edge at the root
        ("r", float),
        ("x", float),
        ("source_r", float),  # r again, in a source's own impedance, whose losses are not ours
        ("gain", float),  # head voltage over tail voltage, at no load
        ("turn", complex),  # the same for the phase
        ("shunt_power", complex),  # times |V|²
        ("per_current2", float),  # 1 / rating², and zero where there is none
        ("per_power2", float),
        ("max_loading", float),
        ("failure_rate", float),
        ("outage_h", float),
        ("operations", float),  # what it adds to the count when this edge is open
    ],
    align=True,
)


class Limits(NamedTuple):
    v_min_pu: Floats  # by bus
    v_max_pu: Floats
    max_loading_percent: Floats  # by line
    max_unbalance_percent: Floats  # by bus


class Exits(NamedTuple):
    """The arcs that leave each node."""

    next_exit: Numbers  # by arc: those of one node form a ring
    root_exits: Numbers  # feeder f leaves the root by root_exits[feeder_start[f]:feeder_start[f + 1]]
    feeder_start: Numbers


def find_exits(topology: Topology, arc: Records, joined: Flags | bool = False) -> Exits:
    """Also numbers the feeders, in `arc`. Those that a fixed loop joins are one, as are all `joined`."""
    tail = arc["head"][np.arange(len(arc)) ^ 1]
    from_root = np.flatnonzero(tail == ROOT)
    feeder = np.unique(np.where(joined, -1, coupled_groups(topology))[from_root // 2], return_inverse=True)[1]
    arc["feeder"][from_root] = arc["feeder"][from_root ^ 1] = feeder
    return Exits(
        next_exit=_rings(tail),
        root_exits=from_root[np.argsort(feeder, kind="stable")].astype(np.uint32),
        feeder_start=np.r_[0, np.cumsum(np.bincount(feeder))].astype(np.uint32),
    )


def node_array(topology: Topology, limits: Limits, data: ReliabilityData) -> Records:
    network = topology.network
    buses, loads = network.buses, network.loads

    def power(p_share: Floats, q_share: Floats) -> NDArray[np.complex128]:
        p_kw, q_kvar = network.per_bus(loads.p_kw * p_share), network.per_bus(loads.q_kvar * q_share)
        return np.asarray((p_kw + 1j * q_kvar) / BASE_KVA)

    columns = {
        "power": power(
            1 - loads.p_current_share - loads.p_impedance_share,
            1 - loads.q_current_share - loads.q_impedance_share,
        ),
        "current_power": power(loads.p_current_share, loads.q_current_share),
        "impedance_power": power(loads.p_impedance_share, loads.q_impedance_share),
        "vn_kv": buses.vn_kv,
        "v_min": limits.v_min_pu,
        "v_max": limits.v_max_pu,
        "customers": data.customers,
        "demand_mw": network.demand_kw / 1000,
    }
    node = np.zeros(topology.nodes, NODE)
    node["v_max"] = np.inf
    has_node = (topology.node_of_bus > ROOT) & ~buses.internal & ~topology.inside_open_points
    for name, values in columns.items():
        node[name][topology.node_of_bus[has_node]] = values[has_node]
    return node


def arc_array(topology: Topology, limits: Limits, data: ReliabilityData) -> Records:
    buses, lines = topology.network.buses, topology.network.lines
    is_line, edges = topology.line != NO_LINE, np.arange(len(topology.line))

    def of_edge(values: NDArray[np.generic], for_a_switch: float = 0.0) -> Floats:
        return np.where(is_line, values[topology.line], for_a_switch)

    values = {name: of_edge(getattr(lines, name), float(name == "ratio")) for name in LINE_COLUMNS}
    sections = pi_sections(topology, edges, values)
    max_i_to_a = np.where(np.isnan(lines.max_i_to_a), lines.max_i_a, lines.max_i_to_a)
    base_a = BASE_KVA / (np.sqrt(3) * buses.vn_kv[topology.end_bus] * _set_points(topology, edges))
    can_fail = ~topology.redundant
    is_rated_end = ~buses.internal[topology.end_bus]  # a star point has no rating
    max_i_a = np.column_stack([of_edge(lines.max_i_a, np.nan), of_edge(max_i_to_a, np.nan)])
    columns = sections | {
        "head": topology.ends,
        "source_r": sections["r"] * of_edge(topology.network.is_source_impedance)[:, None],
        "per_current2": np.nan_to_num(base_a / max_i_a) ** 2,
        "per_power2": np.nan_to_num(BASE_KVA / of_edge(lines.s_max_kva, np.nan))[:, None] ** 2 * is_rated_end,
        "max_loading": of_edge(limits.max_loading_percent, np.inf)[:, None] / 100,
        "failure_rate": (of_edge(data.failure_rate) * can_fail)[:, None],
        "outage_h": (of_edge(data.outage_h) * can_fail)[:, None],
        "operations": np.where(topology.given_closed, topology.switch_count, -topology.switch_count)[:, None],
    }
    return as_arcs(columns, len(edges), ARC)


def pi_sections(topology: Topology, edges: Indices, values: Columns) -> Columns:
    """Refer each edge to the voltages of its two nodes; a source's set point acts as one more ratio.

    `values` are the LINE_COLUMNS of these edges. The columns that come back are by edge and end.
    """
    buses, end_bus = topology.network.buses, topology.end_bus[edges]
    base_ohm = buses.vn_kv[end_bus[:, 1:]] ** 2 * 1000 / BASE_KVA
    scale = _set_points(topology, edges) / np.column_stack([values["ratio"], np.ones(len(edges))])
    angle = np.radians(np.where(topology.at_source[edges], buses.angle_set_deg[end_bus], 0.0))
    angle[:, 0] -= np.radians(values["shift_deg"])
    admittance_us = np.column_stack([values["y_from_us"], values["y_to_us"]])
    return {
        "r": values["r_ohm"][:, None] / base_ohm / scale**2,
        "x": values["x_ohm"][:, None] / base_ohm / scale**2,
        "gain": scale[:, ::-1] / scale,
        "turn": np.exp(1j * (angle[:, ::-1] - angle)),
        "shunt_power": np.conj(admittance_us) * (1e-6 * base_ohm * scale**2),
    }


def as_arcs(columns: Columns, edge_count: int, kind: np.dtype[Any]) -> Records:
    """From columns by edge and end."""
    arc = np.zeros((edge_count, 2), kind)
    for name, values in columns.items():
        arc[name] = values[:, ::-1]
    return arc.reshape(-1)


def end_currents_a(topology: Topology, arcs: Records) -> Floats:
    """By edge and end, from the arcs of a solved balanced state."""
    state, edges = arcs.reshape(-1, 2)[:, ::-1], np.arange(len(topology.ends))
    base_kv = _set_points(topology, edges) * topology.network.buses.vn_kv[topology.end_bus]
    voltage_kv = np.abs(state["phasor"]) * base_kv
    power_kva = np.abs(state["power"]) * BASE_KVA
    return np.asarray(power_kva / (np.sqrt(3) * np.where(voltage_kv > 0, voltage_kv, np.inf)))


def _set_points(topology: Topology, edges: Indices) -> Floats:
    return np.where(topology.at_source[edges], topology.network.buses.v_set_pu[topology.end_bus[edges]], 1.0)


def _rings(tail: Numbers) -> Numbers:
    order = np.argsort(tail, kind="stable")
    first, size = np.unique(tail[order], return_index=True, return_counts=True)[1:]
    following = np.arange(1, len(tail) + 1)
    following[first + size - 1] = first
    next_exit = np.empty(len(tail), np.uint32)
    next_exit[order] = order[following]
    return next_exit
