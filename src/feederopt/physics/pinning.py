"""Models and workspaces that a kernel finds by their addresses, so that it can take any number of them."""

import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from feederopt.model.network import Indices
from feederopt.physics.jit import bytes_to_pin, copy_to, have_one_type, kernel


def pinned(example: Any, values: Sequence[Any]) -> Indices:
    """The addresses of these tuples, for `pinned_like` with the example. They hold while the array lives."""
    assert have_one_type(example, *values), "a kernel would read one of them wrongly"
    memory = np.zeros((len(values), bytes_to_pin(example) // 8), np.int64)
    addresses = np.array([row.ctypes.data for row in memory], np.int64)
    for value, address in zip(values, addresses.tolist(), strict=True):
        _pin(value, address)
    weakref.finalize(addresses, _release, memory, tuple(values))
    return addresses


def _release(*_: object) -> None:
    """Its arguments were kept alive until now."""


@kernel
def _pin(value: Any, address: int) -> None:
    copy_to(value, address)
