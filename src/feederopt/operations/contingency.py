"""The outage of each line in turn, and what switching can make of it."""

from functools import cached_property

from feederopt.model.network import Indices
from feederopt.operations.outage_row import Outage, outage_of
from feederopt.operations.outage_topologies import OutageTopologies
from feederopt.operations.restoration import Restored, Restorer, Start
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.splitting import split
from feederopt.solvers.restore.capped import MOST_ENUMERATED, CappedRestorer
from feederopt.solvers.run import per_thread


class Outages:
    """At one load, under the emergency limits."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self.topologies = OutageTopologies(problem)
        self._problem = problem = self.topologies.problem
        self.lines: list[int] = self.topologies.lines(~problem.topology.network.switches.closed).tolist()
        stand_in = problem if _cap_of(problem) is not None else split(problem, problem.topology.start_ties)
        self._searches = per_thread(lambda: _Searches(problem, stand_in))

    def restored(self, line: int) -> Outage:
        problem, removed, lines_out = self.topologies.isolated(line)
        searches = self._searches() if problem is self._problem else _Searches(problem, problem)
        return outage_of(problem, searches.restore(removed), line, lines_out)


def _cap_of(problem: SwitchingProblem) -> int | None:
    return problem.settings.study.restoration_operations


class _Searches:
    """Those on one problem. One for each thread."""

    def __init__(self, problem: SwitchingProblem, stand_in: SwitchingProblem) -> None:
        self._problem, self._stand_in = problem, stand_in

    def restore(self, removed: Indices) -> Restored:
        if (cap := _cap_of(self._problem)) is not None:
            (found,) = self._capped.restore(removed[None], is_thorough=True)
            flips, is_proven = frozenset(found["edge"][: found["flips"]].tolist()), bool(found["is_proven"])
            return self._whole.restore(removed, Start(flips, is_proven, is_proven or cap <= MOST_ENUMERATED))
        if not (parts := self._stand_in.split) or parts.graph.in_grid[removed].any():
            return self._whole.restore(removed)
        if (quick := self._split.restore(removed)).is_final:
            return quick
        return min(self._whole.restore(removed), quick, key=lambda found: found.rank)

    @cached_property
    def _capped(self) -> CappedRestorer:
        return CappedRestorer(self._problem)

    @cached_property
    def _whole(self) -> Restorer:
        return Restorer(self._problem)

    @cached_property
    def _split(self) -> Restorer:
        return Restorer(self._stand_in)
