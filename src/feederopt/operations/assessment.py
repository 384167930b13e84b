"""Reliability by system, feeder and bus, and what each line's faults add to it."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from feederopt.model.feeding import feeders_of
from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.rows import BusOutages, FeederIndices, LineShare, ReliabilityIndices
from feederopt.model.tracing import trace_feeding
from feederopt.operations.restoration import Restorer
from feederopt.physics.reliability.protection import SOURCE_ZONE
from feederopt.physics.topology import ROOT
from feederopt.problem.emergency import after_outage
from feederopt.problem.figures import HOURS_A_YEAR
from feederopt.problem.problem import StateSolver, SwitchingProblem


class Assessment:
    """All arrays are by position in the layout; a line is at the position of the node that it supplies."""

    def __init__(self, problem: SwitchingProblem, ties: Indices) -> None:
        self._problem, self._closed = problem, problem.topology.closed_without(ties)
        solver, count = StateSolver(problem), problem.topology.nodes
        solver.radial(self._closed)
        self._flow = flow = solver.physics.flow
        self._node, self._parent, self._edge = (
            flow.node[:count],
            flow.parent[:count].tolist(),
            flow.arc[:count] // 2,
        )
        self._failure_rate, self._outage_h = flow.failure_rate[:count].copy(), flow.outage_h[:count].copy()
        self._weights = np.column_stack(
            [problem.model.node[name][self._node] for name in ("customers", "demand_mw")]
        )
        # For each line: customer interruptions, and then customer hours and MWh.
        self._interruptions, self._lost = np.zeros(count), np.zeros((count, 2))
        if count > 1:
            self._attribute()

    def limit_back_feeds(self) -> None:
        """Whoever the limits keep off after the best restoration waits for the repair."""
        problem, count = self._problem, len(self._node)
        devices, restorer = problem.model.devices, Restorer(after_outage(problem))
        assert devices is not None
        last = len(devices.parts) - 1
        zone = self._flow.zone[last, : 2 * count]
        faults = defaultdict(list)
        for position in (np.flatnonzero(problem.model.arc["outage_h"][2 * self._edge[1:]] > 0) + 1).tolist():
            faults[int(zone[2 * position])].append(position)
        members = defaultdict(list)
        for element, number in enumerate(zone[2:].tolist(), 2):
            members[number].append(element)
        position_of = np.argsort(self._node)
        for number, positions in faults.items():
            elements = np.array(members[number])
            nodes = self._node[elements[elements % 2 == 1] // 2].astype(np.int64)
            nodes = np.r_[nodes, ROOT] if number == SOURCE_ZONE else nodes
            inside = np.union1d(restorer.edges_at(nodes), self._edge[elements[elements % 2 == 0] // 2])
            dark = np.sort(position_of[restorer.restore(inside).dark])
            for position in positions if len(self._counted_as_on(dark, last, positions[0])) else ():
                for stage in range(last + 1):
                    extra_h = devices.hours[stage, self._edge[position]]
                    waiting = self._counted_as_on(dark, stage, position)
                    self._outage_h[waiting] += extra_h
                    self._lost[position] += extra_h * self._weights[waiting].sum(axis=0)

    def system(self) -> ReliabilityIndices:
        return self._indices(self._problem.topology.supplied)

    def feeders(self) -> list[FeederIndices]:
        topology, feeder = self._problem.topology, self._feeder_of_bus
        lines = topology.network.lines
        return [
            {"feeder": lines.id[line], **self._indices(feeder == line), "name": lines.name[line] or None}
            for line in np.unique(feeder[topology.supplied & (feeder >= 0)])
        ]

    def buses(self) -> list[BusOutages]:
        topology, data = self._problem.topology, self._problem.settings.data
        network, feeder, (rate, hours, ens_mwh) = topology.network, self._feeder_of_bus, self._by_bus
        return [
            BusOutages(
                bus=network.buses.id[bus],
                feeder=network.lines.id[feeder[bus]] if feeder[bus] >= 0 else None,
                customers=None if "customers" in data.gaps else float(data.customers[bus]),
                failure_rate=float(rate[bus]),
                outage_h=self._known("ens", hours[bus]),
                ens_mwh=self._known("ens", ens_mwh[bus]),
                name=network.buses.name[bus] or None,
            )
            for bus in np.flatnonzero(topology.supplied & ~network.buses.internal).tolist()
        ]

    def lines(self) -> list[LineShare]:
        """The largest share first."""
        topology, customers = self._problem.topology, self._problem.settings.data.customers.sum() or 1
        ranked = np.lexsort((-self._interruptions, -self._lost[:, 1], -self._lost[:, 0]))
        return [
            LineShare(
                line=topology.network.lines.id[topology.line[self._edge[at]]],
                saifi=self._known("saifi", self._interruptions[at] / customers),
                saidi=self._known("saidi", self._lost[at, 0] / customers),
                ens_mwh=self._known("ens", self._lost[at, 1]),
                name=topology.network.lines.name[topology.line[self._edge[at]]] or None,
            )
            for at in ranked.tolist()
            if self._interruptions[at] or self._lost[at].any()
        ]

    @cached_property
    def _by_bus(self) -> tuple[Floats, Floats, Floats]:
        """Outages, outage hours and MWh a year."""
        topology = self._problem.topology
        position = np.argsort(self._node)[topology.node_of_bus]
        hours = self._outage_h[position]
        return self._failure_rate[position], hours, hours * topology.network.demand_kw / 1e3

    @cached_property
    def _feeder_of_bus(self) -> Indices:
        topology = self._problem.topology
        is_closed = topology.closed_lines(np.flatnonzero(~self._closed))
        return feeders_of(topology.network, trace_feeding(topology.network, is_closed))

    def _known(self, index: str, value: float) -> float | None:
        return None if self._problem.settings.data.lacks(index) else float(value)

    def _indices(self, buses: Flags) -> ReliabilityIndices:
        data, (rate, hours, ens_mwh) = self._problem.settings.data, self._by_bus
        customers = data.customers[buses]
        saifi, saidi = (
            self._known(name, customers @ values[buses] / customers.sum()) if customers.any() else None
            for name, values in (("saifi", rate), ("saidi", hours))
        )
        return ReliabilityIndices(
            saifi=saifi,
            saidi=saidi,
            caidi=saidi / saifi if saifi and saidi is not None else None,
            asai=None if saidi is None else 1 - saidi / HOURS_A_YEAR,
            ens_mwh=self._known("ens", ens_mwh[buses].sum()),
            customers=None if "customers" in data.gaps else float(customers.sum()),
        )

    def _attribute(self) -> None:
        arc, devices, count = (
            self._problem.model.arc[2 * self._edge],
            self._problem.model.devices,
            len(self._node),
        )
        behind = self._weights.copy()
        for position in range(count - 1, 0, -1):
            behind[self._parent[position]] += behind[position]
        stages = (
            [(arc["outage_h"], behind)]
            if devices is None
            else [
                (hours[self._edge], self._off_by_line(stage, behind))
                for stage, hours in enumerate(devices.hours)
            ]
        )
        self._interruptions[1:] = (arc["failure_rate"] * stages[0][1][:, 0])[1:]
        self._lost[1:] = np.sum([hours[:, None] * off for hours, off in stages], axis=0)[1:]

    def _off_by_line(self, stage: int, behind: Floats) -> Floats:
        """The customers and the load that each line's fault leaves off after a stage."""
        count = len(self._node)
        zone, element = self._flow.zone[stage, : 2 * count], np.arange(2, 2 * count)
        above = np.column_stack([2 * np.array(self._parent[1:]) + 1, element[::2]]).ravel()
        stranded = (zone[element] == element) & ~self._flow.back_fed[stage, element]
        off = np.zeros((2 * count, 2))
        np.add.at(off, zone[1::2], self._weights)
        np.add.at(off, zone[above[stranded]], behind[element[stranded] // 2])
        return off[zone[::2]]

    def _counted_as_on(self, positions: Indices, stage: int, faulted: int) -> Indices:
        """Those that have supply after a stage, if ties have no limits."""
        zone, back_fed = self._flow.zone[stage].data, self._flow.back_fed[stage].data
        off = {1: False}

        def above(element: int) -> int:
            return element - 1 if element % 2 else 2 * self._parent[element // 2] + 1

        for position in positions.tolist():
            way = [2 * position + 1]
            while way[-1] not in off:
                way.append(above(way[-1]))
            for element, upper in zip(way[-2::-1], way[:0:-1], strict=True):
                is_rescued = zone[upper] == zone[2 * faulted] and back_fed[element]
                off[element] = zone[element] == zone[2 * faulted] or (off[upper] and not is_rescued)
        return positions[[not off[2 * position + 1] for position in positions.tolist()]]
