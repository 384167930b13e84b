"""Every command on an unbalanced network, against OpenDSS or a hand calculation."""

import itertools
import json
import math

import numpy as np
import pytest
from opendss_peer import Peer
from random_feeders import ring

import feederopt
from feederopt import Study
from feederopt.formats.cases import path_of

CASE = path_of("unbalanced21")
TIES = {"tie1", "tie2", "tie3", "tie4"}


@pytest.fixture(scope="module")
def network():
    return feederopt.read("unbalanced21")


def peer_with(open):
    return Peer(CASE).switch(TIES - set(open), set(open) - TIES)


@pytest.fixture(scope="module")
def states(network):
    """Every configuration that supplies all phases, with its losses and unbalance in OpenDSS."""
    found = {}
    for open in itertools.combinations([*TIES, *(f"sw{number}" for number in range(1, 6))], 4):
        try:
            state = feederopt.evaluate(network, open)
        except feederopt.InputError:
            continue
        if state.converged:
            peer = peer_with(open)
            found[frozenset(open)] = (peer.loss_kw, peer.unbalance_percent())
            assert (state.loss_kw, state.max_unbalance_percent) == pytest.approx(
                found[frozenset(open)], rel=1e-5
            )
    return found


def test_unbalance_is_an_objective_and_a_limit(network, states):
    wide = {"v_min_pu": 0.5, "max_loading_percent": math.inf}
    least = min(unbalance for _, unbalance in states.values())
    for method in ("exhaustive", "anneal"):
        result = feederopt.optimize(network, Study(objective="unbalance", **wide), method=method)
        assert result.after.objective_value == pytest.approx(least, rel=1e-5)
    strict = feederopt.optimize(network, Study(max_unbalance_percent=0.99 * least, **wide))
    assert (strict.status, strict.after.violations[0].kind) == ("infeasible", "unbalance")
    eased = feederopt.optimize(network, Study(max_unbalance_percent=0.99 * least, ease_limits=True, **wide))
    assert eased.status == "optimal"
    before = {bus["bus"]: bus["unbalance_percent"] for bus in eased.before.buses}
    for bus in (bus for bus in eased.after.buses if bus["unbalance_percent"] is not None):
        assert bus["unbalance_percent"] <= max(0.99 * least, before[bus["bus"]]) + 1e-4


def test_a_balanced_network_has_no_unbalance():
    state = feederopt.evaluate("baran33", study=Study(max_unbalance_percent=2))
    assert state.to_dict()["max_unbalance_percent"] is None
    assert any("the network is balanced" in note for note in state.notes)
    with pytest.raises(feederopt.InputError, match="objective unbalance"):
        feederopt.optimize("baran33", Study(objective="unbalance"))


def test_the_front_is_that_of_opendss(network, states):
    front = feederopt.pareto(
        network, ["loss", "unbalance"], study=Study(v_min_pu=0.5, max_loading_percent=math.inf)
    )
    unbeaten = {
        open
        for open, own in states.items()
        if not any(np.less(other, own).all() for other in states.values())
    }
    assert {frozenset(point["open"]) for point in front.points} == unbeaten


@pytest.mark.parametrize("options", [{"method": "lmaeo", "agents": 20, "iterations": 15}, {"prove": True}])
def test_other_methods_find_the_optimum(network, states, options):
    result = feederopt.optimize(network, **options)
    assert result.after.loss_kw == pytest.approx(min(loss_kw for loss_kw, _ in states.values()), rel=1e-6)


def test_locks_outages_and_operation_limits(network, states):
    for study, is_allowed in (
        (Study(lock=["sw2"]), lambda open: "sw2" not in open),
        (Study(outage=["tie1"]), lambda open: "tie1" in open),
        (Study(max_operations=2), lambda open: len(open - TIES) <= 1),
    ):
        least_kw = min(loss_kw for open, (loss_kw, _) in states.items() if is_allowed(open))
        assert feederopt.optimize(network, study).after.loss_kw == pytest.approx(least_kw, rel=1e-6)


def test_the_sequence_has_the_closed_loop_of_opendss(network):
    step, peer = feederopt.optimize(network).sequence[0], Peer(CASE)
    near, far = peer.element(f"line.{step.close[0]}").Voltages.view(complex).reshape(2, -1)
    assert step.voltage_across_pu == pytest.approx(abs(near - far).max() / (12470 / math.sqrt(3)), rel=1e-5)
    assert step.loop_loss_kw == pytest.approx(peer.switch(close=step.close).loss_kw, rel=1e-6)
    assert step.loss_kw == pytest.approx(peer.switch(open=step.open).loss_kw, rel=1e-6)


def test_restorations_are_confirmed_by_opendss(network):
    outages = feederopt.contingency(network).outages
    assert any(row["restored_kw"] for row in outages)
    for row in (row for row in outages if "." not in row["line"]):
        peer = Peer(CASE).switch(row["close"], [row["line"], *row["open"]])
        assert row["loss_kw"] == pytest.approx(peer.loss_kw, rel=1e-5), row["line"]
        assert {name.split(".")[0] for name, pu in peer.voltages_pu.items() if pu < 0.5} == set(
            row["dark_buses"]
        )


