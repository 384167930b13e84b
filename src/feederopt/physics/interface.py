"""All that problems, searches and sequences know of a physics. A physics registers its own of each function.

A physics is a `Model`, the NamedTuple that its kernels read, and a `Workspace` for them to write in. Both
may hold more than is asked for here.
"""

import math
from collections.abc import Callable, Sequence
from functools import singledispatch
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from feederopt.model.graph import RootedTree
from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.wiring import Complexes
from feederopt.physics.arrays import Limits, Numbers, arc_array, node_array
from feederopt.physics.failure_data import ReliabilityData
from feederopt.physics.jit import KernelsByModel, Record, Records, by_reference, call_at, inline
from feederopt.physics.load_rows import LoadRows
from feederopt.physics.measures import Measures
from feederopt.physics.stepping import Stepping, hunting_steppers
from feederopt.physics.terms import TERMS
from feederopt.physics.topology import Topology


class Targets(NamedTuple):
    """The outage hours and the outages a year above which a bus counts towards the cost."""

    outage_h: float
    failure_rate: float


@by_reference
class Devices(NamedTuple):
    """Supply comes back in stages: none after the trip, some by remote control, then by hand."""

    parts: Flags  # by stage and arc: the end that the arc points at can be parted
    closes: Flags  # by stage and edge: as a tie it can be closed
    hours: Floats  # by stage and edge: outage hours a year, for whoever is still off after that stage


@by_reference
class Points(NamedTuple):
    """Operating points that one configuration has to serve."""

    node: Records  # by point first
    weight: Floats  # its share of the objective
    is_limited: Flags


@by_reference
class Others(NamedTuple):
    """The load cases that are solved along with a workspace's own. See other_cases.py."""

    models: Indices  # these two are addresses
    flows: Indices
    weight: Floats
    shared_steppers: Indices
    terms: Records  # one row, to work in
    address: int  # of the kernel that adds them, and zero if there are none


_NONE = np.zeros(0, np.int64)
NO_OTHERS = Others(_NONE, _NONE, np.zeros(0), _NONE, np.zeros(0, TERMS), 0)


class Steppers(Protocol):
    """A physics's tap changers and shunts."""

    @property
    def start(self) -> Indices: ...

    def _replace(self, *, start: Indices) -> Self: ...


class Graph(Protocol):
    """What it takes to lay a configuration out."""

    @property
    def node(self) -> Records: ...
    @property
    def arc(self) -> Records: ...
    @property
    def next_exit(self) -> Numbers: ...
    @property
    def root_exits(self) -> Numbers: ...
    @property
    def feeder_start(self) -> Numbers: ...


class Model(Graph, Protocol):
    """`node` and `arc` are the records of arrays.py. A search may estimate with them, but never judges."""

    @property
    def devices(self) -> Devices | None: ...  # None under the path model
    @property
    def targets(self) -> Targets: ...
    @property
    def points(self) -> Points | None: ...  # None for the loads in `node` alone
    @property
    def steppers(self) -> Steppers: ...
    @property
    def measures(self) -> Measures: ...
    @property
    def rated(self) -> bool: ...
    @property
    def failing(self) -> bool: ...
    @property
    def slowness(self) -> int: ...  # the time to solve a node, in that of a plain balanced one

    def _replace(
        self,
        *,
        node: Records = ...,
        arc: Records = ...,
        steppers: Any = ...,
        measures: Measures = ...,
        devices: None = ...,
        failing: bool = ...,
    ) -> Self: ...


class Layout(Protocol):
    """Arrays by position in a layout: the root is position 0, and every node comes after its parent."""

    @property
    def node(self) -> Numbers: ...
    @property
    def arc(self) -> Numbers: ...  # from the parent to this node
    @property
    def parent(self) -> Numbers: ...  # as a position


class Workspace(Layout, Protocol):
    @property
    def position(self) -> Numbers: ...  # by node, and only where a kernel has filled it in
    @property
    def failure_rate(self) -> Floats: ...
    @property
    def outage_h(self) -> Floats: ...
    @property
    def spare(self) -> Floats: ...  # two rows, for the kernels of criteria

    # For the protection model; see reliability/protection.py.
    @property
    def zone(self) -> Indices: ...
    @property
    def back_fed(self) -> Flags: ...
    @property
    def element(self) -> Records: ...
    @property
    def links(self) -> Indices: ...

    @property
    def others(self) -> Others: ...

    def _replace(
        self, *, node: Numbers = ..., arc: Numbers = ..., parent: Numbers = ..., others: Others = ...
    ) -> Self: ...


# At the end that an arc points at. All zero on an open edge.
ARC_STATE = np.dtype([("power", complex), ("phasor", complex), ("loading", float)])


class PhaseState(NamedTuple):
    """An unbalanced network's state, in the terms of its `Wiring`. Without a solution the figures are NaN."""

    live: Flags  # by conductor
    dark: Flags  # not live, though it is in use and its bus is connected
    volts: Complexes
    limited_pu: Floats  # the voltage that the limits hold for; NaN where there is none
    unbalance: Floats  # by three-phase set
    current_a: Complexes  # by port


