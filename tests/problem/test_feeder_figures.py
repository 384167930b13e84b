"""The tables of feeders and transformers, and the places of the extremes, against pandapower and OpenDSS."""

import copy
import csv
from collections import defaultdict

import lxml.html
import numpy as np
import pandapower.topology as top
import pandas as pd
import pytest
from builders import read_rows, sketch
from commands import run
from opendss_peer import Peer
from pandapower_checks import example, ring, solve
from rich_networks import rich_network
from sampling import quick_first

import feederopt


def assert_tables_agree(state, net):
    solve(net)
    graph = top.create_nxgraph(net)
    graph.remove_nodes_from({int(row["busbar"]) for row in state.feeders})
    parts = [set(part) for part in top.connected_components(graph)]
    supplying = defaultdict(list)
    for row in state.feeders:
        line, result = net.line.loc[int(row["feeder"])], net.res_line.loc[int(row["feeder"])]
        near, far = ("from", "to") if str(line.from_bus) == row["busbar"] else ("to", "from")
        assert row["current_a"] == pytest.approx(
            1e3 * np.nan_to_num(result[f"i_{near}_ka"]), rel=1e-5, abs=1e-4
        )
        assert row["p_kw"] == pytest.approx(1e3 * np.nan_to_num(result[f"p_{near}_mw"]), rel=1e-5, abs=1e-3)
        assert row["loading_percent"] == pytest.approx(np.nan_to_num(result.loading_percent), abs=1e-3)
        if row["min_voltage_pu"] is not None:
            (number,) = (number for number, part in enumerate(parts) if line[f"{far}_bus"] in part)
            supplying[number].append(row)
    for number, rows in supplying.items():  # a closed loop may join two feeders
        buses, total = list(parts[number]), pd.DataFrame(rows)
        loads = net.load[net.load.bus.isin(buses)]
        assert total.load_kw.sum() == pytest.approx(1e3 * (loads.p_mw * loads.scaling).sum())
        assert total.min_voltage_pu.min() == pytest.approx(net.res_bus.vm_pu[buses].min(), abs=1e-7)
        drawn_kw = 1e3 * net.res_bus.p_mw[buses].sum()
        assert total.loss_kw.sum() == pytest.approx(total.p_kw.sum() - drawn_kw, abs=1e-3)
    for row in state.transformers:
        table, index, *winding = row["transformer"].split(":")
        result, side = net[f"res_{table}"].loc[int(index)], (*winding, "lv")[0]
        if side != "hv":
            assert row["current_a"] == pytest.approx(1e3 * result[f"i_{side}_ka"], rel=1e-5)
            assert row["p_kw"] == pytest.approx(-1e3 * result[f"p_{side}_mw"], rel=1e-5, abs=1e-3)
        if not winding:
            assert row["loading_percent"] == pytest.approx(result.loading_percent, rel=1e-5)
    lowest, highest = (state.extremes[key] for key in ("min_voltage_pu", "max_voltage_pu"))
    assert net.res_bus.vm_pu[int(lowest.bus)] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-7)
    assert net.res_bus.vm_pu[int(highest.bus)] == pytest.approx(net.res_bus.vm_pu.max(), abs=1e-7)


@pytest.mark.parametrize(
    ("name", "substations", "feeders"),
    quick_first(
        1,
        [
            ("oberrhein", 2, 4),
            ("oberrhein_substations", 2, 4),
            ("multivoltage", 1, 2),
            ("1-MV-urban--0-sw", 1, 11),
            ("schutterwald", 14, 67),
        ],
    ),
)
def test_the_tables_agree_with_pandapower(name, substations, feeders):
    net = copy.deepcopy(example(name))
    state = feederopt.evaluate(net)
    assert (len({row["substation"] for row in state.feeders}), len(state.feeders)) == (substations, feeders)
    assert_tables_agree(state, net)


