"""Plans that hold in load cases: their losses and their time, with each case solved again by pandapower."""

import argparse
import copy
import math
import time
import warnings
from dataclasses import replace
from pathlib import Path

import pandapower
import pandapower.networks
import pandas as pd
import peers
import simbench
from timing import print_table

import feederopt

STUDY = feederopt.Study(objective="loss")


def timed(network, study=STUDY, **arguments):
    start = time.process_time()
    result = feederopt.optimize(network, study, threads=1, **arguments)
    return result, time.process_time() - start


def simbench_cases(net):
    """By SimBench's own rules, and not by feederopt's reading of them."""
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=False)
    for name in net.loadcases.index:
        case = copy.deepcopy(net)
        for (table, column), by_case in values.items():
            if len(by_case.columns):
                case[table][column] = by_case.loc[name]
        yield case


def with_open_switches(net, open_ids):
    net = copy.deepcopy(net)
    net.switch["closed"] = ~net.switch.index.astype(str).isin(open_ids)
    return net


def from_tables(network, open_ids):
    net = peers.to_pandapower(network)
    net.line["in_service"] = network.with_configuration(open_ids).closed_lines
    net.line["max_i_ka"] = network.lines.max_i_a / 1000
    return net


def excess_percent(net):
    """The most by which pandapower finds a limit broken. A per unit counts as 100."""
    pandapower.runpp(net, tolerance_mva=1e-9, numba=False)

    def limit(table, column, default):
        return net[table][column].fillna(default) if column in net[table] else default

    voltage_pu = net.res_bus.vm_pu
    excesses = [
        100 * (limit("bus", "min_vm_pu", 0.9) - voltage_pu),
        100 * (voltage_pu - limit("bus", "max_vm_pu", 1.1)),
    ]
    excesses += [
        net[f"res_{table}"].loading_percent - limit(table, "max_loading_percent", 100)
        for table in ("line", "trafo")
    ]
    return max(each.max() for each in excesses if len(each))


def row(title, network, load_cases, nets_with, seeds):
    """`nets_with` gives the pandapower net of each case in a configuration, the network's own first."""
    timed(network, load_cases=load_cases, time_limit=0.2)  # loads the kernels
    alone, alone_s = timed(network)
    runs = [timed(network, load_cases=load_cases, seed=seed) for seed in range(seeds)]
    worst = max((result for result, _ in runs), key=lambda result: result.after.loss_kw)
    own, *cases = nets_with(worst.after.open)
    holds = max(map(excess_percent, [own, *cases])) <= 1e-6
    their_kw = 1000 * (own.res_line.pl_mw.sum() + own.res_trafo.pl_mw.sum())
    holds_alone = max(map(excess_percent, nets_with(alone.after.open))) <= 1e-6
    return [
        title,
        f"{alone.after.loss_kw:.2f}",
        "yes" if holds_alone else "no",
        f"{worst.after.loss_kw:.2f}",
        f"{their_kw:.2f}",
        "yes" if holds else "NO",
        "" if worst.gap is None else f"{worst.gap:.2%}",
        f"{alone_s:.1f}",
        f"{min(seconds for _, seconds in runs):.1f}",
    ]


def balanced_rows(reference, seeds):
    low, high = (feederopt.read(reference / "networks" / f"malmer533_{name}") for name in ("lo", "hi"))

    def malmer_with(open_ids):
        return [from_tables(each, open_ids) for each in (low, high)]

    yield row("malmer533_lo, with hi", low, [high], malmer_with, seeds)
    nets = [pandapower.networks.mv_oberrhein(scenario) for scenario in ("generation", "load")]
    groups = [("mv_oberrhein's generation, with its load", nets, nets[1:])]
    for grid in ("rural", "semiurb", "urban", "comm"):
        net = simbench.get_simbench_net(f"1-MV-{grid}--0-sw")
        groups.append((f"SimBench {grid}, with its own", [net, *simbench_cases(net)], ["own"]))
    for title, nets, load_cases in groups:
        yield row(
            title,
            feederopt.read(nets[0]),
            load_cases,
            lambda open_ids, nets=nets: [with_open_switches(net, open_ids) for net in nets],
            seeds,
        )


def unbalanced_rows(reference):
    """The file breaks the usual limits as it stands, so they are widened."""
    network = feederopt.read(reference / "opendss" / "ieee9500" / "Master-unbal-initial-config.dss")
    study = replace(STUDY, v_min_pu=0.8, v_max_pu=1.2, max_loading_percent=math.inf)
    factors = pd.DataFrame({"case": ["peak", "light"], "load": [1.2, 0.3], "generation": [0, 1]})
    timed(network, study, load_cases=factors, time_limit=0.2)
    for title, load_cases in (
        ("None", None),
        ("Two that do not bind", factors),
        ("The light one held to 1.1 p.u.", factors.assign(v_max_pu=[1.2, 1.1])),
        ("Both with weights", factors.assign(weight=[1, 3])),
    ):
        result, seconds = timed(network, study, load_cases=load_cases)
        figures = (f"{state.loss_kw:.2f}" for state in (result.before, result.after))
        yield [title, *figures, result.operations, result.after.feasible, f"{seconds:.1f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path, help="the folder that holds networks/ and opendss/")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--only", choices=["balanced", "unbalanced"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.only != "unbalanced":
        headers = ["Network", "Alone (kW)", "Holds", "With the cases (kW)", "pandapower (kW)", "Holds", "Gap"]
        print_table(
            [*headers, "Alone (s)", "With them (s)"], balanced_rows(arguments.reference, arguments.seeds)
        )
    if arguments.only != "balanced":
        headers = [
            "Load cases of the 9500 nodes",
            "Before (kW)",
            "After (kW)",
            "Operations",
            "Within limits",
            "Time (s)",
        ]
        print_table(headers, unbalanced_rows(arguments.reference))
