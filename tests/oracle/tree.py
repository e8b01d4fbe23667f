"""Values a model with LP stages, neutral or robust, as one LP over its scenario tree. All values here are costs.

Each node has a column for its value. For each of nature's polytopes `{W z : A z <= b, z >= 0}`, that value is at least
`b @ u` for some `u >= 0` with `A.T @ u >= W.T @ Q`, where `Q` holds the costs of the node's outcomes.
"""

import math

import numpy as np
from scipy.optimize import linprog

from oracle import nature
from oracle.points import Points
from oracle.spec import Expression, Ref, Spec

Linear = list[tuple[int, float]]
"""Columns with their coefficients; a column may repeat."""


def tree_cost(spec: Spec, t: int, state: tuple[float, ...], previous: int | None) -> float:
    """`V_t` at a state in the order of `Spec.incoming`; `inf` if there is no feasible policy."""
    tree = _Tree(spec)
    root = tree.node(t, [tree.column(value, value) for value in state], previous)
    return tree.minimum(root)


class _Tree:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.bounds: list[tuple[float, float]] = []
        self.rows: list[tuple[Linear, float]] = []

    def column(self, lower: float = -math.inf, upper: float = math.inf) -> int:
        self.bounds.append((lower, upper))
        return len(self.bounds) - 1

    def constrain(self, left: Linear, relation: str, right: float) -> None:
        if relation != ">=":
            self.rows.append((left, right))
        if relation != "<=":
            self.rows.append((_scaled(left, -1), -right))

    def node(self, t: int, state: list[int], previous: int | None) -> int:
        """Adds the subtree that starts in stage `t`, and returns the column of its value."""
        if t > len(self.spec.stages):
            return self.column(0, 0)
        stage = self.spec.stages[t - 1]
        assert stage.block is None or stage.block.robust, "a risk-receptive stage is not a linear program"
        costs = {w: self.outcome(t, state, Points({}, w, previous)) for w in stage.support(previous)}
        value = self.column()
        for piece in nature.polytopes(stage, previous):
            duals = [self.column(0) for _ in piece.limits]
            self.constrain([*zip(duals, piece.limits), (value, -1)], "<=", 0)
            for entries, weights in zip(piece.rows.T, piece.weights.T):
                weighted = [entry for w, cost in costs.items() for entry in _scaled(cost, -weights[w - 1])]
                self.constrain([*zip(duals, entries), *weighted], ">=", 0)
        return value

    def outcome(self, t: int, state: list[int], data: Points) -> Linear:
        """Adds one outcome's decisions and all that follows them, and returns their cost."""
        stage = self.spec.stages[t - 1]
        declared = stage.states + stage.variables
        assert all(v.kind == "continuous" for v in declared) and not stage.disjunction and not stage.follower
        columns = dict(zip(self.spec.incoming(t), state, strict=True))
        columns |= {Ref(name): columns[Ref(name, 1)] for name in self.spec.initial}
        columns |= {ref: self.column(data.number(v.lower), data.number(v.upper)) for v in declared for ref in v.refs}
        by_factors = {(ref,): column for ref, column in columns.items()} | {(): self.column(1, 1)}

        def linear(expression: Expression) -> Linear:
            return [(by_factors[term.factors], data.number(term.coefficient)) for term in expression]

        for row in stage.rows:
            self.constrain(linear(row.left), row.relation, data.number(row.right))
        future = self.node(t + 1, [columns[ref] for ref in self.spec.handed_on(t)], data.outcome)
        return [*_scaled(linear(stage.objective), self.spec.sign), (future, 1)]

    def minimum(self, target: int) -> float:
        matrix = np.zeros((len(self.rows), len(self.bounds)))
        for i, (left, _) in enumerate(self.rows):
            for column, coefficient in left:
                matrix[i, column] += coefficient
        objective = np.arange(len(self.bounds)) == target
        result = linprog(objective, matrix, np.array([right for _, right in self.rows]), bounds=self.bounds)
        if result.status == nature.INFEASIBLE:
            return math.inf
        assert result.success, result.message
        return result.fun


def _scaled(linear: Linear, factor: float) -> Linear:
    return [(column, factor * coefficient) for column, coefficient in linear]