def test_before_and_after_agree_with_pandapower(tmp_path):
    net = ring()
    net.load.loc[0, "p_mw"], net.load.loc[2, "p_mw"] = 0.1, 4.0
    result = feederopt.optimize(net)
    assert result.operations
    assert_tables_agree(result.before, net)
    net.switch["closed"] = ~net.switch.index.astype(str).isin(result.after.open)
    assert_tables_agree(result.after, net)

    result.export(tmp_path / "tables")
    for table, key in (("feeder", "feeders"), ("transformer", "transformers")):
        with (tmp_path / "tables" / f"{table}_results.csv").open() as file:
            rows = list(csv.DictReader(file))
        for column, state in (("current_a", result.after), ("current_a_before", result.before)):
            expected = [row["current_a"] for row in getattr(state, key)]
            assert [float(row[column]) for row in rows] == pytest.approx(expected)
        assert result.to_dict()["before"][key] == getattr(result.before, key)


def test_parallel_cables_add_up_and_a_breaker_shows_its_cables_loading():
    double = feederopt.evaluate(sketch("S=a S=a2 a-b", line={"max_i_a": 100}))
    (row,) = double.feeders
    assert row["current_a"] == pytest.approx(2 * double.lines[0]["current_a"])
    behind = feederopt.evaluate(sketch("S-a a-b", a={"p_kw": 0, "q_kvar": 0}, ab={"max_i_a": 100}))
    assert behind.feeders[0]["loading_percent"] == pytest.approx(behind.lines[1]["current_a"])


def test_without_a_solution_the_figures_are_unknown():
    state = feederopt.evaluate(sketch("S-a", a={"p_kw": 1e6}))
    assert not state.converged
    assert (state.extremes, state.feeders[0]["current_a"], state.feeders[0]["load_kw"]) == ({}, None, 1e6)


def test_with_profiles_each_feeder_and_transformer_is_shown_at_its_own_peak(tmp_path):
    net, factors = ring(), np.random.default_rng(1).uniform(0.1, 1, (30, 3))
    net.trafo["tap_pos"], net.load["profile"] = 0, ["a", "b", "c"]
    factors[7], factors[11], factors[20] = (1.3, 0.2, 0.2), (0.2, 1.1, 1.1), (1.25, 1.05, 1.05)
    text = "".join(f"h{hour},1,{a},{b},{c}\n" for hour, (a, b, c) in enumerate(factors))
    (tmp_path / "day.csv").write_text("scenario,hours,a,b,c\n" + text)
    state = feederopt.evaluate(net, profiles=tmp_path / "day.csv")
    currents_a, lowest_pu = [], []
    for row in factors:
        net.load["scaling"] = row
        result = solve(net).res_line
        currents_a.append(1e3 * np.array([result.i_from_ka[0], result.i_to_ka[3], net.res_trafo.i_lv_ka[0]]))
        lowest_pu.append(net.res_bus.vm_pu.min())
    rows = [*state.feeders, *state.transformers]
    assert [row["time"] for row in rows] == ["h7", "h11", "h20"]
    assert [row["current_a"] for row in rows] == pytest.approx(np.max(currents_a, axis=0))
    assert state.feeders[0]["load_kw"] == pytest.approx(1300)
    assert state.extremes["min_voltage_pu"].time == f"h{np.argmin(lowest_pu)}"
    assert state.extremes["min_voltage_pu"].value == pytest.approx(state.min_voltage_pu)


def phase_currents_a(peer, element, terminal):
    own = peer.element(element)
    return own.CurrentsMagAng[::2].reshape(own.NumTerminals, -1)[terminal, : own.NumPhases]


@pytest.mark.slow
def test_an_unbalanced_feeder_peaks_with_its_worst_phase(tmp_path):
    """The sum of the loads is highest in the first row, and the current of phase 2 in the last."""
    (tmp_path / "c.dss").write_text(
        "new circuit.c basekv=12.47\n"
        "new line.f bus1=sourcebus bus2=a length=1 units=km\n"
        "new line.g bus1=sourcebus bus2=b length=9 units=km\n"
        "new load.big bus1=b kv=12.47 kw=2000\n"
        "new transformer.t phases=1 buses=(a.2 s.1) kvs=(7.2 0.24) kvas=(500 500)\n"
        "new load.one bus1=a.1 phases=1 kv=7.2 kw=100\n"
        "new load.two bus1=s.1 phases=1 kv=0.24 kw=100\n"
        "set voltagebases=(12.47 0.416)\ncalcvoltagebases\n"
    )
    (tmp_path / "day.csv").write_text(
        "scenario,hours,one,two,big\nboth,1,1,1,1\nnone,1,0.1,0.1,0.1\nsingle,1,0.1,1.3,0.5\n"
    )
    row = feederopt.evaluate(tmp_path / "c.dss", profiles=tmp_path / "day.csv").feeders[0]
    peer = Peer(tmp_path / "c.dss")
    peer.run("load.one.kw=10", "load.two.kw=130", "load.big.kw=1000", "solve")
    assert row["time"] == "single"
    assert row["current_a"] == pytest.approx(phase_currents_a(peer, "line.f", 0).max(), rel=1e-5)


