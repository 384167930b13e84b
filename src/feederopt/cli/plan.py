import feederopt
from feederopt.cli import options
from feederopt.cli.job import started
from feederopt.cli.output_flags import OutputFlags
from feederopt.cli.reading_flags import ReadingFlags, takes_reading
from feederopt.cli.searching import deliver, even_if_interrupted, takes_result_outputs
from feederopt.cli.state_flags import StateFlags, takes_start
from feederopt.cli.study_flags import StudyFlags, takes_study
from feederopt.report.terminal.plan import plan_view


@takes_reading
@takes_start
@takes_result_outputs
@takes_study
def plan(
    source: options.NetworkArgument,
    flags: StudyFlags,
    state: StateFlags,
    reading: ReadingFlags,
    outputs: OutputFlags,
    profiles: options.Profiles = None,
    gain_curve: options.GainCurve = False,
    method: options.Method = "auto",
    prove: options.Prove = False,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> None:
    """Find switches to open so that nothing which can be checked gets worse than today.

    It is optimize with other defaults: --load-case own if the file has any, --ease-limits, --no-worse
    n-1,saidi,saifi as far as there are data, --min-gain 0.5, own emergency limits, and
    --restoration-operations 3. Switch them off with --load-case none, --no-ease-limits, --no-worse none
    and --min-gain 0.
    """
    with started(source, flags, reading, outputs, profiles) as job:
        result = even_if_interrupted(
            feederopt.plan,
            job,
            **state,
            method=method,
            seed=seed,
            time_limit=time_limit,
            threads=threads,
            prove=prove,
            gain_curve=gain_curve,
        )
    deliver(result, plan_view, job, outputs)
