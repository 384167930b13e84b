"""The network as the solvers see it: nodes, and edges that are either fixed or one open point each.

Node 0 is every source. Three things in real networks are reduced to that form with an extra node at a
line's end:

- A charged line that is open at one end still draws current, so its end switch is an edge of its own.
- An end that is open for good is an extra node that leads nowhere.
- A loop with no operable switch is cut. The power flow then drives a flow through the cut until both of
  its sides are at one voltage.

A double cable is such a loop behind one end switch, which stands for the switches of all its cables.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feederopt.model.dead_stretches import idle_buses, joint_open_points
from feederopt.model.double_cables import double_cables
from feederopt.model.elements import End, Switches
from feederopt.model.graph import RootedTree, components, edges_on_loops, hang, spanning_forest
from feederopt.model.network import Flags, Floats, Indices, Network
from feederopt.model.validation import reachable_buses, suppliable_buses

ROOT = 0
NO_LINE = -1
NO_NODE = -1


@dataclass(frozen=True, eq=False)
class Topology:
    network: Network
    nodes: int
    node_of_bus: Indices  # NO_NODE for a bus that nothing can supply
    ends: Indices  # the from and to node of each edge
    end_bus: Indices  # the bus whose voltage base each end has
    at_source: Flags  # for each end: it is held at its bus's set point
    line: Indices  # NO_LINE for an end switch
    edge_of_switch: Indices  # -1 for a switch that no search needs to touch
    operable: Flags
    given_closed: Flags
    redundant: Flags  # on a loop that cannot be opened
    cuts: Indices  # the extra node of each cut, and the node that it stands for
    in_double_cable: Flags  # by line
    joint: Indices  # by line: the one whose edge opens it too, in an open point of several switches; or -1
    may_shed: bool  # any edge may then be open, and leave nodes off
    chosen_start: Flags | None = None  # among those that are equally few operations away

    @cached_property
    def start_closed(self) -> Flags:
        """The radial state that is the fewest operations away from the given one."""
        if self.chosen_start is not None:
            return self.chosen_start
        priority = np.where(self.operable, np.where(self.given_closed, 1, 1 + self.switch_count), 0)
        return spanning_forest(self.nodes, self.ends[:, 0], self.ends[:, 1], priority)

    @cached_property
    def switch_count(self) -> Indices:
        """The operations that it takes to change each edge's state."""
        return np.bincount(self.edge_of_switch + 1, minlength=len(self.ends) + 1)[1:]

    @cached_property
    def by_disconnector(self) -> Flags:
        """The operable edges of which no switch can make or break load."""
        can_break = np.bincount(
            self.edge_of_switch + 1, self.network.switches.breaks_load, len(self.ends) + 1
        )
        return np.asarray(self.operable & (can_break[1:] == 0))

    @cached_property
    def edge_of_line(self) -> Indices:
        """The lines of a bank share one. -1 for a line that is never closed or never supplied."""
        edges = np.full(len(self.network.lines), -1)
        edges[self.line[self.line != NO_LINE]] = np.flatnonzero(self.line != NO_LINE)
        return edges[self.network.lines.leads]

    @cached_property
    def arc_ends_at_bus(self) -> Flags:
        """For each arc: it points at a bus that is no source."""
        shown = self.node_of_bus[~self.network.buses.internal]
        return np.isin(self.ends, shown[shown > ROOT])[:, ::-1].ravel()

    @cached_property
    def bus_of_node(self) -> Indices:
        """-1 at the root, and for a node that is none of the user's buses."""
        buses = np.full(self.nodes, -1)
        shown = np.flatnonzero((self.node_of_bus > ROOT) & ~self.network.buses.internal)
        buses[self.node_of_bus[shown]] = shown
        return buses

    def arc_into(self, node: int, edge: int) -> int:
        return 2 * edge + int(self.ends[edge, 1] != node)

    @cached_property
    def start_ties(self) -> Indices:
        return np.flatnonzero(~self.start_closed)

    @cached_property
    def closed_by_start(self) -> Indices:
        """The edges that are open as given, and that the start closes to supply every node."""
        return np.flatnonzero(self.start_closed & ~self.given_closed)

    @cached_property
    def start_tree(self) -> RootedTree:
        return self.tree(self.start_closed)

    @property
    def given_is_radial(self) -> bool:
        return bool((self.start_closed == self.given_closed).all())

    def tree(self, closed: Flags) -> RootedTree:
        return hang(self.nodes, self.ends[:, 0], self.ends[:, 1], closed)

    def operations_to(self, ties: Indices) -> int:
        """From the given state."""
        return int(self.switch_count[self.closed_without(ties) != self.given_closed].sum())

    def closed_without(self, ties: Indices) -> Flags:
        closed = np.ones(len(self.ends), bool)
        closed[ties] = False
        return closed

    @property
    def supplied(self) -> Flags:
        return self.node_of_bus > NO_NODE

    @property
    def unsupplied(self) -> Flags:
        return ~self.supplied & ~self.network.buses.internal

    @cached_property
    def inside_open_points(self) -> Flags:
        """The buses between switches that open as one. The solvers take them as live, and ignore them."""
        is_joint = self.joint >= 0
        if not is_joint.any():
            return np.zeros(len(self.node_of_bus), bool)
        return idle_buses(self.network) & ~reachable_buses(self.network, ~self.network.held_open & ~is_joint)

    def live_buses(self, ties: Indices) -> Flags:
        if not self.inside_open_points.any():
            return self.supplied
        return reachable_buses(self.network, self.closed_lines(ties))

    def closed_lines(self, ties: Indices) -> Flags:
        """By line, when these edges are open."""
        return ~self.network.lines_opened_by(self.switch_is_open(ties))

    def open_switches(self, ties: Indices) -> tuple[str, ...]:
        """The ids of all the switches that are open when these edges are."""
        return self.network.switches.named(self.switch_is_open(ties))

    def switch_is_open(self, ties: Indices) -> Flags:
        switches = self.network.switches
        return np.where(self.edge_of_switch < 0, ~switches.closed, np.isin(self.edge_of_switch, ties))

    def switches_of(self, *edges: int) -> tuple[str, ...]:
        rows = sorted(row for edge in set(edges) for row in self._switches_by_edge.get(edge, ()))
        return tuple(self.network.switches.id[row] for row in rows)

    @cached_property
    def _switches_by_edge(self) -> dict[int, list[int]]:
        rows = defaultdict(list)
        for row, edge in enumerate(self.edge_of_switch.tolist()):
            rows[edge].append(row)
        return rows


