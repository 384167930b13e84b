"""Where substations end and feeders start: by the structure, by the file's signs, and as the user says."""

import time
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from builders import sketch, write_tables
from cgmes_sets import CGMES_3, CimSet
from commands import run, run_json
from pandapower_checks import CABLE

import feederopt
from feederopt import InputError, Study
from feederopt.model.elements import Buses, Lines, Loads, Switches
from feederopt.model.substations import stations_of

UNLOADED = {"p_kw": 0, "q_kvar": 0}
WINDINGS = {"r_ohm": 0.2, "x_ohm": 0.8}
FAILING = Study(
    assumed_failure_rate=0.1, assumed_repair_h=4, assumed_customers_per_kw=1, reliability="protection"
)
# The line Sa stands for a transformer.
BEHIND_A_LINE = "S-a a-b b-c a-d d-e a-f a-g c/e"


def feeders(network, **keys):
    """By head: the buses of each feeder."""
    state = feederopt.evaluate(network, study=Study(**keys))
    return {
        row["feeder"]: [bus["bus"] for bus in state.buses if bus["feeder"] == row["feeder"]]
        for row in state.feeders
    }


def heads(network, **keys):
    return sorted(feeders(network, **keys))


def test_each_line_from_a_source_is_a_feeder_and_an_open_one_has_no_load():
    network = sketch("S-a a-b S-c T-d b/T")
    assert feeders(network) == {"Sa": ["a", "b"], "Sc": ["c"], "Td": ["d"], "bT": []}
    *_, open_head = rows = feederopt.evaluate(network).feeders
    assert [row["substation"] for row in rows] == ["S", "S", "T", "T"]
    assert [open_head[key] for key in ("current_a", "load_kw", "loss_kw", "min_voltage_pu")] == [
        0,
        0,
        0,
        None,
    ]


@pytest.mark.parametrize(
    ("text", "changes", "expected"),
    [
        (BEHIND_A_LINE, {"a": UNLOADED}, "ab ad af ag"),
        (BEHIND_A_LINE, {}, "Sa"),  # a load on the way
        (BEHIND_A_LINE, {"Sa": {"r_ohm": 0.05, "x_ohm": 1}}, "ab ad af ag"),  # but a transformer's reactance
        ("S-a a-b a-c a-d", {"a": UNLOADED}, "Sa"),  # a mere junction
        (BEHIND_A_LINE + " S-h", {"a": UNLOADED}, "Sa Sh"),  # S has a feeder, so it is the busbar
        (BEHIND_A_LINE + " S-h h-i h-j", {"a": UNLOADED, "h": UNLOADED}, "ab ad af ag hi hj"),
        ("S-z z-a a-b a-c a-d a-e", {"a": UNLOADED, "z": UNLOADED}, "ab ac ad ae"),
        ("S-a a-b a-c", {"Sa": {"r_ohm": 0, "x_ohm": 0}}, "ab ac"),
        ("S=a a-b a-c", {"Sa": {"r_ohm": 0.001, "x_ohm": 0.001, "length_km": 0.01}}, "ab ac"),
        ("S-a a-b a-c", {"Sa": {"r_ohm": 1e-6, "x_ohm": 0}}, "Sa"),  # a breaker, and then both ways
        ("S=a S=a2 a-b", {}, "Sa"),  # a double cable
    ],
)
def test_the_structure_shows_the_busbars(text, changes, expected):
    assert heads(sketch(text, **changes)) == expected.split()


def test_a_transformer_that_is_given_as_a_line_is_listed_and_does_not_trip_with_a_feeder():
    state = feederopt.evaluate(sketch(BEHIND_A_LINE, a=UNLOADED, Sa=WINDINGS), study=FAILING)
    assert [row["transformer"] for row in state.transformers] == ["Sa"]
    assert any(
        "as substation transformers, so the feeders start behind them: Sa." in note for note in state.notes
    )
    # Four equal loads see the faults of two lines, and two see those of one.
    assert state.saifi == pytest.approx((4 * 0.2 + 2 * 0.1) / 6)


@pytest.mark.parametrize("supply", [{}, WINDINGS | {"length_km": 2}])
def test_the_supply_line_of_a_busbar_fails_like_any_other(supply):
    state = feederopt.evaluate(sketch(BEHIND_A_LINE, a=UNLOADED, Sa=supply), study=FAILING)
    assert not state.transformers
    assert any(
        "as the supply of a substation, so the feeders start behind them: Sa." in note for note in state.notes
    )
    assert state.saifi == pytest.approx(0.1 + (4 * 0.2 + 2 * 0.1) / 6)


