"""What the user wants: objective, limits and the weights of the cost."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import wraps
from numbers import Integral, Real
from os import PathLike
from typing import Any, TypeVar

from feederopt.model.errors import Problem, raise_if_any, suggest
from feederopt.model.load_cases import CaseSource
from feederopt.model.regulation import KINDS

N_1 = "n-1"
OBJECTIVES = ("loss", "cost", "voltage", "saidi", "saifi", "ens", "balance", "unbalance", N_1)
RELIABILITY_PENALTIES = ("per_bus", "system", "signed")
RELIABILITY_MODELS = ("path", "protection")
NO_WORSE_KINDS = (N_1, "saidi", "saifi")
OWN = "own"  # as a load case or an emergency limit: what the network's file holds
NONE = "none"  # for load cases, `no_worse` or an emergency limit: not even that of `plan`
EMERGENCY_KEYS = ("emergency_loading_percent", "emergency_v_min_pu", "emergency_v_max_pu")
CONTROL_MODES = ("frozen", "acting")
# These two free no kind of their own. Each lifts a safeguard from the kinds that are freed.
SAFEGUARD_KINDS = ("disconnector", "mesh")
SWITCH_KINDS = ("line", "bus", "transformer", "all", *SAFEGUARD_KINDS)

# No network runs at twice its voltage: such a limit was meant as percent or kV.
_HIGHEST_V_MIN_PU = 2.0

_CHOICES = {
    "objective": OBJECTIVES,
    "reliability": RELIABILITY_MODELS,
    "reliability_penalty": RELIABILITY_PENALTIES,
    "controls": CONTROL_MODES,
}
LIST_CHOICES: dict[str, Sequence[str]] = {
    "operable_switches": SWITCH_KINDS,
    "adjust": KINDS,
    "no_worse": NO_WORSE_KINDS,
}
LIST_KEYS = (
    "operable_switches",
    "lock",
    "outage",
    "adjust",
    "feeder_heads",
    "busbars",
    "no_worse",
    "load_cases",
)
# `plan` sets these unless the user has, if only to switch them off.
PLAN_KEYS = ("load_cases", "ease_limits", "no_worse", "min_gain_percent", *EMERGENCY_KEYS)
_Study = TypeVar("_Study")


class _Unchosen(tuple[str, ...]):
    """The default kinds of switch. Unlike the same kinds once chosen, a network may add to them."""


def _limit(package: str) -> Any:
    """Registers a limit. Its package in criteria/ declares the rest."""
    return field(default=None, metadata={"criterion": package})


def _flagged(flag: str, default: object = None) -> Any:
    return field(default=default, metadata={"flag": flag})


def _says_none(key: str, value: object) -> bool:
    if key in LIST_KEYS:
        return key in PLAN_KEYS and isinstance(value, list | tuple) and list(value) == [NONE]
    return key in EMERGENCY_KEYS and isinstance(value, str) and value == NONE


def _remembers_what_is_off(study_type: type[_Study]) -> type[_Study]:
    """`Study(ease_limits=False)` has the values of `Study()`, and `plan` must tell the two apart."""
    plain_init = study_type.__init__

    @wraps(plain_init)
    def init(self: _Study, **settings: Any) -> None:
        nones = {key: _DEFAULTS[key] for key, value in settings.items() if _says_none(key, value)}
        is_copy = "_set_by" in settings
        given = nones if is_copy else [key for key in PLAN_KEYS if settings.get(key) is not None]
        set_by = dict.fromkeys(given, "study") | dict(settings.get("_set_by", {}))
        plain_init(self, **settings | nones | {"_set_by": set_by})

    study_type.__init__ = init  # type: ignore[assignment, method-assign]
    return study_type


@_remembers_what_is_off
@dataclass(frozen=True, kw_only=True)
class Study:
    """Objective, limits and weights. None leaves the choice to the network, and then to the defaults.

    An upper limit of `math.inf` lifts the limit. The weights default to Table 9 of the paper.
    """

    objective: str | None = _flagged("--objective")
    v_min_pu: float | None = _limit("voltage")
    v_max_pu: float | None = _limit("voltage")
    max_loading_percent: float | None = _limit("loading")
    max_unbalance_percent: float | None = _limit("unbalance")
    max_saidi: float | None = _limit("reliability")
    max_saifi: float | None = _limit("reliability")
    max_customers: float | None = _limit("customers")
    load_cases: Sequence[str] = _flagged("--load-case", ())
    growth_percent: float = _flagged("--growth", 0.0)
    emergency_loading_percent: float | str | None = _flagged("--emergency-loading")
    emergency_v_min_pu: float | str | None = _flagged("--emergency-v-min")
    emergency_v_max_pu: float | str | None = _flagged("--emergency-v-max")
    restoration_operations: int | None = _flagged("--restoration-operations")
    secure: bool = _flagged("--secure", False)
    no_worse: Sequence[str] = _flagged("--no-worse", ())
    reliability: str | None = _flagged("--reliability")
    reliability_penalty: str = "per_bus"
    switching_h: float = _flagged("--switching-hours", 1.0)
    remote_switching_h: float = 0.1
    loss_weight: float = 4.5
    voltage_weight: float = 0.8
    saidi_weight: float = 0.1
    saifi_weight: float = 0.1
    saidi_target: float = 2.3
    saifi_target: float = 1.5
    operable_switches: Sequence[str] = _flagged("--operable", _Unchosen(("line",)))
    lock: Sequence[str] = _flagged("--lock", ())
    outage: Sequence[str] = _flagged("--outage", ())
    feeder_heads: Sequence[str] = _flagged("--feeder-heads", ())
    busbars: Sequence[str] = _flagged("--busbars", ())
    max_operations: int | None = _flagged("--max-operations")
    operation_cost: float = _flagged("--operation-cost", 0.0)
    min_gain_percent: float | None = _flagged("--min-gain")
    energy_price: float | None = _flagged("--energy-price")
    ease_limits: bool = _flagged("--ease-limits", False)
    controls: str = _flagged("--controls", "frozen")
    adjust: Sequence[str] = _flagged("--adjust", ())
    assumed_failure_rate_per_km: float | None = None
    assumed_failure_rate: float | None = None
    assumed_repair_h: float | None = None
    assumed_customers_per_kw: float | None = None
    _set_by: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    _paths: tuple[str, ...] = field(default=(), compare=False, repr=False)  # of its file and its load cases
    _case_sources: Mapping[str, CaseSource] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        raise_if_any(list(study_problems({key: getattr(self, key) for key in STUDY_KEYS})))
        for key in LIST_KEYS:
            if not isinstance(values := getattr(self, key), _Unchosen):
                object.__setattr__(self, key, tuple(map(str, values)))


_DEFAULTS = {key.name: key.default for key in fields(Study) if not key.name.startswith("_")}
STUDY_KEYS = tuple(_DEFAULTS)
_UPPER_LIMITS = [key.name for key in fields(Study) if "criterion" in key.metadata and "max" in key.name]
_UPPER_LIMITS += ["emergency_loading_percent", "emergency_v_max_pu"]


def overridden(study: Study, by: str, **settings: Any) -> Study:
    """A copy of the study with the settings that are not None, which remembers who set them."""
    given = {key: value for key, value in settings.items() if value is not None}
    return replace(study, **given, _set_by={**study._set_by, **dict.fromkeys(given, by)})


def is_chosen(study: Study, key: str) -> bool:
    """Did the user set this key?"""
    value = getattr(study, key)
    if key == "operable_switches":
        return not isinstance(value, _Unchosen)
    return bool(key in study._set_by or value != _DEFAULTS[key])


def asks_for(study: Study, key: str) -> bool:
    """Did the user set this key, other than to switch it off?"""
    is_off = key in PLAN_KEYS and not getattr(study, key)
    return is_chosen(study, key) and not is_off and set_by(study, key) != "default"


def chooses_switch_kinds(study: Study) -> bool:
    """If not, the network's own choice holds."""
    kinds = set(study.operable_switches)
    return is_chosen(study, "operable_switches") and not (kinds and kinds <= set(SAFEGUARD_KINDS))


