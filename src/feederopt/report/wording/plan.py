"""The decision of `plan`, what it promises, what the checks cost, and the defaults that applied."""

from typing import Literal

from feederopt.criteria.registry import FLAGS
from feederopt.model.checks import PlanResult
from feederopt.model.study import EMERGENCY_KEYS, NONE, PLAN_KEYS
from feederopt.report.wording.checks import is_worse, joined, subject_of, subjects_with, uses_margin
from feederopt.report.wording.decision import headline, objective_quantity
from feederopt.report.wording.quantities import QUANTITIES, Rows
from feederopt.report.wording.states import setting_text

DEFAULT_KEYS = (*PLAN_KEYS, "restoration_operations")
# By key: its name, and what switches it off.
_DEFAULTS = {
    "load_cases": ("Load cases", NONE),
    "ease_limits": ("Ease today's violations", ""),
    "no_worse": ("No worse than today in", NONE),
    "min_gain_percent": ("Gain of each move (%)", "0"),
    "emergency_loading_percent": ("Emergency loading (%)", "PERCENT"),
    "emergency_v_min_pu": ("Emergency lowest (p.u.)", "PU"),
    "emergency_v_max_pu": ("Emergency highest (p.u.)", "PU"),
    "restoration_operations": ("Operations to restore", "N"),
}
_COSTS = {"load_cases": "the limits in the load cases", "min_gain": "moves that gain too little (--min-gain)"}


def standing(result: PlanResult) -> Literal["good", "doubtful", "bad"]:
    if result.decision == "none":
        return "bad"
    return "doubtful" if subjects_with(result, "FAILED") or subjects_with(result, "outside") else "good"


def plan_headline(result: PlanResult) -> str:
    quantity, after = objective_quantity(result), result.after
    today = f" {quantity.name}: {quantity.with_unit(after.objective_value)}." * (
        after.objective_value is not None
    )
    if result.decision == "switch" or not after.converged:
        return headline(result)
    if result.decision == "leave":
        return f"Leave it as it is. {_why_nothing_moves(result)}{today}"
    if result.sequence:
        return f"No plan was found that passes the checks. The steps lead to the nearest.{today}"
    return f"No plan was found that passes the checks, and today's state fails them too.{today}"


def _why_nothing_moves(result: PlanResult) -> str:
    if result.stopped_by:
        return "The search was cut short before it found a plan that passes the checks."
    if result.unconstrained is not None and not result.given_up:
        return "No plan that was found gains anything within the limits."
    return "No plan that was found gains enough and passes the checks."


def promise(result: PlanResult) -> list[str]:
    """What the checklist comes to. Only a plan that passes each check that was made is told so."""
    failed, outside = (subjects_with(result, outcome) for outcome in ("FAILED", "outside"))
    sentences = [f"Failed: {failed}."] * bool(failed)
    if outside:
        afterwards = " and afterwards, though no worse" * bool(result.sequence)
        sentences.append(f"Outside the limits today{afterwards}: {outside}.")
    if not sentences:
        sentences.append(f"{'The plan' if result.sequence else 'It'} passes each check that could be made.")
    if nearer := list(dict.fromkeys(subject_of(row["check"]) for row in result.checks if uses_margin(row))):
        sentences.append(f"Worse than today, but within the limits: {joined(nearer)}.")
    if unlimited := _worse_without_a_limit(result):
        sentences.append(f"Worse than today, and under no limit: {joined(unlimited)}.")
    if any(state.n1_proven is False for state in (result.before or result.after, result.after)):
        sentences.append("Some restorations are the best found, and not proven, so N-1 may be overstated.")
    if result.before is None:
        sentences.append("Today's state is not radial, so its outages are studied once it is made so.")
    elif not result.before.converged:
        sentences.append("Today's state has no power flow, so the limits hold as they are given.")
    return [*sentences, f"Not checked: {subjects_with(result, 'not checked')}."]


def _worse_without_a_limit(result: PlanResult) -> list[str]:
    unchecked = (row for row in result.checks if row["passed"] is None and is_worse(row))
    subjects = list(dict.fromkeys(subject_of(row["check"]) for row in unchecked))
    for key in ("loss_kw", "ens_mwh") if result.before else ():
        quantity, old, new = QUANTITIES[key], getattr(result.before, key), getattr(result.after, key)
        if old is not None and new is not None and new > old and quantity.text(new) != quantity.text(old):
            subjects.append(quantity.in_a_sentence)
    return subjects


def gain_given_up(result: PlanResult) -> str:
    """The sentence above `given_up_table`, or nothing if that gain is not known."""
    quantity, best, planned = objective_quantity(result), result.unconstrained, result.after.objective_value
    if best is None or planned is None:
        return ""
    if not result.given_up:
        return "No gain is given up to the checks." * bool(result.sequence)
    share = sum(row["share"] or 0.0 for row in result.given_up)
    reached = f"{quantity.with_unit(best)}, with {result.unconstrained_operations:,} operations"
    given_up = f"{_percent(share)} of that gain" if share else quantity.with_unit(planned - best)
    return f"Without the checks, the best found is {reached}. The plan gives up {given_up}:"


def given_up_table(result: PlanResult) -> Rows:
    quantity = objective_quantity(result)
    rows = [
        [
            joined([_COSTS.get(check) or subject_of(check) for check in row["checks"]]),
            quantity.text(row["gain"]),
            "" if row["share"] is None else _percent(row["share"]),
        ]
        for row in result.given_up
    ]
    return Rows(["Given up to", quantity.label, "Share of the gain"], rows)


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.0005 else "under 0.1%"


def defaults_table(result: PlanResult) -> Rows:
    """Those on outages only if outages were studied."""
    rows, settings = [], result.after.settings
    for key in DEFAULT_KEYS:
        (name, other), setting = _DEFAULTS[key], settings[key]
        if key in (*EMERGENCY_KEYS, "restoration_operations") and result.after.n1_dark_kw is None:
            continue
        flag = "--no-ease-limits" if key == "ease_limits" else f"{FLAGS[key]} {other}"
        rows.append(
            [name, setting_text(setting.value), setting.set_by, flag if setting.value else FLAGS[key]]
        )
    return Rows(["Setting of plan", "Value", "Set by", "To change it"], rows)
