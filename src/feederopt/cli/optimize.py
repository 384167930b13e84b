from typing import Annotated

import feederopt
from feederopt.cli import options
from feederopt.cli.job import started
from feederopt.cli.options import POPULATION, flag
from feederopt.cli.output_flags import OutputFlags
from feederopt.cli.reading_flags import ReadingFlags, takes_reading
from feederopt.cli.searching import deliver, even_if_interrupted, takes_result_outputs
from feederopt.cli.state_flags import StateFlags, takes_start
from feederopt.cli.study_flags import StudyFlags, takes_study
from feederopt.report.terminal.result import result_view


@takes_reading
@takes_start
@takes_result_outputs
@takes_study
def optimize(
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
    agents: Annotated[int | None, flag(POPULATION, "N", "Population size; by default 200.")] = None,
    iterations: Annotated[int | None, flag(POPULATION, "N", "By default 200.")] = None,
    encoding: Annotated[str | None, flag(POPULATION, "NAME", "tree (default) or binary.")] = None,
    memory_length: Annotated[int | None, flag(POPULATION, "N", "Of lmaeo; by default 10.")] = None,
    memory_weighting: Annotated[str | None, flag(POPULATION, "NAME", "inverse (default) or printed.")] = None,
) -> None:
    """Find the best switches to open."""
    with started(source, flags, reading, outputs, profiles) as job:
        result = even_if_interrupted(
            feederopt.optimize,
            job,
            **state,
            method=method,
            seed=seed,
            time_limit=time_limit,
            threads=threads,
            prove=prove,
            gain_curve=gain_curve or outputs.report is not None,
            agents=agents,
            iterations=iterations,
            encoding=encoding,
            memory_length=memory_length,
            memory_weighting=memory_weighting,
        )
    deliver(result, result_view, job, outputs)
