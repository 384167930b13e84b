"""The hours in which the lines of `--outage` can be out for work."""

import math

import numpy as np

from feederopt.model.network import Indices
from feederopt.model.outage_rows import WorkWindows
from feederopt.model.validation import reachable_buses
from feederopt.physics.interface import VIOLATION
from feederopt.problem.cases import Cases
from feederopt.problem.load_cases import LoadCases
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.timeline import Timeline
from feederopt.solvers.anneal.search import anneal
from feederopt.solvers.run import Run
from feederopt.studies.work_windows import Switching, longest_holding, work_windows

SEARCH_WORK = 20_000_000  # in one row: about half a second


def hours_for_work(run: Run, cases: Cases) -> WorkWindows | None:
    """None without an outage or profiles. The answer of the search is the first switching that is tried."""
    if not (cases.problem.settings.study.outage and cases.profiles):
        return None
    decided = cases.at(run.best.choice)
    timeline = decided.base if isinstance(decided, LoadCases) else decided
    assert isinstance(timeline, Timeline)
    problem, profiles = timeline.problem, timeline.profiles
    topology = problem.topology
    if _cuts_somebody_off(problem):
        return work_windows(topology.network, profiles, None, is_spur=True)

    def switching_to(ties: Indices) -> Switching:
        closed = topology.closed_without(ties)
        return Switching(
            topology.switches_of(*np.flatnonzero(closed & ~topology.given_closed)),
            topology.switches_of(*np.flatnonzero(~closed & topology.given_closed)),
            timeline.solve(ties)[VIOLATION] + problem.criteria.unavoidable_violation,
        )

    def made_for(row: int) -> Switching | None:
        if run.stopped_by:
            return None
        in_row = Run(timeline.snapshot(row), 1, math.inf, None)
        with in_row.until_stopped():
            anneal(in_row, 0, SEARCH_WORK)
        return switching_to(in_row.best.ties) if in_row.feasible else None

    best = switching_to(run.best.ties)
    if best.violation.any():
        best = longest_holding([best, switching_to(topology.start_ties)], made_for, profiles.hours) or best
    return work_windows(topology.network, profiles, best, is_spur=False)


def _cuts_somebody_off(problem: SwitchingProblem) -> bool:
    network = problem.topology.network
    out = network.failing_together(
        network.lines.chosen_by(problem.settings.study.outage, "line", network.name)
    )
    with_the_lines = reachable_buses(network, ~network.held_open | out)
    return bool((with_the_lines & ~problem.topology.supplied & network.has_power).any())
