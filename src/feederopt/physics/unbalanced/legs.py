"""The current that each leg of a load or generator draws at its voltage."""

import cmath
import math

import numpy as np

from feederopt.model.elements import Loads
from feederopt.model.network import Indices
from feederopt.model.wiring import Complexes, Law, Wiring
from feederopt.physics.complexes import scaled, squared
from feederopt.physics.jit import Record, Records, inline, kernel

THIRD_TURN = cmath.exp(2j * math.pi / 3)
# A load drops out along a hyperbolic tangent, within some thousandths of a per unit.
_CUTOFF_STEEPNESS = 500.0

LAW = np.dtype(
    [
        *((f"{name}2", float) for name in ("v_low", "v_min", "v_max")),  # squared
        ("v_plain2", float),  # from here up to v_max it is a constant power and no more; else infinite
        ("is_constant_power", bool),
        ("v_cutoff", float),
        *((name, complex) for name in Law._fields[4:]),
    ],
    align=True,
)
LEG = np.dtype(
    [
        ("start", np.uint32),
        ("end", np.uint32),
        ("law", np.uint32),
        ("place", np.int32),  # among the three legs of a balanced inverter, or -1
        ("per_nominal_v2", float),
        ("admittance", complex),  # at the nominal voltage and power; the matrix holds this much
    ],
    align=True,
)


def law_array(laws: tuple[Law, ...]) -> Records:
    def row(law: Law) -> tuple[object, ...]:
        is_constant_power = law.power == 1 + 1j and not (law.exponent or law.current or law.impedance)
        v_plain = max(law.v_low, law.v_min) if is_constant_power and not law.v_cutoff else math.inf
        return (law.v_low**2, law.v_min**2, law.v_max**2, v_plain**2, is_constant_power, *law[3:])

    return np.array([row(law) for law in laws], LAW)


def leg_array(wiring: Wiring, loads: Loads, slot: Indices) -> Records:
    """`slot` is by conductor, with that of the ground at the end."""
    legs = wiring.legs
    power_va = 1000 * (loads.p_kw + 1j * loads.q_kvar)[legs.load] / np.bincount(legs.load)[legs.load]
    leg = np.zeros(len(legs.load), LEG)
    leg["start"], leg["end"], leg["law"] = slot[legs.start], slot[legs.end], legs.law
    leg["place"] = np.where(legs.is_balanced, (np.cumsum(legs.is_balanced) - 1) % 3, -1)
    leg["per_nominal_v2"] = legs.nominal_v**-2.0
    leg["admittance"] = power_va.conj() * leg["per_nominal_v2"]
    return leg


@inline
def sensed_voltage(legs: Records, number: int, volts: Complexes) -> complex:
    """The voltage across a leg, or its positive sequence for a balanced inverter."""
    leg = legs[number]
    across = volts[leg.start] - volts[leg.end]
    if leg.place >= 0:
        first = number - leg.place
        second, third = legs[first + (leg.place + 1) % 3], legs[first + (leg.place + 2) % 3]
        across += THIRD_TURN * (volts[second.start] - volts[second.end])
        across = scaled(across + THIRD_TURN.conjugate() * (volts[third.start] - volts[third.end]), 1 / 3)
    return complex(across)


@inline
def drawn_current(law: Record, demand: complex, sensed_v: complex, v2: float, band_v2: float) -> complex:
    """`demand` is the admittance at the nominal voltage. `v2` is in per unit; `band_v2` picks the band."""
    factor = _admittance_factor(law, v2, band_v2)
    return complex(demand.real * factor.real, demand.imag * factor.imag) * sensed_v


@inline
def _admittance_factor(law: Record, v2: float, band_v2: float) -> complex:
    if band_v2 <= law.v_low2:
        return complex(law.collapsed)
    if band_v2 > law.v_max2:
        factor = law.swell
    elif band_v2 <= law.v_min2:
        factor = scaled(law.sag_current, 1.0 / math.sqrt(v2)) + law.sag_impedance
    elif law.is_constant_power:
        factor = complex(1.0 / v2, 1.0 / v2)
    else:
        v = math.sqrt(v2)
        power = complex(
            law.power.real * _raised(v, law.exponent.real), law.power.imag * _raised(v, law.exponent.imag)
        )
        factor = scaled(power + scaled(law.current, v), 1.0 / v2) + law.impedance
    if law.v_cutoff > 0.0:
        factor = scaled(factor, 0.5 + 0.5 * math.tanh(_CUTOFF_STEEPNESS * (math.sqrt(v2) - law.v_cutoff)))
    return complex(factor)


@inline
def _raised(base: float, exponent: float) -> float:
    """The usual exponents are spared the general power, which takes ten times as long."""
    if exponent == 0.0:
        return 1.0
    if exponent == 2.0 or exponent == 3.0:
        return base * base * (base if exponent == 3.0 else 1.0)
    return math.exp(exponent * math.log(base))


def load_powers_kva(wiring: Wiring, loads: Loads) -> Complexes:
    """What each load draws at the wiring's first guess. A reader checks its laws with this."""
    volts = np.r_[wiring.conductors.first_guess_v, 0.0]
    legs = leg_array(wiring, loads, np.arange(len(volts)))
    currents, powers = np.zeros(len(legs), complex), np.zeros(len(loads), complex)
    _fill_currents(legs, law_array(wiring.laws), volts, currents)
    np.add.at(powers, wiring.legs.load, (volts[legs["start"]] - volts[legs["end"]]) * currents.conj() / 1000)
    return powers


@kernel
def _fill_currents(legs: Records, laws: Records, volts: Complexes, currents: Complexes) -> None:
    for number in range(len(legs)):
        leg, sensed_v = legs[number], sensed_voltage(legs, number, volts)
        v2 = squared(sensed_v) * leg.per_nominal_v2
        currents[number] = drawn_current(laws[leg.law], leg.admittance, sensed_v, v2, v2)
