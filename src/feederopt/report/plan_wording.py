"""The decision, the gain curve and the sequence in words and rows, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import NamedTuple

from feederopt.model.errors import listing
from feederopt.model.result import GainPoint, Result, Setting, Step
from feederopt.report.wording import FIGURES, Figure, figure_rows

PLANNING_AID = "This sequence is a planning aid. It checks no protection settings and no fault levels."
_FLAGS = {
    "not_radial_before": "makes the network radial",
    "phase_shift": "joins different phase shifts: open first, which interrupts supply",
    "parallels_sources": "parallels two sources",
    "parallels_transformers": "parallels transformers",
    "overload": "overload while the loop is closed",
    "loop_not_solved": "the closed loop has no power flow",
}


class Rows(NamedTuple):
    headers: list[str]
    rows: list[list[str]]


def objective_figure(result: Result) -> Figure:
    figure = next(figure for figure in FIGURES.values() if figure.objective == result.objective)
    is_charged = result.after.settings["operation_cost"].value
    return figure._replace(label=f"{figure.label} with operations") if is_charged else figure


def headline(result: Result) -> str:
    figure, old, new = (
        objective_figure(result),
        result.before.objective_value if result.before else None,
        result.after.objective_value,
    )
    if not result.operations:
        return f"Keep the switches as they are. {figure.label}: {figure.text(new)}."
    change = f" ({text})" if (text := _change(old, new)) else ""
    span = figure.text(new) if old is None else f"from {figure.text(old)} to {figure.text(new)}{change}"
    return f"{result.operations} switch operation{'s' * (result.operations > 1)}. {figure.label}: {span}."


def actions(result: Result) -> dict[str, str]:
    named = {
        action.title(): [step.switch for step in result.switching if step.action == action]
        for action in ("close", "open")
    }
    return {action: ", ".join(switches) for action, switches in named.items() if switches}


def comparison_table(result: Result) -> Rows:
    if result.before is None:
        return Rows(
            ["", "After"], [[figure.label, figure.text(new)] for figure, (new,) in figure_rows(result.after)]
        )
    rows = figure_rows(result.before, result.after)
    return Rows(
        ["", "Before", "After", "Change"],
        [[f.label, f.text(old), f.text(new), _change(old, new)] for f, (old, new) in rows],
    )


def share_of_gain(result: Result, point: GainPoint) -> str:
    whole = (result.gain_curve or [point])[-1].gain
    return f"{point.gain / whole:z.0%}" if point.gain is not None and whole and whole > 0 else ""


def gain_table(result: Result) -> Rows:
    def standing(point: GainPoint) -> str:
        return ("proven best" if point.proven else "best found") if point.feasible else "outside the limits"

    figure = objective_figure(result)
    rows = [
        [
            str(point.operations),
            figure.text(point.objective_value),
            share_of_gain(result, point),
            standing(point),
        ]
        for point in result.gain_curve or ()
    ]
    return Rows(["Operations", figure.label, "Share of the gain", ""], rows)


def sequence_table(result: Result) -> Rows:
    def number(value: float | None, decimals: int) -> str:
        return "" if value is None else f"{value:,.{decimals}f}"

    rows = [
        {
            "Step": str(position),
            "Switch": _switching(step),
            "Across (p.u.)": number(step.voltage_across_pu, 4),
            "Across (°)": number(step.angle_across_deg, 2),
            "Loop loading (%)": number(step.loop_max_loading_percent, 1),
            "Then: loading (%)": number(step.max_loading_percent, 1),
            "Then: lowest voltage (p.u.)": number(step.min_voltage_pu, 4),
            "Then: losses (kW)": number(step.loss_kw, 3),
            "Remarks": "; ".join(
                [_FLAGS[flag] for flag in step.flags] + ["then outside the limits"] * (not step.within_limits)
            ),
        }
        for position, step in enumerate(result.sequence, start=1)
    ]
    headers = [header for header in (rows[0] if rows else ()) if any(row[header] for row in rows)]
    return Rows(headers, [[row[header] for header in headers] for row in rows])


def sequence_notes(result: Result) -> list[str]:
    held = "Every state on the way is within the limits."
    outside = listing(
        position for position, step in enumerate(result.sequence, start=1) if not step.within_limits
    )
    broken = f"No order was found that keeps every state within the limits: see step {outside}."
    return [held if result.sequence_within_limits else broken, PLANNING_AID]


def settings_rows(settings: Mapping[str, Setting]) -> Rows:
    def text(value: object) -> str:
        return "none" if value in (None, []) else ", ".join(value) if isinstance(value, list) else str(value)

    rows = [[key, text(setting.value), setting.set_by] for key, setting in settings.items()]
    return Rows(["Setting", "Value", "Set by"], rows)


def _switching(step: Step) -> str:
    parts = [
        f"{action} {', '.join(switches)}"
        for action, switches in (("close", step.close), ("open", step.open))
        if switches
    ]
    return ", then ".join(parts[::-1] if step.open_first else parts)


def _change(old: float | None, new: float | None) -> str:
    return (
        "" if not old or new is None or abs(new - old) < 5e-4 * abs(old) else f"{(new - old) / abs(old):+.1%}"
    )
