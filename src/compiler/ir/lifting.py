"""The part of an uncertainty set that needs extra variables or cones: `abs`, `max`, `norm` and `ellipsoid`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...dsl.members import Bools, Floats, Ints


class Lifting(NamedTuple):
    """The paths `d` for which some `w` makes the rows `offset + on_path @ d + on_extra @ w` hold.

    A row whose `cone` is -1 must be at least 0. Of the rows that share another `cone`, the first must be at least the
    Euclidean norm of the others. Each extra variable stands for a maximum or a norm: the rows that name it in
    `defines` hold it up, and raising it helps no other row.
    """

    offset: Floats
    on_path: Floats
    on_extra: Floats
    cone: Ints
    defines: Ints

    @staticmethod
    def join(parts: Sequence[Lifting], size: int) -> Lifting:
        """The paths of `size` values that lie in all the parts. A part may read only the first values."""
        height, extras = sum(len(part.offset) for part in parts), sum(part.extras for part in parts)
        whole = Lifting(
            np.concatenate([part.offset for part in parts]),
            np.zeros((height, size)),
            np.zeros((height, extras)),
            np.full(height, -1),
            np.full(height, -1),
        )
        row = extra = 0
        for part in parts:
            rows = slice(row, row + len(part.offset))
            whole.on_path[rows, : part.on_path.shape[1]] = part.on_path
            whole.on_extra[rows, extra : extra + part.extras] = part.on_extra
            whole.cone[rows] = np.where(part.cone < 0, -1, part.cone + whole.cone.max() + 1)
            whole.defines[rows] = np.where(part.defines < 0, -1, part.defines + extra)
            row, extra = rows.stop, extra + part.extras
        return whole

    @property
    def extras(self) -> int:
        return int(self.on_extra.shape[1])

    @property
    def is_conic(self) -> bool:
        return bool((self.cone >= 0).any())

    def cones(self) -> list[Ints]:
        """The rows of each cone."""
        return [np.flatnonzero(self.cone == cone) for cone in np.unique(self.cone[self.cone >= 0])]

    def in_unit_box(self, lower: Floats, upper: Floats) -> Lifting:
        """The same set, with each value that can move scaled to [0, 1], and rows and extras of about that size."""
        offset, on_path = self.offset + self.on_path @ lower, (self.on_path * (upper - lower))[:, upper > lower]
        on_extra, reach = self.on_extra.copy(), np.abs(on_path).max(1, initial=0.0)
        for extra in range(self.extras):
            own = self.defines == extra
            earlier = np.abs(on_extra[own, :extra]).max(initial=0.0)
            on_extra[:, extra] *= (max(reach[own].max(), earlier) or 1.0) / on_extra[own, extra].max()
        sizes = np.maximum(reach, np.abs(on_extra).max(1, initial=0.0))
        for rows in self.cones():
            sizes[rows] = sizes[rows].max()
        sizes[sizes == 0] = 1.0
        return self._replace(
            offset=offset / sizes, on_path=on_path / sizes[:, None], on_extra=on_extra / sizes[:, None]
        )

    def holds_at(self, paths: Floats, tolerance: float) -> Bools:
        """Which paths lie in the set. Each extra variable takes the least value that it may."""
        slack = self.offset + paths @ self.on_path.T
        for extra in range(self.extras):
            own = np.flatnonzero(self.defines == extra)
            if self.cone[own[0]] >= 0:
                least = (np.linalg.norm(slack[:, own[1:]], axis=1) - slack[:, own[0]]) / self.on_extra[own[0], extra]
            else:
                least = (-slack[:, own] / self.on_extra[own, extra]).max(1)
            used = np.flatnonzero(self.on_extra[:, extra])
            slack[:, used] += least[:, None] * self.on_extra[used, extra]
        holds = (slack[:, self.cone < 0] >= -tolerance).all(1)
        for rows in self.cones():
            holds &= np.linalg.norm(slack[:, rows[1:]], axis=1) <= slack[:, rows[0]] + tolerance
        return np.asarray(holds)
