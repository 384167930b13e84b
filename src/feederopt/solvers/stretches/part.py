"""The regions of one part of a network that may still hold something better."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Floats, Indices
from feederopt.physics.jit import Records
from feederopt.problem.criteria import Score, beats
from feederopt.problem.scoring import Plan
from feederopt.solvers.exhaustive.enumeration import radial_configurations
from feederopt.solvers.run import Answer, Item, Run
from feederopt.solvers.stretches.chains import with_one_switch_a_chain
from feederopt.solvers.stretches.data import Net
from feederopt.solvers.stretches.pieces import Piece
from feederopt.solvers.stretches.regions import bound_regions
from feederopt.solvers.stretches.row_means import MEAN_COUNTS
from feederopt.solvers.stretches.scratch import STRETCH, VERDICT, new_scratch

# Half of the gap that counts as optimal.
CUTOFF_RTOL = 5e-5
WORK_PER_SKELETON_NODE = 3
FULL_OVER_ROUGH_WORK = 8
WORK_PER_ROUND = 10_000  # outside the kernels
WORK_PER_BATCH = 200_000
MOST_BATCHES_PER_ROUND = 32
SKELETONS_PER_ROUND = 4096


class Task(NamedTuple):
    run: Run
    piece: Piece
    net_at: Callable[[int], Net]  # by level: over time, each has finer means of the rows
    most_operations: float
    has_one_skeleton: bool
    # Then no power flow of its own can judge a configuration, whose bound counts as its value.
    is_on_trunk: bool
    size: float | None  # its share of the whole objective, if its own value is no measure of that


class Part:
    """The search of one piece. It starts from `ties`, which may be known to be within the limits."""

    def __init__(self, task: Task, ties: Indices, is_within_limits: bool) -> None:
        self._task, self.piece = task, task.piece
        self.floor = -math.inf  # a bound that is known from elsewhere
        self._least_unjudged = math.inf  # of the bounds of single configurations, on a trunk
        self._work_per_point = task.piece.problem.topology.nodes * WORK_PER_SKELETON_NODE
        self._regions = np.zeros((0, len(ties)), STRETCH)
        self._bounds: Floats = np.zeros(0)
        self._levels: Indices = np.zeros(0, np.int64)
        self._batches: Iterator[Indices] | None = None  # until the search begins
        self._unseen: Indices | None = ties[None]
        self.best = Plan(Score(0.0, 0.0, 0.0), ties)
        if task.is_on_trunk:
            score = self._by_bound(ties, self._bound_of_best(0, math.inf))
        else:
            score = task.piece.scores(ties[None])[0]
        self.best = Plan(score._replace(violation=0.0) if is_within_limits else score, ties)
        self._start_value = score.value

    @property
    def lower_bound(self) -> float:
        own = float(self._bounds.min(initial=self._cutoff)) if self._unseen is None else -math.inf
        return max(min(own, self._least_unjudged), self.floor)

    @property
    def is_screened(self) -> bool:
        return self._unseen is None

    @property
    def is_done(self) -> bool:
        return self._unseen is None and not len(self._bounds)

    @property
    def urgency(self) -> tuple[bool, float]:
        """The lowest is the most urgent: a part outside its limits, and then the one with the widest gap."""
        violation, value = self.best.score[:2]
        return (False, -violation) if violation else (True, self.lower_bound - max(value, -1e300))

    @property
    def gain(self) -> float:
        return self._start_value - self.best.score.value

    @property
    def open_share(self) -> float:
        """Of all its configurations, those in the regions that are left, once it has seen each skeleton."""
        log10_sizes = np.log10(1 + self._regions["last"] - self._regions["first"]).sum(axis=1)
        return float((10 ** (log10_sizes - self.piece.log10_configurations)).sum())

    @property
    def bytes(self) -> int:
        return self._regions.nbytes

    @property
    def _cutoff(self) -> float:
        (violation, value), size = self.best.score[:2], self._task.size
        return math.inf if violation else value - CUTOFF_RTOL * (abs(value) if size is None else size)

    def take(self, plan: Plan, bound: float) -> None:
        """What another method has found for the piece."""
        self.best = plan if beats(plan.score, self.best.score) else self.best
        self.floor = max(self.floor, bound)

    def advance(self, most_work: float) -> int:
        """One round: on new skeletons, or else on the lowest bounds. Returns its work."""
        task = self._task
        if self._unseen is not None:
            if task.has_one_skeleton:  # there is nothing to screen
                self._keep(self._spanning(self._unseen, is_free=True), np.array([-math.inf]), 0)
                self._unseen = None
                return self.advance(most_work) if len(self._bounds) else 0
            if self._batches is None:
                self._batches = self._skeletons(self.best.ties)
                self._unseen = next(self._batches)
            regions, self._unseen = self._spanning(self._unseen, is_free=True), next(self._batches, None)
            verdicts = self._bounded(regions, 0, is_rough=self._net(0).priced_points > 0)
            self._keep(regions, verdicts["bound"], 0)
            if self._unseen is None:  # the next round must not be sized by the work of these
                self._work_per_point *= FULL_OVER_ROUGH_WORK
            return WORK_PER_ROUND + int(verdicts["work"].sum())

        level = int(self._levels[self._bounds.argmin()])
        regions, inherited = self._take_lowest(level, most_work)
        verdicts, cutoff = self._bounded(regions, level, is_rough=False), self._cutoff
        bounds = np.maximum(verdicts["bound"], inherited)
        is_open, is_single = bounds < cutoff, (regions["first"] == regions["last"]).all(axis=1)
        net = self._net(level)
        has_finer = task.piece.over_time and not task.is_on_trunk and level + 1 < len(MEAN_COUNTS)
        if has_finer and net.priced_points:
            # Splitting does little for a region that these means already put behind the best.
            needs_finer = is_single | (bounds > self._bound_of_best(level, cutoff))
            self._keep(regions[needs_finer], bounds[needs_finer], level + 1)
            is_open &= ~needs_finer
        singles = net.chains.option_arc[regions["first"][is_open & is_single]] >> 1
        work = self._evaluate(singles, bounds[is_open & is_single])
        is_open &= ~is_single
        self._keep(_halves(regions[is_open], verdicts[is_open]), np.repeat(bounds[is_open], 2), level)
        return WORK_PER_ROUND + work + int(verdicts["work"].sum())

    def _skeletons(self, ties: Indices) -> Iterator[Indices]:
        """In batches, each skeleton as one of its configurations."""
        problem = self.piece.problem
        topology = with_one_switch_a_chain(problem.topology, self.piece.skeletons, ties)
        batches = radial_configurations(replace(problem, topology=topology), SKELETONS_PER_ROUND)
        with self._task.run.off_the_clock():
            start = next(batches)
        yield np.r_[start, next(batches)]
        yield from (batch for batch in batches if len(batch))

    def _net(self, level: int) -> Net:
        spare = self._task.most_operations - self.piece.problem.criteria.operations_to_close_all
        return self._task.net_at(level)._replace(spare_operations=spare)

    def _bound_of_best(self, level: int, cutoff: float) -> float:
        region = self._spanning(self.best.ties[None], is_free=False)
        return float(_bound(self._net(level), cutoff, False, region)["bound"][0])

    def _by_bound(self, ties: Indices, bound: float) -> Score:
        return Score(float(bound == math.inf), bound, self.piece.operations(ties))

    def _work_per_region(self, level: int) -> int:
        return self._work_per_point * max(self._task.net_at(level).priced_points, 1)

    def _bounded(self, regions: Records, level: int, is_rough: bool) -> Records:
        size = max(1, WORK_PER_BATCH // self._work_per_region(level))
        batches = [regions[first : first + size] for first in range(0, len(regions), size)]
        net = self._net(level)
        verdicts = np.concatenate(self._map(partial(_bound, net, self._cutoff, is_rough), batches))
        self._work_per_point = max(1, int(verdicts["work"].mean()) // max(net.priced_points, 1))
        return verdicts

    def _map(self, work: Callable[[Item], Answer], batches: list[Item]) -> list[Answer]:
        """Handing a single batch to a thread would take as long as a small part's work."""
        self._task.run.check_time()
        return list((self._task.run.map if len(batches) > 1 else map)(work, batches))

    def _take_lowest(self, level: int, most_work: float) -> tuple[Records, Floats]:
        """They keep their order, in which neighbours are alike and so give each other a good start."""
        work_each = self._work_per_region(level)
        per_batch = max(1, WORK_PER_BATCH // work_each)
        # Not too many at once, or work goes to regions that can wait.
        most = min(
            per_batch * MOST_BATCHES_PER_ROUND,
            max(len(self._bounds) // 2, 2 * per_batch),
            1 + most_work / work_each,
        )
        is_taken = np.zeros(len(self._bounds), bool)
        is_taken[np.argsort(self._bounds, kind="stable")[: int(most)]] = True
        is_taken &= self._levels == level
        taken = self._regions[is_taken], self._bounds[is_taken]
        self._regions, self._bounds = self._regions[~is_taken], self._bounds[~is_taken]
        self._levels = self._levels[~is_taken]
        return taken

    def _keep(self, regions: Records, bounds: Floats, level: int) -> None:
        """Add regions, and drop all that cannot beat the best."""
        is_left, is_new = self._bounds < self._cutoff, bounds < self._cutoff
        self._regions = np.concatenate([self._regions[is_left], regions[is_new]])
        self._bounds = np.r_[self._bounds[is_left], bounds[is_new]]
        self._levels = np.r_[self._levels[is_left], np.full(is_new.sum(), level)]

    def _spanning(self, ties: Indices, is_free: bool) -> Records:
        """For each row of ties, its region. Free ties may be anywhere on their chains."""
        skeletons, regions = self.piece.skeletons, np.zeros(ties.shape, STRETCH)
        own = skeletons.option_of_edge[ties]
        regions["first"] = skeletons.first_option[ties] if is_free else own
        regions["last"] = skeletons.last_option[ties] if is_free else own
        is_best = ~self.piece.problem.topology.closed_without(self.best.ties)
        regions["likely"] = np.where(is_best[ties], own, (regions["first"] + regions["last"]) // 2)
        return regions

    def _evaluate(self, ties: Indices, bounds: Floats) -> int:
        piece, work_each = self.piece, self.piece.problem.work_per_state
        if self._task.is_on_trunk:
            scores, work_each = list(map(self._by_bound, ties, bounds.tolist())), 0
            # A bound of minus infinity beats no score, but must count.
            self._least_unjudged = float(bounds.min(initial=self._least_unjudged))
        else:
            work_each *= max(len(piece.over_time.timeline) // 2, 1) if piece.over_time else 1
            size = max(1, WORK_PER_BATCH // work_each)
            batches = [ties[first : first + size] for first in range(0, len(ties), size)]
            scores = [score for own in self._map(piece.scores, batches) for score in own]
            self._task.run.evaluations += len(ties)
        for score, own_ties in zip(scores, ties, strict=True):
            if beats(score, self.best.score):
                self.best = Plan(score, own_ties)
        return len(ties) * work_each


def _bound(net: Net, cutoff: float, is_rough: bool, regions: Records) -> Records:
    """Also moves each stretch's likely option, in place."""
    verdicts = np.zeros(len(regions), VERDICT)
    bound_regions(net, new_scratch(net), regions, cutoff, is_rough, verdicts)
    return verdicts


def _halves(regions: Records, verdicts: Records) -> Records:
    halves, slot, after = np.repeat(regions, 2, axis=0), verdicts["split"], verdicts["split_after"]
    rows = 2 * np.arange(len(regions))
    halves["last"][rows, slot], halves["first"][rows + 1, slot] = after, after + 1
    halves["likely"] = np.clip(halves["likely"], halves["first"], halves["last"])
    return halves
