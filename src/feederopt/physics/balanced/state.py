"""The power flow of one state in full: what enters each end of each edge. Also with one loop closed."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from feederopt.model.graph import RootedTree
from feederopt.model.network import Flags, Floats
from feederopt.physics.balanced.flow import Flow
from feederopt.physics.balanced.kernels import measure_layout, new_flow
from feederopt.physics.balanced.measure import end_powers, squared_loading
from feederopt.physics.balanced.model import BalancedModel, admittance_of, arcs_down_to
from feederopt.physics.balanced.newton import with_newton
from feederopt.physics.balanced.sweep import find_phasors
from feederopt.physics.interface import ARC_STATE, State
from feederopt.physics.jit import Record, Records, kernel
from feederopt.physics.layout import lay_out
from feederopt.physics.measuring import measure_feeders
from feederopt.physics.terms import TERMS
from feederopt.physics.topology import ROOT


class BalancedSolver:
    """A `FlowSolver`."""

    def __init__(self, model: BalancedModel) -> None:
        self._model = model
        # A closed loop is cut at one spare node, like a fixed one. The wiring is changed and put back.
        spare = np.zeros(1, model.node.dtype)
        spare["v_max"] = np.inf
        self._spare = model._replace(
            node=np.r_[model.node, spare],
            holder=np.r_[model.holder, np.zeros(1, model.holder.dtype)],
            arc=model.arc.copy(),
            next_exit=model.next_exit.copy(),
            cuts=np.r_[model.cuts, np.zeros((1, 2), np.uint32)],
        )
        self.flow, self._count = new_flow(self._spare), 0
        self._fixed_loops: list[tuple[list[int], list[int]]] = []

    @cached_property
    def _arcs(self) -> Records:
        return np.zeros(len(self._model.arc), ARC_STATE)

    def radial(self, closed: Flags) -> State:
        arcs, feeders = np.zeros(len(self._model.arc), ARC_STATE), len(self._model.feeder_start) - 1
        return self._solve(self._model, closed, arcs, 0, feeders)

    def of_feeder(self, closed: Flags, feeder: int) -> State:
        return self._solve(self._model, closed, self._arcs, feeder, feeder + 1)

    def terms_of_feeder(self, closed: Flags, feeder: int) -> Record:
        terms = np.zeros(1, TERMS)[0]
        self._count = measure_feeders(self._model, self.flow, closed, feeder, feeder + 1, terms)
        return terms

    def lowest_voltage_pu(self) -> float:
        is_bus = self._is_bus.take(self.flow.node[1 : self._count])
        return math.sqrt(
            np.where(is_bus, self.flow.voltage2[1 : self._count], math.inf).min(initial=math.inf)
        )

    @cached_property
    def _is_bus(self) -> Flags:
        return np.asarray(self._spare.node["vn_kv"] > 0)

    def with_loop(self, closed: Flags, tree: RootedTree, tie: int, feeders: Sequence[int]) -> State:
        model, spare = self._spare, len(self._model.node)
        arc = 2 * tie + int(model.arc["head"][2 * tie] == ROOT)
        head, tail = int(model.arc["head"][arc]), int(model.arc["head"][arc ^ 1])
        exits = np.concatenate(
            [model.root_exits[slice(*model.feeder_start[own : own + 2])] for own in feeders]
        )
        exits = exits[exits != arc ^ 1]
        if not self._fixed_loops:
            self._fixed_loops = [
                arcs_down_to(tree, self._model.arc, *cut) for cut in self._model.cuts.tolist()
            ]
        loops = [*self._fixed_loops, arcs_down_to(tree, model.arc, tail, head)]
        loops[-1][0].append(arc)
        before = arc ^ 1
        while model.next_exit[before] != arc ^ 1:
            before = int(model.next_exit[before])
        after = model.next_exit[arc ^ 1]
        model.next_exit[before], model.next_exit[arc ^ 1], model.arc["head"][arc] = after, arc ^ 1, spare
        closed[tie] = True
        try:
            looped = model._replace(
                root_exits=exits,
                feeder_start=np.array([0, len(exits)], np.uint32),
                cuts=np.r_[self._model.cuts, np.array([[spare, head]], np.uint32)],
                loop_admittance=admittance_of(loops, model.arc),
                steppers=model.steppers._replace(are_held=True),
            )
            state = self._solve(looped, closed, self._arcs, 0, 1)
            if state.converged or model.newton:
                return state
            self._spare = with_newton(model)
            self.flow = new_flow(self._spare)._replace(stepping=self.flow.stepping)
            return self._solve(looped._replace(newton=self._spare.newton), closed, self._arcs, 0, 1)
        finally:
            model.next_exit[before], model.next_exit[arc ^ 1], model.arc["head"][arc] = arc ^ 1, after, head
            closed[tie] = False

    def voltages(self) -> tuple[Floats, Floats]:
        with np.errstate(invalid="ignore"):  # beyond the layout, the workspace holds leftovers
            return np.sqrt(self.flow.voltage2), np.angle(self.flow.phasor, deg=True)

    def _solve(
        self, model: BalancedModel, closed: Flags, arcs: Records, first_feeder: int, end_feeder: int
    ) -> State:
        terms = np.zeros(1, TERMS)
        self._count = count = _solve_state(model, self.flow, closed, first_feeder, end_feeder, terms, arcs)
        outwards = self.flow.arc[1:count].astype(np.int64)
        state = State(terms[0], arcs, np.concatenate([outwards, outwards ^ 1]))
        return state.with_stepping(self.flow.stepping)


@kernel
def _solve_state(
    model: BalancedModel,
    flow: Flow,
    closed: Flags,
    first_feeder: int,
    end_feeder: int,
    terms: Records,
    arcs: Records,
) -> int:
    count = lay_out(model, flow, closed, first_feeder, end_feeder)
    measure_layout(model, flow, closed, count, terms[0])
    if terms[0].violation == math.inf:
        return count
    own_arcs = flow.stepped_arcs if flow.settle_address else model.arc
    find_phasors(own_arcs, flow, count)
    for position in range(1, count):
        head, tail = arcs[flow.arc[position]], arcs[flow.arc[position] ^ 1]
        sent, delivered = end_powers(model, own_arcs, flow, position)
        tail.power, head.power = sent, -delivered
        tail.phasor, head.phasor = flow.phasor[flow.parent[position]], flow.phasor[position]
        tail.loading = head.loading = math.sqrt(squared_loading(model, own_arcs, flow, position, False))
    return count