def set_by(study: Study, key: str) -> str:
    return study._set_by.get(key, "study")


def study_problems(settings: Mapping[str, Any], file: str | None = None) -> Iterator[Problem]:
    for key, value in settings.items():
        if key not in _DEFAULTS:
            yield Problem(f"{key!r} is not a study key", suggest(key, STUDY_KEYS), file)
        elif (value is not None or _DEFAULTS[key] is not None) and (flaw := _flaw(key, value)):
            yield Problem(f"{key} = {value!r} {flaw[0]}", flaw[1], file)
    for lower, upper in (("v_min_pu", "v_max_pu"), ("emergency_v_min_pu", "emergency_v_max_pu")):
        low, high = settings.get(lower), settings.get(upper)
        if isinstance(low, int | float) and isinstance(high, int | float) and low > high:
            yield Problem(f"{lower} = {low} is above {upper} = {high}", "Swap or correct them", file)


def _flaw(key: str, value: Any) -> tuple[str, str] | None:
    if _says_none(key, value):
        return None
    if key in _CHOICES:
        return None if value in _CHOICES[key] else ("is not known", suggest(str(value), _CHOICES[key]))
    if key == "load_cases":
        are_paths = isinstance(value, list | tuple) and all(
            isinstance(each, str | PathLike) for each in value
        )
        return None if are_paths else ("is not a list of paths", f'Write ["winter.json"] or ["{OWN}"]')
    if key in LIST_KEYS:
        if not isinstance(value, list | tuple | set | frozenset):
            example = LIST_CHOICES.get(key, ("7", "9"))
            return "is not a list", f'Put it in brackets, such as ["{example[0]}", "{example[1]}"]'
        if key not in LIST_CHOICES:
            are_ids = all(isinstance(name, str | Integral) and not isinstance(name, bool) for name in value)
            return None if are_ids else ("holds more than ids", "Put each id in quotes")
        unknown = [str(kind) for kind in value if kind not in LIST_CHOICES[key]]
        return ("has an unknown kind", suggest(unknown[0], LIST_CHOICES[key])) if unknown else None
    if key in EMERGENCY_KEYS and isinstance(value, str):
        return None if value == OWN else ("is not a number", f"Give one, or {OWN}")
    if isinstance(_DEFAULTS[key], bool):
        return None if isinstance(value, bool) else ("is not true or false", "Give one, without quotes")
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        return "is not a number", "Give a number, without quotes"
    if key == "growth_percent" and value <= -100:
        return "leaves no demand", "Give a percentage above -100"
    if value < 0 and key != "growth_percent":
        return "is negative", "Give zero or more"
    if not value <= 1e15 and not (key in _UPPER_LIMITS and value == math.inf):
        return "is too large", "Give a finite number; only an upper limit can be inf"
    if key in ("max_operations", "restoration_operations") and not isinstance(value, Integral):
        return "is not a whole number", "Count each switch that changes its state"
    if key in ("v_min_pu", "emergency_v_min_pu") and not value < _HIGHEST_V_MIN_PU:
        return "is not a per-unit voltage", "Give a fraction of the nominal voltage, such as 0.95"
    if key in ("max_loading_percent", "emergency_loading_percent") and value == 0:
        return "allows no current", "Give a percentage of the rating, such as 80"
    return None
