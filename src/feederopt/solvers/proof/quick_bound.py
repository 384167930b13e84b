"""A lower bound without a solver: no tree loses less than the meshed network's best flow."""

import numpy as np
from scipy.sparse.linalg import splu

from feederopt.model.graph import components, laplacian
from feederopt.model.network import Floats
from feederopt.physics.arrays import BASE_KVA
from feederopt.physics.balanced.model import BalancedModel
from feederopt.physics.topology import ROOT
from feederopt.problem import criteria as objectives
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.parallel import with_parallels_merged
from feederopt.solvers.proof.ranges import find_blocks, find_ranges
from feederopt.solvers.stretches.data import beyond_bounds

# Below this share of the largest resistance a line counts as none, which only lowers the bound.
_NEGLIGIBLE = 1e-7
# Well above the tolerance of the power flow.
_VOLTAGE_MARGIN = 1e-6


def not_covered(problem: SwitchingProblem) -> str:
    """What the relaxation does not cover, or nothing."""
    if obstacle := beyond_bounds(problem):
        return obstacle
    model, buses = with_parallels_merged(problem).model, problem.topology.network.buses
    assert isinstance(model, BalancedModel)
    reasons = {
        "profiles": model.points is not None,
        "meshes that no switch can open": len(model.cuts),
        "generators that hold a voltage": model.holding,
        "three-winding transformers": (buses.internal & ~buses.source).any(),
        "negative resistances": (model.arc["r"] < 0).any(),
        "constant-current loads": model.node["current_power"].any(),
    }
    return next((reason for reason, applies in reasons.items() if applies), "")


def highest_voltages(problem: SwitchingProblem) -> Floats | None:
    """By node, in any configuration within the limits."""
    if not_covered(problem):
        return None
    problem = with_parallels_merged(problem)
    return np.asarray(np.sqrt(find_ranges(problem, find_blocks(problem)).high_voltage2) + _VOLTAGE_MARGIN)


def quick_bound(problem: SwitchingProblem) -> float | None:
    """Where no flow can turn towards the source, each is at least the sum of what lies behind it."""
    if not_covered(problem) or problem.criteria.objective not in (objectives.LOSS, objectives.COST):
        return None
    problem = with_parallels_merged(problem)
    model, criteria = problem.model, problem.criteria
    if (model.arc["shunt_power"].real < 0).any() or not len(model.arc):
        return None
    blocks = find_blocks(problem)
    ranges = find_ranges(problem, blocks)
    if (ranges.least_carried[0][1:] < 0).any():
        return None
    weight = (
        np.where(
            blocks.possible,
            (model.arc["r"] - model.arc["source_r"]) / ranges.high_voltage2[blocks.head],
            np.inf,
        )
        .reshape(-1, 2)
        .min(axis=1)
    )
    usable = weight < np.inf
    ends, weight = problem.topology.ends[usable], weight[usable]
    counted = weight > _NEGLIGIBLE * weight.max(initial=0)
    group = components(len(model.node), *ends[~counted].T)
    loss = 0.0
    if group.max() > 0:
        assert group[ROOT] == 0
        factors = splu(
            laplacian(group[ends[counted, 0]], group[ends[counted, 1]], 1 / weight[counted])[1:, 1:]
        )
        for drawn, carried in zip(ranges.drawn, ranges.least_carried, strict=True):
            if (carried[1:] >= 0).all():
                own = drawn - np.bincount(blocks.entry[1:], drawn[1:], len(drawn))
                load = np.bincount(group, own)[1:]
                loss += BASE_KVA * float(load @ factors.solve(load)) * (1 - 1e-7)
    if criteria.objective == objectives.LOSS:
        return loss
    credit = criteria.customers * (
        criteria.saidi_weight * criteria.saidi_target + criteria.saifi_weight * criteria.saifi_target
    )
    return criteria.loss_weight * loss - credit * (criteria.reliability_penalty == objectives.SIGNED)
