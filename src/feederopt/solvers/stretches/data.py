"""What the bound's kernels know of a problem."""

import math
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Floats, Indices
from feederopt.physics.arrays import BASE_KVA, Numbers
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.jit import Record, Records, by_reference
from feederopt.physics.terms import LIMIT_TOLERANCE
from feederopt.physics.topology import Topology
from feederopt.problem import criteria as objectives
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.parallel import with_parallels_merged
from feederopt.solvers.stretches.chains import Chains
from feederopt.solvers.stretches.loops import Loops, build_loops

BRANCH = np.dtype(
    [
        ("head", np.uint32),
        ("tail", np.uint32),
        ("impedance", complex),
        ("gain2", float),
        ("shunt", complex),  # at its head
        ("tail_shunt", complex),
        ("loss_price", float),  # of its squared current
        ("most_current2", float),  # in any configuration that matters
        ("most_drop", float),  # of the voltage's size
        ("outage_h", float),
        ("failure_rate", float),
        ("operations", float),
    ],
    align=True,
)
PLACE = np.dtype(
    [
        ("v_min", float),
        ("v_max", float),
        ("q_min", float),  # that generators holding its voltage can inject; both zero without any
        ("q_max", float),
        ("deviation_price", float),  # of a per unit
        ("hour_price", float),
        ("failure_price", float),
    ]
)
LOAD = np.dtype(
    [
        *((name, complex) for name in ("power", "current_power", "impedance_power")),
        ("spread", complex),  # how far the true rows' mean power may lie from what these three give
    ]
)
# A node of the trunk, to a part that hangs on it. The fields are those of STATE in pricing.py.
SOURCE = np.dtype(
    [
        ("price", complex),
        ("slope", float),  # what the trunk has counted for this part, of the squared voltage
        *((name, float) for name in ("voltage2", "low", "high", "outage_h", "failure_rate")),
    ]
)
# The power flow is solved to 1e-8, so a state within the limits may truly be outside by this much.
_MARGIN = 1e-6 + LIMIT_TOLERANCE


@by_reference
class Weights(NamedTuple):
    """The objective, or a sum that is never above it."""

    loss: float = 0.0  # of a per unit
    deviation_kv: float = 0.0
    customer_hour: float = 0.0
    interruption: float = 0.0
    mwh: float = 0.0
    free_hours: float = 0.0  # at each bus
    free_failures: float = 0.0
    constant: float = 0.0
    credit: float = 0.0  # taken off; all else in the objective is at least zero


class Demand(NamedTuple):
    """Operating points. The limits hold at each, or in each of the rows that it is the mean of."""

    loads: Records  # LOAD, by point and node
    weight: Floats  # of the first points; the others are there for their limits
    first_row: int  # the points before this one are means


@by_reference
class Net(NamedTuple):
    node: Records  # PLACE. This and the next four are what `lay_out` reads.
    arc: Records  # BRANCH
    next_exit: Numbers
    root_exits: Numbers
    feeder_start: Numbers
    loads: Records
    point_weight: Floats
    priced_points: int  # none for an objective that needs no power flow
    first_row: int
    weights: Weights
    operation_cost: float
    spare_operations: float  # beyond closing every switch
    chains: Chains
    loops: Loops
    # SOURCE, by point. They are the last nodes. An arc has one as its tail, but the root as its head.
    sources: Records


def beyond_bounds(problem: SwitchingProblem) -> str:
    """What no bound covers, or nothing. The objective must be a sum over buses and lines."""
    objective, name = problem.criteria.objective, problem.settings.objective
    if not isinstance(problem.model, BalancedModel):
        return "unbalanced networks"
    if any(each.has_acting_controls for each in problem.in_each_case):
        return "controls that act"
    if problem.is_weighted:
        return "load cases with weights"
    if objective in (objectives.BALANCE, objectives.UNBALANCE):
        return f"the objective {name}"
    if objective not in (objectives.LOSS, objectives.VOLTAGE) and problem.model.devices is not None:
        return f"the objective {name} under the protection model"
    return ""


