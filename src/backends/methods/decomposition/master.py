"""The master problem of the L-shaped method: the first stage, with cuts under the cost that follows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....compiler.ir.varied import Varied
from ....dsl.members import Floats, Ints
from ....solvers import Solution, Solvers
from ....solvers.program import Program, Rows
from .boxes import Box
from .groups import cheap_and_dear, groups_by_cost
from .recourse import Recourse, Tangents

_MOST_GROUPS = 30
"""More groups of outcomes need fewer rounds of cuts, but make each of the tree's LPs slower."""
_VIOLATION = 1e-9
"""A cut that gains a smaller share than this is left out."""


class Master:
    """After the first stage's columns comes an *estimate* for each group of outcomes: its share of the mean cost.

    Where nature has a choice there is one group, whose cuts use her weights at their state. `floors` bound the
    outcomes' costs from below, and `typical` costs say which are alike.
    """

    def __init__(self, recourse: Recourse, floors: Floats, typical: Floats, solvers: Solvers) -> None:
        self._recourse, self._solvers, node = recourse, solvers, recourse.oracle.node
        self._groups = groups_by_cost(typical, _MOST_GROUPS if node.is_expectation else 1)
        self._typical, count = typical, len(self._groups)
        self._own = np.arange(len(recourse.program.cost))
        self._estimates, self._state = len(self._own) + np.arange(count), recourse.first.outgoing
        self._width = len(self._own) + count
        self._read, self._held = np.arange(self._width), set[int]()
        least = self._groups @ (recourse.oracle.distribution(floors).weights * floors)
        self._floor = float(least.sum())
        self._solver = solvers.open(recourse.program, repeated=True)
        self._solver.add_columns(np.full(count, recourse.discount), least, np.full(count, np.inf))

    def solve(self, box: Box) -> Solution:
        """The LP relaxation. The values are the first stage's columns, and then the estimates."""
        self._solver.set_bounds(self._own, box.lower, box.upper)
        return self._solvers.complete(self._solver, relax=True, values=self._read)

    def solve_whole(self, box: Box, gap: float) -> Solution:
        """The same as a MIP. What it has proven counts even if the time runs out."""
        self._solver.set_bounds(self._own, box.lower, box.upper)
        return self._solvers.attempt(self._solver, values=self._read, gap=gap)

    def add_lp_cuts(self, state: Floats, tangents: Tangents, estimates: Floats) -> bool:
        """Add the Benders cuts that the estimates break. Tells whether the master changed."""
        if len(infeasible := np.flatnonzero(tangents.values == np.inf)):
            return any(self._hold(self._recourse.outcomes[k]) for k in infeasible.tolist())
        shares = self._groups * self._recourse.oracle.distribution(tangents.values).weights
        values, slopes = shares @ tangents.values, shares @ tangents.slopes
        if (broken := values - estimates > _VIOLATION * np.maximum(np.abs(values), 1 / len(values))).any():
            self._add(np.eye(len(values))[broken], slopes[broken], (values - slopes @ state)[broken])
        return bool(broken.any())

    def add_integer_cut(self, state: Floats, value: float) -> None:
        """Laporte and Louveaux's cut: `value` at a binary state, and at most the floor at any other."""
        slope = max(value - self._floor, 0.0) * (2 * state - 1)
        self._add(np.ones((1, len(self._estimates))), slope[None], np.array([value - slope @ state]))

    def _add(self, picks: Floats, slopes: Floats, intercepts: Floats) -> None:
        matrix, columns = np.hstack([picks, -slopes]), np.concatenate([self._estimates, self._state])
        rows, places = np.nonzero(matrix)
        above = np.full(len(matrix), np.inf)
        self._solver.add_rows(Rows.from_entries(rows, columns[places], matrix[rows, places], intercepts, above))

    def _hold(self, outcome: int) -> bool:
        """Take in an outcome's relaxed rows, which stand for all its feasibility cuts. Tells whether they are new."""
        if outcome in self._held:
            return False
        self._held.add(outcome)
        self._attach(self._recourse.second.system.program(outcome))
        return True

    def add_mean_outcomes(self) -> None:
        """Jensen's bound: if only the sides of an LP are random, it costs no less on average than at their mean.

        Cuts know the second stage only near the states that were tried. A copy at the mean knows it roughly at all
        of them. The cheap outcomes get one, and the dear ones another.
        """
        system, node = self._recourse.second.system, self._recourse.oracle.node
        if system.cost.varies or system.rows.value.varies or not node.is_expectation:
            return
        for run in cheap_and_dear(self._groups, self._typical, node.nominal):
            if (members := self._groups[run].any(0) & (node.nominal > 0)).any():
                self._add_mean(node.outcomes[members], node.nominal[members], self._estimates[run])

    def _add_mean(self, outcomes: Ints, weights: Floats, estimates: Ints) -> None:
        system, share = self._recourse.second.system, weights.sum()

        def mean(numbers: Varied) -> Floats:
            values = numbers.at(int(outcomes[0])).copy()
            if numbers.varies:
                values[numbers.where] = weights @ numbers.table[outcomes] / share
            return values

        program = system.program(int(outcomes[0]))
        rows = replace(program.rows, lower=mean(system.rows.lower), upper=mean(system.rows.upper))
        places = self._attach(replace(program, lower=mean(system.lower), upper=mean(system.upper), rows=rows))
        columns = np.concatenate([estimates, places])
        values = np.concatenate([np.ones(len(estimates)), -share * program.cost])
        self._solver.add_rows(
            Rows.from_entries(0 * columns, columns, values, share * mean(system.constant), np.full(1, np.inf))
        )

    def _attach(self, program: Program) -> Ints:
        """Add a second stage's relaxation, at no cost. Returns the places of its columns."""
        places, rows = self._width + np.arange(len(program.cost)), program.rows
        places[self._recourse.second.incoming] = self._state
        self._solver.add_columns(np.zeros(len(places)), program.lower, program.upper)
        self._solver.add_rows(
            Rows.from_entries(rows.row_of_entry, places[rows.columns], rows.values, rows.lower, rows.upper)
        )
        self._width += len(places)
        return places
