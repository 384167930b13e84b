"""How much of the unconstrained gain each group of checks costs.

Searches add one group after another. The outages are not among them: they cost what is left to the plan.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from feederopt.model.checks import GivenUpRow
from feederopt.model.study import N_1, Study
from feederopt.problem.cases import Cases
from feederopt.problem.criteria import beats, clearly_below
from feederopt.problem.scoring import Plan
from feederopt.problem.verifying import Amounts, Question, Verifier
from feederopt.solvers.plans import PlanSearch
from feederopt.studies.optimization import Searched
from feederopt.studies.plan import equipment

LOAD_CASES, MIN_GAIN = "load_cases", "min_gain"
SetUp = Callable[[Study], Cases]  # of the same network and profiles


class Stage(NamedTuple):
    """The best that is found under these checks and all earlier ones. The first stage has none."""

    checks: list[str]
    value: float  # of the objective
    operations: int


def stages_before(searched: Searched, set_up: SetUp) -> list[Stage]:
    """Empty if the time runs out. If the last search finds a better plan that passes, the run takes it."""
    run, cases = searched.search.run, searched.search.cases
    stages, plan = list[Stage](), None
    for checks, study in _studies(cases):
        if stages and not clearly_below(stages[-1].value, _shown(cases, run.best)):
            return stages
        with run.off_the_clock():
            own = set_up(study)
        if plan is None or checks == [MIN_GAIN] or own.at(plan.choice).score(plan.ties).violation:
            plan = _best_in(own, searched, with_bound=not stages)
        if plan is None:
            return []
        stages.append(Stage(checks, _shown(cases, _rescored(cases, plan)), int(plan.score.operations)))
    assert plan is not None
    return stages + _verified_stage(searched, _rescored(cases, plan))


def parts_given_up(
    stages: list[Stage], today: float | None, planned: float
) -> tuple[float, list[GivenUpRow]]:
    """The unconstrained objective, and the parts that lead from it to the plan's.

    A plan that passes more checks also passes fewer. So no stage counts as worse than a later one.
    """
    values = [stage.value for stage in stages[:-1]] + [planned]
    values = [min(values[number:]) for number in range(len(values))]
    if len(stages) == 1:
        return planned, []
    whole = today - values[0] if today is not None and today > values[0] else None
    return values[0], [
        GivenUpRow(checks=stage.checks, gain=new - old, share=(new - old) / whole if whole else None)
        for stage, old, new in zip(stages[1:], values, values[1:], strict=False)
        if clearly_below(old, new)
    ]


def _studies(cases: Cases) -> Iterator[tuple[list[str], Study]]:
    asked = cases.problem.settings.study
    study = replace(asked, no_worse=(), secure=False, restoration_operations=None, min_gain_percent=None)
    # Load cases with weights make the objective, so no search can do without them.
    if asked.load_cases and not any(case.weight for case in cases.load_cases):
        yield [], replace(study, load_cases=())
        yield [LOAD_CASES], study
    else:
        yield [], study
    for index in (kind for kind in dict.fromkeys(asked.no_worse) if kind != N_1):
        yield [index], (study := replace(study, no_worse=(*study.no_worse, index)))
    if cases.problem.settings.min_gain_cost:
        yield [MIN_GAIN], replace(study, min_gain_percent=asked.min_gain_percent)


def _best_in(cases: Cases, searched: Searched, with_bound: bool) -> Plan | None:
    """With the bound, which can improve on the search, it is the answer of `optimize`."""
    run = searched.search.run
    with run.off_the_clock():
        inner = run.beside(cases.problem)
    PlanSearch(inner, cases, searched.request._replace(prove=None, with_bound=with_bound)).search()
    if inner.stopped_by == "interrupt":
        raise KeyboardInterrupt
    return inner.best if inner.feasible and not inner.stopped_by else None


def _verified_stage(searched: Searched, plan: Plan) -> list[Stage]:
    """What the best plan of the last search fails, if it is better than the answer."""
    run, cases = searched.search.run, searched.search.cases
    if not beats(plan.score, run.best.score):
        return []
    if checks := _failed_by(cases.verifier, plan):
        return [Stage(checks, _shown(cases, run.best), int(run.best.score.operations))]
    run.best = plan
    return []


def _failed_by(verifier: Verifier | None, plan: Plan) -> list[str]:
    """The look at the outages ends with the first that fails the plan."""
    question = Question(plan.ties, plan.choice, Amounts(0.0, math.inf))
    if isinstance(verifier, equipment.Equipment):
        return [equipment.KIND] * bool(verifier.harmed_by(question)) + _failed_by(verifier.outages, plan)
    return [N_1] * bool(verifier and verifier.examine([question], True, map)[0].found.excess)


def _rescored(cases: Cases, plan: Plan) -> Plan:
    score = cases.at(plan.choice).score(plan.ties)
    return plan._replace(score=score._replace(decision_cost=plan.score.decision_cost))


def _shown(cases: Cases, plan: Plan) -> float:
    return cases.problem.settings.shown(plan.score.value, plan.score.operations)
