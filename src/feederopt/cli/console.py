"""Standard output for the answer, standard error for everything else, and the exit codes."""

import json
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import typer
from rich.console import Console, RenderableType
from rich.status import Status

from feederopt.cli.temporary_folder import explaining_no_temporary_folder
from feederopt.model.errors import InputError
from feederopt.model.notes import routine_among, warnings_among
from feederopt.model.result import SCHEMA, Progress
from feederopt.report.terminal.text import Harmless, plain
from feederopt.report.wording.progress import describe_progress

BAD_INPUT, NOT_WITHIN_LIMITS, INTERRUPTED = 2, 3, 130

QUIET_START_S = 1.0
LOG_INTERVAL_S = 5.0


def tell(text: str, style: str = "") -> None:
    Console(stderr=True).print(plain(text, style), soft_wrap=True)


def tell_notes(notes: Sequence[str]) -> None:
    """The warnings come last, where the eye rests."""
    for note in routine_among(notes):
        tell(f"Note: {note}", "dim")
    for warning in warnings_among(notes):
        tell(f"Warning: {warning}", "bold yellow")


def answer(
    as_json: bool, document: Callable[[], Any], view: Callable[[], RenderableType], notes: Sequence[str] = ()
) -> None:
    try:
        if as_json:
            sys.stdout.write(json.dumps(document(), allow_nan=False))
            sys.stdout.write("\n")  # unbuffered, a write that is cut short fails only at the next one
        else:
            Console().print(Harmless(view()))
        sys.stdout.flush()
    except BrokenPipeError:
        raise  # the reader has had enough, as `head` does, and Typer ends quietly
    except OSError as error:
        tell(f"Error: standard output: cannot be written: {error.strerror}. Send it somewhere else.", "red")
        with suppress(OSError):
            sys.stdout.close()  # or Python would try again on its way out
        raise typer.Exit(BAD_INPUT) from None
    tell_notes(notes)


def write_outputs(
    *outputs: tuple[Path | None, Callable[[Path], Sequence[str] | None]], remarks: Mapping[Any, str] = {}
) -> None:
    """Each output is a path, if it was asked for, and what writes it and returns any notes.

    The answer is out by now, so a failure stops no other output, and must not add a second JSON document.
    """
    wanted, has_failed = [(path, write) for path, write in outputs if path], False
    for number, (path, write) in enumerate(wanted):
        try:
            with explaining_no_temporary_folder():
                notes = write(path)
        except InputError as error:
            tell(f"Error: {error}", "red")
            has_failed = True
        except KeyboardInterrupt:
            unfinished = ", ".join(str(later) for later, _ in wanted[number:])
            tell(f"Interrupted. The answer above stands, but the writing of {unfinished} was not finished.")
            raise typer.Exit(INTERRUPTED) from None
        else:
            tell_notes(notes or ())
            tell(f"Wrote {path}{remarks.get(path, '')}.")
    if has_failed:
        raise typer.Exit(BAD_INPUT)


@contextmanager
def exit_on_errors(as_json: bool) -> Iterator[None]:
    try:
        with explaining_no_temporary_folder():
            yield
    except InputError as error:
        tell(f"Error: {error}", "red")
        if as_json:
            problems = [asdict(problem) for problem in error.problems]
            sys.stdout.write(json.dumps({"schema": SCHEMA, "error": str(error), "problems": problems}) + "\n")
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt as interruption:
        how_far = " ".join(getattr(interruption, "__notes__", ()))
        tell(f"Interrupted. {how_far}" if how_far else "Interrupted before there was an answer.")
        raise typer.Exit(INTERRUPTED) from None


class ProgressDisplay:
    """A live line in a terminal, an occasional line in a log, and nothing for work that is soon done."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self._status = Status("", console=self._console)
        self._started: dict[bool, float] = {}
        self._due_s = QUIET_START_S

    def __call__(self, progress: Progress) -> None:
        is_compiling = progress.stage == "compiling"
        if is_compiling not in self._started:  # each has a clock of its own
            self._started[is_compiling], self._due_s = time.monotonic(), QUIET_START_S
        seconds = time.monotonic() - self._started[is_compiling]
        if seconds < self._due_s:
            return
        text = describe_progress(progress, seconds)
        if self._console.is_terminal:
            self._status.update(plain(f"{text} (Ctrl-C stops)"))
            self._status.start()
        else:
            tell(text)
        # A log of a long run gets fewer lines as it goes on.
        self._due_s = seconds + (0.1 if self._console.is_terminal else max(LOG_INTERVAL_S, seconds / 2))

    def clear(self) -> None:
        """Take the live line away, until there is more to show."""
        self._status.stop()
        if self._console.is_terminal:
            self._due_s = QUIET_START_S


@contextmanager
def progress_display() -> Iterator[ProgressDisplay]:
    display = ProgressDisplay()
    try:
        yield display
    finally:
        display.clear()


@contextmanager
def _on_compiling(display: ProgressDisplay) -> Iterator[None]:
    from numba.core import event  # noqa: PLC0415 (--help must not wait for the compiler)

    class Announcer(event.Listener):  # type: ignore[misc]
        announced = False
        under_way = 0  # a kernel compiles those that it calls

        def on_start(self, _: object) -> None:
            self.under_way += 1
            if not self.announced:
                self.announced = True
                tell("feederopt is compiling what this run needs. `feederopt compile` compiles everything.")
            display(Progress("compiling", None, None))

        def on_end(self, _: object) -> None:
            self.under_way -= 1
            # Reading a network can compile, and the line must not stay over a question that follows.
            if not self.under_way:
                display.clear()

    announcer = Announcer()
    with (
        event.install_listener("numba:compile", announcer),
        event.install_listener("feederopt:wait", announcer),
    ):
        yield


@contextmanager
def long_work(as_json: bool) -> Iterator[Callable[[Progress], None]]:
    with exit_on_errors(as_json), progress_display() as display, _on_compiling(display):
        yield display
