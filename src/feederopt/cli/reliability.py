from typing import Annotated

import typer

from feederopt import analyses
from feederopt.cli import analysis, console, options


def reliability(
    source: options.NetworkArgument,
    open_ids: options.Open = None,
    model: options.Reliability = None,
    switching_hours: options.SwitchingHours = None,
    limit_ties: Annotated[
        bool, typer.Option("--limit-ties", help="Count a back-feed only as far as the limits allow.")
    ] = False,
    study_file: options.StudyFile = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Show SAIFI, SAIDI, CAIDI, ASAI and ENS by system, feeder and bus."""
    with console.exit_on_errors(as_json), console.announce_compiling():
        study = options.study_from(study_file, reliability=model, switching_h=switching_hours)
        network = options.read_for(source, [study_file], report)
        found = analyses.reliability(
            network, options.open_switches(open_ids), study=study, limit_ties=limit_ties
        )
    analysis.show(found, as_json, report)
