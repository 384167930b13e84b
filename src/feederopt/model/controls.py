"""The controls that move tap changers and shunts. Each names its `Stepper` by id."""

import math
from enum import IntEnum
from typing import NamedTuple

NO_PORT = -1


class VoltageControl(NamedTuple):
    """In a balanced network. It moves while the voltage of a bus is outside a band."""

    stepper: str
    bus: int
    low_pu: float
    high_pu: float
    direction: int  # 1 if it takes the next place to raise the voltage, and -1 if the one before
    stride: int = 1  # places at a time
    places_per_pu: float = 0.0  # in place of a stride: it aims straight for the middle of the band
    compensation_ohm: complex = 0j  # it takes off the drop of its transformer's current across this
    stage: int = 0  # stages settle one after the other, and only once
    rank: int = 0  # within a stage, it waits for as long as a lower rank has to move
    first_place: int | None = None  # if it starts from there, wherever the stepper stands


class Probe(NamedTuple):
    """The voltage between two conductors of a `Wiring`, and the current into a port."""

    start: int
    end: int
    port: int = NO_PORT


class Pick(IntEnum):
    """What a control takes of several phases."""

    HIGHEST = 0
    LOWEST = 1
    MEAN = 2


class Aim(NamedTuple):
    """A regulator's setting, in the volts of its relay."""

    volts: float
    band_v: float
    compensation_ohm: complex  # times the line's current
    compensation_size_ohm: float  # if not zero, it takes the place of that, and only magnitudes count


class OnReverseFlow(IntEnum):
    NOTHING = 0
    REGULATE_OTHER_SIDE = 1
    TAKE_REVERSE_AIM = 2


class Regulator(NamedTuple):
    """In an unbalanced network: a tap changer's relay, as OpenDSS's RegControl describes it."""

    stepper: str
    sensed: tuple[Probe, ...]
    pick: Pick
    pt_ratio: float
    forward: Aim
    steps_per_v: float  # of the relay; negative if a higher tap lowers the voltage
    most_steps: int  # at a time
    first_tap_pu: float  # at place 0
    step_pu: float
    delay_s: float
    is_quicker_when_far: bool
    limit_v: float  # that the winding must stay under, whatever the aim; infinite for none
    local: tuple[Probe, ...]  # the winding's voltage, if the sensed one is elsewhere
    local_pt_ratio: float
    terminal: tuple[Probe, ...]  # all conductors of the sensed winding, for the power's direction
    on_reverse_flow: OnReverseFlow
    reverse: Aim
    reverse_threshold_w: float
    reverse_delay_s: float
    goes_to_neutral: bool  # on reverse flow
    starts_reversed: bool


class Quantity(IntEnum):
    VOLTAGE = 0
    CURRENT = 1
    KVAR = 2
    POWER_FACTOR = 3  # from 0 to 1 while lagging, and on to 2 while leading


class CapacitorControl(NamedTuple):
    """In an unbalanced network, as OpenDSS's CapControl describes it. The settings are primary values."""

    stepper: str
    quantity: Quantity
    sensed: tuple[Probe, ...]
    pick: Pick
    on_setting: float
    off_setting: float
    on_delay_s: float
    off_delay_s: float
    dead_time_s: float  # after it has switched off
    least_first_kvar: float = 0.0  # for a power factor to switch the first step on
    least_next_kvar: float = 0.0
    # Outside this band the voltage overrides the quantity.
    override: tuple[Probe, ...] = ()
    override_pick: Pick = Pick.HIGHEST
    override_low_v: float = 0.0
    override_high_v: float = math.inf
    # No step is on, but its breaker is closed. OpenDSS takes it for on until it has opened that.
    seems_on: bool = False
    has_switched_off: bool = False  # on the way to the given state, so that its dead time still runs


Control = VoltageControl | Regulator | CapacitorControl
