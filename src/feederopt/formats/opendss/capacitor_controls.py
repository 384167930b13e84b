"""A CapControl as the model's `CapacitorControl`."""

from typing import Any, NamedTuple

from feederopt.formats.opendss.handles import Active, activate
from feederopt.formats.opendss.sensing import PICKS, Sensing, phase_place
from feederopt.model.controls import CapacitorControl, Pick, Probe, Quantity
from feederopt.model.wiring import GROUND

_QUANTITIES = {"v": Quantity.VOLTAGE, "c": Quantity.CURRENT, "k": Quantity.KVAR, "p": Quantity.POWER_FACTOR}
# For settings that are no power factor.
_DEFAULT_ON, _DEFAULT_OFF = 0.95, 1.05


class _Bank(NamedTuple):
    phases: int
    is_delta: bool
    kvar: float


def read_capacitor_control(dss: Any, sensing: Sensing, name: str) -> CapacitorControl:
    stepped, capacitor = sensing.stepper("capacitor", activate(dss, "capcontrol", name).text("capacitor"))
    own = activate(dss, "capacitor", capacitor.name)
    bank = _Bank(capacitor.phases, own.text("conn") in ("delta", "ll"), sum(own.numbers("kvar")))
    control = activate(dss, "capcontrol", name)
    quantity, pt_ratio = _QUANTITIES[control.text("type")[:1]], control.number("ptratio")
    terminal, phases = _monitored(sensing, control, quantity)
    pt_phase, ct_phase = control.text("ptphase"), control.text("ctphase")
    on, off = control.number("onsetting"), control.number("offsetting")

    sensed, pick = terminal, Pick.HIGHEST
    if quantity == Quantity.VOLTAGE:
        sensed, pick = _voltages(terminal[:phases], pt_phase, bank), PICKS.get(pt_phase, pick)
        on, off = on * pt_ratio, off * pt_ratio
    elif quantity == Quantity.CURRENT:
        sensed, pick = _currents(terminal, ct_phase, bank), PICKS.get(ct_phase, pick)
        on, off = on * control.number("ctratio"), off * control.number("ctratio")
    elif quantity == Quantity.POWER_FACTOR:
        on, off = _lagging_to_leading(on, _DEFAULT_ON), _lagging_to_leading(off, _DEFAULT_OFF)

    override: tuple[Probe, ...] = ()
    if control.is_yes("voltoverride") and quantity != Quantity.VOLTAGE:
        override = _voltages((sensing.bus(control.text("vbus")) or terminal)[:phases], pt_phase, bank)
    steps, breaker_is_closed = len(stepped.commands) - 1, bool(capacitor.is_closed[0, 0])
    return CapacitorControl(
        *(capacitor.id, quantity, sensed, pick, on, off),
        on_delay_s=control.number("delay"),
        off_delay_s=control.number("delayoff"),
        dead_time_s=control.number("deadtime") if steps == 1 else 0.0,
        least_first_kvar=bank.kvar * control.number("pctminkvar") / 100,
        least_next_kvar=bank.kvar / steps / 2,
        override=override,
        override_pick=PICKS.get(pt_phase, Pick.HIGHEST),
        override_low_v=control.number("vmin") * pt_ratio,
        override_high_v=control.number("vmax") * pt_ratio,
        seems_on=breaker_is_closed and stepped.positions.as_read == 0,
        has_switched_off=not breaker_is_closed,
    )


def _monitored(sensing: Sensing, control: Active, quantity: Quantity) -> tuple[tuple[Probe, ...], int]:
    """Its probes and its phases. Of a load or a generator, only the voltage can be sensed."""
    name, circuit = control.text("element"), sensing.circuit
    if (number := sensing.number_of.get(name)) is not None:
        return sensing.terminal(number, round(control.number("terminal"))), circuit.elements[number].phases
    device = {each.id: each for each in circuit.devices if quantity == Quantity.VOLTAGE}[name]
    return tuple(Probe(node, GROUND) for node in device.nodes.tolist()), device.phases


def _voltages(phases: tuple[Probe, ...], chosen: str, bank: _Bank) -> tuple[Probe, ...]:
    if chosen in PICKS:
        return phases
    place = phase_place(chosen, bank.phases)
    return (Probe(phases[place].start, phases[(place + 1) % bank.phases].start if bank.is_delta else GROUND),)


def _currents(terminal: tuple[Probe, ...], chosen: str, bank: _Bank) -> tuple[Probe, ...]:
    return terminal[: bank.phases] if chosen in PICKS else (terminal[phase_place(chosen, bank.phases)],)


def _lagging_to_leading(power_factor: float, default: float) -> float:
    """A leading one is written with a minus sign."""
    return default if abs(power_factor) > 1 else power_factor + 2 * (power_factor < 0)
