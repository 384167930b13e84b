"""The terms of one feeder of a split model, and those of a grid with all that hangs on it.

A feeder's terms are those at the reference voltage, and have no violation. Its grid's terms hold what the
true voltage changes, and the violations of all.
"""

import math
from collections.abc import Sequence

import numpy as np

from feederopt.model.network import Flags
from feederopt.physics.interface import Model, Workspace, measure, new_workspace
from feederopt.physics.jit import Call, Record, address_of, call_at, inline, kernel, pinned_like
from feederopt.physics.measures import run_measures
from feederopt.physics.other_cases import add_case, keep_leading_share
from feederopt.physics.pinning import pinned
from feederopt.physics.reliability.indices import measure_reliability
from feederopt.physics.split.graph import FEEDER, NONE
from feederopt.physics.split.interface import (
    BUSBAR,
    MOST_CONDUCTORS,
    NO_EXCESS,
    NO_TANGENTS,
    READING,
    Coupling,
    Split,
    solve_feeder,
    solve_grid,
)
from feederopt.physics.terms import TERMS, clear

# The second power flow of a feeder has its busbar higher by this share.
STEP = 1e-3
AT_REFERENCE, HIGHER = 0, 1
# Two ways of solving one state differ by up to the tolerance of their power flows.
ROUNDING = 2e-8
# A figure is off its slope by at most this, times the square of the rise. A current that goes with 1 / V
# needs 1.
CURVATURE = 3.0


def new_coupling(
    model: Model, flow: Workspace, split: Split | None, others: Sequence[tuple[Model, Split | None]] = ()
) -> Coupling:
    """`others` are those of the other load cases."""
    own = _of_one_case(model, split)
    if not split:
        return own
    each = [own, *(_of_one_case(*other) for other in others)]
    is_limited = np.concatenate([coupling.is_limited for coupling in each])
    readings = np.zeros((len(own.feeders), len(is_limited), 2), READING)
    firsts = np.cumsum([0, *(len(coupling.weight) for coupling in each[:-1])]).tolist()
    address = address_of(respond, *_examples(model, flow, own))
    own, *rest = (
        coupling._replace(
            readings=readings, first_point=first, limited_readings=is_limited, respond_address=address
        )
        for coupling, first in zip(each, firsts, strict=True)
    )
    if not rest:
        return own
    with_others = address_of(respond_in_all_cases, *_examples(model, flow, own))
    return own._replace(others=pinned(own, rest), respond_address=with_others)


def _of_one_case(model: Model, split: Split | None) -> Coupling:
    """It has no room for readings yet."""
    feeders = split.graph.feeders if split else np.zeros(0, FEEDER)
    busbars = split.busbars.copy() if split else np.zeros((0, 0), BUSBAR)
    hung = np.argsort(feeders["busbar"], kind="stable")[np.count_nonzero(feeders["busbar"] == NONE) :]
    tangents = split.tangents if split else NO_TANGENTS
    points, copied = model.points, slice(None if split else 0)
    return Coupling(
        feeders=feeders,
        hung=hung,
        first_hung=np.searchsorted(feeders["busbar"][hung], np.arange(busbars.shape[1] + 1)),
        busbars=busbars,
        weight=np.array(points.weight if points else [1.0], float),
        is_limited=np.array(points.is_limited if points else [True], bool),
        readings=np.zeros((0, 0, 2), READING),
        first_point=0,
        limited_readings=np.zeros(0, bool),
        others=np.zeros(0, np.int64),
        node=model.node[copied].copy(),
        arc=model.arc[copied].copy(),
        tangents=tangents,
        tangent_sums=np.zeros(tangents.shape[-1]),
        respond_address=0,
    )


def example_call(model: Model) -> Call:
    """For compiling. A whole model has the types of a split one."""
    flow = new_workspace(model)
    return respond, _examples(model, flow, new_coupling(model, flow, None))


