"""Ties that lie near each other, and so have to move together."""

import numpy as np

from feederopt.evaluation.circuit import ROOT
from feederopt.evaluation.grid import Grid
from feederopt.evaluation.jit import kernel
from feederopt.evaluation.scoring import Task
from feederopt.model.network import Indices


def nearest_slots(task: Task, ties: Indices, centre: int, count: int) -> Indices:
    """The places in `ties` of those nearest to the tie in place `centre`, by ways that pass no source."""
    if count >= len(ties):
        return np.arange(len(ties))
    ends, nodes = task.circuit.ends[ties], task.circuit.nodes
    rank = np.full(nodes, nodes)
    _rank_by_distance(
        task.grid, 2 * int(ties[centre]) + int(ends[centre, 1] == ROOT), rank, np.zeros_like(rank)
    )
    return np.argsort(rank[ends].min(axis=1), kind="stable")[:count]


@kernel
def _rank_by_distance(grid: Grid, first_arc: int, rank: Indices, queue: Indices) -> None:
    queue[0], rank[grid.arc[first_arc].head] = first_arc, 0
    taken, queued = 0, 1
    while taken < queued:
        way_back = queue[taken] ^ 1
        taken += 1
        arc = way_back
        while True:
            node = grid.arc[arc].head
            if node != ROOT and rank[node] == len(rank):
                queue[queued], rank[node] = arc, queued
                queued += 1
            arc = int(grid.next_exit[arc])
            if arc == way_back:
                break
