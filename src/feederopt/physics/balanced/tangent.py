"""A large grid, to first order in what its busbars draw, and its losses to second order.

A search moves load between feeders, which hardly changes the flows in a meshed subtransmission grid. Solving
that grid would still take most of the time of each move.
"""

from itertools import product

import numpy as np

from feederopt.model.network import Flags, Floats, Indices
from feederopt.physics.arrays import BASE_KVA
from feederopt.physics.balanced.model import NO_POINTS, BalancedModel
from feederopt.physics.balanced.state import BalancedSolver
from feederopt.physics.interface import State
from feederopt.physics.jit import Record, Records, inline, inner
from feederopt.physics.split.graph import SplitGraph
from feederopt.physics.split.interface import NO_EXCESS, NO_TANGENTS, Coupling, Split
from feederopt.physics.terms import LIMIT_TOLERANCE

# A busbar has a row for each p.u. of its P, and one for its Q. The first of a grid also holds the constants.
_CONSTANT, _PER_P, _PER_Q = range(3)
# The columns. After these come the rise of each busbar; two columns for each busbar, whose squares add to the
# losses; and the excess of each limit that is near.
_LOSS_KW, _DEVIATION_KV, _LOADING, _STRAIN, _FIRST_RISE = range(5)
NEAR_PU, NEAR_LOADING = 0.02, 0.4
PROBE_SHARE = 0.001  # of the grid's largest draw
FEWEST_NODES = 60  # of the mean grid: a smaller one is solved as quickly
MOST_ENTRIES = 4_000_000


def balanced_tangents(model: BalancedModel, split: Split) -> Floats:
    """By point, busbar, row and column. Empty if the grids are small, or have no solution."""
    graph, busbars = split.graph, split.busbars
    grids = np.flatnonzero(graph.feeders["end_busbar"] > graph.feeders["first_busbar"]).tolist()
    nodes = int(graph.is_above.sum())
    if nodes < FEWEST_NODES * len(grids) or busbars.size * 18 * nodes > MOST_ENTRIES:
        return NO_TANGENTS
    blocks = {}
    for point, node in enumerate(model.points.node if model.points else [model.node]):
        loaded = model._replace(node=node.copy(), all_points=NO_POINTS)
        loaded.node["power"][graph.busbar_nodes] += busbars["drawn"][point, :, 0]
        for grid in grids:
            first, end = graph.feeders[["first_busbar", "end_busbar"]][grid].tolist()
            blocks[point, first] = _of_grid(loaded, graph, grid, busbars[point, first:end])
    width = max(block.shape[2] for block in blocks.values())
    tangents = np.zeros((*busbars.shape, 3, width))
    for (point, first), block in blocks.items():
        tangents[point, first, _CONSTANT] = NO_EXCESS
        tangents[point, first : first + len(block), :, : block.shape[2]] = block
    return tangents if np.isfinite(tangents).all() else NO_TANGENTS


def _of_grid(model: BalancedModel, graph: SplitGraph, grid: int, busbars: Records) -> Floats:
    solver, closed, power = BalancedSolver(model), graph.topology.start_closed, model.node["power"]
    if not (state := solver.of_feeder(closed, grid)).converged:
        return np.full((len(busbars), 3, 1), np.nan)
    outwards = state.solved[: len(state.solved) // 2]
    place = np.zeros(len(model.node), np.int64)
    place[model.arc["head"][outwards]] = np.arange(len(outwards))
    at_busbars = outwards[place[busbars["node"]]]
    given, near, given_flows = _figures(model, state, outwards, at_busbars, busbars)
    drawn = busbars["drawn"][:, 0]
    probe, slopes, flow_slopes = PROBE_SHARE * (np.abs(drawn).max() or 1.0), [], []
    for node, direction in product(busbars["node"].tolist(), (1.0, 1j)):
        before, power[node] = power[node], power[node] + probe * direction
        probed, _, flows = _figures(model, solver.of_feeder(closed, grid), outwards, at_busbars, busbars)
        slopes.append((probed - given)[near] / probe)
        flow_slopes.append((flows - given_flows) / probe)
        power[node] = before
    # Without their curvature, the losses would seem to fall for ever as load moves to one transformer.
    curvature = _square_root(np.nan_to_num(flow_slopes))
    rises_end, rows = _FIRST_RISE + len(busbars), np.zeros((len(busbars), 3, len(slopes[0]) + len(slopes)))
    rows[:, _PER_P:] = np.insert(slopes, [rises_end], curvature, axis=1).reshape(len(busbars), 2, -1)
    at_reference = np.insert(given[near], rises_end, np.zeros(len(slopes)))
    rows[0, _CONSTANT] = at_reference - drawn.real @ rows[:, _PER_P] - drawn.imag @ rows[:, _PER_Q]
    return rows


def _square_root(matrix: Floats) -> Floats:
    """A square matrix whose rows have the same products with each other as those of this one."""
    values, vectors = np.linalg.eigh(matrix @ matrix.T)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)))