def test_the_9500_node_network_has_three_substations_with_the_currents_of_opendss(reference):
    path = reference / "opendss/ieee9500/Master-unbal-initial-config.dss"
    state, peer = feederopt.evaluate(path), Peer(path)
    assert [row["feeder"] for row in state.feeders] == ["ln5710794-3", "hvmv69s2b2_sw", "hvmv69s3b2_sw"]
    assert len({row["substation"] for row in state.feeders}) == 3
    assert {row["substation"] for row in state.transformers} == {row["substation"] for row in state.feeders}
    for row in state.feeders:
        line = f"line.{row['feeder']}"
        assert row["current_a"] == pytest.approx(phase_currents_a(peer, line, 0).max(), rel=1e-4)
        assert row["p_kw"] == pytest.approx(peer.element(line).Powers[:6:2].sum(), rel=1e-4)
    assert len(state.transformers) == 4
    marks = {each.get_label(): each for each in state.figure().axes[0].collections}
    assert len(marks["Source or substation"].get_offsets()) == 4  # a reactor parts the source from the first
    for row in state.transformers:
        assert row["current_a"] == pytest.approx(
            phase_currents_a(peer, row["transformer"], 1).max(), rel=1e-4
        )
    assert sum(row["load_kw"] for row in state.feeders) == pytest.approx(
        sum(each.kW for each in peer.circuit.Loads)
    )
    lowest = state.extremes["min_voltage_pu"]
    live_pu = {node: voltage_pu for node, voltage_pu in peer.voltages_pu.items() if voltage_pu}
    assert f"{lowest.bus}.{lowest.phase}" == min(live_pu, key=live_pu.get)


def test_the_terminal_stays_short_and_the_page_lists_all(tmp_path):
    buses = [{"bus": "S", "vn_kv": 10, "source": 1, "p_kw": 0, "q_kvar": 0}]
    buses += [{"bus": f"b{n}", "vn_kv": 10, "source": 0, "p_kw": 10 + n, "q_kvar": 0} for n in range(100)]
    lines = [
        {
            "line": f"<f{n}>",
            "from_bus": "S",
            "to_bus": f"b{n}",
            "r_ohm": 1,
            "x_ohm": 1,
            "closed": 1,
            "max_i_a": 50,
        }
        for n in range(100)
    ]
    feederopt.write(read_rows(buses, lines), tmp_path / "net")
    shown = run("evaluate", tmp_path / "net", "--report", tmp_path / "page.html").stdout
    assert len(shown.splitlines()) < 45
    assert "Of 100 feeders, the 12 most loaded." in shown
    assert "<f88>" in shown and "<f87>" not in shown
    assert "Lowest voltage: bus b99" in shown
    page = lxml.html.parse(tmp_path / "page.html").getroot()
    assert [row[0].text for row in page.get_element_by_id("feeders").iterfind("tbody/tr")] == [
        row["line"] for row in lines
    ]
    assert "Highest loading: line <f99>" in page.get_element_by_id("extremes").text_content()


def test_a_head_that_supplies_its_own_busbar_counts_its_load_once():
    """In this network, cables from two busbars are one head, and one busbar is supplied through it."""
    network = rich_network(30)
    feeders = feederopt.optimize(network, feederopt.Study(max_operations=0), threads=1).after.feeders
    assert sum(row["load_kw"] for row in feeders) == pytest.approx(network.demand_kw.sum())
