"""The best plan for all cases: with every case in the search where that is quick, and else by refining."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from feederopt.metaheuristics import ALGORITHMS
from feederopt.model.network import Indices
from feederopt.problem.cases import Cases, Checked
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Plan
from feederopt.problem.timeline import Timeline
from feederopt.solvers import choice
from feederopt.solvers.anneal.search import anneal
from feederopt.solvers.bounds import bound_briefly, is_settled, prove
from feederopt.solvers.choice import Request, Verdict, exhaustive_seconds
from feederopt.solvers.exhaustive.search import search_exhaustively
from feederopt.solvers.joint.search import JointSearch, search_jointly
from feederopt.solvers.methods import unused_seed
from feederopt.solvers.near_misses import compare_near_misses
from feederopt.solvers.refine import Answer, refine
from feederopt.solvers.run import Run
from feederopt.solvers.stretches.row_means import OverTime

ALL_CASES_UP_TO = 24
MOST_ROUNDS = 6  # and one more for each load case
MOST_ADDED = 3  # in a round: of the rows that a plan fails, and of the load cases
# No bound covers decisions, and it is loose over many cases. So there an enumeration gets more time.
ENUMERATION_S_OVER_CASES, ENUMERATION_S_WITH_DECISIONS, ENUMERATION_S_TO_PROVE = 10.0, 5.0, 600.0
SHARE_OF_TIME_FOR_SWITCHING_ALONE = 0.4
BOUND_S_OVER_CASES = 0.3  # more work hardly raises it, until it has very much more
BOUND_S_WITHIN_A_COUNT = 0.4
_ROWS_ALONE = "Nothing is proven: over profiles the bound leaves the load cases out, and one of them binds."


def search_briefly(run: Run, request: Request, work: int, *choices: Indices) -> None:
    """From the run's best plan, and from its open points under these other choices."""
    if not run.problem.decisions:
        return anneal(run, request.seed, work)
    known = [run.best, *(run.best._replace(choice=other) for other in choices)]
    return JointSearch(run, known).improve(request, is_warm=True, is_brief=True)


