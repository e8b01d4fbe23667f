"""A finite list of paths, and the model written out over them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .....compiler.robust.form import Form, Terms
from .....compiler.robust.polytopes import units_of
from .....compiler.robust.trees import ancestors
from .....dsl.members import Floats, Ints
from .draft import Draft


class Paths(NamedTuple):
    """A row for each path: its random values after a leading 1, and its outcome in each stage."""

    points: Floats
    outcomes: Ints

    @staticmethod
    def through(form: Form, points: Sequence[Floats]) -> Paths:
        """Some points of the polytope, without rounding errors. A small coordinate keeps as many digits as any."""
        assert form.polytope is not None
        units = np.append(1.0, units_of(form.polytope.lower, form.polytope.upper))
        rounded = (np.array(points) / units).round(14) * units + 0.0
        return Paths(rounded, np.zeros((len(points), len(form.stages)), np.intp))

    @staticmethod
    def of_tree(form: Form) -> Paths:
        levels = form.tree()
        outcomes = np.column_stack([level.outcome[node] for level, node in zip(levels, ancestors(levels))])
        return Paths(np.column_stack([np.ones(len(outcomes)), levels[-1].values]), outcomes)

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

    Paths share their decisions for as long as they share their history, unless each has `foresight`.
    `firsts[t]` lists one path for each node of stage t.
    """

    def __init__(self, form: Form, paths: Paths, foresight: bool = False, weights: Floats | float = 0.0) -> None:
        self.paths, self.draft = paths, Draft()
        self.x = np.zeros((paths.size, form.width + 1), np.intp)
        self.x[:, -1] = self.draft.columns(1, 1.0, 1.0)
        self.totals = self.draft.columns(paths.size, cost=weights)
        self.firsts: list[Ints] = []
        every, sums = np.arange(paths.size), self.draft.rows((paths.size, 1), 0.0, 0.0)
        self.draft.put(sums[:, 0], self.totals, -1.0)
        for position, own in enumerate(form.stages):
            first, node = (every, every) if foresight else paths.nodes(form, position)
            outcomes = paths.outcomes[first, position]
            lower, upper = own.lower.across(outcomes), own.upper.across(outcomes)
            self.x[:, own.columns] = self.draft.columns(lower.shape, lower, upper, form.integer[own.columns])[node]
            lower, upper = own.row_lower.across(outcomes), own.row_upper.across(outcomes)
            self._put(self.draft.rows(lower.shape, lower, upper), own.rows, first, position)
            self._put(sums, own.cost, every, position)
            self.firsts.append(first)

    def _put(self, rows: Ints, terms: Terms, chosen: Ints, position: int) -> None:
        points, outcomes = self.paths.take(chosen)
        values = terms.value.across(outcomes[:, position]) * points[:, terms.coordinate + 1]
        self.draft.put(rows[:, terms.row], self.x[chosen][:, terms.column], values)

    def minimise_worst(self) -> tuple[Ints, Ints]:
        """Make the highest total the objective. Returns its column, and the row of each path."""
        worst, rows = self.draft.columns(1, cost=1.0), self.draft.rows(self.paths.size, 0.0)
        self.draft.put(rows, worst)
        self.draft.put(rows, self.totals, -1.0)
        return worst, rows
