"""Tap changers and shunts that regulate or are adjusted, against PowSyBl at each step."""

import pytest
from cgmes_peer import powsybl_flow, powsybl_loss_kw
from cgmes_sets import CGMES_2, CGMES_3, CimSet

import feederopt
from feederopt import Study

ACTING = Study(controls="acting")


def substation(namespace=CGMES_2, tapped_end=1, increment=1.5):
    model = CimSet(namespace)
    model.node("H", 110, busbar=True)
    model.node("A", busbar=True)
    model.grid("grid", "H", 110.0)
    model.transformer("T", ("H", 110, 2.0, 55.0), ("A", 20, 0.0, 0.0))
    model.tap(f"T_end{tapped_end}", 0, RatioTapChanger_stepVoltageIncrement=increment)
    for number, (start, end) in enumerate(("AB", "BC", "CD", "DA"), 1):
        model.switch(f"S{number}", start, f"{start}{end}", is_open=number == 4)
        model.line(f"L{number}", f"{start}{end}", end)
    for node in "BCD":
        model.load(f"load{node}", node, 2.0, 1.0)
    model.equipment("LinearShuntCompensator", "bank", ["C"], LinearShuntCompensator_bPerSection=0.002)
    model.set(
        "bank",
        "EQ",
        ShuntCompensator_maximumSections=4,
        ShuntCompensator_normalSections=0,
        ShuntCompensator_nomU=20,
    )
    model.set("bank", ShuntCompensator_sections=0, RegulatingCondEq_controlEnabled=False)
    return model


def regulate_tap(model, tap, terminal, kv, band_kv, mode="voltage"):
    model.add("TapChangerControl", "relay", RegulatingControl_Terminal=f"#{terminal}")
    model.set("relay", "EQ", RegulatingControl_mode=f".RegulatingControlModeKind.{mode}")
    model.set(
        "relay",
        RegulatingControl_enabled=True,
        RegulatingControl_targetValue=kv,
        RegulatingControl_targetDeadband=band_kv,
    )
    model.set(tap, "EQ", TapChanger_TapChangerControl="#relay", TapChanger_ltcFlag=True)
    model.set(tap, TapChanger_controlEnabled=True)


def voltage_kv(folder, load):
    network = powsybl_flow(folder)
    return network.get_buses().v_mag[network.get_loads().bus_id[load]]


@pytest.mark.parametrize(
    ("end", "increment", "band_kv"), [(1, 1.5, 0.5), (2, 1.5, 0.5), (1, -1.5, 0.5), (1, 1.5, 0.0)]
)
def test_a_tap_changer_stops_at_the_first_step_within_its_band(tmp_path, end, increment, band_kv):
    model, tap = substation(tapped_end=end, increment=increment), f"T_end{end}_tap"
    regulate_tap(model, tap, "loadC.1", 19.7, band_kv)
    network = feederopt.read(model.write(tmp_path / "given"))
    state = feederopt.evaluate(network, study=ACTING)
    feederopt.write(network, tmp_path / "settled", state.configuration)
    half_band_kv = band_kv / 2 or 0.19
    assert not state.hunting
    assert voltage_kv(tmp_path / "settled", "loadC") == pytest.approx(19.7, abs=half_band_kv)
    assert state.loss_kw == pytest.approx(powsybl_loss_kw(tmp_path / "settled"), rel=1e-6)
    model.set(tap, TapChanger_step=state.taps[f"_{tap}"] + (1 if state.taps[f"_{tap}"] < 6 else -1))
    assert voltage_kv(model.write(tmp_path / "short"), "loadC") < 19.7 - half_band_kv


def test_a_shunt_regulates_and_another_mode_is_named(tmp_path):
    model = substation()
    model.regulate("bank", 19.2)
    model.set("bank_control", RegulatingControl_targetDeadband=0.4)
    regulate_tap(model, "T_end1_tap", "T.2", 1.0, 0.5, mode="reactivePower")
    network = feederopt.read(model.write(tmp_path / "given"))
    state = feederopt.evaluate(network, study=ACTING)
    feederopt.write(network, tmp_path / "settled", state.configuration)
    assert state.taps == {"_T_end1_tap": 6} and 0 < state.capacitors["_bank"] < 4
    assert voltage_kv(tmp_path / "settled", "loadC") == pytest.approx(19.2, abs=0.2)
    assert any("do not act: that of _T_end1_tap" in note for note in state.notes)
    assert any("--controls acting" in note for note in feederopt.evaluate(network).notes)


@pytest.mark.parametrize("namespace", [CGMES_2, CGMES_3])
def test_the_new_hypothesis_has_the_adjusted_steps(tmp_path, namespace):
    network = feederopt.read(substation(namespace).write(tmp_path / "given"))
    result = feederopt.optimize(network, Study(adjust=["taps", "capacitors"], v_max_pu=1.05))
    feederopt.write(network, tmp_path / "best", result.configuration)
    assert {each.id for each in result.adjustments} == {"_T_end1_tap", "_bank"}
    assert all(("off_load" in step.flags) == bool(step.taps) for step in result.sequence)
    assert result.after.loss_kw == pytest.approx(powsybl_loss_kw(tmp_path / "best"), rel=1e-6)
