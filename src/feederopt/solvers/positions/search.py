"""Switches and positions together, where there are too many to visit them all.

The switches are searched at the best positions, and the positions at the best switches, until neither gains.
Then each is kicked, and the other answers: a tap can often go one step higher only under other open points.
When that finds nothing, several units are shaken at once.
"""

from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from feederopt.metaheuristics import ALGORITHMS
from feederopt.model.network import Indices
from feederopt.problem.criteria import Score, beats, clearly_below
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import score_at
from feederopt.problem.units import Unit
from feederopt.solvers.anneal.search import anneal
from feederopt.solvers.choice import Request, exhaustive_seconds, search
from feederopt.solvers.exhaustive.search import search_exhaustively
from feederopt.solvers.positions.enumeration import enumerate_solutions
from feederopt.solvers.positions.scoring import Solution, SolutionScorer
from feederopt.solvers.positions.tuning import Tuner, by_promise
from feederopt.solvers.run import Candidate, OutOfTime, Run
from feederopt.solvers.tree import neighbours

# Work is counted in nodes solved, of which a core does some twenty million a second.
# Each amount has a least, and grows with the network: by states solved, or by passes over all units.
MOST_WORK, MOST_STATES, MOST_PASSES = 45_000_000, 4000, 200  # for all kicks and shakes
TUNING_WORK, TUNING_PASSES = 2_000_000, 40
BRIEF_SEARCH_WORK, BRIEF_SEARCH_STATES = 10_000_000, 400
SHAKING_WORK, EXCHANGES_PER_SHAKE, FEWEST_SHAKES = 8_000_000, 20, 8
# Up to this size, a brief search from good open points does what a full one would.
SMALL_WORK_PER_STATE = 1000
# Other open points rarely make up for a kick that loses at the present ones, so it gets less of a search.
LOSING_KICK_SHARE = 0.2
QUICK_ENUMERATION_SECONDS = 0.05
KICKS_PER_ROUND, EXCHANGES_PER_ROUND, SHAKES_PER_UNIT = 4, 12, 15


