"""Finds the bounds and big-Ms that are far larger than the numbers around them, such as 1e9 for "no limit".

The test has no units. It only decides where tighter bounds are worth seeking, so no answer rests on it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dsl.members import Bools, Floats
from ..ir.arrays import joined, min_by
from ..ir.stage import Maximum, Product, Stage
from ..ir.system import Constraints
from ..ir.varied import Varied, finite_part
from .intervals import Ranges

LOOSE = 1e3
"""Solvers take an integer that is off by 1e-6 as exact. Times this ratio, that shows in an answer's fourth digit."""
_REACH = 3
"""How many rows away a column may find the number that it is measured against. Each row costs a pass."""


class Loose(NamedTuple):
    """The columns whose finite lower or upper bound is loose, and the entries of the stage's rows that are big-Ms."""

    below: Bools
    above: Bools
    big_ms: Bools


def find_loose(stage: Stage, ranges: Ranges) -> Loose:
    usual = _usual_sizes(stage, ranges)
    below, above = (np.isfinite(reach) & (reach > LOOSE * usual) for reach in (-ranges.lower, ranges.upper))
    return Loose(below, above, _big_ms(stage, usual))


def _sizes(values: Varied) -> Floats:
    """The largest finite size of each number in any outcome."""
    ends = values.extremes()
    if values.varies and not np.isfinite(values.table).all():
        ends = finite_part(values).extremes()
    return np.asarray(np.maximum(*(np.where(np.isfinite(end), np.abs(end), 0.0) for end in ends)))


def _positive(sizes: Floats) -> Floats:
    """Infinity in the place of 0, which says nothing about size."""
    return np.where(sizes > 0, sizes, np.inf)


def _usual_sizes(stage: Stage, ranges: Ranges) -> Floats:
    """For each column, the least size that its bounds or rows speak of: a row's side, or without one, its terms."""
    rows, width = stage.system.rows, stage.system.width
    rows = Constraints.join([rows, stage.disjunctions.rows]) if len(stage.disjunctions) else rows
    values, sides = _sizes(rows.value), np.minimum(_positive(_sizes(rows.lower)), _positive(_sizes(rows.upper)))
    row, column, values = rows.row[values > 0], rows.column[values > 0], values[values > 0]
    usual = np.minimum(_positive(np.abs(ranges.lower)), _positive(np.abs(ranges.upper)))
    for _ in range(_REACH):
        numbers = np.where(np.isfinite(sides), sides, min_by(row, values * usual[column], len(rows)))
        usual = np.minimum(usual, min_by(column, numbers[row] / values, width))
        for product in (definition for definition in stage.definitions if isinstance(definition, Product)):
            for factor in (product.left, product.right):
                usual = np.minimum(usual, min_by(factor, usual[product.columns], width))
        usual = np.where(stage.system.integer, np.maximum(usual, 1.0), usual)
    return usual


def _big_ms(stage: Stage, usual: Floats) -> Bools:
    """The entries of integer columns that dwarf another term of an inequality that the modeller wrote."""
    rows, is_integer = stage.system.rows, stage.system.integer[stage.system.rows.column]
    if not is_integer.any():
        return is_integer
    values, eligible = _sizes(rows.value), np.isfinite(rows.lower.highest()) != np.isfinite(rows.upper.lowest())
    eligible[joined([definition.rows for definition in stage.definitions if isinstance(definition, Maximum)])] = False
    smallest = min_by(rows.row, _positive(values) * usual[rows.column], len(rows))
    return np.asarray(is_integer & eligible[rows.row] & (values > LOOSE * smallest[rows.row]))