@pytest.mark.slow
def test_reliability_from_the_files_own_data(tmp_path):
    path = ring(
        tmp_path,
        """
        batchedit line..* faultrate=0 pctperm=100 repair=4
        edit line.head faultrate=2 pctperm=50
        new line.spur phases=1 bus1=c.1 bus2=e.1 length=2 faultrate=0.25 pctperm=100 repair=3
        new load.e bus1=e.1 phases=1 kv=7.2 kw=10 numcust=20
        edit load.base numcust=79
        new fuse.f line.spur 1 ratedcurrent=100
        new recloser.r line.head 1 phasetrip=900 groundtrip=900
        """,
    )
    indices = feederopt.reliability(path)
    # The head fails 0.3 times a year, and the tie brings all back in an hour. The spur blows only its fuse.
    assert indices.model == "protection"
    assert indices.saifi == pytest.approx((100 * 0.3 + 20 * 0.5) / 100)
    assert indices.saidi == pytest.approx((100 * 0.3 * 1 + 20 * 0.5 * 3) / 100)


SHAPES = """
    new loadshape.day npts=4 interval=6 mult=[0.4 0.9 1 0.6] qmult=[0.5 0.7 1 0.2]
    new loadshape.fine npts=8 interval=3 mult=[0 0.05 0.4 1 0.9 0.5 0.1 0]
    new loadshape.kw npts=8 interval=3 mult=[50 70 90 40 30 20 10 60] useactual=yes
    new loadshape.uneven npts=3 interval=0 hour=[3 15 24] mult=[0.2 1 0.5]
    new xycurve.efficiency npts=3 xarray=[0.1 0.4 1] yarray=[0.86 0.93 0.97]
    new xycurve.heat npts=2 xarray=[0 100] yarray=[1.1 0.7]
    new tshape.heat npts=8 interval=3 temp=[10 15 30 55 50 35 20 12]
    edit load.base daily=day
    edit load.single daily=uneven model=6
    new load.metered bus1=b kv=12.47 pf=0.9 daily=kw
    new load.fixed bus1=b kv=12.47 kw=80 daily=day status=fixed
    new load.placeholder bus1=b kv=12.47 daily=kw kw=0 pf=0.9
    new pvsystem.later bus1=b kv=12.47 pmpp=200 kva=250 kvar=0 daily=day
    edit pvsystem.later pf=-0.9 daily=fine
    edit load.base daily=fine daily=day
    new generator.g bus1=b kv=12.47 kw=200 pf=0.95 daily=fine
    new pvsystem.pv bus1=b kv=12.47 pmpp=900 kva=700 pf=0.95
    ~ daily=fine tdaily=heat effcurve=efficiency p-tcurve=heat
"""


def test_the_files_load_shapes_give_the_energy_of_a_daily_run(tmp_path):
    path = ring(tmp_path, SHAPES)
    network, profiles = feederopt.read(path), feederopt.read_profiles(path)
    for close, open in (([], []), (["tie"], ["far"])):
        peer, losses_kw, lowest_pu = Peer(path).switch(close, open), [], []
        peer.run("set mode=daily stepsize=3h number=1")
        for _ in range(8):
            peer.run("solve")
            losses_kw.append(peer.loss_kw)
            lowest_pu.append(min(peer.voltages_pu.values()))
        state = feederopt.evaluate(network, open or None, profiles=profiles)
        assert state.energy_loss_kwh == pytest.approx(3 * sum(losses_kw), rel=1e-6)
        assert state.min_voltage_pu == pytest.approx(min(lowest_pu), abs=1e-6)


def test_a_search_and_a_schedule_over_load_shapes(network, states):
    profiles = feederopt.read_profiles("unbalanced21")
    energies = [feederopt.evaluate(network, open, profiles=profiles) for open in states]
    least_kwh = min(state.energy_loss_kwh for state in energies if state.feasible)
    for method in ("exhaustive", "anneal"):
        assert feederopt.optimize(
            network, profiles=profiles, method=method
        ).after.energy_loss_kwh == pytest.approx(least_kwh)
    assert feederopt.schedule(network, profiles).schedule["energy_loss_kwh"] <= least_kwh * (1 + 1e-9)


@pytest.mark.slow
def test_a_batch_carries_the_includes_along(tmp_path):
    for name in ("common", "feeder"):
        (tmp_path / name).mkdir()
    included = ring(tmp_path / "common", name="Ring.dss")
    (tmp_path / "feeder" / "Master.dss").write_text("redirect ..\\COMMON\\ring.dss")
    (row,) = feederopt.batch([tmp_path / "feeder" / "Master.dss"], tmp_path / "results", workers=1)
    assert row["loss_kw_before"] == pytest.approx(Peer(included).loss_kw, rel=1e-6)
    included.write_text(included.read_text() + "\nnew load.x bus1=c yearly=nothing")
    (row,) = feederopt.batch([tmp_path / "feeder" / "Master.dss"], tmp_path / "results", workers=1)
    assert str(included) in row["error"]


def test_results_show_each_phase(network, tmp_path):
    result = feederopt.optimize(network)
    result.write_report(tmp_path / "report.html")
    result.export(tmp_path / "tables")
    assert "Lowest voltage (p.u.), phase 3" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "\nn6,3,False,True," in (tmp_path / "tables" / "bus_phase_results.csv").read_text()
    document = json.loads(json.dumps(result.after.to_dict(), allow_nan=False))
    assert [phase["phase"] for bus in document["buses"] if bus["bus"] == "c2" for phase in bus["phases"]] == [
        3
    ]


def test_a_load_that_sits_on_a_jump_of_its_law_still_has_a_solution(tmp_path):
    network = feederopt.read(
        ring(tmp_path, "edit load.single model=6 daily=default\nedit load.base daily=default")
    )
    (tmp_path / "ramp.csv").write_text(
        "hour,default,load.single\n" + "".join(f"{n},{n / 300},0.3\n" for n in range(300))
    )
    state = feederopt.evaluate(network, profiles=tmp_path / "ramp.csv")
    assert state.converged
    assert state.min_voltage_pu < 1.05 < state.max_voltage_pu