def _figures(
    model: BalancedModel, state: State, outwards: Indices, at_busbars: Indices, busbars: Records
) -> tuple[Floats, Flags, Floats]:
    """All that could be columns, or NaN; which are worth following; and currents whose squares are losses."""
    nodes, phasor = model.arc["head"][outwards], state.arcs["phasor"]
    voltage = np.abs(phasor[outwards])
    outside = np.r_[model.node["v_min"][nodes] - voltage, voltage - model.node["v_max"][nodes]]
    overload = state.arcs["loading"][outwards] / model.arc["max_loading"][outwards] - 1.0
    sums = [state.terms[name] for name in ("loss_kw", "deviation_kv", "loading", "strain")]
    always = np.r_[sums, np.abs(phasor[at_busbars]) / busbars["voltage"][:, 0].real - 1.0]
    figures = np.r_[always, np.maximum(outside, NO_EXCESS), overload] * (1.0 if state.converged else np.nan)
    is_near = np.r_[np.ones(len(always), bool), outside > -NEAR_PU, overload > -NEAR_LOADING]
    resistance = np.maximum(model.arc["r"][outwards] - model.arc["source_r"][outwards], 0.0)
    flows = np.sqrt(BASE_KVA * resistance) * state.arcs["power"][outwards] / voltage
    return figures, is_near, np.r_[flows.real, flows.imag]


@inner
def follow_tangents(coupling: Coupling, grid: int, point: int, reading: Record) -> None:
    """In the place of solving the grid."""
    first, end = coupling.feeders[grid].first_busbar, coupling.feeders[grid].end_busbar
    sums, first_square = coupling.tangent_sums, _FIRST_RISE + end - first
    first_excess = first_square + 2 * (end - first)
    for number in range(first, end):
        coupling.busbars[point, number].rise = 0.0
    # The first round only finds the voltages, with which the feeders' draws change a little.
    for width in (first_square, len(sums)):
        _sum_rows(coupling, first, end, point, width)
        for number in range(first, end):
            busbar = coupling.busbars[point, number]
            busbar.rise = busbar.least_rise = busbar.most_rise = sums[_FIRST_RISE + number - first]
    reading.loss_kw, reading.deviation_kv = sums[_LOSS_KW], sums[_DEVIATION_KV]
    for column in range(first_square, first_excess):
        reading.loss_kw += sums[column] * sums[column]
    reading.loading, reading.strain = max(sums[_LOADING], 0.0), max(sums[_STRAIN], 0.0)
    worst, violation = NO_EXCESS, 0.0
    for column in range(first_excess, len(sums)):
        worst = max(worst, sums[column])
        violation += sums[column] if sums[column] > LIMIT_TOLERANCE else 0.0
    reading.under = reading.over = reading.overload = worst
    reading.violation = violation


@inline
def _sum_rows(coupling: Coupling, first: int, end: int, point: int, width: int) -> None:
    sums, constant = coupling.tangent_sums, coupling.tangents[point, first, _CONSTANT]
    for column in range(width):
        sums[column] = constant[column]
    for number in range(first, end):
        busbar = coupling.busbars[point, number]
        drawn = busbar.drawn[0] + busbar.slope[0] * busbar.rise
        per_p, per_q = coupling.tangents[point, number, _PER_P], coupling.tangents[point, number, _PER_Q]
        for column in range(width):
            sums[column] += drawn.real * per_p[column] + drawn.imag * per_q[column]
