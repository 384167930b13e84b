"""What is read off a solved flow, and the limits on it: phase voltages, unbalance and currents."""

from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Indices, Network
from feederopt.model.wiring import GROUND, NO_LINE, NOT_MEASURED, Complexes, Wiring
from feederopt.physics.arrays import Limits, Numbers
from feederopt.physics.jit import Records, by_reference
from feederopt.physics.unbalanced.factors import ALWAYS, NEVER_CLOSED
from feederopt.physics.unbalanced.supply import SUPPLIED

VOLTMETER = np.dtype(
    [
        *((name, np.uint32) for name in ("start", "end", "start_group", "end_group", "conductor")),
        ("per_base_v", float),
        ("v_min", float),
        ("v_max", float),
        ("weight_kv", float),  # its share of the bus's nominal voltage, for the deviation
    ],
    align=True,
)
UNBALANCE_METER = np.dtype(
    [*((f"{name}{suffix}", np.uint32) for suffix in ("", "_group") for name in "abc"), ("limit", float)],
    align=True,
)
AMMETER = np.dtype(
    [
        ("slot", np.uint32),
        ("port", np.uint32),
        ("edge", np.int32),  # whose state decides its terms, or ALWAYS
        ("first_term", np.uint32),
        ("end_term", np.uint32),
        ("counts_loss", bool),
        ("per_rating2", float),  # zero where there is none
        ("max_loading", float),
    ],
    align=True,
)


@by_reference
class Meters(NamedTuple):
    voltage: Records
    unbalance: Records
    current: Records
    # The current into a port is a sum of terms, each an admittance times the voltage of a slot.
    term_slot: Numbers
    term_admittance: Complexes  # for the line closed, and then for it open


def build_meters(
    network: Network,
    wiring: Wiring,
    slot: Indices,
    group: Indices,
    edge_of_port: Indices,
    sensed_ports: Indices,
) -> Meters:
    """Without limits. `slot` is by conductor, with that of the ground at the end."""
    conductors, ports = wiring.conductors, wiring.ports
    group = np.r_[group, SUPPLIED]
    start = np.flatnonzero(conductors.measured_to != NOT_MEASURED)
    end, bus = conductors.measured_to[start], conductors.bus[start]
    voltage = np.zeros(len(start), VOLTMETER)
    voltage["start"], voltage["start_group"] = slot[start], group[start]
    voltage["conductor"] = start
    voltage["end"], voltage["end_group"] = slot[end], group[end]
    voltage["per_base_v"] = np.where(np.r_[conductors.is_neutral, True][end], np.sqrt(3), 1.0) / (
        1000 * network.buses.vn_kv[bus]
    )
    voltage["weight_kv"] = network.buses.vn_kv[bus] / np.bincount(bus)[bus]

    unbalance = np.zeros(len(wiring.three_phase_sets), UNBALANCE_METER)
    for name, phase in zip("abc", wiring.three_phase_sets.T, strict=True):
        unbalance[name], unbalance[f"{name}_group"] = slot[phase], group[phase]

    carries_power = (ports.conductor != GROUND) & (ports.counts_loss | (ports.line != NO_LINE))
    measured = carries_power | ~np.isnan(ports.rating_a)
    measured[sensed_ports] = True
    return Meters(voltage, unbalance, *_ammeters(wiring, slot, edge_of_port, measured))


def _ammeters(
    wiring: Wiring, slot: Indices, edge_of_port: Indices, is_measured: Flags
) -> tuple[Records, Numbers, Complexes]:
    """And their terms. Those with equally many come together, so that the processor foresees each loop."""
    ports, (into, at, closed_s, open_s) = wiring.ports, wiring.admittances
    terms = np.flatnonzero(is_measured[into] & (ports.conductor[at] != GROUND))
    size, port = np.bincount(into[terms], minlength=len(is_measured)), np.flatnonzero(is_measured)
    port = port[np.argsort(size[port], kind="stable")]
    current = np.zeros(len(port), AMMETER)
    current["port"], current["slot"] = port, slot[ports.conductor[port]]
    current["edge"], current["counts_loss"] = np.maximum(edge_of_port[port], ALWAYS), ports.counts_loss[port]
    current["per_rating2"] = np.nan_to_num(ports.rating_a[port] ** -2.0)
    current["end_term"] = np.cumsum(size[port])
    current["first_term"] = current["end_term"] - size[port]
    terms = terms[np.lexsort((into[terms], size[into[terms]]))]
    closed_s = np.where(edge_of_port[into] == NEVER_CLOSED, open_s, closed_s)
    return (
        current,
        slot[ports.conductor[at[terms]]].astype(np.uint32),
        np.array([closed_s[terms], open_s[terms]]),
    )


def limited(meters: Meters, wiring: Wiring, limits: Limits) -> Meters:
    voltage, unbalance, current = meters.voltage.copy(), meters.unbalance.copy(), meters.current.copy()
    bus = wiring.conductors.bus
    voltage["v_min"] = limits.v_min_pu[bus[voltage["conductor"]]]
    voltage["v_max"] = limits.v_max_pu[bus[voltage["conductor"]]]
    unbalance["limit"] = limits.max_unbalance_percent[bus[wiring.three_phase_sets[:, 0]]] / 100
    line = wiring.ports.line[current["port"]]
    current["max_loading"] = np.r_[limits.max_loading_percent, np.inf][line] / 100
    return meters._replace(voltage=voltage, unbalance=unbalance, current=current)
