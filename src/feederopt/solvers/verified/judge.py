"""Complete the scores of plans with what a verifier finds, within a budget of work.

A plan's *cheap* score is that of the kernels alone. Its *hope* is the best that its whole score can be.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from feederopt.problem.criteria import TIE_ATOL, TIE_RTOL, Score, beats
from feederopt.problem.scoring import Plan
from feederopt.problem.verifying import UNLIMITED, Amounts, Finding, Question, Verifier
from feederopt.solvers.run import Run

# Any plan within the normal limits ranks before any plan outside them: no safety after an outage is worth an
# overload today. So a verifier's excess is mapped to a violation below this, and the kernels' is added to it.
OUTSIDE_NORMAL_LIMITS = 1.0
FORBIDDEN = math.inf  # as the price of an excess


class OutOfWork(Exception):
    pass


class Judged(NamedTuple):
    plan: Plan  # with its cheap score
    finding: Finding


class Judge:
    """It offers each plan that it has judged in full to the run, whose scores are then all whole ones."""

    def __init__(self, run: Run, verifier: Verifier, most_work: float = math.inf) -> None:
        self.run, self.verifier, self.work_left = run, verifier, most_work
        self.gives_value = verifier.objective == run.problem.settings.objective
        self.unexamined = Amounts(0.0, verifier.least_value)
        self.leaders: list[Plan] = []  # each was the best for a while; with their cheap scores

    def rank(self, cheap: Score, amounts: Amounts, price: float = FORBIDDEN) -> Score:
        """At a finite price, an excess counts against the objective and is no violation."""
        value = cheap.value
        if self.gives_value and value < math.inf:
            value = amounts.value + self.run.problem.criteria.operation_cost * cheap.operations
            # Many plans are equal in this and in their operations. The kernels' objective then decides.
            cheap = cheap._replace(operations=cheap.operations + 1 - 1 / (2 + abs(cheap.value)))
        if cheap.violation:
            return cheap._replace(violation=OUTSIDE_NORMAL_LIMITS + cheap.violation, value=value)
        if price < FORBIDDEN:
            return cheap._replace(value=value + price * amounts.excess)
        return cheap._replace(violation=amounts.excess / (1 + amounts.excess), value=value)

    def hope(self, cheap: Score, price: float = FORBIDDEN) -> Score:
        return self.rank(cheap, self.unexamined, price)

    def judged(
        self,
        plans: Sequence[Plan],
        rival: Score | None = None,
        price: float = FORBIDDEN,
        is_thorough: bool = False,
    ) -> list[Judged]:
        """The look at a plan ends once it cannot beat the rival. One outside the normal limits gets none."""
        if self.work_left <= 0:
            raise OutOfWork
        run, within = self.run, [plan for plan in plans if not plan.score.violation]
        questions = [
            Question(plan.ties, plan.choice, self._allowed(plan.score, rival, price)) for plan in within
        ]
        findings = iter(self.verifier.examine(questions, is_thorough, run.map))
        allowances, answers = iter(questions), []
        for plan in plans:
            finding, is_whole = Finding(self.unexamined, self.unexamined, 0), True
            if not plan.score.violation:
                finding = next(findings)
                is_whole = not finding.found.exceed(next(allowances).allowed)
            self.work_left -= finding.work
            if is_whole and run.offer(plan._replace(score=self.rank(plan.score, finding.found))):
                self.leaders.append(plan)
            answers.append(Judged(plan, finding))
        run.report("outages of plans", None)
        return answers

    def _allowed(self, cheap: Score, rival: Score | None, price: float) -> Amounts:
        """With more of either amount, the plan loses."""
        if rival is None or rival.violation >= OUTSIDE_NORMAL_LIMITS:
            return UNLIMITED
        if rival.violation:
            return Amounts(_or_a_draw(rival.violation / (1 - rival.violation)), math.inf)
        room = _or_a_draw(rival.value) - self.hope(cheap).value
        return Amounts(max(room, 0.0) / price, self.unexamined.value + room if self.gives_value else math.inf)

    def can_beat(self, cheap: Score, rival: Score, price: float = FORBIDDEN) -> bool:
        return beats(self.hope(cheap, price), rival)


def _or_a_draw(amount: float) -> float:
    return amount + 2 * (TIE_RTOL * abs(amount) + TIE_ATOL)
