"""What every value function offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np

from ...compiler.ir.arrays import NO_INDICES
from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.names import Block
from ...compiler.ir.node import Node
from ...compiler.ir.stage import Stage
from ...compiler.ir.system import Builder
from ...compiler.lowering.bits import with_binary_states
from ...dsl.members import Floats, Ints
from ...solvers import Solvers
from ...solvers.program import Program
from .tables import Tables


class Embedded(NamedTuple):
    """A program whose optimum, with the columns `state` fixed, is a value function at that state."""

    program: Program
    state: Ints


class ValueFunction(ABC):
    """The cost-to-go from `stage`, before its outcome is seen, as a function of the node and the incoming state.

    `side` says whether it lies below the true one, above it, or is exact.
    """

    stage: Stage
    side: Literal["below", "above", "exact"]

    @abstractmethod
    def embedded(self, node: int) -> Embedded:
        """The function at one node, as a program that can be joined to the stage before."""

    @abstractmethod
    def save(self, tables: Tables, position: int) -> None:
        """Put its arrays among those of the other stages."""

    def at(self, node: int, state: Floats, solvers: Solvers) -> float:
        """Its value, which is infinite at a state that it forbids."""
        program, columns = self.embedded(node)
        solver = solvers.open(program)
        solver.set_bounds(columns, state, state)
        found = solvers.complete(solver)
        return found.bound if self.side == "below" else found.objective


def state_picker(after: Stage, node: int) -> Stage:
    """A stage that does nothing but pick a state, with which it enters a node of the stage `after`.

    An integer state stays within the bounds that the later stages were lowered with. A continuous one is free.
    """
    builder, integer = Builder(1), after.system.integer[after.incoming]
    lower = np.where(integer, after.system.lower.base[after.incoming], -np.inf)
    upper = np.where(integer, after.system.upper.base[after.incoming], np.inf)
    state = builder.add_columns(Block("state", len(integer)), lower, upper, integer)
    return Stage(
        after.number - 1,
        after.span,
        builder.build(),
        incoming=NO_INDICES,
        outgoing=state,
        decided=NO_INDICES,
        before=NO_INDICES,
        nodes=(Node.fixed(np.zeros(1, np.intp)),),
        follows=np.array([node]),
        scenario={},
        variables=(),
    )


def in_bits(picker: Stage, after: Stage) -> Stage:
    """The same stage, passing on the binary digits of its integer states."""
    return with_binary_states(PolicyGraph((picker, after), False)).stages[0]
