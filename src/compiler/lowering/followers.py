"""Lowers followers into their leader's stage.

Before: the cost has the term `k F(x)`, where `F(x)` is the least of `c(x) y` over `lower <= A(x) y + B x <= upper`.
If `k > 0` the two pull the same way, and `y` joins the stage. If `k < 0`, `F` is replaced by its dual, a maximum,
which then joins the stage. Both are exact if the follower is feasible and bounded; the dual also needs it to be an LP.
The products that this leaves, of a decision and a variable or multiplier, are lowered like any other.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...dsl.errors import ModelError, NotSupportedError
from ...dsl.members import Bools, Floats, Ints, distinct
from ...solvers.program import Program, Rows
from ..ir.arrays import interval_product, joined, matches, sum_by
from ..ir.disjunctions import Disjunctions
from ..ir.duality import dual_of
from ..ir.names import Block, locate
from ..ir.stage import Follower, Product, Stage
from ..ir.system import Builder, Constraints, Entries
from ..ir.varied import Varied, lift
from . import bounds
from .intervals import Ranges
from .maxima import lower_maxima
from .networks import network_scales


class Bilinear(NamedTuple):
    """Terms `value * leader * own` in some rows, with the stage's columns `leader` and the follower's `own`."""

    row: Ints
    leader: Ints
    own: Ints
    value: Varied


class Inner(NamedTuple):
    """A follower over its own columns, numbered from 0.

    `shifts` are the leader's terms in the rows, `twists` the products in them, and `prices` the products in the cost.
    `direct` is the cost of the leader's own columns.
    """

    follower: Follower
    lower: Varied
    upper: Varied
    integer: Bools
    cost: Varied
    rows: Constraints
    shifts: tuple[Ints, Ints, Varied]
    twists: Bilinear
    prices: Bilinear
    direct: tuple[Ints, Varied]
    constant: Varied

    @property
    def width(self) -> int:
        return len(self.integer)

    def program(self, outcome: int, point: Floats) -> Program:
        """The follower's problem at the leader's decision."""
        (row, leader, shift), twists, prices, rows = self.shifts, self.twists, self.prices, self.rows
        moved = sum_by(row, shift.at(outcome) * point[leader], len(rows))
        values = np.concatenate([rows.value.at(outcome), twists.value.at(outcome) * point[twists.leader]])
        sides = rows.lower.at(outcome) - moved, rows.upper.at(outcome) - moved
        return Program(
            self.cost.at(outcome) + sum_by(prices.own, prices.value.at(outcome) * point[prices.leader], self.width),
            self.lower.at(outcome),
            self.upper.at(outcome),
            self.integer,
            Rows.from_entries(joined([rows.row, twists.row]), joined([rows.column, twists.own]), values, *sides),
            float(self.constant.at(outcome)[0] + self.direct[1].at(outcome) @ point[self.direct[0]]),
        )

    def cost_range(self, ranges: Ranges) -> tuple[Floats, Floats]:
        """The least and the greatest cost of each column, over all outcomes and the leader's ranges."""
        ends = interval_product(self.prices.value.extremes(), ranges.of(self.prices.leader))
        low, high = (sum_by(self.prices.own, end, self.width) for end in ends)
        return self.cost.lowest() + low, self.cost.highest() + high

    def moved_rows(self) -> Bools:
        """Which rows the leader's decisions enter."""
        return np.bincount(joined([self.shifts[0], self.twists.row]), minlength=len(self.rows)) > 0


def inner_problem(follower: Follower) -> Inner:
    system, rows, own = follower.system, follower.system.rows, follower.own()
    if len(lower_maxima(system, follower.definitions, Disjunctions())[1]):
        message = (
            f"`{follower.name}` uses `min`, `max` or `abs` in a way that is not convex, which is not supported yet"
        )
        raise NotSupportedError(message, follower.span)
    number = np.cumsum(own) - 1
    leader, factor = np.full(system.width, -1), np.full(system.width, -1)
    leader[: len(follower.leader)] = follower.leader
    for product in follower.products:
        leader[product.columns], factor[product.columns] = follower.leader[product.left], number[product.right]
    mine, twisted = own[rows.column], factor[rows.column] >= 0
    shifted, priced = ~mine & ~twisted, np.flatnonzero((factor >= 0) & (lift(np.abs, system.cost).highest() > 0))
    entries = (rows.row[mine], number[rows.column[mine]], rows.value[mine])
    return Inner(
        follower,
        system.lower[own],
        system.upper[own],
        system.integer[own],
        system.cost[own],
        Constraints.of(rows.blocks, [entries], rows.lower, rows.upper),
        (rows.row[shifted], leader[rows.column[shifted]], rows.value[shifted]),
        Bilinear(rows.row[twisted], leader[rows.column[twisted]], factor[rows.column[twisted]], rows.value[twisted]),
        Bilinear(np.zeros(len(priced), np.intp), leader[priced], factor[priced], system.cost[priced]),
        (follower.leader, system.cost[: len(follower.leader)]),
        system.constant,
    )


