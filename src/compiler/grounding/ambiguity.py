"""Grounds an ambiguity block as a union of convex pieces over the probabilities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError, NotSupportedError
from ...dsl.members import Floats, Members, plain
from ..ambiguity.pieces import Ball, Piece
from ..ambiguity.unions import convex_pieces
from ..ambiguity.variation import TotalVariation
from ..ambiguity.wasserstein import Wasserstein
from ..lowering.maxima import lower_maxima
from ..problem import Product
from ..program import Block
from . import generators, names
from .constraints import CASE, RowWalker
from .declarations import Declarations
from .expressions import Evaluator
from .sheet import Sheet
from .symbols import Formula, ScenarioArray
from .table import Table, flat, written
from .terms import Terms

_CONIC = ("euclidean", "chi2", "kl", "ellipsoid", "psd")


@dataclass(frozen=True)
class Distribution:
    """The outcomes that a block is about. Their probabilities are the first columns of its sheet."""

    outcomes: Table
    indices: list[str]
    nominal: Floats

    def call(self, ev: Evaluator, node: syntax.Call, table: Table) -> Terms | Floats:
        if node.function == "E":
            return self._expectation(ev, node, table)
        key, members = (
            ev.key(node.args, table),
            Members(flat([self.outcomes[i] for i in self.indices]), len(self.nominal)),
        )
        if len(key) != members.arity:
            message = f"an outcome of this stage has {members.arity} indices, but `{node.span.text}` gives {len(key)}"
            raise ModelError(message, node.span)
        if (found := members.find(key, table.size)).min(initial=0) < 0:
            row = int(found.argmin())
            raise table.error(
                f"{written(tuple(key) if key[1:] else key[0], row)} is not an outcome here", node.span, row
            )
        return Terms.variables(found) if node.function == "P" else self.nominal[found]

    def _expectation(self, ev: Evaluator, node: syntax.Call, table: Table) -> Terms:
        ev.check_size(table.size * self.outcomes.size, node.span)
        wide = table.in_outcomes(self.outcomes)
        value = Terms.of(ev.linear(node.args[0], wide))
        if len(value.row):
            hint = "a block is linear in the probabilities; use a number in place of the inner one"
            raise ModelError(f"`{node.span.text}` has `E` or `P` inside it", node.span, hint=hint)
        wide.refuse(~np.isfinite(value.constant), f"`{node.args[0].span.text}` is not finite", node.span)
        outcome, row = np.divmod(np.arange(wide.size), max(table.size, 1))
        return Terms(np.zeros(table.size), row, outcome, value.constant)


def _wasserstein(ev: Evaluator, node: syntax.Call, table: Table, of: Distribution, radius: float) -> Ball:
    norm = next((ev.number(value, table) for name, value in node.keywords if name == "norm"), 1.0)
    if norm not in (1, 2, np.inf):
        raise ModelError(f"the norm is {plain(norm)}, but must be 1, 2 or inf", node.span)
    wide = table.in_outcomes(of.outcomes)
    points = np.hstack([_coordinates(ev, argument, node.generator, wide) for argument in node.args])
    if not np.isfinite(points).all():
        raise ModelError("a distance needs finite values", node.span)
    return Wasserstein(of.nominal, points, norm, radius)


def _coordinates(ev: Evaluator, node: syntax.Expr, generator: syntax.Generator, outcomes: Table) -> Floats:
    """A matrix with one row for each outcome."""
    symbol = ev.scope.get(node.name) if isinstance(node, syntax.Name) and node.name not in outcomes else None
    if isinstance(symbol, Formula) and symbol.index and not generator:
        generator, node = symbol.index, symbol.value
    inner, owner = generators.expand(ev, generator, outcomes)
    if isinstance(symbol, ScenarioArray) and isinstance(node, syntax.Name):
        keys = [[column[[k] * inner.size] for column in symbol.members.columns] for k in range(symbol.members.size)]
        columns = [names.scenario_entry(symbol, node.name, key, node, inner) for key in keys]
    else:
        columns = ev.key([node], inner) if inner.size else [np.zeros(0)]
    if any(isinstance(item, str) for column in columns if column.dtype == object for item in column.tolist()):
        raise ModelError(f"`{node.span.text}` holds text, but a distance needs numbers", node.span)
    first, slot = inner.slots
    if inner.size != len(first) * outcomes.size:
        raise ModelError("the entries that a distance compares must be the same in every outcome", node.span)
    points = np.zeros((outcomes.size, len(first), len(columns)))
    points[owner, slot] = np.stack(columns, axis=1)
    return points.reshape(outcomes.size, -1)


_BALLS: dict[str, Callable[[Evaluator, syntax.Call, Table, Distribution, float], Ball]] = {
    "wasserstein": _wasserstein,
    "total_variation": lambda ev, node, table, of, radius: TotalVariation(of.nominal, radius),
}


class _BlockWalker(RowWalker):
    """Collects the balls, each with the case that it lies in or -1, and adds the other constraints as rows."""

    def __init__(self, declarations: Declarations, ev: Evaluator) -> None:
        super().__init__(declarations, None, ev.scope.maps[0])
        self.balls: list[tuple[Ball, int]] = []

    def constrain(self, ev: Evaluator, node: syntax.Constraint, table: Table) -> None:
        sides = node.body.operands if isinstance(node.body, syntax.Compare) else (node.body,)
        call = next((s for s in sides if isinstance(s, syntax.Call) and s.function in (*_BALLS, *_CONIC)), None)
        if call is None:
            super().constrain(ev, node, table)
            return
        if call.function in _CONIC:
            raise NotSupportedError(f"`{call.function}` is not supported yet", call.span)
        if not isinstance(node.body, syntax.Compare) or node.body.operators != (
            ("<=",) if call is sides[0] else (">=",)
        ):
            raise ModelError(f"write this as `{call.function}(...) <= radius`", node.span)
        limit = sides[1] if call is sides[0] else sides[0]
        assert ev.distribution is not None
        for row, radius in enumerate(ev.numbers(limit, table).tolist()):
            if radius < 0:
                raise table.error(f"the radius is {plain(radius)}, but cannot be negative", limit.span, row)
            if radius < np.inf:
                ball = _BALLS[call.function](ev, call, table.take(np.array([row])), ev.distribution, radius)
                self.balls.append((ball, int(np.asarray(table[CASE])[row]) if CASE in table else -1))


def ground_set(
    declarations: Declarations,
    ev: Evaluator,
    block: syntax.Ambiguity,
    history: Table,
    outcomes: Table,
    indices: list[str],
    nominal: Floats,
) -> tuple[Piece, ...]:
    """The block's pieces after one history, which is a table of one row."""
    sheet = Sheet(1)
    sheet.add_columns(Block("P", outcomes.size), 0.0, 1.0)
    ev = ev.nested(sheet=sheet, memory={}, distribution=Distribution(outcomes, indices, nominal))
    walker = _BlockWalker(declarations, ev)
    walker.run(ev, block.body, history)
    for definition in sheet.definitions:
        if isinstance(definition, Product):
            raise ModelError(f"`{definition.span.text}` is not linear in the probabilities", definition.span)
    system, disjunctions = lower_maxima(sheet.builder.build(), sheet.definitions, sheet.disjunctions())
    pieces = convex_pieces(outcomes.size, system, disjunctions, walker.balls, block.span)
    if not pieces:
        raise history.error("no distribution meets this ambiguity block", block.span, 0, "loosen its constraints")
    return pieces
