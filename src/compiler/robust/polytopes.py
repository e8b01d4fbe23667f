"""The geometry of an uncertainty set: scaling, independent parts and vertices."""

from __future__ import annotations

from math import comb

import numpy as np

from ...dsl.members import Bools, Floats, Ints
from ..ir.probe import Probe
from .cones import extreme_rays
from .form import Polytope

_ROOM = 1e-6
"""Less slack than this, ten times a solver's tolerance, does not prove an interior point."""
_NARROW = 1e-3
"""In a narrower range, a solver's absolute tolerance of 1e-7 would leave fewer than four digits."""
_MOST_COMPARED = 200
"""Comparing rows takes quadratic time and only saves work, so it is skipped for more."""
_MOST_BASES, _MOST_SOLUTIONS = 5_000, 1_000_000
"""A part with more basic solutions is refused unseen, since `auto` must learn quickly whether `vertices` applies."""


def scaled(polytope: Polytope) -> Polytope:
    """The polytope in the unit box of the coordinates that can move, without the rows that this box implies."""
    lower, upper, matrix, side = polytope
    moving = upper > lower
    matrix, side = (matrix * (upper - lower))[:, moving], side - matrix @ lower
    kept = (np.maximum(matrix, 0).sum(1) > side) & matrix.any(1)
    size = np.abs(matrix[kept]).max(1, initial=0.0)
    return Polytope(np.zeros(moving.sum()), np.ones(moving.sum()), matrix[kept] / size[:, None], side[kept] / size)


def units_of(lower: Floats, upper: Floats) -> Floats:
    """The unit for each coordinate of a path: 1, or a power of ten if its range would drown in a solver's tolerance."""
    sizes = np.where(upper > lower, upper - lower, np.abs(lower))
    return np.asarray(10.0 ** np.ceil(np.log10(np.where((sizes > 0) & (sizes < _NARROW), sizes, 1.0))))


def in_units(matrix: Floats, units: Floats) -> tuple[Floats, Floats]:
    """Rows on a path as rows on the path in `units`, and the factor by which each was enlarged to make up for them."""
    before, after = (np.abs(own).max(1, initial=0.0) for own in (matrix, matrix * units))
    factors = np.divide(before, after, out=np.ones(len(matrix)), where=after > 0)
    return matrix * units * factors[:, None], factors


def has_interior(unit: Polytope) -> bool:
    """Whether some point of a scaled polytope has room in every row."""
    lower, upper, matrix, side = unit
    if any(np.all(matrix @ point < side - _ROOM) for point in (lower, upper, upper / 2)):
        return True
    roomy = Polytope(np.append(lower, 0.0), np.append(upper, 1.0), np.column_stack([matrix, np.ones(len(side))]), side)
    return Probe(roomy.program()).minimum(np.array([len(lower)]), -np.ones(1)) < -_ROOM


def bearing_on(unit: Polytope, touched: Bools) -> tuple[Ints, Floats, Floats]:
    """The coordinates, rows and sides of a part of a scaled polytope that allows the same `touched` values.

    Another coordinate is set to the end that suits all its rows, if one does. Rows that then always hold go, and so
    do those that no chain of rows links to a touched coordinate.
    """
    matrix, side = unit.matrix.copy(), unit.side
    while len(side):
        low, high = ~touched & (matrix >= 0).all(0), ~touched & (matrix <= 0).all(0)
        side = side - matrix[:, high].sum(1)
        matrix[:, low | high] = 0.0
        kept = (np.maximum(matrix, 0).sum(1) > side) & (matrix[:, linked(matrix, touched)] != 0).any(1)
        if kept.all():
            break
        matrix, side = matrix[kept], side[kept]
    coordinates = np.flatnonzero(touched | matrix.any(0))
    return coordinates, *_undominated(matrix[:, coordinates], side)


def linked(matrix: Floats, marked: Bools) -> Bools:
    """The marked coordinates, and those that a chain of rows ties to them."""
    while ((wider := marked | matrix[matrix[:, marked].any(1)].any(0)) != marked).any():
        marked = wider
    return marked


def _undominated(matrix: Floats, side: Floats) -> tuple[Floats, Floats]:
    """Without each row that another implies for coordinates of at least 0."""
    kept = np.ones(len(side), bool)
    for row in range(len(side) if len(side) <= _MOST_COMPARED else 0):
        kept[row] = False
        kept[row] = not (kept & (side <= side[row]) & (matrix >= matrix[row]).all(1)).any()
    return matrix[kept], side[kept]


def vertices(polytope: Polytope, most: int) -> Floats | None:
    """All the vertices, or None if they are more than `most`.

    With each coordinate scaled to `u` in [0, 1], they are the extreme rays of the cone of all `t (1, u)`, `t >= 0`.
    """
    lower, upper, matrix, side = polytope
    steps = np.diag(upper - lower)[upper > lower]
    faces = np.column_stack([side - matrix @ lower, -matrix @ steps.T])
    caps = np.hstack([np.ones((len(steps), 1)), -np.eye(len(steps))])
    rays = extreme_rays(np.vstack([faces, caps]), most)
    if rays is None or not len(rays):
        return None
    return np.asarray(np.clip(lower + (rays[:, 1:] / rays[:, :1]) @ steps, lower, upper))


def vertices_by_parts(polytope: Polytope, most: int) -> Floats | None:
    """The same, as the product of the vertices of the parts that no row links; None also if a part is too complex.

    A part's values are exact copies in all the vertices that share them, so paths that begin alike are equal there.
    """
    unit, moving = scaled(polytope), polytope.upper > polytope.lower
    left, points = np.ones(len(unit.lower), bool), np.zeros((1, len(unit.lower)))
    while left.any():
        part = linked(unit.matrix, np.arange(len(left)) == left.argmax())
        rows = unit.matrix[:, part].any(1)
        matrix, side = _undominated(unit.matrix[rows][:, part], unit.side[rows])
        if _is_too_complex(*matrix.shape):
            return None
        own = vertices(Polytope(unit.lower[part], unit.upper[part], matrix, side), max(most, _MOST_BASES))
        if own is None or len(own) * len(points) > most:
            return None
        own = own[np.unique(own.round(12), axis=0, return_index=True)[1]]
        points = np.repeat(points, len(own), axis=0)
        points[:, part] = np.tile(own, (len(points) // len(own), 1))
        left &= ~part
    paths = np.tile(polytope.lower, (len(points), 1))
    paths[:, moving] += points * (polytope.upper - polytope.lower)[moving]
    return paths


def _is_too_complex(height: int, size: int) -> bool:
    """Counts the basic solutions: a vertex has as many tight rows as coordinates strictly between their bounds."""
    bases = [comb(height, rank) * comb(size, rank) for rank in range(min(height, size) + 1)]
    return sum(bases) > _MOST_BASES or sum(n * 2 ** (size - rank) for rank, n in enumerate(bases)) > _MOST_SOLUTIONS
