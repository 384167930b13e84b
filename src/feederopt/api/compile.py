"""`feederopt compile`. A kernel is compiled for the types that it is called with, so all uses are tried."""

import math
import tempfile
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from feederopt.api.arguments import cores, search_problems
from feederopt.api.contingency import contingency
from feederopt.api.evaluate import evaluate
from feederopt.api.files import read, read_profiles
from feederopt.api.optimize import optimize
from feederopt.api.pareto import pareto
from feederopt.api.schedule import schedule
from feederopt.criteria.registry import LIMITS
from feederopt.model.errors import InputError, Problem, raise_if_any
from feederopt.model.network import Network
from feederopt.model.profiles import Profiles
from feederopt.model.regulation import KINDS, Regulation, positions_between
from feederopt.model.result import Progress
from feederopt.model.study import Study, overridden


class Use(NamedTuple):
    """Each has kernels of its own."""

    case: str
    reliability: str


USES = [Use(*kinds) for kinds in product(("paper12", "unbalanced21"), ("path", "protection"))]


def compile_kernels(threads: int | None = None, progress: Callable[[Progress], None] | None = None) -> Path:
    """Returns the folder under which they are kept."""
    from feederopt.physics.jit import cache_folder, wheel_folder
    from feederopt.studies.workers import Workers

    raise_if_any(search_problems(0, None, threads))
    if folder := wheel_folder():
        return folder
    if (folder := cache_folder()) is None:
        cause = "no folder for the compiled kernels can be written"
        raise InputError(Problem(cause, "Set NUMBA_CACHE_DIR to one, for this and for later runs"))
    Workers(min(threads or cores(), len(USES)), progress).map("compiling", rehearse, USES)
    return folder


def why_wheel_is_unused() -> str | None:
    """None if its kernels fit, or if it brought none."""
    from feederopt.physics.jit import wheel_misfit

    return wheel_misfit()


def rehearse(use: Use) -> None:
    rehearse_small_networks(use)
    _rehearse_large_networks(use)


def rehearse_small_networks(use: Use) -> None:
    network, study = read(use.case), _study_for(use)
    meshed, curve = network.with_configuration([]), read_profiles(use.case) if network.wiring else _curve(1.0)
    for method, objective in (("exhaustive", "loss"), ("anneal", "loss"), ("anneal", "balance")):
        optimize(network, study, objective=objective, method=method, threads=1, gain_curve=True)
    for encoding in ("tree", "binary"):
        optimize(network, study, method="gbo", encoding=encoding, agents=8, iterations=2)
    optimize(network, study, objective="loss", profiles=curve, method="anneal", threads=1)
    schedule(network, curve, study=study, threads=1)
    evaluate(
        meshed, study=study, profiles=None if network.wiring else _curve(1e6)
    )  # for a row without a solution
    evaluate(network, study=replace(study, max_customers=1.0, assumed_customers_per_kw=1.0))
    contingency(network, study=study, threads=1)
    contingency(network, study=replace(study, restoration_operations=3), threads=1)
    pareto(network, ("loss", "voltage"), study=study, threads=1)
    optimize(network, study, load_cases=[network], method="anneal", threads=1)
    adjusting = replace(study, adjust=KINDS, controls="acting")
    optimize(network if network.wiring else _with_capacitor(network), adjusting, method="anneal", threads=1)


def _rehearse_large_networks(use: Use) -> None:
    """No case is large enough to need these kernels, so they are called for by name."""
    from feederopt.operations.restoration.annealing import load_walk
    from feederopt.physics.jit import address_of
    from feederopt.physics.pinning import pinned
    from feederopt.physics.split.coupling import example_call, respond_in_all_cases
    from feederopt.problem.problem import build_problem
    from feederopt.problem.scoring import FEWEST_ROWS_FOR_PAIRS
    from feederopt.problem.splitting import split
    from feederopt.solvers.stretches.search import example_calls
    from feederopt.studies.hosting.search import load_kernels
    from feederopt.studies.hosting.site import Site

    network, study = read(use.case), _study_for(use)
    load_walk(build_problem(network, study, may_shed=True))
    load_kernels(Site(build_problem(network, study, for_additions=True), -1))
    respond, arguments = example_call(build_problem(network, study).model)
    address_of(respond, *arguments)
    address_of(respond_in_all_cases, *arguments)
    pinned(arguments[2], [arguments[2]])  # the coupling
    plain = build_problem(network, Study())
    if network.wiring:  # making its split model takes a kernel too
        split(plain, plain.topology.start_ties, always=True)
        return
    optimize(network, study, method="gbo", encoding="tree", agents=FEWEST_ROWS_FOR_PAIRS, iterations=1)
    for kernel, arguments in example_calls(plain):
        kernel(*arguments)


def _study_for(use: Use) -> Study:
    """Under limits on reliability, the estimates that mind the other limits would not be used."""
    study = Study(reliability=use.reliability, assumed_failure_rate=0.1, assumed_repair_h=4.0)
    lifted = {key: math.inf for key, limit in LIMITS.items() if not limit.depends_on_load}
    return overridden(study, "argument", **lifted)


def _with_capacitor(network: Network) -> Network:
    """No balanced case has anything to adjust, so its first load gets a second position."""
    from feederopt.formats.regulating import switched_shunt

    positions, kva = positions_between(0, 1, 0), complex(network.loads.p_kw[0], network.loads.q_kvar[0])
    assert positions is not None
    capacitor = switched_shunt(network, "capacitor", positions, 0, np.array([kva, kva - 100j]))
    assert capacitor is not None
    return replace(network, regulation=Regulation((capacitor,)))


def _curve(second_factor: float) -> Profiles:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "curve.csv").write_text(
            f"time,demand (factor)\n00:00,0.5\n01:00,{second_factor}\n"
        )
        return read_profiles(path)
