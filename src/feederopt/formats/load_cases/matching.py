"""Another file of the same network: check that it is the same, and put it in the studied network's order."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from feederopt.model.controls import VoltageControl
from feederopt.model.elements import UNNAMED, Buses, Lines
from feederopt.model.errors import Problem, listing, raise_if_any
from feederopt.model.network import Flags, Floats, Indices, Network
from feederopt.model.regulation import LINE_COLUMNS, Regulation
from feederopt.model.wiring import NO_LINE, Wiring

Table = TypeVar("Table", Buses, Lines)

# Two exports of one network differ by their rounding.
_TOLERANCE = 1e-3
_LEAST_OHM, _LEAST_US = 1e-6, 1e-3
# The columns that are the case's own. All others, such as names and failure rates, are the studied file's.
_OF_BUSES = ("held", "v_set_pu", "angle_set_deg", "v_min_pu", "v_max_pu", "q_min_kvar", "q_max_kvar")
_RATINGS = tuple(key.name for key in fields(Lines) if "max_" in key.name or "emergency" in key.name)
_FIX = "A load case must be the same network, with the same ids"


class _Rows(NamedTuple):
    """For each row of the studied network, that of the other."""

    bus: Indices
    line: Indices


def matched(network: Network, other: Network, place: str) -> Network:
    """The studied network with the other's loads, set points, tap positions, ratings and limits."""
    raise_if_any(other.not_electrical)

    def refuse(causes: Iterator[str]) -> None:
        raise_if_any([Problem(cause, _FIX, place) for cause in causes])

    refuse(_other_elements(network, other))
    rows = _Rows(_rows_of(network.buses, other.buses), _rows_of(network.lines, other.lines))
    other = _in_order(other, rows)
    refuse(_other_connections(network, other))
    refuse(_other_impedances(network, other))
    own_lines = {name: getattr(other.lines, name) for name in (*LINE_COLUMNS, *_RATINGS)}
    is_reversed = network.lines.from_bus != other.lines.from_bus
    for start, end in (("y_from_us", "y_to_us"), ("max_i_a", "max_i_to_a")):
        swaps = is_reversed & ~np.isnan(own_lines[end])
        pair = np.where(swaps, [own_lines[end], own_lines[start]], [own_lines[start], own_lines[end]])
        own_lines[start], own_lines[end] = pair
    wiring = other.wiring
    if wiring and network.wiring:
        ports = wiring.ports._replace(
            at_from=wiring.ports.at_from ^ np.r_[is_reversed, False][wiring.ports.line]
        )
        wiring = replace(wiring, ports=ports, closed_as_read=network.wiring.closed_as_read, solution=None)
    return replace(
        network,
        buses=replace(network.buses, **{name: getattr(other.buses, name) for name in _OF_BUSES}),
        lines=replace(network.lines, **own_lines),
        loads=other.loads,
        wiring=wiring,
        regulation=other.regulation,
        growth_percent=other.growth_percent,
    )


def switched_otherwise(network: Network, other: Network) -> list[str]:
    """The switches of two matching networks that are in different states, or the lines that have none."""
    ours, theirs = (
        dict(zip(each.switches.id, each.switches.closed, strict=True)) for each in (network, other)
    )
    differs = np.array(
        [key != UNNAMED and theirs.get(key, ours[key]) != ours[key] for key in network.switches.id], bool
    )
    lines = network.closed_lines != other.closed_lines[_rows_of(network.lines, other.lines)]
    rest = network.lines.labels_at(lines & ~network.lines_opened_by(differs))
    return [*network.switches.labels_at(differs), *(f"line {name}" for name in rest)]


def _rows_of(ours: Table, theirs: Table) -> Indices:
    return np.array([theirs.row_of[key] for key in ours.id], np.int64)


def _real_switches(network: Network) -> dict[str, str]:
    """The line of each. An open line that has no switch is a state, and no switch."""
    switches, lines = network.switches, network.lines
    rows = np.flatnonzero(switches.kind != "virtual").tolist()
    named = {switches.id[row]: lines.id[switches.line[row]] for row in rows}
    # In tables and scripts a line is its own switch, and may be one only because it is open.
    return {key: line for key, line in named.items() if key not in (UNNAMED, line)}


def _other_elements(network: Network, other: Network) -> Iterator[str]:
    if bool(network.wiring) != bool(other.wiring):
        kinds = ("balanced", "unbalanced")
        yield f"it is {kinds[bool(other.wiring)]}, and {network.name} is {kinds[bool(network.wiring)]}"
        return
    ours, theirs = _real_switches(network), _real_switches(other)
    for noun, own_ids, other_ids in (
        ("bus", network.buses.id, other.buses.id),
        ("line", network.lines.id, other.lines.id),
        ("switch", ours, theirs),
    ):
        own_set, other_set = set(own_ids), set(other_ids)
        if lacking := [key for key in own_ids if key not in other_set]:
            yield f"it lacks {noun} {listing(lacking, 5)} of {network.name}"
        if extra := [key for key in other_ids if key not in own_set]:
            yield f"it has {noun} {listing(extra, 5)}, which {network.name} lacks"
    if moved := [key for key, line in ours.items() if theirs.get(key, line) != line]:
        first = moved[0]
        yield _with_others(
            f"switch {first} is on line {theirs[first]}, and on {ours[first]} in {network.name}", moved
        )


def _with_others(cause: str, names: Sequence[str]) -> str:
    return cause + f"; others that differ: {listing(names[1:], 5)}" * (len(names) > 1)


