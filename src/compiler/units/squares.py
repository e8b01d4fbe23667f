"""The sizes of the columns behind squares and norms, which follow from those of what is squared."""

from __future__ import annotations

import numpy as np

from ...dsl.members import Floats
from ...solvers.squares import ONE
from ..ir.arrays import max_by
from ..ir.system import System

_NESTING = 3
"""Squares of squares get their sizes down to this depth."""


def through_squares(system: System, sizes: Floats) -> Floats:
    """The columns' `sizes`, with those of the roots, squares and norms filled in as powers of two. NaN counts as 1.

    A root is as large as its largest term. A norm shares one size with all its parts.
    """
    squares, rows = system.squares, system.rows
    if not squares:
        return sizes
    sizes, is_root, is_plain = sizes.copy(), system.marking(squares.root), squares.scale == ONE
    in_equation, at_root = (rows.upper.highest() < np.inf)[rows.row], is_root[rows.column]
    terms, values = in_equation & ~at_root, np.maximum(rows.value.highest(), -rows.value.lowest())
    for _ in range(_NESTING):
        amounts = values[terms] * np.nan_to_num(sizes[rows.column[terms]], nan=1.0)
        by_row = max_by(rows.row[terms], amounts, len(rows))
        own = max_by(rows.column[in_equation & at_root], by_row[rows.row[in_equation & at_root]], system.width)
        roots = own[squares.root]
        roots[~is_plain] = max_by(squares.scale[~is_plain], roots[~is_plain], system.width)[squares.scale[~is_plain]]
        roots = np.exp2(np.log2(np.where(roots > 0, roots, 1.0)).round())
        sizes[squares.root], sizes[squares.square] = roots, np.where(is_plain, roots**2, roots)
        sizes[squares.scale[~is_plain]] = roots[~is_plain]
    return sizes
