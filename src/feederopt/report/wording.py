"""The sentences and figures that every kind of output shares."""

import math
from typing import NamedTuple

from feederopt.model.errors import listing
from feederopt.model.result import Evaluation, Result, Violation


class Figure(NamedTuple):
    label: str
    decimals: int
    objective: str = ""

    def text(self, value: float | None, sign: str = "") -> str:
        if value is None:
            return "unknown"
        # A small figure gets more decimals, so that it never reads as zero.
        extra = 2 if self.decimals and 0 < abs(value) < 10.0 ** (1 - self.decimals) else 0
        return f"{value:{sign},.{self.decimals + extra}f}"


FIGURES = {
    "loss_kw": Figure("Losses (kW)", 3, "loss"),
    "energy_loss_kwh": Figure("Energy lost (kWh)", 1),
    "loss_cost_per_year": Figure("Losses (money a year)", 2),
    "hours_outside_limits": Figure("Outside the limits (h)", 2),
    "min_voltage_pu": Figure("Lowest voltage (p.u.)", 4),
    "max_voltage_pu": Figure("Highest voltage (p.u.)", 4),
    "voltage_deviation_kv": Figure("Voltage deviation (kV)", 3, "voltage"),
    "max_loading_percent": Figure("Highest loading (%)", 1, "balance"),
    "saifi": Figure("SAIFI (1/year)", 4, "saifi"),
    "saidi": Figure("SAIDI (h/year)", 4, "saidi"),
    "caidi": Figure("CAIDI (h)", 3),
    "asai": Figure("ASAI", 6),
    "ens_mwh": Figure("ENS (MWh/year)", 3, "ens"),
    "cost": Figure("Cost ($)", 3, "cost"),
}
COST_TERMS = {
    "loss": Figure("  of losses", 3),
    "voltage": Figure("  of voltage deviation", 3),
    "saidi": Figure("  of outage time", 3),
    "saifi": Figure("  of outage frequency", 3),
}
_LIMITS = {
    "v_min_pu": "voltage from {} p.u.",
    "v_max_pu": "voltage up to {} p.u.",
    "max_loading_percent": "loading up to {}%",
    "max_saidi": "SAIDI up to {} h",
    "max_saifi": "SAIFI up to {}",
    "max_operations": "up to {} operations",
}


def figure_rows(*states: Evaluation) -> list[tuple[Figure, list[float | None]]]:
    """Each figure that is known in at least one of the states, with its value in all of them."""
    rows = [(figure, [getattr(state, key) for state in states]) for key, figure in FIGURES.items()]
    rows += [(figure, [state.cost_terms[key] for state in states]) for key, figure in COST_TERMS.items()]
    return [(figure, values) for figure, values in rows if any(value is not None for value in values)]


def verdict(result: Result) -> str:
    count = f"all {result.radial_configurations:,}" if result.radial_configurations else "all"
    text = {
        "optimal": f"Optimal: proven the best of {count} radial configurations.",
        "feasible": "Feasible: the best found, not proven optimal.",
        "infeasible": f"Infeasible: {count} radial configurations break a limit.",
        "not_found": "Not found: no configuration within the limits was found.",
    }[result.status]
    if result.status == "optimal" and result.after.settings["max_operations"].value is not None:
        text = "Optimal: proven the best within the operations allowed."
    if result.gap and result.lower_bound is not None:
        # Rounded up, so that the claim stays true.
        percent = math.ceil(1e5 * result.gap) / 1e3
        bounded = f"nothing is more than {percent:g}% better (lower bound {result.lower_bound:,.3f})."
        text = (
            f"Optimal: proven that {bounded}"
            if result.status == "optimal"
            else f"Feasible: the best found; {bounded}"
        )
    if not result.after.feasible:
        text += " The least violating is shown."
    if result.radial_configurations == 1:
        text = f"{result.status.capitalize()}: this is the only radial configuration."
    stop = {
        "time_limit": " The time limit ended the search.",
        "interrupt": " The search was interrupted.",
        None: "",
    }
    return text + stop[result.stopped_by]


def objective_applied(evaluation: Evaluation) -> str:
    return f"{evaluation.objective} ({evaluation.settings['objective'].set_by})"


def limits_applied(evaluation: Evaluation) -> str:
    parts = []
    for key, template in _LIMITS.items():
        setting = evaluation.settings[key]
        if setting.value is None or (key == "max_loading_percent" and evaluation.max_loading_percent is None):
            continue
        if isinstance(setting.value, str):
            parts.append(f"{template.split('{')[0]}each one's own limit ({setting.set_by})")
        else:
            parts.append(f"{template.format(f'{setting.value:g}')} ({setting.set_by})")
    for key, word in (("lock", "locked"), ("outage", "out")):
        if isinstance(ids := evaluation.settings[key].value, list) and ids:
            parts.append(f"{listing(ids)} {word} ({evaluation.settings[key].set_by})")
    return ", ".join(parts)


def describe_violation(violation: Violation) -> str:
    return _without_time(violation) + (f" (at {violation.time})" if violation.time else "")


def _without_time(violation: Violation) -> str:
    if violation.kind == "no_convergence":
        return "The power flow does not converge: the network cannot carry its load in this state."
    if violation.kind == "operations":
        return f"Becoming radial takes {violation.value:g} operations, and {violation.limit:g} are allowed."
    if violation.kind == "not_radial":
        return "The network is not radial in this state."
    subject = {
        "v_min": f"Voltage at bus {violation.bus}",
        "v_max": f"Voltage at bus {violation.bus}",
        "loading": f"Loading of line {violation.line}",
    }.get(violation.kind, violation.kind.upper())
    unit, side = violation.unit, "below" if violation.kind == "v_min" else "above"
    excess = f"{violation.excess:.3g} {side} the limit of {violation.limit:g}"
    return f"{subject} is {violation.value:.5g} {unit}, {excess}"
