"""The estimates of hosting's search, against the power flow of each exchange."""

import numpy as np
import pytest
from builders import sketch

import feederopt
from feederopt import Study
from feederopt.problem.problem import build_problem
from feederopt.solvers.relief.exchanges import states_after
from feederopt.solvers.tree import neighbours
from feederopt.studies.hosting.guide import guide_for
from feederopt.studies.hosting.site import Site

START = frozenset()
RING = "S=p p-a a-b b-c p-d d-e e-f f/c b-g g/e T-h h/f c=k"


def site_at(network, bus, per_kw, **study):
    problem = build_problem(network, Study(**study), for_additions=True)
    site = Site(problem, per_kw)
    site.begin(int(problem.topology.node_of_bus[network.buses.row_of[bus]]))
    return site


def test_the_exchanges_are_those_of_the_loops_through_the_feeder():
    site = site_at(feederopt.read("baran33"), "18", -1)
    ties = site.problem.topology.start_ties
    expected = {frozenset(row).symmetric_difference(ties) for row in neighbours(site.problem.topology, ties)}
    found = states_after(START, site.exchanges(START))
    assert len(found) == len(expected) and set(found) == expected
    apart = site_at(sketch("S-a a-b b/S T-c c-d d/T"), "a", -1)
    assert len(apart.exchanges(START)) == 2


@pytest.mark.parametrize(
    ("name", "bus", "per_kw", "study"),
    [
        ("baran33", "18", -1, {"v_max_pu": 1.05}),
        ("baran33", "30", 1 + 0.3j, {"v_min_pu": 0.89}),
        ("ring", "b", -1, {}),
        ("ring", "k", 1, {}),
    ],
)
def test_an_estimate_is_near_the_change_of_the_violation(name, bus, per_kw, study):
    ring = sketch(RING, line={"r_ohm": 0.2, "x_ohm": 0.2, "max_i_a": 100}, Sp={"max_i_a": 400})
    site = site_at(ring if name == "ring" else feederopt.read(name), bus, per_kw, **study)
    power_kw = 1.1 * site.capacity_kw(START)
    exchanges, now = guide_for(site).ranked(START, power_kw), site.load(power_kw)
    states = states_after(START, exchanges)
    true = site.violations(states) + [site.violation_without(state) for state in states] - now
    assert true.min() < 0 and true[:3].min() == pytest.approx(true.min(), abs=0.05 * now)
    # The estimates are squared, and so twice as large. They may promise more relief than there is to have.
    assert np.median(np.abs(np.maximum(exchanges["change"] / 2, -now) - true)) < 0.2 * now
    every = states_after(START, site.exchanges(START))
    fitting = {state for state, own in zip(every, site.violations(every), strict=True) if not own}
    assert {state for state in fitting if not site.violation_without(state)} <= set(states)


def test_a_way_leads_through_radial_states_and_leaves_the_site_as_it_was():
    site = site_at(feederopt.read("baran33"), "18", -1, v_max_pu=1.05, max_operations=4)
    power_kw, guide = site.capacity_kw(START), guide_for(site)
    tree, node = site.live.entries.tree, site.problem.model.node
    before = [each.copy() for each in (tree.parent, tree.arc, site.live.closed, node)]
    ends = [guide.way_from(START, kicks, 1.3 * power_kw, power_kw)[-1] for kicks in ([], [0.3], [0.9, 0.1])]
    assert all(map(np.array_equal, before, (tree.parent, tree.arc, site.live.closed, node)))
    site.load(1.1 * power_kw)
    violations = site.violations(ends)
    assert violations[0] == 0 and np.isfinite(violations).all() and max(map(len, ends)) == 4


def test_a_limit_that_the_estimates_do_not_know_is_left_to_the_power_flow():
    """The two lines from S form a loop that cannot be opened, and their ratings bind."""
    weak = {"max_i_a": 30}
    site = site_at(sketch("S=a S=a2 a-b b/T", Sa=weak, Sa2=weak), "a", 1)
    assert guide_for(site).ranked(START, 1.1 * site.capacity_kw(START)) is None
    assert guide_for(site_at(feederopt.read("unbalanced21"), "n4", 1)) is None
