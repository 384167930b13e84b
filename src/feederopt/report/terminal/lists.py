"""The built-in cases, a batch and the findings of `reproduce` in a terminal."""

from collections import Counter

from rich.console import Group, RenderableType

from feederopt.model.rows import BatchRow, CaseRow, Reproduction
from feederopt.report.terminal.text import labelled, table
from feederopt.report.wording.quantities import OBJECTIVE_QUANTITIES, Quantity

MOST_NETWORKS = 30


def cases_view(cases: list[CaseRow]) -> RenderableType:
    rows = [
        [case["name"], *map(str, (case["buses"], case["lines"], case["ties"])), case["source"]]
        for case in cases
    ]
    return table(["Name", "Buses", "Lines", "Ties", "Source"], rows, left=(0, 4))


def batch_view(rows: list[BatchRow], summary: str) -> RenderableType:
    headers = ["Network", "Status", "Objective", "Before", "After", "Gain", "Operations"]
    shown = [
        [
            *(row["network"], row["status"], _with_unit(row["objective"])),
            *(
                "" if value is None else Quantity("").text(value)
                for value in (row["before"], row["after"], row["gain"])
            ),
            "" if row["operations"] is None else str(row["operations"]),
        ]
        for row in rows[:MOST_NETWORKS]
    ]
    outcomes = Counter(row.get("decision") or row["status"] for row in rows)
    counts = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.items())
    if any("decision" in row for row in rows):
        headers = [headers[0], "Decision", *headers[2:], "Checks"]
        shown = [
            [cells[0], row.get("decision") or row["status"], *cells[2:], _checks_of(row)]
            for cells, row in zip(shown, rows, strict=False)
        ]
    if doubted := sum(bool(row["warnings"]) for row in rows):
        counts += f"; {doubted:,} with warnings"
    return Group(
        table(headers, shown, left=(0, 1, 2, 7)),
        labelled("Networks", counts),
        labelled("Summary", summary),
    )


def _checks_of(row: BatchRow) -> str:
    troubles = (("FAILED", row["checks_failed"]), ("outside", row["checks_outside"]))
    named = [f"{outcome}: {', '.join(checks)}" for outcome, checks in troubles if checks]
    return "; ".join(named) or f"{len(row['checks_passed'])} passed" * bool(row["checks_passed"])


def _with_unit(objective: str | None) -> str:
    return f"{objective} ({OBJECTIVE_QUANTITIES[objective].unit})" if objective else ""


def reproduction_view(summary: Reproduction) -> RenderableType:
    parts = [labelled(title, " ".join(texts)) for title, texts in summary["findings"].items()]
    return Group(*parts, labelled("Page", summary["page"]))
