"""Proves that a follower is feasible and bounded for every permitted decision, or shows one for which it is not."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...dsl.errors import ModelError
from ...dsl.members import Floats, Ints, plain
from ...solvers.program import Program
from ..ir.arrays import NO_INDICES, interval_product, sum_by
from ..ir.names import Block
from ..ir.probe import Probe
from ..ir.rounding import on_grid
from ..ir.stage import Stage
from ..ir.system import Builder, Constraints, System
from ..ir.varied import Varied, lift, receding
from .bounds import distinct_outcomes
from .followers import Inner, dualise, merge
from .intervals import Envelope, Ranges

_ONE = Varied(np.ones(1))
_TOLERANCE = 1e-6
"""Solvers meet rows to about this, so a smaller violation is none."""
_ROUNDING = 1e-9
"""A cost that is this small a share of its terms is what rounding left of 0."""


def check_follower(
    earlier: Sequence[Stage], stage: Stage, inner: Inner, ranges: Ranges, linearise: Callable[[Stage], Stage]
) -> None:
    """`stage` holds no followers, and the stages before it are linear. Quick sufficient tests come before the MIPs.

    An integer follower is only checked to be bounded: its feasibility has no dual test.
    """
    blank = replace(stage, system=replace(stage.system, cost=stage.system.cost * 0.0, constant=_ONE * 0.0))
    aimless = inner._replace(direct=(NO_INDICES, Varied(np.zeros(0))), constant=_ONE * 0.0)
    if not inner.integer.any() and not _one_point_serves_all(inner, ranges, stage.outcomes):
        costless = aimless._replace(cost=inner.cost * 0.0, prices=inner.prices._replace(value=inner.prices.value * 0.0))
        if (lift(np.greater, inner.lower, inner.upper).highest() > 0).any():
            raise ModelError(
                f"the follower `{inner.follower.name}` is infeasible in stage {stage.number}", inner.follower.span
            )
        test = linearise(dualise(blank, costless, -_ONE, np.ones(len(inner.rows))))
        _refuse_if_negative(earlier, test, inner, "infeasible")
    if not _cost_is_bounded(inner, ranges):
        _refuse_if_negative(earlier, linearise(merge(blank, _directions(aimless), _ONE)), inner, "unbounded")


def robust_system(inner: Inner, ranges: Ranges, outcomes: int) -> System | None:
    """The follower's points that meet its rows whatever the leader's decisions within their bounds."""
    row, leader, shift = inner.shifts
    low = lift(lambda s, a, b: interval_product((s, s), (a, b))[0], shift, *ranges.of(leader))
    high = lift(lambda s, a, b: interval_product((s, s), (a, b))[1], shift, *ranges.of(leader))
    if len(inner.twists.row) or not np.isfinite([low.lowest(), high.highest()]).all():
        return None
    builder, rows = Builder(outcomes), inner.rows
    builder.add_columns(Block("own", inner.width), inner.lower, inner.upper, inner.integer)
    builder.add_rows(
        replace(rows, lower=rows.lower - low.sum_by(row, len(rows)), upper=rows.upper - high.sum_by(row, len(rows)))
    )
    return builder.build()


def _one_point_serves_all(inner: Inner, ranges: Ranges, outcomes: int) -> bool:
    if (system := robust_system(inner, ranges, outcomes)) is None:
        return False
    rows, lower, upper = system.rows, inner.lower.highest(), inner.upper.lowest()
    least, most = Envelope(rows).activity(Ranges(point := np.clip(0.0, lower, upper), point))
    if (lower <= upper).all() and (least >= rows.lower.highest()).all() and (most <= rows.upper.lowest()).all():
        return True
    return all(Probe(system.program(outcome)).is_feasible() for outcome in distinct_outcomes(system))


def _cost_is_bounded(inner: Inner, ranges: Ranges) -> bool:
    """Whether the cost has a lower bound, by the follower's bounds and those that single rows imply."""
    rows, size, (row, leader, shift) = Envelope(inner.rows), len(inner.rows), inner.shifts
    low, high = interval_product(shift.extremes(), ranges.of(leader))
    rows.lower, rows.upper = rows.lower - sum_by(row, high, size), rows.upper - sum_by(row, low, size)
    rows.lower[inner.twists.row], rows.upper[inner.twists.row] = -np.inf, np.inf
    own = Ranges(inner.lower.lowest(), inner.upper.highest())
    for _ in range(2):
        own = own.narrowed(rows.column, *rows.implied(own))
    least, most = inner.cost_range(ranges)
    return not (((least < 0) & np.isposinf(own.upper)) | ((most > 0) & np.isneginf(own.lower))).any()


def _directions(inner: Inner) -> Inner:
    """The directions, up to length 1, in which the follower can go on for ever."""
    return inner._replace(
        lower=receding(inner.lower, 1.0),
        upper=receding(inner.upper, 1.0),
        integer=np.zeros(inner.width, bool),
        rows=replace(inner.rows, lower=receding(inner.rows.lower), upper=receding(inner.rows.upper)),
        shifts=(NO_INDICES, NO_INDICES, Varied(np.zeros(0))),
    )


def _refuse_if_negative(earlier: Sequence[Stage], test: Stage, inner: Inner, fault: str) -> None:
    outcomes = range(test.outcomes) if test.system.cost.varies else _unlike(test)
    for outcome in outcomes:
        if (point := witness(earlier, [(test, outcome)])) is not None:
            raise refusal(test, inner, outcome, point, fault)


