"""Hosting under a limit on outages, which must hold with the addition and without it.

No state takes more than the normal limits allow. So the plain study comes first, and gives the start.
"""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from feederopt.model.network import Indices
from feederopt.problem.cases import Cases
from feederopt.solvers.choice import Request
from feederopt.solvers.live_state import Flips, between
from feederopt.solvers.relief.exchanges import states_after
from feederopt.solvers.run import Run, per_thread
from feederopt.solvers.verified.search import new_search
from feederopt.studies.hosting.outages import OutagesWithAddition
from feederopt.studies.hosting.scope import DEAR_OPERATION
from feederopt.studies.hosting.study import Answer, HostingStudy, worst_of
from feederopt.studies.hosting.threshold import LEAST_KW, MOST_KW, PRECISION
from feederopt.studies.security.verifier import Security

# A move must add this share where not all states are tried. Each that does takes some looks at all outages.
LEAST_GAIN = 0.01
# The buses share so many looks at all outages, and each gets a number in this range.
SHARED_LOOKS, OWN_LOOKS = 2000, (12, 200)


def new_hosting_study(run: Run, cases: Cases, per_kw: complex, seed: int) -> HostingStudy:
    if isinstance(cases.verifier, Security):
        return SecureHosting(run, cases, per_kw, seed, cases.verifier)
    return HostingStudy(run, cases, per_kw, seed)


class SecureHosting(HostingStudy):
    def __init__(self, run: Run, cases: Cases, per_kw: complex, seed: int, security: Security) -> None:
        super().__init__(run, cases.with_verifier(None), per_kw, seed)
        self._secure_cases, self._security = cases, security
        self._outages = per_thread(lambda: OutagesWithAddition(security.cases, security.limits, per_kw))
        self.start = cases.evaluate(self._topology.start_ties)
        self.is_exact &= bool(self.start.n1_proven)

    def _answers(self, buses: list[int]) -> tuple[list[Answer], list[Answer]]:
        base = self._secure_state()
        if base is None:
            return ([self._today(buses[0])] * len(buses),) * 2
        todays, bests = super()._answers(buses)
        looks = int(np.clip(SHARED_LOOKS // len(buses), *OWN_LOOKS))
        todays = self._each("outages", lambda job: self._secured(*job), list(zip(buses, todays, strict=True)))
        if len(self._topology.start_ties) and self._cases.problem.criteria.max_operations > 0:
            jobs = list(zip(buses, todays, bests, strict=True))
            return todays, self._each("hosting", lambda job: self._best_secure(*job, base, looks), jobs)
        return todays, todays

    def _secure_state(self) -> Flips | None:
        """One that passes without an addition, and is near the start."""
        if not self.start.violations:
            return frozenset()
        problem = self._secure_cases.problem
        thrifty = replace(problem, criteria=problem.criteria._replace(operation_cost=DEAR_OPERATION))
        run = self._run.beside(thrifty)
        new_search(run, self._secure_cases.with_problem(thrifty), Request(seed=self._seed)).search()
        if run.stopped_by:
            raise KeyboardInterrupt
        return between(problem.topology.start_ties, run.best.ties) if run.feasible else None

    def _secured(self, bus: int, normal: Answer, known_kw: float = 0.0) -> Answer:
        """The answer for the same state. That passes with `known_kw`."""
        if normal.found is None:
            return normal
        outages, ties = self._outages(), self._ties(normal.found.state)
        if not known_kw:
            outages.begin(bus)
        power_kw = outages.capacity_kw(ties, known_kw, normal.found.power_kw)
        if power_kw == normal.found.power_kw:
            return normal
        broken = outages.broken_beyond(ties, power_kw)
        found = normal.found._replace(power_kw=power_kw)
        return normal._replace(found=found, limit=worst_of(broken) if broken else None)

    def _best_secure(self, bus: int, today: Answer, normal: Answer, base: Flips, looks: int) -> Answer:
        best = today if today.found else self._secured(bus, self._in_state(bus, base))
        if best.found is None or normal.found is None:
            return best
        outages, tried = self._outages(), {best.found.state}
        outages.begin(bus)
        most = math.inf if self.is_exact else looks * self._security.outages_per_plan
        gain = 2 * PRECISION if self.is_exact else LEAST_GAIN
        waiting, centre = [normal.found.state], None
        while best.found and best.found.power_kw < normal.found.power_kw / (1 + PRECISION):
            more_kw = max(best.found.power_kw, LEAST_KW) * (1 + gain)
            if not waiting and centre is not best:
                waiting, centre = self._with_room(bus, best.found.state, more_kw), best
            if not waiting or outages.restorations > most or more_kw > MOST_KW:
                break
            if (state := waiting.pop()) not in tried:
                tried.add(state)
                best = self._if_it_takes(bus, state, more_kw) or best
        return best

    def _with_room(self, bus: int, state: Flips, power_kw: float) -> list[Flips]:
        """States that take so much within the normal limits: all, or those one exchange away, shuffled."""
        scope = self._first
        (site := scope.whole_site()).begin(int(self._topology.node_of_bus[bus]))
        if self.is_exact:
            states = [between(self._topology.start_ties, ties) for ties in scope.states[::-1]]
        else:
            near = states_after(state, site.exchanges(state))
            states = [near[row] for row in np.random.default_rng([self._seed, bus]).permutation(len(near))]
        site.load(power_kw)
        return list(compress(states, site.violations(states) == 0))

    def _if_it_takes(self, bus: int, state: Flips, power_kw: float) -> Answer | None:
        outages, ties = self._outages(), self._ties(state)
        if not (outages.passes(ties, power_kw) and outages.passes(ties, 0.0)):
            return None
        normal = None if self._cases.score(ties).violation else self._in_state(bus, state)
        if normal and normal.found and normal.found.power_kw >= power_kw:
            return self._secured(bus, normal, power_kw)
        return None

    def _ties(self, state: Flips) -> Indices:
        return np.flatnonzero(~self._closed(state))