def test_a_feeder_head_gets_a_breaker_where_the_file_has_only_fuses():
    network = sketch(BEHIND_A_LINE, a=UNLOADED, Sa=WINDINGS, bc={"protection": "fuse"})
    state = feederopt.evaluate(network, study=FAILING)
    assert state.saifi == pytest.approx((0.1 + 0.2 + 2 * 0.2 + 2 * 0.1) / 6)
    assert "A breaker is assumed where line ab, ad, af, ag leaves a busbar." in state.notes


def test_the_busbars_stay_those_of_the_given_state():
    network = sketch(BEHIND_A_LINE + " g/T", a=UNLOADED)
    fed_backwards = feederopt.evaluate(network, toggle=["Sa", "gT"])
    load_kw = {row["feeder"]: row["load_kw"] for row in fed_backwards.feeders}
    assert load_kw == {"ab": 200, "ad": 200, "af": 100, "ag": 0, "gT": 600}
    carrier = fed_backwards.feeders[-1]
    assert carrier["p_kw"] == pytest.approx(600 + fed_backwards.loss_kw)
    assert carrier["loss_kw"] == pytest.approx(fed_backwards.loss_kw)


def test_a_double_cable_counts_its_customers_once():
    state = feederopt.evaluate(sketch("S=a S=a2 a-b"), study=replace(FAILING, max_customers=150))
    assert [(each.line, each.value) for each in state.violations] == [("Sa", 200)]


class TestNamed:
    def test_heads_and_busbars_move_the_substation_down(self):
        network = sketch("S-a a-b a-c c-d")
        assert heads(network) == ["Sa"]
        assert heads(network, feeder_heads=["ab"]) == heads(network, busbars=["a"]) == ["ab", "ac"]

    def test_a_head_overrules_the_structure(self):
        assert heads(sketch(BEHIND_A_LINE, a=UNLOADED), feeder_heads=["Sa"]) == ["Sa"]

    def test_the_lines_of_a_named_busbar_are_feeders(self):
        assert heads(sketch(BEHIND_A_LINE, a=UNLOADED), busbars=["S"]) == ["Sa"]

    def test_the_limit_on_customers_and_the_reliability_table_follow(self):
        network, study = sketch("S-a a-b a-c c-d b/d"), replace(FAILING, busbars=["a"], max_customers=150)
        assert [each.line for each in feederopt.evaluate(network, study=study).violations] == ["ac"]
        assert [row["feeder"] for row in feederopt.reliability(network, study=study).feeders] == ["ab", "ac"]

    @pytest.mark.parametrize(
        ("keys", "message"),
        [
            ({"feeder_heads": ["xy"]}, "feeder_heads names line xy, which is not there"),
            ({"busbars": ["x"]}, "busbars names bus x, which is not there"),
            ({"feeder_heads": ["Sa", "cd"]}, "leaves bus c, which is on the feeder of line Sa"),
            ({"feeder_heads": ["ac"], "busbars": ["d"]}, "bus d, which is on the feeder of line ac"),
            ({"feeder_heads": ["bd"]}, "line bd, which feeds nothing and leaves no busbar"),
            ({"feeder_heads": ["ST"]}, "line ST, which has a source or a busbar at both ends"),
        ],
    )
    def test_what_cannot_be_is_refused(self, keys, message):
        with pytest.raises(InputError, match=message):
            heads(sketch("S-a a-b a-c c-d b/d S/T"), **keys)

    def test_flags_and_study_files_take_them(self, tmp_path):
        (tmp_path / "study.toml").write_text("feeder_heads = [2, 18]")
        for arguments in (("--busbars", "2"), ("--study", tmp_path / "study.toml")):
            document = run_json("evaluate", "baran33", *arguments)
            assert [row["feeder"] for row in document["feeders"]] == ["2", "18"]


