"""The network right after a fault, and what other states would come to.

A state is given by its *flips*: the edges that differ from the state right after the fault. Only the feeders
that they touch are solved, so an outage costs no more in a large network than in a small one.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from feederopt.model.graph import components
from feederopt.model.network import Indices
from feederopt.operations.flows import Flows
from feederopt.physics.terms import LIMIT_TOLERANCE
from feederopt.physics.topology import ROOT
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.live_state import Flips, LiveState

WORK_PER_STATE = 500  # what Python takes, in nodes


class Tried(NamedTuple):
    """Sorts best first. Where the limits cannot be met, it must at least be no worse than doing nothing."""

    violates: bool
    worsens: bool
    dark_kw: float
    operations: int
    violation: float
    loss_kw: float
    edges: tuple[int, ...]  # in order, so that they can decide a draw

    @property
    def flips(self) -> Flips:
        return frozenset(self.edges)

    @property
    def converged(self) -> bool:
        return self.violation < math.inf


class Fault:
    """Outside `at`, the network is whole. One for each thread."""

    def __init__(self, problem: SwitchingProblem) -> None:
        topology, cap = problem.topology, problem.settings.study.restoration_operations
        self.problem, self.usable, self._ends = problem, topology.operable.copy(), topology.ends
        self.state, self._is_bus = LiveState(problem), problem.model.node["vn_kv"] > 0
        self.state.need(self._is_bus)
        self.flows, self.demand_kw = Flows(self.state), 1e3 * problem.model.node["demand_mw"]
        self.most_operations = math.inf if cap is None else cap
        edges = np.repeat(np.arange(len(self._ends)), 2)
        by_node = csr_array(
            (np.ones(len(edges), bool), (self._ends.ravel(), edges)), (topology.nodes, len(self._ends))
        )
        self._first_edge, self._edges = by_node.indptr.astype(np.int64), by_node.indices.astype(np.int64)
        self._open_as_given = problem.whole.topology.closed_by_start.tolist()
        self.interrupted = np.zeros(0, np.int64)
        self.baseline = math.inf  # the violation if nothing is done
        self.work = 0  # nodes solved

    @contextmanager
    def at(self, removed: Indices) -> Iterator[Tried]:
        """With these edges out, and all off that is off as given. It gives what comes of doing nothing."""
        opened = [*removed[self.state.closed[removed]].tolist(), *self._open_as_given]
        needed = self.state.entries.needed
        self.interrupted = self.state.switch(opened)
        self.usable[removed] = needed[self.interrupted] = False
        self.baseline = math.inf
        (nothing,) = self.tried([frozenset()])
        self.baseline = nothing.violation
        yield nothing
        self.usable[removed] = self.problem.topology.operable[removed]
        needed[self.interrupted] = self._is_bus[self.interrupted]
        self.state.switch(opened)

    @contextmanager
    def switched(self, flips: Flips) -> Iterator[None]:
        self.state.switch(flips)
        yield
        self.state.switch(flips)

    def edges_at(self, nodes: Indices) -> Indices:
        first, counts = self._first_edge[nodes], self._first_edge[nodes + 1] - self._first_edge[nodes]
        return np.unique(
            self._edges[np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())]
        )

    def dark(self) -> Indices:
        return self.interrupted[~self.state.is_live(self.interrupted)]

    def pick_ups(self) -> list[int]:
        """The open edges that lead into the dark."""
        edges = self.edges_at(self.dark())
        edges = edges[self.usable[edges] & ~self.state.closed[edges]]
        return list(edges[self.state.is_live(self._ends[edges]).sum(axis=1) == 1].tolist())

    def beyond_reach_kw(self) -> float:
        nodes, edges = self.interrupted, self.edges_at(self.interrupted)
        ends = self._ends[edges[self.state.closed[edges] | self.usable[edges]]]
        # All that is live counts as one node, the last.
        places = np.where(self.state.is_live(ends), len(nodes), np.searchsorted(nodes, ends))
        island = components(len(nodes) + 1, *places.T)
        return round(float(self.demand_kw[nodes[island[:-1] != island[-1]]].sum()), 6)

    def tried(self, states: Sequence[Flips]) -> list[Tried]:
        """Those of them that are allowed."""
        states = [flips for flips in states if self._operations(flips) <= self.most_operations]
        if not states:
            return []
        terms, picked_up_mw, nodes_solved = self.state.weigh(states, is_judged=False)
        problem = self.problem
        self.work += int(nodes_solved.sum()) * problem.work_per_state // problem.topology.nodes
        self.work += len(states) * min(WORK_PER_STATE, problem.topology.nodes) // 2
        dark_kw = np.round(self.demand_kw[self.interrupted].sum() - 1e3 * picked_up_mw, 6) + 0.0
        rows = zip(
            terms["violation"].tolist(), dark_kw.tolist(), terms["loss_kw"].tolist(), states, strict=True
        )
        return [
            Tried(
                violation > 0,
                self.worsens(violation),
                dark,
                self._operations(flips),
                violation,
                loss,
                tuple(sorted(flips)),
            )
            for violation, dark, loss, flips in rows
            if not math.isnan(dark)
        ]

    def worsens(self, violation: float) -> bool:
        return violation > self.baseline + LIMIT_TOLERANCE or violation == math.inf

    def _operations(self, flips: Flips) -> int:
        return sum(int(self.problem.topology.switch_count[edge]) for edge in flips)

    def strained(self) -> Indices:
        """The nodes whose supplying edge is overloaded, or whose voltage is outside its band."""
        model, tree, flows = self.problem.whole.model, self.state.entries.tree, self.flows.solved()
        if not flows.converged:
            return np.zeros(0, np.int64)
        into = flows.arcs_of_violating_feeders()
        nodes = model.arc["head"][into].astype(np.int64)
        is_outwards = (tree.arc[nodes] == into) & (tree.parent[nodes] != nodes) & (nodes != ROOT)
        nodes, into = nodes[is_outwards], into[is_outwards]
        voltage_pu, band = np.abs(flows.arcs["phasor"][into]), model.node[nodes]
        is_outside = (voltage_pu > 0) & ((voltage_pu < band["v_min"]) | (voltage_pu > band["v_max"]))
        return np.asarray(nodes[is_outside | (flows.arcs["loading"][into] > model.arc["max_loading"][into])])
