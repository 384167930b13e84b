import pandapower as pp
import pytest
from pandapower_checks import solve
from random_feeders import BASES

import feederopt
from feederopt import Study

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


def station(bay=("CB",), parallel=False):
    """Two busbars with a feeder each, an open coupler between them, and an open tie at the far ends."""
    net = pp.create_empty_network()
    grid = pp.create_bus(net, 110)
    pp.create_ext_grid(net, grid)
    busbars, ends = [pp.create_bus(net, 20) for _ in range(2)], []
    for busbar in [*busbars, *busbars[:parallel]]:
        pp.create_transformer(net, grid, busbar, "25 MVA 110/20 kV")
    for busbar in busbars:
        ends.append(pp.create_bus(net, 20))
        pp.create_switch(net, busbar, pp.create_line(net, busbar, ends[-1], 1, CABLE), "l")
        pp.create_load(net, ends[-1], 4.0)
        pp.create_load(net, busbar, 7.0)
    pp.create_switch(net, ends[0], pp.create_line(net, *ends, 1, CABLE), "l", closed=False)
    way = [busbars[0], *(pp.create_bus(net, 20) for _ in bay[1:]), busbars[1]]
    for start, end, kind in zip(way, way[1:], bay, strict=False):
        pp.create_switch(net, start, end, "b", closed=False, type=kind)
    return net


def outages(net, **study):
    return {row["line"]: row for row in feederopt.contingency(net, study=Study(**study), threads=1).outages}


@pytest.mark.parametrize("cap", [None, 3])
@pytest.mark.parametrize("bay", [("CB",), ("DS", "CB", "DS")])
def test_a_transformers_outage_closes_the_coupler(bay, cap):
    net = station(bay)
    rows = outages(net, restoration_operations=cap)
    couplers = net.switch.index[net.switch.et == "b"]
    assert (rows["trafo:0"]["dark_kw"], rows["trafo:0"]["unreachable_kw"]) == (0, 0)
    assert set(rows["trafo:0"]["close"]) == set(map(str, couplers))
    assert rows["0"]["close"] == ["2"], "a line's outage has only the tie"
    net.switch.loc[couplers, "closed"], net.trafo.loc[0, "in_service"] = True, False
    solve(net)
    assert rows["trafo:0"]["max_loading_percent"] == pytest.approx(
        net.res_trafo.loading_percent.max(), rel=1e-5
    )


def test_a_coupler_that_is_locked_out_or_a_lone_disconnector_stays_open():
    network = feederopt.read(station())
    coupler = network.lines.id[network.switches.line[network.switches.row_of["3"]]]
    for rows in (outages(network, lock=["3"]), outages(network, outage=[coupler]), outages(station(("DS",)))):
        # Through the tie, the cable can supply the feeder but not the busbar.
        assert (rows["trafo:0"]["dark_kw"], rows["trafo:0"]["unreachable_kw"]) == (7000, 0)


def test_a_coupler_never_puts_two_transformers_in_parallel():
    row = outages(station(parallel=True), restoration_operations=3, max_loading_percent=42)["trafo:0"]
    assert not row["within_limits"]
    assert "3" not in row["close"]


@pytest.mark.slow
def test_an_unbalanced_substation(tmp_path):
    text = "clear\nnew circuit.two basekv=69 bus1=grid mvasc3=800 mvasc1=700\n"
    for name in "ab":
        text += (
            f"new transformer.{name} buses=[grid {name}] conns=[delta wye] kvs=[69 12.47] kvas=[9000 9000]\n"
        )
        text += f"new load.{name} bus1={name}.1 phases=1 kv=7.2 kw=900 pf=0.95\n"
    (path := tmp_path / "two.dss").write_text(
        text + "new line.c bus1=a bus2=b switch=yes\nopen line.c\n" + BASES
    )
    rows = outages(path, restoration_operations=1)
    assert [(row["interrupted_kw"], row["dark_kw"], row["close"]) for row in rows.values()] == [
        (900, 0, ["c"])
    ] * 2