def weights_of(problem: SwitchingProblem, terms: Record) -> Weights:
    """`terms` are those of a good configuration."""
    criteria = problem.criteria
    weights = {
        objectives.LOSS: Weights(loss=BASE_KVA),
        objectives.VOLTAGE: Weights(deviation_kv=1.0),
        objectives.SAIDI: Weights(customer_hour=1 / criteria.customers),
        objectives.SAIFI: Weights(interruption=1 / criteria.customers),
        objectives.ENS: Weights(mwh=1.0),
        objectives.COST: _cost_weights(problem, terms),
    }[criteria.objective]
    unavoidable = weights.deviation_kv * criteria.source_deviation_kv
    return weights._replace(constant=unavoidable + criteria.operation_cost * criteria.operations_to_close_all)


def _cost_weights(problem: SwitchingProblem, terms: Record) -> Weights:
    criteria = problem.criteria
    weights = Weights(criteria.loss_weight * BASE_KVA, criteria.voltage_weight)
    hour, interruption = criteria.saidi_weight, criteria.saifi_weight
    if criteria.reliability_penalty == objectives.PER_BUS:
        weights = weights._replace(free_hours=criteria.saidi_target, free_failures=criteria.saifi_target)
        credit = 0.0
    else:
        if (
            criteria.reliability_penalty == objectives.SYSTEM
        ):  # an excess is at least zero, and at least itself
            hour *= terms["customer_hours"] > criteria.customers * criteria.saidi_target
            interruption *= terms["interruptions"] > criteria.customers * criteria.saifi_target
        credit = criteria.customers * (hour * criteria.saidi_target + interruption * criteria.saifi_target)
    return weights._replace(customer_hour=float(hour), interruption=float(interruption), credit=float(credit))


def as_loads(nodes: Records) -> Records:
    loads = np.zeros(nodes.shape, LOAD)
    for name in ("power", "current_power", "impedance_power"):
        loads[name] = nodes[name]
    return loads


def own_demand(problem: SwitchingProblem) -> Demand:
    if (points := problem.model.points) is None:
        return Demand(as_loads(problem.model.node[None]), np.ones(1), 0)
    return Demand(as_loads(points.node[points.weight > 0]), points.weight[points.weight > 0], 0)


def build_net(
    problem: SwitchingProblem, weights: Weights, chains: Chains, demand: Demand, cutoff: float
) -> Net:
    """`cutoff` caps the objective in any one row of a configuration that matters."""
    model, criteria = with_parallels_merged(problem).model, problem.criteria
    assert isinstance(model, BalancedModel)
    node = _places(model, weights)
    node["v_min"], node["v_max"] = _voltage_ranges(problem.topology, model, node)
    net = Net(
        node=node,
        arc=_branches(model, node, weights, cutoff),
        next_exit=model.next_exit,
        root_exits=model.root_exits,
        feeder_start=model.feeder_start,
        loads=demand.loads,
        point_weight=demand.weight,
        weights=weights,
        priced_points=0,
        first_row=demand.first_row,
        operation_cost=criteria.operation_cost,
        spare_operations=criteria.max_operations - criteria.operations_to_close_all,
        chains=chains,
        loops=build_loops(
            problem.topology,
            model.cuts,
            model.arc,
            weights.loss or weights.deviation_kv * float(model.node["vn_kv"].sum()) or 1.0,
        ),
        sources=np.zeros((1, 0), SOURCE),
    )
    return with_demand(net, demand)


def with_demand(net: Net, demand: Demand) -> Net:
    needs_flow = net.weights.loss or net.weights.deviation_kv
    return net._replace(
        loads=demand.loads,
        point_weight=demand.weight,
        priced_points=len(demand.weight) if needs_flow else 0,
        first_row=demand.first_row,
    )


