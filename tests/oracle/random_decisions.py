"""Draws the decisions of a stage: variables, constraints, a disjunction, a follower and the objective.

Constraints are built around a witness, one value for each decision under each outcome. The witness keeps the model
feasible, while other decisions may well leave a later stage without a solution.
"""

import math
from dataclasses import replace
from random import Random

import numpy as np

from oracle.points import Points
from oracle.spec import (
    FOLLOWER,
    Case,
    Disjunction,
    Expression,
    Extreme,
    Follower,
    Number,
    Ref,
    Row,
    Stage,
    Table,
    Term,
    Variable,
    entries,
)

_COEFFICIENTS = [-2, -1, -1, 1, 1, 2, 3]
_COSTS = [-5, -3, -2, -1, 1, 2, 3, 4, 6]


def draw_value(rng: Random, variable: Variable) -> float:
    """A value within the bounds of a variable whose bounds are not random."""
    return rng.choice(replace(variable, step=0.5).grid if variable.kind == "continuous" else variable.grid)


class StageBuilder:
    """Fills one stage with decisions.

    `path` holds the witness's states so far, the initial ones first; `build` adds this stage's. `parents` is the number
    of outcomes before that the objective may depend on.
    """

    def __init__(
        self,
        rng: Random,
        features: frozenset[str],
        stage: Stage,
        states: tuple[Variable, ...],
        path: list[dict[str, float]],
        parents: int,
    ) -> None:
        self.rng, self.features, self.stage = rng, features, stage
        self.states, self.path, self.parents = states, path, parents
        self.first = len(path) == 1
        self.incoming = [Ref(name, 1) for name in path[-1]]
        self.witness: dict[Ref, np.ndarray | float] = {ref: path[-1][ref.name] for ref in self.incoming}
        self.witness |= {Ref(name): value for name, value in path[-1].items()}
        if not self.first and self.wants("lag"):
            older = Ref(rng.choice(self.incoming).name, 2)
            self.incoming.append(older)
            self.witness[older] = path[-2][older.name]
        self.own: list[Ref] = []
        self.continuous: set[Ref] = set()

    def build(self) -> Stage:
        states = tuple(self.declare_state(state) for state in self.states if self.first or not self.wants("carried"))
        self.path.append({name: self.witness[Ref(name)] for name in self.path[-1]})
        variables = tuple(self.declare_variable(variable) for variable in self.shapes())
        rows = [self.row() for _ in range(self.rng.randint(1, 2))]
        if states and self.rng.random() < 0.6:
            rows.append(self.transition(self.rng.choice(self.rng.choice(states).refs), variables[0].refs[0]))
        if self.wants("tight", 0.12):
            rows.append(self.fit(self.linear(), "<=", [-6, -3, -1]))
        disjunction = self.disjunction("mode", holds=True) if self.wants("disjunction") else None
        follower = self.follower() if self.wants("follower") else None
        objective = self.objective(disjunction, follower)
        return replace(
            self.stage,
            states=states,
            variables=variables,
            rows=tuple(rows),
            disjunction=disjunction,
            follower=follower,
            objective=objective,
        )

    def wants(self, feature: str, chance: float = 0.5) -> bool:
        return feature in self.features and self.rng.random() < chance

    def number(self, choices: list[float], chance: float) -> Number:
        """One of the choices or, with the given chance, one for each outcome."""
        if self.rng.random() < chance:
            return _number([self.rng.choice(choices) for _ in range(self.stage.outcomes)])
        return self.rng.choice(choices)

    def shapes(self) -> list[Variable]:
        """The local variables: few enough to enumerate, and all continuous if the states are."""
        lower = self.rng.choice([-2, 0, 0, 1])
        real = Variable("y", "continuous", lower, lower + self.rng.choice([2.5, 4, 6]))
        if self.states[0].kind == "continuous":
            return [replace(real, size=self.rng.choice([None, 2, 3]))]
        lower = self.rng.choice([-1, 0, 0, 1])
        whole = self.rng.choice(
            [
                Variable("n", "integer", lower, lower + 2),
                Variable("n", "integer", lower, lower + 3),
                Variable("n", "binary"),
                Variable("n", "step", lower, lower + 3, step=1.5),
            ]
        )
        small = sum(len(state.grid) ** len(state.refs) for state in self.states) <= 4
        return self.rng.choice([[real], [whole], [real, whole], [replace(real, size=2 if small else None)]])

    def declare_state(self, state: Variable) -> Variable:
        self.witness |= {ref: draw_value(self.rng, state) for ref in state.refs}
        return self.declare(state)

    def declare_variable(self, variable: Variable) -> Variable:
        for ref in variable.refs:
            self.witness[ref] = np.array([draw_value(self.rng, variable) for _ in range(self.stage.outcomes)])
        return self.declare(variable)

    def declare(self, variable: Variable) -> Variable:
        """Makes a variable available, and sometimes draws one of its bounds closer to the witness."""
        self.own += variable.refs
        if variable.kind == "continuous":
            self.continuous |= set(variable.refs)
        if variable.kind == "binary" or not self.wants("bounds"):
            return variable
        values = np.array([np.broadcast_to(self.witness[ref], self.stage.outcomes) for ref in variable.refs])
        room = variable.step * np.array([self.rng.randint(0, 2) for _ in range(self.stage.outcomes)])
        if variable.kind == "step" or self.rng.random() < 0.6:
            return replace(variable, upper=_number(np.minimum(values.max(axis=0) + room, variable.upper)))
        return replace(variable, lower=_number(np.maximum(values.min(axis=0) - room, variable.lower)))

    def linear(self) -> Expression:
        """One or two of this stage's decisions, usually with an incoming state."""
        refs = self.rng.sample(self.own, min(len(self.own), self.rng.randint(1, 2)))
        if self.rng.random() < 0.7:
            refs.append(self.rng.choice(self.incoming))
        return tuple(Term(self.number([*_COEFFICIENTS, 0.5], 0.2), (ref,)) for ref in refs)

    def nonlinear(self, coefficients: list[float], chance: float) -> Expression:
        """Perhaps a product, and perhaps a `min`, `max` or `abs`. The sign decides whether its use is convex."""
        terms = []
        if self.wants("product", chance):
            discrete = self.rng.choice([ref for ref in self.own + self.incoming if ref not in self.continuous])
            terms.append(Term(self.number(coefficients, 0.2), (discrete, self.rng.choice(self.own))))
        if self.wants("extreme", chance):
            function = self.rng.choice(["min", "max", "abs"])
            count = 1 if function == "abs" else self.rng.choice([2, 2, 3])
            arguments = tuple((*self.linear()[-2:], Term(self.number([-2, -1, 1, 3], 0.4))) for _ in range(count))
            terms.append(Term(self.number(coefficients, 0.2), (Extreme(function, arguments),)))
        return tuple(terms)

    def fit(self, left: Expression, relation: str, slacks: list[float]) -> Row:
        """A constraint that the witness meets with one of the given slacks; a negative slack cuts it off."""
        outcomes = np.arange(1, self.stage.outcomes + 1)
        slack = np.array([self.rng.choice(slacks) for _ in outcomes])
        right = Points(self.witness, outcomes).evaluate(left) + {"<=": slack, ">=": -slack, "==": 0 * slack}[relation]
        if relation != "==" and self.rng.random() < 0.3:
            right = [max(right) if relation == "<=" else min(right)]
        return Row(left, relation, _number(right))

    def row(self) -> Row:
        left = self.linear() + self.nonlinear(_COEFFICIENTS, 0.2)
        return self.fit(left, self.rng.choices(["<=", ">=", "=="], [5, 5, 1])[0], [0, 0.5, 1, 2, 3])

    def transition(self, state: Ref, control: Ref) -> Row:
        """A limit on how far a state moves, or a balance that a local variable closes."""
        change = (Term(1, (state,)), Term(-1, (Ref(state.name, 1),)))
        if self.rng.random() < 0.5:
            return self.fit(change, self.rng.choice(["<=", ">="]), [0, 1])
        return self.fit((*change, Term(-1, (control,))), "==", [0])

    def disjunction(self, name: str, holds: bool) -> Disjunction:
        """If `holds`, the witness meets one of the cases. Others may be impossible."""
        outer = name == "mode"
        names = "abc"[: self.rng.randint(2, 3) if outer else 2]
        met = self.rng.choice(names) if holds else None
        parent = self.rng.choice(names) if outer and self.rng.random() < 0.5 else None
        cases = []
        for case in names:
            slacks = [0, 1] if case == met else [-3, -1, -0.5, 1]
            relations = self.rng.choices(["<=", ">=", "=="], [3, 3, 1], k=self.rng.choice([1, 1, 2]))
            rows = tuple(self.fit(self.linear(), relation, slacks) for relation in relations)
            cases.append(Case(case, rows, self.disjunction("submode", case == met) if case == parent else None))
        return Disjunction(name, tuple(cases))

    def follower(self) -> Follower:
        """A packing or covering LP in `u` and `v` that is feasible and bounded for every decision.

        Packing: rows have positive whole coefficients and leave room for zero. A multiplier above the largest price can
        be lowered to it, which keeps the dual feasible and no dearer. Covering: `v` is unbounded and in every row with
        a coefficient of at least 1, so no feasible multiplier exceeds its price.
        """
        packing = self.rng.random() < 0.5
        u, v = Ref("u"), Ref("v")
        reach = {ref.name: (state.lower, state.upper) for state in self.states for ref in state.refs}
        leaders = [Ref(name, lag) for name in reach for lag in (0, 1)]

        objective = [Term(self.number([-1, 1, 2, 4], 0.4), (u,)), Term(self.number([1, 2, 3], 0.4), (v,))]
        dual = max(price for term in objective for price in entries(term.coefficient))
        if self.rng.random() < 0.5:
            leader, slope = self.rng.choice(leaders), self.rng.choice([-2, -1, 1, 2])
            objective.append(Term(slope, (leader, u)))
            dual += abs(slope) * max(map(abs, reach[leader.name]))

        rows = []
        for _ in range(self.rng.randint(1, 2)):
            left = (Term(self.rng.randint(1, 3), (u,)), Term(self.rng.randint(1, 2), (v,)))
            right, promise = entries(self.number([0, 1, 2, 4, 5], 0.6)), None
            if self.rng.random() < 0.7:
                leader, slope = self.rng.choice(leaders), self.rng.choice([-2, -1, 1, 2])
                left += (Term(slope, (leader,)),)
                right, promise = np.add(right, max(slope * end for end in reach[leader.name])), dual
            rows.append(Row(left, "<=" if packing else ">=", _number(right), promise))

        variables = (Variable("u", "continuous", 0, 2), Variable("v", "continuous", 0, 3 if packing else math.inf))
        return Follower("maximize" if packing else "minimize", variables, tuple(rows), tuple(objective))

    def objective(self, disjunction: Disjunction | None, follower: Follower | None) -> Expression:
        priced = [ref for ref in self.own if self.rng.random() < 0.9]
        priced += [ref for ref in self.incoming if ref.lag == 2 or self.rng.random() < 0.5]
        priced += [Ref(name) for name in self.path[-1] if Ref(name) not in self.own]
        if disjunction:
            priced += [indicator for indicator, _ in disjunction.all_cases() if self.rng.random() < 0.6]
        terms = [Term(self.number(_COSTS, 0.5), (ref,)) for ref in priced]
        if self.parents > 1 and self.rng.random() < 0.4:
            prices = Table(tuple(self.rng.sample(_COSTS, self.parents)), previous=True)
            terms.append(Term(prices, (self.rng.choice(self.own),)))
        terms += self.nonlinear(_COSTS, 0.5)
        if follower:
            terms.append(Term(self.rng.choice([-2, -1, 1, 1.5]), (Ref(FOLLOWER),)))
        if not terms or self.rng.random() < 0.5:
            terms.append(Term(self.number([-20, -4, 3, 7], 0.7)))
        return tuple(terms)


def _number(values: np.ndarray | list[float]) -> Number:
    """A table of the values, or a plain number if they are all the same."""
    plain = tuple(float(value) + 0.0 for value in values)
    return plain[0] if len(set(plain)) == 1 else Table(plain)
