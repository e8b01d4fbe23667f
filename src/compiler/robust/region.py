"""The polytope oracle: optimises over an uncertainty set. A path is the vector of all random values, after a leading
1."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...dsl.errors import SolverError
from ...dsl.members import Floats, Ints
from ...solvers import Solvers
from ..ir.lifting import Lifting
from .draft import Draft
from .form import Form, Polytope
from .lifted import LiftedSet
from .paths import with_leading_one
from .polytopes import in_units, units_of, vertices

MOST_VERTICES = 1200
"""Separation solves two LPs at each vertex. A set with more is searched by a MIP instead."""


class Region:
    """The paths p with `lower <= p <= upper` and `faces @ p >= 0`. The bounds are finite, and 1 at position 0."""

    def __init__(self, polytope: Polytope, solvers: Solvers) -> None:
        self.polytope, self.solvers = polytope, solvers
        self.lower, self.upper = np.append(1.0, polytope.lower), np.append(1.0, polytope.upper)
        self.faces = np.column_stack([polytope.side, -polytope.matrix])
        self.units, draft = units_of(self.lower, self.upper), Draft()
        self._columns = self.place(draft)
        self._solver = draft.open(solvers, repeated=True) if len(self.faces) else None

    def place(self, draft: Draft) -> Ints:
        """Add a path of the region to a program. Its columns count in `units`."""
        path = draft.columns(len(self.lower), self.lower / self.units, self.upper / self.units)
        slopes, factors = in_units(self.faces[:, 1:], self.units[1:])
        faces = np.column_stack([self.faces[:, 0] * factors, slopes])
        draft.put(draft.rows(len(faces), 0.0)[:, None], path, faces)
        return path

    def cut(self, faces: Floats) -> Region:
        """The part of the region in which also `faces @ p >= 0`."""
        faces = np.vstack([self.faces, faces])
        return Region(self.polytope._replace(matrix=-faces[:, 1:], side=faces[:, 0]), self.solvers)

    def search(self, direction: Floats, past: Floats | None = None) -> Floats | None:
        """The path that goes furthest in a direction, among those that begin with `past`, if there is one."""
        lower, upper = self.lower.copy(), self.upper.copy()
        if past is not None:
            lower[: len(past)] = upper[: len(past)] = past
        if self._solver is None:
            return np.where(direction > 0, upper, lower) + 0.0
        direction = direction * self.units
        self._solver.set_bounds(self._columns, lower / self.units, upper / self.units)
        self._solver.set_costs(self._columns, -direction / (np.abs(direction[1:]).max(initial=0.0) or 1.0))
        found = self.solvers.complete(self._solver, values=self._columns).values
        return None if found is None else np.clip(found * self.units, lower, upper) + 0.0

    def furthest(self, direction: Floats, past: Floats | None = None) -> Floats:
        """As `search`, where a path is known to exist."""
        if (found := self.search(np.append(0.0, direction[1:]), past)) is None:
            raise SolverError("no path of the uncertainty set could be found", hint="rescale the data")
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
        """All of them, or None if they are too many. A high dimension nearly always gives too many, and is not
        tried."""
        if (self.upper > self.lower).sum() > MOST_VERTICES // 10:
            return None
        found = vertices(self.polytope, MOST_VERTICES)
        return None if found is None else with_leading_one(found)


class LiftedRegion(Region):
    """A region that a lifting cuts from a polytope. It can be searched, but its faces and vertices are not its own."""

    def __init__(self, polytope: Polytope, lifting: Lifting, solvers: Solvers) -> None:
        super().__init__(polytope, solvers)
        self._set = LiftedSet(polytope, lifting)

    def search(self, direction: Floats, past: Floats | None = None) -> Floats | None:
        """The furthest path of all. It need not begin with `past`."""
        return np.append(1.0, self._set.furthest(direction[1:]))


def whole_set(form: Form, solvers: Solvers) -> Region:
    """All the paths of a form's uncertainty set, to be searched."""
    assert form.polytope is not None
    return LiftedRegion(form.polytope, form.lifting, solvers) if form.lifting else Region(form.polytope, solvers)
