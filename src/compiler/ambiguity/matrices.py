"""Sets in which a vector or a matrix is affine in the probabilities: ellipsoids, and positive semidefinite matrices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.names import Block
from ..ir.system import Builder, Cone, Constraints

_DEPENDENT = 1e-14
"""A smaller pivot in the QR factorisation is rounding, so its row depends on the others."""


def _cone(kind: str, affine: Floats, probabilities: Ints) -> Cone:
    """`affine` has a coefficient for each outcome, and then a constant."""
    affine = affine / (np.abs(affine).max() or 1.0)
    rows, outcomes = np.nonzero(affine[:, :-1])
    return Cone(kind, rows, probabilities[outcomes], affine[rows, outcomes], affine[:, -1])


@dataclass(frozen=True)
class Ellipsoid:
    """|v(p)| <= 1, where v is `vector @ (p, 1)`."""

    vector: Floats
    title = "an ellipsoid"
    is_linear = False
    maximise = None
    radius = 1.0

    @property
    def margins(self) -> Floats:
        """Affine functions that are not negative in the set."""
        margins = np.vstack([self.vector, -self.vector])
        margins[:, -1] += 1.0
        return margins

    def describe(self, builder: Builder, probabilities: Ints) -> None:
        one = np.append(np.zeros(len(probabilities)), 1.0)
        builder.cones.append(_cone("second order", np.vstack([one, self.vector]), probabilities))


@dataclass(frozen=True)
class Semidefinite:
    """The symmetric matrix `matrix @ (p, 1)` has no negative eigenvalue."""

    matrix: Floats
    title = "a positive semidefinite matrix"
    is_linear = False
    maximise = None
    radius = 1.0

    @property
    def margins(self) -> Floats:
        """Affine functions that are not negative in the set."""
        return dominance_tests(self.matrix)

    def describe(self, builder: Builder, probabilities: Ints) -> None:
        """The matrix is scaled to a like diagonal, and listed by its triangle as a conic solver expects."""
        size = np.sqrt(np.abs(np.diagonal(self.matrix)).max(0))
        size[size == 0] = 1.0
        i, j = np.tril_indices(len(size))
        weights = np.where(i == j, 1.0, np.sqrt(2.0)) / (size[i] * size[j])
        builder.cones.append(_cone("semidefinite", self.matrix[i, j] * weights[:, None], probabilities))


def without_null_space(matrix: Floats) -> Floats:
    """The matrix less the rows and columns that, in every distribution, are the same mixture of the others.

    It is positive semidefinite just if the full matrix is. Unlike that, it may be definite, as a conic solver needs.
    """
    from scipy.linalg import qr

    rows = (matrix[..., :-1] + matrix[..., -1:]).reshape(len(matrix), -1)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    triangle, order = qr((rows / np.where(lengths > 0, lengths, 1.0)).T, mode="r", pivoting=True)
    kept = np.sort(order[: max(1, int((np.abs(np.diagonal(triangle)) > _DEPENDENT).sum()))])
    return np.asarray(matrix[kept][:, kept])


def bordered(vector: Floats, shape: Floats, radius: float) -> Floats:
    """The matrix that is positive semidefinite just if v' S^-1 v <= radius: S, bordered by v and the radius."""
    matrix = np.zeros((len(shape) + 1, len(shape) + 1, vector.shape[1]))
    matrix[:-1, :-1, -1], matrix[-1, -1, -1] = shape, radius
    matrix[-1, :-1] = matrix[:-1, -1] = vector
    return matrix


def affine_rows(block: Block, affine: Floats, upper: float = np.inf) -> Constraints:
    """Rows that hold each entry of `affine @ (p, 1)` between 0 and `upper`."""
    rows, outcomes = np.nonzero(affine[:, :-1])
    entries = [(rows, outcomes, affine[rows, outcomes])]
    return Constraints.of(block._replace(size=len(affine), keys=()), [*entries], -affine[:, -1], upper - affine[:, -1])


def dominance_tests(matrix: Floats) -> Floats:
    """The values of u' M u for u = e_i and u = e_i +- e_j, which a positive semidefinite M keeps from being negative.

    Asking only this of M is the same as asking its multiplier to be diagonally dominant. It widens the set.
    """
    diagonal, (i, j) = np.diagonal(matrix).T, np.triu_indices(len(matrix), 1)
    return np.vstack([diagonal, *(diagonal[i] + diagonal[j] + 2 * sign * matrix[i, j] for sign in (1, -1))])
