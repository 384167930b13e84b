"""RegControls and CapControls, as the model's controls on its conductors and ports."""

import math
from typing import Any

import numpy as np

from feederopt.formats.opendss.circuit import Circuit, Element, Stepped
from feederopt.formats.opendss.handles import Active, activate, each_of
from feederopt.model.controls import (
    NO_PORT,
    Aim,
    CapacitorControl,
    Control,
    OnReverseFlow,
    Pick,
    Probe,
    Quantity,
    Regulator,
)
from feederopt.model.wiring import GROUND

_PICKS = {"max": Pick.HIGHEST, "min": Pick.LOWEST, "avg": Pick.MEAN}
_QUANTITIES = {"v": Quantity.VOLTAGE, "c": Quantity.CURRENT, "k": Quantity.KVAR, "p": Quantity.POWER_FACTOR}
_CAPACITOR_FIGURES = (
    *("onsetting", "offsetting", "delay", "delayoff", "deadtime"),
    *("vmin", "vmax", "ctratio", "pctminkvar", "terminal"),
)
_NOT_MODELLED = (KeyError, IndexError, ZeroDivisionError, ValueError)


class ControlReader:
    def __init__(self, dss: Any, circuit: Circuit) -> None:
        self._dss, self._circuit = dss, circuit
        self._number_of = {f"{each.kind}.{each.name}": number for number, each in enumerate(circuit.elements)}
        self._first_port = np.cumsum([0, *(each.nodes.size for each in circuit.elements)]).tolist()
        self._stepped = {each.element: each for each in circuit.steppers}

    def controls(self) -> tuple[list[Control], list[str]]:
        """Also returns the names of those that cannot act."""
        controls, inert = list[Control](), []
        for kind, read in (("regcontrol", self._regulator), ("capcontrol", self._capacitor_control)):
            for name in [each.name for each in each_of(self._dss, kind)]:
                try:
                    controls.append(read(activate(self._dss, kind, name)))
                except _NOT_MODELLED:
                    inert.append(f"{kind}.{name}")
        return controls, inert

    def _stepper(self, kind: str, name: str) -> tuple[Stepped, Element]:
        number = self._number_of[f"{kind}.{name.removeprefix(f'{kind}.')}"]
        return self._stepped[number], self._circuit.elements[number]

    def _terminal(self, number: int, terminal: int) -> list[Probe]:
        """Each conductor against the ground."""
        nodes = self._circuit.elements[number].nodes
        first = self._first_port[number] + (terminal - 1) * nodes.shape[1]
        return [Probe(node, GROUND, first + place) for place, node in enumerate(nodes[terminal - 1].tolist())]

    def _node(self, bus: str, number: int) -> int:
        return self._circuit.nodes.index((bus, number)) if number else GROUND

    def _regulator(self, control: Active) -> Regulator:
        stepped, transformer = self._stepper("transformer", control.text("transformer"))
        winding, pt_ratio = round(control.number("winding")), control.number("ptratio")
        if round(control.number("tapwinding")) != stepped.winding or stepped.taps_pu is None:
            raise ValueError
        is_delta, phases = transformer.is_delta[winding - 1], transformer.phases
        base_v = (
            1000
            * transformer.rated_kv[winding - 1]
            / (math.sqrt(3) if phases in (2, 3) and not is_delta else 1)
        )
        terminal, remote, phase = (
            self._terminal(stepped.element, winding),
            control.text("bus"),
            control.text("ptphase"),
        )
        ct_a, threshold_w = control.number("ctprim"), 1000 * control.number("revthreshold")
        forward, reverse = (
            Aim(
                control.number(f"{prefix}vreg"),
                control.number(f"{prefix}band"),
                complex(control.number(f"{prefix}r"), control.number(f"{prefix}x")) / ct_a,
                control.number(f"{prefix}{'_z' if prefix else 'ldc_z'}") / ct_a,
            )
            for prefix in ("", "rev")
        )
        if not (forward.compensation_ohm or forward.compensation_size_ohm):  # which turns both off
            reverse = reverse._replace(compensation_ohm=0j)
        on_reverse_flow = OnReverseFlow.NOTHING
        if control.is_yes("cogen") and not remote:
            on_reverse_flow = OnReverseFlow.TAKE_REVERSE_AIM
        elif control.is_yes("reversible") and not remote:
            on_reverse_flow = OnReverseFlow.REGULATE_OTHER_SIDE
        regulator = Regulator(
            stepper=transformer.id,
            sensed=(),
            pick=_PICKS.get(phase, Pick.HIGHEST),
            pt_ratio=control.number("remoteptratio") if remote else pt_ratio,
            forward=forward,
            steps_per_v=pt_ratio / base_v / stepped.step_pu * (1 if winding == stepped.winding else -1),
            most_steps=round(control.number("maxtapchange")),
            first_tap_pu=float(stepped.taps_pu[1] - stepped.step_pu),
            step_pu=stepped.step_pu,
            delay_s=control.number("delay"),
            is_quicker_when_far=control.is_yes("inversetime"),
            limit_v=control.number("vlimit") or math.inf,
            local=(),
            local_pt_ratio=pt_ratio,
            terminal=tuple(terminal),
            on_reverse_flow=on_reverse_flow,
            reverse=reverse,
            reverse_threshold_w=threshold_w,
            reverse_delay_s=control.number("revdelay"),
            goes_to_neutral=control.is_yes("revneutral"),
            starts_reversed=bool(on_reverse_flow) and self._power_in_w(transformer, winding) > threshold_w,
        )
        if not regulator.pt_ratio > 0:
            raise ValueError
        windings = self._winding_probes(transformer, winding, terminal)
        if remote:
            bus, *numbers = remote.split(".")
            start, end = (self._node(bus, int(own)) for own in [*numbers, *["1", "0"][len(numbers) :]][:2])
            return regulator._replace(
                sensed=(Probe(start, end if is_delta else GROUND),), local=(windings[0],)
            )
        return regulator._replace(
            sensed=tuple(windings) if phase in _PICKS else (windings[_phase(phase, phases)],)
        )

    def _winding_probes(self, transformer: Element, winding: int, terminal: list[Probe]) -> list[Probe]:
        """Across the winding of each phase."""
        phases, is_delta = transformer.phases, transformer.is_delta
        if not is_delta[winding - 1] or phases == 1:
            return [probe._replace(end=terminal[phases].start) for probe in terminal[:phases]]
        # Which way round a delta is wound decides whether the low side leads or lags.
        turn = 1
        if is_delta[0] != is_delta[1]:
            leads = activate(self._dss, "transformer", transformer.name).text("leadlag") in ("lead", "euro")
            high_is_delta = is_delta[int(transformer.rated_kv[0] < transformer.rated_kv[1])]
            turn = 1 if high_is_delta == leads else -1
        return [
            probe._replace(end=terminal[(place + turn) % max(phases, 3)].start)
            for place, probe in enumerate(terminal[:phases])
        ]

    def _power_in_w(self, element: Element, terminal: int) -> float:
        volts = np.where(element.nodes == GROUND, 0.0, self._circuit.solved_v[element.nodes])
        amps = (element.admittance_s @ volts.ravel()).reshape(volts.shape)
        return float((volts * amps.conj())[terminal - 1].sum().real)

    def _capacitor_control(self, control: Active) -> CapacitorControl:
        stepped, capacitor = self._stepper("capacitor", control.text("capacitor"))
        quantity, pt_ratio = _QUANTITIES[control.text("type")[:1]], control.number("ptratio")
        if control.text("usermodel"):
            raise ValueError
        text = {name: control.text(name) for name in ("element", "ptphase", "ctphase", "vbus")}
        figure = {name: control.number(name) for name in _CAPACITOR_FIGURES}
        has_override = control.is_yes("voltoverride") and quantity != Quantity.VOLTAGE
        terminal, phases = self._monitored(text["element"], round(figure["terminal"]), quantity)
        bank = activate(self._dss, "capacitor", capacitor.name)
        is_delta, kvar = bank.text("conn") in ("delta", "ll"), sum(bank.numbers("kvar"))

        def voltage_probes(probes: list[Probe]) -> tuple[Probe, ...]:
            if text["ptphase"] in _PICKS:
                return tuple(probes[:phases])
            place = _phase(text["ptphase"], capacitor.phases)
            return (
                Probe(
                    probes[place].start, probes[(place + 1) % capacitor.phases].start if is_delta else GROUND
                ),
            )

        sensed, pick = tuple(terminal), Pick.HIGHEST
        on, off = figure["onsetting"], figure["offsetting"]
        if quantity == Quantity.VOLTAGE:
            sensed, pick = voltage_probes(terminal), _PICKS.get(text["ptphase"], pick)
            on, off = on * pt_ratio, off * pt_ratio
        elif quantity == Quantity.CURRENT:
            pick = _PICKS.get(text["ctphase"], pick)
            sensed = (
                sensed[: capacitor.phases]
                if text["ctphase"] in _PICKS
                else (sensed[_phase(text["ctphase"], capacitor.phases)],)
            )
            on, off = on * figure["ctratio"], off * figure["ctratio"]
        elif quantity == Quantity.POWER_FACTOR:
            on, off = _lagging_to_leading(on, 0.95), _lagging_to_leading(off, 1.05)
        at_bus = (
            [Probe(node, GROUND) for node, (bus, _) in enumerate(self._circuit.nodes) if bus == text["vbus"]]
            if text["vbus"]
            else []
        )
        return CapacitorControl(
            *(capacitor.id, quantity, sensed, pick, on, off),
            *(figure["delay"], figure["delayoff"], figure["deadtime"]),
            least_first_kvar=kvar * figure["pctminkvar"] / 100,
            least_next_kvar=kvar / (len(stepped.commands) - 1) / 2,
            override=voltage_probes(at_bus or terminal) if has_override else (),
            override_pick=_PICKS.get(text["ptphase"], Pick.HIGHEST),
            override_low_v=figure["vmin"] * pt_ratio,
            override_high_v=figure["vmax"] * pt_ratio,
            seems_on=bool(capacitor.is_closed[0, 0]) and stepped.positions.as_read == 0,
        )

    def _monitored(self, name: str, terminal: int, quantity: Quantity) -> tuple[list[Probe], int]:
        """Its probes and its phases. Of a load or a generator, only the voltage can be sensed."""
        if name in self._number_of:
            return self._terminal(self._number_of[name], terminal), self._circuit.elements[
                self._number_of[name]
            ].phases
        device = {each.id: each for each in self._circuit.devices if quantity == Quantity.VOLTAGE}[name]
        return [Probe(node, GROUND, NO_PORT) for node in device.nodes.tolist()], device.phases


def _phase(text: str, phases: int) -> int:
    """As a place. OpenDSS takes the first for one that is not there."""
    return int(text) - 1 if 0 < int(text) <= phases else 0


def _lagging_to_leading(power_factor: float, default: float) -> float:
    """A leading one is written with a minus sign."""
    return default if abs(power_factor) > 1 else power_factor + 2 * (power_factor < 0)
