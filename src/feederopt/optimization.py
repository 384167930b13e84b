"""One optimisation from end to end: search, plan the switching, and gather the result."""

import math

from feederopt.evaluation.figures import evaluate_ties
from feederopt.model.result import GainPoint
from feederopt.operations.sequence import plan_switching
from feederopt.outcome import Interrupted, Result
from feederopt.solvers.methods import Population
from feederopt.solvers.run import Run
from feederopt.solvers.search import search, status_of
from feederopt.studies.gain_curve import gain_curve


def run_optimization(
    run: Run, method: str, seed: int, population: Population, prove: bool, with_curve: bool
) -> Result:
    task = run.task
    with run.off_the_clock():
        start = evaluate_ties(task, task.circuit.start_ties)
    verdict = search(run, method, seed, population, prove)
    seconds, found, stopped_by = run.seconds, run.best, run.stopped_by
    plan = plan_switching(task, found.ties)
    curve: tuple[GainPoint, ...] | None = None
    if with_curve and not stopped_by:
        curve = gain_curve(run, plan.states, seed, run.gap == 0)
    if run.best is not found:  # a search with fewer operations did better still
        plan = plan_switching(task, run.best.ties)
    after = evaluate_ties(task, run.best.ties)
    bound = (
        after.objective_value if run.gap == 0 else run.lower_bound if math.isfinite(run.lower_bound) else None
    )
    result = Result(
        status=status_of(run),
        method=verdict.method,
        seed=seed,
        lower_bound=bound,
        gap=run.gap,
        evaluations=run.evaluations,
        radial_configurations=verdict.radial_configurations,
        seconds=seconds,
        stopped_by=run.stopped_by,
        before=start if task.circuit.given_is_radial else None,
        after=after,
        sequence=plan.steps,
        gain_curve=curve,
        notes=after.notes + verdict.notes,
        _study=task.settings.study,
        _network=task.circuit.network,
    )
    if run.stopped_by == "interrupt":
        raise Interrupted(result)
    return result
