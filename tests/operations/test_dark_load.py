import itertools

import naive_outages
import numpy as np
import pandapower as pp
import pytest
from builders import random_rows, read_rows, sketch
from pandapower.control import DiscreteTapControl
from pandapower_checks import example, highest_loading, solve
from random_feeders import Feeder
from regulated_nets import regulated_net
from rich_networks import rich_network
from sampling import quick_first

import feederopt
from feederopt import Study
from feederopt.operations.dark_load import DarkLoads
from feederopt.operations.outage_topologies import OutageTopologies
from feederopt.problem.problem import build_problem
from feederopt.solvers.live_state import LiveState
from feederopt.solvers.restore import capped
from feederopt.solvers.tree import neighbours


def problem_of(network, **study):
    return build_problem(network, Study(**study))


def walk(problem, seed, steps=3):
    """The start, and configurations ever further from it."""
    random, ties = np.random.default_rng(seed), problem.topology.start_ties
    yield ties
    for _ in range(steps):
        if len(near := neighbours(problem.topology, ties)):
            yield (ties := near[random.integers(len(near))])


def answers(problem, exposed):
    ids = problem.topology.network.lines.id
    return {ids[line]: exposed.restored(line) for line in exposed.lines}


@pytest.mark.parametrize("seed", quick_first(2, range(200)))
def test_every_form_equals_a_brute_force(seed, monkeypatch):
    buses, lines = random_rows(seed, 9, 3)
    v_min_pu, v_max_pu, cap = (0.9, 0.97, 0.985)[seed % 3], (1.1, 1.021)[seed % 2], (3, 4, 2, 1, 0)[seed % 5]
    reference = naive_outages.Outages(buses, lines, v_min_pu, v_max_pu, loading=1.1)
    limits = {
        "emergency_v_min_pu": v_min_pu,
        "emergency_v_max_pu": v_max_pu,
        "emergency_loading_percent": 110,
    }
    problem = problem_of(read_rows(buses, lines), restoration_operations=cap, **limits)
    small = DarkLoads(problem)
    for ties in walk(problem, seed, 1):
        expected = reference.of_configuration(problem.topology.open_switches(ties), cap)
        exposed = small.at(ties)
        quick, thorough = answers(problem, exposed), answers(problem, small.at(ties, is_thorough=True))
        with monkeypatch.context() as patch:
            patch.setattr(capped, "SMALL_SWITCHES", -1)
            guided = answers(problem, DarkLoads(problem).at(ties))
        assert quick.keys() == expected.keys()
        for (line, found), unreachable_kw in zip(quick.items(), exposed.unreachable_kw, strict=True):
            assert (*found[:2], unreachable_kw) == pytest.approx(expected[line])
            assert found.is_proven
            assert found == thorough[line]
            assert found[:2] == pytest.approx(guided[line][:2])


def every_set_of_edges(topologies, line, cap):
    """With the product's power flow, but with none of its search."""
    problem, removed, _ = topologies.isolated(line)
    topology, state = problem.topology, LiveState(problem)
    is_bus = problem.model.node["vn_kv"] > 0
    state.need(is_bus)
    cut_off = state.switch(removed.tolist())
    state.entries.needed[cut_off] = False
    edges = np.setdiff1d(np.flatnonzero(topology.operable), removed).tolist()
    sets = [own for count in range(cap + 1) for own in itertools.combinations(edges, count)]
    sets = [own for own in sets if topology.switch_count[list(own)].sum() <= cap]
    terms, picked_up_mw, _ = state.weigh(sets, is_judged=False)
    dark_kw = 1e3 * (problem.model.node["demand_mw"][cut_off].sum() - picked_up_mw)
    violation, is_radial = terms["violation"], ~np.isnan(dark_kw)
    worsens = (violation > violation[0] + 1e-9) | np.isinf(violation)
    violates, _, least_kw = min(
        zip(violation[is_radial] > 0, worsens[is_radial], dark_kw[is_radial], strict=True)
    )
    return least_kw, not violates and not problem.criteria.unavoidable_violation