def _examples(model: Model, flow: Workspace, coupling: Coupling) -> tuple[object, ...]:
    return model, flow, coupling, np.zeros(0, bool), 0, 0, np.zeros(1, TERMS)[0]


@inline
def grid_of(coupling: Coupling, feeder: int) -> int:
    """NONE if the model is not split."""
    return int(coupling.feeders[feeder].grid) if coupling.respond_address else NONE


@inline
def own_violation(coupling: Coupling, feeder: int) -> float:
    """A feeder's at the reference voltage. A grid's is all that those of its feeders do not explain."""
    violation = 0.0
    for point in range(len(coupling.limited_readings)):
        if coupling.limited_readings[point]:
            violation += coupling.readings[feeder, point, AT_REFERENCE].violation
    return violation


@inline
def reading_at(coupling: Coupling, feeder: int, point: int, level: int) -> Record:
    return coupling.readings[feeder, coupling.first_point + point, level]


@kernel
def respond_in_all_cases(
    model: Model, flow: Workspace, coupling: Coupling, closed: Flags, count: int, feeder: int, terms: Record
) -> bool:
    """Each is solved, even after one without a solution, since its grid goes by the readings."""
    others, respond_address = flow.others, pinned_like(coupling, coupling.others[0]).respond_address
    call_at(respond_address, (model, flow, coupling, closed, count, feeder, terms))
    if coupling.feeders[feeder].grid == NONE:  # `measure` has added them
        return True
    keep_leading_share(terms, others.weight)
    for case in range(len(others.weight)):
        own_model, own_flow = pinned_like(model, others.models[case]), pinned_like(flow, others.flows[case])
        own_coupling, own_terms = pinned_like(coupling, coupling.others[case]), others.terms[0]
        call_at(respond_address, (own_model, own_flow, own_coupling, closed, count, feeder, own_terms))
        add_case(terms, own_terms, others.weight[case])
    return True


@kernel
def respond(
    model: Model, flow: Workspace, coupling: Coupling, closed: Flags, count: int, feeder: int, terms: Record
) -> bool:
    """In the place of `measure`. A grid must come after its feeders."""
    grid = coupling.feeders[feeder].grid
    clear(terms)
    if grid == NONE:
        if count > 1:
            measure(model, flow, closed, count, terms)
        return True
    run_measures(model.measures, flow, count, terms)
    if model.failing:
        measure_reliability(model, model.devices, flow, closed, count, terms)
    for point in range(len(coupling.weight)):
        counts = coupling.is_limited[point] or coupling.weight[point] > 0.0
        if grid != feeder:
            _read_feeder(model, flow, coupling, closed, count, feeder, point, terms)
        elif counts and not _couple(model, flow, coupling, closed, count, grid, point, terms):
            terms.violation = math.inf
    return True


@inline
def _read_feeder(
    model: Model,
    flow: Workspace,
    coupling: Coupling,
    closed: Flags,
    count: int,
    feeder: int,
    point: int,
    terms: Record,
) -> None:
    """The reference voltage comes last, since the estimates read that power flow."""
    is_solved = True
    for level in range(HIGHER, AT_REFERENCE - 1, -1):
        reading, scale = reading_at(coupling, feeder, point, level), 1.0 + STEP * level
        is_solved &= solve_feeder(model, flow, coupling, closed, count, feeder, point, scale, reading)
        reading.under, reading.over = max(reading.under, NO_EXCESS), max(reading.over, NO_EXCESS)
        reading.overload = max(reading.overload, NO_EXCESS)
    reading = reading_at(coupling, feeder, point, AT_REFERENCE)
    if is_solved:
        _add_reading(coupling, point, reading, terms)
    elif coupling.is_limited[point] or coupling.weight[point] > 0.0:
        terms.violation = reading.violation = math.inf


@inline
def _add_reading(coupling: Coupling, point: int, reading: Record, terms: Record) -> None:
    terms.loss_kw += coupling.weight[point] * reading.loss_kw
    terms.deviation_kv += coupling.weight[point] * reading.deviation_kv
    if coupling.is_limited[point]:
        terms.loading = max(terms.loading, reading.loading)
        terms.strain += reading.strain


