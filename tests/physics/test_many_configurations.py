"""Many configurations in one call, which a small network solves two at a time."""

import itertools
from dataclasses import replace

import naive
import numpy as np
import pytest
from builders import random_rows, read_rows, sketch
from sampling import quick_first

from feederopt import Study
from feederopt.physics.balanced.pairs import suits_pairs
from feederopt.problem.problem import build_problem
from feederopt.problem.scoring import FEWEST_ROWS_FOR_PAIRS, Scorer


def scored_together(problem, rows):
    """Repeated to an odd number that is enough for pairs, and shuffled so that each meets many others."""
    assert suits_pairs(problem.model)
    order = np.random.default_rng(0).permutation(max(FEWEST_ROWS_FOR_PAIRS, len(rows)) | 1) % len(rows)
    together, alone = Scorer(problem).terms(rows[order]), [Scorer(problem).terms(row[None]) for row in rows]
    alone = np.concatenate(alone)
    for name in alone.dtype.names:
        np.testing.assert_allclose(together[name], alone[name][order], rtol=1e-13, err_msg=name)
    return alone


def every_set_of_ties(topology):
    """Most leave a loop or an island, and some name an edge twice."""
    edges = np.flatnonzero(topology.operable)
    return np.array(list(itertools.combinations_with_replacement(edges, len(topology.start_ties))))


@pytest.mark.parametrize("seed", quick_first(4, range(20)))
def test_each_gets_the_figures_of_another_power_flow_whatever_its_neighbours(seed):
    buses, lines = random_rows(seed, most_ties=3)
    problem = build_problem(read_rows(buses, lines), Study())
    rows = every_set_of_ties(problem.topology)
    expected = {state["open"]: state for state in naive.all_radial(buses, lines)}
    compared = 0
    for ties, terms in zip(rows, scored_together(problem, rows), strict=True):
        state = expected.get(frozenset(problem.topology.open_switches(ties)))
        if state is None:
            assert terms["violation"] == np.inf
        elif "loss" in state:
            figures = terms["loss_kw"], terms["deviation_kv"], 100 * terms["loading"], terms["ens_mwh"]
            assert figures == pytest.approx([state[key] for key in ("loss", "voltage", "balance", "ens")])
            compared += 1
    assert compared


def test_one_at_the_brink_of_collapse_or_beyond_does_not_disturb_the_other():
    # 10 kV can deliver at most V² / 4R: 2,500 kW through 10 ohm. Then V is 5 kV, and as much again is lost.
    no_load, lines = {"p_kw": 0, "q_kvar": 0}, {"Sb": {"r_ohm": 8.99}, "Sc": {"r_ohm": 9.01}}
    network = sketch("S-a b/a c/a S-b S-c", no_load, {"x_ohm": 0}, a={"p_kw": 2500}, **lines)
    problem = build_problem(network, Study())
    terms = scored_together(problem, np.array([[1, 2], [0, 2], [0, 1]]))
    voltage_kv = 5 + np.sqrt(25 - 2.5 * np.array([1, 9.99]))
    assert terms["loss_kw"][:2] == pytest.approx(2500 * (10 / voltage_kv - 1), rel=1e-6)
    assert terms["violation"][2] == np.inf


def test_charged_lines_and_a_limit_on_operations_count_in_pairs_too():
    network = sketch("S-a a-b b-c S-d d-e c/e b/d")
    charging_us = np.full(len(network.lines), 200j)
    charged = replace(network, lines=replace(network.lines, y_from_us=charging_us, y_to_us=charging_us))
    plain, problem = (build_problem(each, Study(max_operations=2)) for each in (network, charged))
    rows = every_set_of_ties(problem.topology)
    terms, uncharged = scored_together(problem, rows), Scorer(plain).terms(rows)
    is_solved = terms["violation"] < np.inf
    assert set(terms["operations"][is_solved]) == {0, 2}
    assert (terms["loss_kw"][is_solved] < uncharged["loss_kw"][is_solved]).all()
