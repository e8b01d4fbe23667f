"""Sets and parameters from Python objects, and so from JSON."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import accumulate
from typing import Any

import numpy as np

from ..errors import DataError, counted
from ..members import Column, Domain, Members, column_of, subscripted
from .atoms import atom, is_pandas, label
from .keys import key_text, parts_of, split_tuple
from .nested import Levels
from .records import Entries, Records, Warn, aligned, checked_members
from .spelling import shown

_LONGEST_RANGE = 100_000_000


class Pairs(list[tuple[Any, Any]]):
    """Keys with their values, where a key may come twice: a JSON object, or a pandas Series."""


def object_members(value: Any, name: str, arity: int | None, origin: str) -> Members:
    if isinstance(value, range) and value[_LONGEST_RANGE:]:
        raise DataError(f"`{name}` has more than the limit of {_LONGEST_RANGE:,} members", origin)
    if isinstance(value, range) and arity in (None, 1) and max(abs(value.start), abs(value.stop)) < 2**53:
        return Members([np.arange(value.start, value.stop, value.step, dtype=float)], is_range=value.step == 1)
    if isinstance(value, Members) and arity in (None, value.arity):
        return value

    def place(position: int) -> str:
        return place_of_item(origin, name, position)

    keys = [_member(item, place(position)) for position, item in enumerate(_items(value, name, origin))]
    if isinstance(value, set | frozenset):
        keys.sort(key=lambda key: [(isinstance(part, str), part) for part in key])
    arity = arity or (len(keys[0]) if keys else 1)
    for position, key in enumerate(keys):
        if len(key) != arity:
            message = f"{key_text(key)} has {counted(len(key), 'part')}, but the members of `{name}` have {arity}"
            raise DataError(message, place(position))
    return checked_members(Members([column_of(key[i] for key in keys) for i in range(arity)]), name, place)


def place_of_item(origin: str, name: str, position: int) -> str:
    return f"{origin}, item {position + 1} of `{name}`"


def _items(value: Any, name: str, origin: str) -> Iterable[Any]:
    if isinstance(value, Members):
        return value.keys()
    is_scalar = isinstance(value, str | bytes) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0
    if is_scalar or isinstance(value, Pairs):
        found = "an object" if isinstance(value, Pairs) else f"`{shown(value)}`"
        raise DataError(f"`{name}` is a set and needs a list of members, not {found}", origin)
    items: Iterable[Any] = value
    return items


def _member(item: Any, place: str) -> list[float | str]:
    """A member's parts. Tuples flatten."""
    pending = [item]
    key: list[float | str] = []
    while pending:
        part = pending.pop()
        if _is_list(part) and not isinstance(part, Pairs) and 0 < len(part) < 100 - len(pending) - len(key):
            pending += list(part)[::-1]
            continue
        try:
            found = label(part)
        except TypeError:
            found = None
        if found is None:
            raise DataError(f"`{shown(item)}` is not a number, a string or a tuple of them", place)
        key.append(found)
    return key


def object_entries(value: Any, name: str, domain: Domain, origin: str, warn: Warn) -> Entries:
    """A parameter from nested lists and mappings, or from an array. A single value stands for every entry."""
    levels = Levels(domain, name, origin, truncate=True)
    array = _numeric_array(value)
    if array is not None and array.ndim == len(domain.axes) and all(axis.members for axis in domain.axes):
        return _array_entries(array, levels, origin)
    if domain.axes and not _is_list(value) and not _is_keyed(value):
        one = object_entries(value, name, Domain(Members([], 1), ()), origin, warn)
        size = domain.members.size
        return one._replace(values=np.repeat(one.values, size), present=np.repeat(one.present, size))
    walk = _Walk(levels, name, origin)
    walk.visit(value, ())
    return aligned(walk.records(), name, domain, warn)


def _numeric_array(value: Any) -> Column | None:
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, value.data) if value.dtype.kind in "biuf" else None
    if type(value) is list and _is_matrix(value):
        value = np.array(value)
    return np.asarray(value) if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" else None


def _is_matrix(rows: list[Any]) -> bool:
    """Whether these are lists of one length that hold only numbers."""
    is_even = all(type(row) is list for row in rows) and len(set(map(len, rows))) == 1
    return is_even and all(set(map(type, row)) <= {int, float} for row in rows)


