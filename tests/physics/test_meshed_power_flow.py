"""Random meshed nets against runpp. FEEDEROPT_MESHED_NETS sets how many."""

import copy
import os
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import sketch
from pandapower_checks import assert_agrees, example, loss_kw, ring, solve
from sampling import quick_first

import feederopt
from feederopt.physics.interface import new_flow_solver
from feederopt.problem.problem import build_problem
from feederopt.problem.scoring import Scorer

EMPTY = pp.create_empty_network()
# Below this, runpp may have found the solution on the lower side of the nose.
LOWEST_TRUSTED_PU = 0.6


def random_mesh(seed):
    """Two voltage levels with weak and strong lines, unequal transformers, couplers and generators."""
    random, net = np.random.default_rng(seed), copy.deepcopy(EMPTY)
    high, low = (
        pp.create_buses(net, random.integers(*span), kv) for span, kv in (((2, 6), 110), ((3, 9), 20))
    )
    for bus in high[: random.integers(1, 3)]:
        pp.create_ext_grid(net, bus, random.uniform(0.98, 1.05), random.uniform(-3, 3))
    for buses, base_km, most_nf_per_km in ((high, 20, 10), (low, 2, 250)):
        pairs = [(buses[random.integers(end)], buses[end]) for end in range(1, len(buses))]
        starts, ends = np.array(pairs + [random.choice(buses, 2, False) for _ in range(random.integers(4))]).T
        lengths_km = base_km * 10 ** random.uniform(-1, 1.3, len(starts))
        r, x = random.uniform(0.05, 0.5, (2, len(starts)))
        pp.create_lines_from_parameters(
            net, starts, ends, lengths_km, r, x, random.choice([0, most_nf_per_km]), 0.4
        )
    shift_deg = random.choice([0, 150])
    for _ in range(random.integers(1, 4)):
        pp.create_transformer_from_parameters(
            *(
                net,
                random.choice(high),
                random.choice(low),
                random.choice([2, 25, 63]),
                110,
                20.5,
                0.4,
                12,
                14,
                0.1,
            ),
            shift_degree=shift_deg + random.choice([0, 0, 2]),
            **{"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"},
            tap_pos=random.integers(-4, 5),
        )
    if random.random() < 0.3:
        pp.create_switch(net, *random.choice(low, 2, False), "b")
    size_mw = 10 ** random.uniform(-0.3, 1.1)
    p_mw = size_mw * random.uniform(-0.3, 1, len(low))
    pp.create_loads(net, low, p_mw, 0.3 * p_mw)
    pp.create_loads(net, high, 5 * size_mw, size_mw)
    if random.random() < 0.5:
        for bus in (high[-1], low[-1])[len(net.ext_grid) == len(high) :]:
            limit_mvar = size_mw * random.uniform(0.2, 3)
            pp.create_gen(
                net, bus, size_mw, random.uniform(0.98, 1.03), min_q_mvar=-limit_mvar, max_q_mvar=limit_mvar
            )
        pp.set_user_pf_options(net, enforce_q_lims=bool(random.random() < 0.5))
    elif not len(net.switch):
        net.load[["const_z_p_percent", "const_i_q_percent"]] = random.choice([0.0, 40.0, 100.0])
    return net


