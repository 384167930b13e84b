"""Plans that hold in load cases, against every configuration in a network for each case."""

import pytest
from builders import read_rows
from naive_cases import judged, random_loadings, seeds, study_with
from sampling import quick_first

import feederopt

SEEDS = seeds(9)
GOALS = ["loss", "loss", "voltage", "loss", "ens", "balance", "cost per_bus", "loss", "saidi"]


def setting(seed, monkeypatch):
    loadings, goal = random_loadings(seed), GOALS[seed % len(GOALS)]
    own = loadings[0]
    is_radial = any(not state.operations for state in judged(loadings[:1]))
    is_eased = is_radial and seed % 3 == 1
    load_cases = [each.as_load_case(f"c{number}") for number, each in enumerate(loadings[1:])]
    study = study_with(monkeypatch, load_cases, objective=goal.split()[0], ease_limits=is_eased)
    return read_rows(own.buses, own.lines), study, goal, judged(loadings, is_eased)


def assert_is_right(result, goal, states):
    found = next(state for state in states if state.open == frozenset(result.after.open))
    least = min(sum(state.violations) for state in states)
    assert sum(found.violations) == pytest.approx(least, rel=1e-4, abs=1e-12)
    assert result.after.feasible == found.holds
    assert [row["within_limits"] for row in result.after.load_cases] == [
        not each for each in found.violations[1:]
    ]
    for row, state in zip(result.after.load_cases, found.by_case[1:], strict=True):
        assert row["loss_kw"] == pytest.approx(state.get("loss"), rel=1e-6, abs=1e-9)
    if not found.holds:
        assert result.status in ("infeasible", "not_found")
        return
    best = min(state.value(goal) for state in states if state.holds)
    assert result.status in ("optimal", "feasible")
    assert result.after.objective_value == pytest.approx(best, rel=1e-6, abs=1e-9)
    assert result.lower_bound is None or result.lower_bound <= best + 1e-6 * abs(best) + 1e-9


@pytest.mark.parametrize("seed", quick_first(1, SEEDS))
def test_enumeration_and_annealing_find_the_best_plan_that_holds(seed, monkeypatch, search_alone):
    network, study, goal, states = setting(seed, monkeypatch)
    for method in ("exhaustive", "anneal"):
        result = feederopt.optimize(network, study, method=method, seed=seed, threads=1)
        assert_is_right(result, goal, states)
        assert method == "anneal" or result.status in ("optimal", "infeasible")


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_is_false(seed, monkeypatch):
    """Without the annealer, the bounds have to find the best plan themselves, or stay below it."""
    monkeypatch.setattr("feederopt.solvers.choice.anneal", lambda *_: None)
    network, study, goal, states = setting(seed, monkeypatch)
    result = feederopt.optimize(network, study, method="anneal", threads=1)
    values = [state.value(goal) for state in states if state.holds]
    if result.status in ("optimal", "infeasible"):
        assert result.after.feasible == bool(values) == (result.status == "optimal")
    if values and result.lower_bound is not None:
        assert result.lower_bound <= min(values) + 1e-6 * abs(min(values)) + 1e-9


@pytest.mark.slow
def test_a_load_case_binds_in_many_of_these_networks():
    def binds(seed):
        states, goal = judged(random_loadings(seed)), GOALS[seed % len(GOALS)]
        alone = [
            state.value(goal) for state in states if not state.violations[0] and sum(state.violations) < 1e9
        ]
        in_all = [state.value(goal) for state in states if state.holds]
        return bool(in_all) and min(in_all) > min(alone) + 1e-9

    count = sum(map(binds, SEEDS))
    print(f"A load case changes the optimum in {count} of {len(SEEDS)}.")
    assert count >= len(SEEDS) / 5
