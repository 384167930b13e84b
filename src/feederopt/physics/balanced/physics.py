"""Registers the balanced physics, and builds its model."""

from collections.abc import Sequence

from feederopt.model.controls import Control
from feederopt.model.network import Flags, Floats
from feederopt.physics.arrays import Limits
from feederopt.physics.balanced.addition import BalancedAddition
from feederopt.physics.balanced.excess import read_balanced_excess
from feederopt.physics.balanced.kernels import bound_layout, drawn_at_position, measure_layout, new_flow
from feederopt.physics.balanced.model import BalancedModel, build_model
from feederopt.physics.balanced.newton import with_newton
from feederopt.physics.balanced.rows import solve_balanced_rows
from feederopt.physics.balanced.split import solve_feeder, solve_grid, split_balanced
from feederopt.physics.balanced.state import BalancedSolver
from feederopt.physics.balanced.tangent import balanced_tangents
from feederopt.physics.failure_data import ReliabilityData
from feederopt.physics.interface import (
    BOUND,
    DRAWN_AT,
    MEASURE,
    READ_EXCESS,
    Devices,
    Points,
    Targets,
    new_addition,
    new_flow_solver,
    new_workspace,
    solve_rows,
    with_points,
)
from feederopt.physics.load_rows import LoadRows
from feederopt.physics.split.interface import SOLVE_FEEDER, SOLVE_GRID, grid_tangents, split_model
from feederopt.physics.topology import Topology

new_addition.register(BalancedModel, BalancedAddition)
new_workspace.register(BalancedModel, new_flow)
new_flow_solver.register(BalancedModel, BalancedSolver)
solve_rows.register(BalancedModel, solve_balanced_rows)
split_model.register(BalancedModel, split_balanced)
grid_tangents.register(BalancedModel, balanced_tangents)
SOLVE_FEEDER.register(BalancedModel, solve_feeder)
SOLVE_GRID.register(BalancedModel, solve_grid)
MEASURE.register(BalancedModel, measure_layout)
BOUND.register(BalancedModel, bound_layout)
DRAWN_AT.register(BalancedModel, drawn_at_position)
READ_EXCESS.register(BalancedModel, read_balanced_excess)


@with_points.register
def _with_points(
    model: BalancedModel, loads: LoadRows, factors: Floats, weight: Floats, is_limited: Flags
) -> BalancedModel:
    return model._replace(all_points=Points(loads.nodes(model.node, factors), weight, is_limited))


def balanced_model(
    topology: Topology,
    limits: Limits,
    data: ReliabilityData,
    devices: Devices | None,
    targets: Targets,
    controls: Sequence[Control] | None = None,
) -> BalancedModel:
    """Without `controls` it does not step. With none in them it does, but only when told to."""
    model = build_model(topology, limits, data, devices, targets, controls)
    sweeps_can_fail = len(model.cuts) or model.holding or topology.network.loads.vary_with_voltage
    return with_newton(model) if sweeps_can_fail else model
