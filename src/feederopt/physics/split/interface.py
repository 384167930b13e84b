"""What a physics provides so that its feeders can be solved one by one."""

from collections.abc import Callable
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Floats, Indices
from feederopt.physics.interface import Model, Workspace
from feederopt.physics.jit import KernelsByModel, Record, Records, by_reference
from feederopt.physics.split.graph import SplitGraph

MOST_CONDUCTORS = 4  # at a busbar
_BY_CONDUCTOR = (complex, MOST_CONDUCTORS)

# One power flow of one feeder, or of one grid alone.
READING = np.dtype(
    [
        # As in the terms.
        *((name, float) for name in ("loss_kw", "deviation_kv", "loading", "strain")),
        *((name, float) for name in ("violation", "squared_violation")),
        # The worst of each kind of excess, in the units of the violation. Negative within the limits.
        *((name, float) for name in ("under", "over", "overload")),
        ("drawn", *_BY_CONDUCTOR),  # from its busbar: powers or currents, as the physics likes
    ]
)
NO_EXCESS = -1.0  # the least that those three count as

# One busbar at one point.
BUSBAR = np.dtype(
    [
        ("node", np.int64),
        ("voltage", *_BY_CONDUCTOR),  # in the reference state, as the physics likes
        # Filled in before its grid is solved: what its feeders draw at that voltage, and how much more for
        # each share that the voltage is higher.
        ("drawn", *_BY_CONDUCTOR),
        ("slope", *_BY_CONDUCTOR),
        # Filled in by solving its grid: the share by which the voltage is higher, over its phases.
        ("rise", float),
        ("least_rise", float),
        ("most_rise", float),
        ("doubt", float),  # in p.u.: how far else the voltages may have moved, as by a turn of one phase
    ]
)


NO_TANGENTS = np.zeros((0, 0, 0, 0))


class Split(NamedTuple):
    graph: SplitGraph
    busbars: Records  # by point and busbar
    tangents: Floats = NO_TANGENTS  # if a physics has these, it follows them and does not solve the grids


@by_reference
class Coupling(NamedTuple):
    """One for each thread. Its arrays are empty for a model that is not split."""

    feeders: Records  # see graph.py
    hung: Indices  # the feeders that hang on a grid, busbar by busbar
    first_hung: Indices  # by busbar
    busbars: Records  # by point and busbar
    weight: Floats  # by point
    is_limited: Flags
    readings: Records  # by feeder, by point, and for the reference voltage and the higher one
    # All load cases share the readings, in which the points of each follow those of the one before.
    first_point: int
    limited_readings: Flags  # by point of the readings
    others: Indices  # the addresses of the other cases' couplings
    node: Records  # copies of the model's, which a physics may change
    arc: Records
    tangents: Floats
    tangent_sums: Floats  # one row of them, to work in
    respond_address: int  # zero unless the model is split


@singledispatch
def split_model(model: Model, graph: SplitGraph) -> tuple[Model, Records] | None:
    """The model on that graph, and its busbars with their nodes and voltages. None if it cannot be split.

    The model does not step. Its loads stay shared with the whole one, so that an `Addition` changes both.
    """
    return None


@singledispatch
def grid_tangents(model: Model, split: Split) -> Floats:
    """A quicker stand-in for the grids of a split model. How far it errs is not known."""
    return NO_TANGENTS


# For kernels. Each takes a split model, its workspace with the layout of one feeder or grid in it, the
# coupling, and then these. It fills the reading, and returns False if the power flow has no solution.
# (closed, count, feeder, point, scale, reading) With the busbar at `scale` times its reference voltage.
SOLVE_FEEDER = KernelsByModel()
# (closed, count, grid, point, reading) With what its busbars draw. It also fills in their rise and doubt.
SOLVE_GRID = KernelsByModel()

solve_feeder: Callable[[Model, Workspace, Coupling, Flags, int, int, int, float, Record], bool]
solve_feeder = SOLVE_FEEDER.caller()
solve_grid: Callable[[Model, Workspace, Coupling, Flags, int, int, int, Record], bool] = SOLVE_GRID.caller()
