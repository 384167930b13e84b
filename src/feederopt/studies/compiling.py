"""Compile on the other cores what a search will need, while this one compiles what it needs first."""

from collections.abc import Iterator

from feederopt.physics.jit import Call, compile_ahead
from feederopt.physics.split import coupling
from feederopt.problem.cases import Cases
from feederopt.problem.splitting import graph_to_split
from feederopt.solvers.anneal import stages as annealer
from feederopt.solvers.bounds import UNASKED_SECONDS
from feederopt.solvers.choice import AUTO_SECONDS, exhaustive_seconds
from feederopt.solvers.stretches import search as stretches


def compile_search_ahead(cases: Cases, method: str, threads: int) -> None:
    problem = cases.problem
    if method not in ("auto", "anneal", "misocp") or not len(problem.topology.start_ties):
        return

    def calls() -> Iterator[Call]:
        if method == "auto" and exhaustive_seconds(problem) * len(cases.base) <= AUTO_SECONDS:
            return
        yield annealer.example_call(problem)
        if graph_to_split(problem, problem.topology.start_ties, may_err=True):
            yield coupling.example_call(problem.model)
        if (
            stretches.first_pass_work(problem, len(cases.base) > 1)
            <= UNASKED_SECONDS * stretches.WORK_PER_SECOND
        ):
            yield stretches.example_calls(problem)[0]

    compile_ahead(calls, threads - 1)
