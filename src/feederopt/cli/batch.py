from pathlib import Path
from typing import Annotated

import typer

import feederopt
from feederopt.cli import console, options
from feederopt.cli.options import GOAL, OUTPUT, SEARCH, flag
from feederopt.cli.reading_flags import ReadingFlags, takes_reading
from feederopt.cli.study_flags import StudyFlags, takes_study
from feederopt.model.notes import Doubt, notes_and_warnings
from feederopt.model.result import BATCH_SUMMARY, SCHEMA
from feederopt.model.rows import BatchRow
from feederopt.report.terminal.lists import MOST_NETWORKS, batch_view


@takes_reading
@takes_study
def batch(
    sources: Annotated[list[str], typer.Argument(metavar="NETWORK...", help="Built-in names or paths.")],
    flags: StudyFlags,
    reading: ReadingFlags,
    output: Annotated[Path, flag(OUTPUT, "DIR", "For the results and summary.csv.")],
    plan: Annotated[bool, flag(GOAL, None, "With the defaults and the checks of plan.", "--plan")] = False,
    as_json: options.Json = False,
    profiles: options.Profiles = None,
    method: options.Method = "auto",
    prove: options.Prove = False,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    workers: Annotated[
        int | None, flag(SEARCH, "N", "Local processes; by default all cores.", "--workers", "--threads")
    ] = None,
    scheduler: Annotated[str | None, flag(SEARCH, "ADDRESS", "Of a running Dask cluster.")] = None,
) -> None:
    """Optimise many networks. A rerun skips what is done."""
    with console.exit_on_errors(as_json), console.progress_display() as progress:
        study = flags.study()
        rows = feederopt.batch(
            sources,
            output,
            study=study,
            plan=plan,
            profiles=profiles,
            method=method,
            seed=seed,
            time_limit=time_limit,
            prove=prove,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            on_note=lambda note: console.tell_notes([note]),
            **reading.arguments,
        )
    for row in rows:
        if row["error"]:
            console.tell(f"Error in {row['network']}: {row['error']}", "red")
    summary = str(output / BATCH_SUMMARY)
    notes = ["--workers has no effect: the cluster has its own."] * bool(scheduler and workers)
    # Each network's other notes are in its own file, but a flag without effect should not hide there.
    notes += ["--energy-price has no effect without --profiles."] * (
        study.energy_price is not None and not profiles
    )
    document = {"schema": SCHEMA, "summary": summary, "networks": rows}
    document |= notes_and_warnings([*notes, *_warnings(rows)])
    notes += _warnings(rows[:MOST_NETWORKS])
    if more := sum(bool(row["warnings"]) for row in rows[MOST_NETWORKS:]):
        notes.append(Doubt(f"{more:,} of the networks that are not shown have warnings: see {summary}."))
    console.answer(as_json, lambda: document, lambda: batch_view(rows, summary), notes)
    if any(row["error"] for row in rows):
        raise typer.Exit(console.BAD_INPUT)
    if any(row["status"] in ("infeasible", "not_found") for row in rows):
        raise typer.Exit(console.NOT_WITHIN_LIMITS)


def _warnings(rows: list[BatchRow]) -> list[Doubt]:
    return [Doubt(f"{row['network']}: {warning}") for row in rows for warning in row["warnings"]]
