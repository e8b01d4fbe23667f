"""Recognises the outcomes that a policy was trained on, in a stage that was grounded again on other data."""

from __future__ import annotations

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.limits import Plan
from ..ir.stage import Stage
from ..ir.system import Constraints
from ..ir.varied import Varied, finite_part, lift


def state_labels(stage: Stage) -> tuple[str, ...]:
    return tuple(family.block.label(k) for family in stage.passed for k in range(family.block.size))


def indices_of(stage: Stage) -> tuple[str, ...]:
    return tuple(repr(stage.indices(outcome)) for outcome in range(stage.outcomes))


def remembered_by(stage: Stage) -> list[str]:
    """For each outcome, the scenario indices that decide the next node."""
    return [repr([own[name] for name in stage.remembered]) for own in map(stage.indices, range(stage.outcomes))]


def marks_of(stage: Stage) -> Floats:
    """For each outcome, a checksum of the stage's numbers. Entries that are 0 and rows that are free add nothing."""
    system = stage.system
    weights = 1 + np.random.default_rng(0).random((system.width, 4))
    own = (system.cost, finite_part(system.lower), finite_part(system.upper))
    parts = [part * weights[:, k] for k, part in enumerate(own, 1)]
    for rows in (system.rows, stage.disjunctions.rows, *(limit.rows for limit in stage.limits)):
        parts.append(_row_marks(rows, weights[:, 0]))
    total = Varied.join(parts)
    return total.sum_by(np.zeros(len(total), np.intp), 1).across(np.arange(stage.outcomes))[:, 0]


def _row_marks(rows: Constraints, weights: Floats) -> Varied:
    def mark(left: Floats, lower: Floats, upper: Floats) -> Floats:
        sides = (np.where(np.isfinite(side), np.arcsinh(side) + k, 0.0) for k, side in enumerate((lower, upper), 2))
        return np.asarray(np.sqrt(2 + np.abs(np.arcsinh(left) + 0.5)) * sum(sides))

    return lift(mark, (rows.value * weights[rows.column]).sum_by(rows.row, len(rows)), rows.lower, rows.upper)


def trained_outcomes(stage: Stage, plan: Plan) -> Ints:
    """For each outcome, the trained one with the same numbers, or -1. Among several, its indices decide."""
    found, by_indices = [], {key: outcome for outcome, key in enumerate(plan.indices)}
    for mark, key in zip(marks_of(stage), indices_of(stage)):
        misfit = np.abs(plan.marks - mark)
        own = by_indices.get(key)
        best = own if own is not None and misfit[own] <= misfit.min() + 1e-14 * abs(mark) else int(misfit.argmin())
        found.append(best if misfit[best] <= 1e-12 * abs(mark) else -1)
    return np.array(found, np.intp)
