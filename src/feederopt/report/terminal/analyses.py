"""Each kind of analysis in a terminal."""

import math
from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.padding import Padding

from feederopt.model.analyses import Analysis
from feederopt.report.terminal.text import labelled, plain, table
from feederopt.report.wording.analyses import summary_of

MOST_ROWS = 14
MOST_SWITCHINGS = 5


def summary_view(analysis: Analysis) -> RenderableType:
    summary = summary_of(analysis)
    parts = heading(analysis.network, summary.sentences, summary.is_good)
    for title, (headers, rows) in summary.tables.items():
        stride = 1 if summary.is_ranked else math.ceil(len(rows) / MOST_ROWS)
        shown = [row for number, row in enumerate(rows) if number % stride == 0 or (stride > 1 and row[-1])][
            : MOST_ROWS + 1
        ]
        parts += [table_title(title, len(shown), len(rows)), *_table_with_switching(headers, shown)]
    return Group(*parts)


def heading(network: str, sentences: list[str], is_good: bool) -> list[RenderableType]:
    verdict = plain(sentences[0], "bold green" if is_good else "bold red")
    return [labelled("Network", network), verdict, *map(plain, sentences[1:])]


def table_title(title: str, shown: int, count: int) -> RenderableType:
    more = f" ({shown} of {count:,}; --report, --export and --json have all)"
    return plain(f"\n{title}{more * (shown < count)}", "bold")


def _table_with_switching(headers: list[str], rows: list[list[str]]) -> Iterator[RenderableType]:
    """Switching instructions are too wide for a column, so those of the first rows go below the table."""
    titles = [header.replace(" (", "\n(") for header in headers]
    if "Switching" not in titles:
        yield table(titles, rows)
        return
    wide = titles.index("Switching")
    counted = [[*row[:wide], str(len(row[wide].splitlines())), *row[wide + 1 :]] for row in rows]
    yield table([*titles[:wide], "Operations", *titles[wide + 1 :]], counted)
    for row in [row for row in rows if row[wide]][:MOST_SWITCHINGS]:
        yield labelled(f"{headers[wide]}, {headers[0].lower()} {row[0]}", "")
        yield Padding.indent(plain(row[wide]), 2)
