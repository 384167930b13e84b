"""The power flow of one state in full: every conductor's voltage and every port's current."""

import math
from collections.abc import Sequence

import numpy as np

from feederopt.model.graph import RootedTree
from feederopt.model.network import Flags, Floats
from feederopt.model.wiring import Complexes
from feederopt.physics.arrays import Numbers
from feederopt.physics.complexes import squared
from feederopt.physics.interface import ARC_STATE, PhaseState, State
from feederopt.physics.jit import Record, Records, inline, kernel
from feederopt.physics.layout import is_laid_out, lay_out
from feederopt.physics.measuring import measure_feeders
from feederopt.physics.terms import TERMS
from feederopt.physics.topology import NO_NODE
from feederopt.physics.unbalanced.flow import Flow
from feederopt.physics.unbalanced.kernels import measure_layout, new_flow
from feederopt.physics.unbalanced.model import Demand, UnbalancedModel


class UnbalancedSolver:
    """A `FlowSolver`."""

    def __init__(self, model: UnbalancedModel) -> None:
        self._model, self.flow = model, new_flow(model)

    def radial(self, closed: Flags) -> State:
        return self._solve(self._model, closed, closed)

    def of_feeder(self, closed: Flags, feeder: int) -> State:
        """There is only one, since all share the impedance of the source."""
        return self._solve(self._model, closed, closed)

    def terms_of_feeder(self, closed: Flags, feeder: int) -> Record:
        terms = np.zeros(1, TERMS)[0]
        measure_feeders(self._model, self.flow, closed, 0, 1, terms)
        return terms

    def lowest_voltage_pu(self) -> float:
        voltage_pu = self.flow.phasors.voltage_pu
        return float(np.where(voltage_pu > 0, voltage_pu, np.inf).min(initial=np.inf))

    def with_loop(self, closed: Flags, tree: RootedTree, tie: int, feeders: Sequence[int]) -> State:
        """A loop is nothing special to an admittance matrix."""
        looped = closed.copy()
        looped[tie] = True
        held = self._model._replace(steppers=self._model.steppers._replace(are_held=True))
        return self._solve(held, closed, looped)

    def voltages(self) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _solve(self, model: UnbalancedModel, laid_out: Flags, closed: Flags) -> State:
        terms = np.zeros(1, TERMS)
        count = _solve_state(model, self.flow, laid_out, closed, terms)
        conductors, ports = len(model.conductors), len(model.edge_of_port)
        phases = PhaseState(
            live=np.empty(conductors, bool),
            dark=np.empty(conductors, bool),
            volts=np.empty(conductors, complex),
            limited_pu=np.empty(conductors),
            unbalance=np.empty(len(model.meters.unbalance)),
            current_a=np.empty(ports, complex),
        )
        arcs, is_solved = np.zeros(len(model.arc), ARC_STATE), bool(terms[0]["violation"] < np.inf)
        _fill_state(model, self.flow, closed, count, is_solved, phases, arcs)
        state = State(terms[0], arcs, np.flatnonzero(np.repeat(closed, 2)), phases)
        return state.with_stepping(self.flow.phasors.stepping)


def volts_by_point(model: UnbalancedModel, closed: Flags, slots: Numbers) -> Complexes | None:
    """Those of some slots. Zero at a point that does not count; None if another has no solution."""
    demand, flow, terms = model.demand, new_flow(model), np.zeros(1, TERMS)
    volts = np.zeros((len(demand.weight), *slots.shape), complex)
    for point in np.flatnonzero(demand.is_limited | (demand.weight > 0)).tolist():
        alone = Demand(demand.follows, demand.factors[:, [point]].copy(), np.ones(1), np.ones(1, bool))
        _solve_state(model._replace(demand=alone), flow, closed, closed, terms)
        if terms[0]["violation"] == np.inf:
            return None
        volts[point] = flow.phasors.volts[slots]
    return volts


@kernel
def _solve_state(model: UnbalancedModel, flow: Flow, laid_out: Flags, closed: Flags, terms: Records) -> int:
    count = lay_out(model, flow, laid_out, 0, 1)
    measure_layout(model, flow, closed, count, terms[0])
    return count


@kernel
def _fill_state(
    model: UnbalancedModel,
    flow: Flow,
    closed: Flags,
    count: int,
    is_solved: bool,
    phases: PhaseState,
    arcs: Records,
) -> None:
    phasors, meters, unknown = flow.phasors, model.meters, complex(math.nan, math.nan)
    for position in range(count):
        flow.position[flow.node[position]] = position
    for number in range(len(model.conductors)):
        conductor = model.conductors[number]
        phases.live[number], phases.limited_pu[number] = phasors.live[conductor.group], math.nan
        is_missed = conductor.in_use and not phases.live[number]
        phases.dark[number] = is_missed and is_laid_out(flow, count, conductor.node)
        phases.volts[number] = phasors.volts[conductor.slot] if is_solved else unknown
    for number in range(len(meters.unbalance)):
        phases.unbalance[number] = phasors.unbalance[number] if is_solved else math.nan
    for port in range(len(phases.current_a)):
        phases.current_a[port] = 0j if is_solved else unknown
    if is_solved:
        _fill_voltages(model, flow, closed, phases, arcs)
        _fill_currents(model, flow, phases, arcs)


@inline
def _fill_voltages(
    model: UnbalancedModel, flow: Flow, closed: Flags, phases: PhaseState, arcs: Records
) -> None:
    """An arc has the size of its head's worst phase voltage."""
    lowest, highest = flow.spare[0], flow.spare[1]
    for node in range(len(model.node)):
        lowest[node], highest[node] = math.inf, 0.0
    for number in range(len(model.meters.voltage)):
        conductor, voltage = model.meters.voltage[number].conductor, flow.phasors.voltage_pu[number]
        phases.limited_pu[conductor], node = voltage, model.conductors[conductor].node
        if node != NO_NODE and not math.isnan(voltage):
            lowest[node], highest[node] = min(lowest[node], voltage), max(highest[node], voltage)
    for arc in range(len(arcs)):
        head = model.arc[arc].head
        is_high = highest[head] > model.node[head].v_max or highest[head] == 0.0
        if closed[arc >> 1]:
            arcs[arc].phasor = highest[head] if is_high else lowest[head]


@inline
def _fill_currents(model: UnbalancedModel, flow: Flow, phases: PhaseState, arcs: Records) -> None:
    """An arc has the loading of its worst conductor."""
    for number in range(len(model.meters.current)):
        meter, current = model.meters.current[number], flow.phasors.current_a[number]
        phases.current_a[meter.port], edge = current, model.edge_of_port[meter.port]
        if edge >= 0:
            loading = max(arcs[2 * edge].loading, math.sqrt(squared(current) * meter.per_rating2))
            arcs[2 * edge].loading = arcs[2 * edge + 1].loading = loading
