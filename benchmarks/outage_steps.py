"""What it costs to explain outages, and whether pandapower confirms the steps and the hours for work.

python benchmarks/outage_steps.py
python benchmarks/outage_steps.py --year     # also SimBench rural over its year, at 1.8 times its demand
"""

import argparse
import time
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks
import simbench

import feederopt
from feederopt import Study
from feederopt.operations.explaining import ExplainedOutages
from feederopt.studies.setup import set_up_state

OWN = Study(emergency_loading_percent="own", emergency_v_min_pu="own", emergency_v_max_pu="own")
OUTAGES_REPLAYED, LINES_SAMPLED, ROWS_SAMPLED = 12, 3, 40
GROWTH = 1.8


def without(net, line, changed):
    """A copy with the line out, and with these switches changed."""
    state = feederopt.switched(net, set(feederopt.read(net).configuration.open) ^ set(changed))
    table, _, index = line.rpartition(":")
    state[table or "line"].loc[int(index), "in_service"] = False
    return state


def figures(net):
    """The dark load, the lowest voltage and the highest loading."""
    pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=60)
    loads = net.load[net.res_bus.vm_pu[net.load.bus].isna().to_numpy()]
    loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    return np.array([1e3 * (loads.p_mw * loads.scaling).sum(), net.res_bus.vm_pu.min(), loading])


def steps(name, net):
    outages = ExplainedOutages(set_up_state("contingency", feederopt.read(net), OWN).problem)
    outages.explained(outages.restored(outages.lines[0]))
    start = time.process_time()
    found = [outages.restored(line) for line in outages.lines]
    searched = time.process_time()
    rows = [outages.explained(each) for each in found]
    explained = time.process_time()
    errors = []
    for row in sorted(rows, key=lambda row: -row["operations"])[:OUTAGES_REPLAYED]:
        changed = []
        for step in row["sequence"]:
            loop_error = 0.0
            if step["loop_max_loading_percent"] is not None:
                looped = figures(without(net, row["line"], changed + step["close"]))
                loop_error = looped[2] - step["loop_max_loading_percent"]
            changed += step["close"] + step["open"]
            ours = [step["dark_kw"], step["min_voltage_pu"], step["max_loading_percent"]]
            errors.append([*(figures(without(net, row["line"], changed)) - ours), loop_error])
    kw, pu, percent, loop = np.abs(errors).max(axis=0)
    unsafe = sum(any("breaks_limit" in step["flags"] for step in row["sequence"]) for row in rows)
    unknown = sum(bool(row["limited_by"]) and row["limited_by"]["kind"] == "unknown" for row in rows)
    print(
        f"{name}: {len(rows)} outages, search {searched - start:.2f} s, "
        f"explaining {explained - searched:.2f} s. "
        f"{unsafe} without a safe order, {unknown} without a known cause. In {len(errors)} steps pandapower "
        f"differs by up to {kw:.0e} kW, {pu:.0e} p.u., {percent:.0e}% and, in closed loops, {loop:.0e}%."
    )


def year(net):
    net.load[["p_mw", "q_mvar"]] *= GROWTH
    profiles, start = feederopt.read_profiles(net), time.process_time()
    outages = feederopt.contingency(net, study=OWN, profiles=profiles, threads=1).outages
    seconds, powers = time.process_time() - start, simbench.get_absolute_values(net, True)
    limited = [row for row in outages if 0 < row["work"]["hours"] < row["work"]["total_hours"]]
    random, wrong, tried = np.random.default_rng(0), 0, 0
    for row in sorted(limited, key=lambda row: row["work"]["hours"])[:LINES_SAMPLED]:
        work, is_safe = row["work"], np.zeros(len(profiles.labels), bool)
        hours = np.r_[0.0, np.cumsum(profiles.hours)]
        for window in work["windows"]:
            first = profiles.labels.index(window["first"])
            is_safe[first : np.searchsorted(hours, hours[first] + window["hours"])] = True
        # The rows on both sides of a window's edge are the hardest to get right.
        edges = random.permutation(np.flatnonzero(np.diff(is_safe)))[: ROWS_SAMPLED // 2]
        state = without(net, row["line"], work["close"] + work["open"])
        for number in np.r_[edges, edges + 1]:
            for (table, column), values in powers.items():
                if len(state[table]):
                    state[table][column] = values.loc[number]
            dark_kw, _, loading = figures(state)
            low, high = np.minimum(state.bus.min_vm_pu, 0.9), np.maximum(state.bus.max_vm_pu, 1.1)
            is_outside = ((state.res_bus.vm_pu < low) | (state.res_bus.vm_pu > high)).any()
            wrong += (not dark_kw and loading <= 100 and not is_outside) != is_safe[number]
            tried += 1
    print(
        f"A year of {len(profiles.labels):,} rows: {seconds:.0f} s, "
        f"and {len(limited)} of {len(outages)} lines "
        f"can be out at some times only. pandapower disagrees in {wrong} of {tried} rows."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--year", action="store_true")
    with_year = parser.parse_args().year
    warnings.simplefilter("ignore")
    steps("mv_oberrhein", pandapower.networks.mv_oberrhein())
    semiurb = simbench.get_simbench_net("1-MV-semiurb--0-sw")
    semiurb.sgen["scaling"] = 0.0
    del semiurb["profiles"]
    steps("SimBench semiurb without generation", semiurb)
    if with_year:
        year(simbench.get_simbench_net("1-MV-rural--0-sw"))
