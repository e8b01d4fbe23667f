"""Evaluates an expression for all the rows of a table at once."""

from __future__ import annotations

import operator
from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError, Span
from ...dsl.limits import Limits, require_within
from ...dsl.members import Bools, Column, Floats, Ints, as_numbers, quoted, spelt
from ..ir.rounding import Tally, made_whole
from . import curves, functions, names, sets, truths
from .sheet import Sheet
from .symbols import Excess, Formula, Listed, Parameter, Symbol, Truth
from .table import Data, Table, flat, written
from .terms import Terms

if TYPE_CHECKING:
    from .ambiguity import Distribution
    from .states import StateReader

Value = Data | Terms
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_HIGHEST_POWER = 8


@dataclass(frozen=True)
class Evaluator:
    """The names in scope, and where new columns go.

    `lag` is how many stages `prev` looks back at this point. `random` holds the names that depend on the outcome.
    `distribution` is set inside an ambiguity block. If `widens_cones`, linear rows stand in for matrix inequalities.
    The squares at `multiplied_out` are grounded as products.
    """

    scope: ChainMap[str, Symbol]
    limits: Limits
    sheet: Sheet = field(default_factory=lambda: Sheet(1, Limits()))
    states: StateReader | None = None
    lag: int = 0
    random: set[str] = field(default_factory=set)
    distribution: Distribution | None = None
    widens_cones: bool = False
    multiplied_out: frozenset[Span] = frozenset()
    memory: dict[Any, tuple[Any, Any]] = field(default_factory=dict)

    def nested(self, **changes: Any) -> Evaluator:
        """An evaluator whose new names end with it."""
        return replace(self, scope=self.scope.new_child(), random=set(self.random), **changes)

    def reads(self, *nodes: syntax.Node | None) -> frozenset[str]:
        """The names that the nodes use, directly or through a `let`."""
        direct = frozenset[str]().union(*(node.mentions for node in nodes if node))
        return direct.union(*(s.reads for name in direct if isinstance(s := self.scope.get(name), Formula)))

    def is_random(self, *nodes: syntax.Node | None) -> bool:
        return any(not self.random.isdisjoint(node.mentions) for node in nodes if node)

    def check_size(self, size: float, span: Span) -> None:
        require_within(size, self.limits.entries, "entries", span)

    def value(self, node: syntax.Expr, table: Table) -> Value:
        handler = _HANDLERS.get(type(node))
        if handler is None:
            kind = "list" if isinstance(node, syntax.ListLiteral) else "set"
            hint = 'values are listed as `[4, 6]`, members as `{"a", "b"}`, and a range is `1..n`, without braces'
            raise ModelError(f"`{node.span.text}` is a {kind}, but a single value is needed here", node.span, hint=hint)
        return handler(self, node, table)

    def data(self, node: syntax.Expr, table: Table) -> Data:
        value = self.value(node, table)
        if not isinstance(value, Terms):
            return value
        if len(value.row):
            raise ModelError(f"`{node.span.text}` depends on a decision, but data is needed here", node.span)
        return value.constant

    def key(self, nodes: Sequence[syntax.Expr], table: Table) -> list[Column]:
        return flat([self.data(node, table) for node in nodes])

    def linear(self, node: syntax.Expr, table: Table) -> Terms | Floats:
        value = self.value(node, table)
        return value if isinstance(value, Terms) else self._numeric(value, node, table)

    def numbers(self, node: syntax.Expr, table: Table) -> Floats:
        return self._numeric(self.data(node, table), node, table)

    def number(self, node: syntax.Expr, table: Table) -> float:
        """The value in a table of one row."""
        return float(self.numbers(node, table)[0])

    def truth(self, node: syntax.Expr, table: Table) -> Bools:
        return np.asarray(self.numbers(node, table) != 0)

    def _numeric(self, value: Data, node: syntax.Expr, table: Table) -> Floats:
        if isinstance(value, tuple):
            message = f"`{node.span.text}` is a tuple, but a number is needed here"
            raise table.error(message, node.span, 0, "name its parts, as in `for (i, j) in Arcs`")
        if value.dtype != object:
            return value
        numbers = as_numbers(value)
        row = next((i for i in np.flatnonzero(np.isnan(numbers)).tolist() if isinstance(value[i], str)), None)
        if row is None:
            return numbers
        error = table.error(f"`{node.span.text}` is the text {quoted(value[row])}, not a number", node.span, row)
        symbol = self.scope.get(node.name) if isinstance(node, syntax.Name | syntax.Subscript) else None
        if isinstance(symbol, Parameter) and symbol.first_text:
            error.add_context(f"the first text in its data is at {symbol.first_text}")
        elif isinstance(symbol, Parameter) and symbol.origin:
            error.add_context(f"the value is from {symbol.origin}")
        raise error


