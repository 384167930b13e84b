"""Compiled kernels on disk, one file for each kernel and set of types.

Numba's own cache watches only a kernel's own file, so after an upgrade it could keep an outdated callee. Its
index can mix up the kernels that two processes store at once, and it reads no folder that it cannot write.
"""

import hashlib
import pickle
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from feederopt.physics.numba_hooks import shipped
from feederopt.physics.numba_hooks.folders import folders_for
from feederopt.physics.numba_hooks.kernel_files import read_kernel, write_kernel

_LAYERS_WITH_KERNELS = ("physics", "problem", "solvers")
# The files that another process is making, each with the call that waits for it.
EXPECTED: dict[Path, Callable[[], None]] = {}


def sources_digest() -> str:
    return _shared_digest().hex()[:12]


@cache
def _digest(own_file: Path) -> str:
    return hashlib.sha256(_shared_digest() + own_file.read_bytes()).hexdigest()[:12]


@cache
def _shared_digest() -> bytes:
    """Of their contents alone: installing changes the files' times and paths."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for source in sorted(
        source for layer in _LAYERS_WITH_KERNELS for source in (package / layer).rglob("[!.]*.py")
    ):
        digest.update(source.read_bytes())
    return digest.digest()


class PackageCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        self._own_file = Path(function.__code__.co_filename).absolute()
        self._stem = f"{self._own_file.stem}.{function.__name__}"

    @property
    def cache_path(self) -> Path | None:
        return folders_for(self._own_file.parent).written

    def path_for(self, types: Any, context: Any) -> Path | None:
        """Where this kernel is written, if anywhere."""
        return self.cache_path and self.cache_path / self._name(types, shipped.processor())

    def stored(self, types: Any, context: Any) -> bytes | None:
        """From the first folder that holds it whole."""
        own, name = self.path_for(types, context), self._name(types, shipped.processor())
        if own and (content := read_kernel(own)):
            return content
        for folder in folders_for(self._own_file.parent).others:
            is_beside_source = folder.parent == self._own_file.parent  # where Python trusts bytecode too
            if content := read_kernel(folder / name, None if is_beside_source else self._own_file):
                if own and numba.config.CACHE_DIR:  # whoever names a folder may count on finding them there
                    self._write(own, content)
                return content
        if shipped.can_run():
            return read_kernel(shipped.FOLDER / self._name(types, (shipped.PORTABLE_CPU, "")))
        return None

    def load_overload(self, types: Any, context: Any) -> Any:
        # Numba first loads all that it needs to compile, which takes 0.4 s. These kernels use none of it.
        if own := self.path_for(types, context):
            EXPECTED.pop(own, lambda: None)()
        content = self.stored(types, context)
        return content and CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, types: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            warnings.warn(f"{self._stem} holds an address of this process, so it is not kept", stacklevel=1)
        elif own := self.path_for(types, compiled.target_context):
            # The annotation is a listing of the source, with the paths of this machine.
            self._write(own, dumps(compiled._replace(type_annotation="")._reduce()))

    def _name(self, types: Any, processor: tuple[str, str]) -> str:
        made_for = f"{tuple(types)}{processor}{shipped.software()}"
        key = hashlib.sha256(made_for.encode()).hexdigest()[:16]
        return f"{self._stem}-{_digest(self._own_file)}-{key}.nbc"

    def _write(self, path: Path, content: bytes) -> None:
        write_kernel(path, content)
        with suppress(OSError):
            for other in path.parent.glob(f"{self._stem}-*"):
                if _digest(self._own_file) not in other.name:
                    other.unlink()
