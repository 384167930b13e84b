"""A master file as a network."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from feederopt.formats.opendss.circuit import Circuit, Device, Element
from feederopt.formats.opendss.conductors import Nodes
from feederopt.formats.opendss.diagram import Diagram
from feederopt.formats.opendss.process import run_engine
from feederopt.formats.opendss.wiring import build_regulation, build_wiring
from feederopt.formats.opendss.writer import ScriptOrigin
from feederopt.formats.regulating import with_regulation
from feederopt.model.elements import Buses, Loads
from feederopt.model.errors import InputError, Problem, listing, raise_if_any
from feederopt.model.freeing import with_high_voltage_mesh_fixed
from feederopt.model.network import Floats, Network
from feederopt.model.notes import Doubt
from feederopt.model.wiring import GROUND, Wiring
from feederopt.physics.unbalanced.legs import load_powers_kva

# A device's law must give the engine's own power to within this share of its nominal one.
_LAW_RTOL = 1e-5
# Below this share of its nominal voltage, a load has lost a phase or has the wrong kV.
_STARVED_PU = 0.6


def read_opendss(path: Path) -> Network:
    circuit = run_engine(path, "circuit")
    raise_if_any(list(_flaws(circuit, str(path))))
    nodes = Nodes(circuit)
    if circuit.unsettled_at:
        raise _no_solution(circuit, nodes, str(path))
    diagram, loads = Diagram(circuit, nodes), _loads(circuit, nodes)
    wiring = build_wiring(circuit, nodes, diagram, loads)
    raise_if_any(list(_unreproduced(circuit, wiring, loads, str(path))))
    buses = _buses(circuit, nodes, diagram)
    network = Network(
        name=path.stem,
        buses=buses,
        loads=loads,
        lines=diagram.lines(buses.vn_kv),
        switches=diagram.switches,
        notes=(
            *circuit.notes,
            *nodes.notes,
            *diagram.notes,
            *_doubts(circuit),
            *_voltage_notes(circuit, nodes, wiring),
        ),
        origin=ScriptOrigin.of(circuit),
        wiring=wiring,
        protective_devices=tuple(diagram.protective_devices()),
    )
    return with_high_voltage_mesh_fixed(with_regulation(network, build_regulation(circuit, nodes, wiring)))


def _buses(circuit: Circuit, nodes: Nodes, diagram: Diagram) -> Buses:
    count = len(nodes.bus_ids)
    v_set_pu, customers = np.ones(count), np.zeros(count)
    for source in (each for each in circuit.elements if each.source_a is not None):
        v_set_pu[nodes.row_of[source.buses[0]]] = source.source_pu
    for device in circuit.devices:
        customers[nodes.row_of[device.bus]] += device.customers
    places = np.array(
        [circuit.buses[bus][1:] if bus in circuit.buses else (math.nan,) * 2 for bus in nodes.bus_ids]
    )
    vn_kv = math.sqrt(3) * nodes.base_kv
    substation, busbar = diagram.stations(vn_kv)
    return Buses(
        id=nodes.bus_ids,
        vn_kv=vn_kv,
        substation=substation,
        busbar=busbar,
        source=diagram.is_source,
        v_set_pu=v_set_pu,
        v_min_pu=np.full(count, circuit.v_min_pu),
        v_max_pu=np.full(count, circuit.v_max_pu),
        emergency_v_min_pu=np.full(count, circuit.emergency_v_min_pu),
        emergency_v_max_pu=np.full(count, circuit.emergency_v_max_pu),
        customers=customers if circuit.has_customers or circuit.has_fault_rates else np.full(count, np.nan),
        x=places[:, 0],
        y=places[:, 1],
    )


def _loads(circuit: Circuit, nodes: Nodes) -> Loads:
    """The devices, and after them the shunt capacitors, which only a search's estimates read from here."""
    devices = circuit.devices
    shunts = [
        each
        for each in circuit.elements
        if each.kind == "capacitor" and not each.counts_loss and each.buses[0] in nodes.row_of
    ]
    kva = np.array(
        [*(each.nominal_kva for each in devices), *(_drawn_kva(each, circuit) for each in shunts)], complex
    )
    is_shunt = np.arange(len(kva)) >= len(devices)
    is_load = np.array([each.kind == "load" for each in devices] + [False] * len(shunts), bool)
    return Loads(
        id=(
            *(each.name if each.kind == "load" else each.id for each in devices),
            *(each.id for each in shunts),
        ),
        bus=np.array(
            [
                nodes.row_of[bus]
                for bus in [each.bus for each in devices] + [each.buses[0] for each in shunts]
            ],
            np.int64,
        ),
        p_kw=kva.real * ~is_shunt,
        q_kvar=kva.imag,
        p_impedance_share=is_shunt.astype(float),
        q_impedance_share=is_shunt.astype(float),
        demand=is_load,
        generator=np.array(
            [each.kind in ("generator", "pvsystem") for each in devices] + [False] * len(shunts), bool
        ),
        profile=np.array([each.profile for each in devices] + [""] * len(shunts), object),
    )


