"""Each format's own emergency limits."""

import math

import pytest
from builders import write_tables
from cgmes_sets import ring as cgmes_ring
from commands import run
from matpower_cases import SMALL
from pandapower_checks import ring

import feederopt
from feederopt import Study


def percents(network):
    found = zip(network.lines.id, network.lines.emergency_loading_percent.tolist(), strict=True)
    return {line: round(percent, 1) for line, percent in found if not math.isnan(percent)}


WIRE = "gmrac=0.01 diam=0.5 rac=0.3 runits=mi radunits=in gmrunits=ft"
PLACE = "nconds=1 nphases=1 cond=1 x=0 h=20 units=ft"
PLATE = "kvs=[12.47 0.48] kvas=[1000 1000]"
LIBRARY = f"""new circuit.c basekv=12.47
new linecode.normal r1=1 normamps=200
new linecode.both r1=1 normamps=200 emergamps=250
new wiredata.normal {WIRE} normamps=300
new wiredata.both {WIRE} normamps=300 emergamps=330
new linegeometry.normal {PLACE} wire=normal
new linegeometry.both {PLACE} wire=both
new linegeometry.own {PLACE} wire=normal emergamps=360
new linespacing.s nconds=1 nphases=1 x=[0] h=[20] units=ft
new xfmrcode.plain {PLATE}
new xfmrcode.stated {PLATE} emerghkva=1500
"""
# Each with its emergency rating in percent. The normal one of a transformer is 110% unless stated.
ELEMENTS = [
    ("line", "normamps=100", None),
    ("line", "emergamps=120 normamps=100", 120),
    ("line", "normamps=400 emergamps=600", 150),
    ("line", "linecode=normal", None),
    ("line", "linecode=both", 125),
    ("line", "linecode=both normamps=100", None),
    ("line", "emergamps=222 linecode=normal", None),
    ("line", "geometry=normal", None),
    ("line", "geometry=both", 110),
    ("line", "geometry=own", 120),
    ("line", "phases=1 spacing=s wires=[both]", 110),
    ("line", "emergamps=500", None),
    ("reactor", "x=1 normamps=100", None),
    ("reactor", "x=1 normamps=100 emergamps=130", 130),
    ("transformer", PLATE, None),
    ("transformer", f"{PLATE} normhkva=1000 emerghkva=1300", 130),
    ("transformer", f"{PLATE} emerghkva=1500", 136.4),
    ("transformer", f"emerghkva=1300 {PLATE}", None),
    ("transformer", "xfmrcode=plain", None),
    ("transformer", "xfmrcode=stated", 136.4),
]


def test_opendss_gives_what_the_script_states_and_no_default(tmp_path):
    script, expected = LIBRARY, {}
    for number, (kind, properties, percent) in enumerate(ELEMENTS):
        ends = f"buses=[sourcebus b{number}]" if kind == "transformer" else f"bus1=sourcebus bus2=b{number}"
        script += f"new {kind}.e{number} {properties} {ends}\n"
        expected |= {f"{kind}.e{number}".removeprefix("line."): percent} if percent else {}
    (tmp_path / "c.dss").write_text(script + "set emergvminpu=0.92\n")
    network = feederopt.read(tmp_path / "c.dss")
    assert percents(network) == expected
    assert "The EmergAmps of line e11 is not used, since it has no NormAmps." in network.notes
    assert network.buses.emergency_v_min_pu[0] == 0.92 and math.isnan(network.buses.emergency_v_max_pu[0])


@pytest.mark.parametrize(
    ("rates", "percent"), [("5 6 7", 140), ("5 6 0", 120), ("5 0 0", None), ("0 6 7", None)]
)
def test_matpower_gives_rate_c_or_else_rate_b(tmp_path, rates, percent):
    (tmp_path / "case.m").write_text(SMALL.replace("5 0 0 0.98", f"{rates} 0.98"))
    network = feederopt.read(tmp_path / "case.m")
    assert percents(network).get("2") == percent
    assert any("has no RATE_A" in note for note in network.notes) == (rates == "0 6 7")


