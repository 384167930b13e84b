"""How another file differs from the studied network in what a load case must share. Each gives the causes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from feederopt.model.elements import UNNAMED, End, Lines
from feederopt.model.errors import listing
from feederopt.model.network import Flags, Floats, Network
from feederopt.model.wiring import NO_LINE, Wiring

# Two exports of one network differ by their rounding.
_TOLERANCE = 1e-3
_LEAST_OHM, _LEAST_US = 1e-6, 1e-3
# A tap changes the ohms by the square of the ratio. This leaves a little room beyond that.
_OHMS_PER_RATIO = 2.5
_MOST_BY_A_TAP = 0.35  # of an admittance, between the ends of a range of 10% either way
_VECTOR_GROUP_DEG = 29.0  # no tap turns the voltage so far


def other_elements(network: Network, other: Network) -> Iterator[str]:
    if bool(network.wiring) != bool(other.wiring):
        kinds = ("balanced", "unbalanced")
        yield f"it is {kinds[bool(other.wiring)]}, and {network.name} is {kinds[bool(network.wiring)]}"
        return
    ours, theirs = _real_switches(network), _real_switches(other)
    for noun, own_ids, other_ids in (
        ("bus", network.buses.row_of, other.buses.row_of),
        ("line", network.lines.row_of, other.lines.row_of),
        ("switch", ours, theirs),
    ):
        if lacking := [key for key in own_ids if key not in other_ids]:
            yield f"it lacks {noun} {listing(lacking, 5)} of {network.name}"
        if extra := [key for key in other_ids if key not in own_ids]:
            yield f"it has {noun} {listing(extra, 5)}, which {network.name} lacks"
    if moved := [key for key, line in ours.items() if theirs.get(key, line) != line]:
        key = moved[0]
        yield _and_others(
            f"switch {key} is on line {theirs[key]}, and on {ours[key]} in {network.name}", moved
        )


def _real_switches(network: Network) -> dict[str, str]:
    """The line of each. A line that is its own switch is left out: it may be one only while open."""
    switches = network.switches
    lines = network.lines.ids_at(switches.line)
    return {
        key: line
        for key, line, kind, end in zip(switches.id, lines, switches.kind, switches.end, strict=True)
        if key != UNNAMED and kind != "virtual" and (key != line or end != End.BOTH)
    }


def other_connections(network: Network, other: Network) -> Iterator[str]:
    """From here on, the two have their buses and lines in one order."""
    buses, lines, theirs, name = network.buses, network.lines, other.lines, network.name
    is_same = (lines.from_bus == theirs.from_bus) & (lines.to_bus == theirs.to_bus)
    is_reversed = (lines.from_bus == theirs.to_bus) & (lines.to_bus == theirs.from_bus) & ~lines.transformer
    if (moved := ~is_same & ~is_reversed).any():
        row = int(moved.argmax())
        here, there = (
            f"{buses.id[own.from_bus[row]]} to {buses.id[own.to_bus[row]]}" for own in (lines, theirs)
        )
        cause = f"line {lines.id[row]} runs from bus {there}, and from {here} in {name}"
        yield _and_others(cause, lines.ids_at(moved))
    if (differs := _differ(buses.vn_kv, other.buses.vn_kv)).any():
        row = int(differs.argmax())
        cause = (
            f"bus {buses.id[row]} has {other.buses.vn_kv[row]:g} kV, and {buses.vn_kv[row]:g} kV in {name}"
        )
        yield _and_others(cause, buses.ids_at(differs))
    if (differs := buses.source != other.buses.source).any():
        yield f"bus {listing(buses.ids_at(differs), 5)} is a source in only one of the two files"
    if network.wiring and other.wiring and (unlike := _phases(network.wiring) ^ _phases(other.wiring)):
        ids = sorted({buses.id[bus] for bus, _ in unlike})
        yield f"bus {listing(ids, 5)} has other phases than in {name}"


def _phases(wiring: Wiring) -> set[tuple[int, int]]:
    return set(zip(wiring.conductors.bus.tolist(), wiring.conductors.number.tolist(), strict=True))


def other_impedances(network: Network, other: Network) -> Iterator[str]:
    """Those of sources and of the equivalents of other grids may vary with the case."""
    other, is_aligned = _with_taps_as_in(network, other)
    lines, theirs, name = network.lines, other.lines, network.name
    turn_deg = np.abs((theirs.shift_deg - lines.shift_deg + 180) % 360 - 180)
    change = np.abs(theirs.ratio / lines.ratio - 1) + np.radians(turn_deg)
    # Where a file gives no range of taps, another ratio is taken for another position.
    may_be_tap = lines.transformer & ~is_aligned & (turn_deg < _VECTOR_GROUP_DEG)
    tolerance = _TOLERANCE + _OHMS_PER_RATIO * change * may_be_tap
    other_ohms = _differ(_ohms(lines), _ohms(theirs), _LEAST_OHM, tolerance) & ~lines.internal
    if network.wiring and other.wiring:
        other_ohms &= ~lines.transformer  # whose ohms only guide the search
        other_ratio = np.zeros(len(lines), bool)  # it shows in the matrix
        unlike = _other_matrices(network.wiring, other.wiring, lines)
    else:
        other_ratio = (change > _TOLERANCE) & ~may_be_tap
        unlike = _differ(
            lines.y_from_us + lines.y_to_us, theirs.y_from_us + theirs.y_to_us, _LEAST_US, tolerance
        )
    if other_ohms.any():
        row = int(other_ohms.argmax())
        here, there = (f"{own.r_ohm[row]:.5g} + j{own.x_ohm[row]:.5g} ohms" for own in (lines, theirs))
        yield _and_others(f"line {lines.id[row]} has {there}, and {here} in {name}", lines.ids_at(other_ohms))
    for what, differs in (
        ("another ratio or phase shift", other_ratio),
        ("other admittances", unlike & ~other_ohms & ~other_ratio),
    ):
        if ids := lines.ids_at(differs & ~lines.internal):
            yield f"line {listing(ids, 5)} has {what} than in {name}"


def _with_taps_as_in(network: Network, other: Network) -> tuple[Network, Flags]:
    """As far as it has those positions. Also returns the lines whose taps then agree."""
    ours, theirs = network.regulation, other.regulation
    places, is_aligned = theirs.places.copy(), np.zeros(len(network.lines), bool)
    for stepper, place in zip(ours.steppers, ours.places.tolist(), strict=True):
        if (row := theirs.row_of.get(stepper.id)) is not None:
            for found in np.flatnonzero(np.isclose(theirs.steppers[row].positions, stepper.positions[place])):
                places[row], is_aligned[stepper.lines] = found, True
    return other.with_places(places), is_aligned


def _ohms(lines: Lines) -> Any:
    return lines.r_ohm + 1j * lines.x_ohm


def _other_matrices(ours: Wiring, theirs: Wiring, lines: Lines) -> Flags:
    """Any winding may have a tap. It changes the admittance at its own end of the transformer alone."""
    here, there = (_admittance_at_ends(each, len(lines)) for each in (ours, theirs))
    at_end, beyond_taps = _differ(here, there), _differ(here, there, tolerance=_MOST_BY_A_TAP)
    return np.where(lines.transformer, at_end.all(axis=1) | beyond_taps.any(axis=1), at_end.any(axis=1))


def _admittance_at_ends(wiring: Wiring, count: int) -> Floats:
    """By line and end: one figure that changes with any entry between the conductors there."""
    ports, entries = wiring.ports, wiring.admittances
    end = 2 * ports.line + ports.at_from
    counts = (ports.line[entries.into] != NO_LINE) & (end[entries.into] == end[entries.at])
    sums = np.bincount(end[entries.into][counts], np.abs(entries.closed_s[counts]), 2 * count)
    return sums.astype(float).reshape(count, 2)


def _differ(ours: Any, theirs: Any, least: float = 0.0, tolerance: Floats | float = _TOLERANCE) -> Flags:
    return np.asarray(np.abs(ours - theirs) > tolerance * np.maximum(np.abs(ours), np.abs(theirs)) + least)


def _and_others(cause: str, ids: Sequence[str]) -> str:
    """`cause` is about the first."""
    return cause + f"; others that differ: {listing(ids[1:], 5)}" * (len(ids) > 1)
