"""Bring back the most load within the limits, with the fewest operations. Nobody else may lose supply.

A state is given by its *flips*: the edges that differ from the state right after the fault. Only the feeders
that they touch are solved, so an outage costs no more in a large network than in a small one.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from feederopt.model.graph import components
from feederopt.model.hazards import Hazard
from feederopt.model.network import Indices
from feederopt.model.rows import FlowFigures
from feederopt.operations.every_state import radial_states
from feederopt.operations.flows import Flows
from feederopt.physics.split.graph import NONE
from feederopt.physics.terms import LIMIT_TOLERANCE
from feederopt.physics.topology import ROOT
from feederopt.problem.hazards import Hazards
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.live_state import Flips, LiveState

# Up to this many switches every state is tried, as far as the work allows.
EVERY_STATE_SWITCHES = 17
FIRST_BATCH = 8
BEAM = 4
MOST_WORK = 6_000_000  # nodes solved for one outage: a fifth of a second
WORK_PER_STATE = 500  # what Python takes, in nodes
MOST_LEVELS = 40


class Restored(NamedTuple):
    closing: list[int]  # edges
    opening: list[int]
    interrupted: Indices  # nodes
    dark: Indices
    within_limits: bool
    proven: bool
    figures: FlowFigures
    hazards: list[Hazard]  # of the restored state, if it takes any switching
    rank: tuple[bool, bool, float, int]  # the lower, the better
    is_final: bool  # on a split problem: the whole one would not do better, and agrees about the limits


class _Tried(NamedTuple):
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


class Restorer:
    """One for each thread. The given state must be radial. A split problem takes no outage in a grid."""

    def __init__(self, problem: SwitchingProblem) -> None:
        topology = problem.topology
        self._problem, self._ends, self._usable = problem, topology.ends, topology.operable.copy()
        self._state, self._is_bus = LiveState(problem), problem.model.node["vn_kv"] > 0
        self._state.need(self._is_bus)
        self._flows, self._hazards = Flows(self._state), Hazards(problem.whole.topology)
        self._demand_kw = 1e3 * problem.model.node["demand_mw"]
        cap = problem.settings.study.restoration_operations
        self._cap = math.inf if cap is None else cap
        self._switches = int(problem.whole.topology.operable.sum())
        # A split problem has no moves that only unload a transformer, or that switch in a grid.
        self._sees_all = not problem.split or bool(
            len(problem.split.graph.busbar_nodes) == 1
            and (problem.split.graph.feeders["grid"] != NONE).all()
            and topology.start_closed[problem.split.graph.in_grid].all()
        )
        edges = np.repeat(np.arange(len(self._ends)), 2)
        by_node = csr_array(
            (np.ones(len(edges), bool), (self._ends.ravel(), edges)), (topology.nodes, len(self._ends))
        )
        self._first_edge, self._edges = by_node.indptr.astype(np.int64), by_node.indices.astype(np.int64)
        self._interrupted, self._baseline, self._work = np.zeros(0, np.int64), math.inf, 0
        self._lost_kw = 0.0  # which no switching can reach

    def edges_at(self, nodes: Indices) -> Indices:
        first, counts = self._first_edge[nodes], self._first_edge[nodes + 1] - self._first_edge[nodes]
        return np.unique(
            self._edges[np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())]
        )

    def restore(self, removed: Indices) -> Restored:
        with self._after_fault(removed):
            switches = self._switches - int(self._problem.topology.operable[removed].sum())
            best, proven = self._search(is_small=switches <= EVERY_STATE_SWITCHES)
            closing, opening = (
                [edge for edge in best.edges if self._state.closed[edge] == now] for now in (False, True)
            )
            if is_unsure := bool(self._problem.split and best.violates and best.flips):
                self._baseline = self._flows.measured().violation
            with self._switched(best.flips):
                hazards = self._hazards_now() if best.flips else []
                dark, flows = self._dark(), self._flows.measured()
            is_confirmed = (flows.violation > 0) == best.violates and not (
                is_unsure and self._worsens(flows.violation) != best.worsens
            )
            is_complete = not best.violates and best.dark_kw <= self._lost_kw
            return Restored(
                closing,
                opening,
                self._interrupted,
                dark,
                within_limits=not best.violates,
                proven=proven,
                figures=flows.figures(),
                hazards=hazards,
                rank=best[:4] if is_confirmed else (True, True, math.inf, 0),
                is_final=is_confirmed and (is_complete or self._sees_all),
            )

    def _hazards_now(self) -> list[Hazard]:
        state, flows = self._state, self._flows
        if not (self._hazards.are_possible and flows.solved().converged):
            return []
        # The arcs of what is dark still hold their last flow.
        is_live = state.closed & state.is_live(self._ends[:, 0])
        arcs = np.where(np.repeat(is_live, 2), flows.arcs, np.zeros_like(flows.arcs))
        return self._hazards.of_state(state.closed, arcs, flows.phases, state.tree)

    @contextmanager
    def _after_fault(self, removed: Indices) -> Iterator[None]:
        opened, needed = removed[self._state.closed[removed]].tolist(), self._state.entries.needed
        self._interrupted = self._state.switch(opened)
        self._usable[removed] = needed[self._interrupted] = False
        yield
        self._usable[removed] = self._problem.topology.operable[removed]
        needed[self._interrupted] = self._is_bus[self._interrupted]
        self._state.switch(opened)

    @contextmanager
    def _switched(self, flips: Flips) -> Iterator[None]:
        self._state.switch(flips)
        yield
        self._state.switch(flips)

    def _dark(self) -> Indices:
        return self._interrupted[~self._state.is_live(self._interrupted)]

    def _search(self, is_small: bool) -> tuple[_Tried, bool]:
        """The best that is found, and whether nothing is better."""
        self._baseline, self._lost_kw = math.inf, 0.0
        (nothing,) = self._try([frozenset()])
        self._baseline = nothing.violation
        if not self._cap or (not nothing.violates and nothing.dark_kw == 0):
            return nothing, True
        pick_ups = list(self._pick_ups(frozenset()))
        best = min([nothing, *self._try(pick_ups)])
        self._lost_kw = self._beyond_reach_kw() if pick_ups and best.dark_kw else best.dark_kw
        if not best.violates and best.dark_kw <= self._lost_kw and best.operations <= 1:
            return best, True
        if is_small:
            best, is_proven = self._best_of_all(best)
            if is_proven:
                return best, True
        return min(best, self._beam_search(nothing)), False

    def _beyond_reach_kw(self) -> float:
        nodes, edges = self._interrupted, self.edges_at(self._interrupted)
        ends = self._ends[edges[self._state.closed[edges] | self._usable[edges]]]
        # All that is live counts as one node, the last.
        places = np.where(self._state.is_live(ends), len(nodes), np.searchsorted(nodes, ends))
        island = components(len(nodes) + 1, *places.T)
        return round(float(self._demand_kw[nodes[island[:-1] != island[-1]]].sum()), 6)

    def _try(self, moves: Sequence[Flips]) -> list[_Tried]:
        moves = [flips for flips in moves if self._operations(flips) <= self._cap]
        if not moves:
            return []
        terms, picked_up_mw, nodes_solved = self._state.weigh(moves, is_judged=False)
        problem = self._problem
        self._work += int(nodes_solved.sum()) * problem.work_per_state // problem.topology.nodes
        self._work += len(moves) * min(WORK_PER_STATE, problem.topology.nodes) // 2
        dark_kw = np.round(self._demand_kw[self._interrupted].sum() - 1e3 * picked_up_mw, 6) + 0.0
        rows = zip(
            terms["violation"].tolist(), dark_kw.tolist(), terms["loss_kw"].tolist(), moves, strict=True
        )
        return [
            _Tried(
                violation > 0,
                self._worsens(violation),
                dark,
                self._operations(flips),
                violation,
                loss,
                tuple(sorted(flips)),
            )
            for violation, dark, loss, flips in rows
            if not math.isnan(dark)
        ]

    def _operations(self, flips: Flips) -> int:
        return sum(int(self._problem.topology.switch_count[edge]) for edge in flips)

    def _worsens(self, violation: float) -> bool:
        return violation > self._baseline + LIMIT_TOLERANCE or violation == math.inf

    def _best_of_all(self, best: _Tried) -> tuple[_Tried, bool]:
        """The most load and the fewest operations first, until one holds. False if the work ran out."""
        state, self._work = self._state, 0
        edges, flips, dark_kw = radial_states(
            self._ends, state.closed, self._usable, state.entries.needed, self._demand_kw
        )
        operations = flips @ self._problem.topology.switch_count[edges]
        order, count = np.lexsort((operations, dark_kw)), FIRST_BATCH
        order = order[operations[order] <= self._cap]
        while len(order):
            next_best = (dark_kw[order[0]], operations[order[0]])
            if not best.violates and (best.dark_kw, best.operations) < next_best:
                break
            if self._work > MOST_WORK:
                return best, False
            best = min([best, *self._try([frozenset(edges[row].tolist()) for row in flips[order[:count]]])])
            order, count = order[count:], 2 * count
        return best, True

    def _beam_search(self, start: _Tried) -> _Tried:
        """By rising operations: pick up what is dark, and relieve or shed what then breaks a limit."""
        levels, seen, best = defaultdict(list, {0: [start]}), {start.flips}, start
        scale_kw, self._work = start.dark_kw or 1.0, 0
        for level in range(MOST_LEVELS):
            if not best.violates and best.dark_kw <= self._lost_kw and best.operations <= level + 1:
                break
            # Some that are nearest to the limits, some that supply the most, and some in between.
            beam = {
                tried.flips: tried
                for weight in (1e-6, 0.1, 1.0, 1e6)
                for tried in sorted(
                    levels[level],
                    key=lambda tried: (tried.dark_kw / scale_kw + weight * min(tried.violation, 1e3), tried),
                )[:BEAM]
            }
            for tried in beam.values():
                if self._work > MOST_WORK:
                    return best
                with self._switched(tried.flips):
                    moves = [flips for flips in dict.fromkeys(self._moves(tried)) if flips not in seen]
                seen.update(moves)
                for found in self._try(moves):
                    levels[max(found.operations, level + 1)].append(found)
                    best = min(best, found)
        return best

    def _open_at(self, nodes: Indices, live_ends: int) -> list[int]:
        edges = self.edges_at(nodes)
        edges = edges[self._usable[edges] & ~self._state.closed[edges]]
        return list(edges[self._state.is_live(self._ends[edges]).sum(axis=1) == live_ends].tolist())

    def _pick_ups(self, flips: Flips) -> Iterator[Flips]:
        return (flips ^ {edge} for edge in self._open_at(self._dark(), live_ends=1))

    def _moves(self, tried: _Tried) -> Iterator[Flips]:
        """The live state is that of `tried`."""
        state, tree = self._state, self._state.tree
        yield from self._pick_ups(tried.flips)
        if not tried.violates and tried.dark_kw == 0:
            return
        newly_live = self._interrupted[state.is_live(self._interrupted)].tolist()
        strained = self._strained() if tried.violates else set(newly_live)
        if tried.violates:
            yield from (
                tried.flips ^ {tree.edge[node]} for node in newly_live if self._usable[tree.edge[node]]
            )
        for tie in self._open_at(
            state.nodes_on(set(state.entries.feeder_of[list(strained)].tolist())), live_ends=2
        ):
            for side in tree.path(*self._ends[tie].tolist()):
                if not strained.isdisjoint(side):
                    yield from (
                        tried.flips ^ {tie, tree.edge[node]} for node in side if self._usable[tree.edge[node]]
                    )

    def _strained(self) -> set[int]:
        """The nodes whose supplying edge is overloaded, or leads to a voltage outside its band."""
        model, state, flows = self._problem.model, self._state, self._flows.solved()
        if not flows.converged:
            return set(self._interrupted[state.is_live(self._interrupted)].tolist())
        into = flows.arcs_of_violating_feeders()
        nodes = model.arc["head"][into]
        is_outwards = (state.entries.tree.arc[nodes] == into) & (state.entries.tree.parent[nodes] != nodes)
        nodes, into = nodes[is_outwards], into[is_outwards]
        voltage, low_pu, high_pu = (
            np.abs(flows.arcs["phasor"][into]),
            model.node["v_min"],
            model.node["v_max"],
        )
        strained = set(nodes[flows.arcs["loading"][into] > model.arc["max_loading"][into]].tolist())
        on_the_way = {ROOT}
        is_outside = (voltage > 0) & ((voltage < low_pu[nodes]) | (voltage > high_pu[nodes]))
        for node in nodes[is_outside].tolist():
            while node not in on_the_way:
                on_the_way.add(node)
                node = state.tree.parent[node]
        return (strained | on_the_way) - {ROOT}
