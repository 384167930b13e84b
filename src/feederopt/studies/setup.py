"""From a network and a study to what a command works on: its limits eased, and its notes gathered."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from feederopt.criteria.commands import UNUSED_BY
from feederopt.criteria.registry import LIMIT_OF_KIND, LIMITS
from feederopt.model.configuration import Configuration
from feederopt.model.errors import TooManyLoops, listing
from feederopt.model.hazards import hazard_warnings
from feederopt.model.load_cases import LoadCase
from feederopt.model.loading import grown
from feederopt.model.network import Network
from feederopt.model.notes import Doubt
from feederopt.model.profiles import Profiles
from feederopt.model.result import Evaluation, Setting, Violation
from feederopt.model.study import SAFEGUARD_KINDS, Study, chooses_switch_kinds, is_chosen, overridden
from feederopt.problem.case_problems import serving
from feederopt.problem.cases import Cases
from feederopt.problem.cross_check import cross_check_notes
from feederopt.problem.easing import easing_notes, with_eased_limits
from feederopt.problem.emergency import after_outage, emergency_notes, is_tighter_after_outage
from feederopt.problem.idle import NOT_SET, idle_notes, idle_settings
from feederopt.problem.load_cases import LoadCases
from feederopt.problem.open_points import default_kinds, freeing_notes, left_out_notes
from feederopt.problem.problem import SwitchingProblem, assembled, build_problem
from feederopt.problem.radiality import held_as_given, radiality_problems
from feederopt.problem.regulating import adjusting_notes, without_overruled_notes
from feederopt.problem.restrictions import with_open
from feederopt.problem.safeguards import notes_on_what_stays
from feederopt.problem.settings import settings_for
from feederopt.problem.tap_decisions import tap_decisions
from feederopt.problem.timeline import Timeline
from feederopt.problem.today import held_to, indices_today, notes_on_today, with_min_gain
from feederopt.solvers.anneal.search import anneal
from feederopt.solvers.run import Run
from feederopt.studies.load_cases import growth_notes, load_cases_of
from feederopt.studies.security.setup import with_security, with_usual_cap

# For choosing among the radial states that are the fewest operations away: about half a second.
START_WORK = 20_000_000


def as_given(cases: Cases) -> Evaluation | None:
    """The given state, also where it has closed loops or leaves buses off. None if those are too many."""
    try:
        return given_state(cases)
    except TooManyLoops:
        return None


def given_state(cases: Cases) -> Evaluation:
    problem = cases.problem
    if problem.topology.given_is_radial:
        return cases.evaluate(problem.topology.start_ties)
    settings = problem.settings
    lifted: dict[str, Any] = {key: None for key, limit in LIMITS.items() if limit.needs_radial_state}
    study = replace(settings.study, operable_switches=SAFEGUARD_KINDS, objective=settings.objective, **lifted)
    frozen = on_network(cases, held_as_given(problem.topology.network), study)
    state = frozen.evaluate(frozen.problem.topology.start_ties)
    causes = map(str, radiality_problems(problem.topology))
    why_unsettled = state.notes[-1:] * (not state.converged or bool(state.hunting))
    return replace(
        state,
        violations=(Violation("not_radial"), *state.violations),
        settings=settings.applied,
        notes=(
            *problem.topology.network.notes,
            *settings.notes,
            *causes,
            *hazard_warnings(state._hazards),
            *state._case_notes,
            *why_unsettled,
        ),
        _idle=settings.idle,
    )


def on_network(cases: Cases, network: Network, study: Study, may_shed: bool = False) -> Cases:
    """The same loads and limits, on a network that is made from their own."""
    built = _built(network, study, cases.profiles, cases.load_cases, may_shed).eased_to(cases.eased)
    return built.changed(after_outage) if cases.problem.settings.is_after_outage else built


def set_up_search(network: Network, study: Study, profiles: Profiles | None = None) -> Cases:
    """For a command that chooses the switches. The given state need not be radial."""
    cases = _annotated(_no_worse(_eased(_cases(network, study, profiles))), "optimize", network, study)
    return _with_min_gain(cases)


def set_up_hosting(network: Network, study: Study, profiles: Profiles | None) -> Cases:
    """No objective counts here, so none may ask for data."""
    cases = _cases(
        network, replace(study, objective="loss", operation_cost=0.0), profiles, for_additions=True
    )
    return _annotated(_no_worse(_eased(cases)), "hosting", network, study)


def set_up_objectives(
    network: Network, study: Study, objectives: Sequence[str], profiles: Profiles | None
) -> tuple[Cases, list[SwitchingProblem]]:
    """The cases of a front, and their problem under each objective."""
    study = with_usual_cap(study, objectives)
    first, *others = (
        overridden(replace(study, operation_cost=0.0), "argument", objective=name) for name in objectives
    )
    cases = _annotated(
        _no_worse(_eased(_cases(network, first, profiles))), "pareto", network, study, objectives=objectives
    )
    topology, model, eased = cases.problem.topology, cases.problem.model, cases.problem.settings.eased
    problems = (assembled(topology, settings_for(topology, own), model) for own in others)
    today = cases.problem.settings.held_to_today
    return cases, [cases.problem, *(held_to(with_eased_limits(each, eased), today) for each in problems)]


def set_up_state(
    command: str,
    network: Network,
    study: Study,
    open: Configuration | None = None,
    profiles: Profiles | None = None,
    is_electrical: bool = True,
) -> Cases:
    """For a command that starts from one state: the given one, or that with `open` open."""
    may_shed = is_electrical and command in ("contingency", "reliability")

    def in_state(study: Study) -> Cases:
        return _cases(network, _as_used_by(command, study), profiles, may_shed, open=open)

    cases, used = in_state(study), study
    is_freed_unasked = not chooses_switch_kinds(study) and default_kinds(network) != ["line"]
    is_doubtful = not cases.problem.topology.given_is_radial or _puts_a_line_in_service(network, cases)
    if is_freed_unasked and is_doubtful and not _names_a_virtual_switch(network, open):
        # Switches that nobody asked to free must neither make a state unusable nor change it.
        narrow_study = replace(study, operable_switches=("line",))
        narrow = in_state(narrow_study)
        if narrow.problem.topology.given_is_radial:
            cases, used = _with_note_on_load_left_off(narrow, cases), narrow_study
    if study.ease_limits and is_electrical:
        cases = cases.eased_to(_eased(_cases(network, _as_used_by(command, used), profiles)).eased)
    today = None
    if study.no_worse and "no_worse" not in UNUSED_BY[command]:
        today = _eased(_cases(network, used, profiles))
        cases = _no_worse(cases, today)
    return _annotated(cases, command, network, used, is_electrical, today=None if open is None else today)


def _as_used_by(command: str, study: Study) -> Study:
    return replace(study, load_cases=()) if "load_cases" in UNUSED_BY[command] else study


def _cases(
    network: Network,
    study: Study,
    profiles: Profiles | None,
    may_shed: bool = False,
    for_additions: bool = False,
    open: Configuration | None = None,
) -> Cases:
    study = with_usual_cap(study) if not may_shed else study
    load_cases, notes = load_cases_of(network, study) if study.load_cases else ([], ())
    if notes := (*growth_notes(network, study), *notes):
        network = replace(network, notes=tuple(dict.fromkeys([*network.notes, *notes])))
    network = serving(network, load_cases)
    if open is not None:
        network = with_open(network, study, open)
        load_cases = [replace(each, network=each.network.with_positions_of(open)) for each in load_cases]
    return _built(network, study, profiles, load_cases, may_shed, for_additions)


def _built(
    network: Network,
    study: Study,
    profiles: Profiles | None,
    load_cases: Sequence[LoadCase],
    may_shed: bool = False,
    for_additions: bool = False,
) -> Cases:
    if profiles is None:
        base = Cases(build_problem(grown(network, study.growth_percent), study, may_shed, for_additions))
    else:
        base = Timeline(network, study, profiles, may_shed, for_additions)
    return LoadCases(base, load_cases, for_additions) if load_cases else base


def _names_a_virtual_switch(network: Network, open: Configuration | None) -> bool:
    switches = network.switches
    listed = switches.chosen_by(open.open if open else (), "switch", network.name)
    return bool((listed & (switches.kind == "virtual")).any())


def _puts_a_line_in_service(network: Network, cases: Cases) -> bool:
    given, now_closed = network.switches, cases.problem.topology.network.switches.closed
    return bool((now_closed[: len(given)] & ~given.closed & (given.kind == "virtual")).any())


def _with_note_on_load_left_off(narrow: Cases, wide: Cases) -> Cases:
    problem, network = narrow.problem, wide.problem.topology.network
    left_off = wide.problem.topology.supplied & ~problem.topology.supplied & (network.demand_kw > 0)
    if not left_off.any():
        return narrow
    note = Doubt(
        f"In this state bus {listing(network.buses.labels_at(left_off))} is off, though a bus switch or "
        "a line that is out of service could supply it. `optimize` uses those."
    )
    settings = replace(problem.settings, notes=(*problem.settings.notes, note))
    return narrow.with_problem(replace(problem, settings=settings))


def _eased(cases: Cases) -> Cases:
    """To the state as given, radial or not. Easing to any other state could excuse the harm that it does."""
    if not cases.problem.settings.study.ease_limits:
        return cases
    cases = _eased_until_met(cases)
    if any(map(is_tighter_after_outage, cases.problems)):
        cases = cases.eased_to(_eased_until_met(cases.changed(after_outage)).eased)
    return cases if cases.problem.topology.given_is_radial else _with_best_start(cases)


def _eased_until_met(cases: Cases) -> Cases:
    # Over profiles an evaluation names the violations of its worst rows only.
    while (state := as_given(cases)) and (state.converged or cases.load_cases):
        if not (broken := [each for each in state.violations if each.kind in LIMIT_OF_KIND]):
            break
        cases = cases.eased_to(broken)
    return cases


def _no_worse(cases: Cases, as_in_file: Cases | None = None) -> Cases:
    """With SAIDI and SAIFI capped at today's values, if the study asks for that."""
    today = indices_today((as_in_file or cases).problem)
    return cases.with_problem(held_to(cases.problem, today)) if today else cases