def without_followers(stage: Stage) -> Stage:
    """The stage with each follower's value at zero."""
    values = np.array([follower.value for follower in stage.followers], np.intp)
    system = stage.system.within(values, np.zeros(len(values)), np.zeros(len(values)))
    return replace(stage, system=replace(system, cost=system.cost * ~system.marking(values)), followers=())


def weight_of(stage: Stage, follower: Follower) -> Varied:
    """The `k` above, for each outcome."""
    used = [stage.system.rows.column, stage.disjunctions.rows.column, *(other.leader for other in stage.followers)]
    products = [d.span for d in stage.definitions if isinstance(d, Product) and follower.value in (*d.left, *d.right)]
    if products or follower.value in joined(used):
        message = f"the value of `{follower.name}` may appear only in the stage's objective, times a constant"
        raise ModelError(message, products[0] if products else follower.span)
    return stage.system.cost[np.array([follower.value])] * follower.sign


def require_discrete_leader(stage: Stage, inner: Inner) -> None:
    moved = joined([inner.shifts[1], inner.twists.leader])
    if not (is_integer := bounds.discrete(stage)[moved]).all():
        row = joined([inner.shifts[0], inner.twists.row])[is_integer.argmin()]
        raise ModelError(
            f"`{stage.column_name(moved[is_integer.argmin()])}` is continuous, so it cannot appear in the "
            f"constraints of the follower `{inner.follower.name}`",
            locate(inner.rows.blocks, row)[0].span,
            hint="make it binary or integer, or give it bounds and a `step`",
        )


def _multiply(builder: Builder, made: list[Product], left: Ints, right: Ints, follower: Follower) -> Ints:
    first, slot = distinct([left, right], len(left))
    columns = builder.add_columns(Block(f"{follower.name}.product", len(first), (), follower.span))
    if len(first):
        made.append(Product(columns, left[first], right[first], follower.span))
    return columns[slot]


def _times(weight: Varied, values: Varied) -> Varied:
    return values * weight[np.zeros(len(values), np.intp)]


def begin(stage: Stage, inner: Inner, weight: Varied) -> Builder:
    """The stage, with the part of the follower's objective that the follower cannot change."""
    builder = Builder.extending(stage.system)
    builder.add_cost(inner.direct[0], _times(weight, inner.direct[1]))
    builder.add_constant(_times(weight, inner.constant))
    return builder


def merge(stage: Stage, inner: Inner, weight: Varied) -> Stage:
    follower, builder, made = inner.follower, begin(stage, inner, weight), list[Product]()
    own = builder.add_columns(follower.own_blocks(), inner.lower, inner.upper, inner.integer)
    rows, twists, prices = inner.rows, inner.twists, inner.prices
    twisted = _multiply(builder, made, twists.leader, own[twists.own], follower)
    entries: list[Entries] = [
        (rows.row, own[rows.column], rows.value),
        inner.shifts,
        (twists.row, twisted, twists.value),
    ]
    builder.add_rows(Constraints.of(rows.blocks, entries, rows.lower, rows.upper))
    builder.add_cost(own, _times(weight, inner.cost))
    builder.add_cost(_multiply(builder, made, prices.leader, own[prices.own], follower), _times(weight, prices.value))
    note = f"the follower {follower.name} pulls the same way, and is merged: {inner.width} columns, {len(rows)} rows"
    return replace(stage, system=builder.build(), definitions=(*stage.definitions, *made)).noting(note)


def multiplier_limits(inner: Inner, ranges: Ranges) -> tuple[Floats, str]:
    """For each row, a bound on the size of its multiplier at some dual optimum, and where the bounds come from.

    A basis of a network matrix has an inverse of 0, 1 and -1, so no multiplier passes the sum of the costs' sizes.
    """
    promised, moved = inner.follower.dual_bound, inner.moved_rows()
    if np.isfinite(promised[moved]).all() or len(inner.twists.row) or (scales := network_scales(inner.rows)) is None:
        return promised, "as declared"
    least, most = inner.cost_range(ranges)
    return np.where(moved, np.maximum(-least, most).sum() / scales, np.inf), "since its rows form a network"


