"""Branch exchange that spares the verifier: it is asked only about plans whose cheap score gives hope.

A limit on a sum, such as the load that all outages leave off, lets one move pay for another. Single moves
within the limit cannot find that. So each restart first puts a low price on the excess, and then raises it.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from feederopt.problem.criteria import Score, beats
from feederopt.problem.scoring import Plan
from feederopt.solvers.bounds import is_settled
from feederopt.solvers.verified.judge import FORBIDDEN, Judge, Judged
from feederopt.solvers.verified.moves import Moves

AT_A_TIME = 2  # plans. More would keep more cores busy, but most would be judged in vain
SAMPLE = 4  # of the hopeful moves of one handle, while the search is not yet polishing
PATIENCE, PATIENCE_IN_LOOKS = 60, 700  # without a gain: restarts, and the work of whole looks at a plan
LOWEST_PRICE, PRICE_STEP, PRICE_STEPS = 0.25, 3.0, 3  # in that at which the tempting plan ties with the best
MOST_KICKS, SHARE_FROM_THE_BEST = 4, 0.75  # the other restarts are from the tempting plan


class Descent:
    def __init__(self, judge: Judge, seed: int) -> None:
        self._judge, self._run, self._moves = judge, judge.run, Moves(judge)
        self._random = np.random.default_rng(seed)

    def search(self, known: Sequence[Plan]) -> None:
        """The first of the known plans is the best by its cheap score, and so the most tempting."""
        run, starts = self._run, self._judge.judged([self._moves.scored(plan) for plan in known])
        tempting = starts[0]
        if tempting.plan.score.violation:
            return
        self._take_in_groups(self._leader(), tempting.plan)
        polished, idle, work_left = None, 0, 0.0
        idle_work = PATIENCE_IN_LOOKS * self._judge.verifier.work_per_plan
        for start in self._starts(starts):
            if run.best is not polished:
                self._descend(self._leader(), FORBIDDEN, SAMPLE)
                self._descend(self._leader(), FORBIDDEN, math.inf)
                polished, idle, work_left = run.best, 0, self._judge.work_left
            idle += 1
            if is_settled(run) or idle > PATIENCE or work_left - self._judge.work_left > idle_work:
                return
            for price in self._rising_prices(tempting):
                start = self._descend(start, price, SAMPLE)
            self._descend(start, FORBIDDEN, SAMPLE)

    def _leader(self) -> Judged:
        return self._judge.judged(self._judge.leaders[-1:])[0]

    def _rank(self, judged: Judged, price: float) -> Score:
        return self._judge.rank(judged.plan.score, judged.finding.found, price)

    def _take_in_groups(self, current: Judged, target: Plan) -> None:
        """Make all the exchanges that lead to the target, and halve any group that fails.

        In a large network most pass, and there is no time to verify them one by one.
        """
        groups = [np.setdiff1d(current.plan.ties, target.ties).tolist()]
        while groups:
            group, plan = groups.pop(0), current.plan
            for tie in group:
                moved = self._moves.towards(plan, tie, target)
                plan = moved if moved and beats(moved.score, plan.score) else plan
            if plan is current.plan:
                continue
            rival = self._rank(current, FORBIDDEN)
            if beats(self._rank(tried := self._judge.judged([plan], rival)[0], FORBIDDEN), rival):
                current = tried
            elif len(group) > 1:
                groups += [group[: len(group) // 2], group[len(group) // 2 :]]

    def _starts(self, known: Sequence[Judged]) -> Iterator[Judged]:
        yield from known
        while self._moves.handles:
            plan = self._judge.leaders[-1] if self._random.random() < SHARE_FROM_THE_BEST else known[0].plan
            for _ in range(self._random.integers(MOST_KICKS) + 1):
                if near := self._near(plan, int(self._random.integers(self._moves.handles))):
                    plan = near[self._random.integers(len(near))]
            yield self._judge.judged([plan])[0]

    def _rising_prices(self, tempting: Judged) -> list[float]:
        gain = self._run.best.score.value - self._rank(tempting, FORBIDDEN).value
        if not (self._run.feasible and gain > 0 and tempting.finding.found.excess):
            return []
        share = LOWEST_PRICE * PRICE_STEP ** self._random.uniform(0, 2)
        lowest = share * gain / tempting.finding.found.excess
        return [lowest * PRICE_STEP**step for step in range(PRICE_STEPS)]

    def _descend(self, current: Judged, price: float, sample: float) -> Judged:
        """Until no handle has a better move."""
        handles = self._random.permutation(self._moves.handles).tolist()
        is_better = True
        while is_better:
            before = current
            for handle in handles:
                current = self._best_of(self._near(current.plan, handle), current, price, sample)
            is_better = current is not before
        return current

    def _near(self, plan: Plan, handle: int) -> list[Plan]:
        self._run.check_time()
        return self._moves.of_handle(plan, handle)

    def _best_of(self, plans: list[Plan], best: Judged, price: float, sample: float) -> Judged:
        judge, rival = self._judge, self._rank(best, price)
        waiting = self._sampled([plan for plan in plans if judge.can_beat(plan.score, rival, price)], sample)
        while waiting := [plan for plan in waiting if judge.can_beat(plan.score, rival, price)]:
            for tried in judge.judged(waiting[:AT_A_TIME], rival, price):
                if beats(self._rank(tried, price), rival):
                    best, rival = tried, self._rank(tried, price)
            waiting = waiting[AT_A_TIME:]
        return best

    def _sampled(self, plans: list[Plan], count: float) -> list[Plan]:
        """The first, and one from each equal part of the rest: long moves as well as short ones."""
        if len(plans) <= count:
            return plans
        parts = np.array_split(np.arange(1, len(plans)), int(count) - 1)
        return [plans[0], *(plans[self._random.choice(part)] for part in parts)]
