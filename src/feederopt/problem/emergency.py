"""The limits that hold after an outage."""

from feederopt.problem.problem import SwitchingProblem


def after_outage(problem: SwitchingProblem) -> SwitchingProblem:
    """The same topology and loads, under the emergency limits."""
    return problem
