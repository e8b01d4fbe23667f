"""Nature's best use of a Wasserstein ball, given some places that each sample may move to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....compiler.continuous.balls import Ball
from ....dsl.members import Floats, Ints

TOLERANCE = 1e-8
"""Two bounds this close, relative to their size, differ only by a solver's error."""


class Choice(NamedTuple):
    """A proven upper bound on a stage's value at some state, and nature's distribution there if it is known.

    `bound` is a lower bound on that value, where the search for the distribution gives one.
    """

    value: float
    points: Floats | None = None
    weights: Floats | None = None
    bound: float = -np.inf


def best_transport(ball: Ball, source: Ints, gain: Floats, distance: Floats) -> tuple[Floats, float]:
    """The weights on the moves that gain most, and the dual price of distance. Each sample needs a move of length 0.

        max w @ gain   subject to   w @ distance <= radius,   w >= 0,   each sample's moves sum to its mass

    The optimum is concave in the radius. The slope of a chord is a price that finds a point above it, until none does.
    """

    def weights(order: Ints) -> Floats:
        chosen = np.zeros(len(source))
        chosen[order[np.searchsorted(source[order], np.arange(len(ball.mass)))]] = ball.mass
        return chosen

    near, far = weights(np.lexsort((-gain, distance, source))), weights(np.lexsort((distance, -gain, source)))
    if far @ distance <= ball.radius:
        return far, 0.0
    while True:
        spent = float((far - near) @ distance)
        price = float((far - near) @ gain) / spent
        net = gain - price * distance
        move = weights(np.lexsort((-net, source)))
        if (move - near) @ net <= 1e-13 * (1 + np.abs(gain).max() + price * distance.max()):
            return near + (ball.radius - near @ distance) / spent * (far - near), price
        near, far = (near, move) if move @ distance > ball.radius else (move, far)


def best_on_points(ball: Ball, points: Floats, gain: Floats) -> Floats:
    """The distribution in the ball that gains most, on some points that include the samples."""
    count, distance = len(ball.mass), ball.distance(points - ball.samples[:, None]).ravel()
    weights, _ = best_transport(ball, np.arange(count).repeat(len(points)), np.tile(gain, count), distance)
    return np.asarray(weights.reshape(count, -1).sum(0))


def is_near(low: float, high: float, tolerance: float = TOLERANCE) -> bool:
    return bool(np.isfinite(high)) and high - low <= tolerance * max(1.0, abs(high))