class TestOwnTables:
    def test_columns_state_them_and_convert_keeps_them(self, tmp_path):
        network = sketch("S-a a-b a-c c-d c-e", a={"is_busbar": "yes", "in_substation": "Mill Lane"})
        feederopt.write(network, tmp_path / "again.xlsx")
        for each in (network, tmp_path / "again.xlsx"):
            rows = feederopt.evaluate(each).feeders
            assert [(row["feeder"], row["substation"]) for row in rows] == [
                ("ab", "Mill Lane"),
                ("ac", "Mill Lane"),
            ]

    def test_the_study_goes_before_the_file(self):
        network = sketch("S-a a-b a-c c-d c-e", ac={"is_feeder_head": 1})
        assert heads(network) == ["ab", "ac"]
        assert heads(network, feeder_heads=["Sa"]) == ["Sa"]
        assert heads(network, busbars=["c"]) == ["ab", "cd", "ce"]

    def test_a_column_of_the_users_own_is_left_alone(self, tmp_path):
        buses = "bus,vn_kv,source,p_kw,q_kvar,busbar\nS,10,1,0,0,A\na,10,0,5,1,B\n"
        lines = "line,from_bus,to_bus,r_ohm,x_ohm,closed,feeder_head\n1,S,a,1,1,1,North\n"
        assert heads(write_tables(tmp_path, buses, lines)) == ["1"]

    def test_convert_writes_what_the_breakers_of_another_format_showed(self, tmp_path):
        pp.to_json(switching_station(), str(tmp_path / "net.json"))
        run("convert", tmp_path / "net.json", tmp_path / "tables")
        rows = feederopt.evaluate(tmp_path / "tables").feeders
        assert [(row["feeder"], row["substation"]) for row in rows] == [("1", "Quay"), ("2", "Quay")]


def switching_station(kind="CB"):
    """One cable from the source, and two that go on."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 20, substation=[None, "Quay", None, None])
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 1, 1], [1, 2, 3], 1, 0.2, 0.1, 0, 0.3)
    pp.create_switches(net, [1, 1], [1, 2], "l", type=kind)
    pp.create_loads(net, [2, 3], 1.0)
    return net


def test_pandapowers_breakers_show_a_busbar():
    assert heads(switching_station("CB")) == ["1", "2"]
    assert heads(switching_station("LBS")) == ["0"]


def grid_of(vn_kv, lines, transformers, loads_mw):
    net = pp.create_empty_network()
    pp.create_buses(net, len(vn_kv), vn_kv)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, *zip(*lines, strict=True), 0.2, CABLE)
    for high, low in transformers:
        pp.create_transformer_from_parameters(net, high, low, 10, vn_kv[high], vn_kv[low], 0.5, 6, 0, 0)
    pp.create_loads(net, list(loads_mw), list(loads_mw.values()))
    return net


@pytest.mark.parametrize(
    ("vn_kv", "lines", "transformers", "loads_mw", "expected", "substations"),
    [
        # Subtransmission at 33 kV to two substations.
        (
            [33, 33, 33, 11, 11, 11, 11],
            [(0, 1), (1, 2), (3, 4), (5, 6)],
            [(1, 3), (2, 5)],
            {4: 1, 6: 1},
            "2 3",
            2,
        ),
        # The same, but most load is at 33 kV: a feeder with step-down transformers.
        (
            [33, 33, 33, 11, 11, 11, 11],
            [(0, 1), (1, 2), (3, 4), (5, 6)],
            [(1, 3), (2, 5)],
            {2: 9, 4: 1, 6: 1},
            "0",
            1,
        ),
        # A line regulator, and a service transformer with its cable.
        ([11, 11, 11, 11, 0.4, 0.4], [(0, 1), (2, 3), (4, 5)], [(1, 2), (3, 4)], {1: 1, 5: 0.01}, "0", 1),
        # A low-voltage grid by itself, behind its supply cable.
        ([11, 11, 0.4, 0.4, 0.4], [(0, 1), (2, 3), (2, 4)], [(1, 2)], {3: 0.01, 4: 0.01}, "1 2", 1),
        # A service transformer at the busbar of medium-voltage feeders is one more of them.
        (
            [11, 11, 0.4, 0.4, 0.4],
            [(0, 1), (2, 3), (2, 4)],
            [(0, 2)],
            {1: 1, 3: 0.01, 4: 0.01},
            "0 trafo:0",
            1,
        ),
    ],
)
def test_voltage_levels_show_the_substations(vn_kv, lines, transformers, loads_mw, expected, substations):
    rows = feederopt.evaluate(grid_of(vn_kv, lines, transformers, loads_mw)).feeders
    assert [row["feeder"] for row in rows] == expected.split()
    assert len({row["substation"] for row in rows}) == substations


SCRIPT = """new circuit.c basekv=34.5
new line.a bus1=sourcebus bus2=a length=1 units=km
new load.a bus1=a kv=34.5 kw=5000
new transformer.t buses=(a low) kvs=(34.5 12.47) kvas=(5000 5000) {transformer}
new line.jumper bus1=low bus2=exit switch=yes
new line.b bus1=exit bus2=b length=1 units=km
new load.b bus1=b kv=12.47 kw=500
{more}
set voltagebases=(34.5 12.47)
calcvoltagebases
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("transformer", "more", "expected"),
    [
        ("", "", ("a", "sourcebus")),
        ("sub=yes subname=Hill", "", ("jumper", "hill")),
        ("sub=yes", "new energymeter.m element=line.b", ("b", "exit")),
        ("sub=yes", "new relay.r monitoredobj=line.b", ("b", "exit")),
    ],
)
def test_opendss_marks_its_substations_and_meters(tmp_path, transformer, more, expected):
    (tmp_path / "c.dss").write_text(SCRIPT.format(transformer=transformer, more=more))
    (row,) = feederopt.evaluate(tmp_path / "c.dss").feeders
    assert (row["feeder"], row["substation"]) == expected


