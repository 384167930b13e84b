"""A flag that two commands take is taken by all that study a network, unless a reason stands here."""

import inspect
from collections import Counter

import pytest
import typer

import feederopt
from feederopt.cli import app
from feederopt.model.study import STUDY_KEYS

OF_ONE_STATE = "evaluate reliability contingency"
# Each row has flags, the commands that lack them, and why.
REASONS = [
    ("--open --toggle", "batch", "ids belong to one network"),
    ("--report --export --plot", "batch", "it has many answers, and writes their summary and their JSON"),
    ("--output", "contingency schedule hosting", "it finds a state for each outage, period or bus"),
    ("--output", "reliability", "it changes nothing, and evaluate writes the same state"),
    ("--objective", "reliability contingency hosting", "what it computes is fixed"),
    ("--objective", "pareto", "it takes --objectives"),
    ("--operation-cost --max-operations --adjust", OF_ONE_STATE, "it chooses no normal state"),
    ("--operation-cost", "pareto hosting", "it has no single objective to add the cost to"),
    ("--min-gain", f"{OF_ONE_STATE} pareto hosting schedule", "it weighs no single plan against today"),
    ("--gain-curve", f"{OF_ONE_STATE} pareto hosting schedule batch", "it has no single plan to shorten"),
    ("--secure --no-worse", "reliability contingency schedule", "it compares no outages with today's"),
    ("--energy-price", "reliability contingency pareto hosting", "it shows no lost energy"),
    ("--max-saidi --max-saifi --max-customers", "reliability contingency", "they bind only the normal state"),
    ("--reliability --switching-hours", "contingency", "it computes no indices"),
    ("--load-case", "reliability", "the indices are for one load"),
    ("--load-case", "schedule", "each period has loads of its own, and a load case has no time"),
    ("--profiles", "reliability", "the indices are for one load"),
    ("--emergency-loading --emergency-v-min --emergency-v-max", "schedule", "it studies no outages"),
    ("--restoration-operations", "schedule", "it studies no outages"),
    ("--seed --method --prove --time-limit", OF_ONE_STATE, "it does not search for a normal state"),
    ("--threads", "evaluate reliability", "it solves one state"),
    ("--method", "schedule hosting", "it has one search of its own"),
    ("--prove", "pareto schedule hosting", "the proof bounds one objective of one configuration"),
    ("--time-limit", "schedule hosting", "it has no answer until the last period or bus is done"),
    ("--adjust", "pareto hosting", "not built: each point or bus would need positions of its own"),
]
EXCUSED = {(flag, name) for flags, names, _ in REASONS for flag in flags.split() for name in names.split()}

# By command and flag, the name of its parameter.
FLAGS = {
    name: {flag: each.name for each in command.params for flag in each.opts if flag.startswith("--")}
    for name, command in typer.main.get_command(app).commands.items()
    if any("--study" in each.opts for each in command.params)
}


def test_each_command_takes_each_shared_flag_or_has_a_reason():
    takers = Counter(flag for flags in FLAGS.values() for flag in flags)
    lacking = {
        (flag, name) for flag in takers if takers[flag] > 1 for name in FLAGS if flag not in FLAGS[name]
    }
    assert not lacking - EXCUSED, "Give the command this flag, or add the reason to REASONS"
    assert not EXCUSED - lacking, "These reasons are out of date"


@pytest.mark.parametrize("command", FLAGS)
def test_each_flag_is_also_in_python(command):
    function = inspect.signature(getattr(feederopt, command))
    arguments = {*function.parameters, *inspect.signature(feederopt.read).parameters, *STUDY_KEYS}
    members = {
        "--report": "write_report",
        "--export": "export",
        "--plot": "write_plot",
        "--output": "configuration",
        "--json": "to_dict",
    }
    for flag, name in FLAGS[command].items():
        if flag not in members:
            assert {name, flag.removeprefix("--")} & arguments, flag
        elif command != "batch":  # which takes its output as an argument, and returns plain rows
            assert hasattr(function.return_annotation, members[flag]), flag
