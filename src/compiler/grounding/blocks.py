"""Control flow: runs statements for all the rows of a table at once."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ...dsl import syntax
from ...dsl.errors import DroError
from ...dsl.limits import require_within
from . import generators, logic
from .declarations import Declarations, define, either
from .expressions import Evaluator
from .symbols import Formula, Symbol
from .table import Table


class Walker(ABC):
    """Handles `if`, `for` and declarations of data. `outcomes` has a row for each outcome that rows may differ in."""

    def __init__(self, declarations: Declarations | None, outcomes: Table | None) -> None:
        self.declarations, self.outcomes = declarations, outcomes

    @abstractmethod
    def handle(self, ev: Evaluator, node: syntax.Statement, table: Table) -> None:
        """Run any other statement."""

    def defined(self, ev: Evaluator, node: syntax.Let | syntax.Random, table: Table) -> None:  # noqa: B027
        """Called once a `let` or a `random` is in scope."""

    def run(self, ev: Evaluator, body: syntax.Body, table: Table) -> None:
        for node in body:
            try:
                self.step(ev, node, table)
            except DroError as error:
                error.locate(node.span)
                raise
            except RecursionError:
                raise ev.limits.too_deep(node.span, "shorten the chain of `let`s that it reads") from None

    def step(self, ev: Evaluator, node: syntax.Statement, table: Table) -> None:
        match node:
            case syntax.SetDeclaration() | syntax.Param() if self.declarations:
                self.declarations.declare(ev, node)
            case syntax.Let() | syntax.Random():
                define(ev, node, table)
                self.defined(ev, node, table)
            case syntax.If() if not ev.distribution and logic.reads_a_decision(ev, node.condition, table):
                self.handle(ev, logic.as_disjunction(node), table)
            case syntax.If():
                self._branch(ev, node, table)
            case syntax.For():
                if (inner := self.expand(ev, node.generator, table, node)).size:
                    self.run(ev.nested(), node.body, inner)
            case _:
                self.handle(ev, node, table)

    def widen(self, ev: Evaluator, table: Table, *nodes: syntax.Node | None) -> Table:
        """The table, repeated for each outcome if one of the nodes is random."""
        if self.outcomes is None or table.outcome is not None or not ev.is_random(*nodes):
            return table
        require_within(table.size * self.outcomes.size, ev.limits.entries, "entries over all its outcomes", None)
        return table.in_outcomes(self.outcomes)

    def expand(
        self, ev: Evaluator, generator: syntax.Generator, table: Table, body: syntax.Node | None = None
    ) -> Table:
        return generators.expand(ev, generator, self.widen(ev, table, *generator), body)[0] if generator else table

    def _branch(self, ev: Evaluator, node: syntax.If, table: Table) -> None:
        wide = self.widen(ev, table, node.condition)
        taken = ev.truth(node.condition, wide)
        if taken.all() or not taken.any():
            self.run(ev, node.then if taken.all() else node.otherwise, table)
            return
        self.run(ev, node.then, wide.take(np.flatnonzero(taken)))
        first: dict[str, Symbol] = dict(ev.scope.maps[0])
        self.run(ev, node.otherwise, wide.take(np.flatnonzero(~taken)))
        for name, then in first.items():
            if (
                (otherwise := ev.scope[name]) is not then
                and isinstance(then, Formula)
                and isinstance(otherwise, Formula)
            ):
                ev.scope[name] = merged = either(ev, node, then, otherwise)
                if merged.is_random:
                    ev.random.add(name)
