"""Verify every plan that could beat the best, the most hopeful first."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice, takewhile

import numpy as np

from feederopt.model.network import Indices
from feederopt.physics.jit import Records
from feederopt.problem.criteria import clearly_below
from feederopt.problem.scoring import Plan, Scorer, score_at
from feederopt.solvers.exhaustive.search import batches_of_plans
from feederopt.solvers.run import per_thread
from feederopt.solvers.verified.judge import Judge, OutOfWork

MOST_WAITING = 200_000  # plans that are sorted together
BATCHES_PER_ROUND, AT_A_TIME = 32, 8


def verify_all(judge: Judge) -> None:
    """It raises the run's bound to the least that a plan may come to which is not proven to lose."""
    run, least = judge.run, math.inf
    for plans, is_last in _hopeful_plans(judge):
        hopeful = takewhile(lambda plan: judge.can_beat(plan.score, run.best.score), plans)
        while some := list(islice(hopeful, AT_A_TIME)):
            try:
                answers = judge.judged(some, run.best.score, is_thorough=True)
            except OutOfWork:
                if is_last:
                    run.raise_bound(min(least, judge.hope(some[0].score).value))
                raise
            for plan, finding in answers:
                at_best = judge.rank(plan.score, finding.proven)
                if not at_best.violation and clearly_below(
                    at_best.value, run.best.score.value if run.feasible else math.inf
                ):
                    least = min(least, at_best.value)
    run.raise_bound(min(least, run.best.score.value if run.feasible else math.inf))


def _hopeful_plans(judge: Judge) -> Iterator[tuple[Iterator[Plan], bool]]:
    """Sorted lists of those within the normal limits, and whether each list is the last."""
    run = judge.run
    scorer, batches = per_thread(partial(Scorer, run.problem)), batches_of_plans(run.problem)

    def within_limits(batch: tuple[Indices, Indices]) -> tuple[Records, Indices, Indices]:
        ties, choices = batch
        terms = scorer().terms_with(ties, choices)
        is_kept = terms["violation"] == 0
        if run.feasible and not judge.gives_value:
            is_kept &= terms["value"] <= run.best.score.value + 1e-6 * abs(run.best.score.value)
        rows = np.flatnonzero(is_kept)
        return terms[rows], ties[rows % len(ties)], choices[rows // len(ties)]

    def in_order(found: list[tuple[Records, Indices, Indices]]) -> Iterator[Plan]:
        terms, ties, choices = (np.concatenate(column) for column in zip(*found, strict=True))
        keys = [terms["operations"], terms["decision_cost"]]
        # Where the verifier gives the objective, the kernels' own only orders plans of equal hope.
        cost = run.problem.criteria.operation_cost * terms["operations"]
        order = np.lexsort([terms["value"], *keys, cost] if judge.gives_value else [*keys, terms["value"]])
        return (Plan(score_at(terms, row), ties[row], choices[row]) for row in order.tolist())

    found: list[tuple[Records, Indices, Indices]] = []
    while some := list(islice(batches, BATCHES_PER_ROUND)):
        if sum(len(terms) for terms, _, _ in found) > MOST_WAITING:
            yield in_order(found), False
            found = []
        found += run.map(within_limits, some)
        run.evaluations += sum(len(ties) * len(choices) for ties, choices in some)
    yield in_order(found), True
