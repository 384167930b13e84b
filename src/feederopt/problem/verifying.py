"""A criterion that is too dear to judge every layout, such as N-1. It looks at the promising plans only."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from feederopt.model.network import Indices
from feederopt.model.result import Evaluation
from feederopt.problem.problem import SwitchingProblem

# Works through items on any number of threads, and answers in order.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Amounts(NamedTuple):
    excess: float  # how far its limits are broken, as a share; zero if they hold
    value: float  # of its objective; zero if it has none

    def exceed(self, allowed: "Amounts") -> bool:
        return self.excess > allowed.excess or self.value > allowed.value


UNLIMITED = Amounts(math.inf, math.inf)


class Question(NamedTuple):
    ties: Indices
    choice: Indices
    allowed: Amounts = UNLIMITED  # the verifier may stop once it has found more


class Finding(NamedTuple):
    found: Amounts  # as far as it looked
    proven: Amounts  # no search, however long, would find less
    work: int  # in nodes solved. A finding that was known before took none


class Verifier(Protocol):
    @property
    def steers(self) -> bool:
        """It has a limit or an objective. If not, it only adds figures."""

    @property
    def objective(self) -> str | None:
        """The one whose value it gives."""

    @property
    def least_value(self) -> float:
        """Of any plan."""

    @property
    def work_per_plan(self) -> int:
        """About what a whole look takes."""

    def examine(self, questions: Sequence[Question], is_thorough: bool, each: Mapper) -> list[Finding]:
        """A thorough finding is the one that users see. A quick one may overstate."""

    def described(self, state: Evaluation, problem: SwitchingProblem, ties: Indices) -> Evaluation:
        """With its figures and violations. `problem` has the taps and capacitors of that state."""
