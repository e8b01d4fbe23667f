"""The stages along one path as a single system, and the kind of rule that each of its columns follows in `ccg`."""

from __future__ import annotations

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...dsl.members import Bools, Floats, Ints
from .form import Form, Terms


class Role(IntEnum):
    FREE = 0
    """Chosen once the stage's outcome is seen."""
    FIXED = 1
    """The same on every path."""
    LINEAR = 2
    """Affine in the random values so far."""
    STEPPED = 3
    """Its lower bound, plus the number of thresholds that such an affine function reaches."""
    PLANNED = 4
    """Taken from one of the stage's K settings, which are chosen in advance (K-adaptability)."""


class Inequalities(NamedTuple):
    """In each row, the terms `value * x[column] * p[coordinate]` add up to at least `side @ p`."""

    row: Ints
    column: Ints
    coordinate: Ints
    value: Floats
    side: Floats


class Chain:
    """A path p is the vector of all random values after a leading 1, and column j knows its first `known[j]` entries.

    `is_blind` marks the here-and-now columns, which are decided before anything random is seen.
    """

    def __init__(self, form: Form) -> None:
        self.form = form
        self.size, self.known = len(form.names) + 1, form.seen + 1
        self.lower = np.concatenate([own.lower.lowest() for own in form.stages])
        self.upper = np.concatenate([own.upper.highest() for own in form.stages])
        self.lower[form.integer] = np.ceil(self.lower[form.integer] - 1e-9)
        self.upper[form.integer] = np.floor(self.upper[form.integer] + 1e-9)
        self.is_state = form.is_state.copy()
        for own in form.stages:
            self.is_state[own.place[own.stage.outgoing]] = True
        blind = [own.seen == 0 and own.stage.outcomes == 1 for own in form.stages]
        self.is_blind: Bools = np.logical_and.accumulate(blind)[form.decided]

    def roles(self, adaptability: int | None, frees_last: bool = False) -> Ints:
        """Over a polytope, integer variables have one setting unless more are asked for; on a tree they are free.

        A continuous decision that a polytope's value multiplies is fixed, so that the least cost is convex in the path.
        """
        integer, roles = self.form.integer, np.full(self.form.width, Role.FREE.value)
        ruled = self.is_state & ~(frees_last & (self.form.decided == len(self.form.stages) - 1))
        if adaptability is not None or self.form.polytope is not None:
            roles[integer] = Role.PLANNED if (adaptability or 1) > 1 else Role.FIXED
        roles[ruled] = np.where(integer[ruled], Role.STEPPED, Role.LINEAR)
        roles[self.has_random_coefficient & ~integer] = Role.FIXED
        roles[self.is_blind | (self.lower == self.upper)] = Role.FIXED
        return roles

    @cached_property
    def has_random_coefficient(self) -> Bools:
        if self.form.polytope is None:
            return np.zeros(self.form.width, bool)
        terms = self.inequalities
        return np.bincount(terms.column[terms.coordinate > 0], minlength=self.form.width) > 0

    @cached_property
    def inequalities(self) -> Inequalities:
        """Every row and bound of a model over a polytope. The last row says that the total cost is at most 0."""
        stages, every = self.form.stages, np.arange(self.form.width)
        starts = np.cumsum([len(every), *(len(own.row_lower) for own in stages)])
        parts = [(every, every, np.zeros_like(every), np.ones(len(every)))]
        parts += [_shifted(own.rows, start) for own, start in zip(stages, starts)]
        parts += [_shifted(own.cost, starts[-1]) for own in stages]
        row, column, coordinate, value = (np.concatenate(part) for part in zip(*parts))
        lower = np.concatenate([self.lower, *(own.row_lower.base for own in stages), [-np.inf]])
        upper = np.concatenate([self.upper, *(own.row_upper.base for own in stages), [0.0]])
        ends = np.concatenate([lower, -upper])
        row, column, coordinate = np.append(row, row + len(lower)), np.tile(column, 2), np.tile(coordinate, 2)
        value, side = np.append(value, -value), np.zeros((len(ends), self.size))
        side[:, 0] = ends
        np.subtract.at(side, (row[column < 0], coordinate[column < 0]), value[column < 0])
        finite = np.isfinite(ends)
        kept = finite[row] & (column >= 0) & (value != 0)
        row = (np.cumsum(finite) - 1)[row[kept]]
        return Inequalities(row, column[kept], coordinate[kept], value[kept], side[finite])


def _shifted(terms: Terms, start: int) -> tuple[Ints, Ints, Ints, Floats]:
    return terms.row + start, terms.column, terms.coordinate + 1, terms.value.base
