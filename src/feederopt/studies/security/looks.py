"""How the outages of one configuration are looked at in one case, and the work that it takes."""

import math
from collections.abc import Callable
from itertools import compress

from feederopt.model.network import Indices
from feederopt.operations.dark_load import DarkLoads
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.restore.capped import most_work_per_outage
from feederopt.studies.security.sums import LEAST_KW, Sums, Tally, tally

# What a restoration takes, in power flows of the network, and what Python adds to it, in nodes.
FLOWS_IF_EASY, FLOWS_IF_TROUBLED, FLOWS_IF_THOROUGH, WORK_PER_OUTAGE = 0.5, 55, 900, 100
# Beyond this work, a search tries the outage of a spur only if it has been seen to break a limit.
MOST_WORK_FOR_SPURS = 2_000_000
# So many of today's troubled outages show whether the quick restorations come within this share.
SAMPLE, GOOD_ENOUGH = 24, 0.002


class Looks:
    """All threads share it. `suspects` may change only while none of them looks."""

    def __init__(self, problem: SwitchingProblem, counts_limits: bool) -> None:
        self._problem, self._counts_limits = problem, counts_limits
        self.suspects: dict[int, float] = {}
        self._is_quick_enough = True

    def at(
        self, dark_loads: DarkLoads, ties: Indices, is_thorough: bool, is_enough: Callable[[Sums], object]
    ) -> Tally:
        exposed, only = dark_loads.at(ties, is_thorough or not self._is_quick_enough), None
        spurs = set(compress(exposed.lines, exposed.is_spur))
        if not (is_thorough or self._counts_limits):  # a spur adds the same dark load to every sum
            only = set(exposed.lines) - spurs
        elif not is_thorough and len(spurs) * self._problem.work_per_state > MOST_WORK_FOR_SPURS:
            only = set(exposed.lines) - spurs.difference(self.suspects)
        own = tally(exposed, self.suspects, is_enough, only)
        return own._replace(work=self._work(own.restorations, len(own.troubled), is_thorough))

    def learn_from(self, today: Tally, dark_loads: DarkLoads, ties: Indices) -> None:
        """A search whose restorations leave more off than today's thorough ones would pass no plan."""
        lines = [line for line, kw in today.troubled.items() if kw < math.inf]
        sample = lines[:: len(lines) // SAMPLE + 1]
        found = tally(dark_loads.at(ties), {}, lambda _: False, sample).found
        thorough_kw = sum(today.troubled[line] for line in sample)
        self._is_quick_enough = found.avoidable_kw <= (1 + GOOD_ENOUGH) * thorough_kw + LEAST_KW

    def work_in_a_search(self, today: Tally) -> int:
        return self._work(today.restorations, len(today.troubled), is_thorough=False)

    def _work(self, restorations: int, troubled: int, is_thorough: bool) -> int:
        size, is_thorough = self._problem.work_per_state, is_thorough or not self._is_quick_enough
        flows = FLOWS_IF_THOROUGH if is_thorough else FLOWS_IF_TROUBLED
        per_troubled = min(flows * size, most_work_per_outage(self._problem, is_thorough))
        return int(restorations * (FLOWS_IF_EASY * size + WORK_PER_OUTAGE) + troubled * per_troubled)
