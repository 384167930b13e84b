"""Load cases and growth, as each command takes and shows them."""

import csv
import itertools
import json

import networkx
import pandapower as pp
import pandas as pd
import pytest
from builders import BUSES, sketch, write_tables
from commands import run, run_json
from opendss_peer import Peer
from pandapower import topology
from pandapower_checks import assert_agrees, ring
from test_hosting import BAND, fits, random_net, with_open

import feederopt
from feederopt import InputError, Study
from feederopt.formats.cases import path_of

CASES = "case,load,generation,v_min_pu\nwinter,2,0,0.96\n"


@pytest.fixture
def town(tmp_path):
    (tmp_path / "cases.csv").write_text(CASES)
    return write_tables(tmp_path / "town")


def test_growth_is_of_demand_alone():
    net = ring()
    pp.create_sgen(net, 2, 0.8, 0.1)
    pp.create_storage(net, 3, 0.3, 1)
    pp.create_shunt(net, 4, -0.3)
    pp.create_load(net, 4, -0.2, -0.1)
    pp.create_motor(net, 2, 0.2, 0.9)
    state = feederopt.evaluate(net, study=Study(growth_percent=-30))
    net.load.scaling, net.motor.scaling = [0.7, 0.7, 0.7, 1], 0.7
    assert_agrees(state, net)


def test_growth_counts_once_in_a_state_with_loops_and_in_each_case():
    cases = pd.DataFrame({"load": [2.0]}, ["double"])
    state = feederopt.evaluate(sketch("S-a a-b b-S"), study=Study(growth_percent=50), load_cases=cases)
    grown, double = (sketch("S-a a-b b-S", {"p_kw": p_kw, "q_kvar": p_kw / 2}) for p_kw in (150, 300))
    assert state.loss_kw == pytest.approx(feederopt.evaluate(grown).loss_kw)
    assert state.load_cases[0]["loss_kw"] == pytest.approx(feederopt.evaluate(double).loss_kw)


def test_growth_is_in_each_row_in_which_a_load_draws(town):
    def mean_loss_kw(growth_percent, **powers_kw):
        rows = pd.DataFrame(
            {"time": ["00:00", "12:00"], **{f"{bus} (kW)": own for bus, own in powers_kw.items()}}
        )
        return feederopt.evaluate(town, profiles=rows, study=Study(growth_percent=growth_percent)).loss_kw

    grown = mean_loss_kw(0, A=[120, 60], B=[240, 240], C=[1200, -900])
    assert mean_loss_kw(20, A=[100, 50], B=[200, 200], C=[1000, -900]) == pytest.approx(grown)


@pytest.mark.slow
def test_growth_equals_opendss():
    peer = Peer(path_of("unbalanced21"))
    peer.run("Set LoadMult=1.25", "solve")
    state = feederopt.evaluate("unbalanced21", study=Study(growth_percent=25))
    assert state.loss_kw == pytest.approx(peer.loss_kw, rel=1e-5)


def test_a_written_network_keeps_its_loads_and_says_so(town, tmp_path):
    shown = run("optimize", town, "--growth", 20, "--output", tmp_path / "best").output
    assert "A network that is written keeps the file's loads" in " ".join(shown.split())
    assert (tmp_path / "best" / "buses.csv").read_text() == BUSES
    assert "leaves no demand" in run("evaluate", town, "--growth", -100, exit_code=2).output


def test_the_cases_are_shown_and_exported_and_never_overwritten(town, tmp_path):
    flags = ("--load-case", tmp_path / "cases.csv")
    shown = " ".join(run("optimize", town, *flags, "--export", tmp_path / "out").output.split())
    assert "winter before" in shown and "below the limit of 0.96 (in load case winter)" in shown
    (row,) = csv.DictReader((tmp_path / "out" / "load_case_results.csv").read_text().splitlines())
    assert (row["case"], row["within_limits_before"], row["within_limits"]) == ("winter", "False", "True")
    run("evaluate", town, *flags, "--report", tmp_path / "cases.csv", exit_code=2)
    with pytest.raises(InputError, match="input"):
        feederopt.evaluate(town, load_cases=tmp_path / "cases.csv").write_report(tmp_path / "cases.csv")
    assert (tmp_path / "cases.csv").read_text() == CASES


def test_a_study_file_names_cases_beside_itself(town, tmp_path):
    (study := tmp_path / "study.toml").write_text('load_cases = "cases.csv"\n')
    assert run_json("evaluate", town, "--study", study)["load_cases"][0]["case"] == "winter"
    notes = feederopt.reliability("paper33", study=feederopt.read_study(study)).notes
    assert "load_cases (--load-case) has no effect: reliability does not use it." in notes


@pytest.mark.slow
def test_a_batch_takes_them_and_runs_again_when_they_change(town, tmp_path):
    def stored():
        feederopt.batch([town], tmp_path / "out", load_cases=tmp_path / "cases.csv", workers=1)
        return json.loads((tmp_path / "out" / "town.json").read_text())

    first = stored()
    assert first["after"]["load_cases"][0]["case"] == "winter" and stored() == first
    (tmp_path / "cases.csv").write_text(CASES.replace("winter", "frost"))
    assert stored()["after"]["load_cases"][0]["case"] == "frost"


