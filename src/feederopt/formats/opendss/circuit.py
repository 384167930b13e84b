"""What the engine's process hands back: the circuit as solved, in the engine's own terms."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from feederopt.formats.opendss.clock import Moment
from feederopt.formats.opendss.spelling import Spelling
from feederopt.model.controls import Control
from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.regulation import StepRange
from feederopt.model.wiring import Complexes


class Element(NamedTuple):
    """A line, transformer, capacitor, reactor, fault or source."""

    kind: str
    name: str
    buses: tuple[str, ...]  # by terminal
    nodes: Indices  # by terminal and conductor: a place in `Circuit.nodes`, or GROUND
    phases: int
    is_closed: Flags  # like `nodes`
    admittance_s: Complexes  # as it stands
    closed_admittance_s: Complexes  # with every conductor of a line closed
    solved_a: Complexes  # like `nodes`, in one row
    counts_loss: bool = True
    rating_a: float = np.nan
    emergency_a: float = np.nan
    is_delta: tuple[bool, ...] = ()  # by winding
    rated_kv: tuple[float, ...] = ()  # by winding, or of a source
    winding_ratings_a: tuple[float, ...] = ()
    source_a: Complexes | None = None
    source_pu: float = 1.0
    is_switch: bool = False
    is_enabled: bool = True
    length_km: float = np.nan
    failure_rate: float = np.nan
    repair_h: float = np.nan
    is_substation: bool = False
    substation_name: str = ""

    @property
    def id(self) -> str:
        return self.name if self.kind == "line" else f"{self.kind}.{self.name}"


class Device(NamedTuple):
    """A load, generator, PV system or storage. Power is what it draws."""

    kind: str
    name: str
    bus: str
    nodes: Indices
    phases: int
    is_delta: bool
    leg_v: float
    nominal_kva: complex
    solved_kva: complex
    model: int
    v_low_pu: float
    v_min_pu: float
    v_max_pu: float
    zipv: tuple[float, ...] = ()
    exponents: complex = 0j
    is_balanced: bool = False
    limits_current: bool = False
    customers: float = 0.0
    profile: str = ""

    @property
    def id(self) -> str:
        return f"{self.kind}.{self.name}"


class Operator(NamedTuple):
    """A switch control, fuse, recloser or relay, and the terminal that it works."""

    kind: str
    name: str
    element: str  # with its class
    terminal: int
    is_locked: bool = False
    monitored: str = ""  # the element whose current it measures
    monitored_terminal: int = 1
    pickup_a: float = np.nan  # the least steady current that trips it; NaN if none does
    ground_pickup_a: float = np.nan


class Stepped(NamedTuple):
    """A transformer with a tap changer, or a shunt capacitor. Its arrays go by place."""

    element: int
    positions: StepRange
    admittance_s: Complexes
    commands: tuple[tuple[str, ...], ...]  # that put it there
    boost: Floats | None = None
    winding: int = 0
    taps_pu: Floats | None = None
    step_pu: float = 0.0


class Bus(NamedTuple):
    base_kv: float  # line to neutral; zero if the script sets none
    x: float
    y: float


class Shapes(NamedTuple):
    """The factors on each device's nominal power, by its `profile`."""

    mode: str
    step_h: float
    active: dict[str, Floats]
    reactive: dict[str, Floats]
    notes: tuple[str, ...]


@dataclass
class Circuit:
    files: tuple[Path, ...] = ()
    buses: dict[str, Bus] = field(default_factory=dict)
    nodes: list[tuple[str, int]] = field(default_factory=list)  # bus and number
    solved_v: Complexes = field(default_factory=lambda: np.zeros(0, complex))
    solved_loss_kw: float = np.nan
    elements: list[Element] = field(default_factory=list)
    devices: list[Device] = field(default_factory=list)
    operators: list[Operator] = field(default_factory=list)
    metered: list[str] = field(default_factory=list)  # the EnergyMeters' elements, with their class
    tripped: list[Operator] = field(default_factory=list)  # on load, and so held closed
    defined_at: dict[str, str] = field(default_factory=dict)  # by class and name
    spellings: dict[str, Spelling] = field(default_factory=dict)  # likewise, where that is not ASCII
    encoding: str = "utf-8"  # of the master
    repairs: list[str] = field(default_factory=list)  # the commands that were run after the script
    moment: Moment | None = None  # if the loads are those of one hour
    has_fault_rates: bool = False
    has_customers: bool = False
    v_min_pu: float = np.nan
    v_max_pu: float = np.nan
    emergency_v_min_pu: float = np.nan
    emergency_v_max_pu: float = np.nan
    # The elements and their properties that hold the controls' outcome, for a written file.
    frozen: list[tuple[str, str]] = field(default_factory=list)
    steppers: list[Stepped] = field(default_factory=list)
    controls: list[Control] = field(default_factory=list)
    inert: list[str] = field(default_factory=list)  # the controls that cannot act
    frozen_note: str = ""
    ends_in_snapshot_mode: bool = True
    ends_with_controls_off: bool = False
    unsettled_at: str = ""  # the bus that changes most, if the engine's power flow does not converge
    shapes: Shapes | None = None
    notes: list[str] = field(default_factory=list)
