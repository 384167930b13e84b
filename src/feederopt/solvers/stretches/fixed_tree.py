"""The prices and the bound of a region's fixed tree, with the mixes and the cuts hung on it."""

import math

from feederopt.physics.jit import Record, Records, inline, inner
from feederopt.physics.topology import ROOT
from feederopt.solvers.stretches.data import Net
from feederopt.solvers.stretches.options import mixed
from feederopt.solvers.stretches.pricing import (
    LEAST_LOAD_SHARE,
    bound_tree,
    estimate_flow,
    estimate_prices,
    forget_prices,
    priced,
    times,
)
from feederopt.solvers.stretches.scratch import Scratch, first_source, way_in

_TOLL_STEP = 1.5  # in steps that would just reach the cutoff
_SLIGHT_EXCESS = 0.03  # one below this would get a toll that upsets every price


@inner
def start_point(net: Net, scratch: Scratch, point: int) -> None:
    """The last region's voltages and prices are a good start, unless it was tolled or collapsed."""
    state, is_spoilt = scratch.state[point], scratch.load_share[point] < 1.0
    for node in range(len(state)):
        own = state[node]
        is_held = net.node[node].q_max == math.inf and net.node[node].q_min == -math.inf
        is_spoilt |= not abs(own.price.real) + abs(own.price.imag) + abs(own.voltage_toll) < 1e100
        is_spoilt |= (own.voltage_toll != 0.0 and not is_held) or own.current_toll != 0.0
        own.attached_power, own.attached_slope = 0j, 0.0
    scratch.load_share[point] = 1.0
    if is_spoilt:
        _forget(net, scratch, point)


@inner
def _forget(net: Net, scratch: Scratch, point: int) -> None:
    for node in range(first_source(net)):
        forget_prices(scratch.state[point, node], 1.0, 0j)
    for number in range(scratch.cut.shape[1]):
        cut = scratch.cut[point, number]
        cut.power, cut.toll, cut.price_gap, cut.voltage_gap = 0j, 0.0, 0j, 0.0


@inner
def _attach(net: Net, scratch: Scratch, region: Records, count: int, point: int) -> None:
    """Hang the mixes and the cuts on the fixed tree."""
    state = scratch.state[point]
    state[ROOT].attached_slope = state[ROOT].slope = 0.0
    for node in range(first_source(net), len(state)):
        state[node].attached_slope = state[node].slope = 0.0
    for position in range(1, count):
        state[scratch.node[position]].attached_power, state[scratch.node[position]].attached_slope = 0j, 0.0
    for end in range(2 * len(region)):
        power, slope = mixed(scratch, region[end >> 1], point, end & 1)
        own = state[net.arc[way_in(net, region[end >> 1], end & 1)].tail]
        own.attached_power += times(power, scratch.load_share[point])
        own.attached_slope += slope
    for end in range(2 * len(net.loops.cuts)):
        cut, own, sign = (
            scratch.cut[point, end >> 1],
            state[net.loops.cuts[end >> 1, end & 1]],
            1.0 - 2.0 * (end & 1),
        )
        own.attached_power += times(cut.power, sign)
        own.attached_slope += sign * cut.toll


@inner
def price_tree(net: Net, scratch: Scratch, region: Records, count: int, point: int, verdict: Record) -> None:
    """Where the voltages collapse, the prices at a share of the loads still give a high bound."""
    state, cuts, loops = scratch.state[point], scratch.cut[point], net.loops
    while True:
        _step_cuts(net, cuts)
        _attach(net, scratch, region, count, point)
        estimate_flow(net, net.loads[point], scratch.load_share[point], state, scratch.arc, 1, count)
        verdict.work += count + len(cuts) ** 2
        if estimate_prices(net, state, scratch.arc, 1, count) or scratch.load_share[point] < LEAST_LOAD_SHARE:
            break
        scratch.load_share[point] *= 0.5
        _forget(net, scratch, point)
    for number in range(len(cuts)):
        cut, extra, twin = cuts[number], state[loops.cuts[number, 0]], state[loops.cuts[number, 1]]
        cut.price_gap, cut.voltage_gap = extra.price - twin.price, extra.voltage2 - twin.voltage2
        extra.price = twin.price  # any power may cross a cut, so its two sides must have one price


