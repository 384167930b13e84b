"""Names, the decision first, and no setting that does nothing in silence."""

import csv

import pandapower as pp
import pytest
from builders import sketch
from commands import run, run_json
from pandapower_checks import ring

import feederopt
from feederopt import InputError, Study
from feederopt.cli import EXAMPLES
from feederopt.model.result import Progress
from feederopt.report.wording.progress import describe_progress


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    net = ring()
    net.switch["closed"] = net.switch.index != 5
    net.load.loc[0, "p_mw"] = 9.0
    net.line.loc[0, "length_km"] = 9.0
    net.bus["name"] = ["Grid", "Busbar", "Mill", "School", "Harbour"]
    net.line["name"] = ["West", "North", "East", "East"]
    net.switch["name"] = [f"LBS {letter}" for letter in "ABCDEFGG"]
    pp.to_json(net, path := tmp_path_factory.mktemp("named") / "net.json")
    return path


def test_each_switch_is_shown_with_its_name_line_and_buses(named, tmp_path):
    closing = run_json("optimize", named)["switching"][0]
    assert closing == {
        **{"action": "close", "switch": "5", "name": "LBS F", "line": "2", "from_bus": "3", "to_bus": "4"},
        **{"at_bus": "4", "line_name": "East", "from_bus_name": "School", "to_bus_name": "Harbour"},
    }
    text = run(
        "optimize", named, "--report", tmp_path / "report.html", "--export", tmp_path / "tables"
    ).stdout
    place = "switch 5 (LBS F) at bus 4 (Harbour), on line 2 (East) to bus 3 (School)"
    assert place in " ".join(text.split()) and place in (tmp_path / "report.html").read_text("utf-8")
    (step,) = csv.DictReader((tmp_path / "tables/sequence.csv").read_text("utf-8-sig").splitlines())
    assert (step["close_name"], step["close_line"], step["close_to_bus_name"]) == ("LBS F", "2", "Harbour")
    outages = {row["name"]: row for row in run_json("contingency", named)["outages"]}
    assert outages["North"]["switching"] == [closing]


def test_options_take_names_that_are_unique(named):
    assert run_json("optimize", named, "--lock", "LBS F")["operations"] == 0
    assert run_json("optimize", named, "--outage", "North")["after"]["open"] == ["2", "3"]
    assert run_json("evaluate", named, "--open", "LBS A")["open"] == ["0"]
    assert "named 'LBS G': 6, 7" in run("optimize", named, "--lock", "LBS G", exit_code=2).stderr
    with pytest.raises(InputError, match="more than one line is named 'East'"):
        feederopt.optimize(named, Study(outage=["East"]))


def test_tables_carry_names_and_an_id_wins_over_one():
    network = sketch("S-a a-b b/S", Sa={"name": "ab"}, bS={"name": "Tie"}, b={"name": "Farm"})
    assert feederopt.evaluate(network, ["ab"]).open == ("ab",) and not network.notes
    closing = feederopt.optimize(network).switching[0]
    assert (closing.name, closing.from_bus_name, closing.to_bus_name) == ("Tie", "Farm", None)


def test_the_decision_comes_first_and_the_cost_only_as_the_objective(tmp_path):
    text = run("optimize", "baran33", "--report", tmp_path / "report.html").stdout
    assert text.splitlines()[1].startswith(
        "Make 8 switch operations. Losses: from 202.7 kW to 139.6 kW (-31.1%)."
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Cost" not in text and "Cost" not in page
    assert page.index("<details>") < page.index("loss_weight") and page.index("v_min_pu") < page.index(
        "<details>"
    )


@pytest.mark.parametrize(
    ("arguments", "study", "key"),
    [
        ("optimize baran33 --energy-price 0.1", "", "energy_price"),
        ("evaluate paper12 --switching-hours 2", "", "switching_h"),
        ("optimize baran33 --reliability protection", "", "reliability"),
        ("optimize paper12 --ease-limits --max-saidi inf --max-saifi inf", "", "ease_limits"),
        ("optimize paper12 --operable line,bus", "", "operable_switches"),
        ("optimize paper12 --seed 3", "", "seed"),
        ("optimize paper12 --method aeo --iterations 2 --threads 2", "", "threads"),
        ("reliability paper12 --v-min 0.99", "", "v_min_pu"),
        ("optimize paper12 --objective loss", "loss_weight = 2", "loss_weight"),
        ("optimize paper12", "assumed_repair_h = 2", "assumed_repair_h"),
        ("optimize baran33", "max_loading_percent = 50", "max_loading_percent"),
        ("evaluate paper12 --reliability protection", "remote_switching_h = 0.2", "remote_switching_h"),
        ("pareto paper12", "operation_cost = 2", "operation_cost"),
        ("contingency paper12", "max_operations = 2", "max_operations"),
    ],
)
def test_a_setting_without_effect_gets_a_note(arguments, study, key, tmp_path):
    (tmp_path / "study.toml").write_text(study)
    notes = run_json(*arguments.split(), "--study", tmp_path / "study.toml")["notes"]
    assert [note.split()[0] for note in notes if "no effect" in note] == [key]


def test_settings_with_effect_get_no_such_note():
    flags = "--reliability protection --switching-hours 2 --operation-cost 1 --max-operations 2 --v-min 0.8"
    flags += " --max-saidi inf --max-saifi inf"
    assert not [
        note for note in run_json("optimize", "paper12", *flags.split())["notes"] if "no effect" in note
    ]


def test_progress_says_what_is_going_on():
    assert (
        describe_progress(Progress("anneal", None, 946.46, None, "loss"), 6)
        == "Searching, 6 s, best so far 946.5 kW"
    )
    reports = []
    feederopt.contingency("paper12", progress=reports.append)
    assert describe_progress(reports[-1], 2) == "Restoring each outage, 2 s, 100% done"


@pytest.mark.parametrize("command", [command.__name__ for command in EXAMPLES])
def test_the_help_of_each_command_has_topics_and_an_example(command):
    text = run(command, "--help").stdout
    assert f"Example: feederopt {command}" in text and "Output" in text
