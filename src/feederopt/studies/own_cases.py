"""An answer that was found without the file's own load cases is still checked in them."""

from collections.abc import Iterator
from dataclasses import replace

from feederopt.criteria.registry import LIMIT_OF_KIND
from feederopt.model.configuration import Configuration
from feederopt.model.elements import label
from feederopt.model.errors import InputError, listing
from feederopt.model.load_cases import LoadCase
from feederopt.model.network import Indices, Network
from feederopt.model.notes import Doubt
from feederopt.model.result import Evaluation, Violation
from feederopt.model.study import OWN
from feederopt.problem.case_problems import problem_of
from feederopt.problem.cases import Cases
from feederopt.problem.figures import evaluate_ties
from feederopt.problem.problem import SwitchingProblem
from feederopt.studies.load_cases import load_cases_of

MOST_WARNINGS = 4
# Less than these is not worse: a transformer's loading follows every change in the losses behind it.
_NOTICEABLE = {"p.u.": 5e-4, "%": 0.5}


def notes_on_own_cases(
    network: Network,
    problem: SwitchingProblem,
    ties: Indices,
    positions: Configuration | None = None,
    subject: str = "the answer",
) -> Iterator[str]:
    """`network` is as the user gave it. The answer has these `ties`, and its taps at these `positions`."""
    if OWN in problem.settings.study.load_cases or not any(network.own_cases):
        return
    adjusted = network.with_positions_of(positions) if positions else network
    worse: dict[str, list[str]] = {}
    try:
        for name, harm in _broken_cases(network, adjusted, problem, ties):
            worse.setdefault(harm, []).append(name)
    except InputError as error:  # nobody asked for them, so they must not cost the answer
        yield Doubt(f"The file's own load cases could not be checked: {error.problems[0]}")
        return
    no_worse = worse.pop("", [])
    advice = f"--load-case {OWN} holds the limits there too."
    for harm, names in list(worse.items())[:MOST_WARNINGS]:
        yield Doubt(f"In the file's own {_named(names)}, {subject} {harm}. {advice}")
    if rest := [name for names in list(worse.values())[MOST_WARNINGS:] for name in names]:
        yield Doubt(f"{subject.capitalize()} also breaks a limit in the file's own {_named(rest)}.")
    if no_worse:
        yield (
            f"In the file's own {_named(no_worse)}, limits are broken today, and {subject} "
            f"still breaks some, though none by more. --load-case {OWN} shows them."
        )


def _broken_cases(
    network: Network, adjusted: Network, problem: SwitchingProblem, ties: Indices
) -> Iterator[tuple[str, str]]:
    """The name of each case in which the answer breaks a limit, and the harm that it does there."""
    study = replace(problem.settings.study, load_cases=(OWN,))
    as_today = load_cases_of(network, study)[0]
    as_answered = as_today if adjusted is network else load_cases_of(adjusted, study)[0]
    for today, case in zip(as_today, as_answered, strict=True):
        loaded, before = _problem_in(case, problem), None
        if not Cases(loaded).score(ties).violation:
            continue
        if problem.topology.given_is_radial:
            start = loaded if case is today else _problem_in(today, problem)
            before = evaluate_ties(start, problem.topology.start_ties)
        yield case.name, _harm(before, evaluate_ties(loaded, ties))


def _named(names: list[str]) -> str:
    return f"load case{'s' * (len(names) > 1)} {listing(names)}"


def _problem_in(case: LoadCase, own: SwitchingProblem) -> SwitchingProblem:
    loaded = problem_of(case, own, for_additions=False)
    return loaded.within_operations(float("inf"))


def _harm(before: Evaluation | None, after: Evaluation) -> str:
    """The worst limit that is broken anew, or by more than before. Nothing if there is none."""
    if not after.converged:
        return "has no power flow" * (before is None or before.converged)
    if before and not before.converged:
        before = None
    excess_before = {
        (each.kind, each.bus, each.line): each.excess for each in (before.violations if before else ())
    }

    def growth(violation: Violation) -> float:
        """In what is noticeable, so that voltages and loadings compare."""
        earlier = excess_before.get((violation.kind, violation.bus, violation.line))
        steps = ((violation.excess or 0.0) - (earlier or 0.0)) / _NOTICEABLE[str(violation.unit)]
        return steps if earlier is None or steps >= 1 else 0.0

    harmed = [each for each in after.violations if each.kind in LIMIT_OF_KIND and growth(each)]
    if not harmed:
        return ""
    worst = max(harmed, key=growth)
    wording, unit = LIMIT_OF_KIND[worst.kind].wording, "%" if worst.unit == "%" else f" {worst.unit}"
    what = wording.subject.format(label(worst.bus or worst.line or "", worst.name))
    earlier = before and _value_in(before, worst)
    start = "" if earlier is None else f"from {earlier:.{wording.decimals}f} "
    others = f", and does harm in {len(harmed) - 1:,} more place{'s' * (len(harmed) > 2)}" * (len(harmed) > 1)
    return (
        f"takes the {what[0].lower()}{what[1:]} {start}to {worst.value:.{wording.decimals}f}{unit}, "
        f"beyond its limit of {worst.limit:.5g}{others}"
    )


def _value_in(state: Evaluation, violation: Violation) -> float | None:
    """Only balanced networks have load cases of their own."""
    if violation.bus:
        return next(row["voltage_pu"] for row in state.buses if row["bus"] == violation.bus)
    return next(row["loading_percent"] for row in state.lines if row["line"] == violation.line)
