"""N-1 inside the search: how near it comes to the best, and what it costs against a plain search.

python benchmarks/security.py            # against enumeration, on random networks of some thousand states
python benchmarks/security.py --real     # three seeds on real networks, and one with four times the work
"""

import argparse
import logging
import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import pandapower.networks
import simbench
from timing import print_table

import feederopt
from feederopt import Study
from feederopt.solvers.verified import descent, search

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from builders import read_rows
from naive_outages import tight_rings

RANDOM_NETWORKS, SEEDS, LONGER = 40, 3, 4
GOALS = {
    "--objective n-1": {"objective": "n-1"},
    "--no-worse n-1": {"objective": "loss", "no_worse": ["n-1"]},
    "--secure": {"objective": "loss", "secure": True},
}
AS_IN_PLAN = {f"emergency_{key}": "own" for key in ("loading_percent", "v_min_pu", "v_max_pu")}


def against_enumeration():
    rows = {goal: [0, 0, 0] for goal in GOALS}
    for seed in range(RANDOM_NETWORKS):
        buses, lines = tight_rings(seed, buses_count=16, ties=5)
        lighter = [bus | {key: 0.55 * bus[key] for key in ("p_kw", "q_kvar")} for bus in buses]
        network, keys = (
            read_rows(lighter, lines),
            {"restoration_operations": 1 + seed % 3, "ease_limits": True},
        )
        start = None
        for goal, own in GOALS.items():
            plain = feederopt.optimize(network, Study(objective="loss", ease_limits=True), open=start)
            best, found = (
                feederopt.optimize(network, Study(**own, **keys), open=start, method=method)
                for method in ("exhaustive", "anneal")
            )
            start = start or best.after.open  # from the most secure state, "no worse" binds most often
            if best.status == "optimal":
                value = best.after.objective_value
                rows[goal][0] += 1
                rows[goal][1] += best.after.loss_kw > plain.after.loss_kw * (1 + 1e-6)
                rows[goal][2] += found.after.feasible and found.after.objective_value <= value * (1 + 1e-6)
    print_table(
        ("Goal", "Proven", "Outages bind", "Search finds it"), [[goal, *row] for goal, row in rows.items()]
    )


def timed(network, study, seed=0):
    started = time.perf_counter()
    return feederopt.optimize(network, study, seed=seed), time.perf_counter() - started


def on_real_networks():
    urban = simbench.get_simbench_net("1-MV-urban--0-sw")
    nets = {"baran33": "baran33", "mv_oberrhein": pandapower.networks.mv_oberrhein(), "SimBench urban": urban}
    rows = []
    for name, net in nets.items():
        network = feederopt.read(net)
        plain_s = min(timed(network, Study(objective="loss", ease_limits=True))[1] for _ in range(2))
        for goal in list(GOALS)[:2]:
            study = Study(**GOALS[goal], **AS_IN_PLAN, ease_limits=True)
            results, seconds = zip(*(timed(network, study, seed) for seed in range(SEEDS)), strict=True)
            with (
                mock.patch.object(search, "MOST_WORK", LONGER * search.MOST_WORK),
                mock.patch.object(descent, "PATIENCE_IN_LOOKS", LONGER * descent.PATIENCE_IN_LOOKS),
            ):
                longer = timed(network, study, SEEDS)[0]
            values = sorted(result.after.objective_value for result in results)
            figures = (longer.before.objective_value, values[0], values[-1], longer.after.objective_value)
            median_s = sorted(seconds)[SEEDS // 2]
            rows.append([name, goal, *(f"{each:,.1f}" for each in (*figures, median_s, median_s / plain_s))])
    headers = (
        "Network",
        "Goal",
        "Today (kW)",
        "Best seed",
        "Worst seed",
        "Longer",
        "Time (s)",
        "Times plain",
    )
    print_table(headers, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--real", action="store_true")
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    on_real_networks() if parser.parse_args().real else against_enumeration()
