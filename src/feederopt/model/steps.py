"""What is done to reach a configuration: operations of switches, moves of taps, and steps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, cast

from feederopt.model.elements import End
from feederopt.model.network import Network
from feederopt.model.regulation import Kind
from feederopt.model.rows import (
    OperationRow,
    StepRow,
)

LOOP_BREAKS_A_LIMIT = {"overload", "loop_voltage", "loop_not_solved"}  # the flags of a step that say so
Positions = Mapping[str, float]  # by id


@dataclass(frozen=True)
class Operation:
    """One switch that changes, and where to find it. A name is None where the file gives none.

    `at_bus` is the end of `line` at which the switch stands, or None if it takes the whole line out.
    """

    action: Literal["open", "close"]
    switch: str
    name: str | None
    line: str
    from_bus: str
    to_bus: str
    at_bus: str | None
    line_name: str | None
    from_bus_name: str | None
    to_bus_name: str | None

    def row(self) -> OperationRow:
        return cast(OperationRow, as_row(self))


def operations_on(network: Network, action: Literal["open", "close"], ids: Iterable[str]) -> list[Operation]:
    switches, lines, buses = network.switches, network.lines, network.buses

    def operation(row: int) -> Operation:
        line = switches.line[row]
        start, end = lines.from_bus[line], lines.to_bus[line]
        return Operation(
            action=action,
            switch=switches.id[row],
            name=switches.name[row] or None,
            line=lines.id[line],
            from_bus=buses.id[start],
            to_bus=buses.id[end],
            at_bus={End.FROM: buses.id[start], End.TO: buses.id[end]}.get(switches.end[row]),
            line_name=lines.name[line] or None,
            from_bus_name=buses.name[start] or None,
            to_bus_name=buses.name[end] or None,
        )

    # A switch that can break load opens first and closes last, so that its disconnectors move without.
    rows = [switches.row_of[switch] for switch in ids]
    rows.sort(key=lambda row: bool(switches.breaks_load[row]) == (action == "close"))
    return [operation(row) for row in rows]


@dataclass(frozen=True)
class Adjustment:
    """A tap changer or a capacitor that is moved, from the position `before` to the position `after`."""

    kind: Kind
    id: str
    name: str | None
    before: float
    after: float


@dataclass(frozen=True, kw_only=True)
class Step:
    """One close-then-open pair: the moment of closing, the closed loop, and the radial state afterwards.

    Or, with no switch in it, one move of `taps` or `capacitors`, which go from id to the new position.
    """

    close: tuple[str, ...]
    open: tuple[str, ...]
    open_first: bool
    flags: tuple[str, ...]
    voltage_across_pu: float | None = None
    angle_across_deg: float | None = None
    loop_loss_kw: float | None = None
    loop_min_voltage_pu: float | None = None
    loop_max_loading_percent: float | None = None
    loss_kw: float | None
    min_voltage_pu: float | None
    max_loading_percent: float | None
    objective_value: float | None
    within_limits: bool
    # The figures are those at the network's own loads. These name the load cases that break a limit.
    outside_limits_in: tuple[str, ...] = ()
    loop_outside_limits_in: tuple[str, ...] = ()
    taps: Positions = field(default_factory=dict, hash=False)
    capacitors: Positions = field(default_factory=dict, hash=False)
    adjustments: tuple[Adjustment, ...] = field(default=(), repr=False)
    _network: Network = field(repr=False, compare=False)

    @property
    def loop_within_limits(self) -> bool:
        """Whether the limits hold while this step's loop is closed. True for a step that closes none."""
        return not LOOP_BREAKS_A_LIMIT & set(self.flags)

    @property
    def operations(self) -> list[Operation]:
        """Its switches with their places, in the order of switching."""
        closing = operations_on(self._network, "close", self.close)
        opening = operations_on(self._network, "open", self.open)
        return opening + closing if self.open_first else closing + opening

    def row(self) -> StepRow:
        return cast(StepRow, as_row(self))


def as_row(record: Any) -> dict[str, Any]:
    values = {key.name: getattr(record, key.name) for key in fields(record) if key.repr}
    return {key: list(value) if isinstance(value, tuple) else value for key, value in values.items()}
