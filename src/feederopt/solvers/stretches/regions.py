"""The bound of a region, and where to split it.

The fixed tree is priced with each stretch drawing a mix of its options. At those prices each stretch takes
its cheapest option on its own, which gives a bound; and the mix moves towards that option.
"""

import math

from feederopt.physics.jit import Record, Records, inline, kernel
from feederopt.physics.layout import lay_out
from feederopt.solvers.stretches.data import Net
from feederopt.solvers.stretches.fixed_tree import bound_fixed_tree, price_tree, raise_tolls, start_point
from feederopt.solvers.stretches.intervals import narrow_voltages
from feederopt.solvers.stretches.options import least_bound, move_mix, moved_cost, price_fully, price_roughly
from feederopt.solvers.stretches.pricing import set_ranges
from feederopt.solvers.stretches.reach import split_off_an_operation, trim_to_reach
from feederopt.solvers.stretches.scratch import Scratch

MOST_ROUNDS = 8
# An error in the prices hardly lowers the bound at a known voltage, but does so where a trunk's is a range.
_FIRST_SWEEPS, _FIRST_SWEEPS_ON_A_TRUNK = 2, 6
# Another round is not worth it when the mixes can gain less than this share of the way to the cutoff.
_HOPELESS_SHARE = 0.3
_HOPELESS_SHARE_IF_ROUGH = 0.7


@kernel
def bound_regions(
    net: Net, scratch: Scratch, regions: Records, cutoff: float, is_rough: bool, verdicts: Records
) -> None:
    for number in range(len(regions)):
        region, verdict = regions[number], verdicts[number]
        verdict.bound, verdict.work = math.inf, len(region)
        if net.spare_operations < math.inf and not trim_to_reach(net, region):
            continue
        _set_closed(net, scratch, region, False)
        count = lay_out(net, scratch, scratch.closed, 0, len(net.feeder_start) - 1)
        _set_closed(net, scratch, region, True)
        fixed_cost = _prepare(net, scratch, region, count, verdict)
        if fixed_cost < math.inf:
            _raise_bound(net, scratch, region, count, fixed_cost, cutoff, is_rough, verdict)


@inline
def _set_closed(net: Net, scratch: Scratch, region: Records, closed: bool) -> None:
    for slot in range(len(region)):
        scratch.closed[net.chains.option_arc[region[slot].first] >> 1] = closed
        scratch.closed[net.chains.option_arc[region[slot].last] >> 1] = closed


@inline
def _prepare(net: Net, scratch: Scratch, region: Records, count: int, verdict: Record) -> float:
    """Start each mix at its likely option. Returns the costs that no price changes."""
    cost = 0.0
    for point in range(len(net.loads)):
        start_point(net, scratch, point)
        cost = set_ranges(net, scratch.state[point], scratch.arc, 1, count)
    verdict.work += len(net.loads) * count
    for slot in range(len(region)):
        stretch = region[slot]
        for number in range(stretch.first, stretch.last + 1):
            scratch.option[number].share = 1.0 if number == stretch.likely else 0.0
        price_roughly(net, scratch, stretch, verdict)
    return cost + net.weights.constant - net.weights.credit


@inline
def _raise_bound(
    net: Net,
    scratch: Scratch,
    region: Records,
    count: int,
    fixed_cost: float,
    cutoff: float,
    is_rough: bool,
    verdict: Record,
) -> None:
    verdict.bound, is_tolled = -math.inf, False
    first_sweeps = _FIRST_SWEEPS_ON_A_TRUNK if net.sources.shape[1] else _FIRST_SWEEPS
    for turn in range(MOST_ROUNDS):
        bound, hope = fixed_cost, 0.0
        for point in range(net.priced_points):
            for _ in range(1 if turn or is_rough else first_sweeps):
                price_tree(net, scratch, region, count, point, verdict)
        for slot in range(len(region)):
            if is_rough:
                price_roughly(net, scratch, region[slot], verdict)
            else:
                price_fully(net, scratch, region[slot], verdict)
            bound += least_bound(scratch, region[slot])
        for point in range(net.priced_points):
            bound += net.point_weight[point] * bound_fixed_tree(net, scratch, region, count, point)
        is_better = bound > verdict.bound  # and not NaN
        verdict.bound = bound if is_better else verdict.bound
        if verdict.bound >= cutoff:
            return
        for point in range(net.first_row, len(net.loads) if turn == 0 and not is_rough else 0):
            verdict.work += count
            if not narrow_voltages(net, scratch, region, count, point):
                verdict.bound = math.inf
                return
        for slot in range(len(region)):
            hope += move_mix(net, scratch, region[slot])
        if is_better or turn == 0:
            _choose_split(net, scratch, region, verdict)
        shortfall = cutoff - verdict.bound
        if not net.priced_points or (is_tolled and not is_better):
            return
        # Tolls wait until the mixes have settled, since those may yet find their own way within the limits.
        if turn and not hope >= (_HOPELESS_SHARE_IF_ROUGH if is_rough else _HOPELESS_SHARE) * shortfall:
            is_tolled = not is_rough and raise_tolls(net, scratch, count, shortfall)
            if not is_tolled:
                return


@inline
def _choose_split(net: Net, scratch: Scratch, region: Records, verdict: Record) -> None:
    """The stretch whose mix hides most, at the middle of that mix. -1 if each stretch is one switch."""
    verdict.split, most = -1, -1.0
    for slot in range(len(region)):
        stretch, middle, hidden, least = region[slot], 0.0, 0.0, math.inf
        for number in range(stretch.first, stretch.last + 1):
            option = scratch.option[number]
            least = min(least, option.bound)
            if option.share > 0.0:
                middle += option.share * number
                hidden += option.share * (option.estimate + moved_cost(net, scratch, stretch, number))
        hidden = (hidden - least if hidden - least > 0.0 else 0.0) + 1e-12 * (stretch.last - stretch.first)
        stretch.likely = min(max(int(middle + 0.5), stretch.first), stretch.last)
        if stretch.first < stretch.last and hidden > most:
            verdict.split, most = slot, hidden
            verdict.split_after = min(max(int(middle + 1e-9), stretch.first), stretch.last - 1)
    if net.spare_operations < math.inf:
        split_off_an_operation(net, region, verdict)
