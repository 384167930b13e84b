"""Another file of the same network as a load case: its own values, in the rows of the studied network."""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from feederopt.formats.load_cases.differences import other_connections, other_elements, other_impedances
from feederopt.model.controls import VoltageControl
from feederopt.model.elements import UNNAMED, Buses, Lines
from feederopt.model.errors import Problem, raise_if_any
from feederopt.model.network import Flags, Indices, Network
from feederopt.model.regulation import LINE_COLUMNS

Table = TypeVar("Table", Buses, Lines)

# The columns that are the case's own. All others, such as names and failure rates, are the studied file's.
_SET_POINTS = ("held", "v_set_pu", "angle_set_deg", "q_min_kvar", "q_max_kvar")
# Where a case gives nothing in one of these groups, the studied file's values hold.
_BUS_LIMITS = (("v_min_pu",), ("v_max_pu",), ("emergency_v_min_pu",), ("emergency_v_max_pu",))
_LINE_LIMITS = (
    ("max_i_a", "max_i_to_a", "s_max_kva"),
    ("max_loading_percent",),
    ("emergency_loading_percent",),
)


def matched(network: Network, other: Network, place: str) -> Network:
    """The studied network with the other's loads, set points, tap positions, ratings and limits."""

    def refuse(causes: Iterable[str]) -> None:
        fix = "A load case must be the same network, with the same ids"
        raise_if_any([Problem(cause, fix, place) for cause in causes])

    raise_if_any(other.not_electrical)
    refuse(other_elements(network, other))
    other = _in_order(other, _rows_of(network.buses, other.buses), _rows_of(network.lines, other.lines))
    refuse(other_connections(network, other))
    other = _turned(other, network.lines.from_bus != other.lines.from_bus)
    refuse(other_impedances(network, other))
    wiring = other.wiring
    if wiring and network.wiring:
        wiring = replace(wiring, closed_as_read=network.wiring.closed_as_read, solution=None)
    return replace(
        network,
        buses=_with_columns(network.buses, other.buses, _SET_POINTS, _BUS_LIMITS),
        lines=_with_columns(network.lines, other.lines, LINE_COLUMNS, _LINE_LIMITS),
        loads=other.loads,
        wiring=wiring,
        regulation=other.regulation,
        growth_percent=other.growth_percent,
    )


def switched_otherwise(network: Network, other: Network) -> list[str]:
    """The switches of two matching networks that are in different states, and such lines without one."""
    switches, theirs = network.switches, dict(zip(other.switches.id, other.switches.closed, strict=True))
    states = zip(switches.id, switches.closed, strict=True)
    differs = np.array([key != UNNAMED and theirs.get(key, closed) != closed for key, closed in states], bool)
    lines = network.closed_lines != other.closed_lines[_rows_of(network.lines, other.lines)]
    rest = network.lines.labels_at(lines & ~network.lines_opened_by(differs))
    return [*switches.labels_at(differs), *(f"line {name}" for name in rest)]


def _rows_of(ours: Table, theirs: Table) -> Indices:
    return np.array([theirs.row_of[key] for key in ours.id], np.int64)


def _with_columns(
    ours: Table, theirs: Table, taken: Iterable[str], limits: Iterable[tuple[str, ...]]
) -> Table:
    columns = {name: getattr(theirs, name) for name in taken}
    for group in limits:
        is_given = ~np.isnan([getattr(theirs, name) for name in group]).all(axis=0)
        columns |= {name: np.where(is_given, getattr(theirs, name), getattr(ours, name)) for name in group}
    return replace(ours, **columns)


def _taken(table: Table, rows: Indices) -> Table:
    columns = {column.name: getattr(table, column.name)[rows] for column in fields(table)[1:]}
    return replace(table, id=table.ids_at(rows), **columns)


def _in_order(other: Network, bus_rows: Indices, line_rows: Indices) -> Network:
    """With these of its rows first to last. Its switches are not put right, since they are not used."""
    # The new row of each old one. The last entry takes -1, which stands for none, to itself.
    bus, line = (np.r_[np.argsort(rows), -1] for rows in (bus_rows, line_rows))
    lines, regulation, wiring = _taken(other.lines, line_rows), other.regulation, other.wiring
    if wiring:
        ports = wiring.ports
        wiring = replace(
            wiring,
            conductors=wiring.conductors._replace(bus=bus[wiring.conductors.bus]),
            ports=ports._replace(line=line[ports.line], switched_by=line[ports.switched_by]),
            joins=wiring.joins._replace(line=line[wiring.joins.line]),
            element_of_line=wiring.element_of_line[line_rows],
        )
    steppers = (replace(each, bus=int(bus[each.bus]), lines=line[each.lines]) for each in regulation.steppers)
    controls = (
        each._replace(bus=int(bus[each.bus])) if isinstance(each, VoltageControl) else each
        for each in regulation.controls
    )
    return replace(
        other,
        buses=_taken(other.buses, bus_rows),
        lines=replace(lines, from_bus=bus[lines.from_bus], to_bus=bus[lines.to_bus]),
        loads=replace(other.loads, bus=bus[other.loads.bus]),
        wiring=wiring,
        regulation=replace(regulation, steppers=tuple(steppers), controls=tuple(controls)),
    )


def _turned(other: Network, is_reversed: Flags) -> Network:
    """These lines then run the other way."""
    lines, wiring = other.lines, other.wiring
    columns: dict[str, Any] = {}
    for start, end in (("from_bus", "to_bus"), ("y_from_us", "y_to_us"), ("max_i_a", "max_i_to_a")):
        pair = np.array([getattr(lines, start), getattr(lines, end)])
        columns[start], columns[end] = np.where(is_reversed & ~np.isnan(pair[1]), pair[::-1], pair)
    if wiring:
        at_from = wiring.ports.at_from ^ np.r_[is_reversed, False][wiring.ports.line]
        wiring = replace(wiring, ports=wiring.ports._replace(at_from=at_from))
    return replace(other, lines=replace(lines, **columns), wiring=wiring)
