"""Search the parts of one division side by side, and add up what they prove."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from feederopt.model.network import Indices
from feederopt.problem.scoring import Plan
from feederopt.solvers.exhaustive.enumeration import with_nearest_start
from feederopt.solvers.run import Run
from feederopt.solvers.stretches.data import Net
from feederopt.solvers.stretches.division import Division
from feederopt.solvers.stretches.part import WORK_PER_ROUND, Part, Task
from feederopt.solvers.stretches.pieces import Cutter
from feederopt.solvers.stretches.row_means import OverTime
from feederopt.solvers.stretches.sharing import cheapest_choices
from feederopt.solvers.stretches.trunk import price_trunk

MOST_REGION_BYTES = 2**28
# Adding up takes time for each part, so it waits until each has had about this many rounds.
ROUNDS_BETWEEN_SUMS = 5
# How often a part outside its limits is asked for its progress, and how much faster it may yet become.
PACE_CHECKS, MOST_SPEED_UP = 25, 2.0


class Pace:
    """A search of a part that is outside its limits shows nothing unless it rules out all configurations."""

    def __init__(self) -> None:
        self._work, self._open_share = 0, 1.0

    def may_finish(self, part: Part, new_work: int, most_work: float, work_left: float) -> bool:
        self._work += new_work
        if self._work < most_work / PACE_CHECKS:
            return True
        share = part.open_share
        per_work = (self._open_share - share) / self._work
        self._work, self._open_share = 0, share
        return MOST_SPEED_UP * per_work * work_left >= share


class Parts:
    """Under a limit on operations a part is searched again and again, each time within fewer operations than
    its last answer took. Those searches are its *rungs*."""

    def __init__(self, run: Run, division: Division, whole: Net, over_time: OverTime | None) -> None:
        self._run, self._division, self._over_time = run, division, over_time
        self._cutter, self._credit = Cutter(run.problem, division, whole, over_time), whole.weights.credit
        self.work, self.is_full = 0, False
        self._rest = self._bound_of_rest() + self._cutter.constant
        self._start, self._was_feasible = run.best, run.feasible
        self._is_open = ~run.problem.topology.closed_without(run.best.ties)
        self._nearest, self._spare = self._is_open, math.inf
        if (most := run.problem.criteria.max_operations) < math.inf:
            self._nearest = ~with_nearest_start(run.problem).start_closed
            fewest = run.problem.model.arc["operations"][::2][self._nearest].sum()
            self._spare = most - run.problem.criteria.operations_to_close_all - fewest
        self._rungs = [[self._part(number, self._spare)] for number in range(division.parts)]
        self._offered: list[Indices] = []

    @property
    def tops(self) -> list[Part]:
        """The first search of each part."""
        return [rungs[0] for rungs in self._rungs]

    def search(self, numbers: Iterable[int], most_work: float) -> None:
        """These parts. The others keep the bounds that they have."""
        numbers = list(numbers) if abs(self._rest) < math.inf else []
        while numbers and self._advance(numbers, most_work):
            needed = sum(self._extra(part) for part in self.tops)
            numbers = [number for number in numbers if self._add_rung(number, needed)]
        self.add_up()

    def add_up(self) -> None:
        """Pass to the run the best of all parts together, and their bound."""
        self._offer()
        choices = [
            # A rung covers all from its answer's operations up to its limit, and the last one also all below.
            [(self._extra(part) * (part is not rungs[-1]), part.lower_bound) for part in rungs]
            for rungs in self._rungs
        ]
        tops = [self._rest, *(own[0][1] for own in choices)]
        if math.inf in tops:
            self._run.raise_bound(math.inf)
        elif -math.inf not in tops:
            bound = self._rest + cheapest_choices(choices, self._spare)[0]
            if bound >= -self._credit:  # a lower one says nothing
                self._run.raise_bound(bound)
        self._run.report("proof", None)

    def _bound_of_rest(self) -> float:
        run, division, cutter = self._run, self._division, self._cutter
        if division.on_trunk.any():
            trunk = price_trunk(run.problem.topology, division, cutter.whole_net(), run.best.ties)
            cutter.supplies, self.work = trunk.supplies, trunk.work
            return trunk.bound
        if not (division.of_edge == division.parts).any():
            return 0.0
        score = cutter.piece(division.parts).scores(np.zeros((1, 0), np.int64))[0]
        return math.inf if score.violation and not run.feasible else score.value

    def _part(self, number: int, most_extra: float) -> Part:
        """Within so many operations beyond its fewest."""
        division, cutter, piece = self._division, self._cutter, self._cutter.piece(number)
        ties, nearest = (np.flatnonzero(own[piece.edges]) for own in (self._is_open, self._nearest))
        most_operations = piece.operations(nearest) + most_extra
        is_kept = piece.operations(ties) <= most_operations
        task = Task(
            self._run,
            piece,
            lambda level: cutter.net(number, level),
            most_operations,
            has_one_skeleton=division.skeletons[number] == 1,
            is_on_trunk=number in cutter.supplies,
            size=abs(self._start.score.value) * len(piece.edges) / len(self._is_open)
            if self._was_feasible and division.parts > 1
            else None,
        )
        return Part(task, ties if is_kept else nearest, is_within_limits=self._was_feasible and is_kept)

    def _extra(self, part: Part) -> int:
        """The operations of its answer beyond the fewest, where they are limited."""
        if self._spare == math.inf:
            return 0
        fewest = part.piece.operations(np.flatnonzero(self._nearest[part.piece.edges]))
        return round(part.piece.operations(part.best.ties) - fewest)

    def _add_rung(self, number: int, needed_by_tops: int) -> bool:
        """Unless the last one leaves all the others the operations that they want."""
        rungs = self._rungs[number]
        extra = self._extra(last := rungs[-1])
        fits = needed_by_tops - self._extra(rungs[0]) + extra <= self._spare
        if fits or not extra or last.best.score.violation:
            return False
        rungs.append(self._part(number, extra - 1))
        rungs[-1].floor = last.lower_bound
        return True

    def _advance(self, numbers: list[int], most_work: float) -> bool:
        """The part with the widest gap goes next. Are all done, and is there a point in going on?"""
        queue = sorted((self._rungs[number][-1].urgency, number) for number in numbers)
        region_bytes, summed_at, paces = 0, self.work, defaultdict[int, Pace](Pace)
        while queue and self.work < most_work:
            rungs = self._rungs[number := heapq.heappop(queue)[1]]
            part = rungs[-1]
            region_bytes -= part.bytes
            self.work += (work := part.advance(most_work - self.work))
            region_bytes += part.bytes
            if not part.is_done:
                heapq.heappush(queue, (part.urgency, number))
            self.is_full = region_bytes > MOST_REGION_BYTES
            if self.is_full or rungs[0].lower_bound == math.inf:
                return False
            is_outside = not self._was_feasible and part.best.score.violation and part.is_screened
            if is_outside and not paces[number].may_finish(part, work, most_work, most_work - self.work):
                return False
            if self.work - summed_at >= ROUNDS_BETWEEN_SUMS * WORK_PER_ROUND * (len(self._rungs) - 1):
                self.add_up()
                summed_at = self.work
        return not queue

    def _offer(self) -> None:
        choices = [
            [
                (self._extra(part), math.inf if part.best.score.violation else part.best.score.value)
                for part in own
            ]
            for own in self._rungs
        ]
        if any(cost == -math.inf for own in choices for _, cost in own):
            return
        picks = cheapest_choices(choices, self._spare)[1]
        chosen = [rungs[pick] for rungs, pick in zip(self._rungs, picks, strict=True)]
        moved = [part for part in chosen if not self._is_open[part.piece.edges[part.best.ties]].all()]
        ties = [part.piece.edges[part.best.ties] for part in moved]
        if len(ties) == len(self._offered) and all(map(np.array_equal, ties, self._offered)):
            return
        self._offered = ties
        # The prices of a trunk hold for small changes, so a few parts may gain where all together do not.
        moved.sort(key=lambda part: -part.gain)
        while moved and not self._try(moved) and not self._division.is_exact:
            del moved[len(moved) // 2 :]

    def _try(self, moved: list[Part]) -> bool:
        run, is_open = self._run, self._is_open.copy()
        for part in moved:
            is_open[part.piece.edges] = False
            is_open[part.piece.edges[part.best.ties]] = True
        ties = np.flatnonzero(is_open)
        score = (self._over_time.timeline if self._over_time else run.scorer).score(ties)
        self.work += run.problem.work_per_state * (
            len(self._over_time.timeline) // 2 if self._over_time else 1
        )
        return score.operations <= run.problem.criteria.max_operations and run.offer(Plan(score, ties))

    def finish(self, part: Part, solve: Callable[[Run], str], time_limit_s: float) -> None:
        """Leave a part to another method, which takes it as a problem of its own."""

        def take() -> None:
            part.take(inner.best, inner.lower_bound)
            self.add_up()

        inner = Run(part.piece.problem, 1, time_limit_s, lambda _: take())
        inner.best = part.best
        with inner.until_stopped():
            solve(inner)
        self._run.evaluations += inner.evaluations
        take()
        if inner.stopped_by == "interrupt":
            raise KeyboardInterrupt
