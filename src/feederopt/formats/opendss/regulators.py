"""A RegControl as the model's `Regulator`."""

import math
from typing import Any

import numpy as np

from feederopt.formats.opendss.circuit import Element
from feederopt.formats.opendss.handles import Active, activate
from feederopt.formats.opendss.sensing import PICKS, Sensing, phase_place
from feederopt.model.controls import Aim, OnReverseFlow, Pick, Probe, Regulator
from feederopt.model.wiring import GROUND, Complexes


def read_regulator(dss: Any, sensing: Sensing, name: str) -> Regulator:
    stepped, transformer = sensing.stepper(
        "transformer", activate(dss, "regcontrol", name).text("transformer")
    )
    leads = activate(dss, "transformer", transformer.name).text("leadlag") in ("lead", "euro")
    control = activate(dss, "regcontrol", name)
    winding, remote_bus, phase = (
        round(control.number("winding")),
        control.text("bus"),
        control.text("ptphase"),
    )
    local_ratio = control.number("ptratio")
    pt_ratio = control.number("remoteptratio") if remote_bus else local_ratio
    if round(control.number("tapwinding")) != stepped.winding or stepped.taps_pu is None or not pt_ratio > 0:
        raise ValueError
    terminal = sensing.terminal(stepped.element, winding)
    sensed = windings = _across_windings(transformer, winding, terminal, leads)
    if remote_bus:
        sensed = (_at_remote_bus(sensing, remote_bus, transformer.is_delta[winding - 1]),)
    elif phase not in PICKS:
        sensed = (windings[phase_place(phase, transformer.phases)],)
    step_v = stepped.step_pu * _winding_v(transformer, winding) / local_ratio
    on_reverse_flow = OnReverseFlow.NOTHING if remote_bus else _on_reverse_flow(control)
    threshold_w = 1000 * control.number("revthreshold")
    flows_back = _power_in_w(transformer, winding, sensing.circuit.solved_v) > threshold_w
    forward, reverse = _aims(control)
    return Regulator(
        stepper=transformer.id,
        sensed=sensed,
        pick=PICKS.get(phase, Pick.HIGHEST),
        pt_ratio=pt_ratio,
        forward=forward,
        steps_per_v=(1 if winding == stepped.winding else -1) / step_v,
        most_steps=round(control.number("maxtapchange")),
        first_tap_pu=float(stepped.taps_pu[1] - stepped.step_pu),
        step_pu=stepped.step_pu,
        delay_s=control.number("delay"),
        is_quicker_when_far=control.is_yes("inversetime"),
        limit_v=control.number("vlimit") or math.inf,
        local=windings[:1] if remote_bus else (),
        local_pt_ratio=local_ratio,
        terminal=terminal,
        on_reverse_flow=on_reverse_flow,
        reverse=reverse,
        reverse_threshold_w=threshold_w,
        reverse_delay_s=control.number("revdelay"),
        goes_to_neutral=control.is_yes("revneutral"),
        starts_reversed=flows_back and on_reverse_flow != OnReverseFlow.NOTHING,
    )


def _aims(control: Active) -> tuple[Aim, Aim]:
    """For forward and for reverse flow."""
    ct_a = control.number("ctprim")

    def aim(*names: str) -> Aim:
        volts, band_v, r_v, x_v, z_v = map(control.number, names)
        return Aim(volts, band_v, complex(r_v, x_v) / ct_a, z_v / ct_a)

    forward, reverse = (
        aim("vreg", "band", "r", "x", "ldc_z"),
        aim("revvreg", "revband", "revr", "revx", "rev_z"),
    )
    # The forward settings decide which kind of compensation is on, for both directions.
    if not forward.compensation_size_ohm:
        reverse = reverse._replace(compensation_size_ohm=0.0)
    if forward.compensation_size_ohm or not forward.compensation_ohm:
        reverse = reverse._replace(compensation_ohm=0j)
    return forward, reverse


def _on_reverse_flow(control: Active) -> OnReverseFlow:
    if control.is_yes("cogen"):
        return OnReverseFlow.TAKE_REVERSE_AIM
    return OnReverseFlow.REGULATE_OTHER_SIDE if control.is_yes("reversible") else OnReverseFlow.NOTHING


def _winding_v(transformer: Element, winding: int) -> float:
    is_line_to_line = transformer.phases in (2, 3) and not transformer.is_delta[winding - 1]
    return 1000 * transformer.rated_kv[winding - 1] / (math.sqrt(3) if is_line_to_line else 1)


def _across_windings(
    transformer: Element, winding: int, terminal: tuple[Probe, ...], leads: bool
) -> tuple[Probe, ...]:
    """One for each phase."""
    phases, is_delta = transformer.phases, transformer.is_delta
    if not is_delta[winding - 1] or phases == 1:
        return tuple(probe._replace(end=terminal[phases].start) for probe in terminal[:phases])
    # Which way round a delta is wound decides whether the low side leads or lags.
    high_is_delta = is_delta[int(transformer.rated_kv[0] < transformer.rated_kv[1])]
    turn = 1 if is_delta[0] == is_delta[1] or high_is_delta == leads else -1
    return tuple(
        probe._replace(end=terminal[(place + turn) % max(phases, 3)].start)
        for place, probe in enumerate(terminal[:phases])
    )


def _at_remote_bus(sensing: Sensing, text: str, is_delta: bool) -> Probe:
    """Without node numbers, a bus means its first phase and the ground."""
    bus, *numbers = text.split(".")
    start, end = (sensing.conductor(bus, int(number)) for number in [*(numbers or ["1"]), "0"][:2])
    return Probe(start, end if is_delta else GROUND)


def _power_in_w(element: Element, terminal: int, solved_v: Complexes) -> float:
    volts = np.where(element.nodes == GROUND, 0.0, solved_v[element.nodes])
    amps = (element.admittance_s @ volts.ravel()).reshape(volts.shape)
    return float((volts * amps.conj())[terminal - 1].sum().real)