def with_penalties(inner: Inner, limits: Floats, ranges: Ranges, is_integer: Bools) -> Inner:
    """Turn each row `y <= u x` or `y <= u (1 - x)`, with `y >= 0` and `x` a bit, into `y <= u` and a cost on `y`.

    The cost is the multiplier's bound, charged while `x` shuts the row: an exact penalty that leaves no product.
    """
    rows, (row, leader, shift) = inner.rows, inner.shifts
    alone = (np.bincount(rows.row, minlength=len(rows)) == 1) & (np.bincount(row, minlength=len(rows)) == 1)
    alone &= np.isfinite(limits) & np.isneginf(rows.lower.highest()) & np.isfinite(rows.upper.highest())
    alone[inner.twists.row] = False
    term = np.flatnonzero(alone[row])
    entry = matches(rows.row, row[term], len(rows))[1]
    own, size, bit = rows.column[entry], rows.value[entry], leader[term]
    at_zero, at_one = rows.upper[row[term]], rows.upper[row[term]] - shift[term]
    shut_at_one = (lift(np.abs, at_one).highest() == 0) & (at_zero.lowest() >= 0)
    shut_at_zero = (lift(np.abs, at_zero).highest() == 0) & (at_one.lowest() >= 0) & ~shut_at_one
    fits = (shut_at_one | shut_at_zero) & (size.lowest() > 0) & (inner.lower.lowest()[own] >= 0)
    fits &= is_integer[bit] & (ranges.lower[bit] >= 0) & (ranges.upper[bit] <= 1)
    term, own, bit, shut_at_one = term[fits], own[fits], bit[fits], shut_at_one[fits]
    penalty, prices = size[fits] * limits[row[term]], inner.prices
    kept = np.ones(len(row), bool)
    kept[term] = False
    opened = rows.upper - (shift[term] * ~shut_at_one).sum_by(row[term], len(rows))
    return inner._replace(
        rows=replace(rows, upper=opened),
        shifts=(row[kept], leader[kept], shift[kept]),
        cost=inner.cost + (penalty * ~shut_at_one).sum_by(own, inner.width),
        prices=Bilinear(
            np.zeros(len(prices.row) + len(own), np.intp),
            joined([prices.leader, bit]),
            joined([prices.own, own]),
            Varied.join([prices.value, penalty * np.where(shut_at_one, 1.0, -1.0)]),
        ),
    )


def dualise(stage: Stage, inner: Inner, weight: Varied, limits: Floats) -> Stage:
    follower, builder, made = inner.follower, begin(stage, inner, weight), list[Product]()
    dual = dual_of(inner.rows, inner.lower, inner.upper)
    limit = np.append(limits, np.inf)[dual.origin]
    block = Block(f"{follower.name}.dual", len(dual), (), follower.span)
    duals = builder.add_columns(block, lift(np.maximum, dual.lower, -limit), lift(np.minimum, dual.upper, limit))
    builder.add_cost(duals, _times(weight, dual.gain))
    origin, count = np.where(dual.origin < 0, len(inner.rows), dual.origin), len(inner.rows) + 1
    term, multiplier = matches(origin, inner.shifts[0], count)
    shifted = _multiply(builder, made, inner.shifts[1][term], duals[multiplier], follower)
    builder.add_cost(shifted, -_times(weight, inner.shifts[2][term]))
    term, multiplier = matches(origin, inner.twists.row, count)
    twisted = _multiply(builder, made, inner.twists.leader[term], duals[multiplier], follower)
    entries: list[Entries] = [
        (dual.rows.row, duals[dual.rows.column], dual.rows.value),
        (inner.twists.own[term], twisted, inner.twists.value[term]),
        (inner.prices.own, inner.prices.leader, -inner.prices.value),
    ]
    lower, upper = dual.rows.lower + inner.cost, dual.rows.upper + inner.cost
    builder.add_rows(Constraints.of(follower.own_blocks(), entries, lower, upper).tidy())
    note = f"the follower {follower.name} opposes, and is dualised: {len(dual)} multipliers, {inner.width} rows"
    return replace(stage, system=builder.build(), definitions=(*stage.definitions, *made)).noting(note)


def by_duality(stage: Stage, inner: Inner, weight: Varied, ranges: Ranges) -> Stage | str:
    """The stage with an opposing follower dualised, or why that cannot be done."""
    follower, moved, width = inner.follower, inner.moved_rows(), stage.system.width
    if inner.integer.any():
        return f"`{follower.name}` has integer variables"
    limits, reason = multiplier_limits(inner, ranges)
    inner = with_penalties(inner, limits, ranges, bounds.discrete(stage))
    stage = dualise(stage, inner, weight, np.where(inner.moved_rows(), limits, np.inf))
    if (limited := moved & np.isfinite(limits)).any():
        stage = stage.noting(f"the multipliers of {follower.name} are at most {limits[limited].max():g}, {reason}")
    if not (lacking := moved & ~limited).any():
        return stage
    factors = stage.system.marking(
        *(d.right for d in stage.definitions if isinstance(d, Product) and d.columns[0] >= width)
    )
    if bounds.derive(stage, factors, factors).finite()[factors].all():  # the dual's own rows may bound them
        return stage
    names = ", ".join(dict.fromkeys(f"`{block.name}`" for block in inner.rows.select(lacking).blocks))
    return f"no bound can be proven on the multipliers of {names} (`dual M` declares one)"
