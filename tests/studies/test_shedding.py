"""`optimize` with lines out, where not everyone can be supplied."""

import naive
import naive_outages
import pandapower as pp
import pandas as pd
import pytest
from builders import random_rows, read_rows, sketch
from commands import run, run_json
from pandapower_checks import CABLE, highest_loading, solve
from sampling import quick_first

import feederopt
from feederopt import Study

# Each bus takes 6.5 A, so the tie can carry two of them.
RING = {"text": "S-a a-b b-c c/T b-d", "cT": {"max_i_a": 14}}


def restoration(network, outage, profiles=None, load_cases=None, **settings):
    result = feederopt.optimize(
        network, Study(outage=outage, **settings), profiles=profiles, load_cases=load_cases
    )
    return result, result.restoration


@pytest.mark.parametrize("seed", quick_first(2, range(25)))
def test_two_lines_out_equal_brute_force(seed):
    buses, lines = random_rows(seed, 9, 3)
    start = min(naive.all_radial(buses, lines), key=naive.violation)
    lines = [line | {"closed": int(line["line"] not in start["open"])} for line in lines]
    closed, network = [line["line"] for line in lines if line["closed"]], read_rows(buses, lines)
    for first, second in zip(closed, closed[2:], strict=False):
        left = [line for line in lines if line["line"] != second]
        best = naive_outages.Outages(buses, left, 0.97).restored(frozenset(closed) - {second}, first, 99)
        result, row = restoration(network, [first, second], v_min_pu=0.97)
        if row:
            assert (row["dark_kw"], row["within_limits"], row["unreachable_kw"]) == pytest.approx(best)
            assert result.restored.unsupplied_kw == pytest.approx(best.dark_kw)
        elif result.after.feasible:
            assert best.within_limits and best.dark_kw == pytest.approx(best.unreachable_kw)


def test_the_harmful_steps_are_neither_shown_nor_written(tmp_path):
    flags = ("optimize", "baran33", "--outage", "2")
    outcome = run(*flags, "--output", tmp_path / "restored", exit_code=3)
    shown = " ".join(outcome.stdout.split())
    assert "1,975 kW come back, and 1,280 kW stay off" in shown
    assert "0.798" not in shown and "least violating" not in shown
    assert "with the restoration, which leaves 1,280 kW off" in " ".join(outcome.stderr.split())
    document = run_json(*flags, exit_code=3)
    assert (document["status"], document["after"]["min_voltage_pu"]) == (
        "infeasible",
        pytest.approx(0.7985, 1e-3),
    )
    assert any("Do not switch to it" in warning for warning in document["warnings"])
    written = feederopt.read(tmp_path / "restored")
    assert set(written.configuration.open) == set(document["restored"]["open"])
    assert document["restored"]["min_voltage_pu"] >= 0.9


@pytest.mark.slow
def test_the_report_and_the_export_have_the_restoration(tmp_path):
    result, row = restoration(sketch(**RING), ["Sa"])
    result.write_report(tmp_path / "report.html")
    result.export(tmp_path / "tables")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "200.0 kW come back, and 200.0 kW stay off" in page and "The least violating state" not in page
    steps = pd.read_csv(tmp_path / "tables/restoration_sequence.csv")
    assert sorted(steps["switch"]) == sorted(row["close"] + row["open"]) == ["ab", "bd", "cT"]


@pytest.mark.slow
@pytest.mark.parametrize("cap", [None, 3])
def test_one_line_is_restored_as_by_contingency(cap):
    rows = feederopt.contingency("baran33", study=Study(restoration_operations=cap)).outages
    (listed,) = (row for row in rows if row["line"] == "2")
    _, row = restoration("baran33", ["2"], restoration_operations=cap)
    assert all(row[key] == listed[key] for key in ("close", "open", "proven", "dark_buses"))


