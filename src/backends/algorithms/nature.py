"""Nature's move: the weights that it puts on the outcomes, given their costs."""

from __future__ import annotations

import numpy as np

from ...compiler.ambiguity.pieces import Maximiser, Piece, fill_in_order
from ...compiler.ambiguity.support import Support
from ...compiler.system import System
from ...dsl.errors import SolverError
from ...dsl.members import Floats
from ..solvers import open_solver


class _ByProgram:
    """Maximises over a polyhedron whose first `size` columns are the weights, and reads the first `read`."""

    def __init__(self, polyhedron: System, size: int, read: int) -> None:
        self._solver = open_solver("highs", polyhedron.program(0), repeated=True)
        self._priced, self._read = np.arange(size), np.arange(read)

    def __call__(self, values: Floats) -> Floats:
        found = []
        for row in values - values.max(1, keepdims=True):
            self._solver.set_costs(self._priced, row * (-1e3 / (-row.min() or 1.0)))
            if (point := self._solver.solve(values=self._read).values) is None:
                raise SolverError(
                    "nature's choice from an ambiguity set could not be found", hint="rescale its numbers"
                )
            found.append(np.where(point > 1e-12, point, 0.0))
        return np.array(found).reshape(len(values), len(self._read))


class Nature:
    def __init__(self, support: Support) -> None:
        self.support, self._size = support, len(support)
        self.sign = -1.0 if support.is_receptive else 1.0
        self._is_mean = support.is_expectation
        self._maximisers = [] if self._is_mean else [self._maximiser(k, p) for k, p in enumerate(support.pieces)]

    def _maximiser(self, position: int, piece: Piece) -> Maximiser:
        """With a risk measure, the probabilities follow the weights in each row of its result."""
        risk, nominal = self.support.risk, self.support.nominal
        if risk is None:
            return piece.closed_form() or _ByProgram(self.support.envelopes[position], self._size, self._size)
        if self.support.attitude != "neutral":
            return _ByProgram(self.support.envelopes[position], self._size, 2 * self._size)
        most = nominal / (1 - risk.alpha) if risk.alpha < 1 else np.sign(nominal)

        def tail(values: Floats) -> Floats:
            weights = (1 - risk.weight) * nominal + risk.weight * fill_in_order(values, 0 * nominal, most)
            return np.hstack([weights, np.broadcast_to(nominal, values.shape)])

        return tail

    def _choices(self, values: Floats) -> Floats:
        if self._is_mean:
            return np.broadcast_to(self.support.nominal, values.shape)
        if len(self._maximisers) == 1:
            return self._maximisers[0](values)
        offers = np.array([maximiser(values) for maximiser in self._maximisers])
        return np.asarray(offers[(offers[..., : self._size] * values).sum(2).argmax(0), np.arange(len(values))])

    def largest(self, values: Floats) -> Floats:
        """For each row of finite values, the weights that make its weighted sum largest."""
        return self._choices(values)[:, : self._size]

    def weights(self, costs: Floats) -> Floats:
        return self.support.nominal if self._is_mean else self.largest(self.sign * costs[None])[0]

    def probabilities(self, costs: Floats) -> Floats:
        """Nature's distribution, before any risk measure weighs it."""
        return self._choices(self.sign * costs[None])[0, -self._size :]

    def value(self, costs: Floats) -> float:
        """An infeasible outcome counts whatever its weight. So does one whose cost has no floor."""
        if (total := float(np.abs(costs).max())) == np.inf:
            return total if costs.max() == np.inf else -total
        return float(self.weights(costs) @ costs)

    def values(self, costs: Floats) -> Floats:
        """The value of each row of costs, which may hold infinity."""
        finite, values = np.isfinite(costs).all(1), np.full(len(costs), np.inf)
        if finite.any():
            values[finite] = (self.largest(self.sign * costs[finite]) * costs[finite]).sum(1)
        return values


def natures_of(supports: tuple[Support, ...]) -> list[Nature]:
    return [Nature(support) for support in supports]
