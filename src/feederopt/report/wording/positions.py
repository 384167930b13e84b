"""Taps and capacitors in words and rows."""

from collections.abc import Iterable

from feederopt.model.elements import label
from feederopt.model.errors import listing
from feederopt.model.regulation import KINDS, NOUNS
from feederopt.model.result import Evaluation, Result
from feederopt.model.steps import Adjustment, Positions
from feederopt.report.wording.quantities import Rows

_NAMES = {"taps": "tap", "capacitors": "capacitor"}


def describe_place_of(adjustment: Adjustment) -> str:
    place = label(adjustment.id, adjustment.name)
    return f"{_NAMES[adjustment.kind]} {place} from {adjustment.before:g} to {adjustment.after:g}"


def describe_adjustment(adjustment: Adjustment) -> str:
    return f"Move {describe_place_of(adjustment)}"


def count_adjustments(adjustments: Iterable[Adjustment]) -> list[str]:
    """Such as "2 taps" and "1 capacitor"."""
    kinds = [adjustment.kind for adjustment in adjustments]
    return [f"{count:,} {_NAMES[kind]}{'s' * (count > 1)}" for kind in KINDS if (count := kinds.count(kind))]


def list_positions(positions: Positions, most: int) -> str:
    return listing((f"{key} at {position:g}" for key, position in positions.items()), most)


def shows_positions(evaluation: Evaluation) -> bool:
    return evaluation.settings["controls"].value == "acting" or bool(evaluation._moved)


def positions_table(result: Result) -> Rows:
    """Those that are adjusted, and those whose control acts."""
    regulation, given, after = result._network.regulation, result.as_given, result.after
    adjusted = {each.id for each in result.adjustments}
    shown = adjusted | {each.stepper for each in regulation.controls}
    rows = [
        [
            f"{NOUNS[stepper.kind].capitalize()} {label(stepper.id, stepper.name)}",
            f"{getattr(given, stepper.kind)[stepper.id]:g}" if given else "",
            f"{getattr(after, stepper.kind)[stepper.id]:g}",
            " to ".join(f"{stepper.position_at(end):g}" for end in stepper.ends),
            "the sequence"
            if stepper.id in adjusted
            else "its control" + ", which hunts" * (stepper.id in after.hunting),
        ]
        for stepper in regulation.steppers
        if stepper.id in shown
    ]
    return Rows(["", "Before", "After", "Range", "Moved by"], rows)
