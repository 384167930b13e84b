"""A balanced feeder at a given voltage of its busbar, and a grid with what its feeders draw."""

import math

import numpy as np

from feederopt.model.network import Flags
from feederopt.physics.balanced.flow import Flow
from feederopt.physics.balanced.measure import end_powers, measure_flow, squared_loading
from feederopt.physics.balanced.model import NO_POINTS, BalancedModel
from feederopt.physics.balanced.state import BalancedSolver
from feederopt.physics.balanced.sweep import solve
from feederopt.physics.balanced.tangent import follow_tangents
from feederopt.physics.jit import Record, Records, inline, inner
from feederopt.physics.split.graph import NONE, SplitGraph
from feederopt.physics.split.interface import BUSBAR, NO_EXCESS, Coupling


def split_balanced(model: BalancedModel, graph: SplitGraph) -> tuple[BalancedModel, Records] | None:
    """The heads are referred to the busbars' voltages at the last point, which guides the estimates."""
    if model.holder["voltage2"][~graph.is_above].any():
        return None  # its reactive power answers to the busbar so steeply that no slope holds for long
    nodes_by_point = model.points.node if model.points else [model.node]
    busbars, whole = np.zeros((len(nodes_by_point), len(graph.busbar_nodes)), BUSBAR), graph.whole
    edges = graph.topology.start_tree.edge
    hung, arc = graph.feeders[graph.feeders["busbar"] != NONE], graph.arc.copy()
    into = [whole.arc_into(node, edges[node]) for node in graph.busbar_nodes.tolist()]
    for own, node in zip(busbars, nodes_by_point, strict=True):
        solver = BalancedSolver(model._replace(node=node, all_points=NO_POINTS))
        if not (state := solver.radial(graph.topology.start_closed)).converged:
            return None
        own["node"], own["voltage"][:, 0] = graph.busbar_nodes, np.abs(state.arcs["phasor"][into])
        np.add.at(own["drawn"][:, 0], hung["busbar"], state.arcs["power"][hung["head"] ^ 1])
    voltage, outwards = busbars["voltage"][-1, hung["busbar"], 0].real, hung["head"]
    arc["gain"][outwards] *= voltage
    for name, power in (("gain", -1), ("shunt_power", 2), ("per_current2", -2)):
        arc[name][outwards ^ 1] *= voltage**power
    return model._replace(arc=arc, **graph.exits._asdict()), busbars


@inline
def solve_feeder(
    model: BalancedModel,
    flow: Flow,
    coupling: Coupling,
    closed: Flags,
    count: int,
    feeder: int,
    point: int,
    scale: float,
    reading: Record,
) -> bool:
    busbar, head = coupling.feeders[feeder].busbar, coupling.feeders[feeder].head
    referred_to = coupling.busbars[len(coupling.busbars) - 1, busbar].voltage[0].real
    ratio = scale * coupling.busbars[point, busbar].voltage[0].real / referred_to
    coupling.arc[head].gain = model.arc[head].gain * ratio
    coupling.arc[head ^ 1].shunt_power = model.arc[head ^ 1].shunt_power * (ratio * ratio)
    coupling.arc[head ^ 1].per_current2 = model.arc[head ^ 1].per_current2 / (ratio * ratio)
    nodes = model.all_points.node[point] if len(model.all_points.weight) else model.node
    if not _read(model, nodes, coupling.arc, flow, count, reading):
        return False
    reading.drawn[0] = end_powers(model, coupling.arc, flow, 1)[0] if count > 1 else 0j
    return True


@inline
def solve_grid(
    model: BalancedModel,
    flow: Flow,
    coupling: Coupling,
    closed: Flags,
    count: int,
    grid: int,
    point: int,
    reading: Record,
) -> bool:
    if len(coupling.tangents):
        follow_tangents(coupling, grid, point, reading)
        return True
    nodes = model.all_points.node[point] if len(model.all_points.weight) else model.node
    own = coupling.feeders[grid]
    for position in range(1, count):
        node = flow.node[position]
        coupling.node[node], flow.position[node] = nodes[node], position
    # A model whose loads are all constant takes the slopes in a second round. They are only those of losses.
    for is_second in range(1 if model.voltage_dependent else 2):
        for number in range(own.first_busbar, own.end_busbar):
            busbar = coupling.busbars[point, number]
            load, given = coupling.node[busbar.node], nodes[busbar.node]
            load.power = given.power + busbar.drawn[0]
            if model.voltage_dependent:
                load.power -= busbar.slope[0]
                load.current_power += busbar.slope[0] / busbar.voltage[0].real
            elif is_second:
                load.power += busbar.slope[0] * busbar.rise
        if not _read(model, coupling.node, model.arc, flow, count, reading):
            return False
        for number in range(own.first_busbar, own.end_busbar):
            busbar = coupling.busbars[point, number]
            rise = math.sqrt(flow.voltage2[flow.position[busbar.node]]) / busbar.voltage[0].real - 1.0
            busbar.rise = busbar.least_rise = busbar.most_rise = rise
    return True


@inner
def _read(
    model: BalancedModel, nodes: Records, arcs: Records, flow: Flow, count: int, reading: Record
) -> bool:
    if not solve(model, nodes, arcs, flow, count):
        return False
    measure_flow(model, arcs, flow, count, reading, False)
    under = over = NO_EXCESS
    highest2 = 0.0
    for position in range(1, count):
        node, voltage = model.node[flow.node[position]], math.sqrt(flow.voltage2[position])
        under, over = max(under, node.v_min - voltage), max(over, voltage - node.v_max)
    for position in range(1, count if model.rated else 0):
        limit = arcs[flow.arc[position]].max_loading
        highest2 = max(highest2, squared_loading(model, arcs, flow, position, False) / (limit * limit))
    reading.under, reading.over, reading.overload = under, over, math.sqrt(highest2) - 1.0
    return True
