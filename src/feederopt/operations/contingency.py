"""The outage of each line in turn, and what switching can make of it."""

from typing import Protocol

from feederopt.model.elements import label
from feederopt.model.hazards import warnings_by_state
from feederopt.model.network import Indices
from feederopt.model.rows import OutageRow
from feederopt.operations.outage_row import Outage, outage_of
from feederopt.operations.outage_topologies import OutageTopologies
from feederopt.operations.restoration import Restored, Restorer
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.splitting import split
from feederopt.solvers.run import Run, per_thread


class OutageSource(Protocol):
    lines: list[int]

    def restored(self, line: int) -> Outage: ...


def severity(row: OutageRow) -> tuple[float, bool, int, float]:
    """Sorts the worst first."""
    return -row["dark_kw"], row["within_limits"], -row["operations"], -row["interrupted_kw"]


def study_outages(run: Run, outages: OutageSource) -> tuple[list[OutageRow], tuple[str, ...]]:
    """A row for each closed line and transformer, the worst first. And warnings on the restorations."""
    with run.off_the_clock():
        list(map(outages.restored, outages.lines[:1]))
    rows, hazards_by_line = [], {}
    for row, hazards, _ in run.map(outages.restored, outages.lines):
        rows.append(row)
        hazards_by_line[label(row["line"], row["name"])] = hazards
        run.report_share("outages", len(rows) / len(outages.lines))
    warnings = warnings_by_state(hazards_by_line, "The restoration after an outage of line {}")
    return sorted(rows, key=severity), warnings


class Outages:
    """At one load, under the emergency limits."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self._topologies = OutageTopologies(problem)
        self._problem = problem = self._topologies.problem
        self.lines: list[int] = self._topologies.lines(~problem.topology.network.switches.closed).tolist()
        self._stand_in = split(problem, problem.topology.start_ties)
        self._restorer = per_thread(lambda: Restorer(problem))
        self._quick_restorer = per_thread(lambda: Restorer(self._stand_in))

    def restored(self, line: int) -> Outage:
        problem, removed, lines_out = self._topologies.isolated(line)
        found = self._restore(removed) if problem is self._problem else Restorer(problem).restore(removed)
        return outage_of(problem, found, line, lines_out)

    def _restore(self, removed: Indices) -> Restored:
        if not (parts := self._stand_in.split) or parts.graph.in_grid[removed].any():
            return self._restorer().restore(removed)
        if (quick := self._quick_restorer().restore(removed)).is_final:
            return quick
        return min(self._restorer().restore(removed), quick, key=lambda found: found.rank)
