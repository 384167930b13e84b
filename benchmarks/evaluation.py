"""Full AC evaluation of many topologies, against power-grid-model and pandapower. One thread each."""

from functools import partial

import numpy as np
import pandapower as pp
import peers
from timing import fastest, fastest_in_turn

from feederopt import Study
from feederopt.problem.problem import build_problem
from feederopt.problem.scoring import FEWEST_ROWS_FOR_PAIRS, Scorer

HEADERS = (
    *("Network", "Buses", "feederopt µs", "power-grid-model µs", "Ratio", "Ratio in small batches"),
    *("pandapower µs", "Ratio"),
)
CONFIGURATIONS = 2000
PANDAPOWER_CONFIGURATIONS = 30
LOWEST_VOLTAGE_PU = 0.8


def random_configurations(network, count):
    """Distinct radial states in random order, from a walk of branch exchanges that avoids collapse."""
    problem = build_problem(network, Study(v_min_pu=LOWEST_VOLTAGE_PU, max_loading_percent=np.inf))
    topology, scorer, random = problem.topology, Scorer(problem), np.random.default_rng(0)
    ties, found = topology.start_ties, set()
    while len(found) < count:
        slot = random.integers(len(ties))
        loop = topology.tree(topology.closed_without(ties)).edges_between(*topology.ends[ties[slot]].tolist())
        moved = ties.copy()
        moved[slot] = random.choice([ties[slot], *loop])
        if scorer.score(moved).violation == 0:
            ties = moved
            found.add(tuple(sorted(ties.tolist())))
    return random.permutation(sorted(found))


def compare(network):
    problem = build_problem(network, Study(objective="loss"))
    ties = random_configurations(network, CONFIGURATIONS)
    closed = np.array([problem.topology.closed_without(row) for row in ties])
    model, line_ids = peers.to_power_grid_model(network)
    batch = partial(
        model.calculate_power_flow,
        update_data=peers.switch_updates(network, line_ids, closed),
        error_tolerance=problem.model.tolerance_pu,
        max_iterations=200,
        threading=-1,
        output_component_types={"node": ["u_pu"], "line": ["p_from", "p_to"]},
    )
    rivals = [partial(batch, calculation_method=method) for method in peers.AC_METHODS]
    scorer, small_batches = Scorer(problem), np.array_split(ties, len(ties) // FEWEST_ROWS_FOR_PAIRS + 1)
    (own_s, terms), (small_s, _), *timed = fastest_in_turn(
        [partial(scorer.terms, ties), lambda: list(map(scorer.terms, small_batches)), *rivals]
    )
    model_s, output = min(timed, key=lambda pair: pair[0])
    model_loss_kw = (output["line"]["p_from"] + output["line"]["p_to"]).sum(axis=1) / 1e3
    np.testing.assert_allclose(terms["loss_kw"], model_loss_kw, rtol=1e-6)

    net = peers.to_pandapower(network)

    def run_pandapower():
        for state in closed[:PANDAPOWER_CONFIGURATIONS]:
            net.line["in_service"] = state
            pp.runpp(net, max_iteration=50)
        return net.res_line.pl_mw.sum() * 1e3

    pandapower_s, last_loss_kw = fastest(run_pandapower, repeats=2)
    np.testing.assert_allclose(terms["loss_kw"][PANDAPOWER_CONFIGURATIONS - 1], last_loss_kw, rtol=1e-6)

    own_us, model_us = 1e6 * own_s / len(ties), 1e6 * model_s / len(ties)
    pandapower_us = 1e6 * pandapower_s / PANDAPOWER_CONFIGURATIONS
    return (
        *(network.name, len(network.buses), f"{own_us:.2f}"),
        *(f"{model_us:.1f}", f"{model_us / own_us:.1f}", f"{model_s / small_s:.1f}"),
        *(f"{pandapower_us:,.0f}", f"{pandapower_us / own_us:,.0f}"),
    )
