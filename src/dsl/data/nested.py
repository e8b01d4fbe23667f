"""Nested lists, with one level for each index set, in set order."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..errors import DataError, DroError, ModelError, Span, counted
from ..members import Domain, Key
from .keys import key_text


class Levels:
    """Tells which keys the items of a list stand for. A list covers its whole set, before any filter."""

    def __init__(self, domain: Domain, what: str, where: Span | str | None, truncate: bool) -> None:
        self.domain = domain
        self.what = what if "`" in what or " " in what else f"`{what}`"
        self.where = where
        self.truncate = truncate
        self._keys: dict[int, list[Key]] = {}
        self._children: dict[int, dict[Key, dict[Key, None]]] = {}

    def keys(self, level: int, prefix: Key, length: int) -> list[Key]:
        """The keys for a list of `length` items that lies under `prefix`."""
        members = self.domain.axes[level].members
        if members is None:
            keys = list(self._dependent(level, len(prefix)).get(prefix, ()))
        else:
            keys = self._keys.get(level) or self._keys.setdefault(level, members.keys())
        self.check_length(level, prefix, length, len(keys))
        return keys

    def check_length(self, level: int, prefix: Key, length: int, size: int) -> None:
        axis = self.domain.axes[level]
        may_cut = self.truncate and axis.members is not None and axis.members.is_range
        if length < size or (length > size and not may_cut):
            items, members = counted(length, "entry", "entries"), counted(size, "member")
            raise self.error(f"the list for {self.what}{_at(prefix)} has {items}, but `{axis.text}` has {members}")

    def too_shallow(self, level: int, prefix: Key) -> DroError:
        axis = self.domain.axes[level]
        size = "" if axis.members is None else f" of {counted(axis.members.size, 'entry', 'entries')}"
        message = f"{self.what}{_at(prefix)} needs a list{size} for `{axis.text}`, but has a single value"
        return self.error(message, "write one level of brackets for each index set")

    def too_deep(self, prefix: Key) -> DroError:
        sets = counted(len(self.domain.axes), "index set")
        message = f"{self.what}{_at(prefix)} needs a single value, but has a list"
        return self.error(message, f"it has {sets}; write one level of brackets for each")

    def error(self, message: str, hint: str | None = None) -> DroError:
        return (ModelError if isinstance(self.where, Span) else DataError)(message, self.where, hint=hint)

    def _dependent(self, level: int, start: int) -> dict[Key, dict[Key, None]]:
        """The members of a set that depends on earlier indices, for each value of those."""
        if level not in self._children:
            children = self._children[level] = {}
            for key in self.domain.members.keys():
                children.setdefault(key[:start], {})[key[start : start + self.domain.axes[level].arity]] = None
        return self._children[level]


def flatten_nested(nested: Any, domain: Domain, what: str, where: Span | str | None, *, truncate: bool) -> list[Any]:
    """The leaves of nested lists, one for each member of `domain`. `truncate` cuts a list that outruns a range."""
    leaves = dict(_leaves(nested, Levels(domain, what, where, truncate), 0, ()))
    return [leaves[key] for key in domain.members.keys()]


def _leaves(nested: Any, levels: Levels, level: int, prefix: Key) -> Iterator[tuple[Key, Any]]:
    if level == len(levels.domain.axes):
        if isinstance(nested, list):
            raise levels.too_deep(prefix)
        yield prefix, nested
    elif isinstance(nested, list):
        for key, item in zip(levels.keys(level, prefix, len(nested)), nested):
            yield from _leaves(item, levels, level + 1, prefix + key)
    else:
        raise levels.too_shallow(level, prefix)


def _at(prefix: Key) -> str:
    return f" at {key_text(prefix)}" if prefix else ""
