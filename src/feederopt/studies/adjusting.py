"""An optimisation that chooses taps and capacitors with the switches."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from feederopt.model.errors import InputError, Problem
from feederopt.model.network import Floats, Indices
from feederopt.model.regulation import KINDS
from feederopt.model.result import Evaluation, GainPoint, Step
from feederopt.operations.adjusting import plan_with_adjustments
from feederopt.problem.criteria import beats
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.timeline import missed_rows, worst_rows
from feederopt.problem.units import Unit
from feederopt.solvers.bounds import HOPELESS_SECONDS
from feederopt.solvers.choice import AUTO_SECONDS, AUTO_SECONDS_TO_SETTLE, Request, Verdict, search
from feederopt.solvers.exhaustive.counting import describe_count, log10_radial_configurations
from feederopt.solvers.positions.enumeration import combinations, enumeration_seconds
from feederopt.solvers.positions.scoring import OPERATIONS_PER_STEP, Solution, SolutionScorer
from feederopt.solvers.positions.search import JointSearch
from feederopt.solvers.run import Candidate, Run
from feederopt.studies.gain_curve import operation_counts, with_gains
from feederopt.studies.over_time import (
    ALL_ROWS_UP_TO,
    MOST_ROUNDS,
    search_over_time,
    typical_rows,
)
from feederopt.studies.setup import Setup

# Only an enumeration proves anything here, so it gets more time than it does for the switches alone.
ENUMERATION_SECONDS, SECONDS_TO_PROVE = 5.0, 600.0
SHARE_OF_TIME_FOR_SWITCHING_ALONE = 0.4


class Adjuster:
    """`best` is scored over all rows of any profiles. It starts as the given state."""

    def __init__(self, run: Run, setup: Setup, units: Sequence[Unit], request: Request) -> None:
        self._run, self._setup, self._units, self._request = run, setup, units, request
        self._of_switches = request._replace(
            method="auto" if request.method in ("exhaustive", "misocp") else request.method,
            prove=None,
            with_bound=False,
        )
        self._given = setup.problem.topology.network.regulation.places
        with run.off_the_clock():
            self._stepping = setup.repositioned(self._given, steps=True)
            self._scorer = SolutionScorer(self._stepping.problem, units)
            self._checked: list[int] = []  # the rows in which the limits are checked
            self.start = self.best = self.switching_alone = self._truly(
                setup.problem.topology.start_ties, np.array([unit.given for unit in units])
            )
        rows = len(setup.timeline) if setup.timeline else 1
        self._enumeration_s = enumeration_seconds(setup.problem, units) * rows
        self._has_all_rows = rows <= ALL_ROWS_UP_TO or self._enumerates
        self._is_proven = False

    @property
    def setup(self) -> Setup:
        """At the best positions."""
        return self._setup.repositioned(self._scorer.places(self.best.choice))

    def search(self) -> Verdict:
        """Leaves the best open points in the run, and what is proven about the best solution."""
        run, request = self._run, self._request
        self._refuse_if_hopeless()
        verdict = self._search_switches_alone()
        if run.stopped_by != "interrupt":
            with run.until_stopped():
                self._search_both()
        self._hand_over()
        if self._is_proven:
            run.conclude()
        elif run.problem.criteria.unavoidable_violation > 0:
            run.raise_bound(math.inf)
        elif request.prove and not run.stopped_by:
            note = f"Nothing is proven: with --adjust that means visiting {self._size}, which are too many."
            verdict = verdict._replace(notes=(*verdict.notes, f"{note} --lock leaves fewer."))
        method = "anneal" if verdict.method == "exhaustive" else verdict.method
        return verdict._replace(method="exhaustive" if self._is_proven or self._enumerates else method)

    def sequence(self, after: Evaluation) -> tuple[Step, ...]:
        """With profiles, in the row that `after` shows."""
        scorer = SolutionScorer(self._stepping.shown_by(after), self._units)
        return plan_with_adjustments(
            scorer,
            lambda places: self._setup.repositioned(places).shown_by(after),
            self.best.ties,
            self.best.choice,
        )

    def gain_curve(self) -> tuple[GainPoint, ...]:
        """Each point has positions of its own. One of them may turn out to beat the answer."""
        points, known = [], [self.start, self.switching_alone]
        for count in operation_counts(_operations(self.start), _operations(self.best)):
            found, is_proven = self.best, self._is_proven
            if count < _operations(self.best):
                found, is_proven = self._best_within(count, known)
            if self._run.stopped_by:
                break
            known.append(found)
            self._offer(found)
            points.append(self._gain_point(count, found, is_proven))
        self._hand_over()
        is_radial = self._setup.problem.topology.given_is_radial
        kept = [point for point in points if point.operations < _operations(self.best) + 2]
        return with_gains(kept, self.start.score.value if is_radial else math.inf)

    @property
    def _enumerates(self) -> bool:
        request = self._request
        allowed_s = SECONDS_TO_PROVE if request.prove else ENUMERATION_SECONDS * (request.method == "auto")
        return request.method == "exhaustive" or self._enumeration_s <= allowed_s

    @property
    def _size(self) -> str:
        configurations = describe_count(log10_radial_configurations(self._setup.problem.topology))
        positions = describe_count(math.log10(combinations(self._units)))
        return f"{configurations} radial configurations at each of {positions} sets of positions"

    def _refuse_if_hopeless(self) -> None:
        limit_s = self._run.time_limit_s
        allowed_s = max(HOPELESS_SECONDS, limit_s if limit_s < math.inf else 0.0)
        if self._request.method == "exhaustive" and self._enumeration_s > allowed_s:
            cause = f"it has {self._size}, too many to visit within {allowed_s / 3600:.3g} h"
            raise InputError(
                Problem(cause, "Use the method anneal, or auto", self._setup.problem.topology.network.name)
            )

    def _search_switches_alone(self) -> Verdict:
        run, timeline = self._run, self._setup.timeline
        with run.off_the_clock():
            inner = run.beside(self._setup.problem)
        inner.time_limit_s *= SHARE_OF_TIME_FOR_SWITCHING_ALONE
        request = self._of_switches
        verdict = search_over_time(inner, timeline, request)[0] if timeline else search(inner, request)
        run.evaluations, run.paused_s = run.evaluations + inner.evaluations, run.paused_s + inner.paused_s
        run.stopped_by = inner.stopped_by
        self.best = self.switching_alone = self._truly(inner.best.ties, self.start.choice)
        return verdict._replace(notes=tuple(f"By switching alone: {note}" for note in verdict.notes))

    def _search_both(self) -> None:
        run = self._run
        for _ in range(MOST_ROUNDS):
            joint, checked = self._joint_search(run, run.problem.criteria.max_operations), len(self._checked)
            try:
                for known in (self.best, self.start):
                    joint.tune(known.ties, known.choice)
                if not self._enumerates:
                    joint.improve(self._of_switches, is_warm=self.switching_alone.score.violation == 0)
                is_worth_settling = self._request.method == "auto" and joint.best.score.violation > 0
                if self._enumerates or (
                    is_worth_settling and self._has_all_rows and self._enumeration_s <= AUTO_SECONDS_TO_SETTLE
                ):
                    joint.enumerate()
                    self._is_proven, run.stopped_by = True, None
            finally:
                run.evaluations += joint.scorer.evaluations
                self._offer(self._truly(joint.best.ties, joint.best.choice))
            if self._has_all_rows or len(self._checked) == checked:
                return

    def _best_within(self, count: int, known: list[Solution]) -> tuple[Solution, bool]:
        run = self._run.beside(self._setup.problem)
        joint = self._joint_search(run, float(count))
        is_quick = (
            self._has_all_rows and enumeration_seconds(joint.scorer.problem, self._units) <= AUTO_SECONDS
        )
        allowed = [solution for solution in known if _operations(solution) <= count]
        with run.until_stopped():
            for ties, choice in (
                (allowed[-1].ties, allowed[-1].choice),
                (allowed[-1].ties, self.best.choice),
            ):
                joint.tune(ties, choice)
            if is_quick:
                joint.enumerate()
            elif count:
                joint.improve(self._of_switches._replace(method="auto"), is_warm=True, is_brief=True)
        self._run.stopped_by = run.stopped_by
        found = self._truly(joint.best.ties, joint.best.choice)
        for solution in allowed:
            found = solution if beats(solution.score, found.score) else found
        return found, is_quick

    def _gain_point(self, count: int, solution: Solution, is_proven: bool) -> GainPoint:
        topology, places = self._setup.problem.topology, self._scorer.places(solution.choice)
        regulation = topology.network.regulation
        moved = {regulation.steppers[row].id for row in np.flatnonzero(places != self._given)}
        positions = (
            {key: at for key, at in regulation.positions(kind, places).items() if key in moved}
            for kind in KINDS
        )
        value = solution.score.value if solution.score.value < math.inf else None
        is_within_limits = solution.score.violation == 0
        return GainPoint(
            count, value, None, is_within_limits, is_proven, topology.open_switches(solution.ties), *positions
        )

    def _joint_search(self, run: Run, max_operations: float) -> JointSearch:
        checked = np.array(self._checked, np.int64)

        def searched(setup: Setup) -> SwitchingProblem:
            problem, timeline = setup.problem, setup.timeline
            if timeline and self._has_all_rows:
                problem = timeline.over_points(
                    timeline.factors, timeline.shares_of_time, np.arange(len(timeline))
                )
            elif timeline:
                problem = timeline.over_points(*self._typical_rows, checked)
            return replace(problem, criteria=problem.criteria._replace(max_operations=max_operations))

        return JointSearch(
            run,
            searched(self._stepping),
            lambda places: searched(self._setup.repositioned(places)),
            self._units,
        )

    @cached_property
    def _typical_rows(self) -> tuple[Floats, Floats]:
        assert self._setup.timeline
        return typical_rows(self._setup.timeline)

    def _truly(self, ties: Indices, choice: Indices) -> Solution:
        """Scored over all rows. The worst of them are checked from now on."""
        if not self._setup.timeline:
            return self._scorer.solution(ties, choice)
        timeline = self._setup.timeline.repositioned(self._scorer.places(choice))
        figures = timeline.solve(ties)
        self._checked += missed_rows(figures, 3, self._checked) if self._checked else worst_rows(figures, 2)
        score = timeline.score(ties, figures)
        operations = score.operations + OPERATIONS_PER_STEP * float(self._scorer.steps(choice))
        return Solution(score._replace(operations=operations), ties, choice)

    def _offer(self, solution: Solution) -> None:
        if beats(solution.score, self.best.score):
            self.best = solution

    def _hand_over(self) -> None:
        self._run.best = Candidate(
            self.best.score._replace(operations=_operations(self.best)), self.best.ties
        )


def _operations(solution: Solution) -> int:
    return int(solution.score.operations % OPERATIONS_PER_STEP)
