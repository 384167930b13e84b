"""The two parties of a round: the threads that run trials, and the best state, which takes in their gains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Indices
from feederopt.problem.criteria import Score, beats
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Plan, score_at
from feederopt.solvers.anneal.crossing import best_union
from feederopt.solvers.anneal.parts import Splitter
from feederopt.solvers.anneal.planner import TrialSettings
from feederopt.solvers.anneal.region import Regions
from feederopt.solvers.anneal.state import COOLED, EVALUATIONS, WORK, new_state
from feederopt.solvers.anneal.step import Trial
from feederopt.solvers.anneal.trial import run_trial
from feederopt.solvers.live_state import Flips, LiveState, between
from feederopt.solvers.run import Run


class Outcome(NamedTuple):
    reached: Plan
    cooled: Score  # where the estimates alone led
    evaluations: int
    work: int
    gains: Sequence[Flips] = ()  # on the trial's start, the largest first


class TrialRunner:
    """One for each thread."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self._problem, self._live, self._regions = problem, LiveState(problem, may_err=True), Regions(problem)
        self._state = new_state(problem, self._live.entries)
        self._splitter = Splitter(problem.model, self._live.entries)

    def run(self, start: Indices, settings: TrialSettings) -> Outcome:
        problem, live, state = self._problem, self._live, self._state
        self._move_to(start)
        state.random_state[0], state.effort[:] = settings.seed, 0
        slots = self._regions.around(start, settings.centre, settings.size)
        trial = Trial(slots, *(getattr(settings, name) for name in Trial._fields[1:]))
        run_trial(problem.model, problem.criteria, settings.guide, settings.prices, state, live.flow, trial)
        evaluations, work = int(state.effort[EVALUATIONS]), int(state.effort[WORK])
        return Outcome(Plan(live.score, state.ties.copy()), score_at(state.terms, COOLED), evaluations, work)

    def attempt(self, start: Plan, settings: TrialSettings) -> Outcome:
        """A trial, with the parts of it that gain."""
        outcome = self.run(start.ties, settings)
        if not (flips := self._move_to(start.ties)):
            return outcome
        found = {flips: outcome.reached.score}
        if parts := [part for part in self._splitter.parts(flips) if part != flips]:
            terms, _, nodes_solved = self._live.weigh(parts)
            found |= {part: score_at(terms, row) for row, part in enumerate(parts)}
            outcome = self._with_effort(outcome, len(parts), int(nodes_solved.sum()))
        return outcome._replace(gains=_gains(found, start.score))

    def cross(self, polish: TrialSettings, one: Plan, another: Plan) -> Outcome:
        """The better of two states, with what it can gain from the other."""
        better, other = (another, one) if beats(another.score, one.score) else (one, another)
        outcome = Outcome(better, better.score, 0, 0)
        self._move_to(better.ties)
        if len(parts := self._splitter.least_parts(between(better.ties, other.ties))) < 2:
            return outcome
        union, states, nodes = best_union(self._live, parts)
        if union and beats(score_at(self._live.weigh([union]).terms, 0), better.score):
            outcome = self.run(np.setxor1d(better.ties, list(union), True), polish)
        return self._with_effort(outcome, states, nodes)

    def rework(self, polish: TrialSettings, start: Plan, settings: TrialSettings) -> Outcome:
        """A state, crossed with where a trial leads from it."""
        trial = self.run(start.ties, settings)
        crossed = self.cross(polish, start, trial.reached)
        return crossed._replace(
            evaluations=crossed.evaluations + trial.evaluations, work=crossed.work + trial.work
        )

    def _with_effort(self, outcome: Outcome, states: int, nodes: int) -> Outcome:
        work = outcome.work + self._state.work_per_node * nodes
        return outcome._replace(evaluations=outcome.evaluations + states, work=work)

    def _move_to(self, ties: Indices) -> Flips:
        """Returns the flips that it took."""
        moved = self._state.ties != ties
        if flips := between(self._state.ties[moved], ties[moved]):
            self._live.apply(flips)
        self._state.ties[:] = ties
        return flips


class Incumbent:
    """Keeps `run.best` up to date, with its score in the problem that is searched."""

    def __init__(self, run: Run, problem: SwitchingProblem) -> None:
        self._run, self.live = run, LiveState(problem, may_err=True)
        self._splitter = Splitter(problem.model, self.live.entries)
        self._since: Flips = frozenset()
        self.catch_up()
        self._splitter.parts(frozenset())  # now is the time to compile

    def catch_up(self) -> None:
        """With a better state that was offered to the run."""
        ties = self._run.best.ties
        self.live.apply(between(np.flatnonzero(~self.live.closed), ties))
        self._run.best = Plan(self.live.score, ties)

    def start_round(self) -> Plan:
        self._since = frozenset()
        return self._run.best

    def merge(self, gains: Sequence[Flips]) -> bool:
        """Other trials of the round may have gained too. Where they clash, the better one stays."""
        before = self._since
        self._take([flips for flips in gains if flips.isdisjoint(before)])
        if before and gains and (instead := self._since ^ gains[0]):
            parts = [part for part in self._splitter.parts(instead) if not part.isdisjoint(gains[0])]
            self._take(list(dict.fromkeys([instead, *parts])))
        if self._since is not before:
            ties = set(self._run.best.ties.tolist()) ^ self._since ^ before
            self._run.best = Plan(self.live.score, np.array(sorted(ties)))
        return self._since is not before

    def _take(self, changes: list[Flips]) -> None:
        """The best of them, and each other one that still gains after it."""
        taken: set[int] = set()
        for flips in _gains(self._scores(changes), self.live.score):
            if not taken or (flips.isdisjoint(taken) and _gains(self._scores([flips]), self.live.score)):
                self.live.apply(flips)
                taken |= flips
        if taken:
            self._since ^= taken

    def _scores(self, changes: list[Flips]) -> dict[Flips, Score]:
        if not changes:
            return {}
        self._run.evaluations += len(changes)
        terms = self.live.weigh(changes).terms
        return {flips: score_at(terms, row) for row, flips in enumerate(changes)}


def _gains(found: dict[Flips, Score], start: Score) -> list[Flips]:
    return sorted((flips for flips, score in found.items() if beats(score, start)), key=found.__getitem__)
