"""Load cases together with the other features. Each case is also solved alone, as a network of its own."""

import copy
import random
from dataclasses import replace

import numpy as np
import pytest
from builders import read_rows, sketch
from naive_cases import judged, other_loading, random_loadings, seeds, study_with
from regulated_nets import every_outcome, regulated_net
from rich_networks import network_of_parts, random_profiles, rich_network
from sampling import quick_first
from support.opendss_peer import Peer, supplying_configurations
from support.random_feeders import Feeder

import feederopt
from feederopt import Study
from feederopt.model.load_cases import LoadCase
from feederopt.problem.problem import build_problem
from feederopt.problem.scoring import Scorer
from feederopt.problem.timeline import Timeline
from feederopt.solvers.exhaustive.enumeration import radial_configurations


def with_loads(network, **p_kw):
    loads = network.loads
    new_kw = np.array(
        [p_kw.get(network.buses.id[bus], old) for bus, old in zip(loads.bus, loads.p_kw, strict=True)]
    )
    return replace(network, loads=replace(loads, p_kw=new_kw.astype(float)))


def as_study(monkeypatch, loadings, **settings):
    load_cases = [each.as_load_case(f"c{number}") for number, each in enumerate(loadings[1:])]
    return read_rows(*loadings[0][:2]), study_with(monkeypatch, load_cases, objective="loss", **settings)


def test_a_case_that_does_not_bind_changes_neither_the_answer_nor_the_work():
    network = feederopt.read("baran33")
    light = replace(network, name="light", loads=replace(network.loads, p_kw=network.loads.p_kw / 2))
    alone, both = (
        feederopt.optimize(network, load_cases=each, method="anneal", threads=1) for each in (None, [light])
    )
    assert (both.status, both.after.open, both.evaluations) == (
        "optimal",
        alone.after.open,
        alone.evaluations,
    )


def test_a_meshed_given_state_is_judged_and_eased_in_each_case(monkeypatch):
    network = sketch("S-a a-b b-c c-S")
    heavy = with_loads(network, b=6000)
    alone = feederopt.evaluate(heavy, study=Study(v_min_pu=0.96))
    study = study_with(monkeypatch, [LoadCase("heavy", heavy, None, {"v_min_pu": 0.96})])
    given = feederopt.evaluate(network, study=study)
    assert given.load_cases[0]["loss_kw"] == pytest.approx(alone.loss_kw)
    assert [(each.kind, each.bus, each.case) for each in given.violations] == [
        ("not_radial", None, None),
        ("v_min", "b", "heavy"),
    ]
    (eased,) = feederopt.optimize(network, replace(study, ease_limits=True)).eased_limits
    assert (eased.case, eased.value) == ("heavy", pytest.approx(alone.min_voltage_pu))


def test_a_bus_with_load_in_one_case_only_is_supplied(monkeypatch):
    network = sketch("S-a a-b b/S a/c", c={"p_kw": 0, "q_kvar": 0})
    loaded = sketch("S-a a-b b/S a/c")
    assert "ac" in feederopt.optimize(network).after.open
    after = feederopt.optimize(network, study_with(monkeypatch, [LoadCase("loaded", loaded)])).after
    assert "ac" not in after.open
    assert after.load_cases[0]["loss_kw"] == pytest.approx(
        feederopt.evaluate(loaded, open=after.open).loss_kw
    )


@pytest.mark.parametrize("weight", [None, 1.0])
def test_a_case_without_a_power_flow_is_named(weight, monkeypatch):
    network = sketch("S-a a-b b/S")
    result = feederopt.optimize(
        network, study_with(monkeypatch, [LoadCase("huge", with_loads(network, b=1e6), weight)])
    )
    assert result.status == "infeasible"
    assert [(each.kind, each.case) for each in result.after.violations] == [("no_convergence", "huge")]
    assert any(
        note.startswith("In load case huge: The power flow has a solution only") for note in result.warnings
    )
    assert (result.after.loss_kw is None) == bool(weight)


def test_the_sequence_names_the_case_in_which_a_loop_is_overloaded(monkeypatch):
    network = sketch("S-a a-b b-c c/T", line={"max_i_a": 40})
    apart = replace(
        network, buses=replace(network.buses, v_set_pu=np.where(np.array(network.buses.id) == "T", 1.06, 1.0))
    )
    assert feederopt.optimize(network).loops_within_limits
    assert not feederopt.optimize(apart).loops_within_limits
    result = feederopt.optimize(
        network, study_with(monkeypatch, [LoadCase("apart", apart), LoadCase("same", network)])
    )
    (step,) = result.sequence
    assert step.within_limits and "overload" in step.flags and step.loop_outside_limits_in == ("apart",)
    assert any("closed loop of step 1 breaks a limit" in note for note in result.warnings)


