"""The steps of a restoration, and what keeps load off."""

import math

import naive
import naive_outages
import pandapower as pp
import pandas as pd
import pytest
from builders import random_rows, read_rows, sketch
from commands import run
from sampling import quick_first

import feederopt
from feederopt import Study

# Each bus draws 6.5 A. Without Sa, line Tc can take a and b only if d goes over to S first.
TWO_TIES = "S-a a-b b/c T-c c-d d/e S-e"


def outage(network, line, **settings):
    return next(
        row for row in feederopt.contingency(network, study=Study(**settings)).outages if row["line"] == line
    )


def actions(row):
    return [[f"{each['action']} {each['switch']}" for each in step["switching"]] for step in row["sequence"]]


def random_radial(seed):
    buses, lines = random_rows(seed, 10, 4)
    start = min(naive.all_radial(buses, lines), key=naive.violation)
    lines = [
        line | {"closed": int(line["line"] not in start["open"]), "remote": number % 2}
        for number, line in enumerate(lines)
    ]
    return buses, lines, frozenset(line["line"] for line in lines if line["closed"])


@pytest.mark.parametrize("seed", quick_first(3, range(40)))
def test_each_step_is_safe_and_brings_back_what_it_says(seed):
    buses, lines, start = random_radial(seed)
    peer = naive_outages.Outages(buses, lines, v_min_pu=0.96)
    for row in feederopt.contingency(read_rows(buses, lines), study=Study(v_min_pu=0.96)).outages:
        closed = start - {row["line"]}
        worst = max(peer.violation(closed), peer.violation(closed - {*row["open"]} | {*row["close"]}))
        for step in row["sequence"]:
            dark_kw = peer.dark_kw(closed)
            for operation in step["switching"]:
                live, switch = peer.live(closed), operation["switch"]
                assert switch != row["line"] and (switch in closed) == (operation["action"] == "open")
                closed ^= {switch}
                assert live <= peer.live(closed)
            violation = peer.violation(closed)
            assert step["within_limits"] == (violation == 0)
            assert ("breaks_limit" in step["flags"]) == (violation > worst + 1e-7)
            assert step["dark_kw"] == pytest.approx(peer.dark_kw(closed))
            assert step["restored_kw"] == pytest.approx(dark_kw - step["dark_kw"])
        assert closed == start - {row["line"], *row["open"]} | {*row["close"]}


@pytest.mark.parametrize("seed", quick_first(2, range(25)))
def test_the_cap_is_named_only_where_more_operations_help(seed):
    buses, lines, start = random_radial(seed)
    peer, cap = naive_outages.Outages(buses, lines, v_min_pu=0.96), 1 + seed % 2
    study = Study(v_min_pu=0.96, restoration_operations=cap)
    for row in feederopt.contingency(read_rows(buses, lines), study=study).outages:
        if not row["dark_kw"]:
            assert row["limited_by"] is None
        elif row["within_limits"]:
            free, kind = peer.restored(start, row["line"], math.inf), row["limited_by"]["kind"]
            assert row["unreachable_kw"] == pytest.approx(free.unreachable_kw)
            assert (kind == "no_tie") == (row["dark_kw"] == pytest.approx(free.unreachable_kw))
            assert (
                (kind == "operations")
                == row["more_operations_help"]
                == (free.dark_kw < row["dark_kw"] - 1e-6)
            )
            assert kind != "unknown"


def test_a_feeder_is_relieved_before_it_picks_up_and_closes_before_it_opens():
    row = outage(sketch(TWO_TIES, Tc={"max_i_a": 21}), "Sa")
    assert actions(row) == [["close de", "open cd"], ["close bc"]]
    assert [(step["restored_kw"], step["dark_kw"]) for step in row["sequence"]] == [(0, 200), (200, 0)]
    assert [each["action"] for each in row["switching"]] == ["open", "close", "close"]


@pytest.mark.parametrize(
    ("remote", "order"),
    [
        ((), [["open ab", "close bT"], ["close aT"]]),
        (("ab", "aT"), [["open ab", "close aT"], ["close bT"]]),
        (("ab",), [["open ab"], ["close bT"], ["close aT"]]),
    ],
)
def test_remote_switches_come_first_and_then_the_most_load(remote, order):
    changes = {line: {"max_i_a": 10, "remote": int(line in remote)} for line in ("ab", "aT", "bT")}
    assert actions(outage(sketch("S-a a-b a/T b/T", b={"p_kw": 120}, **changes), "Sa")) == order


