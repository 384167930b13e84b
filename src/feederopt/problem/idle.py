"""The settings that have no effect on a run, and why. One that the user chose gets a note."""

from collections.abc import Iterator, Sequence

from feederopt.criteria.commands import (
    COST_KEYS,
    OUTAGE_COST_KEYS,
    RELIABILITY_KEYS,
    RESTORATION_KEYS,
    UNUSED_BY,
    sums_outages,
)
from feederopt.criteria.registry import FLAGS, LIMITS
from feederopt.model.errors import listing
from feederopt.model.study import SAFEGUARD_KINDS, STUDY_KEYS, Study, asks_for, is_chosen
from feederopt.problem.cases import Cases
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.regulating import adjustable, why_none_moves

NOT_SET = "it is not set"


def idle_settings(
    cases: Cases,
    command: str,
    objectives: Sequence[str],
    is_electrical: bool,
) -> dict[str, str]:
    """The first reason that applies to each key."""
    idle: dict[str, str] = {}
    for keys, applies, reason in _reasons(cases, command, objectives, is_electrical):
        for key in keys if applies else ():
            idle.setdefault(key, reason)
    return idle


def idle_notes(study: Study, idle: dict[str, str]) -> tuple[str, ...]:
    chosen: dict[str, list[str]] = {}
    for key, reason in idle.items():
        if asks_for(study, key):
            chosen.setdefault(reason, []).append(f"{key} ({FLAGS[key]})" if key in FLAGS else key)
    return tuple(
        f"{listing(keys)} {'has' if len(keys) == 1 else 'have'} no effect: {reason}."
        for reason, keys in chosen.items()
    )


def _why_none_acts(problem: SwitchingProblem) -> str:
    if problem.topology.network.regulation.frozen_notes:
        return "each control is locked, overruled by --adjust, or not modelled"
    return "the file has no controls"


def _reasons(
    cases: Cases,
    command: str,
    objectives: Sequence[str],
    is_electrical: bool,
) -> Iterator[tuple[Sequence[str], bool, str]]:
    problem = cases.problem
    settings, network = problem.settings, problem.topology.network
    study, data = settings.study, settings.data
    yield UNUSED_BY[command], True, f"{command} does not use it"
    electrical_keys = (*LIMITS, *RESTORATION_KEYS, "ease_limits", "controls")
    yield electrical_keys, not is_electrical, "limits count only with --limit-ties"
    reason = "outages count only with --objective n-1, --secure, --no-worse n-1 or --restoration-operations"
    is_about_outages = command in ("contingency", "reliability") or sums_outages(study, command, objectives)
    is_about_outages |= command in ("optimize", "batch") and bool(study.outage)
    yield RESTORATION_KEYS, not is_about_outages, reason
    yield ["emergency_loading_percent"], not problem.model.rated, "no line has a rating"
    yield ["energy_price"], cases.profiles is None, "lost energy is known only with --profiles"
    for key, limit in LIMITS.items():
        yield [key], bool(reason := limit.why_idle(network, problem.model)), reason
    yield RELIABILITY_KEYS, "failure_rate" in data.absent, "there are no failure rates"
    yield RELIABILITY_KEYS[1:], settings.devices is None, "the path model restores nobody by switching"
    yield ["remote_switching_h"], not network.lines.remote.any(), "nothing is remote-controlled"
    counts_no_outages = command in ("schedule", "hosting") and not len(problem.criteria.outage_caps)
    yield RELIABILITY_KEYS, counts_no_outages, "neither SAIDI nor SAIFI is limited"
    yield COST_KEYS, "cost" not in objectives, "the objective is not cost, so only the JSON's cost changes"
    yield OUTAGE_COST_KEYS, not data.cost_has_reliability, "there are no reliability data"
    unfilled = [key for key in STUDY_KEYS if key.startswith("assumed_") and key not in data.assumed_keys]
    yield unfilled, True, "there is no gap that it can fill"
    acts = problem.has_acting_controls if study.controls == "acting" else network.regulation.frozen_notes
    yield ["controls"], not acts, _why_none_acts(problem)
    yield ["load_cases"], not study.load_cases, NOT_SET
    yield ["growth_percent"], not is_chosen(study, "growth_percent"), NOT_SET
    yield ["adjust"], not study.adjust, NOT_SET
    yield ["adjust"], not adjustable(network.regulation, study), why_none_moves(network, study.adjust)
    yield ["ease_limits"], not cases.eased, "there is no broken limit to ease"
    asked = [kind for kind in study.operable_switches if kind != "line"]
    is_present = not {*network.switches.kind.tolist(), "all", *SAFEGUARD_KINDS}.isdisjoint(asked)
    reason = f"the network has no {' or '.join(asked)} switches"
    yield ["operable_switches"], bool(asked) and not is_present, reason
    for key in ("min_gain_percent", "no_worse", "secure"):
        yield [key], not getattr(study, key), NOT_SET
    for key in RESTORATION_KEYS:
        yield [key], getattr(study, key) is None, NOT_SET
    for key in (*LIMITS, "max_operations", "operation_cost", "lock", "outage", "feeder_heads", "busbars"):
        yield [key], not is_chosen(study, key) and not settings.applied[key].value, NOT_SET
