"""The switching sequence in words and rows."""

from feederopt.model.errors import listing
from feederopt.model.result import Result
from feederopt.model.steps import Step
from feederopt.report.wording.places import describe_operation
from feederopt.report.wording.positions import describe_adjustment
from feederopt.report.wording.quantities import QUANTITIES, Rows

PLANNING_AID = "This sequence is a planning aid. It checks no fault levels, and no protection on the way."
_IN_CASES = "Its figures are at the network's own loads. The limits are checked in every load case too."
FLAGS = {
    "not_radial_before": "makes the network radial",
    "phase_shift": "joins different phase shifts: open first, which interrupts supply",
    "parallels_sources": "parallels two sources",
    "parallels_transformers": "parallels transformers",
    "overload": "overload while the loop is closed",
    "loop_voltage": "a voltage outside its band while the loop is closed",
    "disconnector_on_load": "a disconnector must make or break load",
    "loop_not_solved": "the closed loop has no power flow",
    "off_load": "an off-load tap changer: its transformer must be dead",
}


def step_actions(step: Step) -> list[str]:
    return [*map(describe_operation, step.operations), *map(describe_adjustment, step.adjustments)]


def step_outcome(step: Step) -> str:
    """What the crew meets at a step, and what it leaves."""
    parts = []
    if step.voltage_across_pu is not None:
        parts.append(f"{step.voltage_across_pu:.3f} p.u. and {step.angle_across_deg:.1f}° across")
    if step.loop_max_loading_percent is not None:
        parts.append(f"loop loading {step.loop_max_loading_percent:.0f}%")
    parts += [f"then {QUANTITIES['loss_kw'].with_unit(step.loss_kw)} of losses"] * (step.loss_kw is not None)
    return "; ".join(parts)


def step_remarks(step: Step) -> str:
    remarks = [FLAGS[flag] for flag in step.flags]
    if step.loop_outside_limits_in:
        remarks.append(f"the loop breaks a limit in load case {listing(step.loop_outside_limits_in, 3)}")
    if step.outside_limits_in:
        remarks.append(f"then outside the limits of load case {listing(step.outside_limits_in, 3)}")
    elif not step.within_limits:
        remarks.append("then outside the limits")
    return "; ".join(remarks)


def sequence_table(result: Result) -> Rows:
    def number(value: float | None, decimals: int) -> str:
        return "" if value is None else f"{value:,.{decimals}f}"

    rows = [
        {
            "Step": str(position),
            "Switching": "\n".join(step_actions(step)),
            "Across (p.u.)": number(step.voltage_across_pu, 3),
            "Across (°)": number(step.angle_across_deg, 1),
            "Loop loading (%)": number(step.loop_max_loading_percent, 1),
            "Then: loading (%)": number(step.max_loading_percent, 1),
            "Then: lowest voltage (p.u.)": number(step.min_voltage_pu, 3),
            "Then: losses (kW)": QUANTITIES["loss_kw"].text(step.loss_kw),
            "Remarks": step_remarks(step),
        }
        for position, step in enumerate(result.sequence, start=1)
    ]
    headers = [header for header in (rows[0] if rows else ()) if any(row[header] for row in rows)]
    return Rows(headers, [[row[header] for header in headers] for row in rows])


def sequence_notes(result: Result) -> list[str]:
    return [_verdict(result), f"{PLANNING_AID} {_IN_CASES}" if result.after.load_cases else PLANNING_AID]


def _verdict(result: Result) -> str:
    held = f"Every state on the way is within the {'eased ' * bool(result.eased_limits)}limits."
    outside = listing(
        position for position, step in enumerate(result.sequence, start=1) if not step.within_limits
    )
    broken = f"No order was found that keeps every state within the limits: see step {outside}."
    start = result.as_given
    if (
        result.sequence
        and start
        and start.violations
        and result.after.feasible
        and not result.sequence[0].within_limits
    ):
        first = next(number for number, step in enumerate(result.sequence, start=1) if step.within_limits)
        if all(step.within_limits for step in result.sequence[first:]):
            broken = f"The network starts outside its limits, and is within them from step {first} on."
    if not result.after.feasible:
        broken = "The last state is itself outside the limits."
    loops = listing(
        position for position, step in enumerate(result.sequence, start=1) if not step.loop_within_limits
    )
    in_loops = f"While its loop is closed, step {loops} is not within the limits."
    if result.sequence_within_limits:
        return f"{in_loops} The states between the steps are." if loops else held
    return f"{broken} {in_loops}" if loops else broken
