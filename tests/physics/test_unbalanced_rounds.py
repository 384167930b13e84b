"""The accelerated unbalanced power flow stops within its tolerance, and at the upper solution."""

import math

import numpy as np
import pytest
from support.random_feeders import Feeder

import feederopt
from feederopt.physics.interface import new_addition, new_flow_solver
from feederopt.physics.unbalanced.model import TOLERANCE_PU
from feederopt.problem.problem import build_problem
from feederopt.solvers.tree import neighbours

ALL = feederopt.Study(operable_switches=["all"])


def errors_pu(master, count):
    """Of some exchanges, against power flows with a tolerance ten thousand times as fine."""
    problem = build_problem(feederopt.read(master), ALL)
    topology, network = problem.topology, problem.topology.network
    base_v = 1000 * network.buses.vn_kv[network.wiring.conductors.bus] / math.sqrt(3)
    usual, fine = (new_flow_solver(problem.model._replace(tolerance_pu=pu)) for pu in (TOLERANCE_PU, 1e-12))
    for ties in np.random.default_rng(0).permutation(neighbours(topology, topology.start_ties))[:count]:
        ours, exact = (solver.radial(topology.closed_without(ties)) for solver in (usual, fine))
        if exact.converged:
            yield (np.abs(ours.phases.volts - exact.phases.volts) / base_v).max()


@pytest.mark.slow
def test_the_error_is_within_the_tolerance(tmp_path):
    errors = [error for seed in range(5) for error in errors_pu(Feeder(seed).write(tmp_path), 10)]
    assert len(errors) > 20
    assert max(errors) < TOLERANCE_PU


def test_the_error_on_the_9500_node_feeder(reference):
    errors = list(errors_pu(reference / "opendss/ieee9500/Master-unbal-initial-config.dss", 200))
    assert len(errors) > 50
    assert np.quantile(errors, 0.95) < TOLERANCE_PU
    assert max(errors) < 2 * TOLERANCE_PU


@pytest.mark.parametrize("share", [0.5, 0.9, 0.99, 1.01])
def test_a_constant_power_near_the_most_that_a_line_carries(tmp_path, share):
    """Over a resistance R, a power P leaves (1 + sqrt(1 - 4 R P / V²)) / 2 of the voltage."""
    (tmp_path / "line.dss").write_text(
        "new circuit.line basekv=10 bus1=a mvasc3=1e10 mvasc1=1e10\n"
        "new line.ab bus1=a bus2=b r1=5 x1=0 r0=5 x0=0 c1=0 c0=0\n"
        "new load.b bus1=b kv=10 kw=1e-6 pf=1\nset voltagebases=[10]\ncalcv"
    )
    problem = build_problem(feederopt.read(tmp_path / "line.dss"), ALL, for_additions=True)
    addition = new_addition(problem.model)
    addition.set(1, share * 5000 + 0j)
    state = new_flow_solver(addition.model).radial(problem.topology.start_closed)
    assert state.converged == (share < 1)
    if state.converged:
        assert state.phases.limited_pu.min() == pytest.approx((1 + math.sqrt(1 - share)) / 2, abs=1e-6)
