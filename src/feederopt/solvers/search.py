"""Choose a method, run it, and say how far its answer can be trusted."""

import math
from typing import NamedTuple

from feederopt.evaluation.scoring import Task
from feederopt.metaheuristics import ALGORITHMS
from feederopt.model.errors import InputError, Problem
from feederopt.model.result import Status
from feederopt.solvers.anneal.search import anneal
from feederopt.solvers.counting import describe_count, exact_count, log10_radial_configurations
from feederopt.solvers.exhaustive import search_exhaustively
from feederopt.solvers.methods import Population
from feederopt.solvers.population import search_with_population
from feederopt.solvers.run import Run

# An exhaustive search's size is its configurations times its nodes. Two cores get through this much a
# second when no bound helps. It is a constant so that the choice of method is the same on every machine.
SIZE_PER_SECOND = 5e7
AUTO_SECONDS = 1.0
AUTO_SECONDS_IF_NONE_FEASIBLE = 20.0
HOPELESS_SECONDS = 3600.0


class Verdict(NamedTuple):
    status: Status
    method: str
    radial_configurations: int | None
    notes: tuple[str, ...]


def search(run: Run, method: str, seed: int, population: Population) -> Verdict:
    """Leave the best configuration in `run.best`."""
    circuit = run.task.circuit
    log10_count = log10_radial_configurations(circuit)
    exhaustive_s = _exhaustive_seconds(run.task, log10_count)
    if method == "exhaustive":
        _refuse_if_hopeless(run, log10_count, exhaustive_s)
    is_quick = exhaustive_s <= min(AUTO_SECONDS, run.time_limit_s)
    used = method if method != "auto" else "exhaustive" if is_quick else "anneal"
    notes: tuple[str, ...] = ()
    with run.until_stopped():
        # A long enumeration gains from a good cutoff, and then has an answer to show if it is cut short.
        if used == "anneal" or (used == "exhaustive" and not is_quick):
            anneal(run, seed)
        if method == "auto" and not run.feasible and exhaustive_s <= AUTO_SECONDS_IF_NONE_FEASIBLE:
            used = "exhaustive"
        if used in ALGORITHMS:
            notes = search_with_population(run, used, seed, population)
        if used == "exhaustive":
            search_exhaustively(run)
    proven = (used == "exhaustive" and not run.stopped_by) or not len(circuit.start_ties)
    proven |= run.task.goal.unavoidable_violation > 0 or run.task.goal.max_operations == 0
    if run.feasible:
        status: Status = "optimal" if proven else "feasible"
    else:
        status = "infeasible" if proven else "not_found"
    if not len(circuit.start_ties):
        notes = ("The network has no loop to open, so there is nothing to choose.",)
    return Verdict(status, used, exact_count(log10_count), notes)


def is_small(task: Task) -> bool:
    return _exhaustive_seconds(task, log10_radial_configurations(task.circuit)) <= AUTO_SECONDS


def _exhaustive_seconds(task: Task, log10_count: float) -> float:
    return float(10 ** min(log10_count, 200) * task.circuit.nodes / SIZE_PER_SECOND)


def _refuse_if_hopeless(run: Run, log10_count: float, exhaustive_s: float) -> None:
    allowed_s = max(HOPELESS_SECONDS, run.time_limit_s if run.time_limit_s < math.inf else 0.0)
    if exhaustive_s > allowed_s:
        cause = (
            f"it has {describe_count(log10_count)} radial configurations, "
            f"too many to visit within {allowed_s / 3600:.3g} h"
        )
        raise InputError(Problem(cause, "Use the method anneal, or auto", run.task.circuit.network.name))
