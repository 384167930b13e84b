"""What a plan leaves alone, and what it moves together. pandapower and OpenDSS are the referees."""

import copy
import itertools
import os
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from builders import sketch
from opendss_peer import Peer
from pandapower_checks import CABLE, assert_agrees, loss_kw, ring, solve
from sampling import quick_first

import feederopt
from feederopt import Study

CASES = Path(__file__).parents[1] / "cases"
SPOT_NETWORK = CASES / "opendss" / "spot-network" / "master.dss"


def cable(net, start, end, length_km, open_at=None):
    line = pp.create_line(net, start, end, length_km, CABLE)
    return [pp.create_switch(net, bus, line, "l", closed=bus != open_at) for bus in (start, end)]


def least_loss_kw(net, open_points):
    """`open_points` are the groups of switches of which one is open."""
    losses = []
    for group in open_points:
        trial = copy.deepcopy(net)
        trial.switch["closed"] = ~trial.switch.index.isin(group)
        losses.append(loss_kw(solve(trial)))
    return min(losses)


def switched_ids(result):
    return {int(each.switch) for each in result.switching}


def mentions(outcome, words):
    return [note for note in outcome.notes if words in note]


@pytest.mark.parametrize(
    ("doubled", "is_turned"), quick_first(2, [(0, False), (1, False), (1, True), (2, True)])
)
def test_a_double_cable_switches_as_one(doubled, is_turned):
    net = ring()
    net.load.loc[2, "p_mw"] = 9.0  # so that the best open point is on line 2
    ends = net.line.loc[doubled, ["from_bus", "to_bus"]].tolist()
    own = cable(
        net, *ends[:: -1 if is_turned else 1], net.line.length_km[doubled], open_at=3 * (doubled == 1)
    )
    beside = dict(zip((2 * doubled, 2 * doubled + 1), own[:: -1 if is_turned else 1], strict=True))
    result = feederopt.optimize(net)
    assert_agrees(result.before, net)
    assert_agrees(result.after, feederopt.switched(net, result.configuration))
    open_points = [[switch, beside.get(switch, switch)] for switch in range(8)]
    assert result.after.loss_kw == pytest.approx(least_loss_kw(net, open_points), rel=1e-6)
    assert result.status == "optimal" and result.radial_configurations == 8
    assert switched_ids(result) & set(own) or doubled == 0


def test_one_cable_of_a_double_cable_carries_the_load_when_the_other_fails():
    net = ring()
    cable(net, 1, 2, 3.0)
    outage = next(row for row in feederopt.contingency(net).outages if row["line"] == "4")
    net.line.loc[4, "in_service"] = False
    assert outage["interrupted_kw"] == 0
    assert outage["loss_kw"] == pytest.approx(loss_kw(solve(net)), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "lock"), [("S-a S=a2 a-b b/S", []), ("S-a S-a2 a-b b/S", ["Sa"]), ("S-a a-S2 a-b b/S", [])]
)
def test_no_cable_of_a_double_cable_is_switched_off_for_being_a_loop(text, lock):
    result = feederopt.optimize(sketch(text), Study(lock=lock))
    assert result.before is not None and result.after.open == ("ab",)


def test_two_open_lines_that_differ_are_two_ties():
    assert feederopt.optimize(sketch("S-a a-b b/S b/S2")).after.open == ("ab",)
    assert feederopt.optimize(sketch("S-a a-b b/S b/S2", bS2={"r_ohm": 3})).after.open == ("ab", "bS2")


def test_a_spare_cable_stays_off_in_every_command():
    net = ring()
    spare = cable(net, 2, pp.create_bus(net, 20), 2.0, open_at=2)[0]
    result = feederopt.optimize(net)
    assert_agrees(result.before, net)
    assert spare not in switched_ids(result) and mentions(result, "lead to no load")
    assert feederopt.evaluate(net, [5]).open == ("5", str(spare))
    assert all(str(spare) not in row["close"] for row in feederopt.contingency(net).outages)
    pp.create_load(net, 5, 0.1)
    assert spare in switched_ids(feederopt.optimize(net))


