"""Read the solved circuit out of the engine."""

import math
from collections import Counter
from typing import Any

import numpy as np

from feederopt.formats.opendss.circuit import Bus, Circuit, Device, Element
from feederopt.formats.opendss.clock import Moment
from feederopt.formats.opendss.controls import read_controls
from feederopt.formats.opendss.emergency import EmergencyRatings
from feederopt.formats.opendss.gate import Gate
from feederopt.formats.opendss.handles import (
    WHOLE_MATRIX,
    Active,
    activate,
    as_complex,
    closed_conductors,
    each_of,
    names_of,
)
from feederopt.formats.opendss.protection import PROTECTIVE, read_operators
from feederopt.formats.opendss.shapes import ShapeReader
from feederopt.formats.opendss.steppers import read_steppers
from feederopt.formats.opendss.syntax import as_token
from feederopt.model.errors import InputError, Problem, listing, raise_if_any
from feederopt.model.network import Indices
from feederopt.model.notes import Doubt
from feederopt.model.wiring import GROUND

TRANSFORMERS = ("transformer", "autotrans")
_PASSIVE = (*TRANSFORMERS, "capacitor", "reactor", "fault")
_DEVICES = ("load", "generator", "pvsystem", "storage")
_NOT_MODELLED = (
    "isource",
    "vccs",
    "upfc",
    "indmach012",
    "gicsource",
    "gicline",
    "gictransformer",
    "vsconverter",
)
_OTHER_CONTROLS = ("invcontrol", "expcontrol", "storagecontroller", "gendispatcher")
_CONTROLS = ("regcontrol", "capcontrol", *_OTHER_CONTROLS)
_KM_PER_UNIT = {
    "mi": 1.609344,
    "kft": 0.3048,
    "km": 1.0,
    "m": 1e-3,
    "ft": 3.048e-4,
    "in": 2.54e-5,
    "cm": 1e-5,
    "mm": 1e-6,
}
_DEFAULT_RATING_A = 400.0
_SAME_HZ = 1e-3  # as in OpenDSS
_HOLDS_VOLTAGE = 3  # a generator's model


