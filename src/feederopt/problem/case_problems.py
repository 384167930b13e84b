"""The problem of one load case, on the edges and in the state of the network's own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from feederopt.criteria.registry import LIMITS
from feederopt.model.errors import InputError, Problem, listing
from feederopt.model.load_cases import LoadCase
from feederopt.model.network import Indices, Network
from feederopt.model.study import overridden
from feederopt.physics.topology import Topology
from feederopt.problem.problem import Case, SwitchingProblem, assembled, build_model
from feederopt.problem.regulating import regulated
from feederopt.problem.settings import Settings, settings_for

_ACROSS_BUSES = [key for key, limit in LIMITS.items() if not limit.depends_on_load]


def serving(network: Network, load_cases: Sequence[LoadCase]) -> Network:
    """A bus that has power in any case must be supplied in all, since they share their switches."""
    if not load_cases:
        return network
    in_use = np.any([each.network.has_power for each in load_cases], axis=0) | network.has_power
    return network if (in_use == network.has_power).all() else replace(network, in_use_at_times=in_use)


def problem_of(case: LoadCase, own: SwitchingProblem, for_additions: bool) -> SwitchingProblem:
    """Customers and failures are those of the network, and the limits on them are judged there alone."""
    network = own.topology.network
    switched = replace(
        case.network, switches=network.switches, stations=network.stations, in_use_at_times=network.has_power
    )
    topology = replace(own.topology, network=regulated(switched, own.settings.study))
    try:
        settings = _settings_of(case, topology, own.settings)
    except InputError as error:
        named = (
            replace(each, file=network.name, element=f"load case {case.name}") for each in error.problems
        )
        raise InputError(*named) from None
    return assembled(topology, settings, build_model(topology, settings, False, for_additions))


def _settings_of(case: LoadCase, topology: Topology, own: Settings) -> Settings:
    if keys := [key for key in case.limits if key in _ACROSS_BUSES]:
        raise InputError(
            Problem(f"{listing(keys)} does not depend on the load", "Set it for the whole study")
        )
    study = overridden(own.study, "load case", **case.limits)
    lifted = dict.fromkeys(_ACROSS_BUSES, np.inf)
    alone = settings_for(topology, overridden(study, "default", objective="loss", **lifted))
    return replace(own, study=study, limits=alone.limits, notes=(), eased=())


def places_in(case: Case, own: Network, rows: Indices, places: Indices) -> Indices:
    """The case's own places, but for the steppers in `rows`, which stand at the network's `places`."""
    regulation = case.problem.topology.network.regulation
    ours, theirs = own.regulation.steppers, regulation.steppers
    if [each.id for each in ours] != [each.id for each in theirs]:
        differing = sorted(set(own.regulation.row_of) ^ set(regulation.row_of)) or ["their order"]
    else:
        differing = [
            ours[row].id for row in rows if not np.array_equal(ours[row].positions, theirs[row].positions)
        ]
    if differing:
        cause = (
            f"--adjust chooses one position for all load cases, but the taps and capacitors of {case.name} "
            f"are not those of the network: {listing(differing, 5)}"
        )
        raise InputError(
            Problem(cause, "Give them the same ranges in each file, or leave --adjust out", own.name)
        )
    found = regulation.places.copy()
    found[rows] = places[rows]
    return found
