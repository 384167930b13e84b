"""The manual is true: its examples print what it shows, its links resolve, and its flags exist.

In a `console` block, each `$ feederopt` or `$ cat` line is followed by its output. A line of `...` stands for
omitted lines, and a command must exit with 0 unless `$ echo $?` shows another code. In a `python` block, a
comment after a `print` is what it prints. The blocks of a page run in order, in one folder and one namespace.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import lxml.html
import pytest
from commands import run

import feederopt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)(?:\$ echo \$\?\n(\d+)\n)?", re.MULTILINE)
TIMING = re.compile(r"\bin [\d.,]+ s\b")
# A first run says that it compiles, and a slow one logs its progress.
PASSING_REMARK = re.compile(r"^(feederopt is compiling .*|[^,\n]+, \d+ s(,.*)?)\n", re.MULTILINE)


def examples(page):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    return [(language, text) for language, text in blocks if language in ("console", "python")]


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def words(text):
    """The text without what differs between terminals and runs: wrapping, padding and timings."""
    return TIMING.sub("in a moment", re.sub("─+", "─", " ".join(text.split())))


def shows(shown, printed):
    parts = [words(part) for part in re.split(r"^\.\.\.$", shown, flags=re.MULTILINE)]
    whole_words = [rf"(?<!\S){re.escape(part)}(?!\S)" if part else "" for part in parts]
    return re.fullmatch(".*".join(whole_words), words(printed)) is not None


def output_of(command, exit_code):
    program, *arguments = shlex.split(command)
    if program == "cat":
        return "".join(Path(name).read_text("utf-8") for name in arguments)
    assert program == "feederopt", f"cannot run {command}"
    outcome = run(*arguments, exit_code=exit_code)
    return outcome.stdout + PASSING_REMARK.sub("", outcome.stderr)


def check_console(block):
    assert block.startswith("$ "), block
    for command, shown, exit_code in COMMAND.findall(block):
        printed = output_of(command, int(exit_code or 0))
        assert shows(shown, printed), f"$ {command}\nnow prints:\n{printed}"


def check_python(block, namespace, capsys):
    exec(block, namespace)
    printed = capsys.readouterr().out
    for promised in re.findall(r"(?:print\(.*|^)\)  # (.*)", block, re.MULTILINE):
        assert promised in printed


def with_marks(page):
    """Some pages search whole towns, or load pandapower's example nets."""
    is_slow = page.name in ("README.md", "tutorial.md", "opendss.md", "pandapower.md", "taps.md")
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * is_slow)


@pytest.mark.parametrize("page", [with_marks(page) for page in PAGES if examples(page)])
def test_the_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    namespace = {}
    for language, block in examples(page):
        if language == "console":
            check_console(block)
        else:
            check_python(block, namespace, capsys)


@pytest.mark.parametrize(
    ("shown", "same"),
    [
        ("Losses:\n139.6 kW\nDone in 9.9 s\n", True),
        ("Losses: 139.6 kW\n...\n", True),
        ("Losses: 139.6 kW\n", False),
        ("Losses: 139.7 kW\n...\n", False),
        ("...\n39.6 kW\n...\n", False),
        ("...\nDone\n...\nLosses:\n...\n", False),
    ],
)
def test_only_layout_timings_and_marked_omissions_may_differ(shown, same):
    assert shows(shown, "Losses:  139.6 kW \nDone in 0.05 s\n") == same


def refusals():
    rows = re.findall(r"^\| .*", prose(ROOT / "docs/combinations.md"), re.MULTILINE)[1:]
    return [re.search(r'\| "(.*)" \|.*<!-- (.*) -->', row).groups() for row in rows]


@pytest.mark.parametrize(("message", "command"), refusals())
def test_each_listed_combination_is_refused_in_those_words(message, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    monkeypatch.chdir(tmp_path)
    Path("saidi.toml").write_text('objective = "saidi"')
    Path("spur.dss").write_text(
        "New Circuit.spur bus1=a basekv=11\nNew Line.ab bus1=a bus2=b\nNew Line.bc bus1=b bus2=c\n"
        "New Load.mill bus1=c kv=11 kw=100\n"
    )
    Path("new_load.csv").write_text("hour,Bus b (kW)\n0,10\n1,20\n")
    Path("no_impedances").mkdir()
    Path("no_impedances/buses.csv").write_text("bus,source,p_kw\nA,1,0\nB,0,100\n")
    Path("no_impedances/lines.csv").write_text("line,from_bus,to_bus,closed,failure_rate\nL,A,B,1,0.1\n")
    assert message in words(run(*command.split(), exit_code=2).stderr)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_resolves(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = prose(ROOT / "README.md")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def help_entries(*command):
    """The first column of `--help`: the commands of the program, or the flags of a command."""
    text = re.sub(r"\x1b\[[\d;]*m", "", run(*command, "--help").stdout)
    pattern = r"^[│|][ *]{1,5}(--[\w,-]+)" if command else r"^[│|] (\w+)"
    return {name for entry in re.findall(pattern, text, re.MULTILINE) for name in entry.split(",")}


@pytest.fixture(scope="module")
def flags_by_command():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COLUMNS", "200")
        return {command: help_entries(command) - {"--help"} for command in help_entries()}


def test_every_flag_that_a_page_names_exists(flags_by_command):
    known = set().union(*flags_by_command.values(), {"--help", "--version"})
    known |= set(re.findall(r"--no-[\w-]+", run("plan", "--help").stdout))  # the other half of a pair
    # These two pages are about scripts with flags of their own.
    pages = [page for page in PAGES if page.name not in ("development.md", "performance.md")]
    named = {(page.name, flag) for page in pages for flag in re.findall(r"--[a-z][\w-]*", prose(page))}
    assert named and [(page, flag) for page, flag in named if flag not in known] == []


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("material", reason="the site needs the extra docs")
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--site-dir", folder], cwd=ROOT, check=True)
    return folder


@pytest.mark.slow
def test_the_site_lists_the_flags_that_the_help_does(site, flags_by_command):
    listed = {}
    for element in lxml.html.parse(site / "commands.html").xpath("//article/h2 | //h2/../table//td[1]/code"):
        if element.tag == "h2":
            listed[element.get("id")] = set()
        elif listed:
            listed[list(listed)[-1]] |= set(re.findall(r"--[\w-]+", element.text))
    assert listed == flags_by_command


@pytest.mark.slow
def test_the_site_describes_every_public_name(site):
    described = lxml.html.parse(site / "api.html").xpath("//article/h3/@id")
    assert sorted(described) == sorted(set(feederopt.__all__) - {"__version__"})


@pytest.mark.slow
def test_the_site_is_searched_from_a_folder_and_fetches_nothing(site):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(offline=True)
        requested = []
        page.on("request", lambda request: requested.append(request.url))
        page.goto((site / "index.html").as_uri())
        page.locator("input[name=query]").press_sequentially("--ease-limits")
        page.locator(".md-search-result__link[href*='#easing-the-limits']").first.wait_for(state="attached")
    assert requested and [url for url in requested if not url.startswith("file:")] == []
