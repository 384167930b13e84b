"""What regulators and capacitor controls make of a solved flow. The rules are those of OpenDSS."""

import math

from feederopt.model.controls import OnReverseFlow, Pick, Quantity
from feederopt.physics.jit import Record, inline, inner
from feederopt.physics.unbalanced.flow import Phasors
from feederopt.physics.unbalanced.steppers import NOWHERE, Steppers

# A regulator goes this share of the way at a time, so that those in series do not overshoot together.
_SHARE_OF_THE_WAY = 0.7
_MOST_SPEED_UP = 10.0
# Kernels compare plain numbers.
_LOWEST, _MEAN = int(Pick.LOWEST), int(Pick.MEAN)
_VOLTAGE, _CURRENT, _KVAR = int(Quantity.VOLTAGE), int(Quantity.CURRENT), int(Quantity.KVAR)
_NOTHING, _OTHER_SIDE = int(OnReverseFlow.NOTHING), int(OnReverseFlow.REGULATE_OTHER_SIDE)


@inner
def wish_as_regulator(steppers: Steppers, phasors: Phasors, number: int, move: Record, turn: Record) -> None:
    """`turn` is its wish to take the other direction of flow for granted."""
    regulator = steppers.regulators[number]
    move.steps = turn.steps = 0
    if not _is_live(steppers, phasors, regulator.sensed_first, regulator.sensed_end):
        return
    is_reversed = turn.direction > 0 if turn.direction else regulator.starts_reversed
    tap_pu = regulator.first_tap_pu + regulator.step_pu * phasors.stepping.place[regulator.stepper]
    if regulator.on_reverse_flow != _NOTHING:
        onward_w = -_power_va(steppers, phasors, regulator.terminal_first, regulator.terminal_end).real
        if (onward_w if is_reversed else -onward_w) > regulator.reverse_threshold_w:
            turn.steps, turn.delay = -1 if is_reversed else 1, regulator.reverse_delay_s
    move.delay = regulator.delay_s
    if is_reversed and regulator.goes_to_neutral:
        move.steps = _first_part(regulator, round((1.0 - tap_pu) / regulator.step_pu))
        return
    aim = steppers.aims[2 * number + is_reversed]
    sensed_v, local_v = _relay_volts(steppers, phasors, regulator, aim)
    faces_other_side = is_reversed and regulator.on_reverse_flow == _OTHER_SIDE
    sensed_v /= tap_pu if faces_other_side else 1.0
    if local_v > regulator.limit_v:
        boost_v = regulator.limit_v - local_v
    elif abs(aim.volts - sensed_v) > aim.band_v / 2:
        boost_v = aim.volts - sensed_v
    else:
        return
    steps = round(boost_v * regulator.steps_per_v)
    move.steps = _first_part(regulator, -steps if faces_other_side else steps)
    if regulator.is_quicker_when_far:
        forward = steppers.aims[2 * number]
        move.delay /= min(_MOST_SPEED_UP, max(2 * abs(forward.volts - sensed_v) / forward.band_v, 1e-9))


@inline
def _first_part(regulator: Record, steps: int) -> int:
    # By way of per unit, since that is where OpenDSS rounds down.
    part = int(_SHARE_OF_THE_WAY * abs(steps * regulator.step_pu) / regulator.step_pu)
    size: int = min(max(part, 1), regulator.most_steps, abs(steps))
    return size if steps > 0 else -size


@inline
def _relay_volts(steppers: Steppers, phasors: Phasors, regulator: Record, aim: Record) -> tuple[float, float]:
    """With the line drop taken off, and at the winding itself."""
    chosen = regulator.sensed_first
    for row in range(chosen + 1, regulator.sensed_end):
        rise = abs(_volts(steppers, phasors, row)) - abs(_volts(steppers, phasors, chosen))
        if (-rise if regulator.pick == _LOWEST else rise) > 0:
            chosen = row
    volts, current = _volts(steppers, phasors, chosen) / regulator.pt_ratio, _amps(steppers, phasors, chosen)
    if regulator.local_end > regulator.local_first:
        return abs(volts), abs(_volts(steppers, phasors, regulator.local_first)) / regulator.local_pt_ratio
    if aim.compensation_size_ohm:
        return abs(abs(volts) - aim.compensation_size_ohm * abs(current)), abs(volts)
    return abs(volts + aim.compensation_ohm * current), abs(volts)  # the current counts into the winding


