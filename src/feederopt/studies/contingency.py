"""Each outage in the case in which it is worst."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from feederopt.model.elements import label
from feederopt.model.hazards import Hazard, warnings_by_state
from feederopt.model.outage_rows import CaseOutages, OutageRow, RestoredRow
from feederopt.operations.explaining import ExplainedOutages
from feederopt.operations.outage_row import severity
from feederopt.operations.restoration_steps import WARNINGS
from feederopt.operations.sequence import flag_warnings
from feederopt.problem.cases import Cases
from feederopt.problem.load_cases import LoadCases
from feederopt.problem.timeline import Timeline
from feederopt.solvers.run import Run
from feederopt.studies.outages_over_time import OutagesOverTime, Worst

# Under a cap, so many of the worst outages are searched again without it.
MOST_SEARCHED_AGAIN = 100


class _Source(Protocol):
    """The outages of one case, or of all rows of the profiles."""

    lines: list[int]

    def worst(self, line: int) -> Worst: ...


class _AtOneLoad(ExplainedOutages):
    def worst(self, line: int) -> Worst:
        return Worst(self.restored(line), self)


class _Studied(NamedTuple):
    line: int
    row: OutageRow
    hazards: list[Hazard]
    at_load: ExplainedOutages
    by_case: list[tuple[RestoredRow, float]]  # each with its unreachable load


class Findings(NamedTuple):
    outages: list[OutageRow]  # the worst first
    load_cases: list[CaseOutages]  # none without load cases
    notes: tuple[str, ...]


def study_outages(run: Run, cases: Cases) -> Findings:
    """A row for each closed line and transformer."""
    base = cases.base if isinstance(cases, LoadCases) else cases
    over_time = OutagesOverTime(base) if isinstance(base, Timeline) else None
    sources: dict[str | None, _Source] = {None: over_time or _AtOneLoad(base.problem)}
    sources |= {case.name: _AtOneLoad(case.problem) for case in cases.singly() if case.name is not None}
    lines, studied = sources[None].lines, []

    def study(line: int) -> _Studied:
        found = {name: source.worst(line) for name, source in sources.items()}
        case = min(found, key=lambda name: found[name].rank)
        outage, at_load = found[case].outage, found[case].at_load
        by_case = [(each.outage.row, each.at_load.unreachable_kw(each.outage)) for each in found.values()]
        row = at_load.explained(outage)
        row |= {"case": case, "work": found[None].work, "proven": all(own["proven"] for own, _ in by_case)}
        return _Studied(line, row, outage.found.hazards, at_load, by_case)

    with run.off_the_clock():
        list(map(study, lines[:1]))
    for each in run.map(study, lines):
        studied.append(each)
        run.report_share("outages", len(studied) / len(lines))
    studied.sort(key=lambda each: severity(each.row))
    rows = _with_cap_judged(run, studied)
    hazards = {label(each.row["line"], each.row["name"]): each.hazards for each in studied}
    notes = (
        *(over_time.notes if over_time else ()),
        *warnings_by_state(hazards, "The restoration after an outage of line {}"),
        *_warnings_on_steps(rows),
    )
    sums = [_sums(name, [each.by_case[place] for each in studied]) for place, name in enumerate(sources)]
    return Findings(rows, sums if len(sums) > 1 else [], notes)


def _with_cap_judged(run: Run, studied: Sequence[_Studied]) -> list[OutageRow]:
    rows = {each.line: each.row for each in studied}
    if run.problem.settings.study.restoration_operations is not None:
        undecided = [each for each in studied if each.row["more_operations_help"] is None]
        undecided = undecided[:MOST_SEARCHED_AGAIN]
        judged = run.map(lambda each: each.at_load.with_cap_judged(each.line, each.row), undecided)
        for count, (each, row) in enumerate(zip(undecided, judged, strict=True), start=1):
            rows[each.line] = row
            run.report_share("outages_without_cap", count / len(undecided))
    return list(rows.values())


def _warnings_on_steps(rows: Sequence[OutageRow]) -> Iterator[str]:
    flags = {
        label(row["line"], row["name"]): {flag for step in row["sequence"] for flag in step["flags"]}
        for row in rows
    }
    return flag_warnings(flags, "the restoration after an outage of line {}", WARNINGS)


def _sums(case: str | None, outages: Sequence[tuple[RestoredRow, float]]) -> CaseOutages:
    return {
        "case": case,
        "n1_dark_kw": math.fsum(row["dark_kw"] for row, _ in outages),
        "n1_unreachable_kw": math.fsum(unreachable_kw for _, unreachable_kw in outages),
        "n1_outside_limits": sum(not row["within_limits"] for row, _ in outages),
        "n1_proven": all(row["proven"] for row, _ in outages),
    }
