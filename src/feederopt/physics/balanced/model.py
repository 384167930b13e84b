"""What the balanced kernels know of a network."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.model.controls import Control
from feederopt.model.errors import Problem, TooManyLoops
from feederopt.model.graph import RootedTree
from feederopt.physics.arrays import BASE_KVA, NODE, Limits, Numbers, arc_array, find_exits, node_array
from feederopt.physics.balanced.steppers import NO_STEPPERS, Steppers, build_steppers
from feederopt.physics.failure_data import ReliabilityData
from feederopt.physics.interface import Devices, Points, Targets
from feederopt.physics.jit import Records, by_reference
from feederopt.physics.measures import NO_MEASURES, Measures
from feederopt.physics.stepping import ROUNDS
from feederopt.physics.topology import ROOT, Topology

TOLERANCE_PU = 1e-8
# The impedance matrix of the loops that cannot be opened is dense.
MOST_FIXED_LOOPS = 2000
NO_POINTS = Points(np.zeros((0, 0), NODE), np.zeros(0), np.zeros(0, bool))


# The generators that hold a node's voltage, together.
HOLDER = np.dtype(
    [
        ("voltage2", float),  # zero where there are none
        ("q_min", float),  # injected
        ("q_max", float),
        ("is_equivalent", bool),  # of another grid: the losses on the way to it are not ours
    ],
    align=True,
)


@by_reference
class BalancedModel(NamedTuple):
    """A `Model`; the fields that it shares are explained there."""

    node: Records
    holder: Records  # by node
    arc: Records
    next_exit: Numbers
    root_exits: Numbers
    feeder_start: Numbers
    cuts: Numbers
    loop_admittance: NDArray[np.complex128]
    devices: Devices | None
    targets: Targets
    steppers: Steppers
    all_points: Points  # none for the loads in `node` alone. One type for both spares compiling twice
    voltage_dependent: bool
    holding: bool
    rated: bool
    failing: bool
    boundable: bool  # flows without losses bound the true flows and voltages
    tolerance_pu: float
    measures: Measures = NO_MEASURES
    newton: int = 0  # the address of the kernel that takes over where the sweeps fail, or zero

    @property
    def points(self) -> Points | None:
        return self.all_points if len(self.all_points.weight) else None

    @property
    def slowness(self) -> int:
        per_flow = 1 + self.voltage_dependent + 2 * bool(len(self.cuts) or self.holding)
        return per_flow * (ROUNDS if len(self.steppers.controls) else 1)


def build_model(
    topology: Topology,
    limits: Limits,
    data: ReliabilityData,
    devices: Devices | None,
    targets: Targets,
    controls: Sequence[Control] | None,
) -> BalancedModel:
    cuts = np.ascontiguousarray(topology.cuts, np.uint32)
    if len(cuts) > MOST_FIXED_LOOPS:
        cause = f"{topology.network.name} has {len(cuts):,} loops that no switch can open"
        raise TooManyLoops(
            Problem(cause, f"Make more lines switchable; at most {MOST_FIXED_LOOPS:,} are solved")
        )
    node, arc = node_array(topology, limits, data), arc_array(topology, limits, data)
    voltage_dependent = topology.network.loads.vary_with_voltage or bool(arc["shunt_power"].any())
    holder = _holders(topology)
    holding = bool(holder["voltage2"].any())
    is_passive = bool((arc["r"] >= 0).all() and (arc["x"] >= 0).all())
    return BalancedModel(
        node=node,
        holder=holder,
        arc=arc,
        **find_exits(topology, arc)._asdict(),
        cuts=cuts,
        loop_admittance=loop_admittance(topology.start_tree, cuts, arc)
        if len(cuts)
        else np.zeros((0, 0), complex),
        devices=devices,
        targets=targets,
        steppers=NO_STEPPERS if controls is None else build_steppers(topology, controls),
        all_points=NO_POINTS,
        voltage_dependent=voltage_dependent,
        holding=holding,
        rated=bool(arc["per_current2"].any() or arc["per_power2"].any()),
        failing=bool(arc["failure_rate"].any()),
        boundable=not (voltage_dependent or holding or len(topology.cuts))
        and is_passive
        and controls is None,
        tolerance_pu=TOLERANCE_PU,
    )


def _holders(topology: Topology) -> Records:
    buses, holder = topology.network.buses, np.zeros(topology.nodes, HOLDER)
    held = buses.held & (topology.node_of_bus > ROOT)
    columns = {
        "voltage2": buses.v_set_pu**2,
        "q_min": np.nan_to_num(buses.q_min_kvar / BASE_KVA, nan=-np.inf),
        "q_max": np.nan_to_num(buses.q_max_kvar / BASE_KVA, nan=np.inf),
        "is_equivalent": buses.internal,
    }
    for name, values in columns.items():
        holder[name][topology.node_of_bus[held]] = values[held]
    return holder


def loop_admittance(tree: RootedTree, cuts: Numbers, arc: Records) -> NDArray[np.complex128]:
    """The inverse impedance matrix of the loops that the cuts close. No switch changes a fixed loop's."""
    return admittance_of([arcs_down_to(tree, arc, extra, twin) for extra, twin in cuts.tolist()], arc)


def arcs_down_to(tree: RootedTree, arc: Records, one: int, other: int) -> tuple[list[int], list[int]]:
    """The arcs to each of two nodes from where their ways part."""
    head = arc["head"]
    to_one, to_other = (
        [2 * tree.edge[node] + int(head[2 * tree.edge[node]] != node) for node in side]
        for side in tree.path(one, other)
    )
    return to_one, to_other


def admittance_of(loops: list[tuple[list[int], list[int]]], arc: Records) -> NDArray[np.complex128]:
    sides = [side for loop in loops for side in loop]
    arcs = np.fromiter(chain.from_iterable(sides), np.int64)
    loop, side = np.divmod(np.repeat(np.arange(len(sides)), list(map(len, sides))), 2)
    # By edge, since the loops may have been traced in trees that run through it in opposite directions.
    first, columns = np.unique(arcs >> 1, return_index=True, return_inverse=True)[1:]
    incidence, on_loops = np.zeros((len(loops), len(first))), arcs[first]
    incidence[loop, columns] = np.where(side == arcs & 1, 1.0, -1.0)
    impedance = (incidence * (arc["r"][on_loops] + 1j * arc["x"][on_loops])) @ incidence.T
    # A loop of couplers has no impedance and takes any flow: the pseudo-inverse gives it none.
    return np.ascontiguousarray(np.linalg.pinv(impedance, rcond=1e-13), complex)
