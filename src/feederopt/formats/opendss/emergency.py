"""The emergency ratings that a script states. The engine's defaults are no data.

It gives a line 600 A whatever its NormAmps, and a wire or a transformer 150%.
"""

import math
from typing import Any

from feederopt.formats.opendss.gate import Gate
from feederopt.formats.opendss.handles import Active, each_in_library

_WIRES = ("wiredata", "cndata", "tsdata")
# Each of these gives a line its ratings anew.
_SETS_RATINGS = ("linecode", "geometry", "wires", "cncables", "tscables")
_DEFAULT_KVA_SHARE = 1.5


class EmergencyRatings:
    """Each method gives amperes, or NaN for a default."""

    def __init__(self, dss: Any, gate: Gate) -> None:
        self._gate = gate
        # By class and name: NormAmps and EmergAmps, where the second is stated.
        self._stated = {
            each.id: (each.number("normamps"), each.number("emergamps"))
            for each in each_in_library(dss, "linecode", "linegeometry", *_WIRES)
            if gate.is_stated(each.id, "emergamps")
        }
        self._first_wire = {
            each.name: each.words("wires")[:1] for each in each_in_library(dss, "linegeometry")
        }

    def of_line(self, line: Active) -> float:
        """One from its code or its wire counts only while the line also has that one's NormAmps."""
        ratings_a = line.element.NormalAmps, line.element.EmergAmps
        if self._is_stated_last(line.id, "emergamps", _SETS_RATINGS):
            return _positive(ratings_a[1])
        wires = self._first_wire.get(geometry := line.text("geometry")) or line.words("wires")[:1]
        origins = [f"linecode.{line.text('linecode')}", f"linegeometry.{geometry}"]
        origins += [f"{kind}.{wire}" for kind in _WIRES for wire in wires]
        is_inherited = any(
            all(map(math.isclose, self._stated[origin], ratings_a))
            for origin in origins
            if origin in self._stated
        )
        return _positive(ratings_a[1]) if is_inherited else math.nan

    def of_transformer(self, transformer: Active) -> float:
        """The engine ignores its EmergAmps, and a later kVA undoes its EmergHKVA."""
        default_kva = _DEFAULT_KVA_SHARE * transformer.numbers("kvas")[0]
        is_stated = not math.isclose(transformer.number("emerghkva"), default_kva) or any(
            self._is_stated_last(element, "emerghkva", ("kva", "kvas", "xfmrcode"))
            for element in (transformer.id, *self._code_of(transformer))
        )
        return _positive(transformer.element.EmergAmps) if is_stated else math.nan

    def of_other(self, element: Active) -> float:
        return (
            _positive(element.element.EmergAmps)
            if self._gate.is_stated(element.id, "emergamps")
            else math.nan
        )

    def _code_of(self, transformer: Active) -> list[str]:
        is_coded = self._is_stated_last(transformer.id, "xfmrcode", ("kva", "kvas"))
        return [f"xfmrcode.{transformer.text('xfmrcode')}"] if is_coded else []

    def _is_stated_last(self, element: str, name: str, undone_by: tuple[str, ...]) -> bool:
        turn = self._gate.last_stated(element, name)
        return turn > max(self._gate.last_stated(element, other) for other in undone_by)


def _positive(rating_a: float) -> float:
    return rating_a if rating_a > 0 else math.nan
