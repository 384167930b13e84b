"""An addition in each row of the profiles and each load case, to verify a search in a few of them."""

from dataclasses import replace

import numpy as np

from feederopt.model.network import Flags, Floats
from feederopt.model.result import Violation
from feederopt.physics.interface import VIOLATION, new_addition
from feederopt.problem.cases import Cases, Checked
from feederopt.problem.figures import evaluate_ties
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Scorer
from feederopt.problem.timeline import Timeline, failed_rows


class EachCase:
    """The cases go by their numbers in `cases`. One for each thread."""

    def __init__(self, cases: Cases) -> None:
        self._cases, base = cases, cases.base
        self._timeline = base if isinstance(base, Timeline) else None
        self._over_rows = new_addition(base.only_in((0,)).model)
        # All but the rows of profiles, which are solved together.
        self._numbers = [*([] if self._timeline else [0]), *cases.of_load_cases]
        problems = [cases.only_in((number,)) for number in self._numbers]
        self._additions = [new_addition(each.model) for each in problems]
        self._scorers = [
            Scorer(replace(problem, model=addition.model))
            for problem, addition in zip(problems, self._additions, strict=True)
        ]

    def failed(self, node: int, power_kva: complex, closed: Flags) -> Checked:
        """The worst rows that break a limit, and the worst of the other cases."""
        rows: Checked = ()
        if self._timeline:
            self._over_rows.set(node, power_kva)
            rows = failed_rows(self._over_rows.solve_rows(closed, self._timeline.loads), 2)
        violations = self._violations(node, power_kva, closed)
        return (*rows, self._numbers[violations.argmax()]) if violations.any() else rows

    def worst(self, node: int, power_kva: complex, closed: Flags, among: Checked) -> int:
        violations = dict(zip(self._numbers, self._violations(node, power_kva, closed).tolist(), strict=True))
        if self._timeline and (rows := [number for number in among if number < len(self._timeline)]):
            loads = self._timeline.loads
            loads = loads._replace(factors=np.ascontiguousarray(loads.factors[:, rows]))
            self._over_rows.set(node, power_kva)
            violations |= zip(
                rows, self._over_rows.solve_rows(closed, loads)[VIOLATION].tolist(), strict=True
            )
        return max(among, key=violations.__getitem__)

    def broken_in(self, number: int, node: int, power_kva: complex, closed: Flags) -> list[Violation]:
        """Each names its time or its load case."""
        problem, time, case = self._one(number)
        (addition := new_addition(problem.model)).set(node, power_kva)
        state = evaluate_ties(replace(problem, model=addition.model), np.flatnonzero(~closed))
        # Near collapse, a power flow can fail at one load and settle at a higher one.
        return [
            replace(each, time=time, case=case) for each in state.violations or [Violation("no_convergence")]
        ]

    def _one(self, number: int) -> tuple[SwitchingProblem, str | None, str | None]:
        if self._timeline and number < len(self._timeline):
            return self._timeline.snapshot(number), self._timeline.profiles.labels[number], None
        place = number - len(self._cases.base)
        return (
            self._cases.only_in((number,)),
            None,
            self._cases.load_cases[place].name if place >= 0 else None,
        )

    def _violations(self, node: int, power_kva: complex, closed: Flags) -> Floats:
        for addition in self._additions:
            addition.set(node, power_kva)
        return np.array([scorer.score(np.flatnonzero(~closed)).violation for scorer in self._scorers])
