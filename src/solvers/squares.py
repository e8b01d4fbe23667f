"""The one nonlinear constraint that a program may hold. Convex squares and norms are both written with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..dsl.members import Floats, Ints

ONE = -1
"""In the place of a column, the number 1."""
_TINY = 1e-12


def _no_columns() -> Ints:
    return np.zeros(0, np.intp)


@dataclass(frozen=True)
class Squares:
    """`(weight * x[root])^2 <= x[square] * x[scale]`, entry by entry: rotated second-order cones.

    The program's bounds keep `x[square]` and `x[scale]` from being negative. A `scale` of `ONE` gives a plain square.
    """

    root: Ints = field(default_factory=_no_columns)
    square: Ints = field(default_factory=_no_columns)
    scale: Ints = field(default_factory=_no_columns)
    weight: Floats = field(default_factory=lambda: np.zeros(0))

    @staticmethod
    def join(parts: Sequence[Squares]) -> Squares:
        fields = ((part.root, part.square, part.scale, part.weight) for part in [NO_SQUARES, *parts])
        return Squares(*map(np.concatenate, zip(*fields))) if any(parts) else NO_SQUARES

    def __len__(self) -> int:
        return len(self.root)

    @property
    def columns(self) -> Ints:
        """Every column that they hold."""
        return np.concatenate([self.root, self.square, self.scale[self.scale != ONE]])

    def on(self, place: Ints, one: int = ONE) -> Squares:
        """The same, with `place[j]` in the place of column j, and the column `one` in the place of the number 1.

        If `place` has several rows, there is a copy for each.
        """
        if not len(self):
            return self
        root, square = place[..., self.root].ravel(), place[..., self.square].ravel()
        scale = np.where(self.scale == ONE, one, place[..., self.scale]).ravel()
        return Squares(root, square, scale, np.resize(self.weight, len(root)))

    def of_norms(self) -> Squares:
        """Those that have a column as their scale."""
        kept = self.scale != ONE
        return Squares(self.root[kept], self.square[kept], self.scale[kept], self.weight[kept])

    def in_units(self, unit: Floats) -> Squares:
        """The same constraints on `x / unit`."""
        return replace(self, weight=self.weight * unit[self.root] / np.sqrt(unit[self.square] * self.scales(unit)))

    def scales(self, x: Floats) -> Floats:
        return np.where(self.scale == ONE, 1.0, x[..., self.scale])

    def ratios(self, x: Floats) -> Floats:
        """Where on the parabola each lies: its weighted root over its scale."""
        return np.asarray(self.weight * x[..., self.root] / np.maximum(self.scales(x), _TINY))

    def values(self, x: Floats) -> Floats:
        """The least that each `x[square]` may be, at a point or at each row of points."""
        return np.asarray(self.ratios(x) * self.weight * x[..., self.root])

    def misses(self, x: Floats) -> Floats:
        """By how much each is broken, as a share of its size or of 1. Near a cone's tip, the root may give way."""
        root, square = np.abs(self.weight * x[..., self.root]), np.maximum(x[..., self.square], 0.0)
        by_root = np.where(self.scale == ONE, np.inf, root - np.sqrt(square * np.maximum(self.scales(x), 0.0)))
        return np.asarray(np.minimum(self.values(x) - square, by_root) / (1 + square))


NO_SQUARES = Squares()
