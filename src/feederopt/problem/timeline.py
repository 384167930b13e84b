"""A network under its profiles: any row as a problem of its own, and all rows of one configuration."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from feederopt.criteria.registry import LIMIT_OF_KIND
from feederopt.model.errors import listing
from feederopt.model.hazards import hazard_warnings
from feederopt.model.loading import grown, grown_in_each_row
from feederopt.model.network import Flags, Floats, Indices, Network
from feederopt.model.profiles import Profiles
from feederopt.model.regulation import NO_LOAD
from feederopt.model.result import Evaluation, Extreme, Violation
from feederopt.model.study import Study
from feederopt.physics.interface import (
    DEVIATION_KV,
    HIGHEST_UNBALANCE,
    HUNTING,
    LOADING,
    LOSS_KW,
    MAX_VOLTAGE,
    MIN_VOLTAGE,
    VIOLATION,
    solve_rows,
    with_points,
    with_row,
)
from feederopt.physics.jit import Record
from feederopt.physics.load_rows import LoadRows, load_shares, with_loads_scaled
from feederopt.physics.topology import ROOT
from feederopt.problem.cases import Case, Cases, Checked
from feederopt.problem.clustering import clusters
from feederopt.problem.criteria import finish_terms
from feederopt.problem.feeder_figures import FeederFigures, Tables
from feederopt.problem.feeder_peaks import at_own_peaks, likely_peaks
from feederopt.problem.figures import HOURS_A_YEAR, evaluate_ties, feeders_in, flows_in, system_figures
from feederopt.problem.following.factors import bound_to
from feederopt.problem.problem import StateSolver, SwitchingProblem, build_problem, repositioned
from feederopt.problem.rebuilding import rebuilt_on
from feederopt.problem.regulating import hunting_note

TYPICAL_ROWS = 12
MOST_ROWS_NAMED = 12
MOST_KEPT = 12  # solved configurations: the start and the best are each asked for several times


class Timeline(Cases):
    """Each row of the profiles is a case."""

    profiles: Profiles

    def __init__(
        self,
        network: Network,
        study: Study,
        profiles: Profiles,
        may_shed: bool = False,
        for_additions: bool = False,
    ) -> None:
        network, profiles = bound_to(network, profiles)
        network = grown(network, study.growth_percent)  # only now, since profiles may hold powers
        self.profiles, self.shares_of_time = profiles, profiles.hours / profiles.hours.sum()
        loads = network.loads
        self.factors, p_row, q_row = grown_in_each_row(network, *profiles.columns_for(loads))
        constant = int((((p_row == 0) & (loads.p_kw != 0)) & loads.demand).sum())
        notes = (f"Loads that follow no profile, and stay constant: {constant:,}.",) if constant else ()
        network = _without_profiled_shunts(network, (p_row > 0) | (q_row > 0))
        network = replace(network, notes=(*network.notes, *profiles.notes, *notes))
        problem = build_problem(network, study, may_shed, for_additions)

        node = problem.topology.node_of_bus[loads.bus]
        self.loads = LoadRows(load_shares(problem.topology, p_row, q_row), self.factors, p_row, q_row)

        # Outages take the mean demand. The loads themselves come from the rows.
        mean_up, mean_down = (np.maximum(sign * self.factors, 0) @ self.shares_of_time for sign in (1, -1))
        demand_kw = np.where(loads.p_kw > 0, mean_up[p_row], -mean_down[p_row]) * loads.p_kw * loads.demand
        unloaded = with_loads_scaled(problem.model.node, 0.0)
        unloaded["demand_mw"] = (
            np.bincount(np.maximum(node, 0), demand_kw * (node > ROOT), len(unloaded)) / 1e3
        )
        super().__init__(replace(problem, model=problem.model._replace(node=unloaded)))
        self._typical: list[tuple[Floats, Floats]] = []  # shared by all copies
        self._solved: dict[frozenset[int], Floats] = {}

    def __len__(self) -> int:
        return len(self.shares_of_time)

    def with_problem(self, problem: SwitchingProblem) -> Self:
        other = super().with_problem(problem)
        other._solved = {}
        return other

    def repositioned(self, places: Indices, steps: bool = False) -> Self:
        problem, loads = repositioned(self.problem, places, steps), self.loads
        other = self.with_problem(
            replace(problem, model=problem.model._replace(node=self.problem.model.node))
        )
        other.loads = loads._replace(shares=load_shares(problem.topology, loads.p_profile, loads.q_profile))
        return other

    def of_rows(self, rows: Indices | slice) -> Self:
        """For scores alone."""
        other = self.with_problem(self.problem)
        other.factors, shares = np.ascontiguousarray(self.factors[:, rows]), self.shares_of_time[rows]
        other.shares_of_time = shares / (shares.sum() or 1.0)
        other.loads = self.loads._replace(factors=other.factors)
        return other

    @cached_property
    def profile_sizes(self) -> Floats:
        """How much power follows each profile."""
        shares = self.loads.shares
        return np.bincount(shares["profile"], np.abs(shares["power"]), len(self.factors)).astype(float)

    def snapshot(self, row: int) -> SwitchingProblem:
        return replace(self.problem, model=with_row(self.problem.model, self.loads, row))

    def network_at(self, row: int) -> Network:
        network, factors = self.problem.topology.network, self.factors[:, row]
        p_kw = network.loads.p_kw * factors[self.loads.p_profile]
        q_kvar = network.loads.q_kvar * factors[self.loads.q_profile]
        return replace(network, loads=replace(network.loads, p_kw=p_kw, q_kvar=q_kvar))

    def demand_kw(self, buses: Flags | None = None) -> Floats:
        """In each row: of these buses, or of all."""
        loads = self.problem.topology.network.loads
        demand_kw = np.maximum(loads.p_kw, 0.0) * loads.demand * (True if buses is None else buses[loads.bus])
        return np.asarray(np.bincount(self.loads.p_profile, demand_kw, len(self.factors)) @ self.factors)

    def singly(self) -> list[Case]:
        """The row of the highest demand, with all the weight, and those of the given state's extremes."""
        peak, labels = int(self.demand_kw().argmax()), self.profiles.labels
        rows = dict.fromkeys([peak, *self.hardest(self.problem.topology.start_ties, 0)])
        return [
            Case(None, rebuilt_on(self.problem, self.network_at(row)), float(row == peak), labels[row])
            for row in rows
        ]

    def shown_by(self, state: Evaluation) -> SwitchingProblem:
        return self.snapshot(self.profiles.labels.index(state.peak_time or ""))

    def at_peak(self, ties: Indices) -> SwitchingProblem:
        return self.snapshot(int(self.solve(ties)[LOSS_KW].argmax()))

    def only_in(self, checked: Checked) -> SwitchingProblem:
        count = len(checked)
        points = self.factors[:, checked], np.full(count, 1 / count), np.ones(count, bool)
        return replace(self.problem, model=with_points(self.problem.model, self.loads, *points))

    def in_all(self) -> SwitchingProblem:
        return self._over_points(self.factors, self.shares_of_time, ())

    def standing_in(self, checked: Checked) -> SwitchingProblem:
        if not self._typical:
            self._typical.append(self._typical_rows(self.shares_of_time))
        return self._over_points(*self._typical[0], checked)

    def standing_in_for(self, weights: Floats, checked: Checked) -> SwitchingProblem:
        """With other weights than the rows' shares of the time."""
        return self._over_points(*self._typical_rows(weights), checked)

    def hardest(self, ties: Indices, count: int) -> Checked:
        return worst_rows(self.solve(ties), count)

    def failed_by(self, ties: Indices, count: int) -> Checked:
        return failed_rows(self.solve(ties), count)

    def _typical_rows(self, weights: Floats) -> tuple[Floats, Floats]:
        """The mean factors of similar rows, and the share of each mean."""
        factors, weights = self.factors[:, weights > 0], weights[weights > 0]
        label = clusters((factors * self.profile_sizes[:, None]).T, TYPICAL_ROWS)
        shares = np.bincount(label, weights)
        means = np.array([np.bincount(label, own * weights) for own in factors]) / shares
        return means, shares / shares.sum()

    def _over_points(self, factors: Floats, weights: Floats, checked: Checked) -> SwitchingProblem:
        """The objective is the mean over the columns of `factors`; the limits hold at the rows `checked`."""
        is_own = factors is self.factors
        columns = factors if is_own else np.column_stack([factors, self.factors[:, checked]])
        weight = np.r_[weights, np.zeros(columns.shape[1] - len(weights))]
        limited = np.ones(len(weight), bool) if is_own else np.arange(len(weight)) >= len(weights)
        # The estimates take the last flow that was solved. This point's losses are nearest to the mean ones.
        sizes = np.maximum(self.profile_sizes, 1e-12)[:, None]
        directions, strengths, _ = np.linalg.svd(sizes * factors * np.sqrt(weights), full_matrices=False)
        guide = directions[:, :1] * strengths[0] / sizes
        guide *= math.copysign(1, float(guide[:, 0] * sizes[:, 0] ** 2 @ (factors @ weights)))
        points = np.column_stack([columns, guide]), np.r_[weight, 0.0], np.r_[limited, False]
        return replace(self.problem, model=with_points(self.problem.model, self.loads, *points))

    def solve(self, ties: Indices) -> Floats:
        """The ROW_FIGURES of each row; infinite where the power flow has no solution."""
        if (figures := self._solved.get(key := frozenset(ties.tolist()))) is None:
            figures = solve_rows(self.problem.model, self.problem.topology.closed_without(ties), self.loads)
            figures.flags.writeable = False
            if len(self._solved) >= MOST_KEPT:  # the newest makes room, so that the start stays
                self._solved.popitem()
            self._solved[key] = figures
        return figures

    def terms(self, ties: Indices) -> Record:
        return self.terms_from(ties, self.solve(ties))

    def terms_from(self, ties: Indices, figures: Floats) -> Record:
        terms = StateSolver(self.snapshot(0)).radial(self.problem.topology.closed_without(ties)).terms
        terms["violation"] = figures[VIOLATION].sum()
        if terms["violation"] < math.inf:
            terms["loss_kw"], terms["deviation_kv"] = figures[[LOSS_KW, DEVIATION_KV]] @ self.shares_of_time
            terms["loading"], terms["unbalance"] = figures[[LOADING, HIGHEST_UNBALANCE]].max(axis=1)
        finish_terms(self.problem.criteria, terms)
        return terms

    def _figures(self, ties: Indices) -> Evaluation:
        """Means and extremes over all rows. Buses and lines are those of the row with the highest losses."""
        figures, labels, hours = self.solve(ties), self.profiles.labels, self.profiles.hours
        peak, terms = int(figures[LOSS_KW].argmax()), self.terms(ties)
        feeders, rows = feeders_in(self.problem, ties), [*worst_rows(figures, MOST_ROWS_NAMED), peak]
        states = {row: evaluate_ties(self.snapshot(row), ties, feeders) for row in dict.fromkeys(rows)}
        at_peak, tables = states[peak], self._at_own_peaks(ties, feeders, states, peak)
        worst: dict[object, Violation] = {}
        hazards = []
        for row, in_row in states.items():
            hazards += [each.at(labels[row]) for each in in_row._hazards]
            for violation in in_row.violations:
                key, limit = (
                    (violation.kind, violation.bus, violation.line),
                    LIMIT_OF_KIND.get(violation.kind),
                )
                is_timed = limit.depends_on_load if limit else violation.kind == "no_convergence"
                if key not in worst or (violation.excess or 0) > (worst[key].excess or 0):
                    worst[key] = replace(violation, time=labels[row] if is_timed else None)
        evaluation = replace(
            at_peak,
            **system_figures(self.problem, terms),
            violations=tuple(
                sorted(worst.values(), key=lambda violation: (violation.kind, -(violation.excess or 0)))
            ),
            hours=float(hours.sum()),
            hours_outside_limits=float(hours[figures[VIOLATION] > 0].sum()),
            peak_time=labels[peak],
            notes=(
                *hazard_warnings(hazards),
                *(note for note in at_peak.notes if note not in hazard_warnings(at_peak._hazards)),
            ),
            extremes=_extremes_of({labels[row]: state for row, state in states.items()}),
            _hazards=tuple(hazards),
            _feeder_columns=tables.feeders,
            _transformer_columns=tables.transformers,
            # Where the controls put them holds for one row only, so it is no part of the configuration.
            _moved=frozenset(self.problem.topology.network.regulation.placed),
        )
        evaluation = self._with_hunting(evaluation, ties, np.flatnonzero(figures[HUNTING] == 1))
        if evaluation.loss_kw is None:
            return replace(evaluation, min_voltage_pu=None, max_voltage_pu=None, extremes={})
        network, price = self.problem.topology.network, self.problem.settings.study.energy_price
        set_points_pu = network.buses.v_set_pu[network.is_ideal_source]
        return replace(
            evaluation,
            min_voltage_pu=float(np.r_[figures[MIN_VOLTAGE], set_points_pu].min()),
            max_voltage_pu=float(np.r_[figures[MAX_VOLTAGE], set_points_pu].max()),
            energy_loss_kwh=evaluation.loss_kw * float(hours.sum()),
            loss_cost_per_year=None if price is None else evaluation.loss_kw * HOURS_A_YEAR * price,
        )

    def _at_own_peaks(
        self, ties: Indices, feeders: FeederFigures, states: dict[int, Evaluation], peak: int
    ) -> Tables:
        """`states` are the rows that are solved already."""
        solved = {
            row: Tables({**own._feeder_columns}, {**own._transformer_columns}) for row, own in states.items()
        }
        for row in likely_peaks(self.problem.topology.network, feeders, self.loads, solved[peak], peak):
            if row not in solved:
                solved[row] = feeders.tables(flows_in(self.snapshot(row), ties))
        for row, tables in solved.items():
            tables.feeders["load_kw"] = feeders.load_kw(self.network_at(row))
        return at_own_peaks(list(solved.values()), [self.profiles.labels[row] for row in solved])

    def _with_hunting(self, at_peak: Evaluation, ties: Indices, rows: Indices) -> Evaluation:
        """Names the controls from a sample of the rows in which any hunts."""
        if not len(rows):
            return at_peak
        regulation, sample = (
            self.problem.topology.network.regulation,
            rows[:: 1 + len(rows) // MOST_ROWS_NAMED],
        )
        found = (key for row in sample.tolist() for key in evaluate_ties(self.snapshot(row), ties).hunting)
        hunting = tuple(dict.fromkeys([*found, *at_peak.hunting]))
        notes = at_peak.notes[:-1] if at_peak.hunting else at_peak.notes
        note = hunting_note(regulation, hunting, self.profiles.labels[rows[0]])
        return replace(at_peak, hunting=hunting, notes=(*notes, note))


def _extremes_of(by_time: dict[str, Evaluation]) -> dict[str, Extreme]:
    extremes: dict[str, Extreme] = {}
    for time, state in by_time.items():
        for key, own in state.extremes.items():
            sign = -1 if key == "min_voltage_pu" else 1
            if key not in extremes or sign * own.value > sign * extremes[key].value:
                extremes[key] = replace(own, time=time)
    return extremes


def _without_profiled_shunts(network: Network, follows_profile: Flags) -> Network:
    """Their profile decides what they draw."""
    regulation = network.regulation
    ids = [each.id for each in regulation.steppers if each.load != NO_LOAD and follows_profile[each.load]]
    if not ids:
        return network
    note = f"Shunt {listing(ids, 5)} follows a profile, so neither a control nor --adjust moves it."
    return replace(network, regulation=regulation.without(ids), notes=(*network.notes, note))


def worst_rows(figures: Floats, count: int) -> Checked:
    """The rows that violate most, and those with the extremes of voltage and loading."""
    violating = np.flatnonzero(figures[VIOLATION] > 0)
    rows = violating[np.argsort(-figures[VIOLATION, violating], kind="stable")[:count]].tolist()
    extremes = [-figures[MIN_VOLTAGE], figures[MAX_VOLTAGE], figures[LOADING]]
    extremes += [figures[HIGHEST_UNBALANCE]] * bool(0 < figures[HIGHEST_UNBALANCE].max() < math.inf)
    return tuple(dict.fromkeys([*rows, *(int(values.argmax()) for values in extremes)]))


def failed_rows(figures: Floats, count: int) -> Checked:
    """Those of `worst_rows` that break a limit."""
    return tuple(row for row in worst_rows(figures, count) if figures[VIOLATION, row] > 0)