def build_topology(network: Network, may_shed: bool) -> Topology:
    """`may_shed` says that switches may also be opened to leave buses off."""
    buses, lines, switches = network.buses, network.lines, network.switches
    supplied = suppliable_buses(network)
    node_of_bus = np.select([buses.source, supplied], [ROOT, np.cumsum(supplied & ~buses.source)], NO_NODE)
    nodes = int(node_of_bus.max()) + 1
    line_buses = np.column_stack([lines.from_bus, lines.to_bus])
    line_nodes = node_of_bus[line_buses]

    stuck_open = network.held_open | ~supplied[lines.from_bus]
    open_ends = network.ends_with(~switches.closed)
    live_end = np.where(open_ends == End.FROM, lines.to_bus, lines.from_bus)
    stub = network.held_open & lines.is_charged & (open_ends != End.BOTH) & supplied[live_end]
    kept = (~stuck_open | stub) & (lines.follows < 0)

    double, joint = double_cables(network), joint_open_points(network)
    in_double_cable = (double.lead >= 0) & ~stuck_open
    movable = switches.operable & ~(stuck_open | (joint >= 0))[switches.line]
    movable &= (double.parts_at >= 0) | ~in_double_cable[switches.line]
    by_end = lines.is_charged & (open_ends != End.BOTH)
    by_end &= ~network.lines_opened_by(movable & (switches.end == End.BOTH))
    if by_end.any() and not may_shed:
        # A bridge can never be opened; extra nodes on it would only slow the power flow down.
        on_loop = np.zeros(len(lines), bool)
        on_loop[~stuck_open] = edges_on_loops(nodes, *line_nodes[~stuck_open].T)
        by_end &= on_loop
    side = np.where(double.parts_at >= 0, double.parts_at == lines.to_bus[switches.line], switches.end - 1)
    acts_on_line, acts_on_end = _acting_switches(switches, side, movable, by_end | in_double_cable)

    # Each end that can be parted from its bus, or is parted for good, gets an extra node.
    switched_ends = np.zeros(line_buses.shape, bool)
    switched_ends[switches.line[acts_on_end], side[acts_on_end]] = True
    parted = switched_ends | (stub[:, None] & (open_ends[:, None] == np.array([End.FROM, End.TO])))
    # The cables of a double cable share theirs.
    lead = np.where(in_double_cable, double.lead, np.arange(len(lines)))
    is_turned = lines.from_bus != lines.from_bus[lead]
    place = 2 * lead[:, None] + (np.array([False, True]) ^ is_turned[:, None])
    places, extra_node = np.unique(place[parted], return_inverse=True)
    inner_nodes = line_nodes.copy()
    inner_nodes[parted] = nodes + extra_node
    nodes += len(places)

    # An end switch runs from the bus to the extra node.
    _, first, number = np.unique(place[switched_ends], return_index=True, return_inverse=True)
    switch_ends = np.column_stack([line_nodes[switched_ends], inner_nodes[switched_ends]])[first]
    ends = np.r_[inner_nodes[kept], switch_ends]
    end_bus = np.r_[line_buses[kept], np.repeat(line_buses[switched_ends][first], 2).reshape(-1, 2)]
    edge_of_line, edge_of_end = np.cumsum(kept) - 1, np.full(switched_ends.shape, -1)
    edge_of_end[switched_ends] = kept.sum() + number
    edge_of_switch = np.full(len(switches), -1)
    edge_of_switch[acts_on_line] = edge_of_line[lines.leads[switches.line[acts_on_line]]]
    edge_of_switch[acts_on_end] = edge_of_end[switches.line[acts_on_end], side[acts_on_end]]
    acts_jointly = ~switches.closed & (joint >= 0)[switches.line]
    edge_of_switch[acts_jointly] = edge_of_line[joint[switches.line[acts_jointly]]]

    acting = edge_of_switch >= 0
    operable = np.zeros(len(ends), bool)
    operable[edge_of_switch[acting]] = True
    given_closed = np.ones(len(ends), bool)
    given_closed[edge_of_switch[acting & ~switches.closed]] = False
    at_source = ends == ROOT
    line = np.r_[np.flatnonzero(kept), np.full(len(first), NO_LINE)]
    impedance = np.r_[np.hypot(lines.r_ohm, lines.x_ohm) / buses.vn_kv[lines.to_bus] ** 2, 0.0][line]
    redundant, cuts = _cut_fixed_loops(nodes, ends, operable, impedance)
    return Topology(
        network=network,
        nodes=nodes + len(cuts),
        node_of_bus=node_of_bus,
        ends=ends,
        end_bus=end_bus,
        at_source=at_source,
        line=line,
        edge_of_switch=edge_of_switch,
        operable=operable,
        given_closed=given_closed,
        redundant=redundant,
        cuts=cuts,
        in_double_cable=in_double_cable,
        joint=joint,
        may_shed=may_shed,
    )


