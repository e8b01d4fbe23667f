"""The intermediate representation: a model on its data, as arrays. Everything is a minimisation."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..dsl.errors import Span
from ..dsl.members import Atom, Bools, Column, Floats, Ints, plain, quoted
from .ambiguity.support import Support
from .arrays import NO_INDICES, joined
from .continuous.box import Box
from .program import Block, label, take_blocks
from .system import Constraints, System


class Maximum(NamedTuple):
    """Each of `columns` is the largest of some pieces. Row `rows[k]` says that `columns[owner[k]]` is at least one.

    `adjustable` are the stage's continuous variables that nothing outside it reads. One that an equation defines from
    the maximum may follow it down.
    """

    columns: Ints
    rows: Ints
    owner: Ints
    span: Span
    adjustable: Ints = NO_INDICES


class Product(NamedTuple):
    """`columns = left * right`, entry by entry."""

    columns: Ints
    left: Ints
    right: Ints
    span: Span


Definition = Maximum | Product


@dataclass(frozen=True)
class Disjunctions:
    """All the disjunctions of a stage. The rows that choose one case of each are part of the stage's system.

    Disjunction d lies in the case `parent[d]`, or -1. Case c belongs to the disjunction `owner[c]`, and is chosen if
    the column `indicator[c]` is 1; then the rows with `case == c` hold.
    """

    parent: Ints = field(default_factory=NO_INDICES.copy)
    owner: Ints = field(default_factory=NO_INDICES.copy)
    indicator: Ints = field(default_factory=NO_INDICES.copy)
    rows: Constraints = field(default_factory=lambda: Constraints.join([]))
    case: Ints = field(default_factory=NO_INDICES.copy)
    blocks: tuple[Block, ...] = ()

    def __len__(self) -> int:
        return len(self.parent)

    def __add__(self, other: Disjunctions) -> Disjunctions:
        cases = len(self.owner)
        return Disjunctions(
            joined([self.parent, np.where(other.parent < 0, -1, other.parent + cases)]),
            joined([self.owner, other.owner + len(self)]),
            joined([self.indicator, other.indicator]),
            Constraints.join([self.rows, other.rows]),
            joined([self.case, other.case + cases]),
            self.blocks + other.blocks,
        )

    def depth(self) -> Ints:
        """How many disjunctions enclose each."""
        depth, above = np.zeros(len(self), np.intp), self.parent
        while (nested := above >= 0).any():
            depth += nested
            above = np.where(nested, self.parent[self.owner[above]], -1)
        return depth


class Shown(NamedTuple):
    """A family of the user's variables: its values are `origin + step * x[columns]`."""

    block: Block
    columns: Ints
    origin: Floats | float = 0.0
    step: Floats | float = 1.0

    def values(self, x: Floats) -> Floats:
        return np.asarray(self.origin + self.step * x[self.columns], float)


class Basis(NamedTuple):
    """A `random` array of a finite stage, with a row of `values` for each outcome, unless `fault` says why not."""

    block: Block
    values: Floats
    fault: str | None = None


@dataclass(frozen=True)
class Follower:
    """An inner problem, written as a minimisation; its value in the model's terms is `sign` times that minimum.

    The first columns of `system` stand for the stage's columns `leader`. `value` is the stage's column that stands
    for the optimal value. Each product is a leader's column (left) times one of the follower's own (right).
    `dual_bound` is the modeller's promise for each row, or infinity. The value counts in `unit`.
    """

    name: str
    span: Span
    sign: int
    value: int
    system: System
    leader: Ints
    definitions: tuple[Definition, ...]
    dual_bound: Floats
    shown: tuple[Shown, ...]
    unit: float = 1.0

    @property
    def products(self) -> list[Product]:
        return [definition for definition in self.definitions if isinstance(definition, Product)]

    def own(self) -> Bools:
        """Which columns the follower decides."""
        return ~self.system.marking(np.arange(len(self.leader)), *(product.columns for product in self.products))

    def own_blocks(self) -> tuple[Block, ...]:
        return take_blocks(self.system.blocks, np.flatnonzero(self.own()))


