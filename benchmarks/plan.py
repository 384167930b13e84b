"""`plan` on real networks: its gain, its checks, its cost against `optimize`, and what pandapower says.

python benchmarks/plan.py SHARED                 # SHARED holds networks/malmer533_lo and _hi
python benchmarks/plan.py SHARED --all-outages   # replays today's and the plan's restorations in every case
python benchmarks/plan.py SHARED --large         # only opendss/ieee9500, which pandapower cannot solve

It exits with 1 if pandapower disagrees, or if a run takes too long or too much memory.
"""

import argparse
import copy
import json
import logging
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import simbench
from timing import print_table
from whole_runs import HERE, python

import feederopt
from feederopt.model.checks import checks_by_outcome

MOST_TIMES_OPTIMIZE, MOST_MB, MOST_LARGE_S = 20, 500, 300
AGREEMENT = 1e-5
CAP = 3
AFTER_AN_OUTAGE = feederopt.Study(
    emergency_loading_percent="own",
    emergency_v_min_pu="own",
    emergency_v_max_pu="own",
    restoration_operations=CAP,
    ease_limits=True,
)
HEADERS = (
    *("Network", "Cases", "Today (kW)", "Plan (kW)", "Unconstrained (kW)", "Operations", "Given up to"),
    *("Checks", "Time (s)", "Times `optimize`", "Memory (MB)", "Restorations replayed", "Falls short"),
)


class Subject(NamedTuple):
    name: str
    source: Path
    flags: tuple
    nets: dict  # in pandapower, by load case. None is the network's own


def saved(folder, name, net, nets):
    pp.to_json(net, str(folder / f"{name}.json"))
    return Subject(name, folder / f"{name}.json", (), nets)


def simbench_subject(folder, kind):
    """Its cases are made by SimBench's own function."""
    net = simbench.get_simbench_net(f"1-MV-{kind}--0-sw")
    powers = simbench.get_absolute_values(net, profiles_instead_of_study_cases=False)
    del net["profiles"]
    nets = {None: copy.deepcopy(net)}
    for case in net.loadcases.index:
        nets[case] = loaded = copy.deepcopy(net)
        for (table, column), values in powers.items():
            if len(loaded[table]):
                loaded[table][column] = values.loc[case]
    for each in nets.values():
        del each["loadcases"]
    return saved(folder, f"SimBench {kind}", net, nets)


def from_tables(folder):
    buses, lines = (pd.read_csv(folder / f"{name}.csv") for name in ("buses", "lines"))
    net = pp.create_empty_network()
    pp.create_buses(net, len(buses), buses.vn_kv.to_numpy(), index=buses.bus.to_numpy())
    pp.create_loads(net, buses.bus.to_numpy(), buses.p_kw.to_numpy() / 1e3, buses.q_kvar.to_numpy() / 1e3)
    for bus in buses.bus[buses.source == 1]:
        pp.create_ext_grid(net, bus)
    ends, ids = (lines.from_bus.to_numpy(), lines.to_bus.to_numpy()), lines.line.to_numpy()
    data = (lines.r_ohm.to_numpy(), lines.x_ohm.to_numpy(), 0.0, lines.max_i_a.to_numpy() / 1e3)
    pp.create_lines_from_parameters(net, *ends, 1.0, *data, index=ids)
    pp.create_switches(net, ends[0], ids, "l", closed=lines.closed.to_numpy(bool), index=ids)
    return net


def subjects(shared, folder, only):
    net = pandapower.networks.mv_oberrhein()
    yield saved(folder, "mv_oberrhein", net, {None: net})
    for kind in ("rural", "semiurb", "urban", "comm"):
        if only in f"SimBench {kind}":  # each takes a while to load
            yield simbench_subject(folder, kind)
    low, high = (shared / "networks" / f"malmer533_{load}" for load in ("lo", "hi"))
    nets = {None: from_tables(low), high.name: from_tables(high)}
    yield Subject("malmer533_lo with hi", low, ("--load-case", high), nets)
    yield Subject(high.name, high, (), {None: nets[high.name]})


