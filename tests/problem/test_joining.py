"""Load cases solved inside one kernel, against each case solved alone."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from builders import sketch
from naive_cases import other_loading, seeds
from rich_networks import network_of_parts, rich_network
from sampling import quick_first
from support.random_feeders import Feeder

import feederopt
from feederopt import InputError, Study
from feederopt.model.load_cases import LoadCase
from feederopt.problem.cases import Cases
from feederopt.problem.load_cases import LoadCases
from feederopt.problem.problem import build_problem
from feederopt.problem.rebuilding import rebuilt_on
from feederopt.problem.scoring import Scorer
from feederopt.problem.splitting import split
from feederopt.solvers.live_state import LiveState, between
from feederopt.solvers.tree import neighbours

FIGURES = ("violation", "loss_kw", "deviation_kv", "ens_mwh", "loading", "value")


def with_two_cases(network, seed, weights=(None, None)):
    load_cases = [
        LoadCase(
            f"c{number}", other_loading(network, [seed, number]), weight, {"v_min_pu": 0.97 + number / 100}
        )
        for number, weight in enumerate(weights)
    ]
    return LoadCases(Cases(build_problem(network, Study())), load_cases)


def assert_equals_each_alone(cases):
    problem = cases.in_all()
    states = np.r_[[problem.topology.start_ties], neighbours(problem.topology, problem.topology.start_ties)]
    scorer = Scorer(problem)
    gc.collect()  # what the workspace points at must outlive all but the workspace
    for ties, terms in zip(states, scorer.terms(states), strict=True):
        alone = cases.terms(ties)
        for name in FIGURES if alone["violation"] < np.inf else ["violation"]:
            assert terms[name] == pytest.approx(alone[name], rel=1e-9, abs=1e-12), name


@pytest.mark.parametrize("seed", quick_first(0, seeds(8, 0.2)))
def test_balanced_cases_with_all_that_a_model_can_hold(seed):
    assert_equals_each_alone(with_two_cases(rich_network(seed), seed, (1, 3) if seed % 2 else (None, None)))


@pytest.mark.parametrize("seed", quick_first(0, seeds(2, 0.05)))
def test_unbalanced_cases(seed, tmp_path):
    network = feederopt.read(Feeder(seed).write(tmp_path))
    assert_equals_each_alone(with_two_cases(network, seed, (1, 3) if seed % 2 else (None, None)))


@pytest.mark.slow
@pytest.mark.parametrize("is_balanced", [True, False])
def test_a_split_problem_holds_its_load_cases(is_balanced, tmp_path):
    compared = 0
    for seed in range(6):
        network = network_of_parts(seed) if is_balanced else feederopt.read(Feeder(seed).write(tmp_path))
        whole = with_two_cases(network, seed, (1, 3) if seed % 2 else (None, None)).in_all()
        start = whole.topology.start_ties
        parts = split(whole, start, always=True)
        if not parts.split:
            continue
        assert all(each.problem.split for each in parts.others)
        live, scorer, states = LiveState(parts, start), Scorer(whole), neighbours(parts.topology, start)
        assert live.score == pytest.approx(scorer.score(start), rel=1e-5, abs=1e-6)
        near = live.weigh([between(start, ties) for ties in states]).terms
        for found, true in zip(near, scorer.terms(states), strict=True):
            if true["violation"] < np.inf and found["violation"] < np.inf:
                compared += 1
                assert (found["violation"] == 0) == (true["violation"] == 0)
                assert found["violation"] == pytest.approx(true["violation"], rel=0.05, abs=0.01)
                assert found["loss_kw"] == pytest.approx(true["loss_kw"], rel=0.01)
    assert compared > 10


def test_each_case_can_be_rebuilt_with_its_own_limits():
    network = sketch("S-a a-b b-c c/S")
    heavy = replace(network, loads=replace(network.loads, p_kw=20 * network.loads.p_kw))
    cases = LoadCases(
        Cases(build_problem(network, Study())), [LoadCase("heavy", heavy, None, {"v_min_pu": 0.95})]
    )
    start = cases.problem.topology.start_ties
    eased = cases.eased_to(cases.evaluate(start).violations)

    own, case = eased.singly()
    assert (own.name, own.weight, case.name, case.weight) == (None, 1, "heavy", 0)
    assert not own.problem.settings.eased and {each.case for each in case.problem.settings.eased} == {"heavy"}
    rebuilt = rebuilt_on(case.problem, case.problem.topology.network)
    assert rebuilt.settings.study.v_min_pu == 0.95
    assert Scorer(rebuilt).score(start) == Scorer(case.problem).score(start)
    assert eased.score(start).violation == 0 < cases.score(start).violation


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"max_saidi": 2}, "max_saidi does not depend on the load"),
        ({"v_min_pu": 1.2}, "the lower voltage limit is above"),
    ],
)
def test_a_limit_that_a_case_cannot_have_is_refused_by_name(limits, cause):
    network = sketch("S-a a-b b/S")
    with pytest.raises(InputError, match=f"load case x: {cause}"):
        LoadCases(Cases(build_problem(network, Study())), [LoadCase("x", network, None, limits)])


def test_without_the_hooks_a_search_refuses_load_cases(monkeypatch):
    network = sketch("S-a a-b b/S")
    cases = LoadCases(Cases(build_problem(network, Study())), [LoadCase("x", network)])
    monkeypatch.setattr("feederopt.problem.joining.has_hooks", lambda: False)
    with pytest.raises(InputError, match="load cases cannot be held in a search with this version of Numba"):
        cases.in_all()