@pytest.mark.parametrize("seed", quick_first(0, seeds(4, 0.1)))
def test_each_step_and_each_point_of_the_gain_curve_is_judged_in_every_case(seed, monkeypatch):
    loadings = random_loadings(seed)
    states, (network, study) = {each.open: each for each in judged(loadings)}, as_study(monkeypatch, loadings)
    result = feederopt.optimize(network, study, gain_curve=True, threads=1)
    opened = frozenset(network.configuration.open)
    for step in result.sequence:
        state = states[opened := opened.difference(step.close).union(step.open)]
        assert step.within_limits == state.holds
        assert step.outside_limits_in == tuple(f"c{n}" for n, each in enumerate(state.violations[1:]) if each)
    for point in result.gain_curve:
        values = [
            each.value("loss")
            for each in states.values()
            if each.holds and each.operations <= point.operations
        ]
        assert point.feasible == bool(values)
        assert not values or point.objective_value == pytest.approx(min(values), rel=1e-6)


@pytest.mark.parametrize("seed", quick_first(0, seeds(4, 0.1)))
def test_a_front_holds_in_every_case(seed, monkeypatch):
    loadings = random_loadings(seed)
    points = {(each.value("loss"), each.value("voltage")) for each in judged(loadings) if each.holds}
    unbeaten = [own for own in points if not any(a < own[0] - 1e-7 and b < own[1] + 1e-7 for a, b in points)]
    network, study = as_study(monkeypatch, loadings)
    for method in ("exhaustive", "anneal"):
        front = feederopt.pareto(network, ("loss", "voltage"), study=study, method=method, threads=1)
        found = sorted({round(point["loss"], 4) for point in front.points})
        assert found == pytest.approx(sorted({round(loss, 4) for loss, _ in unbeaten}), abs=2e-4)


def other_net(net, seed):
    """With other loads, another source voltage, and taps of its own."""
    other, rng = copy.deepcopy(net), random.Random(seed)
    other.load["p_mw"] *= [rng.uniform(0.3, 1.9) for _ in other.load.index]
    other.sgen["p_mw"] *= 0.2
    other.ext_grid["vm_pu"] -= 0.01
    other.trafo["tap_pos"] = 1
    return other


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(1, 0.015))
def test_adjust_chooses_one_position_for_all_cases(seed):
    net = regulated_net(seed, buses=4, shunts=0)
    other = other_net(net, seed)
    pairs = list(zip(every_outcome(net), every_outcome(other), strict=True))
    low, high = (
        float(np.quantile(own, share))
        for own, share in (
            ([min(a.lowest_pu, b.lowest_pu) for a, b in pairs], 0.6),
            ([a.highest_pu for a, _ in pairs], 0.8),
        )
    )
    low, high = low - 1e-5, high + 1e-5
    holding = [pair for pair in pairs if all(low < own.lowest_pu and own.highest_pu < high for own in pair)]
    study = Study(objective="loss", adjust=["taps"], v_min_pu=low, v_max_pu=high, max_loading_percent=np.inf)
    for method in ("exhaustive", "anneal"):
        result = feederopt.optimize(feederopt.read(net), study, load_cases=[other], method=method, threads=1)
        assert result.after.feasible == bool(holding)
        own, case = min(holding, key=lambda pair: pair[0].loss)
        assert result.after.loss_kw == pytest.approx(own.loss, rel=1e-6)
        assert result.after.load_cases[0]["loss_kw"] == pytest.approx(case.loss, rel=1e-6)
        assert any("has positions of its own today" in note for note in result.warnings)
        today = feederopt.evaluate(feederopt.read(other))
        assert result.before.load_cases[0]["loss_kw"] == pytest.approx(today.loss_kw)


@pytest.mark.slow
def test_a_locked_tap_stays_as_each_case_has_it():
    net = regulated_net(1, buses=4, shunts=0)
    other = other_net(net, 1)
    study = Study(
        objective="loss", adjust=["taps"], lock=["trafo:0"], v_min_pu=0.8, max_loading_percent=np.inf
    )
    network, case = feederopt.read(net), feederopt.read(other)
    result = feederopt.optimize(network, study, load_cases=[case], threads=1)
    taps = {"trafo:1": result.after.taps["trafo:1"]}
    alone = feederopt.evaluate(case, open=feederopt.Configuration(result.after.open, taps))
    assert alone.taps["trafo:0"] == 1 and result.after.taps["trafo:0"] == 0
    assert result.after.load_cases[0]["loss_kw"] == pytest.approx(alone.loss_kw)
    again = feederopt.evaluate(network, open=result.configuration, load_cases=[case])
    assert again.load_cases[0]["loss_kw"] == pytest.approx(alone.loss_kw)


