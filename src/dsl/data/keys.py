"""Matches keys as they were written to the members of a parameter's index sets."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import visible
from ..members import Axis, Column, Domain, column_of, plain
from .spelling import loose_member, plain_number, slashed_dates


class Part:
    """One place in a parameter's keys, and the members that may stand there. A set of pairs gives two parts."""

    def __init__(self, axis: Axis, column: Column) -> None:
        self.axis = axis
        self.column = column

    @cached_property
    def known(self) -> set[Any]:
        return set(self.column.tolist())

    @cached_property
    def _by_spelling(self) -> dict[Any, Any]:
        """Members by their loose spelling, where no other shares it."""
        groups: dict[Any, list[Any]] = {}
        dates = slashed_dates(self.known)
        for member in self.known:
            groups.setdefault(_loose(dates.get(member, member)), []).append(member)
        return {spelling: group[0] for spelling, group in groups.items() if len(group) == 1}

    def member(self, written: Any, read: Any = None) -> Any:
        """The member that a key stands for. Failing that, the key itself; `read` is its reading as a table's cell."""
        if written in self.known:
            return written
        if read is None:
            read = plain_number(written.strip()) if isinstance(written, str) else None
        key = written if read is None else read
        return key if key in self.known else self._by_spelling.get(_loose(key), key)

    def members(self, written: Column, read: Column | None = None) -> Column:
        """`member` for a whole column."""
        numbers = written if read is None else read
        if numbers.dtype != object and self.column.dtype != object:
            return numbers
        keys = written.tolist()
        readings = dict.fromkeys(keys) if read is None else dict(zip(keys, read.tolist()))
        meaning = {key: self.member(key, reading) for key, reading in readings.items()}
        for key, date in slashed_dates(readings).items():
            if meaning[key] not in self.known:
                meaning[key] = self._by_spelling.get(_loose(date), key)
        return np.array([meaning[key] for key in keys], column_of(meaning.values()).dtype)

    def holds(self, written: Any) -> bool:
        return self.member(written) in self.known

    def admits(self, written: Any) -> bool:
        """Whether a key is a member, or one that is skipped without complaint."""
        member = self.member(written)
        is_open = self.axis.members is None or self.axis.members.is_range
        return member in self.known or (is_open and not isinstance(member, str) and float(member).is_integer())


def parts_of(domain: Domain) -> list[Part]:
    parts: list[Part] = []
    for axis in domain.axes:
        whole = axis.members is not None and axis.members.arity == axis.arity
        columns = axis.members.columns if axis.members and whole else domain.members.columns[len(parts) :]
        parts += [Part(axis, column) for column in columns[: axis.arity]]
    return parts


def split_tuple(text: str) -> list[str]:
    """The parts of a key written as `1,2` or `(1, "a")`."""
    text = text.strip()
    inner = text[1:-1] if text[:1] + text[-1:] in ("()", "[]") else text
    if '"' not in inner:
        return [part.strip().strip("'") for part in inner.split(",")]
    found = re.findall(r'\s*+(?:"((?:[^"]|"")*+)"\s*|([^,]*)),', f"{inner},")
    return [quoted.replace('""', '"') or bare.strip() for quoted, bare in found]


def join_tuple(parts: Iterable[Any], quotes_all: bool = False) -> str:
    """A key as `split_tuple` reads it. Strings get quotes where they need them."""

    def written(part: Any) -> str:
        if isinstance(part, str) and (quotes_all or re.search(r"[,\"]|^[\s'(\[]|[\s']$", part)):
            return '"' + part.replace('"', '""') + '"'
        return str(plain(part))

    return ",".join(map(written, parts))


def key_text(key: Iterable[Any]) -> str:
    """A key as a model would write it."""
    parts = [f'"{visible(part[:60])}"' if isinstance(part, str) else str(plain(part)) for part in key]
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


def _loose(member: Any) -> Any:
    if not isinstance(member, str):
        return member
    number = plain_number(member.strip())
    return loose_member(member) if number is None or abs(number) >= 2**53 else number
