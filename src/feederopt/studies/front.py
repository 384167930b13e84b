"""The trade-off between two or three objectives."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from feederopt.physics.terms import TERMS
from feederopt.problem.cases import Cases, Checked
from feederopt.problem.problem import SwitchingProblem
from feederopt.solvers.choice import enumeration_size
from feederopt.solvers.plans import ALL_CASES_UP_TO, MOST_ROUNDS
from feederopt.solvers.refine import refine
from feederopt.solvers.run import Run
from feederopt.solvers.verified.search import MOST_WORK
from feederopt.studies.front_search import FrontSearch
from feederopt.studies.verified_front import VerifiedFront


def find_front(
    run: Run, cases: Cases, by_objective: Sequence[SwitchingProblem], method: str, seed: int
) -> tuple[FrontSearch, bool]:
    """With the figures of all cases. Also says whether it was enumerated in them all."""
    verifier = cases.verifier

    def count_of(problem: SwitchingProblem, case_count: int) -> float:
        count = enumeration_size(problem, method, run.time_limit_s, case_count)
        is_too_dear = verifier and method == "auto" and count * verifier.work_per_plan > MOST_WORK
        return 0.0 if is_too_dear else count

    count = count_of(cases.problem, len(cases))
    has_all_cases = bool(count) or len(cases) <= ALL_CASES_UP_TO

    def search(checked: Checked) -> FrontSearch:
        problem = cases.in_all() if has_all_cases else cases.standing_in(checked)
        with run.off_the_clock():
            inner = run.beside(problem)
        problems = [_by_objective_of(each, problem) for each in by_objective]
        front = VerifiedFront(inner, problems, verifier) if verifier else FrontSearch(inner, problems)
        own_count = count or count_of(problem, 1)
        with inner.until_stopped():
            front.enumerate(own_count) if own_count else front.search(seed)
        run.count_in(inner)
        return front

    def failed_by(front: FrontSearch) -> Iterator[int]:
        for ties in () if has_all_cases or run.stopped_by else front.ties:
            yield from cases.failed_by(ties, 1)[:1]

    most_rounds = MOST_ROUNDS + len(cases.load_cases)
    front = refine(cases.hardest(cases.problem.topology.start_ties, 2), search, failed_by, most_rounds)[0]
    if not has_all_cases:
        front.judge_again(np.array([cases.terms(ties) for ties in front.ties], TERMS))
    return front, bool(count)


def _by_objective_of(own: SwitchingProblem, searched: SwitchingProblem) -> SwitchingProblem:
    """The sources of all load cases count, as they do in the searched problem."""
    criteria = own.criteria._replace(
        source_deviation_kv=searched.criteria.source_deviation_kv,
        unavoidable_violation=searched.criteria.unavoidable_violation,
    )
    return replace(searched, settings=own.settings, criteria=criteria)
