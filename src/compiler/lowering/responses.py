"""Lowers an opposing follower that has no usable dual: an integer one, or one whose multipliers have no bound.

Before: the cost has the term `k F(x)` with `k < 0`. After: it has `-k v`, and each response `y` of the follower gives
a row, made when it is needed: `v >= -c(x) y - sigma d(x)`. Here `d` counts the changed bits that could make `y`
infeasible, and `sigma` takes the row down to a lower bound on `-F`. These are the cuts of Kang's L-squared method.
That bound comes from responses that between them serve every permitted decision, which proves the follower feasible.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...dsl.errors import Span
from ...dsl.members import Floats, Ints
from ...solvers.program import Program, Rows
from ..ir.arrays import interval_product, joined, sum_by
from ..ir.names import Block
from ..ir.probe import Probe
from ..ir.stage import Stage
from ..ir.system import Builder, Constraints, System
from ..ir.varied import Varied, lift
from . import bounds
from .follower_checks import refusal, robust_system, witness
from .followers import Inner, begin
from .intervals import Ranges
from .products import add_bits

_NEARLY_INTEGER = 1e-3
"""Well above the solvers' tolerances, so that no point which they call integer goes unanswered."""


@dataclass(frozen=True)
class FollowerCuts:
    """Makes the rows of one follower. All columns are the stage's; `place` maps them into a system made from it.

    `bits[k]` is a binary digit of the leader's column `owners[k]`. `why` says why the follower has no dual.
    """

    inner: Inner
    ranges: Ranges
    bits: Ints
    owners: Ints
    value: int = -1
    lower_bounds: Floats | None = None
    why: str = ""
    place: Ints | None = None

    @property
    def name(self) -> str:
        return self.inner.follower.name

    @property
    def span(self) -> Span:
        return self.inner.follower.span

    @property
    def leader(self) -> Ints:
        return self.inner.follower.leader

    @property
    def columns(self) -> Ints:
        """The stage's columns that its rows may hold."""
        return joined([self.inner.follower.leader, self.bits, np.array([self.value])])

    def on(self, place: Ints) -> FollowerCuts:
        return replace(self, place=place)

    def broken_row(self, outcome: int, values: Floats, optimum: Callable[[Program], Floats | None]) -> Rows | None:
        """None too if the leader's bits are fractional, or at a decision that no earlier stage permits."""
        point = values.copy() if self.place is None else values[self.place]
        integers = np.concatenate([self.bits, self.owners])
        if np.abs(point[integers] - point[integers].round()).max(initial=0.0) > _NEARLY_INTEGER:
            return None
        point[integers] = point[integers].round()
        if (response := optimum(self.inner.program(outcome, point))) is None:
            return None
        row = self.row(outcome, point, response)
        size = 1 + float(np.abs(row.values) @ np.abs(values[row.columns]))
        return row if row.activity(values)[0] < row.lower[0] - max(2e-7, 1e-9 * size) else None

    def at_risk(self, outcome: int, point: Floats, response: Floats) -> Ints:
        """The bits whose change could make a response infeasible."""
        inner, (row, leader, shift), twists = self.inner, self.inner.shifts, self.inner.twists
        row, leader = joined([row, twists.row]), joined([leader, twists.leader])
        value = np.concatenate([shift.at(outcome), twists.value.at(outcome) * response[twists.own]])
        lower, upper = self.ranges.of(leader)
        low, high = interval_product((value, value), (lower - point[leader], upper - point[leader]))
        rows = inner.rows.at(outcome)
        now = rows.activity(response) + sum_by(row, value * point[leader], len(rows))
        rounding = 1e-9 * np.minimum(sum_by(row, high - low, len(rows)), 1.0)  # far below the leader's own effect
        too_low = now + sum_by(row, low, len(rows)) < rows.lower - rounding
        too_high = now + sum_by(row, high, len(rows)) > rows.upper + rounding
        return self.bits[np.isin(self.owners, leader[(too_low[row] & (low < 0)) | (too_high[row] & (high > 0))])]

    def gains(self, outcome: int, response: Floats) -> tuple[float, Floats]:
        """`-c(x) y`: its constant, and its coefficients on the columns `inner.prices.leader`."""
        prices = self.inner.prices
        return -float(self.inner.cost.at(outcome) @ response), -prices.value.at(outcome) * response[prices.own]

    def row(self, outcome: int, point: Floats, response: Floats) -> Rows:
        """The row of the follower's best response to a point, which is tight there."""
        assert self.lower_bounds is not None
        constant, slopes = self.gains(outcome, response)
        priced, risky = self.inner.prices.leader, self.at_risk(outcome, point, response)
        highest = constant + interval_product((slopes, slopes), self.ranges.of(priced))[1].sum()
        sigma = max(highest - self.lower_bounds[outcome], 0.0) if len(risky) else 0.0
        columns = joined([np.array([self.value]), priced, risky])
        values = np.concatenate([[1.0], -slopes, sigma * (1 - 2 * point[risky])])
        sides = np.array([constant - sigma * point[risky].sum()]), np.array([np.inf])
        return Rows.from_entries(
            np.zeros(len(columns), np.intp), columns if self.place is None else self.place[columns], values, *sides
        )


