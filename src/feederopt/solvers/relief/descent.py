"""Follow the exchanges that are estimated to ease the limits most, with an addition and without it."""

import math

import numpy as np

from feederopt.physics.interface import Model, Workspace
from feederopt.physics.jit import Record, Records, inline, inner, kernel
from feederopt.solvers.relief.estimate import Room, add_changes, solve_feeders
from feederopt.solvers.relief.exchanges import Neighbourhood, list_exchanges
from feederopt.solvers.tree import edge_at, exchange, trace_loop

# One step of a route. It is a kick, or else takes the exchange that eases the limits most.
STEP = np.dtype(
    [
        ("kick", float),  # from 0 to 1: picks an exchange from the sample. NaN for no kick
        ("power", complex),  # of the node with the addition
        ("holds_kicks", bool),  # what they have opened stays open, if anything else helps
    ],
    align=True,
)
# An exchange that was made, and the violation after it without the addition. Zero if nobody looked.
MADE = np.dtype([("tie", np.int64), ("edge", np.int64), ("bare_violation", float)])
COURSE = np.dtype(
    [
        ("node", np.int64),
        ("bare_power", complex),  # of that node without the addition
        ("spare_operations", float),
        ("margin", float),  # an exchange that adds more to the violation is of no interest
        # Filled in at each look: the violations that the estimates see, with the addition and without it.
        ("loaded_violation", float),
        ("bare_violation", float),
    ],
    align=True,
)
LEAST_RELIEF = 1e-5  # a smaller one may be rounding
NONE = -1


@kernel
def descend(
    model: Model,
    flow: Workspace,
    near: Neighbourhood,
    room: Room,
    course: Record,
    route: Records,
    path: Records,
) -> tuple[int, int]:
    """Note the exchanges of a route in `path`. The state and the node's power are put back afterwards.

    Returns their number, and that of the exchanges at the last look. Those stay in `near`.
    """
    node = model.node[course.node]
    given_power, spare, length, kicks, count = node.power, course.spare_operations, 0, 0, 0
    settled_power = complex(math.nan)  # at which no exchange helps
    for place in range(len(route)):
        step = route[place]
        if not math.isnan(step.kick):
            row = _picked(near, list_exchanges(model, near), step.kick)
            kicks += row != NONE
        elif step.power == settled_power:
            continue
        else:
            count = _look(model, flow, near, room, course, step.power, spare)
            if length:
                path[length - 1].bare_violation = course.bare_violation
            most = -LEAST_RELIEF if spare >= 0.0 else math.inf
            row = _best_of(near, count, path, length, kicks * step.holds_kicks, most)
            row = row if row != NONE else _best_of(near, count, path, length, 0, most)
            settled_power = step.power if row == NONE else settled_power
        if row != NONE:
            own = near.exchanges[row]
            path[length].tie, path[length].edge = own.tie, own.edge
            spare, length = spare - own.operations, length + 1
            _make(model, near, own.tie, own.edge)
    for back in range(length - 1, -1, -1):
        _make(model, near, path[back].edge, path[back].tie)
    node.power = given_power
    return length, count


@inline
def _picked(near: Neighbourhood, count: int, share: float) -> int:
    sampled = 0
    for row in range(count):
        sampled += near.exchanges[row].is_sampled
    left = int(share * sampled)
    for row in range(count):
        left -= near.exchanges[row].is_sampled
        if left < 0:
            return row
    return NONE


@inline
def _look(
    model: Model,
    flow: Workspace,
    near: Neighbourhood,
    room: Room,
    course: Record,
    power: complex,
    spare_operations: float,
) -> int:
    """List the exchanges and estimate them. Returns their number, or NONE if there is no power flow."""
    count, node = list_exchanges(model, near), model.node[course.node]
    for row in range(count):
        own = near.exchanges[row]
        own.change = 0.0 if own.operations <= spare_operations else math.inf
    node.power, course.bare_violation = power, 0.0
    course.loaded_violation = solve_feeders(model, flow, near, count, room)
    if course.loaded_violation == math.inf:
        return NONE
    add_changes(model, near, count, math.inf, room)
    node.power = course.bare_power
    course.bare_violation = violation = solve_feeders(model, flow, near, count, room)
    if violation == math.inf:
        return NONE
    # No exchange can take away more than there is.
    add_changes(model, near, count, violation + course.margin if spare_operations >= 0.0 else math.inf, room)
    return count


@inner
def _best_of(near: Neighbourhood, count: int, path: Records, length: int, held: int, most: float) -> int:
    """It takes back no exchange of the path, and closes nothing that the first few of those opened."""
    best, least = NONE, most
    for row in range(count):
        own = near.exchanges[row]
        is_allowed = own.change < least
        for place in range(length * is_allowed):
            is_allowed &= own.tie != path[place].edge or (place >= held and own.edge != path[place].tie)
        if is_allowed:
            best, least = row, own.change
    return best


@inner
def _make(model: Model, near: Neighbourhood, tie: int, edge: int) -> None:
    """Nodes only move among the near feeders, so `feeder_of` need not follow."""
    tree = near.tree
    trace_loop(model, tree, tie)
    near.closed[tie], near.closed[edge] = True, False
    for side in range(2):
        near.is_near[tree.feeder[side]] = True
        for step in range(tree.length[side]):
            if edge_at(tree, side, step) == edge:
                exchange(model, tree, tie, side, step)
                break
