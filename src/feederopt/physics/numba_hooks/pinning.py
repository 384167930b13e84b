"""Named tuples that stay in memory between calls, so that a kernel can take one by its address.

A reference otherwise points at the stack of the call from Python, and so lasts only for that call.
"""

from typing import Any

import numba
from numba.extending import intrinsic

from feederopt.physics.numba_hooks.references import Reference

# No field takes more. An array of four dimensions has 13 words.
_BYTES_PER_FIELD = 16 * 8


def bytes_to_pin(value: object) -> int:
    return _BYTES_PER_FIELD + (sum(map(bytes_to_pin, value)) if isinstance(value, tuple) else 0)


def _copy(context: Any, builder: Any, reference: Reference, pointer: Any, address: Any) -> Any:
    """The tuple goes to the address, and those that it refers to follow. Returns the next free address."""
    whole = builder.load(pointer)
    free = builder.add(address, address.type(context.get_abi_sizeof(whole.type)))
    for number, kind in enumerate(reference.target.types):
        if isinstance(kind, Reference):
            part = builder.extract_value(whole, number)
            whole = builder.insert_value(whole, builder.inttoptr(free, part.type), number)
            free = _copy(context, builder, kind, part, free)
    builder.store(whole, builder.inttoptr(address, pointer.type), align=1)
    return free


def _copy_to(_: Any, reference: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _copy(context, builder, reference, *values)

    return numba.int64(reference, numba.int64), emit


def _pinned_like(_: Any, example: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.inttoptr(values[1], values[0].type)

    return example(example, numba.int64), emit


copy_to, pinned_like = intrinsic(_copy_to), intrinsic(_pinned_like)
