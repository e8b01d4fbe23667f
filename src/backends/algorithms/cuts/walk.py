"""Proves the value of the policy that the cuts define, by walking its tree with equal states merged."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice, pairwise
from typing import TYPE_CHECKING

import numpy as np

from ....dsl.members import Floats, Ints
from ....solvers import Solution
from ...learned import Learned, Route
from ...monitor import Decision
from .bunches import Evaluation
from .engine import NO_STATE, CutEngine, Visit
from .teamwork import evaluate_all, solve_all

if TYPE_CHECKING:
    from ...parallel.team import Team

_DIGITS = 12
"""States that agree to so many decimals differ only by rounding."""


@dataclass
class _Node:
    """For each outcome, the stage's own cost and the position of the child in the next level, or -1."""

    visit: Visit
    costs: Floats
    children: Ints
    solutions: list[Solution] | None = None
    evaluation: Evaluation | None = None


class Walk:
    def __init__(self, engine: CutEngine, team: Team | None = None) -> None:
        self._engine, self._team = engine, team
        self._levels: list[list[_Node]] = []
        self._values: list[Floats] = []

    def prove(self, budget: float) -> bool:
        """Walk the whole tree and record its value, unless that would take more than `budget` solves."""
        engine, visits = self._engine, [Visit(0, 0, NO_STATE)]
        sizes = [min(map(len, stage.supports)) for stage in engine.problem.stages]
        for position in range(len(sizes)):
            if len(visits) * sum(sizes[position:]) > budget:
                return False
            budget -= len(visits) * sizes[position]
            if 0 < position == len(sizes) - 1:
                ends = zip(visits, evaluate_all(engine, self._team, visits))
                self._levels.append([_Node(v, e.objectives, np.full(len(e.bounds), -1), None, e) for v, e in ends])
                break
            children: dict[tuple[int, bytes], tuple[int, Visit]] = {}
            outcomes = [support.outcomes.tolist() for support in engine.problem.stages[position].supports]
            pairs = [(visit, outcome) for visit in visits for outcome in outcomes[visit.support]]
            found = iter(solve_all(engine, self._team, pairs) if position else engine.first_solutions())
            self._levels.append(
                [self._expand(v, list(islice(found, len(outcomes[v.support]))), children) for v in visits]
            )
            visits = [visit for _, visit in children.values()]
        self._record()
        return True

    def _expand(
        self, visit: Visit, found: list[Solution], children: dict[tuple[int, bytes], tuple[int, Visit]]
    ) -> _Node:
        engine, separator = self._engine, self._engine.separators[visit.position]
        master, outcomes = separator.master, separator.natures[visit.support].support.outcomes.tolist()
        is_first, is_last = visit.position == 0, visit.position + 1 == len(engine.separators)
        node = _Node(visit, np.full(len(found), np.inf), np.full(len(found), -1), found if is_first else None)
        for k, (outcome, solution) in enumerate(zip(outcomes, found)):
            if solution.values is not None:
                node.costs[k] = solution.objective - master.future_in(outcome, solution.values)
                if not is_last:
                    child = engine.after(visit.position, outcome, solution.values)
                    key = (child.support, (child.state.round(_DIGITS) + 0.0).tobytes())
                    node.children[k] = children.setdefault(key, (len(children), child))[0]
        return node

    def _record(self) -> None:
        engine, later = self._engine, np.zeros(0)
        for level, natures in zip(reversed(self._levels), reversed(engine.natures)):
            later = np.append(later, 0.0)
            for node in level:
                node.costs = node.costs + later[node.children]
            later = np.array([natures[node.visit.support].move_at(node.visit.state, node.costs).high for node in level])
            self._values.insert(0, later)
        root, master = self._levels[0][0], engine.separators[0].master
        decisions = [
            Decision(master.point_in(solution.values), self._levels[1][child].costs if child >= 0 else None)
            for solution, child in zip(root.solutions or [], root.children)
            if solution.values is not None
        ]
        engine.monitor.prove_objective(later[0], decisions, self._routes)

    def _routes(self) -> Learned:
        """Solved again, a stage may break a tie another way, and so leave the states on which the proof rests."""
        routes = {}
        for position, (level, below) in enumerate(pairwise(self._levels)):
            supports = self._engine.problem.stages[position].supports
            outcomes = np.concatenate([supports[node.visit.support].outcomes for node in level])
            states = np.array([node.visit.state for node in level]).repeat([len(node.costs) for node in level], 0)
            successors = np.array([node.visit.state for node in below])[np.concatenate([n.children for n in level])]
            routes[position] = Route(outcomes, states, successors, np.concatenate([node.costs for node in level]))
        return Learned(routes=routes)

    def refine(self) -> bool:
        """Add cuts wherever the policy costs more than its cuts promised. Tells whether any was new."""
        engine, before = self._engine, self._engine.knowledge()
        for level, values in zip(self._levels[:0:-1], self._values[:0:-1]):
            for node, value in zip(level, values.tolist()):
                position, support, state = node.visit
                known = engine.separators[position].pool.at(state)[support]
                if value > known + 1e-9 * (1 + abs(known)):
                    engine.visited[position].append(node.visit)
                    engine.refine(node.visit, node.evaluation, tight=True)
        return engine.knowledge() > before
