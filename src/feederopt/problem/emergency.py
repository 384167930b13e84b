"""The limits that hold after an outage."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederopt.criteria.registry import FLAGS, LIMITS
from feederopt.model.errors import InputError, Problem, listing
from feederopt.model.freeing import lines_on_loops
from feederopt.model.network import Flags, Floats, Network
from feederopt.model.notes import Doubt
from feederopt.model.study import OWN, Study
from feederopt.physics.interface import with_limits
from feederopt.problem.criteria import build_criteria
from feederopt.problem.easing import MARGIN, eased_settings
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.settings import Settings
from feederopt.problem.splitting import split


class _Emergency(NamedTuple):
    key: str  # of the study, and also of the column that holds the file's own figures
    normal_key: str
    noun: str

    def in_file(self, network: Network) -> Floats:
        """NaN where the file has none that is sound."""
        return np.where(self.is_unsound(network), np.nan, self._as_written(network))

    def is_unsound(self, network: Network) -> Flags:
        """Tighter than the file's own normal limit, so a slip or a default that nobody looked at."""
        limit, own = LIMITS[self.normal_key], self._as_written(network)
        normal = limit.in_file(network)
        if limit.holds_for == "line":
            normal = np.where(np.isnan(normal), limit.default, normal)
        return np.asarray(own > normal if limit.is_lower else own < normal)

    def _as_written(self, network: Network) -> Floats:
        table = network.lines if LIMITS[self.normal_key].holds_for == "line" else network.buses
        return np.asarray(getattr(table, self.key))

    def elements(self, network: Network) -> Flags:
        """Those of the user's own that such a limit can bind."""
        if LIMITS[self.normal_key].holds_for == "bus":
            return ~network.buses.internal
        lines = network.lines
        return np.asarray(~lines.internal & ~(np.isnan(lines.max_i_a) & np.isnan(lines.s_max_kva)))

    def values(self, network: Network, study: Study, normal: Floats) -> Floats:
        asked, limit = getattr(study, self.key), LIMITS[self.normal_key]
        if asked != OWN:
            return normal if asked is None else np.full(len(normal), float(asked))
        own, wider = self.in_file(network), np.minimum if limit.is_lower else np.maximum
        return np.where(np.isnan(own), wider(normal, limit.default), own)


_LOADING = _Emergency("emergency_loading_percent", "max_loading_percent", "loading")
_EMERGENCIES = (
    _LOADING,
    _Emergency("emergency_v_min_pu", "v_min_pu", "lowest voltage"),
    _Emergency("emergency_v_max_pu", "v_max_pu", "highest voltage"),
)


def after_outage(problem: SwitchingProblem) -> SwitchingProblem:
    """The same topology and loads, under the emergency limits. For one load, or for a `Timeline`'s problem.

    Asking twice changes nothing.
    """
    study = problem.settings.study
    if problem.settings.is_after_outage or all(getattr(study, each.key) is None for each in _EMERGENCIES):
        return problem
    if problem.split:
        may_err = bool(problem.split.tangents.size)
        return split(after_outage(problem.whole), problem.topology.start_ties, may_err, always=True)
    topology, decided = problem.topology, problem.decided
    settings = _emergency_settings(topology.network, problem.settings)
    # A source's set point may lie outside the normal band and inside the emergency one.
    unavoidable = build_criteria(topology, settings).unavoidable_violation
    return replace(
        problem,
        settings=settings,
        model=with_limits(problem.model, topology, settings.wired_limits, settings.data),
        criteria=problem.criteria._replace(unavoidable_violation=unavoidable),
        decided=(lambda choice: after_outage(decided(choice))) if decided else None,
    )


def _emergency_settings(network: Network, normal: Settings) -> Settings:
    limits = normal.limits | {
        each.normal_key: each.values(network, normal.study, normal.limits[each.normal_key])
        for each in _EMERGENCIES
    }
    if (crossed := limits["v_min_pu"] > limits["v_max_pu"]).any():
        names = listing(network.buses.ids_at(crossed))
        cause = f"after an outage the lower voltage limit is above the upper one at bus {names}"
        raise InputError(Problem(cause, "Set both --emergency-v-min and --emergency-v-max", network.name))
    eased = eased_settings(network, replace(normal, limits=limits, is_after_outage=True), normal.eased)
    return _without_overloaded_spurs(network, eased)


