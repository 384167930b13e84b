"""The cases in which a plan must hold. Here that is one, the network's own loads.

A `Timeline` has the rows of profiles, and `LoadCases` adds load cases to either.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Self

from feederopt.model.load_cases import LoadCase
from feederopt.model.network import Indices
from feederopt.model.notes import Doubt
from feederopt.model.profiles import Profiles
from feederopt.model.result import Evaluation, Violation
from feederopt.physics.jit import Record
from feederopt.problem.criteria import Score
from feederopt.problem.decisions import NO_DECISIONS, Decisions
from feederopt.problem.diagnosis import why_no_solution
from feederopt.problem.easing import with_eased_limits
from feederopt.problem.figures import evaluate_ties
from feederopt.problem.problem import Case as Case
from feederopt.problem.problem import SwitchingProblem, repositioned
from feederopt.problem.scoring import Scorer, as_score
from feederopt.problem.verifying import Verifier

Checked = tuple[int, ...]  # the cases in which a search holds the limits


class Cases:
    profiles: Profiles | None = None
    load_cases: tuple[LoadCase, ...] = ()
    verifier: Verifier | None = None

    def __init__(self, problem: SwitchingProblem) -> None:
        self.problem, self.decisions = problem, NO_DECISIONS

    def __len__(self) -> int:
        return 1

    @property
    def base(self) -> "Cases":
        """Without the load cases."""
        return self

    @property
    def of_load_cases(self) -> Checked:
        return tuple(range(len(self.base), len(self)))

    @property
    def problems(self) -> list[SwitchingProblem]:
        """The network's own, and that of each load case."""
        return [self.problem]

    @property
    def eased(self) -> tuple[Violation, ...]:
        """The limits that are eased, in any case."""
        return tuple(each for problem in self.problems for each in problem.settings.eased)

    def singly(self) -> list[Case]:
        """The cases in which outages are studied."""
        return [Case(None, self.problem, 1.0)]

    def with_problem(self, problem: SwitchingProblem) -> Self:
        """The same cases under other limits or notes."""
        other = copy.copy(self)
        other.problem = problem
        return other

    def changed(self, change: Callable[[SwitchingProblem], SwitchingProblem]) -> Self:
        """With the same change to the problem of each load case too."""
        return self.with_problem(change(self.problem))

    def eased_to(self, violations: Sequence[Violation]) -> Self:
        """Each eases its limit in its own load case."""
        return self.with_problem(with_eased_limits(self.problem, violations)) if violations else self

    def undecided(self) -> Self:
        """With today's options, so that only the switches are left to choose."""
        return self.with_decisions(NO_DECISIONS)

    def notes(self) -> tuple[str, ...]:
        """On how the load cases count."""
        return ()

    def with_decisions(self, decisions: Decisions) -> Self:
        other = copy.copy(self)
        other.decisions = decisions
        return other

    def with_verifier(self, verifier: Verifier | None) -> Self:
        other = copy.copy(self)
        other.verifier = verifier
        return other

    def repositioned(self, places: Indices, steps: bool = False) -> Self:
        """With the taps and capacitors at these places."""
        return self.with_problem(repositioned(self.problem, places, steps))

    def at(self, choice: Indices) -> Self:
        return self.repositioned(self.decisions.places(choice)) if self.decisions else self

    def has_decided(self, problem: SwitchingProblem) -> bool:
        """Is it that of these cases `at` a choice? Even today's sets the taps of all load cases alike."""
        return bool(self.decisions) and problem.topology is not self.problem.topology

    def deciding(self, view: Callable[[Self], SwitchingProblem]) -> SwitchingProblem:
        """One of the problems below, in which the options are still to be chosen."""
        if not self.decisions:
            return view(self)
        stepping = view(self.repositioned(self.decisions.given_places, steps=True))
        return replace(stepping, decisions=self.decisions, decided=lambda choice: view(self.at(choice)))

    def in_all(self) -> SwitchingProblem:
        """The objective is the mean of all cases, and the limits hold in each."""
        return self.problem

    def in_all_rows(self, checked: Checked) -> SwitchingProblem:
        """The same, but without the load cases that have no weight and are not checked."""
        return self.in_all()

    def standing_in(self, checked: Checked) -> SwitchingProblem:
        """A quicker problem with nearly that objective, and with the limits of these cases alone."""
        return self.problem

    def only_in(self, checked: Checked) -> SwitchingProblem:
        """As if there were no others."""
        return self.problem

    def shown_by(self, state: Evaluation) -> SwitchingProblem:
        """The case whose buses and lines an evaluation shows."""
        return self.problem

    def at_peak(self, ties: Indices) -> SwitchingProblem:
        """The case in which this configuration has the highest losses."""
        return self.problem

    def hardest(self, ties: Indices, count: int) -> Checked:
        """So many that violate most, and those with the extremes of voltage and loading."""
        return (0,)

    def failed_by(self, ties: Indices, count: int) -> Checked:
        """Those of the `hardest` that break a limit. Only asked about cases that a search has left out."""
        return ()

    def terms(self, ties: Indices) -> Record:
        """Over all cases, and judged."""
        return Scorer(self.problem).terms(ties[None])[0]

    def score(self, ties: Indices) -> Score:
        return as_score(self.terms(ties))

    def evaluate(self, ties: Indices) -> Evaluation:
        state = self._figures(ties)
        if self.verifier:
            state = self.verifier.described(state, self.problem, ties)
        if state.converged:
            return state
        return replace(state, notes=(*state.notes, Doubt(self._why_unsolved(state, ties))))

    def _why_unsolved(self, state: Evaluation, ties: Indices) -> str:
        return why_no_solution(self.shown_by(state), ties)

    def _figures(self, ties: Indices) -> Evaluation:
        return evaluate_ties(self.problem, ties)