@pytest.fixture
def sunny(tmp_path):
    """C is best fed past the plant at B. At night that way is the longer one: 5 ohms against 3."""
    buses = "bus,vn_kv,source,p_kw,q_kvar,v_min_pu,profile\nS,10,1,0,0,,\nB,10,0,-500,0,,\n"
    buses += "C,10,0,600,0,0.975,flat\n"
    lines = (
        "line,from_bus,to_bus,r_ohm,x_ohm,closed,switchable\n1,S,B,3,0,1,0\n2,B,C,2,0,0,1\n3,S,C,3,0,1,1\n"
    )
    folder = write_tables(tmp_path / "sunny", buses, lines)
    (folder / "load_cases.csv").write_text("case,load,generation\nnight,1,0\nmild,0.5,1\n")
    return folder


def test_an_answer_is_checked_in_the_files_own_cases(sunny):
    # From V (1 - V) = P R / U², which is 0.018 and 0.03.
    harm = "takes the voltage at bus C from 0.9817 to 0.9690 p.u., beyond its limit of 0.975"
    day = pd.DataFrame({"time": ["00:00", "12:00"], "flat": [0.9, 1.0]})
    for result in (feederopt.optimize(sunny), feederopt.optimize(sunny, profiles=day)):
        (warning,) = result.warnings
        assert f"own load case night, the answer {harm}" in warning and "--load-case own" in warning
    assert f"the compromise {harm}" in feederopt.pareto(sunny, ["loss", "voltage"]).warnings[0]
    held = feederopt.optimize(sunny, load_cases="own")
    assert held.after.feasible and not held.operations and not held.warnings
    assert not feederopt.optimize(sunny, Study(v_min_pu=0.96)).warnings


def test_a_limit_that_is_broken_today_and_no_worse_is_only_noted(sunny):
    result = feederopt.optimize(sunny, open=["3"])
    assert not result.warnings and "night, limits are broken today" in result.notes[-1]


def test_own_cases_that_cannot_be_used_do_not_cost_the_answer(sunny):
    (sunny / "load_cases.csv").write_text("case,load,v_max_pu\nnight,1,0.96\n")
    result = feederopt.optimize(sunny)
    assert (
        result.operations == 2 and "not be checked: sunny, load case night: the lower" in result.warnings[0]
    )


def test_hosting_says_when_it_leaves_them_out(sunny):
    def is_warned(**cases):
        return any(
            "(night, mild) may leave less" in each for each in feederopt.hosting(sunny, **cases).warnings
        )

    assert is_warned() and not is_warned(load_cases="own") and not is_warned(load_cases="none")


def in_case(net, load, generation, source_pu):
    net.load.scaling, net.sgen.scaling, net.ext_grid.vm_pu = load, generation, source_pu
    return net


@pytest.mark.slow
def test_hosting_equals_a_brute_force_in_every_case():
    net, per_kw = random_net(0), complex(-1)
    factors = {None: (1, 1, 1.02), "high": (1.3, 0, 1.015), "low": (0.3, 1.1, 1.025)}
    table = pd.DataFrame(factors, ["load", "generation", "source_pu"]).T.iloc[1:]
    found = feederopt.hosting(net, [7], study=BAND, load_cases=table)

    def broken(state, bus, power_kw):
        return (
            case
            for case, own in factors.items()
            if not fits(in_case(state, *own), bus, power_kw * per_kw, BAND)
        )

    states = [with_open(net, opened) for opened in itertools.combinations(net.switch.index, 2)]
    states = [
        each
        for each in states
        if networkx.is_tree(topology.create_nxgraph(each)) and not [*broken(each, 1, 0)]
    ]
    assert found.proven and states
    for row in found.buses:
        best, bus, power_kw = with_open(net, row["open"]), row["bus"], row["best_kw"]
        assert not [*broken(best, bus, 0), *broken(best, bus, power_kw)]
        assert row["limited_by"]["case"] in broken(best, bus, 1.005 * power_kw)
        assert all(any(True for _ in broken(state, bus, 1.005 * power_kw)) for state in states)


@pytest.mark.slow
@pytest.mark.parametrize(("network", "bus"), [("demo", "107"), ("unbalanced21", "n6")])
def test_hosting_in_profiles_and_cases_is_what_the_tighter_allows(network, bus):
    def today(**cases):
        return feederopt.hosting(network, [bus], study=Study(max_operations=0), **cases).buses[0]

    over_time = today(profiles=network)
    for load in (0.05, 1.0):
        cases = pd.DataFrame({"load": [load], "generation": [0.9]}, ["other"])
        tighter = min(over_time, today(load_cases=cases), key=lambda row: row["today_kw"])
        both = today(profiles=network, load_cases=cases)
        assert both["today_kw"] == pytest.approx(tighter["today_kw"], rel=1e-3)
        assert both["limited_by"] == tighter["limited_by"]
