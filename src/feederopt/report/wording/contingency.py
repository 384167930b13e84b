"""The outages in words and rows."""

from collections.abc import Iterator, Sequence

from feederopt.model.analyses import Contingency
from feederopt.model.elements import label
from feederopt.model.errors import listing
from feederopt.model.outage_rows import OutageLimit, OutageRow, RestorationStep, WorkWindows
from feederopt.model.result import Violation
from feederopt.model.steps import Operation
from feederopt.report.wording.places import describe_operation
from feederopt.report.wording.quantities import Quantity, Rows
from feederopt.report.wording.sequence import FLAGS, PLANNING_AID
from feederopt.report.wording.states import describe_violation, limits_after_outage
from feederopt.report.wording.work import describe_hours, is_at_any_time, work_switching

OUTAGES, CASES, WORK = "Outages, worst first", "Sums over the outages", "When a line can be out for work"
UNPROVEN = "*"
OWN_LOADS = "own loads"
_KW = Quantity("", "kW")
_KEPT_OFF_BY = {
    "no_tie": "no tie",
    "operations": "the cap",
    "unknown": "not known",
    "no_convergence": "no power flow",
    "dark_phase": "a missing phase",
    "v_min": "low voltage",
    "v_max": "high voltage",
}


def contingency_sentences(found: Contingency) -> list[str]:
    outages, sentences = found.outages, [_verdict(found)]
    if found.n1_dark_kw:
        sentences.append(_dark_load(found))
    if unproven := sum(not row["proven"] for row in outages):
        subject = f"{unproven:,} restorations are" if unproven > 1 else "One restoration is"
        sentences.append(
            f"{subject} the best found, and not proven. {UNPROVEN} marks {'them' if unproven > 1 else 'it'}."
        )
    if works := [row["work"] for row in outages if row["work"]]:
        sentences.append(_work(works))
    limits = limits_after_outage(found.settings, found._idle)
    return [*sentences, f"Limits after an outage: {limits}.", PLANNING_AID.replace("This sequence", "This")]


def _verdict(found: Contingency) -> str:
    outages = found.outages
    if found.secure:
        return (
            f"N-1 secure: after each of {len(outages):,} outages all load can be supplied within the limits."
        )
    dark, outside = (
        sum(bool(row["dark_kw"]) for row in outages),
        sum(not row["within_limits"] for row in outages),
    )
    return (
        f"Not N-1 secure: of {len(outages):,} outages, {dark:,} leave{'s' * (dark == 1)} load off"
        f" and {outside:,} leave{'s' * (outside == 1)} a limit broken."
    )


def _dark_load(found: Contingency) -> str:
    summed = "Summed over the outages" + ", each as listed" * _has_cases(found)
    start = f"{summed}, {_KW.with_unit(found.n1_dark_kw)} stay off"
    if not (count := sum(map(is_held_back, found.outages))):
        return f"{start}. All of it is on spurs, which no switching can reach."
    held_kw = _KW.with_unit(found.n1_dark_kw - found.n1_unreachable_kw)
    capped = found.settings["restoration_operations"].value is not None
    held = f"that a limit{' or the cap' * capped} keeps off, in {count:,} outage{'s' * (count > 1)}"
    if not found.n1_unreachable_kw:
        return f"{start}. All of it is load {held}."
    spurs = f"{_KW.with_unit(found.n1_unreachable_kw)} on spurs, which no switching can reach"
    return f"{start}: {spurs}, and {held_kw} {held}."


def _work(works: Sequence[WorkWindows]) -> str:
    always, spurs = sum(map(is_at_any_time, works)), sum(work["cuts_off"] for work in works)
    never = sum(not work["windows"] for work in works) - spurs
    counts = {
        "at any time": always,
        "at some times": len(works) - always - never - spurs,
        "at no time that was found": never,
        "only by cutting off a spur": spurs,
    }
    parts = ", ".join(f"{count:,} {when}" for when, count in counts.items() if count)
    return f"Lines that can be out for work, with everyone supplied within the limits: {parts}."


def is_held_back(row: OutageRow) -> bool:
    """A tie could reach some of what stays off."""
    return row["dark_kw"] > row["unreachable_kw"]


def line_of(row: OutageRow) -> str:
    return label(row["line"], row["name"])


def worst_in(row: OutageRow) -> str:
    return row["case"] or row["time"] or OWN_LOADS


def kept_off_by(row: OutageRow) -> str:
    limit = row["limited_by"]
    return _KEPT_OFF_BY.get(limit["kind"], limit["kind"]) if limit else ""


def explanation(row: OutageRow) -> list[str]:
    """What is wrong after its restoration, and why."""
    sentences = [_as_violation(row["broken_limit"])] if row["broken_limit"] else []
    if (limit := row["limited_by"]) and is_held_back(row):
        held_kw = _KW.with_unit(row["dark_kw"] - row["unreachable_kw"])
        sentences.append(f"{held_kw} stay off that a tie could reach. {_next_load(limit)}")
    return sentences


