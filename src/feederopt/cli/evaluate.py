import typer

from feederopt import api
from feederopt.cli import console, options
from feederopt.report.terminal import evaluation_view


def evaluate(
    source: options.NetworkArgument,
    open_ids: options.Open = None,
    objective: options.Objective = None,
    study_file: options.StudyFile = None,
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    max_saidi: options.MaxSaidi = None,
    max_saifi: options.MaxSaifi = None,
    reliability: options.Reliability = None,
    switching_hours: options.SwitchingHours = None,
    profiles: options.Profiles = None,
    energy_price: options.EnergyPrice = None,
    outage: options.Outage = None,
    as_json: options.Json = False,
) -> None:
    """Show the figures of one configuration."""
    with console.exit_on_errors(as_json):
        limits = {"v_min_pu": v_min, "v_max_pu": v_max, "max_saidi": max_saidi, "max_saifi": max_saifi}
        study = options.study_from(
            study_file,
            objective=objective,
            reliability=reliability,
            switching_h=switching_hours,
            outage=outage,
            energy_price=energy_price,
            **limits,
        )
        network = api.read(source)
        with console.announce_compiling():
            evaluation = api.evaluate(
                network, options.open_switches(open_ids), study=study, profiles=profiles
            )
        console.answer(as_json, evaluation.to_dict, lambda: evaluation_view(evaluation), evaluation.notes)
    if not evaluation.converged:
        raise typer.Exit(console.NOT_WITHIN_LIMITS)
