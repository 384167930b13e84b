"""When a line can be out for work: the rows of the profiles in which one switching supplies everyone."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from feederopt.model.network import Flags, Floats, Indices, Network
from feederopt.model.outage_rows import Window, WorkWindows
from feederopt.model.profiles import Profiles
from feederopt.model.steps import operations_on

MOST_SEARCHES = 4  # for a switching that holds in more rows
CLOCK_CHANGE_H = 1.0
FEWEST_DAYS_OF_A_MONTH = 28


class Switching(NamedTuple):
    """With the lines out, it supplies everyone."""

    close: Sequence[str]
    open: Sequence[str]
    violation: Floats  # in each row


def longest_holding(
    known: Iterable[Switching], made_for: Callable[[int], Switching | None], hours: Floats
) -> Switching | None:
    """That which holds for the most hours, with the fewest operations. `made_for` searches in one row."""

    def merit(each: Switching) -> tuple[float, int]:
        return float(hours[each.violation == 0].sum()), -len(each.close) - len(each.open)

    best, share = max(known, key=merit, default=None), 0.5
    for _ in range(MOST_SEARCHES):
        if best is None or not len(failed := np.flatnonzero(best.violation)):
            break
        # Aim at a row halfway through those that fail, and at an easier one if that is too hard.
        row = int(failed[np.argsort(best.violation[failed], kind="stable")[int(share * len(failed))]])
        if (found := made_for(row)) and merit(found) > merit(best):
            best = found
        else:
            share /= 3
    return best


def work_windows(
    network: Network, profiles: Profiles, switching: Switching | None, is_spur: bool
) -> WorkWindows:
    if switching is None or switching.violation.all():
        switching = Switching((), (), np.ones(len(profiles.hours)))
    is_safe, times = switching.violation == 0, profiles.times
    calendar = _Calendar(times, profiles.hours) if times else None
    follows = calendar.follows if calendar else np.zeros(len(is_safe) - 1, bool)
    operations = operations_on(network, "close", switching.close) + operations_on(
        network, "open", switching.open
    )
    return {
        "hours": float(profiles.hours[is_safe].sum()),
        "total_hours": float(profiles.hours.sum()),
        "cuts_off": bool(is_spur),
        "close": list(switching.close),
        "open": list(switching.open),
        "switching": [each.row() for each in operations],
        "windows": _windows(profiles, is_safe, follows),
        "months": calendar.months(is_safe) if calendar else [],
        "hours_of_day": calendar.hours_of_day(is_safe) if calendar else [],
    }


def _windows(profiles: Profiles, is_safe: Flags, follows: Flags) -> list[Window]:
    joined = is_safe[:-1] & is_safe[1:] & follows
    firsts, lasts = (np.flatnonzero(is_safe & ~each) for each in (np.r_[False, joined], np.r_[joined, False]))
    elapsed_h = np.r_[0.0, np.cumsum(profiles.hours)]
    return [
        {
            "first": profiles.labels[first],
            "last": profiles.labels[last],
            "hours": round(float(elapsed_h[last + 1] - elapsed_h[first]), 6),
        }
        for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
    ]


class _Calendar:
    """Only what the rows cover can be called safe."""

    def __init__(self, times: Sequence[datetime], hours: Floats) -> None:
        self._starts = np.array(times, "datetime64[s]")
        to_next_h = np.diff(self._starts).astype(float) / 3600
        is_on_time = np.abs(to_next_h - hours[:-1]) < 1e-3
        # A leap of one hour in the night is a change of the clock.
        leaps = np.abs(np.abs(to_next_h - hours[:-1]) - CLOCK_CHANGE_H) < 1e-3
        at_night = _hour_of_day(self._starts[:-1]) <= 3
        self.follows: Flags = is_on_time | (leaps & at_night) | ((to_next_h > 0) & (to_next_h < hours[:-1]))
        # The rows of a typical day have the hours of all the days that they stand for.
        step_h = np.where(to_next_h > 0, to_next_h, np.inf)
        lasts_h = np.minimum(hours, np.r_[step_h, step_h[-1] if len(step_h) else np.inf])
        self._ends = self._starts + (np.round(3600 * lasts_h).astype(np.int64) - 1).clip(0)

    def months(self, is_safe: Flags) -> list[int]:
        rows, days = self._touched("D")
        month = days.astype("datetime64[M]").astype(np.int64) % 12 + 1
        is_covered = np.bincount(month[np.unique(days, return_index=True)[1]]) >= FEWEST_DAYS_OF_A_MONTH
        return list(np.setdiff1d(np.flatnonzero(is_covered), month[~is_safe[rows]]).tolist())

    def hours_of_day(self, is_safe: Flags) -> list[int]:
        rows, hours = self._touched("h")
        hour = _hour_of_day(hours)
        return list(np.setdiff1d(hour, hour[~is_safe[rows]]).tolist())

    def _touched(self, unit: str) -> tuple[Indices, np.typing.NDArray[np.datetime64]]:
        """Each row with each day or hour that it lasts into."""
        first, last = (each.astype(f"datetime64[{unit}]") for each in (self._starts, self._ends))
        counts = (last - first).astype(np.int64) + 1
        rows = np.repeat(np.arange(len(counts)), counts)
        return rows, first[rows] + (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows])


def _hour_of_day(times: np.typing.NDArray[np.datetime64]) -> Indices:
    return np.asarray(times.astype("datetime64[h]").astype(np.int64) % 24)
