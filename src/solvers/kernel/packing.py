"""Hands the tuples of `layout` to the kernel by reference.

A tuple is packed into a row of integers: each array's address and shape, and each number's bits. Passing the tuples
themselves would double the time to compile. Whoever packs a tuple must keep it for as long as the row is used.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any, get_type_hints

import numpy as np

from ...dsl.members import Ints

BLANK: Ints = np.zeros(200, np.int64)
"""Unpacks to any of the tuples, with empty arrays."""


@cache
def fields_of(kind: type) -> tuple[Any, ...]:
    """The type of each field. That of an array has its kind of number and its dimensions as `__metadata__`."""
    return tuple(get_type_hints(kind, include_extras=True).values())


def _words(value: Any, kind: Any) -> Iterator[int]:
    if isinstance(value, np.ndarray):
        if (value.dtype, value.ndim) != kind.__metadata__ or not value.flags.c_contiguous:
            raise TypeError(f"the kernel expects a contiguous {kind.__metadata__}")
        yield from (value.ctypes.data, *value.shape)
    elif isinstance(value, tuple):
        for part, own in zip(value, fields_of(kind)):
            yield from _words(part, own)
    else:
        yield int(np.float64(value).view(np.int64) if kind is float else value)


def packed(value: tuple[Any, ...]) -> Ints:
    return np.array(list(_words(value, type(value))), np.int64)


def packed_rows(stacked: tuple[Any, ...]) -> Ints:
    """A row for each k, of the tuple that has `array[k]` in the place of each array."""
    count, kind = len(stacked[0]), type(stacked)
    first, last = (packed(kind(*(array[k] for array in stacked))) for k in (0, count - 1))
    return first + np.arange(count)[:, None] * ((last - first) // max(count - 1, 1))
