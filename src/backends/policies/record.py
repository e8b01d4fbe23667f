"""A policy as plain arrays and numbers, in which it is saved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...dsl.members import Floats, Ints
from ..values.tables import Tables
from .rule import Rule


class Scatter(NamedTuple):
    """Nature's choice from a continuous support: some points, their probabilities, and their nominal ones."""

    points: Floats
    chosen: Floats
    nominal: Floats


class Decision(NamedTuple):
    """The first stage's columns in one outcome, and if known, the cost of each outcome of the node that follows."""

    point: Floats
    next_costs: Floats | None = None
    scatter: Scatter | None = None


class Route(NamedTuple):
    """The moves that an evaluation saw: in an outcome, from a state to its successor, at a cost from there to the end.

    The states are in bits.
    """

    outcomes: Ints
    states: Floats
    successors: Floats
    costs: Floats


WorstPath = dict[int, dict[str, Any]]
"""The random values of a path, by the number of their stage and by name."""


@dataclass(frozen=True)
class Record:
    """Each kind of policy fills the fields that it has, and leaves the others empty."""

    decisions: Sequence[Decision] = ()
    tables: Tables = field(default_factory=Tables)
    routes: Mapping[int, Route] = field(default_factory=dict)
    rules: Sequence[Rule] = ()
    settings: Sequence[Sequence[Rule]] = ()
    worst_path: WorstPath | None = None
