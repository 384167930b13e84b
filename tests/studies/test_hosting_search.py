"""What makes `hosting` quick: the root finder, the cap on work, and feeders that are solved one by one."""

import math

import numpy as np
import pandapower as pp
import pytest
from pandapower_checks import CABLE
from test_hosting import fits, with_open

import feederopt
from feederopt import Study
from feederopt.studies.hosting import search
from feederopt.studies.hosting.site import Site
from feederopt.studies.hosting.threshold import PRECISION, highest_kw

BAND = Study(v_min_pu=0.95, v_max_pu=1.05)
EXCESS = {
    "straight": (lambda share: share - 1, 9),
    "bent": (lambda share: math.sqrt(share) - 1, 12),
    "one limit after another": (lambda share: sum(max(share - 1 - k / 50, 0) for k in range(9)), 13),
    "collapse": (lambda share: math.inf, 18),
    "a tap's jump": (lambda share: 0.01 + 1e-4 * share, 18),
}


@pytest.mark.parametrize("shape", EXCESS)
@pytest.mark.parametrize(("true_kw", "known_kw"), [(730, 0), (5100, 0), (5100, 5099), (5100, 4000)])
def test_the_threshold_is_found_from_below_in_few_steps(shape, true_kw, known_kw):
    (excess, most_steps), tried = EXCESS[shape], []

    def violation_at(power_kw):
        tried.append(power_kw)
        return excess(power_kw / true_kw) if power_kw > true_kw else 0.0

    assert true_kw / (1 + PRECISION) <= highest_kw(violation_at, known_kw) <= true_kw
    assert len(tried) <= most_steps


def test_no_room_and_no_limit():
    assert highest_kw(lambda power_kw: power_kw) == 0 and highest_kw(lambda _: 0.0) == math.inf


def test_a_search_ends_at_its_cap_on_work_and_says_so(monkeypatch):
    monkeypatch.setattr("feederopt.studies.hosting.study.MOST_ENUMERATED", 1)
    monkeypatch.setattr("feederopt.studies.hosting.site.new_room", lambda _: None)
    weighed, violations = [], Site.violations

    def counted(site, states):
        found = violations(site, states)
        weighed.append(site.work)
        return found

    monkeypatch.setattr(Site, "violations", counted)
    study = Study(v_max_pu=1.05)
    free = feederopt.hosting("baran33", [18], study=study)
    assert max(weighed) > 20_000 and not any("cap on work" in note for note in free.notes)
    for name, work in (("TRIES", 100), ("CLIMBS", 1000), ("TIDYING", 1200)):
        monkeypatch.setattr(search, f"WORK_FOR_{name}", work)
    weighed.clear()
    capped = feederopt.hosting("baran33", [18], study=study)
    (row,) = capped.buses
    assert max(weighed) < 3000 and any("bus 18 reached its cap on work" in note for note in capped.notes)
    assert row["today_kw"] < row["best_kw"] < free.buses[0]["best_kw"]


def substation(feeders=6, buses=8):
    """A ring of feeders on busbars 1 and 2. Each has a transformer, and the coupler between them is open."""
    random, net = np.random.default_rng(0), pp.create_empty_network()
    pp.create_buses(net, 3 + feeders * buses, [110] + [20] * (2 + feeders * buses))
    pp.create_ext_grid(net, 0, 1.03)
    for busbar, size in ((1, 25), (2, 63)):
        transformer = pp.create_transformer(net, 0, busbar, f"{size} MVA 110/20 kV")
        net.trafo.loc[transformer, ["shift_degree", "i0_percent", "pfe_kw"]] = 0.0
        pp.create_switch(net, busbar, transformer, "t")
    pp.create_switch(net, 1, 2, "b", closed=False)
    for feeder in range(feeders):
        first, other = 3 + feeder * buses, 3 + (feeder + 1) % feeders * buses
        starts = [1 + feeder % 2, *range(first, first + buses)]
        for start, end in zip(starts, [*range(first, first + buses), other + buses - 3], strict=True):
            line = pp.create_line(net, start, end, random.uniform(0.5, 2), CABLE, df=random.uniform(0.7, 1))
            pp.create_switch(net, end, line, "l", closed=start != starts[-1])
        pp.create_loads(net, range(first, first + buses), random.uniform(0.1, 0.6, buses), 0.1)
    return net


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["generation", "load"])
def test_feeders_that_are_solved_one_by_one_take_as_much_and_hold_in_pandapower(monkeypatch, kind):
    net, buses, per_kw = substation(), [1, 4, 17, 34], complex(1 if kind == "load" else -1)
    study = Study(v_min_pu=0.95, v_max_pu=1.05, operable_switches=["all"])
    whole = feederopt.hosting(net, buses, kind=kind, study=study)
    monkeypatch.setattr("feederopt.problem.splitting.FEWEST_NODES", 0)
    monkeypatch.setattr("feederopt.problem.splitting.LEAST_SPEED_UP", 0)
    confirmed, holds_whole = [], Site.holds_whole
    monkeypatch.setattr(Site, "holds_whole", lambda *given: confirmed.append(1) or holds_whole(*given))
    one, two = (feederopt.hosting(net, buses, kind=kind, study=study, threads=count) for count in (1, 2))
    assert confirmed and one.buses == two.buses and not one.proven
    for row, in_whole in zip(one.buses, whole.buses, strict=True):
        assert row["today_kw"] == pytest.approx(in_whole["today_kw"], rel=2 * PRECISION)
        assert row["best_kw"] > 0.99 * in_whole["best_kw"]
        best = with_open(net, row["open"])
        assert fits(best, row["bus"], 0j, BAND) and fits(best, row["bus"], row["best_kw"] * per_kw, BAND)
        assert not fits(best, row["bus"], 1.005 * row["best_kw"] * per_kw, BAND)


@pytest.mark.slow
def test_an_answer_that_fails_in_the_whole_network_is_sought_again(monkeypatch):
    net, arguments = substation(), {"kind": "load", "study": BAND}
    whole = feederopt.hosting(net, [17], **arguments)
    monkeypatch.setattr("feederopt.problem.splitting.FEWEST_NODES", 0)
    monkeypatch.setattr("feederopt.problem.splitting.LEAST_SPEED_UP", 0)
    capacity_kw = Site.capacity_kw

    def too_high(site, *given):
        return capacity_kw(site, *given) * (1.01 if site.bare.split else 1)

    monkeypatch.setattr(Site, "capacity_kw", too_high)
    assert feederopt.hosting(net, [17], **arguments).buses == whole.buses
