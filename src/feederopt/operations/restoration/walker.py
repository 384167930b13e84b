"""Set up the walks of walk.py for one fault: where they look, and how much work they get."""

import math
from typing import NamedTuple

import numpy as np

from feederopt.model.graph import components
from feederopt.model.network import Flags, Indices
from feederopt.model.substations import stations_of
from feederopt.operations.restoration.fault import Fault, Tried
from feederopt.operations.restoration.walk import (
    COURSE,
    FIGURES,
    PLACE,
    SAME_KW,
    SOLVED,
    Solver,
    Walk,
    walk_on,
)
from feederopt.physics.terms import TERMS
from feederopt.physics.topology import ROOT
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.feeder_sums import Weighed
from feederopt.solvers.live_state import LiveState
from feederopt.solvers.tree import start_tree

REMEMBERED_STATES = 1 << 15
# How often a switch is drawn, by the ties between its feeder and the trouble. The last is for all the rest.
WEIGHTS = (32, 32, 12, 4, 1)
# The length of a walk, in power flows. It is a count, so that the answer is the same on every machine.
SOLVES_PER_SWITCH, FEWEST_SOLVES, MOST_SOLVES = 8, 60, 4000
MOST_WORK_PER_WALK, MOST_WORK_PER_FAULT = 3e6, 3e7  # in nodes solved: 0.1 s and 1 s
# A larger network has more outages, so each gets less. Lines that are out as given are the only outage.
LARGE_NODES, LEAST_SHARE = 1000, 0.2
STEPS_PER_SOLVE, FEWEST_STEPS = 12, 3000  # most steps need no power flow
FEEDERS_PER_SOLVE = 3  # those of the step, and some of the step that was taken back


class Prices(NamedTuple):
    """At the start and at the end of a walk, in temperatures."""

    per_load: tuple[float, float]  # of the mean size of those that are interrupted
    per_operation: tuple[float, float]
    most_penalty: tuple[float, float]
    may_shed_more: bool = True  # than its start does


class Aim(NamedTuple):
    """A walk keeps only states within this violation, and ends at one that also has no more of the others."""

    violation: float
    dark_kw: float
    operations: float = math.inf

    def is_met_by(self, state: Tried) -> bool:
        is_within = state.violation <= self.violation and state.operations <= self.operations
        return is_within and state.dark_kw <= self.dark_kw


