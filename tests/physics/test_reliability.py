import json

import naive
import naive_faults
import numpy as np
import pytest
from builders import random_rows, read_rows, sketch, write_tables
from commands import run, run_json
from pandapower_checks import example
from sampling import quick_first

import feederopt
from feederopt import InputError, Study

# A breaker, two sections, a fused lateral and a tie. No electrical columns.
BUSES = "bus,source,p_kw,customers\nS,1,0,0\nA,0,100,10\nB,0,200,20\nC,0,300,30\nT,1,0,0\n"
LINES = """line,from_bus,to_bus,closed,failure_rate,repair_h,protection,disconnector
head,S,A,1,0.1,4,breaker,
main,A,B,1,0.2,4,,from
spur,B,C,1,0.3,2,fuse,
tie,T,B,0,0,0,breaker,both
"""


def test_a_feeder_by_hand(tmp_path):
    document = run_json("reliability", write_tables(tmp_path, BUSES, LINES), "--switching-hours", 0.5)
    # A waits for the head's repair and is switched clear of the main; B and C the other way round.
    rates, hours = [0, 0.3, 0.3, 0.6, 0], [0, 0.4 + 0.1, 0.05 + 0.8, 0.05 + 0.8 + 0.6, 0]
    assert [bus["failure_rate"] for bus in document["buses"]] == pytest.approx(rates)
    assert [bus["outage_h"] for bus in document["buses"]] == pytest.approx(hours)
    assert (document["saifi"], document["saidi"], document["ens_mwh"]) == pytest.approx(
        (27 / 60, 65.5 / 60, 0.655)
    )
    assert [(line["line"], line["saidi"] * 60) for line in document["lines"]] == [
        ("main", pytest.approx(41)),
        ("spur", pytest.approx(18)),
        ("head", pytest.approx(6.5)),
    ]
    assert [(feeder["feeder"], feeder["saidi"]) for feeder in document["feeders"]] == [
        ("head", document["saidi"])
    ]
    assert run_json("reliability", tmp_path, "--reliability", "path")["saidi"] == pytest.approx(
        (4 + 24 + 54) / 60
    )
    assert "column r_ohm: this column is missing" in run("evaluate", tmp_path, exit_code=2).stderr


def with_devices(seed, most_buses=14):
    buses, lines = random_rows(seed, most_buses, 5)
    random = np.random.default_rng(seed)
    for bus in buses:  # one without demand could be a busbar, whose breakers the reference does not assume
        bus["p_kw"] = bus["p_kw"] if bus["source"] else abs(bus["p_kw"]) or 10
    for line in lines:
        line["protection"], line["disconnector"] = (
            random.choice(["", "", "", "", "fuse"]),
            random.choice(["", "from", "to", "both"]),
        )
        line["remote"], line["repair_h"] = int(seed % 2 and random.random() < 0.5), random.choice([0.5, 3, 5])
    lines[0]["disconnector"] = "from"
    return buses, lines


