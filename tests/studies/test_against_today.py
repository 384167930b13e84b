"""`--min-gain` and `--no-worse saidi,saifi`, against every subset of lines.

FEEDEROPT_TODAY_NETWORKS=200 checks that many random networks in place of a sample.
"""

import os

import naive
import numpy as np
import pytest
from builders import random_rows, read_rows, sketch
from commands import run
from sampling import quick_first

import feederopt
from feederopt import InputError, Study

NETWORKS = int(os.environ.get("FEEDEROPT_TODAY_NETWORKS", 12))
RELIABLE = {"bus": {"customers": 10}, "line": {"failure_rate": 0.1, "repair_h": 4}}


def drawn(seed):
    """A network, all its radial states, and the one that it is in: of the more reliable half."""
    random = np.random.default_rng(seed)
    while True:
        buses, lines = random_rows(int(random.integers(10**9)), 11, 4)
        states = naive.all_radial(buses, lines)
        within = sorted(
            (each for each in states if not naive.violation(each)), key=lambda each: each["saidi"]
        )
        if len(within) >= 4:
            break
    today = within[random.integers(len(within) // 4 + 1)]
    lines = [line | {"closed": int(line["line"] not in today["open"])} for line in lines]
    states = [each | {"operations": len(each["open"] ^ today["open"])} for each in within]
    return read_rows(buses, lines), states, today


def asked(seed, today):
    """Each setting, with the objective, the cost of an operation and the caps that it stands for."""
    random = np.random.default_rng(seed)
    objective = ["loss", "loss", "voltage", "cost signed"][seed % 4]
    percent, charge = random.choice([5, 15, 40]), random.choice([0, 0, 0.01]) * abs(today[objective])
    cost, tighter = charge + percent / 200 * abs(today[objective]), 0.97 * today["saifi"]
    min_gain = {"min_gain_percent": percent, "operation_cost": charge}
    saidi, saifi = {"max_saidi": today["saidi"]}, {"max_saifi": today["saifi"]}
    return objective, {
        "min gain": (min_gain, cost, {}),
        "saidi": ({"no_worse": ["saidi"], "max_saidi": 2 * today["saidi"]}, 0, saidi),
        "saifi": ({"no_worse": ["saifi"]}, 0, saifi),
        "tighter": (
            {"no_worse": ["saidi", "saifi"], "max_saifi": tighter},
            0,
            saidi | {"max_saifi": tighter},
        ),
        "all": (min_gain | {"no_worse": ["saidi", "saifi"]}, cost, saidi | saifi),
    }


def best_of(states, objective, cost, caps):
    allowed = [each for each in states if not naive.violation(each, **caps)]
    return min((each[objective] + cost * each["operations"] for each in allowed), default=None)


@pytest.mark.parametrize("seed", quick_first(1, range(NETWORKS)))
def test_both_methods_equal_brute_force(seed):
    network, states, today = drawn(seed)
    objective, questions = asked(seed, today)
    name, _, reading = objective.partition(" ")
    for question, (settings, cost, caps) in questions.items():
        best = best_of(states, objective, cost, caps)
        study = Study(objective=name, reliability_penalty=reading or "per_bus", **settings)
        for method in ("exhaustive", "anneal"):
            result = feederopt.optimize(network, study, method=method, seed=seed)
            assert result.after.feasible == (best is not None), (question, method)
            assert method == "anneal" or result.status == ("infeasible" if best is None else "optimal")
            if best is None:
                continue
            (found,) = (each for each in states if each["open"] == set(result.after.open))
            assert not naive.violation(found, **caps)
            assert found[objective] + cost * found["operations"] == pytest.approx(best, rel=1e-7, abs=1e-9)
            # What a move must earn is in no figure, and what an operation costs is.
            shown = found[objective] + study.operation_cost * found["operations"]
            assert result.after.objective_value == pytest.approx(shown, rel=1e-7, abs=1e-9)
            assert not result.sequence or result.sequence[-1].objective_value == pytest.approx(shown)
            assert result.lower_bound is None or result.lower_bound <= shown + 1e-7 * abs(shown) + 1e-9


@pytest.mark.slow
def test_each_setting_binds_in_many_of_those_networks():
    binding = dict.fromkeys(("min gain", "saidi", "saifi"), 0)
    for seed in range(NETWORKS):
        _, states, today = drawn(seed)
        objective, questions = asked(seed, today)
        for question in binding:
            settings, cost, caps = questions[question]
            charge = settings.get("operation_cost", 0)
            free = min(states, key=lambda each: each[objective] + charge * each["operations"])
            is_beaten = best_of([free], objective, cost, caps) != best_of(states, objective, cost, caps)
            binding[question] += is_beaten
    print(binding)
    assert min(binding.values()) >= NETWORKS / 5, binding


def test_the_gain_curve_shows_the_objective_alone():
    result = feederopt.optimize("baran33", Study(min_gain_percent=2), gain_curve=True)
    assert result.operations == 4
    assert [point.objective_value for point in result.gain_curve] == pytest.approx(
        [202.677, 153.493, 144.537], abs=1e-3
    )
    assert result.lower_bound == result.after.objective_value == pytest.approx(result.after.loss_kw)


@pytest.mark.slow
def test_a_share_of_a_meshed_state_is_one_of_its_own_losses():
    meshed = sketch("S-a a-b b-S S-c c-d d-e e/S", b={"p_kw": 900})
    radial, moved = (feederopt.evaluate(meshed, ["ab", tie]).loss_kw for tie in ("eS", "de"))
    earned = 100 * (radial - moved) / feederopt.evaluate(meshed).loss_kw
    for percent, operations in ((0.99 * earned, 3), (1.01 * earned, 1)):
        assert feederopt.optimize(meshed, Study(min_gain_percent=percent)).operations == operations


@pytest.mark.parametrize(
    ("load_kw", "cause"), [(0, "objective is zero"), (13000, "the given state has no power flow")]
)
def test_without_an_objective_today_there_is_no_share_to_earn(load_kw, cause):
    network = sketch("S-a a-b b-c c/S", bus={"p_kw": 0, "q_kvar": 0}, c={"p_kw": load_kw})
    result = feederopt.optimize(network, Study(min_gain_percent=50, v_min_pu=0.5))
    assert result.after.feasible and result.operations == 2 * bool(load_kw)
    assert any("--min-gain) has no effect" in note and cause in note for note in result.notes)


def test_no_worse_needs_data():
    with pytest.raises(InputError, match="--no-worse saidi needs reliability data: no failure_rate given"):
        feederopt.optimize("baran33", Study(no_worse=["saidi"]))


def test_another_state_is_judged_against_the_file_s_own():
    network, study = sketch("S-a a-b b/c c-S", **RELIABLE), Study(no_worse=["saifi"])
    assert feederopt.evaluate(network, study=study).feasible
    (violation,) = feederopt.evaluate(network, ["cS"], study=study).violations
    assert (violation.kind, violation.value, violation.limit) == ("saifi", 0.15, pytest.approx(0.1, rel=1e-5))


def test_it_is_worded_as_worse_than_today(tmp_path):
    feederopt.write(sketch("S-a a-b b/c c-S", **RELIABLE), tmp_path / "net", open=["bc"])
    text = run("evaluate", tmp_path / "net", "--open", "cS", "--no-worse", "saifi").stdout
    assert "SAIFI is 0.1500 a year, worse than today's 0.1000" in text
    assert "no worse than today in SAIFI (flag)" in " ".join(text.split())


def test_a_meshed_state_is_made_radial_first():
    result = feederopt.optimize(sketch("S-a a-b b-c c-S", **RELIABLE), Study(no_worse=["saidi"]))
    assert result.after.feasible and any("once it is made radial" in each for each in result.warnings)


@pytest.mark.slow
def test_a_front_and_hosting_keep_to_today_s_indices():
    network, states, today = next(
        each
        for each in map(drawn, range(99))
        if min(each[1], key=lambda s: s["loss"])["saidi"] > each[2]["saidi"]
    )
    saidi, study = {each["open"]: each["saidi"] for each in states}, Study(no_worse=["saidi"])
    front = feederopt.pareto(network, study=study, objectives=["saifi", "loss"])
    rows = [*front.points, *feederopt.hosting(network, study=study).buses]
    assert max(saidi[frozenset(row["open"])] for row in rows) <= today["saidi"] + 1e-6
