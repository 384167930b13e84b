"""A file's components as tables, whether its rows are objects or lists."""

import copy
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np

from feederopt.formats.files import Text, read_bytes, read_text
from feederopt.formats.power_grid_model.recognition import is_packed
from feederopt.model.errors import InputError, Problem
from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.validation import LARGEST_VALUE, SMALLEST_POSITIVE

_SAVE_AGAIN = "Save it again with power-grid-model's json_serialize or msgpack_serialize"
_ABSENT_ID, _ABSENT_SMALL_INTEGER = -(2**31), -128
_INFINITIES = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}


class Document(NamedTuple):
    """A file as it was read."""

    path: Path
    content: Text | bytes  # JSON or msgpack

    @classmethod
    def read(cls, path: Path) -> "Document":
        data = read_bytes(path)
        return cls(path, data if is_packed(data) else read_text(path))

    def parsed(self) -> Any:
        try:
            if isinstance(self.content, bytes):
                return msgpack.unpackb(self.content)
            return json.loads(self.content.text.rstrip("\0\x1a"))
        except (ValueError, RecursionError) as error:
            kind = "msgpack" if isinstance(self.content, bytes) else "JSON"
            raise self.error(f"this is not valid {kind}: {str(error) or 'it is nested too deeply'}") from None

    def error(self, cause: str, fix: str = _SAVE_AGAIN) -> InputError:
        return InputError(Problem(cause, fix, str(self.path)))


class Table:
    """The rows of one component. What is wrong with a value goes to the problems of its dataset."""

    def __init__(self, name: str, rows: list[dict[str, Any]], dataset: "Dataset") -> None:
        self.name, self.rows, self._dataset = name, rows, dataset
        self.ids = [str(row.get("id")) for row in rows]

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def problems(self) -> list[Problem]:
        return self._dataset.problems

    def report(self, where: Flags, column: str | None, cause: str, fix: str) -> None:
        for row in np.flatnonzero(where).tolist():
            element = (
                f"{self.name} {self.ids[row]}" if "id" in self.rows[row] else f"{self.name}, entry {row + 1}"
            )
            self._dataset.problems.append(
                Problem(cause, fix, self._dataset.file, element=element, column=column)
            )

    def numbers(
        self, column: str, default: Floats | float | None = None, may_be_huge: bool = False
    ) -> Floats:
        """Without a default, each row must have it. The three phases of a power are added up."""
        cells = [row.get(column) for row in self.rows]
        values = np.array([_number(cell) for cell in cells], object)
        is_text = np.array([value is None for value in values], bool)
        self.report(is_text, column, "this is not a number", "Give a number, or null")
        return self._completed(np.where(is_text, 1.0, values).astype(float), column, default, may_be_huge)

    def positive(self, column: str, default: float | None = None, may_be_huge: bool = False) -> Floats:
        values = self.numbers(column, default, may_be_huge)
        self.report(values < SMALLEST_POSITIVE, column, "this is not above zero", "Give a positive value")
        return np.where(values < SMALLEST_POSITIVE, 1.0, values)

    def rating(self, column: str) -> Floats:
        """NaN where there is none, which some files write as zero or infinity."""
        values = self.numbers(column, math.nan, may_be_huge=True)
        self.report(values < 0, column, "this is negative", "Give a positive value, or null")
        return np.where((values > 0) & (values < LARGEST_VALUE), values, math.nan)

    def integers(
        self, column: str, default: Floats | float | None = None, among: range | None = None
    ) -> Floats:
        values = self.numbers(column, math.nan)
        values[(values == _ABSENT_SMALL_INTEGER) | (values == _ABSENT_ID)] = math.nan
        is_wrong = ~np.isnan(values) & ((values % 1 != 0) if among is None else ~np.isin(values, among))
        allowed = "a whole number" if among is None else f"a whole number from {among[0]} to {among[-1]}"
        self.report(is_wrong, column, "this value is not allowed", f"Give {allowed}")
        return self._completed(np.where(is_wrong, 0.0, values), column, default, False)

    def is_on(self, column: str = "status") -> Flags:
        return np.asarray(self.integers(column, among=range(2)) == 1)

    def rows_in(self, column: str, row_of: Mapping[str, int], noun: str = "node") -> Indices:
        found = np.array([row_of.get(str(row.get(column)), -1) for row in self.rows], np.int64)
        self.report(found < 0, column, f"there is no {noun} with this id", "Correct it")
        return np.maximum(found, 0)

    def names(self) -> Any:
        """Converters add them."""
        names = (row.get("name", row.get("Name")) for row in self.rows)
        return np.array([name if isinstance(name, str) else "" for name in names], object)

    def _completed(
        self, values: Floats, column: str, default: Floats | float | None, may_be_huge: bool
    ) -> Floats:
        is_huge = (np.abs(values) > LARGEST_VALUE) & (not may_be_huge)
        self.report(is_huge, column, "this is too large", "Check its unit")
        if default is None:
            self.report(np.isnan(values), column, "this is missing", "Give a value")
        return np.where(is_huge, 1.0, np.where(np.isnan(values), 1.0 if default is None else default, values))


class Dataset:
    """One scenario: a network, or one update of it."""

    def __init__(self, document: Document, components: Any, attributes: Any) -> None:
        self.file, self.attributes = str(document.path), attributes
        self.problems: list[Problem] = []
        self.notes: list[str] = []
        if not isinstance(components, dict) or not isinstance(attributes, dict):
            raise document.error("its data are not grouped by component")
        self.tables = {
            name: Table(name, [self._as_object(document, name, row) for row in rows], self)
            for name, rows in components.items()
            if isinstance(rows, list)
        }
        self.others = [
            name for name in components if name not in self.tables and components[name] is not None
        ]

    def __getitem__(self, name: str) -> Table:
        return self.tables.get(name) or Table(name, [], self)

    def draft(self, name: str, rows: list[dict[str, Any]]) -> Table:
        """A table of other rows, whose problems are its own."""
        apart = copy.copy(self)
        apart.problems = []
        return Table(name, rows, apart)

    def _as_object(self, document: Document, name: str, row: Any) -> dict[str, Any]:
        if isinstance(row, dict):
            return row
        columns = self.attributes.get(name)
        if not isinstance(row, list) or not isinstance(columns, list) or len(columns) != len(row):
            raise document.error(f"a row of {name} does not match the attributes that are listed for it")
        return dict(zip(map(str, columns), row, strict=True))


def unwrapped(parsed: Any) -> tuple[Any, Any, Any]:
    """The data, the attributes and the type. The old form, as from power-grid-model-io, has only data."""
    if isinstance(parsed, dict) and "data" in parsed:
        return parsed["data"], parsed.get("attributes") or {}, parsed.get("type")
    return parsed, {}, None


def _number(cell: Any) -> float | None:
    if cell is None:
        return math.nan
    if isinstance(cell, int | float):
        return float(max(min(cell, 1e300), -1e300)) if cell == cell else math.nan
    if isinstance(cell, list) and len(cell) == 3 and not any(isinstance(part, list) for part in cell):
        phases = [phase for part in cell if (phase := _number(part)) is not None]
        # A power of which only some phases are given cannot be completed.
        return sum(phases) if len(phases) == 3 and len(set(map(math.isnan, phases))) == 1 else None
    return _INFINITIES.get(cell) if isinstance(cell, str) else None
