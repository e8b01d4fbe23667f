"""Cuts from the Lagrangian dual of the rows that fix the incoming state.

For any prices `g`, `L(g) = min (cost - g z)` over the stage with its incoming state `z` free gives the valid cut
`L(g) + g x`. The strengthened cut takes `g` from the relaxation. The Lagrangian cut seeks the best `g`.
"""

from __future__ import annotations

import numpy as np

from ....dsl.members import Floats
from ....solvers import open_solver
from ....solvers.program import Program, Rows
from .master import Master

_MOST_STEPS = 60
_LEVEL = 0.9
_TOLERANCE = 1e-8


def strengthened(master: Master, outcome: int, state: Floats, value: float, slope: Floats) -> float:
    """The height at `state` of the best cut with the slope of a valid one."""
    bound = master.solve_priced(outcome, slope).bound
    return max(value, bound + float(slope @ state)) if bound < np.inf else value


def lagrangian(
    master: Master, outcome: int, state: Floats, value: float, slope: Floats, ceiling: float
) -> tuple[float, Floats]:
    """Raise a valid cut towards `ceiling`, the stage's cost at `state`, by a level method.

    Each solve gives a plane above the concave dual function. The next prices are the nearest to the best ones, in
    norm 1, at which all planes reach a level between the best height and the least upper bound.
    """
    size, planes = len(state), _Planes(len(state), ceiling)
    prices = slope
    for _ in range(_MOST_STEPS + 4 * size):
        found = master.solve_priced(outcome, prices)
        if found.values is None:
            break
        if (height := found.bound + float(prices @ state)) > value:
            value, slope = height, prices
        planes.add(found.objective + float(prices @ found.values), state - found.values)
        highest = planes.highest()
        if highest - value <= _TOLERANCE * (1 + abs(value)):
            break
        is_near = highest - value <= 1e-3 * (1 + abs(value))
        if (nearest := planes.nearest(slope, highest if is_near else value + _LEVEL * (highest - value))) is None:
            break
        prices = nearest
    return value, slope


class _Planes:
    """An LP over the prices `g`, a centre `c`, the distances `d >= |g - c|`, and a height under every plane."""

    def __init__(self, size: int, ceiling: float) -> None:
        self._prices, self._centre, self._distances = np.arange(3 * size).reshape(3, size)
        self._height, self._ceiling = np.array([3 * size]), np.array([ceiling])
        one, zeros, free = np.eye(size), np.zeros(2 * size), np.full(3 * size + 1, np.inf)
        rows = Rows.from_dense(
            np.block([[one, -one, one], [-one, one, one]]), np.arange(3 * size), zeros, zeros + np.inf
        )
        program = Program(np.zeros(len(free)), -free, free, np.zeros(len(free), bool), rows)
        self._solver = open_solver("highs", program, repeated=True)

    def add(self, constant: float, slope: Floats) -> None:
        """The plane `height <= constant + slope @ g`."""
        matrix, columns = np.append(-slope, 1.0)[None], np.append(self._prices, self._height)
        matrix[np.abs(matrix) < 1e-9] = 0.0
        self._solver.add_rows(Rows.from_dense(matrix, columns, np.array([-np.inf]), np.array([constant])))

    def _aim(self, height: float, distance: float, level: float) -> None:
        costs = np.append(np.full(len(self._prices), distance), height)
        self._solver.set_costs(np.append(self._distances, self._height), costs)
        self._solver.set_bounds(self._height, np.array([level]), self._ceiling)

    def highest(self) -> float:
        self._aim(-1.0, 0.0, -np.inf)
        return -self._solver.solve().objective

    def nearest(self, centre: Floats, level: float) -> Floats | None:
        self._aim(0.0, 1.0, min(level, self._ceiling[0]))
        self._solver.set_bounds(self._centre, centre, centre)
        return self._solver.solve(values=self._prices).values
