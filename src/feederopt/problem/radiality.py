"""A given state that is not radial: its loops, and the buses that it leaves off."""

from dataclasses import replace

import numpy as np

from feederopt.model.errors import Problem, listing
from feederopt.model.freeing import lines_on_loops
from feederopt.model.network import Network
from feederopt.model.validation import reachable_buses
from feederopt.physics.topology import Topology

MOST_LOOPS_NAMED = 5


def held_as_given(network: Network) -> Network:
    """Its closed loops are then fixed ones, which the power flow solves, and what is off stays off.

    The other ties stay free, since the reliability figures count on them.
    """
    lines, switches = network.lines, network.switches
    is_live = reachable_buses(network, network.closed_lines)
    stays = lines_on_loops(network, network.closed_lines) | ~(is_live[lines.from_bus] & is_live[lines.to_bus])
    return replace(network, switches=switches.with_fixed(stays[switches.line] & switches.operable))


def radiality_problems(topology: Topology) -> list[Problem]:
    network = topology.network
    surplus = np.flatnonzero(topology.given_closed & ~topology.start_closed).tolist()
    problems = []
    for edge in surplus[:MOST_LOOPS_NAMED]:
        loop = [edge, *topology.start_tree.edges_between(*topology.ends[edge].tolist())]
        switches = listing(topology.switches_of(*loop), most=30)
        cause = f"the configuration is not radial: a loop, or a path between sources, is closed by {switches}"
        problems.append(Problem(cause, "Open one of them", network.name))
    if len(surplus) > MOST_LOOPS_NAMED:
        cause = f"{len(surplus) - MOST_LOOPS_NAMED} more loops are closed"
        problems.append(Problem(cause, "Open one switch in each, or let optimize choose", network.name))
    needed = topology.closed_by_start
    if len(needed):
        dark = topology.supplied & ~network.buses.internal & ~reachable_buses(network, network.closed_lines)
        cause = (
            f"the configuration is not radial: no source supplies bus {listing(network.buses.ids_at(dark))}"
        )
        switches = listing(topology.switches_of(*needed))
        problems.append(Problem(cause, f"Close {switches}, for example", network.name))
    return problems
