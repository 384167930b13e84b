"""The command line: one module a command, each of which parses, calls the library and renders."""

import gc
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from feederopt.cli.batch import batch
from feederopt.cli.cases import cases
from feederopt.cli.compile import compile
from feederopt.cli.contingency import contingency
from feederopt.cli.convert import convert
from feederopt.cli.evaluate import evaluate
from feederopt.cli.hosting import hosting
from feederopt.cli.optimize import optimize
from feederopt.cli.pareto import pareto
from feederopt.cli.plan import plan
from feederopt.cli.reliability import reliability
from feederopt.cli.reproduce import reproduce
from feederopt.cli.schedule import schedule
from feederopt.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
EXAMPLES: dict[Callable[..., None], str] = {
    plan: "net.json --load-case winter.json --output planned.json --report report.html",
    optimize: "net.json --ease-limits --output best.json --report report.html",
    evaluate: "baran33 --open 7,9,14,32,37",
    reliability: "paper33 --reliability protection",
    contingency: "baran33 --report outages.html",
    pareto: "paper33 --objectives loss,saidi --plot front.png",
    schedule: "net.json --profiles day.csv --operation-cost 5",
    hosting: "net.json --kind generation --v-max 1.05 --report room.html",
    batch: "north.json south.json --output results",
    convert: "baran33 baran33.xlsx",
    cases: "--json",
    compile: "--threads 4",
    reproduce: "networks --output paper",
}
for command, arguments in EXAMPLES.items():
    app.command(epilog=f"Example: feederopt {command.__name__} {arguments}")(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"feederopt {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Find the best open points of a radially operated distribution network."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # An id that the terminal's code page lacks must not end the run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Most objects here are modules and tables that live to the end: searching them for garbage, on the way
    # in and on the way out, would be a fifth of a short run.
    gc.set_threshold(200_000)
    try:
        app(prog_name="feederopt")
    finally:
        gc.freeze()
