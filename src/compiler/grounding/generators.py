"""Expands a table by a generator. An equality or membership filter is a join, never a scan of the product."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError
from ...dsl.members import Axis, Bools, Column, Domain, Index, Ints, Members
from ..ir.arrays import matches
from . import sets, sizes
from .table import Data, Table, flat

if TYPE_CHECKING:
    from .expressions import Evaluator

_SMALLEST_JOIN = 2000
"""Below this many pairs, filtering the product is quicker than a join."""


def expand(
    ev: Evaluator, generator: syntax.Generator, table: Table, body: syntax.Node | None = None
) -> tuple[Table, Ints]:
    """The table with a row for each binding of the generator, and the row of `table` that each came from.

    `body` is what will be evaluated on it.
    """
    sizes.foresee(ev, generator, table, body)
    owner = np.arange(table.size)
    pending: list[syntax.Expr] = []
    for position, binding in enumerate(generator):
        if binding.condition is not None or not pending:
            guarded = next((i for i in range(position, len(generator)) if generator[i].condition), position)
            pending = pending or sizes.conjuncts(generator[guarded].condition)
        due = binding.condition is not None
        unbound = {name for later in generator[position + 1 :] for name in later.names}
        ready = [test for test in pending if due or unbound.isdisjoint(test.mentions)]
        table, rows, done = _bind(ev, binding, table, ready)
        owner = owner[rows]
        for test in ready:
            if test not in done and (kept := _passing(ev, test, table, due)) is not None:
                table, owner = table.take(kept), owner[kept]
                done.append(test)
        pending = [test for test in pending if test not in done]
    return table, owner


def _passing(ev: Evaluator, test: syntax.Expr, table: Table, due: bool) -> Ints | None:
    """The rows that pass. A test tried ahead of its place may fail on rows that it would never see; it then waits."""
    try:
        return np.flatnonzero(ev.truth(test, table)) if table.size else np.arange(0)
    except ModelError:
        if due:
            raise
        return None


def pattern(binding: syntax.Binding, columns: Sequence[Column]) -> dict[str, Data]:
    """The names that a binding gives to the parts of its members. A bare set gets a name that no model can write."""
    if len(binding.names) <= 1:
        name = binding.names[0] if binding.names else f"#{binding.span.start}"
        return {name: columns[0] if len(columns) == 1 else tuple(columns)}
    if len(binding.names) == len(columns) or not len(columns[0]):
        return {name: columns[i % len(columns)] for i, name in enumerate(binding.names)}
    raise ModelError(
        f"{len(binding.names)} indices are named, but the members of `{binding.over.span.text}` have "
        f"{len(columns)} part{'s' * (len(columns) > 1)}",
        binding.span,
        hint="a set of tuples that comes from data needs `within`, as in `set Arcs within Nodes * Nodes`",
    )


def _bind(
    ev: Evaluator, binding: syntax.Binding, table: Table, tests: list[syntax.Expr]
) -> tuple[Table, Ints, list[syntax.Expr]]:
    """Expand by one binding. Also gives each new row's old one, and the tests that a join has already applied."""
    members = sets.shared(ev, binding.over, table)
    if members is not None and table.size > 1 and table.size * members.size >= _SMALLEST_JOIN:
        for test in tests:
            try:
                pairs = _join(ev, binding, members, table, test)
            except ModelError:
                continue
            if pairs is not None:
                rows, chosen = pairs
                return table.take(rows).bind(pattern(binding, members.take(chosen).columns)), rows, [test]
    found = (
        sets.for_each_row(ev, binding.over, table) if members is None else sets.repeated(ev, members, binding, table)
    )
    return table.take(found.owner).bind(pattern(binding, found.columns)), found.owner, []


def _join(
    ev: Evaluator, binding: syntax.Binding, members: Members, table: Table, test: syntax.Expr
) -> tuple[Ints, Ints] | None:
    """The pairs of a row and a member that pass `a == b` or `(a, b) in S`, if the test has such a shape."""
    if not isinstance(test, syntax.Compare) or not sizes.may_join(test):
        return None
    new = set(binding.names)
    if test.operators == ("in",):
        return _join_by_membership(ev, binding, members, table, test)
    for own, other in (test.operands, test.operands[::-1]):
        reads = ev.reads(own)
        is_own = not any(name in table for name in reads - new) and ev.random.isdisjoint(reads - new)
        is_earlier = new <= ev.random and not any(name in table for name in new)  # as in `parent[n] == prev(n)`
        if is_own and not new.isdisjoint(own.mentions) and (is_earlier or new.isdisjoint(other.mentions)):
            offered = ev.key([own], Table(members.size, pattern(binding, members.columns)))
            return _equal_keys(ev, offered, members.size, ev.key([other], table), table.size, test)
    return None


