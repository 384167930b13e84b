from pathlib import Path
from typing import Annotated

import typer

from feederopt import batching
from feederopt.cli import console, options
from feederopt.model.result import SCHEMA
from feederopt.report.terminal import batch_view


def batch(
    sources: Annotated[list[str], typer.Argument(metavar="NETWORK...", help="Built-in names or paths.")],
    output: Annotated[Path, typer.Option(metavar="DIR", help="For the results and summary.csv.")],
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Of a running Dask cluster.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option("--workers", "--threads", metavar="N", help="Local processes; by default all cores."),
    ] = None,
    objective: options.Objective = None,
    method: options.Method = "auto",
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    prove: options.Prove = False,
    study_file: options.StudyFile = None,
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    max_saidi: options.MaxSaidi = None,
    max_saifi: options.MaxSaifi = None,
    max_operations: options.MaxOperations = None,
    reliability: options.Reliability = None,
    profiles: options.Profiles = None,
    as_json: options.Json = False,
) -> None:
    """Optimise many networks. A rerun skips what is done."""
    with console.exit_on_errors(as_json), console.progress_display() as progress:
        limits = {
            "v_min_pu": v_min,
            "v_max_pu": v_max,
            "max_saidi": max_saidi,
            "max_saifi": max_saifi,
            "max_operations": max_operations,
        }
        study = options.study_from(study_file, objective=objective, reliability=reliability, **limits)
        rows = batching.batch(
            sources,
            output,
            study=study,
            profiles=profiles,
            method=method,
            seed=seed,
            time_limit=time_limit,
            prove=prove,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    for row in rows:
        if row["error"]:
            console.tell(f"Error in {row['network']}: {row['error']}", "red")
    summary = str(output / batching.SUMMARY)
    console.answer(
        as_json,
        lambda: {"schema": SCHEMA, "summary": summary, "networks": rows},
        lambda: batch_view(rows, summary),
    )
    if any(row["error"] for row in rows):
        raise typer.Exit(console.BAD_INPUT)
    if any(row["status"] in ("infeasible", "not_found") for row in rows):
        raise typer.Exit(console.NOT_WITHIN_LIMITS)
