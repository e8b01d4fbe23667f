"""Turns the `abs`, `max`, `norm` and `ellipsoid` of an uncertainty set into rows and cones.

A maximum becomes an extra variable that is at least each piece. That is exact if raising it helps no other row, which
is also what keeps the set convex. If few rows result, the extra variables are eliminated (Fourier and Motzkin), and
the set is a plain polytope that every method takes.
"""

from __future__ import annotations

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError, Span
from ...dsl.members import Floats, plain
from ..ir.lifting import Lifting
from ..ir.names import Block
from ..ir.rounding import cleaned
from ..ir.stage import Maximum
from ..ir.system import Constraints
from .ambiguity import ellipsoid_parts
from .constraints import RowWalker
from .expressions import Evaluator
from .set_sheet import Norms, SetSheet
from .table import Table

_MOST_NEW_ROWS = 256
"""Elimination doubles a row for each `abs` in it, so this allows a sum of eight."""


class SetWalker(RowWalker):
    """Collects the ellipsoids over a path of `size` values, and adds the other constraints as rows."""

    def __init__(self, ev: Evaluator, size: int) -> None:
        super().__init__(None, None, ev.scope.maps[0])
        self._size = size
        self.ellipsoids: list[Lifting] = []

    def constrain(self, ev: Evaluator, node: syntax.Constraint, table: Table) -> None:
        sides = node.body.operands if isinstance(node.body, syntax.Compare) else (node.body,)
        call = next((s for s in sides if isinstance(s, syntax.Call) and s.function == "ellipsoid"), None)
        if call is None:
            super().constrain(ev, node, table)
            return
        operators = node.body.operators if isinstance(node.body, syntax.Compare) else ()
        if operators != (("<=",) if call is sides[0] else (">=",)):
            raise ModelError("write this as `ellipsoid(...) <= radius`, so that the set is convex", node.span)
        limit = sides[-1] if call is sides[0] else sides[0]
        for row, radius in enumerate(ev.numbers(limit, table).tolist()):
            if radius < 0:
                raise table.error(f"the radius is {plain(radius)}, but cannot be negative", limit.span, row)
            if radius < np.inf:
                vector, matrix = ellipsoid_parts(ev, call, table.take(np.array([row])), self._size)
                self._add_ball(ev, np.linalg.solve(np.linalg.cholesky(matrix), vector), radius**0.5, node.span)

    def _add_ball(self, ev: Evaluator, vector: Floats, length: float, span: Span) -> None:
        """Keep a vector within a length. Each entry is its coefficients on the path, and then its constant."""
        if length == 0:
            row, column = np.nonzero(vector[:, :-1])
            block, entries = Block("ellipsoid", len(vector), (), span), [(row, column, vector[row, column])]
            ev.sheet.add_rows(Constraints.of(block, entries, -vector[:, -1], -vector[:, -1]))
            return
        rows = np.vstack([np.append(np.zeros(self._size), length), vector])
        cone = np.zeros(len(rows), np.intp)
        self.ellipsoids.append(Lifting(rows[:, -1], rows[:, :-1], np.zeros((len(rows), 0)), cone, cone - 1))


def split_set(sheet: SetSheet, size: int, ellipsoids: list[Lifting]) -> tuple[Constraints, Lifting | None]:
    """The plain rows on a path of `size` values, which are the sheet's first columns, and the rest of the set."""
    system, parts = sheet.builder.build(), list(ellipsoids)
    is_lifted = system.rows.touching(np.arange(system.width) >= size)
    limits = system.rows.select(~is_lifted)
    if system.width > size:
        lifting = _lifted(sheet, size)
        if (rows := _eliminated(lifting)) is None:
            parts.append(lifting)
        else:
            row, column = np.nonzero(rows[:, 1:])
            block = Block("piece", len(rows))
            limits = Constraints.join(
                [limits, Constraints.of(block, [(row, column, rows[row, column + 1])], -rows[:, 0])]
            )
    return limits, Lifting.join(parts, size) if parts else None