def solved(net, open_ids, out=None):
    """The voltages, the loadings, the losses and the dark load. `out` is a line or a transformer."""
    table, _, index = (out or "").rpartition(":")
    closed, elements = net.switch.closed.copy(), net[table or "line"]
    net.switch["closed"] = ~net.switch.index.astype(str).isin(open_ids)
    was_in_service = elements.in_service.copy()
    elements.in_service &= elements.index.astype(str) != index
    pp.runpp(net, numba=False, tolerance_mva=1e-8, max_iteration=60)
    net.switch["closed"], elements["in_service"] = closed, was_in_service
    dark = net.load[net.res_bus.vm_pu[net.load.bus].isna().to_numpy()]
    return {
        "voltages": net.res_bus.vm_pu.to_numpy(copy=True),
        "loadings": np.r_[net.res_line.loading_percent, net.res_trafo.loading_percent],
        "loss_kw": 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()),
        "dark_kw": 1e3 * (dark.p_mw * dark.scaling).clip(lower=0).sum(),
    }


def limits_of(net, today, is_emergency=False):
    """The file's own or the defaults, eased to today's values."""

    def column(tables, name, default):
        own = np.concatenate([net[each].get(name, pd.Series(np.nan, net[each].index)) for each in tables])
        return np.nan_to_num(own.astype(float), nan=default)

    low, high = column(["bus"], "min_vm_pu", 0.9), column(["bus"], "max_vm_pu", 1.1)
    most = column(["line", "trafo"], "max_loading_percent", 100.0)
    if is_emergency:
        low, high, most = np.minimum(low, 0.9), np.maximum(high, 1.1), np.maximum(most, 100.0)
    return np.fmin(low, today["voltages"]), np.fmax(high, today["voltages"]), np.fmax(most, today["loadings"])


def breaks(state, limits):
    low, high, most = limits
    voltages, loadings = state["voltages"], state["loadings"] / 100
    return (np.r_[low - voltages, voltages - high, loadings - most / 100] > AGREEMENT).any()


def differs(ours, theirs):
    return abs(ours - theirs) > AGREEMENT * max(abs(theirs), 1.0)


def faults_in_case(document, case, net):
    """Of the figures before and after, and of the promise."""
    checks = {row["check"]: row for row in document["checks"] if row["case"] == case}
    states = {side: solved(net, document[side]["open"]) for side in ("before", "after")}
    for side, state in states.items():
        ours = next((row for row in document[side]["load_cases"] if row["case"] == case), document[side])
        for name, value, theirs in (
            ("losses", ours["loss_kw"], state["loss_kw"]),
            ("lowest voltage", checks["v_min"][side], np.nanmin(state["voltages"])),
            ("highest voltage", checks["v_max"][side], np.nanmax(state["voltages"])),
            ("loading", checks["loading"][side], np.nanmax(state["loadings"])),
        ):
            if differs(value, theirs):
                yield f"{name} {side} in {case}: {value:.6g} against {theirs:.6g}"
    if breaks(states["after"], limits_of(net, states["before"])):
        yield f"worse than today in {case}"


def faults_after_outages(document, row, side, net, replayed):
    """`contingency` names the restorations behind the sum, and pandapower carries each one out."""
    open_ids, dark_kw = set(document[side]["open"]), 0.0
    limits = limits_of(net, solved(net, document["before"]["open"]), is_emergency=True)
    for outage in feederopt.contingency(net, sorted(open_ids), study=AFTER_AN_OUTAGE).outages:
        state = solved(net, open_ids.difference(outage["close"]).union(outage["open"]), outage["line"])
        dark_kw += state["dark_kw"]
        replayed["restorations"] += 1
        if outage["operations"] > CAP or breaks(state, limits) == outage["within_limits"]:
            yield f"the restoration of {outage['line']} {side} in {row['case']}"
    if differs(row[side], dark_kw):
        yield f"N-1 {side} in {row['case']}: {row[side]:.6g} against {dark_kw:.6g}"


