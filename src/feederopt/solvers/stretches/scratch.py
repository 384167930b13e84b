"""What one thread writes while it bounds regions."""

from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Floats
from feederopt.physics.arrays import Numbers
from feederopt.physics.jit import Record, Records, by_reference, inline
from feederopt.physics.topology import ROOT
from feederopt.solvers.stretches.data import SOURCE, Net
from feederopt.solvers.stretches.pricing import STATE

# A region is a row of these. `likely` is the option to start from.
STRETCH = np.dtype([("first", np.int32), ("last", np.int32), ("likely", np.int32)])
VERDICT = np.dtype([("bound", float), ("split", np.int64), ("split_after", np.int64), ("work", np.int64)])
OPTION = np.dtype([("share", float), ("bound", float), ("estimate", float)])
SIDE = np.dtype([("power", complex), ("slope", float)])  # what an option draws at one end of its stretch
CUT = np.dtype([("power", complex), ("toll", float), ("price_gap", complex), ("voltage_gap", float)])
# The corners of the rectangle that a node's power lies in, and the range of its arc's squared current.
BOX = np.dtype([("least", complex), ("most", complex), ("least_current2", float), ("most_current2", float)])


@by_reference
class Scratch(NamedTuple):
    node: Numbers  # these three are the layout of the fixed tree
    arc: Numbers
    parent: Numbers
    closed: Flags
    state: Records  # by point and node
    load_share: Floats  # by point: the share of the loads that the prices are estimated at
    option: Records
    side: Records  # by point, option and side
    cut: Records  # by point and cut
    box: Records  # by node


def new_scratch(net: Net) -> Scratch:
    (points, nodes), options = net.loads.shape, len(net.chains.option_arc)
    state = np.zeros((points, nodes), STATE)
    state["voltage2"] = state["low"][:, ROOT] = state["high"][:, ROOT] = 1.0
    for name in SOURCE.names or ():
        state[name][:, nodes - net.sources.shape[1] :] = net.sources[name]
    return Scratch(
        node=np.zeros(nodes + len(net.arc), np.uint32),
        arc=np.zeros(nodes + len(net.arc), np.uint32),
        parent=np.zeros(nodes + len(net.arc), np.uint32),
        closed=np.ones(len(net.arc) // 2, bool),
        state=state,
        load_share=np.ones(points),
        option=np.zeros(options, OPTION),
        side=np.zeros((points, options, 2), SIDE),
        cut=np.zeros((points, len(net.loops.cuts)), CUT),
        box=np.zeros(nodes, BOX),
    )


@inline
def first_source(net: Net) -> int:
    """The nodes from here on belong to the trunk, and keep the prices and voltages that they were given."""
    return int(len(net.node) - net.sources.shape[1])


@inline
def way_in(net: Net, stretch: Record, side: int) -> int:
    """The arc by which a stretch leaves the fixed tree on one side."""
    return int(net.chains.option_arc[stretch.last] ^ 1 if side else net.chains.option_arc[stretch.first])


@inline
def place_of(net: Net, option: int, side: int) -> int:
    """Where the walk from one side comes to an option."""
    return int(net.chains.place[net.chains.option_arc[option] ^ side])
