"""A table of factors: a row for each load case."""

import re
from collections.abc import Sequence
from typing import Any

from feederopt.criteria.registry import LIMITS
from feederopt.formats.sheets.cells import CellError, decimal_marks, is_blank, parse_number
from feederopt.formats.sheets.sheet import Row, Sheet, as_cell, text_of
from feederopt.model.errors import InputError, Problem, raise_if_any, suggest
from feederopt.model.scaling import Scaling
from feederopt.model.study import study_problems

_FACTORS = ("load", "generation")
_LIMITS = tuple(key for key, limit in LIMITS.items() if limit.depends_on_load)
COLUMNS = ("case", *_FACTORS, "source_pu", "weight", *_LIMITS)
_REMARK = "note"
_OTHER_SPELLINGS = {
    "case": "cases name casename loadcase studycase scenario",
    "load": "loads demand loadfactor loadscaling loadmult loadpu",
    "generation": "gen generators generationfactor genfactor generationscaling genmult generationpu",
    "source_pu": "source sourcevoltage sourcevoltagepu vsetpu",
    "weight": "weights",
    "v_min_pu": "vmin",
    "v_max_pu": "vmax",
    "max_loading_percent": "maxloading",
    "max_unbalance_percent": "maxunbalance",
    _REMARK: "note notes remark remarks comment comments description",
}
_COLUMN_OF = {column.replace("_", ""): column for column in COLUMNS} | {
    word: column for column, words in _OTHER_SPELLINGS.items() for word in words.split()
}
_MOST_TITLE_ROWS = 30
# Beyond these, the number was meant as percent or kV.
_HIGHEST_FACTOR = 10.0
_SOURCE_PU = (0.5, 1.5)


def _column(header: str) -> str | None:
    return _COLUMN_OF.get(re.sub(r"[\W_]|percent$", "", header.casefold())) or _COLUMN_OF.get(
        re.sub(r"[\W_]", "", header.casefold())
    )


def _columns_in(row: Row) -> set[str | None]:
    return {_column(text_of(cell)) for cell in row} - {None, _REMARK}


def count_headers(rows: Sequence[Row]) -> int:
    return max((len(_columns_in(row)) for row in rows[:_MOST_TITLE_ROWS]), default=0)


def holds_factors(sheet: Sheet) -> bool:
    """A network's table of buses may have the columns name and load too."""
    if count_headers(sheet.rows) < 2:
        return False
    headers = [text_of(cell).casefold() for cell in sheet.rows[_header_row(sheet)]]
    return not any(re.search(r"bus|node|^from|^to\b", header) for header in headers)


def _header_row(sheet: Sheet) -> int:
    counts = [len(_columns_in(row)) for row in sheet.rows[:_MOST_TITLE_ROWS]]
    return counts.index(max(counts)) if counts else 0


def sheet_of_frame(frame: Any, place: str) -> Sheet:
    """Without a column `case`, the index names the cases."""
    if "case" not in _columns_in([str(header) for header in frame.columns]):
        frame = frame.rename_axis("case").reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Sheet(place, [list(map(str, frame.columns)), *([as_cell(cell) for cell in row] for row in cells)])


def read_factors(sheet: Sheet) -> tuple[Scaling, ...]:
    table = _Table(sheet)
    scalings = tuple(map(table.scaling, table.rows))
    raise_if_any(table.problems)
    if "weight" in table.place_of and not any(each.weight for each in scalings):
        fix = "Give the share or the hours of each case, or remove the column"
        raise InputError(Problem("no case has a weight above zero", fix, sheet.place, column="weight"))
    return scalings