@pytest.mark.parametrize("seed", quick_first(0, seeds(3, 0.1)))
def test_unbalanced_feeders_equal_brute_force(seed, tmp_path, search_alone):
    """The case has other loads, one more of them, another source voltage, and so other taps."""
    feeder, rng = Feeder(seed), random.Random(seed)
    path, other = feeder.write(tmp_path), tmp_path / "other.dss"
    edits = [f"edit load.{name} kw={rng.uniform(20, 500)}" for name in Peer(path).circuit.Loads.AllNames]
    more = ["new load.more bus1=b1 kv=12.47 kw=900", "edit vsource.source pu=1.0"]
    other.write_text("\n".join([path.read_text(), *edits, *more]))
    controls = "acting" if seed % 3 == 2 else "frozen"
    network, case = feederopt.read(path), feederopt.read(other)
    states = [
        [
            feederopt.evaluate(each, open=sorted(names), study=Study(controls=controls))
            for each in (network, case)
        ]
        for names in supplying_configurations(feeder)
    ]
    lowest = [min(each.min_voltage_pu or 0 for each in pair) for pair in states]
    # Just above what the best plan for the network alone has, unless no other is better.
    v_min_pu = min(lowest[int(np.argmin([own.loss_kw for own, _ in states]))] + 1e-5, max(lowest) - 1e-5)
    holding = [pair for pair, own in zip(states, lowest, strict=True) if own > v_min_pu]
    study = Study(
        objective="loss", v_min_pu=v_min_pu, v_max_pu=2, max_loading_percent=np.inf, controls=controls
    )
    for method in ("exhaustive", "anneal"):
        after = feederopt.optimize(network, study, load_cases=[case], method=method, threads=1).after
        assert after.feasible and after.loss_kw == pytest.approx(
            min(own.loss_kw for own, _ in holding), rel=1e-6
        )
    if controls == "frozen":
        given, opened = {line.name for line in feeder.lines if line.is_open}, set(after.open)
        peer = Peer(other).switch(given - opened, opened - given)
        assert after.load_cases[0]["loss_kw"] == pytest.approx(peer.loss_kw, rel=1e-4)


def binding_case(network, seed):
    """A case whose lowest voltage rules out the better plans; all plans; and their terms in the case."""
    other = other_loading(network, seed)
    problem = build_problem(other, Study(objective="loss"))
    states = np.concatenate(list(radial_configurations(problem, 4096)))
    for v_min_pu in np.arange(0.996, 0.85, -0.004):
        terms = Scorer(build_problem(other, Study(objective="loss", v_min_pu=v_min_pu))).terms(states)
        if (terms["violation"] == 0).mean() > 0.1:
            break
    return LoadCase("other", other, None, {"v_min_pu": float(v_min_pu)}), states, terms


@pytest.mark.parametrize("seed", quick_first(0, seeds(6, 0.3)))
def test_no_bound_is_false_on_networks_with_every_feature(seed, monkeypatch):
    network = (rich_network if seed % 2 else network_of_parts)(seed)
    case, states, in_case = binding_case(network, seed)
    own = Scorer(build_problem(network, Study(objective="loss"))).terms(states)
    holds, is_weighted = (own["violation"] == 0) & (in_case["violation"] == 0), seed % 3 == 0
    load_cases = [replace(case, weight=2), LoadCase("same", network, 1)] if is_weighted else [case]
    values = (2 * in_case["value"] + own["value"]) / 3 if is_weighted else own["value"]
    monkeypatch.setattr("feederopt.solvers.choice.anneal", lambda *_: None)
    result = feederopt.optimize(
        network, study_with(monkeypatch, load_cases, objective="loss"), method="anneal"
    )
    assert result.status != "infeasible" or not holds.any()
    if holds.any() and result.lower_bound is not None:
        assert result.lower_bound <= values[holds].min() * (1 + 1e-6) + 1e-9


@pytest.mark.parametrize("seed", quick_first(0, seeds(4, 0.1)))
def test_profiles_and_load_cases_hold_together(seed, monkeypatch):
    network, profiles = rich_network(seed), random_profiles(seed, 5 if seed % 4 == 2 else 40)
    case, states, in_case = binding_case(network, seed)
    timeline, is_weighted = Timeline(network, Study(objective="loss"), profiles), seed % 3 == 0
    over_time = {row: timeline.score(states[row]) for row in np.flatnonzero(in_case["violation"] == 0)}
    values = [
        in_case["value"][row] if is_weighted else own.value
        for row, own in over_time.items()
        if not own.violation
    ]
    study = study_with(monkeypatch, [replace(case, weight=1.0) if is_weighted else case], objective="loss")
    for method in ("exhaustive", "anneal"):
        result = feederopt.optimize(network, study, profiles=profiles, method=method, threads=1)
        assert result.after.feasible == bool(values)
        assert not values or result.after.loss_kw == pytest.approx(min(values), rel=1e-6)
        assert not values or (result.lower_bound or 0) <= min(values) * (1 + 1e-6)
