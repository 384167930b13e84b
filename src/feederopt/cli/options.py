"""The arguments and flags that several commands take."""

import csv
from pathlib import Path
from typing import Annotated, Any

import typer

from feederopt import api
from feederopt.model.network import Network
from feederopt.model.study import OBJECTIVES, RELIABILITY_MODELS, Study, overridden
from feederopt.solvers.methods import METHODS

NetworkArgument = Annotated[str, typer.Argument(metavar="NETWORK", help="A built-in name or a path.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same answer.")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="By default all cores.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
StudyFile = Annotated[
    Path | None, typer.Option("--study", metavar="TOML", help="Objective, limits and weights.")
]
Objective = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help=f"{', '.join(OBJECTIVES)}. By default cost if there are reliability data, else loss.",
    ),
]
Reliability = Annotated[
    str | None, typer.Option("--reliability", metavar="MODEL", help=f"{' or '.join(RELIABILITY_MODELS)}.")
]
VMin = Annotated[float | None, typer.Option(metavar="PU", help="Lowest voltage allowed at any bus.")]
VMax = Annotated[float | None, typer.Option(metavar="PU", help="Highest voltage allowed at any bus.")]
MaxSaidi = Annotated[float | None, typer.Option(metavar="H", help="Highest SAIDI allowed; inf for none.")]
MaxSaifi = Annotated[float | None, typer.Option(metavar="N", help="Highest SAIFI allowed; inf for none.")]


Lock = Annotated[str | None, typer.Option(metavar="IDS", help="These switches stay as they are.")]
Outage = Annotated[str | None, typer.Option(metavar="IDS", help="These lines are unavailable.")]
MaxOperations = Annotated[int | None, typer.Option(metavar="N", help="At most so many switches change.")]


Open = Annotated[
    str | None, typer.Option("--open", metavar="IDS", help="Open these switches and close the others.")
]
SwitchingHours = Annotated[
    float | None, typer.Option(metavar="H", help="Time to switch by hand; by default 1.")
]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop with the best so far.")]
Method = Annotated[str, typer.Option(metavar="NAME", help=f"{', '.join(METHODS)}.")]
Prove = Annotated[bool, typer.Option("--prove", help="After the search, prove that nothing is better.")]
Profiles = Annotated[Path | None, typer.Option(metavar="TABLE", help="Factors over time, or a SimBench net.")]
EnergyPrice = Annotated[float | None, typer.Option(metavar="PER_KWH", help="The price of lost energy.")]
OperationCost = Annotated[float | None, typer.Option(metavar="COST", help="What one switch operation costs.")]
Report = Annotated[Path | None, typer.Option(metavar="HTML", help="Write a report.")]


def read_for(source: str, inputs: list[Path | None], *files: Path | None) -> Network:
    """Read a network, and check that these files can be written before any work is spent."""
    from feederopt.formats.files import check_output

    network = api.read(source)
    for file in filter(None, files):
        check_output(file, (*network.paths, *filter(None, inputs)))
    return network


def open_switches(text: str | None) -> list[str] | None:
    return None if text is None else split_ids(text)


def study_from(file: Path | None, **flags: Any) -> Study:
    flags |= {key: split_ids(flags[key]) for key in ("lock", "outage") if flags.get(key) is not None}
    return overridden(api.read_study(file) if file else Study(), "flag", **flags)


def split_ids(text: str) -> list[str]:
    """Ids between commas. One that holds a comma goes in double quotes."""
    return [
        name.strip()
        for name in next(csv.reader([",".join(text.splitlines())], skipinitialspace=True))
        if name.strip()
    ]
