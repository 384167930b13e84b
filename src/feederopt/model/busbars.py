"""Which buses lie above the feeders: from the sources down to the last busbar.

The walk passes all that is plainly inside a station. It passes a line only if a busbar lies behind it.
"""

from functools import cached_property

import numpy as np

from feederopt.model.elements import COUPLER_OHM
from feederopt.model.freeing import HIGHEST_DISTRIBUTION_KV
from feederopt.model.graph import components
from feederopt.model.meshes import HIGHEST_LOW_VOLTAGE_KV
from feederopt.model.network import Flags, Indices, Network
from feederopt.model.stations import SIGN, UNMARKED
from feederopt.model.tracing import Feeding
from feederopt.model.voltage_levels import voltage_levels

# With no other sign, it takes so many outgoing lines and no load to make a busbar.
BUSBAR_LINES = 4
# Where one branch holds more of the buses than this, the others are only its laterals.
TRUNK_SHARE = 0.9
# No line of a distribution grid has so much more reactance than resistance.
TRANSFORMER_X_TO_R = 6.0
# The longest piece of busbar, and the longest connection within one substation's fence.
BUSBAR_KM, FENCE_KM = 0.02, 0.1
# The impedance that files give a switch, in per unit of 1 MVA: 0.1 milliohm at 10 kV.
SWITCH_PU = 1e-6


class BusbarSearch:
    """`heads` and `busbars` are named by the user or stated by the file, and `feeding` is the given state."""

    def __init__(self, network: Network, feeding: Feeding, heads: Flags, busbars: Flags) -> None:
        self._network, self._feeding, self._heads = network, feeding, heads
        self._parent, self._via = np.array(feeding.parent), np.array(feeding.line)
        self._is_link, self._is_piece, self.within_fence = _kinds_of_line(network)
        self.levels = voltage_levels(network, feeding, ~self.within_fence)

        lines, only_supplies = network.lines, self.levels.only_supplies
        self._in_use = network.closed_lines.copy()
        self._in_use[self._via[self._via >= 0]] = True
        passes = np.where(lines.transformer, self.levels.may_be_substation, self._is_link)
        passes |= only_supplies[lines.from_bus] & only_supplies[lines.to_bus]
        passes &= self._in_use & ~heads
        self._group = components(len(network.buses), lines.from_bus[passes], lines.to_bus[passes])
        self._passes, self.above = passes, np.zeros(len(network.buses), bool)
        self.infeeds = np.zeros(len(lines), bool)  # within a station, and passed for the busbar behind them

        self._add(np.flatnonzero(network.buses.source | busbars))
        self._add(self._parent[(self._via >= 0) & np.r_[heads, False][self._via]])
        self._pass_pieces()
        if self._pass_infeeds(busbars):
            self._pass_pieces()

    def _add(self, buses: Indices) -> None:
        """These, with their way to the source and all that is linked to them."""
        waiting = buses[~self.above[buses]].tolist()
        for bus in waiting:
            if bus >= 0 and not self.above[bus]:
                self.above[bus] = True
                waiting.append(self._feeding.parent[bus])
        self.above = np.isin(self._group, self._group[self.above])

    def _children(self, bus: int) -> list[int]:
        children, first = self._children_by_parent
        return list(children[first[bus] : first[bus + 1]].tolist())

    @cached_property
    def _children_by_parent(self) -> tuple[Indices, Indices]:
        children = np.argsort(self._parent, kind="stable")
        return children, np.searchsorted(self._parent[children], np.arange(len(children) + 1))

    @property
    def _first_buses(self) -> Indices:
        """Of the feeders, as they stand so far."""
        return np.flatnonzero((self._parent >= 0) & ~self.above & self.above[self._parent])

    @cached_property
    def _is_fork(self) -> Flags:
        """By bus: it feeds several lines, and none of them is the trunk."""
        size = self._feeding.sums_behind(np.ones(len(self._parent)))
        fed = np.flatnonzero((self._via >= 0) & ~self.levels.serves_one_place[self._via])
        largest = np.zeros(len(size))
        np.maximum.at(largest, self._parent[fed], size[fed])
        return np.asarray(largest < TRUNK_SHARE * np.bincount(self._parent[fed], size[fed], len(size)))

    @cached_property
    def _signs(self) -> Indices:
        """By bus: the lines that it feeds through a breaker or a meter."""
        has_sign = (self._via >= 0) & (self._network.lines.feeder_head[self._via] == SIGN)
        return np.bincount(self._parent[has_sign], minlength=len(self._parent))

    @cached_property
    def _outgoing(self) -> Indices:
        """By bus: its lines, open or closed, but for the one that feeds it."""
        lines = self._network.lines
        own = ~lines.transformer & (lines.follows < 0)
        return np.bincount(np.r_[lines.from_bus[own], lines.to_bus[own]], minlength=len(self._parent)) - 1

    def _is_plain_busbar(self, bus: int) -> bool:
        """Even behind a line."""
        is_marked, is_unloaded = self._is_marked[bus], self._network.demand_kw[bus] == 0
        if self._signs[bus] > 1 and (is_marked or is_unloaded):
            return True
        needed = BUSBAR_LINES - int(is_marked) - int(is_marked and is_unloaded)
        return bool((is_marked or is_unloaded) and self._outgoing[bus] >= needed and self._is_fork[bus])

    @cached_property
    def _is_marked(self) -> Flags:
        """Some tools call every bus a busbar."""
        is_marked = self._network.buses.busbar != UNMARKED
        return np.asarray(is_marked & (is_marked.mean() <= 0.5))

    def _pass_pieces(self) -> None:
        """Over switches and pieces of busbar, to where they fork or where the file's own sign stands."""
        may_pass = (self._is_piece | self._passes) & ~self._heads
        first = self._first_buses
        waiting, found = [(bus, False) for bus in first[may_pass[self._via[first]]].tolist()], []
        for bus, was_past_sign in waiting:
            is_past_sign = was_past_sign or self._network.lines.feeder_head[self._via[bus]] == SIGN
            children = self._children(bus)
            onward = [child for child in children if may_pass[self._via[child]]]
            if self._is_plain_busbar(bus) or (not is_past_sign and self._looks_like_busbar(bus, onward)):
                found.append(bus)
            elif self._network.demand_kw[bus] > 0 or len(onward) < len(children):
                continue  # the feeder has begun
            waiting += [(child, is_past_sign) for child in onward]
        if found:
            self._add(np.array(found))

    def _looks_like_busbar(self, bus: int, behind_pieces: list[int]) -> bool:
        network, branches = self._network, len(self._children(bus))
        if branches == 1:
            return bool(self._signs[bus] and network.demand_kw[bus] == 0)
        # Behind its breaker, a feeder may run both ways along the street.
        is_breaker = self._has_switch[self._via[bus]] and branches == 2 and len(behind_pieces) < 2
        return bool(self._is_fork[bus] and not is_breaker)

    @cached_property
    def _has_switch(self) -> Flags:
        return self._network.lines_opened_by(self._network.switches.exists)

    def _pass_infeeds(self, stated_busbars: Flags) -> bool:
        """Over transformers that are given as lines, and over the cables from a transformer to its busbar.

        A bus that has an ordinary feeder is a busbar itself, so all its lines are feeders.
        """
        first, lines, demand_kw = self._first_buses, self._network.lines, self._network.demand_kw
        is_reactive = (lines.x_ohm > TRANSFORMER_X_TO_R * lines.r_ohm) & ~lines.is_coupler
        is_reactive &= self._network.buses.vn_kv[lines.to_bus] <= HIGHEST_DISTRIBUTION_KV
        ways: dict[int, list[tuple[int, int]]] = {}
        for start in first[~lines.transformer[self._via[first]]].tolist():
            end = start
            while (
                demand_kw[end] == 0 and self._outgoing[end] == 1 and len(onward := self._children(end)) == 1
            ):
                if self._heads[self._via[onward[0]]] or lines.transformer[self._via[onward[0]]]:
                    break
                end = onward[0]
            ways.setdefault(int(self._own_level_group[self._parent[start]]), []).append((start, end))

        def is_sure(start: int, end: int) -> bool:
            if self._heads[self._via[start]] or (
                stated_busbars[self._parent[start]] and self._signs[end] < 2
            ):
                return False
            return self._is_plain_busbar(end) or bool(is_reactive[self._via[start]] and self._is_fork[start])

        def is_possible(start: int, end: int) -> bool:
            if self._heads[self._via[start]]:
                return False
            is_idle = not self._children(end) and not self._network.has_power[end]
            return is_idle or is_sure(start, end) or bool(demand_kw[end] == 0 and self._is_fork[end])

        found = []
        for own in ways.values():
            if any(is_sure(*way) for way in own) and all(is_possible(*way) for way in own):
                found += [way for way in own if self._children(way[1]) or lines.is_coupler[self._via[way[0]]]]
        if found:
            starts, ends = np.array(found).T
            is_long = (lines.length_km > FENCE_KM) & ~is_reactive
            self.infeeds[self._via[starts]] = ~is_long[self._via[starts]]
            self._add(ends)
        return bool(found)

    @cached_property
    def _own_level_group(self) -> Indices:
        """A label for each bus, shared by the sections of one busbar."""
        lines = self._network.lines
        joins = (self._is_link | self._is_piece) & self._in_use & ~lines.transformer
        joins &= self.above[lines.from_bus] & self.above[lines.to_bus]
        return components(len(self._parent), lines.from_bus[joins], lines.to_bus[joins])


