"""What the public functions take, checked and turned into the model's types."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feederopt.model.configuration import Configuration
from feederopt.model.errors import InputError, Problem, count_problems
from feederopt.model.network import Network
from feederopt.model.profiles import Profiles
from feederopt.model.study import Study, overridden
from feederopt.solvers.population.settings import Population

if TYPE_CHECKING:
    from feederopt.solvers.choice import Request

PathLike = str | os.PathLike[str]
# A built-in name, a path, or a pandapower net.
Source = PathLike | Mapping[str, Any]
OpenSwitches = Configuration | Iterable[str | int]
Toggled = Iterable[str | int]
MOST_THREADS = 256


def as_network(network: Network | Source) -> Network:
    from feederopt.formats.dispatch import read_network

    return network if isinstance(network, Network) else read_network(network)


def as_profiles(profiles: Any, map: PathLike | None = None) -> Profiles:
    from feederopt.formats.profiles.sources import read_profiles
    from feederopt.formats.tables.map_file import TableMap, read_map

    if isinstance(profiles, Profiles):
        return profiles
    table_map = read_map(Path(map)) if map else TableMap()
    read = read_profiles(profiles, table_map.profiles)
    return replace(read, paths=(*read.paths, table_map.path)) if table_map.path else read


def check_profiles_fit(network: Network, profiles: Profiles) -> None:
    """Raise what a study would raise about which load follows which column."""
    from feederopt.problem.following.factors import bound_to

    bound_to(network, profiles)


def inputs_of(network: Network, study: Study, profiles: Profiles | None = None) -> tuple[Path, ...]:
    """Every file that an answer comes from. No output may replace one."""
    return (*network.paths, *map(Path, study._paths), *(profiles.paths if profiles else ()))


def as_study(study: object, objective: str | None) -> Study:
    if study is not None and not isinstance(study, Study):
        raise InputError(
            Problem(f"the study {study!r} is not a Study", "Pass Study(...) or read_study(path)")
        )
    return overridden(study or Study(), "argument", objective=objective)


def with_load_cases(study: Study, network: Network, load_cases: object = None) -> Study:
    """With its load cases read, as the network was. The argument replaces those that the study names."""
    if load_cases is None and not study.load_cases:
        return study
    from feederopt.formats.load_cases.sources import with_cases_read

    return with_cases_read(study, network.read_alike, load_cases)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def search_problems(seed: int, time_limit: object, threads: int | None) -> list[Problem]:
    problems = count_problems("seed", seed, 0)
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) > 0):
        problems.append(Problem(f"the time limit is {time_limit!r}", "Give a number of seconds above zero"))
    return problems + ([] if threads is None else count_problems("threads", threads, 1, MOST_THREADS))


def as_request(method: str, seed: int, prove: bool, population: Population) -> "Request":
    from feederopt.solvers.choice import Request

    if not prove and method != "misocp":
        return Request(method, int(seed), population)
    from feederopt.solvers.proof import solver

    return Request(method, int(seed), population, solver.prove)