@inline
def _step_cuts(net: Net, cuts: Records) -> None:
    """Towards equal prices and equal voltages on the two sides of each cut."""
    loops = net.loops
    for moved in range(len(cuts)):
        step = 0j
        for other in range(len(cuts)):
            step -= times(cuts[other].price_gap, 0.5 * loops.conductance[moved, other])
        cuts[moved].power += step
        for other in range(len(cuts)):
            cuts[other].voltage_gap -= 2.0 * priced(loops.impedance[other, moved], step)
    for number in range(len(cuts)):
        cuts[number].price_gap = 0j
    for moved in range(len(cuts)):
        step_toll = 0.0
        for other in range(len(cuts)):
            step_toll += loops.stiffness[moved, other] * cuts[other].voltage_gap
        cuts[moved].toll += step_toll
        for other in range(len(cuts)):
            cuts[other].price_gap += times(loops.impedance[other, moved], step_toll)
    for moved in range(len(cuts)):
        for other in range(len(cuts)):
            cuts[moved].power += times(cuts[other].price_gap, loops.conductance[moved, other])
    for number in range(len(cuts)):
        cuts[number].price_gap, cuts[number].voltage_gap = 0j, 0.0


@inner
def bound_fixed_tree(net: Net, scratch: Scratch, region: Records, count: int, point: int) -> float:
    state = scratch.state[point]
    _attach(net, scratch, region, count, point)
    bound = bound_tree(net, net.loads[point], state, scratch.arc, 1, count)
    for number in range(net.sources.shape[1]):
        own = state[first_source(net) + number]
        more = own.slope + own.attached_slope - net.sources[point, number].slope
        if more != 0.0:
            bound += more * (own.low if more > 0.0 else own.high) ** 2
    return float(bound + state[ROOT].slope + state[ROOT].attached_slope)


@inner
def raise_tolls(net: Net, scratch: Scratch, count: int, shortfall: float) -> bool:
    """Put a price on the limits that the mixes break, by Polyak's rule. Were there any?"""
    total2 = 0.0
    for point in range(net.priced_points):
        for position in range(1, count):
            excess, overload = _excesses(net, scratch.state[point], net.arc[scratch.arc[position]])
            total2 += net.point_weight[point] * (excess**2 + overload**2)
    if not (1e-12 < total2 < math.inf and shortfall < math.inf):
        return False
    step = _TOLL_STEP * shortfall / (total2 + _SLIGHT_EXCESS**2)
    for point in range(net.priced_points):
        for position in range(1, count):
            arc = net.arc[scratch.arc[position]]
            excess, overload = _excesses(net, scratch.state[point], arc)
            scratch.state[point, arc.head].voltage_toll += step * excess
            if overload > 0.0:
                scratch.state[point, arc.head].current_toll += step * overload / arc.most_current2
    return True


@inline
def _excesses(net: Net, state: Records, arc: Record) -> tuple[float, float]:
    """Of the squared voltage, negative below its limits; and of the squared current, as a share."""
    own, node = state[arc.head], net.node[arc.head]
    excess = max(own.voltage2 - node.v_max**2, 0.0) - max(node.v_min**2 - own.voltage2, 0.0)
    is_held = node.q_min == -math.inf and node.q_max == math.inf  # and sets its own toll
    loading2 = priced(own.sent, own.sent) / (arc.gain2 * state[arc.tail].voltage2 * arc.most_current2)
    return 0.0 if is_held else excess, loading2 - 1.0 if 1.0 < loading2 < math.inf else 0.0
