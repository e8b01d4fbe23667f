"""Grounds constraints and disjunctions, which stages, followers and ambiguity blocks all hold."""

from __future__ import annotations

from collections.abc import Iterator, MutableMapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError
from ...dsl.members import Bools, Floats, Ints, Members
from ..problem import Shown
from ..system import Constraints, Entries
from ..varied import Varied, lift
from . import generators
from .blocks import Walker
from .declarations import Declarations
from .expressions import Evaluator
from .sheet import named
from .symbols import CaseIndicators, Choice, Symbol
from .table import Table, flat
from .terms import Terms

CASE = "#case"
"""The column that tells which case of a disjunction a row lies in."""


class _Side(NamedTuple):
    entries: list[Entries]
    constant: Varied


def addends(node: syntax.Expr, sign: int = 1) -> Iterator[tuple[syntax.Expr, int]]:
    if isinstance(node, syntax.Sum):
        for term, own in zip(node.terms, node.signs):
            yield from addends(term, sign * own)
    else:
        yield node, sign


class RowWalker(Walker):
    """`home` is the scope in which the names of disjunctions live, however deeply they are nested."""

    def __init__(
        self, declarations: Declarations | None, outcomes: Table | None, home: MutableMapping[str, Symbol]
    ) -> None:
        super().__init__(declarations, outcomes)
        self._home = home

    def handle(self, ev: Evaluator, node: syntax.Statement, table: Table) -> None:
        if isinstance(node, syntax.Constraint):
            if (inner := self.expand(ev, node.generator, table, node.body)).size:
                self.constrain(ev, node, inner)
        elif isinstance(node, syntax.Disjunction):
            self._disjunction(ev, node, table)
        else:
            raise ModelError("this statement cannot stand here", node.span)

    def parts(self, ev: Evaluator, node: syntax.Expr, table: Table) -> list[tuple[Table, Terms]]:
        """An expression as a sum of at most two parts, so that only the random one is evaluated in every outcome."""
        wide = self.widen(ev, table, node)
        if wide is table:
            return [(table, Terms.of(ev.linear(node, table)))]
        parts: dict[Table, list[Terms]] = {table: [], wide: []}
        for term, sign in addends(node):
            on = wide if ev.is_random(term) else table
            terms = Terms.of(ev.linear(term, on))
            parts[on].append(terms if sign > 0 else -terms)
        return [(on, Terms.total(terms)) for on, terms in parts.items() if terms]

    def _side(self, ev: Evaluator, node: syntax.Expr, table: Table) -> _Side:
        parts = self.parts(ev, node, table)
        constants = [ev.sheet.per_slot(on, terms.constant, 0.0) for on, terms in parts]
        entries = [ev.sheet.entries(on, terms) for on, terms in parts if len(terms.row)]
        return _Side(entries, sum(constants[1:], constants[0]))

    def constrain(self, ev: Evaluator, node: syntax.Constraint, table: Table) -> None:
        if not isinstance(node.body, syntax.Compare):
            raise ModelError("a constraint compares two sides with `<=`, `>=` or `==`", node.span)
        sides = [self._side(ev, operand, table) for operand in node.body.operands]
        if node.body.operators[0] == ">=":
            sides.reverse()
        size = len(table.slots[0])
        free, zero = Varied(np.full(size, np.inf)), Varied(np.zeros(size))
        if len(sides) == 3 and not sides[0].entries and not sides[2].entries:
            lower, upper = (lift(_room, side.constant, sides[1].constant) for side in (sides[0], sides[2]))
            self._add(ev, node, table, sides[1].entries, lower, upper)
            return
        for (left, right), operator in zip(pairwise(sides), node.body.operators):
            upper = lift(_room, right.constant, left.constant)
            lower = upper if operator == "==" else -free
            if node.body.operators[0] == ">=":  # keep the row as it was written
                left, right, lower, upper = right, left, zero - upper, free
            entries = left.entries + [(rows, columns, -Varied.of(values)) for rows, columns, values in right.entries]
            self._add(ev, node, table, entries, lower, upper)

    def _add(
        self, ev: Evaluator, node: syntax.Constraint, table: Table, entries: list[Entries], lower: Varied, upper: Varied
    ) -> None:
        first = table.slots[0]
        if table.outcome is not None:
            present = ev.sheet.per_slot(table, np.ones(table.size), 0.0)
            lower = lift(lambda bound, there: np.where(there, bound, -np.inf), lower, present)
            upper = lift(lambda bound, there: np.where(there, bound, np.inf), upper, present)
        block = named(node.label or f"line{node.span.line}", table, node.span)
        rows = Constraints.of(block, entries, lower, upper).tidy()
        has_terms = np.bincount(rows.row, minlength=len(rows)) > 0
        impossible = has_terms & (np.isposinf(lower.highest()) | np.isneginf(upper.lowest()))
        table.take(first).refuse(impossible, "no finite value meets this constraint", node.span)
        rows = _settled(rows, has_terms)
        kept = np.isfinite(rows.lower.highest()) | np.isfinite(rows.upper.lowest())
        case = np.asarray(table[CASE])[first][kept] if CASE in table else None
        promise = self._promise(ev, node.dual, table)[kept] if node.dual else None
        ev.sheet.add_rows(rows.select(kept), case, promise)

    def _promise(self, ev: Evaluator, node: syntax.Expr, table: Table) -> Floats:
        wide = self.widen(ev, table, node)
        promised = ev.numbers(node, wide)
        wide.refuse(promised < 0, "a bound on the size of a multiplier cannot be negative", node.span)
        return ev.sheet.per_slot(wide, promised, 0.0).highest()

    def _disjunction(self, ev: Evaluator, node: syntax.Disjunction, table: Table) -> None:
        table = self.widen(ev, table, *node.index, *(binding for case in node.cases for binding in case.index))
        inner, _ = generators.expand(ev, node.index, table)
        block = named(node.name or f"line{node.span.line}", inner, node.span)
        parent = np.asarray(inner[CASE])[inner.slots[0]] if CASE in inner else None
        numbers = ev.sheet.add_disjunctions(block, parent)
        bodies = [self._case(ev, node, position, table, inner, numbers) for position in range(len(node.cases))]
        ev.sheet.close_disjunctions(numbers, block, parent, ev.sheet.per_slot(inner, np.ones(inner.size), 0.0))
        for case, rows in zip(node.cases, bodies):
            if rows.size:
                self.run(ev.nested(), case.body, rows)

    def _case(
        self, ev: Evaluator, node: syntax.Disjunction, position: int, outer: Table, inner: Table, numbers: Ints
    ) -> Table:
        """Add one case of every disjunction, and return the table of its body."""
        case = node.cases[position]
        rows, owner = generators.expand(ev, case.index, inner)
        first, slot = rows.slots
        block = named("", rows, case.span)
        shared = len(flat([inner[name] for name in inner.indices]))
        title = f"{_template(node.name or f'line{node.span.line}', shared)}."
        block = block._replace(name=title + _template(case.name or f"case{position + 1}", len(block.keys) - shared))
        offered = ev.sheet.per_slot(rows, np.ones(rows.size), 0.0)
        cases, indicators = ev.sheet.add_cases(block, numbers[inner.slots[1][owner[first]]], offered)
        if node.name and case.name:
            choice = self._home.setdefault(node.name, Choice())
            assert isinstance(choice, Choice)
            part = CaseIndicators(outer.indices, Members(block.keys, block.size), indicators)
            choice.cases.setdefault(case.name, []).append(part)
            ev.sheet.shown.append(Shown(block, indicators))
        return rows.noting({CASE: cases[slot]})


def _template(name: str, indices: int) -> str:
    return f"{name}[{','.join(['{}'] * indices)}]" if indices else name


def _room(bound: Floats, constant: Floats) -> Floats:
    """`bound - constant`, which is 0 where the two are equal up to rounding."""
    room = bound - constant
    return np.where((bound == constant) | (np.abs(room) < 1e-13 * np.abs(bound)), 0.0, room)


def _settled(rows: Constraints, has_terms: Bools) -> Constraints:
    """Rows without variables become free where they hold, and `0 >= 1` where they do not."""
    if has_terms.all():
        return rows
    lower = lift(
        lambda low, high, kept: np.where(kept, low, np.where((low <= 1e-9) & (high >= -1e-9), -np.inf, 1.0)),
        rows.lower,
        rows.upper,
        has_terms,
    )
    upper = lift(lambda high, kept: np.where(kept, high, np.inf), rows.upper, has_terms)
    return Constraints(rows.row, rows.column, rows.value, lower, upper, rows.blocks)