def bay(net, start, end, closed):
    """A breaker between two disconnectors. Returns the three, with the breaker in the middle."""
    buses = [start, *pp.create_buses(net, 2, 20), end]
    kinds = zip(itertools.pairwise(buses), ("DS", "CB", "DS"), strict=True)
    return [pp.create_switch(net, near, far, "b", closed, kind) for (near, far), kind in kinds]


def ring_of_bays():
    net = pp.create_empty_network()
    stations = pp.create_buses(net, 4, 20)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, stations[1:], [1.0, 1.0, 3.0], 0.3)
    bays = []
    for start in stations:
        cable_end = pp.create_bus(net, 20)
        pp.create_line(net, start, cable_end, 3.0, CABLE)
        bays.append(bay(net, cable_end, (start + 1) % 4, closed=start != 3))
    return net, bays


def test_a_bay_is_closed_disconnectors_first_and_opened_by_its_breaker():
    net, bays = ring_of_bays()
    result = feederopt.optimize(net)
    assert_agrees(result.before, net)
    assert_agrees(result.after, feederopt.switched(net, result.configuration))
    assert result.after.loss_kw == pytest.approx(least_loss_kw(net, [[own[1]] for own in bays]), rel=1e-6)
    done = [(each.action, int(each.switch)) for each in result.switching]
    assert done == [*(("close", bays[3][place]) for place in (0, 2, 1)), ("open", bays[2][1])]
    assert not result.warnings


def test_a_cable_between_two_open_switches_is_one_open_point():
    net = ring()
    net.switch["closed"] = True
    net.line.loc[3, "in_service"] = False
    near, far = pp.create_buses(net, 2, 20)
    pp.create_line(net, near, far, 6.0, CABLE)
    tie = [pp.create_switch(net, *ends, "b", False) for ends in ((4, near), (far, 1))]
    study = Study(operable_switches=["line", "bus"])
    result = feederopt.optimize(net, study)
    assert_agrees(result.before, net)
    assert result.before.unsupplied == (str(near), str(far)) and result.after.unsupplied == ()
    assert_agrees(result.after, feederopt.switched(net, result.configuration))
    assert set(tie) < switched_ids(result) and len(result.sequence) == 1


def test_a_script_with_a_switch_at_each_end_of_its_tie(tmp_path):
    script = (CASES / "opendss" / "backfed-regulator" / "master.dss").read_text()
    tie = (
        "New Line.tie bus1=w1 bus2=t1 switch=yes\n"
        "New Line.link bus1=t1 bus2=t2 linecode=oh length=0.4 units=mi\n"
        "New Line.tie2 bus1=t2 bus2=e3 switch=yes\nOpen Line.tie2 1"
    )
    (path := tmp_path / "master.dss").write_text(
        script.replace("New Line.tie bus1=w1 bus2=e3 switch=yes", tie)
    )
    result = feederopt.optimize(path)
    assert result.before.loss_kw == pytest.approx(Peer(path).loss_kw, rel=1e-6)
    (step,) = result.sequence
    assert step.close == ("tie", "tie2")
    assert result.after.loss_kw == pytest.approx(Peer(path).switch(step.close, step.open).loss_kw, rel=1e-6)


def test_a_dead_tie_of_several_cables_is_energised_with_a_warning():
    network = sketch("S-a a-b b/x x=y y/S", x={"p_kw": 0, "q_kvar": 0}, y={"p_kw": 0, "q_kvar": 0})
    assert "Bus x, y is off today" in feederopt.optimize(network).warnings[0]


def test_disconnectors_on_lines_are_opened_only_when_asked_for_or_when_nothing_else_can():
    net = ring()
    net.load.loc[2, "p_mw"] = 9.0
    assert switched_ids(feederopt.optimize(net)) & {4, 5}
    net.switch.loc[[4, 5], "type"] = "DS"
    held = feederopt.optimize(net)
    assert not switched_ids(held) & {4, 5} and mentions(held, "--operable line,disconnector frees")
    freed = feederopt.optimize(net, Study(operable_switches=["disconnector"]))
    assert switched_ids(freed) & {4, 5} and "disconnector_on_load" in freed.sequence[0].flags
    assert "A disconnector makes or breaks load in step 1" in freed.warnings[0]
    net.switch["type"] = "DS"
    assert feederopt.optimize(net).after.open == freed.after.open