def defined(value: Terms | Floats, node: syntax.Expr, table: Table) -> Terms | Floats:
    """The value, unless arithmetic on infinities left it without meaning."""
    constant = value.constant if isinstance(value, Terms) else value
    if (undefined := np.isnan(constant)).any():
        raise table.error(f"`{node.span.text}` has no defined value", node.span, int(undefined.argmax()))
    return value


def summed(ev: Evaluator, node: syntax.Expr, table: Table) -> tuple[Terms | Floats, Tally]:
    """The value of an expression, and its constant with the size of the operands that were added to give it."""
    if not isinstance(node, syntax.Sum):
        value = ev.linear(node, table)
        return value, Tally.of(value.constant if isinstance(value, Terms) else value)
    parts, tally = [], Tally.of(np.zeros(table.size))
    for term, sign in zip(node.terms, node.signs):
        value, own = summed(ev, term, table)
        tally = tally.plus(own, sign) if np.count_nonzero(own.size) else tally
        if isinstance(value, Terms):
            parts.append(value if sign > 0 else -value)
    total = Terms.total(parts, tally.value) if parts else tally.value
    return defined(total, node, table), tally


def _product(ev: Evaluator, left: Terms, right: Terms, node: syntax.Expr) -> Terms:
    left, right = left.merged(), right.merged()
    ev.check_size(right.counts()[left.row].sum(), node.span)
    return ev.sheet.product(left, right, node.span)


def _times(ev: Evaluator, left: Terms | Floats, right: Terms | Floats, node: syntax.Expr, table: Table) -> Value:
    if isinstance(left, Terms) and isinstance(right, Terms):
        is_square = isinstance(node, syntax.Binary) and node.left.span.text == node.right.span.text
        found = curves.square(ev, left, node, table) if is_square else None
        return found or defined(_product(ev, left, right, node), node, table)
    if isinstance(right, Terms):
        left, right = right, left
    assert not isinstance(right, Terms)
    if not isinstance(left, Terms):
        return defined(left * right, node, table)
    return defined(_scaled(left, right, node, table), node, table)


def _scaled(terms: Terms, factors: Floats, node: syntax.Expr, table: Table) -> Terms:
    scaled, infinite = terms.scaled(factors), np.isinf(factors)
    infinite[scaled.row[np.isinf(scaled.coefficient)]] = True
    if infinite.any():
        hint = "a number beyond 1e308 counts as infinite"
        raise table.error(
            f"`{node.span.text}` multiplies a variable by infinity", node.span, int(infinite.argmax()), hint
        )
    return scaled


