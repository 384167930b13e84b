"""From the tables of a folder or a workbook to a network, with every problem reported at once."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from feederopt.formats.building import Columns
from feederopt.formats.sheets.cells import is_blank
from feederopt.formats.sheets.shelf import SheetsOrigin, Shelf
from feederopt.formats.tables.about import read_about
from feederopt.formats.tables.bases import Bases
from feederopt.formats.tables.buses import (
    BusFinder,
    on_squared_limits,
    read_nominal_kv,
    read_set_points,
    read_sources,
)
from feederopt.formats.tables.column_questions import questions_of
from feederopt.formats.tables.draft import draft_map
from feederopt.formats.tables.finding import find_tables
from feederopt.formats.tables.leftovers import check_unread_tables
from feederopt.formats.tables.lines import read_lines
from feederopt.formats.tables.loads import read_loads
from feederopt.formats.tables.own_cases import read_own_cases
from feederopt.formats.tables.refusal import refusal, which_infeeds
from feederopt.formats.tables.remarks import RemarkCheck, stated_source_pu
from feederopt.formats.tables.roles import Found
from feederopt.formats.tables.states import StateEditor, state_columns
from feederopt.formats.tables.switches import SwitchReading
from feederopt.formats.tables.table import Table
from feederopt.formats.tables.table_set import TableSet
from feederopt.formats.tables.unsaid import Unsaid
from feederopt.formats.tables.unused import check_unused_columns
from feederopt.model.elements import Buses, Switches
from feederopt.model.errors import InputError, Problem, listing
from feederopt.model.network import Flags, Floats, Indices, Network
from feederopt.model.notes import Doubt
from feederopt.model.questions import Question
from feederopt.model.stations import STATED, UNMARKED
from feederopt.model.validation import Flaw, find_flaws

_ELECTRICAL = ("vn_kv", "q_kvar", "r_ohm", "x_ohm")


def read_tables(shelf: Shelf, unsaid: Unsaid) -> Network:
    found = find_tables(shelf, unsaid.map)
    reading = _Reading(shelf, found, unsaid)
    if "lines" not in found.blocks or found.problems:
        raise reading.error(
            has_source=any({"source", "bus_type"} & block.columns for block in found.blocks.values())
        )
    return reading.network()


class _Reading:
    def __init__(self, shelf: Shelf, found: Found, unsaid: Unsaid) -> None:
        self.shelf, self.found, self.unsaid, self.problems = shelf, found, unsaid, list(found.problems)
        self.bases = Bases(unsaid, found.sheets, str(shelf.path), self.problems)
        self.set = TableSet(found, unsaid.map, str(shelf.path), self.problems)
        self.tables = self.set.by_role
        self.of_source: list[Question] = []

    def network(self) -> Network:
        self.set.settle(self.bases)
        if not len(self.tables["lines"]) and not self.found.is_own_layout:
            place = self.tables["lines"].sheet.place
            raise InputError(
                Problem("the table of lines has no rows", "Add the lines under its header", place)
            )
        bus_table, line_tables, table_map = self.tables["buses"], self.set.of_lines, self.unsaid.map
        finder = BusFinder(tuple(bus_table.ids("bus")))
        ends = {
            table.block.role: (finder.rows(table, "from_bus"), finder.rows(table, "to_bus"))
            for table in line_tables
        }
        to_bus = {role: pair[1] for role, pair in ends.items()}
        loads, customers = read_loads(self.tables, finder, to_bus, table_map.numbers.get("load_scale", 1.0))
        has_load = np.bincount(loads.bus, np.abs(np.nan_to_num(loads.p_kw)), len(finder.ids)) > 0
        is_source = read_sources(bus_table, finder, self.unsaid.source_buses, has_load)
        buses = self._buses(finder, ends["lines"], is_source == 1, customers)
        lines = read_lines(line_tables, ends, buses.vn_kv, self.bases, self.set.conductors)
        of_switches = SwitchReading(line_tables, self.set.switches, lines, buses)
        switches = of_switches.switches(table_map.open_lines)
        stored_notes: list[str] = []
        about = read_about(self.found.about, self.problems, stored_notes) if self.found.about else {}
        network = Network(
            name=self.shelf.name,
            buses=buses,
            loads=loads,
            lines=of_switches.lines,
            switches=switches,
            own_cases=read_own_cases(self.found.own_cases),
            **about,
        )
        self._check_what_is_unused()
        network = self._checked(network, is_source)
        self._check_remarks(RemarkCheck(network, self.set.in_file, of_switches.rows_named))
        if not bus_table.sheet.title:
            bus_table.notes += _on_stray_buses(network)
        origin = self._origin(switches, stored_notes, of_switches.has_states_in_one_place)
        return replace(network, notes=self._notes(stored_notes), origin=origin)

    def error(self, has_source: bool) -> InputError:
        # If there is doubt about the tables themselves, their columns can wait.
        tables = [] if self.found.problems else self.set.in_file
        of_map = [*self.found.questions, *(question for table in tables for question in questions_of(table))]
        if not of_map:  # a flag will do. Until then there may be no buses to choose from
            return refusal(self.problems, [*self.bases.questions, *self.of_source], "")
        by_section = {table.section_name: table for table in self.set.in_file}
        draft = draft_map(by_section, self.found, self.unsaid, self.bases.used, has_source)
        return refusal(self.problems, of_map, draft)

    def _buses(
        self, finder: BusFinder, ends: tuple[Indices, Indices], source: Flags, customers: Floats
    ) -> Buses:
        table, numbers = self.tables["buses"], self.unsaid.map.numbers
        vn_kv = self._nominal_kv(finder, ends)
        remarked_pu = stated_source_pu(self.set.remarks, float(vn_kv[source].max(initial=1e-9)), source.sum())
        if "source_pu" in numbers:
            v_set_pu = np.where(source, numbers["source_pu"], 1.0)
        else:
            v_set_pu = read_set_points(table, source, remarked_pu)
        optional: Columns = {
            name: table.values(name, numbers.get(name, np.nan))
            for name in ("v_min_pu", "v_max_pu", "emergency_v_min_pu", "emergency_v_max_pu", "x", "y")
        }
        table.notes += on_squared_limits(optional["v_min_pu"], optional["v_max_pu"])
        return Buses(
            id=tuple(finder.ids),
            source=source,
            vn_kv=vn_kv,
            v_set_pu=v_set_pu,
            customers=customers,
            name=np.array(table.names(), object),
            substation=np.array(
                ["" if is_blank(text) else " ".join(text.split()) for text in table.texts("in_substation")],
                object,
            ),
            busbar=np.where(table.values("is_busbar", default=0) == 1, STATED, UNMARKED),
            **optional,
        )

    def _check_what_is_unused(self) -> None:
        """While something is missing, the questions about that cover what is unused."""
        for table in self.set.in_file:
            if all(column in table or column == "ignore" for column in table.to_map):
                check_unused_columns(table)
        if self.set.has_loads and not self.found.questions and "conductor" not in self.tables["lines"].to_map:
            self.problems += check_unread_tables(self.found, self.unsaid.map)

    def _check_remarks(self, check: RemarkCheck) -> None:
        """Only a whole network can show whether a remark agrees with it."""
        problems = []
        for problem, question in filter(None, map(check.question_on, self.set.remarks)):
            if self.found.is_own_layout or self.unsaid.map.is_lenient:
                self.found.notes.append(
                    Doubt(f"In {Path(problem.file or '').name}, {problem.cause}, but is not used.")
                )
            else:
                problems.append(problem)
                self.found.questions.append(question)
        if problems:
            self.problems[:] = problems
            raise self.error(has_source=True)

    def _nominal_kv(self, finder: BusFinder, ends: tuple[Indices, Indices]) -> Floats:
        elsewhere = np.full(len(finder.ids) + 1, np.nan)  # the last takes the buses that are unknown
        if "vn_kv" in self.tables["lines"]:
            elsewhere[ends[0]] = elsewhere[ends[1]] = self.tables["lines"].values("vn_kv")
        if "loads" in self.tables and "vn_kv" in self.tables["loads"]:
            rows = [finder.row_of(name) for name in self.tables["loads"].texts("bus")]
            elsewhere[rows] = self.tables["loads"].values("vn_kv")
        if self._is_for_reliability and "vn_kv" not in self.tables["buses"]:
            self.tables["buses"].require("vn_kv")
            return elsewhere[:-1]
        return read_nominal_kv(self.tables["buses"], elsewhere[:-1], self.bases)

    @property
    def _is_for_reliability(self) -> bool:
        lines = self.tables["lines"]
        return "failure_rate" in lines and not {"r_ohm", "x_ohm", "conductor"} & {*lines.sources}

    def _checked(self, network: Network, is_source: Floats) -> Network:
        # Who is supplied cannot be told while a source or an end of every line is unreadable.
        are_ends_known = all(end in table for table in self.set.of_lines for end in ("from_bus", "to_bus"))
        is_supply_known = are_ends_known and "bus" in self.tables["buses"] and not np.isnan(is_source).any()
        for flaw in find_flaws(network, check_supply=is_supply_known):
            self._report(flaw, network)
        if self._is_for_reliability:
            electrical = [
                problem for problem in self.problems if problem.column in _ELECTRICAL and problem.row is None
            ]
            if len(electrical) == len(self.problems):
                return _for_reliability_alone(
                    network, sorted(electrical, key=lambda problem: problem.table or "")
                )
        if self.problems:
            raise self.error(has_source=bool((is_source != 0).any()))
        return network

    def _report(self, flaw: Flaw, network: Network) -> None:
        index, bus_table = flaw.row_index, self.tables["buses"]
        if flaw.table == "lines" and index is not None:
            for table in self.set.of_lines:
                if 0 <= index < len(table):
                    table.report(flaw.cause, flaw.fix, index, flaw.column)
                index -= len(table)
        elif flaw.column == "source" and index is None:
            never_fed = np.setdiff1d(network.lines.from_bus, np.r_[network.lines.to_bus, -1])
            example = f", such as --source {network.buses.id[never_fed[0]]}" if len(never_fed) == 1 else ""
            bus_table.report(flaw.cause, f"Name each infeed with --source{example}, or mark it in the table")
            likely = network.buses.ids_at(never_fed[never_fed >= 0][:5]) or network.buses.id[:1]
            self.of_source.append(which_infeeds(likely, str(self.shelf.path)))
        elif bus_table.sheet.title and flaw.table == "buses":
            bus_table.report(flaw.cause, flaw.fix, index, flaw.column)
        else:
            bus = index if flaw.table == "buses" or index is None else int(network.loads.bus[index])
            element = None if bus is None else f"bus {network.buses.id[bus]}"
            self.problems.append(
                Problem(flaw.cause, flaw.fix, str(self.shelf.path), flaw.table, None, element, flaw.column)
            )

    def _notes(self, stored_notes: list[str]) -> tuple[str, ...]:
        order = ("buses", "lines", "ties", "loads")
        tables = [self.tables[role] for role in order if role in self.tables]
        tables += [table for table in self.set.in_file if table not in tables]
        notes = [note for table in tables for note in table.sheet.notes]
        if not self.found.is_own_layout and not self.unsaid.map.sections:
            places = "; ".join(f"{role} in {block.where}" for role, block in self.found.blocks.items())
            notes.append(f"Tables found: {places}.")
        notes += [note for table in tables for note in table.unknown_columns_note()] + self.found.notes
        used = [*self.bases.used, "map", "source_buses"]
        later = [
            *self.bases.notes,
            *(note for table in (*tables, *self.set.of_lines) for note in table.notes),
            *self.unsaid.idle_notes(used),
        ]
        return (*dict.fromkeys(notes), *stored_notes, *dict.fromkeys(later))

    def _origin(self, switches: Switches, stored_notes: list[str], can_take_states: bool) -> SheetsOrigin:
        columns = state_columns(self.set.of_lines, switches.closed) if can_take_states else []
        carried = {role: self.tables[role].unknown_columns for role in ("buses", "lines")}
        if not self.found.is_own_layout:
            # Under other headers, a column that is carried along could be taken for one of our own.
            carried = {
                role: _safe_to_carry(self.tables[role], role == "buses" or len(self.set.of_lines) == 1)
                for role in carried
            }
        editor = StateEditor(switches.closed, columns, carried, tuple(stored_notes))
        sheets = [*self.found.sheets, *filter(None, [self.found.about, self.found.own_cases])]
        files = dict.fromkeys(sheet.path for sheet in sheets)
        return self.shelf.origin(files, editor, [column.sheet for column in columns])


def _on_stray_buses(network: Network) -> list[str]:
    """Without a table of buses, a misspelt name makes a new bus."""
    lines, buses = network.lines, network.buses
    never_fed = np.setdiff1d(lines.from_bus, np.r_[lines.to_bus, np.flatnonzero(buses.source)])
    # A line may merely be written backwards. A slip leaves a dead end without a load.
    is_dead_end = np.bincount(lines.from_bus, minlength=len(buses)) == 1
    kind = (
        Doubt if (is_dead_end & (network.per_bus(np.abs(network.loads.p_kw)) == 0))[never_fed].any() else str
    )
    named = listing(buses.ids_at(never_fed))
    return [kind(f"No line runs to bus {named}. Is it misspelt, or a source?")] if named else []


def _safe_to_carry(table: Table, has_all_rows: bool) -> dict[str, list[str | float]]:
    columns = table.unknown_columns if has_all_rows else {}
    spent = {table.headers[each] for each in {*table.unknown_positions} - {*table.open_positions}}
    spent |= {table.headers[each] for each in table.telling_positions}
    return {
        f"{header} (unused)"
        if header in spent or (table.layout.recognise(header) and header.casefold() != "name")
        else header: cells
        for header, cells in columns.items()
    }


def _for_reliability_alone(network: Network, missing: list[Problem]) -> Network:
    """Placeholders let the same kernels run; `not_electrical` keeps anyone from seeing their power flow."""
    buses, lines = network.buses, network.lines
    return replace(
        network,
        buses=replace(buses, vn_kv=np.ones(len(buses))),
        loads=replace(network.loads, q_kvar=np.zeros(len(network.loads))),
        lines=replace(lines, r_ohm=np.full(len(lines), 1e-12), x_ohm=np.zeros(len(lines))),
        not_electrical=tuple(missing),
    )
