"""Quicker ways to compile, load and call kernels, through parts of Numba that it does not promise to keep.

Importing this fails if one of them is gone or has changed. jit.py then warns, and does without.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from feederopt.physics.numba_hooks import shipped
from feederopt.physics.numba_hooks.ahead import compile_elsewhere, is_missing
from feederopt.physics.numba_hooks.calls import address_of, call_at, chosen_by_class
from feederopt.physics.numba_hooks.disk_cache import PackageCache, sources_digest
from feederopt.physics.numba_hooks.expectations import differences
from feederopt.physics.numba_hooks.linking import KernelCompiler, PartCompiler
from feederopt.physics.numba_hooks.pinning import bytes_to_pin, copy_to, pinned_like
from feederopt.physics.numba_hooks.references import pass_by_reference

__all__ = [
    "address_of",
    "as_kernel",
    "as_part",
    "bytes_to_pin",
    "call_at",
    "chosen_by_class",
    "compile_elsewhere",
    "copy_to",
    "is_missing",
    "pass_by_reference",
    "pinned_like",
    "shipped",
    "sources_digest",
]

if _differences := differences():
    raise ImportError("; ".join(_differences))

# Without Numba's memory manager, kernels pay for no reference counting.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}


def as_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    dispatcher = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS, **options)(function)
    if Path(function.__code__.co_filename).is_file():  # only its source tells if a kept one is still right
        dispatcher._cache = PackageCache(function)
    return _one_version_for_all_constants(dispatcher)


def as_part(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A function that only kernels call."""
    jit = numba.njit(pipeline_class=PartCompiler, no_cpython_wrapper=True, **_OPTIONS, **options)
    return _one_version_for_all_constants(jit(function))


def _one_version_for_all_constants(dispatcher: Any) -> Any:
    """Numba would compile a function again for each constant that it is called with."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: template_for(
        tuple(map(numba.types.unliteral, args)), keywords
    )
    return dispatcher
