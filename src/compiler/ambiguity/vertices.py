"""Lists the vertices of a polyhedral ambiguity set, from LPs over its description."""

from __future__ import annotations

import numpy as np

from ...dsl.members import Floats
from ..ir.pieces import Piece
from ..ir.probe import Probe
from .hull import affine_hull

MOST_VERTICES = 200
"""Each vertex becomes a case of a disjunction. Above six dimensions far fewer are allowed, as facets multiply."""
_FLAT = 1e-8
"""Probabilities that differ by less are the same, up to an LP's error."""


def vertices(piece: Piece) -> Floats | None:
    """Distributions whose convex hull is the piece, or None if they are too many to list.

    First find the directions in which the set has width. Then push every facet of the hull outwards until none moves.
    """
    probe, outcomes = Probe(piece.program()), np.arange(piece.size)

    def furthest(direction: Floats) -> Floats:
        probe.minimum(outcomes, -direction)
        return np.maximum(probe.point()[: piece.size], 0.0)

    ends, basis = affine_hull(furthest, piece.size, _FLAT)
    points = [end for k, end in enumerate(ends) if (np.abs(ends[:k] - end).max(1) > _FLAT).all()]
    if len(basis) <= 1:
        return np.array([furthest(sign * axis) for axis in basis for sign in (1, -1)] or points[:1])
    from scipy.spatial import ConvexHull, QhullError

    settled: set[bytes] = set()
    while len(points) <= (MOST_VERTICES if len(basis) <= 6 else len(basis) + 12):
        try:
            hull = ConvexHull(np.array(points) @ basis.T)
        except QhullError:
            return None
        count = len(points)
        for facet in hull.equations:
            if (key := (facet.round(10) + 0.0).tobytes()) not in settled:
                settled.add(key)
                point = furthest(facet[:-1] @ basis)
                if facet[:-1] @ (basis @ point) + facet[-1] > _FLAT and np.abs(points - point).max(1).min() > _FLAT:
                    points.append(point)
        if len(points) == count:
            return np.array(points)[np.sort(hull.vertices)]
    return None
