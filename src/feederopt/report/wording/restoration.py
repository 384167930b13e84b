"""The restoration of `optimize --outage`, where not everyone can be supplied within the limits."""

from feederopt.model.errors import listing
from feederopt.model.outage_rows import RestorationRow
from feederopt.model.result import Evaluation, Result
from feederopt.report.wording import contingency as words
from feederopt.report.wording.quantities import Quantity, Rows, quantity_rows

MOST_BUSES = 30
_KW = Quantity("", "kW")


def headline(result: Result, row: RestorationRow) -> str:
    verb = "can" if result.status == "infeasible" else "was found to"
    out = f"line{'s' * (len(row['lines']) > 1)} {listing(row['lines'])}"
    start = f"With {out} out, no configuration {verb} supply everyone within the limits."
    when = f" in {row['case']}" if row["case"] else f" at {row['time']}" if row["time"] else ""
    cut_off = f"the {_KW.with_unit(row['interrupted_kw'])} that are cut off{when}"
    if not row["operations"]:
        return f"{start} Do not switch: no way was found to bring back any of {cut_off}."
    count = f"{row['operations']:,} switch operation{'s' * (row['operations'] != 1)}"
    if not row["dark_kw"] and row["within_limits"]:  # by a bus coupler, or where the search had stopped short
        return f"With {out} out, make {count}. That brings back all of {cut_off}."
    back = f"{_KW.with_unit(row['restored_kw'])} come back, and {_KW.with_unit(row['dark_kw'])} stay off"
    return f"{start} Make {count}: of {cut_off}, {back}."


def verdict(state: Evaluation, row: RestorationRow) -> str:
    caps = [state.settings[key].value for key in ("restoration_operations", "max_operations")]
    capped = " within the operations allowed" * any(cap is not None for cap in caps)
    standing = f"proven the best{capped}" if row["proven"] else f"the best found{capped}, and not proven"
    cases = ["row of the profiles"] * bool(state.hours) + ["load case"] * bool(state.load_cases)
    limits = "It is within the limits" + f" in each {' and each '.join(cases)}" * bool(cases)
    if not row["within_limits"]:
        limits = "A limit is broken even with that load off"
    return f"This restoration is {standing}. {limits}."


def figures(state: Evaluation) -> Rows:
    rows = [[quantity.label, quantity.text(values[0])] for quantity, values in quantity_rows(state)]
    return Rows(["", "Restored"], rows)


def steps(row: RestorationRow) -> list[tuple[list[str], str, str]]:
    return [
        (words.step_actions(step), words.step_outcome(step), words.step_remarks(step))
        for step in row["sequence"]
    ]


def step_table(row: RestorationRow) -> Rows:
    rows = [
        [str(number), "\n".join(actions), "; ".join(filter(None, (outcome, remarks)))]
        for number, (actions, outcome, remarks) in enumerate(steps(row), start=1)
    ]
    return Rows(["Step", "Switching", "Then"], rows)


def what_stays_off(row: RestorationRow) -> list[str]:
    off = [f"Buses off: {listing(row['dark_buses'], MOST_BUSES)}."] * bool(row["dark_buses"])
    return [*words.explanation(row), *off]


def output_remark(row: RestorationRow) -> str:
    outside = " and is outside the limits" * (not row["within_limits"])
    return f" with the restoration, which leaves {_KW.with_unit(row['dark_kw'])} off{outside}"
