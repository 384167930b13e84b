"""The best plan that a verifier passes.

The first search leaves the verifier out. Its bound still holds, so if its plan passes, that is the answer.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

from feederopt.problem.cases import Cases
from feederopt.problem.criteria import WORST, beats
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Plan
from feederopt.problem.verifying import Amounts, Question, Verifier
from feederopt.solvers.bounds import is_settled
from feederopt.solvers.choice import (
    AUTO_SECONDS_WITHIN_A_LIMIT,
    Request,
    Verdict,
    exhaustive_seconds,
    refuse_if_hopeless,
)
from feederopt.solvers.exhaustive.counting import log10_within_reach
from feederopt.solvers.plans import PlanSearch
from feederopt.solvers.run import Run
from feederopt.solvers.verified.descent import Descent
from feederopt.solvers.verified.enumeration import verify_all
from feederopt.solvers.verified.judge import Judge, OutOfWork

# In nodes solved, so that a seed gives one answer anywhere.
MOST_WORK = 150_000_000
# A large network still gets so many whole looks, as far as this work allows.
FEWEST_LOOKS, MOST_WORK_IF_LARGE = 100, 1_000_000_000
WORK_FOR_A_POINT = 10_000_000  # of the gain curve
SHARE_OF_TIME_WITHOUT_VERIFIER = 0.4


def new_search(run: Run, cases: Cases, request: Request) -> PlanSearch:
    verifier = cases.verifier
    if verifier is None or not verifier.steers:
        return PlanSearch(run, cases, request)
    return VerifiedSearch(run, cases, request, verifier)


class VerifiedSearch(PlanSearch):
    def __init__(self, run: Run, cases: Cases, request: Request, verifier: Verifier) -> None:
        self._verifier, self._asked = verifier, request
        super().__init__(run, cases, request)

    def search(self) -> Verdict:
        run, request = self.run, self._asked
        with run.off_the_clock():
            inner = run.beside(self.cases.problem)
        inner.time_limit_s *= SHARE_OF_TIME_WITHOUT_VERIFIER
        if self._gives_value and request.method == "exhaustive":
            flows_per_plan = self._verifier.work_per_plan // self._problem.work_per_state
            refuse_if_hopeless(self._problem, run.time_limit_s, flows_per_plan)
        elif self._gives_value:  # a bound on the kernels' own objective would be of no use
            request = request.for_switches
        relaxed = PlanSearch(inner, self.cases, request)
        verdict = relaxed.search()
        run.count_in(inner)
        # A second round would be dear, so all load cases are held from the first.
        self._checked = tuple(sorted({*relaxed._checked, *self.cases.of_load_cases}))
        is_bound = not self._gives_value or inner.lower_bound == math.inf
        run.raise_bound(inner.lower_bound if is_bound else self._verifier.least_value)
        if run.stopped_by == "interrupt":
            return verdict
        if not inner.feasible:
            run.offer(self._verified(inner.best))
        elif passed := self._if_it_passes(inner.best):
            run.offer(passed)
        else:
            known = [inner.best, *filter(None, [relaxed.switching_alone]), self.start]
            verdict = verdict._replace(method=self._refined(lambda own: self._search_in(own, known))[1])
        return verdict._replace(notes=self._notes(verdict))

    def best_within(
        self, problem: SwitchingProblem, known: Sequence[Plan], work: int, with_bound: bool
    ) -> tuple[Plan, bool]:
        run = self.run.beside(problem)
        cheaply = PlanSearch(self.run.beside(self.cases.problem), self.cases, self._asked)
        rescored = [run.scorer.plan(plan.ties, plan.choice) for plan in known]
        tempting, is_proven = cheaply.best_within(problem, rescored, work, with_bound)
        self.run.stopped_by = self.run.stopped_by or cheaply.run.stopped_by
        if passed := self._if_it_passes(tempting):
            return passed, is_proven
        self._descend(run, [tempting, self.start, *known[-2:]], WORK_FOR_A_POINT, enumerates=False)
        self.run.stopped_by = self.run.stopped_by or run.stopped_by
        return run.best, False

    @property
    def _gives_value(self) -> bool:
        return self._verifier.objective is not None

    def _if_it_passes(self, tempting: Plan) -> Plan | None:
        """With its whole score, if it is the answer. A quick look comes first, and ends at the first flaw."""
        question = Question(tempting.ties, tempting.choice, Amounts(0.0, math.inf))
        if self._gives_value or self._verifier.examine([question], False, map)[0].found.excess:
            return None
        return None if (whole := self._verified(tempting)).score.violation else whole

    def _search_in(self, run: Run, known: list[Plan]) -> str:
        """Returns the method's name."""
        request, problem = self._asked, run.problem
        is_quick = request.method == "auto" and exhaustive_seconds(problem) <= AUTO_SECONDS_WITHIN_A_LIMIT
        if is_quick and self._gives_value and not request.prove:  # no cheap score then rules a plan out
            is_quick = 10 ** log10_within_reach(problem) * self._verifier.work_per_plan <= MOST_WORK
        enumerates = is_quick or request.method == "exhaustive"
        is_unlimited = request.method == "exhaustive" or (is_quick and request.prove)
        if not problem.is_stand_in:
            run.raise_bound(self.run.lower_bound)
        work = max(MOST_WORK, min(FEWEST_LOOKS * self._verifier.work_per_plan, MOST_WORK_IF_LARGE))
        is_through = self._descend(run, [*known, self.run.best], work, enumerates, bool(is_unlimited))
        return "exhaustive" if enumerates and is_through else "anneal"

    def _descend(
        self, run: Run, known: list[Plan], work: int, enumerates: bool, is_unlimited: bool = False
    ) -> bool:
        """Leaves the best plan in the run. False if it did not get through the enumeration."""
        fallback, is_through = self.start._replace(score=WORST), False
        run.best, judge = fallback, Judge(run, self._verifier, work)
        with run.until_stopped():
            with suppress(OutOfWork):
                Descent(judge, self._asked.seed).search(known)
            if enumerates:
                run.best = self._best_of(judge.leaders, fallback, run)
                judge.work_left = math.inf if is_unlimited else work
                with suppress(OutOfWork):
                    verify_all(judge)
                    is_through = True
        run.best = self._best_of([self.start, *judge.leaders], fallback, run)
        return is_through

    def _best_of(self, leaders: list[Plan], best: Plan, run: Run) -> Plan:
        """By a thorough look, which nearly always confirms the last."""
        for plan in reversed(leaders):
            whole = self._completed(run.scorer.plan(plan.ties, plan.choice))
            best = whole if beats(whole.score, best.score) else best
            if not beats(run.best.score, best.score):
                break
        return best

    def _verified(self, plan: Plan) -> Plan:
        score = self.cases.at(plan.choice).score(plan.ties)
        cost = float(self.cases.decisions.cost(plan.choice))
        return self._completed(plan._replace(score=score._replace(decision_cost=cost)))

    def _completed(self, plan: Plan) -> Plan:
        (finding,) = self._verifier.examine([Question(plan.ties, plan.choice)], True, map)
        score = Judge(self.run, self._verifier).rank(plan.score, finding.found)
        return plan._replace(score=score._replace(operations=plan.score.operations))

    def _notes(self, verdict: Verdict) -> tuple[str, ...]:
        if not self._asked.prove or is_settled(self.run) or self.run.stopped_by:
            return verdict.notes
        why = "the bounds leave outages out, so each plan that may be better must be tried after them all"
        return (*verdict.notes, f"Nothing is proven: {why}. --lock or --max-operations leaves fewer.")
