import copy

import naive
import naive_outages
import pytest
from builders import random_rows, read_rows
from pandapower_checks import example, highest_loading, solve
from sampling import quick_first

import feederopt
from feederopt.operations.contingency import Outages
from feederopt.operations.restoration import restorer
from feederopt.studies.setup import set_up_state


@pytest.mark.parametrize("cap", [0, 1, 2, 3, 5])
@pytest.mark.parametrize("seed", quick_first(1, range(6)))
def test_restorations_under_a_cap_equal_brute_force(seed, cap):
    buses, lines = random_rows(seed, 9, 3)
    start = min(naive.all_radial(buses, lines), key=naive.violation)
    lines = [line | {"closed": int(line["line"] not in start["open"])} for line in lines]
    best = naive_outages.Outages(buses, lines).of_configuration(start["open"], cap)
    study = feederopt.Study(restoration_operations=cap)
    for outage in feederopt.contingency(read_rows(buses, lines), study=study).outages:
        assert outage["operations"] <= cap
        assert (outage["dark_kw"], outage["within_limits"]) == pytest.approx(best[outage["line"]][:2])


def restored(network, *ids, study=None):
    network = network if isinstance(network, feederopt.Network) else feederopt.read(network)
    outages = Outages(set_up_state("contingency", network, study or feederopt.Study()).problem)
    return [outages.restored(network.lines.row_of[name]).row for name in ids]


def in_pandapower(net, row):
    opened = set(feederopt.read(net).configuration.open) ^ {*row["close"], *row["open"]}
    state = feederopt.switched(net, opened)
    state.line.loc[int(row["line"]), "in_service"] = False
    assert set(row["dark_buses"]) == set(map(str, state.bus.index[solve(state).res_bus.vm_pu.isna()]))
    assert highest_loading(state) <= 100
    return state


@pytest.mark.slow
@pytest.mark.parametrize("cap", [4, 5, 99])
@pytest.mark.parametrize("seed", range(8))
def test_the_walks_alone_equal_brute_force(seed, cap, monkeypatch):
    buses, lines = random_rows(100 + seed, 9, 4)
    start = min(naive.all_radial(buses, lines), key=naive.violation)
    lines = [line | {"closed": int(line["line"] not in start["open"])} for line in lines]
    best = naive_outages.Outages(buses, lines, 0.96).of_configuration(start["open"], cap)
    monkeypatch.setattr(restorer, "EVERY_STATE_SWITCHES", 0)
    monkeypatch.setattr(restorer.Restorer, "_suits_few_operations", lambda *_: False)
    monkeypatch.setattr("feederopt.operations.contingency._cap_of", lambda _: None)
    study = feederopt.Study(restoration_operations=cap, v_min_pu=0.96)
    for row in restored(read_rows(buses, lines), *best, study=study):
        assert row["operations"] <= cap
        assert (row["dark_kw"], row["within_limits"]) == pytest.approx(best[row["line"]][:2])


@pytest.mark.slow
def test_everyone_comes_back_where_that_takes_many_operations():
    net = example("oberrhein")
    for row in restored(net, "182", "185", "70"):
        assert feederopt.optimize(net, feederopt.Study(outage=[row["line"]])).after.feasible
        assert row["dark_kw"] == 0 and row["within_limits"] and 7 <= row["operations"] <= 11
        assert in_pandapower(net, row).res_bus.vm_pu.min() >= 0.9


@pytest.mark.slow
def test_open_points_and_shed_load_move_together():
    net = copy.deepcopy(example("1-MV-semiurb--0-sw"))
    net.sgen.p_mw, net.ext_grid.vm_pu = 0.0, 1.035  # SimBench's case hL
    (row,) = restored(net, "2")
    assert row["within_limits"] and row["dark_kw"] == pytest.approx(895)
    assert in_pandapower(net, row).res_bus.vm_pu.min() >= 0.965


@pytest.mark.slow
def test_the_answer_depends_on_no_earlier_outage():
    forwards, backwards = (restored("baran33", *ids) for ids in (("2", "3", "29"), ("29", "3", "2")))
    assert forwards == backwards[::-1]
    assert (
        feederopt.contingency("baran33", threads=1).outages
        == feederopt.contingency("baran33", threads=3).outages
    )


@pytest.mark.slow
def test_unbalanced_walks_equal_trying_every_state(monkeypatch):
    study, found = feederopt.Study(v_min_pu=0.93), []
    monkeypatch.setattr(restorer.Restorer, "_suits_few_operations", lambda *_: False)
    for switches in (99, 0):
        monkeypatch.setattr(restorer, "EVERY_STATE_SWITCHES", switches)
        rows = feederopt.contingency("unbalanced21", study=study).outages
        found.append({row["line"]: (row["within_limits"], row["dark_kw"], row["operations"]) for row in rows})
    assert found[0] == found[1]
    assert any(operations > 1 for *_, operations in found[0].values())
