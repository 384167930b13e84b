"""The switches: their states, locks and duties, from the lines' rows, a table of their own, or the map."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from feederopt.formats.emergency_ratings import emergency_percent
from feederopt.formats.sheets.cells import CellError, is_blank, parse_flag
from feederopt.formats.sheets.sheet import text_of
from feederopt.formats.tables.asking import ask_or_warn, leaving_out
from feederopt.formats.tables.columns import Spelling
from feederopt.formats.tables.meanings import words_for
from feederopt.formats.tables.row_words import LOCKED, check_words_of_lines, mark_switches
from feederopt.formats.tables.sources import CONSTANT, Source
from feederopt.formats.tables.states import read_states
from feederopt.formats.tables.table import Table
from feederopt.formats.tables.titles import is_titled
from feederopt.formats.tables.values import loose_name, part_of
from feederopt.formats.tables.vocabulary import TEXTBOOK_LINES
from feederopt.model.elements import Buses, Lines, Switches
from feederopt.model.errors import Problem, listing
from feederopt.model.network import Flags, Indices
from feederopt.model.notes import Doubt


def settle_switch_columns(table: Table) -> None:
    """Before anything is read: the columns whose cells say more, or something else, than their header."""
    marks = set(map(_yes_or_no, table.texts("disconnector"))) if "disconnector" in table else {None}
    if None not in marks and "breaks_load" not in table and any(table.texts("disconnector")):
        position = table.sources.pop("disconnector")[0].position  # it has yes and no, and not the ends
        table.sources["breaks_load"] = [Source(position, Spelling("breaks_load", inverted=True))]
    for position in table.open_positions if table.block.role == "switches" and "closed" not in table else ():
        if {text_of(cell).casefold() for cell in table.cells(position)} == {"open", "closed"}:
            table.sources.setdefault("closed", [Source(position, Spelling("closed"))])
    texts = [text.casefold() for text in table.texts("closed")] if "closed" in table else []
    if locks := {text for text in set(texts) if LOCKED.search(text) and re.search("open|closed", text)}:
        position, spelling = table.sources["closed"][0]
        words = tuple((text, ("closed" in text) != spelling.inverted) for text in sorted(locks))
        table.sources["closed"][0] = Source(position, spelling._replace(words=spelling.words + words))
        table.marks["locked"] |= {
            row for row, text in zip(table.row_indices, texts, strict=True) if text in locks
        }
    mark_switches(table)


def couplers_of(switches: Table, line_tables: Sequence[Table], problems: list[Problem]) -> Table | None:
    """A switch between two buses that no line joins is a line without impedance. Its row moves there."""
    if "from_bus" not in switches or "to_bus" not in switches or "line" in switches:
        return None
    known = {pair for table in line_tables for pair in _pairs(table)}
    rows = [
        row for row, pair in zip(switches.row_indices, _pairs(switches), strict=True) if pair not in known
    ]
    if not rows:
        return None
    couplers = Table(replace(switches.block, layout=TEXTBOOK_LINES), problems)
    couplers.block, couplers.marks = replace(couplers.block, role="couplers"), switches.marks
    couplers.questions = switches.questions
    couplers.sources = {name: own for name, own in switches.sources.items() if name != "switch"}
    if "switch" in switches:
        couplers.sources["line"] = [Source(switches.sources["switch"][0].position, Spelling("line"))]
    for column in ("r_ohm", "x_ohm"):
        couplers.add_constant(column, 0.0)
    couplers.row_indices = rows
    switches.row_indices = [row for row in switches.row_indices if row not in set(rows)]
    named = listing(
        "-".join(ends) for ends in zip(couplers.texts("from_bus"), couplers.texts("to_bus"), strict=True)
    )
    couplers.notes.append(f"No line runs along the switches {named}, so each is a line without impedance.")
    return couplers


class SwitchReading:
    """A line is its own switch. Several switches on one line act as one."""

    def __init__(self, line_tables: Sequence[Table], own: Table | None, lines: Lines, buses: Buses) -> None:
        self._tables, self._own, self.lines, self._buses = line_tables, own, lines, buses
        self.has_states_in_one_place = True  # so that new ones can be written there

    def switches(self, open_names: Sequence[str]) -> Switches:
        """`open_names` are from the map."""
        tables, own, count = self._tables, self._own, len(self.lines)
        line = self._lines_of(own) if own is not None else np.zeros(0, np.int64)
        opened = np.concatenate([table.marked("open") for table in tables]) | self._named(open_names)
        is_stated = bool(opened.any()) or any(
            each.block.role == "couplers" and "closed" in each for each in tables
        )
        if own is not None and (own_closed := _states(own)) is not None:
            opened[line[~own_closed & (line >= 0)]] = is_stated = True
        closed = read_states(tables, self.lines, self._buses.source, is_stated)
        locked, breaks_load, operable = (
            np.concatenate(flags) for flags in zip(*map(_duties, tables), strict=True)
        )
        self.has_states_in_one_place = not (
            opened.any() or any(table.marks["locked"] and _has_words(table) for table in tables)
        )
        names = self.lines.name.copy()
        if own is not None:
            self._note(own, line, closed, opened)
            own_locked, own_breaks_load, own_operable = _duties(own)
            has_switch = _any(line, np.ones(len(own), bool), count)
            is_open = ~own_closed if own_closed is not None else np.zeros(len(own), bool)
            locked |= (has_switch & ~_any(line, ~own_locked, count)) | _any(line, own_locked & is_open, count)
            breaks_load &= ~has_switch | _any(line, own_breaks_load & ~own_locked, count) | locked
            operable &= ~has_switch | _any(line, own_operable, count)
            for row, name in zip(line.tolist(), own.texts("switch"), strict=True):
                if row >= 0 and name and not names[row]:
                    names[row] = name
            self._take_ratings(own, line)
            check_words_of_lines(own, np.r_[closed & ~opened, False][line])
        closed &= ~opened
        for table, own_rows in zip(
            tables, np.split(closed, np.cumsum([len(each) for each in tables])), strict=False
        ):
            check_words_of_lines(table, own_rows)
        return Switches(
            id=self.lines.id,
            name=names,
            line=np.arange(count),
            closed=closed,
            operable=operable,
            locked=locked,
            breaks_load=breaks_load,
        )

    def rows_named(self, names: Sequence[str]) -> list[list[int]]:
        """By a line's id or name, or by its ends as in "3-4"."""
        by_id, by_ends = defaultdict(list), self._by_ends() if names else {}
        for row, own in enumerate(zip(self.lines.id, self.lines.name, strict=True) if names else ()):
            for name in {loose_name(each) for each in own if each}:
                by_id[name].append(row)
        pairs = [frozenset(loose_name(part_of(name, part, False)) for part in (0, 1)) for name in names]
        return [
            by_id.get(loose_name(name)) or by_ends.get(pair, [])
            for name, pair in zip(names, pairs, strict=True)
        ]

    def _by_ends(self) -> dict[frozenset[str], list[int]]:
        rows = defaultdict(list)
        for row, pair in enumerate(pair for table in self._tables for pair in _pairs(table)):
            rows[pair].append(row)
        return rows

    def _named(self, names: Sequence[str]) -> Flags:
        chosen = np.zeros(len(self.lines), bool)
        for name, rows in zip(names, self.rows_named(names), strict=True):
            chosen[rows] = True
            if not rows:
                fix = f'Use ids such as {listing(self.lines.id, 3)}, or the ends as in "3-4"'
                self._tables[0].report(f"the map's open names line {name}, which is not there", fix)
        return chosen

    def _lines_of(self, own: Table) -> Indices:
        """For each switch its line, or -1 after a report."""
        column = "line" if "line" in own else "switch"
        found = self.rows_named(own.texts(column))
        if "from_bus" in own and "to_bus" in own:
            by_ends = self._by_ends()
            along = [by_ends.get(pair, []) for pair in _pairs(own)]
            found = [
                [row for row in rows if row in named] or rows
                for rows, named in zip(along, found, strict=True)
            ]
            column = "from_bus"
        elif "line" not in own and not any(found):
            own.require("line")
            return np.full(len(own), -1)
        for index, rows in enumerate(found):
            if len(rows) != 1:
                cause = "several lines fit this switch" if rows else "there is no such line"
                own.report(
                    cause, f"Name its line by an id such as {listing(self.lines.id, 3)}", index, column
                )
        return np.array([rows[0] if len(rows) == 1 else -1 for rows in found], np.int64)

    def _note(self, own: Table, line: Indices, closed: Flags, opened: Flags) -> None:
        where, main = own.block.where, self._tables[0]
        if opened.any():
            own.notes.append(f"As {where} says, line {listing(self.lines.ids_at(opened), 30)} is open.")
        if "closed" in main and "service" not in main.header_of("closed").casefold():
            own_closed = _states(own)
            says_closed = _any(line, own_closed, len(closed)) & ~opened if own_closed is not None else opened
            if own_closed is not None and (differ := (closed & opened) | (~closed & says_closed)).any():
                named = listing(self.lines.ids_at(differ))
                own.notes.append(
                    Doubt(f"{where} and the lines differ on the state of {named}: it is taken as open.")
                )
        if len(own) and len(set(line.tolist())) < len(self.lines) and "switchable" not in main:
            own.notes.append(
                f"Lines that {where} does not list can be opened too. A column switchable can forbid that."
            )

    def _take_ratings(self, own: Table, line: Indices) -> None:
        """A line carries no more than its switch does."""
        changed, after_outage = {}, []
        for column in ("max_i_a", "s_max_kva"):
            ratings, of_switch = getattr(self.lines, column).copy(), own.values(column)
            is_given = (line >= 0) & (of_switch > 0)
            emergency = ratings * self.lines.emergency_loading_percent / 100
            for values in (ratings, emergency):
                np.fmin.at(values, line[is_given], of_switch[is_given])
            changed[column] = ratings
            after_outage.append(
                (ratings, np.where(np.isnan(self.lines.emergency_loading_percent), np.nan, emergency))
            )
        changed["emergency_loading_percent"] = emergency_percent(*after_outage)
        remote = self.lines.remote | _any(line, own.values("remote", 0) == 1, len(self.lines))
        self.lines = replace(self.lines, remote=remote, **changed)


