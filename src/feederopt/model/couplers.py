"""The open bus couplers through which a transformer's busbar can be supplied from its neighbour's."""

from dataclasses import replace

import numpy as np

from feederopt.model.disconnectors import bays
from feederopt.model.freeing import lines_on_loops
from feederopt.model.graph import components
from feederopt.model.network import Flags, Network
from feederopt.model.substations import stations_of
from feederopt.model.validation import reachable_buses


def couplers_by_transformer(network: Network) -> dict[int, Flags]:
    """By line, and then by switch. Only those that the study has neither freed nor locked.

    A coupler may be a breaker between its disconnectors. A disconnector alone cannot pick up load.
    """
    lines, switches = network.lines, network.switches
    is_open = (switches.kind == "bus") & ~switches.closed & ~switches.operable & ~switches.fixed
    if not is_open.any():
        return {}
    stations, bay = stations_of(network), bays(network)[switches.line]
    is_open &= np.isin(bay, bay[~switches.closed & ~switches.fixed & switches.breaks_load])
    can_close = ~with_freed(network, is_open).held_open
    is_open &= lines_on_loops(network, can_close & _wakes_no_load(network, is_open))[switches.line]

    is_transformer, is_star = lines.transformer | stations.transformer, network.buses.internal
    on_busbars = stations.inside | lines.is_coupler | network.lines_opened_by(switches.kind == "bus")
    joins = can_close & np.where(is_transformer, is_star[lines.from_bus] | is_star[lines.to_bus], on_busbars)
    busbars = components(len(is_star), lines.from_bus[joins], lines.to_bus[joins])
    of_switch, of_line = busbars[lines.from_bus[switches.line]], busbars[stations.low_bus]
    has_coupler = is_transformer & np.isin(of_line, of_switch[is_open])
    return {line: is_open & (of_switch == of_line[line]) for line in np.flatnonzero(has_coupler).tolist()}


def with_freed(network: Network, chosen: Flags) -> Network:
    return replace(network, switches=replace(network.switches, operable=network.switches.operable | chosen))


def _wakes_no_load(network: Network, couplers: Flags) -> Flags:
    """By line: both ends have supply, or lie inside a coupler's bay. What is switched off stays off."""
    lines = network.lines
    is_off = ~reachable_buses(network, network.closed_lines)
    ends = np.column_stack([lines.from_bus, lines.to_bus])
    others = ~network.held_open & ~lines.is_coupler & ~network.lines_opened_by(couplers)
    is_in_use = network.has_power | np.isin(np.arange(len(is_off)), ends[others])
    return np.asarray(~(is_off & is_in_use)[ends].any(axis=1) | ~network.held_open)
