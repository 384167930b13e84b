"""One kernel's file. It starts with a checksum, since damaged machine code would crash or miscalculate."""

import hashlib
import os
import uuid
from contextlib import suppress
from pathlib import Path

from feederopt.physics.numba_hooks.folders import is_trusted

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def read_kernel(path: Path, vouching_source: Path | None = None) -> bytes | None:
    """None if it is missing or damaged. With a source, also if a stranger to that could have written it."""
    try:
        with path.open("rb") as file:
            if vouching_source and not is_trusted(os.fstat(file.fileno()), vouching_source.stat()):
                return None
            checksum, content = file.read(_CHECKSUM_BYTES), file.read()
    except OSError:
        return None
    return content if checksum == _checksum(path, content) else None


def write_kernel(path: Path, content: bytes) -> None:
    """Whole or not at all. A full disk costs the next run a compilation, and nothing more."""
    draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.touch(0o644)
            draft.write_bytes(_checksum(path, content) + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _checksum(path: Path, content: bytes) -> bytes:
    """With the name, which says what the kernel is for."""
    return hashlib.sha256(path.name.encode() + content).digest()
