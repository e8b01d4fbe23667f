"""The `let`s and `random`s of a stage, which have values once the stage has been decided."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from ...dsl.errors import Span
from ...dsl.members import Column, Floats, Ints
from .names import Block

Held = Callable[[str, int], Iterable[tuple[Ints, Block, Floats]]]
"""For a state's name and a lag, its values at the end of the stage so many before: some rows, the names of its
entries, and a value for each row and entry. A row that is left out still has the initial value."""


class Decided(NamedTuple):
    """A row for each time that a stage was decided, as the stage `number` of its path.

    `points` has the stage's columns in the user's units, and `followers` each follower's own columns.
    """

    number: int
    outcomes: Ints
    points: Floats
    followers: dict[str, Floats]
    held: Held


class Evaluated(NamedTuple):
    """Entry k has the key `keys[:][k]`, and in row `rows[k]` of what was decided the value `values[k]`.

    It is NaN where the formula has none, and `fault` then says why.
    """

    rows: Ints
    keys: Sequence[Column]
    values: Column
    fault: str | None = None


class NamedFormula(Protocol):
    """`kind` is "let" or "random". `follower` is the one inside which it stands, if any.

    `outcome_count` is that of the stage as it was grounded.
    """

    @property
    def name(self) -> str: ...

    @property
    def kind(self) -> str: ...

    @property
    def follower(self) -> str | None: ...

    @property
    def span(self) -> Span: ...

    @property
    def outcome_count(self) -> int: ...

    @property
    def reads_outcome(self) -> bool: ...

    def at(self, decided: Decided) -> Evaluated: ...


class Formulas(tuple[NamedFormula, ...]):
    """They hold the model's data, and no method reads them, so they do not travel to other processes."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Formulas, ()
