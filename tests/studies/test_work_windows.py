"""The hours in which a line can be out for work."""

import numpy as np
import pandas as pd
import pytest
from builders import sketch
from pandapower_checks import highest_loading, ring, solve

import feederopt
from feederopt import Study
from feederopt.report.wording.work import describe_hours

# Without Sa, line Tc carries 19.4 A times the factor.
RING = "S-a a-b b/c T-c c-d"


def work_of(network, rows, line, **settings):
    outages = feederopt.contingency(network, profiles=rows, study=Study(**settings)).outages
    return next(row["work"] for row in outages if row["line"] == line)


def town():
    return sketch(RING, bus={"profile": "p"}, d={"p_kw": 0, "q_kvar": 0}, Tc={"max_i_a": 15})


@pytest.mark.slow
def test_the_months_and_the_hours_of_the_day():
    times = pd.date_range("2023-01-01", "2023-12-31 23:00", freq="h")
    is_high = ~times.month.isin([6, 7, 8]) & (times.hour >= 7) & (times.hour < 22)
    rows = pd.DataFrame({"time": times, "p": np.where(is_high, 1.0, 0.5)})
    work = work_of(town(), rows, "Sa")
    assert (work["hours"], work["close"], work["open"]) == ((~is_high).sum(), ["bc"], [])
    assert sum(window["hours"] for window in work["windows"]) == work["hours"]
    assert (work["months"], work["hours_of_day"]) == ([6, 7, 8], [*range(7), 22, 23])
    text = describe_hours(work)
    assert "All through June to August. Each day from 22:00 to 07:00." in text
    assert "The longest of 274 windows: 92 days from 2023-05-31 22:00" in text
    assert describe_hours(work_of(town(), rows, "Sa", emergency_loading_percent=135)) == "At any time."
    assert work_of(town(), rows, "cd")["cuts_off"]
    assert feederopt.optimize(town(), Study(outage=["Sa"]), profiles=rows).work == work


def test_a_window_does_not_span_a_gap_and_a_few_days_are_no_month():
    times = [
        *pd.date_range("2023-01-10", periods=24, freq="h"),
        *pd.date_range("2023-07-10", periods=24, freq="h"),
    ]
    work = work_of(town(), pd.DataFrame({"time": times, "p": [1.0] + [0.5] * 47}), "Sa")
    assert ([window["hours"] for window in work["windows"]], work["months"]) == ([23, 24], [])


def test_work_cuts_off_no_generator():
    network = sketch("S-a a/b S-b", bus={"profile": "p"}, a={"p_kw": -100})
    assert work_of(network, pd.DataFrame({"hours": 1, "p": [1.0, 0.5]}), "Sa")["close"] == ["ab"]


@pytest.mark.slow
def test_an_unbalanced_network_agrees_with_an_evaluation_of_that_switching():
    rows = feederopt.read_profiles("unbalanced21")
    given = set(feederopt.read("unbalanced21").configuration.open)
    outages = feederopt.contingency("unbalanced21", profiles=rows, study=Study(v_min_pu=0.95)).outages
    limited = [row for row in outages if 0 < row["work"]["hours"] < row["work"]["total_hours"]]
    assert limited
    for row in limited:
        work, study = row["work"], Study(v_min_pu=0.95, outage=[row["line"]])
        opened = given - set(work["close"]) | set(work["open"])
        state = feederopt.evaluate("unbalanced21", opened, study=study, profiles=rows)
        assert state.hours_outside_limits == work["total_hours"] - work["hours"]


def test_the_cap_holds_for_work_too():
    network = sketch("S-a a-b b/c T-c c-d d/e S-e", bus={"profile": "p"}, Tc={"max_i_a": 21})
    rows = pd.DataFrame({"hours": [1, 2], "p": [1.0, 0.5]})
    assert work_of(network, rows, "Sa")["hours"] == 3
    assert work_of(network, rows, "Sa", restoration_operations=1)["hours"] == 2


@pytest.mark.slow
def test_pandapower_confirms_each_row():
    net = ring()
    net.line["max_i_ka"], net.load["profile"] = 0.11, ["a", "b", "a"]
    factors = np.random.default_rng(0).uniform(0.4, 1.2, (24, 2))
    rows = pd.DataFrame(
        {"time": pd.date_range("2023-03-01", periods=24, freq="h"), "a": factors[:, 0], "b": factors[:, 1]}
    )
    labels, given = feederopt.read_profiles(rows).labels, set(feederopt.read(net).configuration.open)
    for work in (work_of(net, rows, "0"), feederopt.optimize(net, Study(outage=["0"]), profiles=rows).work):
        state = feederopt.switched(net, given - set(work["close"]) | set(work["open"]))
        state.line.loc[0, "in_service"] = False
        holds = []
        for a, b in factors:
            state.load["scaling"] = [a, b, a]
            solve(state)
            holds.append(highest_loading(state) <= 100 and state.res_bus.vm_pu.between(0.9, 1.1).all())
        spans = [
            range(labels.index(each["first"]), labels.index(each["last"]) + 1) for each in work["windows"]
        ]
        assert [row for span in spans for row in span] == np.flatnonzero(holds).tolist()
        assert 0 < sum(holds) < 24