@pytest.mark.parametrize("stated_by", ["", "Terminal", "Feeder"])
def test_cgmes_names_its_substations_and_the_heads_of_its_feeders(tmp_path, stated_by):
    cim = CimSet(CGMES_3)
    cim.grid("grid", "S")
    for start, end in ("Sa", "ab", "ac"):
        cim.line(start + end, start, end)
        cim.load(f"load_{end}", end)
    cim.add("Feeder", "north", **({"Feeder_NormalHeadTerminal": "#ab.1"} if stated_by == "Feeder" else {}))
    if stated_by == "Terminal":
        cim.set("ab.1", "EQ", Terminal_NormalHeadFeeder="#north")
    cim.write(tmp_path)
    rows = feederopt.evaluate(tmp_path).feeders
    assert [row["name"] for row in rows] == (["ab", "ac"] if stated_by else ["Sa"])
    assert {row["substation"] for row in rows} == {"station"}


def chains(feeder_count, length):
    """Behind one transformer that is given as a line."""
    count = 2 + feeder_count * length
    to_bus = np.arange(1, count)
    from_bus = np.where((to_bus - 2) % length == 0, 1, to_bus - 1)
    from_bus[0] = 0
    ids, none = tuple(map(str, range(count))), np.zeros(0, np.int64)
    return feederopt.Network(
        name="chains",
        buses=Buses(id=ids, vn_kv=np.full(count, 10.0), source=np.arange(count) == 0),
        loads=Loads(id=ids[2:], bus=to_bus[1:], p_kw=np.ones(count - 2), q_kvar=np.zeros(count - 2)),
        lines=Lines(id=ids[1:], from_bus=from_bus, to_bus=to_bus, r_ohm=0.1, x_ohm=0.1),
        switches=Switches(id=(), line=none, closed=none > 0),
    )


@pytest.mark.slow
@pytest.mark.parametrize("grown", [(1000, 100), (100, 1000)])
def test_finding_them_takes_time_in_proportion_to_the_size(grown):
    def seconds(size):
        network, start = chains(*size), time.process_time()
        assert len(stations_of(network).heads) == size[0]
        return time.process_time() - start

    assert min(seconds(grown) for _ in range(3)) < 30 * min(seconds((100, 100)) for _ in range(3))


def test_the_swedish_network_has_its_breakers_behind_its_transformers(reference):
    study = replace(FAILING, assumed_failure_rate=0.05)
    state = feederopt.evaluate(reference / "networks/malmer533_hi", study=study)
    assert [row["transformer"] for row in state.transformers] == ["1", "2", "3"]
    # Each customer sees the faults of every closed line on their own feeder, and no others.
    lines_on = {
        row["feeder"]: sum(bus["feeder"] == row["feeder"] for bus in state.buses) for row in state.feeders
    }
    interruptions = sum(0.05 * lines_on[row["feeder"]] * row["customers"] for row in state.feeders)
    assert state.saifi == pytest.approx(interruptions / sum(row["customers"] for row in state.feeders))
    assert state.saifi == pytest.approx(1.95, abs=0.005)