def test_pandapower_gives_the_limits_of_its_contingency_analysis():
    net = ring()
    net.line.loc[0, "max_loading_percent_nminus1"] = 130.0
    net.line.loc[1, "max_loading_nminus1_percent"] = 120.0
    net.bus["min_vm_nminus1_pu"], net.bus["max_vm_nminus1_pu"] = 0.88, 1.12
    network = feederopt.read(net)
    assert percents(network) == {"0": 130, "1": 120}
    assert (network.buses.emergency_v_min_pu[0], network.buses.emergency_v_max_pu[0]) == (0.88, 1.12)


def test_cgmes_gives_the_temporary_limit_that_lasts_longest(tmp_path):
    model = cgmes_ring()

    def temporary(terminal, value, seconds, kind="CurrentLimit", **more):
        model.limit(terminal, value, kind, limit_type := f"for{seconds}")
        model.set(limit_type, "EQ", OperationalLimitType_kind=".LimitKind.tatl", **more)
        model.set(limit_type, "EQ", OperationalLimitType_acceptableDuration=seconds)

    for line in ("L1.1", "L2.1", "L3.1"):
        model.limit(line, 200)
        temporary(line, 300, 600)
    temporary("L1.1", 240, 1200)
    model.limit("S2.1", 250)  # in the bay of L2, and without a temporary limit
    model.limit("L3.1", 210, limit_type="tc")
    model.limit("L4.1", 200)
    temporary("L4.1", 400, 20)
    temporary("loadD.1", 17, 3600, "VoltageLimit", OperationalLimitType_direction=".Direction.low")
    network = feederopt.read(model.write(tmp_path))
    assert percents(network) == {"_L1": 120, "_L2": 125, "_L3": 150}
    assert network.buses.emergency_v_min_pu[3] == 0.85


BUSES = "bus,vn_kv,source,p_kw,q_kvar,emergency_v_min_pu\nS,10,1,0,0,\nA,10,0,100,50,0.85\nB,10,0,200,80,\n"
LINES = """line,from_bus,to_bus,r_ohm,x_ohm,closed,max_i_a,s_max_kva,{},emergency_s_kva
1,S,A,0.5,0.4,1,200,,250,
2,A,B,0.6,0.3,1,200,3000,300,3600
3,B,S,0.7,0.2,0,200,,150,
4,A,B,0.9,0.2,0,,,300,
"""


@pytest.mark.parametrize("header", ["emergency_i_a", "Emergency rating (A)"])
def test_tables_hold_them_and_convert_keeps_them(tmp_path, header):
    folder = write_tables(tmp_path / "net", BUSES, LINES.format(header))
    run("convert", folder, tmp_path / "again")
    for network in map(feederopt.read, (folder, tmp_path / "again")):
        assert percents(network) == {"1": 125, "2": 120, "3": 75}
        assert network.buses.emergency_v_min_pu[1] == 0.85
    notes = " ".join(feederopt.contingency(folder, study=Study(emergency_loading_percent="own")).notes)
    assert "the file's own for 2 of 3 lines: 120 to 125%" in notes
    assert "of 1 line is tighter than the normal one, and is not taken" in notes
    assert "emergency_i_a is not used, since they have no max_i_a: 1" in notes


def test_a_switch_bounds_the_emergency_rating_of_its_line(tmp_path):
    folder = write_tables(
        tmp_path,
        BUSES,
        LINES.format("emergency_i_a").replace("r_ohm", "R (ohm)").replace("from_bus", "Sending end"),
    )
    (folder / "switches.csv").write_text("switch,line,closed,max_i_a\nK1,1,1,220\nK2,2,1,100\n")
    assert percents(feederopt.read(folder)) == {"1": 110, "2": 100, "3": 75}


def test_a_negative_rating_is_refused(tmp_path):
    folder = write_tables(tmp_path, BUSES, LINES.format("emergency_i_a").replace("250", "-250"))
    with pytest.raises(feederopt.InputError, match=r"emergency_i_a.*-250 is negative"):
        feederopt.read(folder)
