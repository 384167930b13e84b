"""The kernels that a wheel from tools/build_wheel.py brings, and whether they fit this machine."""

import json
import platform
import re
import shutil
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core.registry import cpu_target

from feederopt.physics.numba_hooks.kernel_files import read_kernel

FOLDER = Path(__file__).parents[2] / "precompiled"
RECORD = "built_for.json"

# x86-64 needs its third level for the fused multiply-add, without which results differ in their last digits
# from those of native kernels. On 64-bit Arm that is part of the base.
PORTABLE_CPU = "x86-64-v3" if platform.machine().lower() in ("x86_64", "amd64") else "generic"
_FEATURES = {
    "generic": "",
    "x86-64-v3": "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave",
}


@cache
def software() -> dict[str, str]:
    """All but the processor and our sources that a kernel's machine code depends on."""
    return {
        "Python": EXTENSION_SUFFIXES[0].split(".")[1],  # such as cpython-311-x86_64-linux-gnu
        "system": re.sub(r"[\d.]+$", "", binding.get_process_triple()),  # macOS appends its own version
        "numba": numba.__version__,
        "llvmlite": llvmlite.__version__,
        "LLVM": ".".join(map(str, binding.llvm_version_info)),
        "numpy": ".".join(np.__version__.split(".")[:2]),  # Numba looks no further
        "bounds checks": "on" if numba.config.BOUNDSCHECK else "off",
    }


def processor() -> tuple[str, str]:
    """The name and the features of the one that Numba compiles for."""
    _, name, features = cpu_target.target_context.codegen().magic_tuple()
    return name, features


def lacking_features() -> list[str]:
    """What portable kernels use and this processor lacks, or Numba was told to leave alone."""
    present = processor()[1].split(",")
    return [feature for feature in _FEATURES[PORTABLE_CPU].split() if f"+{feature}" not in present]


@cache
def can_run() -> bool:
    """Their names hold all else that must fit."""
    return FOLDER.is_dir() and not lacking_features()


def misfit(sources: str) -> str | None:
    """Why not all of them can be used, if so. `sources` is the digest of ours."""
    try:
        record = json.loads((FOLDER / RECORD).read_bytes())
        for name, here in software().items():
            if record[name] != here:
                return f"they are for {name} {record[name]}, and this is {here}"
        if lacking := lacking_features():
            return f"they are for {PORTABLE_CPU}, and this processor lacks {', '.join(lacking)}"
        if record["sources"] != sources:
            return "feederopt's source files have changed"
        damaged = [name for name in record["kernels"] if read_kernel(FOLDER / name) is None]
    except (OSError, ValueError, LookupError, TypeError):
        damaged = [RECORD]
    return f"{FOLDER / damaged[0]} is missing or damaged" if damaged else None


def ship(cache_folder: Path, sources: str) -> None:
    """Take in the kernels under this folder, which were compiled for `PORTABLE_CPU`."""
    FOLDER.mkdir()
    names = sorted(Path(shutil.copy(file, FOLDER)).name for file in cache_folder.rglob("*.nbc"))
    record = software() | {"processor": PORTABLE_CPU, "sources": sources, "kernels": names}
    (FOLDER / RECORD).write_text(json.dumps(record, indent=1))
