import feederopt
from feederopt.cli import options
from feederopt.cli.job import started
from feederopt.cli.output_flags import OutputFlags, takes_outputs
from feederopt.cli.reading_flags import ReadingFlags, takes_reading
from feederopt.cli.state_flags import StateFlags, takes_state
from feederopt.cli.study_flags import StudyFlags, takes_study
from feederopt.report.terminal.contingency import contingency_view


@takes_reading
@takes_state
@takes_outputs(rows="the outages and their restorations", picture="the report's chart")
@takes_study
def contingency(
    source: options.NetworkArgument,
    flags: StudyFlags,
    state: StateFlags,
    reading: ReadingFlags,
    outputs: OutputFlags,
    profiles: options.Profiles = None,
    threads: options.Threads = None,
) -> None:
    """Take each line out in turn, and find the best restoration."""
    with started(source, flags, reading, outputs, profiles) as job:
        found = feederopt.contingency(
            job.network,
            **state,
            study=job.study,
            profiles=job.profiles,
            threads=threads,
            progress=job.progress,
        )
    outputs.deliver(found, contingency_view, job.network)
