"""Rounds of trials from the best state so far, until they stop finding anything.

First the whole network is annealed many times over, and the results are crossed. Later trials reheat one
region each, so that a large network need not get all its parts right in the same run.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from feederopt.physics.interface import new_workspace
from feederopt.physics.jit import Call, Record, address_of
from feederopt.physics.terms import TERMS
from feederopt.problem import criteria as objectives
from feederopt.problem.criteria import Score, beats, clearly_below
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Plan
from feederopt.solvers.anneal import tuning
from feederopt.solvers.anneal.excess import add_excess
from feederopt.solvers.anneal.planner import NO_COOLING, TrialPlanner, TrialSettings
from feederopt.solvers.anneal.prices import Pricer, can_estimate_excess, counts_trips
from feederopt.solvers.anneal.rounds import Incumbent, Outcome, TrialRunner
from feederopt.solvers.anneal.state import new_state
from feederopt.solvers.anneal.step import Trial
from feederopt.solvers.anneal.trial import run_trial
from feederopt.solvers.feeder_sums import new_entries
from feederopt.solvers.run import Item, Run, per_thread

TRIALS_PER_ROUND = 16  # enough to keep many cores busy, and few enough to build on each gain soon
# The search ends when its patience or its work runs out. Both are counts, so a seed gives one answer
# anywhere.
MOST_WORK = 700_000_000  # about five seconds on two cores
MOST_WORK_PER_NODE = 50_000  # a large network gets more
MOST_WORK_PER_NODE_UNDER_A_GRID = 20_000  # the substations of a large grid are many small searches
LEAST_WORK_UNDER_A_GRID = 100_000_000


class Stages:
    def __init__(self, run: Run, problem: SwitchingProblem, seed: int, most_work: int | None) -> None:
        self._run, self._problem = run, problem
        self._loops, self._best = len(run.best.ties), Incumbent(run, problem)
        self._planner, self._runner = TrialPlanner(problem, seed), per_thread(partial(TrialRunner, problem))
        self._is_brief, self._work_left = most_work is not None, most_work or _work_allowed(problem)
        self._work_per_trial = most_work // TRIALS_PER_ROUND // 2 if most_work else None
        self._openings = 0  # each has reheated every tie once
        self._idle = 0  # ties reheated without a gain
        self._planner.needs_ac = problem.criteria.objective == objectives.UNBALANCE or problem.point_count > 1
        if problem.criteria.objective == objectives.BALANCE:
            self._mind_limits()
        nothing = self._planner.polish(self._terms)._replace(size=min(1, self._loops - 1), most_work=0)
        self._runner().run(run.best.ties, nothing)

    def go(self) -> None:
        is_capped = self._problem.criteria.max_operations < math.inf
        if self._loops < tuning.FEWEST_LOOPS_FOR_OPENING or self._is_brief or is_capped:
            self._round(whole=True)
        else:
            self._open()
        while self._idle < self._loops * self._patience() and self._work_left > 0:
            self._round(whole=False)
        if not self._is_brief:
            self.polish()

    def polish(self) -> None:
        self._attempt([self._planner.polish(self._terms)])

    def check(self) -> None:
        """Try the exchanges that the estimates do not rule out."""
        self._attempt([self._planner.quick_polish(self._terms)])

    @property
    def _terms(self) -> Record:
        return self._best.live.terms

    def _patience(self) -> int:
        if self._planner.needs_ac:
            return tuning.PATIENCE_ON_AC
        problem = self._problem
        if self._run.feasible and (
            self._planner.excess_address or counts_trips(problem) or problem.point_count > 1
        ):
            return max(tuning.PATIENCE_WHEN_COSTLY - self._openings // 2, tuning.LEAST_PATIENCE)
        return max(tuning.PATIENCE - self._openings, tuning.LEAST_PATIENCE)

    def _openings_wanted(self) -> float:
        per_loop = (
            tuning.OPENINGS_PER_LOOP_WITHIN_LIMITS
            if self._planner.excess_address
            else tuning.OPENINGS_PER_LOOP
        )
        return min(self._loops * per_loop, tuning.MOST_OPENINGS)

    def _open(self) -> None:
        states: list[Plan] = []
        while len(states) + TRIALS_PER_ROUND / 2 <= self._openings_wanted() and self._work_left > 0:
            planned = [
                (self._run.best.ties, self._planner.draw_opening(self._terms, tuning.OPENING))
                for _ in range(TRIALS_PER_ROUND)
            ]
            outcomes = self._offer(lambda each: self._runner().run(*each), planned)
            states += [outcome.reached for outcome in outcomes]
            self._learn(outcomes)
        self._openings, most_reworked = len(states), len(states) // tuning.OPENINGS_PER_REWORKED
        polish = self._planner.quick_polish(self._terms)
        while len(states) > 1:
            pairs = list(zip(states[::2], states[1::2], strict=False))
            crossed = self._offer(lambda pair: self._runner().cross(polish, *pair), pairs)
            states = [*states[2 * len(crossed) :], *(outcome.reached for outcome in crossed)]
            for _ in range(tuning.REWORKS if 1 < len(states) <= most_reworked else 0):
                jobs = [(state, self._planner.draw_opening(self._terms, tuning.REWORK)) for state in states]
                reworked = self._offer(lambda job: self._runner().rework(polish, *job), jobs)
                states = [outcome.reached for outcome in reworked]

    def _offer(self, work: Callable[[Item], Outcome], items: list[Item]) -> list[Outcome]:
        outcomes = []
        for outcome in self._run.map(work, items):
            self._run.offer(outcome.reached)
            outcomes.append(self._counted(outcome))
        self._best.catch_up()
        return outcomes

    def _round(self, whole: bool) -> None:
        planned = [self._planner.draw(self._terms, whole) for _ in range(TRIALS_PER_ROUND)]
        outcomes = self._attempt([settings.within(self._work_per_trial) for settings in planned])
        if whole:
            self._check_estimates(outcomes)
        self._learn(outcomes)

    def _check_estimates(self, outcomes: list[Outcome]) -> None:
        """Over profiles one point guides them. They will do if they lead to the best state by themselves."""
        best, problem = self._run.best.score, self._problem
        if (
            problem.point_count > 1
            and problem.criteria.objective != objectives.UNBALANCE
            and self._run.feasible
        ):
            near = best._replace(value=best.value + tuning.NEAR_SHARE * abs(best.value))
            if sum(beats(outcome.cooled, near) for outcome in outcomes) >= tuning.FEWEST_NEAR:
                self._planner.needs_ac = problem.criteria.objective == objectives.BALANCE

    def _attempt(self, planned: list[TrialSettings]) -> list[Outcome]:
        run, start, outcomes = self._run, self._best.start_round(), []
        attempts = run.map(lambda settings: self._runner().attempt(start, settings), planned)
        for settings, outcome in zip(planned, attempts, strict=True):
            before, self._idle = run.best.score, self._idle + settings.size
            if self._best.merge(outcome.gains):
                # A gain gives hope only for the ties around it, and less if it only saves operations.
                renewed = min(self._idle, self._patience() * max(settings.size, tuning.RENEWED_TIES))
                is_only_tidier = not beats(run.best.score._replace(operations=before.operations), before)
                self._idle -= renewed // 2 if is_only_tidier else renewed
            outcomes.append(self._counted(outcome))
        return outcomes

    def _counted(self, outcome: Outcome) -> Outcome:
        self._run.evaluations += outcome.evaluations
        self._work_left -= outcome.work
        self._run.report("anneal", None)
        return outcome

    def _learn(self, outcomes: list[Outcome]) -> None:
        """Whether limits are in the way, and whether the estimates will do."""
        run, planner = self._run, self._planner
        is_blocked = any(_limits_block(outcome.cooled, run.best.score) for outcome in outcomes)
        if is_blocked or not run.feasible:
            with run.off_the_clock():
                self._mind_limits()
        planner.needs_ac |= _cost_has_kinks(run, self._terms)

    def _mind_limits(self) -> None:
        if not can_estimate_excess(self._problem):
            self._planner.needs_ac = True
        elif not self._planner.excess_address:
            self._planner.excess_address = _excess_address(self._problem)


def example_call(problem: SwitchingProblem) -> Call:
    """For compiling."""
    prices = Pricer(problem).prices(np.zeros(1, TERMS)[0])[0]
    trial = Trial(np.zeros(0, np.int64), NO_COOLING, NO_COOLING, 0.0, 0.0, 0.0, 0, 0)
    flow = new_workspace(problem.model)
    state = new_state(problem, new_entries(problem, flow))
    return run_trial, (problem.model, problem.criteria, prices, prices, state, flow, trial)


def _excess_address(problem: SwitchingProblem) -> int:
    prices = Pricer(problem).prices(np.zeros(1, TERMS)[0])[0]
    state = new_state(problem, new_entries(problem, new_workspace(problem.model)))
    closed = state.entries.closed
    return address_of(
        add_excess, problem.model, prices, state.tree, closed, state.carried, state.room, 0, state.change
    )


def _work_allowed(problem: SwitchingProblem) -> int:
    if problem.split and len(problem.split.tangents):
        return max(LEAST_WORK_UNDER_A_GRID, MOST_WORK_PER_NODE_UNDER_A_GRID * problem.topology.nodes)
    slowness = max(min(problem.point_count, 2), problem.model.slowness)
    # The estimates of an unbalanced network come from a stand-in, so fewer of its trials succeed.
    per_node = MOST_WORK_PER_NODE * (2 if problem.topology.network.wiring else 1)
    return max(MOST_WORK // slowness, per_node * problem.topology.nodes)


def _limits_block(cooled: Score, best: Score) -> bool:
    return cooled.violation > 0 and clearly_below(cooled.value, best.value)


def _cost_has_kinks(run: Run, terms: Record) -> bool:
    criteria = run.problem.criteria
    penalised = (
        criteria.saidi_weight * terms["extra_hours"] + criteria.saifi_weight * terms["extra_interruptions"]
    )
    return bool(
        criteria.objective == objectives.COST
        and criteria.reliability_penalty != objectives.SIGNED
        and penalised > 0
    )
