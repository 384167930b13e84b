"""`reproduce`: run the paper's experiments and write what they found."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from feederopt.api import MOST_THREADS, PathLike, cores
from feederopt.model.errors import choice_problems, count_problems, raise_if_any
from feederopt.model.result import SCHEMA, Progress
from feederopt.version import __version__

EXPERIMENTS = ("functions", "networks", "agents")
PAGE = "index.html"


def reproduce(
    output: PathLike,
    experiment: str | None = None,
    *,
    runs: int = 20,
    iterations: int = 200,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> dict[str, Any]:
    """Run one of the paper's experiments, or all, into a folder. Returns what `--json` prints."""
    problems = count_problems("runs", runs, 2) + count_problems("iterations", iterations, 1)
    problems += count_problems("seed", seed, 0)
    problems += [] if experiment is None else choice_problems("experiment", experiment, EXPERIMENTS)
    problems += [] if threads is None else count_problems("threads", threads, 1, MOST_THREADS)
    raise_if_any(problems)

    from feederopt.formats.files import check_output, write_folder
    from feederopt.formats.results import csv_bytes
    from feederopt.report import paper_page
    from feederopt.report.pages import render
    from feederopt.studies.paper import agents, functions, networks
    from feederopt.studies.paper.setup import Rows, Setup
    from feederopt.studies.workers import Workers

    check_output(Path(output) / PAGE, ())
    setup = Setup(range(seed, seed + runs), iterations, Workers(threads or cores(), progress))
    tables: dict[str, Rows] = {}
    sections, files = [], {}
    if experiment in (None, "functions"):
        on_functions = functions.run_functions(setup)
        tables |= on_functions.tables
        sections += paper_page.function_sections(on_functions)
    if experiment in (None, "networks"):
        on_networks = networks.run_networks(setup)
        tables |= on_networks.tables
        sections.append(paper_page.network_section(on_networks))
        files["timings.json"] = json.dumps(on_networks.timings, indent=1).encode()
    if experiment in (None, "agents"):
        on_agents = agents.run_agents(setup)
        tables |= on_agents.tables
        sections.append(paper_page.agent_section(on_agents, iterations))

    settings = {"runs": runs, "iterations": iterations, "seed": seed}
    files |= {f"{name}.csv": csv_bytes(rows) for name, rows in tables.items()}
    files |= {name: picture for section in sections for name, (_, picture) in section.images.items()}
    files[PAGE] = render("paper.html", sections=sections, **settings)
    write_folder(Path(output), files)
    return {
        **{"schema": SCHEMA, "version": __version__, **settings, "page": str(Path(output) / PAGE)},
        "files": sorted(files),
        "findings": {section.title: section.findings for section in sections},
    }
