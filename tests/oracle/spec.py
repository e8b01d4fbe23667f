"""Small models as plain data. Stages and outcomes count from 1, as they do in a model file."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

FOLLOWER = "inner"
"""The name that stands for a follower's optimal value."""


@dataclass(frozen=True)
class Table:
    """One number for each outcome of this stage or, if `previous`, of the stage before."""

    values: tuple[float, ...]
    previous: bool = False


Number = float | Table


def entries(number: Number) -> tuple[float, ...]:
    """Every value that a number can take."""
    return number.values if isinstance(number, Table) else (number,)


@dataclass(frozen=True)
class Ref:
    """A scalar decision by its name in a result (`x[1]`, `mode.a`); a state may be read `lag` stages back."""

    name: str
    lag: int = 0


@dataclass(frozen=True)
class Extreme:
    """A call of `min`, `max` or `abs` on affine arguments."""

    function: Literal["min", "max", "abs"]
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Term:
    """A coefficient times a product, of which at most one factor is continuous."""

    coefficient: Number
    factors: tuple[Ref | Extreme, ...] = ()


Expression = tuple[Term, ...]


@dataclass(frozen=True)
class Row:
    """A constraint. `dual` bounds its multiplier, in a follower."""

    left: Expression
    relation: Literal["<=", ">=", "=="]
    right: Number
    dual: float | None = None


@dataclass(frozen=True)
class Variable:
    """The declaration of a variable or state: a scalar, or an array over `1..size`."""

    name: str
    kind: Literal["binary", "integer", "step", "continuous"]
    lower: Number = 0
    upper: Number = 1
    step: float = 1
    size: int | None = None
    initial: float = 0

    @property
    def refs(self) -> list[Ref]:
        if self.size is None:
            return [Ref(self.name)]
        return [Ref(f"{self.name}[{i}]") for i in range(1, self.size + 1)]

    @property
    def grid(self) -> list[float]:
        """The values that a discrete variable can take under some outcome."""
        lowest, highest = min(entries(self.lower)), max(entries(self.upper))
        return [lowest + k * self.step for k in range(math.floor((highest - lowest) / self.step + 1e-9) + 1)]

    @property
    def bounds(self) -> list[Row]:
        """The finite bounds, as constraints."""
        sides = [(">=", self.lower), ("<=", self.upper)]
        return [Row((Term(1, (ref,)),), op, bound) for ref in self.refs for op, bound in sides if bound != math.inf]


@dataclass(frozen=True)
class Case:
    name: str
    rows: tuple[Row, ...]
    nested: Disjunction | None = None


@dataclass(frozen=True)
class Disjunction:
    name: str
    cases: tuple[Case, ...]

    def indicator(self, case: Case) -> Ref:
        return Ref(f"{self.name}.{case.name}")

    def all_cases(self) -> list[tuple[Ref, Case]]:
        """Each case with its indicator, nested ones too."""
        own = [(self.indicator(case), case) for case in self.cases]
        return own + [inner for case in self.cases if case.nested for inner in case.nested.all_cases()]


@dataclass(frozen=True)
class Follower:
    """An inner LP or MIP. The leader's decisions in it are discrete."""

    sense: Literal["minimize", "maximize"]
    variables: tuple[Variable, ...]
    rows: tuple[Row, ...]
    objective: Expression


@dataclass(frozen=True)
class Wasserstein:
    coordinates: tuple[Table, ...]
    norm: float
    radius: float


@dataclass(frozen=True)
class TotalVariation:
    radius: float


@dataclass(frozen=True)
class Moment:
    """`lower <= E(of) <= upper`."""

    of: Table
    lower: float
    upper: float


@dataclass(frozen=True)
class Probability:
    """`lower <= P(outcome) <= upper`."""

    outcome: int
    lower: float
    upper: float


Limit = Wasserstein | TotalVariation | Moment | Probability


@dataclass(frozen=True)
class Block:
    """An ambiguity set: all of `limits` and, if there are `cases`, all the limits of one of them."""

    robust: bool
    limits: tuple[Limit, ...] = ()
    cases: tuple[tuple[Limit, ...], ...] = ()


@dataclass(frozen=True)
class Cvar:
    alpha: float
    weight: float = 1


@dataclass(frozen=True)
class Stage:
    """One stage. States that it does not declare are carried through it.

    `probabilities` has no row if the outcomes are equally likely, one row if they are independent of the past, and
    else one row for each outcome of the stage before.
    """

    outcomes: int = 1
    probabilities: tuple[tuple[float, ...], ...] = ()
    block: Block | None = None
    risk: Cvar | None = None
    states: tuple[Variable, ...] = ()
    variables: tuple[Variable, ...] = ()
    rows: tuple[Row, ...] = ()
    disjunction: Disjunction | None = None
    follower: Follower | None = None
    objective: Expression = ()

    @property
    def markov(self) -> bool:
        """Whether the stage reads the outcome of the stage before."""
        lagged = any(isinstance(term.coefficient, Table) and term.coefficient.previous for term in self.objective)
        return lagged or len(self.probabilities) > 1

    def nominal(self, previous: int | None) -> tuple[float, ...]:
        if not self.probabilities:
            return (1 / self.outcomes,) * self.outcomes
        return self.probabilities[previous - 1 if len(self.probabilities) > 1 else 0]

    def support(self, previous: int | None) -> list[int]:
        """The outcomes that must be feasible."""
        return [w for w, mass in enumerate(self.nominal(previous), 1) if mass > 0 or self.block]

    def refs(self) -> set[Ref]:
        """Everything that the stage's constraints and objectives read."""
        rows, expressions = list(self.rows), [self.objective]
        if self.disjunction:
            rows += [row for _, case in self.disjunction.all_cases() for row in case.rows]
        if self.follower:
            rows += self.follower.rows
            expressions.append(self.follower.objective)
        return {ref for expression in expressions + [row.left for row in rows] for ref in refs_in(expression)}


def refs_in(expression: Expression) -> set[Ref]:
    found = set()
    for factor in (factor for term in expression for factor in term.factors):
        found |= {factor} if isinstance(factor, Ref) else set().union(*map(refs_in, factor.arguments))
    return found


@dataclass(frozen=True)
class Spec:
    """A whole model. Its first stage declares every state."""

    sense: Literal["minimize", "maximize"]
    stages: tuple[Stage, ...]

    @property
    def sign(self) -> int:
        """The factor that turns the objective into a cost."""
        return 1 if self.sense == "minimize" else -1

    @property
    def initial(self) -> dict[str, float]:
        return {ref.name: state.initial for state in self.stages[0].states for ref in state.refs}

    @property
    def continuous(self) -> bool:
        """Whether any state is continuous."""
        return any(state.kind == "continuous" for state in self.stages[0].states)

    def incoming(self, stage: int) -> list[Ref]:
        """What `V_stage` depends on: every state, and the older values that `prev(x, 2)` reads in that stage."""
        read = self.stages[stage - 1].refs() if stage <= len(self.stages) else set()
        return [Ref(name, 1) for name in self.initial] + [Ref(name, 2) for name in self.initial if Ref(name, 2) in read]

    def handed_on(self, stage: int) -> list[Ref]:
        """For each entry of `incoming(stage + 1)`, what it is called in `stage`."""
        return [Ref(ref.name, ref.lag - 1) for ref in self.incoming(stage + 1)]
