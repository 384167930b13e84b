"""The power flow with taps and capacitors that move. Each move changes the matrix, like a switch."""

import numpy as np

from feederopt.model.network import Flags
from feederopt.physics.jit import Record, by_address, inline, kernel
from feederopt.physics.stepping import SETTLED, forget_moves, grant_wishes, steps_in_range
from feederopt.physics.unbalanced.factors import ALWAYS, eliminate, restamp
from feederopt.physics.unbalanced.flow import Flow, Phasors, solve_point
from feederopt.physics.unbalanced.measure import find_currents
from feederopt.physics.unbalanced.model import UnbalancedModel
from feederopt.physics.unbalanced.relays import wish_as_capacitor, wish_as_regulator
from feederopt.physics.unbalanced.steppers import NOWHERE, Steppers


@inline
def solve_and_settle(model: UnbalancedModel, flow: Flow, closed: Flags, point: int) -> bool:
    """The voltages at one operating point, whether the model steps or not."""
    if flow.settle_address:
        return _settle_at(flow.settle_address, (model, flow.phasors, closed, np.int64(point)))
    return solve_point(model, flow.phasors, point)


@kernel
def settle(model: UnbalancedModel, phasors: Phasors, closed: Flags, point: int) -> bool:
    steppers, wishes = model.steppers, phasors.stepping.wishes
    forget_moves(wishes)
    for number in range(0 if steppers.are_held else len(steppers.start)):
        phasors.stepping.place[number] = steppers.start[number]
    while True:
        _factor(model, phasors, closed)
        if not solve_point(model, phasors, point):
            return False
        _find_stepped_currents(steppers, phasors, closed)
        if steppers.are_held or not len(wishes):
            return True
        find_currents(model.meters, phasors, closed)
        _gather_wishes(steppers, phasors)
        if grant_wishes(wishes, 0) == SETTLED:
            return True
        for number in range(len(wishes)):
            if wishes[number].is_granted and _moves_its_stepper(steppers, number):
                phasors.stepping.place[wishes[number].stepper] += _in_range(steppers, phasors, wishes[number])


_settle_at = by_address(settle)


@inline
def _gather_wishes(steppers: Steppers, phasors: Phasors) -> None:
    wishes, regulators = phasors.stepping.wishes, len(steppers.regulators)
    for number in range(regulators):
        wish_as_regulator(steppers, phasors, number, wishes[2 * number], wishes[2 * number + 1])
    for number in range(len(steppers.capacitor_controls)):
        control = steppers.capacitor_controls[number]
        wish_as_capacitor(steppers, phasors, control, wishes[2 * regulators + number])
    for number in range(len(wishes)):
        if _moves_its_stepper(steppers, number):
            wishes[number].steps = _in_range(steppers, phasors, wishes[number])


@inline
def _moves_its_stepper(steppers: Steppers, wish: int) -> bool:
    return wish % 2 == 0 or wish >= 2 * len(steppers.regulators)


@inline
def _in_range(steppers: Steppers, phasors: Phasors, wish: Record) -> int:
    stepper = steppers.steppers[wish.stepper]
    return steps_in_range(phasors.stepping.place[wish.stepper], wish.steps, stepper.first, stepper.last)


@inline
def _entries_in_use(stepper: Record, closed: Flags) -> int:
    return int(
        stepper.entry_count if stepper.edge == ALWAYS or (stepper.edge >= 0 and closed[stepper.edge]) else 0
    )


@inline
def _factor(model: UnbalancedModel, phasors: Phasors, closed: Flags) -> None:
    steppers = model.steppers
    restamp(model.matrix, phasors.factors, closed)
    for number in range(len(steppers.steppers)):
        stepper = steppers.steppers[number]
        first_change = stepper.first_change + phasors.stepping.place[number] * stepper.entry_count
        for row in range(_entries_in_use(stepper, closed)):
            entry = steppers.entries[stepper.first_entry + row]
            if entry.value != NOWHERE:
                phasors.factors[entry.value] += steppers.changes[first_change + row]
    eliminate(model.matrix.pattern, phasors.factors, model.matrix.varying_columns)


@inline
def _find_stepped_currents(steppers: Steppers, phasors: Phasors, closed: Flags) -> None:
    for row in range(len(steppers.entries)):
        if steppers.entries[row].meter != NOWHERE:
            phasors.stepped_a[steppers.entries[row].meter] = 0.0
    for number in range(len(steppers.steppers)):
        stepper = steppers.steppers[number]
        first_change = stepper.first_change + phasors.stepping.place[number] * stepper.entry_count
        for row in range(_entries_in_use(stepper, closed)):
            entry = steppers.entries[stepper.first_entry + row]
            if entry.meter != NOWHERE:
                phasors.stepped_a[entry.meter] += (
                    steppers.changes[first_change + row] * phasors.volts[entry.slot]
                )
