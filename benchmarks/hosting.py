"""Hosting capacity: against a bisection with runpp, and against a release."""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as examples
from timing import fastest, print_table
from whole_runs import HERE, command

import feederopt
from feederopt.studies.hosting.search import WORTHWHILE
from feederopt.studies.hosting.threshold import PRECISION

SAMPLE = 6


def bisected_kw(net, bus):
    added, low, high = pp.create_sgen(net, bus, 0.0), 0.0, 64.0
    while high - low > PRECISION * high:
        net.sgen.loc[added, "p_mw"] = tried = (low + high) / 2
        try:
            pp.runpp(net)
            loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
            fits = loading <= 100 and net.res_bus.vm_pu.between(0.9, 1.1).all()
        except pp.LoadflowNotConverged:
            fits = False
        low, high = (tried, high) if fits else (low, tried)
    net.sgen = net.sgen.drop(added)
    return 1e3 * low


def today(net):
    network, study = feederopt.read(net), feederopt.Study(max_operations=0)
    own_s, found = fastest(lambda: feederopt.hosting(network, study=study, threads=1))
    sample = found.buses[:: len(found.buses) // SAMPLE]
    pp.runpp(net)
    start = time.perf_counter()
    errors = [abs(bisected_kw(net, int(row["bus"])) / row["today_kw"] - 1) for row in sample]
    peer_ms, own_ms = 1e3 * (time.perf_counter() - start) / len(sample), 1e3 * own_s / len(found.buses)
    figures = f"{own_s:.2f}", f"{own_ms:.2f}", f"{peer_ms:.0f}", f"{peer_ms / own_ms:.0f}"
    yield len(found.buses), *figures, f"{100 * max(errors):.3f}"


def hosted(checkout, path, *flags):
    """The seconds of the whole command, and the best kW of each bus."""
    seconds, _, output = command(checkout, "hosting", path, *flags, "--json")
    return seconds, np.array([row["best_kw"] for row in json.loads(output)["buses"]])


def best(path, release):
    runs = []
    for checkout in filter(None, (release, HERE)):
        hosted(checkout, path, "--buses", "5")  # compiles
        runs.append(hosted(checkout, path))
    (old_s, old_kw), (new_s, new_kw) = runs[0], runs[-1]
    gain = new_kw / old_kw - 1
    counts = [(share > WORTHWHILE + PRECISION).sum() for share in (gain, -gain)]
    gains = [f"{100 * share:+.2f}" for share in (gain.mean(), gain.min(), gain.max())]
    yield f"{new_s:.1f}", *((f"{old_s:.1f}", f"{old_s / new_s:.1f}", *counts, *gains) if release else "-" * 7)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, nargs="?", help="a checkout of an earlier release")
    arguments, oberrhein = parser.parse_args(), examples.mv_oberrhein()
    with tempfile.TemporaryDirectory() as folder:
        pp.to_json(oberrhein, saved := Path(folder) / "oberrhein.json")
        headers = "Buses", "Today s", "ms a bus", "runpp ms a bus", "Ratio", "Largest difference %"
        print_table(headers, today(oberrhein))
        gains = "Buses better", "Buses worse", "Mean gain %", "Least gain %", "Largest gain %"
        print_table(("Best s", "Release s", "Ratio", *gains), best(saved, arguments.release))
