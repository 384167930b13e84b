"""The columns of the tables, and their headers in feederopt's own layout."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from feederopt.formats.tables.units import Unit, plain

Kind = Literal["id", "number", "flag", "text"]


class Spelling(NamedTuple):
    """What a header says."""

    column: str
    unit: Unit | None = Unit()  # None if the header leaves it open
    inverted: bool = False
    weakness: int = 0  # above zero, it yields to any header of the same column that is less weak
    words: tuple[tuple[str, bool], ...] = ()  # from a map: each word for yes or no, with "*" for all others
    part: int | None = None  # of a cell that holds two values, such as "3-4" or "0.4+j0.3"
    addend: str = ""  # columns of one quantity add up if these differ, as "phase a" and "phase b" do
    is_per_phase: bool = False  # the value is that of each of the three phases


class Layout(NamedTuple):
    name: str
    kinds: dict[str, Kind]
    required: tuple[str, ...]
    recognise: Callable[[str], Spelling | None]

    @property
    def id_column(self) -> str:
        return next(iter(self.kinds))


def kinds_of(columns: dict[Kind, str]) -> dict[str, Kind]:
    return {column: kind for kind, names in columns.items() for column in names.split()}


def _layout(name: str, columns: dict[Kind, str], required: str, others: dict[str, Spelling]) -> Layout:
    kinds = kinds_of(columns)
    spellings = {plain(column): Spelling(column) for column in kinds} | {
        plain(header): spelling._replace(weakness=spelling.weakness * position)
        for headers, spelling in others.items()
        for position, header in enumerate(headers.split(), start=1)
    }
    return Layout(name, kinds, tuple(required.split()), lambda header: spellings.get(plain(header)))


_KILO, _MILLI, _PER_KM = Unit(1e3), Unit(1e-3), Unit(per_km=True)
BUSES = _layout(
    "buses",
    {
        "id": "bus",
        "flag": "source is_busbar",
        "number": "vn_kv p_kw q_kvar customers v_min_pu v_max_pu v_set_pu x y "
        "emergency_v_min_pu emergency_v_max_pu",
        "text": "profile in_substation",
    },
    "bus vn_kv source p_kw q_kvar",
    {
        "bus_id bus_no bus_number bus_name node node_id id name": Spelling("bus", weakness=1),
        "kv base_kv un_kv v_kv v_nom_kv voltage_kv nominal_kv nominal_voltage_kv": Spelling("vn_kv"),
        "vn_v un_v voltage_v": Spelling("vn_kv", _MILLI),
        "is_source slack is_slack": Spelling("source"),
        "kw pd_kw load_kw p_load_kw": Spelling("p_kw"),
        "mw p_mw pd_mw load_mw p_load_mw": Spelling("p_kw", _KILO),
        "p_w": Spelling("p_kw", _MILLI),
        "kvar qd_kvar load_kvar q_load_kvar": Spelling("q_kvar"),
        "mvar q_mvar qd_mvar load_mvar q_load_mvar": Spelling("q_kvar", _KILO),
        "q_var": Spelling("q_kvar", _MILLI),
        "n_customers num_customers number_of_customers customer_count": Spelling("customers"),
        "v_min min_vm_pu": Spelling("v_min_pu"),
        "v_max max_vm_pu": Spelling("v_max_pu"),
        "v_set": Spelling("v_set_pu"),
    },
)
LINES = _layout(
    "lines",
    {
        "id": "line from_bus to_bus",
        "flag": "closed switchable remote locked breaks_load is_feeder_head",
        "number": "r_ohm x_ohm max_i_a s_max_kva failure_rate repair_h length_km "
        "emergency_i_a emergency_s_kva",
        "text": "protection disconnector",
    },
    "line from_bus to_bus r_ohm x_ohm closed",
    {
        "line_id line_no line_number line_name branch branch_id id name": Spelling("line", weakness=1),
        "from from_node f_bus bus_from node_from bus1": Spelling("from_bus"),
        "to to_node t_bus bus_to node_to bus2": Spelling("to_bus"),
        "resistance_ohm": Spelling("r_ohm"),
        "reactance_ohm": Spelling("x_ohm"),
        "r_ohm_per_km r_ohm_km r_per_km resistance_ohm_per_km": Spelling("r_ohm", _PER_KM),
        "x_ohm_per_km x_ohm_km x_per_km reactance_ohm_per_km": Spelling("x_ohm", _PER_KM),
        "len_km l_km km": Spelling("length_km"),
        "length_m len_m l_m": Spelling("length_km", _MILLI),
        "is_closed normally_closed": Spelling("closed"),
        "status state switch_state switch_status": Spelling("closed", weakness=1),
        "open is_open normally_open": Spelling("closed", inverted=True),
        "is_switchable operable has_switch": Spelling("switchable"),
        "remote_controlled telecontrolled": Spelling("remote"),
        "is_locked lock switch_locked locked_out padlocked do_not_operate": Spelling("locked"),
        "load_break load_breaking can_break_load load_break_switch": Spelling("breaks_load"),
        "is_disconnector isolator is_isolator off_load": Spelling("breaks_load", inverted=True),
        "i_max_a rating_a ampacity_a": Spelling("max_i_a"),
        "max_i_ka i_max_ka rating_ka": Spelling("max_i_a", _KILO),
        "max_s_kva rating_kva": Spelling("s_max_kva"),
        "s_max_mva max_s_mva rating_mva": Spelling("s_max_kva", _KILO),
        "emergency_a emergency_rating_a emergency_ampacity_a emergency_amps emerg_amps": Spelling(
            "emergency_i_a"
        ),
        "emergency_i_ka emergency_rating_ka": Spelling("emergency_i_a", _KILO),
        "emergency_kva emergency_rating_kva": Spelling("emergency_s_kva"),
        "emergency_s_mva emergency_mva emergency_rating_mva": Spelling("emergency_s_kva", _KILO),
        "failure_rate_per_year failures_per_year faults_per_year": Spelling("failure_rate"),
        "failure_rate_per_km": Spelling("failure_rate", _PER_KM),
        "repair_hours repair_time_h mttr_h": Spelling("repair_h"),
    },
)
EMERGENCY_RATINGS = {"emergency_i_a": "max_i_a", "emergency_s_kva": "s_max_kva"}  # each with its normal one
# What the two tables cannot hold: limits on the whole network, and notes on its data.
ABOUT = _layout("feederopt", {"text": "key value"}, "key value", {})
PROFILES = _layout(
    "profiles",
    {"text": "time scenario", "number": "hours"},
    "",
    {
        "timestamp datetime date_time date hour": Spelling("time", weakness=1),
        "name case": Spelling("scenario", weakness=1),
        "duration_h duration_hours": Spelling("hours"),
    },
)
