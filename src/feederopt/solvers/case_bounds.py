"""What the bound on each load case alone says about them all."""

import math
from collections.abc import Callable
from dataclasses import replace

from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.anneal.search import anneal
from feederopt.solvers.run import Run

# To find a good plan for one case, which its bound then need not look for: a tenth of a second.
SEARCH_WORK = 15_000_000


def bound_case_by_case(run: Run, bound: Callable[[Run, float], None]) -> None:
    """What no plan can do in one case, none can do in all. And no mean is below that of the cases' optima.

    `bound` raises the bound of a run with a share of the work that is allowed.
    """
    problem = run.problem
    weights = [1 - sum(each.weight for each in problem.others), *(each.weight for each in problem.others)]
    singles = [_alone(problem, own) for own in problem.in_each_case]
    if run.feasible:
        chosen = [(own, weight) for own, weight in zip(singles, weights, strict=True) if weight > 0]
        bounds = [weight * _bounded(run, own, bound, 1 / len(chosen)) for own, weight in chosen]
        run.raise_bound(sum(bounds))
    elif any(_bounded(run, own, bound, 1 / len(singles)) == math.inf for own in singles):
        run.raise_bound(math.inf)


def _alone(joint: SwitchingProblem, own: SwitchingProblem) -> SwitchingProblem:
    """The terms that no switch changes stay the mean ones, so that they add up to those again."""
    return replace(joint, topology=own.topology, model=own.model, others=())


def _bounded(run: Run, problem: SwitchingProblem, bound: Callable[[Run, float], None], share: float) -> float:
    with run.off_the_clock():
        alone = Run(problem, run.threads, run.time_limit_s - run.seconds, lambda _: run.report("proof", None))
    alone.best = alone.scorer.plan(run.best.ties)
    with alone.until_stopped():
        if run.feasible or not alone.feasible:
            anneal(alone, 0, SEARCH_WORK)
        if run.feasible or not alone.feasible:  # else it cannot be shown to be impossible
            bound(alone, share)
    run.count_in(alone)
    if alone.stopped_by == "interrupt":
        raise KeyboardInterrupt
    run.check_time()
    return alone.lower_bound
