"""The affine hull of a polytope that is known only through linear optimisation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...dsl.members import Floats


def affine_hull(furthest: Callable[[Floats], Floats], size: int, flat: float) -> tuple[Floats, Floats]:
    """Points of the polytope that span its affine hull, and an orthonormal basis of the hull's directions.

    `furthest` maximises a linear function. Each step goes both ways along a direction that is orthogonal to those
    already dealt with. A width below `flat` counts as none; otherwise the chord between the two ends joins the basis.
    """
    ends, basis, untried = list[Floats](), list[Floats](), np.eye(size)
    while len(untried):
        ends += [furthest(-untried[0]), furthest(untried[0])]
        chord = untried @ (ends[-2] - ends[-1])
        if abs(chord[0]) < flat:
            untried = untried[1:]
        else:
            basis.append(chord @ untried / np.linalg.norm(chord))
            untried = np.linalg.svd(chord[None])[2][1:] @ untried
    return np.array(ends), np.array(basis).reshape(len(basis), size)
