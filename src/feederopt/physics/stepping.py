"""How controls take turns, in any physics.

After each power flow every control says how far it would move. Those with the shortest delay do, and the
flow is solved again. Whether a control moves never depends on another feeder, so a feeder settles alone as
it does in the whole network.
"""

import math
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Indices
from feederopt.physics.jit import Record, Records, by_reference, inline, inner

# Regulators in series overshoot once or twice. One that turns round more often would never stop.
MOST_REVERSALS = 6
# Two controls that pull at one stepper neither get anywhere nor turn round.
MOST_MOVES = 300
# The power flows that it takes to settle, on average.
ROUNDS = 3

WISH = np.dtype(
    [
        ("stepper", np.int64),
        ("steps", np.int64),  # in places
        ("stage", np.int64),
        ("delay", float),
        ("is_granted", bool),
        ("direction", np.int64),  # of its last move
        ("reversals", np.int64),
        ("moves", np.int64),
    ],
    align=True,
)
SETTLED = -1  # in place of a stage


@by_reference
class Stepping(NamedTuple):
    """Part of a workspace."""

    place: Indices  # by stepper
    wishes: Records  # by control


def new_stepping(start: Indices, stepper_of_wish: Indices) -> Stepping:
    wishes = np.zeros(len(stepper_of_wish), WISH)
    wishes["stepper"] = stepper_of_wish
    return Stepping(start.copy(), wishes)


def hunting_steppers(stepping: Stepping) -> Flags:
    wishes = stepping.wishes
    is_stopped = (wishes["reversals"] >= MOST_REVERSALS) | (wishes["moves"] >= MOST_MOVES)
    return np.isin(np.arange(len(stepping.place)), wishes["stepper"][is_stopped & (wishes["steps"] != 0)])


@inline
def forget_moves(wishes: Records) -> None:
    for number in range(len(wishes)):
        wish = wishes[number]
        wish.steps = wish.direction = wish.reversals = wish.moves = 0


@inline
def steps_in_range(place: int, steps: int, first: int, last: int) -> int:
    """One that the file has outside its range can only move towards it."""
    return min(max(place + steps, min(first, place)), max(last, place)) - place


@inline
def is_any_hunting(wishes: Records) -> bool:
    found = False
    for number in range(len(wishes)):
        found |= wishes[number].steps != 0 and _is_stopped(wishes[number])
    return found


@inner
def grant_wishes(wishes: Records, first_stage: int) -> int:
    """Mark those whose turn it is. Returns their stage, or SETTLED."""
    stage, delay = SETTLED, math.inf
    for number in range(len(wishes)):
        wish = wishes[number]
        wish.is_granted = wish.steps != 0 and wish.stage >= first_stage and not _is_stopped(wish)
        if wish.is_granted and (stage == SETTLED or (wish.stage, wish.delay) < (stage, delay)):
            stage, delay = wish.stage, wish.delay
    for number in range(len(wishes)):
        wish = wishes[number]
        wish.is_granted = wish.is_granted and wish.stage == stage and wish.delay == delay
        if wish.is_granted:
            wish.reversals += wish.direction * wish.steps < 0
            wish.direction, wish.moves = 1 if wish.steps > 0 else -1, wish.moves + 1
    return stage


@inline
def _is_stopped(wish: Record) -> bool:
    return bool(wish.reversals >= MOST_REVERSALS or wish.moves >= MOST_MOVES)
