"""The objective and the limits on the whole system, and the order that they put configurations in."""

import math
from typing import NamedTuple

import numpy as np

from feederopt.criteria.limit import OutageCap
from feederopt.model.study import N_1, OBJECTIVES, RELIABILITY_PENALTIES
from feederopt.physics.jit import Record, Records, by_reference, inline, inner, kernel
from feederopt.physics.terms import LIMIT_TOLERANCE, share_above
from feederopt.physics.topology import Topology
from feederopt.problem.settings import Settings

# The last of the objectives, N-1, is a verifier's. The kernels then go by the losses.
LOSS, COST, VOLTAGE, SAIDI, SAIFI, ENS, BALANCE, UNBALANCE = range(len(OBJECTIVES) - 1)
PER_BUS, SYSTEM, SIGNED = range(len(RELIABILITY_PENALTIES))

# Values this close differ by the power flow's tolerance or by rounding, and count as equally good.
TIE_RTOL = 1e-9
TIE_ATOL = 1e-12
OUTAGE_CAP = np.dtype([(name, float) for name in OutageCap._fields])


@by_reference
class Criteria(NamedTuple):
    objective: int
    reliability_penalty: int
    loss_weight: float
    voltage_weight: float
    saidi_weight: float
    saifi_weight: float
    saidi_target: float
    saifi_target: float
    outage_caps: Records
    customers: float
    source_deviation_kv: float  # the sources' own share, which no switch changes
    unavoidable_violation: float
    operations_to_close_all: float
    max_operations: float
    operation_cost: float


class Score(NamedTuple):
    """What ranks a plan. See `beats`."""

    violation: float
    value: float
    operations: float
    decision_cost: float = 0.0  # of its options, such as the steps that its taps move


WORST = Score(math.inf, math.inf, math.inf)


def build_criteria(topology: Topology, settings: Settings) -> Criteria:
    study, buses = settings.study, topology.network.buses
    is_set = topology.network.is_ideal_source
    band = settings.wired_limits
    outside = np.maximum(band.v_min_pu - buses.v_set_pu, buses.v_set_pu - band.v_max_pu)[is_set]
    caps = (limit.outage_cap(values) for limit, values in settings.in_force)
    priced = float(settings.data.cost_has_reliability)
    # If even becoming radial takes too many operations, every state violates, and the fewest are allowed.
    fewest = float(topology.switch_count[topology.start_closed != topology.given_closed].sum())
    allowed = math.inf if study.max_operations is None else float(study.max_operations)
    return Criteria(
        objective=LOSS if settings.objective == N_1 else OBJECTIVES.index(settings.objective),
        reliability_penalty=RELIABILITY_PENALTIES.index(study.reliability_penalty),
        loss_weight=float(study.loss_weight),
        voltage_weight=float(study.voltage_weight),
        saidi_weight=float(study.saidi_weight) * priced,
        saifi_weight=float(study.saifi_weight) * priced,
        saidi_target=float(study.saidi_target),
        saifi_target=float(study.saifi_target),
        outage_caps=np.array([tuple(cap) for cap in caps if cap], OUTAGE_CAP),
        customers=float(settings.data.customers.sum()) or 1.0,
        source_deviation_kv=float((buses.vn_kv * np.abs(buses.v_set_pu - 1))[is_set].sum()),
        unavoidable_violation=float(outside[outside > LIMIT_TOLERANCE].sum()) + max(fewest - allowed, 0.0),
        max_operations=max(fewest, allowed),
        operation_cost=float(study.operation_cost) + settings.min_gain_cost,
        operations_to_close_all=float(
            ((topology.edge_of_switch >= 0) & ~topology.network.switches.closed).sum()
        ),
    )


def counts_outages(criteria: Criteria) -> bool:
    """In its objective."""
    return criteria.objective in (SAIDI, SAIFI, ENS) or (
        criteria.objective == COST and criteria.saidi_weight + criteria.saifi_weight > 0
    )


@kernel
def cost_terms(criteria: Criteria, terms: Record) -> tuple[float, float, float, float]:
    """The four terms of Eq. (1): losses, voltage deviation, outage time and outage frequency."""
    hours, interruptions = terms.extra_hours, terms.extra_interruptions
    if criteria.reliability_penalty != PER_BUS:
        hours = terms.customer_hours - criteria.customers * criteria.saidi_target
        interruptions = terms.interruptions - criteria.customers * criteria.saifi_target
    if criteria.reliability_penalty == SYSTEM:
        hours, interruptions = max(hours, 0.0), max(interruptions, 0.0)
    return (
        criteria.loss_weight * terms.loss_kw,
        criteria.voltage_weight * terms.deviation_kv,
        criteria.saidi_weight * hours,
        criteria.saifi_weight * interruptions,
    )


@inner
def judge(criteria: Criteria, terms: Record) -> None:
    """Complete the terms of a whole network: the sources, the limits on the whole, and the objective."""
    terms.deviation_kv += criteria.source_deviation_kv
    _add_violation(terms, criteria.unavoidable_violation)
    _add_violation(terms, terms.measured_excess)
    for number in range(len(criteria.outage_caps)):
        cap = criteria.outage_caps[number]
        outages = cap.per_interruption * terms.interruptions + cap.per_hour * terms.customer_hours
        _add_violation(terms, share_above(outages / criteria.customers, cap.most))
    terms.value = objective_value(criteria, terms) + criteria.operation_cost * terms.operations


@kernel
def finish_terms(criteria: Criteria, terms: Record) -> None:
    """`judge`, for Python."""
    judge(criteria, terms)


@inline
def objective_value(criteria: Criteria, terms: Record) -> float:
    if terms.violation == math.inf:
        return math.inf
    if criteria.objective == COST:
        loss, voltage, duration, frequency = cost_terms(criteria, terms)
        return loss + voltage + duration + frequency
    if criteria.objective == SAIDI or criteria.objective == SAIFI:
        return float(
            (terms.customer_hours if criteria.objective == SAIDI else terms.interruptions)
            / criteria.customers
        )
    if criteria.objective == BALANCE:
        return float(100.0 * terms.loading)
    if criteria.objective == UNBALANCE:
        return float(100.0 * terms.unbalance)
    if criteria.objective == VOLTAGE:
        return float(terms.deviation_kv)
    if criteria.objective == ENS:
        return float(terms.ens_mwh)
    return float(terms.loss_kw)


@inline
def _add_violation(terms: Record, excess: float) -> None:
    terms.violation += excess
    terms.squared_violation += excess * excess


@inline
def score_of(terms: Record) -> Score:
    return Score(terms.violation, terms.value, terms.operations, terms.decision_cost)


@kernel
def clearly_below(first: float, second: float) -> bool:
    return first + TIE_RTOL * abs(first) + TIE_ATOL < second


@kernel
def beats(first: Score, second: Score) -> bool:
    """Less violation wins; then the lower objective, the cheaper options, and fewer switch operations."""
    if clearly_below(first.violation, second.violation) or clearly_below(second.violation, first.violation):
        return first.violation < second.violation
    if clearly_below(first.value, second.value) or clearly_below(second.value, first.value):
        return first.value < second.value
    if first.decision_cost != second.decision_cost:
        return first.decision_cost < second.decision_cost
    return first.operations < second.operations
