"""Find a network's substations, with their transformers and feeder heads, once for its given state."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from feederopt.model.busbars import BusbarSearch
from feederopt.model.errors import Problem, listing, raise_if_any
from feederopt.model.graph import components
from feederopt.model.network import Flags, Indices, Network, once_per_network
from feederopt.model.stations import STATED, Named, Stations
from feederopt.model.study import Study
from feederopt.model.tracing import Feeding, trace_feeding
from feederopt.model.voltage_levels import changes_level


def stations_of(network: Network) -> Stations:
    return network.stations or _stations_under(network, Named())


def with_stations(network: Network, study: Study) -> Network:
    """Every state that is made from the result keeps the substations of this one."""
    named = Named(tuple(study.feeder_heads), tuple(study.busbars))
    if network.stations and network.stations.named == named:
        return network
    return replace(network, stations=_stations_under(network, named))


@once_per_network
def _found_so_far(_: Network) -> dict[Named, Stations]:
    return {}


def _stations_under(network: Network, named: Named) -> Stations:
    known = _found_so_far(network)
    if named not in known:
        known[named] = _find(network, named)
    return known[named]


def _find(network: Network, named: Named) -> Stations:
    lines, buses = network.lines, network.buses
    feeding = trace_feeding(network, network.closed_lines, through_open=True)
    heads, busbars = _stated(network, feeding, named)
    search = BusbarSearch(network, feeding, heads, busbars)
    above = search.above
    is_head = above[lines.from_bus] != above[lines.to_bus]
    raise_if_any(_misplaced(network, heads & ~is_head, above) if named.feeder_heads else [])

    # A site is what stands within one fence. A line that stands for a transformer is within it too.
    is_above = above[lines.from_bus] & above[lines.to_bus]
    inside = is_above & (search.within_fence | search.infeeds)
    site = components(len(buses), lines.from_bus[inside], lines.to_bus[inside])
    busbar = np.where(above[lines.from_bus], lines.from_bus, lines.to_bus)
    transformer = is_above & changes_level(network) & ~search.levels.serves_one_place
    has_none = ~np.isin(site[lines.from_bus], site[lines.from_bus[transformer]])
    # Where the whole network is referred to one voltage, a transformer looks like a regulator or a line.
    as_line = is_above & search.infeeds & has_none & (lines.x_ohm > lines.r_ohm)
    transformer |= as_line | (is_above & has_none & lines.transformer & ~search.levels.serves_one_place)
    # The winding that feeds a star point changes no voltage, and carries the load of both others.
    ends = np.column_stack([lines.from_bus, lines.to_bus])
    is_star = buses.internal & np.isin(np.arange(len(buses)), ends[transformer])
    transformer |= is_above & lines.transformer & is_star[ends].any(axis=1)
    from_kv, to_kv = buses.vn_kv[ends].T
    from_rank, to_rank = np.argsort(feeding.order)[ends].T
    is_turned = np.where(changes_level(network), from_kv < to_kv, from_rank > to_rank)
    low_bus = np.where(is_turned, lines.from_bus, lines.to_bus)
    substation = _names(network, site, busbar[is_head], low_bus[transformer])
    return Stations(
        named=named,
        above_feeders=above,
        in_station=(substation != "") | np.isin(site, site[buses.source]),
        substation=substation,
        head=_heads(network, is_head, site[busbar], lines.from_bus + lines.to_bus - busbar),
        inside=inside,
        transformer=lines.whole_banks(transformer),
        low_bus=low_bus,
        notes=_notes(network, as_line, is_above & ~search.within_fence & ~as_line & network.closed_lines),
    )


def _stated(network: Network, feeding: Feeding, named: Named) -> tuple[Flags, Flags]:
    """The feeder heads and the busbars that the study names, and those of the file that agree with them."""
    lines, buses = network.lines, network.buses
    heads = lines.chosen_by(named.feeder_heads, "line", network.name, "feeder_heads")
    busbars = buses.chosen_by(named.busbars, "bus", network.name, "busbars")
    own_heads, own_busbars = lines.feeder_head == STATED, buses.busbar == STATED
    if not (heads.any() or own_heads.any()):
        return heads, busbars | own_busbars
    parent, via = np.array(feeding.parent), np.array(feeding.line)

    def head_over(chosen: Flags) -> Indices:
        """By bus: the first of these lines on its way from the source, or -1."""
        is_chosen, first = [*lines.whole_banks(chosen).tolist(), False], [-1] * (len(buses) + 1)
        for bus in feeding.order:
            over, line = first[feeding.parent[bus]], feeding.line[bus]
            first[bus] = line if over < 0 and is_chosen[line] else over
        return np.array(first[:-1])

    def busbars_of(chosen: Flags) -> Flags:
        return np.isin(np.arange(len(buses)), parent[np.r_[lines.whole_banks(chosen), False][via]])

    over = head_over(heads)
    raise_if_any(
        [
            Problem(
                f"{what} {listing(buses.labels_at(behind & (over == line)))}, which is on the feeder "
                f"of line {lines.labels_at(np.array([line]))[0]}",
                "A feeder holds no busbar and no other feeder. Name only one of the two",
                network.name,
            )
            for what, behind in (
                ("busbars names bus", busbars),
                ("feeder_heads names a line that leaves bus", busbars_of(heads)),
            )
            for line in np.unique(over[behind & (over >= 0)]).tolist()
        ]
    )
    busbars |= (own_busbars | busbars_of(own_heads)) & (over < 0)
    # A stated head gives way to any busbar behind it.
    leads_to_busbar = feeding.sums_behind((busbars | busbars_of(heads)).astype(float)) > 0
    own_heads &= ~lines.whole_banks(np.isin(np.arange(len(lines)), via[leads_to_busbar]))
    return lines.whole_banks(heads | (own_heads & (over[lines.from_bus] < 0))), busbars


def _misplaced(network: Network, heads: Flags, above: Flags) -> list[Problem]:
    """Named lines that are open or close a loop show no direction, so they must leave a known busbar."""
    lines, problems = network.lines, []
    heads = heads & (lines.feeder_head != STATED)
    for chosen, cause, fix in (
        (above, "has a source or a busbar at both ends", "Leave it out, or name the lines behind it"),
        (~above, "feeds nothing and leaves no busbar", "Name its busbar with busbars (--busbars)"),
    ):
        if names := lines.labels_at(heads & chosen[lines.from_bus]):
            problems.append(
                Problem(f"feeder_heads names line {listing(names)}, which {cause}", fix, network.name)
            )
    return problems


def _heads(network: Network, is_head: Flags, site: Indices, first_bus: Indices) -> Indices:
    """Lines in one state from one substation to one bus are one feeder."""
    head, rows = np.full(len(is_head), -1), np.flatnonzero(is_head)
    key = 2 * (site[rows] * len(network.buses) + first_bus[rows]) + network.closed_lines[rows]
    _, first, number = np.unique(key, return_index=True, return_inverse=True)
    head[rows] = network.lines.leads[rows[first]][number]
    return head


def _names(network: Network, site: Indices, busbars: Indices, low_buses: Indices) -> NDArray[np.object_]:
    """By bus. A substation has the file's name for it, or else the id of its busbar with the most feeders."""
    buses = network.buses
    weight = 2.0 * np.bincount(busbars, minlength=len(site))
    weight[low_buses] += 1 / (2 + buses.vn_kv[low_buses])
    members = np.flatnonzero(np.isin(site, site[weight > 0]))
    members = members[
        np.lexsort((-weight[members], buses.internal[members], buses.substation[members] == ""))
    ]
    name = np.full(len(site), "", object)
    for bus in members[np.unique(site[members], return_index=True)[1]].tolist():
        name[site[bus]] = buses.substation[bus] or buses.id[bus]
    return name[site]


def _notes(network: Network, as_transformer: Flags, as_supply: Flags) -> tuple[str, ...]:
    """Only where a line is on no feeder."""
    return tuple(
        f"These lines are taken as {what}, so the feeders start behind them: "
        f"{listing(network.lines.labels_at(chosen), 4)}. --feeder-heads overrules that."
        for chosen, what in (
            (as_transformer, "substation transformers"),
            (as_supply & (network.lines.follows < 0), "the supply of a substation"),
        )
        if chosen.any()
    )
