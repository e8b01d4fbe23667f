"""Hands the tuples of `layout` to the kernel by reference.

A tuple is packed into a row of integers: each array's address and shape, and each number's bits. The kernel gets the
row's address.
"""

from __future__ import annotations

from functools import cache
from typing import Any, Generic, TypeVar, get_type_hints

import numpy as np

Tuple = TypeVar("Tuple", bound=tuple[Any, ...])


@cache
def fields_of(kind: type) -> tuple[Any, ...]:
    """The type of each field. That of an array has its kind of number and its dimensions as `__metadata__`."""
    return tuple(get_type_hints(kind, include_extras=True).values())


def _words(value: Any, kind: Any) -> list[int]:
    if isinstance(value, np.ndarray):
        if (value.dtype, value.ndim) != kind.__metadata__ or not value.flags.c_contiguous:
            raise TypeError(f"the kernel expects a contiguous {kind.__metadata__}")
        return [value.ctypes.data, *value.shape]
    if isinstance(value, tuple):
        return [word for part, own in zip(value, fields_of(kind)) for word in _words(part, own)]
    return [int(np.float64(value).view(np.int64) if kind is float else value)]


class Packed(Generic[Tuple]):
    """Keeps a tuple and its row alive. `address` never changes."""

    def __init__(self, value: Tuple) -> None:
        self.value, self._row = value, np.array(_words(value, type(value)), np.int64)
        self.address = self._row.ctypes.data

    def replace(self, value: Tuple) -> None:
        self._row[:] = _words(value, type(value))
        self.value = value


class PackedStack(Generic[Tuple]):
    """For each k, packs at `addresses[k]` the tuple that has `array[k]` in the place of each array of `value`."""

    def __init__(self, value: Tuple) -> None:
        count, kind = len(value[0]), type(value)
        first, last = (np.array(_words(tuple(array[k] for array in value), kind)) for k in (0, count - 1))
        self.value, self._rows = value, first + np.arange(count)[:, None] * ((last - first) // max(count - 1, 1))
        self.addresses = self._rows.ctypes.data + self._rows.strides[0] * np.arange(count, dtype=np.int64)
