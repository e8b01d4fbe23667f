"""Evaluates set expressions, which may give each row of a table its own set."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError
from ...dsl.members import Bools, Column, Ints, Members, column_of, distinct
from ..ir.arrays import NO_INDICES, joined, matches, spread
from ..ir.rounding import range_size
from . import generators, names, sizes
from .symbols import Formula, IndexedSet
from .table import Table, written

if TYPE_CHECKING:
    from .expressions import Evaluator


class Ragged(NamedTuple):
    """A set for each row of a table: member k belongs to the row `owner[k]`, and owners ascend."""

    owner: Ints
    columns: tuple[Column, ...]

    def take(self, positions: Ints) -> Ragged:
        return Ragged(self.owner[positions], tuple(column[positions] for column in self.columns))

    def holds(self, owner: Ints, key: Sequence[Column]) -> Bools:
        return Members([self.owner, *self.columns]).find([owner, *key]) >= 0

    def without_repeats(self) -> Ragged:
        return self.take(distinct([self.owner, *self.columns], len(self.owner))[0])


def shared(ev: Evaluator, node: syntax.Expr, table: Table) -> Members | None:
    """The set, if it is the same for every row."""
    if isinstance(node, syntax.Name) and node.name not in table and isinstance(s := names.resolve(ev, node), Members):
        return s
    reads = ev.reads(node)
    if any(name in table for name in reads) or (table.names and not ev.random.isdisjoint(reads)):
        return None
    return whole(ev, node, Table())


def whole(ev: Evaluator, node: syntax.Expr, table: Table) -> Members:
    """The set in a table of one row."""
    if isinstance(node, syntax.Name) and isinstance(symbol := ev.scope.get(node.name), Members):
        return symbol
    return Members(_evaluate(ev, node, table).columns, is_range=isinstance(node, syntax.Range))


def for_each_row(ev: Evaluator, node: syntax.Expr, table: Table) -> Ragged:
    members = shared(ev, node, table)
    if members is None:
        return _evaluate(ev, node, table)
    return repeated(ev, members, node, table)


def repeated(ev: Evaluator, members: Members, node: syntax.Node, table: Table) -> Ragged:
    ev.check_size(table.size * members.size, node.span)
    owner = np.repeat(np.arange(table.size), members.size)
    return Ragged(owner, tuple(np.tile(column, table.size) for column in members.columns))


def contains(ev: Evaluator, node: syntax.Expr, key: Sequence[Column], table: Table) -> Bools:
    """Whether each row's key is in that row's set."""
    if isinstance(node, syntax.Range) and len(key) == 1 and key[0].dtype != object:
        offset, end = key[0] - ev.numbers(node.start, table), ev.numbers(node.end, table)
        return np.asarray((offset >= 0) & (offset == np.floor(offset)) & (key[0] <= end))
    members = shared(ev, node, table)
    sets = _evaluate(ev, node, table) if members is None else members
    if not len(sets.columns[0]):
        return np.zeros(table.size, bool)
    if len(sets.columns) != len(key):
        message = f"the members of `{node.span.text}` have {len(sets.columns)} parts, but this one has {len(key)}"
        raise ModelError(message, node.span)
    return sets.find(key) >= 0 if isinstance(sets, Members) else sets.holds(np.arange(table.size), key)


def _evaluate(ev: Evaluator, node: syntax.Expr, table: Table) -> Ragged:
    match node:
        case syntax.Range():
            return _range(ev, node, table)
        case syntax.SetLiteral(generator=()):
            return _literal(ev, node, table)
        case syntax.SetLiteral():
            inner, owner = generators.expand(ev, node.generator, table)
            return Ragged(owner, tuple(ev.key(node.items, inner))).without_repeats()
        case syntax.Binary(operator="*"):
            return _product(ev, node, table)
        case syntax.Sum() if node.signs[0] > 0:
            return _combination(ev, node, table)
        case syntax.Conditional():
            return _conditional(ev, node, table)
        case syntax.Name() | syntax.Subscript() if node.name not in table:
            symbol = names.resolve(ev, node)
            if isinstance(symbol, Members):
                return repeated(ev, symbol, node, table)
            if isinstance(symbol, IndexedSet) and isinstance(node, syntax.Subscript):
                use = names.positions(symbol.index, node.name, ev.key(node.args, table), node, table)
                ev.check_size(np.bincount(symbol.owner, minlength=symbol.index.size)[use].sum(), node.span)
                owner, member = matches(symbol.owner, use, symbol.index.size)
                return Ragged(owner, tuple(column[member] for column in symbol.columns))
            if isinstance(symbol, Formula):
                key = ev.key(node.args, table) if isinstance(node, syntax.Subscript) else []
                inner, use, identity = names.formula_table(ev, symbol, key, node, table)
                sets = names.remembered(ev, symbol, inner, identity, for_each_row)
                ev.check_size(np.bincount(sets.owner, minlength=inner.size)[use].sum(), node.span)
                owner, member = matches(sets.owner, use, inner.size)
                return Ragged(owner, sets.take(member).columns)
    hint = "write a set as `{a, b}` or `1..n`"
    if isinstance(node, syntax.Number | syntax.Name):
        hint = f"write `1..{node.span.text}` for that many members, or a set as `{{a, b}}`"
    raise ModelError(f"`{node.span.text}` is not a set, but a set is needed here", node.span, hint=hint)


def _range(ev: Evaluator, node: syntax.Range, table: Table) -> Ragged:
    start, end = ev.numbers(node.start, table), ev.numbers(node.end, table)
    table.refuse(~np.isfinite(start) | np.isposinf(end), "a range needs finite ends", node.span)
    counts = np.maximum(range_size(start, end), 0)
    ev.check_size(counts.sum(), node.span)
    if table.size == 1:
        return Ragged(np.zeros(int(counts[0]), np.intp), (start + np.arange(counts[0]),))
    owner, offset = spread(counts.astype(np.intp))
    return Ragged(owner, (start[owner] + offset,))


def _literal(ev: Evaluator, node: syntax.SetLiteral, table: Table) -> Ragged:
    if not node.items:
        return Ragged(NO_INDICES, (np.zeros(0),))
    keys = [ev.key([item], table) for item in node.items]
    for item, key in zip(node.items, keys):
        if len(key) != len(keys[0]):
            raise ModelError(f"this member has {len(key)} parts, but the first has {len(keys[0])}", item.span)
    columns = tuple(np.stack(column, axis=1).ravel() for column in zip(*keys))
    sets = Ragged(np.repeat(np.arange(table.size), len(keys)), tuple(map(_narrowed, columns)))
    first, slot = distinct([sets.owner, *sets.columns], len(sets.owner))
    if len(first) < len(slot):
        repeat = int((first[slot] != np.arange(len(slot))).argmax())
        member = written(sets.columns if len(sets.columns) > 1 else sets.columns[0], repeat)
        span = node.items[repeat % len(keys)].span
        raise table.error(f"the member {member} is repeated", span, repeat // len(keys), "list each member once")
    return sets


def _narrowed(column: Column) -> Column:
    return column_of(column.tolist()) if column.dtype == object else column


def _product(ev: Evaluator, node: syntax.Binary, table: Table) -> Ragged:
    ev.check_size(table.size * (sizes.known_size(ev, node, frozenset(table.names)) or 0), node.span)
    left, right = for_each_row(ev, node.left, table), for_each_row(ev, node.right, table)
    ev.check_size(np.bincount(right.owner, minlength=table.size)[left.owner].sum(), node.span)
    first, second = matches(right.owner, left.owner, table.size)
    return Ragged(left.owner[first], left.take(first).columns + right.take(second).columns)


def _combination(ev: Evaluator, node: syntax.Sum, table: Table) -> Ragged:
    parts: list[Ragged] = []
    for sign, run in groupby(zip(node.terms, node.signs), lambda pair: pair[1]):
        terms = [term for term, _ in run]
        if sign > 0:
            known = sum(sizes.known_size(ev, term, frozenset(table.names)) or 0 for term in terms)
            ev.check_size(table.size * known + sum(len(part.owner) for part in parts), node.span)
            parts += [for_each_row(ev, term, table) for term in terms]
        result = _merged(parts, node).without_repeats() if parts[1:] else parts[0]
        for term in terms if sign < 0 else ():
            if len(result.owner):
                result = result.take(np.flatnonzero(~contains(ev, term, result.columns, table.take(result.owner))))
        parts = [result]
    return result


def _conditional(ev: Evaluator, node: syntax.Conditional, table: Table) -> Ragged:
    taken, parts = ev.truth(node.condition, table), []
    for branch, rows in ((node.then, np.flatnonzero(taken)), (node.otherwise, np.flatnonzero(~taken))):
        if len(rows) or not table.size:
            sets = for_each_row(ev, branch, table.take(rows))
            parts.append(Ragged(rows[sets.owner], sets.columns))
    return _merged(parts, node)


def _merged(parts: Sequence[Ragged], node: syntax.Expr) -> Ragged:
    filled = [part for part in parts if len(part.owner)] or [max(parts, key=lambda part: len(part.columns))]
    if len({len(part.columns) for part in filled}) > 1:
        raise ModelError(f"`{node.span.text}` mixes members with different numbers of parts", node.span)
    owner = joined([part.owner for part in filled])
    columns = tuple(np.concatenate(column) for column in zip(*(part.columns for part in filled)))
    return Ragged(owner, columns).take(np.argsort(owner, kind="stable"))
