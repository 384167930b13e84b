"""What feeders draw from the grid as its busbars' voltages move, and how well their slopes follow that.

A rise of all phases moves the draw along its slope, and a turn of all phases turns it. Whatever else the
voltages do meets the feeders' admittance in the reference state, which the grid's matrix holds. That is only
roughly right, but it keeps a floating neutral or a delta system in place.
"""

import math

from feederopt.model.wiring import GROUND, NOT_MEASURED, Complexes
from feederopt.physics.complexes import scaled, squared
from feederopt.physics.jit import Record, Records, inline
from feederopt.physics.split.coupling import AT_REFERENCE, HIGHER, reading_at
from feederopt.physics.split.coupling import STEP as RISE_STEP
from feederopt.physics.split.interface import MOST_CONDUCTORS, Coupling
from feederopt.physics.unbalanced.parts import STEP, VOLTS, Part

# The doubt, in p.u. for each p.u. by which a conductor strays from the common rise and turn, and for each
# p.u. of rise: a load that crosses into another band of its law leaves its slope. Over the public test
# feeders, a voltage is off by up to twice the stray.
VOLTAGE_BY_STRAY, VOLTAGE_BY_RISE = 3.0, 0.3
# A loading is off by more, since a stray voltage drives a current round a delta winding: up to eight times.
LOADING_BY_STRAY, LOADING_BY_RISE, LOADING_ROUNDING = 25.0, 4.0, 1e-6


@inline
def inject_draws(terminals: Records, busbars: Records, part: Part, is_first: bool) -> None:
    """Adds to the step how much the injections changed. The last ratio is kept in two fields of a busbar."""
    step = part.vectors[STEP]
    for number in range(len(busbars)):
        terminal, busbar = terminals[number], busbars[number]
        before = complex(busbar.least_rise, busbar.most_rise)
        ratio = 1.0 + 0j if is_first else _common_ratio(terminal, busbar, part)
        busbar.least_rise, busbar.most_rise = ratio.real, ratio.imag
        for conductor in range(MOST_CONDUCTORS):
            change = _injected_a(terminal, busbar, conductor, ratio)
            change -= 0j if is_first else _injected_a(terminal, busbar, conductor, before)
            step[part.own_slot[terminal.slot[conductor]]] += change


@inline
def _injected_a(terminal: Record, busbar: Record, conductor: int, ratio: complex) -> complex:
    held, size = 0j, math.sqrt(squared(ratio))
    for other in range(MOST_CONDUCTORS):
        held += terminal.admittance_s[conductor, other] * busbar.voltage[other]
    drawn = busbar.drawn[conductor] + scaled(busbar.slope[conductor], size - 1.0)
    return complex(ratio * (held - scaled(drawn, 1.0 / size)))


@inline
def _across(terminal: Record, busbar: Record, part: Part, conductor: int) -> tuple[complex, complex]:
    """The voltage that a limit holds for, or else that to the ground: now, and in the reference state."""
    volts: Complexes = part.vectors[VOLTS]
    now, before = volts[part.own_slot[terminal.slot[conductor]]], busbar.voltage[conductor]
    other = terminal.measured_to[conductor]
    if other > GROUND:
        return now - volts[part.own_slot[terminal.slot[other]]], before - busbar.voltage[other]
    return now, before


@inline
def _common_ratio(terminal: Record, busbar: Record, part: Part) -> complex:
    """The rise and turn that best fit all phases."""
    total, size2 = 0j, 0.0
    for conductor in range(MOST_CONDUCTORS):
        if terminal.measured_to[conductor] != NOT_MEASURED:
            now, before = _across(terminal, busbar, part, conductor)
            total, size2 = total + now * before.conjugate(), size2 + squared(before)
    return scaled(total, 1.0 / size2) if size2 > 0.0 else 1.0 + 0j


@inline
def judge_busbars(terminals: Records, part: Part, coupling: Coupling, point: int, of_grid: Record) -> None:
    """Fill in their rises and doubts. A doubt is the larger one of loadings only if one is near its limit."""
    for number in range(len(terminals)):
        busbar = coupling.busbars[point, number]
        stray, rise = _fill_rises(terminals[number], busbar, part), abs(busbar.rise)
        in_loading = LOADING_BY_STRAY * stray + LOADING_BY_RISE * rise + LOADING_ROUNDING
        nearest = abs(of_grid.overload)
        for place in range(coupling.first_hung[number], coupling.first_hung[number + 1]):
            low = reading_at(coupling, coupling.hung[place], point, AT_REFERENCE).overload
            high = reading_at(coupling, coupling.hung[place], point, HIGHER).overload
            nearest = min(nearest, abs(low + busbar.rise / RISE_STEP * (high - low)))
        in_voltage = VOLTAGE_BY_STRAY * stray + VOLTAGE_BY_RISE * rise
        busbar.doubt = in_loading if nearest < in_loading else in_voltage


@inline
def _fill_rises(terminal: Record, busbar: Record, part: Part) -> float:
    """Returns how far the worst conductor strays, as a share of the phases' voltage."""
    ratio = _common_ratio(terminal, busbar, part)
    busbar.rise = busbar.least_rise = busbar.most_rise = math.sqrt(squared(ratio)) - 1.0
    stray2 = size2 = 0.0
    for conductor in range(MOST_CONDUCTORS):
        now, before = _across(terminal, busbar, part, conductor)
        stray2, size2 = max(stray2, squared(now - ratio * before)), max(size2, squared(before))
        if terminal.measured_to[conductor] != NOT_MEASURED and squared(before) > 0.0:
            rise = math.sqrt(squared(now) / squared(before)) - 1.0
            busbar.least_rise, busbar.most_rise = min(busbar.least_rise, rise), max(busbar.most_rise, rise)
    return math.sqrt(stray2 / size2) if size2 > 0.0 else 0.0
