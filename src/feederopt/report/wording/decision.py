"""The decision, how far it can be trusted, and its gain."""

import math
from collections.abc import Sequence

from feederopt.model.regulation import KINDS
from feederopt.model.result import Evaluation, GainPoint, Result
from feederopt.model.steps import Adjustment, Operation
from feederopt.report.wording.places import describe_place
from feederopt.report.wording.positions import count_adjustments, describe_place_of, list_positions
from feederopt.report.wording.quantities import (
    OBJECTIVE_QUANTITIES,
    QUANTITIES,
    Quantity,
    Rows,
    quantity_rows,
)

TELLING_GAP = 0.1
ROUNDING_GAP = 1e-9  # two power flows of one state differ by so much


def objective_quantity(result: Result) -> Quantity:
    quantity = OBJECTIVE_QUANTITIES[result.objective]
    is_charged = result.after.settings["operation_cost"].value
    return quantity._replace(name=f"{quantity.name} with operations") if is_charged else quantity


def headline(result: Result) -> str:
    """The decision and its gain."""
    quantity, given, after = objective_quantity(result), result.as_given, result.after
    count, moves = (
        f"{result.operations:,} switch operation{'s' * (result.operations != 1)}",
        result.adjustments,
    )
    if not after.converged:
        return "No configuration with a power flow was found."
    if not result.sequence:
        today = f"{quantity.name}: {quantity.with_unit(after.objective_value)}."
        if after.feasible:
            return f"Keep the switches{_and_adjusted(result)} as they are. {today}"
        tried = "no switching or adjusting" if result.switching_alone else "no switching"
        return f"The network is outside its limits, and {tried} that was tried helps. {today}"
    given_value = given.objective_value if given else None
    gain = f"{quantity.name}: {_span(quantity, given_value, after.objective_value)}."
    if result.objective != "loss":
        gain += f" Losses: {_span(QUANTITIES['loss_kw'], given.loss_kw if given else None, after.loss_kw)}."
    gain += _by_switching_alone(result) + _with_fewer_operations(result)
    moved = " and ".join(count_adjustments(moves))
    if not after.feasible:
        takes = f"takes {count}" + f", and moves {moved}" * bool(moves)
        return f"Nothing within the limits was found. The least violating state {takes}. {gain}"
    deed = f"Make {count}" + f" and move {moved}" * bool(moves) if result.operations else f"Move {moved}"
    ending = "s" * (result.operations + len(moves) == 1)
    if result.before is None:
        return f"{deed}, which leave{ending} the network radial. {gain}"
    if result.before.violations:
        return f"{deed}, which bring{ending} it within its limits. {gain}"
    return f"{deed}. {gain}"


def _and_adjusted(result: Result) -> str:
    kinds = result.after.settings["adjust"].value
    named = [kind for kind in KINDS if isinstance(kinds, list) and kind in kinds and result.switching_alone]
    return "".join(f"{',' if kind != named[-1] else ' and'} {kind}" for kind in named)


def _by_switching_alone(result: Result) -> str:
    alone, given = result.switching_alone, result.as_given
    if alone is None:
        return ""
    if not result.adjustments:
        return " No tap or capacitor needs to move."
    if not alone.feasible:
        return " By switching alone, nothing within the limits was found."
    if result.before and alone.configuration == result.before.configuration:
        return " Switching alone would gain nothing."
    change = _change(given.objective_value if given else None, alone.objective_value)
    value = objective_quantity(result).with_unit(alone.objective_value)
    return f" Switching alone would give {value}{f' ({change})' if change else ''}."


def _with_fewer_operations(result: Result) -> str:
    point, value = result.fewer_operations, result.after.objective_value
    if point is None or point.gain is None or point.objective_value is None or value is None:
        return ""
    share = min(point.gain / (point.gain + point.objective_value - value), 0.99)
    return (
        f" {point.operations:,} operations give {share:.0%} of the gain: --max-operations {point.operations}."
    )


def actions(switching: Sequence[Operation], adjustments: Sequence[Adjustment] = ()) -> dict[str, list[str]]:
    named = {
        action.title(): [describe_place(each) for each in switching if each.action == action]
        for action in ("close", "open")
    }
    named["Move"] = [describe_place_of(each) for each in adjustments]
    return {action: places for action, places in named.items() if places}


def compared_states(result: Result) -> dict[str, Evaluation]:
    states = {"Before" if result.before else "As given": result.as_given, "Made radial": result.radial_start}
    return {title: state for title, state in states.items() if state} | {"After": result.after}


def before_and_after(result: Result) -> list[Evaluation]:
    """Only the answer, if nothing changes or the given state could not be solved."""
    given = result.as_given
    return [given, result.after] if given and given.converged and result.sequence else [result.after]


