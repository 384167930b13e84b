"""What applies to one run: the study over the network's own limits over the defaults."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from feederopt.criteria.limit import Limit
from feederopt.criteria.registry import LIMITS
from feederopt.model.errors import Problem, listing, raise_if_any
from feederopt.model.network import Floats, Network
from feederopt.model.notes import Doubt
from feederopt.model.result import Setting, Violation
from feederopt.model.study import PLAN_KEYS, STUDY_KEYS, Study, is_chosen, set_by
from feederopt.model.substations import stations_of
from feederopt.physics.arrays import Limits
from feederopt.physics.failure_data import NEEDS, ReliabilityData, reliability_data
from feederopt.physics.interface import Devices
from feederopt.physics.reliability.devices import has_devices, place_devices
from feederopt.physics.topology import Topology


@dataclass(frozen=True, eq=False)
class Settings:
    study: Study
    objective: str
    limits: dict[str, Floats]  # by key, and then by bus, by line or for the system
    data: ReliabilityData
    devices: Devices | None  # None under the path model
    applied: dict[str, Setting]
    notes: tuple[str, ...]
    eased: tuple[Violation, ...] = ()  # the limits above are eased to these values
    idle: dict[str, str] = field(default_factory=dict)  # the keys that have no effect, and why
    left_out: tuple[str, ...] = ()  # those of the notes that name open points which cannot move
    held_to_today: dict[str, float] = field(default_factory=dict)  # by kind: the values that cap the limits
    min_gain_cost: float = 0.0  # of an operation. It ranks the plans, and is in no figure that users see
    is_after_outage: bool = False  # the limits above are the emergency ones

    def shown(self, value: float, operations: float) -> float:
        """The objective as users see it, from the value that ranks a plan."""
        return value - self.min_gain_cost * operations if value < math.inf else value

    @property
    def wired_limits(self) -> Limits:
        """Those that the power flow holds itself."""
        return Limits(*(self.limits[key] for key in Limits._fields))

    @property
    def in_force(self) -> list[tuple[Limit, Floats]]:
        return [(LIMITS[key], values) for key, values in self.limits.items() if np.isfinite(values).any()]


def settings_for(topology: Topology, study: Study) -> Settings:
    network, applied, limits = topology.network, {}, {}
    data = reliability_data(topology, study)
    objective = study.objective or ("loss" if data.lacks("saidi") else "cost")
    applied["objective"] = Setting(objective, set_by(study, "objective") if study.objective else "default")
    model = study.reliability or ("protection" if has_devices(network) else "path")
    applied["reliability"] = Setting(model, set_by(study, "reliability") if study.reliability else "default")
    devices, device_notes = (
        place_devices(topology, study, data.failure_rate, data.outage_h)
        if model == "protection" and "failure_rate" not in data.absent
        else (None, ())
    )
    for key, limit in LIMITS.items():
        limits[key], applied[key] = _limit_values(limit, network, study)
    settings = Settings(
        study=study,
        objective=objective,
        limits=limits,
        data=data,
        devices=devices,
        applied=applied,
        notes=(
            *stations_of(network).notes,
            *data.notes,
            *device_notes,
            *_unsupplied_notes(topology, data.unsupplied_customers),
        ),
    )
    for key in (key for key in STUDY_KEYS if key not in applied):
        applied[key] = applied_setting(study, key)
    raise_if_any(list(filter(None, _unanswerable(topology, settings))))
    return settings


def _limit_values(limit: Limit, network: Network, study: Study) -> tuple[Floats, Setting]:
    own, asked = limit.in_file(network), getattr(study, limit.key)
    if asked is not None:
        values, origin = np.full(len(own), float(asked)), set_by(study, limit.key)
    else:
        values = np.where(np.isnan(own), limit.default, own)
        origin = "default" if np.isnan(own).all() else "network"
    shown = values[~network.buses.internal] if limit.holds_for == "bus" else values
    first, *others = np.unique(shown).tolist() or [limit.default]
    return values, Setting("varies" if others else None if first == math.inf else first, origin)


def applied_setting(study: Study, key: str) -> Setting:
    value = getattr(study, key)
    has_other_default = key in ("operable_switches", *PLAN_KEYS)
    is_default = value == getattr(Study, key) and not (has_other_default and is_chosen(study, key))
    origin = "default" if is_default else set_by(study, key)
    return Setting(list(value) if isinstance(value, tuple) else value, origin)


def _unsupplied_notes(topology: Topology, customers: float | None) -> tuple[str, ...]:
    network, dark = topology.network, topology.unsupplied
    if not dark.any():
        return ()
    lost = f"{network.demand_kw[dark].sum():,.1f} kW" + (
        f" and {customers:,.0f} customers" if customers else ""
    )
    names = listing(network.buses.labels_at(dark), 5)
    if not network.demand_kw[dark].any():
        return (f"Bus {names} stays off, and has no load.",)
    return (Doubt(f"Nothing can supply bus {names}, with {lost}. The figures leave them out."),)


def _unanswerable(topology: Topology, settings: Settings) -> Iterator[Problem | None]:
    """What the study asks of data that the network does not have."""
    network, data, objective = topology.network, settings.data, settings.objective
    if objective in NEEDS or (objective == "cost" and data.cost_has_reliability):
        index = "saidi" if objective == "cost" else objective
        yield data.refusal(f"the objective {objective}", index, network.name)
    yield from (limit.refusal(topology, data) for limit, _ in settings.in_force)
    if objective == "balance" and np.isnan(np.r_[network.lines.max_i_a, network.lines.s_max_kva]).all():
        cause = "the objective balance needs line ratings, and there are none"
        yield Problem(cause, "Add max_i_a or s_max_kva, or choose another objective", network.name)
    if objective == "unbalance" and not (network.wiring and len(network.wiring.three_phase_sets)):
        cause = "the objective unbalance needs three phases that are modelled one by one"
        yield Problem(cause, "Give an OpenDSS file, or choose another objective", network.name)
    if (crossed := settings.limits["v_min_pu"] > settings.limits["v_max_pu"]).any():
        names = listing(network.buses.ids_at(crossed))
        cause = f"the lower voltage limit is above the upper one at bus {names}"
        yield Problem(cause, "Set both limits", network.name)
