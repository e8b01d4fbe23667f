"""The prices of a stage's labelled constraints, in the model's own names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from ...dsl.errors import did_you_mean
from .moves import Move, UnknownNameError, labelled
from .text import entries, outcome_name
from .values import Values

_MOST_OUTCOMES = 4


class ByName(dict[str, Any]):
    """Numbers under names like `demand[north]`. A name alone, as in `["demand"]`, gives all its entries as `Values`.

    `notes` say what was fixed or approximated to get the numbers.
    """

    def __init__(self, families: Sequence[Values] = (), notes: Sequence[str] = ()) -> None:
        super().__init__(labelled(list(families)))
        self.families, self.notes = list(families), list(notes)

    def __missing__(self, name: str) -> Values:
        by_name = {family.name: family for family in self.families}
        if name not in by_name:
            hint = did_you_mean(str(name), by_name) or f"there are {', '.join(by_name) or 'none'}"
            raise UnknownNameError(f"there is no price for `{name}` here", hint=hint)
        return by_name[name]


def notes_of(duals: Sequence[ByName]) -> list[str]:
    return list(dict.fromkeys(note for own in duals for note in own.notes))


def duals_text(duals: Sequence[ByName], moves: Sequence[Move]) -> Iterator[str]:
    """The first stage's prices, in each of its outcomes."""
    for own, move in zip(duals[:_MOST_OUTCOMES], moves):
        where = f", if {outcome_name(move.indices)}" if len(moves) > 1 else ""
        yield from ("", f"duals{where} (for each unit added to the right side)")
        yield from entries(own.families) or ["  none: give a constraint of stage 1 a label, as in `demand: x >= 5`"]
    yield from (f"  note: {note}" for note in notes_of(duals))
