"""The network as the estimate sees it: without losses, and with every doubt in a state's favour."""

from typing import NamedTuple

import numpy as np

from feederopt.model.graph import components, edges_on_loops
from feederopt.model.network import Flags
from feederopt.model.wiring import Complexes
from feederopt.physics.jit import Records, by_reference
from feederopt.physics.topology import NO_LINE
from feederopt.problem.problem import SwitchingProblem

# The losses that a power causes within the limits are less than this share of it, in P and in Q.
LOSS_SHARE = 0.15
VOLTAGE_RANGE_PU = 0.1  # around nominal, for what follows the voltage; more if the limits are wider
HIGHEST_PU = 1.2  # where the voltages are not estimated
NO_LIMIT_PU = 10.0
SAME_GAIN_RTOL = 1e-3
SHARE_MARGIN = 0.95  # on the part of a current that one of several parallel lines takes


class Trust(NamedTuple):
    """How far the estimate is believed."""

    voltage_pu: float  # added to the band at both ends
    rating: float  # the share that is added to each
    power: float  # the share by which a load may differ
    relief: float  # the share by which the relief from a move may be greater
    kept: float  # the share of a hidden excess that stays, beyond what the losses and that explain


BALANCED = Trust(0.0005, 0.002, 0.0, 0.03, 0.98)
# The stand-in of an unbalanced network, or one with a mesh.
ROUGH = Trust(0.03, 0.05, 0.1, 2.0, 0.5)
# Controls and generators that hold a voltage answer to a move. Only the active power is then of any use.
REACTING = Trust(0.0, 0.0, 0.1, 0.0, 0.0)

_POWERS = [("least", complex), ("most", complex), ("doubt", float)]
NODE = np.dtype([*_POWERS, ("v_min", float), ("v_max", float)])
ARC = np.dtype(
    [
        *_POWERS,  # of its shunts
        ("impedance", complex),
        ("magnitude", float),  # of that
        ("gain2", float),
        ("per_current", float),  # one over what is allowed, or zero
        ("per_power", float),
    ]
)


@by_reference
class Guide(NamedTuple):
    node: Records
    arc: Records
    relief: float
    kept: float


def new_guide(problem: SwitchingProblem) -> Guide:
    model, network = problem.model, problem.topology.network
    share, is_meshed = _shares_of_flow(problem)
    reacts = bool(network.buses.held.any()) or problem.has_acting_controls
    trust = REACTING if reacts else ROUGH if network.wiring or is_meshed.any() else BALANCED
    own, arcs, back = model.node, model.arc, model.arc[np.arange(len(model.arc)) ^ 1]
    limits = np.r_[own["v_min"], own["v_max"]]
    swing = np.abs(limits[(limits > 0) & (limits < 2)] - 1).max(initial=VOLTAGE_RANGE_PU)
    squared_swing = (1 + swing) ** 2 - 1

    node, arc = np.zeros(len(own), NODE), np.zeros(len(arcs), ARC)
    by_current, by_impedance = own["current_power"], own["impedance_power"]
    doubt = swing * _sizes(by_current) + squared_swing * _sizes(by_impedance)
    _fill_powers(node, own["power"] + by_current + by_impedance, doubt, trust)
    shunt = arcs["shunt_power"] + back["shunt_power"]
    _fill_powers(arc, shunt, squared_swing * _sizes(shunt), trust)
    node["v_min"] = np.maximum(own["v_min"] - trust.voltage_pu, 0.0)
    node["v_max"] = np.minimum(own["v_max"] + trust.voltage_pu, NO_LIMIT_PU)

    share = np.repeat(np.where(is_meshed, 0.0, share), 2)
    per_limit = np.where(share == 1, 1, SHARE_MARGIN * np.abs(share)) / (
        arcs["max_loading"] * (1 + trust.rating)
    )
    arc["impedance"], arc["gain2"] = (arcs["r"] + 1j * arcs["x"]) * share, arcs["gain"] ** 2
    per_current2 = np.maximum(arcs["per_current2"], back["per_current2"] * arc["gain2"])
    arc["per_current"] = np.sqrt(per_current2) * per_limit
    arc["per_power"] = np.sqrt(np.maximum(arcs["per_power2"], back["per_power2"])) * per_limit
    if reacts:
        node["v_min"], node["v_max"], arc["impedance"], arc["gain2"] = 0.0, NO_LIMIT_PU, 0.0, 1.0
        arc["per_current"] /= HIGHEST_PU
        node["least"].imag, node["most"].imag = -1e6, 1e6
    arc["magnitude"] = np.abs(arc["impedance"])
    return Guide(node, arc, trust.relief, trust.kept)


def _sizes(power: Complexes) -> Complexes:
    return np.asarray(np.abs(power.real) + 1j * np.abs(power.imag))


def _fill_powers(records: Records, power: Complexes, doubt: Complexes, trust: Trust) -> None:
    doubt = doubt + trust.power * _sizes(power)
    records["doubt"] = np.abs(doubt)
    records["least"], records["most"] = power - doubt, power + doubt + LOSS_SHARE * np.abs(power) * (1 + 1j)


def _shares_of_flow(problem: SwitchingProblem) -> tuple[Complexes, Flags]:
    """By edge: its own share of the current that the tree sends through it, and whether that is unknown.

    It is known for lines and transformers in parallel, also where couplers join their ends.
    """
    topology, arc = problem.topology, problem.model.arc[::2]
    share, is_meshed = np.ones(len(arc), complex), np.zeros(len(arc), bool)
    if not len(topology.cuts):
        return share, is_meshed
    is_short = (topology.line == NO_LINE) | topology.network.lines.is_coupler[topology.line]
    busbar = components(topology.nodes, *np.r_[topology.ends[topology.redundant & is_short], topology.cuts].T)
    edges = np.flatnonzero(topology.redundant & ~is_short)
    ends, impedance = busbar[topology.ends[edges]], arc["r"][edges] + 1j * arc["x"][edges]
    pairs, bundle = np.unique(np.sort(ends), axis=0, return_inverse=True)
    is_meshed[edges] = edges_on_loops(topology.nodes, *pairs.T).any() or _currents_circulate(problem)
    admittance = np.zeros(len(pairs), complex)
    np.add.at(admittance, bundle, per_impedance := 1 / np.where(impedance == 0, 1e-12, impedance))
    share[topology.redundant] = 0.0
    share[edges] = per_impedance / admittance[bundle]
    share[np.isin(topology.ends[:, 1], topology.cuts[:, 0])] = 0.0  # the tree sends nothing through a cut
    return share, is_meshed


def _currents_circulate(problem: SwitchingProblem) -> bool:
    """As between transformers on different taps."""
    topology, arc = problem.topology, problem.model.arc
    tree = topology.start_tree
    for cut in topology.cuts.tolist():
        ways = ([topology.arc_into(node, tree.edge[node]) for node in side] for side in tree.path(*cut))
        one, other = (np.prod(arc["gain"][way] * arc["turn"][way]) for way in ways)
        if not np.isclose(one, other, SAME_GAIN_RTOL, 0):
            return True
    return False
