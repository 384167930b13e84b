"""N-1 inside the search, together with the other features."""

import itertools

import naive
import naive_outages
import pandas as pd
import pytest
from builders import read_rows, sketch
from commands import run_json
from pandapower_checks import ring
from sampling import count_from

import feederopt
from feederopt import Study

pytestmark = pytest.mark.slow


def dark_kw(network, open_ids, study):
    return sum(row["dark_kw"] for row in feederopt.contingency(network, open_ids, study=study).outages)


@pytest.mark.parametrize("seed", range(2, 2 + count_from("FEEDEROPT_SECURITY_NETWORKS", 4)))
def test_no_load_case_gets_worse(seed):
    buses, lines = naive_outages.tight_rings(seed)
    cap, factors = 1 + seed % 2, {"own": 0.6, "winter": 0.9}
    rows = {
        name: [bus | {key: factor * bus[key] for key in ("p_kw", "q_kvar")} for bus in buses]
        for name, factor in factors.items()
    }
    states = {}
    for name, own in rows.items():
        outages = naive_outages.Outages(own, lines)
        for state in (each for each in naive.all_radial(own, lines) if not naive.violation(each)):
            found = outages.of_configuration(state["open"], cap).values()
            sums = sum(each.dark_kw for each in found), sum(not each.within_limits for each in found)
            states.setdefault(state["open"], {})[name] = (state["loss"], *sums)
    states = {key: own for key, own in states.items() if len(own) == 2}
    if not states:
        pytest.skip("no configuration holds in both cases")
    start = min(states, key=lambda key: (round(states[key]["winter"][1], 3), -states[key]["own"][0]))
    today = states[start]
    least = min(
        own["own"][0]
        for own in states.values()
        if all(own[name][1] < today[name][1] + 1e-3 and own[name][2] <= today[name][2] for name in rows)
    )
    table = pd.DataFrame({"case": ["winter"], "load": [1.5], "generation": [1.5]})
    study = Study(objective="loss", no_worse=["n-1"], restoration_operations=cap)
    for method in ("exhaustive", "anneal"):
        result = feederopt.optimize(
            read_rows(rows["own"], lines), study, open=start, load_cases=[table], method=method, threads=1
        )
        assert result.after.loss_kw == pytest.approx(least, rel=1e-6)
        (winter,) = result.after.load_cases
        assert winter["n1_dark_kw"] == pytest.approx(
            states[frozenset(result.after.open)]["winter"][1], abs=1e-3
        )


def test_the_load_behind_parallel_lines_may_not_outgrow_one_of_them():
    """Bus b would lose least behind the pair, but 200 kW at 10 kV are 13 A, and one line takes 10."""
    pair = {"max_i_a": 10, "r_ohm": 0.1, "x_ohm": 0.1}
    network = sketch("S=a S=a2 a/b T-b", Sa=pair, Sa2=pair, Tb={"r_ohm": 9})
    assert feederopt.optimize(network).after.open == ("Tb",)
    kept = feederopt.optimize(network, Study(restoration_operations=1, no_worse=["n-1"]))
    assert (kept.status, kept.after.open) == ("optimal", ("ab",))
    moved = feederopt.evaluate(network, ["Tb"], study=Study(restoration_operations=1, no_worse=["n-1"]))
    assert (moved.n1_dark_kw, moved.n1_outside_limits) == (0, 2)
    assert [(each.kind, each.value, each.limit) for each in moved.violations] == [("after_outage", 2, 0)]


def test_an_unbalanced_network_agrees_with_contingency_in_each_configuration():
    network = feederopt.read("unbalanced21")
    keys = {"restoration_operations": 1, "emergency_v_min_pu": 0.95}
    today, sums = set(network.configuration.open), {}
    for tie, other in itertools.product(today, set(network.switches.id) - today):
        try:
            state = feederopt.evaluate(network, today ^ {tie, other})
        except feederopt.InputError:  # not radial
            continue
        if state.feasible:
            sums[frozenset(state.open)] = dark_kw(network, state.open, Study(**keys))
    assert len({round(each) for each in sums.values()}) > 1
    for method in ("exhaustive", "anneal"):
        result = feederopt.optimize(network, Study(objective="n-1", max_operations=2, **keys), method=method)
        assert result.before.n1_dark_kw == pytest.approx(dark_kw(network, today, Study(**keys)))
        assert result.after.n1_dark_kw == pytest.approx(min(result.before.n1_dark_kw, *sums.values()))


