"""`plan` keeps its promise, and says no more than it has checked."""

import csv
import json
from pathlib import Path

import lxml.html
import numpy as np
import openpyxl
import pandas as pd
import pytest
from builders import read_rows, sketch
from commands import run, run_json
from distributed import LocalCluster
from naive_plans import CHECKS, PEAK, V_MIN_PU, Plans, radial_rows
from sampling import quick_first

import feederopt
from feederopt import Study

OPENDSS = Path(__file__).parents[1] / "cases" / "opendss"
RING = "S-a a-b b-c c-d d/S"
RATED = {"max_i_a": 200, "failure_rate": 0.1, "repair_h": 4}


def ring(**changes):
    """The best open point is in its middle."""
    return sketch(RING, bus={"customers": 10}, line=RATED, **changes)


def saved(network, folder):
    feederopt.write(network, folder)
    return folder


def checks_of(result):
    return {(row["check"], row["case"]): row for row in result.checks}


def text_of(*arguments, exit_code=0):
    return " ".join(run("plan", *arguments, exit_code=exit_code).stdout.split())


@pytest.mark.parametrize("seed", quick_first(0, range(25)))
def test_the_plan_its_checks_and_the_gain_given_up_equal_brute_force(seed):
    rows, percent = radial_rows(seed), [0.5, 5, 15][seed % 3]
    plans = Plans(*rows)
    checks = CHECKS[:-1] if plans.is_eased_after_outages() else CHECKS
    no_worse = [check for check in checks if check in ("n-1", "saidi", "saifi")]
    study = Study(objective="loss", v_min_pu=V_MIN_PU, min_gain_percent=percent, no_worse=no_worse)
    result = feederopt.plan(read_rows(*rows), study, load_cases=pd.DataFrame(PEAK))

    stages = [plans.figures(plans.best(checks[:count], percent))["loss"] for count in range(len(checks) + 1)]
    assert result.after.loss_kw == pytest.approx(stages[-1])
    assert result.decision == ("switch" if result.operations else "leave")
    assert result.unconstrained == pytest.approx(stages[0])
    parts = np.diff([min(stages[count:]) for count in range(len(stages))])
    expected = {check: part for check, part in zip(checks, parts, strict=True) if part > 1e-7}
    assert {row["checks"][0]: row["gain"] for row in result.given_up} == pytest.approx(expected)

    found = checks_of(result)
    for case in plans.loadings:
        for side, state in (("before", plans.today), ("after", frozenset(result.after.open))):
            figures = plans.figures(state, case)
            assert found["v_min", case][side] == pytest.approx(figures["voltages_pu"].min())
            assert found["loading", case][side] == pytest.approx(figures["balance"])
            assert found["saidi", None][side] == pytest.approx(figures["saidi"])
            for kind, excess in plans.excesses(state, case).items():
                assert found[kind, case][f"outside_{side}"] == (excess > 1e-9).sum()
            if "n-1" in checks:
                assert found["n-1", case][side] == pytest.approx(
                    plans.after_outages(state, case)[0], abs=1e-3
                )
    assert all(row["passed"] is not False for row in result.checks if "on_the_way" not in row["check"])


def test_the_defaults_and_what_cannot_be_checked():
    document = feederopt.plan(ring()).to_dict()
    assert document.keys() > feederopt.optimize(ring()).to_dict().keys()
    defaults = {
        "ease_limits": True,
        "no_worse": ["n-1", "saidi", "saifi"],
        "min_gain_percent": 0.5,
        "emergency_loading_percent": "own",
        "restoration_operations": 3,
    }
    for key, value in defaults.items():
        assert document["settings"][key] == {"value": value, "set_by": "default"}
    assert not [note for note in document["notes"] if "no effect" in note]
    assert (document["decision"], document["after"]["open"]) == ("switch", ["bc"])
    unchecked = {row["check"] for row in document["checks"] if row["passed"] is None}
    assert unchecked == {"unbalance", "load_cases", "fault_levels", "protection"}
    assert all(bool(row["needs"]) == (row["passed"] is None) for row in document["checks"])
    bare = checks_of(feederopt.plan(sketch(RING)))
    assert (
        "failure_rate, customers" in bare["saifi", None]["needs"] and bare["loading", None]["passed"] is None
    )


@pytest.mark.parametrize("by", ["flag", "study", "python"])
def test_each_default_can_be_switched_off(by, tmp_path):
    off = {"ease_limits": False, "no_worse": [], "min_gain_percent": 0, "load_cases": []}
    folder = saved(ring(), tmp_path / "net")
    (folder / "load_cases.csv").write_text("case,load,generation\nhigh,2,0\n")
    assert [row["case"] for row in feederopt.plan(folder).after.load_cases] == ["high"]
    (study := tmp_path / "study.toml").write_text(
        'ease_limits = false\nno_worse = "None"\nmin_gain_percent = 0\n'
        'load_cases = "none"\nemergency_v_min_pu = "none"'
    )
    flags = "--no-ease-limits --no-worse none --min-gain 0 --load-case none --emergency-v-min none"
    if by == "python":
        document = feederopt.plan(folder, Study(**off, emergency_v_min_pu="none")).to_dict()
    else:
        document = run_json("plan", folder, *(flags.split() if by == "flag" else ["--study", study]))
    for key, value in (off | {"emergency_v_min_pu": None}).items():
        assert document["settings"][key] == {"value": value, "set_by": "flag" if by == "flag" else "study"}
    needs = {row["check"]: row["needs"] for row in document["checks"]}
    assert needs["n-1"] == "--no-worse n-1" and "--load-case own" in needs["load_cases"]


