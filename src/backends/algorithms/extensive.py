"""`extensive`: one LP or MIP over the scenario tree."""

from __future__ import annotations

import numpy as np

from ...compiler.extensive import obstacle, size_of, tree_program
from ...compiler.problem import Problem
from ...dsl.members import Floats
from ...solvers import Solution, Status, open_solver
from ...solvers.base import STOPPED
from ...solvers.checks import is_small_mip, without_objective
from ...solvers.program import Program, Rows
from ..monitor import Decision, Monitor, Stop
from ..options import Options
from .live import LiveSystem
from .nature import Nature
from .tree_values import tree_value

_QUICK_SECONDS = 2.0
_TIGHTEST = 1e-9


def why_not(problem: Problem, options: Options) -> str | None:
    if (entries := size_of(problem)[0]) > options.size_limit:
        nodes = (
            f"{sum(problem.tree_sizes()):,}" if entries < 1e15 else f"about 1e{len(str(sum(problem.tree_sizes()))) - 1}"
        )
        return f"its tree of {nodes} nodes would pass the limit of {options.size_limit:,} entries (--size-limit)"
    return obstacle(problem)


def solve_whole(problem: Problem, monitor: Monitor, gap: float) -> Solution:
    """Solve a problem whose first stage has one outcome. The values are that stage's.

    The objective is not the program's, but that of its decisions in the tree.
    """
    monitor.seconds_left()
    named, levels = tree_program(problem)
    found = _solve_program(named.program, monitor, gap)
    if found.values is None:
        return found
    objective, point = tree_value(levels, found.values, monitor.unhurried())
    point = point if objective < np.inf else found.values[levels[0].columns[0]]
    return found._replace(objective=objective, values=point[: problem.stages[0].system.width])


def _solve_program(program: Program, monitor: Monitor, gap: float) -> Solution:
    early, every = STOPPED, np.arange(len(program.cost))
    if program.integer.any() and is_small_mip(program):  # most end long before heuristics and cuts pay
        quick = open_solver(monitor.options.solver, program, repeated=True)
        early = monitor.attempt(quick, min(_QUICK_SECONDS, monitor.seconds_left() / 2), values=every, gap=gap)
        if early.status is not Status.LIMIT:
            return early
    try:
        found = monitor.attempt(open_solver(monitor.options.solver, program), values=every, gap=gap)
    except Stop:
        return early
    if found.status is not Status.LIMIT:
        return found
    best = min(found, early, key=lambda solution: solution.objective)
    return best._replace(bound=min(max(found.bound, early.bound), best.objective))


def run(problem: Problem, monitor: Monitor) -> None:
    """The outcomes of the first stage share nothing, so each is solved alone, and is optimal whatever its weight."""
    support = problem.stages[0].supports[0]
    decisions = _prove(problem, monitor, monitor.options.gap / 2 if len(support) == 1 else _TIGHTEST)
    if not monitor.is_closed and problem.is_integer and monitor.options.gap / 2 > _TIGHTEST and len(support) == 1:
        decisions = _prove(problem, monitor, _TIGHTEST)  # near an optimum of 0, the model's own money asks for more
    for position, outcome in enumerate(support.outcomes.tolist()):
        point = decisions[position].point
        decisions[position] = Decision(point, next_costs(problem, monitor, outcome, point))


def _prove(problem: Problem, monitor: Monitor, gap: float) -> list[Decision]:
    support, found = problem.stages[0].supports[0], []
    for outcome in support.outcomes.tolist():
        found.append(solve_whole(problem.below(0, np.zeros(0), outcome), monitor, gap))
        if found[-1].status is Status.INFEASIBLE:
            raise Stop("infeasible")
    nature = Nature(support)
    if (objective := nature.move(np.array([solution.objective for solution in found])).high) == -np.inf:
        raise Stop("unbounded")
    for position, outcome in enumerate(support.outcomes.tolist()):
        if found[position].status is Status.UNBOUNDED:
            lowest = min(solution.objective for solution in found if solution.objective > -np.inf)
            found[position] = _below(problem.below(0, np.zeros(0), outcome), monitor, lowest)
    monitor.iterations = 1
    monitor.prove_bound(nature.move(np.array([solution.bound for solution in found])).low)
    decisions = [Decision(solution.values) for solution in found if solution.values is not None]
    monitor.prove_objective(objective, decisions)
    monitor.suggest(decisions)
    monitor.report()
    if any(solution.status is Status.LIMIT for solution in found):
        raise Stop("limit")
    return monitor.decisions


def _below(problem: Problem, monitor: Monitor, cost: float) -> Solution:
    """A decision at some cost or less, in an outcome whose cost has no floor and which nature so avoids."""
    named, levels = tree_program(problem)
    program, first = named.program, levels[0].columns[0, : problem.stages[0].system.width]
    solver, sides = open_solver(monitor.options.solver, without_objective(program)), np.array([[-np.inf], [cost]])
    solver.add_rows(Rows.from_dense(program.cost[None], np.arange(len(program.cost)), *(sides - program.constant)))
    return monitor.complete(solver, values=first)._replace(objective=-np.inf, bound=-np.inf)


def next_costs(problem: Problem, monitor: Monitor, outcome: int, point: Floats) -> Floats | None:
    """The true cost of each outcome of the second stage, where nature has a choice.

    The whole program cannot tell them: it leaves loose the outcomes that nature gives no weight.
    """
    if len(problem.stages) == 1:
        return None
    first, second = problem.stages[:2]
    support, state = second.supports[first.follows[outcome]], point[first.outgoing]
    if support.is_expectation:
        return None
    if len(problem.stages) == 2:
        live = LiveSystem(second.system, second.incoming, monitor)
        found = [live.solve(live.select(w, state), relax=not second.is_integer) for w in support.outcomes.tolist()]
    else:
        found = [solve_whole(problem.below(1, state, w), monitor, 1e-7) for w in support.outcomes.tolist()]
    is_known = all(solution.status is Status.OPTIMAL for solution in found)
    return np.array([solution.objective for solution in found]) if is_known else None
