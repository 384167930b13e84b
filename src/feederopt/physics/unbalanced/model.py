"""What the unbalanced kernels know of a network."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from feederopt.model.controls import Control
from feederopt.model.errors import InputError, Problem, listing
from feederopt.model.graph import edges_on_loops
from feederopt.model.network import Flags, Floats, Indices, Network
from feederopt.model.wiring import GROUND, Complexes, Wiring
from feederopt.physics.arrays import Limits, Numbers, arc_array, find_exits, node_array
from feederopt.physics.failure_data import ReliabilityData
from feederopt.physics.interface import Devices, Points, Targets
from feederopt.physics.jit import Records, by_reference
from feederopt.physics.measures import NO_MEASURES, Measures
from feederopt.physics.stepping import ROUNDS
from feederopt.physics.topology import Topology
from feederopt.physics.unbalanced.elimination import Elimination, plan_elimination
from feederopt.physics.unbalanced.factors import ALWAYS, NEVER_CLOSED, Admittance, Matrix, build_matrix
from feederopt.physics.unbalanced.legs import law_array, leg_array
from feederopt.physics.unbalanced.meters import Meters, build_meters, limited
from feederopt.physics.unbalanced.parts import NO_PARTS, Parts
from feederopt.physics.unbalanced.steppers import (
    NO_STEPPERS,
    Numbering,
    Steppers,
    build_steppers,
    sensed_ports,
    stepped_ports,
)
from feederopt.physics.unbalanced.supply import SUPPLIED, Supply, build_supply, usable_conductors

TOLERANCE_PU = 1e-8
SLOWNESS = 5

SLOT = np.dtype(
    [("first_guess_v", complex), ("source_a", complex), ("group", np.uint32)],
    align=True,
)
NEEDED = np.dtype([("group", np.uint32), ("node", np.uint32)])
CONDUCTOR = np.dtype(
    [("slot", np.int64), ("group", np.int64), ("node", np.int64), ("in_use", bool), ("can_be_loaded", bool)]
)
FOLLOWS = np.dtype([("load", np.uint32), ("p_profile", np.uint32), ("q_profile", np.uint32)])


@by_reference
class Demand(NamedTuple):
    """The operating points. Without profiles there is one, and one profile whose factor is one."""

    follows: Records  # by leg
    factors: Floats  # by profile and point
    weight: Floats
    is_limited: Flags


@by_reference
class UnbalancedModel(NamedTuple):
    """A `Model`. Its `node` and `arc` hold a balanced stand-in, which guides a search but judges nothing.

    Sources have an impedance and feeders share it, so the whole network is one feeder until it is split.
    """

    node: Records
    arc: Records
    next_exit: Numbers
    root_exits: Numbers
    feeder_start: Numbers
    devices: Devices | None
    targets: Targets
    rated: bool
    failing: bool
    matrix: Matrix
    slots: Records
    per_base_v2: Floats  # by slot
    legs: Records
    laws: Records
    demand: Demand
    supply: Supply
    needed: Records  # the groups that must be live wherever their node is connected
    meters: Meters
    steppers: Steppers
    conductors: Records  # these two only to give a state in the wiring's terms
    edge_of_port: Indices
    measures: Measures = NO_MEASURES
    tolerance_pu: float = TOLERANCE_PU
    parts: Parts = NO_PARTS

    @property
    def points(self) -> Points | None:
        demand = self.demand
        return Points(self.node[None], demand.weight, demand.is_limited) if len(demand.weight) > 1 else None

    @property
    def slowness(self) -> int:
        return SLOWNESS * (ROUNDS if len(self.steppers.stepper_of_wish) else 1)


def build_model(
    topology: Topology,
    limits: Limits,
    data: ReliabilityData,
    devices: Devices | None,
    targets: Targets,
    controls: Sequence[Control] | None = None,
    for_additions: bool = False,
) -> UnbalancedModel:
    """Without `controls` it does not step. With none in them it does, but only when told to.

    `for_additions` lets a load be added at any conductor later, which makes each power flow slower.
    """
    network = topology.network
    wiring = _wiring_of(network)
    conductors = wiring.conductors
    edge_of_line = _moving_edges(topology)
    edge_of_port = _by_port(wiring, edge_of_line)
    port_varies = edge_of_port >= 0
    if controls is not None:
        port_varies[stepped_ports(network.regulation, wiring)] = True
    elimination = _plan(wiring, port_varies, network.name, for_additions)
    slot = np.r_[elimination.slot, len(conductors.bus)]
    legs = leg_array(wiring, network.loads, slot)
    # By slot, so that a round reads its voltages in order. An inverter's three legs stay together.
    leg_order = np.argsort(np.where(legs["place"] < 0, legs["start"] + 1, 0), kind="stable")
    legs = legs[leg_order]
    supply, group = build_supply(wiring, edge_of_line)
    can_be_loaded = usable_conductors(wiring) & topology.supplied[conductors.bus]
    in_use = can_be_loaded & np.isin(np.arange(len(group)), np.r_[wiring.legs.start, wiring.legs.end])

    node, arc = node_array(topology, limits, data), arc_array(topology, limits, data)
    exits = find_exits(topology, arc)
    arc["feeder"] = 0
    follows = np.zeros(len(legs), FOLLOWS)
    follows["load"] = wiring.legs.load[leg_order]
    meters = build_meters(network, wiring, slot, group, edge_of_port, sensed_ports(controls or ()))
    numbering = Numbering(slot, np.r_[group, SUPPLIED], edge_of_port, elimination.pattern, meters)
    return UnbalancedModel(
        node=node,
        arc=arc,
        next_exit=exits.next_exit,
        root_exits=exits.root_exits,
        feeder_start=np.array([0, len(exits.root_exits)], np.uint32),
        devices=devices,
        targets=targets,
        rated=not np.isnan(wiring.ports.rating_a).all(),
        failing=bool(arc["failure_rate"].any()),
        matrix=_matrix(elimination, matrix_entries(wiring, slot, edge_of_port, legs)),
        slots=_slots(wiring, slot, group),
        per_base_v2=(3 / (1000 * network.buses.vn_kv[conductors.bus]) ** 2)[np.argsort(elimination.slot)],
        legs=legs,
        laws=law_array(wiring.laws),
        demand=Demand(follows, np.ones((1, 1)), np.ones(1), np.ones(1, bool)),
        supply=supply,
        needed=_needed(group[in_use], topology.node_of_bus[conductors.bus[in_use]]),
        meters=limited(meters, wiring, limits),
        steppers=NO_STEPPERS
        if controls is None
        else build_steppers(network.regulation, wiring, controls, numbering),
        conductors=np.array(
            np.rec.fromarrays(
                [elimination.slot, group, topology.node_of_bus[conductors.bus], in_use, can_be_loaded],
                CONDUCTOR,
            ),
            CONDUCTOR,
        ),
        edge_of_port=np.r_[topology.edge_of_line, -1][wiring.ports.line],
    )


def _wiring_of(network: Network) -> Wiring:
    assert network.wiring is not None
    if added := network.loads.id[network.wiring.load_count :]:
        cause = f"the profiles add a load at {listing(added)}, whose phases are not known"
        raise InputError(Problem(cause, "Define that load in the network's file", network.name))
    return network.wiring


def switching_edges(topology: Topology) -> Indices:
    """For each port, the edge that decides its admittances, or ALWAYS or NEVER_CLOSED."""
    return _by_port(_wiring_of(topology.network), _moving_edges(topology))


def _by_port(wiring: Wiring, edge_of_line: Indices) -> Indices:
    return np.asarray(np.r_[edge_of_line, ALWAYS][wiring.ports.switched_by])


def _moving_edges(topology: Topology) -> Indices:
    """For each line, the edge that decides its state, or ALWAYS or NEVER_CLOSED."""
    network = topology.network
    moves = np.ones(len(topology.ends), bool)
    if not topology.may_shed:
        moves = topology.operable & edges_on_loops(topology.nodes, *topology.ends.T)
    edge = np.where(network.closed_lines, ALWAYS, NEVER_CLOSED)
    edge[topology.line] = np.where(moves, np.arange(len(moves)), ALWAYS)
    opens_jointly = (topology.joint >= 0) & ~network.closed_lines
    return edge[np.where(opens_jointly, topology.joint, network.lines.leads)]


def _plan(wiring: Wiring, port_varies: Flags, name: str, for_additions: bool) -> Elimination:
    ports, legs, count = wiring.ports, wiring.legs, len(wiring.conductors.bus)

    def marked(conductors: Indices) -> Flags:
        return np.bincount(conductors[conductors != GROUND], minlength=count) > 0

    first = np.r_[ports.conductor[wiring.admittances.into], legs.start]
    second = np.r_[ports.conductor[wiring.admittances.at], legs.end]
    above_ground = (first != GROUND) & (second != GROUND)
    return plan_elimination(
        wiring.conductors.bus,
        first[above_ground],
        second[above_ground],
        is_loaded=marked(np.r_[legs.start, legs.end, ports.conductor[ports.source_a != 0]]) | for_additions,
        is_switched=marked(ports.conductor[port_varies]),
        is_symmetric=_is_symmetric(wiring),
        name=name,
    )


def _is_symmetric(wiring: Wiring) -> bool:
    """It is, to within rounding, unless a source has its own negative-sequence impedance."""
    into, at, closed_s, _ = wiring.admittances
    matrix = csr_array((closed_s, (into, at)), shape=(len(wiring.ports.conductor),) * 2)
    return bool((abs(matrix - matrix.T).sum(axis=1) <= 1e-11 * abs(matrix).sum(axis=1)).all())


def matrix_entries(wiring: Wiring, slot: Indices, edge_of_port: Indices, legs: Records) -> Admittance:
    """The wiring's, and then each leg's nominal admittance, which is all that holds a floating neutral.

    Those at the ground are still among them.
    """
    admittances, slot_of_port = wiring.admittances, slot[wiring.ports.conductor]
    start, end, own = legs["start"].astype(np.int64), legs["end"].astype(np.int64), legs["admittance"]
    of_legs: Complexes = np.r_[own, own, -own, -own]
    edge = np.r_[edge_of_port[admittances.into], np.full(len(of_legs), ALWAYS)]
    closed_s, open_s = (
        np.concatenate([each, of_legs]) for each in (admittances.closed_s, admittances.open_s)
    )
    return Admittance(
        row=np.r_[slot_of_port[admittances.into], start, end, start, end],
        column=np.r_[slot_of_port[admittances.at], start, end, end, start],
        edge=np.maximum(edge, ALWAYS),
        closed_s=np.where(edge == NEVER_CLOSED, open_s, closed_s),
        open_s=open_s,
    )


def _matrix(elimination: Elimination, entries: Admittance) -> Matrix:
    ground = len(elimination.slot)
    return build_matrix(elimination, entries.where((entries.row != ground) & (entries.column != ground)))


def _slots(wiring: Wiring, slot: Indices, group: Indices) -> Records:
    conductors = wiring.conductors
    slots = np.zeros(len(slot), SLOT)
    slots["first_guess_v"][slot[:-1]], slots["group"][slot[:-1]] = conductors.first_guess_v, group
    np.add.at(slots["source_a"], slot[wiring.ports.conductor], wiring.ports.source_a)
    return slots[:-1].copy()


def _needed(group: Indices, node: Indices) -> Records:
    groups, first = np.unique(group, return_index=True)
    needed = np.zeros(len(groups), NEEDED)
    needed["group"], needed["node"] = groups, node[first]
    return needed