class JointSearch:
    """`problem_at` gives the problem with the steppers at some places; `stepping` is the one that steps."""

    def __init__(
        self,
        run: Run,
        stepping: SwitchingProblem,
        problem_at: Callable[[Indices], SwitchingProblem],
        units: Sequence[Unit],
    ) -> None:
        self._run, self._problem_at = run, problem_at
        with run.off_the_clock():
            self.scorer = SolutionScorer(stepping, units)
            self.best = self.scorer.solution(
                stepping.topology.start_ties, np.array([unit.given for unit in units])
            )
        self._tuner, self._searched = Tuner(self.scorer, run.check_time), set[bytes]()
        self._last_work = 0

    def offer(self, solution: Solution) -> bool:
        if is_better := beats(solution.score, self.best.score):
            self.best = solution
            self._run.best = Candidate(solution.score, solution.ties)
        return is_better

    def tune(self, ties: Indices, choice: Indices) -> None:
        self.offer(solution := self.scorer.solution(ties, choice))
        self.offer(self._tuner.tuned(solution, max(TUNING_WORK, TUNING_PASSES * self._tuner.work_per_pass)))

    def enumerate(self) -> None:
        enumerate_solutions(self._run, self.scorer.problem, self.scorer.units, self.offer)

    def improve(self, request: Request, is_warm: bool, is_brief: bool = False) -> None:
        """The switches have been searched at the given positions. `is_warm` if that met the limits."""
        if not len(self.best.ties):
            return
        is_small = self.scorer.problem.work_per_state <= SMALL_WORK_PER_STATE and request.method == "auto"
        if self.scorer.steps(self.best.choice) and not is_brief and not (is_small and is_warm):
            self._searched.add(self.best.choice.tobytes())
            self.tune(self._switched(self.best, request, None), self.best.choice)
        most_work = max(
            MOST_WORK,
            MOST_STATES * self.scorer.problem.work_per_state,
            MOST_PASSES * self._tuner.work_per_pass,
        )
        self._last_work = self._tuner.work + most_work // (4 if is_brief else 1)
        random, start = np.random.default_rng(request.seed), None
        while self.best is not start and self._has_work_left():
            start = self.best
            self._search_briefly_at(self.best, request)
            if request.method not in ALGORITHMS:  # what they find is their own
                self._kick_positions(request)
                self._kick_switches()
                if self.best is start and not is_brief:
                    self._shake(random)
            self._run.report("anneal", None)

    def _has_work_left(self, for_states: int = 0) -> bool:
        return self._tuner.work + for_states * self.scorer.problem.work_per_state < self._last_work

    def _search_briefly_at(self, solution: Solution, request: Request) -> bool:
        if (key := solution.choice.tobytes()) in self._searched:
            return False
        self._searched.add(key)
        before, work = (
            self.best,
            max(BRIEF_SEARCH_WORK, BRIEF_SEARCH_STATES * self.scorer.problem.work_per_state),
        )
        if before.score.violation == 0 and solution.score.value > before.score.value:
            work = round(LOSING_KICK_SHARE * work)
        ties = self._switched(solution, request, work)
        self.offer(self._tuner.descended(self.scorer.solution(ties, solution.choice)))
        if self.best is not before:
            self.tune(self.best.ties, self.best.choice)
        return self.best is not before

    def _kick_positions(self, request: Request) -> None:
        fresh = (
            kicked
            for _, kicked in self._tuner.kicks(self.best)
            if kicked.choice.tobytes() not in self._searched
        )
        for kicked in islice(fresh, KICKS_PER_ROUND):
            if not self._has_work_left() or self._search_briefly_at(kicked, request):
                return

    def _kick_switches(self) -> None:
        """The exchanges that a limit forbids at these positions, or that come nearest to a gain."""
        start = self.best
        batch = neighbours(self.scorer.problem.topology, start.ties)
        if not self._has_work_left(len(batch)):
            return
        terms = self._tuner.terms(batch, start.choice[None])
        # An exchange that only moves an open point along an unloaded stretch changes nothing.
        rows = [row for row in by_promise(terms, start) if _differ(score_at(terms, row), start.score)]
        for row in rows[:EXCHANGES_PER_ROUND]:
            if self._has_work_left():
                solution = Solution(score_at(terms, row), batch[row], start.choice)
                self.offer(self._tuner.tuned(solution, TUNING_WORK // EXCHANGES_PER_ROUND))

    def _shake(self, random: np.random.Generator) -> None:
        problem, tuner = self.scorer.problem, self._tuner
        work_per_shake = (
            EXCHANGES_PER_SHAKE * len(neighbours(problem.topology, self.best.ties)) * problem.work_per_state
        )
        if FEWEST_SHAKES * work_per_shake > SHAKING_WORK:
            return
        last_work = min(tuner.work + SHAKING_WORK, self._last_work)
        for _ in range(SHAKES_PER_UNIT * len(self.scorer.units)):
            if tuner.work > last_work or self.offer(tuner.shaken(self.best, random)):
                return

    def _switched(self, solution: Solution, request: Request, work: int | None) -> Indices:
        """The best open points at a solution's positions. With `work`, the search is brief."""
        run, problem = self._run, self._problem_at(self.scorer.places(solution.choice))
        with run.off_the_clock():
            inner = Run(
                problem, run.threads, run.time_limit_s - run.seconds, lambda _: run.report("anneal", None)
            )
        inner.offer(Candidate(inner.scorer.score(solution.ties), solution.ties))
        if work is None or request.method in ALGORITHMS:
            search(inner, request)
            self._tuner.work += work or 0
        else:
            with inner.until_stopped():
                if exhaustive_seconds(problem) <= QUICK_ENUMERATION_SECONDS:
                    search_exhaustively(inner)
                else:
                    anneal(inner, request.seed, work)
                    self._tuner.work += work
        run.evaluations += inner.evaluations
        run.paused_s += inner.paused_s
        if inner.stopped_by:
            self.offer(self.scorer.solution(inner.best.ties, solution.choice))
            raise KeyboardInterrupt if inner.stopped_by == "interrupt" else OutOfTime
        return inner.best.ties


def _differ(first: Score, second: Score) -> bool:
    pairs = ((first.violation, second.violation), (first.value, second.value))
    return any(clearly_below(min(pair), max(pair)) for pair in pairs)
