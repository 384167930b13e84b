"""A net's tables as checked columns, whether they came from JSON or from data frames."""

import copy
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from feederopt.model.errors import Problem
from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.validation import LARGEST_VALUE, SMALLEST_POSITIVE


class Frame:
    def __init__(
        self,
        name: str,
        index: Sequence[Any],
        columns: Mapping[str, Sequence[Any]],
        file: str,
        problems: list[Problem],
        ids: Sequence[str] | None = None,
    ) -> None:
        self.name, self.index, self.columns, self._file, self._problems = name, index, columns, file, problems
        self.ids = tuple(str(label) for label in (index if ids is None else ids))

    def __len__(self) -> int:
        return len(self.index)

    def reporting_to(self, problems: list[Problem]) -> "Frame":
        other = copy.copy(self)
        other._problems = problems
        return other

    def ids_at(self, rows: Flags) -> list[str]:
        return [self.ids[row] for row in np.flatnonzero(rows)]

    def report(self, rows: Flags, column: str | None, cause: str, fix: str) -> None:
        self._problems += [
            Problem(cause, fix, self._file, self.name, element=f"{self.name} {self.ids[row]}", column=column)
            for row in np.flatnonzero(rows)
        ]

    def check_index(self) -> None:
        first_row = {name: row for row, name in reversed(list(enumerate(self.ids)))}
        repeated = np.array([first_row[name] != row for row, name in enumerate(self.ids)], bool)
        self.report(repeated, None, "this index is a duplicate", "Give each element its own index")

    def numbers(self, column: str, default: float | None = None, needed: Flags | bool = True) -> Floats:
        """Without a default, a value must be there wherever it is needed."""
        if column not in self.columns and default is None and len(self) and np.any(needed):
            cause = f"the table {self.name} has no column {column}"
            self._problems.append(
                Problem(cause, "Save the net with pandapower 2 or 3", self._file, self.name)
            )
            default = 1.0
        cells = self.columns.get(column)
        values = np.full(len(self), np.nan) if cells is None else _numbers(cells)
        if default is not None:
            values[np.isnan(values)] = default
        wrong = np.abs(values) > LARGEST_VALUE if default is not None else ~(np.abs(values) <= LARGEST_VALUE)
        self.report(wrong & needed, column, "the value is missing, or not a finite number", "Give a number")
        return np.where(wrong, 1.0, values)

    def positive(self, column: str, default: float | None = None, needed: Flags | bool = True) -> Floats:
        values = self.numbers(column, default, needed)
        self.report(
            (values < SMALLEST_POSITIVE) & needed,
            column,
            "the value is not above zero",
            "Give a positive value",
        )
        return np.where(values < SMALLEST_POSITIVE, 1.0, values)

    def bound(self, column: str) -> Floats:
        """NaN for none, which is also written as infinity."""
        cells = self.columns.get(column, [None] * len(self))
        unlimited = np.array([isinstance(cell, Real) and abs(cell) == math.inf for cell in cells], bool)
        return np.where(unlimited, np.nan, self.numbers(column, np.nan, ~unlimited))

    def limit(self, column: str) -> Floats:
        """A bound for which zero means none too."""
        values = self.bound(column)
        return np.where(values == 0, np.nan, values)

    def flags(self, column: str, default: bool | None = None) -> Flags:
        return np.asarray(self.numbers(column, default) != 0)

    def texts(self, column: str) -> np.typing.NDArray[np.object_]:
        cells = self.columns.get(column, [None] * len(self))
        return np.array([cell if isinstance(cell, str) else "" for cell in cells], object)

    def names(self, column: str = "name") -> np.typing.NDArray[np.object_]:
        """A column of names, where numbers serve as names too."""
        cells = self.columns.get(column, [None] * len(self))
        return np.array([_name(cell) for cell in cells], object)

    def rows_in(self, other: "Frame", column: str, needed: Flags | bool = True) -> Indices:
        """The row of the other table that each value names, or -1."""
        row_of = {label: row for row, label in enumerate(_numbers(other.index).tolist())}
        rows = np.array(
            [row_of.get(label, -1) for label in self.numbers(column, None, needed).tolist()], np.int64
        )
        self.report(
            (rows < 0) & needed, column, f"there is no such {other.name}", "Correct it, or remove the element"
        )
        return rows


