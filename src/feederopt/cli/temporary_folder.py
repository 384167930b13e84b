"""A machine on which nothing can be written, such as a read-only container."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from feederopt.model.errors import InputError, Problem


@contextmanager
def explaining_no_temporary_folder() -> Iterator[None]:
    """The OpenDSS reader, Matplotlib and worker processes each need one, and fail in a way of their own."""
    try:
        yield
    except OSError:
        try:
            tempfile.gettempdir()
        except FileNotFoundError:
            cause = "this run needs a temporary folder, and none can be written"
            raise InputError(Problem(cause, "Set TMPDIR to a folder that can")) from None
        raise
