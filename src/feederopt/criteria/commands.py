"""The keys of a study that each command does not use. It takes a flag for each of the others."""

from collections.abc import Sequence

from feederopt.criteria.registry import LIMITS
from feederopt.model.study import EMERGENCY_KEYS, N_1, Study

OUTAGE_COST_KEYS = ("saidi_weight", "saifi_weight", "saidi_target", "saifi_target", "reliability_penalty")
COST_KEYS = ("loss_weight", "voltage_weight", *OUTAGE_COST_KEYS)
RELIABILITY_KEYS = ("reliability", "switching_h", "remote_switching_h")
RESTORATION_KEYS = (*EMERGENCY_KEYS, "restoration_operations")
SECURITY_KEYS = ("secure", "no_worse")
_AIMS = ("objective", "operation_cost", "min_gain_percent", "energy_price")
_OF_ONE_STATE = (*_AIMS, *COST_KEYS, *SECURITY_KEYS, "max_operations", "adjust")
_NOT_AFTER_AN_OUTAGE = tuple(key for key, limit in LIMITS.items() if not limit.depends_on_load)

UNUSED_BY: dict[str, tuple[str, ...]] = {
    "plan": (),
    "optimize": (),
    "batch": (),
    "evaluate": ("operation_cost", "min_gain_percent", "max_operations", "adjust"),
    "pareto": (*_AIMS, "adjust"),
    "schedule": (*COST_KEYS, *RESTORATION_KEYS, *SECURITY_KEYS, "min_gain_percent", "load_cases"),
    "hosting": (*_AIMS, *COST_KEYS, "adjust"),
    "reliability": (*_OF_ONE_STATE, *_NOT_AFTER_AN_OUTAGE, "load_cases"),
    "contingency": (
        *(*_OF_ONE_STATE, *_NOT_AFTER_AN_OUTAGE, *RELIABILITY_KEYS),
        *("assumed_failure_rate_per_km", "assumed_failure_rate", "assumed_repair_h"),
    ),
}


def sums_outages(study: Study, command: str, objectives: Sequence[str]) -> bool:
    """Does the run give `n1_dark_kw`? A cap on restorations asks for it too, unless lines are out already."""
    is_asked = study.restoration_operations is not None and not study.outage
    is_asked &= command in ("evaluate", "optimize")
    steers = study.secure or N_1 in (*study.no_worse, *objectives)
    return "secure" not in UNUSED_BY[command] and (steers or is_asked)
