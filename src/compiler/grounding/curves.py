"""Grounds `e^2` and `norm(...)` of a stage's decisions, as columns that are at least those values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError, Span
from ...dsl.members import Floats, Ints
from ..ir.norms import add_norms, add_squares
from ..ir.stage import Curve, Stage
from ..lowering.curves import CONVEX_USES, not_convex, with_rising_roots
from .set_sheet import SetSheet
from .sheet import named
from .table import Table
from .terms import Terms

if TYPE_CHECKING:
    from .expressions import Evaluator


def square(ev: Evaluator, base: Terms, node: syntax.Expr, table: Table) -> Terms | None:
    """None where the square is to be multiplied out: outside a stage's own decisions, where its use is not convex, and
    for integers with bounds, whose products are linear."""
    sheet, base = ev.sheet, base.merged()
    if sheet.curves is None or node.span in ev.multiplied_out or not len(base.row) or _suits_bits(ev, base.column):
        return None
    table.refuse(np.isinf(base.constant), f"`{node.span.text}` is infinite whatever is decided", node.span)
    entries, offset = sheet.entries(table, base, zero_if_absent=True), sheet.per_slot(table, base.constant, 0.0)
    columns = add_squares(sheet.builder, named("square", table, node.span), [entries], offset)
    sheet.curves.append(Curve(columns, node.span))
    return Terms.variables(columns[table.slots[1]])


def _suits_bits(ev: Evaluator, columns: Ints) -> bool:
    """Whether all are integers with bounds. An incoming state gets its bounds later."""
    system = ev.sheet.builder.build()
    is_declared = system.marking(*(family.columns for family in ev.sheet.shown))
    is_open = np.isinf(system.upper.highest() - system.lower.lowest())
    return bool((system.integer & ~(is_declared & is_open))[columns].all())


def norm(ev: Evaluator, items: tuple[Terms | Floats, Table, Ints], node: syntax.Call, table: Table) -> Terms | Floats:
    """`items` are the values, their table, and the row of `table` that each belongs to."""
    (values, inner, owner), sheet = items, ev.sheet
    terms = Terms.of(values).merged()
    if not len(terms.row):
        return np.sqrt(np.bincount(owner, terms.constant**2, table.size))
    if isinstance(sheet, SetSheet):
        inner.refuse(np.isinf(terms.constant), f"`{node.span.text}` is infinite on every path", node.span)
        return sheet.norm(table.size, owner, terms, node.span)
    if sheet.curves is None:
        hint = "`norm` of decisions belongs in a stage's own objective and constraints"
        raise ModelError(f"`{node.span.text}` is not linear, as it must be here", node.span, hint=hint)
    inner.refuse(np.isinf(terms.constant), f"`{node.span.text}` is infinite whatever is decided", node.span)
    slot, first = table.slots[1], inner.slots[0]
    entries, offset = sheet.entries(inner, terms, zero_if_absent=True), sheet.per_slot(inner, terms.constant, 0.0)
    columns = add_norms(sheet.builder, named("norm", table, node.span), slot[owner[first]], [entries], offset)
    sheet.curves.append(Curve(columns, node.span, is_norm=True))
    return Terms.variables(columns[slot])


def checked_curves(stages: Sequence[Stage]) -> tuple[tuple[Stage, ...], frozenset[Span]]:
    """The stages, and the places of the squares that cannot be cones. A norm that cannot be one is refused."""
    checked, spans = [], set[Span]()
    for stage in stages:
        if stage.curves:
            with np.errstate(all="ignore"):
                stage = with_rising_roots(stage)
                faulty = list(stage.curves) if stage.box else not_convex(stage)
            for curve in (curve for curve in faulty if curve.is_norm):
                raise _refusal(stage, curve)
            spans.update(curve.span for curve in faulty)
        checked.append(stage)
    return tuple(checked), frozenset(spans)


def _refusal(stage: Stage, curve: Curve) -> ModelError:
    text, notes = curve.span.text, [f"in stage {stage.number}"]
    if stage.box:
        message = f"`{text}` is not linear, as a stage with continuous random values must be"
        return ModelError(message, curve.span, notes=notes, hint="list the outcomes with a `scenario`, and no `within`")
    return ModelError(f"this use of `{text}` is not convex", curve.span, notes=notes, hint=CONVEX_USES)
