"""Rows of results as files."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

Rows = Sequence[Mapping[str, Any]]


def csv_bytes(rows: Rows) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0] if rows else [])
    writer.writerows([as_text(cell) for cell in row.values()] for row in rows)
    return text.getvalue().encode()


def as_text(cell: Any) -> Any:
    """A spreadsheet runs a CSV cell that starts like a formula; an apostrophe keeps it text."""
    is_formula = isinstance(cell, str) and len(cell) > 1 and cell[0] in "=+-@\t\r" and not cell[1:].isdigit()
    return f"'{cell}" if is_formula else cell
