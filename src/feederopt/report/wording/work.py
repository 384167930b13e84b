"""When a line can be out for work, in words."""

import calendar
from collections.abc import Sequence

from feederopt.model.errors import listing
from feederopt.model.outage_rows import Window, WorkWindows
from feederopt.model.result import Result
from feederopt.model.steps import Operation
from feederopt.report.wording.places import describe_operation

MOST_WINDOWS_NAMED = 3


def is_at_any_time(work: WorkWindows) -> bool:
    return work["hours"] == work["total_hours"]


def describe_hours(work: WorkWindows) -> str:
    if work["cuts_off"]:
        return "Never without cutting somebody off: no tie can supply them."
    if not work["windows"]:
        return "No hour was found in which everyone can be supplied within the limits."
    if is_at_any_time(work):
        return "At any time."
    windows = sorted(work["windows"], key=lambda window: -window["hours"])
    sentences = [f"In {_hours(work['hours'])} of {_hours(work['total_hours'])} h."]
    if work["months"]:
        sentences.append(f"All through {_months(work['months'])}.")
    if work["hours_of_day"]:
        sentences.append(f"Each day {_hours_of_day(work['hours_of_day'])}.")
        if work["total_hours"] <= 24:
            return " ".join(sentences)
    named = "; ".join(map(_window, windows[:MOST_WINDOWS_NAMED]))
    if len(windows) > MOST_WINDOWS_NAMED:
        return " ".join([*sentences, f"The longest of {len(windows):,} windows: {named}."])
    return " ".join([*sentences, f"Window{'s' * (len(windows) > 1)}: {named}."])


def work_switching(work: WorkWindows) -> list[str]:
    return [describe_operation(Operation(**operation)) for operation in work["switching"]]


def planned_work(result: Result) -> list[str]:
    """For the lines of `--outage`. The first line says when, and any others with which switching."""
    if (work := result.work) is None:
        return []
    lines = result.after.settings["outage"].value
    when = f"Line {listing(lines if isinstance(lines, list) else ())} out for work: {describe_hours(work)}"
    shown = None if result.restoration else {each.switch for each in result.switching}
    if not work["windows"] or {*work["close"], *work["open"]} == shown:
        return [when]
    if result.adjustments:
        when += " The taps and capacitors are those of the answer."
    if not work["switching"]:
        return [f"{when} That is with no switching."]
    return [f"{when} That takes other switching, which is in no particular order:", *work_switching(work)]


def _hours(hours: float) -> str:
    return f"{hours:,.2f}".rstrip("0").removesuffix(".")


def _window(window: Window) -> str:
    hours = window["hours"]
    length = f"{hours // 24:,.0f} days" if hours >= 72 else f"{_hours(hours)} h"
    return (
        f"{window['first']} ({length})"
        if window["first"] == window["last"]
        else f"{length} from {window['first']}"
    )


def _months(months: Sequence[int]) -> str:
    names = calendar.month_name
    return " and ".join(
        " to ".join(dict.fromkeys((names[first], names[last]))) for first, last in _runs(months, 12)
    )


def _hours_of_day(hours: Sequence[int]) -> str:
    return " and ".join(f"from {first:02}:00 to {last + 1:02}:00" for first, last in _runs(hours, 24))


def _runs(numbers: Sequence[int], period: int) -> list[tuple[int, int]]:
    """The first and the last of each run of these rising numbers. One may go round the end of the period."""
    runs: list[tuple[int, int]] = []
    for number in numbers:
        runs.append((runs.pop()[0] if runs and runs[-1][1] == number - 1 else number, number))
    if len(runs) > 1 and runs[-1][1] - runs[0][0] == period - 1:
        return [*runs[1:-1], (runs[-1][0], runs[0][1])]
    return runs
