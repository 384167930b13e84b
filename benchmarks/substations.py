"""Whole commands on ten times the feeders behind one transformer, and on SimBench's HV/MV grids."""

import argparse
import json
import re
import tempfile
from pathlib import Path

import pandapower
import simbench
from substation_networks import as_opendss, as_pandapower, parts_of
from timing import print_table
from whole_runs import HERE, command

HOSTS = (50, 150, 250)  # one bus on each of the first three feeders
ANSWERS = {
    "optimize": lambda result: f"{result['after']['loss_kw']:,.3f} kW lost",
    "contingency": lambda result: f"{sum(row['dark_kw'] for row in result['outages']):,.0f} kW off",
    "hosting": lambda result: f"{sum(row['best_kw'] for row in result['buses']):,.0f} kW fit",
}
GRIDS = ("1-HVMV-mixed-1.105-0-sw", "1-HVMV-mixed-all-0-sw", "1-HVMV-urban-all-0-sw")


def timed(checkout, *arguments, rounds=1):
    """The fastest time, and the JSON. The exit code of an answer outside the limits is no failure."""
    runs = [command(checkout, *arguments, "--json", may_fail=True) for _ in range(rounds)]
    return min(seconds for seconds, _, _ in runs), json.loads(runs[0][2])


def written(scratch, feeders, physics):
    if physics == "unbalanced":
        (path := scratch / f"{feeders}.dss").write_text(as_opendss(parts_of(feeders)))
        return [path, "--operable", "all"], [f"b{bus}" for bus in HOSTS]
    pandapower.to_json(as_pandapower(parts_of(feeders)), path := str(scratch / f"{feeders}.json"))
    return [path], list(map(str, HOSTS))


def growth(scratch, options):
    for physics in ("balanced", "unbalanced"):
        sizes = [written(scratch, feeders, physics) for feeders in (options.feeders, 10 * options.feeders)]
        for name, answer_of in ANSWERS.items():
            if not re.search(options.only, f"{name} {physics}"):
                continue
            small, large = (
                [name, *network, *(["--buses", ",".join(hosts)] if name == "hosting" else [])]
                for network, hosts in sizes
            )
            small_s, _ = timed(HERE, *small, rounds=1 + options.rounds)  # the first may compile
            large_s, result = timed(HERE, *large, rounds=options.rounds)
            row = [name, physics, f"{small_s:.1f}", f"{large_s:.1f}", f"{large_s / small_s:.1f}"]
            yield *row, answer_of(result)


def against_release(scratch, options):
    for number, code in enumerate(code for code in GRIDS if re.search(options.only, code)):
        pandapower.to_json(simbench.get_simbench_net(code), path := str(scratch / "grid.json"))
        for flags in (["--ease-limits"], []):
            rounds = options.rounds + (number == 0 and bool(flags))
            (old_s, old), (new_s, new) = (
                timed(checkout, "optimize", path, *flags, rounds=rounds)
                for checkout in (options.release, HERE)
            )
            times = (
                f"{old_s:.1f}",
                f"{new_s:.1f}",
                f"{old_s / new_s:.1f}",
                f"{old['seconds'] / new['seconds']:.1f}",
            )
            yield code, " ".join(flags), *times, described(old["after"]), described(new["after"])


def described(state):
    excess = sum(each["excess"] / (100 if each["unit"] == "%" else 1) for each in state["violations"])
    return f"{state['loss_kw']:,.1f} kW" + (f", {excess:.4f} outside" if excess else "")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--feeders", type=int, default=10, help="of the small network")
parser.add_argument("--release", type=Path, help="a checkout of an earlier release, for the HV/MV grids")
parser.add_argument("--only", default="", help="the runs whose name matches this pattern")
parser.add_argument("--rounds", type=int, default=1)
options = parser.parse_args()
with tempfile.TemporaryDirectory() as folder:
    headers = ("Command", "Physics", "Small s", "Large s", "Ratio", "Answer on the large")
    print_table(headers, growth(Path(folder), options))
    if options.release:
        headers = (
            "Grid",
            "Flags",
            "Release s",
            "Now s",
            "Speed-up",
            "Of the search",
            "Release's answer",
            "Now",
        )
        print_table(headers, against_release(Path(folder), options))
