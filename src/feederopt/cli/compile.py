from feederopt.api.compile import compile_kernels, why_wheel_is_unused
from feederopt.cli import console, options
from feederopt.model.result import SCHEMA
from feederopt.report.terminal.text import plain


def compile(threads: options.Threads = None, as_json: options.Json = False) -> None:
    """Compile every kernel now, for an image or a cluster."""
    with console.long_work(as_json) as progress:
        if reason := why_wheel_is_unused():
            console.tell(f"Note: The precompiled kernels cannot all be used: {reason}.")
        folder = compile_kernels(threads, progress)
    text = f"Every kernel is compiled for this machine, and kept under {folder}."
    console.answer(as_json, lambda: {"schema": SCHEMA, "folder": str(folder)}, lambda: plain(text))
