"""The limits after an outage."""

import math
from dataclasses import replace

import numpy as np
import pytest
from builders import sketch
from pandapower_checks import example

import feederopt
from feederopt import Study
from feederopt.problem.emergency import after_outage
from feederopt.problem.problem import build_problem
from feederopt.problem.rebuilding import rebuilt_on
from feederopt.problem.splitting import split
from feederopt.solvers.live_state import LiveState

# Each bus draws 6.5 A. Without line Sa, line Tc carries all three.
RING = "S-a a-b b/c T-c"
NAN = math.nan


def dark_kw(network, line="Sa", **settings):
    found = feederopt.contingency(network, study=Study(**settings))
    return next(row["dark_kw"] for row in found.outages if row["line"] == line)


def with_columns(network, lines=None, buses=None):
    return replace(
        network, lines=replace(network.lines, **lines or {}), buses=replace(network.buses, **buses or {})
    )


@pytest.mark.parametrize(("percent", "dark"), [(None, 100), (120, 100), (135, 0), (math.inf, 0), (80, 200)])
def test_the_emergency_loading_decides_what_comes_back(percent, dark):
    assert dark_kw(sketch(RING, line={"max_i_a": 15}), emergency_loading_percent=percent) == dark


def test_the_emergency_voltage_decides_what_comes_back():
    # Each line drops 0.125% for each bus behind it: 0.75% with all three, and 0.375% with two.
    assert dark_kw(sketch(RING), v_min_pu=0.995) == 100
    assert dark_kw(sketch(RING), v_min_pu=0.995, emergency_v_min_pu=0.99) == 0
    assert dark_kw(sketch(RING), emergency_v_min_pu=0.995) == 100


def test_a_source_above_the_normal_band_may_lie_within_the_emergency_one():
    network = sketch(RING, S={"v_set_pu": 1.06})
    for highest_pu, is_secure in ((None, False), (1.08, True)):
        study = Study(v_max_pu=1.05, emergency_v_max_pu=highest_pu)
        assert feederopt.contingency(network, study=study).secure == is_secure


def test_own_is_the_files_figure_or_else_the_wider_of_the_normal_one_and_the_default():
    network = with_columns(
        sketch(RING, line={"max_i_a": 15}),
        {"max_loading_percent": [50, 50, 120, NAN], "emergency_loading_percent": [140, NAN, NAN, NAN]},
        {
            "v_min_pu": [0.95, 0.95, 0.85, NAN, NAN],
            "emergency_v_min_pu": [0.93, NAN, NAN, NAN, NAN],
            "v_max_pu": [1.05, 1.05, 1.15, NAN, NAN],
            "emergency_v_max_pu": [NAN, 1.06, NAN, NAN, NAN],
        },
    )
    study = Study(emergency_loading_percent="own", emergency_v_min_pu="own", emergency_v_max_pu="own")
    problem = after_outage(build_problem(network, study))
    assert after_outage(problem) is problem
    for each in (problem, rebuilt_on(problem, network)):
        limits = each.settings.limits
        assert limits["max_loading_percent"].tolist() == [140, 100, 120, 100]
        assert limits["v_min_pu"].tolist() == [0.93, 0.9, 0.85, 0.9, 0.9]
        assert limits["v_max_pu"].tolist() == [1.1, 1.06, 1.15, 1.1, 1.1]
        assert np.array_equal(each.model.arc["max_loading"][::2], [1.4, 1, 1.2, 1])
    notes = " ".join(feederopt.contingency(network, study=study).notes)
    assert "the limit on the loading is the file's own for 1 of 4 lines: 140%" in notes


def test_a_reserve_in_the_file_is_named():
    network = with_columns(sketch(RING, line={"max_i_a": 30}), {"max_loading_percent": [NAN, NAN, NAN, 50]})
    (warning,) = feederopt.contingency(network).warnings
    assert "line Tc to 50%" in warning and "--emergency-loading own" in warning
    assert (dark_kw(network), dark_kw(network, emergency_loading_percent="own")) == (100, 0)
    assert not feederopt.contingency(network, study=Study(emergency_loading_percent="own")).warnings


