"""The workspace of one power flow, and the iteration that fills it.

The matrix holds each load as its nominal admittance. Each round injects what the loads draw less than that,
and solves for the change of the voltages alone, so that rounding in a stiff switch does not hold it up.
"""

from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.wiring import Complexes
from feederopt.physics.arrays import Numbers
from feederopt.physics.jit import Record, Records, by_reference, inline, inner
from feederopt.physics.layout import layout_size
from feederopt.physics.reliability.protection import outage_arrays
from feederopt.physics.stepping import Stepping, new_stepping
from feederopt.physics.terms import TERMS
from feederopt.physics.unbalanced.complexes import squared
from feederopt.physics.unbalanced.factors import solve_active, solve_passive
from feederopt.physics.unbalanced.legs import drawn_current, sensed_voltage
from feederopt.physics.unbalanced.model import UnbalancedModel
from feederopt.physics.unbalanced.parts import Part, empty_part

MOST_ROUNDS = 200
# Some laws jump at the end of a band, and a load there may never settle. After this it keeps to one side.
ROUNDS_WITH_FREE_BANDS = 80
DIVERGED_PU2 = 1e6

LEG_STATE = np.dtype([("demand", complex), ("injected", complex), ("band_v2", float)])


@by_reference
class Phasors(NamedTuple):
    factors: Complexes
    volts: Complexes  # by slot, with the ground at the end
    step: Complexes
    legs: Records
    live: Flags  # by group
    queue: Numbers
    # By meter; NaN where a phase is not live.
    voltage_pu: Floats
    unbalance: Floats
    current_a: Complexes
    stepped_a: Complexes  # the part of it that comes from moved taps and capacitors
    point_terms: Records
    stepping: Stepping
    part: Part


@by_reference
class Flow(NamedTuple):
    """A `Workspace`."""

    node: Numbers
    arc: Numbers
    parent: Numbers
    position: Numbers
    failure_rate: Floats
    outage_h: Floats
    spare: Floats
    zone: Indices
    back_fed: Flags
    element: Records
    links: Indices
    phasors: Phasors
    measure_address: int  # of the compiled power flow, in this process
    settle_address: int  # the same, and zero unless the model steps


def empty_flow(model: UnbalancedModel) -> Flow:
    size, groups, meters = layout_size(model), len(model.supply.first_rule) - 1, model.meters
    node, arc, parent, position = (np.zeros(size, np.uint32) for _ in range(4))
    return Flow(
        node=node,
        arc=arc,
        parent=parent,
        position=position,
        **outage_arrays(model, size),
        measure_address=0,
        settle_address=0,
        phasors=Phasors(
            factors=model.matrix.settled.copy(),
            volts=np.zeros(len(model.slots) + 1, complex),
            step=np.zeros(len(model.slots) + 1, complex),
            legs=np.zeros(len(model.legs), LEG_STATE),
            live=np.zeros(groups, bool),
            queue=np.zeros(groups, np.uint32),
            voltage_pu=np.zeros(len(meters.voltage)),
            unbalance=np.zeros(len(meters.unbalance)),
            current_a=np.zeros(len(meters.current), complex),
            stepped_a=np.zeros(len(meters.current), complex),
            point_terms=np.zeros(1, TERMS),
            stepping=new_stepping(model.steppers.start, model.steppers.stepper_of_wish),
            part=empty_part(model.parts, len(model.matrix.pattern.entries), len(model.legs)),
        ),
    )


@inline
def start_afresh(model: UnbalancedModel, phasors: Phasors) -> None:
    """Not from the last configuration's voltages: a thread's history must not show in a result."""
    for slot in range(np.uint64(model.matrix.pattern.passive), np.uint64(len(model.slots))):
        known = model.slots[slot]
        phasors.volts[slot] = known.first_guess_v if phasors.live[known.group] else 0.0


@inner
def solve_point(model: UnbalancedModel, phasors: Phasors, point: int) -> bool:
    """The voltages at one operating point, starting from those in the workspace."""
    pattern, volts, step = model.matrix.pattern, phasors.volts, phasors.step
    first, end = np.uint64(pattern.passive), np.uint64(len(model.slots))
    for number in range(len(model.legs)):
        set_demand(model, number, point, phasors.legs[number])
    for slot in range(first, end):
        step[slot] = model.slots[slot].source_a
    tolerance2 = model.tolerance_pu * model.tolerance_pu
    for round_number in range(MOST_ROUNDS):
        bands_are_free = round_number < ROUNDS_WITH_FREE_BANDS
        inject_changes(model.legs, model.laws, phasors.legs, volts, step, len(model.slots), bands_are_free)
        if round_number == 0:  # the first guess has served: this step is the whole voltage
            for slot in range(first, end):
                volts[slot] = 0.0
        solve_active(pattern, phasors.factors, step)
        unsettled = diverged = False
        for slot in range(first, end):
            change_pu2 = squared(step[slot]) * model.per_base_v2[slot]
            unsettled |= change_pu2 > tolerance2
            diverged |= not change_pu2 < DIVERGED_PU2
            volts[slot] += step[slot]
            step[slot] = 0.0
        if diverged:
            return False
        if not unsettled:
            solve_passive(pattern, phasors.factors, volts)
            return True
    return False


@inline
def set_demand(model: UnbalancedModel, leg: int, point: int, state: Record) -> None:
    nominal, follows, factors = model.legs[leg].admittance, model.demand.follows[leg], model.demand.factors
    state.demand = complex(
        nominal.real * factors[follows.p_profile, point], nominal.imag * factors[follows.q_profile, point]
    )
    state.injected = 0.0


@inline
def inject_changes(
    legs: Records,
    laws: Records,
    states: Records,
    volts: Complexes,
    step: Complexes,
    ground: int,
    bands_are_free: bool,
) -> None:
    for number in range(len(legs)):
        leg, state = legs[number], states[number]
        sensed_v = sensed_voltage(legs, number, volts)
        v2 = squared(sensed_v) * leg.per_nominal_v2
        if bands_are_free:
            state.band_v2 = v2
        drawn = drawn_current(laws[leg.law], state.demand, sensed_v, v2, state.band_v2)
        injected = leg.admittance * (volts[leg.start] - volts[leg.end]) - drawn
        change, state.injected = injected - state.injected, injected
        step[leg.start] += change
        if leg.end != ground:  # or each grounded leg would wait for the one before it
            step[leg.end] -= change
