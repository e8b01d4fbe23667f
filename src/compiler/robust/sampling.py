"""Draws paths that are spread evenly over a polytope."""

from __future__ import annotations

import numpy as np

from ...dsl.members import Floats
from ..ir.probe import Probe
from .form import Polytope
from .polytopes import scaled

_STEPS_A_DIMENSION = 20
_FLAT = 1e-7


def sample_paths(polytope: Polytope, count: int, random: np.random.Generator) -> Floats:
    """Uniform on a box. Otherwise each path is the end of its own hit-and-run walk, and so nearly uniform."""
    unit, moving = scaled(polytope), polytope.upper > polytope.lower
    points = _walked(unit, count, random) if len(unit.side) else random.random((count, int(moving.sum())))
    paths = np.tile(polytope.lower, (count, 1))
    paths[:, moving] += np.clip(points, 0.0, 1.0) * (polytope.upper - polytope.lower)[moving]
    return paths


def _walked(unit: Polytope, count: int, random: np.random.Generator) -> Floats:
    centre, axes = _hull(unit)
    size = len(centre)
    matrix = np.vstack([unit.matrix, np.eye(size), -np.eye(size)])
    side = np.concatenate([unit.side, np.ones(size), np.zeros(size)])
    rates, slack = axes @ matrix.T, np.tile(side - matrix @ centre, (count, 1))
    rates[np.abs(rates) < _FLAT * np.abs(matrix).max(1)] = 0.0
    moved = np.zeros((count, len(axes)))
    for axis in np.tile(np.arange(len(axes)), _STEPS_A_DIMENSION).tolist():
        rate = rates[axis]
        ahead = (np.maximum(slack[:, rate > 0], 0.0) / rate[rate > 0]).min(1)
        behind = (np.maximum(slack[:, rate < 0], 0.0) / rate[rate < 0]).max(1)
        moved[:, axis] += (length := random.uniform(behind, ahead))
        slack -= length[:, None] * rate
    return np.asarray(centre + moved @ axes)


def _hull(unit: Polytope) -> tuple[Floats, Floats]:
    """A point inside, and orthonormal directions that span the polytope, which may be flat."""
    probe, size = Probe(unit.program()), len(unit.lower)
    corners, axes, untried = [], list[Floats](), np.eye(size)
    while len(untried):
        for sign in (1.0, -1.0):
            probe.minimum(np.arange(size), sign * untried[0])
            corners.append(probe.point())
        across = untried @ (corners[-2] - corners[-1])
        is_flat = abs(across[0]) < _FLAT
        axes += [] if is_flat else [across @ untried / np.linalg.norm(across)]
        untried = untried[1:] if is_flat else np.linalg.svd(across[None])[2][1:] @ untried
    return np.mean(corners, 0), np.array(axes).reshape(len(axes), size)
