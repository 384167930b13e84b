"""Which feeder each bus is on."""

import numpy as np

from feederopt.model.network import Indices, Network
from feederopt.model.substations import stations_of
from feederopt.model.tracing import Feeding


def feeders_of(network: Network, feeding: Feeding, nearest: bool = False) -> Indices:
    """For each bus, the line by which its feeder leaves a busbar; -1 above the feeders, or without supply.

    A busbar that has lost its transformer, and is supplied through a feeder, counts as part of that feeder.
    So do the feeders that leave it, unless each bus is to go by the `nearest` head.
    """
    stations = stations_of(network)
    head, is_above, is_source = (
        stations.head.tolist(),
        stations.above_feeders.tolist(),
        network.buses.source.tolist(),
    )
    without_supply = -2
    feeder = [-1] * len(feeding.parent)
    for bus in feeding.order:
        if (parent := feeding.parent[bus]) >= 0:
            outer, own = feeder[parent], head[feeding.line[bus]]
            starts = outer == -1 or (nearest and outer >= 0 and own >= 0 and is_above[parent])
            feeder[bus] = own if starts else outer
        elif not is_source[bus]:
            feeder[bus] = without_supply
    return np.maximum(np.array(feeder, np.int64), -1)
