"""Ease the limits that a state breaks, each to its value in that state."""

from collections.abc import Iterable
from dataclasses import replace

from feederopt.criteria.registry import LIMIT_OF_KIND
from feederopt.model.network import Network
from feederopt.model.result import Violation
from feederopt.physics.interface import with_limits
from feederopt.problem.problem import SwitchingProblem, assembled
from feederopt.problem.settings import Settings

# Two power flows of one state differ by their tolerance, which must not count as getting worse.
MARGIN = 1e-7


def with_eased_limits(problem: SwitchingProblem, violations: Iterable[Violation]) -> SwitchingProblem:
    settings = eased_settings(problem.topology.network, problem.settings, violations)
    model = with_limits(problem.model, problem.topology, settings.wired_limits, settings.data)
    return assembled(problem.topology, settings, model)


def eased_settings(network: Network, settings: Settings, violations: Iterable[Violation]) -> Settings:
    """A limit that is wider already stays as it is."""
    limits = {key: values.copy() for key, values in settings.limits.items()}
    eased = {(old.kind, old.bus, old.line): old for old in settings.eased}
    for violation in violations:
        limit, value = LIMIT_OF_KIND.get(violation.kind), violation.value
        if limit is None or value is None:
            continue
        table = network.buses if violation.bus else network.lines
        row = 0 if limit.holds_for == "system" else table.row_of[str(violation.bus or violation.line)]
        margin = MARGIN * max(value, limit.unit_size)
        held = limits[limit.key][row]
        limits[limit.key][row] = min(held, value - margin) if limit.is_lower else max(held, value + margin)
        key = (violation.kind, violation.bus, violation.line)
        original = eased.get(key, violation).limit or 0.0
        eased[key] = replace(violation, limit=original, excess=abs(value - original))
    return replace(settings, limits=limits, eased=tuple(eased.values()))


def easing_notes(eased: Iterable[Violation]) -> tuple[str, ...]:
    parts = []
    for kind, limit in LIMIT_OF_KIND.items():
        if values := [each.value or 0.0 for each in eased if each.kind == kind]:
            worst, many = min(values) if limit.is_lower else max(values), len(values) > 1
            parts.append(
                limit.wording.eased.format(count=len(values), worst=worst, es="es" * many, s="s" * many)
            )
    note = f"These limits are eased to their values today: {'; '.join(parts)}".rstrip(".") + "."
    return (note,) if parts else ()