def test_emergency_limits_apply_only_if_they_are_given():
    network = sketch(**RING)
    assert restoration(network, ["Sa"])[1]["dark_kw"] == 200
    assert restoration(network, ["Sa"], emergency_loading_percent=150)[1]["dark_kw"] == 100
    result, row = restoration(network, ["Sa"], emergency_loading_percent=200)
    assert row is None and result.status == "optimal" and 180 < result.after.max_loading_percent < 200
    assert not any("no effect" in note for note in result.notes)


@pytest.mark.parametrize("cap", ["restoration_operations", "max_operations"])
def test_either_cap_holds(cap):
    _, row = restoration(sketch(**RING), ["Sa"], **{cap: 2})
    assert (row["dark_kw"], row["close"], row["open"]) == (300, ["cT"], ["bc"])


def test_a_cap_that_no_restoration_needs_is_named():
    result, _ = restoration(sketch("S-a a-b b/T"), ["Sa"], restoration_operations=0)
    assert any("--restoration-operations) has no effect" in note for note in result.notes)


def test_a_spur_counts_as_unreachable():
    _, row = restoration(sketch(**RING), ["Sa", "bd"])
    assert (row["interrupted_kw"], row["dark_kw"], row["unreachable_kw"]) == (400, 200, 100)
    assert (row["lines"], row["dark_buses"], row["sequence"][-1]["dark_kw"]) == (
        ["Sa", "bd"],
        ["a", "d"],
        200,
    )


def test_a_start_with_a_loop_gets_a_warning():
    result, row = restoration(sketch("S-a a-b b-c c/T S-e e-T", cT={"max_i_a": 14}), ["Sa"])
    assert row is None and any("Do not switch to this state" in note for note in result.warnings)


@pytest.mark.slow
def test_one_restoration_holds_in_every_row_and_load_case():
    network = sketch(**RING)
    curve = pd.DataFrame({"time": ["00:00", "06:00", "12:00"], "demand (factor)": [0.4, 1.5, 1.0]})
    result, row = restoration(network, ["Sa"], profiles=curve)
    assert (row["dark_buses"], row["dark_kw"], row["time"]) == (["a", "b", "d"], 450, "06:00")
    assert result.restored.feasible and result.work["hours"] == 6
    cases = pd.DataFrame({"case": ["low", "peak"], "load": [0.3, 1.5], "generation": [1, 1]})
    result, row = restoration(network, ["Sa"], load_cases=[cases])
    assert (row["dark_buses"], row["dark_kw"], row["case"]) == (["a", "b", "d"], 450, "peak")
    assert [case["within_limits"] for case in result.restored.load_cases] == [True, True]


@pytest.mark.slow
def test_a_larger_network_is_searched_in_all_load_cases():
    cases = pd.DataFrame({"case": ["low", "peak"], "load": [0.3, 1.0], "generation": [1, 1]})
    _, row = restoration("baran33", ["2"], load_cases=[cases])
    assert row["dark_kw"] == pytest.approx(1280)


@pytest.mark.slow
def test_a_transformer_that_is_out_may_close_the_coupler():
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [110, 20, 20, 20, 20])
    pp.create_ext_grid(net, 0)
    for busbar in (1, 2):
        pp.create_transformer(net, 0, busbar, "25 MVA 110/20 kV")
        pp.create_line(net, busbar, busbar + 2, 1.0, CABLE)
    pp.create_switch(net, 1, 2, "b", closed=False, type="CB")
    pp.create_switch(net, 3, pp.create_line(net, 3, 4, 1.0, CABLE), "l", closed=False)
    pp.create_loads(net, [3, 4], [8.0, 8.0])
    result, row = restoration(net, ["trafo:0"])
    assert not result.after.feasible and (row["dark_kw"], row["close"]) == (0, ["0"])
    state = feederopt.switched(net, result.restored.configuration)
    state.trafo.loc[0, "in_service"] = False
    assert highest_loading(solve(state)) == pytest.approx(row["max_loading_percent"], rel=1e-5)
