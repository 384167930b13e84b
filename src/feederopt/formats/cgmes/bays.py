"""Bays: switches in series, with nothing that branches off between them. Each is one open point."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from feederopt.formats.cgmes.branches import Branch
from feederopt.formats.cgmes.limits import tightest
from feederopt.model.elements import End

InSeries = dict[int, list[Branch]]  # the nodes that only join two branches


class Bay(NamedTuple):
    switches: list[Branch]
    nodes: list[int]  # along it, so one more than the switches
    line: Branch | None  # that ends at the first node, and that the bay belongs to
    breakers: list[Branch]  # which interrupt its current: its own, or else those at the line's other end

    @property
    def disconnectors(self) -> list[Branch]:
        """Fuses, jumpers and all else that cannot break load count among them."""
        return [switch for switch in self.switches if not switch.breaks_load]


class Folding(NamedTuple):
    seats: dict[Branch, tuple[Branch, End]]  # for each switch that became part of another branch
    absorbed: dict[int, int]  # each node that went with them, and the node beyond the bay


def find_bays(branches: list[Branch], in_series: InSeries, breakers: Collection[Branch]) -> list[Bay]:
    """Those that one of these breakers can interrupt."""
    chains, bays = list(_chains(branches, in_series)), []
    for switches, nodes in chains:
        if own := [switch for switch in switches if switch in breakers]:
            sides = sorted(_line_ends(switches, nodes, in_series), key=lambda side: side[2].item.key)
            bays.append(Bay(*sides[0], own) if sides else Bay(switches, nodes, None, own))
    breakers_of = {bay.line: bay.breakers for bay in bays}
    for switches, nodes in chains:
        if not any(switch.breaks_load for switch in switches):
            sides = [side for side in _line_ends(switches, nodes, in_series) if side[2] in breakers_of]
            bays += [Bay(*side, breakers_of[side[2]]) for side in sides[:1]]
    return bays


def behind_breakers(at_node: dict[int, list[Branch]], occupied: Collection[int]) -> set[Branch]:
    """The closed disconnectors that carry just what a breaker does, such as a double busbar's selector.

    Lines may lie between the two.
    """
    waiting = list({each for own in at_node.values() for each in own if each.breaks_load})
    found = set[Branch]()
    while waiting:
        for node in waiting.pop().nodes:
            in_use = [each for each in at_node[node] if each.breaks_load or not each.is_open_switch]
            if len(in_use) == 2 and node not in occupied:
                new = {each for each in in_use if not each.transformer and not each.breaks_load} - found
                found |= new
                waiting += new
    return {each for each in found if each.is_switch}


def fold(bays: list[Bay]) -> Folding:
    """Make each bay part of its line, or else of its breaker, and drop the nodes within."""
    folding = Folding({}, {})
    for bay in bays:
        first, *inner, beyond = bay.nodes
        if bay.line and beyond not in bay.line.nodes:
            host, side = bay.line, bay.line.nodes.index(first)
            host.nodes[side], inner = beyond, [first, *inner]
        elif len(bay.switches) > 1 and bay.breakers[0] in bay.switches:
            host, side = bay.breakers[0], 0
            host.nodes[:] = first, beyond
        else:
            continue
        folding.absorbed.update(dict.fromkeys(inner, beyond))
        for switch in bay.switches:
            if switch is not host:
                folding.seats[switch] = (host, (End.FROM, End.TO)[side])
                for rating in ("max_i_a", "s_max_kva", "emergency_i_a", "emergency_kva"):
                    setattr(host, rating, tightest(getattr(host, rating), getattr(switch, rating)))
    return folding


def _chains(branches: list[Branch], in_series: InSeries) -> Iterator[tuple[list[Branch], list[int]]]:
    unseen = {branch for branch in branches if branch.is_switch and not branch.transformer}
    for start in branches:
        if start not in unseen:
            continue
        unseen.remove(start)
        switches, nodes = [start], list(start.nodes)
        for _ in range(2):
            while found := [each for each in in_series.get(nodes[-1], ()) if each in unseen]:
                unseen.remove(found[0])
                switches.append(found[0])
                nodes.append(sum(found[0].nodes) - nodes[-1])
            switches.reverse()
            nodes.reverse()
        if nodes[0] != nodes[-1]:
            yield switches, nodes


def _line_ends(
    switches: list[Branch], nodes: list[int], in_series: InSeries
) -> Iterator[tuple[list[Branch], list[int], Branch]]:
    """The chain as seen from each line that ends at it."""
    for step in (1, -1):
        for branch in in_series.get(nodes[::step][0], ()):
            if branch.item.kind == "ACLineSegment":
                yield switches[::step], nodes[::step], branch
