"""Interval propagation: bounds that hold at every feasible point of a stage, in every outcome."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dsl.members import Bools, Floats, Ints, distinct
from ..ir.arrays import interval_product, joined, max_by, min_by, sum_by
from ..ir.disjunctions import Disjunctions
from ..ir.stage import Definition, Maximum, Product, Stage
from ..ir.system import Constraints, System

_ROUNDS = 30
_CROSSING = 1e-6
"""Bounds that cross by less than this share may do so by rounding, and solvers would accept a point between them."""
_HUGE = 1e13
"""A derived bound beyond this many units is dropped: beside it, a float keeps only three digits of one unit."""


class Ranges(NamedTuple):
    lower: Floats
    upper: Floats

    @staticmethod
    def declared(system: System) -> Ranges:
        return Ranges(system.lower.lowest(), system.upper.highest())

    def of(self, columns: Ints) -> tuple[Floats, Floats]:
        return self.lower[columns], self.upper[columns]

    def finite(self) -> Bools:
        return np.asarray(np.isfinite(self.lower) & np.isfinite(self.upper))

    def narrowed(self, columns: Ints, lower: Floats, upper: Floats, unit: Floats | float = 1.0) -> Ranges:
        """Intersect with more bounds; a column may have several."""
        lower, upper = max_by(columns, lower, len(self.lower)), min_by(columns, upper, len(self.lower))
        lower, upper = np.where(lower < -_HUGE * unit, -np.inf, lower), np.where(upper > _HUGE * unit, np.inf, upper)
        return Ranges(np.fmax(self.lower, lower), np.fmin(self.upper, upper))

    def rounded(self, integer: Bools) -> Ranges:
        lower, upper = np.ceil(self.lower - 1e-6) + 0.0, np.floor(self.upper + 1e-6)
        return Ranges(np.where(integer, lower, self.lower), np.where(integer, upper, self.upper))


def unit_of(system: System) -> float:
    """The power of ten below the middle one of the system's sides and continuous bounds; 1 if it has none."""
    bounds = (part.base[~system.integer] for part in (system.lower, system.upper))
    sizes = np.abs(np.concatenate([system.rows.lower.base, system.rows.upper.base, *bounds]))
    sizes = np.sort(sizes[(sizes > 0) & (sizes < _HUGE)])
    return float(10 ** np.floor(np.log10(sizes[(len(sizes) - 1) // 2]))) if len(sizes) else 1.0


class Envelope:
    """Rows that every outcome's rows imply: each number is an interval."""

    def __init__(self, rows: Constraints) -> None:
        self.row, self.column, self.size = rows.row, rows.column, len(rows)
        self.values, self.lower, self.upper = rows.value.extremes(), rows.lower.lowest(), rows.upper.highest()

    def activity(self, ranges: Ranges) -> tuple[Floats, Floats]:
        low, high = interval_product(self.values, ranges.of(self.column))
        return sum_by(self.row, low, self.size), sum_by(self.row, high, self.size)

    def rest(self, ranges: Ranges) -> tuple[Floats, Floats]:
        """For each entry, the least and the most that the other terms of its row can add up to."""
        low, high = interval_product(self.values, ranges.of(self.column))
        return self._others(low, -np.inf), self._others(high, np.inf)

    def implied(self, ranges: Ranges) -> tuple[Floats, Floats]:
        """For each entry, the bounds that its row puts on its column."""
        low, high = self.rest(ranges)
        most, least = self.upper[self.row] - low, self.lower[self.row] - high
        signed = self.values[0] * self.values[1] > 0
        inverse = [1 / np.where(signed, value, 1.0) for value in self.values]
        lower, upper = interval_product((inverse[0], inverse[1]), (least, most))
        return np.where(signed, lower, -np.inf), np.where(signed, upper, np.inf)

    def _others(self, terms: Floats, infinity: float) -> Floats:
        """For each entry, the sum over the rest of its row.

        Taking a term off its row's total loses the digits of much smaller ones. So the terms that are within a
        factor of 1,000 of the row's largest, which costs three digits at most, are added up apart from the others.
        """
        infinite = np.isinf(terms)
        finite = np.where(infinite, 0.0, terms)
        large = np.where(1e3 * np.abs(finite) > max_by(self.row, np.abs(finite), self.size)[self.row], finite, 0.0)
        rest = sum_by(self.row, large, self.size)[self.row] - large
        rest += sum_by(self.row, finite - large, self.size)[self.row] - (finite - large)
        return np.where(np.bincount(self.row, infinite, self.size)[self.row] > infinite, infinity, rest)


def propagate(
    system: System,
    definitions: tuple[Definition, ...],
    disjunctions: Disjunctions,
    ranges: Ranges | None = None,
    through_cases: bool = False,
) -> Ranges:
    """If the bounds cross, nothing is feasible; every range is then a point, since any bound is valid.

    The rows of the cases are read only while one of their columns lacks a bound, unless `through_cases`.
    """
    unit = unit_of(system)
    coarse, fine = np.where(system.integer, 1.0, max(unit, 1.0)), min(unit, 1.0)
    rows, cases = Envelope(system.rows), Envelope(disjunctions.rows)
    ranges = ranges or Ranges.declared(system)
    for _ in range(_ROUNDS + len(definitions)):
        before = ranges
        ranges = ranges.narrowed(rows.column, *rows.implied(ranges), coarse)
        for definition in definitions:
            ranges = ranges.narrowed(definition.columns, *_defined(definition, system, ranges), coarse)
        if len(disjunctions) and (through_cases or not ranges.finite()[cases.column].all()):
            ranges = ranges.narrowed(*_over_all_cases(disjunctions, cases, ranges), coarse)
        ranges = ranges.rounded(system.integer)
        crossed = ranges.lower > ranges.upper
        lower, upper = ranges.lower[crossed], ranges.upper[crossed]
        if (lower - upper > _CROSSING * (coarse[crossed] + np.abs(upper))).any():
            point = np.clip(0.0, *Ranges.declared(system))
            return Ranges(point, point)
        ranges = Ranges(np.minimum(*ranges), np.maximum(*ranges))
        if not any(_moved(old, new, fine) for old, new in zip(before, ranges)):
            break
    return ranges


def _moved(old: Floats, new: Floats, unit: float) -> bool:
    """Whether some bound changed in its first three digits; less is not worth another round."""
    changed = old != new
    return bool((np.abs(old[changed] - new[changed]) > 1e-3 * (unit + np.abs(new[changed]))).any())


def _defined(definition: Definition, system: System, ranges: Ranges) -> tuple[Floats, Floats]:
    if isinstance(definition, Product):
        return interval_product(ranges.of(definition.left), ranges.of(definition.right))
    return _largest(definition, system, ranges)


def _largest(maximum: Maximum, system: System, ranges: Ranges) -> tuple[Floats, Floats]:
    """A maximum is at most its largest piece can be. Where an outcome lacks it, it is zero."""
    mask = np.zeros(len(system.rows), bool)
    mask[maximum.rows] = True
    rows, others = system.rows.select(mask), Ranges(ranges.lower.copy(), ranges.upper.copy())
    others.lower[maximum.columns] = others.upper[maximum.columns] = 0.0
    constant = rows.lower.highest()
    pieces = np.where(np.isfinite(constant), constant, 0.0) - Envelope(rows).activity(others)[0]
    upper = max_by(maximum.owner, np.where(np.isfinite(constant), pieces, -np.inf), len(maximum.columns))
    lacking = system.upper.lowest()[maximum.columns] == 0
    return np.full(len(upper), -np.inf), np.where(lacking, np.maximum(upper, 0.0), upper)


def _over_all_cases(disjunctions: Disjunctions, cases: Envelope, ranges: Ranges) -> tuple[Ints, Floats, Floats]:
    """A bound holds in a disjunction if each of its cases implies it, and so in the case around it."""
    case, column, (lower, upper) = disjunctions.case[cases.row], cases.column, cases.implied(ranges)
    depth, counts = disjunctions.depth(), np.bincount(disjunctions.owner, minlength=len(disjunctions))
    for level in range(depth.max(), -1, -1):
        first, slot = distinct([case, column], len(case))
        case, column, lower, upper = (
            case[first],
            column[first],
            max_by(slot, lower, len(first)),
            min_by(slot, upper, len(first)),
        )
        here = depth[disjunctions.owner[case]] == level
        owner = disjunctions.owner[case[here]]
        first, slot = distinct([owner, column[here]], len(owner))
        everywhere = np.bincount(slot, minlength=len(first)) == counts[owner[first]]
        low, high = min_by(slot, lower[here], len(first)), max_by(slot, upper[here], len(first))
        case = joined([case[~here], disjunctions.parent[owner[first]][everywhere]])
        column = joined([column[~here], column[here][first][everywhere]])
        lower, upper = np.concatenate([lower[~here], low[everywhere]]), np.concatenate([upper[~here], high[everywhere]])
    return column, lower, upper


def rows_on_changes(stage: Stage) -> tuple[Constraints, Bools]:
    """The rows that hold only differences `x - prev(x)`, over the positions of `stage.decided`, and their mask."""
    rows, paired = stage.system.rows, np.flatnonzero(stage.before >= 0)
    position, sign = np.full(stage.system.width, -1), np.zeros(stage.system.width)
    position[stage.decided[paired]] = position[stage.before[paired]] = paired
    sign[stage.decided[paired]], sign[stage.before[paired]] = 1.0, -1.0
    mask = ~rows.touching(position < 0)
    mask[rows.row[rows.value.where]] = False
    inside = mask[rows.row]
    first, slot = distinct([rows.row[inside], position[rows.column[inside]]], int(inside.sum()))
    mask[rows.row[inside][first][sum_by(slot, rows.value.base[inside], len(first)) != 0]] = False
    kept = rows.select(mask)
    new = sign[kept.column] > 0
    entries = (kept.row[new], position[kept.column[new]], kept.value[new])
    return Constraints.of(kept.blocks, [entries], kept.lower, kept.upper), mask


def by_changes(stage: Stage, ranges: Ranges) -> Ranges:
    """Bound each state by how far it can move: this finds the bits that a budget never lets turn on."""
    paired = np.flatnonzero(stage.before >= 0)
    new, old = stage.decided, np.where(stage.before >= 0, stage.before, stage.decided)
    rows = Envelope(rows_on_changes(stage)[0])
    change = Ranges(ranges.lower[new] - ranges.upper[old], ranges.upper[new] - ranges.lower[old])
    for _ in range(3):
        change = change.narrowed(rows.column, *rows.implied(change))
        change = change.rounded(stage.system.integer[new] & stage.system.integer[old])
    if (change.lower > change.upper).any():
        return ranges
    lower, upper = ranges.lower[old] + change.lower, ranges.upper[old] + change.upper
    narrowed = ranges.narrowed(new[paired], lower[paired], upper[paired])
    return ranges if (narrowed.lower > narrowed.upper).any() else narrowed
