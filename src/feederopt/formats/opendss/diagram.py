"""The single-line diagram of a circuit: its lines, which of them form banks, and its switches."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple, cast

import numpy as np

from feederopt.formats.emergency_ratings import emergency_percent, notes_on_lone_ratings
from feederopt.formats.opendss.circuit import Circuit, Element
from feederopt.formats.opendss.conductors import Nodes
from feederopt.model.elements import Lines, Switches
from feederopt.model.errors import listing
from feederopt.model.graph import components, edges_on_loops, hang, spanning_forest
from feederopt.model.meshes import HIGHEST_LOW_VOLTAGE_KV
from feederopt.model.network import Flags, Indices
from feederopt.model.protection import ProtectiveDevice
from feederopt.model.stations import SIGN, STATED, UNMARKED


class Row(NamedTuple):
    """One line of the diagram: an element between two of its terminals."""

    number: int  # of the element
    element: Element
    start: int
    end: int
    id: str


class Diagram:
    def __init__(self, circuit: Circuit, nodes: Nodes) -> None:
        self._circuit, self._nodes = circuit, nodes
        self.notes: list[str] = []
        self.rows = [
            row for number, element in enumerate(circuit.elements) for row in self._rows_of(number, element)
        ]
        buses = [[nodes.row_of[row.element.buses[end]] for end in (row.start, row.end)] for row in self.rows]
        self._ends: Indices = np.array(buses, np.int64).reshape(-1, 2)
        self.closed = np.array([self._is_closed(row.element) for row in self.rows], bool)
        self.is_source = np.zeros(len(nodes.bus_ids), bool)
        self.is_source[
            [nodes.row_of[each.buses[0]] for each in circuit.elements if each.source_a is not None]
        ] = True
        # All sources are vertex 0, so that a path between two of them is a loop.
        self._vertices = np.where(self.is_source, 0, np.arange(1, len(self.is_source) + 1))[self._ends]
        self._is_line = np.array([row.element.kind == "line" for row in self.rows], bool)
        self._follows = self._banks()
        self._is_split = self._join_split_phases()
        self.switches = self._switches()
        lone = (row.id for row in self.rows if np.isnan(row.element.rating_a) and row.element.emergency_a > 0)
        self.notes += notes_on_lone_ratings(lone, "EmergAmps", "NormAmps")

    def lines(self, vn_kv: np.ndarray) -> Lines:
        elements, leads = [row.element for row in self.rows], self._leads
        # The balanced line with the same losses: all of a bank's phases carry a third of its power each.
        admittance_s = np.zeros(len(self.rows), complex)
        np.add.at(admittance_s, leads, [self._summed_admittance_s(row) for row in self.rows])
        impedance_ohm = 3 / np.where(admittance_s == 0, 1.0, admittance_s)[leads]
        rating_a = np.array([element.rating_a for element in elements])
        emergency_a = np.array([element.emergency_a for element in elements])
        winding_a = np.array([(*row.element.winding_ratings_a[row.end :], np.nan)[0] for row in self.rows])
        ratio = vn_kv[self._ends[:, 0]] / vn_kv[self._ends[:, 1]]
        protection, at_to = self._protection()
        has_switch = np.zeros(len(self.rows), bool)
        has_switch[self.switches.line[self.switches.exists]] = protection.any()
        is_watched = self._marked({*self._circuit.metered}) | self._worked_by("relay")
        return Lines(
            id=tuple(row.id for row in self.rows),
            from_bus=self._ends[:, 0],
            to_bus=self._ends[:, 1],
            r_ohm=np.abs(impedance_ohm.real),
            x_ohm=impedance_ohm.imag,
            transformer=np.array([bool(element.is_delta) for element in elements], bool),
            max_i_a=rating_a,
            max_i_to_a=np.where(np.isnan(winding_a), rating_a * ratio, winding_a),
            emergency_loading_percent=emergency_percent((rating_a, emergency_a)),
            length_km=np.array([element.length_km for element in elements]),
            failure_rate=np.array([element.failure_rate for element in elements]),
            repair_h=np.array([element.repair_h for element in elements]),
            protection=protection,
            protection_at_to=at_to,
            disconnector=np.where(has_switch, "both", "").astype(object),
            follows=self._follows,
            feeder_head=np.where(self._whole_banks(is_watched) & self._is_line, SIGN, UNMARKED),
        )

    def stations(self, vn_kv: np.ndarray) -> tuple[np.ndarray, Indices]:
        """By bus: its substation's name, and whether it is a busbar, by `SubName` and `Sub=yes`."""
        names, busbar = np.full(len(vn_kv), "", object), np.full(len(vn_kv), UNMARKED)
        for row, ends in zip(self.rows, self._ends, strict=True):
            if row.element.is_substation or row.element.substation_name:
                low_bus = ends[vn_kv[ends].argmin()]
                names[low_bus] = row.element.substation_name
                # Some models call each transformer to low voltage a substation.
                if row.element.is_substation and vn_kv[low_bus] >= HIGHEST_LOW_VOLTAGE_KV:
                    busbar[low_bus] = STATED
        return names, busbar

    def protective_devices(self) -> Iterator[ProtectiveDevice]:
        """Those that a current in a line or a transformer can trip."""
        rows_of = defaultdict(list)
        for line, row in enumerate(self.rows):
            rows_of[f"{row.element.kind}.{row.element.name}"].append(line)
        for each in self._circuit.operators:
            settings_a = (each.pickup_a, each.ground_pickup_a)
            if (lines := rows_of.get(each.monitored)) and not np.isnan(settings_a).all():
                buses = self.rows[lines[0]].element.buses
                bus = buses[min(each.monitored_terminal, len(buses)) - 1]
                line_to = {buses[self.rows[line].end]: line for line in lines}
                kind = cast(Literal["fuse", "recloser", "relay"], each.kind)
                yield ProtectiveDevice(
                    each.name, kind, line_to.get(bus, lines[0]), bus in line_to, *settings_a
                )

    @property
    def _leads(self) -> Indices:
        return np.where(self._follows < 0, np.arange(len(self.rows)), self._follows)

    def _rows_of(self, number: int, element: Element) -> list[Row]:
        """None for a shunt, or for what joins neutrals alone. Only a line has a row while it is open."""
        if element.source_a is not None:
            return []
        terminal_of: dict[str, int] = {}
        for terminal, (bus, nodes) in enumerate(zip(element.buses, element.nodes, strict=True)):
            if self._nodes.phases_of(nodes if element.kind == "line" else nodes[element.is_closed[terminal]]):
                terminal_of.setdefault(bus, terminal)
        start, *ends = terminal_of.values() or [0]
        return [
            Row(number, element, start, end, element.id + f":{end + 1}" * bool(place))
            for place, end in enumerate(ends)
        ]

    def _is_closed(self, element: Element) -> bool:
        if element.kind != "line" or element.is_closed.all():
            return True
        return bool(self._nodes.phases_of(element.nodes[0, element.is_closed.all(axis=0)]))

    def _phases(self, row: Row) -> frozenset[int]:
        return frozenset(self._nodes.phases_of(row.element.nodes[[row.start, row.end]].ravel()))

    def _banks(self) -> Indices:
        """All between two buses and in one state, but for transformers in parallel on the same phases."""
        follows, banks = (
            np.full(len(self.rows), -1),
            defaultdict[tuple[int, int, bool], list[list[int]]](list),
        )
        for number, (start, end) in enumerate(np.sort(self._ends, axis=1).tolist()):
            beside = banks[start, end, self.closed[number]]
            bank = next(
                (bank for bank in beside if not any(self._are_parallel(number, other) for other in bank)),
                None,
            )
            if bank is None:
                beside.append([number])
            else:
                follows[number] = bank[0]
                bank.append(number)
        return follows

    def _are_parallel(self, first: int, second: int) -> bool:
        are_lines = self._is_line[first] and self._is_line[second]
        return not are_lines and self._phases(self.rows[first]) == self._phases(self.rows[second])

    def _join_split_phases(self) -> Flags:
        """Phases that part and meet again, each by buses of its own, are no loop. Returns their lines."""
        leads, count = self._leads, len(self.is_source) + 1
        edges = np.flatnonzero(self.closed & (self._follows < 0))
        tail, head = self._vertices[edges].T
        in_forest, is_split = spanning_forest(count, tail, head, edges), np.zeros(len(self.rows), bool)
        tree, degree = (
            hang(count, tail, head, in_forest),
            np.bincount(self._vertices.ravel(), minlength=count),
        )
        for chord in np.flatnonzero(~in_forest).tolist():
            way = edges[tree.edges_between(int(tail[chord]), int(head[chord]))]
            bank, on_way = leads == edges[chord], np.isin(leads, way)
            if len(way) > 1 and not self._closes_a_loop(bank, on_way):
                meeting = max(
                    (
                        end
                        for end in (tail[chord], head[chord])
                        if edges[tree.edge[end]] in way and tree.edge[end] >= 0
                    ),
                    key=degree.__getitem__,
                )
                self._follows[bank] = edges[tree.edge[meeting]]
                is_split |= bank | on_way
        return is_split

    def _closes_a_loop(self, bank: Flags, way: Flags) -> bool:
        nodes = self._nodes
        # Sources are taken to be joined phase by phase.
        vertex = np.where(
            self.is_source[nodes.bus], len(nodes.bus) + nodes.number % 100, np.arange(len(nodes.bus))
        )
        along, across = (vertex[self._pairs(lines)] for lines in (way, bank))
        label = components(len(nodes.bus) + 100, *along.T)
        return bool((label[across[:, 0]] == label[across[:, 1]]).any())

    def _pairs(self, lines: Flags) -> Indices:
        """The phases that these lines join; through a delta winding, each with each."""
        pairs: list[tuple[int, int]] = []
        for number in np.flatnonzero(lines):
            _, element, start, end, _ = self.rows[number]
            near, far = (self._nodes.phases_of(element.nodes[terminal]) for terminal in (start, end))
            is_one_by_one = len(near) == len(far) and not any(element.is_delta)
            pairs += zip(near, far, strict=True) if is_one_by_one else [(a, b) for a in near for b in far]
        return np.array(pairs, np.int64).reshape(-1, 2)

    def _switches(self) -> Switches:
        """One for each line. That of a plain, closed line is virtual."""
        controlled, has_breaker = self._worked_by("swtcontrol"), self._worked_by("recloser", "relay")
        locked = self._marked({each.element for each in self._circuit.operators if each.is_locked})
        declared = np.array([row.element.is_switch for row in self.rows], bool) | controlled | has_breaker
        is_real = ~self._whole_banks(~(declared | ~self.closed))
        dead_end = self._dead_ends()
        fixed = self._whole_banks(locked | ~self._is_line | self._is_split | dead_end)
        self._note(
            "These switches each carry a part of the phases, by buses of their own, and stay closed: {}.",
            declared & self._is_split,
        )
        self._note(
            "These lines have some conductors open, which stay so: {}.",
            self.closed
            & self._is_line
            & np.array([not row.element.is_closed.all() for row in self.rows], bool),
        )
        self._note_dangling(dead_end | (declared & self._dangles().any(axis=1)))
        rows = np.flatnonzero(self._is_line)
        return Switches(
            id=tuple(self.rows[row].id for row in rows),
            line=rows,
            closed=self.closed[rows],
            operable=(is_real & ~fixed)[rows],
            kind=np.where(is_real, "line", "virtual").astype(object)[rows],
            fixed=fixed[rows],
            locked=self._whole_banks(locked)[rows],
            breaks_load=~self._whole_banks(self._worked_by("fuse") & ~has_breaker & ~controlled)[rows],
        )

    def _dead_ends(self) -> Flags:
        """The open lines that close no loop and lead to no load. Closing them would be idle work."""
        count, is_lead = len(self.is_source) + 1, self._follows < 0
        on_loop = np.zeros(len(self.rows), bool)
        on_loop[is_lead] = edges_on_loops(count, *self._vertices[is_lead].T)
        as_given = components(count, *self._vertices[self.closed].T)
        is_off = as_given != as_given[0]
        part = components(count, *self._vertices[is_off[self._vertices].all(axis=1)].T)
        loaded = [
            self._nodes.row_of[device.bus] + 1 for device in self._circuit.devices if device.kind == "load"
        ]
        has_load = is_off & np.isin(part, part[loaded])
        return np.asarray(~self.closed & ~on_loop[self._leads] & ~has_load[self._vertices].any(axis=1))

    def _dangles(self) -> Flags:
        """By row and end: nothing else is connected there."""
        row_of, rows = self._nodes.row_of, {row.number for row in self.rows}
        others = [each.buses[0] for number, each in enumerate(self._circuit.elements) if number not in rows]
        others += [device.bus for device in self._circuit.devices]
        attached = np.r_[
            self._ends[self._follows < 0].ravel(), [row_of[bus] for bus in others if bus in row_of]
        ]
        return np.asarray(np.bincount(attached.astype(np.int64), minlength=len(row_of))[self._ends] == 1)

    def _note_dangling(self, lines: Flags) -> None:
        dangles, bus_ids = self._dangles(), self._nodes.bus_ids
        names = [
            self.rows[row].id
            + "".join(f" (to bus {bus_ids[bus]})" for bus in self._ends[row, dangles[row]][:1])
            for row in np.flatnonzero(lines)
        ]
        if names:
            self.notes.append(
                "These switches lead to a dead end, so they close no loop and stay as they are: "
                f"{listing(names, 6)}. If one is a tie, connect it to the bus that it really reaches."
            )

    def _protection(self) -> tuple[np.ndarray, Flags]:
        """Each device counts for its whole bank."""
        protection, at_to = np.full(len(self.rows), "", object), np.zeros(len(self.rows), bool)
        row_of = {
            f"{row.element.kind}.{row.element.name}": number
            for number, row in reversed(list(enumerate(self.rows)))
        }
        leads = self._leads
        for each in self._circuit.operators:
            if each.kind != "swtcontrol" and (row := row_of.get(each.element)) is not None:
                protection[leads[row]] = "fuse" if each.kind == "fuse" else "breaker"
                at_to[leads[row]] = self._ends[row, min(each.terminal, 2) - 1] == self._ends[leads[row], 1]
        return protection, at_to

    def _summed_admittance_s(self, row: Row) -> complex:
        """Over its phases, each as the positive sequence sees it from the to end."""
        nodes = row.element.nodes[row.end].tolist()
        phases = [
            row.end * len(nodes) + nodes.index(node)
            for node in self._nodes.phases_of(row.element.nodes[row.end])
        ]
        block = row.element.closed_admittance_s[phases][:, phases]
        own = block.trace()
        return complex(own - (block.sum() - own) / max(len(phases) - 1, 1))

    def _worked_by(self, *kinds: str) -> Flags:
        return self._marked({each.element for each in self._circuit.operators if each.kind in kinds})

    def _marked(self, names: set[str]) -> Flags:
        return np.array([f"{row.element.kind}.{row.element.name}" in names for row in self.rows], bool)

    def _whole_banks(self, chosen: Flags) -> Flags:
        return np.isin(self._leads, self._leads[chosen])

    def _note(self, text: str, lines: Flags) -> None:
        if lines.any():
            self.notes.append(text.format(listing((self.rows[row].id for row in np.flatnonzero(lines)), 6)))
