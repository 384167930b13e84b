import csv
import io
import shutil

import openpyxl
import pytest
from builders import BUSES, LINES, write_tables
from commands import run
from sampling import quick_first

import feederopt

HOSTILE = {"A,": "<script>,", "B,": "$x$,", "C,": "=</script><img src=x>,"}


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    buses, lines = BUSES, LINES
    for plain, text in HOSTILE.items():
        buses, lines = buses.replace(plain, text), lines.replace(plain, text)
    return write_tables(tmp_path_factory.mktemp("net"), buses, lines.replace("\n4,", "\n$\\frac<b>$,"))


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("install Chromium to test the report in a browser")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def test_the_report_works_offline_in_a_browser(browser, hostile, tmp_path):
    run("optimize", hostile, "--report", tmp_path / "report.html")
    page, complaints, requests = browser.new_page(), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert "Close:\nline $\\frac<b>$" in page.inner_text(".decision") and "proven" in page.inner_text(
        ".decision"
    )
    assert "no fault levels" in page.inner_text("body")
    assert {"<script>", "$x$"} <= set(page.locator(".labels text").all_text_contents())
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")

    drawing = page.locator(".map").first
    whole = drawing.get_attribute("viewBox")
    page.fill("#search", "<script>")
    page.press("#search", "Enter")
    assert page.inner_text("#found").startswith("Bus <script>, 0.9")
    found = drawing.get_attribute("viewBox")
    drawing.hover()
    assert page.inner_text("#tooltip").startswith("Bus <script>\n0.9")
    page.mouse.wheel(0, -100)
    page.wait_for_function("box => document.querySelector('.map').getAttribute('viewBox') != box", arg=found)
    zoomed = drawing.get_attribute("viewBox")
    assert float(zoomed.split()[2]) < float(found.split()[2]) < float(whole.split()[2])
    page.mouse.down()
    page.mouse.move(300, 300)
    page.mouse.up()
    panned = drawing.get_attribute("viewBox")
    assert panned != zoomed and panned.split()[2:] == zoomed.split()[2:]
    page.click("#reset")
    assert drawing.get_attribute("viewBox") == whole
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [(tmp_path / "report.html").as_uri()]


def test_figures_and_the_notebook_view_keep_ids_as_text(hostile):
    result = feederopt.optimize(hostile, gain_curve=True)
    figures = result.figures()
    assert list(figures) == ["network", "voltages", "cost", "gain_curve"]
    for figure in figures.values():
        figure.savefig(io.BytesIO(), format="png")  # "$\frac<b>$" would not parse as mathematics
    assert r"\$x\$" in [label.get_text() for label in figures["voltages"].axes[0].get_xticklabels()]
    assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()


@pytest.mark.parametrize(
    "flags",
    quick_first(
        2, [["--outage", "2"], ["--outage", "12"], ["--v-min", "0.99999"], ["--max-operations", "0"]]
    ),
)
def test_a_report_is_written_whatever_the_outcome(tmp_path, flags):
    if flags[1] == "12":
        run("optimize", "paper12", *flags, "--objective", "balance", "--report", tmp_path / "report.html")
    else:
        run(
            "optimize",
            "paper12",
            *flags,
            "--max-saidi",
            "0.1",
            "--report",
            tmp_path / "report.html",
            exit_code=3,
        )
    assert "Assumptions" in (tmp_path / "report.html").read_text("utf-8")


def test_an_outage_that_cuts_everyone_off_is_still_an_answer(tmp_path):
    outcome = run("optimize", "paper12", "--outage", "1", "--report", tmp_path / "report.html")
    assert "435.0 kW and 1,197 customers" in outcome.stderr


def test_results_export_to_csv_and_xlsx(hostile, tmp_path):
    result = feederopt.optimize(hostile)
    for target in ("results", "results.xlsx"):
        run("optimize", hostile, "--export", tmp_path / target)
    buses = list(csv.DictReader((tmp_path / "results/bus_results.csv").read_text().splitlines()))
    assert [float(bus["voltage_pu_before"]) for bus in buses] == [
        bus["voltage_pu"] for bus in result.before.buses
    ]
    assert buses[3]["bus"].startswith("'=")
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert book.sheetnames == ["bus_results", "line_results", "sequence", "feeder_results"]
    assert (book["bus_results"]["A5"].data_type, book["sequence"]["C2"].value) == ("s", "3")


def test_a_report_never_replaces_an_input(hostile):
    assert (
        "overwrite an input"
        in run("optimize", hostile, "--report", hostile / "lines.csv", exit_code=2).stderr
    )
