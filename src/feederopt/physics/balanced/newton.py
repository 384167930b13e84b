"""Newton's method on a layout, for the loops, held voltages and shunts on which the sweeps fail.

With the loads linearised, a tree is solved exactly by one pass up and one down. What a tree cannot settle is
a small dense system: the current through each cut, and the reactive power at each held voltage. A load's
current depends on V and on conj(V), so each linear map here is a pair: direct·x + mirrored·conj(x).
"""

import math

from feederopt.model.network import Floats
from feederopt.physics.arrays import Numbers
from feederopt.physics.balanced.flow import Flow, empty_flow
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.complexes import squared
from feederopt.physics.jit import Records, address_of, inline, inner, kernel
from feederopt.physics.layout import is_laid_out

MOST_ITERATIONS = 25
# The first steps may overshoot. After them, a step that grows is heading for no solution or a far one.
FREE_ITERATIONS = 2
# Each failure halves the rise in load that is tried next.
MOST_FAILURES = 7
# A loop of couplers takes any current, so its pivot is zero but for rounding.
_SMALLEST_PIVOT_SHARE = 1e-14
_UNMET_PU = 1e-7
_CUT_REAL, _CUT_IMAGINARY, _REACTIVE_POWER = range(3)


def with_newton(model: BalancedModel) -> BalancedModel:
    """The model, with Newton's method behind its sweeps. Only now is that compiled."""
    example = (model.arc, model.cuts, empty_flow(model), 0, model.tolerance_pu)
    return model._replace(newton=address_of(solve_by_newton, *example))


@kernel
def solve_by_newton(arcs: Records, cuts: Numbers, flow: Flow, count: int, tolerance_pu: float) -> bool:
    """Solve a prepared layout. The load rises from nothing, which leads to the solution at high voltage."""
    of_cuts, unknowns = _list_unknowns(cuts, flow, count)
    _start_without_load(arcs, flow, count)
    solved_share, share, failures = -1.0, 0.0, 0
    while solved_share < 1.0:
        if _iterate(flow, count, unknowns if share else of_cuts, share, tolerance_pu):
            for position in range(count):
                own = flow.newton[position]
                own.settled_voltage, own.settled_q = own.voltage, own.extra_q
                if not share:
                    own.unloaded_voltage2 = squared(own.voltage)
            solved_share, share = share, min(1.0, 2.0 * share - solved_share)
        elif solved_share < 0.0 or failures == MOST_FAILURES:
            # A generator that was beyond its reactive limit by then may be the cause.
            for position in range(1, count):
                flow.load_q[position] += flow.newton[position].settled_q
            return False
        else:
            share, failures = (solved_share + share) / 2.0, failures + 1
    _hand_over(flow, count)
    return True


@inline
def _list_unknowns(cuts: Numbers, flow: Flow, count: int) -> tuple[int, int]:
    """Those of the cuts come first. Returns their number, and that of all."""
    unknowns, rows = 0, flow.newton
    for cut in range(len(cuts)):
        if is_laid_out(flow, count, cuts[cut, 0]) and is_laid_out(flow, count, cuts[cut, 1]):
            for kind in range(_CUT_REAL, _CUT_IMAGINARY + 1):
                rows[unknowns].unknown_kind = kind
                rows[unknowns].unknown_at, rows[unknowns].unknown_twin = (
                    flow.position[cuts[cut, 0]],
                    flow.position[cuts[cut, 1]],
                )
                unknowns += 1
    of_cuts = unknowns
    for position in range(count):
        flow.newton[position].leads_to_unknown = False
        if flow.control[position].held_voltage2:
            rows[unknowns].unknown_kind, rows[unknowns].unknown_at, rows[unknowns].unknown_twin = (
                _REACTIVE_POWER,
                position,
                0,
            )
            unknowns += 1
    for unknown in range(unknowns):
        flow.newton[rows[unknown].unknown_at].leads_to_unknown = True
        flow.newton[rows[unknown].unknown_twin].leads_to_unknown = True
    for position in range(count - 1, 0, -1):
        flow.newton[flow.parent[position]].leads_to_unknown |= flow.newton[position].leads_to_unknown
    last = 0
    for position in range(1, count):
        if flow.newton[position].leads_to_unknown:
            flow.newton[last].next_on_way, flow.newton[position].last_on_way, last = position, last, position
    flow.newton[last].next_on_way, flow.newton[0].last_on_way = 0, last
    return of_cuts, unknowns


@inline
def _start_without_load(arcs: Records, flow: Flow, count: int) -> None:
    flow.newton[0].settled_voltage = 1.0
    for position in range(1, count):
        own, arc = flow.newton[position], arcs[flow.arc[position]]
        own.ratio = arc.gain * arc.turn
        own.settled_voltage = own.ratio * flow.newton[flow.parent[position]].settled_voltage
        own.settled_q = 0.0