def coupled_groups(topology: Topology) -> Indices:
    """A label for each edge, shared by the fixed edges that meet away from the sources."""
    ends = topology.ends.copy()
    stands_for = np.arange(topology.nodes)
    stands_for[topology.cuts[:, 0]] = topology.cuts[:, 1]
    ends = stands_for[ends]
    edge, side = np.nonzero((ends != ROOT) & topology.redundant[:, None])
    return components(len(ends) + topology.nodes, edge, len(ends) + ends[edge, side])[: len(ends)]


def _acting_switches(switches: Switches, side: Indices, movable: Flags, by_end: Flags) -> tuple[Flags, Flags]:
    """The switches that open whole lines, and those that open one end.

    Of several switches in one place, those that are open act together; if none is, the first acts alone.
    """
    on_end = by_end[switches.line]
    place = 2 * switches.line + side * on_end
    is_open = movable & ~switches.closed
    candidates = np.flatnonzero(movable & ~np.isin(place, place[is_open]))
    acting = is_open.copy()
    acting[candidates[np.unique(place[candidates], return_index=True)[1]]] = True
    return acting & ~on_end, acting & on_end


def _cut_fixed_loops(nodes: int, ends: Indices, operable: Flags, impedance: Floats) -> tuple[Flags, Indices]:
    """Move the to end of one edge of each fixed loop to an extra node, in place.

    The weakest edge is cut, since the first sweep sends everything the other way round.
    """
    fixed = np.flatnonzero(~operable)
    tail, head = ends[fixed].T
    chords = fixed[~spanning_forest(nodes, tail, head, impedance[fixed])]
    redundant = np.zeros(len(ends), bool)
    if len(chords):
        redundant[fixed] = edges_on_loops(nodes, tail, head)
    cuts = np.column_stack([nodes + np.arange(len(chords)), ends[chords, 1]])
    ends[chords, 1] = cuts[:, 0]
    return redundant, cuts
