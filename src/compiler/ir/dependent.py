"""Ambiguity sets that depend on the incoming state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from ...dsl.errors import Span
from ...dsl.limits import Limits
from ...dsl.members import Floats, Ints
from .disjunctions import Disjunctions
from .memo import memoised
from .pieces import Ball, Piece
from .system import System

_MOST_REMEMBERED = 2048
_MOST_REMEMBERED_ENTRIES = 4_000_000
T = TypeVar("T")


class Description(NamedTuple):
    """A block as it was written, over `size` probabilities. Each ball lies in a case, or in -1.

    `promises` bound the multipliers of the system's first rows, and `ball_promises` those of the balls' radii.
    """

    size: int
    system: System
    disjunctions: Disjunctions
    balls: list[tuple[Ball, int]]
    promises: Floats
    ball_promises: list[float]
    span: Span
    limits: Limits


class MovingRows(NamedTuple):
    """At x, a set holds just the distributions p with `matrix @ p <= sides + slopes @ x`."""

    matrix: Floats
    sides: Floats
    slopes: Floats

    def at(self, x: Floats) -> Floats:
        return self.sides + self.slopes @ x


def remember(known: dict[bytes, T], key: bytes, value: T, pieces: tuple[Piece, ...]) -> None:
    """Keep what belongs to a set. The oldest go once sets of its size would take too much memory."""
    entries = sum(len(piece.system.rows.row) + piece.size ** (1 + bool(piece.balls)) for piece in pieces)
    while known and len(known) >= min(_MOST_REMEMBERED, _MOST_REMEMBERED_ENTRIES / (1 + entries)):
        del known[next(iter(known))]
    known[key] = value


@memoised
def _pieces_met(describe: Callable[[Floats], Description]) -> dict[bytes, tuple[Piece, ...]]:
    """The pieces at the latest values. Sets that differ only in how they read the state share them."""
    return {}


@dataclass(frozen=True)
class DependentSet:
    """`describe` gives the set from the values of the states that its block reads, `offset + matrix @ state`.

    No reachable state puts those outside `lower` and `upper`, though a setting of its bits may. `split` gives the
    convex pieces of a description. `as_rows` gives the set at all values at once, if only its rows' sides move.
    """

    describe: Callable[[Floats], Description]
    split: Callable[[Description], tuple[Piece, ...]]
    offset: Floats
    matrix: Floats
    lower: Floats
    upper: Floats
    as_rows: Callable[[], MovingRows | None] | None = None

    def moving_rows(self) -> MovingRows | None:
        """The set in every reachable state, if it is linear rows whose sides are affine in the state."""
        if self.as_rows is None or (rows := self.as_rows()) is None:
            return None
        return MovingRows(rows.matrix, rows.at(self.offset), rows.slopes @ self.matrix)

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
        known = _pieces_met(self.describe)
        if (key := (values := self.read(state)).tobytes()) not in known:
            remember(known, key, pieces := self.split(self.describe(values)), pieces)
        return known[key]

    @property
    def was_empty(self) -> bool:
        """Whether the set was empty in one of the states lately asked about."""
        return not all(_pieces_met(self.describe).values())

    def bounded(self, lower: Floats, upper: Floats) -> DependentSet:
        """The same set, for a state between two bounds. Each value read must still be one entry of the state."""
        entry = self.matrix.argmax(1)
        return replace(self, lower=lower[entry], upper=upper[entry])

    def restated(self, offset: Floats, matrix: Floats) -> DependentSet:
        """The same set, where the state is now `offset + matrix @ new_state`."""
        return replace(self, offset=self.offset + self.matrix @ offset, matrix=self.matrix @ matrix)
