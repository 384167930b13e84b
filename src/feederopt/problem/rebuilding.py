"""The same study on a changed network."""

from feederopt.model.network import Network
from feederopt.model.study import SAFEGUARD_KINDS, STUDY_KEYS, Study
from feederopt.problem.easing import with_eased_limits
from feederopt.problem.emergency import after_outage
from feederopt.problem.problem import SwitchingProblem, build_problem

_APPLIED = ("operable_switches", "lock", "outage")


def applied_already(study: Study) -> Study:
    """For a network that is made from a problem's own, and so has the locks, outages and safeguards."""
    settings = {key: getattr(study, key) for key in STUDY_KEYS if key not in _APPLIED}
    return Study(**settings, operable_switches=SAFEGUARD_KINDS)


def rebuilt_on(problem: SwitchingProblem, network: Network, may_shed: bool = False) -> SwitchingProblem:
    study = applied_already(problem.settings.study)
    rebuilt = build_problem(network, study, may_shed or problem.topology.may_shed)
    rebuilt = with_eased_limits(rebuilt, problem.settings.eased)
    return after_outage(rebuilt) if problem.settings.is_after_outage else rebuilt
