"""Count the customers behind each line that leaves a busbar."""

import math

import numpy as np

from feederopt.criteria.limit import Solved
from feederopt.model.feeding import feeders_of
from feederopt.model.network import Floats, Indices
from feederopt.model.substations import stations_of
from feederopt.model.tracing import trace_feeding
from feederopt.physics.arrays import Numbers
from feederopt.physics.failure_data import ReliabilityData
from feederopt.physics.jit import Record, kernel
from feederopt.physics.measures import padded
from feederopt.physics.terms import TERMS, share_above
from feederopt.physics.topology import NO_LINE, ROOT, Topology

# The rows that the kernel reads: one by node, and two by edge.
_CUSTOMERS, _IS_IN_STATION, _LIMIT = range(3)
# What it notes at a position that heads no feeder.
_IN_STATION, _ON_FEEDER = -1.0, -2.0


def rows_for(topology: Topology, data: ReliabilityData, limits: Floats) -> list[Floats]:
    has_node = topology.node_of_bus > ROOT
    customers = np.bincount(topology.node_of_bus[has_node], data.customers[has_node], topology.nodes)
    is_in_station = (topology.line == NO_LINE) | (stations_of(topology.network).head[topology.line] < 0)
    return [customers.astype(float), is_in_station.astype(float), limits[topology.line]]


@kernel
def count_customers(
    node: Numbers, parent: Numbers, arc: Numbers, count: int, rows: Floats, spare: Floats, terms: Record
) -> bool:
    """Leaves in `spare[0]` the customers of each feeder, at the position of its head."""
    behind, place = spare[1], spare[0]
    place[0] = _IN_STATION
    for position in range(1, count):
        behind[position] = rows[_CUSTOMERS, node[position]]
        if place[parent[position]] != _IN_STATION:
            place[position] = _ON_FEEDER
        else:
            place[position] = _IN_STATION if rows[_IS_IN_STATION, arc[position] >> 1] else 0.0
    for position in range(count - 1, 0, -1):
        if place[position] == _ON_FEEDER:
            behind[parent[position]] += behind[position]
        elif place[position] != _IN_STATION:
            place[position] = behind[position]
            terms.measured_excess += share_above(behind[position], rows[_LIMIT, arc[position] >> 1])
    return True


def customers_by_feeder(state: Solved) -> Floats:
    """By line, and NaN for one that heads no feeder."""
    topology, flow, count = state.topology, state.flow, state.topology.nodes
    no_limits = np.full(len(topology.network.lines), math.inf)
    rows = padded([rows_for(topology, state.data, no_limits)])[0]
    count_customers(flow.node, flow.parent, flow.arc, count, rows, flow.spare, np.zeros(1, TERMS)[0])
    heads = np.flatnonzero(flow.spare[0, :count] >= 0)
    customers = np.full(len(no_limits), np.nan)
    # Parallel cables share a head, and only one of them has the customers behind it.
    head = stations_of(topology.network).head[topology.line[flow.arc[heads] >> 1]]
    np.fmax.at(customers, head, flow.spare[0, heads])
    return customers


def joined_feeders(topology: Topology) -> list[str]:
    """The heads of those that a loop without a switch joins."""
    feeders = _feeders_today(topology)[topology.end_bus[topology.redundant]]
    joining = feeders[(feeders >= 0).all(axis=1) & (feeders[:, 0] != feeders[:, 1])]
    return topology.network.lines.labels_at(np.unique(joining))


def _feeders_today(topology: Topology) -> Indices:
    """By bus, and -1 above the feeders."""
    network = topology.network
    return feeders_of(network, trace_feeding(network, topology.closed_lines(topology.start_ties)))
