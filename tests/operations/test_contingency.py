import naive
import naive_faults
import pytest
from builders import random_rows, read_rows, sketch
from pandapower_checks import example, highest_loading, loss_kw, solve
from sampling import quick_first

import feederopt
from feederopt.operations.restoration import restorer


@pytest.mark.parametrize("every_state", [True, False])
@pytest.mark.parametrize("seed", quick_first(12, range(30)))
def test_restorations_equal_brute_force(seed, every_state, monkeypatch):
    buses, lines = random_rows(seed, 9, 3)
    start = min(naive.all_radial(buses, lines), key=naive.violation)
    lines = [line | {"closed": int(line["line"] not in start["open"])} for line in lines]
    if not every_state:
        monkeypatch.setattr(restorer, "EVERY_STATE_SWITCHES", 0)
    outages = feederopt.contingency(read_rows(buses, lines)).outages
    assert len(outages) == sum(line["closed"] for line in lines)
    for outage in outages:
        best = naive_faults.best_restoration(buses, lines, outage["line"])
        assert outage["within_limits"] == (best is not None)
        assert best is None or (outage["dark_kw"], outage["operations"]) == (pytest.approx(best[0]), best[1])


def test_the_verdict_and_the_ranking():
    assert feederopt.contingency(sketch("S-a a-b b/T")).secure
    found = feederopt.contingency(sketch("S-a a-b b/T b-c", bus={"customers": 3}))
    worst = found.outages[0]
    assert not found.secure
    assert (worst["line"], worst["dark_buses"], worst["dark_kw"], worst["dark_customers"]) == (
        "bc",
        ["c"],
        100,
        3,
    )


@pytest.mark.parametrize("name", ["oberrhein", "1-MV-rural--0-sw"])
@pytest.mark.slow
def test_pandapower_confirms_a_sample(name):
    net = example(name)
    outages, given = feederopt.contingency(net).outages, set(feederopt.read(net).configuration.open)
    for outage in outages[:4] + outages[4::25] + [row for row in outages if "trafo" in row["line"]]:
        state = feederopt.switched(net, given - set(outage["close"]) | set(outage["open"]))
        table, _, index = outage["line"].rpartition(":")
        state[table or "line"].loc[int(index), "in_service"] = False
        solve(state)
        assert set(outage["dark_buses"]) == set(map(str, state.bus.index[state.res_bus.vm_pu.isna()]))
        figures = (loss_kw(state), state.res_bus.vm_pu.min(), highest_loading(state))
        assert (outage["loss_kw"], outage["min_voltage_pu"], outage["max_loading_percent"]) == pytest.approx(
            figures, rel=1e-5
        )
        assert outage["within_limits"] and highest_loading(state) <= 100
