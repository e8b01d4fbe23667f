"""The model over a tree of listed paths.

Before: nature picks any path. After: she picks a listed one, and paths share their decisions for as long as they share
their history. That weakens her, so the least worst cost is a lower bound. Histories are compared exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dsl.members import Bools, Floats, Ints
from .draft import Draft
from .form import Form, Terms
from .trees import ancestors


class Paths(NamedTuple):
    """A row for each path: its random values after a leading 1, and its outcome in each stage."""

    points: Floats
    outcomes: Ints

    @staticmethod
    def through(form: Form, points: Floats) -> Paths:
        """Exactly these points of the polytope."""
        return Paths(points + 0.0, np.zeros((len(points), len(form.stages)), np.intp))

    @staticmethod
    def of_tree(form: Form) -> Paths:
        levels = form.tree()
        outcomes = np.column_stack([level.outcome[node] for level, node in zip(levels, ancestors(levels))])
        return Paths(with_leading_one(levels[-1].values), outcomes)

    @property
    def size(self) -> int:
        return len(self.points)

    def take(self, chosen: Ints | slice) -> Paths:
        return Paths(self.points[chosen], self.outcomes[chosen])

    def nodes(self, form: Form, position: int) -> tuple[Ints, Ints]:
        """One path for each distinct history up to a stage, and the history of every path."""
        past = np.hstack([self.outcomes[:, : position + 1], self.points[:, : form.stages[position].seen + 1]])
        _, first, node = np.unique(past, axis=0, return_index=True, return_inverse=True)
        return first, node.ravel()


class ExtensiveForm:
    """`x[path, j]` is the program's column for decision j, and `totals[path]` the one for the total cost.

    Paths share their decisions for as long as they share their history, unless `wait_and_see` gives each its own.
    `firsts[t]` lists one path for each node of stage t.
    """

    def __init__(self, form: Form, paths: Paths, wait_and_see: bool = False, weights: Floats | float = 0.0) -> None:
        self.paths, self.draft = paths, Draft()
        self.x = np.zeros((paths.size, form.width), np.intp)
        self.totals = self.draft.columns(paths.size, cost=weights)
        self.firsts: list[Ints] = []
        every = np.arange(paths.size)
        constant = sum(self._constants(own.cost, 1, every, position) for position, own in enumerate(form.stages))
        sums = self.draft.rows((paths.size, 1), -constant, -constant)
        self.draft.put(sums[:, 0], self.totals, -1.0)
        for position, own in enumerate(form.stages):
            first, node = (every, every) if wait_and_see else paths.nodes(form, position)
            outcomes = paths.outcomes[first, position]
            lower, upper = own.lower.across(outcomes), own.upper.across(outcomes)
            self.x[:, own.columns] = self.draft.columns(lower.shape, lower, upper, form.integer[own.columns])[node]
            constants = self._constants(own.rows, len(own.row_lower), first, position)
            lower, upper = own.row_lower.across(outcomes) - constants, own.row_upper.across(outcomes) - constants
            self._put(self.draft.rows(lower.shape, lower, upper), own.rows, first, position)
            self._put(sums, own.cost, every, position)
            self.firsts.append(first)

    def _values(self, terms: Terms, kept: Bools, chosen: Ints, position: int) -> Floats:
        """The coefficient of each kept term on each chosen path."""
        points, outcomes = self.paths.take(chosen)
        return terms.value[kept].across(outcomes[:, position]) * points[:, terms.coordinate[kept] + 1]

    def _constants(self, terms: Terms, height: int, chosen: Ints, position: int) -> Floats:
        """The terms with no decision, summed by row. They go in the sides: a solver drops tiny matrix entries."""
        kept, sums = terms.column < 0, np.zeros((height, len(chosen)))
        np.add.at(sums, terms.row[kept], self._values(terms, kept, chosen, position).T)
        return sums.T

    def _put(self, rows: Ints, terms: Terms, chosen: Ints, position: int) -> None:
        kept = terms.column >= 0
        columns = self.x[np.ix_(chosen, terms.column[kept])]
        self.draft.put(rows[:, terms.row[kept]], columns, self._values(terms, kept, chosen, position))

    def minimise_worst(self) -> tuple[Ints, Ints]:
        """Make the highest total the objective. Returns its column, and the row of each path."""
        worst, rows = self.draft.columns(1, cost=1.0), self.draft.rows(self.paths.size, 0.0)
        self.draft.put(rows, worst)
        self.draft.put(rows, self.totals, -1.0)
        return worst, rows


def entries_per_path(form: Form) -> int:
    """The most that a path adds to the size of an `ExtensiveForm`."""
    return sum(len(own.rows.row) + len(own.cost.row) + len(own.columns) for own in form.stages)


def with_leading_one(values: Floats) -> Floats:
    """Rows of random values as paths."""
    return np.column_stack([np.ones(len(values)), values])
