"""The Lagrangian dual of the rule that all outcomes share one first decision.

Each outcome gets its own copy of the first stage, and pays a *price* for the columns that must agree. If the prices
have a mean of 0, they cancel for any shared decision, so the mean of the outcomes' optima is a bound. Better prices
come from a cutting-plane model of that bound, within a trust region.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....dsl.errors import SolverError
from ....dsl.members import Floats, Ints
from ....solvers import Solvers
from ....solvers.program import Program, Rows
from .boxes import Box
from .recourse import Recourse


class Plans(NamedTuple):
    """Solutions of single outcomes: whose each is, its first decision, and its cost without the prices."""

    owners: Ints
    points: Floats
    costs: Floats

    def joined(self, other: Plans) -> Plans:
        return Plans(
            np.append(self.owners, other.owners),
            np.vstack([self.points, other.points]),
            np.append(self.costs, other.costs),
        )

    def within(self, box: Box) -> Plans:
        kept = ((box.lower <= self.points) & (self.points <= box.upper)).all(1)
        return Plans(self.owners[kept], self.points[kept], self.costs[kept])


class Proposal(NamedTuple):
    """Prices, the bound that the plans so far promise for them, and each plan's weight in the mixture behind it."""

    prices: Floats
    promise: float
    weights: Floats


class Lagrangian:
    """`shared` are the first stage's columns that have a price. Prices have a row for each outcome."""

    def __init__(self, recourse: Recourse, shared: Ints, solvers: Solvers) -> None:
        self._shared, self._solvers, self._weights = shared, solvers, recourse.oracle.node.nominal
        self._programs = [_both_stages(recourse, outcome) for outcome in recourse.outcomes]

    def bound(self, box: Box, prices: Floats) -> tuple[float, Plans | None]:
        """The bound in a box at some prices, and each outcome's best plan. With no plans, the box is infeasible."""
        width, count = len(box.lower), len(self._programs)
        bounds, plans = np.zeros(count), Plans(np.arange(count), np.zeros((count, width)), np.zeros(count))
        for k, program in enumerate(self._programs):
            cost, lower, upper = program.cost.copy(), program.lower.copy(), program.upper.copy()
            cost[self._shared] += prices[k]
            lower[:width], upper[:width] = box.lower, box.upper
            solver = self._solvers.open(replace(program, cost=cost, lower=lower, upper=upper), repeated=True)
            found = self._solvers.complete(solver, values=np.arange(width))
            if found.bound == np.inf:
                return np.inf, None
            if found.values is None:
                raise SolverError("an outcome's cost has no floor at the prices of the dual decomposition")
            bounds[k], plans.points[k] = found.bound, found.values.clip(box.lower, box.upper)
            plans.costs[k] = found.objective - prices[k] @ found.values[self._shared]
        return float(self._weights @ bounds), plans

    def propose(self, plans: Plans, centre: Floats, radii: Floats) -> Proposal:
        """The best prices within `radii` of `centre`, if each outcome had only the plans listed."""
        (count, size), listed, weights = centre.shape, len(plans.costs), self._weights * len(self._weights)
        prices, own = np.arange(count * size).reshape(count, size), np.arange(listed)
        values = prices.size + np.arange(count)
        rows = Rows.from_entries(
            np.concatenate([own, own.repeat(size), listed + np.tile(np.arange(size), count)]),
            np.concatenate([values[plans.owners], prices[plans.owners].ravel(), prices.ravel()]),
            np.concatenate([np.ones(listed), -plans.points[:, self._shared].ravel(), weights.repeat(size)]),
            np.append(np.full(listed, -np.inf), np.zeros(size)),
            np.append(plans.costs, np.zeros(size)),
        )
        free, cost = np.full(count, np.inf), np.append(np.zeros(prices.size), -weights)
        lower, upper = np.append(centre - radii, -free), np.append(centre + radii, free)
        solver = self._solvers.open(Program(cost, lower, upper, np.zeros(len(cost), bool), rows))
        found = self._solvers.complete(solver, values=prices.ravel(), duals=own)
        if found.values is None or found.duals is None:
            raise SolverError("the prices of the dual decomposition could not be found")
        best, shares = found.values.reshape(count, size), np.abs(found.duals)
        return Proposal(
            best - self._weights @ best / self._weights.sum(), -found.objective / count, shares / shares.sum()
        )


def _both_stages(recourse: Recourse, outcome: int) -> Program:
    """The first stage's columns, and then those of the second in one outcome."""
    first, second, incoming = recourse.program, recourse.second.system.program(outcome), recourse.second.incoming
    own = np.setdiff1d(np.arange(len(second.cost)), incoming)
    places = np.zeros(len(second.cost), np.intp)
    places[own], places[incoming] = len(first.cost) + np.arange(len(own)), recourse.first.outgoing
    cost = np.append(first.cost, np.zeros(len(own)))
    np.add.at(cost, places, recourse.discount * second.cost)
    rows = Rows.from_entries(
        np.append(first.rows.row_of_entry, len(first.rows) + second.rows.row_of_entry),
        np.append(first.rows.columns, places[second.rows.columns]),
        np.append(first.rows.values, second.rows.values),
        np.append(first.rows.lower, second.rows.lower),
        np.append(first.rows.upper, second.rows.upper),
    )
    lower, upper = np.append(first.lower, second.lower[own]), np.append(first.upper, second.upper[own])
    constant = first.constant + recourse.discount * second.constant
    return Program(cost, lower, upper, np.append(first.integer, second.integer[own]), rows, constant)
