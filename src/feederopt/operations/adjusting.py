"""Where the moves of taps and capacitors go in the switching sequence, and in which order."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Indices
from feederopt.model.regulation import KINDS
from feederopt.model.steps import Adjustment, Step
from feederopt.operations.flows import Flows
from feederopt.operations.sequence import Route, failed_cases, route_to
from feederopt.physics.interface import with_places
from feederopt.problem.criteria import clearly_below
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.scoring import Plan, Scorer
from feederopt.solvers.live_state import LiveState

FEW_DECISIONS = 20  # to choose the next move from, before all are tried


class _Move(NamedTuple):
    """One decision goes from one plan to the next."""

    decision: int
    before: Plan
    after: Plan


def route_to_plan(problem: SwitchingProblem, plan: Plan, first_choice: Indices | None = None) -> Route:
    """Tries the moves that do no harm first, all of them first, and all of them last."""
    if not problem.decisions:
        return route_to(problem, plan.ties)
    scorer, topology = Scorer(problem), problem.topology
    start = scorer.plan(
        topology.start_ties, problem.decisions.given if first_choice is None else first_choice
    )
    first_moves: list[list[_Move]] = [[]]
    if topology.given_is_radial:  # or else there is no state to move them in
        all_moves = list(_moves(scorer, start, plan.choice))
        harmless = next((place for place, move in enumerate(all_moves) if _worsens(move)), len(all_moves))
        first_moves = [all_moves[:count] for count in dict.fromkeys((harmless, len(all_moves), 0))]
    routes = []
    for moves in first_moves:
        halfway = moves[-1].after.choice if moves else start.choice
        switching = route_to(problem.at(halfway), plan.ties)
        last_moves = list(_moves(scorer, scorer.plan(plan.ties, halfway), plan.choice))
        steps = (*_steps(scorer, moves), *switching.steps, *_steps(scorer, last_moves))
        routes.append(switching._replace(steps=steps))
        if not _trouble(routes[-1]):
            break
    return min(routes, key=_trouble)


def _trouble(route: Route) -> int:
    faults = (
        (not step.within_limits, step.loss_kw is None, not step.loop_within_limits) for step in route.steps
    )
    return sum(map(sum, faults))


def _worsens(move: _Move) -> bool:
    return clearly_below(move.before.score.violation, move.after.score.violation)


def _moves(scorer: Scorer, plan: Plan, target: Indices) -> Iterator[_Move]:
    """One step at a time. A decision goes on while that does no harm; then the most helpful takes over."""
    waiting = np.flatnonzero(plan.choice != target).tolist()
    waiting.sort(key=lambda decision: _one_step(scorer, plan, target, decision).after.score)
    while waiting:
        for count in (1, FEW_DECISIONS, len(waiting)):
            tried = (_one_step(scorer, plan, target, decision) for decision in waiting[:count])
            move = min(tried, key=lambda each: each.after.score)
            if not _worsens(move) or count >= len(waiting):
                break
        yield move
        plan = move.after
        waiting.remove(move.decision)
        if plan.choice[move.decision] != target[move.decision]:
            waiting.insert(0, move.decision)


def _one_step(scorer: Scorer, plan: Plan, target: Indices, decision: int) -> _Move:
    choice = plan.choice.copy()
    choice[decision] += np.sign(target[decision] - choice[decision])
    return _Move(decision, plan, scorer.plan(plan.ties, choice))


def _steps(scorer: Scorer, moves: list[_Move]) -> Iterator[Step]:
    """Those of one decision in a row are one step of the sequence."""
    merged: list[_Move] = []
    for move in moves:
        goes_on = merged and merged[-1].decision == move.decision
        merged.append(merged.pop()._replace(after=move.after) if goes_on else move)
    return (_step(scorer, move) for move in merged)


def _step(scorer: Scorer, move: _Move) -> Step:
    problem, decision, score = scorer.problem, scorer.problem.decisions.each[move.decision], move.after.score
    network = problem.topology.network
    before, after = (
        decision.options[plan.choice[move.decision]].tolist() for plan in (move.before, move.after)
    )
    steppers = [network.regulation.steppers[row] for row in decision.rows]
    adjustments = tuple(
        Adjustment(each.kind, each.id, each.name or None, each.position_at(old), each.position_at(new))
        for each, old, new in zip(steppers, before, after, strict=True)
        if old != new
    )
    taps, capacitors = ({each.id: each.after for each in adjustments if each.kind == kind} for kind in KINDS)
    there = replace(
        problem, model=with_places(problem.model, scorer.problem.decisions.places(move.after.choice))
    )
    value = problem.settings.shown(score.value, score.operations)
    return Step(
        close=(),
        open=(),
        open_first=False,
        flags=("off_load",) * any(each.is_off_load for each in steppers),
        **Flows(LiveState(there, move.after.ties)).solved().figures(),
        objective_value=value if value < np.inf else None,
        within_limits=score.violation == 0,
        outside_limits_in=failed_cases(problem.at(move.after.choice), move.after.ties)
        if score.violation and problem.others
        else (),
        taps=taps,
        capacitors=capacitors,
        adjustments=adjustments,
        _network=network,
    )