def _other_connections(network: Network, other: Network) -> Iterator[str]:
    buses, lines, theirs, name = network.buses, network.lines, other.lines, network.name
    is_same = (lines.from_bus == theirs.from_bus) & (lines.to_bus == theirs.to_bus)
    is_reversed = (lines.from_bus == theirs.to_bus) & (lines.to_bus == theirs.from_bus) & ~lines.transformer
    if (moved := ~is_same & ~is_reversed).any():
        row = int(moved.argmax())
        here, there = (
            f"{buses.id[own.from_bus[row]]} to {buses.id[own.to_bus[row]]}" for own in (lines, theirs)
        )
        cause = f"line {lines.id[row]} runs from bus {there}, and from {here} in {name}"
        yield _with_others(cause, lines.ids_at(moved))
    if (differs := _differ(buses.vn_kv, other.buses.vn_kv, 0.0)).any():
        row = int(differs.argmax())
        cause = (
            f"bus {buses.id[row]} has {other.buses.vn_kv[row]:g} kV, and {buses.vn_kv[row]:g} kV in {name}"
        )
        yield _with_others(cause, buses.ids_at(differs))
    if (differs := buses.source != other.buses.source).any():
        yield f"bus {listing(buses.ids_at(differs), 5)} is a source in only one of the two files"
    if network.wiring and other.wiring:
        here, there = ({*zip(*each.conductors[:2], strict=True)} for each in (network.wiring, other.wiring))  # type: ignore[assignment]
        if unlike := sorted({buses.id[bus] for bus, _ in here ^ there}):  # type: ignore[operator]
            yield f"bus {listing(unlike, 5)} has other phases than in {name}"


def _differ(ours: Any, theirs: Any, least: float, tolerance: Floats | float = _TOLERANCE) -> Flags:
    return np.asarray(np.abs(ours - theirs) > tolerance * np.maximum(np.abs(ours), np.abs(theirs)) + least)


def _other_impedances(network: Network, other: Network) -> Iterator[str]:
    """Those of sources and of the equivalents of other grids may vary with the case."""
    lines = network.lines
    # A tap changes a transformer's ohms, so they are compared at the same position where that is possible.
    theirs = other.with_places(_same_places(network.regulation, other.regulation))
    steps = np.abs(theirs.lines.ratio / lines.ratio - 1) + np.radians(
        np.abs(theirs.lines.shift_deg - lines.shift_deg)
    )
    tolerance = _TOLERANCE + 2.5 * steps * lines.transformer
    here, there = (own.r_ohm + 1j * own.x_ohm for own in (lines, theirs.lines))
    differs = _differ(here, there, _LEAST_OHM, tolerance) & ~lines.internal
    if network.wiring:  # the ohms of its transformers only guide the search
        differs &= ~lines.transformer
    if differs.any():
        row = int(differs.argmax())
        own_ohm, other_ohm = (f"{own[row].real:.5g} + j{own[row].imag:.5g} ohms" for own in (here, there))
        cause = f"line {lines.id[row]} has {other_ohm}, and {own_ohm} in {network.name}"
        yield _with_others(cause, lines.ids_at(differs))
    if network.wiring and theirs.wiring:
        here, there = (_admittance_by_line(each, len(lines)) for each in (network.wiring, theirs.wiring))
        unlike = _differ(here, there, 0.0, tolerance)
    else:
        here, there = (own.y_from_us + own.y_to_us for own in (lines, theirs.lines))
        unlike = _differ(here, there, _LEAST_US, tolerance) | (
            _differ(lines.ratio, theirs.lines.ratio, 0.0) & ~lines.transformer
        )
    if (unlike := unlike & ~differs & ~lines.internal).any():
        yield f"line {listing(lines.ids_at(unlike), 5)} has other admittances than in {network.name}"


def _same_places(ours: Regulation, theirs: Regulation) -> Indices:
    places = theirs.places.copy()
    for stepper, place in zip(ours.steppers, ours.places.tolist(), strict=True):
        if (row := theirs.row_of.get(stepper.id)) is not None:
            places[row] = np.abs(theirs.steppers[row].positions - stepper.positions[place]).argmin()
    return places


def _admittance_by_line(wiring: Wiring, count: int) -> Floats:
    """One figure that changes with any entry of a line's matrix."""
    line = wiring.ports.line[wiring.admittances.into]
    known = line != NO_LINE
    return np.bincount(line[known], np.abs(wiring.admittances.closed_s[known]), count).astype(float)


def _taken(table: Table, rows: Indices) -> Table:
    columns = {column.name: getattr(table, column.name)[rows] for column in fields(table)[1:]}
    return replace(table, id=table.ids_at(rows), **columns)


def _in_order(other: Network, rows: _Rows) -> Network:
    """Its switches are left behind."""
    # The last entry takes -1, which stands for none, to itself.
    bus, line = (np.r_[np.argsort(own), -1] for own in rows)
    lines, regulation, wiring = _taken(other.lines, rows.line), other.regulation, other.wiring
    if wiring:
        ports = wiring.ports
        wiring = replace(
            wiring,
            conductors=wiring.conductors._replace(bus=bus[wiring.conductors.bus]),
            ports=ports._replace(line=line[ports.line], switched_by=line[ports.switched_by]),
            joins=wiring.joins._replace(line=line[wiring.joins.line]),
            element_of_line=wiring.element_of_line[rows.line],
        )
    steppers = (replace(each, bus=int(bus[each.bus]), lines=line[each.lines]) for each in regulation.steppers)
    controls = (
        each._replace(bus=int(bus[each.bus])) if isinstance(each, VoltageControl) else each
        for each in regulation.controls
    )
    return replace(
        other,
        buses=_taken(other.buses, rows.bus),
        lines=replace(lines, from_bus=bus[lines.from_bus], to_bus=bus[lines.to_bus]),
        loads=replace(other.loads, bus=bus[other.loads.bus]),
        wiring=wiring,
        regulation=replace(regulation, steppers=tuple(steppers), controls=tuple(controls)),
    )
