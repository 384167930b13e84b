"""The workspace of one power flow, and the iteration that fills it."""

from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.wiring import Complexes
from feederopt.physics.arrays import Numbers
from feederopt.physics.interface import NO_OTHERS, Others
from feederopt.physics.jit import Record, Records, by_reference, inline, inner
from feederopt.physics.layout import layout_size
from feederopt.physics.reliability.protection import outage_arrays
from feederopt.physics.stepping import Stepping, new_stepping
from feederopt.physics.terms import TERMS
from feederopt.physics.unbalanced.factors import factors_in, substitute_back
from feederopt.physics.unbalanced.model import UnbalancedModel
from feederopt.physics.unbalanced.parts import Part, empty_part
from feederopt.physics.unbalanced.rounds import (
    LEG_STATE,
    MOST_ROUNDS,
    SETTLED,
    UNSETTLED,
    inject_changes,
    take_step,
)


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
    others: Others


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
        others=NO_OTHERS,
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
            part=empty_part(
                model.parts, len(model.matrix.pattern.rows), len(model.legs), len(meters.current)
            ),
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
    factors, first, end = factors_in(pattern, phasors.factors), pattern.passive, len(model.slots)
    for number in range(len(model.legs)):
        set_demand(model, number, point, phasors.legs[number])
    for slot in range(np.uint64(first), np.uint64(end)):
        step[slot] = model.slots[slot].source_a
    stretch, outcome = 1.0, UNSETTLED
    for number in range(MOST_ROUNDS):
        stretch = inject_changes(model.legs, model.laws, phasors.legs, volts, step, end, number, stretch)
        outcome = take_step(
            factors, model.per_base_v2, volts, step, (first, end), number, stretch, model.tolerance_pu
        )
        if outcome != UNSETTLED:
            break
    if outcome != SETTLED:
        return False
    for slot in range(first):  # no current is injected at the passive slots
        volts[slot] = 0.0
    substitute_back(factors, volts, 0, first)
    return True


@inline
def set_demand(model: UnbalancedModel, leg: int, point: int, state: Record) -> None:
    nominal, follows, factors = model.legs[leg].admittance, model.demand.follows[leg], model.demand.factors
    state.demand = complex(
        nominal.real * factors[follows.p_profile, point], nominal.imag * factors[follows.q_profile, point]
    )
    state.injected = state.change = 0.0