def _has_words(table: Table) -> bool:
    return any(
        LOCKED.search(word) for source in table.sources.get("closed", ()) for word, _ in source.spelling.words
    )


def _pairs(table: Table) -> list[frozenset[str]]:
    ends = zip(table.texts("from_bus"), table.texts("to_bus"), strict=True)
    return [frozenset(map(loose_name, pair)) for pair in ends]


def _any(line: Indices, flags: Flags, count: int) -> Flags:
    """By line: is this true of any of its switches?"""
    return np.isin(np.arange(count), line[flags])


def _states(own: Table) -> Flags | None:
    """None for a table that only says where the switches are."""
    if "closed" in own:
        return np.asarray((own.values("closed", None) != 0) & ~own.marked("open"))
    if is_titled("ties", own.block.caption, own.sheet.title):
        return np.zeros(len(own), bool)
    return ~own.marked("open") if own.marks["open"] else None


def _duties(table: Table) -> tuple[Flags, Flags, Flags]:
    """Locked, able to break load, and operable."""
    return (
        _flag(table, "locked", False) | table.marked("locked"),
        _flag(table, "breaks_load", True) & ~table.marked("disconnector"),
        table.values("switchable", default=1) != 0,
    )


def _yes_or_no(text: str) -> bool | None:
    """A mark is a yes, and a blank is a no."""
    word = text.casefold()
    if is_blank(word) or word in ("unlocked", "not locked", "free"):
        return False
    with suppress(CellError):
        return word in ("x", "✓") or bool(LOCKED.search(word)) or parse_flag(text, "")
    return None


def _flag(table: Table, column: str, default: bool) -> Flags:
    flags = np.full(len(table), default)
    if column not in table:
        return flags
    (position, spelling), texts = table.sources[column][0], table.texts(column)
    if position == CONSTANT or spelling.words:
        return np.asarray(table.values(column, float(default)) != 0)
    answers = {text: _yes_or_no(text) for text in set(texts)}
    if unknown := sorted(text for text, answer in answers.items() if answer is None):
        choices = [*words_for(table, position, column), leaving_out(table, position)]
        ask_or_warn(
            table, position, f"{unknown[0][:60]!r} is neither yes nor no", "How is this column read?", choices
        )
    # In a column of marks, a blank is the opposite of a mark.
    has_only_marks = all(answer for text, answer in answers.items() if not is_blank(text)) and any(
        answers.values()
    )
    for index, text in enumerate(texts):
        if answers[text] is not None and (has_only_marks or not is_blank(text)):
            flags[index] = answers[text] != spelling.inverted
    return flags