class _Table:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._header = sheet, _header_row(sheet)
        self.problems: list[Problem] = []
        self.place_of: dict[str, int] = {}
        self._names: set[str] = set()
        below = range(self._header + 1, len(sheet.rows))
        self.rows = [
            row for row in below if any(map(text_of, sheet.rows[row])) and sheet.text_at(row, 0)[:1] != "#"
        ]
        self._find_columns()
        raise_if_any(self.problems)
        numbers = [
            self._text(row, column) for row in self.rows for column in self.place_of if column != "case"
        ]
        # Nothing here is in the thousands but a weight, so 1.025 and 1,025 are both a little over one.
        self._marks = decimal_marks(numbers)

    def _find_columns(self) -> None:
        sheet, header = self._sheet, self._header
        for place in range(max((len(row) for row in sheet.rows[header:]), default=0)):
            text = sheet.text_at(header, place)
            column, filled = _column(text), [row for row in self.rows if sheet.text_at(row, place)]
            if column in self.place_of:
                self._report(header, text, f"two columns hold {column}", "Remove one")
            elif column in COLUMNS and (filled or column in ("case", *_FACTORS)):
                self.place_of[column] = place
            elif column is None and filled and not text:
                fix = "Give its column a header. With decimal commas, put semicolons between the cells"
                self._report(filled[0], None, f"cell {place + 1} has no header", fix)
            elif column is None and filled:
                fix = suggest(text.casefold(), (*COLUMNS, _REMARK))
                self._report(header, text, "this is no column of a table of load cases", fix)
        if not self.rows:
            self._report(header, None, "the table has no load case", "Add a row for each, under the header")
        elif "case" not in self.place_of:
            self._report(header, None, "the column case is missing", "Add it, with a name for each row")
        elif len(self.place_of) == 1:
            self._report(header, None, "the table has no factors", "Add the columns load and generation")

    def _report(self, row: int, column: str | None, cause: str, fix: str) -> None:
        self.problems.append(Problem(cause, fix, self._sheet.place, row=row + 1, column=column))

    def _text(self, row: int, column: str) -> str:
        return self._sheet.text_at(row, self.place_of[column]) if column in self.place_of else ""

    def scaling(self, row: int) -> Scaling:
        name = " ".join(self._text(row, "case").split())
        if not name or name in self._names:
            cause = f"another case is named {name!r} too" if name else "the case has no name"
            self._report(row, "case", cause, "Give each its own name")
        elif row == self.rows[-1] and re.fullmatch(r"(grand )?(totals?|sum|summe):?", name.casefold()):
            self._report(row, "case", "this row looks like a sum", "Remove it, or give the case another name")
        self._names.add(name)
        values = {column: self._number(row, column) for column in self.place_of if column != "case"}
        given = {column: value for column, value in values.items() if value is not None}
        limits = {key: given[key] for key in _LIMITS if key in given}
        for problem in study_problems(limits):
            self._report(row, None, problem.cause, problem.fix)
        return Scaling(
            name=name,
            load=given.get("load", 1.0),
            generation=given.get("generation", 1.0),
            source_pu=given.get("source_pu"),
            weight=given.get("weight", 0.0) if "weight" in values else None,
            limits=limits,
        )

    def _number(self, row: int, column: str) -> float | None:
        text = self._text(row, column)
        try:
            if is_blank(text) and column in _FACTORS:
                raise CellError(
                    "the factor is missing", "Write 1 for the network's own values, or 0 for none"
                )
            return None if is_blank(text) else _checked(column, self._parsed(row, column))
        except CellError as error:
            self._report(row, column, *error.args)
            return None

    def _parsed(self, row: int, column: str) -> float:
        cell, text = self._sheet.rows[row][self.place_of[column]], self._text(row, column)
        if text.casefold() == "inf" and column in _LIMITS:
            return float(text)
        number = text.removesuffix("%").strip()
        if not isinstance(cell, str):
            mark = "."
        elif column == "weight":  # which may be 8,760 hours
            mark = next(iter(self._marks)) if len(self._marks) == 1 else ""
        else:
            mark = "," if "," in number else "."
        header = self._sheet.text_at(self._header, self.place_of[column]).casefold()
        is_percent = number != text or "%" in header or "percent" in header
        return parse_number(number, mark) / (100 if is_percent and not column.endswith("percent") else 1)


def _checked(column: str, value: float) -> float:
    if column in (*_FACTORS, "weight") and value < 0:
        raise CellError(f"{value:g} is negative", "Give zero or more")
    if column in _FACTORS and value > _HIGHEST_FACTOR:
        fix = f"Give a factor of at most {_HIGHEST_FACTOR:g}, such as 1.2, or write 120%"
        raise CellError(f"{value:g} is too large for a factor", fix)
    is_voltage = column == "source_pu" or (column == "v_max_pu" and value < float("inf"))
    if is_voltage and not _SOURCE_PU[0] <= value <= _SOURCE_PU[1]:
        raise CellError(
            f"{value:g} is not a per-unit voltage", "Give a fraction of the nominal, such as 1.02"
        )
    return value
