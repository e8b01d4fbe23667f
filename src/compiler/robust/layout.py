"""The unknowns of affine rules.

Each random value is scaled to `u = (d - origin) / width`, between 0 and 1. A decision is its constant, plus a slope
times each `u` that it has seen. Integers have no slopes. Nor has a decision with a random coefficient, whose rule
would make its row quadratic.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dsl.members import Bools, Floats, Ints
from ..ir.arrays import joined, spread
from ..ir.names import Block, NamedProgram, Section, take_blocks
from ..ir.system import Builder
from .form import Form

_NOISE = 1e-14
"""A smaller slope, over a random value's full range, is rounding."""


@dataclass(frozen=True)
class Layout:
    """Column j is the constant of decision j, and column `worst` is the largest total cost. The `counts[j]` slopes of
    decision j, on the first coordinates in `moving`, are the columns from `first[j]` on. Where `negative[j]` is not
    -1, they are at least 0, and the columns from there on are subtracted."""

    origin: Floats
    width: Floats
    moving: Ints
    counts: Ints
    first: Ints
    negative: Ints
    worst: int

    def slopes_of(self, decisions: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """For each column in their slopes: the position in `decisions`, that in `moving`, the column and its sign."""
        owner, basis = spread(self.counts[decisions])
        decision = decisions[owner]
        split = np.flatnonzero(self.negative[decision] >= 0)
        columns = joined([self.first[decision] + basis, self.negative[decision[split]] + basis[split]])
        signs = np.repeat([1.0, -1.0], [len(owner), len(split)])
        return joined([owner, owner[split]]), joined([basis, basis[split]]), columns, signs

    def rules(self, values: Floats) -> tuple[Floats, Floats]:
        """The constants and the matrix of slopes, in the model's own units, from a solution."""
        size = len(self.counts)
        decision, basis, columns, signs = self.slopes_of(np.arange(size))
        slopes = np.zeros((size, len(self.origin)))
        np.add.at(slopes, (decision, self.moving[basis]), signs * values[columns])
        slopes[np.abs(slopes) < _NOISE] = 0.0
        slopes[:, self.moving] /= self.width[self.moving]
        return values[:size] - slopes @ self.origin, slopes


class Counterpart(NamedTuple):
    """The LP or MIP whose optimum is the best affine rule. Over a conic set, it has norms too."""

    named: NamedProgram
    layout: Layout


def multiplied(form: Form) -> Bools:
    """The decisions that have a random coefficient."""
    mask = np.zeros(form.width + 1, bool)
    for terms in (terms for own in form.stages for terms in (own.rows, own.cost)):
        mask[terms.column[terms.coordinate >= 0]] = True
    return mask[:-1]


def start(form: Form, origin: Floats, width: Floats, splits: Bools | bool) -> tuple[Builder, Layout]:
    """A program with the rules' columns, which minimises `worst`. The decisions in `splits` get signed slopes.

    A decision without slopes has the bounds that hold in all outcomes; the others' are left to the caller.
    """
    lower = np.concatenate([own.lower.highest() for own in form.stages])
    upper = np.concatenate([own.upper.lowest() for own in form.stages])
    is_pinned = np.concatenate([own.lower.lowest() == own.upper.highest() for own in form.stages])
    moving = np.flatnonzero(width > 0)
    counts = np.where(form.integer | multiplied(form) | is_pinned, 0, np.searchsorted(moving, form.seen))
    builder = Builder(1)
    names = tuple(block for own in form.stages for block in take_blocks(own.stage.system.blocks, own.local))
    builder.add_columns(names, np.where(counts, -np.inf, lower), np.where(counts, np.inf, upper), form.integer)
    worst = builder.add_columns(Block("worst_cost", 1))
    builder.add_cost(worst, 1.0)
    split = np.broadcast_to(splits, form.width)
    first = builder.width + np.cumsum(counts) - counts
    builder.add_columns(Block("slope", int(counts.sum())), np.repeat(np.where(split, 0.0, -np.inf), counts))
    negative = np.where(split, builder.width + np.cumsum(counts * split) - counts * split, -1)
    builder.add_columns(Block("minus_slope", int(counts[split].sum())), 0.0)
    return builder, Layout(origin, width, moving, counts, first, negative, int(worst[0]))


def finish(form: Form, builder: Builder, layout: Layout, maximize: bool) -> Counterpart:
    system = builder.build()
    columns = [Section(take_blocks(own.stage.system.blocks, own.local), own.stage.number) for own in form.stages]
    columns.append(Section(take_blocks(system.blocks, np.arange(form.width, system.width))))
    note = "the counterpart of affine rules: its optimum is the worst case of the best such rule"
    named = NamedProgram(system.program(0), tuple(columns), (Section(system.rows.blocks),), maximize, (note,))
    return Counterpart(named, layout)
