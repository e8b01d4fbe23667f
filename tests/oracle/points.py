"""Evaluates expressions at many points at once, and minimises over continuous variables by trying every corner.

With the discrete decisions fixed, every expression is piecewise affine. So some optimum in `d` continuous variables
lies where `d` planes meet, each a piece of a constraint or a kink of the objective. Nothing is reformulated: the
model is evaluated as written at each such point.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oracle.spec import Expression, Extreme, Number, Ref, Row, Table, refs_in

_TOLERANCE = 1e-9

Guarded = tuple[Ref | None, Row]
"""A constraint, and the indicator of the case that holds it, if any."""


@dataclass(frozen=True)
class Points:
    """Values of decisions, of the outcome and of the outcome before, as arrays that broadcast together."""

    values: dict[Ref, np.ndarray | float]
    outcome: np.ndarray | int
    previous: np.ndarray | int | None = None

    def given(self, values: dict[Ref, np.ndarray | float]) -> Points:
        return replace(self, values=self.values | values)

    def number(self, number: Number) -> np.ndarray | float:
        if isinstance(number, Table):
            return np.array(number.values)[(self.previous if number.previous else self.outcome) - 1]
        return number

    def evaluate(self, expression: Expression) -> np.ndarray | float:
        return sum(self.number(term.coefficient) * math.prod(map(self._factor, term.factors)) for term in expression)

    def pieces(self, expression: Expression) -> list[np.ndarray | float]:
        """The expression's value for each way to replace every `min`, `max` and `abs` by one of its arguments."""
        options = [
            [self.number(term.coefficient) * math.prod(c) for c in itertools.product(*map(self._options, term.factors))]
            for term in expression
        ]
        return [sum(choice) for choice in itertools.product(*options)]

    def satisfy(self, row: Row) -> np.ndarray:
        excess = np.asarray(self.evaluate(row.left) - self.number(row.right))
        return {"<=": excess, ">=": -excess, "==": abs(excess)}[row.relation] <= _TOLERANCE

    def _options(self, factor: Ref | Extreme) -> list[np.ndarray | float]:
        if isinstance(factor, Ref):
            return [self.values[factor]]
        arguments = [self.evaluate(argument) for argument in factor.arguments]
        return [arguments[0], -arguments[0]] if factor.function == "abs" else arguments

    def _factor(self, factor: Ref | Extreme) -> np.ndarray | float:
        lowest = isinstance(factor, Extreme) and factor.function == "min"
        return functools.reduce(np.minimum if lowest else np.maximum, self._options(factor))


def minimum(points: Points, free: list[Ref], rows: Sequence[Guarded], objective: Expression, sign: int) -> np.ndarray:
    """The least `sign * objective` over the `free` variables at each point, or `inf` where the rows cannot hold.

    The points' arrays, and the result, are columns. At most two variables are free, and each has a finite bound.
    """
    if free:
        points = points.given(_corners(points, free, [row for _, row in rows], objective))
    feasible = np.ones(np.shape(points.outcome), dtype=bool)
    for indicator, row in rows:
        feasible = feasible & (points.satisfy(row) | (indicator is not None and points.values[indicator] == 0))
    return np.where(feasible, sign * points.evaluate(objective), np.inf).min(axis=1, keepdims=True)


def _corners(points: Points, free: list[Ref], rows: list[Row], objective: Expression) -> dict[Ref, np.ndarray]:
    """The points where planes meet, by Cramer's rule. Parallel planes give an arbitrary point, which does no harm."""
    rows = [row for row in rows if refs_in(row.left) & set(free)]

    def heights(unit: Ref | None) -> np.ndarray:
        at = points.given({ref: float(ref == unit) for ref in free})
        planes = [piece - at.number(row.right) for row in rows for piece in at.pieces(row.left)]
        planes += [a - b for a, b in itertools.combinations(at.pieces(objective), 2)]
        return np.hstack([np.broadcast_to(plane, np.shape(points.outcome)) for plane in planes])

    c = -heights(None)
    slopes = [heights(ref) + c for ref in free]
    if len(free) == 1:
        determinant, numerators = slopes[0], [c]
    else:
        a, b = slopes
        i, j = np.triu_indices(c.shape[1], 1)
        determinant, *numerators = (u[:, i] * v[:, j] - u[:, j] * v[:, i] for u, v in [(a, b), (c, b), (a, c)])
    determinant = np.where(abs(determinant) < _TOLERANCE, 1, determinant)
    return {ref: numerator / determinant for ref, numerator in zip(free, numerators, strict=True)}
