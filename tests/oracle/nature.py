"""Nature's choice in one stage, as linear programs over the weights that it puts on the outcomes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from oracle.spec import Limit, Moment, Probability, Stage, TotalVariation, Wasserstein

INFEASIBLE = 2
"""The status by which `linprog` reports that there is no solution."""


@dataclass(frozen=True)
class Polytope:
    """The outcome weights `weights @ z`, for `z >= 0` with `rows @ z <= limits`."""

    weights: np.ndarray
    rows: np.ndarray
    limits: np.ndarray


def polytopes(stage: Stage, previous: int | None) -> list[Polytope]:
    """The convex pieces of nature's choice, the risk measure included. Some, but not all, may be empty."""
    cases = stage.block.cases if stage.block and stage.block.cases else [()]
    shared = stage.block.limits if stage.block else (TotalVariation(0),)
    return [_polytope(stage, np.array(stage.nominal(previous)), shared + case) for case in cases]


def measure(stage: Stage, previous: int | None, costs: np.ndarray) -> np.ndarray:
    """The stage's value for each row of finite outcome costs."""
    if not stage.block and not stage.risk:
        return costs @ stage.nominal(previous)
    sign = -1 if stage.block and not stage.block.robust else 1
    return sign * np.max([_maxima(piece, sign * costs) for piece in polytopes(stage, previous)], axis=0)


def _maxima(piece: Polytope, costs: np.ndarray) -> np.ndarray:
    """The greatest weighted sum of each row of costs, from one LP with an independent part for each."""
    distinct, position = np.unique(costs, axis=0, return_inverse=True)
    gains = distinct @ piece.weights
    result = linprog(-gains.ravel(), np.kron(np.eye(len(gains)), piece.rows), np.tile(piece.limits, len(gains)))
    if result.status == INFEASIBLE:
        return np.full(len(costs), -np.inf)
    assert result.success, result.message
    return (gains * result.x.reshape(gains.shape)).sum(axis=1)[position.ravel()]


def _polytope(stage: Stage, nominal: np.ndarray, limits: tuple[Limit, ...]) -> Polytope:
    """`z` holds a transport plan from the nominal distribution, each outcome's gain in mass, and its tail weight."""
    n = stage.outcomes
    plan, gain, tail = np.split(np.eye(n * n + 2 * n), [n * n, n * n + n])
    plan = plan.reshape(n, n, -1)
    p = plan.sum(axis=0)
    ranges = [(mass, sent, mass) for mass, sent in zip(nominal, plan.sum(axis=1))]

    for limit in limits:
        match limit:
            case Wasserstein(coordinates, norm, radius):
                places = np.array([table.values for table in coordinates], dtype=float).T
                distance = np.linalg.norm(places[:, None] - places[None, :], ord=norm, axis=2)
                ranges.append((-math.inf, np.tensordot(distance, plan), radius))
            case TotalVariation(radius):
                ranges += [(-math.inf, row, mass) for row, mass in zip(p - gain, nominal)]
                ranges.append((-math.inf, 2 * gain.sum(axis=0), radius))
            case Moment(of, lower, upper):
                ranges.append((lower, np.array(of.values) @ p, upper))
            case Probability(outcome, lower, upper):
                ranges.append((lower, p[outcome - 1], upper))

    weights = p
    if stage.risk:
        weights = (1 - stage.risk.weight) * p + stage.risk.weight * tail
        ranges.append((1, tail.sum(axis=0), 1))
        if stage.risk.alpha < 1:
            ranges += [(-math.inf, row, 0) for row in (1 - stage.risk.alpha) * tail - p]
        else:
            assert not stage.block, "under a block, the worst outcome of positive probability is not a linear program"
            ranges += [(-math.inf, row, 0) for row in tail[nominal == 0]]

    sides = [(row, upper) for _, row, upper in ranges] + [(-row, -lower) for lower, row, _ in ranges]
    rows, bounds = zip(*(side for side in sides if side[1] < math.inf))
    return Polytope(weights, np.array(rows), np.array(bounds, dtype=float))