def test_a_step_that_must_break_a_limit_says_so():
    """In the end the generator at c feeds a and b. Either tie overloads a line until c has moved over."""
    network = sketch(
        "S-a a-b b/c T-c a/T",
        c={"p_kw": -190, "q_kvar": -95},
        Tc={"max_i_a": 13},
        aT={"max_i_a": 3},
        bc={"max_i_a": 12.5},
    )
    found = feederopt.contingency(network)
    first, last = next(row["sequence"] for row in found.outages if row["line"] == "Sa")
    assert (first["broken_limit"]["line"], last["within_limits"]) == ("bc", True)
    assert "No order of steps was found" in " ".join(found.warnings)


@pytest.mark.slow
def test_a_closed_bus_coupler_holds_in_each_row_of_the_profiles():
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [110, 20, 20, 20, 20])
    pp.create_ext_grid(net, 0)
    for busbar in (1, 2):
        pp.create_transformer(net, 0, busbar, "25 MVA 110/20 kV")
        pp.create_line_from_parameters(net, busbar, busbar + 2, 1, 0.05, 0.05, 0, 1)
        pp.create_load(net, busbar + 2, 14, profile="p")
    pp.create_switch(net, 1, 2, "b", closed=False)
    rows = pd.DataFrame({"hours": [1, 2], "p": [1.0, 0.5]})
    for percent, dark_kw, hours in ((100, 14000, 2), (130, 0, 3)):
        found = feederopt.contingency(net, profiles=rows, study=Study(emergency_loading_percent=percent))
        row = next(row for row in found.outages if row["line"] == "trafo:0")
        assert (row["dark_kw"], row["work"]["hours"], row["work"]["close"]) == (dark_kw, hours, ["0"])
        assert not dark_kw or row["limited_by"]["line"] == "trafo:1"


def test_the_limit_is_that_of_the_next_load_and_spurs_count_apart():
    network = sketch("S-a a-b b/c T-c c-d", Tc={"max_i_a": 21})
    limit = outage(network, "Sa")["limited_by"]
    assert (limit["kind"], limit["line"], limit["limit"]) == ("loading", "Tc", 100)
    all_on = feederopt.evaluate(network, ["Sa"])
    assert limit["value"] == pytest.approx(all_on.max_loading_percent)
    spur, found = outage(network, "cd"), feederopt.contingency(network)
    assert (spur["limited_by"]["kind"], spur["unreachable_kw"]) == ("no_tie", 100)
    assert (found.n1_dark_kw, found.n1_unreachable_kw) == (200, 100)


def test_a_limit_that_is_broken_anyway_is_not_taken_for_the_cause():
    row = outage(sketch("S-a a-b b/c T-c S-e", Tc={"max_i_a": 15}, Se={"max_i_a": 2}), "Sa")
    assert (row["broken_limit"]["line"], row["limited_by"]["line"]) == ("Se", "Tc")


@pytest.mark.slow
def test_an_unbalanced_network_names_the_phase():
    found = feederopt.contingency("unbalanced21", study=Study(v_min_pu=0.95))
    held = [row for row in found.outages if row["dark_kw"] > row["unreachable_kw"]]
    assert held and all(row["limited_by"]["phase"] for row in held)
    for row in found.outages:
        if row["sequence"]:
            assert row["sequence"][-1]["min_voltage_pu"] == pytest.approx(row["min_voltage_pu"])


def test_each_outage_is_shown_in_its_worst_load_case_and_each_case_has_its_sum():
    network = sketch("S-a a-b b/c T-c c-d", Tc={"max_i_a": 28})
    cases = pd.DataFrame({"case": ["peak", "night"], "load": [1.3, 0.5], "generation": 1})
    found = feederopt.contingency(network, load_cases=cases)
    assert {row["line"]: (row["case"], row["dark_kw"]) for row in found.outages if row["dark_kw"]} == {
        "Sa": ("peak", 130),
        "cd": ("peak", 130),
    }
    sums = {row["case"]: (row["n1_dark_kw"], row["n1_unreachable_kw"]) for row in found.load_cases}
    assert sums == {None: (100, 100), "peak": (260, 130), "night": (50, 50)}


def test_a_row_that_is_not_proven_is_marked(tmp_path):
    found = feederopt.contingency(sketch("S-a a-b b/c T-c", Tc={"max_i_a": 15}))
    found.outages[0]["proven"] = False
    found.write_report(tmp_path / "page.html")
    assert "<td>*100.0</td>" in (tmp_path / "page.html").read_text()


def test_the_terminal_says_what_keeps_load_off():
    flags = ("--open", "L4", "--emergency-v-min", "0.93", "--restoration-operations", 1)
    text = " ".join(run("contingency", "docs/examples/town", *flags).stdout.split())
    assert "More would come back with 2 operations, and 1 is allowed." in text