def _array_entries(array: Column, levels: Levels, origin: str) -> Entries:
    domain = levels.domain
    positions, start = [], 0
    for level, axis in enumerate(domain.axes):
        assert axis.members is not None
        levels.check_length(level, (), array.shape[level], axis.members.size)
        positions.append(axis.members.find(domain.members.columns[start : start + axis.arity]))
        start += axis.arity
    values = np.array(array[tuple(positions)], float, ndmin=1)
    present = ~np.isnan(values)
    return Entries(np.where(present, values, 0.0), present, origin, None)


def _is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return (isinstance(value, Sequence) and not isinstance(value, str | bytes)) or is_pandas(value, "Index")


def _is_keyed(value: Any) -> bool:
    return isinstance(value, Pairs | Mapping) or is_pandas(value, "Series")


class _Walk:
    """Collects the leaves of lists and mappings, nested in any mix, with their keys."""

    def __init__(self, levels: Levels, name: str, origin: str) -> None:
        self.levels, self.name, self.origin = levels, name, origin
        self.parts = parts_of(levels.domain)
        starts = accumulate((axis.arity for axis in levels.domain.axes), initial=0)
        self.level_at = {start: level for level, start in enumerate(starts)}
        self.keys: list[tuple[Any, ...]] = []
        self.leaves: list[float | str | None] = []

    def visit(self, value: Any, prefix: tuple[Any, ...]) -> None:
        if len(prefix) == len(self.parts):
            self.keys.append(prefix)
            self.leaves.append(value if type(value) is float and value == value else self._leaf(value, prefix))
        elif _is_keyed(value) and not self._is_unlabelled(value, prefix):
            for key, item in value if isinstance(value, Pairs) else value.items():
                self.visit(item, self._extended(prefix, key))
        elif value is not None:
            self._visit_list(value, prefix)

    def _visit_list(self, value: Any, prefix: tuple[Any, ...]) -> None:
        if len(prefix) not in self.level_at:
            message = f"the key {key_text(prefix)} is too short: `{self.name}` has {len(self.parts)} subscripts"
            raise DataError(message, self.origin)
        if not (_is_list(value) or _is_keyed(value)):
            raise self.levels.too_shallow(self.level_at[len(prefix)], prefix)
        for key, item in zip(self.levels.keys(self.level_at[len(prefix)], prefix, len(value)), value):
            self.visit(item, prefix + key)

    def _is_unlabelled(self, value: Any, prefix: tuple[Any, ...]) -> bool:
        """A Series with pandas' default index is a list, unless its set is numbered from 0 too."""
        return is_pandas(value, "Series") and is_default_index(value.index) and 0 not in self.parts[len(prefix)].known

    def _extended(self, prefix: tuple[Any, ...], key: Any) -> tuple[Any, ...]:
        parts = self.parts[len(prefix) :]
        pieces: Sequence[float | str]
        if not isinstance(key, str):
            pieces = _member(key, f"{self.origin}, a key of `{self.name}`")
        elif "," in key and len(parts) > 1 and not parts[0].holds(key):
            pieces = split_tuple(key)
        else:
            pieces = [key]
        if len(pieces) > len(parts):
            subscripts = counted(len(self.parts), "subscript")
            raise DataError(
                f"the key {key_text((*prefix, *pieces))} is too long: `{self.name}` has {subscripts}", self.origin
            )
        return prefix + tuple([part.member(piece) for part, piece in zip(parts, pieces)])

    def _leaf(self, value: Any, key: tuple[Any, ...]) -> float | str | None:
        try:
            return atom(value)
        except TypeError:
            if _is_list(value) and not isinstance(value, Pairs):
                raise self.levels.too_deep(key) from None
            found = "further keys" if _is_keyed(value) else "a set" if isinstance(value, Set) else f"`{shown(value)}`"
            message = f"`{subscripted(self.name, key)}` needs a number or a string, but has {found}"
            raise DataError(message, self.origin) from None

    def records(self) -> Records:
        def place(record: int, part: int | None) -> str:
            return f"{self.origin}, entry `{subscripted(self.name, self.keys[record])}`"

        keys = [column_of([key[i] for key in self.keys]) for i in range(len(self.parts))]
        values = column_of([0.0 if leaf is None else leaf for leaf in self.leaves])
        return Records(keys, values, np.array([leaf is not None for leaf in self.leaves], bool), self.origin, place)


def is_default_index(index: Any) -> bool:
    """Whether a pandas index is the unnamed 0, 1, 2, ... that pandas makes up."""
    is_unnamed = index.nlevels == 1 and index.name is None
    return bool(is_unnamed and index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index))))
