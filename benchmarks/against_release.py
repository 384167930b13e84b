"""This checkout against an earlier one, in turn: first runs, a year, hard searches, and growth."""

import argparse
import csv
import json
import statistics
import tempfile
from pathlib import Path

from timing import print_table
from whole_runs import HERE, command, python

OUTAGE_DATA = {"assumed_failure_rate": 0.05, "assumed_repair_h": 4, "assumed_customers_per_kw": 0.5}
PROTECTED = {"objective": "saidi", "reliability": "protection", **OUTAGE_DATA}
# Each voltage limit is a little above the lowest voltage of the best state without it.
HARD = [
    (name, study)
    for name, v_min_pu in (("malmer533_hi", 0.9621), ("ramirez415", 0.956))
    for study in ({"v_min_pu": v_min_pu}, {"objective": "balance"}, PROTECTED)
]
SEARCH = """
import json, sys, feederopt
network, study = feederopt.read(sys.argv[1]), feederopt.Study(**json.loads(sys.argv[2]))
runs = [feederopt.optimize(network, study, seed=seed) for seed in range(int(sys.argv[3]))]
print(json.dumps([(run.seconds, run.after.objective_value if run.after.feasible else 1e300) for run in runs]))
"""


def first_runs(checkouts, networks, scratch):
    year = scratch / "year.json"
    net = "simbench.get_simbench_net('1-MV-rural--0-sw')"
    python(HERE, "-c", f"import pandapower, simbench; pandapower.to_json({net}, {str(year)!r})")
    for name, arguments in (
        ("malmer533_hi", [networks / "malmer533_hi"]),
        ("year", [year, "--profiles", year]),
    ):
        seconds = []
        for checkout in checkouts:
            cache = tempfile.mkdtemp(dir=scratch)
            first, *later = (command(checkout, "optimize", *arguments, cache=cache)[0] for _ in range(3))
            seconds.append((first, min(later)))
        for run, (old, new) in zip(("first", "later"), zip(*seconds, strict=True), strict=True):
            yield name, run, f"{old:.1f}", f"{new:.1f}", f"{old / new:.2f}"


def hard_searches(checkouts, networks, seeds):
    for name, study in HARD:
        answers = (
            python(each, "-c", SEARCH, networks / name, json.dumps(study), seeds)[2] for each in checkouts
        )
        (old_s, old), (new_s, new) = (zip(*json.loads(answer), strict=True) for answer in answers)
        yield (
            *(name, study.get("objective") or f"--v-min {study['v_min_pu']}"),
            *(f"{statistics.mean(own):.2f}" for own in (old_s, new_s)),
            f"{sum(old_s) / sum(new_s):.1f}",
            *(f"{statistics.mean(own):.5f} ({min(own):.5f} to {max(own):.5f})" for own in (old, new)),
        )


def copied(source, count, folder):
    folder.mkdir()
    for table, ids in (("buses.csv", ["bus"]), ("lines.csv", ["line", "from_bus", "to_bus"])):
        rows = list(csv.DictReader((source / table).read_text().splitlines()))
        with (folder / table).open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(
                row | {key: f"{copy}_{row[key]}" for key in ids} for copy in range(count) for row in rows
            )
    return folder


def growth(networks, scratch, count):
    one, many = networks / "reds10476", copied(networks / "reds10476", count, scratch / "copies")
    (study := scratch / "study.toml").write_text(
        "".join(f"{key} = {json.dumps(value)}\n" for key, value in PROTECTED.items() if key != "objective")
    )
    for name, *flags in (
        ["optimize", "--json"],
        ["optimize", "--report", scratch / "report.html", "--export", scratch / "results.xlsx"],
        ["reliability", "--study", study],
        ["contingency"],
    ):
        command(HERE, name, networks / "ramirez415", *flags)  # so that none of the others compiles
        (one_s, one_mb, _), (many_s, many_mb, output) = (
            command(HERE, name, each, *flags) for each in (one, many)
        )
        yield (
            " ".join([name, *(flag for flag in flags if str(flag).startswith("--"))]),
            *(f"{one_s:.1f}", f"{many_s:.1f}", f"{many_s / one_s:.1f}", f"{one_mb:.0f}", f"{many_mb:.0f}"),
            f"{json.loads(output)['after']['loss_kw']:.3f}" if "--json" in flags else "",
        )


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("networks", type=Path, help="the folder of benchmark networks")
parser.add_argument("release", type=Path, help="a checkout of the earlier release")
parser.add_argument("--only", choices=["first", "hard", "growth"])
parser.add_argument("--seeds", type=int, default=10)
parser.add_argument("--copies", type=int, default=10)
options = parser.parse_args()
pair = options.release, HERE
with tempfile.TemporaryDirectory() as temporary:
    if options.only in (None, "first"):
        headers = ("optimize", "Run", "Release s", "Now s", "Ratio")
        print_table(headers, first_runs(pair, options.networks, Path(temporary)))
    if options.only in (None, "hard"):
        headers = ("Network", "Study", "Release s", "Now s", "Ratio", "Release's answers", "Answers now")
        print_table(headers, hard_searches(pair, options.networks, options.seeds))
    if options.only in (None, "growth"):
        headers = ("Command", "One s", "Copies s", "Ratio", "One MB", "Copies MB", "Loss kW")
        print_table(headers, growth(options.networks, Path(temporary), options.copies))
