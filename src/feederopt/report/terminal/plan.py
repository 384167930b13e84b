"""The result of `plan` in a terminal: the decision and the checklist, and then all that `optimize` shows."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from feederopt.model.checks import PlanResult
from feederopt.report.terminal.result import result_details, result_view, violation_list
from feederopt.report.terminal.text import labelled, plain, table
from feederopt.report.wording.checks import checks_table
from feederopt.report.wording.decision import verdict
from feederopt.report.wording.plan import (
    DEFAULT_KEYS,
    defaults_table,
    gain_given_up,
    given_up_table,
    plan_headline,
    promise,
    standing,
)

STILL_OUTSIDE = "Still outside the limits"
_COLOURS = {"good": "green", "doubtful": "yellow", "bad": "red"}
_STYLES = {"passed": "green", "outside": "yellow", "FAILED": "bold red", "not checked": "dim"}


def plan_view(result: PlanResult) -> RenderableType:
    if result.restoration:  # which leaves load off, so there is no plan to check
        return result_view(result)
    return Group(
        labelled("Network", result.after.network),
        Text(plan_headline(result), f"bold {_COLOURS[standing(result)]}"),
        *map(plain, promise(result)),
        _checklist(result),
        *([*violation_list(STILL_OUTSIDE, result.still_outside), Text()] if result.still_outside else []),
        *_given_up(result),
        Text(verdict(result)),
        *result_details(result, shown_apart=DEFAULT_KEYS),
        _defaults(result),
    )


def _checklist(result: PlanResult) -> Table:
    headers, rows = checks_table(result)
    built = table(
        headers, [], left=[place for place, name in enumerate(headers) if name not in ("Today", "Plan")]
    )
    for column, header in zip(built.columns, headers, strict=True):
        column.no_wrap = header in ("Today", "Plan", "Result")
    for row in rows:
        cells = zip(headers, row, strict=True)
        built.add_row(*(plain(cell, _STYLES[cell] if header == "Result" else "") for header, cell in cells))
    return built


def _defaults(result: PlanResult) -> Table:
    built = table(*defaults_table(result), left=range(4))
    built.columns[-1].no_wrap = True
    return built


def _given_up(result: PlanResult) -> Iterator[RenderableType]:
    if sentence := gain_given_up(result):
        yield Text(sentence)
    if result.given_up:
        yield table(*given_up_table(result))
