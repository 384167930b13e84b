"""The headers of textbooks and hand-kept sheets: a name for the quantity, and perhaps a unit after it."""

import re
from collections.abc import Callable
from functools import lru_cache

from feederopt.formats.tables.columns import BUSES, LINES, Layout, Spelling, kinds_of
from feederopt.formats.tables.phrases import as_generation, as_installed, as_rating, as_utilisation
from feederopt.formats.tables.units import Unit, has_units, plain, unit_of

# Every header of the own layout is less weak than this.
_TEXTBOOK = 100
# A column that would change the answer and has no place in the model, unless it holds only these values.
NEUTRAL_VALUES = {"unmodelled_amount": (0.0,), "unmodelled_ratio": (0.0, 1.0)}


def _joined(*choices: str) -> str:
    """Every way to take one word from each. A dash stands for no word."""
    names = [""]
    for words in choices:
        names = [name + word.strip("-") for name in names for word in words.split()]
    return " ".join(filter(None, names))


def _either_way(first: str, second: str) -> str:
    return f"{_joined(first, second)} {_joined(second, first)}"


_NUMBER = "- no number num nr id name index i"
_POINT = "- bus node end endbus endnode point"
_PLACE = "substation station ss busbar pole site location junction tower terminal vertex"
_FROM = "from sending send start source origin upstream fr"
_TO = "to receiving recv rec end target destination downstream"
_USE = "utilisation utilization loading usage use"
_LOAD = "load loads demand peakload peak nominalload"
_AFTER = f"{_LOAD} atreceivingend atreceivingbus"
_AT = "- receivingend receivingendbus receivingbus receivingnode tobus"
_P = f"p pi pl pd pld pload pdemand plo {_joined('real active', '- power load demand powerload powerdemand')}"
_Q = f"q qi ql qd qld qload qdemand qlo {_joined('reactive', '- power load demand powerload powerdemand')}"
_LOADS = {
    "p_kw": f"{_joined(_AT, f'- {_LOAD}', _P)} {_joined(_P, _AFTER)} "
    f"{_joined('realpower activepower activeload realload', 'p pl')}",
    "q_kvar": f"{_joined(_AT, f'- {_LOAD}', _Q)} {_joined(_Q, _AFTER)} "
    f"{_joined('reactivepower reactiveload', 'q ql')}",
    "s_kva": "s sl sd sload apparentpower apparentload",
    "complex_kva": "pjq pljql",
    "p_kw q_kvar s_kva": f"{_joined(_AT, _LOAD)} power connectedload installedload connectedpower",
    "utilisation": f"{_joined('- transformer peak', _USE, '- factor')} "
    f"{_joined('load demand coincidence simultaneity', 'factor')} ku",
    "generation_kw": f"pg pgen pdg {_either_way('gen generation generator dg', 'p activepower realpower')}",
    "generation_kvar": f"qg qgen qdg {_either_way('gen generation generator dg', 'q reactivepower')}",
    "generation_kw generation_kvar": "gen generation generator dg pv",
    "power_factor": "pf powerfactor cosphi cosφ loadpf pflag powerfactorlag powerfactorlagging",
    "customers": _joined("- noof numberof no n num", "customers consumers"),
}
_VOLTAGES = {
    "vn_kv": f"vn un vnom unom vbase ubase vb base {_joined('base nominal rated', 'voltage')} voltagelevel"
}
_BUS_NAMES = {
    "bus": f"{_joined('bus node', _NUMBER)} busbar loadbus atbus atnode connectedbus connectedto loadpoint "
    f"no nr number sno slno index nodes buses {_joined(_PLACE, _NUMBER)}",
    "bus_type": f"{_joined('- bus node', 'type code')} typeofbus",
    "source": "swing infeed isswing slackbus sourcebus",
    "in_service": "inservice status connected",
    "v_set_pu": _joined("source slack set", "voltage") + " voltagesetpoint",
    "v_set_pu vn_kv": f"v u vm vsp vmag vspec vsetpoint {_joined('- bus', 'voltage', '- mag magnitude')}",
    "v_min_pu": "vmin umin minvoltage",
    "v_max_pu": "vmax umax maxvoltage",
    "x": "xcoord xcoordinate longitude lon",
    "y": "ycoord ycoordinate latitude lat",
    "unmodelled_amount": "gs bs gsh bsh qc qcap qsh qinj injected shunt capacitor capacitors capacitorbank",
    "unmodelled_ratio": "scaling",
    "time": "time timestamp datetime date hour",
    **_LOADS,
    **_VOLTAGES,
}
_LINE = "line branch section segment br ln edge switch"
_LINE_NAMES = {
    "line": f"{_joined(_LINE, _NUMBER)} tieno tielineno no nr number sno slno srno serialno index",
    "from_bus": f"{_joined(_FROM, _POINT, _NUMBER)} fbus fb se "
    f"busfrom nodefrom busi nodei i bus0 node1 busa nodea sbus nl f {_joined(_FROM, _PLACE, _NUMBER)}",
    "to_bus": f"{_joined(_TO, _POINT, _NUMBER)} "
    f"tbus tb re busto nodeto busj nodej j node2 busb nodeb rbus t {_joined(_TO, _PLACE, _NUMBER)}",
    "ends": "fromto bustobus nodetonode ij buses nodes",
    "load_bus": _joined("bus node", "- no number"),
    "r_ohm": _joined("- line branch section br", "r res resistance resistancer resistancerij rij r1"),
    "x_ohm": _joined("- line branch section br", "x reactance reactancex reactancexij xij x1 xl"),
    "z_ohm": "z impedance lineimpedance rjx",
    "b_us": "b bc brb susceptance charging linecharging",
    "half_b_us": "bper2 1per2b halfb halflinecharging",
    "length_km": _joined("- line branch section", "length len l distance"),
    "closed": f"{_joined('line branch switch br initial normal base default present', 'status state')} "
    "inservice switchposition",
    "tie": "tie istie tieline tieswitch isnormallyopen normalopen openpoint nop",
    "line_type": _joined("- line branch switch", "type"),
    "max_i_a": "imax maxi maxcurrent currentlimit ampacity currentrating ratedcurrent",
    "s_max_kva": "smax maxs snom ratea",
    "max_i_a s_max_kva": _joined("- line thermal max", "rating capacity limit"),
    "failure_rate": "lambda failurerate faultrate",
    "repair_h": "repair repairtime mttr",
    "unmodelled_amount": "g shift phaseshift c capacitance",
    "unmodelled_ratio": "tap tapratio ratio tapsetting parallel numparallel circuits",
    **_LOADS,
    **_VOLTAGES,
}
_LOAD_KINDS = kinds_of(
    {
        "number": "p_kw q_kvar s_kva complex_kva power_factor installed_kva utilisation "
        "generation_kw generation_kvar customers vn_kv"
    }
)
_RATIOS = ("power_factor", "utilisation", "v_min_pu", "v_max_pu")  # these need no unit
_UNMODELLED_KINDS = kinds_of({"text": " ".join(NEUTRAL_VALUES)})


