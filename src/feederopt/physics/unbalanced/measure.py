"""Read the meters of a solved flow, and sum them into the terms."""

import math

from feederopt.model.network import Flags
from feederopt.physics.complexes import dot, plus, squared
from feederopt.physics.jit import Record, inline, inner
from feederopt.physics.terms import LIMIT_TOLERANCE, clear
from feederopt.physics.unbalanced.factors import ALWAYS
from feederopt.physics.unbalanced.flow import Phasors
from feederopt.physics.unbalanced.legs import THIRD_TURN
from feederopt.physics.unbalanced.meters import Meters


@inner
def read_meters(meters: Meters, phasors: Phasors, closed: Flags, terms: Record) -> None:
    clear(terms)
    _read_voltages(meters, phasors, terms)
    _read_unbalance(meters, phasors, terms)
    _read_currents(meters, phasors, closed, terms)


@inline
def _read_voltages(meters: Meters, phasors: Phasors, terms: Record) -> None:
    volts, live, deviation_kv = phasors.volts, phasors.live, 0.0
    for number in range(len(meters.voltage)):
        meter, voltage = meters.voltage[number], math.nan
        if live[meter.start_group] and live[meter.end_group]:
            voltage = math.sqrt(squared(volts[meter.start] - volts[meter.end])) * meter.per_base_v
            deviation_kv += meter.weight_kv * abs(1.0 - voltage)
            count_excess(terms, max(meter.v_min - voltage, voltage - meter.v_max))
        phasors.voltage_pu[number] = voltage
    terms.deviation_kv = deviation_kv


@inline
def _read_unbalance(meters: Meters, phasors: Phasors, terms: Record) -> None:
    volts, live = phasors.volts, phasors.live
    for number in range(len(meters.unbalance)):
        meter, unbalance = meters.unbalance[number], math.nan
        if live[meter.a_group] and live[meter.b_group] and live[meter.c_group]:
            a, b, c = volts[meter.a], volts[meter.b], volts[meter.c]
            forward2 = squared(a + THIRD_TURN * b + THIRD_TURN.conjugate() * c)
            backward2 = squared(a + THIRD_TURN.conjugate() * b + THIRD_TURN * c)
            # The larger is the positive sequence, in whichever order the phases are numbered.
            unbalance = math.sqrt(min(forward2, backward2) / max(forward2, backward2, 1e-300))
            terms.unbalance = max(terms.unbalance, unbalance)
            count_excess(terms, unbalance - meter.limit)
        phasors.unbalance[number] = unbalance


@inline
def find_currents(meters: Meters, phasors: Phasors, closed: Flags) -> None:
    for number in range(len(meters.current)):
        _find_current(meters, phasors, closed, number)


@inline
def _find_current(meters: Meters, phasors: Phasors, closed: Flags, number: int) -> complex:
    meter = meters.current[number]
    admittance = meters.term_admittance[state_of(meter, closed)]
    current = dot(phasors.volts, meters.term_slot, admittance, meter.first_term, meter.end_term)
    current = plus(current, phasors.stepped_a[number])
    phasors.current_a[number] = current
    return current


@inline
def state_of(ammeter: Record, closed: Flags) -> int:
    """Its row of the terms' admittances."""
    return 0 if ammeter.edge == ALWAYS or closed[ammeter.edge] else 1


@inline
def _read_currents(meters: Meters, phasors: Phasors, closed: Flags, terms: Record) -> None:
    volts = phasors.volts
    loss_w = highest2 = strain = 0.0
    for number in range(len(meters.current)):
        meter, current = meters.current[number], _find_current(meters, phasors, closed, number)
        if meter.counts_loss:
            loss_w += volts[meter.slot].real * current.real + volts[meter.slot].imag * current.imag
        loading2 = squared(current) * meter.per_rating2
        highest2 = max(highest2, loading2)
        strain += strain_of(loading2)
        count_overload(terms, loading2, meter.max_loading)
    terms.loss_kw, terms.loading, terms.strain = loss_w / 1000, math.sqrt(highest2), strain


@inline
def strain_of(loading2: float) -> float:
    loading4 = loading2 * loading2 + 1e-30  # or its powers would underflow, which is slow
    return (loading4 * loading4) * (loading4 * loading4)


@inline
def count_overload(terms: Record, loading2: float, max_loading: float) -> None:
    if loading2 > (max_loading + LIMIT_TOLERANCE) ** 2:
        count_excess(terms, math.sqrt(loading2) / max_loading - 1.0, 0.0)


@inline
def count_excess(terms: Record, excess: float, tolerance: float = LIMIT_TOLERANCE) -> None:
    if excess > tolerance:
        terms.violation += excess
        terms.squared_violation += excess * excess