def check_configurations(network, seed, **study):
    """`DarkLoads` against `contingency`, and that against every set of switches."""
    cap = (3, 3, 2, 4)[seed % 4]
    study = Study(restoration_operations=cap, **study)
    problem = build_problem(network, study)
    dark_loads = DarkLoads(problem)
    for ties in walk(problem, seed, 2):
        opened = problem.topology.open_switches(ties)
        rows = {
            row["line"]: row for row in feederopt.contingency(network, opened, study=study, threads=1).outages
        }
        topologies = OutageTopologies(build_problem(network.with_configuration(opened), study, may_shed=True))
        exposed = dark_loads.at(ties, is_thorough=True)
        assert {network.lines.id[line] for line in exposed.lines} == rows.keys()
        for line, unreachable_kw in zip(exposed.lines, exposed.unreachable_kw, strict=True):
            found, row = exposed.restored(line), rows[network.lines.id[line]]
            assert found[:2] == pytest.approx((row["dark_kw"], row["within_limits"]), abs=1e-5)
            assert found[:2] == pytest.approx(every_set_of_edges(topologies, line, cap), abs=1e-5)
            assert unreachable_kw <= found.dark_kw + 1e-5
            assert row["operations"] <= cap


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 32, 2))
def test_charged_lines_fixed_loops_and_held_voltages(seed):
    check_configurations(rich_network(seed), seed // 2, v_min_pu=(0.9, 0.97, 0.985)[seed % 3])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_unbalanced_feeders(seed, tmp_path):
    network = feederopt.read(Feeder(seed).write(tmp_path))
    check_configurations(network, seed, v_min_pu=0.97, controls=("frozen", "acting")[seed % 3 == 0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_acting_tap_changers(seed):
    net = regulated_net(seed, buses=6, ties=2, reach=4)
    for row in net.trafo.index:
        DiscreteTapControl(net, row, 1.0, 1.03)
    check_configurations(feederopt.read(net), seed, controls="acting", v_min_pu=0.99)


def test_a_tie_with_two_open_switches_takes_one_operation_to_open_once_it_is_closed():
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, 20) for _ in range(5)]
    pp.create_ext_grid(net, buses[0])
    for start, end in zip(buses, [*buses[1:], buses[0]], strict=True):
        line = pp.create_line(net, start, end, 2, "NA2XS2Y 1x95 RM/25 12/20 kV")
        pp.create_load(net, end, 3.0 * (end != buses[0]))
        for bus in (start, end):
            pp.create_switch(net, bus, line, "l", closed=start != buses[2])
    network, study = feederopt.read(net), Study(restoration_operations=2)
    problem = build_problem(network, study)
    dark_loads, totals = DarkLoads(problem), set()
    for ties in [problem.topology.start_ties, *neighbours(problem.topology, problem.topology.start_ties)]:
        rows = feederopt.contingency(network, problem.topology.open_switches(ties), study=study).outages
        found = answers(problem, dark_loads.at(ties))
        assert {line: own.dark_kw for line, own in found.items()} == {
            row["line"]: row["dark_kw"] for row in rows
        }
        totals.add(sum(row["dark_kw"] for row in rows))
    assert len(totals) > 1


def test_spurs_and_unreachable_load():
    problem = problem_of(sketch("S-a a-b b/T b-c c-d"), restoration_operations=0)
    exposed = DarkLoads(problem).at(problem.topology.start_ties)
    assert (exposed.unreachable_kw, exposed.is_spur) == ([0, 0, 200, 100], [False, False, True, True])
    assert [exposed.restored(line).dark_kw for line in exposed.lines] == [400, 300, 200, 100]


@pytest.mark.parametrize("cap", [None, 12])
def test_no_cap_or_a_high_one(cap):
    buses, lines = random_rows(4, 9, 3)
    problem = problem_of(read_rows(buses, lines), restoration_operations=cap, v_min_pu=0.985)
    *_, ties = walk(problem, 0)
    reference = naive_outages.Outages(buses, lines, 0.985)
    expected = reference.of_configuration(problem.topology.open_switches(ties), len(lines))
    for line, found in answers(problem, DarkLoads(problem).at(ties, is_thorough=True)).items():
        assert found[:2] == pytest.approx(expected[line][:2])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["oberrhein", "1-MV-urban--0-sw", "1-MV-comm--0-sw"])
def test_real_networks_agree_with_contingency_and_pandapower(name):
    net, study = example(name), Study(restoration_operations=3, emergency_loading_percent=100)
    network = feederopt.read(net)
    problem = build_problem(network, study)
    dark_loads, (start, _, ties) = DarkLoads(problem), walk(problem, 1, 2)
    earlier = dark_loads.at(ties)
    answers(problem, dark_loads.at(start))
    quick = answers(problem, earlier._replace(lines=earlier.lines[::-1]))
    assert quick == answers(problem, DarkLoads(problem).at(ties)), "the order of the calls shows"

    opened = set(problem.topology.open_switches(ties))
    rows = feederopt.contingency(network, opened, study=study).outages
    for row in rows:
        assert quick[row["line"]][:2] == pytest.approx((row["dark_kw"], row["within_limits"]), abs=1e-5)
    for row in [row for row in rows if row["operations"] > 1 and row["within_limits"]][:6]:
        state = feederopt.switched(net, opened - set(row["close"]) | set(row["open"]))
        table, _, index = row["line"].rpartition(":")
        state[table or "line"].loc[int(index), "in_service"] = False
        solve(state)
        assert set(row["dark_buses"]) == set(map(str, state.bus.index[state.res_bus.vm_pu.isna()]))
        assert row["min_voltage_pu"] == pytest.approx(state.res_bus.vm_pu.min(), rel=1e-5)
        assert highest_loading(state) <= 100
