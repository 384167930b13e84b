"""An open cable stays live from one end, as utilities run it. Say so, and say where both ends would pay."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from feederopt.model.elements import End
from feederopt.model.errors import listing
from feederopt.model.network import Flags, Indices, Network
from feederopt.model.notes import Doubt
from feederopt.model.result import Evaluation
from feederopt.physics.topology import NO_LINE, Topology
from feederopt.problem.cases import Cases
from feederopt.problem.criteria import Score, beats
from feederopt.problem.figures import evaluate_ties
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.rebuilding import rebuilt_on
from feederopt.problem.scoring import Scorer
from feederopt.problem.today import held_to
from feederopt.solvers.anneal.search import anneal
from feederopt.solvers.choice import AUTO_SECONDS, exhaustive_seconds
from feederopt.solvers.exhaustive.search import search_exhaustively
from feederopt.solvers.run import Run

ASSUMPTION = (
    "An open cable stays live from one end. The status and the bound hold for that way of running it."
)
MOST_TRIED_SINGLY = 40  # the ties with the most charging current
LEAST_GAIN = 1e-3  # of the objective; less is worth no operation
SECOND_SEARCH_WORK = 100_000_000  # about a second
LONGEST_SECOND_SEARCH_S = 5.0
# A second search is in vain if this share of the violation stays even without any such line's charging.
HOPELESS_SHARE = 0.5


def tie_end_notes(cases: Cases, ties: Indices, after: Evaluation) -> Iterator[str]:
    topology = cases.problem.topology
    is_charged = topology.network.lines.is_charged
    if not len(ties) or not (_parted_at_one_end(topology, topology.operable) & is_charged).any():
        return
    yield ASSUMPTION
    if not after.converged:
        return
    is_live = _parted_at_one_end(topology, ~topology.closed_without(ties)) & is_charged
    helping = _worth_opening(cases.shown_by(after), ties, is_live & _switched_at_both_ends(topology.network))
    if helping.any():
        dead = cases.changed(lambda own: _without_charging(own, helping)).evaluate(ties)
        names = listing(topology.network.lines.labels_at(helping))
        if dead.feasible and not after.feasible:
            yield Doubt(f"Opening line {names} at both ends would meet the limits{_with_losses(dead)}.")
            return
        if after.feasible and dead.feasible and (gain := _gain(after, dead)) >= LEAST_GAIN:
            yield f"Opening line {names} at both ends would gain {gain:.1%} more{_with_losses(dead)}."
    # Less charging current can only lower a voltage or relieve a line.
    if after.violations and {each.kind for each in after.violations} <= {"v_max", "loading"}:
        yield from _other_open_points(cases, ties)


def _parted_at_one_end(topology: Topology, edges: Flags) -> Flags:
    """By line: those whose end switch is one of these edges."""
    is_chosen = np.r_[edges & (topology.line == NO_LINE), False][topology.edge_of_switch]
    return topology.network.lines_opened_by(is_chosen)


def _switched_at_both_ends(network: Network) -> Flags:
    return np.asarray(network.ends_with(network.switches.operable) == End.BOTH)


def _without_charging(problem: SwitchingProblem, lines: Flags) -> SwitchingProblem:
    """For open lines this is the same as being dead."""
    arc, edges = problem.model.arc.copy(), problem.topology.edge_of_line[lines]
    arc["shunt_power"][np.r_[2 * edges, 2 * edges + 1]] = 0.0
    dead = replace(problem, model=problem.model._replace(arc=arc))
    return dead.with_others(lambda own: _without_charging(own, lines))


def _worth_opening(problem: SwitchingProblem, ties: Indices, candidates: Flags) -> Flags:
    """Each in turn is taken if the state is the better for it. None is, if they gain next to nothing."""
    lines = problem.topology.network.lines

    def score_without(dead: Flags) -> Score:
        return Scorer(_without_charging(problem, dead)).score(ties)

    rows = np.flatnonzero(candidates)
    rows = rows[np.argsort(-np.abs(lines.y_from_us + lines.y_to_us)[rows], kind="stable")]
    taken = np.zeros(len(lines), bool)
    best = with_all_live = score_without(taken)
    for row in rows[:MOST_TRIED_SINGLY].tolist():
        tried = taken | (np.arange(len(lines)) == row)
        if beats(score := score_without(tried), best):
            taken, best = tried, score
    is_worth_it = (
        best.violation < with_all_live.violation or best.value <= (1 - LEAST_GAIN) * with_all_live.value
    )
    return taken & is_worth_it


def _other_open_points(cases: Cases, ties: Indices) -> Iterator[str]:
    """A brief search in which a line that can be opened at both ends always is."""
    problem, network = cases.problem, cases.problem.topology.network
    study, switches = problem.settings.study, network.switches
    takes_out = switches.operable & _switched_at_both_ends(network)[switches.line]
    if cases.profiles or cases.load_cases or study.max_operations is not None or not takes_out.any():
        return
    could_be_dead = network.lines_opened_by(takes_out) & (problem.topology.edge_of_line >= 0)
    left = Scorer(_without_charging(problem, could_be_dead)).score(ties).violation
    if left > HOPELESS_SHARE * Scorer(problem).score(ties).violation:
        return
    whole = replace(network, switches=replace(switches, end=np.where(takes_out, End.BOTH, switches.end)))
    other = held_to(rebuilt_on(problem, whole), problem.settings.held_to_today)
    run = Run(other, 1, LONGEST_SECOND_SEARCH_S, None)
    with run.until_stopped():
        if exhaustive_seconds(other) <= AUTO_SECONDS:
            search_exhaustively(run)
        else:
            anneal(run, 0, SECOND_SEARCH_WORK)
    if run.feasible:
        found = evaluate_ties(other, run.best.ties)
        is_open = whole.lines_opened_by(other.topology.switch_is_open(run.best.ties) & switches.operable)
        names = listing(network.lines.labels_at(is_open))
        yield Doubt(
            f"The limits can be met with line {names} open, at both ends wherever there is a switch at each"
            f"{_with_losses(found)}."
        )


def _gain(after: Evaluation, dead: Evaluation) -> float:
    old, new = after.objective_value or 0.0, dead.objective_value or 0.0
    return (old - new) / abs(old) if old else 0.0


def _with_losses(state: Evaluation) -> str:
    return f", with losses of {float(f'{state.loss_kw:.4g}'):,g} kW"
