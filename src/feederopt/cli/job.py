"""What every command that studies one network does before its own work."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from feederopt.api.arguments import inputs_of, with_load_cases
from feederopt.cli import console
from feederopt.cli.output_flags import OutputFlags
from feederopt.cli.reading_flags import ReadingFlags
from feederopt.cli.study_flags import StudyFlags
from feederopt.model.network import Network
from feederopt.model.profiles import Profiles
from feederopt.model.result import Progress
from feederopt.model.study import Study


class Job(NamedTuple):
    network: Network
    study: Study
    profiles: Profiles | None
    progress: Callable[[Progress], None]


@contextmanager
def started(
    source: str, flags: StudyFlags, reading: ReadingFlags, outputs: OutputFlags, profiles: Path | None = None
) -> Iterator[Job]:
    """Read the inputs and check the outputs. An error, here or in the work, ends the command."""
    with console.long_work(outputs.as_json) as progress:
        study = flags.study()
        network, rows = reading.network_and_profiles(source, profiles)
        study = with_load_cases(study, network)
        outputs.check(network, inputs_of(network, study, rows))
        yield Job(network, study, rows, progress)
