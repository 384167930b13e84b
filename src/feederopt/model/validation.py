"""Checks that every reader runs before it hands a network over."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feederopt.model.errors import listing
from feederopt.model.graph import components
from feederopt.model.network import Flags, Floats, Network

# Anything larger is a wrong unit or a placeholder, and its square would soon overflow.
LARGEST_VALUE = 1e15
SMALLEST_POSITIVE = 1e-9
SAME_VOLTAGE_RTOL = 1e-6

_POSITIVE = {
    "buses": ("vn_kv", "v_set_pu", "v_max_pu", "emergency_v_max_pu"),
    "lines": (
        "ratio",
        "max_i_a",
        "max_i_to_a",
        "s_max_kva",
        "max_loading_percent",
    ),
}
_NOT_NEGATIVE = {
    "buses": ("v_min_pu", "emergency_v_min_pu", "customers"),
    "lines": ("r_ohm", "failure_rate", "repair_h", "length_km"),
}
_SIGNED = {"buses": ("angle_set_deg",), "loads": ("p_kw", "q_kvar"), "lines": ("x_ohm", "shift_deg")}


class Flaw(NamedTuple):
    """A problem in the model's own terms. The reader knows which file and row that means."""

    table: str
    row_index: int | None
    column: str | None
    cause: str
    fix: str


def find_flaws(network: Network, check_supply: bool = True) -> list[Flaw]:
    """Everything that makes the network unusable.

    NaN and a bus number of -1 pass: the reader that put them there has reported them.
    """
    flaws = [*_duplicate_ids(network), *_bad_values(network), *_bad_ends(network)]
    return [*flaws, *_unsupplied(network)] if check_supply else flaws


def reachable_buses(network: Network, usable: Flags) -> Flags:
    """The buses that the usable lines connect to a source."""
    lines = network.lines
    label = components(len(network.buses), lines.from_bus[usable], lines.to_bus[usable])
    return np.isin(label, label[network.buses.source])


def suppliable_buses(network: Network) -> Flags:
    return reachable_buses(network, ~network.held_open)


def _duplicate_ids(network: Network) -> Iterator[Flaw]:
    for table, column in (("buses", "bus"), ("lines", "line")):
        seen: set[str] = set()
        for index, name in enumerate(getattr(network, table).id):
            if name and name in seen:
                yield Flaw(table, index, column, "this id is a duplicate", f"Give each {column} its own id")
            seen.add(name)


def _bad_values(network: Network) -> Iterator[Flaw]:
    rules = (
        (_POSITIVE, SMALLEST_POSITIVE, "is not above zero", "Give a positive value"),
        (_NOT_NEGATIVE, 0.0, "is negative", "Give zero or more"),
        (_SIGNED, -np.inf, "", ""),
    )
    for columns_of, lowest, cause, fix in rules:
        for table, columns in columns_of.items():
            for column in columns:
                values: Floats = getattr(getattr(network, table), column)
                advice = f"{fix}, or none for no limit" if "max" in column else fix
                # The star equivalent of three windings can have a negative resistance.
                is_excused = network.lines.transformer if column == "r_ohm" else np.False_
                for index in np.flatnonzero((values < lowest) & ~is_excused).tolist():
                    yield Flaw(table, index, column, f"{values[index]:g} {cause}", advice)
                for index in np.flatnonzero((np.abs(values) > LARGEST_VALUE) & (values >= lowest)).tolist():
                    yield Flaw(table, index, column, f"{values[index]:g} is too large", "Check its unit")
    buses = network.buses
    for index in np.flatnonzero(buses.v_min_pu > buses.v_max_pu).tolist():
        cause = f"the lower limit {buses.v_min_pu[index]:g} is above the upper, {buses.v_max_pu[index]:g}"
        yield Flaw("buses", index, "v_min_pu", cause, "Swap or correct them")


def _bad_ends(network: Network) -> Iterator[Flaw]:
    lines, buses = network.lines, network.buses
    known = np.flatnonzero((lines.from_bus >= 0) & (lines.to_bus >= 0))
    start, end = lines.from_bus[known], lines.to_bus[known]
    for index in known[start == end].tolist():
        cause = f"both ends are at bus {buses.id[lines.from_bus[index]]}"
        yield Flaw("lines", index, "to_bus", cause, "Correct one end, or remove the line")
    start_kv, end_kv = buses.vn_kv[start], buses.vn_kv[end]
    comparable = (start_kv > 0) & (end_kv > 0) & ~lines.transformer[known]
    for index in known[comparable & ~np.isclose(start_kv, end_kv, rtol=SAME_VOLTAGE_RTOL)].tolist():
        ends = (lines.from_bus[index], lines.to_bus[index])
        levels = " and ".join(f"bus {buses.id[bus]} at {buses.vn_kv[bus]:g} kV" for bus in ends)
        fix = "Correct vn_kv, or refer the whole network to one voltage"
        yield Flaw("lines", index, None, f"it joins two voltage levels, {levels}", fix)


def _unsupplied(network: Network) -> Iterator[Flaw]:
    buses, lines = network.buses, network.lines
    if not buses.source.any():
        yield Flaw("buses", None, "source", "no bus is a source", "Mark each infeed bus as a source")
        return
    alone = ~np.isin(np.arange(len(buses)), np.r_[lines.from_bus, lines.to_bus])
    # A sum under the table adds the flags up to one more source.
    is_total = np.isclose(2 * network.per_bus(network.loads.p_kw), network.loads.p_kw.sum())
    for index in np.flatnonzero(alone & buses.source & is_total & (network.demand_kw > 0)).tolist():
        cause = "it has no line, and the load of all others together"
        yield Flaw("buses", index, None, cause, 'Remove the row of totals, or call it "Total"')
    known = (lines.from_bus >= 0) & (lines.to_bus >= 0)
    supplied = reachable_buses(network, known & ~network.held_open)
    # A second row of the same id has no lines; it is reported as a duplicate already.
    excused = {"", *buses.ids_at(supplied)}
    dark = [index for index in np.flatnonzero(~supplied).tolist() if buses.id[index] not in excused]
    if dark:
        noun = "bus" if len(dark) == 1 else "buses"
        cause = f"no switching can supply {noun} {listing(buses.id[index] for index in dark)}"
        yield Flaw(
            "buses", dark[0], None, cause, "Add a line to a supplied bus, or make an open line switchable"
        )
