"""A stand-in for a problem, in which a move solves only its own feeders and the grid above them."""

from dataclasses import replace

import numpy as np

from feederopt.model.network import Flags, Indices
from feederopt.model.substations import stations_of
from feederopt.physics.jit import has_hooks
from feederopt.physics.split.graph import NONE, SplitGraph, split_graph
from feederopt.physics.split.interface import Split, grid_tangents, split_model
from feederopt.physics.topology import ROOT, Topology
from feederopt.problem.criteria import UNBALANCE, counts_outages
from feederopt.problem.problem import SwitchingProblem

# A smaller network is solved whole in a few microseconds.
FEWEST_NODES, NODES_PER_CUT = 600, 10
# A move solves two feeders twice each, and so must save this many times their nodes.
FEEDERS_PER_MOVE = 4
LEAST_SPEED_UP = 1.5


def split(
    problem: SwitchingProblem, ties: Indices, may_err: bool = False, always: bool = False
) -> SwitchingProblem:
    """Exact with these edges open, and very near elsewhere. The same problem where that does not pay or fit.

    `may_err` is for a search whose answer is verified: it allows a stand-in that does not know its error.
    `always` splits also where it does not pay.
    """
    graph = graph_to_split(problem, ties, may_err, always)
    if not (graph and (found := _split_on(problem, graph, may_err))):
        return problem
    closed = graph.topology.start_closed
    found = found.with_others(
        lambda own: (
            _split_on(own, split_graph(own.topology, own.model.arc, closed, graph.is_above), may_err) or own
        )
    )
    return found if all(each.problem.split for each in found.others) else problem


def _split_on(problem: SwitchingProblem, graph: SplitGraph, may_err: bool) -> SwitchingProblem | None:
    if not (found := split_model(problem.model, graph)):
        return None
    model, parts = found[0], Split(graph, found[1])
    if may_err:
        parts = parts._replace(tangents=grid_tangents(model, parts))
    return replace(problem, topology=graph.topology, model=model, split=parts, stands_for=problem)


def graph_to_split(
    problem: SwitchingProblem, ties: Indices, may_err: bool, always: bool = False
) -> SplitGraph | None:
    """It takes no power flow."""
    topology = problem.topology
    is_large = topology.nodes + NODES_PER_CUT * len(topology.cuts) >= FEWEST_NODES
    if problem.split or not _can_split(problem) or not (always or is_large):
        return None
    if not (is_above := _above_feeders(topology)).any():
        return None
    graph = split_graph(topology, problem.model.arc, topology.closed_without(ties), is_above)
    return graph if (always or _pays(graph, may_err)) and not _outages_cross_feeders(problem, graph) else None


def _can_split(problem: SwitchingProblem) -> bool:
    """A tap that moves gives a feeder no slope, and a busbar's unbalance is not followed."""
    network = problem.topology.network
    minds_unbalance = problem.criteria.objective == UNBALANCE or (
        network.wiring and np.isfinite(problem.settings.wired_limits.max_unbalance_percent).any()
    )
    is_fit = has_hooks() and not (problem.decisions or problem.has_acting_controls or minds_unbalance)
    return is_fit and all(_can_split(each.problem) for each in problem.others)


def _above_feeders(topology: Topology) -> Flags:
    """By node."""
    network, is_above = topology.network, np.zeros(topology.nodes, bool)
    buses = stations_of(network).above_feeders
    is_above[topology.node_of_bus[buses & (topology.node_of_bus > ROOT)]] = True
    return is_above


def _pays(graph: SplitGraph, has_quick_grids: bool) -> bool:
    """By the nodes that are solved for a move at a typical node."""
    grid, own = graph.feeders["grid"], graph.feeder_of_node[1:]
    size = np.bincount(own, minlength=len(grid))
    whole = np.bincount(graph.top_feeders, size)[graph.top_feeders]
    if graph.whole.network.wiring:  # its power flow takes all grids at once
        whole[:] = len(own)
    parts = np.where(grid == NONE, size, FEEDERS_PER_MOVE * size + (0 if has_quick_grids else size[grid]))
    moving = own[~graph.is_above[1:]]
    return bool(whole[moving].sum() > LEAST_SPEED_UP * parts[moving].sum())


def _outages_cross_feeders(problem: SwitchingProblem, graph: SplitGraph) -> bool:
    """Under the protection model: a fault in a grid, or on a feeder without a breaker, hits other feeders."""
    devices, heads = problem.model.devices, graph.feeders["head"]
    if devices is None or not (counts_outages(problem.criteria) or len(problem.criteria.outage_caps)):
        return False
    grid_fails = problem.model.arc["failure_rate"][::2][graph.in_grid].any()
    return bool(grid_fails or not devices.parts[0, heads[heads != NONE] ^ 1].all())
