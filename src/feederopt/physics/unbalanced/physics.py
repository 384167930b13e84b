"""Registers the unbalanced physics, and builds its model."""

import numpy as np

from feederopt.model.network import Flags
from feederopt.physics import interface
from feederopt.physics.arrays import Limits
from feederopt.physics.failure_data import ReliabilityData
from feederopt.physics.split.interface import SOLVE_FEEDER, SOLVE_GRID, split_model
from feederopt.physics.topology import Topology
from feederopt.physics.unbalanced.addition import UnbalancedAddition
from feederopt.physics.unbalanced.excess import read_unbalanced_excess
from feederopt.physics.unbalanced.kernels import (
    bound_layout,
    drawn_at_position,
    measure_layout,
    new_flow,
)
from feederopt.physics.unbalanced.meters import limited
from feederopt.physics.unbalanced.model import UnbalancedModel, build_model
from feederopt.physics.unbalanced.rows import at_points, at_row, solve_unbalanced_rows
from feederopt.physics.unbalanced.split.reference import split_unbalanced
from feederopt.physics.unbalanced.split.solving import solve_feeder, solve_grid
from feederopt.physics.unbalanced.state import UnbalancedSolver

unbalanced_model = build_model


def _loadable_nodes(model: UnbalancedModel) -> Flags:
    conductors = model.conductors[model.meters.voltage["conductor"]]
    return np.isin(np.arange(len(model.node)), conductors["node"][conductors["can_be_loaded"]])


def _with_limits(
    model: UnbalancedModel, topology: Topology, limits: Limits, data: ReliabilityData
) -> UnbalancedModel:
    network = topology.network
    assert network.wiring is not None
    of_banks = limits.max_loading_percent.copy()
    np.maximum.at(of_banks, network.lines.leads, limits.max_loading_percent)
    stand_in = interface.with_limits.dispatch(object)(
        model, topology, limits._replace(max_loading_percent=of_banks), data
    )
    return model._replace(
        node=stand_in.node, arc=stand_in.arc, meters=limited(model.meters, network.wiring, limits)
    )


interface.new_addition.register(UnbalancedModel, UnbalancedAddition)
interface.loadable_nodes.register(UnbalancedModel, _loadable_nodes)
interface.new_workspace.register(UnbalancedModel, new_flow)
interface.new_flow_solver.register(UnbalancedModel, UnbalancedSolver)
interface.solve_rows.register(UnbalancedModel, solve_unbalanced_rows)
interface.with_limits.register(UnbalancedModel, _with_limits)
interface.with_row.register(UnbalancedModel, at_row)
interface.with_points.register(UnbalancedModel, at_points)
interface.MEASURE.register(UnbalancedModel, measure_layout)
interface.BOUND.register(UnbalancedModel, bound_layout)
interface.DRAWN_AT.register(UnbalancedModel, drawn_at_position)
interface.READ_EXCESS.register(UnbalancedModel, read_unbalanced_excess)
split_model.register(UnbalancedModel, split_unbalanced)
SOLVE_FEEDER.register(UnbalancedModel, solve_feeder)
SOLVE_GRID.register(UnbalancedModel, solve_grid)
