"""A table's cells as text, whichever kind of file they came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from feederopt.formats.tables.columns import Layout

MOST_TITLE_ROWS = 50

_PADDING = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\ufeff\x1a\0"


@dataclass(frozen=True)
class Sheet:
    """`rows[i]` is row i + 1 as a spreadsheet would number it."""

    place: str
    rows: Sequence[Sequence[str | float]]
    delimiter: str = ""
    notes: tuple[str, ...] = ()


def as_cell(value: Any) -> str | float:
    """Dates and truth values become their text."""
    return value if type(value) in (str, float, int) else "" if value is None else str(value)


def text_of(cell: str | float) -> str:
    if isinstance(cell, str):
        # An apostrophe is how a CSV file keeps a spreadsheet from running such text as a formula.
        return cell.strip(_PADDING)[cell.startswith(("'=", "'+", "'-", "'@")) :]
    return str(int(cell)) if float(cell).is_integer() else repr(cell)


def find_header(rows: Sequence[Sequence[str | float]], layout: Layout) -> tuple[int, int]:
    """The index of the row that names the most columns, and how many it names."""
    counts = [
        len({spelling.column for cell in row if (spelling := layout.recognise(text_of(cell)))})
        for row in islice(rows, MOST_TITLE_ROWS)
    ]
    return (counts.index(max(counts)), max(counts)) if counts else (0, 0)
