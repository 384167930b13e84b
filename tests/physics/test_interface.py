"""The searches work on a physics that they have never heard of."""

import json
import os
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from processes import only_cache

import feederopt


def least_flat_voltage_loss_kw(network):
    """By brute force: in a tree, the incidence matrix gives each line's flow from the loads."""
    buses, lines = network.buses, network.lines
    incidence = np.zeros((len(buses.vn_kv), len(lines.from_bus)))
    columns = np.arange(incidence.shape[1])
    incidence[lines.from_bus, columns], incidence[lines.to_bus, columns] = 1, -1
    load_kva = np.zeros(len(incidence), complex)
    np.add.at(load_kva, network.loads.bus, network.loads.p_kw + 1j * network.loads.q_kvar)
    incidence, load_kva = incidence[~buses.source], load_kva[~buses.source]
    kw_per_kva2 = lines.r_ohm / buses.vn_kv[lines.from_bus] ** 2 / 1000
    trees = (list(tree) for tree in combinations(columns, len(incidence)))
    return min(
        kw_per_kva2[tree] @ np.abs(np.linalg.solve(incidence[:, tree], load_kva)) ** 2
        for tree in trees
        if abs(np.linalg.det(incidence[:, tree])) > 0.5
    )


@pytest.mark.slow
def test_both_searches_find_the_optimum_of_another_physics(tmp_path):
    # In a process of its own, so that the stand-in's kernels stay out of the package's cache.
    script = Path(__file__).with_name("flat_voltage_physics.py")
    environment = os.environ | only_cache(tmp_path)
    done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    expected_kw = least_flat_voltage_loss_kw(feederopt.read("paper12"))
    assert json.loads(done.stdout) == pytest.approx([expected_kw] * 2, rel=1e-9)
