"""What `plan` sets where the user has not."""

from typing import Any

from feederopt.model.network import Network
from feederopt.model.study import EMERGENCY_KEYS, N_1, OWN, Study, is_chosen, overridden
from feederopt.physics.failure_data import reliability_data
from feederopt.physics.topology import build_topology
from feederopt.problem.restrictions import restricted
from feederopt.problem.safeguards import safeguarded

MIN_GAIN_PERCENT = 0.5


def with_plan_defaults(network: Network, study: Study, compares_outages: bool = True) -> Study:
    """The cap on a restoration's operations needs none: it is that of every search with N-1."""
    defaults: dict[str, Any] = {
        "load_cases": [OWN] * any(network.own_cases),
        "ease_limits": True,
        "no_worse": [N_1] * compares_outages + _indices_with_data(network, study),
        "min_gain_percent": MIN_GAIN_PERCENT,
        **dict.fromkeys(EMERGENCY_KEYS, OWN),
    }
    return overridden(
        study, "default", **{key: own for key, own in defaults.items() if not is_chosen(study, key)}
    )


def _indices_with_data(network: Network, study: Study) -> list[str]:
    if network.not_electrical:  # which the search refuses, in its own words
        return []
    data = reliability_data(build_topology(safeguarded(restricted(network, study), study), False), study)
    return [index for index in ("saidi", "saifi") if not data.lacks(index)]