def _with_min_gain(cases: Cases) -> Cases:
    """A share of the given state's objective. If that has none, of the state that is made radial."""
    problem = cases.problem
    settings, topology = problem.settings, problem.topology
    if not settings.study.min_gain_percent:
        return cases
    given = None if topology.given_is_radial else as_given(cases)
    today = (given and given.objective_value) or cases.evaluate(topology.start_ties).objective_value
    if today:
        return cases.with_problem(with_min_gain(problem, today))
    cause = "the given state has no power flow" if today is None else "the given state's objective is zero"
    idle = {"min_gain_percent": f"{cause}, so there is nothing to take a share of"}
    notes = settings.notes + idle_notes(settings.study, idle)
    settings = replace(settings, idle=settings.idle | idle, notes=notes)
    return cases.with_problem(replace(problem, settings=settings))


def _with_best_start(cases: Cases) -> Cases:
    """Of the radial states that are the fewest operations away, the least violating that is found."""
    problem, topology = cases.problem, cases.problem.topology
    at_one_load = cases.at_peak(topology.start_ties)
    fewest = topology.operations_to(topology.start_ties)
    run = Run(at_one_load.within_operations(fewest), 1, math.inf, None)
    with run.until_stopped():
        anneal(run, 0, START_WORK)
    if run.stopped_by:
        raise KeyboardInterrupt
    topology = replace(problem.topology, chosen_start=problem.topology.closed_without(run.best.ties))
    return cases.with_problem(replace(problem, topology=topology))


