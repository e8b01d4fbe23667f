"""Interval propagation: bounds that hold at every feasible point of a stage, in every outcome."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dsl.members import Bools, Floats, Ints, distinct
from ..arrays import interval_product, joined, max_by, min_by, sum_by
from ..problem import Definition, Disjunctions, Maximum, Product, Stage
from ..system import Constraints, System

_ROUNDS = 30
_HUGE = 1e13
"""A derived bound beyond this is of no use to a solver, and is dropped."""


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

    def narrowed(self, columns: Ints, lower: Floats, upper: Floats) -> Ranges:
        """Intersect with more bounds; a column may have several."""
        width = len(self.lower)
        lower, upper = np.where(lower < -_HUGE, -np.inf, lower), np.where(upper > _HUGE, np.inf, upper)
        return Ranges(
            np.fmax(self.lower, max_by(columns, lower, width)), np.fmin(self.upper, min_by(columns, upper, width))
        )

    def rounded(self, integer: Bools) -> Ranges:
        lower, upper = np.ceil(self.lower - 1e-6) + 0.0, np.floor(self.upper + 1e-6)
        return Ranges(np.where(integer, lower, self.lower), np.where(integer, upper, self.upper))


class Envelope:
    """Rows that every outcome's rows imply: each number is an interval."""

    def __init__(self, rows: Constraints) -> None:
        self.row, self.column, self.size = rows.row, rows.column, len(rows)
        self.values, self.lower, self.upper = rows.value.extremes(), rows.lower.lowest(), rows.upper.highest()

    def activity(self, ranges: Ranges) -> tuple[Floats, Floats]:
        low, high = interval_product(self.values, ranges.of(self.column))
        return sum_by(self.row, low, self.size), sum_by(self.row, high, self.size)

    def implied(self, ranges: Ranges) -> tuple[Floats, Floats]:
        """For each entry, the bounds that its row puts on its column."""
        low, high = interval_product(self.values, ranges.of(self.column))
        most, least = (
            self.upper[self.row] - self._others(low, -np.inf),
            self.lower[self.row] - self._others(high, np.inf),
        )
        signed = self.values[0] * self.values[1] > 0
        inverse = [1 / np.where(signed, value, 1.0) for value in self.values]
        lower, upper = interval_product((inverse[0], inverse[1]), (least, most))
        return np.where(signed, lower, -np.inf), np.where(signed, upper, np.inf)

    def _others(self, terms: Floats, infinity: float) -> Floats:
        """For each entry, the sum over the rest of its row, moved outwards by what cancellation may have lost."""
        infinite = np.isinf(terms)
        finite = np.where(infinite, 0.0, terms)
        rest = sum_by(self.row, finite, self.size)[self.row] - finite
        rest += np.sign(infinity) * np.where(np.abs(finite) > 1e6 * (1 + np.abs(rest)), 1e-15 * np.abs(finite), 0.0)
        return np.where(np.bincount(self.row, infinite, self.size)[self.row] > infinite, infinity, rest)


def propagate(
    system: System, definitions: tuple[Definition, ...], disjunctions: Disjunctions, ranges: Ranges | None = None
) -> Ranges:
    """If the bounds cross, nothing is feasible; every range is then a point, since any bound is valid."""
    rows, cases = Envelope(system.rows), Envelope(disjunctions.rows)
    ranges = ranges or Ranges.declared(system)
    for _ in range(_ROUNDS + len(definitions)):
        before = ranges
        ranges = ranges.narrowed(rows.column, *rows.implied(ranges))
        for definition in definitions:
            ranges = ranges.narrowed(definition.columns, *_defined(definition, system, ranges))
        if len(disjunctions) and not ranges.finite()[cases.column].all():
            ranges = ranges.narrowed(*_over_all_cases(disjunctions, cases, ranges))
        ranges = ranges.rounded(system.integer)
        crossed = ranges.lower > ranges.upper
        if (ranges.lower[crossed] - ranges.upper[crossed] > 1e-6 * (1 + np.abs(ranges.upper[crossed]))).any():
            point = np.clip(0.0, *Ranges.declared(system))
            return Ranges(point, point)
        ranges = Ranges(np.minimum(*ranges), np.maximum(*ranges))
        if not any(_moved(old, new) for old, new in zip(before, ranges)):
            break
    return ranges


def _moved(old: Floats, new: Floats) -> bool:
    changed = old != new
    return bool((np.abs(old[changed] - new[changed]) > 1e-3 * (1 + np.abs(new[changed]))).any())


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