def _drawn_kva(element: Element, circuit: Circuit) -> complex:
    volts = np.where(element.nodes == GROUND, 0.0, circuit.solved_v[element.nodes]).ravel()
    return complex(volts @ (element.admittance_s @ volts).conj() / 1000)


def _problem(circuit: Circuit, each: Device | Element, file: str, cause: str, fix: str) -> Problem:
    name = f"{each.kind}.{each.name}"
    return Problem(cause, fix, circuit.defined_at.get(name, file), element=name)


def _flaws(circuit: Circuit, file: str) -> Iterator[Problem]:
    if not any(each.source_a is not None and each.buses[0] in circuit.buses for each in circuit.elements):
        yield Problem("no source is enabled", "Enable the circuit's Vsource", file)
    counts = Counter(each.id for each in circuit.elements)
    for element in {each.id: each for each in circuit.elements if counts[each.id] > 1}.values():
        yield _problem(circuit, element, file, "several elements have this name", "Give each its own")
    for element in circuit.elements:
        if not np.isfinite(element.closed_admittance_s).all():
            yield _problem(
                circuit, element, file, "its impedance is not a number", "Check its ratings and its length"
            )
        if element.failure_rate < 0 or element.repair_h < 0:
            yield _problem(
                circuit, element, file, "its fault rate or repair time is negative", "Give zero or more"
            )
    for device in circuit.devices:
        if not (device.leg_v > 0 and np.isfinite(device.nominal_kva)):
            yield _problem(
                circuit, device, file, "its kV or its power is not usable", "Give a kV above zero, kW and PF"
            )


def _no_solution(circuit: Circuit, nodes: Nodes, file: str) -> InputError:
    floating = [
        each
        for each in circuit.devices
        if not each.is_delta and each.nodes[-1] == GROUND and nodes.is_ungrounded[nodes.row_of[each.bus]]
    ]
    cause = "OpenDSS does not converge, since this is connected in wye at bus {}, which has no ground"
    fix = "Give it Conn=delta, or ground the winding that feeds it"
    if floating:
        return InputError(*(_problem(circuit, each, file, cause.format(each.bus), fix) for each in floating))
    return InputError(
        Problem(
            f"OpenDSS does not converge; the voltage moves most at bus {circuit.unsettled_at}",
            "Check the kV, the power and the connection of what is there, and the units of the lines to it",
            file,
        )
    )


def _unreproduced(circuit: Circuit, wiring: Wiring, loads: Loads, file: str) -> Iterator[Problem]:
    """A setting that no law here covers must not pass as a plain load."""
    for device, ours_kva in zip(circuit.devices, load_powers_kva(wiring, loads), strict=False):
        if not abs(ours_kva - device.solved_kva) <= _LAW_RTOL * abs(device.nominal_kva) + 1e-6:
            theirs, ours = (
                f"{kva.real:.5g} kW and {kva.imag:.5g} kvar" for kva in (device.solved_kva, ours_kva)
            )
            cause = f"it draws {theirs} in OpenDSS and {ours} here, so one of its settings is not modelled"
            yield _problem(
                circuit,
                device,
                file,
                cause,
                "Give it a built-in Model with a plain kW and kvar, or disable it",
            )


def _doubts(circuit: Circuit) -> Iterator[Doubt]:
    """OpenDSS solves these, but they are hardly the state that is meant."""
    if not circuit.devices:
        yield Doubt("The script has no load and no generator. If another file adds them, give that one.")
    faults = (each.id for each in circuit.elements if each.kind == "fault" and each.solved_a.any())
    if names := listing(faults, 4):
        yield Doubt(f"The figures include the short circuit of {names}. Disable it for the normal state.")


def _voltage_notes(circuit: Circuit, nodes: Nodes, wiring: Wiring) -> Iterator[str]:
    legs, volts = wiring.legs, np.r_[circuit.solved_v, 0.0]
    if nodes.is_ungrounded.any():
        names = listing(np.array(nodes.bus_ids, object)[nodes.is_ungrounded], 4)
        yield f"Bus {names} has no grounded star point, so the voltages there are taken line to line."
    across_pu: Floats = np.abs(volts[legs.start] - volts[legs.end]) / legs.nominal_v
    starved = np.unique(legs.load[across_pu < _STARVED_PU])
    bus_is_live = np.bincount(nodes.bus, np.abs(circuit.solved_v)) > 1000 * _STARVED_PU * nodes.base_kv
    if names := listing(
        (
            circuit.devices[load].id
            for load in starved
            if bus_is_live[nodes.row_of[circuit.devices[load].bus]]
        ),
        4,
    ):
        yield f"Check the phases and kV of {names}, with under {_STARVED_PU:.0%} of that voltage as given."
