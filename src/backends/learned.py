"""What a method has learnt about the cost to go, as plain arrays. A policy acts on it, and a solve can resume from it.

Everything is a minimisation, and is held by the position of its stage.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

from ..dsl.members import Floats, Ints


class StageCuts(NamedTuple):
    """A `Pool` about what follows a stage. Mixture k is for the support `mixed[k]`; `weights` has them end to end."""

    floors: Floats
    target: Ints
    constant: Floats
    slopes: Floats
    mixed: Ints
    weights: Floats


class Valued(NamedTuple):
    """States that enter a stage. The cost to go from each is at least `values`, and at most `margins` above that."""

    supports: Ints
    states: Floats
    values: Floats
    margins: Floats


class Route(NamedTuple):
    """The moves that a proof walked: in an outcome, from a state to its successor, at a cost from there to the end."""

    outcomes: Ints
    states: Floats
    successors: Floats
    costs: Floats


class Ceiling(NamedTuple):
    """The cost to go in the support `supports[i]` at `states[i]` is at most `values[i]`. A unit more of a state
    costs at most `rising`, and a unit less at most `falling`."""

    supports: Ints
    states: Floats
    values: Floats
    rising: Floats
    falling: Floats


class Points(NamedTuple):
    """What stands for a stage's continuous random values: points, prices of distance and directions of the norm."""

    points: Floats
    prices: Floats
    directions: Floats


@dataclass(frozen=True)
class Learned:
    """`form` is that of the cuts. Under "search" they are on whole states; otherwise those are written as bits."""

    form: str | None = None
    cuts: dict[int, StageCuts] = field(default_factory=dict)
    values: dict[int, Valued] = field(default_factory=dict)
    routes: dict[int, Route] = field(default_factory=dict)
    ceilings: dict[int, Ceiling] = field(default_factory=dict)
    points: dict[int, Points] = field(default_factory=dict)

    def __or__(self, other: Learned) -> Learned:
        return replace(self, **{part.name: held for part in fields(other) if (held := getattr(other, part.name))})
