"""Taps and controls on mv_oberrhein against pandapower, and the joint search against the enumeration."""

import copy
import random
import sys
from pathlib import Path

import pandapower as pp
import pandapower.networks as examples
import simbench
from pandapower.control import DiscreteTapControl
from timing import fastest, print_table

import feederopt
from feederopt import Study
from feederopt.problem.problem import build_problem
from feederopt.problem.scoring import Scorer
from feederopt.solvers.tree import neighbours

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from regulated_nets import regulated_net

RANDOM_NETS = 30


def adjusted(name, net, **limits):
    network, study = feederopt.read(net), Study(adjust=["taps"], **limits)
    result = min((feederopt.optimize(network, study) for _ in range(3)), key=lambda each: each.seconds)
    plain_s = min(feederopt.optimize(network, Study(**limits), method="anneal").seconds for _ in range(2))
    losses = (
        f"{state.loss_kw:,.1f}" + "*" * (not state.feasible)
        for state in (result.before, result.switching_alone, result.after)
    )
    return name, *losses, len(result.adjustments), f"{result.seconds:.1f}", f"{result.seconds / plain_s:.1f}"


def settling(net):
    net = copy.deepcopy(net)
    DiscreteTapControl(net, list(net.trafo.index), 1.035, 1.055)
    problem = build_problem(feederopt.read(net), Study(controls="acting"))
    states, scorer = neighbours(problem.topology, problem.topology.start_ties), Scorer(problem)
    own_s = fastest(lambda: scorer.terms(states))[0] / len(states)
    given = net.trafo.tap_pos.copy()

    def run_control():
        net.trafo["tap_pos"] = given.copy()
        pp.runpp(net, run_control=True)

    peer_s = fastest(run_control)[0]
    return f"{1e6 * own_s:.0f}", f"{1e3 * peer_s:.0f}", f"{peer_s / own_s:,.0f}"


def against_enumeration(objective):
    excesses = []
    for seed in range(RANDOM_NETS):
        net, rng = regulated_net(seed, buses=12, ties=3, reach=4, shunts=2), random.Random(seed)
        if seed % 2:  # a second tap in series with the first
            pp.create_load(net, low := pp.create_bus(net, 0.4), 0.4, 0.1)
            pp.create_transformer(net, low - 2, low, "0.63 MVA 20/0.4 kV")
        network = feederopt.read(net)
        limits = {"v_min_pu": rng.uniform(0.96, 0.99), "v_max_pu": rng.uniform(1.03, 1.05)}
        study = Study(adjust=["taps", "capacitors"], objective=objective, **limits)
        best, found = (
            feederopt.optimize(network, study, method=method).after for method in ("exhaustive", "anneal")
        )
        if best.feasible:
            excesses.append(
                found.objective_value / best.objective_value - 1 if found.feasible else float("inf")
            )
    return objective, len(excesses), sum(excess < 1e-7 for excess in excesses), f"{100 * max(excesses):.2f}"


oberrhein = examples.mv_oberrhein()
print_table(
    (
        "Network",
        "Given kW",
        "Switching alone kW",
        "With taps kW",
        "Taps moved",
        "Search s",
        "Over a plain search",
    ),
    [
        adjusted("mv_oberrhein", oberrhein),
        adjusted("mv_oberrhein, 0.95 to 1.05 p.u.", oberrhein, v_min_pu=0.95, v_max_pu=1.05),
        adjusted("1-HVMV-mixed-1.105-0-sw", simbench.get_simbench_net("1-HVMV-mixed-1.105-0-sw")),
    ],
)
print_table(("Settling µs", "run_control ms", "Ratio"), [settling(oberrhein)])
print_table(
    ("Objective", "Nets", "Optimum found", "Worst excess %"),
    map(against_enumeration, ("loss", "voltage", "balance")),
)
