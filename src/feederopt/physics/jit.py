"""The decorators that compile kernels.

Kernels cannot allocate: the caller passes in every array that they write.
"""

import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from feederopt.model.errors import InputError, Problem

Function = TypeVar("Function", bound=Callable[..., Any])
TupleClass = TypeVar("TupleClass", bound=type)
# A structured array and one of its rows. NumPy's stubs cannot describe their fields.
Records = NDArray[Any]
Record = Any
Call = tuple[Callable[..., Any], tuple[Any, ...]]  # a kernel, and examples of its arguments

# For kernels: Numba compiles a function anew for each kind of integer, and `int` keeps the kind.
as_index = cast(Callable[[Any], int], np.int64)

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "forceinline": False}


def _load_hooks() -> ModuleType | None:
    if numba.config.DISABLE_JIT:  # kernels call each other by address, and read records by attribute
        cause = "NUMBA_DISABLE_JIT is set, but feederopt's power flows only run compiled"
        raise InputError(Problem(cause, "Unset it, or set it to 0"))
    try:
        return import_module("feederopt.physics.numba_hooks")
    except (ImportError, AttributeError, TypeError) as error:
        warnings.warn(
            f"Numba {numba.__version__} is not as feederopt expects ({error}). Results stay the same, but "
            "compiling takes minutes. Install feederopt again, so that pip chooses a tested Numba.",
            RuntimeWarning,
            stacklevel=1,
        )
        return None


_hooks = _load_hooks()
_only_types = ContextVar("only_types", default=False)
_addresses: dict[tuple[Any, ...], int] = {}  # each workspace asks, and a look-up takes Numba a millisecond
_known_types: dict[tuple[Any, ...], tuple[Any, ...]] = {}


def has_hooks() -> bool:
    """Without them, kernels have no addresses."""
    return _hooks is not None


def kernel(function: Function) -> Function:
    """A kernel that Python calls: cached on disk, and free of the GIL."""
    options = _OPTIONS | {"nogil": True}
    if _hooks:
        return cast(Function, _hooks.as_kernel(function, options))
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**options)(function))


def wheel_misfit() -> str | None:
    """Why the kernels that came with the package cannot all be used. None also if none came."""
    if not _hooks or not _hooks.shipped.FOLDER.is_dir():
        return None
    return cast(str | None, _hooks.shipped.misfit(_hooks.sources_digest()))


def wheel_folder() -> Path | None:
    """The one with the kernels that came with the package, if they all fit."""
    return _hooks.shipped.FOLDER if _hooks and _hooks.shipped.FOLDER.is_dir() and not wheel_misfit() else None


def cache_folder() -> Path | None:
    """The one under which new kernels are kept, if any can be written."""
    path = kernel(cache_folder).stats.cache_path  # type: ignore[attr-defined]
    return path and Path(path).parents[int(Path(path).name == "__pycache__")]


def inner(function: Function) -> Function:
    """A function for kernels alone, which compiles much sooner."""
    return _part(function, _OPTIONS)


def inline(function: Function) -> Function:
    """An `inner` function so small or so hot that passing its arrays would cost more than its work."""
    return _part(function, _OPTIONS | {"forceinline": True})


def _part(function: Function, options: dict[str, Any]) -> Function:
    return cast(Function, _hooks.as_part(function, options) if _hooks else numba.njit(**options)(function))


def by_reference(tuple_class: TupleClass) -> TupleClass:
    """For a NamedTuple that kernels take and never build. They can read its fields only by name."""
    if _hooks:
        _hooks.pass_by_reference(tuple_class)
    return tuple_class


def address_of(function: Any, *example_arguments: Any) -> int:
    """Compile or load a kernel that returns a truth value, for `call_at` and `by_address`. Never zero."""
    if not _hooks or _only_types.get():
        return 1
    if (key := (function, _outline(example_arguments))) not in _addresses:
        _addresses[key] = _hooks.address_of(function, _types(example_arguments))
    return _addresses[key]


def compile_ahead(calls: Callable[[], Iterator[Call]], processes: int) -> None:
    """Have other processes compile the kernels of these calls, unless the first one is there already.

    `calls` only makes example arguments, and gets no true address.
    """
    if not _hooks or processes < 1:
        return
    token = _only_types.set(True)
    try:
        jobs = ((function, _types(arguments)) for function, arguments in calls())
        if (first := next(jobs, None)) and _hooks.is_missing(first):
            _hooks.compile_elsewhere([first, *filter(_hooks.is_missing, jobs)], processes)
    finally:
        _only_types.reset(token)


def _types(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Remembered, since Numba takes milliseconds to describe a model's records anew."""
    if (key := _outline(arguments)) not in _known_types:
        _known_types[key] = tuple(map(numba.typeof, arguments))
    return _known_types[key]


def _outline(value: Any) -> tuple[Any, ...]:
    """All that its type in a kernel depends on."""
    if isinstance(value, tuple):
        return type(value), *map(_outline, value)
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    return type(value), getattr(value, "dtype", None)


def _call_nothing(address: int, arguments: tuple[Any, ...]) -> bool:
    return True


# For kernels: calls the kernel at an address from `address_of`, with arguments of its examples' very types.
# It calls nothing unless `has_hooks()`, so Python must then refuse whatever depends on the call.
call_at: Callable[[int, tuple[Any, ...]], bool] = _hooks.call_at if _hooks else inline(_call_nothing)


# Without the hooks there are none of these three, and Python must refuse what needs them. See pinning.py.
bytes_to_pin: Callable[[Any], int] = cast(Any, _hooks and _hooks.bytes_to_pin)
copy_to: Callable[[Any, int], int] = cast(Any, _hooks and _hooks.copy_to)
# For kernels: the tuple at an address, which has the type of the example.
pinned_like: Callable[[Any, int], Any] = cast(Any, _hooks and _hooks.pinned_like)


def have_one_type(*values: Any) -> bool:
    """In a kernel."""
    return len({_types((value,)) for value in values}) == 1


def by_address(function: Callable[..., bool]) -> Callable[[int, tuple[Any, ...]], bool]:
    """For kernels: calls `function` at its address. By name, it would be compiled into each of them."""

    def by_name(_: int, arguments: tuple[Any, ...]) -> bool:
        return function(*arguments)

    return call_at if _hooks else inline(by_name)


class KernelsByModel:
    """Inner functions for one job. Which of them runs is settled when its caller is compiled."""

    def __init__(self) -> None:
        self._by_class: dict[type, Any] = {}

    def register(self, model_class: type, function: Callable[..., Any]) -> None:
        self._by_class[model_class] = function

    def caller(self) -> Any:
        """For kernels: it passes its arguments to the function for the class of the first."""
        if _hooks:
            return _hooks.chosen_by_class(self._by_class)

        def call(*arguments: Any) -> Any:
            raise TypeError("only kernels can call this")

        def chosen(*arguments: Any) -> Any:
            function = self._by_class[arguments[0].instance_class]
            return lambda *arguments: function(*arguments)

        overload(call, strict=False)(chosen)
        return call
