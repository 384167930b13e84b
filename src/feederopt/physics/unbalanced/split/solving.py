"""An unbalanced feeder at a given voltage of its busbar, and the grid with what its feeders draw."""

import math

import numpy as np

from feederopt.model.network import Flags
from feederopt.physics.complexes import scaled, squared
from feederopt.physics.jit import Record, Records, as_index, inline, inner
from feederopt.physics.split.interface import MOST_CONDUCTORS, NO_EXCESS, Coupling
from feederopt.physics.unbalanced.factors import Factors, substitute_back, substitute_forward
from feederopt.physics.unbalanced.flow import Flow, Phasors, set_demand
from feederopt.physics.unbalanced.measure import count_excess, count_overload, state_of, strain_of
from feederopt.physics.unbalanced.model import UnbalancedModel
from feederopt.physics.unbalanced.parts import (
    AMMETERS,
    DARK,
    FACTORED,
    FED_PORTS,
    FIRST_OWN,
    INVERSE,
    LEGS,
    LOWER,
    PASSIVE_SLOTS,
    PROGRESS,
    SLOTS,
    SOLVED,
    STEP,
    UPPER,
    VOLTMETERS,
    VOLTS,
    Part,
)
from feederopt.physics.unbalanced.rounds import MOST_ROUNDS, SETTLED, UNSETTLED, inject_changes, take_step
from feederopt.physics.unbalanced.split.busbars import inject_draws, judge_busbars
from feederopt.physics.unbalanced.split.gathering import GRID, gather


@inline
def solve_feeder(
    model: UnbalancedModel,
    flow: Flow,
    coupling: Coupling,
    closed: Flags,
    count: int,
    feeder: int,
    point: int,
    scale: float,
    reading: Record,
) -> bool:
    """The points come in order, each with the higher voltage first. So the first call factors for all."""
    own, phasors, part = coupling.feeders[feeder], flow.phasors, flow.phasors.part
    if point == 0 and scale != 1.0:
        gather(model, flow, closed, as_index(count), own.busbar, own.head >> 1)
    _clear(reading)
    if not (coupling.is_limited[point] or coupling.weight[point] > 0.0):
        return True
    if part.sizes[PROGRESS] == DARK:
        return False
    if scale != 1.0:
        part.sizes[PROGRESS] = FACTORED
    for conductor in range(MOST_CONDUCTORS):
        part.vectors[VOLTS, 1 + conductor] = scaled(
            coupling.busbars[point, own.busbar].voltage[conductor], scale
        )
    return _solve(model, phasors, coupling.busbars[point, :0], closed, as_index(point), scale, reading)


@inline
def solve_grid(
    model: UnbalancedModel,
    flow: Flow,
    coupling: Coupling,
    closed: Flags,
    count: int,
    grid: int,
    point: int,
    reading: Record,
) -> bool:
    gather(model, flow, closed, as_index(count), as_index(GRID), as_index(0))
    _clear(reading)
    if flow.phasors.part.sizes[PROGRESS] == DARK:
        return False
    if not _solve(model, flow.phasors, coupling.busbars[point], closed, as_index(point), 1.0, reading):
        return False
    judge_busbars(model.parts.terminals, flow.phasors.part, coupling, point, reading)
    return True


@inline
def _clear(reading: Record) -> None:
    reading.loss_kw = reading.deviation_kv = reading.loading = reading.strain = 0.0
    reading.violation = reading.squared_violation = 0.0
    reading.under = reading.over = reading.overload = NO_EXCESS
    for conductor in range(MOST_CONDUCTORS):
        reading.drawn[conductor] = 0.0


