"""Divide a network into parts, and bound those until none can beat the best or the work runs out."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Floats
from feederopt.physics.jit import Call
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.run import Run
from feederopt.solvers.stretches import trunk
from feederopt.solvers.stretches.chains import Skeletons, find_chains
from feederopt.solvers.stretches.data import Net, Weights, beyond_bounds, build_net, own_demand, weights_of
from feederopt.solvers.stretches.division import Division, exact_division, finest_division
from feederopt.solvers.stretches.part import CUTOFF_RTOL, WORK_PER_ROUND, WORK_PER_SKELETON_NODE, Part
from feederopt.solvers.stretches.parts import Parts
from feederopt.solvers.stretches.regions import bound_regions
from feederopt.solvers.stretches.row_means import MEAN_COUNTS, OverTime
from feederopt.solvers.stretches.scratch import STRETCH, VERDICT, new_scratch

# Work is counted in arcs priced, so that a seed gives one answer on any machine. This is on two cores.
WORK_PER_SECOND = 30_000_000
# A network of many parts gets the work that is allowed once for each so many nodes.
NODES_PER_ALLOWANCE = 4000
TOO_MANY_LOOPS = "a part of the network has too many loops"
TOO_MANY_REGIONS = "too many configurations come close to the best"


class Aids(NamedTuple):
    """What the other bounds can do for a problem. Each gives None where it does not apply."""

    quick_bound: Callable[[SwitchingProblem], float | None] = lambda _: None
    highest_voltages: Callable[[SwitchingProblem], Floats | None] = lambda _: None
    solver: Callable[[Run], str] | None = None


NO_AIDS = Aids()


def first_pass_work(problem: SwitchingProblem, is_over_time: bool = False) -> float:
    """About what it takes to bound each skeleton once; infinite for a problem that is not covered."""
    if beyond_bounds(problem):
        return math.inf
    division = finest_division(problem, find_chains(problem.topology))
    return float(_first_passes(problem, division, is_over_time).sum() / _allowances(division))


def narrow_stretches(
    run: Run,
    most_work: float,
    over_time: OverTime | None = None,
    most_first_pass: float = math.inf,
    aids: Aids = NO_AIDS,
) -> str:
    """Raise `run.lower_bound`, and `run.best` if the search missed something. Returns what went wrong.

    Parts whose skeletons do not fit in `most_first_pass` are left to the aids.
    """
    problem, skeletons, obstacle = run.problem, find_chains(run.problem.topology), ""
    aids = NO_AIDS if over_time else aids
    for division in _divisions(run, skeletons, bool(over_time), most_first_pass):
        allowances = _allowances(division)
        first_passes = _first_passes(problem, division, bool(over_time))
        by_ease = np.argsort(first_passes, kind="stable")
        easy, hard = np.split(
            by_ease, [(first_passes[by_ease].cumsum() <= most_first_pass * allowances).sum()]
        )
        has_solver = bool(aids.solver) and division.is_exact and division.parts > 1
        if 2 * division.nodes[hard].sum() > division.nodes.sum() and not has_solver:
            return TOO_MANY_LOOPS
        while True:
            start = run.best
            parts = Parts(run, division, whole_net(run, skeletons, division, over_time, aids), over_time)
            for part in (parts.tops[number] for number in hard):
                bound = aids.quick_bound(part.piece.problem)
                part.floor = -math.inf if bound is None else bound
            if not has_solver and any(_spoils_all(parts.tops[number]) for number in hard):
                return TOO_MANY_LOOPS
            parts.search(np.sort(easy).tolist(), most_work * allowances)
            most_work -= parts.work / allowances
            if aids.solver and has_solver and problem.criteria.max_operations == math.inf:
                _leave_to_solver(run, parts, aids.solver)
            obstacle = TOO_MANY_REGIONS if parts.is_full else TOO_MANY_LOOPS if len(hard) else ""
            if run.lower_bound == math.inf or (run.gap is not None and run.gap <= 1.5 * CUTOFF_RTOL):
                return ""
            # The parts' margins and the trunk's prices were those of the start.
            if run.best is start or obstacle or most_work <= 0 or has_solver:
                break
        if most_work <= 0 or (run.gap is not None and run.gap <= 2 * CUTOFF_RTOL):
            break
    return obstacle


def example_calls(problem: SwitchingProblem) -> tuple[Call, Call]:
    """For compiling. The second is needed only where parts meet on a trunk."""
    net = build_net(problem, Weights(), find_chains(problem.topology).chains, own_demand(problem), math.inf)
    no_regions = np.zeros((0, 0), STRETCH), 0.0, True, np.zeros(0, VERDICT)
    return (bound_regions, (net, new_scratch(net), *no_regions)), trunk.example_call(net)


def _divisions(
    run: Run, skeletons: Skeletons, is_over_time: bool, most_first_pass: float
) -> Iterator[Division]:
    """A finer one goes first if it is much easier. It may leave a gap, which the exact one can close."""

    def fits(division: Division) -> bool:
        work = _first_passes(run.problem, division, is_over_time).sum()
        return bool(work <= most_first_pass * _allowances(division))

    exact = exact_division(run.problem, skeletons)
    if run.feasible and exact.ties.max() > 1:
        finest = finest_division(run.problem, skeletons)
        is_easier = 2 * finest.ties.max() <= exact.ties.max() or not fits(exact)
        if not finest.is_exact and is_easier and fits(finest):
            yield finest
    yield exact


def _spoils_all(hard: Part) -> bool:
    """Without a bound and an answer for this part, those of the others are of no use."""
    return hard.floor == -math.inf or hard.best.score.violation > 0


def _allowances(division: Division) -> float:
    return float(np.clip(division.nodes.sum() / NODES_PER_ALLOWANCE, 1, division.parts))


def _first_passes(problem: SwitchingProblem, division: Division, is_over_time: bool) -> Floats:
    points = problem.own_point_count * (MEAN_COUNTS[0] if is_over_time else 1)
    return np.asarray(division.skeletons * division.nodes * points * WORK_PER_SKELETON_NODE + WORK_PER_ROUND)


def whole_net(
    run: Run, skeletons: Skeletons, division: Division, over_time: OverTime | None, aids: Aids
) -> Net:
    problem = run.problem
    weights = weights_of(problem, run.scorer.terms(run.best.ties[None])[0])
    is_one_row = not over_time and problem.model.points is None
    most_in_a_row = run.best.score.value if run.feasible and is_one_row else math.inf
    net = build_net(problem, weights, skeletons.chains, own_demand(problem), most_in_a_row)
    with run.off_the_clock():
        bound_regions(net, new_scratch(net), np.zeros((0, 0), STRETCH), 0.0, True, np.zeros(0, VERDICT))
        if on_trunk := division.on_trunk.nonzero()[0].tolist():
            kernel, arguments = trunk.example_call(net)
            kernel(*arguments)
    # A part would get round its limits by picking the highest voltage that the trunk's own limits allow.
    if on_trunk and (highest := aids.highest_voltages(problem)) is not None:
        net.node["v_max"][on_trunk] = np.minimum(net.node["v_max"], highest)[on_trunk]
    return net


def _leave_to_solver(run: Run, parts: Parts, solver: Callable[[Run], str]) -> None:
    """Each open part gets an equal share of the time that is left, and the largest comes last."""
    left = sorted((part for part in parts.tops if not part.is_done), key=lambda part: len(part.piece.edges))
    for place, part in enumerate(left):
        if run.lower_bound < math.inf:
            run.check_time()
            parts.finish(part, solver, (run.time_limit_s - run.seconds) / (len(left) - place))
