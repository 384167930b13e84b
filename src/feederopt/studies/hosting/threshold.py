"""The power at which a violation begins."""

import math
from collections.abc import Callable

# A capacity is found to within this share, from below.
PRECISION = 2e-4
# Below the first there is no room. Above the second, nothing in the network sets a limit.
LEAST_KW, MOST_KW = 0.01, 1e7
FIRST_GUESS_KW = 1000.0
# A tap that moves, or a collapse, is a jump that no line through two points finds. Bisection then takes over.
MOST_SECANTS = 8
NEAR = 0.02  # from within this share above the answer, the aim is trusted


def highest_kw(violation_at: Callable[[float], float], known_kw: float = 0.0) -> float:
    """A power without a violation, with one just above it. `known_kw` has none.

    The violation is zero up to the answer and nearly straight beyond it. So the last two powers that were too
    high point at the answer.
    """
    low, high, factor = known_kw, math.inf, 1.05 if known_kw else 4.0
    high_violation, aim_kw, secants = math.inf, math.nan, 0
    while high > (1 + PRECISION) * low and high > LEAST_KW:
        if low >= MOST_KW:
            return math.inf
        if high == math.inf:
            tried, factor = factor * low or FIRST_GUESS_KW, min(factor * factor, 16.0)
        elif low / (1 + PRECISION) < aim_kw <= high and secants < MOST_SECANTS:
            tried, secants = _next_to(aim_kw, low, high), secants + 1
        else:
            tried = math.sqrt(low * high) if low else high / 8
        if not (violation := violation_at(tried)):
            low = tried
            continue
        is_rising = violation < high_violation < math.inf
        aim_kw = tried - violation * (high - tried) / (high_violation - violation) if is_rising else math.nan
        high, high_violation = tried, violation
    return low if low >= LEAST_KW else 0.0


def _next_to(aim_kw: float, low_kw: float, high_kw: float) -> float:
    if high_kw > (1 + NEAR) * aim_kw:  # only a power that is too high sharpens the aim
        return aim_kw + 0.05 * (high_kw - aim_kw)
    # Just below the aim, but far enough from both ends to finish if the aim is right.
    tried = max(aim_kw / (1 + 0.1 * PRECISION), low_kw * (1 + 0.9 * PRECISION))
    return min(tried, high_kw / (1 + 0.2 * PRECISION))
