"""Hazards as a limit: no device may trip, or be fed from the wrong side, that does not today."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from feederopt.model.hazards import Hazard
from feederopt.model.network import Indices
from feederopt.model.result import Evaluation, Violation
from feederopt.problem.cases import Case, Cases
from feederopt.problem.easing import MARGIN
from feederopt.problem.hazards import Hazards
from feederopt.problem.problem import StateSolver, SwitchingProblem
from feederopt.problem.verifying import Amounts, Finding, Mapper, Question, Verifier

KIND = "equipment"
EXCESS_PER_DEVICE = 0.1  # as much as an outage after which a limit stays broken

ByDevice = dict[tuple[str, str], float]  # by the kind of hazard and the device: its current over its setting


def by_device(hazards: Iterable[Hazard]) -> ByDevice:
    return {each[:2]: each.times_setting for each in sorted(hazards, key=lambda each: each.times_setting)}


def worsened(today: ByDevice, hazards: ByDevice) -> list[str]:
    """The devices that have a new hazard, or that are further above their setting."""
    return [key[1] for key, times in hazards.items() if key not in today or times > today[key] * (1 + MARGIN)]


def with_equipment_held(cases: Cases) -> Cases:
    if not Hazards(cases.problem.topology).are_possible:
        return cases
    return cases.with_verifier(Equipment(cases))


class Equipment:
    """A verifier that goes before that of the outages, since it takes only one power flow in each case."""

    steers = True

    def __init__(self, cases: Cases) -> None:
        self._cases = cases
        self.outages: Verifier | None = cases.verifier
        self.objective = self.outages.objective if self.outages else None
        self.least_value = self.outages.least_value if self.outages else 0.0
        self._each = cases.singly()
        self._work = len(self._each) * cases.problem.work_per_state
        self.work_per_plan = self._work + (self.outages.work_per_plan if self.outages else 0)
        self._finders = [Hazards(case.problem.topology) for case in self._each]
        self._today = self._hazards(self._each, cases.problem.topology.start_ties)

    def examine(self, questions: Sequence[Question], is_thorough: bool, each: Mapper) -> list[Finding]:
        excesses = [EXCESS_PER_DEVICE * len(devices) for devices in each(self.harmed_by, questions)]
        hopeful = {
            number: question._replace(allowed=question.allowed._replace(excess=left))
            for number, (question, excess) in enumerate(zip(questions, excesses, strict=True))
            if (left := question.allowed.excess - excess) >= 0
        }
        outages: dict[int, Finding] = {}
        if self.outages and self.outages.steers:
            outages = dict(
                zip(hopeful, self.outages.examine([*hopeful.values()], is_thorough, each), strict=True)
            )
        least = Amounts(0.0, self.least_value)
        findings = []
        for number, excess in enumerate(excesses):
            found, proven, more_work = outages.get(number, Finding(least, least, 0))
            found, proven = (own._replace(excess=own.excess + excess) for own in (found, proven))
            findings.append(Finding(found, proven, self._work + more_work))
        return findings

    def harmed_by(self, question: Question) -> list[str]:
        cases = self._cases.at(question.choice).singly() if len(question.choice) else self._each
        return self._worsened(cases, question.ties)

    def described(self, state: Evaluation, problem: SwitchingProblem, ties: Indices) -> Evaluation:
        state = self.outages.described(state, problem, ties) if self.outages else state
        places, cases = problem.topology.network.regulation.places, self._each
        if self._cases.has_decided(problem):
            cases = self._cases.repositioned(places).singly()
        violations = (Violation(KIND, name=device) for device in self._worsened(cases, ties))
        return replace(state, violations=(*state.violations, *violations))

    def _worsened(self, cases: Sequence[Case], ties: Indices) -> list[str]:
        pairs = zip(self._today, self._hazards(cases, ties), strict=True)
        return list(dict.fromkeys(device for pair in pairs for device in worsened(*pair)))

    def _hazards(self, cases: Sequence[Case], ties: Indices) -> list[ByDevice]:
        closed = self._cases.problem.topology.closed_without(ties)
        states = (StateSolver(case.problem).radial(closed) for case in cases)
        return [
            by_device(finder.of_state(closed, state.arcs, state.phases) if state.converged else ())
            for finder, state in zip(self._finders, states, strict=True)
        ]