def comparison_table(result: Result) -> Rows:
    """The change is against the last state that comes before the answer."""
    *before, after = compared_states(result).items()
    alone = (
        [("Switching alone", result.switching_alone)] if result.switching_alone and result.adjustments else []
    )
    states = dict([*before, *alone, after])
    rows = [
        [
            quantity.label,
            *map(quantity.text, values),
            _change(values[len(before) - 1], values[-1]) if before else "",
        ]
        for quantity, values in quantity_rows(*states.values())
    ]
    if not result.sequence:
        return Rows(["", "As it is"], [row[:2] for row in rows])
    return Rows(["", *states, "Change"], rows)


def share_of_gain(result: Result, point: GainPoint) -> str:
    whole = (result.gain_curve or [point])[-1].gain
    return f"{point.gain / whole:z.0%}" if point.gain is not None and whole and whole > 0 else ""


def gain_table(result: Result) -> Rows:
    def standing(point: GainPoint) -> str:
        return ("proven best" if point.proven else "best found") if point.feasible else "outside the limits"

    quantity = objective_quantity(result)
    rows = [
        [
            str(point.operations),
            quantity.text(point.objective_value),
            share_of_gain(result, point),
            standing(point),
        ]
        for point in result.gain_curve or ()
    ]
    headers = ["Operations", quantity.label, "Share of the gain", ""]
    moved = [list_positions({**point.taps, **point.capacitors}, 3) for point in result.gain_curve or ()]
    if not any(moved):
        return Rows(headers, rows)
    return Rows([*headers, "With"], [[*row, own] for row, own in zip(rows, moved, strict=True)])


def _span(quantity: Quantity, old: float | None, new: float | None) -> str:
    if old is None:
        return quantity.with_unit(new)
    change = f" ({text})" if (text := _change(old, new)) else ""
    return f"from {quantity.with_unit(old)} to {quantity.with_unit(new)}{change}"


def _change(old: float | None, new: float | None) -> str:
    if not old or new is None or not 5e-4 * abs(old) <= abs(new - old) < 50 * abs(old):
        return ""
    return f"{(new - old) / abs(old):+.1%}"


def _most_left(result: Result) -> str:
    """In the objective's unit. Rounded up to two digits, so that the claim stays true."""
    value, bound = result.after.objective_value, result.lower_bound
    if (result.gap or 0.0) <= ROUNDING_GAP or value is None or bound is None:
        return ""
    digit = math.floor(math.log10(value - bound)) - 1
    most = math.ceil((value - bound) / 10.0**digit - 1e-6) * 10.0**digit
    return objective_quantity(result)._replace(decimals=max(-digit, 0)).with_unit(most)


def _gap_tells_something(result: Result) -> bool:
    """A loose bound would only suggest a gain that is not there. A proof that was cut short shows its own."""
    return result.gap is not None and (
        result.gap <= TELLING_GAP or bool(result.stopped_by and result.gap < 0.5)
    )


def verdict(result: Result) -> str:
    count = f"all {result.radial_configurations:,}" if result.radial_configurations else "all"
    text = {
        "optimal": f"Optimal: proven the best of {count} radial configurations.",
        "feasible": "Feasible: the best found, not proven optimal.",
        "infeasible": f"Infeasible: {count} radial configurations break a limit.",
        "not_found": "Not found: no configuration within the limits was found, and one may still exist.",
    }[result.status]
    if result.status == "optimal" and result.after.settings["max_operations"].value is not None:
        locks = " and the locks" * bool(result.after.settings["lock"].value)
        text = f"Optimal: proven the best within the operations allowed{locks}."
    elif result.status == "infeasible" and result.after.settings["max_operations"].value is not None:
        text = "Infeasible: each configuration within the operations allowed breaks a limit."
    elif result.status == "optimal" and result.after.settings["lock"].value:
        text = (
            f"Optimal: proven the best of {count} radial configurations that leave the locked switches alone."
        )
    if result.status == "optimal" and (most := _most_left(result)):
        text = f"Optimal: proven that at most {most} more could be gained."
    elif _gap_tells_something(result) and (most := _most_left(result)):
        text += f" At most {most} more could be gained."
    if result.radial_configurations == 1 and result.switching_alone and result.status == "optimal":
        text = "Optimal: proven the best in the only radial configuration."
    elif result.radial_configurations == 1 and not result.switching_alone:
        text = f"{result.status.capitalize()}: this is the only radial configuration."
    if result.switching_alone and result.status in ("optimal", "infeasible"):
        text = f"{text.removesuffix('.')}, at all positions of what may be adjusted."
    if result._has_left_out and result.status in ("optimal", "infeasible"):
        is_proven = result.status == "optimal"
        text = "Nothing is better" if is_proven else "Nothing meets the limits"
        text += " with the switches that may move."
        text += " Other open points were left out: see the notes."
    is_bounded = result.status == "optimal" or _gap_tells_something(result)
    if is_bounded and result.radial_configurations != 1 and "min_gain_percent" not in result.after._idle:
        least = result.after.settings["min_gain_percent"].value
        text += f" A moved open point counts only for what it gains above {least:g}%."
    if result.eased_limits:
        text += " Limits that are broken today are eased to their value today."
    stop = {
        "time_limit": " The time limit ended the search.",
        "interrupt": " The search was interrupted.",
        None: "",
    }
    return text + stop[result.stopped_by]
