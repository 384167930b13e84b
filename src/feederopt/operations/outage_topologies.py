"""Which outages a network has, and the problem on which each is restored.

Most lines are one edge of the network's own problem. The others need a problem of their own: a line on a loop
that no switch can open, and a transformer whose outage may close a bus coupler.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from feederopt.model.couplers import couplers_by_transformer, with_freed
from feederopt.model.graph import edges_on_loops, order_from_root
from feederopt.model.meshes import BackFeeds
from feederopt.model.network import Flags, Floats, Indices
from feederopt.model.validation import reachable_buses
from feederopt.physics.topology import Topology
from feederopt.problem.emergency import after_outage
from feederopt.problem.problem import SwitchingProblem
from feederopt.problem.rebuilding import rebuilt_on

# Problems of their own are kept up to about 100 MB in all. A loop takes a row of a dense matrix.
MOST_NODES_KEPT, CUTS_SQUARED_PER_NODE = 150_000, 40


class Isolated(NamedTuple):
    """One outage, once the fault is isolated."""

    problem: SwitchingProblem
    removed: Indices  # edges of that problem
    lines_out: Flags  # the line, and all that goes off with it


class OutageTopologies:
    """They hold for every configuration of the problem, which must be one that may shed."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self.problem, topology = after_outage(problem), problem.topology
        self._network = network = topology.network
        self._back_feeds, self._couplers = BackFeeds(network), couplers_by_transformer(network)
        lines = topology.line[topology.line >= 0]
        can_fail = ~network.lines_opened_by(network.switches.kind == "bus") & ~network.lines.internal
        self._can_fail = lines[can_fail[lines]]
        size = problem.work_per_state + len(topology.cuts) ** 2 // CUTS_SQUARED_PER_NODE
        self.room = max(2, MOST_NODES_KEPT // size)
        self._variant = lru_cache(self.room)(self._new_variant)

    def lines(self, switch_is_open: Flags) -> Indices:
        """The closed lines and transformers. One line stands for a bank."""
        return self._can_fail[~self._network.lines_opened_by(switch_is_open)[self._can_fail]]

    @cached_property
    def is_one_edge(self) -> Flags:
        """By line: its outage removes just its own edge from `problem`."""
        topology, network = self.problem.topology, self._network
        is_one = (topology.edge_of_line >= 0) & ~topology.redundant[topology.edge_of_line]
        is_one[list(self._couplers)] = False
        if network.wiring:
            element, leads = network.wiring.element_of_line, network.lines.leads
            is_shared = np.bincount(np.unique(np.c_[element, leads], axis=0)[:, 0])[element] > 1
            is_one &= ~network.lines.whole_banks(is_shared)
        return np.asarray(is_one)

    def isolated(self, line: int) -> Isolated:
        problem, (out, protected) = self.problem, self._lines_out(line)
        # Without a line of a fixed loop, the others carry its flow.
        gone = protected if protected.any() else out & _on_fixed_loops(problem.topology)
        if gone.any() or line in self._couplers:
            freed = self._couplers.get(line, np.zeros(0, bool))
            if not protected.any() and len(edges_of(problem.topology, gone)) > 1:
                gone = self._without_cutting_off(gone)
            problem = self._variant(*(tuple(np.flatnonzero(each).tolist()) for each in (gone, freed)))
        return Isolated(problem, edges_of(problem.topology, out & ~gone), out | protected)

    def _lines_out(self, line: int) -> tuple[Flags, Flags]:
        """Those that fail with it, and the transformers whose network protectors then open."""
        network = self._network
        out = np.zeros(len(network.lines), bool)
        out[line] = True
        out = network.failing_together(out)
        if not (self._back_feeds.are_possible and (out & _on_fixed_loops(self.problem.topology)).any()):
            return out, np.zeros_like(out)
        # They open before a meshed low-voltage grid can feed what is left of the feeder.
        return out, network.failing_together(self._back_feeds.transformers(network.closed_lines & ~out))

    def _without_cutting_off(self, windings: Flags) -> Flags:
        """As many of these as can go while every bus keeps its supply. The rest are then on no loop."""
        network, gone = self._network, np.zeros_like(windings)
        live = reachable_buses(network, network.closed_lines)
        for lead in np.unique(network.lines.leads[windings]).tolist():
            more = gone | (network.lines.leads == lead)
            if (reachable_buses(network, network.closed_lines & ~more) == live).all():
                gone = more
        return gone

    def _new_variant(self, gone: tuple[int, ...], freed: tuple[int, ...]) -> SwitchingProblem:
        network = with_freed(self._network, np.isin(np.arange(len(self._network.switches)), freed))
        return rebuilt_on(self.problem, network.taken_out(np.isin(np.arange(len(network.lines)), gone)))

    @cached_property
    def is_spur(self) -> Flags:
        """By line: no switching can reconnect anything that its outage cuts off."""
        topology = self.problem.topology
        return self.is_one_edge & ~edges_on_loops(topology.nodes, *topology.ends.T)[topology.edge_of_line]

    @cached_property
    def unreachable_kw(self) -> Floats:
        """By line: the load that no switching could reconnect, whatever the limits."""
        return self.unreachable_of(self._network.demand_kw)

    def unreachable_of(self, demand_kw: Floats) -> Floats:
        """The same for other demands by bus."""
        topology, network = self.problem.topology, self._network
        unreachable_kw = np.where(self.is_spur, _behind_kw(topology, demand_kw)[topology.edge_of_line], 0.0)
        for line in self._can_fail[~self.is_one_edge[self._can_fail]].tolist():
            freed = with_freed(network, self._couplers[line]) if line in self._couplers else network
            usable = ~freed.held_open & ~np.logical_or(*self._lines_out(line))
            is_lost = topology.supplied & ~reachable_buses(network, usable)
            unreachable_kw[line] = demand_kw[is_lost].sum()
        return np.asarray(np.round(unreachable_kw, 6))


def _on_fixed_loops(topology: Topology) -> Flags:
    """By line."""
    return np.asarray((topology.edge_of_line >= 0) & topology.redundant[topology.edge_of_line])


def edges_of(topology: Topology, lines: Flags) -> Indices:
    edges = np.unique(topology.edge_of_line[lines])
    return edges[edges >= 0]


def _behind_kw(topology: Topology, demand_kw: Floats) -> Floats:
    """By edge, in the state at the start."""
    tree, supplied = topology.start_tree, topology.supplied
    carried_kw = np.bincount(topology.node_of_bus[supplied], demand_kw[supplied], topology.nodes).tolist()
    behind_kw = np.zeros(len(topology.ends))
    for node in order_from_root(tree)[:0:-1].tolist():
        carried_kw[tree.parent[node]] += carried_kw[node]
        behind_kw[tree.edge[node]] = carried_kw[node]
    return behind_kw
