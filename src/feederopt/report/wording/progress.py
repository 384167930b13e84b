"""How a search stands, in one line."""

from feederopt.model.result import Progress
from feederopt.report.wording.quantities import OBJECTIVE_QUANTITIES

_STAGES = {
    "compiling": "Compiling",
    "anneal": "Searching",
    "exhaustive": "Trying every configuration",
    "proof": "Proving",
    "outages": "Restoring each outage",
    "outages of plans": "Trying plans after each outage",
    "today": "Loading each bus",
    "outages_without_cap": "Trying more operations",
    "hosting": "Switching for each bus",
    "retrying": "Trying again from the best of each bus",
    "comparing": "Comparing the buses' answers",
    "front": "Tracing the trade-off",
    "all rows": "Comparing on all rows",
    "candidates": "Solving the candidates",
    "sequences": "Ordering the switching",
    "networks": "Optimising the networks",
}


def describe_progress(progress: Progress, seconds: float) -> str:
    text = f"{_STAGES.get(progress.stage, progress.stage)}, {seconds:.0f} s"
    text += "" if progress.fraction is None else f", {progress.fraction:.0%} done"
    if progress.objective and progress.best is None:
        text += ", nothing within the limits yet"
    elif progress.objective:
        text += f", best so far {OBJECTIVE_QUANTITIES[progress.objective].with_unit(progress.best)}"
    return text + ("" if progress.gap is None or progress.stage != "proof" else f", gap {progress.gap:.2%}")
