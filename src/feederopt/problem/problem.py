"""What every search, sequence and report works on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import NamedTuple

from feederopt.model.errors import InputError, Problem, listing, raise_if_any
from feederopt.model.network import Flags, Indices, Network
from feederopt.model.study import Study
from feederopt.physics.balanced.physics import balanced_model
from feederopt.physics.interface import Model, State, Targets, Workspace, new_flow_solver
from feederopt.physics.jit import has_hooks
from feederopt.physics.measures import compiled_measures
from feederopt.physics.other_cases import Weighted, workspace_for
from feederopt.physics.split.interface import Split
from feederopt.physics.topology import Topology, build_topology
from feederopt.problem.criteria import Criteria, build_criteria, finish_terms
from feederopt.problem.decisions import NO_DECISIONS, Decisions
from feederopt.problem.restrictions import restricted
from feederopt.problem.safeguards import safeguarded
from feederopt.problem.settings import Settings, settings_for


class Case(NamedTuple):
    """One loading. Its problem's network has those loads, and its edges are those of every other case."""

    name: str | None  # None for the network's own loads
    problem: "SwitchingProblem"
    weight: float  # its share of the objective
    time: str | None = None  # of a row of the profiles


@dataclass(frozen=True, eq=False)
class SwitchingProblem:
    """A network and a study, in the form that the kernels take."""

    topology: Topology
    settings: Settings
    model: Model
    criteria: Criteria
    # With decisions the model steps, and `decided` gives the problem of the switches alone under one choice.
    decisions: Decisions = NO_DECISIONS
    decided: Callable[[Indices], "SwitchingProblem"] | None = None
    # These two are set in a stand-in from splitting.py, which only a `LiveState` can solve.
    split: Split | None = None
    stands_for: "SwitchingProblem | None" = None
    # The load cases that a `Scorer` and a `LiveState` solve along with the model's own. See joining.py.
    others: tuple[Case, ...] = ()

    def new_workspace(self) -> Workspace:
        others = [Weighted(each.problem.model, each.weight) for each in self.others]
        return workspace_for(self.model, others, self.decisions.rows)

    def with_others(self, change: Callable[["SwitchingProblem"], "SwitchingProblem"]) -> "SwitchingProblem":
        return replace(
            self, others=tuple(each._replace(problem=change(each.problem)) for each in self.others)
        )

    @property
    def in_each_case(self) -> list["SwitchingProblem"]:
        """Itself, for its own model, and the others."""
        return [self, *(each.problem for each in self.others)]

    @property
    def is_weighted(self) -> bool:
        """Other load cases have a share in its objective."""
        return any(each.weight for each in self.others)

    @property
    def whole(self) -> "SwitchingProblem":
        return self.stands_for or self

    def within_operations(self, most: float) -> "SwitchingProblem":
        return replace(self, criteria=self.criteria._replace(max_operations=float(most)))

    def at(self, choice: Indices) -> "SwitchingProblem":
        return replace(self.decided(choice), criteria=self.criteria) if self.decided else self

    @property
    def point_count(self) -> int:
        return sum(each.own_point_count for each in self.in_each_case)

    @property
    def own_point_count(self) -> int:
        return 1 if self.model.points is None else len(self.model.points.weight)

    @property
    def is_stand_in(self) -> bool:
        """Its points only stand for the rows of a profile, so its best need not be theirs."""
        points = self.model.points
        return points is not None and not points.is_limited[points.weight > 0].all()

    @property
    def has_acting_controls(self) -> bool:
        return bool(self.topology.network.regulation.controls)

    @property
    def has_limits_across_buses(self) -> bool:
        """Such as on SAIDI. No estimate at a single bus or line sees those."""
        return any(not limit.depends_on_load for limit, _ in self.settings.in_force)

    @property
    def work_per_state(self) -> int:
        """The time that one evaluation takes, in that of a balanced node at one point."""
        network = self.topology.network
        slowness = self.model.slowness if network.wiring or self.has_acting_controls else 1
        return self.topology.nodes * self.point_count * slowness


def build_problem(
    network: Network, study: Study, may_shed: bool = False, for_additions: bool = False
) -> SwitchingProblem:
    raise_if_any(network.not_electrical)
    topology = build_topology(safeguarded(restricted(network, study), study), may_shed)
    settings = settings_for(topology, study)
    return assembled(topology, settings, build_model(topology, settings, False, for_additions))


def assembled(topology: Topology, settings: Settings, model: Model) -> SwitchingProblem:
    """With the limits that the power flow does not hold itself."""
    measures = {each.key: each.measure(topology, settings.data, values) for each, values in settings.in_force}
    if own := {key: measure for key, measure in measures.items() if measure}:
        if not has_hooks():
            cause = f"{listing(own)} cannot be held with this version of Numba"
            raise InputError(Problem(cause, "Install the one that feederopt asks for", topology.network.name))
        model = model._replace(measures=compiled_measures(list(own.values())))
    return SwitchingProblem(topology, settings, model, build_criteria(topology, settings))


def repositioned(problem: SwitchingProblem, places: Indices, steps: bool = False) -> SwitchingProblem:
    """With the steppers at these places, and at the network's own loads.

    If it `steps`, `with_places` can move them on at no cost.
    """
    topology = replace(problem.topology, network=problem.topology.network.with_places(places))
    model = build_model(topology, problem.settings, steps, False)._replace(measures=problem.model.measures)
    return replace(problem, topology=topology, model=model)


def build_model(topology: Topology, settings: Settings, steps: bool, for_additions: bool) -> Model:
    network, study = topology.network, settings.study
    targets = Targets(float(study.saidi_target), float(study.saifi_target))
    of_physics: Callable[..., Model] = balanced_model
    if network.wiring:  # loaded only now, so that a balanced run does not wait for it
        physics = import_module("feederopt.physics.unbalanced.physics")
        of_physics = partial(physics.unbalanced_model, for_additions=for_additions)
    controls = network.regulation.controls or (() if steps else None)
    return of_physics(topology, settings.wired_limits, settings.data, settings.devices, targets, controls)


class StateSolver:
    """Solves single states of a problem in full, and judges them. One for each thread."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self._problem, self.physics = problem, new_flow_solver(problem.model)

    def radial(self, closed: Flags) -> State:
        criteria, state = self._problem.criteria, self.physics.radial(closed)
        operations = self._problem.model.arc["operations"][::2][~closed].sum()
        state.terms["operations"] = criteria.operations_to_close_all + operations
        finish_terms(criteria, state.terms)
        return state
