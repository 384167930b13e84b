"""The best restoration after one fault: at once where that is easy, and else by a search."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from feederopt.model.hazards import Hazard
from feederopt.model.network import Indices
from feederopt.model.rows import FlowFigures
from feederopt.operations.restoration.annealing import Annealing
from feederopt.operations.restoration.every_state import radial_states
from feederopt.operations.restoration.fault import Fault, Tried
from feederopt.operations.restoration.walker import LARGE_NODES, Aim
from feederopt.problem.hazards import Hazards
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.live_state import Flips
from feederopt.solvers.restore.capped import MOST_ENUMERATED, CappedRestorer

# Up to this many switches every state is tried, as far as the work allows.
EVERY_STATE_SWITCHES = 17
FIRST_BATCH = 8
TRIFLING_SHARE = 0.01  # of all load and generation
MOST_WORK = 6_000_000  # nodes solved for that: a fifth of a second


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


class Start(NamedTuple):
    """What another search has found."""

    flips: Flips
    is_proven: bool
    is_final: bool  # so it is only described


class Restorer:
    """One for each thread. The given state must have no loop. A split problem takes no outage in a grid."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self._problem, self._fault = problem, Fault(problem)
        self._hazards = Hazards(problem.whole.topology)
        self._switches = int(problem.whole.topology.operable.sum())
        # A split problem cannot switch in a grid. A walk gains by that only where a grid has a tie.
        whole, in_grid = problem.whole.topology, problem.split.graph.in_grid if problem.split else False
        self._sees_all = not (whole.operable & in_grid).any()
        self._sees_all_ties = not (whole.operable & in_grid & ~whole.start_closed).any()
        self._lost_kw = 0.0  # which no switching can reach
        self._given_violation = float(self._fault.state.terms["violation"])

    def edges_at(self, nodes: Indices) -> Indices:
        return self._fault.edges_at(nodes)

    def restore(self, removed: Indices, start: Start | None = None) -> Restored:
        fault, searches = self._fault, not (start and start.is_final)
        stubborn = self._stubborn_violation if searches and self._given_violation and len(removed) else 0.0
        with fault.at(removed) as nothing:
            # An outage can bring such a network within its limits only by taking much of that away.
            is_hopeless = bool(stubborn) and self._given_violation - nothing.violation < stubborn / 2
            best, proven = nothing, False
            if searches:
                best, proven = self._search(nothing, removed, is_hopeless)
            if start and start.flips:
                best = min(best, *fault.tried([start.flips]))
            proven |= bool(start and start.is_proven)
            return self._restored(best, proven)

    def described(self, flips: list[int]) -> Restored:
        """A restoration of the given state that was found at another load."""
        with self._fault.at(np.zeros(0, np.int64)):
            return self._restored(self._fault.tried([frozenset(flips)])[0], proven=False)

    def _restored(self, best: Tried, proven: bool) -> Restored:
        fault = self._fault
        closing, opening = (
            [edge for edge in best.edges if fault.state.closed[edge] == now] for now in (False, True)
        )
        if is_unsure := bool(self._problem.split and best.violates and best.flips):
            fault.baseline = fault.flows.measured().violation
        with fault.switched(best.flips):
            hazards = self._hazards_now() if best.flips else []
            dark, flows = fault.dark(), fault.flows.measured()
        is_confirmed = (flows.violation > 0) == best.violates and not (
            is_unsure and fault.worsens(flows.violation) != best.worsens
        )
        is_complete = not best.violates and best.dark_kw <= self._lost_kw
        return Restored(
            closing,
            opening,
            fault.interrupted,
            dark,
            within_limits=not best.violates,
            proven=proven,
            figures=flows.figures(),
            hazards=hazards,
            rank=best[:4] if is_confirmed else (True, True, math.inf, 0),
            is_final=is_confirmed and (is_complete or self._sees_all or (self._sees_all_ties and not proven)),
        )

    @cached_property
    def _annealing(self) -> Annealing:
        return Annealing(self._fault)

    @cached_property
    def _few_operations(self) -> CappedRestorer:
        settings = self._problem.settings
        study = replace(settings.study, restoration_operations=MOST_ENUMERATED)
        return CappedRestorer(replace(self._problem, settings=replace(settings, study=study)))

    @cached_property
    def _stubborn_violation(self) -> float:
        """What no switching is found to remove, with nothing out."""
        with self._fault.at(np.zeros(0, np.int64)) as nothing:
            return self._annealing.least_violation(nothing)

    def _hazards_now(self) -> list[Hazard]:
        state, flows = self._fault.state, self._fault.flows
        if not (self._hazards.are_possible and flows.solved().converged):
            return []
        # The arcs of what is dark still hold their last flow.
        is_live = state.closed & state.is_live(self._problem.topology.ends[:, 0])
        arcs = np.where(np.repeat(is_live, 2), flows.arcs, np.zeros_like(flows.arcs))
        return self._hazards.of_state(state.closed, arcs, flows.phases, state.tree)

    def _search(self, nothing: Tried, removed: Indices, is_hopeless: bool) -> tuple[Tried, bool]:
        """The best that is found, and whether nothing is better."""
        fault, self._lost_kw = self._fault, 0.0
        if not fault.most_operations or (not nothing.violates and nothing.dark_kw == 0):
            return nothing, True
        pick_ups = fault.pick_ups()
        picked_up = fault.tried([frozenset([edge]) for edge in pick_ups])
        best = min([nothing, *picked_up])
        self._lost_kw = fault.beyond_reach_kw() if pick_ups and best.dark_kw else best.dark_kw
        if not best.violates and best.dark_kw <= self._lost_kw and best.operations <= 1:
            return best, True
        if self._switches - self._problem.topology.operable[removed].sum() <= EVERY_STATE_SWITCHES:
            best, is_proven = self._best_of_all(best)
            if is_proven:
                return best, True
        is_hopeless |= not pick_ups and self._is_trifle()
        tried_up_to = 1  # operations
        if not is_hopeless and self._suits_few_operations(removed):
            (found,) = self._few_operations.restore(removed[None], is_thorough=True)
            best = min([best, *fault.tried([frozenset(found["edge"][: found["flips"]].tolist())])])
            tried_up_to = MOST_ENUMERATED if found["is_proven"] else 1
        least = Aim(0.0, self._lost_kw, tried_up_to + 1)
        if not (least.is_met_by(best) and best.operations <= tried_up_to):
            best = self._annealing.improved(nothing, picked_up, best, least, is_hopeless)
        return best, tried_up_to == MOST_ENUMERATED and least.is_met_by(best)

    def _is_trifle(self) -> bool:
        """If so small a loss breaks a limit, the network was at that limit already, as it is at an eased one.

        A large network has thousands of such outages, and cannot afford a search for each.
        """
        node = self._problem.model.node
        if self._given_violation or len(node) <= LARGE_NODES:
            return False
        size = np.abs(node["power"] + node["current_power"] + node["impedance_power"])
        return bool(size[self._fault.interrupted].sum() < TRIFLING_SHARE * size.sum())

    def _suits_few_operations(self, removed: Indices) -> bool:
        problem, topology = self._problem, self._problem.topology
        is_plain = not (problem.split or problem.others) and problem.point_count == 1
        is_one_line = len(removed) == 1 and topology.start_closed[removed[0]] and topology.given_is_radial
        return bool(is_plain and is_one_line and self._fault.most_operations > MOST_ENUMERATED)

    def _best_of_all(self, best: Tried) -> tuple[Tried, bool]:
        """The most load and the fewest operations first, until one holds. False if the work ran out."""
        fault, topology = self._fault, self._problem.topology
        edges, flips, dark_kw = radial_states(
            topology.ends, fault.state.closed, fault.usable, fault.state.entries.needed, fault.demand_kw
        )
        operations, most_work = flips @ topology.switch_count[edges], fault.work + MOST_WORK
        order, count = np.lexsort((operations, dark_kw)), FIRST_BATCH
        order = order[operations[order] <= fault.most_operations]
        while len(order):
            next_best = (dark_kw[order[0]], operations[order[0]])
            if not best.violates and (best.dark_kw, best.operations) < next_best:
                break
            if fault.work > most_work:
                return best, False
            states = [frozenset(edges[row].tolist()) for row in flips[order[:count]]]
            best, order, count = min([best, *fault.tried(states)]), order[count:], 2 * count
        return best, True
