"""The sweeps of sweep.py for two configurations of a small network, in step.

In a small network each node waits for the one next to it, and the processor has time for a second
configuration. Each is measured when it has settled, so its terms do not depend on the other.
"""

from typing import TypeGuard

import numpy as np

from feederopt.model.network import Flags
from feederopt.physics.balanced.branch import pass_power_up, pass_voltage_down
from feederopt.physics.balanced.flow import Flow
from feederopt.physics.balanced.kernels import measure_swept
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.balanced.sweep import (
    draw_loads,
    extrapolate,
    find_currents,
    find_drops,
    prepare,
    prepare_varying_parts,
    take_voltages,
)
from feederopt.physics.interface import Model
from feederopt.physics.jit import Record, inline, inner
from feederopt.physics.layout import ONE

# Two larger layouts no longer fit the first cache, and each has enough branches to keep the processor busy.
MOST_NODES = 128
# One that is slower than this, as near collapse, starts again alone.
MOST_SWEEPS_IN_STEP = 12


def suits_pairs(model: Model) -> TypeGuard[BalancedModel]:
    """Is it small, and solved by one run of plain sweeps?"""
    return (
        isinstance(model, BalancedModel)
        and len(model.node) <= MOST_NODES
        and not (model.newton or model.points or len(model.steppers.start))
    )


@inline
def measure_pair(
    model: BalancedModel, flows: tuple[Flow, Flow], closed: Flags, count: int, terms: tuple[Record, Record]
) -> None:
    """`measure` for the layout of each workspace. `closed` has a row for each."""
    for flow in flows:
        _start(model, flow, count)
    unmeasured = 0b11  # a bit for each side
    for sweep in range(MOST_SWEEPS_IN_STEP):
        _sweep_both(model, flows, count)
        for side, flow in enumerate(flows):
            if unmeasured & (1 << side) and _finishes(model, flow, closed[side], count, terms[side], sweep):
                unmeasured -= 1 << side
        if not unmeasured:
            return


@inner
def _start(model: BalancedModel, flow: Flow, count: int) -> None:
    prepare(model.node, model.arc, flow, count)
    if model.voltage_dependent:
        prepare_varying_parts(model.node, model.arc, flow, count)


@inner
def _finishes(model: BalancedModel, flow: Flow, closed: Flags, count: int, terms: Record, sweep: int) -> bool:
    """Take a sweep's voltages, and measure the layout unless it needs another sweep."""
    extrapolate(flow, count, sweep)
    moved, collapsed = take_voltages(flow, count, model.tolerance_pu)
    if moved and not collapsed and sweep < MOST_SWEEPS_IN_STEP - 1:
        return False
    find_currents(flow, count)
    measure_swept(model, flow, closed, count, terms, not (moved or collapsed))
    return True


@inline
def _sweep_both(model: BalancedModel, flows: tuple[Flow, Flow], count: int) -> None:
    one, other = flows
    for flow in flows:
        draw_loads(model, flow, count, False)
    position = np.uint64(count) - ONE
    while position:
        pass_power_up(one, position)
        pass_power_up(other, position)
        position -= ONE
    for flow in flows:
        find_drops(flow, count)
    for outwards in range(1, count):
        pass_voltage_down(one, outwards)
        pass_voltage_down(other, outwards)