def refusal(stage: Stage, inner: Inner, outcome: int, point: Floats, fault: str) -> ModelError:
    """The error for a follower that is "infeasible" or "unbounded" at a point, which shows the decision."""
    leader = inner.follower.leader
    values = _as_written(stage, point, leader)
    decisions = [
        f"{stage.state_name(c)} = {plain(value)}"
        for c, value in zip(leader.tolist(), values)
        if value or len(leader) <= 8
    ]
    if len(decisions) < len(leader):
        decisions.append("every other decision in it 0" if decisions else "every decision in it at 0")
    return ModelError(
        f"the follower `{inner.follower.name}` is {fault}" + (" for a permitted decision" if len(leader) else ""),
        inner.follower.span,
        notes=[f"with {', '.join(decisions)}"] * bool(decisions) + [f"in {stage.describe(outcome)}"],
        hint="forbid that decision, or give the follower "
        + ("a costly way out" if fault == "infeasible" else "bounds"),
    )


def _as_written(stage: Stage, point: Floats, columns: Ints) -> list[float]:
    """The values of some columns in the user's units, without the digits that are below the solver's tolerance."""
    origin, step = np.zeros(len(point)), np.ones(len(point))
    for family in (*stage.variables, *stage.received):
        origin[family.columns], step[family.columns] = family.origin, family.step
    if stage.box:
        step[stage.box.columns] = stage.box.unit
    origin, step, point, is_whole = origin[columns], step[columns], point[columns], stage.system.integer[columns]
    decimals = np.floor(-np.log10(_TOLERANCE * step)).astype(int).tolist()
    rounded = [round(value, places) for value, places in zip((origin + step * point).tolist(), decimals)]
    return [float(value) for value in np.where(is_whole, on_grid(origin, step, point.round()), rounded) + 0.0]


def witness(earlier: Sequence[Stage], path: list[tuple[Stage, int]]) -> Floats | None:
    """A point of negative cost in the last stage of `path` that the stages before can lead to."""
    if (point := _negative_point(_chain(path))) is None:
        return None
    if not len(path[0][0].incoming) or len(path) > len(earlier):  # a cycle may start anywhere within its bounds
        return point[-path[-1][0].system.width :]
    stage = earlier[-len(path)]
    found = (witness(earlier, [(stage, outcome), *path]) for outcome in _leading_to(stage, *path[0]))
    return next((point for point in found if point is not None), None)


def _negative_point(program: Program) -> Floats | None:
    """A point of negative cost whose integer columns are exactly integer.

    A solver's point may owe its cost to an integer that is off by its tolerance. So the integers are rounded and the
    rest is solved again. If the cost is then no longer negative, the search branches on the integer that was most off.
    """
    largest, every = np.abs(program.cost).max(initial=0.0), np.arange(len(program.cost))
    cost, pending = program.cost / (min(largest, 1.0) or 1.0), [program]
    while pending:
        part = pending.pop()
        probe = Probe(part, relax=False)
        if probe.minimum(every, cost) > -_TOLERANCE:
            continue
        found = np.clip(probe.point(), part.lower, part.upper)
        rounded = np.where(part.integer, found.round(), found)
        lower, upper = (np.where(part.integer, rounded, bound) for bound in (part.lower, part.upper))
        probe = Probe(replace(part, lower=lower, upper=upper))
        if (least := probe.minimum(every, cost)) == -np.inf:
            return rounded
        if least < -_TOLERANCE:
            point = np.where(part.integer, rounded, probe.point())
            if least < -_ROUNDING * (np.abs(cost) @ np.abs(point)):
                return point
        if (off := np.abs(found - rounded)).any():
            at = every == off.argmax()
            down, up = np.where(at, np.floor(found), part.upper), np.where(at, np.ceil(found), part.lower)
            branches = replace(part, upper=down), replace(part, lower=up)
            pending += [branch for branch in branches if (branch.lower <= branch.upper).all()]
    return None


def _unlike(stage: Stage) -> Sequence[int]:
    """Outcomes that stand for all: those with the same rows still differ if other histories lead to them."""
    return range(stage.outcomes) if len(stage.nodes) > 1 else distinct_outcomes(stage.system)


def _leading_to(stage: Stage, following: Stage, outcome: int) -> Sequence[int]:
    """The outcomes of a stage after which the next can have the given one."""
    if len(following.nodes) == 1:
        return _unlike(stage)
    holds = np.array([outcome in node.outcomes for node in following.nodes])
    return [int(before) for before in np.flatnonzero(holds[stage.follows])]


def _chain(path: list[tuple[Stage, int]]) -> Program:
    """Consecutive stages, each in one outcome, with the cost of the last."""
    builder, state = Builder(1), NO_INDICES
    for stage, outcome in path:
        program = stage.system.program(outcome)
        columns = builder.add_columns(stage.system.blocks, program.lower, program.upper, program.integer)
        builder.add_rows(Constraints.from_rows("row", program.rows).on(columns))
        if len(state):
            builder.add_rows(
                Constraints.alike(Block("link", len(state)), [(state, 1.0), (columns[stage.incoming], -1.0)], 0.0, 0.0)
            )
        state = columns[stage.outgoing]
    builder.add_cost(columns, program.cost)
    return builder.build().program(0)
