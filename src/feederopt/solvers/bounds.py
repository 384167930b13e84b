"""Which bound a run gets, and how much work goes into it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from feederopt.model.result import Status
from feederopt.model.substations import stations_of
from feederopt.physics.topology import Topology
from feederopt.solvers.case_bounds import bound_case_by_case
from feederopt.solvers.proof.quick_bound import highest_voltages, not_covered, quick_bound
from feederopt.solvers.run import Run
from feederopt.solvers.stretches.data import beyond_bounds
from feederopt.solvers.stretches.row_means import OverTime
from feederopt.solvers.stretches.search import TOO_MANY_LOOPS, WORK_PER_SECOND, Aids, narrow_stretches

# A gap this small counts as a proof.
OPTIMAL_GAP = 1e-4
# These are in seconds of counted work, which are the same on every machine.
UNASKED_SECONDS = 1.7
SECONDS_BEFORE_THE_SOLVER = 20.0
HOPELESS_SECONDS = 3600.0
# The bound lets power take its best way through a meshed grid.
# So more work narrows the gap, but proves nothing.
FEWEST_LOOPS_OF_A_MESH, SHARE_UNDER_A_MESH = 10, 0.1

# Raises a run's lower bound with SCIP, and returns what went wrong. Passed in, since SCIP is slow to load.
Solver = Callable[[Run], str]


def status_of(run: Run) -> Status:
    if run.feasible:
        return "optimal" if run.gap is not None and run.gap <= OPTIMAL_GAP else "feasible"
    return "infeasible" if run.lower_bound == math.inf else "not_found"


def is_settled(run: Run) -> bool:
    return status_of(run) in ("optimal", "infeasible")


def bound_briefly(
    run: Run, over_time: OverTime | None = None, seconds: float | None = None, solver: Solver | None = None
) -> None:
    """Nothing is spent on a network with so many skeletons that there would be no bound to show for it."""
    seconds = UNASKED_SECONDS if seconds is None else seconds
    if (
        seconds
        and run.problem.others
        and not is_settled(run)
        and (run.problem.is_weighted or not run.feasible)
    ):
        _bound_cases_singly(run, seconds)
    if (work := seconds * WORK_PER_SECOND) and not is_settled(run) and not beyond_bounds(run.problem):
        share = SHARE_UNDER_A_MESH if not solver and _has_meshed_supply(run.problem.topology) else 1.0
        narrow_stretches(run, share * work, over_time, work, Aids(quick_bound, highest_voltages, solver))


def _bound_cases_singly(run: Run, seconds: float) -> None:
    def bound(alone: Run, share: float) -> None:
        if (quick := quick_bound(alone.problem)) is not None:
            alone.raise_bound(quick)
        bound_briefly(alone, seconds=share * seconds)

    if not any(beyond_bounds(replace(each, others=())) for each in run.problem.in_each_case):
        bound_case_by_case(run, bound)


def _has_meshed_supply(topology: Topology) -> bool:
    """Many loops that no switch can open, above the feeders."""
    if len(topology.cuts) < FEWEST_LOOPS_OF_A_MESH:
        return False
    is_above = stations_of(topology.network).above_feeders
    is_supply = np.isin(topology.cuts[:, 1], topology.node_of_bus[is_above])
    return bool(is_supply.sum() >= FEWEST_LOOPS_OF_A_MESH)


def prove(run: Run, solver: Solver, over_time: OverTime | None = None) -> tuple[str, ...]:
    """Until the gap closes or the run is stopped. Returns a note on what stood in the way."""
    if run.problem.is_weighted and not is_settled(run):
        _bound_cases_singly(run, SECONDS_BEFORE_THE_SOLVER)
    if is_settled(run):
        return ()
    beyond_solver = (
        "profiles" if over_time else "load cases" if run.problem.others else not_covered(run.problem)
    )
    if uncovered := beyond_bounds(run.problem):
        obstacle = f"the proof does not cover {uncovered}"
    elif not beyond_solver:
        bound_briefly(run, seconds=SECONDS_BEFORE_THE_SOLVER, solver=solver)
        obstacle = "" if is_settled(run) else solver(run)
    else:
        obstacle = narrow_stretches(run, math.inf, over_time, HOPELESS_SECONDS * WORK_PER_SECOND)
        if obstacle == TOO_MANY_LOOPS:
            obstacle = (
                f"with {beyond_solver}, the proof takes only networks with fewer loops. --lock leaves fewer"
            )
    return (f"Nothing is proven: {obstacle}.",) if obstacle else ()