@inline
def _iterate(flow: Flow, count: int, unknowns: int, share: float, tolerance_pu: float) -> bool:
    """From the last solved state to the one with this share of all loads, generation and shunts."""
    for position in range(count):
        own = flow.newton[position]
        own.voltage, own.extra_q = own.settled_voltage, own.settled_q
    last_step2 = math.inf
    for iteration in range(MOST_ITERATIONS):
        _linearise(flow, count, share)
        _find_unknowns(flow, count, unknowns, share)
        _solve_tree(flow, count)
        step2 = 0.0
        for position in range(1, count):
            own = flow.newton[position]
            moved2 = squared(own.new_voltage - own.voltage)
            step2 = max(step2, moved2) if moved2 < math.inf else math.inf
            own.voltage = own.new_voltage
        if step2 < tolerance_pu * tolerance_pu:
            return True
        if step2 == math.inf or (iteration >= FREE_ITERATIONS and step2 > last_step2):
            return False
        last_step2 = step2
    return False


@inline
def _linearise(flow: Flow, count: int, share: float) -> None:
    """Each node's answer to its voltage, with all that lies behind it."""
    for position in range(1, count):
        own = flow.newton[position]
        power, by_current, shunt = _draws(flow, position, share)
        voltage2 = squared(own.voltage)
        by_current *= 0.5 / math.sqrt(voltage2)
        own.direct = shunt + by_current
        own.mirrored = -own.voltage * own.voltage * (1.0 / voltage2) * (power * (1.0 / voltage2) + by_current)
    for position in range(count - 1, 0, -1):
        own, above = flow.newton[position], flow.newton[flow.parent[position]]
        own.through_direct, own.through_mirrored = direct, mirrored = _behind_impedance(flow, position)
        above.direct += squared(own.ratio) * (own.direct * direct + own.mirrored * mirrored.conjugate())
        turned_twice = (own.ratio * own.ratio).conjugate()
        above.mirrored += turned_twice * (own.direct * mirrored + own.mirrored * direct.conjugate())


@inline
def _draws(flow: Flow, position: int, share: float) -> tuple[complex, complex, complex]:
    """The conjugates of a node's constant power, of its power times |V|, and of that times |V|²."""
    drawn_q = share * flow.load_q[position] + flow.newton[position].extra_q
    return (
        complex(share * flow.load_p[position], -drawn_q),
        share * flow.current_power[position].conjugate(),
        share * flow.shunt_power[position].conjugate(),
    )


@inline
def _behind_impedance(flow: Flow, position: int) -> tuple[complex, complex]:
    """The map from the voltage before an arc's impedance to the one after it: the inverse of 1 + z·answer."""
    own, impedance = flow.newton[position], complex(flow.r[position], flow.x[position])
    direct, mirrored = 1.0 + impedance * own.direct, impedance * own.mirrored
    per_determinant = 1.0 / (squared(direct) - squared(mirrored))
    return direct.conjugate() * per_determinant, -mirrored * per_determinant


@inner
def _set_offsets(flow: Flow, count: int, share: float) -> None:
    """The part of each node's own current that its linearised answer leaves out."""
    for position in range(1, count):
        own = flow.newton[position]
        power, by_current, _ = _draws(flow, position, share)
        per_voltage2 = 1.0 / squared(own.voltage)
        own.offset = own.voltage * (2.0 * power * per_voltage2 + by_current * math.sqrt(per_voltage2))


@inner
def _solve_tree(flow: Flow, count: int) -> None:
    """New voltages from the offsets."""
    for position in range(count - 1, 0, -1):
        _pass_up(flow, position)
    flow.newton[0].new_voltage = 1.0
    for position in range(1, count):
        _pass_down(flow, position)


@inline
def _answer_to(flow: Flow, unknown: int) -> None:
    """How the voltages on the way to the unknowns change with one unit of this one."""
    position = flow.newton[0].next_on_way
    while position:
        flow.newton[position].offset, position = 0.0, flow.newton[position].next_on_way
    _inject(flow, unknown, 1.0)
    position = flow.newton[0].last_on_way
    while position:
        if flow.newton[position].offset:
            _pass_up(flow, position)
        position = flow.newton[position].last_on_way
    flow.newton[0].new_voltage, position = 0.0, flow.newton[0].next_on_way
    while position:
        _pass_down(flow, position)
        position = flow.newton[position].next_on_way


@inline
def _pass_up(flow: Flow, position: int) -> None:
    own, voltage = flow.newton[position], _after_impedance(flow, position, 0j)
    current = own.direct * voltage + own.mirrored * voltage.conjugate() + own.offset
    flow.newton[flow.parent[position]].offset += own.ratio.conjugate() * current


