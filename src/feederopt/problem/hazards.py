"""Look at a solved state for devices that trip, and for equipment that is fed from the wrong side."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from feederopt.model.controls import Control, OnReverseFlow, Regulator, VoltageControl
from feederopt.model.elements import label
from feederopt.model.graph import RootedTree
from feederopt.model.hazards import Hazard, warnings_by_state
from feederopt.model.meshes import BackFeeds
from feederopt.model.network import Flags, Network
from feederopt.model.notes import Doubt
from feederopt.model.protection import ProtectiveDevice
from feederopt.model.regulation import Stepper
from feederopt.model.wiring import GROUND
from feederopt.physics.arrays import end_currents_a
from feederopt.physics.interface import PhaseState
from feederopt.physics.jit import Records
from feederopt.physics.topology import Topology
from feederopt.problem.problem import StateSolver, SwitchingProblem


class _OneWayRegulator(NamedTuple):
    name: str
    edge: int
    supply_node: int  # the end that should be nearer to the source


class Hazards:
    def __init__(self, topology: Topology) -> None:
        self._topology, self._back_feeds = topology, BackFeeds(topology.network)
        self._edge_of_line = topology.edge_of_line
        self._regulators = list(self._one_way_regulators())

    @property
    def are_possible(self) -> bool:
        devices = self._topology.network.protective_devices
        return bool(devices or self._regulators or self._back_feeds.are_possible)

    def of_open_switches(self, problem: SwitchingProblem, open_ids: Iterable[str]) -> list[Hazard]:
        """Solves that radial state of a problem with this topology."""
        if not self.are_possible:
            return []
        row_of = self._topology.network.switches.row_of
        edges = self._topology.edge_of_switch[[row_of[key] for key in open_ids]]
        closed = self._topology.closed_without(edges[edges >= 0])
        state = StateSolver(problem).radial(closed)
        return self.of_state(closed, state.arcs, state.phases) if state.converged else []

    def of_state(
        self, closed: Flags, arcs: Records, phases: PhaseState | None, tree: RootedTree | None = None
    ) -> list[Hazard]:
        """`closed` is by edge. `tree` is the state's own, if the caller has it at hand."""
        topology, lines = self._topology, self._topology.network.lines
        found = list(self._trips(arcs, phases))
        if self._regulators:
            tree = tree or topology.tree(closed)
            found += [
                Hazard("reversed_regulator", f"regulator {each.name}")
                for each in self._regulators
                if tree.edge[each.supply_node] == each.edge
                and tree.parent[each.supply_node] != each.supply_node
            ]
        if self._back_feeds.are_possible:
            is_closed = topology.closed_lines(np.flatnonzero(~closed))
            is_closed &= np.r_[closed, False][self._edge_of_line]
            names = lines.labels_at(self._back_feeds.transformers(is_closed))
            found += [Hazard("back_feed", name.removeprefix("transformer.")) for name in names]
        return found

    def _trips(self, arcs: Records, phases: PhaseState | None) -> Iterator[Hazard]:
        devices = self._topology.network.protective_devices
        if not devices:
            return
        if phases:
            measured_a = [self._measured_a(device, phases) for device in devices]
        else:
            at_ends_a = np.r_[end_currents_a(self._topology, arcs), np.zeros((1, 2))][self._edge_of_line]
            measured_a = [(at_ends_a[device.line, int(device.at_to)], 0.0) for device in devices]
        for device, (phase_a, ground_a) in zip(devices, measured_a, strict=True):
            for current_a, pickup_a, where in (
                (phase_a, device.pickup_a, ""),
                (ground_a, device.ground_pickup_a, " to ground"),
            ):
                if current_a > pickup_a > 0:
                    detail = f"{current_a:,.0f} A{where}, and it picks up at {pickup_a:,.0f} A"
                    yield Hazard("trip", f"{device.kind} {device.name}", detail, current_a / pickup_a)

    def _measured_a(self, device: ProtectiveDevice, phases: PhaseState) -> tuple[float, float]:
        """The highest current of a phase, and the sum of all phases."""
        wiring = self._topology.network.wiring
        assert wiring is not None
        ports = np.flatnonzero(wiring.ports.line == device.line)
        conductor = wiring.ports.conductor[ports]
        is_phase = (conductor != GROUND) & ~wiring.conductors.is_neutral[conductor]
        current_a = phases.current_a[ports[is_phase & (wiring.ports.at_from[ports] != device.at_to)]]
        return float(np.abs(current_a).max(initial=0.0)), float(abs(current_a.sum()))

    def _one_way_regulators(self) -> Iterator[_OneWayRegulator]:
        topology = self._topology
        regulation = topology.network.regulation
        for control in (*regulation.controls, *regulation.frozen_controls):
            if control.stepper not in regulation.row_of:
                continue
            stepper = regulation.steppers[regulation.row_of[control.stepper]]
            load_bus = _load_side(topology.network, control, stepper)
            for edge in self._edge_of_line[stepper.lines].tolist():
                buses = topology.end_bus[edge].tolist()
                if edge >= 0 and load_bus in buses and not topology.redundant[edge]:
                    supply_node = int(topology.ends[edge, 1 - buses.index(load_bus)])
                    name = label(stepper.id, stepper.name).removeprefix("transformer.")
                    yield _OneWayRegulator(name, edge, supply_node)


def warnings_on(
    problem: SwitchingProblem, open_by_label: Mapping[str, Iterable[str]], states: str
) -> tuple[Doubt, ...]:
    """For a command that answers with many configurations. See `warnings_by_state`."""
    hazards = Hazards(problem.topology)

    @cache
    def of_state(open_ids: tuple[str, ...]) -> list[Hazard]:
        found = hazards.of_open_switches(problem, open_ids)
        for case in problem.others:
            found += [
                each.at(f"load case {case.name}") for each in hazards.of_open_switches(case.problem, open_ids)
            ]
        return found

    return warnings_by_state({key: of_state(tuple(ids)) for key, ids in open_by_label.items()}, states)


def _load_side(network: Network, control: Control, stepper: Stepper) -> int | None:
    """The bus that a tap changer's control takes to be away from the source, if that matters to it."""
    if isinstance(control, Regulator) and network.wiring:
        conductors = [probe.start for probe in control.terminal if probe.start != GROUND]
        is_one_way = control.on_reverse_flow == OnReverseFlow.NOTHING and not control.goes_to_neutral
        return int(network.wiring.conductors.bus[conductors[0]]) if is_one_way and conductors else None
    if not isinstance(control, VoltageControl) or not len(stepper.lines):
        return None
    ends = np.r_[network.lines.from_bus[stepper.lines], network.lines.to_bus[stepper.lines]]
    ends_kv = network.buses.vn_kv[ends]
    if ends_kv.min() < ends_kv.max():
        return int(ends[ends_kv.argmin()])
    return control.bus if control.bus in ends else int(ends[-1])
