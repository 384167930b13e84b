"""A network after a fault, on which switching can be tried and the limits that it breaks be named."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple, cast

import numpy as np

from feederopt.criteria.limit import Figure
from feederopt.criteria.registry import LIMIT_OF_KIND
from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.outage_rows import OutageLimit
from feederopt.operations.flows import Flows
from feederopt.physics.terms import LIMIT_TOLERANCE
from feederopt.physics.topology import NO_LINE
from feederopt.problem.phase_figures import PhaseFigures
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.live_state import LiveState


class Strain(NamedTuple):
    """One figure of each bus or line, and how far it is beyond its limit."""

    figure: Figure
    excess_pu: Floats  # zero within the limit


def limit_row(kind: str, **known: object) -> OutageLimit:
    return cast(OutageLimit, dict.fromkeys(OutageLimit.__annotations__) | {"kind": kind} | known)


class AfterFault:
    """It starts at the state that the problem starts with. One for each thread."""

    def __init__(self, problem: SwitchingProblem) -> None:
        topology = problem.topology
        self.problem, self.state = problem, LiveState(problem)
        self.flows, self.nodes = Flows(self.state), np.arange(topology.nodes)
        self.demand_kw = np.r_[topology.network.demand_kw, 0.0][topology.bus_of_node]
        if len(topology.cuts) and len(topology.start_ties) and not topology.network.wiring:
            # The solver traces the fixed loops with its first closed tie, and must find them all live.
            self.flows.with_loop(int(topology.start_ties[0]))

    @contextmanager
    def switched(self, flips: Collection[int]) -> Iterator[Indices]:
        """Gives the nodes that lose their supply. The change must close no loop."""
        lost = self.state.switch(flips)
        try:
            yield lost
        finally:
            self.state.switch(flips)

    @property
    def is_live(self) -> Flags:
        """By node."""
        return self.state.is_live(self.nodes)

    @property
    def violation(self) -> float:
        return self.flows.measured().violation

    def strains(self) -> dict[str, Strain]:
        """By the kind of limit. Empty if the power flow has no solution."""
        if not self.flows.solved().converged:
            return {}
        strains = {}
        for kind, figure in self._figures().items():
            limit = LIMIT_OF_KIND[kind]
            excess = (figure.value - self.problem.settings.limits[limit.key]) / limit.unit_size
            strains[kind] = Strain(figure, np.fmax(-excess if limit.is_lower else excess, 0.0))
        return strains

    def broken_limit(self, before: dict[str, Strain] | None = None) -> OutageLimit | None:
        """The one that is broken most, or that has got worse most since the state of `before`."""
        if not (strains := self.strains()):
            return self._why_unsolved()
        growth = {
            kind: strain.excess_pu - (before[kind].excess_pu if before else 0.0)
            for kind, strain in strains.items()
        }
        kind = max(growth, key=lambda kind: growth[kind].max())
        if growth[kind][row := int(growth[kind].argmax())] <= LIMIT_TOLERANCE:
            return None
        limit, figure, network = LIMIT_OF_KIND[kind], strains[kind].figure, self.problem.topology.network
        table = network.lines if limit.holds_for == "line" else network.buses
        return limit_row(
            kind,
            **{limit.holds_for: table.id[row]},
            name=table.name[row] or None,
            value=float(figure.value[row]),
            limit=float(self.problem.settings.limits[limit.key][row]),
            unit=limit.unit,
            phase=None if figure.phase is None else int(figure.phase[row]),
        )

    def _why_unsolved(self) -> OutageLimit:
        network, phases = self.problem.topology.network, self.flows.phases
        if not (network.wiring and phases and phases.dark.any()):
            return limit_row("no_convergence")
        dark = next(PhaseFigures(network, network.wiring, phases).dark_phases())
        return limit_row(dark.kind, bus=dark.bus, name=dark.name, phase=dark.phase)

    def _figures(self) -> dict[str, Figure]:
        topology, arcs = self.problem.topology, self.flows.arcs
        network, is_live = topology.network, self.is_live
        if network.wiring and self.flows.phases:
            phases = PhaseFigures(network, network.wiring, self.flows.phases)
            return {
                "v_min": phases.lowest_pu,
                "v_max": phases.highest_pu,
                "loading": phases.loading_percent,
                "unbalance": phases.unbalance_percent,
            }
        # The arcs of what is dark still hold their last flow.
        is_used = self.state.closed & is_live[topology.ends[:, 0]] & (topology.line != NO_LINE)
        loading_percent = np.full(len(network.lines), np.nan)
        loading_percent[topology.line[is_used]] = 100 * arcs["loading"][::2][is_used]
        voltage_pu = np.where(network.is_ideal_source, network.buses.v_set_pu, np.nan)
        nodes = np.flatnonzero(is_live & (topology.bus_of_node >= 0))
        voltage_pu[topology.bus_of_node[nodes]] = np.abs(arcs["phasor"][self.state.entries.tree.arc[nodes]])
        voltages = Figure(np.where(topology.inside_open_points, np.nan, voltage_pu))
        return {"v_min": voltages, "v_max": voltages, "loading": Figure(loading_percent)}