class Extraction:
    def __init__(self, dss: Any, gate: Gate, name: str, moment: Moment | None) -> None:
        self._dss, self._gate, self._name = dss, gate, name
        self._circuit = Circuit(ends_in_snapshot_mode=gate.in_snapshot_mode, moment=moment)
        self._node_numbers: dict[tuple[str, int], int] = {}
        self._engine_nodes: Indices = np.zeros(0, np.int64)
        self._lossy: set[str] = set()  # OpenDSS counts the losses of all but shunts
        self._unrated = 0

    def freeze_controls(self) -> None:
        dss, frozen = self._dss, self._circuit.frozen
        acting = Counter(control.kind for control in each_of(dss, *_CONTROLS))
        for name, winding in dict.fromkeys(
            (control.text("transformer"), control.text("tapwinding"))
            for control in each_of(dss, "regcontrol")
        ):
            kind = "transformer" if name.rpartition(".")[2] in names_of(dss, "transformer") else "autotrans"
            regulator = activate(dss, kind, name.rpartition(".")[2])
            frozen.append(
                (regulator.id, f"Wdg={winding} Tap={regulator.numbers('taps')[int(winding) - 1]:.12g}")
            )
        for name in dict.fromkeys(control.text("capacitor") for control in each_of(dss, "capcontrol")):
            bank = activate(dss, "capacitor", name.rpartition(".")[2])
            frozen.append((bank.id, f"States=[{' '.join(bank.words('states'))}]"))
        holding = [each.name for each in each_of(dss, "generator") if each.number("model") == _HOLDS_VOLTAGE]
        if holding and not dss.ActiveCircuit.Solution.Converged:
            note = f"The kvar of generator {listing(holding, 4)} does not settle in OpenDSS"
            self._circuit.notes.append(
                Doubt(f"{note}, and is frozen where it gave up. Try another PVFactor.")
            )
        for name in holding:
            generators = dss.ActiveCircuit.Generators
            generators.Name = name
            held_kvar, element = generators.kvar, f"generator.{name}"
            # One kvar shows what GenMult and the shape of a solved hour make of it.
            dss.Text.Command = f"edit {as_token(element)} Model=1 kvar=1"
            frozen.append((element, f"Model=1 kvar={held_kvar / (generators.kvar or 1.0):.12g}"))
            dss.Text.Command = f"edit {as_token(element)} {frozen[-1][1]}"
        self._circuit.ends_with_controls_off = dss.ActiveCircuit.Solution.ControlMode < 0
        if acting or holding:
            counts = [f"{count} {kind}" for kind, count in acting.items()] + [
                f"the kvar of generator {name}" for name in holding
            ]
            self._circuit.frozen_note = (
                "Controls stay as OpenDSS solves them in the given state, and do not answer to switching: "
                f"{listing(counts, 6)}."
            )
        self._circuit.inert = [each.id for each in each_of(dss, *_OTHER_CONTROLS)] + [
            f"that of the voltage by generator.{name}" for name in holding
        ]
        dss.Text.Command = "set controlmode=off"

    def circuit(self, with_shapes: bool) -> Circuit:
        dss, circuit, gate = self._dss, self._circuit, self._gate
        self._refuse_what_is_not_modelled()
        self._number_nodes()
        solved_v = as_complex(dss.ActiveCircuit.YNodeVarray)
        circuit.solved_loss_kw = dss.ActiveCircuit.Losses[0] / 1000
        for bus in dss.ActiveCircuit.ActiveBus:
            x, y = (bus.x, bus.y) if bus.Coorddefined else (math.nan, math.nan)
            circuit.buses[bus.Name.lower()] = Bus(bus.kVBase, x, y)
        circuit.has_fault_rates = self._any_states("faultrate", "line", *TRANSFORMERS)
        circuit.has_customers = self._any_states("numcust", "load")
        sources = [self._source(each) for each in each_of(dss, "vsource")]
        dss.YMatrix.BuildYMatrixD(WHOLE_MATRIX, False)  # which brings each element's matrix up to date
        shapes = ShapeReader(dss, gate, _DEVICES, circuit.moment)
        circuit.devices = [
            self._device(each, shapes) for each in each_of(dss, *_DEVICES) if _is_connected(each)
        ]
        self._lossy = {each.Name.lower() for each in dss.ActiveCircuit.PDElements if not each.IsShunt}
        emergency = EmergencyRatings(dss, gate)
        passive = [self._passive(each, emergency) for each in each_of(dss, *_PASSIVE)]
        circuit.operators = read_operators(dss, "swtcontrol", *PROTECTIVE)
        circuit.metered = [each.text("element") for each in each_of(dss, "energymeter")]
        circuit.shapes = shapes.factors(circuit.devices, self._name) if with_shapes else None
        circuit.elements = [*sources, *self._lines(emergency), *passive]
        circuit.nodes = list(self._node_numbers)
        circuit.solved_v = np.r_[solved_v, np.zeros(len(circuit.nodes) - len(solved_v))]
        circuit.defined_at = {element: str(place) for element, place in gate.defined_at.items()}
        with np.errstate(all="ignore"):
            circuit.v_min_pu, circuit.v_max_pu = (self._option(name) for name in ("normvminpu", "normvmaxpu"))
            circuit.emergency_v_min_pu = self._option("emergvminpu")
            circuit.emergency_v_max_pu = self._option("emergvmaxpu")
        circuit.notes += self._notes_on_defaults()
        circuit.steppers = read_steppers(dss, gate, circuit.elements)
        circuit.controls, inert = read_controls(dss, circuit)
        circuit.inert += inert
        return circuit

    def _lines(self, emergency: EmergencyRatings) -> list[Element]:
        """The engine has no matrix for a disabled line, so at the end all are put in service."""
        dss, as_given = self._dss, []
        rated_codes = {
            name for name in names_of(dss, "linecode") if self._gate.is_stated(f"linecode.{name}", "normamps")
        }
        for line in each_of(dss, "line", with_disabled=True):
            is_enabled = line.element.Enabled
            as_given.append(
                (line.admittance_s, closed_conductors(line), line.currents_a) if is_enabled else None
            )
        for line, given in zip(each_of(dss, "line", with_disabled=True), as_given, strict=True):
            if given is None or not given[1].all():
                line.element.Enabled = True
                for terminal in (1, 2):
                    for conductor in range(line.element.NumConductors):
                        line.element.Close(terminal, conductor + 1)
        dss.YMatrix.BuildYMatrixD(WHOLE_MATRIX, True)
        self._number_nodes()
        lines = []
        for line, given in zip(each_of(dss, "line"), as_given, strict=True):
            closed_s, rating_a, length = line.admittance_s, line.element.NormalAmps, line.number("length")
            is_rated = (
                rating_a != _DEFAULT_RATING_A
                or self._gate.is_stated(line.id, "normamps")
                or line.text("linecode") in rated_codes
                or bool(line.text("geometry") or line.text("spacing"))
            )
            self._unrated += not is_rated
            element = self._element(line, closed_s, given[2] if given else 0 * closed_s[0], times=length)
            lines.append(
                element._replace(
                    admittance_s=given[0] if given else 0 * closed_s,
                    is_closed=given[1] if given else ~element.is_closed,
                    is_enabled=given is not None,
                    is_switch=line.is_yes("switch"),
                    rating_a=rating_a if is_rated and rating_a > 0 else math.nan,
                    emergency_a=emergency.of_line(line),
                    length_km=length * _KM_PER_UNIT.get(line.text("units"), math.nan),
                )
            )
        return lines

    def _element(
        self, active: Active, admittance_s: Any, solved_a: Any, times: float | None = None
    ) -> Element:
        """`times` is what its fault rate counts per; None for an element that has none."""
        buses, rate, repair_h = active.buses, math.nan, math.nan
        if self._circuit.has_fault_rates and times is not None:
            rate, repair_h = (
                active.number("faultrate") * active.number("pctperm") / 100 * times,
                active.number("repair"),
            )
        nodes = self._engine_nodes[active.element.NodeRef].reshape(len(buses), -1)
        return Element(
            *(active.kind, active.name, buses, nodes, active.element.NumPhases),
            *(np.ones(nodes.shape, bool), admittance_s, admittance_s, solved_a),
            failure_rate=rate,
            repair_h=repair_h,
        )

    def _passive(self, active: Active, emergency: EmergencyRatings) -> Element:
        is_transformer, rating_a = active.kind in TRANSFORMERS, active.element.NormalAmps
        # A series reactor's default rate is OpenDSS's, not the file's.
        times = float(is_transformer or self._gate.is_stated(active.id, "faultrate"))
        # The engine reports an autotransformer's currents by bus, and not as they enter its matrix.
        solved_a = active.currents_a * (math.nan if active.kind == "autotrans" else 1.0)
        element = self._element(active, active.admittance_s, solved_a, times)
        is_series = len(set(element.buses)) > 1
        is_rated = is_transformer or (is_series and self._gate.is_stated(active.id, "normamps"))
        return element._replace(
            is_closed=closed_conductors(active),
            counts_loss=active.id in self._lossy,
            rating_a=rating_a if is_rated and rating_a > 0 else math.nan,
            emergency_a=(emergency.of_transformer if is_transformer else emergency.of_other)(active),
            is_delta=tuple(word == "delta" for word in active.words("conns")) if is_transformer else (),
            rated_kv=active.numbers("kvs") if is_transformer else (),
            winding_ratings_a=_winding_ratings_a(active) if is_transformer else (),
            is_substation=is_transformer and active.is_yes("sub"),
            substation_name=active.text("subname") if is_transformer else "",
        )

    def _source(self, active: Active) -> Element:
        element = self._element(active, active.admittance_s, active.currents_a)
        own_hz, solved_hz = active.number("frequency"), self._dss.ActiveCircuit.Solution.Frequency
        if abs(own_hz - solved_hz) > _SAME_HZ:
            raise self._refusal(
                active.id,
                f"its frequency is {own_hz:g} Hz and that of the solution {solved_hz:g} Hz, "
                "so OpenDSS gives it no voltage",
                "Put Set DefaultBaseFrequency before New Circuit, and state no other frequency",
            )
        if not active.number("pu") * active.number("basekv") > 0:
            raise self._refusal(
                active.id, "this source has no voltage", "Give it a BasekV and a pu above zero"
            )
        if len(set(element.buses)) > 1 and (element.nodes[1] != GROUND).any():
            raise self._refusal(active.id, "a source in series is not modelled", "Leave out its Bus2")
        if not closed_conductors(active).all():
            raise self._refusal(
                active.id, "a source with an open terminal is not modelled", "Disable it instead"
            )
        source_a = element.admittance_s @ as_complex(active.element.Voltages) - element.solved_a
        return element._replace(
            buses=element.buses[:1] * 2,
            counts_loss=False,
            source_a=source_a,
            source_pu=active.number("pu"),
            rated_kv=(active.number("basekv"),),
        )

    def _device(self, active: Active, shapes: ShapeReader) -> Device:
        element, is_load = active.element, active.kind == "load"
        phases, is_delta = element.NumPhases, active.text("conn") in ("delta", "ll")
        leg_v = 1000 * active.number("kv") / (math.sqrt(3) if phases in (2, 3) and not is_delta else 1.0)
        model = round(active.number("model"))
        device = Device(
            *(
                active.kind,
                active.name,
                active.buses[0],
                self._engine_nodes[element.NodeRef],
                phases,
                is_delta,
                leg_v,
            ),
            nominal_kva=self._nominal_kva(active, phases, leg_v, model),
            solved_kva=complex(as_complex(element.Powers).sum()),
            model=model,
            v_low_pu=active.number("vlowpu") if is_load else 0.0,
            v_min_pu=active.number("vminpu"),
            v_max_pu=active.number("vmaxpu"),
        )
        if is_load:
            device = device._replace(
                zipv=active.numbers("zipv") if model == 8 else (),
                exponents=complex(active.number("cvrwatts"), active.number("cvrvars")) if model == 4 else 0j,
                customers=active.number("numcust"),
            )
        else:
            is_inverter = active.kind != "generator"
            device = device._replace(
                is_balanced=active.is_yes("balanced") and phases == 3 and (is_inverter or model == 7),
                limits_current=active.is_yes("limitcurrent") if is_inverter else model == 7,
            )
        return shapes.with_profile(device)

    def _nominal_kva(self, active: Active, phases: int, leg_v: float, model: int) -> complex:
        if active.kind == "load":  # its matrix has the multipliers and the growth in it
            ring = 1 + (phases > 2 and active.text("conn") in ("delta", "ll"))
            kva = complex(active.admittance_s[0, 0].conjugate() / ring * phases * leg_v**2 / 1000)
            kvar = kva.imag * self._dss.ActiveCircuit.Solution.Frequency / active.number("basefreq")
            return complex(kva.real, active.number("kvar") if model in (6, 7) else kvar)
        if active.kind == "storage":
            return -complex(active.number("kw"), active.number("kvar"))
        circuit = self._dss.ActiveCircuit
        interface = circuit.Generators if active.kind == "generator" else circuit.PVSystems
        interface.Name = active.name
        is_fixed_q = active.kind == "generator" and model in (4, 5)
        return -complex(interface.kW, active.number("kvar") if is_fixed_q else interface.kvar)

    def _number_nodes(self) -> None:
        """Ours stay as they are when the engine numbers its own anew."""
        numbers = self._node_numbers
        names = (node.lower().rpartition(".") for node in self._dss.ActiveCircuit.YNodeOrder)
        ours = [numbers.setdefault((bus, int(number)), len(numbers)) for bus, _, number in names]
        self._engine_nodes = np.array([GROUND, *ours], np.int64)

    def _any_states(self, name: str, *kinds: str) -> bool:
        return any(
            self._gate.is_stated(f"{kind}.{each}", name)
            for kind in kinds
            for each in names_of(self._dss, kind)
        )

    def _option(self, name: str) -> float:
        if name not in self._gate.options:
            return math.nan
        self._dss.Text.Command = f"get {name}"
        return float(self._dss.Text.Result)

    def _refuse_what_is_not_modelled(self) -> None:
        fix = "Disable it, or put a load or a generator in its place"
        problems = [
            self._refusal(each.id, "this class of element is not modelled", fix).problems[0]
            for each in each_of(self._dss, *_NOT_MODELLED)
        ]
        for option, initial, what in (
            ("cktmodel", "p", "a positive-sequence circuit"),
            ("loadmodel", "a", "LoadModel=Admittance"),
        ):
            if self._gate.options.get(option, "").lower().startswith(initial):
                problems.append(Problem(f"{what} is not modelled", f"Remove the option {option}", self._name))
        raise_if_any(problems)

    def _refusal(self, element: str, cause: str, fix: str) -> InputError:
        place = self._gate.defined_at.get(element)
        return InputError(Problem(cause, fix, str(place or self._name), element=element))

    def _notes_on_defaults(self) -> list[str]:
        circuit, notes = self._circuit, []
        if count := self._unrated:
            subject = f"{count:,} lines have" if count > 1 else "One line has"
            notes.append(f"{subject} no NormAmps, and so no rating. OpenDSS's default of 400 A is not taken.")
        lines = (each.name for each in circuit.elements if each.kind == "line")
        assumed = [name for name in lines if not self._gate.is_stated(f"line.{name}", "faultrate")]
        if assumed and self._any_states("faultrate", "linecode"):
            notes.append(
                "As in OpenDSS, a line does not take the FaultRate of its line code. Set it on the lines."
            )
        if assumed and circuit.has_fault_rates:
            notes.append(
                f"These have OpenDSS's default FaultRate, 0.1 per unit of Length: {listing(assumed, 5)}."
            )
        if circuit.has_fault_rates and not circuit.has_customers:
            notes.append("No load has NumCust, so each counts as one customer, as in OpenDSS.")
        return notes


def _winding_ratings_a(transformer: Active) -> tuple[float, ...]:
    """Each for its own kVA, with the margin that NormAmps gives the first."""
    with np.errstate(all="ignore"):
        own = np.divide(transformer.numbers("kvas"), transformer.numbers("kvs"))
        ratings_a = transformer.element.NormalAmps * own / own[0]
    if transformer.kind == "autotrans":  # whose second terminal is no winding
        ratings_a[1] = math.nan
    return tuple(np.where((ratings_a > 0) & np.isfinite(ratings_a), ratings_a, math.nan).tolist())


def _is_connected(device: Active) -> bool:
    return bool(closed_conductors(device)[0, : device.element.NumPhases].any())
