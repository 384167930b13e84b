"""The power flow with taps and shunts that move.

The model is shared between threads, so the arcs and nodes of a layout are copied to the workspace, and
changed there.
"""

import math

import numpy as np

from feederopt.physics.balanced.flow import Flow
from feederopt.physics.balanced.measure import end_powers
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.balanced.steppers import NO_ARC, Steppers
from feederopt.physics.balanced.sweep import solve
from feederopt.physics.jit import Record, Records, by_address, inline, kernel
from feederopt.physics.layout import is_laid_out
from feederopt.physics.stepping import SETTLED, forget_moves, grant_wishes, steps_in_range
from feederopt.physics.topology import ROOT


@inline
def solve_and_settle(model: BalancedModel, nodes: Records, flow: Flow, count: int) -> bool:
    """Solve a layout with these loads, whether the model steps or not. False means no solution.

    If it steps, the arcs that were solved are then `flow.stepped_arcs`.
    """
    if flow.settle_address:
        return _settle_at(flow.settle_address, (model, nodes, flow, np.int64(count)))
    return solve(model, nodes, model.arc, flow, count)


@kernel
def settle(model: BalancedModel, nodes: Records, flow: Flow, count: int) -> bool:
    steppers, stepping = model.steppers, flow.stepping
    _copy_layout(model, nodes, flow, count)
    forget_moves(stepping.wishes)
    if not steppers.are_held:
        _go_to_start(steppers, flow, count)
    stage = 0
    while stage != SETTLED:
        _take_places(steppers, nodes, flow, count)
        if not solve(model, flow.stepped_nodes, flow.stepped_arcs, flow, count):
            return False
        for number in range(0 if steppers.are_held else len(steppers.controls)):
            control, wish = steppers.controls[number], stepping.wishes[number]
            wanted = _steps_wanted(model, flow, count, control)
            wish.steps = steps_in_range(stepping.place[wish.stepper], wanted, control.first, control.last)
            wish.stage, wish.delay = control.stage, control.rank
        stage = grant_wishes(stepping.wishes, stage)
        for number in range(len(steppers.controls)):
            control, wish = steppers.controls[number], stepping.wishes[number]
            if wish.is_granted:
                place = stepping.place[wish.stepper]
                stepping.place[wish.stepper] += steps_in_range(place, wish.steps, control.first, control.last)
    return True


_settle_at = by_address(settle)


@inline
def _copy_layout(model: BalancedModel, nodes: Records, flow: Flow, count: int) -> None:
    for position in range(1, count):
        node, arc, parent = flow.node[position], flow.arc[position], flow.parent[position]
        flow.position[node], flow.stepped_nodes[node] = position, nodes[node]
        flow.stepped_arcs[arc], flow.stepped_arcs[arc ^ 1] = model.arc[arc], model.arc[arc ^ 1]
        flow.feeder[position] = flow.feeder[parent] if parent else model.arc[arc].feeder


@inline
def _is_solved(flow: Flow, count: int, node: int) -> bool:
    return node != ROOT and is_laid_out(flow, count, node)


@inline
def _go_to_start(steppers: Steppers, flow: Flow, count: int) -> None:
    """Those of other feeders keep their places, so that the workspace has them for the whole network."""
    for number in range(len(steppers.steppers)):
        if _is_solved(flow, count, steppers.steppers[number].node):
            flow.stepping.place[number] = steppers.start[number]
    for number in range(len(steppers.controls)):
        control = steppers.controls[number]
        if control.first_place >= 0 and _is_solved(flow, count, steppers.steppers[control.stepper].node):
            flow.stepping.place[control.stepper] = control.first_place


@inline
def _take_places(steppers: Steppers, nodes: Records, flow: Flow, count: int) -> None:
    for number in range(len(steppers.steppers)):  # apart, since several shunts may share a node
        node = steppers.steppers[number].node
        flow.stepped_nodes[node].impedance_power = nodes[node].impedance_power
    for number in range(len(steppers.steppers)):
        stepper, place = steppers.steppers[number], flow.stepping.place[number]
        if not _is_solved(flow, count, stepper.node):
            continue
        if not stepper.arc_count:
            flow.stepped_nodes[stepper.node].impedance_power += steppers.shunts[stepper.first_row + place]
        first = stepper.first_row + place * stepper.arc_count
        for row in range(first, first + stepper.arc_count):
            stepped = steppers.arcs[row]
            arc = flow.stepped_arcs[stepped.number]
            arc.r, arc.x, arc.gain = stepped.r, stepped.x, stepped.gain
            arc.turn, arc.shunt_power = stepped.turn, stepped.shunt_power


@inline
def _steps_wanted(model: BalancedModel, flow: Flow, count: int, control: Record) -> int:
    """None where it has no say in the voltage that it senses: at a source, or in another feeder."""
    own_node = model.steppers.steppers[control.stepper].node
    if not (_is_solved(flow, count, own_node) and _is_solved(flow, count, control.node)):
        return 0
    if flow.feeder[flow.position[own_node]] != flow.feeder[flow.position[control.node]]:
        return 0
    voltage = math.sqrt(flow.voltage2[flow.position[control.node]])
    if control.arc != NO_ARC:
        is_closed, power = _power_out_of(model, flow, count, control.arc)
        if not is_closed:
            return 0
        voltage = abs(voltage - control.compensation * power.conjugate() / voltage)
    if control.low_pu <= voltage <= control.high_pu:
        return 0
    shortfall, places = (control.low_pu + control.high_pu) / 2 - voltage, control.stride
    if control.places_per_pu:
        places = round(abs(shortfall) * control.places_per_pu)
    return int(control.direction * (places if shortfall > 0 else -places))


@inline
def _power_out_of(model: BalancedModel, flow: Flow, count: int, arc: int) -> tuple[bool, complex]:
    """Whether an arc's edge is closed, and what leaves it at its head."""
    for way in range(2):
        node = model.arc[arc ^ way].head
        if _is_solved(flow, count, node) and flow.arc[flow.position[node]] == arc ^ way:
            sent, delivered = end_powers(model, flow.stepped_arcs, flow, flow.position[node])
            return True, -sent if way else delivered
    return False, 0j