def test_leaving_it_is_a_good_answer_and_names_the_check(tmp_path):
    folder = saved(ring(dS={"failure_rate": 5}), tmp_path / "net")
    text = text_of(folder, "--objective", "loss")
    assert text.startswith("Network: net Leave it as it is.")
    today, best = (feederopt.evaluate(folder, [tie]).loss_kw for tie in ("dS", "bc"))
    assert "The plan gives up 100.0% of that gain" in text and f"SAIDI {today - best:.3f} 100.0%" in text
    allowed = text_of(folder, "--objective", "loss", "--no-worse", "n-1")
    assert "Failed: SAIDI and SAIFI." in allowed and "passes each check" not in allowed


def test_a_limit_that_is_broken_today_gets_no_all_clear(tmp_path):
    network = sketch(f"{RING} S=e", bus={"customers": 10}, line=RATED, Se={"max_i_a": 5})
    result = feederopt.plan(network)
    row = checks_of(result)["loading", None]
    assert (result.decision, row["passed"], row["outside_before"], row["outside_after"]) == (
        "switch",
        True,
        1,
        1,
    )
    assert any("breaks limits today" in warning for warning in result.warnings)
    folder = saved(network, tmp_path / "net")
    text = text_of(folder)
    assert "Outside the limits today and afterwards, though no worse: loading." in text
    assert "passes each check" not in text and "129.3 129.3 outside" in text
    assert "Still outside the limits: Loading of line Se is 129.3%, above the limit of 100" in text
    # The least violating state is not offered, since it could be worse than today in another check.
    strict = run_json("plan", folder, "--no-ease-limits", exit_code=3)
    assert (strict["decision"], strict["operations"]) == ("none", 0)


def test_a_figure_that_moves_towards_its_limit_is_named(tmp_path):
    text = text_of(saved(ring(dS={"max_i_a": 40}), tmp_path / "net"))
    assert "Worse than today, but within the limits: loading." in text


@pytest.mark.slow
def test_a_meshed_network_is_told_what_opening_it_costs(tmp_path):
    meshed = sketch(RING.replace("/", "-"), bus={"customers": 10}, line=RATED)
    result = feederopt.plan(meshed)
    saidi = checks_of(result)["saidi", None]
    assert (result.decision, result.operations) == ("switch", 1)
    assert (saidi["before"], saidi["passed"]) == (result.as_given.saidi, False)
    assert "Failed: SAIDI and SAIFI." in text_of(saved(meshed, tmp_path / "net"))


@pytest.mark.slow
def test_an_outage_and_a_state_without_a_power_flow():
    result = feederopt.plan(ring(), Study(outage=["ab"]))
    assert [each.switch for each in result.switching] == ["dS"]
    assert all(row["passed"] is not False for row in result.checks)
    weak = feederopt.plan(ring(dS={"max_i_a": 15}), Study(outage=["ab"]))
    assert (weak.decision, weak.restoration["dark_kw"], weak.restored.feasible) == ("none", 100, True)
    assert "100.0 kW stay off" in weak._repr_html_()
    heavy = sketch(RING, d={"p_kw": 7000})
    result = feederopt.plan(heavy)
    row = checks_of(result)["v_min", None]
    assert not result.before.converged and result.decision == "switch"
    assert (row["before"], row["passed"]) == (None, True) and row["after"] >= 0.9
    assert {"n-1", "loops_on_the_way"} <= {row["check"] for row in result.checks if row["passed"] is None}


@pytest.mark.slow
def test_with_profiles_the_limits_hold_in_every_row():
    rows = pd.DataFrame({"hours": 1, "load": [0.5, 3.0, 1.0]})
    result = feederopt.plan(ring(dS={"max_i_a": 30}), objective="loss", profiles=rows)
    assert result.after.open == ("cd",) and checks_of(result)["loading", None]["after"] < 100
    assert {row["time"] for row in result.checks if row["check"] == "n-1"} >= {result.after.peak_time}


@pytest.mark.slow
@pytest.mark.parametrize("case", ["answer-trips-protection", "backfed-regulator"])
def test_it_harms_no_device_that_optimize_would(case):
    path = OPENDSS / case / "master.dss"
    assert feederopt.optimize(path).after.warnings
    result = feederopt.plan(path)
    assert not feederopt.evaluate(path, result.configuration).warnings
    assert checks_of(result)["equipment", None]["passed"]
    assert any("equipment" in row["checks"] for row in result.given_up)
    assert checks_of(feederopt.plan(path, Study(no_worse=[])))["equipment", None]["passed"] is False