@inner
def wish_as_capacitor(steppers: Steppers, phasors: Phasors, control: Record, wish: Record) -> None:
    wish.steps = 0
    if not _is_live(steppers, phasors, control.sensed_first, control.sensed_end):
        return
    is_on = phasors.stepping.place[control.stepper] > 0
    seems_on = is_on or (control.seems_on and wish.moves == 0)
    wants_on, wants_off = _against_settings(steppers, phasors, control, seems_on)
    if control.override_end > control.override_first:
        first, end = control.override_first, control.override_end
        volts = _picked(steppers, phasors, first, end, control.override_pick, False)
        wants_off |= volts > control.override_high_v
        wants_on |= (wants_off or not seems_on) and volts < control.override_low_v
    if is_on and wants_off:
        wish.steps, wish.delay = -1, control.off_delay_s
    elif wants_on:
        was_switched_off = control.has_switched_off or wish.direction < 0 or wish.reversals > 0
        wish.steps, wish.delay = 1, control.on_delay_s + control.dead_time_s * was_switched_off


@inline
def _against_settings(
    steppers: Steppers, phasors: Phasors, control: Record, is_on: bool
) -> tuple[bool, bool]:
    first, end = control.sensed_first, control.sensed_end
    if control.quantity == _VOLTAGE:
        volts = _picked(steppers, phasors, first, end, control.pick, False)
        return volts < control.on_setting, volts > control.off_setting
    if control.quantity == _CURRENT:
        amps = _picked(steppers, phasors, first, end, control.pick, True)
        return amps > control.on_setting, amps < control.off_setting
    kva = _power_va(steppers, phasors, first, end) / 1000
    if control.quantity == _KVAR:
        return kva.imag > control.on_setting, kva.imag < control.off_setting
    factor = abs(kva.real) / abs(kva) if abs(kva) else 1.0
    factor = 2.0 - factor if kva.imag < 0 else factor
    is_worth_it = kva.imag > (control.least_next_kvar if is_on else control.least_first_kvar)
    return factor < control.on_setting and is_worth_it, factor > control.off_setting


@inner
def _picked(steppers: Steppers, phasors: Phasors, first: int, end: int, pick: int, is_current: bool) -> float:
    lowest, highest, total = math.inf, 0.0, 0.0
    for row in range(first, end):
        size = abs(_amps(steppers, phasors, row) if is_current else _volts(steppers, phasors, row))
        lowest, highest, total = min(lowest, size), max(highest, size), total + size
    return total / (end - first) if pick == _MEAN else lowest if pick == _LOWEST else highest


@inline
def _is_live(steppers: Steppers, phasors: Phasors, first: int, end: int) -> bool:
    """A relay without supply does nothing."""
    is_live = False
    for row in range(first, end):
        probe = steppers.probes[row]
        is_live |= phasors.live[probe.group] and probe.start < len(phasors.volts) - 1
    return is_live


@inline
def _power_va(steppers: Steppers, phasors: Phasors, first: int, end: int) -> complex:
    power = 0j
    for row in range(first, end):
        power += _volts(steppers, phasors, row) * _amps(steppers, phasors, row).conjugate()
    return power


@inline
def _volts(steppers: Steppers, phasors: Phasors, row: int) -> complex:
    probe = steppers.probes[row]
    return complex(phasors.volts[probe.start] - phasors.volts[probe.end])


@inline
def _amps(steppers: Steppers, phasors: Phasors, row: int) -> complex:
    meter = steppers.probes[row].meter
    return 0j if meter == NOWHERE else complex(phasors.current_a[meter])
