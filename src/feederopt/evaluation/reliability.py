"""Each bus's outages by either model, and their sums over customers and load."""

from feederopt.evaluation.devices import Devices
from feederopt.evaluation.flow import Flow
from feederopt.evaluation.goal import Goal
from feederopt.evaluation.grid import Grid
from feederopt.evaluation.jit import Record, inline
from feederopt.evaluation.protection import find_outages
from feederopt.model.network import Flags


@inline
def measure_reliability(
    grid: Grid, devices: Devices | None, goal: Goal, flow: Flow, closed: Flags, count: int, terms: Record
) -> None:
    """`devices` is the grid's own. As an argument it lets Numba leave out the model that is not used."""
    if devices is None:
        _sum_along_paths(grid, flow, count)
    if devices is not None:
        find_outages(grid, devices, flow, closed, count)
    interruptions = customer_hours = ens_mwh = extra_interruptions = extra_hours = 0.0
    for position in range(1, count):
        node, failure_rate, outage_h = (
            grid.node[flow.node[position]],
            flow.failure_rate[position],
            flow.outage_h[position],
        )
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


@inline
def _sum_along_paths(grid: Grid, flow: Flow, count: int) -> None:
    """The paper's model, Eq. (5): a bus is off while any line between it and its source is."""
    for position in range(1, count):
        arc = grid.arc[flow.arc[position]]
        flow.failure_rate[position] = flow.failure_rate[flow.parent[position]] + arc.failure_rate
        flow.outage_h[position] = flow.outage_h[flow.parent[position]] + arc.outage_h