def _binary(ev: Evaluator, node: syntax.Binary, table: Table) -> Value:
    if node.operator == "*":
        return _times(ev, ev.linear(node.left, table), ev.linear(node.right, table), node, table)
    match node:
        case syntax.Binary(operator="^", left=syntax.Call(function="abs") as inner, right=syntax.Number(value=2)):
            node = replace(node, left=inner.args[0])  # the sign makes no difference to a square
    left = ev.numbers(node.left, table) if node.operator == "%" else ev.linear(node.left, table)
    right = ev.numbers(node.right, table)
    if node.operator == "^":
        return _power(ev, left, right, node, table) if isinstance(left, Terms) else defined(left**right, node, table)
    table.refuse(right == 0, f"division by zero: `{node.right.span.text}` is 0", node.span)
    if isinstance(left, Terms):
        return _scaled(left, 1 / right, node, table)
    return defined(left / right if node.operator == "/" else _remainder(left, right), node, table)


def _remainder(left: Floats, right: Floats) -> Floats:
    """`0.3 % 0.1` is 0. Integers have no rounding error to forgive."""
    remainder, quotient = np.mod(left, right), made_whole(left / right)
    is_exact = (left == np.round(left)) & (right == np.round(right))
    return np.where(~is_exact & (quotient != 0) & (quotient == np.round(quotient)) & np.isfinite(left), 0.0, remainder)


def _power(ev: Evaluator, base: Terms, exponent: Floats, node: syntax.Binary, table: Table) -> Value:
    table.refuse(
        (exponent != np.round(exponent)) | (exponent < 0) | (exponent > _HIGHEST_POWER),
        f"a power of a variable needs a whole exponent from 0 to {_HIGHEST_POWER}",
        node.span,
    )
    if (exponent == 2).all() and (found := curves.square(ev, base, node, table)):
        return found
    result = Terms.of(np.ones(table.size))
    for k in range(int(exponent.max(initial=0))):
        factor = Terms.total([base.scaled((exponent > k).astype(float)), Terms.of((exponent <= k).astype(float))])
        result = _product(ev, result, factor, node)
    return result


def equal(left: Data, right: Data, node: syntax.Expr) -> Bools:
    first, second = flat([left]), flat([right])
    if len(first) != len(second):
        raise ModelError(f"`{node.span.text}` compares {len(first)} values with {len(second)}", node.span)
    return np.asarray(np.logical_and.reduce([_same(a, b, node) for a, b in zip(first, second)]))


def _same(a: Column, b: Column, node: syntax.Expr) -> Bools:
    """A number equals a code that spells it, as 7 does `007`, unless it would stand for two codes."""
    same = np.asarray(a == b, bool)
    if (a.dtype == object) == (b.dtype == object):
        return same
    codes = a if a.dtype == object else b
    spelling = {code: spelt(code) for code in set(codes.tolist())}
    same = np.array([spelling[code] for code in codes.tolist()], float) == (b if codes is a else a)
    matched = set(codes[same].tolist())
    if len({spelling[code] for code in matched}) < len(matched):
        message = f"in `{node.span.text}`, one number stands for two members that are spelt differently"
        raise ModelError(message, node.span, hint="write the member in quotes")
    return np.asarray(same, bool)


def _ordered(symbol: str, left: Data, right: Data, node: syntax.Expr, table: Table) -> Bools:
    """Numbers compare by size, strings by their characters, and tuples part by part."""
    result = equal(left, right, node) & ("=" in symbol)
    tied = np.ones(table.size, bool)
    for a, b in zip(flat([left]), flat([right])):
        if object in (a.dtype, b.dtype) and not np.isnan(numbers := [as_numbers(a), as_numbers(b)]).any():
            a, b = numbers
        if object in (a.dtype, b.dtype):
            mixed = [isinstance(x, str) != isinstance(y, str) for x, y in zip(a.tolist(), b.tolist())]
            if any(mixed):
                row = mixed.index(True)
                message = f"{written(left, row)} and {written(right, row)} cannot be ordered: only one is a number"
                raise table.error(message, node.span, row)
        result |= tied & np.asarray(_ORDERINGS[symbol[0]](a, b), bool)
        tied &= np.asarray(a == b, bool)
    return result


