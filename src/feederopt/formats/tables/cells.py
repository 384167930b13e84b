"""Numbers and yes-or-no values, as people type them."""

import math
import re
from collections.abc import Iterable

_YES = ("1", "yes", "true", "y", "t", "on", "ja", "wahr", "vrai", "oui", "verdadero", "sí", "si")
_NO = ("0", "no", "false", "n", "f", "off", "nein", "falsch", "faux", "non", "falso")
_NOT_GIVEN = frozenset({"", "-", "\u2013", "\u2014", "na", "n/a", "null", "none"})

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
# Thousands or decimals? "1,234" could be either; "0,234" and "1,23" could not.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}([., '\u2019\u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?", re.ASCII
)
_DECIMAL = re.compile(r"([.,])\d+(?:[eE][+-]?\d+)?$", re.ASCII)


class CellError(Exception):
    """The cause and the fix. Whoever catches it knows the place."""


def is_blank(text: str) -> bool:
    return len(text) < 5 and text.casefold() in _NOT_GIVEN


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these cells use beyond doubt."""
    return {
        found[1]
        for text in texts
        if (found := _DECIMAL.search(text[-40:]))
        and text.count(found[1]) == 1
        and not _EITHER.fullmatch(text)
    }


def parse_number(text: str, decimal_mark: str | None) -> float:
    """`decimal_mark` is the one that the table uses, or None if the table does not show it."""
    number = text.replace("\u2212", "-")
    if either := _EITHER.fullmatch(number):
        if either[1] != decimal_mark:
            digits = number.replace(either[1], "")
            raise CellError(
                f"{text!r} is ambiguous: the mark may separate thousands or decimals",
                f"Write {digits} for thousands, or {number}0 for decimals",
            )
    elif grouped := _GROUPED.fullmatch(number):
        number = number.replace(grouped[1], "")
    number = number.replace(",", ".")
    value = float(number) if len(number) < 400 and _PLAIN.fullmatch(number) else math.nan
    if not math.isfinite(value):
        raise CellError(f"{text[:60]!r} is not a finite number", "Give a plain number, without a unit")
    return value


def parse_flag(text: str, column: str, inverted: bool = False) -> bool:
    word = _word(text)
    if column == "closed" and word in ("closed", "open"):
        return word == "closed"
    if word not in _YES and word not in _NO:
        states = ", or closed or open" if column == "closed" else ""
        raise CellError(f"{text[:60]!r} is neither yes nor no", f"Write 1 or 0{states}")
    return (word in _YES) != inverted


def opposite_flag(text: str) -> str:
    """The other state, in the same words and letter case."""
    pairs = [("closed", "open"), *zip(_YES, (*_NO, "no", "no"), strict=True)]
    word = _word(text)
    other = next(no if word == yes else yes for yes, no in pairs if word in (yes, no))
    if word in "01":
        return text.replace(word, other, 1)
    return other.upper() if text.isupper() else other.title() if text.istitle() else other


def _word(text: str) -> str:
    return text[0] if re.fullmatch(r"[01][.,]0+", text) else text.casefold()