@inner
def _solve(
    model: UnbalancedModel,
    phasors: Phasors,
    busbars: Records,
    closed: Flags,
    point: int,
    scale: float,
    reading: Record,
) -> bool:
    """As in flow.py. `busbars` are those at which feeders draw, so a feeder has none."""
    part = phasors.part
    volts, step, legs = part.vectors[VOLTS], part.vectors[STEP], part.legs[: part.sizes[LEGS]]
    factors = Factors(
        part.first_entry, part.rows, part.vectors[INVERSE], part.values[LOWER], part.values[UPPER]
    )
    first, end = FIRST_OWN + part.sizes[PASSIVE_SLOTS], FIRST_OWN + part.sizes[SLOTS]
    _start(model, phasors, closed, point, scale)
    substitute_forward(factors, step, np.uint64(FIRST_OWN), np.uint64(first))
    stretch, outcome = 1.0, UNSETTLED
    for number in range(MOST_ROUNDS):
        stretch = inject_changes(legs, model.laws, phasors.legs, volts, step, 0, number, stretch)
        if len(busbars):
            inject_draws(model.parts.terminals, busbars, part, number == 0)
            stretch = 1.0  # which knows only of the legs
        outcome = take_step(
            factors, part.per_base_v2, volts, step, (first, end), number, stretch, model.tolerance_pu
        )
        if outcome != UNSETTLED:
            break
    if outcome != SETTLED:
        return False
    for own in range(FIRST_OWN, first):
        volts[own] = step[own]
    substitute_back(factors, volts, FIRST_OWN, first)
    _read_voltages(model, phasors, reading)
    _read_currents(model, part, closed, reading)
    part.sizes[PROGRESS] = SOLVED
    return True


@inline
def _start(model: UnbalancedModel, phasors: Phasors, closed: Flags, point: int, scale: float) -> None:
    """Leaves the sources' currents in the step, and a guess in the voltages: the last ones if SOLVED."""
    part = phasors.part
    volts, step, slots = part.vectors[VOLTS], part.vectors[STEP], part.lists[SLOTS, : part.sizes[SLOTS]]
    for place in range(len(slots)):
        step[FIRST_OWN + place] = model.slots[slots[place]].source_a
    for number in part.lists[FED_PORTS, : part.sizes[FED_PORTS]]:
        own = part.own_slot[model.meters.current[number].slot]
        step[own] -= _current_a(model, part, closed, number, FIRST_OWN)
    for place in range(len(slots) if part.sizes[PROGRESS] != SOLVED else 0):
        known = model.slots[slots[place]]
        volts[FIRST_OWN + place] = scaled(known.first_guess_v, scale if phasors.live[known.group] else 0.0)
    part.sizes[PROGRESS] = FACTORED
    for place in range(part.sizes[LEGS]):
        set_demand(model, part.lists[LEGS, place], point, phasors.legs[place])


@inline
def _current_a(model: UnbalancedModel, part: Part, closed: Flags, number: int, end_slot: int) -> complex:
    """What the part's slots before `end_slot` drive into an ammeter's port."""
    meters, meter, current = model.meters, model.meters.current[number], 0j
    admittance, volts = meters.term_admittance[state_of(meter, closed)], part.vectors[VOLTS]
    for term in range(meter.first_term, meter.end_term):
        own = part.own_slot[meters.term_slot[term]]
        if own < end_slot:
            current += admittance[term] * volts[own]
    return current


@inline
def _read_voltages(model: UnbalancedModel, phasors: Phasors, reading: Record) -> None:
    part, live, volts = phasors.part, phasors.live, phasors.part.vectors[VOLTS]
    for number in part.lists[VOLTMETERS, : part.sizes[VOLTMETERS]]:
        meter = model.meters.voltage[number]
        if live[meter.start_group] and live[meter.end_group]:
            across = volts[part.own_slot[meter.start]] - volts[part.own_slot[meter.end]]
            voltage = math.sqrt(squared(across)) * meter.per_base_v
            reading.deviation_kv += meter.weight_kv * abs(1.0 - voltage)
            under, over = meter.v_min - voltage, voltage - meter.v_max
            reading.under, reading.over = max(reading.under, under), max(reading.over, over)
            count_excess(reading, max(under, over))


@inline
def _read_currents(model: UnbalancedModel, part: Part, closed: Flags, reading: Record) -> None:
    volts = part.vectors[VOLTS]
    loss_w = highest2 = worst2 = 0.0
    for number in part.lists[AMMETERS, : part.sizes[AMMETERS]]:
        meter, current = model.meters.current[number], _current_a(model, part, closed, number, len(volts))
        own, loading2 = part.own_slot[meter.slot], squared(current) * meter.per_rating2
        if 0 < own < FIRST_OWN:
            reading.drawn[own - 1] += current
        if meter.counts_loss:
            loss_w += volts[own].real * current.real + volts[own].imag * current.imag
        highest2 = max(highest2, loading2)
        worst2 = max(worst2, loading2 / (meter.max_loading * meter.max_loading))
        reading.strain += strain_of(loading2)
        count_overload(reading, loading2, meter.max_loading)
    reading.loss_kw, reading.loading = loss_w / 1000, math.sqrt(highest2)
    reading.overload = math.sqrt(worst2) - 1.0