class State(NamedTuple):
    terms: Record
    arcs: Records  # by arc. In a state of some feeders it is the solver's own, and holds only for `solved`
    solved: Indices  # the arcs, both ways, of the closed edges that it covers
    phases: PhaseState | None = None
    # By stepper, and only if the model steps: where it ends up, and whether its control hunts.
    places: Indices | None = None
    hunting: Flags | None = None

    @property
    def converged(self) -> bool:
        return bool(self.terms["violation"] < math.inf)

    def with_stepping(self, stepping: Stepping) -> Self:
        """The places are copied, since the workspace goes on to the next power flow."""
        if not len(stepping.place):
            return self
        return self._replace(places=stepping.place.copy(), hunting=hunting_steppers(stepping))


class FlowSolver(Protocol):
    """Solves one state in full. The terms that it gives are not yet judged."""

    @property
    def flow(self) -> Workspace: ...

    def radial(self, closed: Flags) -> State: ...

    def of_feeder(self, closed: Flags, feeder: int) -> State: ...

    def terms_of_feeder(self, closed: Flags, feeder: int) -> Record:
        """Quicker, since it builds no state."""

    def lowest_voltage_pu(self) -> float:
        """Of the buses that were solved last; infinite if there were none."""

    def with_loop(self, closed: Flags, tree: RootedTree, tie: int, feeders: Sequence[int]) -> State:
        """The state of the feeders that a tie joins, once it is closed too. No control has moved yet."""

    def voltages(self) -> tuple[Floats, Floats]:
        """By position in the last state: the magnitude in per unit, and the angle in degrees.

        Not asked of a physics whose states have `phases`.
        """


class Addition(Protocol):
    """One more constant power at a node, which can be changed in place. One for each thread."""

    @property
    def model(self) -> Model: ...  # a copy that has it

    def set(self, node: int, power_kva: complex) -> None:
        """What it draws at every point, in the place of what it drew anywhere before."""

    def solve_rows(self, closed: Flags, loads: LoadRows) -> Floats: ...


# What the power flow of each row of a profile comes to. Voltages leave out those of ideal sources.
ROW_FIGURES = range(8)
LOSS_KW, DEVIATION_KV, VIOLATION, LOADING, MIN_VOLTAGE, MAX_VOLTAGE, HIGHEST_UNBALANCE, HUNTING = ROW_FIGURES


@singledispatch
def new_workspace(model: Model) -> Workspace:
    raise NotImplementedError


@singledispatch
def new_flow_solver(model: Model) -> FlowSolver:
    raise NotImplementedError


@singledispatch
def solve_rows(model: Model, closed: Flags, loads: LoadRows) -> Floats:
    """The ROW_FIGURES of one configuration in each row; infinite where the power flow has no solution."""
    raise NotImplementedError


@singledispatch
def new_addition(model: Model) -> Addition:
    """The model must have been built for additions."""
    raise NotImplementedError


def with_places(model: Model, places: Indices) -> Model:
    """Each power flow starts with the steppers where this array has them then. The model must step."""
    return model._replace(steppers=model.steppers._replace(start=places))


@singledispatch
def loadable_nodes(model: Model) -> Flags:
    return np.ones(len(model.node), bool)


# These two suit a physics that keeps its loads and limits in `node` and `arc`.
@singledispatch
def with_limits(model: Model, topology: Topology, limits: Limits, data: ReliabilityData) -> Model:
    node, arc, limited = model.node.copy(), model.arc.copy(), node_array(topology, limits, data)
    node["v_min"], node["v_max"] = limited["v_min"], limited["v_max"]
    arc["max_loading"] = arc_array(topology, limits, data)["max_loading"]
    return model._replace(node=node, arc=arc)


@singledispatch
def with_row(model: Model, loads: LoadRows, row: int) -> Model:
    return model._replace(node=loads.nodes(model.node, loads.factors[:, row : row + 1])[0])


@singledispatch
def with_points(model: Model, loads: LoadRows, factors: Floats, weight: Floats, is_limited: Flags) -> Model:
    """A point for each column of the factors. The last one only guides the estimates."""
    raise NotImplementedError


@inline
def add_other_cases(model: Model, flow: Workspace, closed: Flags, count: int, terms: Record) -> None:
    """A physics's `measure` ends with this, so that a search can hold load cases."""
    if flow.others.address:
        call_at(flow.others.address, (model, flow, closed, np.int64(count), terms))


# For kernels. Each takes a model, its workspace with a layout in it, and then:
# (closed, count, terms) Fill the terms. The violation is infinite when the power flow has no solution.
MEASURE = KernelsByModel()
# (closed, count, terms) Fill terms that are no higher than the true ones. Zeros will do.
BOUND = KernelsByModel()
# (position, is_solved) A node's voltage in per unit, and the power that it draws over that voltage.
DRAWN_AT = KernelsByModel()
# (count, excess) After `measure` at one point. By kind and node: how far its voltage is outside the band, and
# the share by which the edge into it is overloaded. Negative within the limits.
READ_EXCESS = KernelsByModel()
EXCESS_KINDS = 3
UNDER, OVER, OVERLOAD = range(EXCESS_KINDS)

measure: Callable[[Model, Workspace, Flags, int, Record], None] = MEASURE.caller()
bound: Callable[[Model, Workspace, Flags, int, Record], None] = BOUND.caller()
drawn_at: Callable[[Model, Workspace, int, bool], tuple[float, complex]] = DRAWN_AT.caller()
read_excess: Callable[[Model, Workspace, int, Floats], None] = READ_EXCESS.caller()