def _without_overloaded_spurs(network: Network, eased: Settings) -> Settings:
    """No switching moves load onto a spur, so its current follows only the voltage, which has its own limits.

    Held to today's value, one overloaded service drop would forbid each restoration that dips its voltage.
    """
    percent, today_percent = eased.limits[_LOADING.normal_key], np.zeros(len(network.lines))
    for each in (each for each in eased.eased if each.kind == "loading"):
        today_percent[network.lines.row_of[str(each.line)]] = each.value
    is_overloaded = percent <= today_percent * (1 + 2 * MARGIN)
    if eased.study.emergency_loading_percent is None or not is_overloaded.any():
        return eased
    is_spur = ~lines_on_loops(network, np.ones(len(network.lines), bool))
    lifted = {_LOADING.normal_key: np.where(is_overloaded & is_spur, np.inf, percent)}
    return replace(eased, limits=eased.limits | lifted)


def is_tighter_after_outage(problem: SwitchingProblem) -> bool:
    """Then today's state can break an emergency limit and no normal one."""
    return any(_tighter(problem, each).any() for each in _EMERGENCIES)


def _tighter(problem: SwitchingProblem, each: _Emergency) -> Flags:
    network, settings = problem.topology.network, problem.settings
    normal, emergency = (
        own.limits[each.normal_key] for own in (settings, _emergency_settings(network, settings))
    )
    is_tighter = emergency > normal if LIMITS[each.normal_key].is_lower else emergency < normal
    return np.asarray(is_tighter & each.elements(network))


def emergency_notes(problem: SwitchingProblem) -> Iterator[str]:
    """For a run that studies outages."""
    network, study = problem.topology.network, problem.settings.study
    for each in _EMERGENCIES:
        asked, own = getattr(study, each.key), each.in_file(network)[each.elements(network)]
        if asked == OWN and len(own):
            yield _note_on_own(each, own)
            if count := int((each.is_unsound(network) & each.elements(network)).sum()):
                yield (
                    f"The file's emergency limit on the {each.noun} of {_counted(each, count)} is tighter "
                    "than the normal one, and is not taken."
                )
        elif asked is None and (count := int(np.isfinite(own).sum())):
            yield (
                f"The file's emergency limit on the {each.noun} of {_counted(each, count)} is not used. "
                f"{FLAGS[each.key]} own takes it."
            )
        if asked is not None and (count := int(_tighter(problem, each).sum())):
            yield f"The emergency limit on the {each.noun} is the tighter one for {_counted(each, count)}."
    if study.emergency_loading_percent is None and study.max_loading_percent is None:
        yield from _note_on_reserves(network)


def _note_on_own(each: _Emergency, own: Floats) -> str:
    limit, given = LIMITS[each.normal_key], own[np.isfinite(own)]
    unit = limit.unit if limit.unit == "%" else f" {limit.unit}"
    otherwise = f"the wider of the normal limit and {limit.default:g}{unit.removesuffix('.')}."
    if not len(given):
        return f"The file has no emergency limit on the {each.noun}, so after an outage it is {otherwise}"
    return (
        f"After an outage, the limit on the {each.noun} is the file's own for {len(given):,} of "
        f"{_counted(each, len(own))}: {_span(given)}{unit}."
    ) + f" For the others it is {otherwise}" * (len(given) < len(own))


def _note_on_reserves(network: Network) -> Iterator[str]:
    lines = network.lines
    is_held_back = (lines.max_loading_percent < 100) & _LOADING.elements(network)
    if is_held_back.any():
        noun = "transformer" if lines.transformer[is_held_back].all() else "line"
        yield Doubt(
            f"The file limits {noun} {listing(lines.labels_at(is_held_back), 3)} to "
            f"{_span(lines.max_loading_percent[is_held_back])}%, and that is enforced during each outage "
            f"too. If it is a reserve for outages, {FLAGS[_LOADING.key]} own releases it."
        )


def _counted(each: _Emergency, count: int) -> str:
    noun, plural = ("line", "lines") if each is _LOADING else ("bus", "buses")
    return f"{count:,} {noun if count == 1 else plural}"


def _span(values: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{value:.4g}" for value in (values.min(), values.max())))
