"""A file's emergency ratings, which the model holds as a share of the normal ones."""

from collections.abc import Iterable

import numpy as np

from feederopt.model.errors import listing
from feederopt.model.network import Floats


def emergency_percent(*ratings: tuple[Floats, Floats]) -> Floats:
    """From pairs of a normal and an emergency rating, such as in A and in kVA. NaN stands for none.

    The tightest pair counts, and a normal rating without an emergency one still holds.
    """
    with np.errstate(all="ignore"):
        shares = np.array([emergency / normal for normal, emergency in ratings])
    is_rated = np.array([~np.isnan(normal) for normal, _ in ratings])
    tightest = np.fmin.reduce(np.where(np.isnan(shares) & is_rated, 1.0, shares))
    return np.where(np.isnan(shares).all(axis=0), np.nan, np.round(100 * tightest, 9))


def notes_on_lone_ratings(lines: Iterable[str], emergency: str, normal: str) -> list[str]:
    """For the lines that have only the emergency rating. The other two name the ratings as the file does."""
    names = listing(lines, 5)
    return [f"The {emergency} of line {names} is not used, since it has no {normal}."] if names else []