def test_the_search_finds_what_enumeration_proves_on_any_number_of_threads():
    network = read_rows(*naive_outages.tight_rings(4, buses_count=14, ties=5))
    study = Study(objective="n-1", restoration_operations=2, ease_limits=True)
    proven = feederopt.optimize(network, study, method="exhaustive")
    one, two = (feederopt.optimize(network, study, method="anneal", threads=count) for count in (1, 2))
    assert proven.status == "optimal" and proven.after.n1_dark_kw < proven.before.n1_dark_kw
    assert one.after.open == two.after.open
    assert one.after.n1_dark_kw == pytest.approx(proven.after.n1_dark_kw)


def test_each_point_of_the_gain_curve_has_its_own_sum():
    study = Study(objective="n-1", restoration_operations=1, max_operations=4)
    result = feederopt.optimize("baran33", study, gain_curve=True)
    assert len(result.gain_curve) == 3 and all(step.objective_value is None for step in result.sequence)
    for point in result.gain_curve:
        assert point.objective_value == pytest.approx(
            dark_kw("baran33", point.open, Study(restoration_operations=1))
        )


def test_a_tap_may_not_leave_more_off_after_an_outage():
    """Loads of constant impedance draw less at a low voltage, but a tie then cannot hold the voltage."""
    net = ring()
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 100.0
    keys = {"restoration_operations": 1, "emergency_v_min_pu": 0.98, "max_operations": 0, "adjust": ["taps"]}
    free, held = (feederopt.optimize(net, Study(**keys, no_worse=kinds)) for kinds in ([], ["n-1"]))
    assert free.after.n1_dark_kw > free.before.n1_dark_kw >= held.after.n1_dark_kw
    assert free.after.loss_kw < held.after.loss_kw <= held.before.loss_kw
    for state in (free.after, held.after):
        assert state.n1_dark_kw == pytest.approx(dark_kw(net, state.configuration, Study(**keys)))


def test_profiles_are_tried_at_their_peak_and_a_warning_says_so():
    """Each bus then has 150 kW, and line bS cannot carry both."""
    network = sketch("S-a a/b b-S", bus={"profile": "all"}, bS={"max_i_a": 16})
    rows = pd.DataFrame({"hours": 1, "all": [0.5, 1.5, 1.0]})
    state = feederopt.evaluate(network, study=Study(secure=True), profiles=rows)
    assert state.n1_dark_kw == pytest.approx(150)
    assert [(each.kind, each.line, each.time) for each in state.violations] == [
        ("secure", "Sa", state.peak_time)
    ]
    assert any("Outages are tried only in the rows" in note for note in state.warnings)


def test_an_insecure_answer_names_its_worst_outage_and_exits_with_3():
    flags = ("optimize", "baran33", "--secure", "--max-operations", "2")
    result = run_json(*flags, exit_code=3)
    (violation,) = result["after"]["violations"]
    rows = feederopt.contingency(
        "baran33", result["after"]["open"], study=Study(restoration_operations=3)
    ).outages
    assert (result["status"], violation["kind"], violation["line"]) == (
        "infeasible",
        "secure",
        rows[1]["line"],
    )
    assert violation["value"] == pytest.approx(sum(row["dark_kw"] for row in rows[1:]))
    assert "--ease-limits" not in "".join(result["notes"])


def test_hosting_is_secure_in_each_load_case():
    """Line bS takes 40 A. After an outage it carries both buses, and in winter they draw 400 kW."""
    network = sketch(
        "S-a a/b b-S", bus={"q_kvar": 0}, line={"r_ohm": 0.01, "x_ohm": 0.01}, bS={"max_i_a": 40}
    )
    winter = pd.DataFrame({"case": ["winter"], "load": [2.0]})
    (row,) = feederopt.hosting(network, ["a"], kind="load", study=Study(secure=True), load_cases=winter).buses
    assert row["today_kw"] == pytest.approx(3**0.5 * 10 * 40 - 400, rel=2e-3)
    assert [row["today_limited_by"][key] for key in ("kind", "line", "case")] == ["secure", "Sa", "winter"]


def test_an_enumeration_that_would_take_hours_is_refused():
    with pytest.raises(feederopt.InputError, match="too many to visit"):
        feederopt.optimize(
            read_rows(*naive_outages.tight_rings(0, 45, 9)), objective="n-1", method="exhaustive"
        )
