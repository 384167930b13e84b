"""The headline of `optimize` offers a smaller plan only if that is within the limits and gains as it says."""

import naive
import pytest
from builders import random_rows, read_rows
from commands import run

import feederopt
from feederopt import Study


def test_the_flag_in_the_headline_gets_that_share():
    text = " ".join(run("optimize", "demo", "--objective", "loss").stdout.split())
    assert "8 operations give 95% of the gain: --max-operations 8." in text
    whole, fewer = (feederopt.optimize("demo", Study(objective="loss", max_operations=n)) for n in (None, 8))
    today = whole.before.loss_kw
    assert (today - fewer.after.loss_kw) / (today - whole.after.loss_kw) == pytest.approx(0.95, abs=0.005)


def test_a_gain_curve_may_know_a_better_one():
    assert feederopt.optimize("baran33").fewer_operations is None
    point = feederopt.optimize("baran33", gain_curve=True).to_dict()["fewer_operations"]
    assert (point["operations"], point["objective_value"]) == (4, pytest.approx(144.537, abs=1e-3))


@pytest.mark.slow
def test_each_offer_holds_in_another_power_flow():
    offers = 0
    for seed in range(150):
        rows = random_rows(seed, 14, 5)
        result = feederopt.optimize(read_rows(*rows), Study(objective="loss", v_min_pu=0.96))
        if point := result.fewer_operations:
            state, offers = naive.figures(*rows, point.open), offers + 1
            assert not naive.violation(state, v_min_pu=0.96)
            assert state["operations"] == point.operations <= 2 / 3 * result.operations
            today = result.before.loss_kw
            assert point.gain == pytest.approx(today - state["loss"])
            assert point.gain >= 0.9 * (today - result.after.loss_kw)
    assert offers >= 5
