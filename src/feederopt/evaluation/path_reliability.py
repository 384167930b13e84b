"""The paper's reliability model, Eq. (5): a bus is off while any line between it and its source is."""

from feederopt.evaluation.flow import Flow
from feederopt.evaluation.goal import Goal
from feederopt.evaluation.grid import Grid
from feederopt.evaluation.jit import Record, inline


@inline
def measure_path_reliability(grid: Grid, goal: Goal, flow: Flow, count: int, terms: Record) -> None:
    """Each position's failure rate and outage time, and their sums over customers and load."""
    interruptions = customer_hours = ens_mwh = extra_interruptions = extra_hours = 0.0
    for position in range(1, count):
        arc, node = grid.arc[flow.arc[position]], grid.node[flow.node[position]]
        failure_rate = flow.failure_rate[flow.parent[position]] + arc.failure_rate
        outage_h = flow.outage_h[flow.parent[position]] + arc.outage_h
        flow.failure_rate[position] = failure_rate
        flow.outage_h[position] = outage_h
        interruptions += node.customers * failure_rate
        customer_hours += node.customers * outage_h
        ens_mwh += node.demand_mw * outage_h
        extra_interruptions += node.customers * max(failure_rate - goal.saifi_target, 0.0)
        extra_hours += node.customers * max(outage_h - goal.saidi_target, 0.0)
    terms.interruptions = interruptions
    terms.customer_hours = customer_hours
    terms.ens_mwh = ens_mwh
    terms.extra_interruptions = extra_interruptions
    terms.extra_hours = extra_hours
