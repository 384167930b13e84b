"""What each command writes is what it prints as JSON."""

import csv
import shutil
from pathlib import Path

import openpyxl
import pandapower as pp
import pytest
from builders import BUSES, LINES, write_tables
from commands import run, run_json
from pandapower_checks import loss_kw, ring, solve

import feederopt
from feederopt.cli.options import split_ids
from feederopt.formats.results import MOST_CELL_LETTERS, write_rows
from feederopt.model.rows import EXPORTED_TABLES

CURVE = Path(__file__).parents[2] / "docs/examples/curve.csv"


def switching(key, rows):
    return [each for row in rows for each in row[key]]


# By command: its flags, and for each table the rows of the JSON that it holds.
COMMANDS = {
    "evaluate": (
        ("--v-min", 0.9995),
        lambda d: {
            "bus_results": d["buses"],
            "line_results": d["lines"],
            "violation_results": d["violations"],
            "feeder_results": d["feeders"],
        },
    ),
    "reliability": (
        (),
        lambda d: {
            "system_reliability": [{key: d[key] for key in ("saifi", "saidi", "caidi", "asai", "ens_mwh")}],
            "feeder_reliability": d["feeders"],
            "bus_reliability": d["buses"],
            "line_reliability": d["lines"],
        },
    ),
    "contingency": (
        (),
        lambda d: {
            "outage_results": d["outages"],
            "outage_switching": switching("switching", d["outages"]),
            "outage_sequence": [
                operation | {key: step[key] for key in ("restored_kw", "dark_kw", "flags", "min_voltage_pu")}
                for step in switching("sequence", d["outages"])
                for operation in step["switching"]
            ],
        },
    ),
    "pareto": ((), lambda d: {"front_results": d["points"], "compromise_switching": d["switching"]}),
    "schedule": (
        ("--profiles", CURVE),
        lambda d: {
            "schedule_results": [d["today"], d["fixed"], d["schedule"]],
            "period_results": d["periods"],
            "period_switching": switching("switching", d["periods"]),
            "period_sequence": switching("sequence", d["periods"]),
        },
    ),
    "hosting": (
        ("--buses", "7,12"),
        lambda d: {"hosting_results": d["buses"], "hosting_switching": switching("switching", d["buses"])},
    ),
}


def read_table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def assert_holds(cells, row):
    for key, value in row.items():
        if isinstance(value, dict):
            assert_holds(cells, {f"{key}_{inner}": each for inner, each in value.items()})
        elif isinstance(value, list) and key not in ("switching", "sequence"):
            assert split_ids(cells[key]) == value
        elif value is None and key in ("limited_by", "broken_limit", "work"):
            assert not any(cell for name, cell in cells.items() if name.startswith(f"{key}_"))
        elif not isinstance(value, list):
            assert cells[key] == ("" if value is None else str(value))


@pytest.mark.parametrize("command", COMMANDS)
def test_the_tables_hold_the_rows_of_the_json(command, tmp_path):
    flags, tables_in = COMMANDS[command]
    tables = tables_in(run_json(command, "paper12", *flags, "--export", tmp_path))
    assert {file.stem for file in tmp_path.iterdir()} == set(tables) <= set(EXPORTED_TABLES[command])
    for name, rows in tables.items():
        assert rows, name
        for cells, row in zip(read_table(tmp_path / f"{name}.csv"), rows, strict=True):
            assert_holds(cells, row)


@pytest.mark.slow
def test_exports_beside_a_network_are_not_read_as_part_of_it(tmp_path):
    feederopt.convert("paper12", tmp_path)
    before = run_json("evaluate", tmp_path)
    for command, (flags, _) in COMMANDS.items():
        run(command, tmp_path, *flags, "--export", tmp_path)
    assert run_json("evaluate", tmp_path) == before


@pytest.mark.parametrize("command", COMMANDS)
def test_no_export_replaces_an_input(command, tmp_path):
    study = tmp_path / f"{EXPORTED_TABLES[command][-1]}.csv"
    study.write_text("v_min_pu = 0.8\n")
    outcome = run(
        command, "paper12", *COMMANDS[command][0], "--study", study, "--export", tmp_path, exit_code=2
    )
    assert "overwrite an input" in outcome.stderr and not outcome.stdout


def test_in_python_each_state_spares_the_inputs(tmp_path):
    shutil.copy(CURVE, curve := tmp_path / "bus_results.csv")
    network = feederopt.read("paper12")
    for state in (
        feederopt.evaluate(network, profiles=curve),
        feederopt.optimize(network, profiles=curve).before,
    ):
        assert type(state) is feederopt.Evaluation
        for write, path in ((state.export, tmp_path), (state.write_report, curve)):
            with pytest.raises(feederopt.InputError, match="overwrite an input"):
                write(path)


def test_ids_stay_text_and_a_list_of_them_can_be_given_to_open(tmp_path):
    lines = LINES.replace("\n2,", '\n"=1+1, <b>",')
    net = write_tables(tmp_path / "net", BUSES, lines)
    run("contingency", net, "--open", '"=1+1, <b>"', "--export", tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")["outage_switching"]
    assert {(cell.value, cell.data_type) for cell in sheet["C"][1:]} == {("=1+1, <b>", "s")}
    run("contingency", net, "--open", '"=1+1, <b>"', "--export", tmp_path)
    assert {row["switch"] for row in read_table(tmp_path / "outage_switching.csv")} == {"'=1+1, <b>"}
    closed = read_table(tmp_path / "outage_results.csv")[0]["close"]
    assert run_json("evaluate", net, "--open", closed)["open"] == ["=1+1, <b>"]


def test_a_text_too_long_for_a_cell_is_not_cut_short(tmp_path):
    with pytest.raises(feederopt.InputError, match=r"row 2 of outages .* Write CSV files"):
        write_rows({"outages": [{"dark_buses": "x" * (MOST_CELL_LETTERS + 1)}]}, tmp_path / "out.xlsx")


@pytest.mark.slow
def test_pareto_writes_the_compromise_and_says_so(tmp_path):
    file, written = str(tmp_path / "net.json"), tmp_path / "front.json"
    pp.to_json(ring(), file)
    flags = ("pareto", file, "--objectives", "loss,balance", "--toggle", "0,3", "--output", written)
    outcome = run(*flags, "--v-min", 1.09, "--export", tmp_path, exit_code=3)
    assert "is not written" in outcome.stderr and not written.exists()
    assert (tmp_path / "front_results.csv").read_text() == "point,loss,balance,operations,open,compromise\n"
    assert "with the suggested compromise" in run(*flags).stderr
    loss = run_json(*flags)["compromise"]["loss"]
    assert loss == pytest.approx(loss_kw(solve(pp.from_json(str(written)))), rel=1e-6)


def test_a_plot_needs_a_known_suffix(tmp_path):
    outcome = run("evaluate", "paper12", "--plot", tmp_path / "net.pdf", exit_code=2)
    assert "PNG or SVG" in outcome.stderr and not outcome.stdout


@pytest.mark.slow
@pytest.mark.parametrize("command", ["optimize", *COMMANDS])
def test_each_command_draws_its_picture(command, tmp_path):
    run(command, "paper12", *COMMANDS.get(command, [()])[0], "--plot", tmp_path / "plot.svg")
    assert "<path" in (tmp_path / "plot.svg").read_text()
