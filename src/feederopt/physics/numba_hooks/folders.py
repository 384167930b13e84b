"""The folders that hold compiled kernels: which of them is written, and whose files are loaded."""

import hashlib
import os
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numba
from numba.misc.appdirs import AppDirs


class Folders(NamedTuple):
    """For the kernels of one folder of sources."""

    written: Path | None
    others: tuple[Path, ...]


@cache
def folders_for(sources: Path) -> Folders:
    """Numba's own three, in its order. Unlike Numba, this keeps those that can only be read."""
    # Two installations must not share a folder, since each deletes the kernels of other sources.
    own = f"{sources.name}_{hashlib.sha256(os.fsencode(sources)).hexdigest()[:16]}"
    named, users = numba.config.CACHE_DIR, Path(AppDirs(appname="numba", appauthor=False).user_cache_dir)
    by_locator = {
        "UserProvidedCacheLocator": Path(named, own).absolute() if named else None,
        "InTreeCacheLocator": sources / "__pycache__",
        # For a user without a home, it would be a folder "~" in the working directory.
        "UserWideCacheLocator": users / own if users.is_absolute() else None,
    }
    asked = os.environ.get("NUMBA_CACHE_LOCATOR_CLASSES", "").replace(" ", "").split(",")
    locators = [name for name in asked if name in by_locator] or by_locator
    found = [folder for name in locators if (folder := by_locator[name])]
    written = next(filter(_can_write, found), None)
    return Folders(written, tuple(folder for folder in found if folder != written))


def _can_write(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return True
    return False


def is_trusted(file: os.stat_result, source: os.stat_result) -> bool:
    """Loading a kernel runs it, so only those who could change its source anyway may have written it."""
    if not hasattr(os, "geteuid"):  # on Windows, the status does not tell who can write
        return False
    others_can_write = file.st_mode & stat.S_IWOTH or (file.st_mode & stat.S_IWGRP and file.st_gid != 0)
    return file.st_uid in (0, os.geteuid(), source.st_uid) and not others_can_write