def _compare(ev: Evaluator, node: syntax.Compare, table: Table) -> Value:
    holds = np.ones(table.size, bool)
    left = ev.data(node.operands[0], table)
    for symbol, operand in zip(node.operators, node.operands[1:]):
        if symbol in ("in", "not in"):
            holds &= sets.contains(ev, operand, flat([left]), table) == (symbol == "in")
            continue
        right = ev.data(operand, table)
        if symbol in _ORDERINGS:
            holds &= _ordered(symbol, left, right, node, table)
        else:
            holds &= equal(left, right, node) == (symbol == "==")
        left = right
    return holds.astype(float)


def _logic(ev: Evaluator, node: syntax.Logic, table: Table) -> Value:
    if node.operator == "not":
        return (~ev.truth(node.operands[0], table)).astype(float)
    decisive = node.operator == "or"
    result, undecided = np.full(table.size, float(decisive)), np.arange(table.size)
    for operand in node.operands:
        if len(undecided):
            undecided = undecided[ev.truth(operand, table.take(undecided)) != decisive]
    result[undecided] = not decisive
    return result


def _conditional(ev: Evaluator, node: syntax.Conditional, table: Table) -> Value:
    taken = ev.truth(node.condition, table)
    if taken.all() or not taken.any():
        return ev.value(node.then if taken.all() else node.otherwise, table)
    branches = [(node.then, np.flatnonzero(taken)), (node.otherwise, np.flatnonzero(~taken))]
    return interleave(ev, [(branch, rows, table.take(rows)) for branch, rows in branches], table.size)


def _listed(ev: Evaluator, node: Listed, table: Table) -> Value:
    position = node.members.find(flat([table[name] for name in node.indices]), table.size)
    order = np.argsort(position, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(position[order])) + 1)
    return interleave(ev, [(node.items[position[rows[0]]], rows, table.take(rows)) for rows in groups], table.size)


def interleave(ev: Evaluator, parts: Sequence[tuple[syntax.Expr, Ints, Table]], size: int) -> Value:
    """One value from several expressions, each evaluated on its own table and giving its own rows."""
    values = [ev.value(node, table) for node, _, table in parts]
    if any(isinstance(value, Terms) for value in values):
        linear = [v if isinstance(v, Terms) else ev.numbers(n, t) for v, (n, _, t) in zip(values, parts)]
        return Terms.interleaved([(Terms.of(value), rows) for value, (_, rows, _) in zip(linear, parts)], size)
    keys = [flat([value]) for value in values if not isinstance(value, Terms)]
    if len({len(key) for key in keys}) > 1:
        raise ModelError("these values are tuples of different lengths", parts[-1][0].span)
    order = np.argsort(np.concatenate([rows for _, rows, _ in parts]))
    columns = tuple(np.concatenate(column)[order] for column in zip(*keys))
    return columns[0] if len(columns) == 1 else columns


_HANDLERS: dict[type, Callable[[Evaluator, Any, Table], Value]] = {
    syntax.Number: lambda ev, node, table: np.full(table.size, float(node.value)),
    syntax.String: lambda ev, node, table: np.array([node.value], object).repeat(table.size),
    syntax.Tuple: lambda ev, node, table: tuple(ev.key(node.items, table)),
    syntax.Name: lambda ev, node, table: names.look_up(ev, node, table),
    syntax.Subscript: lambda ev, node, table: names.look_up(ev, node, table),
    syntax.Indicator: lambda ev, node, table: names.indicator(ev, node, table),
    syntax.Call: lambda ev, node, table: functions.call(ev, node, table),
    syntax.Sum: lambda ev, node, table: summed(ev, node, table)[0],
    syntax.Binary: _binary,
    syntax.Compare: _compare,
    syntax.Logic: _logic,
    syntax.Conditional: _conditional,
    Listed: _listed,
    Truth: lambda ev, node, table: truths.binary(ev, node, table),
    Excess: lambda ev, node, table: truths.excess(ev, node, table),
}
