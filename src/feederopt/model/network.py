"""The network as it exists, and the state of its switches."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from feederopt.model.configuration import Configuration
from feederopt.model.elements import UNNAMED, Buses, Lines, Loads, Switches
from feederopt.model.elements import Flags as Flags
from feederopt.model.elements import Floats as Floats
from feederopt.model.elements import Indices as Indices
from feederopt.model.errors import Problem
from feederopt.model.notes import warnings_among
from feederopt.model.protection import ProtectiveDevice
from feederopt.model.regulation import KINDS, Regulation
from feederopt.model.scaling import OwnCases
from feederopt.model.stations import Stations
from feederopt.model.wiring import Wiring

Answer = TypeVar("Answer")


class Origin(Protocol):
    """The files that a network came from, kept so that they can be written again with new switch states."""

    @property
    def paths(self) -> tuple[Path, ...]: ...

    @property
    def suffix(self) -> str: ...

    @property
    def no_place_for_states(self) -> str:
        """Why the files cannot hold new switch states, or nothing if they can."""

    def files_at(self, target: Path) -> list[Path]:
        """Those that `write` would write. It refuses a target that does not suit the format."""

    def write(self, network: "Network", target: Path) -> None: ...


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Network:
    """A distribution network with its present switch states. Get one from `feederopt.read`."""

    name: str
    buses: Buses
    loads: Loads
    lines: Lines
    switches: Switches
    max_saidi: float | None = None
    max_saifi: float | None = None
    notes: tuple[str, ...] = ()
    not_electrical: tuple[Problem, ...] = ()  # why only its reliability can be computed
    origin: Origin | None = None
    other_inputs: tuple[Path, ...] = ()  # such as its map
    wiring: Wiring | None = None  # of an unbalanced network; the tables' electrical figures then only guide
    regulation: Regulation = field(default_factory=Regulation)
    protective_devices: tuple[ProtectiveDevice, ...] = ()  # those whose file gives a setting
    stations: Stations | None = None  # once a run has settled them; ask `stations_of`
    own_cases: OwnCases = field(default_factory=OwnCases)  # the load cases that its file holds
    growth_percent: float = 0.0  # by which its demand is above the file's
    read_alike: Callable[[Any], "Network"] | None = None  # reads another file with the same flags and map
    in_use_at_times: Flags | None = None  # by bus: it has power in a load case, though perhaps not here

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the `notes` that put any answer in doubt."""
        return warnings_among(self.notes)

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.buses)} buses, {len(self.lines)} lines>"

    @cached_property
    def configuration(self) -> Configuration:
        """The switches that are open now, and the taps and capacitors that were moved since reading."""
        regulation = self.regulation
        moved = (regulation.positions(kind, regulation.places, only_set=True) for kind in KINDS)
        return Configuration(self.switches.named(~self.switches.closed), *moved)

    def with_configuration(self, configuration: Configuration | Iterable[str | int]) -> Self:
        """The same network with these switches open and every other one closed, unless it is locked."""
        if not isinstance(configuration, Configuration):
            configuration = Configuration(configuration)
        switches = self.switches
        opened = self.ganged(switches.chosen_by(configuration.open, "switch", self.name))
        is_virtual = switches.kind == "virtual"
        # A list that names no virtual switch leaves them all as they are.
        is_taken = is_virtual & (opened & is_virtual).any() & ~switches.fixed
        closed = (switches.closed | (switches.exists & ~is_virtual & ~switches.locked) | is_taken) & ~opened
        if answered := configuration._closed_lines:
            in_service = np.array([key in answered for key in self.lines.id], bool)
            closed |= in_service[switches.line] & ~switches.locked & ~opened
        operable = switches.operable | is_taken
        switched = replace(self, switches=replace(switches, closed=closed, operable=operable))
        return switched.with_positions_of(configuration)

    def with_positions_of(self, configuration: Configuration) -> Self:
        wanted = {kind: getattr(configuration, kind) for kind in KINDS}
        placed = self.with_places(self.regulation.places_for(wanted, self.name))
        inputs = configuration._inputs
        return replace(placed, other_inputs=(*self.other_inputs, *inputs)) if inputs else placed

    def with_places(self, places: Indices) -> Self:
        """The same network with each tap changer and shunt at one of its places."""
        if (places == self.regulation.places).all():
            return self
        moved = self.regulation.moved_to(places, self.lines, self.loads, self.wiring)
        return replace(self, **moved)

    def ganged(self, chosen: Flags) -> Flags:
        """These switches, and those of the other phases of their banks."""
        if self.wiring is None:
            return chosen
        return self.lines.whole_banks(self.lines_opened_by(chosen))[self.switches.line]

    def failing_together(self, out: Flags) -> Flags:
        """These lines, their banks, and the other windings of their transformers."""
        if self.wiring is None:
            return out
        element = self.wiring.element_of_line
        return self.lines.whole_banks(np.isin(element, element[self.lines.whole_banks(out)]))

    def taken_out(self, out: Flags) -> Self:
        """The same network with these lines parted from both buses, for good."""
        switches, rows = self.switches, np.flatnonzero(out)
        nothing = np.zeros(len(rows), bool)
        extra = Switches(id=(UNNAMED,) * len(rows), line=rows, closed=nothing, operable=nothing)
        joined = {
            column.name: np.r_[getattr(switches, column.name), getattr(extra, column.name)]
            for column in fields(switches)[1:]
        }
        return replace(self, switches=Switches(id=switches.id + extra.id, **joined))

    def per_bus(self, load_values: Floats) -> Floats:
        """Sum one value of each load over the buses."""
        return np.bincount(self.loads.bus, load_values, len(self.buses)).astype(float)

    @cached_property
    def demand_kw(self) -> Floats:
        """The power that each bus's customers miss in an outage."""
        return self.per_bus(np.maximum(self.loads.p_kw, 0.0) * self.loads.demand)

    @cached_property
    def has_power(self) -> Flags:
        """The buses with customers, or with anything that draws or feeds in power."""
        loads = self.loads
        in_use = (loads.p_kw != 0) | (loads.q_kvar != 0) | (loads.profile != "")
        now = (self.per_bus(in_use.astype(float)) > 0) | (self.buses.customers > 0) | self.buses.held
        return np.asarray(now if self.in_use_at_times is None else now | self.in_use_at_times)

    @property
    def is_ideal_source(self) -> Flags:
        """The user's buses that stay at their set point. Other sources have an impedance."""
        return np.asarray(self.buses.source & ~self.buses.internal & (self.wiring is None))

    @property
    def is_infeed(self) -> Flags:
        """The sources, and the buses that an internal one feeds through its impedance."""
        is_infeed = self.buses.source.copy()
        is_infeed[self.lines.to_bus[self.is_source_impedance]] = True
        return is_infeed

    @property
    def is_source_impedance(self) -> Flags:
        """By line."""
        return np.asarray(
            self.lines.internal & (self.buses.source & self.buses.internal)[self.lines.from_bus]
        )

    @cached_property
    def closed_lines(self) -> Flags:
        return ~self.lines_opened_by(~self.switches.closed)

    @cached_property
    def held_open(self) -> Flags:
        """The lines that no operable switch can put through."""
        return self.lines_opened_by(~self.switches.closed & ~self.switches.operable)

    @cached_property
    def is_link(self) -> Flags:
        """The transformers, the couplers and the sources' impedances."""
        return (
            self.lines.transformer
            | self.is_source_impedance
            | self.lines_opened_by(self.switches.kind == "bus")
        )

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files that no output may replace."""
        return tuple(dict.fromkeys([*(self.origin.paths if self.origin else ()), *self.other_inputs]))

    def ends_with(self, chosen: Flags) -> Indices:
        """For each line, the ends that hold one of the chosen switches, as a sum of `End`s."""
        ends = np.zeros(len(self.lines), np.int64)
        np.bitwise_or.at(ends, self.switches.line[chosen], self.switches.end[chosen])
        return ends

    def lines_opened_by(self, switch_is_open: Flags) -> Flags:
        opened = np.zeros(len(self.lines), bool)
        opened[self.switches.line[switch_is_open]] = True
        return opened


def once_per_network(question: Callable[[Network], Answer]) -> Callable[[Network], Answer]:
    """A network never changes, and several parts of a run ask it the same. Nobody may change the answer."""
    known: WeakKeyDictionary[Network, Answer] = WeakKeyDictionary()

    @wraps(question)
    def ask(network: Network) -> Answer:
        if network not in known:
            known[network] = question(network)
        return known[network]

    return ask