@pytest.mark.parametrize(
    "batch", quick_first(1, range(int(os.environ.get("FEEDEROPT_MESHED_NETS", 60)) // 10))
)
def test_we_converge_wherever_runpp_does_and_to_the_same_figures(batch):
    compared = 0
    for seed in range(10 * batch, 10 * batch + 10):
        net = random_mesh(seed)
        try:
            solve(net)
        except pp.LoadflowNotConverged:
            continue
        evaluation = feederopt.evaluate(net)
        assert evaluation.converged, seed
        if net.res_bus.vm_pu.min() > LOWEST_TRUSTED_PU or evaluation.min_voltage_pu < LOWEST_TRUSTED_PU:
            voltages = [bus["voltage_pu"] for bus in evaluation.buses]
            assert evaluation.loss_kw == pytest.approx(loss_kw(net), rel=1e-6), seed
            assert voltages == pytest.approx(list(net.res_bus.vm_pu), abs=1e-6), seed
            compared += 1
    assert compared


def test_a_voltage_is_held_that_could_not_be_held_without_load():
    net = random_mesh(666)
    state = feederopt.evaluate(net)
    # From its own start, runpp ends at a collapsed voltage on some machines.
    start = {
        name: [bus[key] for bus in state.buses]
        for name, key in (("init_vm_pu", "voltage_pu"), ("init_va_degree", "angle_deg"))
    }
    pp.runpp(net, numba=False, tolerance_mva=1e-9, **start)
    assert state.loss_kw == pytest.approx(loss_kw(net), rel=1e-6)
    assert state.min_voltage_pu > 0.9


def test_the_cigre_high_voltage_grid_agrees_and_stays_as_it_is():
    net = example("cigre_hv")
    result = feederopt.optimize(net, feederopt.Study(operable_switches=["all"]))
    assert result.operations == 0
    assert_agrees(result.after, copy.deepcopy(net))


def test_rows_that_the_sweeps_cannot_solve_get_their_figures():
    net = copy.deepcopy(example("cigre_hv"))
    net.load["profile"] = "demand"
    factors = [1.0, 0.9, 1.02]
    over_time = feederopt.evaluate(net, profiles=pd.DataFrame({"hours": [1, 1, 1], "demand": factors}))
    losses_kw = []
    for factor in factors:
        net.load["scaling"] = factor
        losses_kw.append(loss_kw(solve(net)))
    assert over_time.energy_loss_kwh == pytest.approx(sum(losses_kw), rel=1e-6)


def test_no_solution_names_the_share_that_can_be_carried_and_suspects_a_unit():
    # 10 kV can deliver at most V² / 4R = 2,500 kW through 10 ohm.
    network = sketch("S-a", a={"p_kw": 2.5e6, "q_kvar": 0}, Sa={"r_ohm": 10, "x_ohm": 0})
    note = feederopt.evaluate(network).notes[-1]
    assert "about 0.1% of the 2,500,000 kW" in note and "line Sa" in note and "W for kW" in note
    slightly = sketch("S-a", a={"p_kw": 3000, "q_kvar": 0}, Sa={"r_ohm": 10, "x_ohm": 0})
    assert "unit" not in feederopt.optimize(slightly).notes[-1]


def test_no_solution_names_transformers_of_two_vector_groups_in_parallel():
    net = ring()
    net.trafo.loc[pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-2), "shift_degree"] = 0
    net.load.p_mw *= 4
    assert "differ by 0.0% and 150°" in feederopt.evaluate(net).notes[-1]


@pytest.mark.parametrize("seed", quick_first(2, (3, 7, 8, 9, 15, 24)))
def test_the_sweeps_alone_close_the_loops_of_a_mesh(seed):
    """Newton's method would hide a fault in them."""
    net = random_mesh(seed)
    net.gen["in_service"] = False
    net.load[["p_mw", "q_mvar"]] /= 4
    problem = build_problem(feederopt.read(net), feederopt.Study())
    assert len(problem.model.cuts) > 1 and problem.topology.given_is_radial
    alone = replace(problem, model=problem.model._replace(newton=0))
    terms = Scorer(alone).terms(problem.topology.start_ties[None])
    assert terms["loss_kw"][0] == pytest.approx(loss_kw(solve(net)), rel=1e-6)


def test_a_feeder_is_solved_alike_whatever_loops_and_generators_the_others_have():
    def loss_of_feeder_kw(text, bus, **changes):
        problem = build_problem(sketch(text, line={"r_ohm": 9}, **changes), feederopt.Study())
        topology = problem.topology
        node = topology.node_of_bus[list(topology.network.buses.id).index(bus)]
        feeder = problem.model.arc["feeder"][2 * topology.start_tree.edge[node]]
        return new_flow_solver(problem.model).of_feeder(topology.start_closed, int(feeder)).terms["loss_kw"]

    together = "S=d d=e d=e2 S=a a=b b=c S=f f=g g=h h=f S=i"
    for alone, bus in (("S=a a=b b=c", "a"), ("S=f f=g g=h h=f", "f")):
        in_company = loss_of_feeder_kw(together, bus, i={"v_set_pu": 1.0})
        assert in_company == pytest.approx(loss_of_feeder_kw(alone, bus), rel=1e-13)