@pytest.mark.parametrize("settings", [{"max_loading_percent": 70}, {}])
def test_easing_leaves_no_emergency_limit_tighter_than_today(settings):
    """Line Sa is at 86% today, whichever line of the other feeder fails."""
    network = sketch("S-a a-b T-c c-d", line={"max_i_a": 15}, c={"p_kw": 1, "q_kvar": 0})
    for eases in (False, True):
        study = Study(emergency_loading_percent=80, ease_limits=eases, **settings)
        outages = feederopt.contingency(network, study=study).outages
        assert next(row["within_limits"] for row in outages if row["line"] == "cd") == eases


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"emergency_loading_percent": "mine"}, "Give one, or own"),
        ({"emergency_loading_percent": 0}, "allows no current"),
        ({"emergency_v_min_pu": 90}, "not a per-unit voltage"),
        ({"emergency_v_min_pu": 1.0, "emergency_v_max_pu": 0.95}, "is above emergency_v_max_pu"),
        ({"emergency_v_max_pu": 0.8}, "after an outage the lower voltage limit is above"),
    ],
)
def test_bad_limits_are_refused(settings, message):
    with pytest.raises(feederopt.InputError, match=message):
        feederopt.contingency(sketch(RING), study=Study(**settings))


def test_a_limit_without_effect_gets_a_note():
    study = Study(emergency_loading_percent=120)
    assert "outages count only with" in " ".join(feederopt.optimize(sketch(RING), study=study).notes)
    assert "no line has a rating" in " ".join(feederopt.contingency(sketch(RING), study=study).notes)


def test_limited_ties_take_the_emergency_limits_and_the_cap():
    data = {"max_i_a": 15, "failure_rate": 1, "repair_h": 5}
    network = sketch(RING, bus={"customers": 1}, line=data)

    def saidi(limit_ties=True, **settings):
        study = Study(reliability="protection", **settings)
        return feederopt.reliability(network, study=study, limit_ties=limit_ties).saidi

    assert saidi(emergency_loading_percent=135) == pytest.approx(saidi(limit_ties=False))
    assert saidi(emergency_loading_percent=135) < saidi() < saidi(restoration_operations=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["balanced", "unbalanced21"])
def test_both_physics_and_a_split_problem_hold_them_as_they_would_normal_limits(name):
    network = feederopt.read(example("oberrhein") if name == "balanced" else name)
    limits = {"v_min_pu": 0.99, "v_max_pu": 1.0, "max_loading_percent": 30}
    emergency = dict(
        zip(
            ("emergency_v_min_pu", "emergency_v_max_pu", "emergency_loading_percent"),
            limits.values(),
            strict=True,
        )
    )
    expected = LiveState(build_problem(network, Study(**limits))).score.violation
    problem = build_problem(network, Study(**emergency))
    ties = problem.topology.start_ties
    assert expected > LiveState(problem).score.violation
    for each in (
        after_outage(problem),
        split(after_outage(problem), ties, always=True),
        after_outage(split(problem, ties, always=True)),
    ):
        assert LiveState(each).score.violation == pytest.approx(expected, rel=1e-5)
    assert each.split


def test_a_spur_that_is_overloaded_today_forbids_no_restoration():
    """Bus d's line carries 130% today, and a little more once the voltage dips."""
    study = Study(ease_limits=True, emergency_loading_percent="own")
    for text, operations in ((f"{RING} c-d", 1), (f"{RING} c-d d/e e-S", 3)):
        found = feederopt.contingency(sketch(text, cd={"max_i_a": 5}), study=study)
        row = next(row for row in found.outages if row["line"] == "Sa")
        # On a loop the line keeps its limit, and bus d must move to another feeder first.
        assert (row["dark_kw"], row["operations"]) == (0, operations)
