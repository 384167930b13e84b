"""The outage of each line in turn, and what switching can make of it."""

from typing import Protocol

import numpy as np

from feederopt.model.elements import label
from feederopt.model.hazards import warnings_by_state
from feederopt.model.meshes import BackFeeds
from feederopt.model.network import Flags, Indices
from feederopt.model.rows import OutageRow
from feederopt.operations.outage_row import Outage, outage_of
from feederopt.operations.restoration import Restored, Restorer
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.rebuilding import rebuilt_on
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
    """At one load."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self._problem, network = problem, problem.topology.network
        is_candidate = ~network.lines_opened_by(~network.switches.closed | (network.switches.kind == "bus"))
        is_candidate &= ~network.lines.internal
        self.lines = [line for line in problem.topology.line.tolist() if line >= 0 and is_candidate[line]]
        self._back_feeds, self._stand_in = BackFeeds(network), split(problem, problem.topology.start_ties)
        self._restorer = per_thread(lambda: Restorer(problem))
        self._quick_restorer = per_thread(lambda: Restorer(self._stand_in))

    def restored(self, line: int) -> Outage:
        problem, network = self._problem, self._problem.topology.network
        out = np.zeros(len(network.lines), bool)
        out[line] = True
        out = network.failing_together(out)
        removed = _edges_of(problem, out)
        if not problem.topology.redundant[removed].any():
            return outage_of(problem, self._restore(removed), line, out)
        # Network protectors open before a meshed low-voltage grid can feed what is left of the feeder.
        protected = network.failing_together(self._back_feeds.transformers(network.closed_lines & ~out))
        # Without these lines a fixed loop is another topology.
        without = rebuilt_on(problem, network.taken_out(protected if protected.any() else out))
        found = Restorer(without).restore(_edges_of(without, out & protected.any()))
        return outage_of(without, found, line, out | protected)

    def _restore(self, removed: Indices) -> Restored:
        if not (parts := self._stand_in.split) or parts.graph.in_grid[removed].any():
            return self._restorer().restore(removed)
        if (quick := self._quick_restorer().restore(removed)).is_final:
            return quick
        return min(self._restorer().restore(removed), quick, key=lambda found: found.rank)


def _edges_of(problem: SwitchingProblem, lines: Flags) -> Indices:
    edges = np.unique(problem.topology.edge_of_line[lines])
    return edges[edges >= 0]
