"""Which walks a restoration gets, and in what order: first for the most load, then for fewer operations."""

import math
from itertools import combinations

import numpy as np

from feederopt.operations.restoration.fault import Fault, Tried
from feederopt.operations.restoration.walker import Aim, Prices, Walker
from feederopt.physics.terms import LIMIT_TOLERANCE
from feederopt.problem.problem import SwitchingProblem

# From the state after the fault, and so hot at first that the dark part may end up anywhere.
FRESH = Prices(per_load=(0.5, 10), per_operation=(0.7, 1.2), most_penalty=(60, 600))
# From the best state so far.
WARM = Prices(per_load=(2, 20), per_operation=(0.5, 1), most_penalty=(100, 1000))
# The last, from there too. Operations are cheap, since a few kW more may take several.
FINE = Prices(per_load=(10, 100), per_operation=(0.1, 0.1), most_penalty=(30, 300))
# From a state in which everyone is on: only the open points move, until it is within the limits.
RELIEF = Prices(per_load=(50, 50), per_operation=(0.3, 0.3), most_penalty=(5, 60), may_shed_more=False)
# Two ways to fewer operations: from the best state, and afresh under a cap just below its number.
THINNING = Prices(per_load=(50, 50), per_operation=(1.5, 4), most_penalty=(20, 60), may_shed_more=False)
FRUGAL = Prices(per_load=(1, 20), per_operation=(1.5, 2), most_penalty=(60, 600))

MOST_ROUNDS, MOST_IDLE_ROUNDS, FINE_WALKS, RIVAL_WALKS = 6, 2, 3, 24
MANY_OPERATIONS = 7  # with more, thinning is harder and gets twice the walks
# A walk of no more work takes 10 ms, and is tried even where the limits look hopeless.
SLIGHT_WORK = 300_000


class Annealing:
    """One for each thread. What it finds for a fault does not depend on the faults before."""

    def __init__(self, fault: Fault) -> None:
        self._fault, self._walker = fault, Walker(fault)

    def least_violation(self, nothing: Tried) -> float:
        """That it finds by moving open points."""
        self._walker.begin(self._fault.strained())
        for _ in range(MOST_IDLE_ROUNDS):
            if self._walker.walk(nothing, RELIEF, Aim(0.0, 0.0)):
                break
        return self._walker.least_violation

    def improved(
        self, nothing: Tried, picked_up: list[Tried], best: Tried, least: Aim, is_hopeless: bool
    ) -> Tried:
        """No state leaves less dark than `least`, and `best` is the best of all with fewer operations.

        If it `is_hopeless`, hardly any state can meet the limits.
        """
        fault, walker = self._fault, self._walker
        seeks_limits = not (best.violates and is_hopeless and walker.most_work > SLIGHT_WORK)
        if not seeks_limits and not best.worsens and best.dark_kw <= least.dark_kw and best.operations <= 1:
            return best
        everyone, strained = self._with_everyone(nothing, picked_up), fault.strained()
        with fault.switched(everyone.flips):
            strained = np.r_[strained, fault.strained()]
        walker.begin(strained)
        if seeks_limits:
            best = self._within(least, nothing, everyone, best)
        if best.violates and fault.baseline < math.inf:
            best = self._within(
                least._replace(violation=fault.baseline + LIMIT_TOLERANCE), nothing, everyone, best
            )
        return best

    def _with_everyone(self, nothing: Tried, picked_up: list[Tried]) -> Tried:
        """All that can be reached, whatever the limits."""
        fault, state = self._fault, nothing
        while picked_up:
            state = min(picked_up, key=lambda each: (each.dark_kw, each.violation, each))
            with fault.switched(state.flips):
                edges = fault.pick_ups() if state.dark_kw else []
            picked_up = fault.tried([state.flips | {edge} for edge in edges])
        return state

    def _within(self, aim: Aim, nothing: Tried, everyone: Tried, best: Tried) -> Tried:
        best = self._with_most_load(aim._replace(operations=math.inf), nothing, everyone, best)
        if best.violation > aim.violation:
            return best
        best = self._without_needless_pairs(self._thinned(aim, nothing, best))
        return self._by_another_way(aim, nothing, everyone, best)

    def _without_needless_pairs(self, best: Tried) -> Tried:
        """A walk may end with an exchange that the restoration can do without."""
        without = [best.flips - set(pair) for pair in combinations(best.edges, 2)]
        shorter = min([best, *self._fault.tried(without)])
        return self._without_needless_pairs(shorter) if shorter[:4] < best[:4] else best

    def _by_another_way(self, aim: Aim, nothing: Tried, everyone: Tried, best: Tried) -> Tried:
        """A long restoration of all load may have a shorter rival that shares no switch with it."""
        self._walker.renew_work()
        idle = 0
        while best.dark_kw <= aim.dark_kw and best.operations > MANY_OPERATIONS and idle < RIVAL_WALKS:
            if self._walker.is_spent:
                break
            start, prices = (everyone, RELIEF) if idle % 2 and everyone.converged else (nothing, FRESH)
            fewer, before = aim._replace(operations=best.operations - 1), best
            best = min([best, *self._walker.walk(start, prices, fewer, fewer.operations)])
            idle = 0 if best[:4] < before[:4] else idle + 1
        return best

    def _with_most_load(self, aim: Aim, nothing: Tried, everyone: Tried, best: Tried) -> Tried:
        """In rounds, until one gains nothing though its fresh walk has come as far as the best."""
        walker, idle = self._walker, 0
        for number in range(MOST_ROUNDS):
            before, fresh = best, nothing
            for prices in (FRESH, RELIEF, WARM):
                if aim.is_met_by(best) or (number and walker.is_spent):
                    return best
                start = {FRESH: nothing, RELIEF: everyone, WARM: best}[prices]
                found = walker.walk(start, prices, aim) if prices != RELIEF or everyone.converged else []
                best, fresh = min([best, *found]), min([fresh, *found]) if prices == FRESH else fresh
            idle = 0 if best[:3] < before[:3] else idle + 1
            if number and (idle >= MOST_IDLE_ROUNDS or (idle and fresh[:3] == best[:3])):
                break
        for _ in range(FINE_WALKS):
            if not (aim.is_met_by(best) or walker.is_spent):
                best = min([best, *walker.walk(best, FINE, aim)])
        return best

    def _thinned(self, aim: Aim, nothing: Tried, best: Tried) -> Tried:
        idle = 0
        while best.operations > aim.operations and idle < self._patience(best):
            prices, before = (THINNING, FRUGAL)[idle % 2], best
            fewer = aim._replace(dark_kw=best.dark_kw)
            if prices == THINNING:
                found = self._walker.walk(best, prices, fewer)
            else:
                found = self._walker.walk(nothing, prices, fewer, best.operations - 1)
            best = min([best, *found])
            idle = 0 if best[:4] < before[:4] and not self._walker.is_spent else idle + 1
        return best

    def _patience(self, best: Tried) -> int:
        """In walks without a gain."""
        return 1 if self._walker.is_spent else 4 if best.operations > MANY_OPERATIONS else 2


def load_walk(problem: SwitchingProblem) -> None:
    """For compiling."""
    fault = Fault(problem)
    with fault.at(np.zeros(0, np.int64)) as nothing:
        Annealing(fault).least_violation(nothing)