def _annotated(
    cases: Cases,
    command: str,
    network: Network,
    study: Study,
    is_electrical: bool = True,
    objectives: Sequence[str] = (),
    today: Cases | None = None,
) -> Cases:
    problem = cases.problem
    objectives = objectives or [problem.settings.objective]
    idle = idle_settings(
        cases,
        command,
        objectives,
        is_electrical,
    )
    applied, notes = (
        dict(problem.settings.applied),
        problem.settings.notes + easing_notes(cases.eased),
    )
    if not is_chosen(study, "operable_switches"):
        applied["operable_switches"] = Setting(default_kinds(network), "default")
    uses_ties = command != "evaluate" and (command != "reliability" or problem.model.devices is not None)
    left_out = left_out_notes(network, problem) if uses_ties else ()
    notes += freeing_notes(network, study) * uses_ties + left_out + idle_notes(study, idle)
    notes += tuple(notes_on_what_stays(problem.topology.network)) * uses_ties
    adjusts = "adjust" not in UNUSED_BY[command]
    notes += tuple(adjusting_notes(problem.topology.network, study, network.regulation.controls, adjusts))
    notes += cross_check_notes(network) + notes_on_today(problem)
    if idle.get("restoration_operations", NOT_SET) == NOT_SET:  # so outages are studied
        notes += tuple(emergency_notes(problem))
    if adjusts and study.adjust:
        problem = replace(
            problem,
            topology=replace(
                problem.topology, network=without_overruled_notes(problem.topology.network, study)
            ),
        )
        # An off-load tap cannot follow the hours.
        cases = cases.with_decisions(tap_decisions(problem, with_off_load=command != "schedule"))
    notes += cases.notes()
    settings = replace(problem.settings, applied=applied, notes=notes, idle=idle, left_out=left_out)
    return with_security(cases.with_problem(replace(problem, settings=settings)), command, objectives, today)
