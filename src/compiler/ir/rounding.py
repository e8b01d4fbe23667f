"""Arithmetic in which what is 0, or whole, on paper comes out so.

In floating point `1 - 0.7 - 0.3` is 5.6e-17. A sum is taken for 0 when it is within the rounding error of its own
operands. No threshold is absolute, so a number that is simply small stays as it is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from ...dsl.members import Floats, Ints
from .arrays import sum_by

CANCELLATION = 1e-13
"""Some hundreds of roundings, which operands may have gathered. A difference this small has three digits at best."""
STEP_SLACK = 1e-9
"""A count of steps is whole if it is so to nine decimals, since a step such as 0.3333333333 is cut short."""
_LAST_PLACE = 1e-15
"""A few roundings, as in `0.3 / 0.1`. More would undo a margin that the modeller wrote, as in `ceil(n + 1e-9)`."""
_LARGEST_ERROR = 1e-3
"""A larger fraction is meant, however large the number: `floor(1e15 + 0.5)` does not round up."""
_EXACTLY_WHOLE = 2.0**53
"""Below this, sums of whole numbers have no rounding error."""
_LONG_SUM = 100
"""In a sum of more terms, the error of adding them one by one could come near to `CANCELLATION`."""
_is_off = ContextVar("rounding is off", default=False)


@contextmanager
def plain_arithmetic(is_wanted: bool) -> Iterator[None]:
    """Keep rounding errors, as the problem of a policy file in format 1 does."""
    token = _is_off.set(is_wanted)
    try:
        yield
    finally:
        _is_off.reset(token)


class Tally(NamedTuple):
    """A sum, and the size of its largest operand."""

    value: Floats
    size: Floats

    @staticmethod
    def of(value: Floats) -> Tally:
        return Tally(value, np.abs(value))

    def plus(self, other: Tally, sign: int = 1) -> Tally:
        """Operands that have cancelled are forgotten, so that `1 - 1 + 1e-20` is not 0."""
        size = np.maximum(self.size, other.size)
        value = cleaned(self.value + other.value if sign > 0 else self.value - other.value, size)
        size[value == 0] = 0.0
        return Tally(value, size)


def cleaned(value: Floats, size: Floats, tolerance: float = CANCELLATION) -> Floats:
    """A sum of operands of the given size, with 0 where it is only their rounding error."""
    if _is_off.get() or not np.count_nonzero(value[faint := np.abs(value) < tolerance * size]):
        return value
    return np.where(faint & ((value != np.round(value)) | (size >= _EXACTLY_WHOLE)), 0.0, value)


def added(parts: Sequence[Floats]) -> Floats:
    total = Tally.of(parts[0])
    for part in parts[1:]:
        total = total.plus(Tally.of(part)) if part.any() else total
    return total.value


def difference(left: Floats, right: Floats) -> Floats:
    return cleaned(left - right, np.maximum(np.abs(left), np.abs(right)))


def levelled(value: Floats, target: Floats) -> Floats:
    """`target` where the two are equal on paper, and elsewhere `value`."""
    return np.where(difference(value, target) == 0, target, value)


def net_by(groups: Ints, values: Floats, count: int) -> Floats:
    """The sum of each group."""
    total = sum_by(groups, values, count)
    if not values.any():
        return total
    size = sum_by(groups, np.abs(values), count)
    if len(values) > _LONG_SUM and (long := np.bincount(groups, minlength=count) > _LONG_SUM).any():
        shift = 4 * size[groups]  # rounded to the last place of this, the terms of a group add up exactly
        coarse = (values + shift) - shift
        exact = sum_by(groups, coarse, count) + sum_by(groups, values - coarse, count)
        total = np.where(long & np.isfinite(exact), exact, total)
    return cleaned(total, size / 2)


def made_whole(value: Floats, size: Floats | float = 0.0) -> Floats:
    """The nearest whole number where the value is that but for rounding, its own or that of an operand of `size`."""
    if _is_off.get():
        return value
    nearest = np.round(value)
    error = np.minimum(_LAST_PLACE * np.maximum(np.abs(value), size), _LARGEST_ERROR)
    return np.where(np.abs(value - nearest) <= error, nearest, value)


def steps_between(start: Floats, end: Floats, step: Floats | float = 1.0) -> Floats:
    """`(end - start) / step`, which is whole if it is so on paper."""
    return made_whole((end - start) / step, np.maximum(np.abs(start), np.abs(end)) / step)


def range_size(start: Floats, end: Floats) -> Floats:
    """How many members `start..end` has; negative if it runs backwards."""
    return np.floor(steps_between(start, end) + STEP_SLACK) + 1


def on_grid(origin: Floats | float, step: Floats | float, count: Floats) -> Floats:
    """`origin + step * count`, to the 15 digits in which it equals the decimal that a modeller would write."""
    value, size = origin + step * count, np.maximum(np.abs(origin), np.abs(step * count))
    decimals = 14 - np.floor(np.log10(np.where(size > 0, size, 1.0)))
    scale = 10.0 ** np.clip(decimals, 0, 22)  # higher powers of ten are not exact
    return np.where(decimals <= 22, np.round(value * scale) / scale, value)
