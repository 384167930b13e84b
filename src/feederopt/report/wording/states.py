"""The settings that applied to a state, and the limits that it breaks."""

import math
from collections.abc import Collection, Mapping

from feederopt.criteria.limit import Wording
from feederopt.criteria.registry import LIMIT_OF_KIND, LIMITS
from feederopt.model.elements import label
from feederopt.model.errors import listing
from feederopt.model.result import Evaluation, Setting, Violation, WorseThanToday
from feederopt.report.wording.quantities import Quantity, Rows
from feederopt.report.wording.security import describe_insecurity

_CAP = Wording("", "up to {} operations", "")
# By the key of each emergency limit: that of the normal one.
_NORMAL_KEYS = {
    "emergency_v_min_pu": "v_min_pu",
    "emergency_v_max_pu": "v_max_pu",
    "emergency_loading_percent": "max_loading_percent",
}
_AFTER_AN_OUTAGE = {
    **{
        key: (wording := LIMITS[normal].wording)._replace(varying=f"{wording.varying} in an emergency")
        for key, normal in _NORMAL_KEYS.items()
    },
    "restoration_operations": _CAP,
}


def objective_applied(evaluation: Evaluation) -> str:
    return f"{evaluation.objective} ({evaluation.settings['objective'].set_by})"


def limits_applied(evaluation: Evaluation) -> str:
    wordings = {key: limit.wording for key, limit in LIMITS.items()} | {"max_operations": _CAP}
    parts = _applied(wordings, evaluation.settings, {*evaluation._idle} - {"max_operations"})
    if evaluation.load_cases:
        count = len(evaluation.load_cases)
        parts.append(
            f"also in {count} load case{'s' * (count > 1)} ({evaluation.settings['load_cases'].set_by})"
        )
    if after := _applied(_AFTER_AN_OUTAGE, evaluation.settings, evaluation._idle):
        parts.append(f"after an outage {' and '.join(after)}")
    if evaluation.settings["ease_limits"].value and "ease_limits" not in evaluation._idle:
        parts.append("eased where the start breaks them")
    if (secure := evaluation.settings["secure"]).value and "secure" not in evaluation._idle:
        parts.append(f"N-1 secure ({secure.set_by})")
    if isinstance(kinds := (held := evaluation.settings["no_worse"]).value, list) and kinds:
        parts.append(f"no worse than today in {listing(map(str.upper, kinds))} ({held.set_by})")
    if (gain := evaluation.settings["min_gain_percent"]).value and "min_gain_percent" not in evaluation._idle:
        parts.append(f"each moved open point must earn {gain.value:g}% ({gain.set_by})")
    for key, word in (
        ("lock", "locked" if evaluation.taps or evaluation.capacitors else "locked switch"),
        ("outage", "outage of line"),
    ):
        if isinstance(ids := evaluation.settings[key].value, list) and ids:
            parts.append(f"{word} {listing(ids)} ({evaluation.settings[key].set_by})")
    return ", ".join(parts)


def limits_after_outage(settings: Mapping[str, Setting], idle: Mapping[str, str]) -> str:
    replaced = {normal for key, normal in _NORMAL_KEYS.items() if key not in idle}
    wordings = {key: limit.wording for key, limit in LIMITS.items() if key not in replaced}
    eased = ["eased where the start breaks them"] * ("ease_limits" not in idle)
    return ", ".join(_applied(wordings | _AFTER_AN_OUTAGE, settings, idle) + eased)


def _applied(
    wordings: Mapping[str, Wording], settings: Mapping[str, Setting], idle: Collection[str]
) -> list[str]:
    parts = []
    for key, wording in wordings.items():
        if key not in idle and (value := settings[key].value) not in (None, math.inf):
            text = wording.varying if isinstance(value, str) else wording.applied.format(f"{value:g}")
            parts.append(f"{text} ({settings[key].set_by})")
    return parts


def describe_violation(violation: Violation) -> str:
    return _without_time(violation) + describe_moment(violation.time, violation.case)


def describe_moment(time: str | None, case: str | None) -> str:
    return f" (in load case {case})" if case else f" (at {time})" if time else ""


def _without_time(violation: Violation) -> str:
    if violation.kind == "no_convergence":
        return "The power flow has no solution in this state."
    if violation.kind == "operations":
        return f"Becoming radial takes {violation.value:g} operations, and {violation.limit:g} are allowed."
    if violation.kind == "not_radial":
        return "The network is not radial in this state."
    if violation.kind == "equipment":
        return f"The {violation.name} trips or is fed backwards, which is worse than today"
    place = label(violation.bus or violation.line or "", violation.name)
    if violation.kind in ("n-1", "secure", "after_outage"):
        return describe_insecurity(violation, place)
    if violation.kind == "dark_phase":
        return f"Phase {violation.phase} of bus {place} is in use, and has no supply."
    place += f", phase {violation.phase}," if violation.phase is not None else ""
    limit = LIMIT_OF_KIND[violation.kind]
    subject, side = limit.wording.subject.format(place), "below" if limit.is_lower else "above"
    quantity = Quantity(subject, limit.unit, decimals=limit.wording.decimals)
    is_close = quantity.text(violation.value) == quantity.text(violation.limit)
    against = f"{'just ' * is_close}{side} the limit of {violation.limit:.5g}"
    if isinstance(violation, WorseThanToday):
        against = f"{'just ' * is_close}worse than today's {quantity.text(violation.limit)}"
    return f"{subject} is {quantity.with_unit(violation.value)}, {against}"


def setting_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value in (None, []) else ", ".join(value) if isinstance(value, list) else str(value)


def settings_tables(settings: Mapping[str, Setting], idle: Mapping[str, str]) -> tuple[Rows, Rows]:
    """The settings that had an effect, and the others with the reason."""

    rows = {key: [key, setting_text(setting.value), setting.set_by] for key, setting in settings.items()}
    headers = ["Setting", "Value", "Set by"]
    return (
        Rows(headers, [row for key, row in rows.items() if key not in idle]),
        Rows([*headers, "Why"], [[*row, idle[key]] for key, row in rows.items() if key in idle]),
    )
