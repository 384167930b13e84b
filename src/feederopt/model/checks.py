"""What `plan` adds to the outcome of a search: the checks, and the gain that they cost."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypedDict

from feederopt.model.result import Result, Violation
from feederopt.model.rows import CheckSummary

Decision = Literal["switch", "leave", "none"]
Outcome = Literal["passed", "outside", "FAILED", "not checked"]


class CheckRow(TypedDict):
    """One check of a plan, in one load `case`, or with profiles at one `time`.

    `passed` means within its limit, or no worse than today. It is None if the check could not be made, and
    `needs` then says what would allow it. `outside_before` and `outside_after` count the buses, lines,
    outages or devices beyond their limits before any easing, so a check can pass and still have some.
    """

    check: str
    case: str | None
    time: str | None
    before: float | None
    after: float | None
    unit: str | None
    passed: bool | None
    outside_before: int | None
    outside_after: int | None
    needs: str | None


def outcome_of(row: CheckRow) -> Outcome:
    """One that is no worse than today, but beyond its limit, is not shown as passed."""
    if row["passed"] is None:
        return "not checked"
    return "FAILED" if not row["passed"] else "outside" if row["outside_after"] else "passed"


def checks_by_outcome(checks: Iterable[CheckRow]) -> CheckSummary:
    """Each name stands once, under its worst outcome in any case."""
    outcomes: dict[str, set[Outcome]] = {}
    for row in checks:
        outcomes.setdefault(row["check"], set()).add(outcome_of(row))

    def named(outcome: Outcome, *worse: Outcome) -> list[str]:
        return [check for check, own in outcomes.items() if outcome in own and own.isdisjoint(worse)]

    return CheckSummary(
        checks_failed=named("FAILED"),
        checks_outside=named("outside", "FAILED"),
        checks_passed=named("passed", "FAILED", "outside"),
        checks_not_made=named("not checked", "FAILED", "outside", "passed"),
    )


class GivenUpRow(TypedDict):
    """What some `checks` cost: `gain` in the objective's unit, and its `share` of the unconstrained gain."""

    checks: list[str]
    gain: float
    share: float | None


@dataclass(frozen=True, kw_only=True)
class PlanResult(Result):
    """`unconstrained` is the objective that `optimize` reaches. With `given_up` it adds up to the plan's."""

    checks: list[CheckRow]
    still_outside: tuple[Violation, ...]  # the limits that the plan breaks unless they are eased
    unconstrained: float | None
    unconstrained_operations: int | None
    given_up: list[GivenUpRow]

    @property
    def decision(self) -> Decision:
        """switch, leave, or none if no configuration was found that passes what the search must hold."""
        if not self.after.feasible:
            return "none"
        return "switch" if self.sequence else "leave"

    def to_dict(self) -> dict[str, Any]:
        """The document that `feederopt plan --json` prints."""
        return super().to_dict() | {
            "still_outside": [*map(asdict, self.still_outside)],
            "decision": self.decision,
        }
