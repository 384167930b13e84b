"""The voltages and currents of a live state, solved in full when they are asked for."""

import math

import numpy as np

from feederopt.model.network import Floats, Indices
from feederopt.model.rows import FlowFigures
from feederopt.physics.interface import ARC_STATE, PhaseState, State, new_flow_solver
from feederopt.physics.jit import Record
from feederopt.solvers.live_state import LiveState

# What is kept of each feeder.
_VIOLATION, _LOSS_KW, _LOWEST_PU, _LOADING = range(4)
_ARC_BYTES = np.dtype((np.void, ARC_STATE.itemsize))  # NumPy picks these far sooner than records


class Flows:
    """They hold for the state as it was at the last `solved` or `measured`. One for each thread.

    They are those of the whole problem, also where the state is that of a split one.
    """

    def __init__(self, state: LiveState) -> None:
        problem, network = state.problem.whole, state.problem.topology.network
        self.state, self._problem, self._solver = state, problem, new_flow_solver(problem.model)
        self.arcs = np.zeros(len(problem.model.arc), ARC_STATE)
        self.phases: PhaseState | None = None
        self._figures = np.zeros((4, len(problem.model.feeder_start) - 1))
        self._solved_arcs: dict[int, Indices] = {}
        self._without_arcs: set[int] = set()
        self._lowest_set_pu = network.buses.v_set_pu[network.is_ideal_source].min(initial=math.inf)
        self._whole_feeder = list(range(self._figures.shape[1]))
        if split := state.problem.split:
            tops = split.graph.exits.root_exits[split.graph.exits.feeder_start[split.graph.top_feeders]]
            self._whole_feeder = problem.model.arc["feeder"][tops].tolist()

    def solved(self) -> "Flows":
        for feeder in self._switched() | self._without_arcs:
            flow = self._solver.of_feeder(self.state.closed, feeder)
            self._figures[:, feeder], self._solved_arcs[feeder] = self._of(flow.terms), flow.solved
            self.arcs.view(_ARC_BYTES).put(flow.solved, flow.arcs.view(_ARC_BYTES).take(flow.solved))
            self.phases = flow.phases
        self._without_arcs.clear()
        return self

    def measured(self) -> "Flows":
        """Quicker, but it leaves `arcs` and `phases` as they were."""
        for feeder in self._switched():
            self._figures[:, feeder] = self._of(self._solver.terms_of_feeder(self.state.closed, feeder))
            self._without_arcs.add(feeder)
        return self

    def _switched(self) -> set[int]:
        feeders = {self._whole_feeder[own] for own in self.state.switched_feeders}
        self.state.switched_feeders.clear()
        return feeders

    @property
    def violation(self) -> float:
        return float(self._figures[_VIOLATION].sum())

    @property
    def converged(self) -> bool:
        return self.violation < math.inf

    def arcs_of_violating_feeders(self) -> Indices:
        feeders = np.flatnonzero(self._figures[_VIOLATION]).tolist()
        return np.concatenate([np.zeros(0, np.int64), *(self._solved_arcs[feeder] for feeder in feeders)])

    def figures(self) -> FlowFigures:
        return self._of_network(self._figures)

    def with_loop(self, tie: int) -> tuple[State, FlowFigures]:
        """With a tie closed too: the state of its feeders, and the figures of the network. Not if split."""
        feeders = self.state.feeders_at([tie])
        looped = self._solver.with_loop(self.state.closed, self.state.tree, tie, feeders)
        others = np.delete(self._figures, feeders, 1)
        return looped, self._of_network(np.column_stack([others, self._of(looped.terms)]))

    def _of(self, terms: Record) -> tuple[float, float, float, float]:
        """Of the state that was solved last."""
        if terms["violation"] == math.inf:
            return math.inf, 0.0, 0.0, 0.0
        return terms["violation"], terms["loss_kw"], self._solver.lowest_voltage_pu(), terms["loading"]

    def _of_network(self, figures: Floats) -> FlowFigures:
        if figures[_VIOLATION].max(initial=0.0) == math.inf:
            return FlowFigures(loss_kw=None, min_voltage_pu=None, max_loading_percent=None)
        highest_percent = 100 * float(figures[_LOADING].max(initial=0.0))
        return FlowFigures(
            loss_kw=float(figures[_LOSS_KW].sum()),
            min_voltage_pu=float(figures[_LOWEST_PU].min(initial=self._lowest_set_pu)),
            max_loading_percent=highest_percent if self._problem.model.rated else None,
        )
