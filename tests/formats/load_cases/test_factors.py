"""The table of factors, as people write it."""

import math

import openpyxl
import pandas as pd
import pytest
from builders import BUSES, write_tables

import feederopt
from feederopt import InputError, Study
from feederopt.formats.load_cases.sources import with_cases_read
from feederopt.studies.load_cases import load_cases_of

PLAIN = "case,load,generation,source_pu\nwinter,1.2,0,1.025\nsummer,0.3,1,\n"
MEANT = [("winter", 1.2, 0.0, 1.025), ("summer", 0.3, 1.0, None)]


def read(source):
    (found,) = with_cases_read(Study(), None, source)._case_sources.values()
    return found.scalings


def written(folder, text):
    (folder / "cases.csv").write_bytes(text.encode())
    return folder / "cases.csv"


def factors(scalings):
    return [(each.name, each.load, each.generation, each.source_pu) for each in scalings]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "\ufeffCASE;Load;Generation;Source (p.u.)\r\nwinter;1,2;0;1,025\r\nsummer;0,3;1;\r\n",
        "Our cases\n\n\tname\tgen\tdemand\tsource_pu\tremark\n"
        "\twinter\t0\t1.2\t1.025\tcold\n\n\tsummer\t1\t.3\n",
        "case,load (%),generation,source_pu\nwinter,120,0%,102.5%\n# not yet,1,1\nsummer,30,100 %,-\n",
    ],
)
def test_each_spelling_gives_the_same_cases(tmp_path, text):
    assert factors(read(written(tmp_path, text))) == MEANT


def test_a_workbook_and_a_data_frame_do_too(tmp_path):
    frame = pd.read_csv(written(tmp_path, PLAIN))
    book = openpyxl.Workbook()
    book.active.append(["What these cases are for"])
    sheet = book.create_sheet("2030")
    for row in (list(frame), *MEANT):
        sheet.append(row)
    book.save(tmp_path / "cases.xlsx")
    for source in (tmp_path / "cases.xlsx", frame, frame.set_index("case")):
        assert factors(read(source)) == MEANT


def test_weights_and_limits(tmp_path):
    text = (
        "case,load,weight,v_min_pu,max_loading_percent\nhigh,1,760,0.92,inf\nlow,0.5,8000,,80%\nrare,2,,,\n"
    )
    assert [(each.weight, each.limits) for each in read(written(tmp_path, text))] == [
        (760, {"v_min_pu": 0.92, "max_loading_percent": math.inf}),
        (8000, {"max_loading_percent": 80}),
        (0, {}),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case,load,generation\na,1,0\nb,high,0", "row 3, column load: 'high' is not a finite number"),
        ("case,load,generation\na,120,0", "row 2, column load: 120 is too large for a factor"),
        ("case,load,generation\na,1,-1", "row 2, column generation: -1 is negative"),
        ("case,load,generation\na,1,", "row 2, column generation: the factor is missing"),
        ("case,load,generation\na,1,2,0", "row 2: cell 4 has no header"),
        ("case,load,source_pu\na,1,20.5", "20.5 is not a per-unit voltage"),
        ("case,load,v_min_pu,v_max_pu\na,1,1.05,0.95", "row 2: v_min_pu = 1.05 is above v_max_pu"),
        ("case,load,genration\na,1,0", "the nearest is generation"),
        ("case,load,max_saidi\na,1,2", "column max_saidi: this is no column"),
        ("case,load,demand\na,1,1", "two columns hold load"),
        ("case,load\na,1\na,2", "row 3, column case: another case is named 'a' too"),
        ("case,load\na,1\nb,2\nTotal,3", "row 4, column case: this row looks like a sum"),
        ("case,load\n,1", "the case has no name"),
        ("load,generation\n1,0", "the column case is missing"),
        ("case,load,generation\n", "the table has no load case"),
        ("case,load,weight\na,1,0", "no case has a weight above zero"),
        ('case,load,weight\na,1,"8,760"', "'8,760' is ambiguous"),
        ("when,how much\nwinter,1", "neither a table of factors nor a network"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=r"cases\.csv") as raised:
        read(written(tmp_path, text))
    assert message in str(raised.value)


@pytest.fixture
def folder(tmp_path):
    folder = write_tables(tmp_path / "town", BUSES.replace("200,80", "-200,-80"))
    (folder / "Load cases.csv").write_text(PLAIN)
    return folder


def test_a_table_beside_the_network_is_its_own_and_is_written_with_it(folder, tmp_path):
    network = feederopt.read(folder)
    assert not network.notes
    assert not feederopt.write(network, tmp_path / "again") + feederopt.convert(
        network, tmp_path / "book.xlsx"
    )
    for each in (folder, tmp_path / "again", tmp_path / "book.xlsx"):
        (winter, summer), notes = load_cases_of(feederopt.read(each), Study(load_cases=["own"]))
        assert winter.network.loads.p_kw.tolist() == pytest.approx([0, 120.6, 0, 1800])
        assert summer.network.loads.q_kvar.tolist() == pytest.approx([0, 15, -80, 18])
        assert [case.network.buses.v_set_pu[0] for case in (winter, summer)] == [1.025, 1]
        assert notes == ("In load cases, the negative loads (1) count as generation.",)


def test_broken_own_cases_stop_only_who_asks_for_them(folder, tmp_path):
    (folder / "Load cases.csv").write_text("case,load\nwinter,much\n")
    network = feederopt.read(folder)
    assert (
        "load cases are not written, since they cannot be read"
        in feederopt.convert(network, tmp_path / "new")[0]
    )
    with pytest.raises(InputError, match="row 2, column load"):
        load_cases_of(network, Study(load_cases=["own"]))


def test_own_is_refused_where_there_are_none():
    with pytest.raises(InputError, match="baran33: the file holds no load cases of its own"):
        feederopt.evaluate("baran33", load_cases="own")
