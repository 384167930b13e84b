"""Another file of the network as a load case, and SimBench's own, against pandapower and OpenDSS."""

import copy
import pickle

import pandapower as pp
import pytest
import simbench
from builders import BUSES, LINES, write_tables
from opendss_peer import Peer
from pandapower_checks import example, highest_loading, loss_kw, ring, setting, solve

import feederopt
from feederopt import InputError, Study
from feederopt.formats.cases import path_of
from feederopt.studies.load_cases import load_cases_of


def assert_row_agrees(row, net):
    voltages = solve(net).res_bus.vm_pu
    figures = [row[key] for key in ("loss_kw", "min_voltage_pu", "max_voltage_pu", "max_loading_percent")]
    assert figures == pytest.approx(
        [loss_kw(net), voltages.min(), voltages.max(), highest_loading(net)], 1e-5
    )


def matched(network, other):
    study = feederopt.api.arguments.with_load_cases(Study(), network, other)
    return load_cases_of(network, study)


@pytest.mark.slow
def test_all_but_the_switch_states_is_the_cases_own_in_any_order_of_rows():
    net, other = ring(), ring()
    for each in (net, other):
        each.trafo["tap_side"] = "lv"  # so that the tap changes the ohms
    other.name, other.load.p_mw = "winter", [2.5, 0.5, 3.0]
    other.ext_grid.vm_pu, other.trafo.tap_pos, other.line.max_i_ka = 1.0, 4, [0.1, 0.3, 0.2, 0.25]
    other.line.loc[2, ["from_bus", "to_bus"]] = other.line.loc[2, ["to_bus", "from_bus"]].to_numpy()
    pp.create_gen(other, 3, 1.0, vm_pu=1.04)
    pp.create_shunt(other, 2, -0.4)
    as_studied = copy.deepcopy(other)
    other.switch.closed = other.switch.index != 5
    for table in ("bus", "line", "switch", "load"):
        other[table] = other[table].iloc[::-1]
    state = feederopt.evaluate(net, load_cases=[other])
    assert [row["case"] for row in state.load_cases] == ["winter"]
    assert_row_agrees(state.load_cases[0], as_studied)
    assert "Load case winter has other switch states, which are not used: 3, 5." in state.notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_bus(net, 20), "it has bus 5, which net lacks"),
        (lambda net: net.switch.drop(7, inplace=True), "it lacks switch 7 of net"),
        (setting("switch", 1, element=1), "switch 1 is on line 1, and on 0 in net"),
        (
            setting("line", 1, length_km=4.1),
            "line 1 has 0.6601 + j0.4797 ohms, and 0.644 + j0.468 ohms in net",
        ),
        (setting("line", 2, c_nf_per_km=0), "line 2 has other admittances"),
        (setting("trafo", vk_percent=13, tap_pos=5), "line trafo:0 has"),
        (setting("trafo", shift_degree=0), "line trafo:0 has another ratio"),
        (setting("trafo", vn_hv_kv=105), "line trafo:0 has another ratio"),
        (lambda net: pp.create_ext_grid(net, 3), "bus 3 is a source in only one of the two files"),
    ],
)
def test_a_file_that_differs_is_refused_with_the_difference(change, message):
    change(other := ring())
    with pytest.raises(InputError) as raised:
        matched(feederopt.read(ring()), other)
    assert message in str(raised.value)


def test_tables_are_read_with_the_networks_flags_and_must_match_too(tmp_path):
    buses = BUSES.replace("vn_kv,", "").replace(",10,", ",")
    rated = LINES.replace("\n", ",90\n").replace("closed,90", "closed,max_i_a")
    network = feederopt.read(write_tables(tmp_path / "low", buses, rated), base_kv=10)
    (case,), _ = matched(network, write_tables(tmp_path / "high", buses.replace("1500", "2500")))
    assert (case.name, case.network.loads.p_kw[-1]) == ("high", 2500)
    assert case.network.lines.max_i_a.tolist() == [90] * 4  # a file that gives no rating does not lift it
    with pytest.raises(InputError, match="line 4 runs from bus B to S, and from C to S in low"):
        matched(network, write_tables(tmp_path / "other", buses, LINES.replace("4,C", "4,B")))
    with pytest.raises(InputError, match="it is unbalanced, and low is balanced"):
        matched(network, "unbalanced21")


