"""Anneal a problem, or its split stand-in and then what that may have got wrong."""

import math
from collections.abc import Callable

from feederopt.model.network import Indices
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Plan
from feederopt.problem.splitting import graph_to_split, split
from feederopt.solvers.anneal.stages import Stages
from feederopt.solvers.live_state import between
from feederopt.solvers.run import Run

# A split problem is exact only near its reference state, so it is made anew at the answer.
MOST_REFERENCES = 4
WORK_TO_SETTLE = 100_000_000  # for a search that only has to put such an answer right


def anneal(run: Run, seed: int, most_work: int | None = None) -> None:
    """With `most_work`, a brief search of about that much work."""
    if not len(run.best.ties):
        return
    if run.best.score.violation == math.inf and graph_to_split(run.problem, run.best.ties, may_err=True):
        # A reference state needs a power flow.
        _search(run, run.problem, seed, most_work or WORK_TO_SETTLE, Stages.go)
    with run.off_the_clock():
        stand_in = split(run.problem, run.best.ties, may_err=True)
    searched = _search(run, stand_in, seed, most_work, Stages.go)
    if stand_in.split:
        _settle(run, seed, searched, most_work)
    if stand_in.split and most_work is None:
        has_ties_above = stand_in.split.graph.in_grid[run.best.ties].any()
        _search(run, run.problem, seed, WORK_TO_SETTLE, Stages.go if has_ties_above else Stages.check)


def _settle(run: Run, seed: int, searched: Plan, most_work: int | None) -> None:
    """`searched` is the answer of a split problem, with its score there."""
    for number in range(MOST_REFERENCES):
        is_misjudged = not searched.score.violation and run.scorer.score(searched.ties).violation > 0
        if most_work and not is_misjudged:
            return
        reference, stage = searched.ties, Stages.check if number else Stages.polish
        stage = Stages.go if is_misjudged else stage
        work = min(most_work or WORK_TO_SETTLE, WORK_TO_SETTLE)
        searched = _search(run, split(run.problem, reference), seed, work, stage, reference)
        if not between(reference, searched.ties):
            return


def _search(
    run: Run,
    problem: SwitchingProblem,
    seed: int,
    most_work: int | None,
    stage: Callable[[Stages], None],
    start: Indices | None = None,
) -> Plan:
    """In the run's problem or its stand-in. Returns what it reached there, and offers that to the run."""
    before = run.best
    try:
        run.best = before if start is None else before._replace(ties=start)
        with run.off_the_clock():
            search = Stages(run, problem, seed, most_work)
        stage(search)
        return run.best
    finally:  # a live state solves feeder by feeder, which differs in the last digits
        run.best = Plan(run.scorer.score(run.best.ties), run.best.ties)
        if problem.split or start is not None:
            run.offer(before)