def _kinds_of_line(network: Network) -> tuple[Flags, Flags, Flags]:
    """By line: the links, the switches and pieces of busbar, and all that stays within a station's fence."""
    lines, buses = network.lines, network.buses
    vn_kv, ohm = buses.vn_kv[lines.to_bus], np.hypot(lines.r_ohm, lines.x_ohm)
    is_tiny = (ohm <= np.minimum(SWITCH_PU * vn_kv**2, COUPLER_OHM)) & ~(lines.length_km > FENCE_KM)
    if (is_tiny | network.is_link).all():  # a file of failure data alone has no impedances
        is_tiny[:] = False
    is_link = network.is_link | lines.internal | (is_tiny & (ohm == 0))
    is_piece = is_tiny.copy()
    if network.wiring:
        is_piece |= (ohm <= COUPLER_OHM) & network.lines_opened_by(network.switches.kind == "line")
    # At low voltage a whole feeder may be a few metres long.
    is_short = (vn_kv >= HIGHEST_LOW_VOLTAGE_KV) & (ohm <= 10 * COUPLER_OHM)
    is_piece |= is_short & (lines.length_km <= BUSBAR_KM) & (ohm <= COUPLER_OHM)
    name = buses.substation
    if (name != "").any():
        in_one = (name[lines.from_bus] == name[lines.to_bus]) & (name[lines.from_bus] != "")
        is_piece |= in_one & (ohm <= COUPLER_OHM) & ~(lines.length_km > FENCE_KM)
    is_piece &= ~lines.transformer
    is_high = vn_kv > HIGHEST_DISTRIBUTION_KV
    return is_link, is_piece, is_link | is_piece | (is_short & (lines.length_km <= FENCE_KM) & is_high)
