"""A restoration in the network's own names: the row that a planner reads."""

from typing import NamedTuple

import numpy as np

from feederopt.model.hazards import Hazard
from feederopt.model.network import Flags
from feederopt.model.result import operations_on
from feederopt.model.rows import OutageRow
from feederopt.operations.restoration import Restored
from feederopt.problem.problem import SwitchingProblem


class Outage(NamedTuple):
    row: OutageRow
    hazards: list[Hazard]
    lines_out: Flags  # the line, and all that goes off with it


def outage_of(problem: SwitchingProblem, found: Restored, line: int, lines_out: Flags) -> Outage:
    topology, data = problem.topology, problem.settings.data
    network = topology.network
    interrupted, dark = (
        buses[buses >= 0]
        for buses in (topology.bus_of_node[found.interrupted], topology.bus_of_node[found.dark])
    )
    close, open = topology.switches_of(*found.closing), topology.switches_of(*found.opening)
    row: OutageRow = {
        "line": network.lines.id[line],
        "name": network.lines.name[line] or None,
        "interrupted_kw": float(network.demand_kw[interrupted].sum()),
        "restored_kw": float(network.demand_kw[np.setdiff1d(interrupted, dark, True)].sum()),
        "dark_kw": float(network.demand_kw[dark].sum()),
        "dark_customers": None if "customers" in data.gaps else float(data.customers[dark].sum()),
        "dark_buses": list(network.buses.ids_at(dark)),
        "operations": len(close) + len(open),
        "close": list(close),
        "open": list(open),
        "switching": [
            each.row()
            for each in (*operations_on(network, "open", open), *operations_on(network, "close", close))
        ],
        "within_limits": found.within_limits and not problem.criteria.unavoidable_violation,
        "proven": found.proven,
        **found.figures,
        "time": None,
    }
    return Outage(row, found.hazards, lines_out)
