"""Ambiguity sets that depend on the incoming state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ...dsl.members import Floats, Ints
from .pieces import Piece

if TYPE_CHECKING:
    from .unions import Description

_MOST_REMEMBERED = 4096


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
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = self.describe(values).pieces()
        return self._known[key]

    def bounded(self, lower: Floats, upper: Floats) -> Shape:
        """The same set, for a state between two bounds. Each value read must still be one entry of the state."""
        entry = self.matrix.argmax(1)
        return replace(self, lower=lower[entry], upper=upper[entry])

    def restated(self, offset: Floats, matrix: Floats) -> Shape:
        """The same set, where the state is now `offset + matrix @ new_state`."""
        return replace(self, offset=self.offset + self.matrix @ offset, matrix=self.matrix @ matrix)