def _recogniser(own: Layout, names_by_columns: dict[str, str]) -> Callable[[str], Spelling | None]:
    names: dict[str, tuple[list[str], int]] = {}
    for columns, spellings in names_by_columns.items():
        for name in spellings.split():
            names.setdefault(name, (columns.split(), _TEXTBOOK + len(names)))

    @lru_cache(maxsize=4096)
    def recognise(header: str) -> Spelling | None:
        if spelling := own.recognise(header):
            return spelling
        text = plain(header)
        if text in names:
            column, weakness = names[text][0][0], names[text][1]
            needs_unit = has_units(column) and column not in _RATIOS
            if column == "tie":
                return Spelling("closed", inverted=True, weakness=weakness, words=(("", False), ("x", True)))
            return Spelling(column, None if needs_unit else Unit(), weakness=weakness)
        for cut in range(len(text) - 1, 0, -1):
            for name, unit_text in ((text[:cut], text[cut:]), (text[cut:], text[:cut])):
                columns = names.get(name, ([], 0))[0]
                # "Q (kVA)" is reactive, but "Load (kVA)" is not.
                is_apparent = len(columns) > 1 and unit_text.endswith("va")
                for column in (own for own in columns if not (is_apparent and own.endswith("kvar"))):
                    if spelling := _with_unit(column, unit_text, is_suffix=name == text[:cut]):
                        return spelling
        return None

    return recognise