@inline
def _couple(
    model: Model,
    flow: Workspace,
    coupling: Coupling,
    closed: Flags,
    count: int,
    grid: int,
    point: int,
    terms: Record,
) -> bool:
    first, end = coupling.feeders[grid].first_busbar, coupling.feeders[grid].end_busbar
    own, doubt = reading_at(coupling, grid, point, AT_REFERENCE), 0.0
    own.violation = math.inf
    for busbar in range(first, end):
        if not _sum_draws(coupling, busbar, point):
            return False
    if not solve_grid(model, flow, coupling, closed, count, grid, point, own):
        own.violation = math.inf
        return False
    _add_reading(coupling, point, own, terms)
    for busbar in range(first, end):
        doubt = max(doubt, _doubt_at(coupling.busbars[point, busbar]))
    if coupling.is_limited[point]:
        own.violation = _add_excess(terms, max(own.under, own.over, own.overload), own.violation, doubt)
    for busbar in range(first, end):
        own.violation += _follow_busbar(coupling, busbar, point, terms)
    return True


@inline
def _sum_draws(coupling: Coupling, number: int, point: int) -> bool:
    """False if one of the busbar's feeders has no power flow."""
    busbar = coupling.busbars[point, number]
    for conductor in range(MOST_CONDUCTORS):
        busbar.drawn[conductor] = busbar.slope[conductor] = 0.0
    for place in range(coupling.first_hung[number], coupling.first_hung[number + 1]):
        low = reading_at(coupling, coupling.hung[place], point, AT_REFERENCE)
        high = reading_at(coupling, coupling.hung[place], point, HIGHER)
        if low.violation == math.inf:
            return False
        for conductor in range(MOST_CONDUCTORS):
            busbar.drawn[conductor] += low.drawn[conductor]
            busbar.slope[conductor] += high.drawn[conductor] - low.drawn[conductor]
    for conductor in range(MOST_CONDUCTORS):
        busbar.slope[conductor] *= 1.0 / STEP
    return True


@inline
def _follow_busbar(coupling: Coupling, number: int, point: int, terms: Record) -> float:
    """Move its feeders to its voltage. Returns the violation of those that had none at the reference."""
    busbar, weight, new_violation = coupling.busbars[point, number], coupling.weight[point], 0.0
    steps, doubt = busbar.rise / STEP, _doubt_at(busbar)
    for place in range(coupling.first_hung[number], coupling.first_hung[number + 1]):
        low = reading_at(coupling, coupling.hung[place], point, AT_REFERENCE)
        high = reading_at(coupling, coupling.hung[place], point, HIGHER)
        terms.loss_kw += weight * steps * (high.loss_kw - low.loss_kw)
        terms.deviation_kv += weight * steps * (high.deviation_kv - low.deviation_kv)
        if coupling.is_limited[point]:
            worst = max(
                low.under + busbar.least_rise / STEP * (high.under - low.under),
                low.over + busbar.most_rise / STEP * (high.over - low.over),
                low.overload + steps * (high.overload - low.overload),
            )
            violation = _add_excess(
                terms, worst, low.violation + steps * (high.violation - low.violation), doubt
            )
            new_violation += 0.0 if low.violation else violation
    return new_violation


@inline
def _doubt_at(busbar: Record) -> float:
    rise = max(abs(busbar.least_rise), abs(busbar.most_rise))
    return float(2.0 * ROUNDING + CURVATURE * rise * (rise + STEP) + busbar.doubt)


@inline
def _add_excess(terms: Record, worst: float, total: float, doubt: float) -> float:
    """The worst excess says whether there is a violation: the sum of many is not straight near zero."""
    violation = max(worst, total) if worst > ROUNDING else 0.0
    terms.violation += violation
    terms.squared_violation += violation * violation
    terms.doubt += doubt + violation if abs(worst) < doubt else 0.0
    return violation
