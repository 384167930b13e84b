"""Settle what applies to one run: the study over the network's own limits over the defaults."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feederopt.model import study as defaults
from feederopt.model.errors import Problem, listing, raise_if_any
from feederopt.model.network import Flags, Floats, Network
from feederopt.model.result import Setting
from feederopt.model.study import STUDY_KEYS, Study, set_by

_NEEDS = {
    "saifi": ("failure_rate", "customers"),
    "saidi": ("failure_rate", "repair_h", "customers"),
    "ens": ("failure_rate", "repair_h"),
}


class ReliabilityData(NamedTuple):
    """Reliability inputs with zero where they are unknown, and what is missing from each column."""

    customers: Floats
    failure_rate: Floats
    outage_h: Floats
    absent: frozenset[str]
    gaps: dict[str, str]

    def lacks(self, index: str) -> str:
        """Why an index cannot be computed, or nothing if it can."""
        return "; ".join(self.gaps[column] for column in _NEEDS[index] if column in self.gaps)

    @property
    def cost_has_reliability(self) -> bool:
        return not self.absent & {"failure_rate", "customers"}


@dataclass(frozen=True, eq=False)
class Settings:
    study: Study
    objective: str
    v_min_pu: Floats
    v_max_pu: Floats
    max_loading_percent: Floats
    max_saidi: float
    max_saifi: float
    data: ReliabilityData
    applied: dict[str, Setting]
    notes: tuple[str, ...]


def settle(network: Network, study: Study) -> Settings:
    applied = {}

    def limit(key: str, own: Floats, default: float) -> Floats:
        asked = getattr(study, key)
        if asked is not None:
            values, origin = np.full(len(own), float(asked)), set_by(study, key)
        else:
            values = np.where(np.isnan(own), default, own)
            origin = "default" if np.isnan(own).all() else "network"
        first = float(values[0]) if len(values) else default
        applied[key] = Setting(
            "varies" if (values != first).any() else None if first == math.inf else first, origin
        )
        return values

    data = _reliability_data(network)
    objective = study.objective or ("loss" if data.lacks("saidi") else "cost")
    applied["objective"] = Setting(objective, set_by(study, "objective") if study.objective else "default")
    buses = network.buses
    settings = Settings(
        study=study,
        objective=objective,
        v_min_pu=limit("v_min_pu", buses.v_min_pu, defaults.DEFAULT_V_MIN_PU),
        v_max_pu=limit("v_max_pu", buses.v_max_pu, defaults.DEFAULT_V_MAX_PU),
        max_loading_percent=limit(
            "max_loading_percent", network.lines.max_loading_percent, defaults.DEFAULT_MAX_LOADING_PERCENT
        ),
        max_saidi=float(limit("max_saidi", np.array([network.max_saidi], float), math.inf)[0]),
        max_saifi=float(limit("max_saifi", np.array([network.max_saifi], float), math.inf)[0]),
        data=data,
        applied=applied,
        notes=_notes(data),
    )
    for key in (key for key in STUDY_KEYS if key not in applied):
        value = getattr(study, key)
        origin = "default" if value == getattr(Study, key) else set_by(study, key)
        applied[key] = Setting("path" if key == "reliability" and value is None else value, origin)
    raise_if_any(_unanswerable(network, settings))
    return settings


def _reliability_data(network: Network) -> ReliabilityData:
    buses, lines, switches = network.buses, network.lines, network.switches
    in_use = ~network.lines_opened_by(~switches.closed & ~switches.operable)
    absent, gaps = set(), {}

    def known(column: str, values: Floats, needed: Flags, noun: str, ids: tuple[str, ...]) -> Floats:
        missing = np.flatnonzero(np.isnan(values) & needed)
        if np.isnan(values).all():
            absent.add(column)
            gaps[column] = f"no {column} given"
        elif len(missing):
            gaps[column] = f"{column} is missing for {noun} {listing(ids[row] for row in missing)}"
        return np.nan_to_num(values)

    customers = known("customers", buses.customers, network.demand_kw > 0, "bus", buses.id)
    failure_rate = known("failure_rate", lines.failure_rate, in_use, "line", lines.id)
    repair_h = known("repair_h", lines.repair_h, in_use & (failure_rate > 0), "line", lines.id)
    if "customers" not in gaps and not customers.any():
        absent.add("customers")
        gaps["customers"] = "no bus has customers"
    return ReliabilityData(customers, failure_rate, failure_rate * repair_h, frozenset(absent), gaps)


def _notes(data: ReliabilityData) -> tuple[str, ...]:
    if not data.gaps or len(data.absent) == len(_NEEDS["saidi"]):
        return ()
    unknown = [index.upper() for index in _NEEDS if data.lacks(index)]
    unknown += ["the cost"] * data.cost_has_reliability
    return (f"Reliability data are incomplete ({data.lacks('saidi')}). Unknown: {', '.join(unknown)}.",)


def _unanswerable(network: Network, settings: Settings) -> list[Problem]:
    """What the study asks of data that the network does not have."""
    data, objective = settings.data, settings.objective
    wanted = {}
    if objective in _NEEDS or (objective == "cost" and data.cost_has_reliability):
        wanted[f"the objective {objective}"] = "saidi" if objective == "cost" else objective
    for index, limit in (("saidi", settings.max_saidi), ("saifi", settings.max_saifi)):
        if limit < math.inf:
            wanted[f"the limit on {index.upper()}"] = index
    problems = [
        Problem(f"{what} needs reliability data: {lack}", "Add the data, or leave it out", network.name)
        for what, index in wanted.items()
        if (lack := data.lacks(index))
    ]
    if objective == "balance" and np.isnan(np.r_[network.lines.max_i_a, network.lines.s_max_kva]).all():
        cause = "the objective balance needs line ratings, and there are none"
        problems.append(Problem(cause, "Add max_i_a or s_max_kva, or choose another objective", network.name))
    crossed = settings.v_min_pu > settings.v_max_pu
    if crossed.any():
        cause = (
            f"the lower voltage limit is above the upper one at bus {listing(network.buses.ids_at(crossed))}"
        )
        problems.append(Problem(cause, "Set both limits", network.name))
    return problems
