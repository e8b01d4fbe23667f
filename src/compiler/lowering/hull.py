"""Balas's extended formulation of disjunctions.

Before: exactly one case c of each disjunction is chosen, `y_c = 1`, and then `A_c x <= b_c`.
After: `x` is the sum of one copy `v_c` a case, with `A_c v_c <= b_c y_c` and `L y_c <= v_c <= U y_c`. The cases that
do not mention a column share the rest of it. A nested disjunction splits its parent's copy in the same way.
The two are equal if `A_c x` is bounded above by the bounds `L` and `U`; otherwise the second is a relaxation.
"""

from __future__ import annotations

import numpy as np

from ...dsl.members import Bools, Floats, Ints, Members, distinct
from ..ir.arrays import joined
from ..ir.disjunctions import Disjunctions
from ..ir.names import Block
from ..ir.system import Builder, Constraints, Entries, System
from ..ir.varied import Varied, finite_part, lift
from .intervals import Ranges


def hull(system: System, disjunctions: Disjunctions, ranges: Ranges) -> System:
    builder, rows = Builder.extending(system), disjunctions.rows
    case, column = _uses(disjunctions)
    lower, upper = ranges.of(column)
    copies = builder.add_columns(Block("copy", len(case)), np.minimum(lower, 0.0), np.maximum(upper, 0.0))
    chosen = disjunctions.indicator[case]
    for bound, limits in ((lower, (0.0, np.inf)), (upper, (-np.inf, 0.0))):
        needed = np.isfinite(bound) & (bound != 0)
        terms = [(copies[needed], np.ones(needed.sum())), (chosen[needed], -bound[needed])]
        builder.add_rows(Constraints.alike(Block("copy_bound", int(needed.sum())), terms, *limits))
    uses = Members([case, column])
    _add_sums(builder, disjunctions, uses, copies, ranges)
    copied = copies[uses.find([disjunctions.case[rows.row], rows.column])]
    inside = Constraints(rows.row, copied, rows.value, rows.lower, rows.upper, rows.blocks)
    builder.add_rows(homogeneous(inside, disjunctions.indicator[disjunctions.case]))
    return builder.build()


def _uses(disjunctions: Disjunctions) -> tuple[Ints, Ints]:
    """The distinct pairs of a case and a column that it, or a case inside it, mentions."""
    cases, columns = [disjunctions.case[disjunctions.rows.row]], [disjunctions.rows.column]
    while (nested := (above := disjunctions.parent[disjunctions.owner[cases[-1]]]) >= 0).any():
        cases.append(above[nested])
        columns.append(columns[-1][nested])
    case, column = joined(cases), joined(columns)
    first, _ = distinct([case, column], len(case))
    return case[first], column[first]


def _add_sums(builder: Builder, disjunctions: Disjunctions, uses: Members, copies: Ints, ranges: Ranges) -> None:
    """What the copies leave of a column lies within its bounds, scaled by the indicators of the other cases."""
    case, column = uses.columns
    owner = disjunctions.owner[case]
    first, group = distinct([owner, column], len(case))
    owner, column = owner[first], column[first]
    parent, count = disjunctions.parent[owner], len(first)
    nested = parent >= 0
    whole = column.copy()
    whole[nested] = copies[uses.find([parent[nested], column[nested]])]
    rest: list[Entries] = [(np.arange(count), whole, 1.0), (group, copies, -1.0)]
    complete = (
        np.bincount(group, minlength=count) == np.bincount(disjunctions.owner, minlength=len(disjunctions))[owner]
    )
    builder.add_rows(Constraints.of(Block("copies", count), rest, 0.0, 0.0).select(complete))
    if complete.all():
        return
    for bounds, is_lower in zip(ranges.of(column), (True, False)):
        needed, bound = np.isfinite(bounds) & ~complete, np.where(np.isfinite(bounds), bounds, 0.0)
        scaled: list[Entries] = [
            (group, disjunctions.indicator[case], bound[group]),
            (np.flatnonzero(nested), disjunctions.indicator[parent[nested]], -bound[nested]),
        ]
        side = np.where(nested, 0.0, bound)
        limits: tuple[Floats | float, Floats | float] = (side, np.inf) if is_lower else (-np.inf, side)
        builder.add_rows(Constraints.of(Block("rest", count), rest + scaled, *limits).select(needed).tidy())


def sides(rows: Constraints) -> tuple[Bools, Bools, Bools]:
    """Which rows are equations in every outcome that has them, and of the others, which have each side."""
    absent_or_equal = lift(lambda low, high: (low == high) | (np.isinf(low) & np.isinf(high)), rows.lower, rows.upper)
    has_lower, has_upper = np.isfinite(rows.lower.highest()), np.isfinite(rows.upper.lowest())
    equation = (absent_or_equal.lowest() > 0) & has_lower
    return equation, has_lower & ~equation, has_upper & ~equation


def add_multiple(builder: Builder, system: System, scale: int, names: tuple[Block, ...] | None = None) -> Ints:
    """Add continuous columns that lie in the column `scale` times the system's feasible set."""
    lower = lift(lambda v: np.where(v >= 0, 0.0, -np.inf), system.lower.lowest())
    upper = lift(lambda v: np.where(v <= 0, 0.0, np.inf), system.upper.highest())
    columns = builder.add_columns(names or system.blocks, lower, upper)
    low = lift(lambda v, held: np.where(v == held, -np.inf, v), system.lower, lower)
    high = lift(lambda v, held: np.where(v == held, np.inf, v), system.upper, upper)
    rows = Constraints.join([system.rows.on(columns), Constraints.from_bounds("bound", columns, low, high)])
    builder.add_rows(homogeneous(rows, np.full(len(rows), scale)))
    builder.squares.append(system.squares.on(columns, scale))
    return columns


def homogeneous(rows: Constraints, scales: Ints) -> Constraints:
    """`lower * s <= A x <= upper * s`, where each row's `s` is the column `scales[row]`."""
    parts = [Constraints.join([])]
    for mask, side, (has_lower, has_upper) in zip(
        sides(rows), (rows.lower, rows.lower, rows.upper), ((True, True), (True, False), (False, True))
    ):
        if mask.any():
            kept, bound = rows.select(mask), side[mask]
            room = lift(lambda v: np.where(np.isfinite(v), 0.0, np.inf), bound)
            free = Varied(np.full(len(kept), np.inf))
            entries = [kept.entries, (np.arange(len(kept)), scales[mask], -finite_part(bound))]
            parts.append(
                Constraints.of(kept.blocks, entries, -(room if has_lower else free), room if has_upper else free)
            )
    return Constraints.join(parts).tidy()
