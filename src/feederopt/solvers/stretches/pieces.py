"""The parts of a network, each cut out with arrays of its own size, so that its work does not grow with the
others."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Indices
from feederopt.physics.arrays import Exits
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.jit import Records
from feederopt.physics.measures import NO_MEASURES
from feederopt.physics.topology import ROOT, Topology
from feederopt.problem import criteria as objectives
from feederopt.problem.criteria import Criteria, Score
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Scorer, score_at
from feederopt.solvers.exhaustive.counting import log10_configurations_by_part
from feederopt.solvers.run import per_thread
from feederopt.solvers.stretches.chains import Skeletons, find_chains
from feederopt.solvers.stretches.data import LOAD, Demand, Net, Weights, own_demand, with_demand
from feederopt.solvers.stretches.division import Division
from feederopt.solvers.stretches.loops import Loops
from feederopt.solvers.stretches.row_means import MEAN_COUNTS, Means, OverTime, mean_demand, row_means

# At the finest means of a profile, the nets of all parts would fill the memory.
MOST_NETS_KEPT = 16


class Piece:
    """A problem whose edges are numbered anew. To its topology the trunk is part of the root."""

    def __init__(self, problem: SwitchingProblem, edges: Indices, over_time: OverTime | None) -> None:
        self.problem, self.edges, self.over_time = problem, edges, over_time
        self._scorer = per_thread(partial(Scorer, problem))

    @cached_property
    def skeletons(self) -> Skeletons:
        return find_chains(self.problem.topology)

    @cached_property
    def log10_configurations(self) -> float:
        topology = self.problem.topology
        return float(log10_configurations_by_part(topology, np.zeros(topology.nodes, np.int64))[0])

    def operations(self, ties: Indices) -> float:
        own = self.problem.model.arc["operations"][2 * ties].sum()
        return float(self.problem.criteria.operations_to_close_all + own)

    def scores(self, ties: Indices) -> list[Score]:
        """Of each row, by the AC power flow. They mean nothing for a piece that hangs on the trunk."""
        if self.over_time:
            return [self.over_time.timeline.score(own) for own in ties]
        terms = self._scorer().terms(ties)
        return [score_at(terms, row) for row in range(len(ties))]


class Supply(NamedTuple):
    """The nodes of the trunk that one part hangs on."""

    nodes: Indices  # in rising order
    sources: Records  # SOURCE, by point and node


class Cutter:
    """Makes the pieces of a division, and their nets. `whole` is the net of the whole problem."""

    def __init__(
        self, problem: SwitchingProblem, division: Division, whole: Net, over_time: OverTime | None
    ) -> None:
        self._problem, self._division, self._whole, self._over_time = problem, division, whole, over_time
        self._is_undivided = division.is_exact and division.parts == 1 and not division.of_edge.any()
        self._edges, self._edge_number = _grouped(division.of_edge, division.parts)
        nodes, rank = _grouped(division.of_node[1:], division.parts)
        self._nodes, self._node_number = [np.r_[ROOT, own + 1] for own in nodes], np.r_[ROOT, rank + 1]
        self._node_number[division.on_trunk] = ROOT
        self._criteria = _of_one_part(problem.criteria, whole.weights)
        self._means: dict[int, Means] = {}  # by level
        self.supplies: dict[int, Supply] = {}  # by part
        self.piece: Callable[[int], Piece] = cache(self._piece)
        self.net: Callable[[int, int], Net] = lru_cache(MOST_NETS_KEPT)(self._net)

    @property
    def constant(self) -> float:
        """What the objective has besides the values of the pieces, the rest included."""
        if self._is_undivided:
            return 0.0
        weights, in_pieces = self._whole.weights, _operations_to_close(self._problem.model.arc)
        return weights.constant - weights.credit - self._whole.operation_cost * in_pieces

    def whole_net(self) -> Net:
        return with_demand(self._whole, self._demand(self._problem, self._over_time, 0))

    def _demand(self, problem: SwitchingProblem, over_time: OverTime | None, level: int) -> Demand:
        if not (over_time and self._over_time):
            return own_demand(problem)
        if level not in self._means:
            self._means[level] = row_means(self._over_time.timeline, MEAN_COUNTS[level])
        return mean_demand(over_time, self._means[level])

    def _piece(self, part: int) -> Piece:
        if self._is_undivided:
            return Piece(self._problem, self._edges[part], self._over_time)
        topology = self._topology(part)
        model = self._model(self._problem, part, topology)
        criteria = self._criteria._replace(operations_to_close_all=_operations_to_close(model.arc))
        problem = replace(self._problem, topology=topology, model=model, criteria=criteria)
        problem = problem.with_others(
            lambda own: replace(own, topology=topology, model=self._model(own, part, topology))
        )
        return Piece(problem, self._edges[part], self._timeline(part, problem))

    def _topology(self, part: int) -> Topology:
        """What is listed by bus, line or switch stays that of the whole network, and is of no use here."""
        whole, edges = self._problem.topology, self._edges[part]
        by_edge = ("end_bus", "at_source", "line", "operable", "given_closed", "redundant")
        return replace(
            whole,
            nodes=len(self._nodes[part]),
            ends=self._node_number[whole.ends[edges]],
            cuts=self._node_number[whole.cuts[self._cuts_in(part, whole.cuts)]],
            chosen_start=whole.start_closed[edges],
            **{name: getattr(whole, name)[edges] for name in by_edge},
        )

    def _cuts_in(self, part: int, cuts: Indices) -> Indices:
        return np.flatnonzero(self._division.of_node[cuts[:, 0]] == part)

    def _model(self, problem: SwitchingProblem, part: int, topology: Topology) -> BalancedModel:
        """Without the limits on the whole, and so without the outages that only those would count."""
        whole, nodes, arcs = problem.model, self._nodes[part], _arcs_of(self._edges[part])
        assert isinstance(whole, BalancedModel)
        arc, cuts = whole.arc[arcs], self._cuts_in(part, self._problem.topology.cuts)
        arc["head"], arc["feeder"] = topology.ends[:, ::-1].ravel(), 0
        following = whole.next_exit[arcs].astype(np.int64)
        next_exit = (2 * self._edge_number[following >> 1] + (following & 1)).astype(np.uint32)
        root_exits = np.flatnonzero(topology.ends.ravel() == ROOT).astype(np.uint32)
        next_exit[root_exits] = np.roll(root_exits, -1)
        points = whole.all_points
        return whole._replace(
            node=whole.node[nodes],
            holder=whole.holder[nodes],
            arc=arc,
            **Exits(next_exit, root_exits, np.array([0, len(root_exits)], np.uint32))._asdict(),
            cuts=topology.cuts.astype(np.uint32),
            loop_admittance=whole.loop_admittance[np.ix_(cuts, cuts)],
            all_points=points._replace(node=points.node.take(nodes, axis=1)) if whole.points else points,
            failing=whole.failing and whole.devices is None,
            measures=NO_MEASURES,
        )

    @cached_property
    def _shares(self) -> list[Records]:
        assert self._over_time
        shares = self._over_time.timeline.loads.shares.copy()
        rows = _grouped(self._division.of_node[shares["node"]], self._division.parts)[0]
        shares["node"] = self._node_number[shares["node"]]
        return [shares[own] for own in rows]

    def _timeline(self, part: int, problem: SwitchingProblem) -> OverTime | None:
        if not self._over_time:
            return None
        timeline = self._over_time.timeline.with_problem(problem)
        timeline.loads = timeline.loads._replace(shares=self._shares[part])
        return self._over_time._replace(timeline=timeline)

    def _net(self, part: int, level: int) -> Net:
        piece, whole = self.piece(part), self._whole
        demand = self._demand(piece.problem, piece.over_time, level)
        if self._is_undivided:
            return with_demand(whole, demand)
        model, nodes, loops = piece.problem.model, self._nodes[part], whole.loops
        supply = self.supplies.get(part) or Supply(np.zeros(0, np.int64), whole.sources)
        arc = whole.arc[_arcs_of(piece.edges)]
        on_trunk = self._division.on_trunk[arc["tail"]]
        as_source = len(nodes) + np.searchsorted(supply.nodes, arc["tail"])
        arc["head"], arc["tail"] = (
            model.arc["head"],
            np.where(on_trunk, as_source, self._node_number[arc["tail"]]),
        )
        cuts = self._cuts_in(part, loops.cuts.astype(np.int64))
        own_cuts, among = self._node_number[loops.cuts[cuts]].astype(np.uint32), np.ix_(cuts, cuts)
        constant = whole.operation_cost * piece.problem.criteria.operations_to_close_all
        net = whole._replace(
            node=whole.node[np.r_[nodes, supply.nodes]],
            arc=arc,
            next_exit=model.next_exit,
            root_exits=model.root_exits,
            feeder_start=model.feeder_start,
            weights=whole.weights._replace(constant=constant, credit=0.0),
            chains=piece.skeletons.chains,
            loops=Loops(own_cuts, loops.impedance[among], loops.conductance[among], loops.stiffness[among]),
            sources=supply.sources,
        )
        unloaded = np.zeros((len(demand.loads), len(supply.nodes)), LOAD)
        return with_demand(net, demand._replace(loads=np.concatenate([demand.loads, unloaded], axis=1)))


def _of_one_part(criteria: Criteria, weights: Weights) -> Criteria:
    """The objective is the sum that `weights` stand for, without its constants."""
    if criteria.objective == objectives.COST and criteria.reliability_penalty != objectives.PER_BUS:
        criteria = criteria._replace(
            reliability_penalty=objectives.SIGNED,
            saidi_weight=weights.customer_hour,
            saifi_weight=weights.interruption,
            saidi_target=0.0,
            saifi_target=0.0,
        )
    return criteria._replace(
        outage_caps=criteria.outage_caps[:0].copy(),
        source_deviation_kv=0.0,
        unavoidable_violation=0.0,
        max_operations=math.inf,
    )


def _operations_to_close(arc: Records) -> float:
    return float(np.maximum(-arc["operations"][::2], 0.0).sum())


def _arcs_of(edges: Indices) -> Indices:
    return (2 * edges[:, None] + np.arange(2)).ravel()


def _grouped(part: Indices, parts: int) -> tuple[list[Indices], Indices]:
    """The rows of each part and of the rest, and each row's place among those of its own part."""
    order, sizes = np.argsort(part, kind="stable"), np.bincount(part, minlength=parts + 1)
    starts, place = np.cumsum(sizes) - sizes, np.zeros(len(part), np.int64)
    place[order] = np.arange(len(part)) - starts[part[order]]
    return np.split(order, starts[1:]), place
