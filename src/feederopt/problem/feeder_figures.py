"""What each feeder and each substation transformer carries in one configuration."""

from typing import Any, NamedTuple

import numpy as np

from feederopt.model.feeding import feeders_of
from feederopt.model.network import Flags, Floats, Indices, Network
from feederopt.model.substations import stations_of
from feederopt.model.tracing import trace_feeding
from feederopt.model.wiring import Complexes

# A head without a rating, such as a breaker, shows the loading of its cable, at most so many lines on.
MOST_LINES_TO_CABLE = 4


class Flows(NamedTuple):
    """One solved state."""

    lines: dict[str, Floats]  # the columns of `Evaluation.lines`
    lowest_pu: Floats  # by bus
    # The currents into the lines, one for each phase at each end.
    current_a: Complexes
    line: Indices
    at_from: Flags
    phase: Indices


class Tables(NamedTuple):
    feeders: dict[str, Any]
    transformers: dict[str, Any]


class FeederFigures:
    """Feeders go by their place in `heads`."""

    def __init__(self, network: Network, closed: Flags, customers: Floats | None) -> None:
        self._network, self.closed, self._customers = network, closed, customers
        self._stations = stations = stations_of(network)
        lines = network.lines
        self.heads, self.feeding = stations.heads, trace_feeding(network, closed)
        self.transformers = np.flatnonzero(stations.transformer & (lines.follows < 0))
        number = np.full(len(lines) + 1, -1)
        number[self.heads] = np.arange(len(self.heads))
        self._headed = number[stations.head]  # by line
        self._leaves_from = stations.above_feeders[lines.from_bus]
        self._busbar = np.where(self._leaves_from, lines.from_bus, lines.to_bus)[self.heads]
        self.feeder_of_bus = number[feeders_of(network, self.feeding, nearest=True)]
        # By feeder: the one that supplies its busbar, or -1. A head of cables from two busbars can supply
        # its own, and does not carry itself.
        outer, rank = self.feeder_of_bus[self._busbar], np.argsort(self.feeding.order)[self._busbar]
        self._carriers = np.where((outer >= 0) & (rank[outer] < rank), outer, -1)

    def bus_column(self) -> Any:
        """The id of each bus's feeder."""
        return np.array([*self._network.lines.ids_at(self.heads), None], object)[self.feeder_of_bus]

    def load_kw(self, loaded: Network) -> Floats:
        """With the loads of that network, which may be ours in one row of a profile."""
        return self._over_feeders(np.add, self.feeder_of_bus, loaded.demand_kw)

    def tables(self, flows: Flows) -> Tables:
        at_from, at_to = (
            flows.lines[f"p_{end}_kw"] + 1j * flows.lines[f"q_{end}_kvar"] for end in ("from", "to")
        )
        return Tables(
            self._feeder_columns(flows, at_from, at_to),
            self._transformer_columns(flows.lines, at_from, at_to),
        )

    def _feeder_columns(self, flows: Flows, at_from: Complexes, at_to: Complexes) -> dict[str, Any]:
        network, lines, count = self._network, self._network.lines, len(self.heads)
        # An open line counts for the feeder that charges it.
        owner = self.feeder_of_bus[np.where(np.abs(at_to) > np.abs(at_from), lines.to_bus, lines.from_bus)]
        owner = np.where((self._headed >= 0) & (self.closed | (owner < 0)), self._headed, owner)
        sent_kva = _combined(np.add, self._headed, np.where(self._leaves_from, at_from, at_to), count)
        loading = flows.lines["loading_percent"]
        no_customers = np.full(count, np.nan)
        return {
            "feeder": np.array(lines.ids_at(self.heads), object),
            "substation": self._stations.substation[self._busbar],
            "busbar": np.array(network.buses.ids_at(self._busbar), object),
            "current_a": self._head_currents_a(flows),
            "loading_percent": self._head_loadings(loading),
            "max_loading_percent": self._over_feeders(np.fmax, owner, loading),
            "p_kw": sent_kva.real,
            "q_kvar": sent_kva.imag,
            "load_kw": self.load_kw(network),
            "customers": no_customers
            if self._customers is None
            else self._over_feeders(np.add, self.feeder_of_bus, self._customers),
            "min_voltage_pu": self._over_feeders(np.fmin, self.feeder_of_bus, flows.lowest_pu),
            "loss_kw": self._over_feeders(np.add, owner, flows.lines["loss_kw"]),
            "name": lines.names_or_none[self.heads],
            "time": np.full(count, None),
        }

    def _over_feeders(self, combine: np.ufunc, owner: Indices, values: Floats) -> Floats:
        """A feeder that supplies another substation's busbar also carries the feeders which leave there."""
        own = _combined(combine, owner, values, len(self.heads))
        whole, outer = own.copy(), self._carriers
        inner = np.flatnonzero(outer >= 0)
        carrier = outer[inner]
        while len(inner):
            combine.at(whole, carrier, own[inner])
            inner, carrier = inner[outer[carrier] >= 0], outer[carrier][outer[carrier] >= 0]
        return np.asarray(whole)

    def _head_currents_a(self, flows: Flows) -> Floats:
        """At the busbar, in the phase with the most. Parallel cables add up."""
        at_busbar = (self._headed[flows.line] >= 0) & (flows.at_from == self._leaves_from[flows.line])
        phases = int(flows.phase.max(initial=0)) + 1
        place = self._headed[flows.line[at_busbar]] * phases + flows.phase[at_busbar]
        by_phase = _combined(np.add, place, flows.current_a[at_busbar], len(self.heads) * phases)
        return np.asarray(np.abs(by_phase).reshape(-1, phases).max(axis=1))

    def _head_loadings(self, by_line: Floats) -> Floats:
        network, lines = self._network, self._network.lines
        loading = _combined(np.fmax, self._headed, by_line, len(self.heads))
        if not np.isnan(loading).any() or np.isnan(by_line).all():
            return np.asarray(loading)
        by_bank, rows = (
            _combined(np.fmax, lines.leads, by_line, len(lines)),
            np.flatnonzero(lines.follows < 0),
        )
        ends = np.r_[lines.from_bus[rows], lines.to_bus[rows]]
        in_series = (np.bincount(ends, minlength=len(network.buses)) == 2) & ~network.has_power
        sum_of_rows = np.bincount(ends, np.r_[rows, rows], len(network.buses)).astype(np.int64)
        feeder = np.flatnonzero(np.isnan(loading))
        line, bus = self.heads[feeder], self._busbar[feeder]
        for _ in range(MOST_LINES_TO_CABLE):
            bus = lines.from_bus[line] + lines.to_bus[line] - bus
            goes_on = in_series[bus] & np.isnan(loading[feeder])
            feeder, line, bus = feeder[goes_on], (sum_of_rows[bus] - line)[goes_on], bus[goes_on]
            loading[feeder] = by_bank[line]
        return np.asarray(loading)

    def _transformer_columns(
        self, by_line: dict[str, Floats], at_from: Complexes, at_to: Complexes
    ) -> dict[str, Any]:
        lines, rows = self._network.lines, self.transformers

        def of_banks(combine: np.ufunc, values: Floats | Complexes) -> Any:
            bank = np.where(self._stations.transformer, np.searchsorted(rows, lines.leads), -1)
            return _combined(combine, bank, values, len(rows))

        feeds_to_end = self._stations.low_bus == lines.to_bus
        delivered_kva = 0.0 - of_banks(np.add, np.where(feeds_to_end, at_to, at_from))
        return {
            "transformer": np.array(lines.ids_at(rows), object),
            "substation": self._stations.substation[self._stations.low_bus[rows]],
            "current_a": of_banks(np.fmax, by_line["current_a"]),
            "loading_percent": of_banks(np.fmax, by_line["loading_percent"]),
            "p_kw": delivered_kva.real,
            "q_kvar": delivered_kva.imag,
            "loss_kw": of_banks(np.add, by_line["loss_kw"]),
            "name": lines.names_or_none[rows],
            "time": np.full(len(rows), None),
        }


def _combined(combine: np.ufunc, owner: Indices, values: Floats | Complexes, count: int) -> Any:
    """The sum, the least or the most for each owner. An owner of -1 is nobody."""
    combined = np.full(count, 0.0 if combine is np.add else np.nan, values.dtype)
    combine.at(combined, owner[owner >= 0], values[owner >= 0])
    return combined
