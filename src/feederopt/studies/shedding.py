"""For `optimize --outage`: the limits that apply, and a restoration if not everyone can be supplied."""

from dataclasses import replace
from typing import Any

import numpy as np

from feederopt.criteria.registry import FLAGS, LIMIT_OF_KIND, LIMITS
from feederopt.model.couplers import couplers_by_transformer, with_freed
from feederopt.model.errors import listing
from feederopt.model.hazards import hazard_warnings
from feederopt.model.network import Flags, Network
from feederopt.model.notes import Doubt
from feederopt.model.outage_rows import OutageRow, RestorationRow
from feederopt.model.result import Evaluation, Result
from feederopt.model.study import SAFEGUARD_KINDS, Study
from feederopt.model.validation import reachable_buses
from feederopt.operations.after_fault import limit_row
from feederopt.operations.contingency import Outages
from feederopt.operations.explaining import ExplainedOutages
from feederopt.operations.outage_row import Outage, outage_of
from feederopt.operations.restoration import Restored, Restorer
from feederopt.operations.restoration_steps import WARNINGS
from feederopt.operations.sequence import flag_warnings
from feederopt.problem.cases import Cases, Checked
from feederopt.problem.emergency import after_outage
from feederopt.problem.load_cases import LoadCases
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.radiality import held_as_given
from feederopt.problem.rebuilding import rebuilt_on
from feederopt.problem.restrictions import restricted
from feederopt.problem.safeguards import safeguarded
from feederopt.problem.timeline import Timeline
from feederopt.solvers.refine import refine
from feederopt.studies.setup import on_network

MOST_ROUNDS = 5
_UNSOLVED_OR_CAPPED = ("no_convergence", "dark_phase", "operations")
_NO_ADVICE = Doubt(
    "`after` and `sequence` in JSON and in exports are the least violating state with everyone supplied. "
    "Do not switch to it: follow `restoration`."
)


def with_limits_of_outage(cases: Cases) -> Cases:
    """With lines out, any emergency limits take the place of the normal ones."""
    return cases.changed(after_outage) if cases.problem.settings.study.outage else cases


def with_restoration(result: Result, cases: Cases, network: Network) -> Result:
    """`network` is as it was before the outage."""
    topology, study = cases.problem.topology, cases.problem.settings.study
    if not study.outage or result.stopped_by == "interrupt":
        return result
    if not (len(topology.closed_by_start) and _would_harm(result.after)):
        is_idle = study.restoration_operations is not None and result.after.n1_dark_kw is None
        note = (
            f"restoration_operations ({FLAGS['restoration_operations']}) has no effect: no load has to be "
            f"shed. {FLAGS['max_operations']} caps this answer."
        )
        return replace(result, notes=(*result.notes, note)) if is_idle else result
    if (topology.given_closed & ~topology.start_closed).any():
        note = Doubt(
            "Do not switch to this state. A restoration that leaves load off needs a start without closed "
            "loops: give one with --open or --toggle."
        )
        return replace(result, notes=(*result.notes, note))
    row, restored = _Shedding(cases, network).restoration()
    flags = {listing(row["lines"]): {flag for step in row["sequence"] for flag in step["flags"]}}
    notes = (
        *(note for note in result.notes if note not in result._notes_on_answer),
        *hazard_warnings(restored._hazards),
        *flag_warnings(flags, "a step after the outage of line {}", WARNINGS),
        _NO_ADVICE,
    )
    restored = replace(restored, settings=result.after.settings, _idle=result.after._idle)
    return replace(result, restoration=row, restored=restored, notes=notes)


def _would_harm(state: Evaluation) -> bool:
    """Leaving load off is no cure for a limit such as that on SAIDI."""
    kinds = {violation.kind for violation in state.violations}
    return any(kind in _UNSOLVED_OR_CAPPED or _depends_on_load(kind) for kind in kinds)


def _depends_on_load(kind: str) -> bool:
    return kind in LIMIT_OF_KIND and LIMIT_OF_KIND[kind].depends_on_load


class _AsGiven(ExplainedOutages):
    """The lines are out of its problem already, and so is all that no switching can reach."""

    def unreachable_kw(self, outage: Outage) -> float:
        return 0.0


