"""What the names of a model stand for while it is grounded."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...dsl import syntax
from ...dsl.errors import DataError
from ...dsl.members import Bools, Column, Floats, Ints, Members


class MissingDataError(DataError):
    """A set or parameter that has no value in the model's text was used, and no data gave it one."""

    declaration: syntax.SetDeclaration | syntax.Param


@dataclass(frozen=True)
class Missing:
    """A set or parameter with no data. That is an error only where it is used."""

    declaration: syntax.SetDeclaration | syntax.Param


@dataclass(frozen=True)
class IndexedSet:
    """A set for each member of `index`. Row k of `columns` is a member of the set at the position `owner[k]`."""

    index: Members
    owner: Ints
    columns: tuple[Column, ...]


@dataclass(frozen=True)
class Parameter:
    """`present` is None if every entry has a value. `first_text` is the place of the first string in its data."""

    members: Members
    values: Column
    present: Bools | None = None
    origin: str | None = None
    first_text: str | None = None


@dataclass(frozen=True)
class Variable:
    """Its values are `origin + step * x[columns]` if it has a step, else `x[columns]`."""

    members: Members
    columns: Ints
    lattice: tuple[Floats, Floats] | None = None


@dataclass(frozen=True)
class Formula:
    """A `let` or `random`, evaluated where it is used. `reads` holds the names that it depends on, at any remove."""

    index: syntax.Generator
    value: syntax.Expr
    enclosing: tuple[str, ...]
    reads: frozenset[str]
    is_random: bool
    depth: int = 1
    """The length of the longest chain of formulas that it ends."""


@dataclass(frozen=True)
class ScenarioArray:
    """`scenario rain[Dams] in ...`. A table holds each entry as a column of its own."""

    members: Members


@dataclass(frozen=True)
class CaseIndicators:
    """The columns of one case, keyed by the `enclosing` indices, then the disjunction's own, then the case's."""

    enclosing: tuple[str, ...]
    members: Members
    columns: Ints


@dataclass(frozen=True)
class Choice:
    """A named disjunction. A case has several parts if it is declared in several branches."""

    cases: dict[str, list[CaseIndicators]] = field(default_factory=dict)


@dataclass(frozen=True)
class State:
    """A state: the stage being grounded knows which columns it means."""


@dataclass(frozen=True)
class Undecided:
    """A decision of the stage, as seen from its ambiguity block: nature moves first, so it has no value there."""


@dataclass(eq=False, repr=False)
class Listed(syntax.Expr):
    """A list literal: `items` has one expression for each of `members`, which the columns `indices` select from."""

    members: Members
    indices: tuple[str, ...]
    items: tuple[syntax.Expr, ...]


@dataclass(eq=False, repr=False)
class Truth(syntax.Expr):
    """A value that logic reads as true or false."""

    value: syntax.Expr


@dataclass(eq=False, repr=False)
class Excess(syntax.Expr):
    """By how much the larger side of a strict inequality passes the smaller."""

    value: syntax.Expr


Symbol = Members | IndexedSet | Missing | Parameter | Variable | Formula | ScenarioArray | Choice | State | Undecided
