"""A default `optimize` on 60 and on 600 rings of 40 buses: time, the bound's share of it, and peak memory."""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from timing import print_table

import feederopt
from feederopt.solvers import bounds

KINDS = {
    "source": "On one ideal source",
    "sources": "Each on a source of its own",
    "sizes": "Of 5 to 95 buses",
    "loops": "With three loops each",
    "hard": "Every twentieth with seven loops",
    "limits": "With ratings that bind",
    "operations": "With operations for a sixth of them",
    "transformer": "Behind one transformer",
}


def rings(count, kind):
    random = np.random.default_rng(0)
    buses, lines = [("grid", 1, 0.0)] * (kind != "sources"), []
    if kind == "transformer":
        buses.append(("busbar", 0, 0.0))
        lines.append(("grid", "busbar", 0.6 / count, 12 / count, 1, None))
    for ring in range(count):
        top = {"sources": f"grid{ring}", "transformer": "busbar"}.get(kind, "grid")
        size = int(random.choice([5, 20, 40, 95])) if kind == "sizes" else 40
        names = [top, *(f"{ring}.{number}" for number in range(size)), top]
        buses += [(top, 1, 0.0)] * (kind == "sources")
        buses += [(name, 0, random.uniform(20, 150)) for name in names[1:-1]]
        tie = random.integers(size // 4, 3 * size // 4 + 1)
        for number, r_ohm in enumerate(random.uniform(0.1, 0.4, size + 1)):
            max_i_a = 48 if kind == "limits" and number == 0 else None
            lines.append((*names[number : number + 2], r_ohm, 0.7 * r_ohm, int(number != tie), max_i_a))
        for _ in range(2 if kind == "loops" else 6 if kind == "hard" and ring % 20 == 0 else 0):
            lines.append((names[random.integers(2, 19)], names[random.integers(22, 40)], 0.4, 0.3, 0, None))
    buses = pd.DataFrame(buses, columns=["bus", "source", "p_kw"])
    lines = pd.DataFrame(lines, columns=["from_bus", "to_bus", "r_ohm", "x_ohm", "closed", "max_i_a"])
    with tempfile.TemporaryDirectory() as folder:
        buses.assign(vn_kv=20, q_kvar=0.3 * buses.p_kw).to_csv(Path(folder) / "buses.csv", index=False)
        lines.to_csv(Path(folder) / "lines.csv", index_label="line")
        return feederopt.read(folder)


def timed(count, kind):
    """Processor seconds in all and in the bound, and the status."""
    network, spent, narrow = rings(count, kind), [], bounds.narrow_stretches

    def narrow_and_time(*arguments):
        begun = time.process_time()
        obstacle = narrow(*arguments)
        spent.append(time.process_time() - begun)
        return obstacle

    study = feederopt.Study(max_operations=count // 3 if kind == "operations" else None)
    start = time.process_time()
    with mock.patch.object(bounds, "narrow_stretches", narrow_and_time):
        result = feederopt.optimize(network, study, method="anneal" if count < 60 else "auto")
    return time.process_time() - start, sum(spent), result.status


def measured(kind, turns):
    timed(6, kind)  # loads the kernels
    runs = [[timed(count, kind) for count in (60, 600)] for _ in range(turns)]
    (few, few_bound, few_status), (many, many_bound, status) = map(min, zip(*runs, strict=True))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    seconds = (f"{few:.2f}", f"{many:.1f}", f"{many / few:.1f}", f"{few_bound:.2f}", f"{many_bound:.2f}")
    return KINDS[kind], *seconds, " and ".join(dict.fromkeys([few_status, status])), f"{peak_mb:.0f}"


def in_a_fresh_process(kind, turns):
    """So that the peak of memory is this kind's alone."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measured, kind, turns).result()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help=f"any of {', '.join(KINDS)}")
    parser.add_argument("--turns", type=int, default=1, help="the fastest of so many runs counts")
    arguments = parser.parse_args()
    if unknown := set(arguments.kinds) - set(KINDS):
        parser.error(f"there is no kind {', '.join(sorted(unknown))}")
    print_table(
        ("Rings", "60: s", "600: s", "Ratio", "60: bound s", "600: bound s", "Status", "Peak MB"),
        (in_a_fresh_process(kind, arguments.turns) for kind in arguments.kinds),
    )
