"""`batch`."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from feederopt.api.arguments import PathLike, as_profiles, as_request, as_study, cores, search_problems
from feederopt.model.errors import choice_problems, raise_if_any
from feederopt.model.result import Progress
from feederopt.model.rows import BatchRow
from feederopt.model.study import Study
from feederopt.solvers.methods import METHODS
from feederopt.solvers.population.settings import Population


def batch(
    networks: Iterable[PathLike],
    output: PathLike,
    *,
    study: Study | None = None,
    plan: bool = False,
    profiles: Any = None,
    load_cases: Any = None,
    method: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    prove: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    on_note: Callable[[str], None] | None = None,
    base_kv: float | None = None,
    base_mva: float | None = None,
    source_buses: Iterable[str | int] | None = None,
    map: PathLike | None = None,
) -> list[BatchRow]:
    """Optimise each network into a JSON file of `output`. Returns the rows of summary.csv.

    With `plan`, each gets the defaults and the checks of that function.
    A network that cannot be read becomes a row with its error. One whose result is there already is skipped.
    If the cluster fails, summary.csv is written and `InputError` is raised. `on_note` is told of workers
    that get no jobs. The last four arguments are those of `read`.
    """
    raise_if_any(choice_problems("method", method, METHODS) + search_problems(seed, time_limit, workers))

    from feederopt.formats.dispatch import read_network
    from feederopt.formats.load_cases.sources import with_cases_read
    from feederopt.formats.tables.unsaid import checked_unsaid
    from feederopt.studies.batch import BatchSettings, run_batch
    from feederopt.studies.cluster import Cluster
    from feederopt.studies.fleet import Pool, on_processes

    sources = [
        os.fspath(each) for each in ([networks] if isinstance(networks, str | os.PathLike) else networks)
    ]
    request = as_request(method, seed, prove, Population())
    rows = None if profiles is None else as_profiles(profiles, map)
    unsaid = checked_unsaid(base_kv, base_mva, source_buses, Path(map) if map else None)
    study = with_cases_read(as_study(study, None), partial(read_network, unsaid=unsaid), load_cases)
    settings = BatchSettings(study, request, rows, time_limit, unsaid, plan)
    pool: Pool = Cluster(scheduler, on_note) if scheduler else partial(on_processes, workers or cores())
    return run_batch(sources, Path(output), settings, pool, progress)
