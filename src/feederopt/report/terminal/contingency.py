"""The outages in a terminal."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.text import Text

from feederopt.model.analyses import Contingency
from feederopt.model.errors import listing
from feederopt.model.outage_rows import OutageRow
from feederopt.report.terminal.analyses import MOST_ROWS, MOST_SWITCHINGS, heading, table_title
from feederopt.report.terminal.text import labelled, numbered_steps, plain, table
from feederopt.report.wording import contingency as words
from feederopt.report.wording.work import describe_hours

MOST_BROKEN = 2


def contingency_view(found: Contingency) -> RenderableType:
    parts = heading(found.network, words.contingency_sentences(found), found.secure)
    if found.load_cases:
        parts += [plain(f"\n{words.CASES}", "bold"), table(*words.case_table(found))]
    shown = [
        cells | {"Operations": str(row["operations"])}
        for cells, row in zip(words.outage_columns(found)[:MOST_ROWS], found.outages, strict=False)
    ]
    if shown:
        rows = found.outages[:MOST_ROWS]
        # A column that tells nothing new gives its room to the others.
        tells = {
            "Limits": not all(row["within_limits"] for row in rows),
            "On spurs (kW)": any(0 < row["unreachable_kw"] < row["dark_kw"] for row in rows),
            "Kept off by": any(row["dark_kw"] for row in rows),
        }
        headers = [header for header in shown[0] if tells.get(header, True)]
        titles = [header.replace(" (", "\n(") for header in headers]
        parts.append(table_title(words.OUTAGES, len(shown), len(found.outages)))
        parts.append(table(titles, [[row[header] for header in headers] for row in shown]))
    for row in _told(found.outages):
        parts += _restoration(found, row)
    if works := words.limited_work(found):
        parts.append(table_title(words.WORK, min(len(works), MOST_SWITCHINGS), len(works)))
        parts += [
            labelled(f"Line {words.line_of(row)}", describe_hours(work))
            for row, work in works[:MOST_SWITCHINGS]
        ]
    return Group(*parts)


def _told(outages: list[OutageRow]) -> list[OutageRow]:
    """Those that switching cannot mend come first, with one for each of the first limits that stay broken."""
    broken: dict[tuple[str, str | None], OutageRow] = {}
    for row in outages:
        if limit := row["broken_limit"]:
            broken.setdefault((limit["kind"], limit["bus"] or limit["line"]), row)
    rows = [*broken.values()][:MOST_BROKEN] + list(filter(words.is_held_back, outages))
    rows += [row for row in outages if row["sequence"]]
    return list({row["line"]: row for row in rows}.values())[:MOST_SWITCHINGS]


def _restoration(found: Contingency, row: OutageRow) -> Iterator[RenderableType]:
    case = f", in {row['case']}" if row["case"] else f", at {row['time']}" if row["time"] else ""
    yield labelled(f"Restoration, line {words.line_of(row)}{case}", "not proven" * (not row["proven"]))
    steps = [
        (words.step_actions(step), words.step_outcome(step), words.step_remarks(step))
        for step in row["sequence"]
    ]
    yield Padding.indent(numbered_steps(steps) if steps else Text("No switching."), 2)
    is_capped = found.settings["restoration_operations"].value is not None
    sentences = [*words.explanation(row), *words.cap_remark(row, is_capped)]
    if row["dark_kw"]:
        sentences.append(f"Buses off: {listing(row['dark_buses'], 6)}.")
    if sentences:
        yield Padding.indent(plain(" ".join(sentences)), 2)
