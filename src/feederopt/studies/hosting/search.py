"""The state in which a bus can take the most.

Each step asks which states can take a little more than the best so far. That is one power flow each, and only
for those that can is the capacity worked out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Indices
from feederopt.problem.scoring import Scorer
from feederopt.solvers.live_state import Flips, between
from feederopt.solvers.relief.exchanges import states_after
from feederopt.studies.hosting.guide import Guide, guide_for
from feederopt.studies.hosting.site import Site
from feederopt.studies.hosting.threshold import LEAST_KW, PRECISION

# A smaller share of the capacity is not worth a switch operation.
WORTHWHILE = 1e-3
# One exchange often only trades one limit for another. So a try asks for clearly more, by a share in this
# range, and follows the exchanges that break the limits least.
OVERSHOOT = (0.005, 0.5)
FINE_OVERSHOOT = (0.001, 0.03)  # the last of the room comes from loads that just fit onto a feeder
MOST_STEPS, MOST_KICKS = 6, 2
PATIENCE = 12  # tries without a gain, where no estimates guide them
# Of the exchanges that the estimates rank, a climb solves so many at each step, and the last climb so many.
SHORTLIST, LAST_SHORTLIST = 12, 48
TRIAL_SHARE = 0.05  # more than the best, at which the estimates must see the limit that binds
# Nodes solved for one bus, after which each part of the search ends. The first takes a third of a second.
WORK_FOR_TRIES, WORK_FOR_CLIMBS, WORK_FOR_TIDYING = 4_500_000, 45_000_000, 54_000_000


class Capacity(NamedTuple):
    power_kw: float
    state: Flips

    @property
    def to_beat_kw(self) -> float:
        return max(self.power_kw * (1 + WORTHWHILE), LEAST_KW)

    @property
    def as_good_kw(self) -> float:
        return self.power_kw / (1 + WORTHWHILE)


def best_of_all(site: Site, start: Capacity, states: Indices) -> Capacity:
    """`states` has the ties of all that are within the limits as they are, fewest operations first."""
    scorer, start_ties, best = Scorer(site.problem), site.problem.topology.start_ties, start

    def fitting(candidates: Indices, power_kw: float) -> Indices:
        site.load(power_kw)
        return np.asarray(candidates[scorer.terms(candidates)["violation"] == 0])

    as_good = better = states
    while best.power_kw < math.inf and len(better := fitting(better, best.to_beat_kw)):
        state, known_kw = between(start_ties, better[len(better) // 2]), best.to_beat_kw
        best = Capacity(site.capacity_kw(state, known_kw), state)
        as_good = better if best.as_good_kw >= known_kw else as_good
    if best is start or best.power_kw == math.inf:
        return best
    simplest = between(start_ties, fitting(as_good, best.as_good_kw)[0])
    return Capacity(site.capacity_kw(simplest, best.as_good_kw), simplest)


def load_kernels(site: Site) -> None:
    """Those of a local search."""
    site.exchanges(frozenset())
    if guide := guide_for(site):
        guide.ranked(frozenset(), 0.0)


class LocalSearch:
    """Without a guide, or where its estimates miss the limit that binds, it solves a sample of each loop."""

    def __init__(self, site: Site, start: Capacity) -> None:
        self._site, self._guide, self._best, self._start = site, guide_for(site), start, start
        self._nodes_per_work = site.problem.topology.nodes / site.problem.work_per_state
        self._is_guided: dict[Flips, bool] = {}
        self.is_cut_short = False
        site.most_work = WORK_FOR_CLIMBS * self._nodes_per_work

    def from_others(self, states: Sequence[Flips], random: np.random.Generator, tries: int) -> Capacity:
        """What suits one bus mostly suits its neighbours. With a guide, some tries go on from there."""
        self._take_best(states, WORTHWHILE)
        for number in range(tries):
            if self._has_time_to_try() and (guide := self._guide_from_best()):
                self._try(guide, 1 + number % (MOST_KICKS + 1), random, FINE_OVERSHOOT)
        if self._best is not self._start:
            self._finish()
        return self._best

    def run(self, random: np.random.Generator, guided_patience: int) -> Capacity:
        self._climb(is_last=False)
        idle = 0
        while self._has_time_to_try():
            guide = self._guide_from_best()
            if idle >= (guided_patience if guide else PATIENCE):
                break
            idle = 0 if self._try(guide, idle % (MOST_KICKS + 1), random, OVERSHOOT) else idle + 1
        self._finish()
        return self._best

    def _finish(self) -> None:
        self._climb(is_last=True)
        self.is_cut_short = self._site.work >= self._site.most_work
        self._site.most_work = WORK_FOR_TIDYING * self._nodes_per_work
        self._tidy()
        self._polish()

    def _climb(self, is_last: bool) -> None:
        while self._can_go_on() and self._take_best(self._promising(is_last), WORTHWHILE):
            pass

    def _can_go_on(self) -> bool:
        return self._best.power_kw < math.inf and self._site.work < self._site.most_work

    def _has_time_to_try(self) -> bool:
        return self._best.power_kw < math.inf and self._site.work < WORK_FOR_TRIES * self._nodes_per_work

    def _promising(self, is_last: bool) -> list[Flips]:
        state = self._best.state
        if self._guide and (ranked := self._guide.ranked(state, self._best.to_beat_kw)) is not None:
            return states_after(state, ranked[: LAST_SHORTLIST if is_last else SHORTLIST])
        return states_after(state, self._site.exchanges(state)) if is_last else self._sample(state)

    def _sample(self, state: Flips) -> list[Flips]:
        exchanges = self._site.exchanges(state)
        return states_after(state, exchanges[exchanges["is_sampled"]])

    def _take_best(self, states: Sequence[Flips], least_gain: float) -> bool:
        """Each capacity that is worked out rules out about half of the states that are left."""
        site, before = self._site, self._best
        while states and self._best.power_kw < math.inf:
            known_kw = max(self._best.power_kw * (1 + least_gain), LEAST_KW)
            site.load(known_kw)
            states = [states[row] for row in np.flatnonzero(site.violations(states) == 0).tolist()]
            while states:
                if not site.violation_without(state := states.pop(len(states) // 2)):
                    self._best = Capacity(site.capacity_kw(state, known_kw), state)
                    break
        return self._best is not before

    def _guide_from_best(self) -> Guide | None:
        power_kw, state = self._best
        if self._guide and state not in self._is_guided:
            trial_kw = max(power_kw * (1 + TRIAL_SHARE), LEAST_KW)
            self._is_guided[state] = self._guide.ranked(state, trial_kw) is not None
        return self._guide if self._is_guided.get(state) else None

    def _try(
        self, guide: Guide | None, kicks: int, random: np.random.Generator, overshoot: tuple[float, float]
    ) -> bool:
        best, (low, high) = self._best, overshoot
        target_kw = best.to_beat_kw * (1 + low * (high / low) ** random.random())
        if guide:
            picks = random.random(kicks).tolist()
            self._take_best(guide.way_from(best.state, picks, target_kw, best.to_beat_kw), WORTHWHILE)
        elif (path := self._sampled_way(kicks, target_kw, random)) and not self._take_best(path, WORTHWHILE):
            self._take_best(self._sample(path[-1]), WORTHWHILE)
        if self._best is best:
            return False
        self._climb(is_last=False)
        return True

    def _sampled_way(self, kicks: int, target_kw: float, random: np.random.Generator) -> list[Flips]:
        state = self._best.state
        seen, path, least = {state}, [], math.inf
        for _ in range(kicks):
            near = self._sample(state)
            seen.add(state := near[random.integers(len(near))] if near else state)
        for _ in range(MOST_STEPS):
            near = [other for other in self._sample(state) if other not in seen]
            self._site.load(target_kw)
            violation, state = self._least_violating(near)
            if not violation < least:
                break
            least = violation
            seen.add(state)
            path.append(state)
        return path

    def _least_violating(self, states: list[Flips]) -> tuple[float, Flips]:
        """With the addition and without it, together."""
        least, chosen = math.inf, self._site.state
        violations = self._site.violations(states)
        for row in np.argsort(violations, kind="stable").tolist():
            if violations[row] >= least:
                break
            if (total := violations[row] + self._site.violation_without(states[row])) < least:
                least, chosen = total, states[row]
        return least, chosen

    def _tidy(self) -> None:
        """Take back the operations that gain next to nothing."""
        site, state, power_kw = self._site, self._best.state, self._best.as_good_kw
        while self._can_go_on():
            exchanges = site.exchanges(state)
            fewer = states_after(state, exchanges[exchanges["operations"] < 0])
            site.load(power_kw)
            fitting = (fewer[row] for row in np.flatnonzero(site.violations(fewer) == 0))
            simpler = next((other for other in fitting if not site.violation_without(other)), None)
            if simpler is None:
                break
            state = simpler
        if state != self._best.state:
            simplest = Capacity(site.capacity_kw(state, power_kw), state)
            self._best = max(self._start, simplest, key=lambda each: each.power_kw)

    def _polish(self) -> None:
        """An open point that is moved anyway can go further without another operation, for any gain."""
        while self._guide and self._best.state and self._can_go_on():
            power_kw, state = self._best
            if (ranked := self._guide.ranked(state, power_kw * (1 + WORTHWHILE))) is None:
                break
            is_free = (
                (ranked["operations"] <= 0) & (ranked["change"] < 0) & np.isin(ranked["tie"], list(state))
            )
            if not self._take_best(states_after(state, ranked[is_free][:SHORTLIST]), PRECISION):
                break
