"""Ambiguity sets that depend on the incoming state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ...dsl.members import Floats, Ints
from .pieces import Piece

if TYPE_CHECKING:
    from .unions import Description

_MOST_REMEMBERED = 2048
_MOST_REMEMBERED_ENTRIES = 4_000_000
T = TypeVar("T")


def remember(known: dict[bytes, T], key: bytes, value: T, pieces: tuple[Piece, ...]) -> None:
    """Keep what belongs to a set. The oldest go once sets of its size would take too much memory."""
    entries = sum(len(piece.system.rows.row) + piece.size ** (1 + bool(piece.balls)) for piece in pieces)
    while known and len(known) >= min(_MOST_REMEMBERED, _MOST_REMEMBERED_ENTRIES / (1 + entries)):
        del known[next(iter(known))]
    known[key] = value


@dataclass(frozen=True)
class Shape:
    """`describe` gives the set from the values of the states that its block reads, `offset + matrix @ state`.

    No reachable state puts those outside `lower` and `upper`, though a setting of its bits may.
    """

    describe: Callable[[Floats], Description]
    offset: Floats
    matrix: Floats
    lower: Floats
    upper: Floats
    _known: dict[bytes, tuple[Piece, ...]] = field(default_factory=dict, compare=False)

    def read(self, state: Floats) -> Floats:
        return np.asarray(np.clip((self.offset + self.matrix @ state).round(), self.lower, self.upper) + 0.0)

    def described(self, state: Floats) -> Description:
        return self.describe(self.read(state))

    @property
    def entries(self) -> Ints:
        """The entries of the state that matter."""
        return np.flatnonzero(self.matrix.any(0))

    def pieces(self, state: Floats) -> tuple[Piece, ...]:
        """There are none if the set is empty."""
        if (key := (values := self.read(state)).tobytes()) not in self._known:
            remember(self._known, key, pieces := self.describe(values).pieces(), pieces)
        return self._known[key]

    @property
    def was_empty(self) -> bool:
        """Whether the set was empty in one of the states lately asked about."""
        return not all(self._known.values())

    def bounded(self, lower: Floats, upper: Floats) -> Shape:
        """The same set, for a state between two bounds. Each value read must still be one entry of the state."""
        entry = self.matrix.argmax(1)
        return replace(self, lower=lower[entry], upper=upper[entry])

    def restated(self, offset: Floats, matrix: Floats) -> Shape:
        """The same set, where the state is now `offset + matrix @ new_state`."""
        return replace(self, offset=self.offset + self.matrix @ offset, matrix=self.matrix @ matrix)
