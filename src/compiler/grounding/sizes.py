"""Counts what a generator or a set would make without making it, so that a refusal comes before the memory goes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError
from ...dsl.members import Members
from ..ir.rounding import range_size
from .table import Table

if TYPE_CHECKING:
    from .expressions import Evaluator


def known_size(ev: Evaluator, node: syntax.Expr, varying: frozenset[str]) -> float | None:
    """The size of a named set, a literal, a range or a product of those, unless it reads a `varying` name."""
    match node:
        case syntax.Name() if node.name not in varying and isinstance(members := ev.scope.get(node.name), Members):
            return float(members.size)
        case syntax.SetLiteral(generator=()):
            return float(len(node.items))
        case syntax.Binary(operator="*"):
            left, right = known_size(ev, node.left, varying), known_size(ev, node.right, varying)
            return None if left is None or right is None else left * right
        case syntax.Range() if varying.isdisjoint(ev.reads(node)) and not ev.is_random(node) and _is_quick(node):
            try:
                count = range_size(ev.numbers(node.start, Table()), ev.numbers(node.end, Table()))[0]
            except ModelError:
                return None
            return max(float(count), 0.0) if np.isfinite(count) else None
    return None


def _is_quick(node: syntax.Range) -> bool:
    ends = [end for end in (node.start, node.end) if not isinstance(end, syntax.Number | syntax.Name)]
    return not any(isinstance(part, syntax.Binding) for end in ends for part in end.walk())


def foresee(ev: Evaluator, generator: syntax.Generator, table: Table, body: syntax.Node | None) -> None:
    """Refuse a generator that is sure to pass the limit, alone or with the loops in its body."""
    if len(generator) > 1 or (body and next(_loops(body), None)):
        _foresee(ev, generator, float(table.size), frozenset(table.names), body)


def _foresee(
    ev: Evaluator, generator: syntax.Generator, rows: float, bound: frozenset[str], body: syntax.Node | None
) -> None:
    tests = conjuncts(next((binding.condition for binding in generator if binding.condition), None))
    for position, binding in enumerate(generator):
        later = {name for other in generator[position + 1 :] for name in other.names} if tests else set()
        ready = [test for test in tests if binding.condition or later.isdisjoint(test.mentions)]
        if any(map(may_join, ready)) or (size := known_size(ev, binding.over, bound)) is None:
            return
        rows, bound = rows * size, bound.union(binding.names)
        ev.check_size(rows, generator[0].span._replace(end=binding.over.span.end))
        if ready:
            return
    for inner, within in _loops(body) if body and rows else ():
        _foresee(ev, inner, rows, bound, within)


def _loops(node: syntax.Node) -> Iterator[tuple[syntax.Generator, syntax.Node]]:
    """The outermost generators that are evaluated whatever the data, each with its body. A `for` is its own body."""
    match node:
        case syntax.For(body=(syntax.For() as inner, *_)):  # a later one may read a `let` that hides a set
            yield inner.generator, inner
        case syntax.Call() if node.generator:
            yield node.generator, node.args[0]
        case syntax.Sum():
            yield from (loop for term in node.terms for loop in _loops(term))
        case syntax.Compare():
            yield from (loop for side in node.operands for loop in _loops(side))
        case syntax.Binary():
            yield from (*_loops(node.left), *_loops(node.right))


def conjuncts(condition: syntax.Expr | None) -> list[syntax.Expr]:
    if isinstance(condition, syntax.Logic) and condition.operator == "and":
        return [test for operand in condition.operands for test in conjuncts(operand)]
    return [condition] if condition else []


def may_join(test: syntax.Expr) -> bool:
    """Whether a filter has a shape that can be applied without making the whole product."""
    return isinstance(test, syntax.Compare) and test.operators in (("==",), ("in",))
