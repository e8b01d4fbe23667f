"""Shrinks the big-Ms that a modeller wrote, as in `sent <= 1e6 * open`.

Before: `a x + M (n - u) <= b`, where `n` is integer and at most `u`. After: `M` is at most the excess, which is the
most by which `a x` can pass `b`. At `n = u` the row is unchanged, and at any other integer `n` it holds throughout the
ranges, as it did before. So the two have the same integer points within the ranges. Other signs are mirror images.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...dsl.members import Bools
from ..ir.system import Constraints, System
from ..ir.varied import Varied, lift
from .intervals import Envelope, Ranges


def with_small_big_ms(system: System, ranges: Ranges, big_ms: Bools) -> System:
    """`big_ms` marks entries of integer columns, in rows that have one side."""
    rows = system.rows
    sign = np.where(np.isfinite(rows.upper.lowest()), 1.0, -1.0)
    values = rows.value * sign[rows.row]
    rises, falls = values.highest() > 0, values.lowest() < 0
    ends = np.where(rises, system.upper.highest()[rows.column], system.lower.lowest()[rows.column])
    if not (big_ms := big_ms & (rises != falls) & (ends == ends.round()) & np.isfinite(ends)).any():
        return system
    row, ends = rows.row[big_ms], ends[big_ms]
    others = Constraints.of(rows.blocks, [(rows.row[~big_ms], rows.column[~big_ms], values[~big_ms])])
    sides = lift(np.where, sign > 0, rows.upper, -rows.lower)
    limits = sides - (values[big_ms] * ends).sum_by(row, len(rows))
    excess = np.maximum(Envelope(others).activity(ranges)[1] - limits.lowest(), 0.0)[row]
    shrunk = lift(np.clip, values[big_ms], -excess, excess)
    changed = np.bincount(row, lift(np.not_equal, shrunk, values[big_ms]).highest(), len(rows)) > 0
    if not changed.any():
        return system
    sides = (limits + (shrunk * ends).sum_by(row, len(rows))) * sign
    order = np.argsort(np.concatenate([np.flatnonzero(~big_ms), np.flatnonzero(big_ms)]))
    rows = replace(
        rows,
        value=Varied.join([rows.value[~big_ms], shrunk * sign[row]])[order],
        lower=lift(np.where, changed & (sign < 0), sides, rows.lower),
        upper=lift(np.where, changed & (sign > 0), sides, rows.upper),
    )
    return replace(system, rows=rows.tidy())
