from pathlib import Path
from typing import Annotated

import typer

from feederopt import scheduling
from feederopt.cli import analysis, console, options


def schedule(
    source: options.NetworkArgument,
    profiles: Annotated[Path, typer.Option(metavar="TABLE", help="Factors over time, or a SimBench net.")],
    period: Annotated[str, typer.Option(metavar="NAME", help=f"{', '.join(scheduling.PERIODS)}.")] = "hour",
    operation_cost: options.OperationCost = None,
    max_operations: options.MaxOperations = None,
    energy_price: options.EnergyPrice = None,
    study_file: options.StudyFile = None,
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    lock: options.Lock = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Find configurations over time, and compare them with the best fixed one and today's."""
    with console.long_work(as_json) as progress:
        costs = {
            "operation_cost": operation_cost,
            "max_operations": max_operations,
            "energy_price": energy_price,
        }
        study = options.study_from(study_file, v_min_pu=v_min, v_max_pu=v_max, lock=lock, **costs)
        network = options.read_for(source, [study_file, profiles], report)
        found = scheduling.schedule(
            network, profiles, study=study, period=period, seed=seed, threads=threads, progress=progress
        )
    analysis.show(found, as_json, report)
    if found.status in ("infeasible", "not_found"):
        raise typer.Exit(console.NOT_WITHIN_LIMITS)
