"""One trial: heat some ties, cool them on the estimates, cool them on the AC evaluation, and polish."""

import math
from typing import NamedTuple

from feederopt.evaluation.flow import Flow
from feederopt.evaluation.goal import TIE_RTOL, Goal, beats, score_of
from feederopt.evaluation.grid import Grid
from feederopt.evaluation.jit import Record, inline, inner, kernel, woven
from feederopt.model.network import Indices
from feederopt.solvers.anneal.estimate import Prices, carry_exchange, estimate_loop
from feederopt.solvers.anneal.walker import (
    BEST,
    COOLED,
    NOW,
    TRIED,
    WORK,
    Walker,
    keep_exchange,
    removable_violation,
    solve_all,
    try_exchange,
    uniform,
)
from feederopt.solvers.tree import edge_at, exchange, trace_loop

# Exchanges this many temperatures uphill are never drawn.
_OUT_OF_REACH = 12.0
_WORK_PER_LOOK = 10


class Cooling(NamedTuple):
    steps: int
    hot: float
    cold: float


class Plan(NamedTuple):
    slots: Indices  # the ties that may move
    estimated: Cooling
    exact: Cooling
    violation_price: float  # at the hot end
    distrust: float  # the share of its doubt by which an estimate may be wrong; infinite trusts none
    smoothing: float  # for `balance`: the weight of the runners-up beside the highest loading
    most_work: int  # for each cooling; the polish may take as much again


@kernel
def run_trial(
    grid: Grid,
    goal: Goal,
    guide: Prices,
    prices: Prices,
    walker: Walker,
    flows: tuple[Flow, Flow],
    plan: Plan,
) -> None:
    """Start from `walker.ties`. The best state that the trial leads to ends up in `walker.best_ties`."""
    if plan.estimated.steps:
        solve_all(grid, goal, guide, walker, flows[0])
        _cool_on_estimates(grid, goal, guide, walker, plan)
    _forget(walker)
    solve_all(grid, goal, prices, walker, flows[0])
    walker.terms[COOLED] = walker.terms[NOW]
    if plan.exact.steps:
        _cool_on_ac(grid, goal, prices, walker, flows, plan)
        for slot in range(len(walker.ties)):
            walker.ties[slot] = walker.best_ties[slot]
        solve_all(grid, goal, prices, walker, flows[0])
    _polish(grid, goal, prices, walker, flows, plan)


@inline
def _forget(walker: Walker) -> None:
    best = walker.terms[BEST]
    best.violation = best.value = best.operations = math.inf


@inner
def _cool_on_estimates(grid: Grid, goal: Goal, prices: Prices, walker: Walker, plan: Plan) -> None:
    """Heat bath: each step draws a loop's open point from all its edges, by their Boltzmann weights."""
    tree, work_before = walker.tree, walker.effort[WORK]
    temperature = plan.estimated.hot
    for turn in range(plan.estimated.steps):
        if turn % len(plan.slots) == 0:
            temperature = _temperature(
                plan.estimated, turn, (walker.effort[WORK] - work_before) / plan.most_work
            )
            if temperature == 0.0:
                return
        slot = plan.slots[turn % len(plan.slots)]
        tie = walker.ties[slot]
        _look_at_loop(grid, goal, prices, walker, slot)
        side, step = _draw_by_weight(walker, temperature)
        if step >= 0:
            walker.ties[slot] = edge_at(tree, side, step)
            walker.terms[NOW].operations += (
                grid.arc[2 * walker.ties[slot]].operations - grid.arc[2 * tie].operations
            )
            carry_exchange(tree, walker.carried, side, step)
            exchange(grid, tree, tie, side, step)


@inline
def _temperature(cooling: Cooling, turn: int, share_of_work: float) -> float:
    """Geometric, by steps or by work, whichever runs out first. Zero at the end."""
    done = max(turn / cooling.steps, share_of_work)
    return float(cooling.hot * (cooling.cold / cooling.hot) ** done) if done < 1.0 else 0.0


@inline
def _draw_by_weight(walker: Walker, temperature: float) -> tuple[int, int]:
    """The side and step of an exchange, with step -1 for none."""
    tree, change = walker.tree, walker.change
    lowest = 0.0
    for side in range(2):
        for step in range(tree.length[side]):
            if change[side, step] < lowest:
                lowest = change[side, step]
    total, drawn = math.exp(lowest / temperature), (0, -1)
    for side in range(2):
        for step in range(tree.length[side]):
            above = change[side, step] - lowest
            if above < _OUT_OF_REACH * temperature:
                weight = math.exp(-above / temperature)
                total += weight
                if uniform(walker.random_state) * total <= weight:
                    drawn = (side, step)
    return drawn


