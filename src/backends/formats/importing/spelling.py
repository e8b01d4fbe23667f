"""Foreign names and numbers as text of the language. Whatever an import takes from a file passes through here."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable

from ....dsl.parsing.lexing import reserved_words

_LONGEST = 48


def printable(text: str, longest: int) -> str:
    """The text on one line, without control characters, and cut short."""
    line = "".join(c if c.isprintable() else " " for c in text[:longest])
    return line + "..." * (len(text) > longest)


def number(value: float) -> str:
    """The shortest text that reads back as the value."""
    return repr(value + 0.0).removesuffix(".0")


class Names:
    """Hands out names that differ, each as near as it can be to the one that is wanted."""

    def __init__(self) -> None:
        self._given: dict[Hashable, str] = {}
        self._taken: set[str] = set()
        self._repeats: Counter[str] = Counter()

    def new(self, wanted: str) -> str:
        name = stem = self._legal(wanted)
        while name in self._taken:
            self._repeats[stem] += 1
            name = f"{stem}_{self._repeats[stem] + 1}"
        self._taken.add(name)
        return name

    def of(self, key: Hashable, wanted: str) -> str:
        """The same name each time for one key."""
        if key not in self._given:
            self._given[key] = self.new(wanted)
        return self._given[key]

    def reserve(self, wishes: Iterable[tuple[Hashable, str]]) -> None:
        """Name many things. Those whose names are legal go first, so that they keep them."""
        for key, wanted in sorted(wishes, key=lambda wish: self._legal(wish[1]) != wish[1]):
            self.of(key, wanted)

    def _legal(self, wanted: str) -> str:
        parts = re.split(r"\W+(?:_(?=\w))?", re.sub("['′]", "_prime", wanted))
        name = "_".join(filter(None, parts))[:_LONGEST] or "unnamed"
        return f"_{name}" if re.match(r"\d", name) else name + "_" * (name in reserved_words())


class _Members(Names):
    def _legal(self, wanted: str) -> str:
        return printable(wanted, _LONGEST).replace('"', "'").strip() or "unnamed"


def members(names: Iterable[str]) -> list[str]:
    """String literals that differ, one for each of the names."""
    pool = _Members()
    return [f'"{pool.new(name)}"' for name in names]
