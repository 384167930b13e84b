"""The notes that tell a user what to try after an optimisation."""

from collections.abc import Iterator
from dataclasses import replace

from feederopt.model.elements import label
from feederopt.model.errors import listing
from feederopt.model.network import Indices
from feederopt.model.notes import Doubt, prefixed
from feederopt.model.regulation import KINDS
from feederopt.model.result import Evaluation
from feederopt.model.study import N_1
from feederopt.problem.cases import Cases
from feederopt.problem.diagnosis import why_outside_limits
from feederopt.problem.figures import evaluate_ties
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.regulating import adjustable
from feederopt.solvers.run import Run
from feederopt.studies.tie_ends import tie_end_notes

# Few operators plan for more.
USUAL_BAND_PU = 0.06


def notes_on_answer(
    run: Run, cases: Cases, given: Evaluation | None, start: Evaluation, after: Evaluation
) -> Iterator[str]:
    problem = cases.problem
    if not len(run.best.ties) and not problem.settings.left_out and not cases.decisions:
        yield _nothing_to_choose(problem)
    if run.best.score.decision_cost:
        yield from _default_limit_notes(start, after)
    if after.feasible and (after.n1_outside_limits or 0) > (start.n1_outside_limits or 0):
        yield Doubt(
            f"The outages after which a limit stays broken rise from {start.n1_outside_limits:,} to "
            f"{after.n1_outside_limits:,}. --no-worse n-1 prevents that."
        )
    if after.peak_time:
        yield f"Buses, lines and the sequence are shown at {after.peak_time}, the row of the highest losses."
    if given is None:
        yield Doubt("The given state has too many closed loops to be solved, so it has no figures.")
    elif (not given.converged and after.converged) or (given.hunting and not after.hunting):
        yield prefixed("As given: ", given.notes[-1])
    if after.converged and not after.feasible:
        yield from _why_outside_limits(cases.at(run.best.choice).shown_by(after), run.best.ties, after)
        yield from _what_might_help(problem, after)
    if not cases.decisions and not run.stopped_by:
        yield from tie_end_notes(cases, run.best.ties, after)


def _why_outside_limits(problem: SwitchingProblem, ties: Indices, after: Evaluation) -> Iterator[str]:
    """Each cause once, for the first load case that has it."""
    own = replace(after, violations=tuple(each for each in after.violations if each.case is None))
    known = list(why_outside_limits(problem, own))
    yield from known
    for case in problem.others:
        if any(each.case == case.name and each.value is not None for each in after.violations):
            causes = why_outside_limits(case.problem, evaluate_ties(case.problem, ties))
            known += (new := [cause for cause in causes if cause not in known])
            yield from (f"In load case {case.name}: {cause}" for cause in new)


def _default_limit_notes(start: Evaluation, after: Evaluation) -> Iterator[str]:
    """Losses mostly fall all the way to a voltage limit, so that decides the taps. Nobody chose a default."""
    highest, lowest = after.max_voltage_pu or 1.0, after.min_voltage_pu or 1.0
    for key, flag, voltage_pu, is_far in (
        ("v_max_pu", "--v-max", highest, highest > max(1 + USUAL_BAND_PU, start.max_voltage_pu or 0.0)),
        ("v_min_pu", "--v-min", lowest, lowest < min(1 - USUAL_BAND_PU, start.min_voltage_pu or 0.0)),
    ):
        if is_far and after.settings[key].set_by == "default":
            yield (
                Doubt(
                    f"The positions take a voltage to {voltage_pu:.3f} p.u., and the limit of "
                    f"{after.settings[key].value} is only a default. Give your own with {flag}."
                )
            )


def _nothing_to_choose(problem: SwitchingProblem) -> str:
    topology = problem.topology
    if problem.settings.study.lock or len(topology.cuts):
        return "No loop has a switch that may move, so there is nothing to choose."
    return "The network has no loop to open, so there is nothing to choose."


def _what_might_help(problem: SwitchingProblem, after: Evaluation) -> tuple[str, ...]:
    study, regulation = problem.settings.study, problem.topology.network.regulation
    kinds = {violation.kind for violation in after.violations}
    advice = []
    unused = [
        kind
        for kind in KINDS
        if kind not in study.adjust and any(each.kind == kind for each in regulation.steppers)
    ]
    is_about_voltage = bool(kinds & {"v_min", "v_max"})
    moving = {each.stepper for each in regulation.controls}
    moving |= {each.id for each in adjustable(regulation, study)}
    at_ends = [
        label(each.id, each.name)
        for each in regulation.steppers
        if each.id in moving and any(after.taps.get(each.id) == each.position_at(end) for end in each.ends)
    ]
    if at_ends and is_about_voltage:
        advice.append(f"The tap of {listing(at_ends, 5)} is at the end of its range.")
    if unused and is_about_voltage:
        flag = f"--adjust {','.join([*study.adjust, *unused])}"
        advice.append(f"{flag} also chooses the positions of the {' and '.join(unused)}.")
    if kinds & {"secure", "after_outage"}:
        advice.append(
            "--no-worse n-1 holds outages to today's figures instead, and --objective n-1 leaves the least "
            "load off. Emergency limits or more --restoration-operations may bring more back."
        )
    if not study.ease_limits and kinds - {"operations", "secure", "after_outage", N_1}:
        advice.append("--ease-limits looks for the best state that makes none of today's violations worse.")
    return tuple(advice)
