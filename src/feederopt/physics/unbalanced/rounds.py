"""One round of the power flow, for the whole network or for a part.

The matrix holds each load as its nominal admittance. Each round injects what the loads draw less than that,
and solves for the change of the voltages alone, so that rounding in a stiff switch does not hold it up.

The changes shrink by much the same share each round. So each is stretched by the sum of that
series, after Aitken. A stretch is always positive, and so cannot lead to the lower, unstable solution.
"""

import numpy as np

from feederopt.model.network import Floats
from feederopt.model.wiring import Complexes
from feederopt.physics.complexes import minus, plus, plus_scaled, scaled, squared, times
from feederopt.physics.jit import Records, inline
from feederopt.physics.unbalanced.factors import Factors, substitute_back, substitute_forward
from feederopt.physics.unbalanced.legs import drawn_current, sensed_voltage

MOST_ROUNDS = 200
# Some laws jump at the end of a band, and a load there may never settle. After this it keeps to one side.
ROUNDS_WITH_FREE_BANDS = 80
LEAST_STRETCH, MOST_STRETCH = 0.5, 3.0
ROUNDS_WITH_STRETCH = 40  # changes that have not settled by then form no such series
_LEAST_LEFT_OVER = 0.3
_DIVERGED_PU2 = 1e6
UNSETTLED, SETTLED, DIVERGED = range(3)

LEG_STATE = np.dtype([("demand", complex), ("injected", complex), ("change", complex), ("band_v2", float)])


@inline
def inject_changes(
    legs: Records,
    laws: Records,
    states: Records,
    volts: Complexes,
    step: Complexes,
    ground: int,
    round_number: int,
    last_stretch: float,
) -> float:
    """Adds to the step, and returns the stretch for it."""
    along = apart2 = 0.0
    for number in range(len(legs)):
        leg, state = legs[number], states[number]
        across, law, last_change = minus(volts[leg.start], volts[leg.end]), laws[leg.law], state.change
        v2 = squared(across) * leg.per_nominal_v2
        if law.v_plain2 < v2 <= law.v_max2 and leg.place < 0 and round_number < ROUNDS_WITH_FREE_BANDS - 1:
            wanted = times(plus_scaled(leg.admittance, state.demand, -1.0 / v2), across)
        else:
            sensed_v = sensed_voltage(legs, number, volts)
            v2 = squared(sensed_v) * leg.per_nominal_v2
            if round_number < ROUNDS_WITH_FREE_BANDS:
                state.band_v2 = v2
            wanted = leg.admittance * across - drawn_current(law, state.demand, sensed_v, v2, state.band_v2)
        injected = plus_scaled(state.injected, last_change, last_stretch)
        change = minus(wanted, injected)
        state.injected, state.change = injected, change
        shrunk_by = minus(last_change, change)
        along += shrunk_by.real * last_change.real + shrunk_by.imag * last_change.imag
        apart2 += squared(shrunk_by)
        step[leg.start] = plus(step[leg.start], change)
        if leg.end != ground:  # or each grounded leg would wait for the one before it
            step[leg.end] = minus(step[leg.end], change)
    if not (2 <= round_number < ROUNDS_WITH_STRETCH and along > 0.0):
        return 1.0
    return min(max(last_stretch * along / apart2, LEAST_STRETCH), MOST_STRETCH)


@inline
def take_step(
    factors: Factors,
    per_base_v2: Floats,
    volts: Complexes,
    step: Complexes,
    slots: tuple[int, int],
    round_number: int,
    stretch: float,
    tolerance_pu: float,
) -> int:
    """Turn the currents in the step into a change of the voltages, in a range of slots. Clears the step."""
    first, end = np.uint64(slots[0]), np.uint64(slots[1])
    for slot in range(first, end if round_number == 0 else first):
        volts[slot] = 0.0  # the first guess has served: this step is the whole voltage
    substitute_forward(factors, step, first, end)
    substitute_back(factors, step, slots[0], slots[1])
    unsettled = diverged = False
    # The stretch says how much error this step alone would leave. It then takes out most of that too.
    left_over = 1.0 if stretch == 1.0 else max(abs(stretch - 1.0), _LEAST_LEFT_OVER)
    tolerance2 = (tolerance_pu / left_over) ** 2
    for slot in range(first, end):
        change_pu2 = squared(step[slot]) * per_base_v2[slot]
        unsettled |= change_pu2 > tolerance2
        diverged |= not change_pu2 < _DIVERGED_PU2
        volts[slot] += scaled(step[slot], stretch)
        step[slot] = 0.0
    return DIVERGED if diverged else UNSETTLED if unsettled else SETTLED