@woven
def _cool_on_ac(
    grid: Grid, goal: Goal, prices: Prices, walker: Walker, flows: tuple[Flow, Flow], plan: Plan
) -> None:
    """Metropolis steps on the true objective, with a price on violations that rises as it cools."""
    work_before = walker.effort[WORK]
    for turn in range(plan.exact.steps):
        temperature = _temperature(plan.exact, turn, (walker.effort[WORK] - work_before) / plan.most_work)
        if temperature == 0.0:
            return
        violation_price = plan.violation_price * math.sqrt(plan.exact.hot / temperature)
        allowed = -temperature * math.log(uniform(walker.random_state))
        slot = plan.slots[turn % len(plan.slots)]
        _look_at_loop(grid, goal, prices, walker, slot)
        side, step = _draw_hopeful(walker, plan, allowed + violation_price * removable_violation(walker))
        if step >= 0:
            try_exchange(grid, goal, walker, flows, slot, side, step)
            now = _energy(goal, prices, plan, walker.terms[NOW], violation_price)
            if _energy(goal, prices, plan, walker.terms[TRIED], violation_price) <= now + allowed:
                keep_exchange(grid, goal, prices, walker, flows, slot, side, step)


@inline
def _look_at_loop(grid: Grid, goal: Goal, prices: Prices, walker: Walker, slot: int) -> None:
    """Estimate the exchanges of a tie's loop. Those that are not allowed get an infinite change."""
    trace_loop(grid, walker.tree, walker.ties[slot])
    estimate_loop(grid, prices, walker.tree, walker.carried, walker.ties[slot], walker.change, walker.doubt)
    walker.effort[WORK] += walker.tree.length[0] + walker.tree.length[1] + _WORK_PER_LOOK
    if walker.has_fixed_edges or goal.max_operations < math.inf:
        spare = (
            goal.max_operations - walker.terms[NOW].operations + grid.arc[2 * walker.ties[slot]].operations
        )
        for side in range(2):
            for step in range(walker.tree.length[side]):
                edge = edge_at(walker.tree, side, step)
                if not walker.operable[edge] or grid.arc[2 * edge].operations > spare:
                    walker.change[side, step] = math.inf


@inline
def _is_hopeful(walker: Walker, plan: Plan, side: int, step: int, allowed: float) -> bool:
    """Could this exchange raise the objective by no more than is allowed? (0 times infinity says yes.)"""
    least = walker.change[side, step] - plan.distrust * walker.doubt[side, step]
    return bool(walker.change[side, step] < math.inf) and not least > allowed


@inline
def _draw_hopeful(walker: Walker, plan: Plan, allowed: float) -> tuple[int, int]:
    """One of the hopeful exchanges. Those near the tie move less load, and are drawn more often."""
    total, drawn = 0.0, (0, -1)
    for side in range(2):
        rank = 0
        for step in range(walker.tree.length[side]):
            if _is_hopeful(walker, plan, side, step, allowed):
                rank += 1
                total += 1.0 / rank
                if uniform(walker.random_state) * total * rank <= 1.0:
                    drawn = (side, step)
    return drawn


@inline
def _energy(goal: Goal, prices: Prices, plan: Plan, terms: Record, violation_price: float) -> float:
    # The highest loading alone is flat almost everywhere; the norm also feels the runners-up.
    value = terms.value + (plan.smoothing * terms.strain ** (1 / 16) if plan.smoothing else 0.0)
    return float(
        value
        + violation_price * terms.violation
        + (prices.operation - goal.operation_cost) * terms.operations
    )


@woven
def _polish(
    grid: Grid, goal: Goal, prices: Prices, walker: Walker, flows: tuple[Flow, Flow], plan: Plan
) -> None:
    """Make exchanges that gain, by the true order, until no loop has one."""
    turn = settled = 0
    most_work = walker.effort[WORK] + plan.most_work
    while settled < len(plan.slots) and walker.effort[WORK] < most_work:
        slot = plan.slots[turn % len(plan.slots)]
        _look_at_loop(grid, goal, prices, walker, slot)
        now = score_of(walker.terms[NOW])
        allowed = (
            math.inf
            if removable_violation(walker)
            else TIE_RTOL * abs(now.value) + 4 * (prices.operation - goal.operation_cost)
        )
        # Nearest first, and from both sides in turn: the first exchange that gains is made.
        for nearness in range(2 * max(walker.tree.length[0], walker.tree.length[1])):
            side, step = nearness & 1, nearness >> 1
            if step < walker.tree.length[side] and _is_hopeful(walker, plan, side, step, allowed):
                try_exchange(grid, goal, walker, flows, slot, side, step)
                if beats(score_of(walker.terms[TRIED]), now):
                    keep_exchange(grid, goal, prices, walker, flows, slot, side, step)
                    settled = 0
                    break
        else:
            turn, settled = turn + 1, settled + 1