def _places(model: BalancedModel, weights: Weights) -> Records:
    place, node, holder = np.zeros(len(model.node), PLACE), model.node, model.holder
    place["v_min"], place["v_max"] = np.maximum(node["v_min"] - _MARGIN, 0.0), node["v_max"] + _MARGIN
    place["q_min"], place["q_max"] = holder["q_min"], holder["q_max"]
    is_held = (holder["q_min"] == -math.inf) & (holder["q_max"] == math.inf)  # whatever it takes
    place["v_min"][is_held] = np.sqrt(holder["voltage2"][is_held]) - _MARGIN
    place["v_max"][is_held] = np.sqrt(holder["voltage2"][is_held]) + _MARGIN
    place["deviation_price"] = weights.deviation_kv * node["vn_kv"]
    place["hour_price"] = weights.customer_hour * node["customers"] + weights.mwh * node["demand_mw"]
    place["failure_price"] = weights.interruption * node["customers"]
    return place


def _branches(model: BalancedModel, place: Records, weights: Weights, cutoff: float) -> Records:
    arc, back = model.arc, np.arange(len(model.arc)) ^ 1
    branch = np.zeros(len(arc), BRANCH)
    for name in ("head", "outage_h", "failure_rate", "operations"):
        branch[name] = arc[name]
    branch["tail"], branch["impedance"], branch["gain2"] = (
        arc["head"][back],
        arc["r"] + 1j * arc["x"],
        arc["gain"] ** 2,
    )
    branch["shunt"], branch["tail_shunt"] = arc["shunt_power"], arc["shunt_power"][back]
    is_ours = ~model.holder["is_equivalent"][arc["head"]]
    branch["loss_price"] = weights.loss * (arc["r"] - arc["source_r"]) * is_ours
    most = _rated_currents(model, place["v_min"], place["v_max"])
    # No line loses more than the whole objective, unless some other term of it can be negative.
    can_earn = (branch["loss_price"] < 0).any() or (arc["shunt_power"].real < 0).any()
    if not can_earn:
        room, is_lossy = max(cutoff + weights.credit, 0.0), branch["loss_price"] > 0
        most[is_lossy] = np.minimum(most[is_lossy], np.sqrt(room / branch["loss_price"][is_lossy]))
    most = np.minimum(most, most[back] / arc["gain"]) * (1 + _MARGIN)
    size = np.abs(branch["impedance"])
    branch["most_current2"], branch["most_drop"] = most**2, size * np.where(size > 0, most, 0.0)
    return branch


def _rated_currents(model: BalancedModel, low: Floats, high: Floats) -> Floats:
    """In the series impedance of each arc, from the rating at its head and the charging there."""
    arc = model.arc
    with np.errstate(divide="ignore", invalid="ignore"):
        rated = np.minimum(arc["per_current2"] ** -0.5, arc["per_power2"] ** -0.5 / low[arc["head"]])
        charging = np.where(arc["shunt_power"] == 0, 0.0, np.abs(arc["shunt_power"]) * high[arc["head"]])
    return np.asarray(rated * (arc["max_loading"] + _MARGIN) + charging)


def _voltage_ranges(topology: Topology, model: BalancedModel, place: Records) -> tuple[Floats, Floats]:
    """By node. A line's end is at its bus's voltage, or hangs open and is moved a little by the charging."""
    arc, low, high = model.arc, place["v_min"].copy(), place["v_max"].copy()
    low[0] = high[0] = 1.0
    head: Indices = arc["head"].astype(np.int64)
    tail = head[np.arange(len(arc)) ^ 1]
    extra, twin = model.cuts.T
    low[extra], high[extra] = low[twin], high[twin]
    is_end = np.arange(len(low)) > topology.node_of_bus.max()
    is_end[extra] = is_end[twin] = False
    into = np.flatnonzero(is_end[head])
    swing = np.abs((arc["r"] + 1j * arc["x"]) * arc["shunt_power"])[into]
    low[is_end], high[is_end] = math.inf, 0.0
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(2):  # at most an end switch and a line lie between it and a bus
            np.fmin.at(low, head[into], low[tail[into]] * arc["gain"][into] / (1 + swing))
            np.fmax.at(high, head[into], high[tail[into]] * arc["gain"][into] / np.maximum(1 - swing, 0.0))
    return low, high
