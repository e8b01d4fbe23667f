"""A record of the value that every set and parameter took, so that a model can be grounded again without its files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import isclose
from typing import Literal, NamedTuple

import numpy as np

from ...dsl.data import Entries
from ...dsl.errors import counted
from ...dsl.members import Column, Members, quoted, subscripted
from .symbols import Parameter

Origin = Literal["text", "given", "drawn"]


class Datum(NamedTuple):
    """A set, or with `values` a parameter: `members` are then the keys that have a value."""

    name: str
    origin: Origin
    members: Members
    values: Column | None = None

    @staticmethod
    def of(name: str, origin: Origin, symbol: Parameter) -> Datum:
        if symbol.present is None or symbol.present.all():
            return Datum(name, origin, symbol.members, symbol.values)
        kept = np.flatnonzero(symbol.present)
        return Datum(name, origin, symbol.members.take(kept), symbol.values[kept])

    def entries(self, wanted: Members) -> Entries | None:
        if self.values is None or (wanted.size and self.members.size and wanted.arity != self.members.arity):
            return None
        found = self.members.find(wanted.columns, wanted.size) if self.members.size else np.full(wanted.size, -1)
        return Entries(np.append(self.values, 0.0)[found], found >= 0, "the policy's own data", None)


Ledger = Mapping[str, Datum]
"""By name; `name@3` for what stage 3 declares, and `name#2` for the second declaration of a name in the text."""


def differences(old: Ledger, new: Ledger) -> list[str]:
    """What differs, in the order of the declarations."""
    return list(dict.fromkeys(text for key in old if key in new for text in _difference(old[key], new[key])))


def _difference(old: Datum, new: Datum) -> Iterator[str]:
    before, after = old.members, new.members
    if before.size != after.size:
        noun = "member" if old.values is None else "value"
        yield f"`{old.name}` has {counted(after.size, noun)}, but had {before.size:,}"
    elif before.size and before.arity != after.arity:
        yield f"`{old.name}` has keys of {counted(after.arity, 'part')}, but had {before.arity}"
    elif (moved := np.any([a != b for a, b in zip(before.columns, after.columns)], 0)).any():
        now, then = (", ".join(map(quoted, part.key(int(moved.argmax())))) for part in (after, before))
        yield f"`{old.name}` has {now} where it had {then}"
    elif old.values is not None and new.values is not None and len(changed := _changed(old, new)):
        entry, more = subscripted(old.name, before.key(row := changed[0])), len(changed) - 1
        others = f" (and {counted(more, 'other value')})" if more else ""
        yield f"`{entry}` is {quoted(new.values[row])}, but was {quoted(old.values[row])}{others}"


def _changed(old: Datum, new: Datum) -> list[int]:
    """A value that the text works out may be rounded otherwise by another version, or be cleaned to 0."""
    then, now = old.values, new.values
    assert then is not None and now is not None
    differs = (then != now) & ((then == then) | (now == now))
    if old.origin == new.origin == "text":
        for row in np.flatnonzero(differs).tolist():
            if not isinstance(then[row], str) and not isinstance(now[row], str):
                differs[row] = now[row] != 0 and not isclose(then[row], now[row])
    return list(np.flatnonzero(differs).tolist())
