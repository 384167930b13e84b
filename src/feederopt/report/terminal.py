"""Results in a terminal. Everything is printed as `Text`, so that an id is never taken for markup."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from feederopt.model.result import Evaluation, Result
from feederopt.report import wording

MOST_VIOLATIONS_OF_A_KIND = 5


def plain(text: str, style: str = "") -> Text:
    """Text from a user's file, less the control characters that a terminal would obey."""
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", text), style)


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: Iterable[int] = (0,)) -> Table:
    built = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, header in enumerate(headers):
        built.add_column(header, justify="left" if position in left else "right", overflow="fold")
    for row in rows:
        built.add_row(*map(plain, row))
    return built


def cases_view(cases: list[dict[str, Any]]) -> RenderableType:
    keys = ("name", "buses", "lines", "ties", "source")
    return table(
        [key.title() for key in keys], ([str(case[key]) for key in keys] for case in cases), left=(0, 4)
    )


def evaluation_view(evaluation: Evaluation) -> RenderableType:
    rows = [(figure.label, figure.text(values[0])) for figure, values in wording.figure_rows(evaluation)]
    return Group(
        *_heading(evaluation),
        table(("", "Value"), rows),
        _labelled("Open", ", ".join(evaluation.open) or "none"),
        *(
            _violations("Outside the limits", evaluation)
            if evaluation.violations
            else [Text("Within the limits.")]
        ),
    )


def result_view(result: Result) -> RenderableType:
    after = result.after
    effort = (
        f"{result.method}, seed {result.seed}, {result.evaluations:,} evaluations in {result.seconds:.2f} s"
    )
    parts = [
        *_heading(after),
        _labelled("Method", effort),
        Text(wording.verdict(result), "bold green" if after.feasible else "bold red"),
        _comparison(result),
    ]
    if result.before is None:
        parts.append(Text("The given state is not radial, so it has no figures."))
    for action in ("close", "open"):
        if switches := [step.switch for step in result.switching if step.action == action]:
            parts.append(_labelled(action.title(), ", ".join(switches)))
    parts.append(_labelled("Operations", str(result.operations or "none; keep the switches as they are")))
    parts.append(_labelled("Open afterwards", ", ".join(after.open) or "none"))
    if result.before and result.before.violations and result.operations:
        parts += _violations("Outside the limits before", result.before)
    if after.violations:
        parts += _violations("Outside the limits afterwards", after)
    return Group(*parts)


def reproduction_view(summary: dict[str, Any]) -> RenderableType:
    parts = [_labelled(title, " ".join(texts)) for title, texts in summary["findings"].items()]
    return Group(*parts, _labelled("Page", summary["page"]))


def _heading(evaluation: Evaluation) -> list[RenderableType]:
    return [
        _labelled("Network", evaluation.network),
        _labelled("Objective", wording.objective_applied(evaluation)),
        _labelled("Limits", wording.limits_applied(evaluation)),
    ]


def _labelled(label: str, text: str) -> Text:
    return Text.assemble((f"{label}: ", "bold"), plain(text))


def _comparison(result: Result) -> Table:
    if result.before is None:
        rows = wording.figure_rows(result.after)
        return table(("", "After"), ((figure.label, figure.text(values[0])) for figure, values in rows))
    rows = wording.figure_rows(result.before, result.after)
    built = table(
        ("", "Before", "After", "Change"),
        (
            (figure.label, figure.text(old), figure.text(new), _change(old, new))
            for figure, (old, new) in rows
        ),
    )
    for row, (figure, _) in zip(built.rows, rows, strict=True):
        row.style = "bold" if figure.objective == result.objective else None
    return built


def _change(old: float | None, new: float | None) -> str:
    return (
        "" if not old or new is None or abs(new - old) < 5e-4 * abs(old) else f"{(new - old) / abs(old):+.1%}"
    )


def _violations(title: str, evaluation: Evaluation) -> Iterator[RenderableType]:
    yield Text(f"{title}:", "bold")
    shown: Counter[str] = Counter()
    for violation in evaluation.violations:
        shown[violation.kind] += 1
        if shown[violation.kind] <= MOST_VIOLATIONS_OF_A_KIND:
            yield plain(f"  {wording.describe_violation(violation)}")
    if hidden := sum(max(count - MOST_VIOLATIONS_OF_A_KIND, 0) for count in shown.values()):
        yield Text(f"  and {hidden} smaller violations, which --json lists")
