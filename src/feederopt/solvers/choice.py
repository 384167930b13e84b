"""Choose a method, run it, and say how far its answer can be trusted."""

import math
from collections.abc import Callable
from typing import NamedTuple

from feederopt.metaheuristics import ALGORITHMS
from feederopt.model.errors import InputError, Problem
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Plan
from feederopt.solvers.anneal.search import anneal
from feederopt.solvers.bounds import HOPELESS_SECONDS, Solver, bound_briefly, is_settled, prove
from feederopt.solvers.exhaustive.counting import (
    describe_count,
    exact_count,
    log10_radial_configurations,
    log10_within_reach,
)
from feederopt.solvers.exhaustive.search import search_exhaustively
from feederopt.solvers.population.search import search_with_population
from feederopt.solvers.population.settings import Population
from feederopt.solvers.proof.quick_bound import quick_bound
from feederopt.solvers.run import Run

# An exhaustive search's size is its configurations times its nodes. Two cores get through this much a
# second when no bound helps. It is a constant so that the choice of method is the same on every machine.
SIZE_PER_SECOND = 5e7
# A model that steps copies its layout for each power flow, and no bound spares it any.
STEPPING_SLOWNESS = 2
AUTO_SECONDS = 1.0
AUTO_SECONDS_TO_SETTLE = 20.0
AUTO_SECONDS_WITHIN_A_LIMIT = 5.0


class Verdict(NamedTuple):
    method: str
    radial_configurations: int | None
    notes: tuple[str, ...]


class Request(NamedTuple):
    """How to search."""

    method: str = "auto"
    seed: int = 0
    population: Population = Population()
    prove: Solver | None = None
    with_bound: bool = True

    @property
    def for_switches(self) -> "Request":
        """Inside a search that also has decisions, where nothing about the switches alone need be proven."""
        method = "auto" if self.method in ("exhaustive", "misocp") else self.method
        return self._replace(method=method, prove=None, with_bound=False)


def search(run: Run, request: Request, is_in_vain: Callable[[Plan], bool] = lambda _: False) -> Verdict:
    """Leave the best configuration in `run.best`, and what is proven about it in `run.lower_bound`.

    Nothing is spent on bounds if the annealer's plan `is_in_vain`, since it fails a case that was left out.
    """
    problem, (method, seed, population, solver, with_bound) = run.problem, request
    exhaustive_s = exhaustive_seconds(problem)
    is_quick = exhaustive_s <= min(AUTO_SECONDS, run.time_limit_s)
    used = method if method != "auto" else "exhaustive" if is_quick else "anneal"
    notes: tuple[str, ...] = ()
    if problem.criteria.unavoidable_violation > 0:
        run.raise_bound(math.inf)
    if not len(problem.topology.start_ties) or problem.criteria.max_operations == 0:
        run.conclude()
    with run.until_stopped():
        if (
            with_bound
            and not (used == "exhaustive" and is_quick)
            and (bound := quick_bound(problem)) is not None
        ):
            run.raise_bound(bound)
        # A long enumeration gains from a good cutoff, and then has an answer to show if it is cut short.
        if used in ("anneal", "misocp") or (used == "exhaustive" and not is_quick):
            anneal(run, seed)
            if run.feasible and is_in_vain(run.best):
                return Verdict("anneal", None, notes)
        if used in ALGORITHMS:  # what they find is their own: no bound may improve on it unasked
            notes = search_with_population(run, used, seed, population)
        elif method == "auto" and not run.feasible and exhaustive_s <= AUTO_SECONDS_TO_SETTLE:
            used = "exhaustive"
        elif with_bound and used != "exhaustive" and not problem.is_stand_in:
            bound_briefly(run)
        if (
            method == "auto"
            and not is_settled(run)
            and exhaustive_s <= _worth_enumerating_s(problem, request)
        ):
            used = "exhaustive"
        if used == "exhaustive":
            search_exhaustively(run)
        if solver and not problem.is_stand_in:
            notes += prove(run, solver)
    return Verdict(used, exact_count(log10_radial_configurations(problem.topology)), notes)


def _worth_enumerating_s(problem: SwitchingProblem, request: Request) -> float:
    """Where the bound has not settled it."""
    if problem.is_stand_in:
        return 0.0
    if request.prove:
        return AUTO_SECONDS_TO_SETTLE
    return (
        AUTO_SECONDS_WITHIN_A_LIMIT if problem.criteria.max_operations < math.inf or problem.others else 0.0
    )


def enumeration_size(problem: SwitchingProblem, method: str, time_limit_s: float, cases: int = 1) -> float:
    """The number of configurations if this method is to visit them all, and otherwise zero."""
    if method == "exhaustive":
        refuse_if_hopeless(problem, time_limit_s, cases)
    is_quick = method == "auto" and exhaustive_seconds(problem) * cases <= 3 * AUTO_SECONDS
    return 10 ** log10_within_reach(problem) if method == "exhaustive" or is_quick else 0.0


def exhaustive_seconds(problem: SwitchingProblem) -> float:
    choices = STEPPING_SLOWNESS * min(problem.decisions.combinations, 1e90) if problem.decisions else 1
    size = 10 ** min(log10_within_reach(problem), 200) * choices * problem.work_per_state
    return float(size / SIZE_PER_SECOND)


def describe_size(problem: SwitchingProblem) -> str:
    configurations = f"{describe_count(log10_radial_configurations(problem.topology))} radial configurations"
    positions = describe_count(math.log10(problem.decisions.combinations))
    return configurations + f" at each of {positions} sets of positions" * bool(problem.decisions)


def refuse_if_hopeless(problem: SwitchingProblem, time_limit_s: float, cases: int = 1) -> None:
    allowed_s = max(HOPELESS_SECONDS, time_limit_s if time_limit_s < math.inf else 0.0)
    if exhaustive_seconds(problem) * cases > allowed_s:
        cause = f"it has {describe_size(problem)}, too many to visit within {allowed_s / 3600:.3g} h"
        raise InputError(Problem(cause, "Use the method anneal, or auto", problem.topology.network.name))
