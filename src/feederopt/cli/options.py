"""The arguments and flags that several commands take, other than a study's, and the topics of the help."""

import csv
from pathlib import Path
from typing import Annotated, Any

import typer

from feederopt.solvers.methods import METHODS

GOAL = "What to aim for"
STATE = "Another state than the file's"
LIMITS = "Limits"
OUTAGES = "After an outage"
SWITCHES = "Which switches may move"
READING = "What a table leaves unsaid"
DATA = "Profiles and reliability"
SEARCH = "The search"
POPULATION = "Population methods, for research"
OUTPUT = "Output"


def flag(topic: str, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar or "", help=text, rich_help_panel=topic, show_default=False)


NetworkArgument = Annotated[str, typer.Argument(metavar="NETWORK", help="A built-in name or a path.")]
Profiles = Annotated[Path | None, flag(DATA, "TABLE", "Factors or powers over time.")]
Method = Annotated[str, flag(SEARCH, "NAME", f"{', '.join(METHODS)}. By default auto.")]
Prove = Annotated[bool, flag(SEARCH, None, "After the search, prove that nothing is better.", "--prove")]
TimeLimit = Annotated[float | None, flag(SEARCH, "SECONDS", "Stop with the best so far.")]
Seed = Annotated[int, flag(SEARCH, "N", "The same seed gives the same answer. By default 0.")]
Threads = Annotated[int | None, flag(SEARCH, "N", "By default all cores.")]
GainCurve = Annotated[
    bool, flag(OUTPUT, None, "Also find the best with 2, 4, 6, ... operations.", "--gain-curve")
]
Json = Annotated[bool, flag(OUTPUT, None, "Print one JSON document and nothing else.", "--json")]


def split_ids(text: str) -> list[str]:
    """Ids or names between commas. One that holds a comma goes in double quotes."""
    names = next(csv.reader([",".join(text.splitlines())], skipinitialspace=True))
    return [name.strip() for name in names if name.strip()]
