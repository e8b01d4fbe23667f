"""Lowers a stage's disjunctions, by the hull or by big-M.

Big-M: a case's row `a x <= b` becomes `a x <= b + M (1 - y)`, where `M` is the most by which `a x` can pass `b`.
Both forms need the same bounds: those that make every `M` finite.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...dsl.errors import counted
from ...dsl.members import Bools
from ..ir.disjunctions import Disjunctions
from ..ir.names import locate
from ..ir.stage import Stage
from ..ir.system import Builder, Constraints, System
from . import bounds
from .hull import hull
from .intervals import Envelope, Ranges

FORMS = ("hull", "bigm")


def needs(stage: Stage) -> tuple[Bools, Bools]:
    """The columns that need a lower bound, and those that need an upper one."""
    below, above = _needs_by_entry(stage.disjunctions.rows)
    columns = stage.disjunctions.rows.column
    return stage.system.marking(columns[below]), stage.system.marking(columns[above])


def _needs_by_entry(rows: Constraints) -> tuple[Bools, Bools]:
    has_lower, has_upper = np.isfinite(rows.lower.highest())[rows.row], np.isfinite(rows.upper.lowest())[rows.row]
    negative, positive = rows.value.lowest() < 0, rows.value.highest() > 0
    return (has_lower & positive) | (has_upper & negative), (has_upper & positive) | (has_lower & negative)


def require_bounds(stage: Stage, ranges: Ranges) -> None:
    rows = stage.disjunctions.rows
    below, above = _needs_by_entry(rows)
    faulty = (below & np.isinf(ranges.lower[rows.column])) | (above & np.isinf(ranges.upper[rows.column]))
    if faulty.any():
        owner = stage.disjunctions.owner[stage.disjunctions.case[rows.row[faulty.argmax()]]]
        block, _ = locate(stage.disjunctions.blocks, owner)
        is_piecewise = any(block.span == definition.span for definition in stage.definitions)
        what = f"this use of `{block.name}` is not convex, so it" if is_piecewise else "this disjunction"
        bounds.require(stage, ranges, *needs(stage), what, block.span)


def lower_disjunctions(stage: Stage, ranges: Ranges, form: str) -> Stage:
    if not len(stage.disjunctions):
        return stage
    system = (hull if form == "hull" else _big_m)(stage.system, stage.disjunctions, ranges)
    note = (
        f"{counted(len(stage.disjunctions), 'disjunction')} with {len(stage.disjunctions.owner)} cases, by "
        f"{'the Balas hull' if form == 'hull' else 'big-M'}: {system.width - stage.system.width} more columns, "
        f"{len(system.rows) - len(stage.system.rows)} more rows"
    )
    return replace(stage, system=system, disjunctions=Disjunctions()).noting(note)


def _big_m(system: System, disjunctions: Disjunctions, ranges: Ranges) -> System:
    builder, rows = Builder.extending(system), disjunctions.rows
    least, most = Envelope(rows).activity(ranges)
    chosen = disjunctions.indicator[disjunctions.case]
    for sign, side, reach in ((1.0, rows.upper, most), (-1.0, rows.lower, least)):
        tightest = (side * sign).lowest()
        if (mask := np.isfinite(tightest)).any():
            kept, room = rows.select(mask), sign * np.maximum(sign * reach[mask] - tightest[mask], 0.0)
            entries = [kept.entries, (np.arange(len(kept)), chosen[mask], room)]
            limit = {"upper" if sign > 0 else "lower": side[mask] + room}
            builder.add_rows(Constraints.of(kept.blocks, entries, **limit).tidy())
    return builder.build()
