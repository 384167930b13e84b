"""CSV files in any common dialect, and edits to single cells that leave every other byte alone."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from feederopt.formats.files import Text, read_text
from feederopt.formats.tables.columns import Layout
from feederopt.formats.tables.sheet import MOST_TITLE_ROWS, Sheet, find_header
from feederopt.model.errors import InputError, Problem

DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class DelimitedFile:
    path: Path
    content: Text
    delimiter: str

    def sheet(self) -> Sheet:
        notes: tuple[str, ...] = ()
        if self.content.encoding_is_guessed:
            notes = (f"{self.path.name} is not UTF-8 and was read as Western European (Windows-1252).",)
        return Sheet(str(self.path), self._records()[0], self.delimiter, notes)

    def edited(self, cells: Mapping[tuple[int, int], str]) -> bytes:
        """The file with new text in the cells at these row and column indices."""
        lines, ends = _lines(self.content.text), self._records()[1]
        mark = re.escape(self.delimiter)
        field = re.compile(rf'((?: *"(?:[^"]|"")*")?[^{mark}\r\n]*){mark}?')
        for (row, column), text in cells.items():
            first = ends[row - 1] if row else 0
            record = "".join(lines[first : ends[row]])
            cell = list(field.finditer(record))[column]
            replaced = re.sub(r'[^"\s]+', text, cell[1], count=1)
            lines[first : ends[row]] = [""] * (ends[row] - first)
            lines[first] = record[: cell.start(1)] + replaced + record[cell.end(1) :]
        return self.content.encode("".join(lines))

    def _records(self) -> tuple[list[list[str]], list[int]]:
        """The rows, and the line on which each ends: a quoted cell can span lines."""
        # An open quote would swallow the rest of the file; it shows by swallowing this last empty line too.
        lines = [*_lines(self.content.text), "\n"]
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        rows, ends = [], []
        try:
            for row in reader:
                rows.append(row)
                ends.append(reader.line_num)
        except csv.Error:
            rows.append([""])
        if rows[-1]:
            cause = "a quotation mark is never closed, or a cell is far too long"
            raise InputError(Problem(cause, "Correct the row", str(self.path), row=len(rows)))
        return rows, ends


def open_delimited(path: Path, layout: Layout) -> DelimitedFile:
    """Open a file with the delimiter under which its header names the most columns."""
    content = read_text(path)
    opening = _lines(content.text[:200_000])[:MOST_TITLE_ROWS]

    def columns_named(delimiter: str) -> int:
        try:
            rows = list(islice(csv.reader(opening, delimiter=delimiter, skipinitialspace=True), len(opening)))
        except csv.Error:
            return 0
        return find_header(rows, layout)[1]

    return DelimitedFile(path, content, max(DELIMITERS, key=columns_named))


def _lines(text: str) -> list[str]:
    return io.StringIO(text, newline="").readlines()