def _lifted(sheet: SetSheet, size: int) -> Lifting:
    """The rows that hold extra variables. A use of one that is not convex is refused at its place."""
    system = sheet.builder.build()
    defines, spans = np.full(len(system.rows), -1), {}
    for definition in sheet.definitions:
        if not isinstance(definition, Maximum):
            hint = "it may hold `abs`, `max`, `min`, `norm` and `ellipsoid`; write a sum of squares as a `norm`"
            raise ModelError(f"an uncertainty set cannot hold `{definition.span.text}`", definition.span, hint=hint)
        defines[definition.rows] = definition.columns[definition.owner] - size
        spans.update(dict.fromkeys((definition.columns - size).tolist(), definition.span))
    rows = system.rows.at(0)
    matrix = rows.dense(system.width)
    matrix, offset = np.vstack([matrix, -matrix]), np.concatenate([-rows.lower, rows.upper])
    kept = np.isfinite(offset) & matrix[:, size:].any(1)
    matrix, defines = matrix[kept], np.tile(defines, 2)[kept]
    lifting = Lifting(offset[kept], matrix[:, :size], matrix[:, size:], np.full(len(matrix), -1), defines)
    for norms in sheet.norms:
        lifting = _with_norms(lifting, norms)
        spans.update(dict.fromkeys((norms.columns - size).tolist(), norms.span))
    _require_convex(lifting, spans)
    return lifting


def _with_norms(lifting: Lifting, norms: Norms) -> Lifting:
    """Add a cone for each norm. One that must be 0 leaves its cone no interior, so its largest entry stands for it."""
    size, terms = lifting.on_path.shape[1], norms.entries
    entries = np.zeros((len(terms.constant), 1 + size + lifting.extras))
    entries[:, 0], entries[terms.row, 1 + terms.column] = terms.constant, terms.coefficient
    is_zero = (lifting.offset == 0) & ~lifting.on_path.any(1) & (np.count_nonzero(lifting.on_extra, axis=1) == 1)
    is_zero &= lifting.cone < 0
    parts, cone = [lifting], int(lifting.cone.max(initial=-1))
    for k, extra in enumerate((norms.columns - size).tolist()):
        head, tail = np.zeros(entries.shape[1]), entries[norms.owner == k]
        head[1 + size + extra] = 1.0
        if (lifting.on_extra[is_zero, extra] < 0).any():
            rows, own = np.vstack([head, head + tail, head - tail]), -1
        else:
            rows, own = np.vstack([head, tail]), cone + 1 + k
        marks = np.full(len(rows), own), np.full(len(rows), extra)
        parts.append(Lifting(rows[:, 0], rows[:, 1 : 1 + size], rows[:, 1 + size :], *marks))
    return Lifting(*map(np.concatenate, zip(*parts)))


def _require_convex(lifting: Lifting, spans: dict[int, Span]) -> None:
    helps = (lifting.on_extra > 0) & (lifting.defines[:, None] != np.arange(lifting.extras))
    for rows in lifting.cones():
        helps[rows[1:]] = lifting.on_extra[rows[1:]] != 0
    if helps.any():
        span = spans[int(helps.any(0).argmax())]
        hint = "`abs`, `max` and `norm` may only be limited from above, and `min` from below"
        raise ModelError(f"this use of `{span.text}` is not convex, but an uncertainty set must be", span, hint=hint)


def _eliminated(lifting: Lifting) -> Floats | None:
    """Rows `r` for which the set is `r @ (1, path) >= 0`; None if there is a cone, or they are too many."""
    if lifting.is_conic:
        return None
    rows = np.column_stack([lifting.offset, lifting.on_path, lifting.on_extra])
    for _ in range(lifting.extras):
        rows, last = rows[:, :-1], rows[:, -1]
        pieces, uses = rows[last > 0] / last[last > 0, None], rows[last < 0] / -last[last < 0, None]
        if (last == 0).sum() + len(pieces) * len(uses) > len(lifting.offset) + _MOST_NEW_ROWS:
            return None
        sums = cleaned(pieces[:, None] + uses, np.abs(pieces[:, None]) + np.abs(uses))
        rows = np.vstack([rows[last == 0], sums.reshape(-1, rows.shape[1])])
    return rows
