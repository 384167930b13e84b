"""Everything is printed as `Text`, so that an id is never taken for markup."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Harmless:
    """A whole view without control characters, also where some part of it did not use `plain`."""

    view: RenderableType

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        for segment in console.render(self.view, options):
            yield segment._replace(text=_CONTROL_CHARACTER.sub("\ufffd", segment.text))


def plain(text: str, style: str = "") -> Text:
    """Text from a user's file, less the control characters that a terminal would obey."""
    return Text(_CONTROL_CHARACTER.sub("\ufffd", text), style)


def labelled(label: str, text: str) -> Text:
    return Text.assemble(plain(f"{label}: ", "bold"), plain(text))


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: Iterable[int] = (0,)) -> Table:
    built = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, header in enumerate(headers):
        built.add_column(plain(header), justify="left" if position in left else "right", overflow="fold")
    for row in rows:
        built.add_row(*map(plain, row))
    return built


def numbered_steps(steps: Iterable[tuple[Sequence[str], str, str]]) -> Table:
    """Each has its actions, what they lead to, and remarks."""
    grid = Table.grid(padding=(0, 1))
    grid.add_column(justify="right")
    grid.add_column(overflow="fold")
    for number, (actions, outcome, remarks) in enumerate(steps, start=1):
        below = (Padding.indent(text, 2) for text in (Text(outcome, "dim"), Text(remarks, "yellow")) if text)
        grid.add_row(f"{number}.", Group(*map(plain, actions), *below))
    return grid