class Walker:
    """One for each thread."""

    def __init__(self, fault: Fault) -> None:
        self._fault, problem = fault, fault.problem
        topology, self._live = problem.topology, LiveState(problem)
        nodes, edges = topology.nodes, len(topology.ends)
        nothing = Weighed(np.zeros(0, TERMS), np.zeros(0), np.zeros(0, np.int64))
        self._solver = Solver(
            problem.criteria, self._live.entries, self._live.flow, np.zeros(1, np.int64), nothing
        )
        self._walk = Walk(
            tree=start_tree(topology),
            closed=np.zeros(edges, bool),
            after_fault=np.zeros(edges, bool),
            usable=fault.usable,
            needed=fault.state.entries.needed,
            switch_count=topology.switch_count,
            place=np.zeros(1, PLACE),
            flips=np.zeros(edges + 2, np.int64),
            moved=np.zeros(nodes, np.int64),
            differing=np.zeros(edges, np.int64),
            solved=np.zeros(REMEMBERED_STATES, SOLVED),
            best=np.zeros(2, FIGURES),
            best_closed=np.zeros((2, edges), bool),
            random_state=np.zeros(1, np.uint64),
        )
        self._ties = self._cuts = np.zeros(0, np.int64)
        self._load_kw = 1.0
        whole = problem.whole.topology
        above = whole.node_of_bus[stations_of(whole.network).above_feeders]
        self._is_above = np.isin(np.arange(nodes), np.r_[ROOT, above])
        self._share = 1.0 if len(whole.closed_by_start) else min(max(LARGE_NODES / nodes, LEAST_SHARE), 1.0)
        self._work_per_solve, self._solves, self._work = _work_per_solve(problem), 0.0, 0.0
        self.least_violation = math.inf  # of all the states since `begin`
        self.most_work = self._solves_for(fault.problem.topology.operable.sum()) * self._work_per_solve

    @property
    def is_spent(self) -> bool:
        return self._work > self._share * MOST_WORK_PER_FAULT

    def renew_work(self) -> None:
        self._work = 0.0

    def _solves_for(self, switches: float) -> float:
        affordable = self._share * MOST_WORK_PER_WALK / self._work_per_solve
        return max(min(SOLVES_PER_SWITCH * switches, MOST_SOLVES, affordable), FEWEST_SOLVES)

    def begin(self, strained: Indices) -> None:
        """For the fault as it is now. What came before has no bearing on the walks that follow."""
        fault, walk = self._fault, self._walk
        walk.after_fault[:], walk.random_state[0], walk.solved["key"] = fault.state.closed, 0, 0
        ends = fault.problem.whole.topology.ends
        hops = self._hops(np.r_[fault.interrupted, strained])[ends].min(axis=1)
        weights = np.array(WEIGHTS)[hops] * fault.usable
        self._ties = np.repeat(np.arange(len(ends)), weights)
        self._solves, self._work = self._solves_for(weights.sum() / WEIGHTS[0]), 0.0
        self.least_violation = math.inf
        self._cuts = (edges := fault.edges_at(fault.interrupted))[fault.usable[edges]]
        loads_kw = fault.demand_kw[fault.interrupted]
        self._load_kw = loads_kw.sum() / max(min(np.count_nonzero(loads_kw), len(self._cuts)), 1) or 1.0

    def _hops(self, troubled: Indices) -> Indices:
        """By node: the ties between its feeder and one with trouble."""
        ends, closed = self._fault.problem.whole.topology.ends, self._fault.state.closed
        feeder = _parts(ends, closed, self._is_above)
        hops, last = np.full(feeder.max() + 1, len(WEIGHTS) - 1), len(WEIGHTS) - 1
        hops[feeder[troubled]] = 0
        # Trouble in a substation is that of all its feeders.
        station = components(len(feeder), *ends[closed & (ends != ROOT).all(axis=1)].T)
        hops[feeder[np.isin(station, station[troubled[self._is_above[troubled]]])]] = 0
        one, other = feeder[ends[~closed & (ends != ROOT).all(axis=1)]].T
        for _ in range(last):
            np.minimum.at(hops, np.r_[one, other], hops[np.r_[other, one]] + 1)
        return np.asarray(hops[feeder])

    def walk(self, start: Tried, prices: Prices, aim: Aim, most_operations: float = math.inf) -> list[Tried]:
        """The best states within the allowed violation, if it meets any."""
        fault, walk = self._fault, self._walk
        with fault.switched(start.flips):
            walk.closed[:], tree = fault.state.closed, fault.state.entries.tree
            walk.tree.parent[:], walk.tree.arc[:] = tree.parent, tree.arc
        walk.best[:] = math.inf
        course = np.zeros(1, COURSE)[0]
        course["per_kw"] = np.array(prices.per_load) / self._load_kw
        course["per_operation"], course["most_penalty"] = prices.per_operation, prices.most_penalty
        course["most_dark_kw"] = math.inf if prices.may_shed_more else start.dark_kw + SAME_KW
        course["most_operations"] = min(most_operations, fault.most_operations)
        course["allowed_violation"], course["enough_kw"], course["enough_operations"] = aim
        course["most_solves"], course["least_violation"] = self._solves, self.least_violation
        course["most_steps"] = max(STEPS_PER_SOLVE * self._solves, FEWEST_STEPS)
        walk_on(fault.problem.model, self._solver, walk, course, self._ties, self._cuts)
        self._work += course["solves"] * self._work_per_solve
        self.least_violation = float(course["least_violation"])
        found = walk.best_closed[walk.best["dark_kw"] < math.inf] != walk.after_fault
        return fault.tried(list({frozenset(np.flatnonzero(flips).tolist()) for flips in found}))


def _parts(ends: Indices, closed: Flags, is_left_out: Flags) -> Indices:
    return components(len(is_left_out), *ends[closed & ~is_left_out[ends].any(axis=1)].T)


def _work_per_solve(problem: SwitchingProblem) -> float:
    """In balanced nodes, for a step at a typical node."""
    topology, nodes = problem.topology, problem.topology.nodes
    if len(problem.model.feeder_start) <= 2:
        return problem.work_per_state
    sizes = np.bincount(_parts(topology.ends, topology.start_closed, np.arange(nodes) == ROOT))
    solved_nodes = min(FEEDERS_PER_SOLVE * float(sizes @ sizes) / nodes, nodes) * (2 if problem.split else 1)
    return solved_nodes * problem.work_per_state / nodes
