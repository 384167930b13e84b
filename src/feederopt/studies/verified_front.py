"""A front under a verifier. A configuration is examined only if it could still be a point of the front."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from feederopt.model.network import Floats, Indices
from feederopt.problem.criteria import TIE_ATOL, TIE_RTOL, WORST
from feederopt.problem.decisions import NO_DECISIONS
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Plan
from feederopt.problem.verifying import Amounts, Mapper, Question, Verifier
from feederopt.solvers.run import Run
from feederopt.solvers.verified.descent import Descent
from feederopt.solvers.verified.judge import Judge, OutOfWork
from feederopt.solvers.verified.search import MOST_WORK
from feederopt.studies.front_search import FrontSearch

AT_A_TIME = 8
SAMPLE = 32  # of the exchanges from one point, where there is not the time for all
SHARE_FOR_THE_ENDS = 0.5
MOST_DETOURS = 200


class VerifiedFront(FrontSearch):
    def __init__(self, run: Run, by_objective: Sequence[SwitchingProblem], verifier: Verifier) -> None:
        self._verifier, self._work_left = verifier, math.inf
        self._is_verified = np.array([each.settings.objective == verifier.objective for each in by_objective])
        self._is_thorough = True
        self._each: Mapper = map  # the run's threads serve only while it lasts
        self._met_first: dict[bytes, Indices] = {}
        super().__init__(run, by_objective)

    def enumerate(self, count: float) -> None:
        self._each = self._run.map
        try:
            super().enumerate(count)
        finally:
            self._each = map

    def search(self, seed: int) -> None:
        self._is_thorough, self._each = False, self._run.map
        self._work_left = (1 - SHARE_FOR_THE_ENDS) * MOST_WORK
        try:
            with suppress(OutOfWork):
                super().search(seed)
        finally:  # users see only thorough figures
            self._is_thorough, self._each, self._work_left = True, map, math.inf
            self.judge_again(self._scorer().terms(self.ties))

    def _worth_exploring(self) -> Iterable[Indices]:
        """Dark load comes in steps, so a point may have no neighbour on the front. Detours reach it."""
        return chain(super()._worth_exploring(), self._met_first.values())

    def _near_end(self, problem: SwitchingProblem, seed: int) -> Indices:
        run, tempting = self._run.beside(problem), Plan(WORST, super()._near_end(problem, seed)[0])
        start, run.best = run.best, run.best._replace(score=WORST)
        judge = Judge(run, self._verifier, SHARE_FOR_THE_ENDS * MOST_WORK / len(self._by_objective))
        with suppress(OutOfWork):
            Descent(judge, seed).search([tempting, start])
        self._run.evaluations += run.evaluations
        return np.array([tempting.ties, *(plan.ties for plan in judge.leaders[-SAMPLE // 2 :])])

    def _take(self, rows: Floats, ties: Indices) -> None:
        order = np.lexsort(rows.T[::-1])
        for own in ties[order[: MOST_DETOURS - len(self._met_first)]]:
            self._met_first[np.sort(own).tobytes()] = own
        hopes = np.where(np.r_[self._is_verified, False], self._verifier.least_value, rows)
        hopeful = [row for row in order.tolist() if self._room(hopes[row]) is not None]
        if not self._is_thorough and len(hopeful) * self._verifier.work_per_plan > MOST_WORK / SAMPLE:
            hopeful = hopeful[:: math.ceil(len(hopeful) / SAMPLE)]
        waiting = ((row, room) for row in hopeful if (room := self._room(hopes[row])) is not None)
        while some := dict(islice(waiting, AT_A_TIME)):
            if self._work_left <= 0:
                raise OutOfWork
            questions = [Question(ties[row], NO_DECISIONS.given, room) for row, room in some.items()]
            findings, passed = self._verifier.examine(questions, self._is_thorough, self._each), []
            for (row, room), (found, proven, work) in zip(some.items(), findings, strict=True):
                self._work_left -= work
                self.is_proven &= found == proven or proven.exceed(room)
                hopes[row, :-1][self._is_verified] = found.value
                passed += [row] * (not found.exceed(room))
            super()._take(hopes[passed], ties[passed])

    def _room(self, hope: Floats) -> Amounts | None:
        """The most that the verifier may find in a new point; None if the front is better in any case."""
        slack = TIE_RTOL * np.abs(hope[:-1]) + TIE_ATOL
        values, operations = self.values, self._rows[0][:, -1]
        is_no_worse, is_better = values <= hope[:-1] + slack, values < hope[:-1] - slack
        if (is_no_worse.all(axis=1) & (is_better.any(axis=1) | (operations <= hope[-1]))).any():
            return None
        rivals = values[is_no_worse[:, ~self._is_verified].all(axis=1)][:, self._is_verified]
        return Amounts(0.0, float(rivals.min(initial=math.inf)) * (1 + TIE_RTOL))
