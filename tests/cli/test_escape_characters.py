"""A name in a file must never steer the terminal."""

import re

import pytest
from builders import write_tables
from commands import run

from feederopt.cli import EXAMPLES

# It would set the window's title and clear the screen, and is also markup that Rich cannot parse.
NAME = "\x1b]0;x\x07\x9b2J[/b]"
READ_NO_NETWORK = {"cases", "compile", "reproduce"}


@pytest.mark.slow
def test_no_command_passes_control_characters_on(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    buses = "bus,name,vn_kv,source,p_kw,q_kvar,customers,§\nS§,s§,10,1,0,0,0,1\n"
    buses += "".join(
        f"{bus}§,n{bus}§,10,0,{kw},50,9,1\n" for bus, kw in zip("ABC", (100, 200, 900), strict=True)
    )
    lines = "line,name,from_bus,to_bus,r_ohm,x_ohm,closed,max_i_a,failure_rate,repair_h\n"
    lines += "".join(
        f"{a}{b}§,l{a}§,{a}§,{b}§,1,1,{int(b != 'S')},60,0.1,4\n" for a, b in ("SA", "AB", "BC", "CS")
    )
    network = write_tables(tmp_path / "net\x1b[2J", buses.replace("§", NAME), lines.replace("§", NAME))
    broken = write_tables(tmp_path / "bad\x1b[2J", buses.replace("§", NAME), lines.replace("§", NAME + "?"))
    (tmp_path / "day.csv").write_text(f"scenario,hours,load\nlow{NAME},12,0.5\nhigh{NAME},12,1\n", "utf-8")
    profiles = ["--profiles", "day.csv"]
    runs = {
        "optimize": [["--gain-curve"], profiles],
        "plan": [[], profiles],
        "evaluate": [[], profiles],
        "reliability": [[]],
        "contingency": [[]],
        "pareto": [[]],
        "schedule": [profiles],
        "hosting": [[], ["--buses", f"C{NAME}", *profiles]],
        "batch": [["--output", "results\x1b[2J", "--workers", 1]],
        "convert": [["copy\x1b[2J"]],
    }
    assert runs.keys() == {command.__name__ for command in EXAMPLES} - READ_NO_NETWORK
    for command, flag_lists in runs.items():
        outcomes = [run(command, network, *flags) for flags in flag_lists]
        for outcome in (*outcomes, run(command, broken, *flag_lists[0], exit_code=2)):
            said = outcome.stdout + outcome.stderr
            assert "\ufffd" in said and not re.search(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", said), command