@inline
def _pass_down(flow: Flow, position: int) -> None:
    own = flow.newton[position]
    own.new_voltage = _after_impedance(
        flow, position, own.ratio * flow.newton[flow.parent[position]].new_voltage
    )


@inline
def _after_impedance(flow: Flow, position: int, sent: complex) -> complex:
    own = flow.newton[position]
    before = sent - complex(flow.r[position], flow.x[position]) * own.offset
    return complex(own.through_direct * before + own.through_mirrored * before.conjugate())


@inline
def _find_unknowns(flow: Flow, count: int, unknowns: int, share: float) -> None:
    """Leave offsets that close every cut and hold every voltage, to first order."""
    for column in range(unknowns):
        _answer_to(flow, column)
        for row in range(unknowns):
            flow.dense[row, column] = _watched(flow, row)
    if unknowns:
        _set_offsets(flow, count, share)
        _solve_tree(flow, count)
    for row in range(unknowns):
        kind, position = flow.newton[row].unknown_kind, flow.newton[row].unknown_at
        own = flow.newton[position]
        target2 = share * flow.control[position].held_voltage2 + (1.0 - share) * own.unloaded_voltage2
        # |V|² is 2·Re(conj(V)·new V) - |V|², to first order.
        held = (target2 + squared(own.voltage)) / 2.0
        flow.dense[row, unknowns] = (held if kind == _REACTIVE_POWER else 0.0) - _watched(flow, row)
    _eliminate(flow.dense, unknowns)
    _set_offsets(flow, count, share)
    for unknown in range(unknowns):
        _inject(flow, unknown, flow.dense[unknown, unknowns])
        if flow.newton[unknown].unknown_kind == _REACTIVE_POWER:
            flow.newton[flow.newton[unknown].unknown_at].extra_q += flow.dense[unknown, unknowns]


@inline
def _inject(flow: Flow, unknown: int, amount: float) -> None:
    kind, own = flow.newton[unknown].unknown_kind, flow.newton[flow.newton[unknown].unknown_at]
    if kind == _REACTIVE_POWER:
        own.offset += own.voltage * complex(0.0, -amount / squared(own.voltage))
    else:
        current = complex(amount, 0.0) if kind == _CUT_REAL else complex(0.0, amount)
        own.offset += current
        flow.newton[flow.newton[unknown].unknown_twin].offset -= current


@inline
def _watched(flow: Flow, unknown: int) -> float:
    """What an unknown is there to settle: a held voltage, or one part of the voltage across a cut."""
    kind, own = flow.newton[unknown].unknown_kind, flow.newton[flow.newton[unknown].unknown_at]
    if kind == _REACTIVE_POWER:
        return float((own.voltage.conjugate() * own.new_voltage).real)
    across = own.new_voltage - flow.newton[flow.newton[unknown].unknown_twin].new_voltage
    return float(across.real if kind == _CUT_REAL else across.imag)


@inline
def _eliminate(system: Floats, size: int) -> None:
    """Gauss-Jordan, in place: the right-hand column becomes the solution. Kernels cannot call LAPACK."""
    largest = 0.0
    for row in range(size):
        for column in range(size):
            largest = max(largest, abs(system[row, column]))
    for column in range(size):
        best = column
        for row in range(size):
            is_free = row > column or (row < column and system[row, row] == 0.0)
            if is_free and abs(system[row, column]) > abs(system[best, column]):
                best = row
        if not abs(system[best, column]) > _SMALLEST_PIVOT_SHARE * largest:
            system[column, column] = 0.0
            continue
        per_pivot = 1.0 / system[best, column]
        for other in range(column, size + 1):
            system[best, other], system[column, other] = (
                system[column, other],
                system[best, other] * per_pivot,
            )
        pivot_row = system[column, column : size + 1]
        for row in range(size):
            factor, own_row = system[row, column], system[row, column : size + 1]
            for other in range(len(own_row) if row != column and factor else 0):
                own_row[other] -= factor * pivot_row[other]
    for row in range(size):
        if system[row, row] == 0.0:
            # An unknown that nothing answers to stays zero, unless its equation cannot then be met.
            system[row, size] = 0.0 if abs(system[row, size]) < _UNMET_PU else math.nan


@inline
def _hand_over(flow: Flow, count: int) -> None:
    """Leave the solution as the sweeps would."""
    for position in range(1, count):
        own = flow.newton[position]
        current = own.direct * own.voltage + own.mirrored * own.voltage.conjugate() + own.offset
        power = own.voltage * current.conjugate()
        flow.p[position], flow.q[position] = power.real, power.imag
        flow.voltage2[position] = squared(own.voltage)
        flow.per_voltage2[position] = 1.0 / squared(own.voltage)
        flow.current2[position] = squared(current)
        flow.load_q[position] += own.extra_q
