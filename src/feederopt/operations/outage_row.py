"""A restoration in the network's own names."""

from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags
from feederopt.model.outage_rows import RestoredRow
from feederopt.operations.restoration import Restored
from feederopt.problem.problem import SwitchingProblem


class Outage(NamedTuple):
    line: int
    row: RestoredRow
    lines_out: Flags  # the line, and all that goes off with it
    problem: SwitchingProblem  # that on which it was restored
    found: Restored


def severity(row: RestoredRow) -> tuple[float, bool, int, float]:
    """Sorts the worst first."""
    return -row["dark_kw"], row["within_limits"], -row["operations"], -row["interrupted_kw"]


def outage_of(problem: SwitchingProblem, found: Restored, line: int, lines_out: Flags) -> Outage:
    topology, data = problem.topology, problem.settings.data
    network = topology.network
    interrupted, dark = (
        buses[buses >= 0]
        for buses in (topology.bus_of_node[found.interrupted], topology.bus_of_node[found.dark])
    )
    close, open = topology.switches_of(*found.closing), topology.switches_of(*found.opening)
    row: RestoredRow = {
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
        "within_limits": found.within_limits and not problem.criteria.unavoidable_violation,
        "proven": found.proven,
        **found.figures,
        "time": None,
    }
    return Outage(line, row, lines_out, problem, found)