@pytest.mark.slow
def test_scripts_and_factors_equal_opendss(tmp_path):
    lines = path_of("unbalanced21").read_text().replace("pu=1.02", "pu=0.99").splitlines()
    first, second = (
        next(row for row, line in enumerate(lines) if f"Line.{name} " in line) for name in ("north", "south")
    )
    lines[first], lines[second] = lines[second], lines[first]  # so that buses and lines come in another order
    script = tmp_path / "winter.dss"
    edits = ["Edit PVSystem.s3 Irradiance=0.1", "Edit Transformer.substation wdg=1 tap=1.025"]
    script.write_text(
        "\n".join([*lines, *edits, "Set LoadMult=1.3", "Edit Vsource.source MVAsc3=700 MVAsc1=600"])
    )
    (tmp_path / "cases.csv").write_text("case,load,generation,source_pu\nsummer,0.4,1.25,1.04\n")
    best = feederopt.optimize("unbalanced21").configuration
    given = feederopt.read("unbalanced21").configuration
    state = feederopt.evaluate("unbalanced21", best, load_cases=[script, tmp_path / "cases.csv"])
    summer = Peer(path_of("unbalanced21"))
    summer.run("Set LoadMult=0.4", "Edit PVSystem.s3 Irradiance=1", "Edit Vsource.source pu=1.04")
    assert set(best.open) != set(given.open)
    for row, peer in zip(state.load_cases, (Peer(script), summer), strict=True):
        peer.switch(set(given.open) - set(best.open), set(best.open) - set(given.open))
        assert row["loss_kw"] == pytest.approx(peer.loss_kw, rel=1e-4)
        assert row["max_voltage_pu"] == pytest.approx(max(peer.voltages_pu.values()), abs=1e-5)
    script.write_text("\n".join(lines).replace("0.13 0.71", "0.23 0.81"))
    with pytest.raises(InputError, match=r"line n3_n4 has 0.9.*others that differ: n5_n6"):
        feederopt.evaluate("unbalanced21", load_cases=script)
    script.write_text("\n".join(lines).replace("XHL=7", "XHL=7.1"))
    with pytest.raises(InputError, match=r"line transformer\.substation has other admittances"):
        feederopt.evaluate("unbalanced21", load_cases=script)


@pytest.mark.slow
def test_simbenchs_own_cases_are_those_of_its_library(tmp_path):
    """This grid has storage, wind, sun and other plants."""
    net = copy.deepcopy(example("1-MV-comm--2-sw"))
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=False)
    simbench.pp2csv(copy.deepcopy(net), str(tmp_path))
    # The published folders list the cases of every voltage level.
    header, *rows = (tmp_path / "StudyCases.csv").read_text().splitlines()
    by_level = [f"{header};voltLvl", "hL;9;9;9;9;9;1;7", *(f"{row};5" for row in rows)]
    (tmp_path / "StudyCases.csv").write_text("\n".join(by_level))
    from_net = feederopt.evaluate(
        pickle.loads(pickle.dumps(feederopt.read(net))), load_cases="own"
    ).load_cases
    assert [row["case"] for row in from_net] == ["hL", "n1", "hW", "hPV", "lW", "lPV"]
    for row, of_folder in zip(
        from_net, feederopt.evaluate(tmp_path, load_cases="own").load_cases, strict=True
    ):
        for (table, column), by_case in values.items():
            net[table][column] = by_case.loc[row["case"]]
        assert_row_agrees(row, net)
        assert_row_agrees(of_folder, net)
