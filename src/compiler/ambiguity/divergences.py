"""The Euclidean, chi-squared and Kullback-Leibler balls."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.names import Block
from ..ir.system import Builder, Cone, Constraints


def _rule_out(builder: Builder, columns: Ints) -> None:
    builder.add_rows(Constraints.from_bounds("unseen", columns, 0.0, 0.0))


@dataclass(frozen=True)
class Squares:
    """sum (p - q)^2 / spread <= radius^2, and p = q where the spread is 0."""

    nominal: Floats
    spread: Floats
    radius: float
    title: str
    is_linear = False

    @property
    def _reach(self) -> float:
        """The radius, or a smaller one that also holds every distribution."""
        return min(self.radius, 2 / float(np.sqrt(self.spread[self.spread > 0].min())))

    def describe(self, builder: Builder, probabilities: Ints) -> None:
        free = self.spread > 0
        _rule_out(builder, probabilities[~free])
        scale, rows = 1 / (self._reach * np.sqrt(self.spread[free])), 1 + np.arange(free.sum())
        builder.cones.append(
            Cone("second order", rows, probabilities[free], scale, np.append(1.0, -scale * self.nominal[free]))
        )

    def maximise(self, values: Floats) -> Floats:
        return np.array([self._maximise(row - row.max()) for row in values])

    def _maximise(self, values: Floats) -> Floats:
        """Move from q along the values less their mean, until the radius is spent. An outcome that reaches 0 stays."""
        point, spread = self.nominal.copy(), self.spread.copy()
        scale = np.divide(1.0, spread, out=np.zeros(len(point)), where=spread > 0)
        while np.ptp(live := values[spread > 0]) > 1e-14 * -values.min():
            above = values - live.max()
            step = spread * (above - spread @ above / spread.sum())
            away = point - self.nominal
            a, b, c = scale @ step**2, scale @ (step * away), min(scale @ away**2 - self._reach**2, 0.0)
            to_edge = (np.sqrt(b * b - a * c) - b) / a
            to_zero = np.divide(point, -step, out=np.full(len(point), np.inf), where=step < 0)
            point = np.maximum(point + min(to_edge, to_zero.min()) * step, 0.0)
            if to_edge <= to_zero.min():
                break
            point[to_zero.argmin()] = spread[to_zero.argmin()] = 0.0
        return np.asarray(point / point.sum())


def euclidean(nominal: Floats, radius: float) -> Squares:
    return Squares(nominal, np.ones(len(nominal)), radius, f"a Euclidean ball of radius {radius:g}")


def chi_squared(nominal: Floats, radius: float) -> Squares:
    return Squares(
        nominal, nominal, float(np.sign(radius) * np.sqrt(abs(radius))), f"a chi-squared ball of radius {radius:g}"
    )


@dataclass(frozen=True)
class KullbackLeibler:
    """sum p log(p / q) <= radius."""

    nominal: Floats
    radius: float
    is_linear = False

    @property
    def title(self) -> str:
        return f"a Kullback-Leibler ball of radius {self.radius:g}"

    def describe(self, builder: Builder, probabilities: Ints) -> None:
        seen = self.nominal > 0
        _rule_out(builder, probabilities[~seen])
        terms = builder.add_columns(Block("entropy", int(seen.sum())))
        reach = min(self.radius, 1 - float(np.log(self.nominal[seen].min())))  # no distribution is further away
        builder.add_rows(Constraints.of(Block("radius", 1), [(np.zeros(len(terms), np.intp), terms, 1.0)], upper=reach))
        for term, probability, nominal in zip(terms, probabilities[seen], self.nominal[seen]):
            entries = np.arange(2), np.array([term, probability]), np.array([-1.0, 1.0])
            builder.cones.append(Cone("exponential", *entries, np.array([0.0, 0.0, nominal])))

    def maximise(self, values: Floats) -> Floats:
        """The best distribution is q tilted by exp(t values). The divergence rises with t, found by halving."""
        seen = self.nominal > 0
        nominal, below = self.nominal[seen], values[:, seen] - values[:, seen].max(1, keepdims=True)
        below /= np.maximum(-below.min(1, keepdims=True), 1e-300)
        low, high = np.full((len(values), 1), -40.0), np.full((len(values), 1), 40.0)
        for _ in range(56):
            middle = (low + high) / 2
            exponents = np.exp(middle) * below
            tilted = nominal * np.exp(exponents)
            total = tilted.sum(1, keepdims=True)
            inside = (tilted * exponents).sum(1, keepdims=True) / total - np.log(total) <= self.radius
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        chosen = np.zeros(values.shape)
        chosen[:, seen] = nominal * np.exp(np.exp(low) * below)
        return np.asarray(chosen / chosen.sum(1, keepdims=True))
