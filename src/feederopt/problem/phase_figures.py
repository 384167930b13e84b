"""The figures of an unbalanced network's buses and lines, with those of each phase."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feederopt.criteria.limit import Figure
from feederopt.model.network import Floats, Indices, Network
from feederopt.model.result import Violation
from feederopt.model.wiring import GROUND, NO_LINE, Wiring
from feederopt.physics.interface import PhaseState
from feederopt.problem.feeder_figures import Flows


class PhaseFigures:
    def __init__(self, network: Network, wiring: Wiring, state: PhaseState) -> None:
        self._network, self._wiring, self._state = network, wiring, state
        conductors, ports, buses = wiring.conductors, wiring.ports, len(network.buses)
        self._port_phase = np.r_[conductors.number, 0][ports.conductor]
        self._port_percent = 100 * np.abs(state.current_a) / ports.rating_a
        self._port_kva = np.r_[state.volts, 0.0][ports.conductor] * state.current_a.conj() / 1000
        negated = _highest(conductors.bus, -state.limited_pu, conductors.number, buses)
        self.lowest_pu = Figure(-negated.value, negated.phase)
        self.highest_pu = _highest(conductors.bus, state.limited_pu, conductors.number, buses)
        self.loading_percent = _highest(ports.line, self._port_percent, self._port_phase, len(network.lines))
        set_bus = conductors.bus[wiring.three_phase_sets[:, 0]]
        self.unbalance_percent = Figure(_highest(set_bus, 100 * state.unbalance, set_bus, buses).value)

    def bus_voltages(self) -> tuple[Floats, Floats]:
        """The lowest phase's voltage in per unit, and the angle of the first live phase in degrees."""
        conductors, angle_deg = self._wiring.conductors, np.full(len(self._network.buses), np.nan)
        last_first = np.flatnonzero(self._state.live & ~conductors.is_neutral)[::-1]
        angle_deg[conductors.bus[last_first]] = np.angle(self._state.volts[last_first], deg=True)
        return self.lowest_pu.value, angle_deg

    def bus_phases(self) -> NDArray[np.object_]:
        conductors, state = self._wiring.conductors, self._state
        voltage_kv = np.abs(state.volts) / 1000
        columns = {
            "phase": conductors.number,
            "is_neutral": conductors.is_neutral,
            "live": state.live,
            "voltage_pu": voltage_kv * np.sqrt(3) / self._network.buses.vn_kv[conductors.bus],
            "voltage_kv": voltage_kv,
            "angle_deg": np.angle(state.volts, deg=True),
            "service_voltage_pu": state.limited_pu,
        }
        return _grouped(conductors.bus, columns, len(self._network.buses))

    def _line_flows(self) -> dict[str, Floats]:
        ports, count = self._wiring.ports, len(self._network.lines)
        sent, received = np.zeros(count + 1, complex), np.zeros(count + 1, complex)
        np.add.at(sent, ports.line[ports.at_from], self._port_kva[ports.at_from])
        np.add.at(received, ports.line[~ports.at_from], self._port_kva[~ports.at_from])
        # A further winding of a transformer gets its own power, and the first keeps the losses.
        _, first, element = np.unique(self._wiring.element_of_line, return_index=True, return_inverse=True)
        further = np.flatnonzero(first[element] != np.arange(count))
        sent[further] = -received[further]
        np.add.at(sent, first[element[further]], received[further])
        return {
            "p_from_kw": sent[:-1].real,
            "q_from_kvar": sent[:-1].imag,
            "p_to_kw": received[:-1].real,
            "q_to_kvar": received[:-1].imag,
            "current_a": _highest(ports.line, np.abs(self._state.current_a), self._port_phase, count).value,
            "loss_kw": (sent + received)[:-1].real,
            "loading_percent": self.loading_percent.value,
        }

    def flows(self) -> Flows:
        ports, conductors = self._wiring.ports, self._wiring.conductors
        own = (ports.line != NO_LINE) & ~np.r_[conductors.is_neutral, True][ports.conductor]
        by_port = self._state.current_a[own], ports.line[own], ports.at_from[own], self._port_phase[own]
        return Flows(self._line_flows(), self.lowest_pu.value, *by_port)

    def line_phases(self) -> NDArray[np.object_]:
        """The conductors at the from end."""
        ports = self._wiring.ports
        columns = {
            "phase": self._port_phase,
            "is_neutral": np.r_[self._wiring.conductors.is_neutral, True][ports.conductor],
            "current_a": np.abs(self._state.current_a),
            "p_from_kw": self._port_kva.real,
            "q_from_kvar": self._port_kva.imag,
            "loading_percent": self._port_percent,
        }
        line = np.where(ports.at_from & (ports.conductor != GROUND), ports.line, NO_LINE)
        return _grouped(line, columns, len(self._network.lines))

    def dark_phases(self) -> Iterator[Violation]:
        buses, conductors = self._network.buses, self._wiring.conductors
        for bus, phase in zip(
            conductors.bus[self._state.dark], conductors.number[self._state.dark], strict=True
        ):
            yield Violation("dark_phase", bus=buses.id[bus], name=buses.name[bus] or None, phase=int(phase))


def across_line(network: Network, state: PhaseState, line: int) -> tuple[float, float] | None:
    """The largest voltage in per unit, and angle in degrees, across the live phases of an open bank."""
    assert network.wiring is not None
    joins = network.wiring.joins
    own = np.r_[network.lines.leads, NO_LINE][joins.line] == line
    near, far = joins.needs[own, 0], joins.gives[own]
    is_live = state.live[near] & state.live[far]
    if not is_live.any():
        return None
    near_v, far_v = state.volts[near[is_live]], state.volts[far[is_live]]
    base_v = 1000 * network.buses.vn_kv[network.lines.to_bus[line]] / np.sqrt(3)
    return float(np.abs(near_v - far_v).max() / base_v), float(
        np.angle(near_v * far_v.conj(), deg=True).max()
    )


def _highest(owner: Indices, values: Floats, phase: Indices, count: int) -> Figure:
    """NaN for an owner that has no known value."""
    known = np.flatnonzero(~np.isnan(values) & (owner >= 0))
    highest, worst_phase = np.full(count, np.nan), np.zeros(count, np.int64)
    np.fmax.at(highest, owner[known], values[known])
    worst = known[values[known] == highest[owner[known]]]
    worst_phase[owner[worst]] = phase[worst]
    return Figure(highest, worst_phase)


def _grouped(owner: Indices, columns: dict[str, NDArray[Any]], count: int) -> NDArray[np.object_]:
    """For each owner, the list of its rows."""
    grouped = np.fromiter(([] for _ in range(count)), object, count)
    shown = owner >= 0
    cells = [
        [None if cell != cell else cell for cell in values[shown].tolist()] for values in columns.values()
    ]
    for number, row in zip(owner[shown].tolist(), zip(*cells, strict=True), strict=True):
        grouped[number].append(dict(zip(columns, row, strict=True)))
    return grouped
