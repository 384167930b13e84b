"""The settings that applied to a state, and the limits that it breaks."""

from collections.abc import Mapping

from feederopt.model.errors import listing
from feederopt.model.network import label
from feederopt.model.result import Evaluation, Setting, Violation
from feederopt.report.wording.quantities import QUANTITIES, Rows

_LIMITS = {
    "v_min_pu": "voltage from {} p.u.",
    "v_max_pu": "voltage up to {} p.u.",
    "max_loading_percent": "loading up to {}%",
    "max_unbalance_percent": "unbalance up to {}%",
    "max_saidi": "SAIDI up to {} h",
    "max_saifi": "SAIFI up to {}",
    "max_operations": "up to {} operations",
}
_OWN_LIMITS = {
    "v_min_pu": "each bus's own lowest voltage",
    "v_max_pu": "each bus's own highest voltage",
    "max_loading_percent": "each line's own highest loading",
}


def objective_applied(evaluation: Evaluation) -> str:
    return f"{evaluation.objective} ({evaluation.settings['objective'].set_by})"


def limits_applied(evaluation: Evaluation) -> str:
    parts = []
    for key, template in _LIMITS.items():
        setting = evaluation.settings[key]
        if setting.value is None or (key.endswith("_percent") and getattr(evaluation, key) is None):
            continue
        if isinstance(setting.value, str):
            parts.append(f"{_OWN_LIMITS[key]} ({setting.set_by})")
        else:
            parts.append(f"{template.format(f'{setting.value:g}')} ({setting.set_by})")
    if evaluation.settings["ease_limits"].value and "ease_limits" not in evaluation._idle:
        parts.append("eased where the start breaks them")
    for key, word in (
        ("lock", "locked" if evaluation.taps or evaluation.capacitors else "locked switch"),
        ("outage", "outage of line"),
    ):
        if isinstance(ids := evaluation.settings[key].value, list) and ids:
            parts.append(f"{word} {listing(ids)} ({evaluation.settings[key].set_by})")
    return ", ".join(parts)


def describe_violation(violation: Violation) -> str:
    return _without_time(violation) + (f" (at {violation.time})" if violation.time else "")


def _without_time(violation: Violation) -> str:
    if violation.kind == "no_convergence":
        return "The power flow has no solution in this state."
    if violation.kind == "operations":
        return f"Becoming radial takes {violation.value:g} operations, and {violation.limit:g} are allowed."
    if violation.kind == "not_radial":
        return "The network is not radial in this state."
    place = label(violation.bus or violation.line or "", violation.name)
    if violation.kind == "dark_phase":
        return f"Phase {violation.phase} of bus {place} is in use, and has no supply."
    place += f", phase {violation.phase}," if violation.phase is not None else ""
    subject, quantity = {
        "v_min": (f"Voltage at bus {place}", QUANTITIES["min_voltage_pu"]._replace(decimals=4)),
        "v_max": (f"Voltage at bus {place}", QUANTITIES["max_voltage_pu"]._replace(decimals=4)),
        "loading": (f"Loading of line {place}", QUANTITIES["max_loading_percent"]),
        "unbalance": (f"Voltage unbalance at bus {place}", QUANTITIES["max_unbalance_percent"]),
    }.get(violation.kind) or (violation.kind.upper(), QUANTITIES[violation.kind])
    side = "below" if violation.kind == "v_min" else "above"
    is_close = quantity.text(violation.value) == quantity.text(violation.limit)
    against = f"{'just ' * is_close}{side} the limit of {violation.limit:.5g}"
    return f"{subject} is {quantity.with_unit(violation.value)}, {against}"


def settings_tables(settings: Mapping[str, Setting], idle: Mapping[str, str]) -> tuple[Rows, Rows]:
    """The settings that had an effect, and the others with the reason."""

    def text(value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "none" if value in (None, []) else ", ".join(value) if isinstance(value, list) else str(value)

    rows = {key: [key, text(setting.value), setting.set_by] for key, setting in settings.items()}
    headers = ["Setting", "Value", "Set by"]
    return (
        Rows(headers, [row for key, row in rows.items() if key not in idle]),
        Rows([*headers, "Why"], [[*row, idle[key]] for key, row in rows.items() if key in idle]),
    )