def _next_load(limit: OutageLimit) -> str:
    if limit["kind"] == "operations":
        allowed = f"{limit['limit']:g} {'is' if limit['limit'] == 1 else 'are'} allowed"
        needed = f"{limit['value']:g} operation{'s' * (limit['value'] != 1)}"
        return f"More would come back with {needed}, and {allowed}."
    if limit["kind"] == "unknown":
        return "No limit was found to be the cause, so a better restoration may exist."
    if limit["kind"] == "no_convergence":
        return "With the next load the power flow has no solution."
    return f"With the next load, {_in_a_sentence(limit)}."


def _in_a_sentence(limit: OutageLimit) -> str:
    broken = _as_violation(limit)
    return broken[0].lower() + broken[1:-1]


def _as_violation(limit: OutageLimit) -> str:
    return describe_violation(Violation(**limit)).removesuffix(".") + "."


def cap_remark(row: OutageRow, is_capped: bool) -> list[str]:
    limit = row["limited_by"]
    if not (is_capped and limit and limit["kind"] not in ("operations", "no_tie")):
        return []
    is_known = row["more_operations_help"] is not None
    return [
        "More operations would not help." if is_known else "It is not known if more operations would help."
    ]


def step_actions(step: RestorationStep) -> list[str]:
    return [
        describe_operation(Operation(**each)) + " (remote)" * (each["switch"] in step["remote"])
        for each in step["switching"]
    ]


def step_outcome(step: RestorationStep) -> str:
    if step["restored_kw"]:
        left = f"{_KW.with_unit(step['dark_kw'])} are still off" if step["dark_kw"] else "everyone has supply"
        return f"{_KW.with_unit(step['restored_kw'])} come back, and {left}"
    return (
        "nothing comes back yet" if step["open_first"] and not step["flags"] else "moves load between feeders"
    )


def step_remarks(step: RestorationStep) -> str:
    remarks = [FLAGS[flag] for flag in step["flags"] if flag in FLAGS]
    if step["broken_limit"]:
        remarks.append(f"until a later step, {_in_a_sentence(step['broken_limit'])}")
    return "; ".join(remarks)


def outage_columns(found: Contingency) -> list[dict[str, str]]:
    """The figures of each outage, by their headers."""
    has_cases = _has_cases(found)
    return [
        {
            "Line": line_of(row),
            **({"Worst in" if found.load_cases else "Worst at": worst_in(row)} if has_cases else {}),
            "Cut off (kW)": _KW.text(row["interrupted_kw"]),
            "Stays off (kW)": UNPROVEN * (not row["proven"]) + _KW.text(row["dark_kw"]),
            "On spurs (kW)": _KW.text(row["unreachable_kw"]),
            "Kept off by": kept_off_by(row),
            "Limits": "met" if row["within_limits"] else "broken",
        }
        for row in found.outages
    ]


def case_table(found: Contingency) -> Rows:
    rows = [
        [
            sums["case"]
            or ("the profiles" if any(row["work"] or row["time"] for row in found.outages) else OWN_LOADS),
            UNPROVEN * (not sums["n1_proven"]) + _KW.text(sums["n1_dark_kw"]),
            *(_KW.text(sums["n1_unreachable_kw"]), f"{sums['n1_outside_limits']:,}"),
        ]
        for sums in found.load_cases
    ]
    return Rows(["Load case", "Stays off (kW)", "On spurs (kW)", "Outages that break a limit"], rows)


def limited_work(found: Contingency) -> list[tuple[OutageRow, WorkWindows]]:
    """The lines that can be out at some times only, the fewest hours first. Those with none come last."""
    works = [(row, row["work"]) for row in found.outages if row["work"] and not row["work"]["cuts_off"]]
    limited = [(row, work) for row, work in works if not is_at_any_time(work)]
    return sorted(limited, key=lambda each: (not each[1]["windows"], each[1]["hours"]))


def contingency_tables(found: Contingency) -> dict[str, Rows]:
    is_capped = found.settings["restoration_operations"].value is not None
    rows = [
        cells
        | {
            "Restoration": "\n".join(
                [*_numbered(row["sequence"]), *explanation(row), *cap_remark(row, is_capped)]
            ),
            "Buses off": listing(row["dark_buses"], 6),
        }
        for cells, row in zip(outage_columns(found), found.outages, strict=True)
    ]
    works = limited_work(found)
    works += [(row, row["work"]) for row in found.outages if row["work"] and is_at_any_time(row["work"])]
    work_rows = [[line_of(row), describe_hours(work), "\n".join(work_switching(work))] for row, work in works]
    tables = {
        CASES: case_table(found),
        OUTAGES: Rows(list(rows[0]) if rows else [], [list(row.values()) for row in rows]),
        WORK: Rows(["Line", "When", "Switching"], work_rows),
    }
    return {title: table for title, table in tables.items() if table.rows}


def _numbered(steps: Sequence[RestorationStep]) -> Iterator[str]:
    for number, step in enumerate(steps, start=1):
        first, *others = step_actions(step)
        actions = "; then ".join([first, *(text[0].lower() + text[1:] for text in others)])
        yield f"{number}. {actions}: {'; '.join(filter(None, (step_outcome(step), step_remarks(step))))}."


def _has_cases(found: Contingency) -> bool:
    return bool(found.load_cases) or any(row["time"] for row in found.outages)
