"""One optimisation from end to end: search, plan the switching, and gather the result."""

import math
from functools import partial

from feederopt.evaluation.figures import evaluate_ties
from feederopt.evaluation.timeline import Timeline
from feederopt.model.result import GainPoint
from feederopt.operations.sequence import plan_switching
from feederopt.outcome import Interrupted, Result
from feederopt.solvers.methods import Population
from feederopt.solvers.run import Run
from feederopt.solvers.search import search, status_of
from feederopt.studies.gain_curve import gain_curve


def run_optimization(
    run: Run,
    timeline: Timeline | None,
    method: str,
    seed: int,
    population: Population,
    prove: bool,
    with_curve: bool,
) -> Result:
    task = run.task
    evaluate = timeline.evaluate if timeline else partial(evaluate_ties, task)
    with run.off_the_clock():
        start = evaluate(task.circuit.start_ties)
    if timeline:
        from feederopt.studies.over_time import search_over_time

        verdict, searched = search_over_time(run, timeline, method, seed, population, prove)
    else:
        verdict, searched = search(run, method, seed, population, prove), task
    seconds, found = run.seconds, run.best
    after = evaluate(found.ties)
    notes = verdict.notes
    if timeline and after.peak_time:
        task = timeline.snapshot(timeline.profiles.labels.index(after.peak_time))
        notes += (
            f"Buses, lines and the sequence are shown at {after.peak_time}, the row with the highest losses.",
        )
    plan = plan_switching(task, found.ties)
    curve: tuple[GainPoint, ...] | None = None
    if with_curve and not run.stopped_by:
        curve = gain_curve(run, searched, timeline.score if timeline else run.scorer.score, plan.states, seed)
    if run.best is not found:  # a search with fewer operations did better still
        after, plan = evaluate(run.best.ties), plan_switching(task, run.best.ties)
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
        notes=after.notes + notes,
        _inputs=task.circuit.network.paths + (timeline.profiles.paths if timeline else ()),
        _study=task.settings.study,
        _network=task.circuit.network,
    )
    if run.stopped_by == "interrupt":
        raise Interrupted(result)
    return result
