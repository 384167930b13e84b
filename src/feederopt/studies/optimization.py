"""One optimisation from end to end: set up, search, evaluate, and plan the switching."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from feederopt.model.hazards import hazard_warnings
from feederopt.model.network import Network
from feederopt.model.profiles import Profiles
from feederopt.model.result import Evaluation, Progress, Result
from feederopt.model.study import N_1, Study
from feederopt.operations.adjusting import route_to_plan
from feederopt.operations.sequence import Route
from feederopt.problem.cases import Cases
from feederopt.problem.scoring import Plan
from feederopt.problem.today import on_the_way
from feederopt.solvers.bounds import status_of
from feederopt.solvers.choice import Request, Verdict
from feederopt.solvers.plans import PlanSearch
from feederopt.solvers.run import Run
from feederopt.solvers.verified.search import new_search
from feederopt.studies.advice import notes_on_answer
from feederopt.studies.compiling import compile_search_ahead
from feederopt.studies.fewer_operations import fewer_operations
from feederopt.studies.gain_curve import gain_curve
from feederopt.studies.own_cases import notes_on_own_cases
from feederopt.studies.planned_outage import hours_for_work
from feederopt.studies.setup import as_given, set_up_search
from feederopt.studies.shedding import with_limits_of_outage, with_restoration


class Searched(NamedTuple):
    """A search that has ended. Its answer is the best plan of its run."""

    search: PlanSearch
    request: Request
    verdict: Verdict
    seconds: float
    start: Evaluation  # the given state, made radial if it is not
    given: Evaluation | None


def optimize_network(
    network: Network,
    study: Study,
    request: Request,
    profiles: Profiles | None = None,
    *,
    threads: int = 1,
    time_limit: float | None = None,
    with_curve: bool = False,
    progress: Callable[[Progress], None] | None = None,
    notes: tuple[str, ...] = (),
) -> Result:
    """Ctrl-C ends the search, and the best so far comes back with `stopped_by` set."""
    cases = with_limits_of_outage(set_up_search(network, study, profiles))
    searched = search_cases(cases, request, threads, time_limit, progress)
    result = result_of(searched, with_curve, notes)
    if (result := with_restoration(result, cases, network)).restoration:
        return result
    checked = notes_on_own_cases(network, cases.problem, searched.search.run.best.ties, result.configuration)
    return replace(result, notes=(*result.notes, *checked))


def search_cases(
    cases: Cases,
    request: Request,
    threads: int,
    time_limit: float | None,
    progress: Callable[[Progress], None] | None,
) -> Searched:
    topology = cases.problem.topology
    compile_search_ahead(cases, request.method, threads)
    start = cases.evaluate(topology.start_ties)
    given = start if topology.given_is_radial else as_given(cases)

    run = Run(cases.problem, threads, time_limit or math.inf, progress)
    search = new_search(run, cases, request)
    return Searched(search, request, search.search(), run.seconds, start, given)


def result_of(searched: Searched, with_curve: bool, notes: tuple[str, ...]) -> Result:
    search, request, verdict, seconds, start, given = searched
    run, cases, found = search.run, search.cases, search.run.best
    topology, settings = cases.problem.topology, cases.problem.settings
    counts_from_start = settings.study.ease_limits or settings.study.no_worse
    after, route = _carried_out(cases, found)
    curve = gain_curve(search, route) if with_curve and not run.stopped_by else None
    if run.best is not found:  # a search with fewer operations did better still
        after, route = _carried_out(cases, run.best)

    advice = notes_on_answer(run, cases, given, start, after)
    bound = run.finite_bound and settings.shown(run.lower_bound, run.best.score.operations)
    return Result(
        status=status_of(run),
        method=verdict.method,
        seed=request.seed,
        lower_bound=after.objective_value if run.gap == 0 else bound,
        gap=run.gap,
        evaluations=run.evaluations,
        radial_configurations=verdict.radial_configurations,
        seconds=seconds,
        stopped_by=run.stopped_by,
        before=start if topology.given_is_radial else None,
        as_given=given,
        radial_start=start if counts_from_start and not topology.given_is_radial else None,
        eased_limits=cases.eased,
        after=after,
        sequence=route.steps,
        switching_alone=search.switching_alone and cases.undecided().evaluate(search.switching_alone.ties),
        gain_curve=curve,
        fewer_operations=fewer_operations(cases, run.best, route, start, after, curve or ()),
        work=hours_for_work(run, cases),
        notes=(*after.notes, *notes, *verdict.notes, *advice, *route.warnings),
        _notes_on_answer=(*hazard_warnings(after._hazards), *route.warnings),
        _has_left_out=bool(settings.left_out),
        _network=topology.network,
    )


def _carried_out(cases: Cases, plan: Plan) -> tuple[Evaluation, Route]:
    """The figures from the full AC evaluation, and the steps in the case that those show."""
    after = cases.at(plan.choice).evaluate(plan.ties)
    passing = cases.with_problem(on_the_way(cases.problem)) if cases.problem.settings.held_to_today else cases
    route = route_to_plan(passing.deciding(lambda own: own.shown_by(after)), plan)
    if after.objective == N_1:  # the steps are ordered by their losses, and not tried after each outage
        route = route._replace(steps=tuple(replace(step, objective_value=None) for step in route.steps))
    return after, route
