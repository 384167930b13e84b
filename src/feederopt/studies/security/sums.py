"""The sums over the outages of one configuration, in one case."""

import math
from collections.abc import Callable, Container, Mapping
from typing import NamedTuple

from feederopt.operations.dark_load import Exposed

# Dark load is rounded to a thousandth of a watt, so less than this is no difference.
LEAST_KW = 1e-3


class Sums(NamedTuple):
    dark_kw: float
    outside_limits: int = 0  # the outages after which no restoration meets the limits
    unreachable_kw: float = 0.0  # the part of the dark load that no switching could reconnect

    @property
    def avoidable_kw(self) -> float:
        avoidable_kw = self.dark_kw - self.unreachable_kw
        return avoidable_kw if avoidable_kw > LEAST_KW else 0.0


class Tally(NamedTuple):
    """Outages that were not looked at count with what no switching could reconnect."""

    found: Sums
    proven: Sums  # with each restoration that is not proven at its very best
    troubled: dict[int, float]  # by line: its avoidable dark load, or infinite if it breaks a limit
    restorations: int
    is_whole: bool
    work: int = 0  # in nodes solved


def tally(
    exposed: Exposed,
    suspects: Mapping[int, float],
    is_enough: Callable[[Sums], object],
    only: Container[int] | None = None,
) -> Tally:
    """The outages that were worst in other configurations come first, so that a bad one fails soon."""
    floor_kw = math.fsum(exposed.unreachable_kw)
    found = proven = Sums(floor_kw, 0, floor_kw)
    pairs = zip(exposed.lines, exposed.unreachable_kw, strict=True)
    outages = list(pairs) if only is None else [pair for pair in pairs if pair[0] in only]
    outages.sort(key=lambda outage: -suspects.get(outage[0], 0.0))
    troubled = {}
    for count, (line, unreachable_kw) in enumerate(outages, start=1):
        dark_kw, within_limits, is_proven = exposed.restored(line)[:3]
        more_kw = dark_kw - unreachable_kw
        if within_limits and more_kw <= LEAST_KW:
            continue
        troubled[line] = more_kw if within_limits else math.inf
        found = Sums(found.dark_kw + more_kw, found.outside_limits + (not within_limits), floor_kw)
        if is_proven:
            proven = Sums(proven.dark_kw + more_kw, proven.outside_limits + (not within_limits), floor_kw)
        if is_enough(found):
            return Tally(found, proven, troubled, count, False)
    return Tally(found, proven, troubled, len(outages), True)
