"""The kernel that anneals a restoration: it moves open points, sheds load and picks it up, all in one walk.

A step is judged by the AC power flow of the feeders that it touches. All prices are in temperatures.
The walk may cross a limit. The price of that rises while it is outside and falls while it is inside, so it
stays near the limits, where the best restorations are.

An edge between two dark nodes is always as the fault left it, so no operation is wasted there.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederopt.model.network import Flags, Indices
from feederopt.physics.interface import Model, Workspace
from feederopt.physics.jit import Record, Records, as_index, by_reference, inline, inner, kernel
from feederopt.physics.topology import ROOT
from feederopt.problem.criteria import Criteria
from feederopt.solvers.anneal.memory import scrambled
from feederopt.solvers.anneal.state import uniform
from feederopt.solvers.feeder_sums import ALL_FEEDERS, Entries, Task, Weighed, work_on
from feederopt.solvers.tree import Tree, edge_at, exchange, trace_loop

# One walk. A pair holds the value at its start and that at its end.
COURSE = np.dtype(
    [
        ("per_kw", float, 2),  # that stays dark
        ("per_operation", float, 2),
        ("most_penalty", float, 2),  # for the violation: a walk that stays outside must still be able to move
        ("allowed_violation", float),
        ("most_dark_kw", float),
        ("most_operations", float),
        ("enough_kw", float),  # it ends at once with no more than this dark and no more than these operations
        ("enough_operations", float),
        ("most_solves", float),
        ("most_steps", float),
        ("solves", float),  # these two so far
        ("least_violation", float),
    ]
)
FIGURES = np.dtype([(name, float) for name in ("dark_kw", "operations", "loss_kw")])
SOLVED = np.dtype([("key", np.uint64), ("violation", float), ("doubt", float), ("loss_kw", float)])
# The state that the walk is in, and the step that it is trying.
PLACE = np.dtype(
    [
        ("key", np.uint64),  # a hash of the closed edges
        *((name, float) for name in ("dark_kw", "operations")),
        *((name, np.int64) for name in ("flip_count", "moved_count", "tie", "side", "step")),
    ]
)
# Rows of the best states. A split problem can be in doubt about a limit, and then Python must decide.
LIKELY, SURE = 0, 1
NO_TIE = -1
SAME_KW = 1e-5  # sums in another order differ by less

SHED_CHANCE = 0.3
# An exchange takes back an earlier one, or opens anywhere on the loop. Else it moves the open point a little.
TAKE_BACK_CHANCE, ANYWHERE_CHANCE = 0.15, 0.25
MEAN_SHIFT = 2.5  # in switches
# By step, in logarithms. So the walk spends a third of its time within the limits.
PENALTY_RISE, PENALTY_FALL = 0.01, 0.02
FIRST_PENALTY_PRICE, LEAST_PENALTY_PRICE = 100.0, 1.0
MOST_DRAWS = 10_000  # for an open edge, which few in a pool are
_APPLY = int(Task.APPLY)


@by_reference
class Walk(NamedTuple):
    """One for each thread."""

    tree: Tree  # a dark node is its own parent
    closed: Flags
    after_fault: Flags  # the edges that were closed then
    usable: Flags
    needed: Flags
    switch_count: Indices
    place: Records
    flips: Indices  # of the step
    moved: Indices  # the nodes that it picks up or sheds
    differing: Indices
    solved: Records  # the states that have been solved, by their keys. A later one may overwrite an earlier
    best: Records
    best_closed: Flags
    random_state: NDArray[np.uint64]


class Solver(NamedTuple):
    """A live state that follows the walk only where it has to be solved."""

    criteria: Criteria
    entries: Entries
    flow: Workspace
    starts: Indices
    out: Weighed


@kernel
def walk_on(model: Model, solver: Solver, walk: Walk, course: Record, ties: Indices, cuts: Indices) -> None:
    """From `walk.closed` and its tree. It closes edges from the pool `ties`, and sheds at those of `cuts`."""
    here = walk.place[0]
    _find_place(model, walk)
    excess = _excess(model, solver, walk, course)
    price, steps, share = math.inf if excess else FIRST_PENALTY_PRICE, 0, 0.0
    while share < 1.0 and not _is_enough(walk.best[SURE], course):
        steps += 1
        share = max(steps / course.most_steps, course.solves / course.most_solves)
        dark_kw, operations = here.dark_kw, here.operations
        if _propose(model, walk, ties, cuts):
            if excess > 0.0:
                price = min(price * (1.0 + PENALTY_RISE), _between(course.most_penalty, share) / excess)
            else:
                price = max(price * (1.0 - PENALTY_FALL), LEAST_PENALTY_PRICE)
            allowed = price * excess - math.log(uniform(walk.random_state))
            allowed -= _between(course.per_kw, share) * (here.dark_kw - dark_kw)
            allowed -= _between(course.per_operation, share) * (here.operations - operations)
            is_possible = here.operations <= course.most_operations and here.dark_kw <= course.most_dark_kw
            # Most steps are turned down here, before any power flow.
            if is_possible and (allowed >= 0.0 or excess == math.inf):
                new_excess = _excess(model, solver, walk, course)
                if excess == math.inf or price * new_excess <= allowed:
                    price, excess = (FIRST_PENALTY_PRICE if excess == math.inf else price), new_excess
                    if here.tie != NO_TIE:
                        exchange(model, walk.tree, here.tie, here.side, here.step)
                    continue
        _take_back(model, walk)
        here.dark_kw = dark_kw


@inline
def _between(pair: Record, share: float) -> float:
    return float(pair[0] * (pair[1] / pair[0]) ** share)


@inline
def _is_enough(best: Record, course: Record) -> bool:
    return bool(best.dark_kw <= course.enough_kw + SAME_KW and best.operations <= course.enough_operations)


@inline
def _find_place(model: Model, walk: Walk) -> None:
    here = walk.place[0]
    here.key, here.dark_kw, here.operations = 1, 0.0, 0.0
    for edge in range(len(walk.closed)):
        if walk.closed[edge] != walk.after_fault[edge]:
            walk.closed[edge] = walk.after_fault[edge]
            _toggle(walk, edge)
    for node in range(len(model.node)):
        here.dark_kw += 0.0 if _is_live(walk, node) else 1e3 * model.node[node].demand_mw


@inner
def _excess(model: Model, solver: Solver, walk: Walk, course: Record) -> float:
    """Solve the state, unless that is known, and keep it if it is the best.

    The root, since both the number of violations and their size grow with each further kW.
    """
    here, entries = walk.place[0], solver.entries
    known = walk.solved[here.key % np.uint64(len(walk.solved))]
    if known.key != here.key:
        count = 0
        for edge in range(len(walk.closed)):
            if walk.closed[edge] != entries.closed[edge]:
                walk.differing[count], count = edge, count + 1
        flips = walk.differing[:count]
        work_on(model, solver.criteria, entries, solver.flow, flips, solver.starts, _APPLY, solver.out)
        terms, course.solves = entries.sums[ALL_FEEDERS], course.solves + 1
        known.key, known.violation, known.doubt = here.key, terms.violation, terms.doubt
        known.loss_kw = terms.loss_kw
    course.least_violation = min(course.least_violation, known.violation)
    if known.violation > course.allowed_violation:
        return math.sqrt(known.violation - course.allowed_violation)
    for row in range(1 + (known.violation >= known.doubt or course.allowed_violation > 0.0)):
        best = walk.best[row]
        is_as_dark = abs(here.dark_kw - best.dark_kw) <= SAME_KW
        is_simpler = (here.operations, known.loss_kw) < (best.operations, best.loss_kw)
        if is_simpler if is_as_dark else here.dark_kw < best.dark_kw:
            best.dark_kw, best.operations, best.loss_kw = here.dark_kw, here.operations, known.loss_kw
            for edge in range(len(walk.closed)):
                walk.best_closed[row, edge] = walk.closed[edge]
    return 0.0


@inner
def _propose(model: Model, walk: Walk, ties: Indices, cuts: Indices) -> bool:
    """Switch the edges of one step. Whether it is a step or not, it can be taken back."""
    here = walk.place[0]
    here.flip_count, here.moved_count, here.tie = 0, 0, NO_TIE
    if len(cuts) and uniform(walk.random_state) < SHED_CHANCE:
        return _shed(model, walk, cuts[_below(walk, len(cuts))])
    for _ in range(MOST_DRAWS * (len(ties) > 0)):
        tie = ties[_below(walk, len(ties))]
        if not walk.closed[tie]:
            at_head = _is_live(walk, as_index(model.arc[2 * tie].head))
            at_tail = _is_live(walk, as_index(model.arc[2 * tie + 1].head))
            if at_head and at_tail:
                return _exchange(model, walk, tie)
            return at_head != at_tail and _pick_up(model, walk, 2 * tie + at_head)
    return False


@inline
def _exchange(model: Model, walk: Walk, tie: int) -> bool:
    """The tree stays as it is until the step is taken."""
    here, tree, kind = walk.place[0], walk.tree, uniform(walk.random_state)
    trace_loop(model, tree, tie)
    takes_back, side, count = kind < TAKE_BACK_CHANCE, _below(walk, 2), 0
    for step in range(tree.length[side]):
        edge = edge_at(tree, side, step)
        if walk.usable[edge] and not (takes_back and walk.after_fault[edge]):
            walk.moved[count], count = step, count + 1
    if not count:
        return False
    if kind < TAKE_BACK_CHANCE + ANYWHERE_CHANCE:
        chosen = _below(walk, count)
    else:
        chosen = int(-MEAN_SHIFT * math.log(uniform(walk.random_state))) % count
    here.tie, here.side, here.step = tie, side, walk.moved[chosen]
    _flip(walk, tie)
    _flip(walk, edge_at(tree, side, here.step))
    return True


@inline
def _pick_up(model: Model, walk: Walk, into: int) -> bool:
    """Close an arc into the dark, and open some of the switches behind it."""
    here, tree, dark_kw = walk.place[0], walk.tree, walk.place[0].dark_kw
    opening_chance = 1.5 * uniform(walk.random_state) ** 2 - 0.05  # from none of them to all
    wants_load = uniform(walk.random_state) < 0.8  # else it may stop at a line or an empty junction
    _flip(walk, into >> 1)
    _supply(model, walk, into)
    done = 0
    while done < here.moved_count:
        way_back = as_index(tree.arc[walk.moved[done]]) ^ 1
        arc, done = as_index(model.next_exit[way_back]), done + 1
        while arc != way_back:
            if walk.closed[arc >> 1]:
                may_open = walk.usable[arc >> 1] and (here.dark_kw < dark_kw or not wants_load)
                if may_open and uniform(walk.random_state) < opening_chance:
                    _flip(walk, arc >> 1)
                else:
                    _supply(model, walk, arc)
            arc = as_index(model.next_exit[arc])
    return True


@inline
def _shed(model: Model, walk: Walk, edge: int) -> bool:
    """Open an edge, unless a needed node is behind it."""
    here, tree = walk.place[0], walk.tree
    into = 2 * edge + (tree.arc[model.arc[2 * edge].head] != 2 * edge or model.arc[2 * edge].head == ROOT)
    if not (walk.closed[edge] and _is_live(walk, as_index(model.arc[into].head))):
        return False
    _cut_off(model, walk, as_index(model.arc[into].head))
    done = 0
    while done < here.moved_count:
        if walk.needed[walk.moved[done]]:
            return False
        way_back = as_index(tree.arc[walk.moved[done]]) ^ 1
        arc, done = as_index(model.next_exit[way_back]), done + 1
        while arc != way_back:
            if walk.closed[arc >> 1]:
                _cut_off(model, walk, as_index(model.arc[arc].head))
            arc = as_index(model.next_exit[arc])
    _flip(walk, edge)
    for place in range(here.moved_count):
        way_back = as_index(tree.arc[walk.moved[place]]) ^ 1
        arc = as_index(model.next_exit[way_back])
        while arc != way_back:
            is_dark = not _is_live(walk, as_index(model.arc[arc].head))
            if is_dark and walk.closed[arc >> 1] != walk.after_fault[arc >> 1]:
                _flip(walk, arc >> 1)
            arc = as_index(model.next_exit[arc])
    return True


@inner
def _supply(model: Model, walk: Walk, into: int) -> None:
    here, node = walk.place[0], model.arc[into].head
    walk.tree.parent[node], walk.tree.arc[node] = model.arc[into ^ 1].head, into
    walk.moved[here.moved_count], here.moved_count = node, here.moved_count + 1
    here.dark_kw -= 1e3 * model.node[node].demand_mw


@inner
def _cut_off(model: Model, walk: Walk, node: int) -> None:
    """It keeps its arc, so that this can be taken back."""
    here = walk.place[0]
    walk.tree.parent[node] = node
    walk.moved[here.moved_count], here.moved_count = node, here.moved_count + 1
    here.dark_kw += 1e3 * model.node[node].demand_mw


@inner
def _flip(walk: Walk, edge: int) -> None:
    here = walk.place[0]
    walk.flips[here.flip_count], here.flip_count = edge, here.flip_count + 1
    _toggle(walk, edge)


@inner
def _toggle(walk: Walk, edge: int) -> None:
    here = walk.place[0]
    walk.closed[edge] = not walk.closed[edge]
    here.key ^= scrambled(np.uint64(edge + 1))
    here.operations += walk.switch_count[edge] * (-1 if walk.closed[edge] == walk.after_fault[edge] else 1)


@inline
def _take_back(model: Model, walk: Walk) -> None:
    here, tree = walk.place[0], walk.tree
    for place in range(here.flip_count):
        _toggle(walk, walk.flips[place])
    for place in range(here.moved_count):
        node = walk.moved[place]
        tree.parent[node] = node if _is_live(walk, node) else model.arc[tree.arc[node] ^ 1].head


@inline
def _is_live(walk: Walk, node: int) -> bool:
    return bool(walk.tree.parent[node] != node or node == ROOT)


@inline
def _below(walk: Walk, count: int) -> int:
    return int(uniform(walk.random_state) * count)