@pytest.mark.slow
def test_the_checks_are_made_with_the_adjusted_taps():
    result = feederopt.plan("unbalanced21", Study(adjust=["taps", "capacitors"], max_unbalance_percent=2))
    assert result.adjustments
    moved = feederopt.evaluate("unbalanced21", result.configuration)
    found = checks_of(result)
    assert found["v_max", None]["after"] == pytest.approx(moved.max_voltage_pu)
    assert found["unbalance", None]["after"] == pytest.approx(moved.max_unbalance_percent)
    assert found["n-1", None]["after"] == pytest.approx(result.after.n1_dark_kw)
    assert all(row["passed"] is not False for row in result.checks if "on_the_way" not in row["check"])
    given_up = sum(row["gain"] for row in result.given_up)
    assert result.unconstrained + given_up == pytest.approx(result.after.objective_value)


@pytest.mark.slow
def test_whenever_it_is_stopped_the_answer_keeps_the_promise():
    rows = next(own for own in map(radial_rows, range(99)) if not Plans(*own).is_eased_after_outages())
    plans, network, study = Plans(*rows), read_rows(*rows), Study(objective="loss", v_min_pu=V_MIN_PU)
    arguments = {"load_cases": pd.DataFrame(PEAK), "method": "anneal"}
    reports = []
    feederopt.plan(network, study, **arguments, progress=reports.append)
    results = [feederopt.plan(network, study, **arguments, time_limit=1e-9)]
    for last in np.unique(np.linspace(2, len(reports), 6, dtype=int)):  # the first comes before any search
        counted = iter(range(1, 10**9))

        def interrupt(_, last=last, counted=counted):
            if next(counted) == last:
                raise KeyboardInterrupt

        with pytest.raises(feederopt.Interrupted) as stop:
            feederopt.plan(network, study, **arguments, progress=interrupt)
        results.append(stop.value.result)
    for result in results:
        state = frozenset(result.after.open)
        assert result.stopped_by and result.decision != "none" and result.unconstrained is None
        assert result.sequence or "cut short" in result._repr_html_()
        assert plans.holds_in(state, None) and all(plans.passes(state, check) for check in CHECKS)


@pytest.mark.slow
def test_the_report_the_notebook_and_the_export_start_with_the_decision(tmp_path):
    (factors := tmp_path / "cases.csv").write_text("case,load,generation\n<b>high</b>,2,0\n")
    result = feederopt.plan(ring(), load_cases=[factors])
    result.write_report(tmp_path / "report.html")
    for html in (result._repr_html_(), (tmp_path / "report.html").read_text()):
        page = lxml.html.fromstring(html)
        assert page.find_class("headline")[0].text_content().startswith("Make 2 switch operations.")
        table = page.xpath("//table")[0]
        assert table.get("id") == "checks" and len(table.xpath("tbody/tr")) == len(result.checks)
        assert "<b>high</b>" in table.text_content()
    result.export(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames[:3] == ["decision_results", "check_results", "given_up_results"]
    assert book["decision_results"]["A2"].value == "switch"
    assert book["check_results"].max_row == len(result.checks) + 1


@pytest.mark.slow
@pytest.mark.parametrize("on_dask", [False, True])
def test_a_batch_gives_each_decision_and_its_checks(on_dask, tmp_path):
    networks = {"good": ring(), "frail": ring(dS={"failure_rate": 5}), "hot": ring(Sa={"max_i_a": 5})}
    sources = [saved(network, tmp_path / name) for name, network in networks.items()]
    arguments = ["batch", *sources, tmp_path / "missing", "--output", tmp_path / "out", "--objective", "loss"]
    if on_dask:
        quiet = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
        settings = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "scheduler_kwargs": quiet}
        with LocalCluster(**settings, dashboard_address=None, worker_dashboard_address=None) as cluster:
            outcome = run(*arguments, "--plan", "--scheduler", cluster.scheduler_address, exit_code=2)
    else:
        run(*arguments, "--workers", "1", exit_code=2)  # whose results must not be taken for plans
        outcome = run(*arguments, "--plan", "--workers", "1", exit_code=2)
    assert "Decision" in outcome.stdout
    with (tmp_path / "out" / "summary.csv").open(encoding="utf-8-sig") as file:
        rows = {Path(row["network"]).name: row for row in csv.DictReader(file)}
    decisions = {"good": "switch", "frail": "leave", "hot": "switch", "missing": ""}
    assert {name: row["decision"] for name, row in rows.items()} == decisions
    assert rows["hot"]["checks_outside"] == "loading" and "saidi" in rows["good"]["checks_passed"].split()
    alone = feederopt.plan(sources[0], objective="loss").checks
    assert json.loads((tmp_path / "out" / "good.json").read_text())["checks"] == alone