@dataclass(frozen=True)
class Stage:
    """One stage, for all its outcomes. It is linear once it has no definitions, disjunctions or followers.

    `incoming` and `outgoing` are the columns of the state before and after; a state that is only carried along has
    one column in both. `decided` are the columns of the states that the stage declares, needed later or not, and
    `before` has for each the column of its incoming value, or -1.
    `supports` has one entry for each history that the stage tells apart, and `follows[w]` is the next stage's support
    after outcome w. `scenario` holds the value of each scenario index in each outcome.
    With a `box`, the outcomes are only samples of a continuous support. `basis` is what decision rules read.
    `passed` names the outgoing state as it was written, and `remembered` the scenario indices that decide `follows`.
    In the modeller's money, a cost `c` of the system is `offset + cost_unit * c`.
    """

    number: int
    span: Span
    system: System
    incoming: Ints
    outgoing: Ints
    decided: Ints
    before: Ints
    supports: tuple[Support, ...]
    follows: Ints
    scenario: dict[str, Column | tuple[Column, ...]]
    shown: tuple[Shown, ...]
    definitions: tuple[Definition, ...] = ()
    disjunctions: Disjunctions = field(default_factory=Disjunctions)
    followers: tuple[Follower, ...] = ()
    notes: tuple[str, ...] = ()
    box: Box | None = None
    basis: tuple[Basis, ...] = ()
    passed: tuple[Shown, ...] = ()
    remembered: tuple[str, ...] = ()
    cost_unit: float = 1.0
    offset: float = 0.0

    @property
    def outcomes(self) -> int:
        return self.system.outcomes

    @property
    def is_integer(self) -> bool:
        """Whether more than an LP remains once the incoming state is given."""
        return bool(self.system.responders) or bool((self.system.integer & ~self.system.marking(self.incoming)).any())

    @property
    def is_shaped(self) -> bool:
        return any(support.shape for support in self.supports)

    @property
    def may_be_conic(self) -> bool:
        return self.is_shaped or not all(piece.is_linear for support in self.supports for piece in support.pieces)

    def continuous_state(self) -> str | None:
        """The name of an incoming state that is not limited to finitely many values, if there is one."""
        lower, upper = self.system.lower.base[self.incoming], self.system.upper.base[self.incoming]
        loose = ~self.system.integer[self.incoming] | np.isinf(upper - lower)
        return self.state_name(self.incoming[loose.argmax()]) if loose.any() else None

    def state_name(self, column: int) -> str:
        """`x[1]`, for the column `prev(x)[1]`."""
        return re.sub(r"^prev\(([^,)]*)[^)]*\)", r"\1", self.column_name(column))

    def noting(self, *notes: str) -> Stage:
        return replace(self, notes=self.notes + notes)

    def column_name(self, column: int) -> str:
        return label(self.system.blocks, column)

    def indices(self, outcome: int) -> dict[str, Atom | list[Atom]]:
        """The scenario indices of an outcome."""
        return {
            name: [plain(part[outcome]) for part in value] if isinstance(value, tuple) else plain(value[outcome])
            for name, value in self.scenario.items()
        }

    def describe(self, outcome: int) -> str:
        """`stage 2, demand = 25`."""
        parts = [
            f"{name} = " + (f"({', '.join(map(quoted, value))})" if isinstance(value, list) else quoted(value))
            for name, value in self.indices(outcome).items()
        ]
        return ", ".join([f"stage {self.number}", *parts])


class Money(NamedTuple):
    """The way back from the value `v` of a minimisation to the model's: `sign * (offset + unit * v)`."""

    sign: int = 1
    unit: float = 1.0
    offset: float = 0.0

    def of(self, value: float) -> float:
        return self.sign * (self.offset + self.unit * value) + 0.0


@dataclass(frozen=True)
class Problem:
    """The stages in order. If `maximize`, the model's value is the negative of the problem's.

    `derived` keeps what was costly to work out from the stages, so that planning and solving share it.
    """

    stages: tuple[Stage, ...]
    maximize: bool
    derived: dict[str, Any] = field(default_factory=dict, init=False, compare=False)

    @property
    def sign(self) -> int:
        return -1 if self.maximize else 1

    @property
    def money(self) -> Money:
        return Money(self.sign, self.stages[0].cost_unit, sum(stage.offset for stage in self.stages))

    @property
    def is_integer(self) -> bool:
        return any(stage.is_integer for stage in self.stages)

    @property
    def is_shaped(self) -> bool:
        """Whether some ambiguity set depends on the decisions."""
        return any(stage.is_shaped for stage in self.stages)

    def emptied_blocks(self) -> dict[Span, tuple[int, ...]]:
        """The ambiguity blocks that were empty in a state that a solve has met, each with those stages."""
        found: dict[Span, tuple[int, ...]] = {}
        for stage in self.stages:
            for span in dict.fromkeys(s.span for s in stage.supports if s.span and s.shape and s.shape.was_empty):
                found[span] = (*found.get(span, ()), stage.number)
        return found

    def folded(self) -> Problem:
        """An equal problem in which no row holds a fixed column."""
        return replace(self, stages=tuple(replace(s, system=s.system.folded(s.incoming)) for s in self.stages))

    def below(self, position: int, state: Floats, outcome: int) -> Problem:
        """What remains once the stage at `position` has been entered in `state`, and has seen `outcome`."""
        stage, support = self.stages[position], Support.fixed(np.array([outcome]))
        system = stage.system.within(stage.incoming, state, state)
        first = replace(stage, system=system, incoming=NO_INDICES, supports=(support,))
        return Problem((first, *self.stages[position + 1 :]), self.maximize)

    def tree_sizes(self) -> list[int]:
        """How many nodes each stage has in the scenario tree."""
        sizes, parents = [], [1]
        for stage, after in zip(self.stages, [*self.stages[1:], None]):
            children = [0] * (len(after.supports) if after else 1)
            for count, support in zip(parents, stage.supports):
                followed, times = np.unique(stage.follows[support.outcomes], return_counts=True)
                for position, more in zip(followed.tolist(), times.tolist()):
                    children[position] += count * more
            sizes.append(sum(children))
            parents = children
        return sizes
