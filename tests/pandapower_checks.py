"""pandapower as the referee."""

import warnings
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as examples
import pytest
import simbench

_EXAMPLES = {
    "case33bw": examples.case33bw,
    "oberrhein": examples.mv_oberrhein,
    "oberrhein_substations": lambda: examples.mv_oberrhein(include_substations=True),
    "cigre": lambda: examples.create_cigre_network_mv(with_der="pv_wind"),
    "schutterwald": examples.lv_schutterwald,
}


@cache
def example(name):
    """Shared between tests: change only a copy."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        net = _EXAMPLES[name]() if name in _EXAMPLES else simbench.get_simbench_net(name)
    net.pop("profiles", None)
    return net


def solve(net):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=60)
    return net


def loss_kw(net):
    return (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()) * 1e3


def highest_loading(net):
    return np.nanmax(np.r_[net.res_line.loading_percent, net.res_trafo.loading_percent])


def assert_agrees(evaluation, net):
    solve(net)
    voltages = np.array([bus["voltage_pu"] for bus in evaluation.buses], float)
    angles = np.array([bus["angle_deg"] for bus in evaluation.buses], float)
    assert evaluation.loss_kw == pytest.approx(loss_kw(net), rel=1e-6)
    np.testing.assert_allclose(voltages, net.res_bus.vm_pu, atol=1e-7, rtol=0)
    assert np.nanmax(np.abs((angles - net.res_bus.va_degree + 180) % 360 - 180)) < 1e-5
    assert evaluation.max_loading_percent == pytest.approx(highest_loading(net), rel=1e-5)
