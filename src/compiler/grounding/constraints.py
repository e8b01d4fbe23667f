"""Grounds constraints and disjunctions, which stages, followers and ambiguity blocks all hold."""

from __future__ import annotations

from collections.abc import Iterator, MutableMapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError
from ...dsl.members import Bools, Floats, Ints, Members
from ..ir.rounding import cleaned
from ..ir.stage import VariableMap
from ..ir.system import Constraints, Entries
from ..ir.varied import Varied, lift
from . import generators, logic
from .blocks import Walker
from .declarations import Declarations
from .expressions import Evaluator, summed
from .sheet import FollowerSheet, named
from .symbols import CaseIndicators, Choice, Symbol
from .table import CASE, Table, flat
from .terms import Terms

_TYPED_DIGITS = 1e-9
"""A constraint without variables holds if it does to nine digits, since data such as 0.3333333333 are cut short."""


class Part(NamedTuple):
    """Terms on a table, and the size of the operands that were added to give their constants."""

    table: Table
    terms: Terms
    size: Floats


class _Side(NamedTuple):
    entries: list[Entries]
    constant: Varied
    size: Varied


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
        if isinstance(node, syntax.Constraint) and syntax.is_logic(node.body):
            ev.sheet.notes[logic.NOTE] = None
            if (inner := self.expand(ev, node.generator, table, node.body)).size:
                self.run(ev, logic.Rewriter(ev, node, inner).statements(), inner)
        elif isinstance(node, syntax.Constraint):
            if (inner := self.expand(ev, node.generator, table, node.body)).size:
                self.constrain(ev, node, inner)
        elif isinstance(node, syntax.Disjunction):
            self._disjunction(ev, node, table)
        else:
            raise ModelError("this statement cannot stand here", node.span)

    def parts(self, ev: Evaluator, node: syntax.Expr, table: Table) -> list[Part]:
        """An expression as a sum of at most two parts, so that only the random one is evaluated in every outcome."""
        wide = self.widen(ev, table, node)
        groups: dict[Table, list[tuple[syntax.Expr, int]]] = {table: [], wide: []}
        for term, sign in [(node, 1)] if wide is table else addends(node):
            groups[wide if ev.is_random(term) else table].append((term, sign))
        parts = []
        for on, group in groups.items():
            if group:
                terms, signs = zip(*group)
                value, tally = summed(ev, terms[0] if signs == (1,) else syntax.Sum(node.span, terms, signs), on)
                parts.append(Part(on, Terms.of(value), tally.size))
        return parts

    def _side(self, ev: Evaluator, node: syntax.Expr, table: Table) -> _Side:
        parts = self.parts(ev, node, table)
        constant, *random = [ev.sheet.per_slot(part.table, part.terms.constant, 0.0) for part in parts]
        size, *sizes = [ev.sheet.per_slot(part.table, part.size, 0.0) for part in parts]
        if random:
            size = lift(np.maximum, size, sizes[0])
            constant = lift(cleaned, constant + random[0], size)
        return _Side([ev.sheet.entries(on, terms) for on, terms, _ in parts if len(terms.row)], constant, size)

    def constrain(self, ev: Evaluator, node: syntax.Constraint, table: Table) -> None:
        if not isinstance(node.body, syntax.Compare):
            raise ModelError("a constraint compares two sides with `<=`, `>=` or `==`", node.span)
        sides = [self._side(ev, operand, table) for operand in node.body.operands]
        if is_falling := node.body.operators[0] == ">=":
            sides.reverse()
        count = len(table.slots[0])
        free, zero = Varied(np.full(count, np.inf)), Varied(np.zeros(count))
        if len(sides) == 3 and not sides[0].entries and not sides[2].entries:
            low, middle, high = sides
            size = lift(np.maximum, middle.size, lift(np.minimum, low.size, high.size))
            lower, upper = (lift(_room, side.constant, middle.constant, middle.size) for side in (low, high))
            upper = lift(lambda a, b, size: np.where(cleaned(b - a, size) == 0, a, b), lower, upper, size)
            self._add(ev, node, table, middle.entries, lower, upper, size, "falling" if is_falling else "rising")
            return
        roles = ["left", *[""] * (len(sides) - 3), "right"][1 - len(sides) :][:: -1 if is_falling else 1]
        for (left, right), operator, role in zip(pairwise(sides), node.body.operators, roles):
            size = lift(np.maximum, left.size, right.size)
            upper = lift(_room, right.constant, left.constant, size)
            lower = upper if operator == "==" else -free
            if is_falling:  # keep the row as it was written
                left, right, lower, upper = right, left, zero - upper, free
            entries = left.entries + [(rows, columns, -Varied.of(values)) for rows, columns, values in right.entries]
            self._add(ev, node, table, entries, lower, upper, size, role)

    def _add(
        self,
        ev: Evaluator,
        node: syntax.Constraint,
        table: Table,
        entries: list[Entries],
        lower: Varied,
        upper: Varied,
        size: Varied,
        role: str,
    ) -> None:
        """`size` is that of the numbers from which the sides were worked out. `role` is as in `Block`."""
        first = table.slots[0]
        if table.outcome is not None:
            present = ev.sheet.per_slot(table, np.ones(table.size), 0.0)
            lower = lift(lambda bound, there: np.where(there, bound, -np.inf), lower, present)
            upper = lift(lambda bound, there: np.where(there, bound, np.inf), upper, present)
        block = named(node.label or f"line{node.span.line}", table, node.span)
        rows = Constraints.of(block._replace(role=role) if node.label else block, entries, lower, upper).tidy()
        has_terms = np.bincount(rows.row, minlength=len(rows)) > 0
        impossible = has_terms & (np.isposinf(lower.highest()) | np.isneginf(upper.lowest()))
        table.take(first).refuse(impossible, "no finite value meets this constraint", node.span)
        rows = _settled(rows, has_terms, size)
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
        if isinstance(ev.sheet, FollowerSheet):
            raise ModelError("a follower cannot choose between constraints", node.span)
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
            ev.sheet.shown.append(VariableMap(block, indicators))
        return rows.noting({CASE: cases[slot]})


def _template(name: str, indices: int) -> str:
    return f"{name}[{','.join(['{}'] * indices)}]" if indices else name


def _room(bound: Floats, constant: Floats, size: Floats) -> Floats:
    """`bound - constant`, which is 0 where the two are equal on paper or are the same infinity."""
    return np.where(bound == constant, 0.0, cleaned(bound - constant, size))


def _settled(rows: Constraints, has_terms: Bools, size: Varied) -> Constraints:
    """Rows without variables become free where they hold, and `0 >= 1` where they do not."""
    if has_terms.all():
        return rows

    def settle(low: Floats, high: Floats, size: Floats, kept: Bools) -> Floats:
        breach = cleaned(np.maximum(low, -high), np.where(np.isinf(size), 0.0, size), _TYPED_DIGITS)
        return np.where(kept, low, np.where(breach <= 0, -np.inf, 1.0))

    lower = lift(settle, rows.lower, rows.upper, size, has_terms)
    upper = lift(lambda high, kept: np.where(kept, high, np.inf), rows.upper, has_terms)
    return Constraints(rows.row, rows.column, rows.value, lower, upper, rows.blocks)
