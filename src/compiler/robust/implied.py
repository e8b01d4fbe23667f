"""Drops the bounds of states that a row and other bounds imply on every path. Each would cost a row for every slope.

A forward sweep rests a bound on those of earlier states. A backward one rests it on those of later states that the
first sweep kept. Both may use the bounds of other decisions, which all stay, so no bound rests on itself.
"""

from __future__ import annotations

import numpy as np

from ...dsl.members import Bools, Floats
from ..ir.arrays import sum_by
from .form import Form, StageForm


def needed_bounds(form: Form) -> tuple[Floats, Floats]:
    """The lower and upper bounds of all decisions over a polytope, infinite where a continuous state's is implied."""
    declared = np.hstack([np.array([own.lower.base, own.upper.base]) for own in form.stages])
    kept, loose = declared.copy(), form.is_state & ~form.integer & (declared[0] < declared[1])
    if (loose & np.isfinite(declared).any(0)).any():
        for position, own in enumerate(form.stages):
            _drop(kept, declared, own, loose & (form.decided == position))
        known = kept.copy()
        for position, own in enumerate(form.stages):
            _drop(kept, known, own, loose & (form.decided < position))
    return kept[0], kept[1]


def _drop(kept: Floats, known: Floats, own: StageForm, targets: Bools) -> None:
    """Use the stage's rows that hold one of the targets, and no random value."""
    row, column, coordinate, varied = own.rows
    value, height = varied.base, len(own.row_lower)
    is_target = np.append(targets, False)[column]
    usable = np.bincount(row[is_target], minlength=height) == 1
    usable[row[coordinate >= 0]] = False
    others, mine = usable[row] & ~is_target & (value != 0), usable[row] & is_target & (value != 0)
    ends = np.sort(known[:, column[others]] * value[others], axis=0)
    least, most = (sum_by(row[others], end, height) for end in ends)
    room = np.array([own.row_lower.base - most, own.row_upper.base - least])
    low, high = np.sort(room[:, row[mine]] / value[mine], axis=0)
    states = column[mine]
    kept[0, states[low >= kept[0, states]]] = -np.inf
    kept[1, states[high <= kept[1, states]]] = np.inf
