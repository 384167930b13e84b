"""All outages of a configuration under a cap: the time of the quick search, and how often it misses the best.

The best is the thorough search's with no limit on its work: it solves every state that could be better.
"""

import argparse
import re
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandapower.networks as examples
import simbench
from timing import print_table

import feederopt
from feederopt.api.arguments import with_load_cases
from feederopt.operations.dark_load import DarkLoads
from feederopt.solvers.restore import capped
from feederopt.solvers.tree import neighbours
from feederopt.studies.setup import set_up_search

GRIDS = ("rural", "semiurb", "urban", "comm")
WIDE = {"emergency_loading_percent": 100, "emergency_v_min_pu": 0.9, "emergency_v_max_pu": 1.1}
LARGE = "opendss/ieee9500/Master-unbal-initial-config.dss"


def problems(source, cases=(), **settings):
    network = feederopt.read(source)
    study = feederopt.Study(restoration_operations=options.cap, load_cases=["own"] * bool(cases), **settings)
    found = set_up_search(network, with_load_cases(study, network)).singly()
    return {case.name: case.problem for case in found if case.name in (cases or [None])}


def studies():
    yield "mv_oberrhein", lambda: problems(examples.mv_oberrhein())
    yield "mv_oberrhein, generation", lambda: problems(examples.mv_oberrhein("generation"), v_max_pu=1.03)
    for grid in GRIDS:
        # With the file's own band of voltages, which binds far more often than the wide one.
        def cases(code=f"1-MV-{grid}--0-sw"):
            return problems(
                simbench.get_simbench_net(code), (None, "hL", "lW"), emergency_loading_percent=100
            )

        yield f"SimBench {grid}", cases
    for load in ("hi", "lo"):
        yield (
            f"malmer533_{load}",
            lambda load=load: problems(options.reference / f"networks/malmer533_{load}"),
        )


def configurations(problem):
    """The given one, and others that are each two random exchanges further."""
    random, ties = np.random.default_rng(0), problem.topology.start_ties
    for _ in range(options.configurations):
        yield ties
        for _ in range(2):
            near = neighbours(problem.topology, ties)
            ends = problem.topology.end_bus
            # Those that move an open point by one line.
            near = near[[np.isin(ends[row[row != ties]], ends[ties[row != ties]]).any() for row in near]]
            ties = near[random.integers(len(near))]


def timed(dark_loads, ties, is_thorough=False, with_spurs=True):
    start = time.process_time()
    exposed = dark_loads.at(ties, is_thorough)
    lines = [
        line
        for line, is_spur in zip(exposed.lines, exposed.is_spur, strict=True)
        if with_spurs or not is_spur
    ]
    return np.array([exposed.restored(line) for line in lines]), time.process_time() - start


def compared(name, problem):
    dark_loads, unlimited, rows = DarkLoads(problem), DarkLoads(problem), []
    for ties in configurations(problem):
        with patch.object(capped, "THOROUGH_WORK", 10**12):
            best = timed(unlimited, ties, is_thorough=True)[0]
        quick, seconds = min((timed(dark_loads, ties) for _ in range(3)), key=lambda pair: pair[1])
        thorough, thorough_s = timed(dark_loads, ties, is_thorough=True)
        misses = [(~np.isclose(own[:, :2], best[:, :2])).any(axis=1).sum() for own in (quick, thorough)]
        rows.append(
            [seconds, thorough_s, len(best), *misses, (thorough[:, 2] == 0).sum(), (best[:, 2] == 0).sum()]
        )
    seconds, thorough_s = np.median(rows, axis=0)[:2]
    outages, quick_misses, thorough_misses, unproven, unknown = np.sum(rows, axis=0)[2:].astype(int)
    assert not unknown, "the reference has left states out"
    return name, outages, f"{1e3 * seconds:.1f}", quick_misses, f"{thorough_s:.2f}", thorough_misses, unproven


def rows():
    for name, make in studies():
        if re.search(options.only, name):
            for case, problem in make().items():
                yield compared(f"{name}, {case}" if case else name, problem)


def large_rows():
    """Too large for a reference."""
    problem = problems(options.reference / LARGE, ease_limits=True, **WIDE)[None]
    dark_loads, ties = DarkLoads(problem), problem.topology.start_ties
    exposed = dark_loads.at(ties)
    exposed.restored(exposed.lines[0])
    for name, is_thorough, with_spurs in (
        ("Quick, without spurs", False, False),
        ("Quick", False, True),
        ("Thorough", True, True),
    ):
        found, seconds = timed(dark_loads, ties, is_thorough, with_spurs)
        yield name, len(found), f"{seconds:.1f}", f"{found[:, 0].sum():,.0f}", int((found[:, 2] == 0).sum())


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("reference", type=Path, help="the folder that holds networks/ and opendss/")
parser.add_argument("--cap", type=int, default=3)
parser.add_argument("--configurations", type=int, default=2)
parser.add_argument("--only", default="", help="the networks whose name matches this pattern")
options = parser.parse_args()
warnings.simplefilter("ignore")
print_table(("Network", "Outages", "Quick ms", "Misses", "Thorough s", "Misses", "Unproven"), rows())
if re.search(options.only, "ieee9500"):
    print_table(("ieee9500", "Outages", "Seconds", "Dark kW", "Unproven"), large_rows())
