"""Limits on the planner, which hold across a stage's outcomes. `compiler/limits` imposes them on the stage before."""

from __future__ import annotations

from typing import Literal, NamedTuple

from ...dsl.members import Floats, Ints
from .disjunctions import Disjunctions
from .names import Block
from .system import Constraints, System

PREFIX = "limit:"
"""Starts the name of each column that stands for a limit. No name in a model holds a colon."""


class Limit(NamedTuple):
    """The limits of one line, named by `block`. Row k belongs to the limit `owner[k]`, and has only an upper side.

    A row's *excess* is its left side less that. A "tail" keeps the CVaR at `level` of its one row's excess at most 0;
    at level 0 that is the mean. A "chance" needs all its rows to hold with the probability `level`. So does an
    "event", whose one row is a binary that is 1 where a condition fails.
    """

    kind: Literal["tail", "chance", "event"]
    block: Block
    rows: Constraints
    owner: Ints
    level: Floats


class Demands(NamedTuple):
    """What one node's limits ask of the stage before. The first columns are the state, and then the allowances."""

    system: System
    disjunctions: Disjunctions


class Plan(NamedTuple):
    """How a stage's limits are imposed. A policy keeps to the plan of its training, whatever it meets later.

    `state` names the incoming state. `allowances` has, by the position of each limit that needs them, a name for each
    of its rows and outcomes. `demands` has an entry for each node, and `entered` gives the node for the scenario
    indices that the stage before remembers. `marks` and `indices` tell the outcomes apart.
    """

    state: tuple[str, ...]
    allowances: dict[int, Block]
    whole: frozenset[int]
    demands: tuple[Demands, ...]
    entered: dict[str, int]
    marks: Floats
    indices: tuple[str, ...]
    notes: tuple[str, ...]


def is_allowance(name: str) -> bool:
    return name.startswith(f"next({PREFIX}")
