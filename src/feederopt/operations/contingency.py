"""The outage of each line in turn, and what switching can make of it."""

from feederopt.model.network import Indices
from feederopt.operations.outage_row import Outage, outage_of
from feederopt.operations.outage_topologies import OutageTopologies
from feederopt.operations.restoration import Restored, Restorer
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.splitting import split
from feederopt.solvers.run import per_thread


class Outages:
    """At one load, under the emergency limits."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self.topologies = OutageTopologies(problem)
        self._problem = problem = self.topologies.problem
        self.lines: list[int] = self.topologies.lines(~problem.topology.network.switches.closed).tolist()
        self._stand_in = split(problem, problem.topology.start_ties)
        self._restorer = per_thread(lambda: Restorer(problem))
        self._quick_restorer = per_thread(lambda: Restorer(self._stand_in))

    def restored(self, line: int) -> Outage:
        problem, removed, lines_out = self.topologies.isolated(line)
        found = self._restore(removed) if problem is self._problem else Restorer(problem).restore(removed)
        return outage_of(problem, found, line, lines_out)

    def _restore(self, removed: Indices) -> Restored:
        if not (parts := self._stand_in.split) or parts.graph.in_grid[removed].any():
            return self._restorer().restore(removed)
        if (quick := self._quick_restorer().restore(removed)).is_final:
            return quick
        return min(self._restorer().restore(removed), quick, key=lambda found: found.rank)
