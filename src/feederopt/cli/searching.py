"""What `plan` and `optimize` share: their outputs, and how they end."""

from collections.abc import Callable
from typing import Any

import typer
from rich.console import RenderableType

from feederopt.api.optimize import Interrupted, Result
from feederopt.cli import console
from feederopt.cli.job import Job
from feederopt.cli.output_flags import OutputFlags, outside_remark, takes_outputs
from feederopt.report.wording.restoration import output_remark

takes_result_outputs = takes_outputs(
    rows="the buses, lines and switching sequence",
    picture="the network before and after",
    state="with its new switch states and taps",
)


def even_if_interrupted(search: Callable[..., Result], job: Job, **arguments: Any) -> Result:
    try:
        return search(job.network, job.study, profiles=job.profiles, progress=job.progress, **arguments)
    except Interrupted as interruption:
        return interruption.result


def deliver(result: Result, view: Callable[[Any], RenderableType], job: Job, outputs: OutputFlags) -> None:
    remark = output_remark(row) if (row := result.restoration) else outside_remark(result.after.feasible)
    outputs.deliver(result, view, job.network, (result.restored or result).configuration, remark)
    if result.stopped_by == "interrupt":
        raise typer.Exit(console.INTERRUPTED)
    if not result.after.feasible:
        raise typer.Exit(console.NOT_WITHIN_LIMITS)
