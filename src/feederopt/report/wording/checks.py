"""The checklist of a plan, in words."""

from typing import NamedTuple

from feederopt.criteria.registry import LIMIT_OF_KIND
from feederopt.model.checks import CheckRow, Outcome, PlanResult, outcome_of
from feederopt.model.errors import listing
from feederopt.model.study import N_1, NO_WORSE_KINDS
from feederopt.report.wording.quantities import QUANTITIES, Quantity, Rows


class _Words(NamedTuple):
    quantity: Quantity
    subject: str  # in a sentence
    elements: tuple[str, str] = ("", "")  # one and several of what can be outside the limit


def _count(name: str) -> Quantity:
    return Quantity(name, decimals=0)


_BUSES = ("bus", "buses")
_WORDS = {
    "v_min": _Words(QUANTITIES["min_voltage_pu"], "the lowest voltage", _BUSES),
    "v_max": _Words(QUANTITIES["max_voltage_pu"], "the highest voltage", _BUSES),
    "loading": _Words(QUANTITIES["max_loading_percent"], "loading", ("line", "lines")),
    "unbalance": _Words(Quantity("Unbalance", "%", decimals=2), "unbalance", _BUSES),
    "customers": _Words(_count("Feeders with too many customers"), "customers on a feeder"),
    "load_cases": _Words(_count("Other load cases"), "other load cases"),
    N_1: _Words(Quantity("N-1 load left off", "kW"), "N-1"),
    "after_outage": _Words(_count("Outages that break a limit"), "the limits after an outage"),
    "secure": _Words(Quantity("N-1 load that a tie could reach", "kW"), "N-1 security"),
    "saidi": _Words(QUANTITIES["saidi"], "SAIDI"),
    "saifi": _Words(QUANTITIES["saifi"], "SAIFI"),
    "equipment": _Words(_count("Devices tripped or fed backwards"), "devices that trip or are fed backwards"),
    "states_on_the_way": _Words(_count("Steps outside the limits"), "the states on the way"),
    "loops_on_the_way": _Words(_count("Loops outside the limits"), "the closed loops on the way"),
    "fault_levels": _Words(_count("Fault levels"), "fault levels"),
    "protection": _Words(_count("Protection"), "protection"),
}
_NO_WORSE_KIND_OF = {"after_outage": N_1} | {kind: kind for kind in NO_WORSE_KINDS}


def subject_of(check: str) -> str:
    return _WORDS[check].subject


def subjects_with(result: PlanResult, outcome: Outcome) -> str:
    """Such as "loading (in hL, hW) and SAIDI"."""
    cases: dict[str, list[str | None]] = {}
    for row in result.checks:
        if outcome_of(row) == outcome:
            cases.setdefault(row["check"], []).append(row["case"])
    subjects = [
        subject_of(check)
        + f" (in {listing(map(_case_name, names), 3)})" * (any(names) and outcome != "not checked")
        for check, names in cases.items()
    ]
    return joined(subjects)


def joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def checks_table(result: PlanResult) -> Rows:
    """A check's name stands at the first of its cases."""
    rows, last = [], None
    for row in result.checks:
        quantity, is_first = _WORDS[row["check"]].quantity, row["check"] != last
        has_cases = any(
            each["case"] or each["time"] for each in result.checks if each["check"] == row["check"]
        )
        label = quantity.name if row["after"] is None else quantity.label
        rows.append(
            {
                "Check": label * is_first,
                "Case": (row["time"] or _case_name(row["case"])) * has_cases,
                "Today": "" if row["before"] is None else quantity.text(row["before"]),
                "Plan": "" if row["after"] is None else quantity.text(row["after"]),
                "Result": outcome_of(row),
                "Remark": _remark(result, row),
            }
        )
        last = row["check"]
    headers = [header for header in rows[0] if any(row[header] for row in rows)]
    return Rows(headers, [[row[header] for header in headers] for row in rows])


def _case_name(case: str | None) -> str:
    return "base" if case is None else case


def _remark(result: PlanResult, row: CheckRow) -> str:
    check, outcome = row["check"], outcome_of(row)
    if outcome == "not checked":
        return f"needs {row['needs']}"
    if check.endswith("_on_the_way"):
        return "see the steps" * (outcome == "FAILED")
    if row["after"] is None:
        return "no power flow"
    if outcome == "FAILED":
        return _why_failed(result, row)
    if outcome == "outside":
        return _what_stays_outside(row)
    if row["outside_before"]:
        return "now within its limit"
    if row["before"] is None:
        return "within its limit"
    return {-1: "better", 0: "", 1: "worse, within its limit"}[_direction(row)]


def _direction(row: CheckRow) -> int:
    """1 for worse and -1 for better, as far as the digits that are shown differ."""
    old, new, quantity = row["before"], row["after"], _WORDS[row["check"]].quantity
    if old is None or new is None or quantity.text(old) == quantity.text(new):
        return 0
    is_lower_limit = row["check"] in LIMIT_OF_KIND and LIMIT_OF_KIND[row["check"]].is_lower
    return 1 if (new < old) == is_lower_limit else -1


def is_worse(row: CheckRow) -> bool:
    return _direction(row) > 0


def uses_margin(row: CheckRow) -> bool:
    return bool(row["passed"]) and is_worse(row)


def _elements(row: CheckRow) -> str:
    count, (one, several) = row["outside_after"] or 0, _WORDS[row["check"]].elements
    return f"{count:,} {one if count == 1 else several}" if one else ""


def _what_stays_outside(row: CheckRow) -> str:
    if not (elements := _elements(row)):
        return "no worse than today"
    return f"{elements} beyond the limit, no worse than today" + "; others come nearer" * uses_margin(row)


def _why_failed(result: PlanResult, row: CheckRow) -> str:
    kind = _NO_WORSE_KIND_OF.get(row["check"])
    if elements := _elements(row):
        return f"{elements} beyond the limit"
    if row["check"] in ("secure", "customers") or (kind in LIMIT_OF_KIND and row["outside_after"]):
        return "beyond its limit"
    held = result.after.settings["no_worse"].value
    is_allowed = not isinstance(held, list) or not held or (kind is not None and kind not in held)
    return "worse than today" + ", which --no-worse allows" * is_allowed
