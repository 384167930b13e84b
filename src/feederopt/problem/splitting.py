"""A stand-in for a problem, in which a move solves only its own feeders and the grid above them."""

from dataclasses import replace

import numpy as np

from feederopt.model.feeding import feeders_of, trace_feeding
from feederopt.model.network import Flags, Indices
from feederopt.physics.jit import has_hooks
from feederopt.physics.split.graph import NONE, SplitGraph, split_graph
from feederopt.physics.split.interface import Split, split_model
from feederopt.physics.topology import ROOT, Topology
from feederopt.problem.criteria import UNBALANCE, counts_outages
from feederopt.problem.problem import SwitchingProblem

# A smaller network is solved whole in a few microseconds.
FEWEST_NODES = 600
# A move solves two feeders twice each, and so must save this many times their nodes.
FEEDERS_PER_MOVE = 4
LEAST_SPEED_UP = 1.5


def split(problem: SwitchingProblem, ties: Indices, always: bool = False) -> SwitchingProblem:
    """Exact with these edges open, and very near elsewhere. The same problem where that does not pay or fit.

    `always` splits also where it does not pay.
    """
    topology, model = problem.topology, problem.model
    if problem.split or not _can_split(problem) or not (always or topology.nodes >= FEWEST_NODES):
        return problem
    if not (is_above := _above_feeders(topology)).any():
        return problem
    graph = split_graph(topology, model.arc, topology.closed_without(ties), is_above)
    if not (always or _pays(graph)) or _outages_cross_feeders(problem, graph):
        return problem
    if not (found := split_model(model, graph)):
        return problem
    own_model, busbars = found
    return replace(
        problem, topology=graph.topology, model=own_model, split=Split(graph, busbars), stands_for=problem
    )


def _can_split(problem: SwitchingProblem) -> bool:
    """A tap that moves gives a feeder no slope, and a busbar's unbalance is not followed."""
    network = problem.topology.network
    minds_unbalance = problem.criteria.objective == UNBALANCE or (
        network.wiring and np.isfinite(problem.settings.wired_limits.max_unbalance_percent).any()
    )
    return has_hooks() and not (problem.decisions or problem.has_acting_controls or minds_unbalance)


def _above_feeders(topology: Topology) -> Flags:
    """By node."""
    network, is_above = topology.network, np.zeros(topology.nodes, bool)
    buses = feeders_of(network, trace_feeding(network, topology.closed_lines(topology.start_ties))) < 0
    is_above[topology.node_of_bus[buses & (topology.node_of_bus > ROOT)]] = True
    return is_above


def _pays(graph: SplitGraph) -> bool:
    """By the nodes that are solved for a move at a typical node."""
    grid, own = graph.feeders["grid"], graph.feeder_of_node[1:]
    size = np.bincount(own, minlength=len(grid))
    with_grid = np.where(grid == NONE, np.arange(len(grid)), grid)
    whole = np.bincount(with_grid, size)[with_grid]
    if graph.whole.network.wiring:  # its power flow takes all grids at once
        whole[:] = len(own)
    parts = np.where(grid == NONE, size, FEEDERS_PER_MOVE * size + size[grid])
    moving = own[~graph.is_above[1:]]
    return bool(whole[moving].sum() > LEAST_SPEED_UP * parts[moving].sum())


def _outages_cross_feeders(problem: SwitchingProblem, graph: SplitGraph) -> bool:
    """Under the protection model: a fault in a grid, or on a feeder without a breaker, hits other feeders."""
    devices, heads = problem.model.devices, graph.feeders["head"]
    if devices is None or not (counts_outages(problem.criteria) or len(problem.criteria.outage_caps)):
        return False
    grid_fails = problem.model.arc["failure_rate"][::2][graph.in_grid].any()
    return bool(grid_fails or not devices.parts[0, heads[heads != NONE] ^ 1].all())
