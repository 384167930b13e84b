"""A network with load cases: other loadings, in which the limits must hold too."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from feederopt.model.errors import listing
from feederopt.model.load_cases import LoadCase
from feederopt.model.network import Indices
from feederopt.model.notes import Doubt
from feederopt.model.result import Evaluation, Violation
from feederopt.physics.jit import Record
from feederopt.problem.case_figures import with_case_figures, with_weights
from feederopt.problem.case_problems import places_in, problem_of
from feederopt.problem.cases import Cases, Checked
from feederopt.problem.criteria import finish_terms
from feederopt.problem.decisions import NO_DECISIONS
from feederopt.problem.diagnosis import why_no_solution
from feederopt.problem.easing import with_eased_limits
from feederopt.problem.figures import evaluate_ties, feeders_in
from feederopt.problem.joining import joined
from feederopt.problem.problem import Case, SwitchingProblem, repositioned


class LoadCases(Cases):
    """The cases of the base come first, which are one or the rows of profiles. Then come the load cases.

    The objective is that of the base. If the load cases have weights, it is their weighted mean instead.
    """

    def __init__(self, base: Cases, load_cases: Sequence[LoadCase], for_additions: bool = False) -> None:
        """The base's network must be `serving` them."""
        super().__init__(base.problem)
        self._base, self.profiles, self.load_cases = base, base.profiles, tuple(load_cases)
        total = sum(each.weight or 0.0 for each in load_cases)
        self._own_weight = 0.0 if total else 1.0
        self._each = [
            Case(
                each.name, problem_of(each, base.problem, for_additions), (each.weight or 0.0) / (total or 1)
            )
            for each in load_cases
        ]

    def __len__(self) -> int:
        return len(self._base) + len(self._each)

    @property
    def base(self) -> Cases:
        return self._base

    @property
    def problems(self) -> list[SwitchingProblem]:
        return [self.problem, *(each.problem for each in self._each)]

    def singly(self) -> list[Case]:
        own = [each._replace(weight=each.weight * self._own_weight) for each in self._base.singly()]
        return own + self._each

    def with_problem(self, problem: SwitchingProblem) -> Self:
        def from_its_start(own: SwitchingProblem) -> SwitchingProblem:
            if own.topology.chosen_start is problem.topology.chosen_start:
                return own
            return replace(own, topology=replace(own.topology, chosen_start=problem.topology.chosen_start))

        return self._with(
            self._base.with_problem(problem), [from_its_start(each.problem) for each in self._each]
        )

    def changed(self, change: Callable[[SwitchingProblem], SwitchingProblem]) -> Self:
        return self._with(self._base.changed(change), [change(each.problem) for each in self._each])

    def eased_to(self, violations: Sequence[Violation]) -> Self:
        def eased(case: Case) -> SwitchingProblem:
            own = [each for each in violations if each.case == case.name]
            return with_eased_limits(case.problem, own) if own else case.problem

        base = self._base.eased_to([each for each in violations if each.case is None])
        return self._with(base, list(map(eased, self._each)))

    def repositioned(self, places: Indices, steps: bool = False) -> Self:
        """Those that are decided have one position in all cases. The others keep that of each case."""
        problems = [
            repositioned(each.problem, own, steps)
            for each, own in zip(self._each, self._places_in_each(places), strict=True)
        ]
        return self._with(self._base.repositioned(places, steps), problems)

    def undecided(self) -> Self:
        return self.at(self.decisions.given).with_decisions(NO_DECISIONS)

    def notes(self) -> tuple[str, ...]:
        return (*self._note_on_weights(), *self._note_on_positions())

    def in_all(self) -> SwitchingProblem:
        return self._searched(self._base.in_all(), self.of_load_cases)

    def in_all_rows(self, checked: Checked) -> SwitchingProblem:
        return self._searched(self._base.in_all(), checked)

    def standing_in(self, checked: Checked) -> SwitchingProblem:
        rows = self._rows_among(checked)
        own = self._base.standing_in(rows) if self._own_weight else self._base.only_in(rows)
        return self._searched(own, checked)

    def only_in(self, checked: Checked) -> SwitchingProblem:
        rows = self._rows_among(checked)
        cases = [Case(None, self._base.only_in(rows), len(rows) / len(checked))] if rows else []
        cases += [
            each._replace(weight=1 / len(checked)) for number, each in self._numbered if number in checked
        ]
        return joined(self.problem, cases)

    def shown_by(self, state: Evaluation) -> SwitchingProblem:
        return self._with_all(self._base.shown_by(state))

    def at_peak(self, ties: Indices) -> SwitchingProblem:
        return self._with_all(self._base.at_peak(ties))

    def hardest(self, ties: Indices, count: int) -> Checked:
        return self._base.hardest(ties, count) + self._failed_load_cases(ties, count)

    def failed_by(self, ties: Indices, count: int) -> Checked:
        return self._failed_load_cases(ties, count) + self._base.failed_by(ties, count)

    def terms(self, ties: Indices) -> Record:
        terms, others = self._base.terms(ties), self._terms_of_each(ties)
        violation = terms["violation"] + others["violation"].sum()
        if not self._own_weight and violation < np.inf:
            weights = np.array([each.weight for each in self._each])
            for name in ("loss_kw", "deviation_kv", "ens_mwh"):
                terms[name] = weights @ others[name]
            for name in ("loading", "unbalance"):
                terms[name] = others[name][weights > 0].max()
        terms["violation"] = violation
        finish_terms(self.problem.criteria._replace(source_deviation_kv=0.0), terms)
        terms["violation"] = violation  # each case was judged already
        return terms

    def _figures(self, ties: Indices) -> Evaluation:
        feeders = feeders_in(self.problem, ties)
        states = [evaluate_ties(each.problem, ties, feeders) for each in self._each]
        state = with_case_figures(self._base._figures(ties), self._each, states, ties)
        if self._own_weight or not state.converged:
            return state
        return with_weights(state, self.problem, self._weighted().terms(ties))

    def _why_unsolved(self, state: Evaluation, ties: Indices) -> str:
        if any(
            each.case is None and each.kind in ("no_convergence", "dark_phase") for each in state.violations
        ):
            return why_no_solution(self._base.shown_by(state), ties)
        return "The objective is not known, since a load case with weight has no power flow."

    def _note_on_weights(self) -> Iterator[str]:
        if not self._own_weight:
            shares = listing(f"{each.name} {each.weight:.3g}" for each in self._each if each.weight)
            yield (
                f"The objective and the losses are means over the load cases, with the weights {shares}. "
                "Voltages, loadings, buses and lines are those at the network's own loads."
            )

    def _note_on_positions(self) -> Iterator[str]:
        shared = self._places_in_each(self.decisions.given_places) if self.decisions else []
        names = [
            str(each.name)
            for each, places in zip(self._each, shared, strict=False)
            if (places != each.problem.topology.network.regulation.places).any()
        ]
        if names:
            yield Doubt(
                f"--adjust chooses one position for all load cases, though {listing(names, 5)} has positions "
                "of its own today. --lock keeps a tap or a capacitor as each case has it."
            )

    def _weighted(self) -> Self:
        other = copy.copy(self)
        other._each = [each for each in self._each if each.weight]
        return other

    def _with(self, base: Cases, problems: Sequence[SwitchingProblem]) -> Self:
        other = super().with_problem(base.problem)
        other._base = base
        other._each = [each._replace(problem=own) for each, own in zip(self._each, problems, strict=True)]
        return other

    @property
    def _numbered(self) -> list[tuple[int, Case]]:
        return list(zip(self.of_load_cases, self._each, strict=True))

    def _rows_among(self, checked: Checked) -> Checked:
        return tuple(number for number in checked if number < len(self._base))

    def _places_in_each(self, places: Indices) -> list[Indices]:
        network, rows = self.problem.topology.network, self.decisions.rows
        return [places_in(each, network, rows, places) for each in self._each]

    def _with_all(self, own: SwitchingProblem) -> SwitchingProblem:
        return joined(self.problem, [Case(None, own, self._own_weight), *self._each])

    def _searched(self, own: SwitchingProblem, checked: Checked) -> SwitchingProblem:
        """With the cases that have weight or are checked. The one that counts most guides the estimates."""
        cases = [Case(None, own, self._own_weight)]
        cases += [each for number, each in self._numbered if each.weight or number in checked]
        if not self.decisions:  # whose places are the base's
            cases.sort(key=lambda each: -each.weight * _size_of_losses(each.problem))
        return joined(self.problem, cases)

    def _terms_of_each(self, ties: Indices) -> Record:
        return np.array([Cases(each.problem).terms(ties) for each in self._each])

    def _failed_load_cases(self, ties: Indices, count: int) -> Checked:
        violation = self._terms_of_each(ties)["violation"]
        worst = np.argsort(-violation, kind="stable")[:count]
        return tuple((len(self._base) + worst[violation[worst] > 0]).tolist())


def _size_of_losses(problem: SwitchingProblem) -> float:
    """Never zero, so that a case with weight comes before those without."""
    node = problem.model.node
    return 1e-9 + float(np.abs(node["power"] + node["current_power"] + node["impedance_power"]).sum()) ** 2
