"""Draws paths that are spread evenly over an uncertainty set."""

from __future__ import annotations

import numpy as np

from ...dsl.members import Floats
from ..ambiguity.hull import affine_hull
from ..ir.lifting import Lifting
from ..ir.probe import Probe
from .form import Polytope
from .lifted import LiftedSet
from .polytopes import scaled

_STEPS_A_DIMENSION = 20
"""The sweeps over all axes that a walk makes, to forget that it began at the centre. It is a heuristic."""
_FLAT = 1e-7
"""A width below the solver's feasibility tolerance counts as none."""
_MOST_TRIES = 20
"""A walk that finds no point of the set on its line in so many tries stays where it is."""


def sample_paths(polytope: Polytope, count: int, random: np.random.Generator, lifting: Lifting | None = None) -> Floats:
    """Uniform on a box. Otherwise each path is the end of its own hit-and-run walk, and so nearly uniform."""
    unit, moving = scaled(polytope), polytope.upper > polytope.lower
    lifted = LiftedSet(polytope, lifting) if lifting else None
    points = (
        _walked(unit, count, random, lifted) if len(unit.side) or lifted else random.random((count, int(moving.sum())))
    )
    paths = np.tile(polytope.lower, (count, 1))
    paths[:, moving] += np.clip(points, 0.0, 1.0) * (polytope.upper - polytope.lower)[moving]
    return paths


def _walked(unit: Polytope, count: int, random: np.random.Generator, lifted: LiftedSet | None) -> Floats:
    probe, size = Probe(unit.program()), len(unit.lower)

    def furthest(direction: Floats) -> Floats:
        probe.minimum(np.arange(size), -direction)
        return probe.point()

    corners, axes = affine_hull(lifted.furthest_in_unit_box if lifted else furthest, size, _FLAT)
    centre = corners.mean(0)
    matrix = np.vstack([unit.matrix, np.eye(size), -np.eye(size)])
    side = np.concatenate([unit.side, np.ones(size), np.zeros(size)])
    rates, slack = axes @ matrix.T, np.tile(side - matrix @ centre, (count, 1))
    rates[np.abs(rates) < _FLAT * np.abs(matrix).max(1)] = 0.0
    moved = np.zeros((count, len(axes)))
    for axis in np.tile(np.arange(len(axes)), _STEPS_A_DIMENSION).tolist():
        rate = rates[axis]
        ahead = (np.maximum(slack[:, rate > 0], 0.0) / rate[rate > 0]).min(1)
        behind = (np.maximum(slack[:, rate < 0], 0.0) / rate[rate < 0]).max(1)
        if lifted:
            length = _step_within(lifted.lifting, centre + moved @ axes, axes[axis], behind, ahead, random)
        else:
            length = random.uniform(behind, ahead)
        moved[:, axis] += length
        slack -= length[:, None] * rate
    return np.asarray(centre + moved @ axes)


def _step_within(
    lifting: Lifting, points: Floats, axis: Floats, behind: Floats, ahead: Floats, random: np.random.Generator
) -> Floats:
    """A random step along an axis for each point. One that leaves the set shortens the chord (Neal, 2003)."""
    lengths, left = np.zeros(len(points)), np.arange(len(points))
    for _ in range(_MOST_TRIES):
        tried = random.uniform(behind, ahead)
        inside = lifting.holds_at(points[left] + tried[:, None] * axis, 1e-12)
        lengths[left[inside]] = tried[inside]
        behind, ahead = np.where(tried < 0, tried, behind)[~inside], np.where(tried < 0, ahead, tried)[~inside]
        if not len(left := left[~inside]):
            break
    return lengths
