"""The two-stage methods of Kang's dissertation: `l2`, `l2-regularized` and `append`.

`l2` is an L-shaped method whose cuts come from the recourse's own solutions: a follower's response, or the dual of the
recourse with its products made exact. Where such a cut is not tight, a penalty on changed bits makes it so. Each
penalty is derived from the floor under the cost, never chosen.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...compiler.ambiguity.support import Support
from ...compiler.problem import Problem
from ...dsl.members import Floats
from ..monitor import Decision, Monitor, Stop, gap_between
from ..options import Options
from .cuts import method as cuts
from .cuts.engine import NO_STATE, CutEngine, Visit
from .nature import Nature

_FAMILIES = ("benders", "integer")
_PULL = 0.3
"""The share of the gap that the regulariser charges for changing as many bits as the best decision has on."""


def why_not(problem: Problem, options: Options, method: str) -> str | None:
    if len(problem.stages) != 2:
        return f"it is for two stages, and the model has {len(problem.stages)}"
    first, second = problem.stages
    if first.outcomes > 1:
        return "it needs a first stage with one outcome"
    if method != "append" and (state := second.continuous_state()):
        return f"the state `{state}` is continuous or unbounded; give it bounds and a `step`"
    if method == "append" and (second.is_shaped or second.supports[0].is_expectation):
        return "it needs an ambiguity set that does not depend on the decisions"
    return cuts.why_no_floor(problem, options)


class _Loop:
    """A master problem over the first stage, and the second stage's cuts."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.engine: CutEngine = cuts.build_engine(problem, monitor, "cuts")
        self.monitor, self.master, self.separator = monitor, self.engine.separators[0].master, self.engine.separators[1]
        self.nature, self.best = self.separator.natures[0], NO_STATE

    def propose(self) -> tuple[float, float, Floats, Visit]:
        """The master's bound, and at its solution the first stage's cost, its columns and the state."""
        found = self.master.solve(0, NO_STATE, False, point=True)
        if found.values is None:
            raise Stop("infeasible" if self.monitor.objective == np.inf else "converged")
        cost = found.objective - self.master.future_in(0, found.values)
        return found.bound, cost, self.master.point_in(found.values), self.engine.after(0, 0, found.values)

    def answer(self, cost: float, point: Floats, visit: Visit) -> tuple[Floats, bool]:
        """Value a decision and add its cuts. Gives the outcomes' costs, and whether a cut was new."""
        exact = self.separator.evaluate(self.nature.support.outcomes, visit.state, relax=False)
        if (value := cost + self.nature.move_at(visit.state, exact.objectives).high) < self.monitor.objective:
            self.monitor.prove_objective(value, [Decision(point, exact.objectives)])
            self.best = visit.state
        return exact.objectives, self.separator.refine(0, visit.state, _FAMILIES, True, exact)


def run_l2(problem: Problem, monitor: Monitor, regularized: bool) -> None:
    """The regulariser only steers: the bound always comes from the master without it."""
    loop = _Loop(problem, monitor)
    while True:
        bound, cost, point, visit = loop.propose()
        monitor.prove_bound(bound)
        steered = regularized and len(loop.best) > 0 and not monitor.is_closed and _steer(loop)
        is_stuck = not steered and not monitor.is_closed and not loop.answer(cost, point, visit)[1]
        monitor.finish_iteration()
        if is_stuck:
            raise Stop("converged")


def _steer(loop: _Loop) -> bool:
    """Answer the best decision under a 1-norm pull towards the best so far. Tells whether that gave a new cut."""
    monitor, system, state = loop.monitor, loop.master.form.system, loop.master.stage.outgoing
    pull = _PULL * (monitor.objective - monitor.bound) / (1 + loop.best.sum()) * (1 - 2 * loop.best)
    solver, costs = loop.master.live.select(0, NO_STATE).solver, system.cost.base[state]
    solver.set_costs(state, costs + pull)
    try:
        _, cost, point, visit = loop.propose()
    finally:
        solver.set_costs(state, costs)
    return loop.answer(cost - float(pull @ visit.state), point, visit)[1]


class _Listed(Nature):
    """A nature that has only some of the weights open to it."""

    def __init__(self, support: Support, weights: list[Floats]) -> None:
        super().__init__(support)
        listed = np.array(weights)
        self._maximisers, self._inexact = [lambda values: listed[(values @ listed.T).argmax(1)]], []


def run_append(problem: Problem, monitor: Monitor) -> None:
    """Solve with a list of distributions, append nature's true choice at the solution, and repeat until it is listed.

    For a robust nature the list is a relaxation, so its value is a bound. For a receptive one it is a restriction,
    and the end is only a local optimum.
    """
    loop = _Loop(problem, monitor)
    true, pool = loop.nature, loop.engine.pools[0]
    support, listed = true.support, [true.move(pool.floors[2:][true.support.outcomes]).weights]
    monitor.prove_bound(loop.propose()[0])
    while True:
        if support.is_receptive:  # cuts for fewer choices are too high for more
            loop = _Loop(problem, monitor)
        value, costs, cost = _solve_listed(loop, support, listed)
        move = true.move(costs)
        monitor.finish_iteration()
        if gap_between(cost + move.high, value) <= 1e-9 or any(
            np.allclose(move.weights, old, 0, 1e-10) for old in listed
        ):
            raise Stop("feasible" if support.is_receptive else "converged")
        listed.append(move.weights)


def _solve_listed(loop: _Loop, support: Support, listed: list[Floats]) -> tuple[float, Floats, float]:
    """The optimal value over the list, and at that decision the outcomes' costs and the first stage's."""
    # With a continuous state the least of several means is not convex, but only the newest can beat the last value.
    has_cuts = not support.is_receptive or loop.separator.is_binary
    nature = _Listed(support, listed) if has_cuts else _Listed(replace(support, attitude="robust"), listed[-1:])
    loop.separator.natures[0] = nature
    while True:
        bound, cost, point, visit = loop.propose()
        if not support.is_receptive:
            loop.monitor.prove_bound(bound)
        costs, is_new = loop.answer(cost, point, visit)
        if not is_new:
            return cost + nature.move(costs).high, costs, cost
