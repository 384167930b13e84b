"""The figures of one configuration in its load cases, added to those at the network's own loads."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from feederopt.criteria.registry import LIMIT_OF_KIND
from feederopt.model.hazards import hazard_warnings
from feederopt.model.network import Indices
from feederopt.model.notes import Doubt, prefixed
from feederopt.model.result import Evaluation
from feederopt.model.rows import LoadCaseRow
from feederopt.physics.jit import Record
from feederopt.problem.diagnosis import why_no_solution
from feederopt.problem.figures import HOURS_A_YEAR, system_figures
from feederopt.problem.problem import Case, SwitchingProblem

_MEANS = ("converged", "loss_kw", "voltage_deviation_kv", "ens_mwh", "cost", "cost_terms", "objective_value")


def with_case_figures(
    own: Evaluation, cases: Sequence[Case], states: Sequence[Evaluation], ties: Indices
) -> Evaluation:
    """It gains their rows, violations and warnings. `states` are the cases' own figures."""
    violations, hazards, rows, notes = list(own.violations), list(own._hazards), [], []
    for case, state in zip(cases, states, strict=True):
        broken = [replace(each, case=case.name) for each in state.violations if each.kind != "operations"]
        violations += broken
        hazards += [each.at(f"load case {case.name}") for each in state._hazards]
        rows.append(_row(str(case.name), state, within_limits=not broken))
        notes += [prefixed(f"In load case {case.name}: ", each) for each in _doubts(case, state, ties)]
    kinds = list(dict.fromkeys([*(each.kind for each in own.violations), *LIMIT_OF_KIND]))
    rank = {kind: number for number, kind in enumerate(kinds)}
    violations.sort(key=lambda each: (rank.get(each.kind, -1), -(each.excess or 0.0)))
    kept = [note for note in own.notes if note not in hazard_warnings(own._hazards)]
    last = [kept.pop()] if own.hunting else []  # where `given_state` looks for it
    return replace(
        own,
        load_cases=tuple(rows),
        violations=tuple(violations),
        notes=(*kept, *hazard_warnings(hazards), *notes, *last),
        _hazards=tuple(hazards),
        _case_notes=tuple(notes),
    )


def with_weights(state: Evaluation, problem: SwitchingProblem, terms: Record) -> Evaluation:
    """The objective and its parts become the weighted means that `terms` hold."""
    figures = system_figures(problem, terms)
    state = replace(state, **{key: figures[key] for key in _MEANS})
    if state.hours is None:
        return state
    loss_kw, price = state.loss_kw, problem.settings.study.energy_price
    return replace(
        state,
        energy_loss_kwh=None if loss_kw is None else loss_kw * state.hours,
        loss_cost_per_year=None if loss_kw is None or price is None else loss_kw * HOURS_A_YEAR * price,
    )


def _row(name: str, state: Evaluation, within_limits: bool) -> LoadCaseRow:
    row = LoadCaseRow(
        case=name,
        loss_kw=state.loss_kw,
        min_voltage_pu=state.min_voltage_pu,
        max_voltage_pu=state.max_voltage_pu,
        max_loading_percent=state.max_loading_percent,
        within_limits=within_limits,
    )
    if state.max_unbalance_percent is not None:
        row["max_unbalance_percent"] = state.max_unbalance_percent
    return row


def _doubts(case: Case, state: Evaluation, ties: Indices) -> Iterator[str]:
    if not state.converged:
        yield Doubt(why_no_solution(case.problem, ties))
    elif state.hunting:
        yield state.notes[-1]
