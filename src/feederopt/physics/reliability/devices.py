"""Breakers, fuses and disconnectors, where they stand, whichever way the power flows."""

import numpy as np

from feederopt.model.elements import End
from feederopt.model.errors import listing
from feederopt.model.graph import components
from feederopt.model.network import Flags, Floats, Indices, Network
from feederopt.model.study import Study
from feederopt.model.substations import stations_of
from feederopt.physics.interface import Devices
from feederopt.physics.topology import NO_LINE, Topology

_ENDS = np.array([End.FROM, End.TO])


def has_devices(network: Network) -> bool:
    return bool(network.lines.protection.any() or network.lines.disconnector.any())


def place_devices(
    topology: Topology, study: Study, failure_rate: Floats, outage_h: Floats
) -> tuple[Devices, tuple[str, ...]]:
    """The rates are by line. Returns notes on what was assumed."""
    network = topology.network
    buses, lines = network.buses, network.lines
    line_buses = np.column_stack([lines.from_bus, lines.to_bus])
    heads = _breaker_places(network, line_buses)
    if has_devices(network):
        protective = (lines.protection != "")[:, None] & (
            (_ENDS == End.TO) == lines.protection_at_to[:, None]
        )
        sides: Indices = np.select(
            [lines.disconnector == name for name in ("from", "to", "both")], list(End), 0
        )
        heads &= ~protective & (~network.held_open & (lines.follows < 0))[:, None]
        at_source = buses.source[line_buses]
        heads &= at_source | ~_has_breaker_in_bay(network, line_buses)
        notes = tuple(
            f"A breaker is assumed where line {listing(ids)} leaves a {place}."
            for place, chosen in (("source", heads & at_source), ("busbar", heads & ~at_source))
            if (ids := lines.ids_at(chosen[:, 0] | chosen[:, 1]))
        )
    else:
        protective, sides = np.zeros(line_buses.shape, bool), network.ends_with(network.switches.exists)
        notes = (
            "The network has no protection data: a breaker is assumed at each feeder head, "
            "and a disconnector at each switch.",
        )
    protective, disconnecting = protective | heads, (sides[:, None] & _ENDS) > 0

    is_line, line_of_edge = topology.line != NO_LINE, topology.line.copy()
    acting = topology.edge_of_switch >= 0
    line_of_edge[topology.edge_of_switch[acting]] = lines.leads[network.switches.line[acting]]
    rate, repair = (
        (values[line_of_edge] * is_line * ~topology.redundant) for values in (failure_rate, outage_h)
    )
    remote = lines.remote[line_of_edge]
    stages = [(protective, np.zeros_like(remote)), (protective | disconnecting, np.ones_like(remote))]
    waits_h = [study.switching_h]
    if remote.any():
        stages.insert(1, (protective | (disconnecting & lines.remote[:, None]), remote))
        waits_h.insert(0, min(study.remote_switching_h, study.switching_h))
    # Nobody waits for a switch longer than for the repair.
    until = [0 * rate, *(np.minimum(rate * wait_h, repair) for wait_h in waits_h), repair]
    devices = Devices(
        parts=np.array([(ends[line_of_edge] & is_line[:, None])[:, ::-1].ravel() for ends, _ in stages]),
        closes=np.array([closes for _, closes in stages]),
        hours=np.diff(until, axis=0),
    )
    return devices, notes


def _breaker_places(network: Network, line_buses: Indices) -> Flags:
    """By line and end: at a source, at a feeder's busbar, and where subtransmission leaves a station."""
    stations = stations_of(network)
    at_head = (stations.head >= 0)[:, None] & stations.above_feeders[line_buses]
    leaves_station = stations.in_station[line_buses] & ~stations.inside[:, None]
    return np.asarray(network.buses.source[line_buses] | at_head | leaves_station)


def _has_breaker_in_bay(network: Network, line_buses: Indices) -> Flags:
    """By line and end: the file has a device on the links that lead from there to the busbar."""
    lines, count = network.lines, len(network.buses)
    in_series = np.bincount(line_buses[lines.follows < 0].ravel(), minlength=count) == 2
    inside = stations_of(network).inside
    bay = components(count, *line_buses[inside & in_series[line_buses].all(axis=1)].T)
    guarded = line_buses[inside & (lines.protection != "")]
    return np.isin(bay[line_buses], bay[guarded[in_series[guarded]]])
