"""Builds a program from arrays that broadcast. Unlike `ir.system.Builder`, it has no names and no outcomes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...dsl.members import Floats, Ints
from ...solvers import Solution, Solver, Solvers
from ...solvers.program import Program, Rows


class Draft:
    """Columns and rows are handed out as arrays of positions, and all arguments broadcast."""

    def __init__(self) -> None:
        self.width = self.height = 0
        self._columns: list[list[NDArray[Any]]] = []
        self._rows: list[list[NDArray[Any]]] = []
        self._entries: list[list[NDArray[Any]]] = []

    def columns(
        self,
        shape: int | tuple[int, ...],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        cost: ArrayLike = 0.0,
    ) -> Ints:
        new = self.width + np.arange(np.prod(shape, dtype=np.intp)).reshape(shape)
        self.width += new.size
        self._columns.append(_flat(new, cost, lower, upper, integer)[1:])
        return new

    def rows(self, shape: int | tuple[int, ...], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        new = self.height + np.arange(np.prod(shape, dtype=np.intp)).reshape(shape)
        self.height += new.size
        self._rows.append(_flat(new, lower, upper)[1:])
        return new

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        self._entries.append(_flat(rows, columns, values))

    def hold(self, columns: Ints, values: Floats) -> None:
        """Fix some columns, which then need not be integer."""
        self._columns = [_stacked(self._columns, float, float, float, bool)]
        _, lower, upper, integer = self._columns[0]
        lower[columns], upper[columns], integer[columns] = values, values, False

    def integers(self) -> tuple[Ints, Floats, Floats]:
        """The integer columns, and their bounds."""
        _, lower, upper, integer = _stacked(self._columns, float, float, float, bool)
        return np.flatnonzero(integer), lower[integer], upper[integer]

    def program(self) -> Program:
        cost, lower, upper, integer = _stacked(self._columns, float, float, float, bool)
        row, column, value = _stacked(self._entries, np.intp, np.intp, float)
        rows = Rows.from_entries(row, column, value, *_stacked(self._rows, float, float))
        return Program(cost, lower, upper, integer, rows)

    def open(self, solvers: Solvers, repeated: bool = False) -> Solver:
        return solvers.open(self.program(), repeated=repeated)

    def solve(self, solvers: Solvers, gap: float = 1e-9, repeated: bool = False) -> Solution:
        return solvers.complete(self.open(solvers, repeated), values=np.arange(self.width), gap=gap)


def _flat(*arrays: ArrayLike) -> list[NDArray[Any]]:
    return [array.ravel() for array in np.broadcast_arrays(*arrays)]


def _stacked(parts: list[list[NDArray[Any]]], *types: type) -> list[NDArray[Any]]:
    return [np.concatenate([np.zeros(0), *(part[k] for part in parts)]).astype(kind) for k, kind in enumerate(types)]