def _join_by_membership(
    ev: Evaluator, binding: syntax.Binding, members: Members, table: Table, test: syntax.Compare
) -> tuple[Ints, Ints] | None:
    key, over = test.operands
    new = pattern(binding, members.columns)
    pool = sets.shared(ev, over, table) if over.mentions.isdisjoint(new) else None
    if pool is None:
        return None
    remaining = list(pool.columns)
    offered: list[Column] = []
    wanted: list[Column] = []
    parts: dict[str, list[Column]] = {}
    for item in key.items if isinstance(key, syntax.Tuple) else (key,):
        if isinstance(item, syntax.Name) and item.name in new and item.name not in parts:
            width = len(flat([new[item.name]]))
            parts[item.name] = remaining[:width]
        elif item.mentions.isdisjoint(new):
            width = len(columns := ev.key([item], table))
            wanted += columns
            offered += remaining[:width]
        else:
            return None
        remaining = remaining[width:]
    if len(parts) != len(new) or len(wanted) + members.arity != pool.arity:
        return None
    position = members.find([column for name in new for column in parts[name]])
    inside = np.flatnonzero(position >= 0)
    inside = inside[np.argsort(position[inside], kind="stable")]
    pairs = _equal_keys(ev, [column[inside] for column in offered], len(inside), wanted, table.size, test)
    return None if pairs is None else (pairs[0], position[inside][pairs[1]])


def _equal_keys(
    ev: Evaluator, offered: list[Column], offers: int, wanted: list[Column], size: int, test: syntax.Expr
) -> tuple[Ints, Ints] | None:
    if len(offered) != len(wanted):
        return None
    index = Index(offered, offers)
    codes = index.of(wanted, size)
    ev.check_size(np.bincount(index.codes, minlength=index.count + 1)[codes].sum(), test.span)
    return matches(index.codes, codes, index.count)


def domain(ev: Evaluator, index: syntax.Generator) -> tuple[Domain, Table]:
    """What an index list stands for, and its table."""
    table, _ = expand(ev, index, Table())
    axes = []
    for position, binding in enumerate(index):
        earlier = {name for before in index[:position] for name in before.names}
        members = sets.whole(ev, binding.over, Table()) if earlier.isdisjoint(binding.over.mentions) else None
        arity = len(flat([table[name] for name in binding.names or [f"#{binding.span.start}"]]))
        axes.append(Axis(binding.over.span.text, arity, members, tuple(binding.names)))
    return Domain(Members(table.keys(), table.size), tuple(axes)), table


def bind_key(
    ev: Evaluator, index: syntax.Generator, key: Sequence[Column], table: Table, node: syntax.Name | syntax.Subscript
) -> tuple[Table, Bools]:
    """Bind an index list to each row's key, and tell which keys it holds."""
    rest = list(key)
    inside = np.ones(table.size, bool)
    for binding in index:
        arity = len(binding.names) if len(binding.names) > 1 else _arity(ev, binding.over, table)
        if arity > len(rest):
            break
        inside = sets.contains(ev, binding.over, rest[:arity], table)
        table, rest = table.bind(pattern(binding, rest[:arity])), rest[arity:]
        if inside.all() and binding.condition:
            inside = ev.truth(binding.condition, table)
        if not inside.all():
            return table, inside
    else:
        if not rest:
            return table, inside
    declared = f"{node.name}[{', '.join(binding.span.text for binding in index)}]" if index else node.name
    message = f"`{node.name}` has the wrong number of subscripts: {len(key)}"
    raise ModelError(message, node.span, hint=f"it is declared as `{declared}`")


def _arity(ev: Evaluator, node: syntax.Expr, table: Table) -> int:
    members = sets.shared(ev, node, table)
    return len(sets.for_each_row(ev, node, table).columns) if members is None else members.arity
