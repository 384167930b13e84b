"""Does `optimize --outage` or a far longer search beat a restoration, and does pandapower confirm it?

python benchmarks/restoration.py                  # a sample of the outages, in under three minutes
python benchmarks/restoration.py --all --longer   # all of them, and the longer search
It exits with 1 if `optimize` beats a restoration or pandapower disagrees.
"""

import argparse
import logging
import sys
import time
import warnings
from unittest import mock

import numpy as np
import pandapower.networks
import simbench
from outage_steps import figures, without
from timing import print_table

import feederopt
from feederopt import Study
from feederopt.operations.restoration import walker

HEADERS = ("Net", "Outages", "Proven", "Off kW", "CPU s", "Optimised", "Beaten", "In runpp", "Disagree")
LONGER_HEADERS = ("Longer: more back", "Most kW", "Fewer operations")
SAMPLE, SAMPLE_IN_RUNPP, LONGER = 2, 10, 8
SAME_KW = 1e-3


def nets():
    yield "mv_oberrhein", pandapower.networks.mv_oberrhein()
    for grid in ("rural", "semiurb", "urban", "comm"):
        net = simbench.get_simbench_net(f"1-MV-{grid}--0-sw")
        cases = simbench.get_absolute_values(net, profiles_instead_of_study_cases=False)
        del net["profiles"]
        yield grid, net
        for (table, column), values in cases.items():
            if values.shape[1]:
                net[table][column] = values.loc["hL"]
        yield f"{grid} at hL", net


def rank(row):
    return not row["within_limits"], round(row["dark_kw"] / SAME_KW), row["operations"]


def is_beaten(network, row):
    """A restoration that leaves only spurs off can be beaten only in its operations."""
    is_complete = row["within_limits"] and row["dark_kw"] == row["unreachable_kw"]
    cap = row["operations"] - 1 if is_complete else None
    result = feederopt.optimize(network, Study(outage=[row["line"]], max_operations=cap))
    if result.after.feasible:
        found = {
            "within_limits": True,
            "dark_kw": result.after.unsupplied_kw,
            "operations": result.operations,
        }
        return rank(found) < rank(row)
    return result.restoration is not None and rank(result.restoration) < rank(row)


def holds(net, row):
    state = without(net, row["line"], row["close"] + row["open"])
    agrees = np.allclose(figures(state), [row["dark_kw"], row["min_voltage_pu"], row["max_loading_percent"]])
    voltage_pu = state.res_bus.vm_pu
    excess = [state.bus.get("min_vm_pu", 0.9) - voltage_pu, voltage_pu - state.bus.get("max_vm_pu", 1.1)]
    for table in ("line", "trafo"):
        excess.append(state[f"res_{table}"].loading_percent - state[table].get("max_loading_percent", 100))
    return agrees and row["within_limits"] == (np.nanmax(np.concatenate(excess)) < 1e-6)


def against_longer_search(network, rows):
    lengths = ("SOLVES_PER_SWITCH", "MOST_SOLVES", "MOST_WORK_PER_WALK", "MOST_WORK_PER_FAULT")
    with mock.patch.multiple(walker, **{name: LONGER * getattr(walker, name) for name in lengths}):
        longer = {row["line"]: row for row in feederopt.contingency(network).outages}
    better = [(row, longer[row["line"]]) for row in rows if rank(longer[row["line"]]) < rank(row)]
    gains_kw = [
        ours["dark_kw"] - other["dark_kw"] for ours, other in better if rank(other)[:2] < rank(ours)[:2]
    ]
    return len(gains_kw), f"{max(gains_kw, default=0):,.0f}", len(better) - len(gains_kw)


def spread(rows, count):
    return rows[:: max(-(-len(rows) // count), 1)] if count else rows


def measured(name, net, arguments, failures):
    network, start = feederopt.read(net), time.process_time()
    rows = feederopt.contingency(network).outages
    seconds = time.process_time() - start
    doubted = spread([row for row in rows if not row["proven"]], SAMPLE * (not arguments.all))
    beaten = [row["line"] for row in doubted if is_beaten(network, row)]
    replayed = spread(rows, SAMPLE_IN_RUNPP * (not arguments.all))
    wrong = [row["line"] for row in replayed if not holds(net, row)]
    failures += [f"{name}: line {line}" for line in beaten + wrong]
    return (
        *(name, len(rows), sum(row["proven"] for row in rows), f"{sum(row['dark_kw'] for row in rows):,.0f}"),
        *(f"{seconds:.1f}", len(doubted), len(beaten), len(replayed), len(wrong)),
        *(against_longer_search(network, rows) if arguments.longer else ()),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--all", action="store_true", help="check every outage")
    parser.add_argument("--longer", action="store_true", help=f"also search {LONGER} times as long")
    parser.add_argument("--only", default="", help="the nets whose names have this text")
    arguments, failures = parser.parse_args(), []
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    feederopt.contingency("baran33")  # loads the kernels
    rows = (measured(name, net, arguments, failures) for name, net in nets() if arguments.only in name)
    print_table(HEADERS + LONGER_HEADERS * arguments.longer, rows)
    sys.exit("\n".join(failures) or 0)


if __name__ == "__main__":
    main()
