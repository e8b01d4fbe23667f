"""Ordered sets held as columns, and look-ups of many keys at once.

A column holds one value for each row: as float64 if all are numbers, else as objects (`str` and `float`).
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Column = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Atom = int | float | str
Key = tuple[Atom, ...]


def column_of(values: Iterable[Atom]) -> Column:
    items = list(values)
    if any(isinstance(item, str) for item in items):
        return np.array([item if isinstance(item, str) else float(item) for item in items], dtype=object)
    return np.array(items, dtype=float)


def plain(value: Any) -> Atom:
    """A column's entry as a Python value; integers become `int`."""
    if isinstance(value, str):
        return value
    number = float(value)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def spelt(value: Any) -> float:
    """A number, or the number that a code such as `007` spells. NaN for any other string."""
    if not isinstance(value, str):
        return float(value)
    return float(value) if re.fullmatch(r"[0-9]{1,15}(\.[0-9]+)?([eE][0-9]{1,2})?", value) else np.nan


def as_numbers(column: Column) -> Floats:
    """`spelt` for a whole column."""
    return np.array([spelt(value) for value in column.tolist()], float) if column.dtype == object else column


def quoted(value: Any) -> str:
    """An entry as a model would write it."""
    return f'"{value}"' if isinstance(value, str) else str(plain(value))


def subscripted(name: str, key: Sequence[Any]) -> str:
    """`name[1,north]`: how results name one entry."""
    return f"{name}[{','.join(str(plain(part)) for part in key)}]" if len(key) else name


class _Codes:
    """Numbers the distinct values of a column from 0. Any other value gets the code -1."""

    def __init__(self, column: Column) -> None:
        self.by_value: dict[Any, int] | None = None
        self.sorted: Column | None = None
        self.start = 0.0
        if column.dtype == object:
            self.by_value = {value: code for code, value in enumerate(dict.fromkeys(column.tolist()))}
            self.count = len(self.by_value)
        elif len(column) and _is_dense(column):
            self.start = column.min()
            self.count = int(column.max() - self.start) + 1
        else:
            ordered = np.sort(column)  # `np.unique` hashes, which is several times slower
            self.sorted = ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]
            self.count = len(self.sorted)

    @cached_property
    def _by_number(self) -> dict[float, int]:
        """The strings like `007` by the number that they spell; -1 where two spell the same."""
        codes: dict[float, int] = {}
        for value, code in (self.by_value or {}).items():
            if isinstance(value, str) and (number := spelt(value)) == number:
                codes[number] = -1 if number in codes else code
        return codes

    def of(self, column: Column) -> Ints:
        if self.by_value is not None:
            get = self.by_value.get
            found = np.fromiter((get(value, -1) for value in column.tolist()), np.intp, len(column))
            if (lacking := found < 0).any() and self._by_number:
                found[lacking] = [self._by_number.get(value, -1) for value in column[lacking].tolist()]
            return found
        column = as_numbers(column)
        if self.sorted is None:
            offset = column - self.start
            with np.errstate(invalid="ignore"):
                codes = offset.astype(np.intp)
            return np.where((codes == offset) & (codes >= 0) & (codes < self.count), codes, -1)
        if not self.count:
            return np.full(len(column), -1)
        codes = np.minimum(np.searchsorted(self.sorted, column), self.count - 1)
        return np.where(self.sorted[codes] == column, codes, -1)


def _is_dense(column: Column) -> bool:
    low, high = column.min(), column.max()
    small = -(2**52) < low <= high < 2**52 and high - low < 4 * len(column) + 64
    return bool(small and (column.dtype.kind != "f" or (column == np.floor(column)).all()))


class Index:
    """Numbers the rows of some columns so that equal rows, and only those, share a code below `count`."""

    def __init__(self, columns: Sequence[Column], size: int) -> None:
        self._steps: list[tuple[_Codes, _Codes | None]] = []
        self.codes: Ints = np.zeros(size, np.intp)
        self.count = 1
        for column in columns:
            part, squeeze = _Codes(column), None
            self.codes, self.count = self.codes * part.count + part.of(column), self.count * part.count
            if self.count > 4 * size + 64:
                squeeze = _Codes(self.codes)
                self.codes, self.count = squeeze.of(self.codes), squeeze.count
            self._steps.append((part, squeeze))

    def of(self, columns: Sequence[Column], size: int) -> Ints:
        """The codes of other rows; -1, or a code that no row has, where they equal none."""
        codes = np.zeros(size, np.intp)
        for column, (part, squeeze) in zip(columns, self._steps, strict=True):
            new = part.of(column)
            codes = np.where((new < 0) | (codes < 0), -1, codes * part.count + new)
            if squeeze:
                codes = squeeze.of(codes)
        return codes

    @cached_property
    def first(self) -> Ints:
        """For each code, its first row or -1. An extra last entry answers for the code -1."""
        first = np.full(self.count + 1, -1)
        first[self.codes[::-1]] = np.arange(len(self.codes))[::-1]
        return first


def distinct(columns: Sequence[Column], size: int) -> tuple[Ints, Ints]:
    """The first row of each distinct key, in order, and for every row the position of its key among those."""
    if not len(columns):
        return np.arange(min(size, 1)), np.zeros(size, np.intp)
    index = Index(columns, size)
    leader = index.first[index.codes]
    is_first = leader == np.arange(size)
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[leader]


class Members:
    """An ordered set of tuples of one arity. `is_range` marks a set written as `a..b`."""

    def __init__(self, columns: Sequence[Column], size: int | None = None, is_range: bool = False) -> None:
        self.columns = tuple(columns)
        self.size = len(self.columns[0]) if size is None else size
        self.is_range = is_range

    @property
    def arity(self) -> int:
        return len(self.columns)

    @cached_property
    def _index(self) -> Index:
        return Index(self.columns, self.size)

    def find(self, columns: Sequence[Column], size: int | None = None) -> Ints:
        """The position of each key, or -1."""
        if not (self.columns or len(columns)) and self.size and size is not None:
            return np.zeros(size, np.intp)
        return self._index.first[self._index.of(columns, len(columns[0]) if size is None else size)]

    def key(self, position: int) -> Key:
        return tuple(plain(column[position]) for column in self.columns)

    def keys(self) -> list[Key]:
        if not self.columns:
            return [()] * self.size
        return list(zip(*(map(plain, column.tolist()) for column in self.columns)))

    def take(self, positions: Ints) -> Members:
        return Members([column[positions] for column in self.columns], len(positions))


class Axis(NamedTuple):
    """One set of an index list. `members` is None where the set depends on earlier indices."""

    text: str
    arity: int
    members: Members | None
    names: tuple[str, ...] = ()


class Domain(NamedTuple):
    """What an index list stands for: every key in order, and the sets that they come from, before any filter."""

    members: Members
    axes: tuple[Axis, ...]
