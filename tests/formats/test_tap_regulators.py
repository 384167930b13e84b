"""power-grid-model's tap regulators and shunts, against power-grid-model itself."""

import json

import msgpack
import pytest
from grid_model_peer import document, loss_kw, save, solve, with_open

import feederopt
from feederopt import Study

PLATE = {
    "from_status": 1,
    "to_status": 1,
    "uk": 0.12,
    "i0": 0.001,
    "winding_from": 1,
    "winding_to": 1,
    "clock": 0,
}


def substation(first=None, regulator=None):
    """A transformer, a ring, and a second regulated transformer on that ring."""
    line = {"from_status": 1, "to_status": 1, "r1": 1.5, "x1": 1.0, "c1": 0.0, "tan1": 0.0}
    taps = {"tap_side": 0, "tap_min": -9, "tap_max": 9, "tap_nom": 0}
    high = {"id": 20, "from_node": 1, "to_node": 2, "u1": 110e3, "u2": 20e3, "sn": 20e6, "pk": 9e4, "p0": 1e4}
    low = {"id": 21, "from_node": 4, "to_node": 6, "u1": 20e3, "u2": 400.0, "sn": 1e6, "pk": 9e3, "p0": 500.0}
    controlling = {"status": 1, "control_side": 1}
    return {
        "node": [
            {"id": 1, "u_rated": 110e3},
            *({"id": key, "u_rated": 20e3} for key in (2, 3, 4, 5)),
            {"id": 6, "u_rated": 400.0},
        ],
        "line": [
            line | {"id": 10 + row, "from_node": start, "to_node": end, "to_status": int(row != 3)}
            for row, (start, end) in enumerate([(2, 3), (3, 4), (4, 5), (5, 2)])
        ],
        "transformer": [
            PLATE | taps | high | {"tap_size": 1500.0, "uk_min": 0.11, "uk_max": 0.135} | (first or {}),
            PLATE | taps | low | {"tap_size": 250.0, "tap_pos": 2},
        ],
        "source": [{"id": 30, "node": 1, "status": 1, "u_ref": 1.0}],
        "sym_load": [
            {
                "id": 40 + node,
                "node": node,
                "status": 1,
                "type": 0,
                "p_specified": p_w,
                "q_specified": p_w / 2,
            }
            for node, p_w in ((3, 1e6), (4, 2e6), (5, 2e6), (6, 5e5))
        ],
        "shunt": [{"id": 50, "node": 4, "status": 0, "g1": 0.0, "b1": 4e-3, "g0": 0.0, "b0": 0.0}],
        "transformer_tap_regulator": [
            controlling
            | {"id": 60, "regulated_object": 20, "u_set": 20.8e3, "u_band": 450.0}
            | (regulator or {}),
            controlling | {"id": 61, "regulated_object": 21, "u_set": 400.0, "u_band": 12.0},
        ],
    }


@pytest.mark.parametrize(
    ("first", "regulator"),
    [
        ({}, {}),
        ({"tap_min": 9, "tap_max": -9, "tap_pos": 1}, {}),
        ({"tap_side": 1, "tap_size": 270.0}, {}),
        ({}, {"line_drop_compensation_r": 1.0, "line_drop_compensation_x": 2.0}),
        ({}, {"status": 0}),
    ],
)
def test_they_settle_as_in_power_grid_model(tmp_path, first, regulator):
    data = substation(first, regulator)
    network = feederopt.read(save(data, tmp_path / "net.json"))
    for opened in ("10:to", "12:to", "13:to"):
        state = feederopt.evaluate(network, [opened], study=Study(controls="acting"))
        theirs = solve(with_open(data, {opened}), tap_changing_strategy="any_valid_tap")
        for key, position in zip(("20", "21"), theirs["transformer_tap_regulator"]["tap_pos"], strict=True):
            assert state.taps[key] == (0 if position == -128 else position)
        assert state.loss_kw == pytest.approx(loss_kw(theirs), rel=1e-6)


@pytest.mark.parametrize("suffix", [".json", ".msgpack"])
def test_the_written_dataset_has_the_taps_and_the_shunt(tmp_path, suffix):
    given, written = tmp_path / f"net{suffix}", tmp_path / f"best{suffix}"
    dump, load = (
        (msgpack.packb, msgpack.unpackb)
        if suffix == ".msgpack"
        else (lambda data: json.dumps(data).encode(), json.loads)
    )
    given.write_bytes(dump(document(substation())))
    network = feederopt.read(given)
    result = feederopt.optimize(network, Study(adjust=["taps", "capacitors"], v_max_pu=1.06))
    feederopt.write(network, written, result.configuration)
    data = load(written.read_bytes())["data"]
    assert {each.id for each in result.adjustments} == {"20", "21", "50"}
    assert [row["tap_pos"] for row in data["transformer"]] == list(result.after.taps.values())
    assert result.after.loss_kw == pytest.approx(loss_kw(solve(data)), rel=1e-6)


def test_a_regulator_that_faces_the_source_is_named_and_does_not_act(tmp_path):
    path = save(substation(regulator={"control_side": 0, "u_set": 100e3}), tmp_path / "net.json")
    state = feederopt.evaluate(path, study=Study(controls="acting"))
    assert state.taps["20"] == 0
    assert any("regulator 60 (its control_side faces the source)" in note for note in state.notes)