def _with_bits(stage: Stage, inner: Inner, ranges: Ranges) -> tuple[Stage, FollowerCuts]:
    leader, moved = inner.follower.leader, np.unique(joined([inner.shifts[1], inner.twists.leader]))
    if not ranges.finite()[leader].all():
        needed = stage.system.marking(leader)
        bounds.require(stage, ranges, needed, needed, f"the follower `{inner.follower.name}`", inner.follower.span)
    builder = Builder.extending(stage.system)
    bits, owner, _ = add_bits(builder, f"{inner.follower.name}.bit", moved, *ranges.of(moved))
    return replace(stage, system=builder.build()), FollowerCuts(inner, ranges, bits, moved[owner])


def covering_responses(earlier: Sequence[Stage], bare: Stage, inner: Inner, ranges: Ranges) -> list[list[Floats]]:
    """For each outcome, responses of which one is feasible at every permitted decision. `bare` is linear."""
    bare, lazy = _with_bits(bare, inner, ranges)
    robust, found, known = robust_system(inner, ranges, bare.outcomes), [], dict[bytes, list[Floats]]()
    system, rows = bare.system, bare.system.rows
    parts = [
        inner.lower,
        inner.upper,
        inner.rows.lower,
        inner.rows.upper,
        inner.rows.value,
        inner.shifts[2],
        inner.twists.value,
    ]
    tables = [
        part.table for part in (*parts, system.lower, system.upper, rows.lower, rows.upper, rows.value) if part.varies
    ]
    for outcome in range(bare.outcomes):
        key = b"".join(table[outcome].tobytes() for table in tables)
        if key not in known or len(bare.nodes) > 1:  # after another history, other decisions are permitted
            point = _best(replace(robust.program(outcome), cost=_dearest(inner, ranges, outcome))) if robust else None
            known[key] = _cover(earlier, bare, lazy, outcome) if point is None else [point]
        found.append(known[key])
    return found


def _dearest(inner: Inner, ranges: Ranges, outcome: int) -> Floats:
    prices = inner.prices.value.at(outcome)
    return inner.cost.at(outcome) + sum_by(
        inner.prices.own, interval_product((prices, prices), ranges.of(inner.prices.leader))[1], inner.width
    )


def _best(program: Program) -> Floats | None:
    """A feasible point, and the cheapest if there is one."""
    probe = Probe(program, relax=False)
    if (least := probe.minimum(np.arange(len(program.cost)), program.cost)) == -np.inf:
        probe.is_feasible()
    return None if least == np.inf else np.where(program.integer, probe.point().round(), probe.point())


def _cover(earlier: Sequence[Stage], bare: Stage, lazy: FollowerCuts, outcome: int) -> list[Floats]:
    """Seek a permitted decision that no response so far is sure to serve, and answer it, until there is none."""
    system: System = bare.system
    builder, responses = Builder.extending(replace(system, cost=system.cost * 0.0)), list[Floats]()
    builder.add_cost(builder.add_columns(Block("found", 1), 1.0, 1.0), -1.0)
    while (point := witness(earlier, [(replace(bare, system=builder.build()), outcome)])) is not None:
        point = np.where(np.append(system.integer, True), point.round(), point)
        if (response := _best(lazy.inner.program(outcome, point))) is None:
            raise refusal(bare, lazy.inner, outcome, point, "infeasible")
        responses.append(response)
        risky = lazy.at_risk(outcome, point, response)
        changed = [(np.zeros(len(risky), np.intp), risky, 1 - 2 * point[risky].round())]
        builder.add_rows(Constraints.of(Block("unserved", 1), [*changed], 1 - point[risky].round().sum()))
    return responses


def respond(stage: Stage, inner: Inner, weight: Varied, ranges: Ranges, covers: list[list[Floats]], why: str) -> Stage:
    stage, lazy = _with_bits(stage, inner, ranges)
    lower_bounds, priced = np.zeros(stage.outcomes), ranges.of(inner.prices.leader)
    for outcome, responses in enumerate(covers):
        lowest = [
            constant + interval_product((slopes, slopes), priced)[0].sum()
            for constant, slopes in (lazy.gains(outcome, y) for y in responses)
        ]
        lower_bounds[outcome] = min(lowest, default=0.0)
    builder, follower = begin(stage, inner, weight), inner.follower
    value = builder.add_columns(Block(f"{follower.name}.value", 1, (), follower.span), lower_bounds[:, None])
    builder.add_cost(value, lift(np.negative, weight))
    builder.lazy.append(replace(lazy, value=int(value[0]), lower_bounds=lower_bounds, why=why))
    return replace(stage, system=builder.build()).noting(
        f"the follower {follower.name} opposes; its responses become cuts, since {why}"
    )
