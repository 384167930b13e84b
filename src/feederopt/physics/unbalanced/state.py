"""The power flow of one state in full: every conductor's voltage and every port's current."""

from collections.abc import Sequence

import numpy as np

from feederopt.model.graph import RootedTree
from feederopt.model.network import Flags, Floats
from feederopt.model.wiring import Complexes
from feederopt.physics.arrays import Numbers
from feederopt.physics.interface import ARC_STATE, PhaseState, State
from feederopt.physics.jit import Record, Records, kernel
from feederopt.physics.layout import lay_out
from feederopt.physics.measuring import measure_feeders
from feederopt.physics.terms import TERMS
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
        phases = self._phases(count, is_solved=bool(terms[0]["violation"] < np.inf))
        state = State(terms[0], self._arcs(phases, closed), np.flatnonzero(np.repeat(closed, 2)), phases)
        return state.with_stepping(self.flow.phasors.stepping)

    def _phases(self, count: int, is_solved: bool) -> PhaseState:
        conductors, meters, phasors = self._model.conductors, self._model.meters, self.flow.phasors
        limited_pu, current_a = (
            np.full(len(conductors), np.nan),
            np.zeros(len(self._model.edge_of_port), complex),
        )
        limited_pu[meters.voltage["conductor"]] = phasors.voltage_pu
        current_a[meters.current["port"]] = phasors.current_a
        live, known = phasors.live[conductors["group"]], 1.0 if is_solved else np.nan
        return PhaseState(
            live=live,
            dark=conductors["in_use"] & ~live & np.isin(conductors["node"], self.flow.node[:count]),
            volts=known * np.nan_to_num(phasors.volts[conductors["slot"]]),
            limited_pu=known * limited_pu,
            unbalance=known * phasors.unbalance,
            current_a=known * np.nan_to_num(current_a),
        )

    def _arcs(self, phases: PhaseState, closed: Flags) -> Records:
        """Each with the loading of its worst conductor, and the size of its head's worst phase voltage."""
        model, meters = self._model, self._model.meters.current
        lowest, highest = np.full(len(model.node) + 1, np.inf), np.zeros(len(model.node) + 1)
        np.fmin.at(lowest, model.conductors["node"], phases.limited_pu)
        np.fmax.at(highest, model.conductors["node"], phases.limited_pu)
        worst = np.where(
            (highest[:-1] > model.node["v_max"]) | (highest[:-1] == 0), highest[:-1], lowest[:-1]
        )
        loading = np.zeros(len(closed) + 1)
        share = np.abs(phases.current_a[meters["port"]]) * np.sqrt(meters["per_rating2"])
        np.fmax.at(loading, model.edge_of_port[meters["port"]], share)
        arcs, is_closed = np.zeros(len(model.arc), ARC_STATE), np.repeat(closed, 2)
        arcs["phasor"], arcs["loading"] = worst[model.arc["head"]] * is_closed, np.repeat(loading[:-1], 2)
        return arcs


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
