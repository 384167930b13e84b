"""The cases in which a plan must hold. Here that is one, the network's own loads; a `Timeline` has many."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

from feederopt.model.network import Indices
from feederopt.model.notes import Doubt
from feederopt.model.profiles import Profiles
from feederopt.model.result import Evaluation
from feederopt.problem.criteria import Score
from feederopt.problem.decisions import NO_DECISIONS, Decisions
from feederopt.problem.diagnosis import why_no_solution
from feederopt.problem.figures import evaluate_ties
from feederopt.problem.problem import SwitchingProblem, repositioned
from feederopt.problem.scoring import Scorer
from feederopt.problem.verifying import Verifier

Checked = tuple[int, ...]  # the cases in which a search holds the limits


class Case(NamedTuple):
    """One loading. Its problem's network has those loads, and its edges are those of every other case."""

    name: str | None  # None for the network's own loads
    problem: SwitchingProblem
    weight: float  # its share of the objective
    time: str | None = None  # of a row of the profiles


class Cases:
    profiles: Profiles | None = None
    verifier: Verifier | None = None

    def __init__(self, problem: SwitchingProblem) -> None:
        self.problem, self.decisions = problem, NO_DECISIONS

    def __len__(self) -> int:
        return 1

    def singly(self) -> list[Case]:
        """The cases in which outages are studied."""
        return [Case(None, self.problem, 1.0)]

    def with_problem(self, problem: SwitchingProblem) -> Self:
        """The same cases under other limits or notes."""
        other = copy.copy(self)
        other.problem = problem
        return other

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

    def deciding(self, view: Callable[[Self], SwitchingProblem]) -> SwitchingProblem:
        """One of the problems below, in which the options are still to be chosen."""
        if not self.decisions:
            return view(self)
        stepping = view(self.repositioned(self.decisions.given_places, steps=True))
        return replace(stepping, decisions=self.decisions, decided=lambda choice: view(self.at(choice)))

    def in_all(self) -> SwitchingProblem:
        """The objective is the mean of all cases, and the limits hold in each."""
        return self.problem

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

    def score(self, ties: Indices) -> Score:
        return Scorer(self.problem).score(ties)

    def evaluate(self, ties: Indices) -> Evaluation:
        state = self._figures(ties)
        if self.verifier:
            state = self.verifier.described(state, self.problem, ties)
        if state.converged:
            return state
        return replace(state, notes=(*state.notes, Doubt(why_no_solution(self.shown_by(state), ties))))

    def _figures(self, ties: Indices) -> Evaluation:
        return evaluate_ties(self.problem, ties)
