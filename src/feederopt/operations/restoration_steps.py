"""The order in which to carry a restoration out, once the fault is isolated.

A step is one of these:

- Pick up: open the dead switches round a part that is off, and then close the switch that feeds it.
- Transfer: close a tie between two live feeders, and then open their loop elsewhere.
- Open switches that cut off nobody who is to have supply.

Of the orders that break no limit on the way, the first is taken: remote steps before those by hand, and
picking up before transferring. So a transfer comes just before the first load that needs it.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from feederopt.model.graph import components
from feederopt.model.network import Network
from feederopt.model.outage_rows import RestorationStep
from feederopt.model.rows import FlowFigures
from feederopt.model.steps import LOOP_BREAKS_A_LIMIT, operations_on
from feederopt.operations.after_fault import AfterFault
from feederopt.operations.outage_row import Outage
from feederopt.operations.sequence import closing_moment, duty_flags
from feederopt.physics.terms import LIMIT_TOLERANCE
from feederopt.physics.topology import Topology

# The steps that are tried in the search for an order, once with and once without the closed loops' limits.
MOST_TRIED = 120
MOST_WORK, FEWEST_TRIED = 3_000_000, 12  # in nodes solved, which lowers that number in a large network

WARNINGS = (
    ({"breaks_limit"}, "No order of steps was found that keeps {} within the limits all the way."),
    ({"phase_shift"}, "The phase shifts differ in {}, so a step opens first and briefly cuts off others."),
)


class _Move(NamedTuple):
    closing: tuple[int, ...]
    opening: tuple[int, ...]
    is_transfer: bool = False
    picked_up_kw: float = 0.0

    @property
    def flips(self) -> frozenset[int]:
        return frozenset(self.closing + self.opening)


def restoration_steps(network: AfterFault, flips: Sequence[int]) -> list[RestorationStep]:
    """`network` is in the state after the fault, and `flips` are the edges that the restoration changes."""
    return _Order(network, frozenset(flips)).steps() if flips else []


def only_step(outage: Outage) -> RestorationStep:
    """Of a restoration that closes one tie and is within the limits. Most are, and need no power flow."""
    found, row = outage.found, outage.row
    return _plain_step(outage.problem.topology, _Move(tuple(found.closing), ()), True, found.figures) | {
        "restored_kw": row["restored_kw"],
        "dark_kw": row["dark_kw"],
        "flags": list(duty_flags(outage.problem, np.array(found.closing))),
    }


class _Order:
    def __init__(self, network: AfterFault, flips: frozenset[int]) -> None:
        self._network, self._flips, topology = network, flips, network.problem.topology
        self._topology, closed = topology, network.state.closed
        self._to_open = {edge for edge in flips if closed[edge]}
        stays_closed = closed.copy()
        stays_closed[list(self._to_open)] = False
        # What is off comes back part by part.
        self._part = components(topology.nodes, *topology.ends[stays_closed].T)
        with network.switched(flips):
            self._ends_live, final_violation = network.is_live, network.violation
        # Where the fault itself breaks a limit, the way out of that cannot be within it.
        worst = max(final_violation, network.violation if len(flips) > 1 else 0.0)
        self._most_violation = worst and worst + LIMIT_TOLERANCE
        self._tries_left = 0
        self._dead_ends: set[frozenset[int]] = set()

    def steps(self) -> list[RestorationStep]:
        room = min(MOST_TRIED, max(FEWEST_TRIED, MOST_WORK // self._network.problem.work_per_state))
        for minds_loops in (True, False):
            self._tries_left, self._dead_ends = room + len(self._flips), set()
            if (found := self._safe_order(self._flips, minds_loops)) is not None:
                return found
        return self._least_harmful_order(self._flips)

    def _safe_order(self, pending: frozenset[int], minds_loops: bool) -> list[RestorationStep] | None:
        if not pending:
            return []
        for move in self._moves(pending):
            if (rest := pending - move.flips) in self._dead_ends:
                continue
            if not self._tries_left:
                return None
            self._tries_left -= 1
            if self._violation_after(move) > self._most_violation:
                self._dead_ends.add(rest)
                continue
            step = self._step(move)
            if minds_loops and LOOP_BREAKS_A_LIMIT & set(step["flags"]):
                continue
            with self._network.switched(move.flips):
                if (later := self._safe_order(rest, minds_loops)) is not None:
                    return [step, *later]
            self._dead_ends.add(rest)
        return None

    def _least_harmful_order(self, pending: frozenset[int]) -> list[RestorationStep]:
        if not pending:
            return []
        move = min(self._moves(pending), key=self._violation_after)
        step = self._step(move)
        with self._network.switched(move.flips):
            return [step, *self._least_harmful_order(pending - move.flips)]

    def _violation_after(self, move: _Move) -> float:
        with self._network.switched(move.flips):
            return self._network.violation

    def _moves(self, pending: frozenset[int]) -> list[_Move]:
        """Those that can be made now, the preferred first."""
        moves = list(self._possible(sorted(pending - self._to_open), sorted(pending & self._to_open)))
        moves.sort(key=lambda move: (not self._is_remote(*move.flips), -move.picked_up_kw, move.is_transfer))
        # What is left then lies in a part that stays off.
        return moves or [_Move(tuple(pending - self._to_open), tuple(pending & self._to_open))]

    def _possible(self, closing: list[int], opening: list[int]) -> Iterator[_Move]:
        network, ends, is_live = self._network, self._topology.ends, self._network.is_live
        dead = [edge for edge in opening if not is_live[ends[edge]].any()]
        for tie in closing:
            dark_ends = ends[tie][~is_live[ends[tie]]]
            if len(dark_ends) == 1:
                part = self._part[dark_ends[0]]
                around = tuple(edge for edge in dead if part in self._part[ends[edge]])
                yield _Move((tie,), around, picked_up_kw=float(network.demand_kw[self._part == part].sum()))
            elif not len(dark_ends):
                on_loop = set(network.state.edges_on_loop(tie).tolist())
                yield from (_Move((tie,), (edge,), is_transfer=True) for edge in opening if edge in on_loop)
        if remote := tuple(filter(self._is_remote, dead)):
            yield _Move((), remote)
        for edge in opening:
            if edge not in dead and not self._ends_live[ends[edge]].all():
                with network.switched([edge]) as lost:
                    cuts_nobody_off = not self._ends_live[lost].any()
                if cuts_nobody_off:
                    yield _Move((), (edge,))

    def _is_remote(self, *edges: int) -> bool:
        switches = self._topology.switches_of(*edges)
        return len(_remote_of(self._topology.network, switches)) == len(switches)

    def _step(self, move: _Move) -> RestorationStep:
        network, topology, problem = self._network, self._topology, self._network.problem
        was_live, flips = network.is_live, np.array(sorted(move.flips))
        moment: dict[str, Any] = {"open_first": True, "flags": ()}
        if move.is_transfer:
            moment = closing_moment(problem, network.flows.solved(), move.closing[0])
        flags = [*moment["flags"], *duty_flags(problem, flips[was_live[topology.ends[flips]].any(axis=1)])]
        with network.switched(move.flips):
            is_live, violation = network.is_live, network.violation
            figures = network.flows.figures()
            broken_limit = network.broken_limit() if violation > self._most_violation else None
        return {
            **_plain_step(topology, move, moment["open_first"], figures),
            "restored_kw": float(network.demand_kw[is_live & ~was_live].sum()),
            "dark_kw": float(network.demand_kw[~is_live].sum()),
            "flags": flags + ["breaks_limit"] * bool(broken_limit),
            "broken_limit": broken_limit,
            "loop_max_loading_percent": moment.get("loop_max_loading_percent"),
            "within_limits": not violation and not problem.criteria.unavoidable_violation,
        }


def _plain_step(topology: Topology, move: _Move, open_first: bool, figures: FlowFigures) -> RestorationStep:
    """As if it brought nothing back, and broke no limit."""
    close, open = topology.switches_of(*move.closing), topology.switches_of(*move.opening)
    closing = operations_on(topology.network, "close", close)
    opening = operations_on(topology.network, "open", open)
    return {
        "close": list(close),
        "open": list(open),
        "open_first": open_first,
        "switching": [each.row() for each in (opening + closing if open_first else closing + opening)],
        "remote": _remote_of(topology.network, close + open),
        "restored_kw": 0.0,
        "dark_kw": 0.0,
        "flags": [],
        "broken_limit": None,
        "loop_max_loading_percent": None,
        "within_limits": True,
        **figures,
    }


def _remote_of(network: Network, switches: Sequence[str]) -> list[str]:
    lines, row_of = network.switches.line, network.switches.row_of
    return [switch for switch in switches if network.lines.remote[lines[row_of[switch]]]]