class PlanSearch:
    """It leaves in the run the best plan, scored over all cases, and what is proven about it."""

    def __init__(self, run: Run, cases: Cases, request: Request) -> None:
        self.run, self.cases, self._request = run, cases, request
        self._problem = replace(cases.problem, decisions=cases.decisions)
        if self._is_quick_to_enumerate():
            self._request = request._replace(method="exhaustive")
        self._enumerates = self._request.method == "exhaustive"
        self._has_all_rows = len(cases.base) <= ALL_CASES_UP_TO or self._enumerates
        self._has_all_cases = self._has_all_rows and not cases.load_cases
        with run.off_the_clock():
            self.start = run.best = self._verified(run.best._replace(choice=cases.decisions.given))
            self._checked = () if self._has_all_cases else cases.hardest(self.start.ties, 2)
        if run.time_limit_s < math.inf:  # there may be no time for a second round
            self._checked = tuple(sorted({*self._checked, *cases.of_load_cases}))
        self.switching_alone: Plan | None = None

    def search(self) -> Verdict:
        run, request = self.run, self._request
        if self._enumerates:
            choice.refuse_if_hopeless(self._problem, run.time_limit_s, len(self.cases))
        verdict = self._with_decisions() if self.cases.decisions else self._of_switches()
        is_enumerated = verdict.method == "exhaustive" and not run.stopped_by
        return verdict._replace(notes=verdict.notes + unused_seed(request.seed, is_enumerated))

    def searched_problem(self, checked: Checked | None = None) -> SwitchingProblem:
        """By default with all load cases, and the rows that have been checked."""
        held = self._checked + self.cases.of_load_cases if checked is None else checked
        return self.cases.deciding(
            lambda own: own.in_all_rows(held) if self._has_all_rows else own.standing_in(held)
        )

    def best_within(
        self, problem: SwitchingProblem, known: Sequence[Plan], work: int, with_bound: bool
    ) -> tuple[Plan, bool]:
        """A brief search of the `searched_problem` under a lower cap on operations. Is its plan proven?"""
        run, request = self.run.beside(problem), self._request._replace(method="auto")
        for plan in known:
            run.offer(plan)
        run.best = run.scorer.plan(run.best.ties, run.best.choice)
        may_gain = problem.criteria.max_operations < self.run.best.score.operations
        with run.until_stopped():
            if exhaustive_seconds(problem) <= choice.AUTO_SECONDS:
                search_exhaustively(run)
            elif may_gain:
                search_briefly(run, request, work, self.run.best.choice)
                if with_bound and not (problem.is_stand_in or problem.decisions):
                    bound_briefly(run, seconds=BOUND_S_WITHIN_A_COUNT)
        self.run.stopped_by = self.run.stopped_by or run.stopped_by
        return self._verified(run.best), is_settled(run) and not problem.is_stand_in

    def _is_quick_to_enumerate(self) -> bool:
        is_auto = self._request.method == "auto"
        allowed_s = ENUMERATION_S_OVER_CASES * (is_auto and len(self.cases.base) > 1)
        if self.cases.decisions:
            allowed_s = (
                ENUMERATION_S_TO_PROVE if self._request.prove else ENUMERATION_S_WITH_DECISIONS * is_auto
            )
        return allowed_s > 0 and exhaustive_seconds(self._problem) * len(self.cases) <= allowed_s

    def _of_switches(self) -> Verdict:
        run, cases, request = self.run, self.cases, self._request
        inner, verdict = self._refined(lambda own: choice.search(own, request, self._fails_a_new_load_case))
        if not inner.problem.is_stand_in or run.stopped_by:
            return verdict
        timeline = cases.base
        assert isinstance(timeline, Timeline)
        over_time = OverTime(timeline, [row for row in self._checked if row < len(timeline)])
        with run.until_stopped():
            compare_near_misses(run, cases, inner)
            with self._without_load_cases() as bounded:
                if request.with_bound and request.method not in ALGORITHMS:
                    bound_briefly(bounded, over_time, BOUND_S_OVER_CASES)
                if request.prove:
                    verdict = verdict._replace(notes=verdict.notes + prove(bounded, request.prove, over_time))
        if request.prove and not (verdict.notes or run.stopped_by or is_settled(run)):
            return verdict._replace(notes=(_ROWS_ALONE,))
        return verdict

    @contextmanager
    def _without_load_cases(self) -> Iterator[Run]:
        """For the bound over profiles. It may find a better plan, which must then hold in the load cases."""
        run = self.run
        if not self.cases.load_cases:
            yield run
            return
        alone = run.beside(self.cases.problem)
        alone.best = run.best._replace(score=self.cases.base.score(run.best.ties))
        with alone.until_stopped():
            yield alone
        run.count_in(alone)
        run.offer(self._verified(alone.best))
        run.raise_bound(alone.lower_bound)

    def _fails_a_new_load_case(self, plan: Plan) -> bool:
        left_out = set(self.cases.of_load_cases).difference(self._checked)
        return bool(left_out and left_out.intersection(self.cases.failed_by(plan.ties, MOST_ADDED)))

    def _with_decisions(self) -> Verdict:
        run, request, first = self.run, self._request, self._search_switches_alone()
        notes = tuple(f"By switching alone: {note}" for note in first.notes)
        if run.stopped_by != "interrupt":
            is_warm = run.feasible
            self._refined(lambda own: search_jointly(own, request, [run.best, self.start], is_warm))
        if is_proven := is_settled(run) and not run.problem.criteria.unavoidable_violation:
            run.stopped_by = None
        elif request.prove and not run.stopped_by and not is_settled(run):
            size = choice.describe_size(self._problem)
            too_many = f"with --adjust that means visiting {size}, which are too many. --lock leaves fewer."
            notes += (f"Nothing is proven: {too_many}",)
        method = "anneal" if first.method == "exhaustive" else first.method
        return first._replace(method="exhaustive" if is_proven or self._enumerates else method, notes=notes)

    def _search_switches_alone(self) -> Verdict:
        run, cases = self.run, self.cases.undecided()
        with run.off_the_clock():
            inner = run.beside(cases.problem)
        inner.time_limit_s *= SHARE_OF_TIME_FOR_SWITCHING_ALONE
        alone = PlanSearch(inner, cases, self._request.for_switches)
        verdict = alone._of_switches()
        run.count_in(inner)
        run.best = self.switching_alone = inner.best._replace(choice=self.start.choice)
        self._checked = tuple(sorted({*self._checked, *alone._checked}))
        return verdict

    def _refined(self, search: Callable[[Run], Answer]) -> tuple[Run, Answer]:
        """Also returns the run of the last round."""
        run = self.run

        def search_in(checked: Checked) -> tuple[Run, Answer]:
            self._checked = checked
            with run.off_the_clock():
                inner = run.beside(self.searched_problem(checked))
            answer = search(inner)
            run.count_in(inner)
            if self._has_all_cases:
                run.best = inner.best
            else:
                run.offer(self._verified(inner.best))
            if not inner.problem.is_stand_in or inner.lower_bound == math.inf:
                run.raise_bound(inner.lower_bound)
            return inner, answer

        def failed_by(searched: tuple[Run, Answer]) -> Checked:
            inner = searched[0]
            if self._has_all_cases or inner.stopped_by or not (inner.feasible or self.cases.load_cases):
                return ()
            failed = self.cases.at(inner.best.choice).failed_by(inner.best.ties, MOST_ADDED)
            # Where no plan holds, the one that violates least must still know of each load case.
            adds_rows = inner.feasible and not self._has_all_rows
            return tuple(case for case in failed if adds_rows or case in self.cases.of_load_cases)

        most_rounds = MOST_ROUNDS + len(self.cases.load_cases)
        searched, self._checked = refine(self._checked, search_in, failed_by, most_rounds)
        return searched

    def _verified(self, plan: Plan) -> Plan:
        """Scored over all cases."""
        if not (self.cases.profiles or self.cases.load_cases or self.cases.decisions):
            return plan  # every search has seen the one case
        score = self.cases.at(plan.choice).score(plan.ties)
        return plan._replace(
            score=score._replace(decision_cost=float(self.cases.decisions.cost(plan.choice)))
        )