def faults_in_pandapower(document, nets, all_outages, replayed):
    for case, net in nets.items():
        yield from faults_in_case(document, case, net)
    rows = [row for row in document["checks"] if row["check"] == "n-1"]
    for row in rows if all_outages else [max(rows, key=lambda row: row["after"])]:
        for side in ("before", "after") if all_outages else ("after",):
            yield from faults_after_outages(document, row, side, nets[row["case"]], replayed)


def command(*arguments):
    """Seconds, peak megabytes and the document.

    A process counts its parent's memory as its own peak. So a small one starts the command.
    """
    code = (
        "import json, sys; sys.path.insert(0, sys.argv[1]); from whole_runs import HERE, command;"
        "*costs, output = command(HERE, *sys.argv[2:], may_fail=True);"
        "print(json.dumps([*costs, output.decode()]))"
    )
    return json.loads(python(HERE, "-c", code, HERE / "benchmarks", *arguments)[2])


def measured(subject, all_outages, turns):
    arguments = (subject.source, "--json")
    small = (subject.source, *subject.flags) if subject.nets else ("unbalanced21",)
    command("plan", *small, "--json", "--time-limit", 1)  # so that nothing has to compile
    plain_s = min(command("optimize", *arguments)[0] for _ in range(turns + 1))
    seconds, megabytes, output = min(command("plan", *arguments, *subject.flags) for _ in range(turns))
    document, replayed = json.loads(output), Counter()
    faults = [f"over {MOST_MB} MB"] * (megabytes > MOST_MB)
    if subject.nets:
        faults += [f"over {MOST_TIMES_OPTIMIZE} times"] * (seconds > MOST_TIMES_OPTIMIZE * plain_s)
        faults += faults_in_pandapower(document, subject.nets, all_outages, replayed)
    else:
        faults += [f"over {MOST_LARGE_S} s"] * (seconds > MOST_LARGE_S)
    return (
        *(subject.name, 1 + len(document["after"]["load_cases"])),
        *(f"{document[side]['loss_kw']:.1f}" for side in ("before", "after")),
        *(f"{document['unconstrained']:.1f}", document["operations"]),
        ", ".join(f"{' and '.join(row['checks'])} {row['share']:.0%}" for row in document["given_up"]),
        described(document["checks"]),
        *(f"{seconds:.1f}", f"{seconds / plain_s:.1f}", f"{megabytes:.0f}", replayed["restorations"]),
        "; ".join(faults),
    )


def described(checks):
    names = checks_by_outcome(checks)
    parts = [f"{len(names['checks_passed'])} passed"]
    parts += [
        f"{word}: {', '.join(own)}" for word in ("outside", "failed") if (own := names[f"checks_{word}"])
    ]
    return "; ".join(parts)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--all-outages", action="store_true")
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--only", default="", help="a part of a network's name")
    parser.add_argument("--turns", type=int, default=1, help="the fastest of so many runs counts")
    asked, rows = parser.parse_args(), []
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)

    def each_row(folder):
        large = asked.shared / "opendss" / "ieee9500" / "Master-unbal-initial-config.dss"
        for subject in (
            [Subject("ieee9500", large, (), {})]
            if asked.large
            else subjects(asked.shared, folder, asked.only)
        ):
            if asked.only in subject.name:
                rows.append(measured(subject, asked.all_outages, asked.turns))
                yield rows[-1]

    with tempfile.TemporaryDirectory() as folder:
        print_table(HEADERS, each_row(Path(folder)))
    sys.exit(any(row[-1] for row in rows))


if __name__ == "__main__":
    main()