@pytest.mark.parametrize("seed", quick_first(6, range(40)))
def test_random_states_equal_a_fault_by_fault_analysis(seed):
    buses, lines = with_devices(seed, 18)
    network, customers = read_rows(buses, lines), sum(bus["customers"] for bus in buses)
    states = naive.all_radial(buses, lines)
    for state in states[:: max(1, len(states) // 6)]:
        rate, hours, by_line = naive_faults.outages(buses, lines, state["open"])
        found = feederopt.reliability(network, state["open"])
        assert {bus["bus"]: bus["failure_rate"] for bus in found.buses} == pytest.approx(rate)
        assert {bus["bus"]: bus["outage_h"] for bus in found.buses} == pytest.approx(hours)
        assert dict.fromkeys(by_line, 0) | {
            line["line"]: line["saidi"] * customers for line in found.lines
        } == pytest.approx(by_line)
        assert feederopt.evaluate(network, state["open"]).saidi == pytest.approx(found.saidi)


@pytest.mark.parametrize("seed", quick_first(2, range(20)))
def test_the_optimum_under_protection_equals_brute_force(seed):
    buses, lines = with_devices(seed, 11)
    customers = np.array([bus["customers"] for bus in buses])
    states = [state for state in naive.all_radial(buses, lines) if naive.violation(state) == 0]
    for state in states:
        rate, hours = (
            np.array(list(values.values()))
            for values in naive_faults.outages(buses, lines, state["open"])[:2]
        )
        state["saidi"] = customers @ hours / customers.sum()
        state["cost"] = (
            4.5 * state["loss"]
            + 0.8 * state["voltage"]
            + 0.1 * customers @ (np.maximum(hours - 2.3, 0) + np.maximum(rate - 1.5, 0))
        )
    limit = float(np.median([state["saidi"] for state in states] or [1])) + 1e-6
    for objective, max_saidi in (("saidi", None), ("cost", None), ("loss", limit)):
        values = [state[objective] for state in states if state["saidi"] <= (max_saidi or np.inf)]
        for method in ("exhaustive", "anneal", "misocp"):
            after = feederopt.optimize(
                read_rows(buses, lines), Study(objective=objective, max_saidi=max_saidi), method=method
            ).after
            assert after.feasible == bool(values)
            assert not values or after.objective_value == pytest.approx(min(values), rel=1e-7)


def test_without_devices_the_assumed_ones_are_declared():
    network = sketch("S-a a-b b/T", bus={"customers": 1}, line={"failure_rate": 0.1, "repair_h": 5})
    assert feederopt.reliability(network).model == "path"
    found = feederopt.reliability(network, study=Study(reliability="protection"))
    assert [bus["outage_h"] for bus in found.buses] == pytest.approx([0, 0.2, 0.2, 0])
    assert "a breaker is assumed at each feeder head" in found.notes[0]


@pytest.mark.slow
def test_a_pandapower_net_has_its_breakers_at_the_busbars():
    study = Study(
        reliability="protection",
        assumed_failure_rate_per_km=0.05,
        assumed_repair_h=4,
        assumed_customers_per_kw=1,
    )
    net = example("oberrhein")
    found = feederopt.reliability(net, study=study)
    # Each line is energised, if only from one end, and trips just its own feeder.
    assert len(found.feeders) == 4
    assert sum(feeder["saifi"] for feeder in found.feeders) == pytest.approx(0.05 * net.line.length_km.sum())


def test_a_weak_tie_counts_only_as_far_as_it_carries():
    rows = {"bus": {"customers": 1}, "line": {"failure_rate": 0, "repair_h": 5}, "Sa": {"failure_rate": 1}}
    network, study = sketch("S-a a-b b/T", **rows, bT={"max_i_a": 10}), Study(reliability="protection")
    assert [bus["outage_h"] for bus in feederopt.reliability(network, study=study).buses] == [0, 1, 1, 0]
    limited = feederopt.reliability(network, study=study, limit_ties=True)
    assert [bus["outage_h"] for bus in limited.buses] == [0, 5, 1, 0]
    assert limited.lines[0]["saidi"] == limited.saidi


def test_missing_data_are_named(tmp_path):
    with pytest.raises(InputError, match="no failure_rate given"):
        feederopt.reliability("baran33")
    found = feederopt.reliability(write_tables(tmp_path, BUSES, LINES.replace("0.3,2", "0.3,")))
    assert (found.saifi, found.saidi, found.buses[3]["outage_h"]) == (pytest.approx(0.45), None, None)
    assert "repair_h is missing for line spur" in found.notes[0]


@pytest.mark.parametrize("command", ["reliability", "contingency", "pareto"])
def test_each_command_prints_and_reports(command, tmp_path):
    assert "paper12" in run(command, "paper12", "--report", tmp_path / "report.html").stdout
    assert "<table" in (tmp_path / "report.html").read_text("utf-8")


def test_the_reference_cases(reference):
    cases = json.loads((reference / "reliability/expected.json").read_text())
    assert len(cases) == 17
    for name, expected in cases.items():
        document = run_json(
            "reliability", reference / "reliability" / name, "--switching-hours", expected["switching_h"]
        )
        for index in ("saifi", "saidi", "caidi", "asai", "ens_mwh"):
            assert document[index] == pytest.approx(expected[index], abs=1e-6), (name, index)