def test_a_disconnector_is_never_opened_where_its_line_has_a_breaker():
    net = ring()
    net.load.loc[2, "p_mw"] = 9.0
    (best,) = switched_ids(feederopt.optimize(net)) - {3}
    net.switch.loc[best, "type"] = "DS"
    assert switched_ids(feederopt.optimize(net, Study(operable_switches=["all"]))) == {3, best ^ 1}


def test_closed_bus_switches_that_are_left_out_are_named():
    net = ring()
    net.line.loc[2, "to_bus"] = joint = pp.create_bus(net, 20)
    net.switch = net.switch.drop([4, 5])
    coupler = pp.create_switch(net, joint, 4, "b")
    (note,) = mentions(feederopt.optimize(net), "closed bus switches")
    assert f": {coupler}. --operable line,bus" in note


def test_a_spot_network_is_opened_only_when_asked():
    result = feederopt.optimize(SPOT_NETWORK)
    assert result.after.open == ("sw1",) and mentions(result, "--operable line,mesh")
    assert len(feederopt.optimize(SPOT_NETWORK, Study(operable_switches=["mesh"])).after.open) == 2


@pytest.mark.slow
def test_network_protectors_open_when_their_feeder_fails():
    outages = {row["line"]: row for row in feederopt.contingency(SPOT_NETWORK).outages}
    assert outages["west1"]["interrupted_kw"] == pytest.approx(450) and outages["west1"]["close"] == ["tie"]
    (warning,) = feederopt.evaluate(SPOT_NETWORK, ["breaker", "tie"]).warnings
    assert "backwards" in warning and "net2" in warning


def low_voltage_grid(transformer_buses, open_lines):
    """A square of cables with one diagonal, fed from a ring that has a choice of its own."""
    net = ring()
    corners = pp.create_buses(net, 4, 0.4)
    pp.create_loads(net, corners, 0.03)
    for high, low in zip(transformer_buses, corners[::2], strict=False):
        pp.create_transformer(net, high, low, "0.4 MVA 20/0.4 kV")
    for number, (start, end) in enumerate([(0, 1), (1, 2), (2, 3), (3, 0), (1, 3)]):
        line = pp.create_line(net, corners[start], corners[end], 0.1, "NAYY 4x150 SE")
        pp.create_switch(net, corners[start], line, "l", closed=number not in open_lines)
    return net


@pytest.mark.parametrize(
    ("transformer_buses", "open_lines", "stays"),
    [([2, 4], [], True), ([2, 4], [3, 4], True), ([2], [], True), ([2], [4], False)],
)
def test_a_low_voltage_loop_stays_if_it_looks_designed(transformer_buses, open_lines, stays):
    net = low_voltage_grid(transformer_buses, open_lines)
    result = feederopt.optimize(net, Study(ease_limits=True))
    assert (max(switched_ids(result), default=0) < 8) == stays == (result.before is not None)
    assert_agrees(result.after, feederopt.switched(net, result.configuration))
    assert not any("backwards" in warning for warning in result.warnings)


@pytest.mark.slow
def test_the_390_node_network_is_left_whole():
    path = Path(os.environ.get("FEEDEROPT_REFERENCE", "absent"), "opendss", "ieee390", "Master.dss")
    if not path.exists():
        pytest.skip("FEEDEROPT_REFERENCE names no folder with ieee390")
    for kinds in (["line"], ["all"]):
        result = feederopt.optimize(path, Study(ease_limits=True, operable_switches=kinds))
        assert result.operations == 0 and result.eased_limits == ()
        assert np.round([result.after.loss_kw, 1e3 * result.after.min_voltage_pu]).tolist() == [550, 991]


def test_a_small_slack_in_an_island_gets_no_more_customers():
    net = ring()
    net.switch.loc[[1, 3], "closed"] = False
    pp.create_gen(net, 2, 0.0, slack=True)
    assert feederopt.optimize(net).operations
    net.gen["sn_mva"] = 1.2
    result = feederopt.optimize(net)
    assert {"1", "3"} <= set(result.after.open) and "too small for an infeed" in result.warnings[0]
    assert_agrees(result.before, net)


def test_a_pandapower_line_into_itself_is_the_shunt_that_runpp_makes_of_it():
    net = ring()
    pp.create_line(net, 2, 2, 5.0, CABLE)
    assert_agrees(feederopt.optimize(net).before, net)
