from feederopt import analyses
from feederopt.cli import analysis, console, options


def contingency(
    source: options.NetworkArgument,
    open_ids: options.Open = None,
    study_file: options.StudyFile = None,
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    lock: options.Lock = None,
    threads: options.Threads = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Take each line out in turn, and find the best restoration."""
    with console.long_work(as_json) as progress:
        study = options.study_from(study_file, v_min_pu=v_min, v_max_pu=v_max, lock=lock)
        network = options.read_for(source, [study_file], report)
        found = analyses.contingency(
            network, options.open_switches(open_ids), study=study, threads=threads, progress=progress
        )
    analysis.show(found, as_json, report)
