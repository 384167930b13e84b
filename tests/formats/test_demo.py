"""The built-in town: its power flow against pandapower, and what its README says of it."""

import csv
import itertools
import shutil

import numpy as np
import pandapower
import pytest

import feederopt
from feederopt import Study
from feederopt.formats.cases import path_of

NOON, EVENING = 12, 18


def rows_of(table):
    with (path_of("demo") / f"{table}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


BUSES, LINES, HOURS = rows_of("buses"), rows_of("lines"), rows_of("profiles")
TODAY = [line["line"] for line in LINES if line["closed"] == "0"]


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def powers(name, hour):
    return column(BUSES, name) * [float(HOURS[hour].get(bus["profile"], 0)) for bus in BUSES]


@pytest.fixture(scope="module")
def net():
    """From the tables' own text, with each conductor's data from pandapower's standard types."""
    net = pandapower.create_empty_network()
    ids = pandapower.create_buses(net, len(BUSES), 11.0, index=column(BUSES, "bus").astype(int))
    pandapower.create_loads(net, ids, 0.0)
    for bus in BUSES:
        if bus["source"] == "1":
            pandapower.create_ext_grid(net, int(bus["bus"]), float(bus["v_set_pu"]))
    by_rating = {
        round(kind["max_i_ka"] * 1e3): kind
        for name, kind in net.std_types["line"].items()
        if name.endswith(("6/10 kV", " 10.0"))
    }
    kinds = [by_rating[int(line["max_i_a"])] for line in LINES]
    pandapower.create_lines_from_parameters(
        net,
        *(column(LINES, end).astype(int) for end in ("from_bus", "to_bus")),
        length_km=column(LINES, "length_km"),
        c_nf_per_km=0.0,
        name=[line["line"] for line in LINES],
        **{name: column(kinds, name) for name in ("r_ohm_per_km", "x_ohm_per_km", "max_i_ka")},
    )
    return net


def solved(net, opened, hour):
    net.line["in_service"] = ~net.line.name.isin(opened)
    net.load["p_mw"], net.load["q_mvar"] = powers("p_kw", hour) / 1e3, powers("q_kvar", hour) / 1e3
    pandapower.runpp(net, numba=False, tolerance_mva=1e-10)
    return net


def test_the_power_flow_is_pandapowers(net):
    ours, theirs = feederopt.evaluate("demo"), solved(net, TODAY, EVENING)
    assert [bus["voltage_pu"] for bus in ours.buses] == pytest.approx(theirs.res_bus.vm_pu.tolist(), abs=1e-8)
    assert ours.loss_kw == pytest.approx(theirs.res_line.pl_mw.sum() * 1e3, rel=1e-6)
    assert ours.max_loading_percent == pytest.approx(theirs.res_line.loading_percent.max(), rel=1e-6)
    westgate_mw, eastfield_mw = theirs.res_ext_grid.p_mw
    assert westgate_mw > 1.5 * eastfield_mw
    assert ours.notes == ours.violations == ()


def test_today_holds_all_day_as_in_pandapower(net):
    ours = feederopt.evaluate("demo", profiles="demo")
    losses_kw, voltages_pu = [], []
    for hour in range(24):
        solved(net, TODAY, hour)
        losses_kw.append(net.res_line.pl_mw.sum() * 1e3)
        voltages_pu += net.res_bus.vm_pu.tolist()
    assert (ours.energy_loss_kwh, ours.min_voltage_pu, ours.max_voltage_pu) == pytest.approx(
        (sum(losses_kw), min(voltages_pu), max(voltages_pu)), rel=1e-6
    )
    assert ours.warnings == ours.violations == ()


@pytest.mark.slow
def test_the_best_open_points_of_the_evening_fail_at_noon(net):
    evening = feederopt.optimize("demo", Study(objective="loss"))
    assert evening.after.loss_kw < 0.8 * evening.before.loss_kw
    assert solved(net, evening.after.open, NOON).res_bus.vm_pu.max() > 1.05
    day = feederopt.optimize("demo", Study(objective="loss"), profiles="demo")
    assert day.after.energy_loss_kwh < 0.9 * day.before.energy_loss_kwh
    assert solved(net, day.after.open, NOON).res_bus.vm_pu.max() < 1.05
    (warning,) = evening.warnings
    assert "load case summer noon" in warning and day.warnings == ()


@pytest.mark.slow
def test_a_limit_keeps_load_off_after_a_few_outages():
    result = feederopt.contingency("demo")
    partly = [outage for outage in result.outages if outage["restored_kw"] and outage["dark_kw"]]
    assert 2 <= len(partly) <= 6
    assert partly[0]["name"] == "Heath feeder"
    assert result.warnings == ()


def test_the_tables_hold_the_hour_of_the_highest_demand():
    assert powers("p_kw", EVENING).tolist() == column(BUSES, "p_kw").tolist()
    assert np.argmax([powers("p_kw", hour).clip(min=0).sum() for hour in range(24)]) == EVENING


def test_the_map_suits_the_lines():
    place = {bus["bus"]: complex(float(bus["x"]), float(bus["y"])) for bus in BUSES}
    spans = [(place[line["from_bus"]], place[line["to_bus"]]) for line in LINES]
    detours = column(LINES, "length_km") * 1e3 / [abs(end - start) for start, end in spans]
    assert 1 < detours.min() < detours.max() < 1.4

    def parts(span, other):
        start, end = span
        left, right = (((point - start) * (end - start).conjugate()).imag for point in other)
        return left * right < 0

    assert [pair for pair in itertools.combinations(spans, 2) if parts(*pair) and parts(*pair[::-1])] == []
    assert len({bus["name"] for bus in BUSES}) == len(BUSES)


def test_a_converted_copy_takes_the_same_profiles(tmp_path):
    assert feederopt.convert("demo", tmp_path / "town") == []
    copy, built_in = (feederopt.evaluate(source, profiles="demo") for source in (tmp_path / "town", "demo"))
    assert (copy.energy_loss_kwh, copy.saidi) == pytest.approx((built_in.energy_loss_kwh, built_in.saidi))


def test_a_folder_of_the_users_called_demo_is_still_read(tmp_path, monkeypatch):
    shutil.copytree(path_of("baran33"), tmp_path / "demo")
    (tmp_path / "demo" / "profiles.csv").write_text("hour,demand\n0,0.5\n1,1\n")
    monkeypatch.chdir(tmp_path)
    assert len(feederopt.read("demo").buses) == 33
    assert feederopt.evaluate("demo", profiles="demo").hours == 2
    assert {case["name"]: case["buses"] for case in feederopt.cases()}["demo"] == len(BUSES)
