"""A live linear relaxation of a program with squares, in which tangents stand for them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..dsl.members import Floats, Ints
from .base import Solver
from .program import Program, Rows
from .record import Record
from .squares import NO_SQUARES, ONE

STEEPEST = 1e7
"""No tangent is taken further out than this, where its coefficients would swamp each other."""
_MAGNIFIED = 100.0
"""A tangent's row is multiplied by up to this, so that a solver's tolerance lets less through."""
_KEPT_FOR_EACH, _KEPT_ANYWAY = 40, 100


class Tangents(Solver):
    """Passes edits on to `linear`, where the tangents' rows lie hidden among the caller's.

    The tangent of `y^2 <= s t` at the ratio `r` is `s >= 2 r y - r^2 t`. It holds whatever the rest of the program is.
    """

    def __init__(self, program: Program, open_linear: Callable[[Program], Solver]) -> None:
        self.squares, relaxed = program.squares, replace(program, squares=NO_SQUARES)
        self.record, self.linear = Record(relaxed), open_linear(relaxed)
        self._owner = np.full(len(program.rows), -1)  # for each row of `linear`, the square that it is a tangent of
        self._used = np.zeros(len(program.rows))  # and when it last mattered
        self._time = 0
        self.own_rows = np.arange(len(program.rows))

    def program(self) -> Program:
        return replace(self.record.program(), squares=self.squares)

    @property
    def all_rows(self) -> Ints:
        return np.arange(len(self._owner))

    def add_tangents(self, which: Ints, ratios: Floats) -> None:
        squares, ratios, rows = self.squares, ratios.clip(-STEEPEST, STEEPEST), np.arange(len(which))
        ratios = np.where(np.abs(ratios) < 1e-9, 0.0, ratios)
        size, scaled = np.maximum(1.0, _MAGNIFIED / np.maximum(1.0, np.abs(ratios))), squares.scale[which] != ONE
        far = size * ratios**2
        far = np.where(scaled & (far > 0), np.maximum(far, 1e-9), far)  # a solver would drop less; more is still valid
        entries = (
            np.concatenate([rows, rows, rows[scaled]]),
            np.concatenate([squares.square[which], squares.root[which], squares.scale[which][scaled]]),
            np.concatenate([size, -2 * size * ratios * squares.weight[which], far[scaled]]),
        )
        self._append(Rows.from_entries(*entries, np.where(scaled, 0.0, -far), np.full(len(rows), np.inf)), which)

    def note_use(self, duals: Floats) -> None:
        """Remember which tangents had a price, given the multipliers of `all_rows`."""
        self._time += 1
        self._used[duals != 0] = self._time

    def forget_idle(self) -> None:
        """Once the tangents are many, drop the half that has gone longest without a price."""
        tangents = np.flatnonzero(self._owner >= 0)
        if len(tangents) > _KEPT_FOR_EACH * len(self.squares) + _KEPT_ANYWAY:
            self._delete(tangents[np.argsort(self._used[tangents], kind="stable")[: len(tangents) // 2]])

    def prices(self, duals: Floats) -> Floats:
        """What one more unit of each square would cost, given the multipliers of `all_rows`."""
        rows, cost = self.record.program().rows, self.record.cost
        charges = np.bincount(rows.columns, rows.values * duals[self.own_rows][rows.row_of_entry], len(cost))
        return np.asarray(np.maximum(cost - charges, 0.0)[self.squares.square])

    def _append(self, rows: Rows, owner: Ints) -> None:
        self.linear.add_rows(rows)
        self._owner, self._used = np.append(self._owner, owner), np.append(self._used, np.full(len(owner), self._time))
        self.own_rows = np.flatnonzero(self._owner < 0)

    def _delete(self, rows: Ints) -> None:
        self.linear.delete_rows(rows)
        self._owner, self._used = np.delete(self._owner, rows), np.delete(self._used, rows)
        self.own_rows = np.flatnonzero(self._owner < 0)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.record.lower[columns], self.record.upper[columns] = lower, upper
        self.linear.set_bounds(columns, lower, upper)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self.record.cost[columns] = costs
        self.linear.set_costs(columns, costs)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self.record.row_lower[rows], self.record.row_upper[rows] = lower, upper
        self.linear.set_row_bounds(self.own_rows[rows], lower, upper)

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        self.record.set_entries(rows, columns, values)
        self.linear.set_entries(self.own_rows[rows], columns, values)

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats) -> None:
        self.record.add_columns(costs, lower, upper)
        self.linear.add_columns(costs, lower, upper)

    def add_rows(self, rows: Rows) -> None:
        self.record.add_rows(rows)
        self._append(rows, np.full(len(rows), -1))

    def delete_rows(self, rows: Ints) -> None:
        self.record.delete_rows(rows)
        self._delete(self.own_rows[rows])
