"""A split problem against the whole one, on networks so small and weak that the feeders stir each other."""

import math

import numpy as np
import pytest
from rich_networks import binding_study, network_of_parts, random_profiles
from sampling import quick_first

import feederopt
from feederopt.physics.balanced import tangent
from feederopt.problem import splitting
from feederopt.problem.problem import build_problem
from feederopt.problem.scoring import Scorer
from feederopt.problem.splitting import split
from feederopt.problem.timeline import Timeline
from feederopt.solvers.live_state import LiveState, between
from feederopt.solvers.tree import neighbours

BLOCKS = quick_first(1, range(6))


def seeds_of(block, count=12):
    return range(block * count, (block + 1) * count)


@pytest.fixture
def splits(monkeypatch):
    """Everything is split that can be. Counts how often."""
    made, graph = [], splitting.split_graph
    monkeypatch.setattr(splitting, "FEWEST_NODES", 0)
    monkeypatch.setattr(splitting, "LEAST_SPEED_UP", 0)
    monkeypatch.setattr(splitting, "split_graph", lambda *arguments: made.append(1) or graph(*arguments))
    return made


def problem_of(seed):
    network = network_of_parts(seed)
    study = binding_study(seed, network)
    if seed % 3:
        return build_problem(network, study).within_operations(math.inf)
    return Timeline(network, study, random_profiles(seed, 3)).in_all().within_operations(math.inf)


@pytest.mark.parametrize("block", BLOCKS)
def test_exact_at_the_reference_and_right_about_the_limits_nearby(block, splits):
    compared, violating, errors = 0, 0, []
    for seed in seeds_of(block):
        whole = problem_of(seed)
        ties = whole.topology.start_ties
        if not (stand_in := split(whole, ties)).split or not len(ties):
            continue
        live, true = LiveState(stand_in), Scorer(whole).score(ties)
        assert live.score[:3] == pytest.approx(true[:3], rel=1e-6, abs=1e-6), seed
        moved = neighbours(whole.topology, ties)
        moved = moved[[stand_in.topology.operable[list(between(ties, row))].all() for row in moved]]
        true, found = Scorer(whole).terms(moved), live.weigh([between(ties, row) for row in moved]).terms
        assert ((found["violation"] > 0) == (true["violation"] > 0)).all(), seed
        is_solved = np.isfinite(true["value"] + found["value"])
        errors += list(np.abs(found["loss_kw"] / true["loss_kw"] - 1)[is_solved])
        assert found["customer_hours"][is_solved] == pytest.approx(true["customer_hours"][is_solved]), seed
        compared, violating = compared + len(moved), violating + np.count_nonzero(true["violation"])
    assert 0 < violating < compared
    assert np.median(errors) < 1e-5 and max(errors) < 0.02


@pytest.mark.parametrize("block", BLOCKS)
def test_a_live_state_forgets_what_it_has_weighed_and_where_it_has_been(block, splits):
    checked = 0
    for seed in seeds_of(block):
        whole = problem_of(seed)
        ties = whole.topology.start_ties
        stand_in = split(whole, ties)
        changes = [between(ties, row) for row in neighbours(stand_in.topology, ties)] if len(ties) else []
        if changes := [flips for flips in changes if stand_in.topology.operable[list(flips)].all()]:
            live = LiveState(stand_in, may_err=True)
            start, weighed = live.score, live.weigh(changes).terms
            for flips, terms in zip(changes, weighed, strict=True):
                live.apply(flips)
                assert live.score[:2] == (terms["violation"], terms["value"]), seed
                live.apply(flips)
            assert live.score == start, seed
            checked += bool(stand_in.split)
    assert checked


@pytest.mark.slow
@pytest.mark.parametrize("block", range(4))
def test_annealing_finds_the_optimum(block, splits, monkeypatch):
    for seed in seeds_of(block, 8):
        monkeypatch.setattr(tangent, "FEWEST_NODES", 0 if seed % 2 else 1000)
        network = network_of_parts(seed)
        study, profiles = binding_study(seed, network), None if seed % 3 else random_profiles(seed, 3)
        best, found = (
            feederopt.optimize(network, study, method=method, profiles=profiles, threads=1).after
            for method in ("exhaustive", "anneal")
        )
        assert found.feasible == best.feasible, seed
        if best.feasible:
            assert found.objective_value == pytest.approx(best.objective_value, rel=1e-7), seed
    assert splits


@pytest.mark.slow
@pytest.mark.parametrize("block", range(4))
def test_restorations_are_those_of_the_whole_problem(block, splits, monkeypatch):
    def outages(network, study):
        rows = feederopt.contingency(network, study=study, threads=1).outages
        return {row["line"]: (row["within_limits"], row["dark_kw"], row["operations"]) for row in rows}

    for seed in seeds_of(block, 6):
        network = network_of_parts(seed)
        network = network.with_configuration(feederopt.optimize(network, threads=1).after.open)
        study = feederopt.Study(v_min_pu=(0.9, 0.97)[seed % 2])
        monkeypatch.setattr(splitting, "FEWEST_NODES", math.inf)
        whole = outages(network, study)
        monkeypatch.setattr(splitting, "FEWEST_NODES", 0)
        assert outages(network, study) == whole, seed
    assert splits


@pytest.mark.slow
def test_outages_that_cross_feeders_keep_a_problem_whole(splits):
    """A transformer's fault interrupts all, and who is fed back depends on the ties of other feeders."""
    network = next(
        network
        for network in map(network_of_parts, range(20))
        if "TA0" in network.lines.id and not network.buses.held.any() and "TA1" not in network.lines.id
    )
    for objective, reliability, is_split in (
        ("saidi", "protection", False),
        ("saidi", "path", True),
        ("loss", "protection", True),
    ):
        whole = build_problem(network, feederopt.Study(objective=objective, reliability=reliability))
        assert bool(split(whole, whole.topology.start_ties).split) == is_split


@pytest.mark.slow
def test_a_seed_gives_one_answer_on_any_number_of_threads(splits):
    for seed in range(1, 5):
        network = network_of_parts(seed)
        one, two = (
            feederopt.optimize(network, binding_study(seed, network), method="anneal", threads=threads)
            for threads in (1, 2)
        )
        assert (one.after.open, one.evaluations) == (two.after.open, two.evaluations), seed
    assert splits
