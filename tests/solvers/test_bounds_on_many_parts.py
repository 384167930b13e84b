"""Many rings: the bound's answers against each ring tried alone, and the growth of its work."""

import math

import numpy as np
import pytest
from builders import read_rows

import feederopt
from feederopt.problem.scoring import Scorer
from feederopt.solvers import bounds
from feederopt.solvers.proof.quick_bound import quick_bound
from feederopt.solvers.run import Run
from feederopt.solvers.stretches import part
from feederopt.solvers.stretches.sharing import cheapest_choices
from feederopt.solvers.tree import neighbours
from feederopt.studies.setup import set_up_search

BUSES = 8


def rings(count, has_transformer=False, crossings=0):
    """Each is open at its first line. The first ring also has ties across it."""
    random = np.random.default_rng(0)
    buses, lines = [{"bus": "S", "vn_kv": 10, "source": int(not has_transformer), "p_kw": 0}], []

    def add_line(start, end, closed, r_ohm, x_ohm=0.3):
        ends = {"line": len(lines), "from_bus": start, "to_bus": end}
        lines.append(ends | {"r_ohm": r_ohm, "x_ohm": x_ohm, "closed": int(closed)})

    for ring in range(count):
        names = [f"{ring}.{number}" for number in range(BUSES)]
        buses += [{"bus": name, "vn_kv": 10, "source": 0, "p_kw": random.uniform(50, 300)} for name in names]
        for start, end in zip(["S", *names], [*names, "S"], strict=True):
            add_line(start, end, start != "S", random.uniform(0.1, 0.6))
    for number in range(crossings):
        add_line(f"0.{number % BUSES}", f"0.{(number + 2 + number // BUSES) % BUSES}", False, 0.5)
    if has_transformer:
        buses.append({"bus": "grid", "vn_kv": 10, "source": 1, "p_kw": 0})
        add_line("grid", "S", True, 0.2 / count, 3 / count)
    return read_rows([row | {"q_kvar": row["p_kw"] / 3} for row in buses], lines)


def bounded(network, threads=1, **study):
    """From the given state, so that the bound has to find the answer too."""
    run = Run(set_up_search(network, feederopt.Study(**study)).problem, threads, math.inf, None)
    bounds.bound_briefly(run)
    return run


def gains_ring_by_ring(problem):
    ties, scorer = problem.topology.start_ties, Scorer(problem)
    moved, gains = neighbours(problem.topology, ties), np.zeros(len(ties))
    np.maximum.at(
        gains, (moved != ties).argmax(axis=1), scorer.score(ties).value - scorer.terms(moved)["value"]
    )
    return scorer.score(ties).value, np.sort(gains)[::-1]


@pytest.mark.parametrize("moves", [30, 7])
def test_rings_on_an_ideal_source_get_the_sum_of_their_own_best_gains(moves):
    run = bounded(rings(30), max_operations=2 * moves)
    given_kw, gains_kw = gains_ring_by_ring(run.problem)
    assert bounds.status_of(run) == "optimal"
    assert run.lower_bound <= given_kw - gains_kw[:moves].sum() == pytest.approx(run.best.score.value, 1e-4)


def test_rings_behind_a_transformer_are_proven_alike_on_any_thread_count():
    one, two = (bounded(rings(30, has_transformer=True, crossings=3), threads) for threads in (1, 2))
    assert bounds.status_of(one) == "optimal"
    assert (one.lower_bound, one.best.ties.tolist()) == (two.lower_bound, two.best.ties.tolist())
    assert one.scorer.terms(neighbours(one.problem.topology, one.best.ties))["value"].min() > one.lower_bound


@pytest.mark.parametrize("has_transformer", [False, True])
def test_the_work_grows_as_the_rings_do(has_transformer, monkeypatch):
    work, bound = [], part._bound

    def counted(net, *others):
        verdicts = bound(net, *others)
        work[-1] += len(net.node) + verdicts["work"].sum()
        return verdicts

    monkeypatch.setattr(part, "_bound", counted)
    for count in (10, 100):
        work.append(0)
        assert bounds.status_of(bounded(rings(count, has_transformer))) == "optimal"
    assert work[1] < 12 * work[0]


def test_a_part_with_too_many_loops_leaves_the_others_their_proof():
    run, hard = bounded(rings(30, crossings=48)), bounded(rings(1, crossings=48))
    assert bounds.status_of(run) == "feasible"
    own_gap_kw = hard.best.score.value - quick_bound(hard.problem)
    assert run.best.score.value - run.lower_bound == pytest.approx(own_gap_kw, rel=0.01)


def test_one_ring_that_cannot_meet_a_limit_proves_that_none_can():
    alone = rings(1)
    best_pu = max(feederopt.evaluate(alone, [line]).min_voltage_pu for line in alone.lines.id)
    assert bounds.status_of(bounded(rings(30), v_min_pu=best_pu + 1e-4)) == "infeasible"
    assert bounds.status_of(bounded(alone, v_min_pu=best_pu - 1e-4)) == "optimal"


def test_operations_go_where_they_gain_most():
    choices = [[(4, 1.0), (2, 5.0), (0, 6.0)], [(2, 1.0), (0, 4.0)], [(2, 0.0), (0, 1.0)]]
    assert cheapest_choices(choices, 8) == (2.0, [0, 0, 0])
    assert cheapest_choices(choices, 5) == (6.0, [0, 1, 1])
    assert cheapest_choices(choices, 2) == (8.0, [2, 0, 1])
