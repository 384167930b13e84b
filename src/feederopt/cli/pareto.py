from pathlib import Path
from typing import Annotated

import typer

from feederopt import analyses
from feederopt.cli import analysis, console, options
from feederopt.model.errors import InputError, Problem


def pareto(
    source: options.NetworkArgument,
    objectives: Annotated[
        str, typer.Option(metavar="NAMES", help="Two or three, between commas.")
    ] = "loss,saidi",
    method: Annotated[
        str, typer.Option(metavar="NAME", help=f"{', '.join(analyses.FRONT_METHODS)}.")
    ] = "auto",
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
    study_file: options.StudyFile = None,
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    max_saidi: options.MaxSaidi = None,
    max_saifi: options.MaxSaifi = None,
    reliability: options.Reliability = None,
    switching_hours: options.SwitchingHours = None,
    lock: options.Lock = None,
    outage: options.Outage = None,
    max_operations: options.MaxOperations = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the front, as .png or .svg.")
    ] = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Find the trade-off between objectives, and suggest a compromise."""
    with console.long_work(as_json) as progress:
        limits = {
            "v_min_pu": v_min,
            "v_max_pu": v_max,
            "max_saidi": max_saidi,
            "max_saifi": max_saifi,
            "max_operations": max_operations,
        }
        study = options.study_from(
            study_file,
            reliability=reliability,
            switching_h=switching_hours,
            lock=lock,
            outage=outage,
            **limits,
        )
        if plot and plot.suffix.casefold() not in (".png", ".svg"):
            raise InputError(
                Problem("a plot is written as PNG or SVG", "End its name in .png or .svg", str(plot))
            )
        network = options.read_for(source, [study_file], report, plot)
        front = analyses.pareto(
            network,
            options.split_ids(objectives),
            study=study,
            method=method,
            seed=seed,
            time_limit=time_limit,
            threads=threads,
            progress=progress,
        )
    analysis.show(front, as_json, report)
    if plot:
        from feederopt.formats.files import write_file
        from feederopt.report.style import png_bytes, svg_bytes

        with console.exit_on_errors(as_json=False):
            write_file(plot, (svg_bytes if plot.suffix.casefold() == ".svg" else png_bytes)(front.figure()))
    if front.stopped_by == "interrupt":
        raise typer.Exit(console.INTERRUPTED)
    if not front.points:
        raise typer.Exit(console.NOT_WITHIN_LIMITS)
