"""`plan` from end to end: the defaults, the search of `optimize`, the gain given up, and the checks."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import partial

from feederopt.model.checks import GivenUpRow, PlanResult
from feederopt.model.network import Network
from feederopt.model.notes import Doubt
from feederopt.model.profiles import Profiles
from feederopt.model.result import Progress, Result
from feederopt.model.study import N_1, Study, is_chosen
from feederopt.problem.cases import Case, Cases
from feederopt.problem.scoring import Plan
from feederopt.solvers.choice import Request
from feederopt.studies.optimization import Searched, result_of, search_cases
from feederopt.studies.own_cases import notes_on_own_cases
from feederopt.studies.plan import equipment
from feederopt.studies.plan.checks import Compared, checks_of, is_solved_today
from feederopt.studies.plan.defaults import with_plan_defaults
from feederopt.studies.plan.given_up import SetUp, Stage, parts_given_up, stages_before
from feederopt.studies.security.sums import Sums
from feederopt.studies.security.verifier import Security
from feederopt.studies.setup import as_given, set_up_search
from feederopt.studies.shedding import with_limits_of_outage, with_restoration


def plan_network(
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
) -> PlanResult:
    """The plan is searched for first, so a time limit or Ctrl-C costs the explanation before the answer."""
    set_up = partial(set_up_search, network, profiles=profiles)
    if progress:  # today's outages come first, and take minutes in a large network
        progress(Progress("outages", None, None))
    cases = set_up(with_plan_defaults(network, study))
    if not (is_chosen(study, "no_worse") or is_solved_today(cases)):
        cases = set_up(with_plan_defaults(network, study, compares_outages=False))
    held = equipment.with_equipment_held(cases) if cases.problem.settings.study.no_worse else cases
    searched = search_cases(held, request, threads, time_limit, progress)
    run = searched.search.run
    if not run.feasible and cases.problem.topology.given_is_radial and searched.start.converged:
        # The least violating state may trade one limit for another, and so be worse than today.
        run.best = searched.search.start
    stages, why_none = _stages(searched, set_up)
    result = result_of(searched, with_curve and run.feasible, (*notes, *why_none))
    # The plan itself keeps to the normal limits, also with lines out. Only a restoration may use the others.
    result = with_restoration(result, with_limits_of_outage(cases), network)
    if not result.restoration:
        checked = notes_on_own_cases(network, cases.problem, run.best.ties, result.configuration, "the plan")
        result = replace(result, notes=(*result.notes, *checked))
    return _with_checks(_compared(cases, set_up, run.best, searched, result), stages)


def _with_checks(compared: Compared, stages: list[Stage]) -> PlanResult:
    result = compared.result
    outside = compared.after.violations if result.after.feasible else ()
    unconstrained, operations, parts = None, None, list[GivenUpRow]()
    if stages and (planned := result.after.objective_value) is not None:
        today = result.before.objective_value if result.before else None
        unconstrained, parts = parts_given_up(stages, today, planned)
        operations = stages[0].operations if parts else result.operations
    result = replace(result, notes=(*result.notes, *_notes(result, bool(outside))))
    return PlanResult(
        **{key.name: getattr(result, key.name) for key in fields(result)},
        checks=checks_of(compared),
        still_outside=outside,
        unconstrained=unconstrained,
        unconstrained_operations=operations,
        given_up=parts,
    )


def _stages(searched: Searched, set_up: SetUp) -> tuple[list[Stage], tuple[str, ...]]:
    """Or a note on why there are none."""
    run, stages, why = searched.search.run, [], "the search was cut short"
    if not run.feasible:
        return [], ()
    if searched.start.objective == N_1:
        why = f"with the objective {N_1}, each part would take as long as the plan"
    elif not run.stopped_by:
        try:
            stages = stages_before(searched, set_up)
        except KeyboardInterrupt:
            run.stopped_by = "interrupt"
    return stages, () if stages else (f"The gain that the checks cost is not known: {why}.",)


def _compared(cases: Cases, set_up: SetUp, plan: Plan, searched: Searched, result: Result) -> Compared:
    before, after = result.as_given, result.after
    if cases.eased or cases.problem.settings.held_to_today:
        study = replace(
            cases.problem.settings.study,
            ease_limits=False,
            no_worse=(),
            secure=False,
            restoration_operations=None,
            min_gain_percent=None,
            objective="loss",
        )
        strict = set_up(study)
        before, after = as_given(strict), strict.at(plan.choice).evaluate(plan.ties)
    return Compared(cases, result, searched.start, before, after, _outages(cases, plan))


def _outages(cases: Cases, plan: Plan) -> list[tuple[Case, Sums, Sums]]:
    if not isinstance(security := cases.verifier, Security):
        return []
    today = security.by_case(cases.problem, cases.problem.topology.start_ties)
    planned = security.by_case(cases.at(plan.choice).problem, plan.ties)
    return [(case, old.found, new.found) for (case, old), (_, new) in zip(today, planned, strict=True)]


def _notes(result: Result, is_still_outside: bool) -> Iterator[str]:
    if is_still_outside:
        yield Doubt(
            "The network breaks limits today, and this plan does not mend that. "
            "--no-ease-limits searches for one that meets them all."
        )
    if not result.after.feasible and not result.sequence:
        yield "`optimize` with the same settings shows the state that comes nearest to passing."
