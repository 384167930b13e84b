from pathlib import Path
from typing import Annotated

import typer

from feederopt import api
from feederopt.cli import console, options
from feederopt.model.errors import InputError, Problem
from feederopt.model.network import Network
from feederopt.outcome import Interrupted, Result
from feederopt.report.terminal import result_view


def optimize(
    source: options.NetworkArgument,
    objective: options.Objective = None,
    method: options.Method = "auto",
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    prove: options.Prove = False,
    threads: options.Threads = None,
    agents: Annotated[int | None, typer.Option(metavar="N", help="Population size; by default 200.")] = None,
    iterations: Annotated[
        int | None, typer.Option(metavar="N", help="Of a population; by default 200.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="tree (default) or binary.")] = None,
    memory_length: Annotated[int | None, typer.Option(metavar="N", help="Of lmaeo; by default 10.")] = None,
    memory_weighting: Annotated[
        str | None, typer.Option(metavar="NAME", help="inverse (default) or printed.")
    ] = None,
    study_file: options.StudyFile = None,
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    max_saidi: options.MaxSaidi = None,
    max_saifi: options.MaxSaifi = None,
    reliability: options.Reliability = None,
    switching_hours: options.SwitchingHours = None,
    profiles: options.Profiles = None,
    energy_price: options.EnergyPrice = None,
    operation_cost: options.OperationCost = None,
    lock: options.Lock = None,
    outage: options.Outage = None,
    max_operations: options.MaxOperations = None,
    gain_curve: Annotated[
        bool, typer.Option("--gain-curve", help="Also find the best with 2, 4, 6, ... operations.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option(metavar="NETWORK", help="Write the network with its new switch states.")
    ] = None,
    report: options.Report = None,
    export: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Write result tables: a folder or .xlsx.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find the best switches to open."""
    with console.exit_on_errors(as_json):
        limits = {"v_min_pu": v_min, "v_max_pu": v_max, "max_saidi": max_saidi, "max_saifi": max_saifi}
        study = options.study_from(
            study_file,
            objective=objective,
            reliability=reliability,
            switching_h=switching_hours,
            lock=lock,
            energy_price=energy_price,
            operation_cost=operation_cost,
            outage=outage,
            max_operations=max_operations,
            **limits,
        )
        network = options.read_for(source, [study_file, profiles], report)
        _check_targets(network, profiles, output, report, export)
        try:
            with console.announce_compiling(), console.progress_display() as progress:
                result = api.optimize(
                    network,
                    study,
                    method=method,
                    seed=seed,
                    time_limit=time_limit,
                    threads=threads,
                    prove=prove,
                    profiles=profiles,
                    gain_curve=gain_curve or report is not None,
                    agents=agents,
                    iterations=iterations,
                    encoding=encoding,
                    memory_length=memory_length,
                    memory_weighting=memory_weighting,
                    progress=progress,
                )
        except Interrupted as interruption:
            result = interruption.result
    console.answer(as_json, result.to_dict, lambda: result_view(result), result.notes)
    # The answer is out, so a failure to write loses nothing and must not add a second document.
    with console.exit_on_errors(as_json=False):
        if output:
            _write(network, result, output)
        for path, save in ((report, result.write_report), (export, result.export)):
            if path:
                save(path)
                console.tell(f"Wrote {path}.")
    if result.stopped_by == "interrupt":
        raise typer.Exit(console.INTERRUPTED)
    if not result.after.feasible:
        raise typer.Exit(console.NOT_WITHIN_LIMITS)


def _check_targets(
    network: Network, profiles: Path | None, output: Path | None, report: Path | None, export: Path | None
) -> None:
    from feederopt.formats.dispatch import check_target
    from feederopt.formats.files import check_output
    from feederopt.formats.results import check_results_target

    for file in filter(None, (output, export)):
        if profiles and file.is_file():
            check_output(file, [profiles])
    if output:
        check_target(network, output)
    if export:
        check_results_target(export, network.paths)
    files = [path.resolve() for path in (output, report, export) if path and (path.suffix or path is report)]
    if len(set(files)) < len(files):
        raise InputError(Problem("two outputs have the same path", "Give each its own"))


def _write(network: Network, result: Result, output: Path) -> None:
    for note in api.write(network, output, result.configuration):
        console.tell(f"Note: {note}", "yellow")
    console.tell(f"Wrote {output}" + ("." if result.after.feasible else ", which is outside the limits."))