def _name(cell: Any) -> str:
    if isinstance(cell, str):
        return " ".join(cell.split())
    return f"{number:.15g}" if math.isfinite(number := _number(cell)) else ""


def _numbers(cells: Sequence[Any]) -> Floats:
    """Nearly every column holds only plain numbers, which NumPy converts ten times as fast."""
    if set(map(type, cells)) <= {float, int, bool, type(None)}:
        with suppress(OverflowError):
            if not (np.abs(values := np.array(cells, float)) > 1e300).any():
                return values
    return np.array([_number(cell) for cell in cells], float)


def _number(cell: Any) -> float:
    """NaN for nothing, and infinity for what is not a number."""
    if cell is None:
        return math.nan
    is_number = isinstance(cell, int | float | np.bool_ | Real)
    return float(cell) if is_number and not (isinstance(cell, int) and abs(cell) > 1e300) else math.inf


class Net:
    """The tables and the plain values of a net. Problems gather in `problems`."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.format_version: tuple[int, ...] | None = None  # of a file, which pandapower converts on loading
        self.values: dict[str, Any] = {}
        self.frames: dict[str, Frame] = {}
        self.problems: list[Problem] = []
        self.notes: list[str] = []
        self.rows_are_alternatives = False  # of one element each, which never exist together

    def add(
        self,
        name: str,
        index: Sequence[Any],
        columns: Mapping[str, Sequence[Any]],
        ids: Sequence[str] | None = None,
    ) -> None:
        """The elements go by their index, unless they have `ids`."""
        self.frames[name] = Frame(name, index, columns, self.file, self.problems, ids)

    def take_format_version(self) -> None:
        versions = [
            re.findall(r"\d{1,9}", str(self.values.get(key, ""))) for key in ("version", "format_version")
        ]
        self.format_version = min((tuple(map(int, parts[:2])) for parts in versions if parts), default=None)

    def __getitem__(self, name: str) -> Frame:
        return self.frames.get(name) or Frame(name, [], {}, self.file, self.problems)

    def option(self, name: str, default: Any) -> Any:
        """A power-flow option that is stored with the net."""
        options = self.values.get("user_pf_options")
        return options.get(name, default) if isinstance(options, dict) else default


MODELLED = (
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "load", "sgen"),
    *("asymmetric_load", "asymmetric_sgen", "storage", "shunt", "ward", "xward", "motor"),
)
NOT_MODELLED = (
    *("dcline", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"),
    *("line_dc", "load_dc", "source_dc"),
)
LOAD_CASES = "loadcases"  # SimBench adds this table
_SUPPORTING = (
    *("trafo_characteristic_table", "shunt_characteristic_table", "q_capability_curve_table"),
    *("characteristic", "q_capability_characteristic", "controller", "protection", "bus_geodata"),
)


def is_needed(table: object, columns: Iterable[object]) -> bool:
    """Any other table is left unread, whatever its shape, unless it looks like one of elements."""
    if not isinstance(table, str) or table.startswith(("res_", "_")):
        return False
    names = [name for name in columns if isinstance(name, str)]
    like_elements = "in_service" in names and any("bus" in name.split("_") for name in names)
    return like_elements or table in (*MODELLED, *NOT_MODELLED, *_SUPPORTING, LOAD_CASES)


def wider_type(present: str, values: Collection[Any]) -> str:
    """The type that a data frame's column must take to hold these values; nothing if its own will do."""
    if any(isinstance(value, str) for value in values):
        return "" if present in ("object", "string", "str") else "object"
    return "float64" if "int" in present.casefold() and any(value % 1 for value in values) else ""


def placed(net: Net, frame: Frame) -> tuple[Indices, Flags]:
    """Each element's bus, and whether both are in service."""
    active = frame.flags("in_service", True)
    bus = frame.rows_in(net["bus"], "bus", active)
    return np.maximum(bus, 0), active & (bus >= 0) & net["bus"].flags("in_service", True)[bus]