class _Shedding:
    """One restoration for all cases, since it must hold for as long as the lines are out."""

    def __init__(self, searched: Cases, before_outage: Network) -> None:
        network, study = searched.problem.topology.network, searched.problem.settings.study
        self._named = network.lines.chosen_by(study.outage, "line", network.name)
        self._out, self._study = network.failing_together(self._named), _for_restoring(study)
        network = with_freed(network, np.isin(network.switches.id, self._couplers(before_outage, study)))
        self._cases = on_network(searched.undecided(), network, self._study, may_shed=True)
        self._whole: SwitchingProblem | None = None
        if len(searched) == 1 and self._named.sum() == 1:
            whole = replace(self._study, outage=(), operable_switches=study.operable_switches)
            self._whole = on_network(searched.undecided(), before_outage, whole, may_shed=True).problem

    def restoration(self) -> tuple[RestorationRow, Evaluation]:
        cases, none = self._cases, np.zeros(0, np.int64)

        def search(checked: Checked) -> tuple[Restored, Cases, Checked]:
            found = self._as_in_contingency() or Restorer(cases.only_in(checked)).restore(none)
            return found, self._held_at(found), checked

        def failed_by(searched: tuple[Restored, Cases, Checked]) -> Checked:
            found, held, _ = searched
            return held.failed_by(held.problem.topology.start_ties, 3) if found.within_limits else ()

        hardest = cases.hardest(cases.problem.topology.start_ties, 1)
        (found, held, checked), _ = refine(hardest, search, failed_by, MOST_ROUNDS)
        state = held.evaluate(held.problem.topology.start_ties)
        # Which state leaves the least off depends on the case in which the kW are counted.
        proven = found.proven and (len(cases) == 1 or not len(found.dark))
        row = min((self._row_in(number, found) for number in checked), key=_says_least)
        row |= {"within_limits": state.feasible, "proven": proven and found.within_limits == state.feasible}
        lines = list(cases.problem.topology.network.lines.ids_at(self._named))
        # How often a state with load off fails says nothing.
        return {**row, "lines": lines}, replace(
            state, saidi=None, saifi=None, caidi=None, asai=None, ens_mwh=None
        )

    def _as_in_contingency(self) -> Restored | None:
        """For one line at one load, so that the two commands never differ."""
        if self._whole is None or not self._whole.topology.given_is_radial:
            return None
        outages, line = Outages(self._whole), int(self._named.argmax())
        if line not in outages.lines:
            return None
        row, topology = outages.restored(line).row, self._cases.problem.topology
        edges = topology.edge_of_switch[np.isin(topology.network.switches.id, row["close"] + row["open"])]
        if topology.switch_count[np.unique(edges[edges >= 0])].sum() != row["operations"]:
            return None
        return (
            Restorer(self._cases.problem).described(np.unique(edges).tolist())._replace(proven=row["proven"])
        )

    def _couplers(self, network: Network, study: Study) -> list[str]:
        """The switches that the outage of a transformer may close, as in `contingency`."""
        study = replace(study, outage=())
        whole = safeguarded(restricted(network, study), study)
        by_line = couplers_by_transformer(whole)
        return [name for line in by_line if self._out[line] for name in whole.switches.ids_at(by_line[line])]

    def _held_at(self, found: Restored) -> Cases:
        topology = self._cases.problem.topology
        switches = topology.network.switches
        changed = np.isin(switches.id, topology.switches_of(*found.closing, *found.opening))
        network = replace(topology.network, switches=replace(switches, closed=switches.closed ^ changed))
        return on_network(self._cases, held_as_given(network), self._study)

    def _row_in(self, number: int, found: Restored) -> OutageRow:
        problem, case, time = self._one_case(number)
        own = Restorer(problem).described(found.closing + found.opening)._replace(proven=found.proven)
        outage = outage_of(problem, own, int(self._named.argmax()), np.zeros_like(self._out))
        row = _with_spurs(_AsGiven(problem).explained(outage), problem, self._out)
        return row | {"case": case, "time": time}

    def _one_case(self, number: int) -> tuple[SwitchingProblem, str | None, str | None]:
        """Its problem, and the name of its load case or the label of its row."""
        base = self._cases.base if isinstance(self._cases, LoadCases) else self._cases
        if number >= len(base):
            case = self._cases.singly()[number - len(self._cases)]
            return case.problem, case.name, None
        if isinstance(base, Timeline):
            return rebuilt_on(base.problem, base.network_at(number)), None, base.profiles.labels[number]
        return base.problem, None, None


def _for_restoring(study: Study) -> Study:
    caps = [cap for cap in (study.restoration_operations, study.max_operations) if cap is not None]
    lifted: dict[str, Any] = {key: np.inf for key, limit in LIMITS.items() if not limit.depends_on_load}
    return replace(
        study,
        operable_switches=SAFEGUARD_KINDS,
        objective="loss",
        operation_cost=0.0,
        max_operations=None,
        restoration_operations=min(caps, default=None),
        **lifted,
    )


def _says_least(row: OutageRow) -> tuple[bool, bool, float]:
    """First the cases in which a limit is broken or keeps load off, and of those the one with most off."""
    limit = row["limited_by"]
    return row["within_limits"], limit is None or limit["kind"] in ("unknown", "no_tie"), -row["dark_kw"]


def _with_spurs(row: OutageRow, problem: SwitchingProblem, out: Flags) -> OutageRow:
    """With the buses that only the lines which are out could supply. The problem has no nodes for them."""
    topology, data = problem.topology, problem.settings.data
    network = topology.network
    lost = reachable_buses(network, ~network.held_open | out) & topology.unsupplied
    lost_kw, customers = float(network.demand_kw[lost].sum()), row["dark_customers"]
    return row | {
        "interrupted_kw": row["interrupted_kw"] + lost_kw,
        "dark_kw": row["dark_kw"] + lost_kw,
        "unreachable_kw": lost_kw,
        "dark_customers": None if customers is None else customers + float(data.customers[lost].sum()),
        "dark_buses": row["dark_buses"] + list(network.buses.ids_at(lost)),
        "limited_by": row["limited_by"] or (limit_row("no_tie") if lost_kw else None),
        "sequence": [step | {"dark_kw": step["dark_kw"] + lost_kw} for step in row["sequence"]],
    }