def _with_unit(column: str, text: str, is_suffix: bool) -> Spelling | None:
    if column in NEUTRAL_VALUES:
        is_amount = is_suffix and re.fullmatch(r"(in)?(pu|[km]var|[km]w|deg|[nu]f|us)(perkm)?", text)
        return Spelling(column, weakness=_TEXTBOOK) if is_amount else None
    if not is_suffix and not re.fullmatch(r"[km](w|var|va|v)", text):
        return None
    unit = unit_of(column, text) or unit_of(column, text.removeprefix("in").removeprefix("per"))
    return unit and Spelling(column, unit)


_listed_for_buses, _listed_for_lines = _recogniser(BUSES, _BUS_NAMES), _recogniser(LINES, _LINE_NAMES)
_SWITCH_NAMES = _joined("switch openpoint nop - device breaker", "name id tag - no number num nr").split()
_CONDUCTOR_NAMES = [
    *_joined("conductor cable wire", f"{_NUMBER} type code size").split(),
    *_joined("- line std", "type code").split(),
    *("config", "configuration", "name", "id"),
]


@lru_cache(maxsize=4096)
def _of_buses(header: str) -> Spelling | None:
    return (
        as_generation(header)
        or _listed_for_buses(header)
        or as_installed(header, is_on_lines=False)
        or as_utilisation(header)
    )


@lru_cache(maxsize=4096)
def _of_lines(header: str) -> Spelling | None:
    spelling = as_generation(header) or _listed_for_lines(header)
    if not spelling and (of_bus := BUSES.recognise(header)) and of_bus.column in (*_LOAD_KINDS, "profile"):
        return of_bus
    return spelling or as_rating(header) or as_installed(header, is_on_lines=True) or as_utilisation(header)


def _of_switches(header: str) -> Spelling | None:
    if plain(header) in _SWITCH_NAMES:
        return Spelling("switch", weakness=_TEXTBOOK + _SWITCH_NAMES.index(plain(header)))
    if plain(header) in ("position", "normalposition", "openperclosed"):
        return Spelling("closed", weakness=_TEXTBOOK)
    spelling = _of_lines(re.sub(r"(?i)^(on|in|at|open)[ _](?=line|branch|section)", "", header))
    return spelling if spelling and spelling.column in SWITCHES.kinds else None


def _of_conductors(header: str) -> Spelling | None:
    if plain(header) in _CONDUCTOR_NAMES:
        return Spelling("conductor", weakness=_TEXTBOOK + _CONDUCTOR_NAMES.index(plain(header)))
    spelling = _of_lines(header)
    return spelling if spelling and spelling.column in CONDUCTORS.kinds else None


TEXTBOOK_BUSES = BUSES._replace(
    kinds=BUSES.kinds
    | _LOAD_KINDS
    | _UNMODELLED_KINDS
    | kinds_of({"text": "bus_type time", "flag": "in_service"}),
    recognise=_of_buses,
)
TEXTBOOK_LINES = LINES._replace(
    kinds=LINES.kinds
    | _LOAD_KINDS
    | _UNMODELLED_KINDS
    | kinds_of({"number": "z_ohm b_us half_b_us", "text": "ends load_bus line_type profile conductor"}),
    recognise=_of_lines,
)
SWITCHES = Layout(
    "switches",
    kinds_of(
        {
            "id": "switch line from_bus to_bus",
            "text": "ends",
            "flag": "closed switchable remote locked breaks_load",
            "number": "max_i_a s_max_kva",
        }
    ),
    (),
    _of_switches,
)
CONDUCTORS = Layout(
    "conductors",
    kinds_of({"id": "conductor", "number": "r_ohm x_ohm z_ohm b_us max_i_a s_max_kva failure_rate repair_h"})
    | kinds_of({"number": "emergency_i_a emergency_s_kva"})
    | _UNMODELLED_KINDS,
    (),
    _of_conductors,
)
# A column of two values, and the columns that they go to.
PAIRS = {"ends": ("from_bus", "to_bus"), "z_ohm": ("r_ohm", "x_ohm"), "complex_kva": ("p_kw", "q_kvar")}
