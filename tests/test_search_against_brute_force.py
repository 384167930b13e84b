import math

import naive
import numpy as np
import pytest
from builders import random_rows, read_rows

import feederopt
from feederopt import Study
from feederopt.evaluation.goal import Score
from feederopt.evaluation.scoring import Scorer, build_task
from feederopt.solvers.enumeration import radial_configurations

GOALS = ["loss", "voltage", "saidi", "saifi", "ens", "balance", "cost per_bus", "cost system", "cost signed"]


def study_for(goal, **limits):
    objective, _, reading = goal.partition(" ")
    return Study(objective=objective, reliability_penalty=reading or "per_bus", **limits)


def binding_limits(seed, states):
    """Limits near the middle of what the states reach, so that they cut some off."""
    solved = [state for state in states if "loss" in state]
    if not solved:
        return {}
    choices = {
        "v_min_pu": np.median([state["voltages_pu"].min() for state in solved]) - 1e-5,
        "v_max_pu": np.median([state["voltages_pu"].max() for state in solved]) + 1e-5,
        "max_saidi": np.median([state["saidi"] for state in solved]) + 1e-5,
        "max_saifi": np.median([state["saifi"] for state in solved]) + 1e-5,
    }
    random = np.random.default_rng(seed)
    return {key: value for key, value in choices.items() if random.random() < 0.3}


@pytest.mark.parametrize("seed", range(60))
def test_both_methods_find_the_best_state_for_every_objective(seed):
    rows = random_rows(seed, most_buses=9 if seed < 45 else 14)
    network, states = read_rows(*rows), naive.all_radial(*rows)
    limits = binding_limits(seed, states)
    violation = {state["open"]: naive.violation(state, **limits) for state in states}
    feasible = [state for state in states if violation[state["open"]] == 0]
    for goal in GOALS:
        for method, statuses in (
            ("exhaustive", ("optimal", "infeasible")),
            ("anneal", ("feasible", "not_found")),
        ):
            result = feederopt.optimize(network, study_for(goal, **limits), method=method, seed=seed)
            assert result.status == statuses[not feasible]
            assert result.radial_configurations == len(states)
            assert violation[frozenset(result.after.open)] == pytest.approx(min(violation.values()), rel=1e-6)
            if feasible:
                best = min(state[goal] for state in feasible)
                equals = [state for state in feasible if state[goal] <= best + 1e-9 * abs(best) + 1e-11]
                assert result.after.objective_value == pytest.approx(best, rel=1e-7, abs=1e-9), (goal, method)
                assert result.operations == min(state["operations"] for state in equals), (goal, method)


@pytest.mark.parametrize("seed", range(40))
def test_enumeration_visits_each_radial_state_once(seed):
    rows = random_rows(seed, most_ties=5)
    task = build_task(read_rows(*rows), Study())
    visited = [task.circuit.open_switches(ties) for batch in radial_configurations(task, 7) for ties in batch]
    assert sorted(map(sorted, visited)) == sorted(sorted(state["open"]) for state in naive.all_radial(*rows))


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_never_exceeds_the_true_terms(seed):
    task = build_task(read_rows(*random_rows(seed, 14, 5)), Study(v_min_pu=0.97, v_max_pu=1.02))
    ties = np.concatenate(list(radial_configurations(task, 100)))
    true, bound = Scorer(task).terms(ties), Scorer(task).terms(ties, cutoff=Score(-1.0, 0.0, 0.0))
    solved = true["violation"] < math.inf
    for name in ("loss_kw", "deviation_kv", "loading", "violation", "value"):
        assert (bound[name][solved] <= true[name][solved] * (1 + 1e-9) + 1e-12).all(), name
    assert not solved.any() or (bound["loss_kw"][solved] < true["loss_kw"][solved]).any()


@pytest.mark.parametrize("seed", range(30))
def test_switching_is_radial_after_each_pair_and_ends_at_the_answer(seed):
    buses, lines = random_rows(seed, 14, 5)
    result = feederopt.optimize(read_rows(buses, lines), objective="loss")
    open_ids = {line["line"] for line in lines if not line["closed"]}
    for number, step in enumerate(result.switching):
        assert (step.switch in open_ids) == (step.action == "close")
        open_ids ^= {step.switch}
        if result.before:
            assert step.action == ("close", "open")[number % 2]
            assert bool(naive.figures(buses, lines, open_ids)) == (number % 2 == 1)
    assert open_ids == set(result.after.open)
