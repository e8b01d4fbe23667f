"""A polytope of paths. A path is the vector of all random values, after a leading 1."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .....compiler.robust.polytopes import in_units, units_of
from .....dsl.members import Floats, Ints
from ....run.context import Context
from .draft import Draft
from .rays import extreme_rays

_MOST_VERTICES = 1200


class Region:
    """The paths p with `lower <= p <= upper` and `faces @ p >= 0`. The bounds are finite, and 1 at position 0."""

    def __init__(self, lower: Floats, upper: Floats, faces: Floats, context: Context) -> None:
        self.lower, self.upper, self.faces, self.context = lower, upper, faces, context
        self.units, draft = units_of(lower, upper), Draft()
        self._columns = self.place(draft)
        self._solver = draft.open(context, repeated=True)

    def place(self, draft: Draft) -> Ints:
        """Add a path of the region to a program. Its columns count in `units`."""
        path = draft.columns(len(self.lower), self.lower / self.units, self.upper / self.units)
        slopes, factors = in_units(self.faces[:, 1:], self.units[1:])
        faces = np.column_stack([self.faces[:, 0] * factors, slopes])
        draft.put(draft.rows(len(faces), 0.0)[:, None], path, faces)
        return path

    def cut(self, faces: Floats) -> Region:
        return Region(self.lower, self.upper, np.vstack([self.faces, faces]), self.context)

    def search(self, direction: Floats, past: Floats | None = None) -> Floats | None:
        """The path that goes furthest in a direction, among those that begin with `past`, if there is one."""
        lower, upper = self.lower.copy(), self.upper.copy()
        if past is not None:
            lower[: len(past)] = upper[: len(past)] = past
        direction = direction * self.units
        self._solver.set_bounds(self._columns, lower / self.units, upper / self.units)
        self._solver.set_costs(self._columns, -direction / (np.abs(direction[1:]).max(initial=0.0) or 1.0))
        found = self.context.solvers.complete(self._solver, values=self._columns).values
        return None if found is None else np.clip(found * self.units, lower, upper) + 0.0

    def furthest(self, direction: Floats) -> Floats:
        found = self.search(np.append(0.0, direction[1:]))
        assert found is not None
        return found

    def ranges(self, functions: Floats) -> tuple[Floats, Floats]:
        """Bounds on some affine functions of the path, from the box alone."""
        ends = functions * self.lower, functions * self.upper
        return np.minimum(*ends).sum(-1), np.maximum(*ends).sum(-1)

    @cached_property
    def sides(self) -> tuple[Floats, Floats]:
        """Every inequality, the box's too, as `side @ p >= 0`; and the most slack that each can have."""
        unit = np.eye(len(self.lower))
        above, below = unit - np.outer(self.lower, unit[0]), np.outer(self.upper, unit[0]) - unit
        sides = np.vstack([self.faces, above[1:], below[1:]])
        sides = sides[sides[:, 1:].any(1)]
        sides /= np.abs(sides[:, 1:]).max(1, initial=0.0)[:, None]
        return sides, np.array([side @ self.furthest(side) for side in sides])

    @cached_property
    def vertices(self) -> Floats | None:
        """All of them, or None if they are too many. They are the rays of a cone over the unit box."""
        moving = np.flatnonzero(self.upper > self.lower)
        if len(moving) > _MOST_VERTICES // 10:
            return None
        to_path = np.vstack([self.lower, np.diag(self.upper - self.lower)[moving]])
        caps = np.hstack([np.ones((len(moving), 1)), -np.eye(len(moving))])
        rays = extreme_rays(np.vstack([self.faces @ to_path.T, caps]), _MOST_VERTICES)
        if rays is None or not len(rays):
            return None
        return np.asarray(np.clip((rays / rays[:, :1]) @ to_path, self.lower, self.upper))
