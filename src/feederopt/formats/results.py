"""Rows of results as files."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from feederopt.model.errors import InputError, Problem

MOST_SHEET_ROWS = 2**20

Rows = Sequence[Mapping[str, Any]]


def csv_bytes(rows: Rows) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_text, rows[0] if rows else []))
    writer.writerows([as_text(cell) for cell in row.values()] for row in rows)
    return text.getvalue().encode(errors="replace")


def as_text(cell: Any) -> Any:
    """A spreadsheet runs a CSV cell that starts like a formula; an apostrophe keeps it text."""
    is_formula = isinstance(cell, str) and len(cell) > 1 and cell[0] in "=+-@\t\r" and not cell[1:].isdigit()
    return f"'{cell}" if is_formula else cell


def xlsx_bytes(sheets: Mapping[str, Rows], target: Path) -> bytes:
    import xlsxwriter

    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for title, rows in sheets.items():
            if len(rows) >= MOST_SHEET_ROWS:
                raise InputError(
                    Problem(f"{title} has more rows than a sheet can hold", "Write CSV files", str(target))
                )
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for column, header in enumerate(rows[0] if rows else ()):
                sheet.write_string(0, column, header, bold)
                sheet.set_column(column, column, max(10, len(header) + 2))
            for number, row in enumerate(rows, start=1):
                for column, cell in enumerate(row.values()):
                    # The general `write` would take text for a formula or a link.
                    if cell is not None and cell != "":
                        (sheet.write_string if isinstance(cell, str) else sheet.write)(number, column, cell)
    return data.getvalue()
