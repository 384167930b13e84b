"""SimBench's study cases, applied as its `get_absolute_values` applies them."""

import numpy as np

from feederopt.formats.pandapower.frames import LOAD_CASES, Frame, Net, placed
from feederopt.model.errors import Problem
from feederopt.model.scaling import OwnCases, Scaling

FACTORS = ("pload", "qload", "Wind_p", "PV_p", "RES_p")
SOURCE_PU = "Slack_vm"
NAME, LEVEL = "Study Case", "voltLvl"
# SimBench numbers its levels from extra-high voltage down: each is above so many kV.
_LEVEL_ABOVE_KV = {1: 145.0, 3: 60.0, 5: 1.0, 7: 0.0}


def read_study_cases(net: Net) -> OwnCases:
    """Storage and gens keep their power, and sgens their reactive power."""
    problems: list[Problem] = []
    table = net[LOAD_CASES].reporting_to(problems)
    if not len(table):
        return OwnCases()
    if lacking := [column for column in (*FACTORS, SOURCE_PU) if column not in table.columns]:
        cause = f"the table {LOAD_CASES} is not SimBench's: it has no column {', '.join(lacking)}"
        return OwnCases(problems=(Problem(cause, "Give the cases as a table of factors", net.file),))
    names = table.names(NAME).tolist() if NAME in table.columns else list(table.ids)
    rows = _rows_of_own_level(net, table)
    factors = {column: table.numbers(column, None, rows) for column in FACTORS}
    source_pu = table.positive(SOURCE_PU, None, rows)
    if problems:
        return OwnCases(problems=tuple(problems))
    kinds = {
        f"sgen {key}": _column_of(kind)
        for key, kind in zip(net["sgen"].ids, net["sgen"].texts("type"), strict=True)
    }
    bus, is_on = placed(net, net["ext_grid"])

    def scaling(row: int) -> Scaling:
        own = {column: float(values[row]) for column, values in factors.items()}
        by_load = dict.fromkeys((f"load {key}" for key in net["load"].ids), (own["pload"], own["qload"]))
        return Scaling(
            name=names[row],
            by_load=by_load | {key: (own[column], 1.0) for key, column in kinds.items()},
            source_pu=float(source_pu[row]),
            sources=tuple(net["bus"].ids[at] for at in bus[is_on].tolist()),
        )

    return OwnCases(tuple(map(scaling, np.flatnonzero(rows).tolist())))


def _column_of(kind: str) -> str:
    return "PV_p" if "PV" in kind else "Wind_p" if "Wind" in kind or "WP" in kind else "RES_p"


def _rows_of_own_level(net: Net, table: Frame) -> np.typing.NDArray[np.bool_]:
    """A table for all voltage levels counts for the lowest that has more than two buses."""
    levels = table.numbers(LEVEL, np.nan)
    if len(np.unique(levels)) == 1:
        return np.ones(len(table), bool)
    vn_kv, counts = np.unique(net["bus"].numbers("vn_kv"), return_counts=True)
    lowest_kv = vn_kv[counts > 2].min(initial=vn_kv.max())
    return np.asarray(levels == next(level for level, kv in _LEVEL_ABOVE_KV.items() if lowest_kv > kv))
