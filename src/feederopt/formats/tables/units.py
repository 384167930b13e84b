"""The units that people write, as factors to the unit in a column's standard name."""

import re
import unicodedata
from typing import NamedTuple

_KM_PER = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "mile": 1.609344, "miles": 1.609344, "kft": 0.3048}
_KM_PER |= {
    "ft": 0.0003048,
    "feet": 0.0003048,
    "1000ft": 0.3048,
    "meter": 1e-3,
    "metre": 1e-3,
    "meters": 1e-3,
}


class Unit(NamedTuple):
    factor: float = 1.0
    per_km: bool = False
    per_unit: bool = False


def plain(text: str) -> str:
    """Without case, spaces and punctuation: "R (Ω/km)" is "rohmperkm"."""
    text = unicodedata.normalize("NFKC", text[:200]).casefold()
    for sign, word in (
        ("ω", "ohm"),
        ("ohms", "ohm"),
        ("/", "per"),
        ("%", "percent"),
        ("μ", "u"),
        ("λ", "lambda"),
    ):
        text = text.replace(sign, word)
    return re.sub(r"[\W_]+", "", text)


def _scaled(**factors: float) -> dict[str, Unit]:
    return {name: Unit(factor) for name, factor in factors.items()}


def _and_per_length(**factors: float) -> dict[str, Unit]:
    per_length = {
        f"{name}per{length}": Unit(factor / km, per_km=True)
        for name, factor in factors.items()
        for length, km in _KM_PER.items()
    }
    return _scaled(**factors) | per_length


_PER_UNIT = dict.fromkeys(("pu", "perunit"), Unit(per_unit=True))
_APPARENT = _scaled(kva=1, mva=1e3, va=1e-3) | _PER_UNIT
_A_YEAR = [
    f"{count}per{year}"
    for count in ("", "1", "f", "failures", "faults", "occ")
    for year in ("yr", "year", "a")
]
_UNITS = {
    "p_kw generation_kw": _scaled(kw=1, mw=1e3, w=1e-3) | _PER_UNIT,
    "q_kvar generation_kvar": _scaled(kvar=1, mvar=1e3, var=1e-3, kvars=1, mvars=1e3) | _APPARENT,
    "s_kva s_max_kva emergency_s_kva complex_kva installed_kva": _APPARENT,
    "r_ohm x_ohm z_ohm": _and_per_length(ohm=1, mohm=1e-3)
    | _PER_UNIT
    | {"percent": Unit(0.01, per_unit=True)},
    "b_us half_b_us": _and_per_length(us=1, ms=1e3, s=1e6, siemens=1e6) | _PER_UNIT,
    "vn_kv": _scaled(kv=1, v=1e-3, volts=1e-3),
    "v_min_pu v_max_pu emergency_v_min_pu emergency_v_max_pu v_set_pu power_factor": _scaled(
        pu=1, perunit=1, percent=0.01
    ),
    "factor": _scaled(percent=0.01),
    "utilisation": _scaled(pu=1, perunit=1, percent=0.01),
    "length_km": _scaled(**_KM_PER),
    "max_i_a emergency_i_a": _scaled(a=1, amp=1, amps=1, ampere=1, amperes=1, ka=1e3) | _PER_UNIT,
    "repair_h hours": _scaled(h=1, hr=1, hrs=1, hour=1, hours=1, min=1 / 60, minutes=1 / 60),
    "failure_rate": _scaled(**dict.fromkeys(_A_YEAR, 1.0))
    | {
        spelling: Unit(per_km=True)
        for rate in _A_YEAR
        for spelling in (
            f"{rate}perkm",
            f"{rate}km",
            rate.replace("per", "perkm"),
            rate.replace("per", "perkmper"),
        )
    },
}
_BY_COLUMN = {column: units for columns, units in _UNITS.items() for column in columns.split()}
_ANY = {name for units in _UNITS.values() for name in units}
_EXAMPLES = {
    **dict.fromkeys(("p_kw", "generation_kw"), "kW, MW, W or pu"),
    **dict.fromkeys(("q_kvar", "generation_kvar"), "kvar, Mvar, var or pu"),
    **dict.fromkeys(("s_kva", "s_max_kva", "complex_kva", "installed_kva"), "kVA, MVA or pu"),
    **dict.fromkeys(("r_ohm", "x_ohm", "z_ohm"), "ohm, ohm/km, pu or %"),
    **dict.fromkeys(("b_us", "half_b_us"), "uS, uS/km, S or pu"),
    **dict.fromkeys(("v_min_pu", "v_max_pu", "v_set_pu", "power_factor", "utilisation"), "pu or %"),
    **{"vn_kv": "kV or V", "length_km": "km, m, mile or ft", "max_i_a": "A, kA or pu"},
    **dict.fromkeys(("emergency_v_min_pu", "emergency_v_max_pu"), "pu or %"),
    **{"emergency_i_a": "A, kA or pu", "emergency_s_kva": "kVA, MVA or pu"},
    **{"repair_h": "h or min", "hours": "h or min", "failure_rate": "1/year or 1/year/km"},
}


def unit_of(column: str, text: str) -> Unit | None:
    return _BY_COLUMN.get(column, {}).get(plain(text))


def scaled_unit_of(column: str, text: str) -> Unit | None:
    """A map may put a number before the unit, as in "10 kW"."""
    scaled = re.fullmatch(r"(\d{1,15}(?:\.\d+)?) +(.*)", text)
    unit = unit_of(column, scaled[2] if scaled else text)
    return unit and unit._replace(factor=unit.factor * float(scaled[1] if scaled else 1))


def has_units(column: str) -> bool:
    return column in _BY_COLUMN


def is_unit(text: str) -> bool:
    return plain(text) in _ANY


def units_to_choose(column: str) -> str:
    return _EXAMPLES.get(column, "")
