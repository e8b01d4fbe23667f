"""A stage's LP in the kernel, against cuts or against the points of an inner approximation."""

from __future__ import annotations

import numpy as np

from ...compiler.ir.stage import Stage
from ...compiler.ir.varied import Varied, lift
from ...dsl.members import Floats, Ints
from ...solvers.kernel.layout import RISES, Answers, Dictionary, Items, Outcomes, Scratch, StageLp
from ..values.tables import InnerPoints
from .items import no_items

_MOST_ENTRIES = 150_000
"""Near this size of table, a dense pivot costs as much as a library's sparse one with its overhead."""
_MOST_ENTRIES_OF_ALL_NODES = 10_000_000
"""160 MB for a stage, whose LP is held once for each node that can follow it."""
_TOLERANCE, _LEAST_TOLERANCE, _ORDINARY_SPREAD = 1e-9, 1e-13, 1e3
"""A row may be missed by the first. Where a penalty is further above the usual cost, by so much less."""


def suits_kernel(stage: Stage, is_inner: bool = False) -> bool:
    """Whether the stage is an LP that is small enough, with no bounds that cross."""
    system, size = stage.system, len(stage.outgoing)
    entries = (len(system.rows) + size + 3) * (system.width + (4 * size + 4 if is_inner else 1))
    is_small = entries <= _MOST_ENTRIES and entries * (stage.follows.max() + 1) <= _MOST_ENTRIES_OF_ALL_NODES
    crosses = lift(np.greater, system.lower, system.upper).highest().any()
    return bool(is_small and not (stage.is_integer or system.cones or crosses))


def _power_of_two(sizes: Floats) -> Floats:
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))


def _largest(values: Varied) -> Floats:
    return np.maximum(-values.lowest(), values.highest())


def _table(values: Varied, outcomes: int) -> Floats:
    return np.array(values.table if values.varies else np.zeros((outcomes, 0)), float, order="C")


def _ints(values: Ints) -> Ints:
    return np.array(values, np.int64)


class CompiledStage:
    """`lp` is what the kernel reads. An instance serves one thread at a time."""

    def __init__(self, stage: Stage, future: Items, columns: int, rows: int, slots: int, is_inner: bool) -> None:
        """The stage's own part of an LP that has so many more columns and rows. Each row is scaled to about 1."""
        system, own = stage.system, stage.system.rows.tidy()
        width, height, nodes = system.width + columns, len(own) + rows, len(future.count)
        sizes, costs = np.zeros(len(own)), _largest(system.cost)
        np.maximum.at(sizes, own.row, _largest(own.value))
        scale, costs = 1 / _power_of_two(sizes), costs[costs > 0] if costs.any() else np.ones(1)
        unit = float(_power_of_two(np.sort(costs)[len(costs) // 2]))
        entries = Varied.join([own.value * scale[own.row], system.cost * (1 / unit)])
        at_row = np.concatenate([own.row, np.full(system.width, height)])
        at_column = np.concatenate([own.column, np.arange(system.width)])
        low = Varied.join([system.lower, Varied.of(0.0, columns), own.lower * scale, Varied.of(-np.inf, rows + 1)])
        high = Varied.join([system.upper, Varied.of(0.0, columns), own.upper * scale, Varied.of(np.inf, rows + 1)])
        matrix = np.zeros((height + 1, width))
        matrix[at_row, at_column] = entries.base
        outcomes = Outcomes(
            *(_ints(low.where), _table(low, stage.outcomes), _ints(high.where), _table(high, stage.outcomes)),
            *(_ints(at_row[entries.where]), _ints(at_column[entries.where]), _table(entries, stage.outcomes)),
            system.constant.across(np.arange(stage.outcomes)).ravel(),
            _ints(stage.follows if nodes > 1 else np.zeros(stage.outcomes, np.intp)),
        )
        room = width + height + future.data.shape[1]
        scratch = Scratch(*(np.zeros(room) for _ in range(5)), np.zeros(room, np.int64))  # type: ignore[call-arg,arg-type]
        tolerance = max(_TOLERANCE / max(1.0, float(costs.max()) / unit / _ORDINARY_SPREAD), _LEAST_TOLERANCE)
        self.lp = StageLp(
            *(_dictionaries(matrix, low.base, high.base, slots, nodes), scratch, outcomes, future),
            *(_ints(stage.incoming), _ints(stage.outgoing), system.width, len(own)),
            *(is_inner, unit, float(stage.discount), tolerance),
        )

    @staticmethod
    def alone(stage: Stage) -> CompiledStage:
        """A stage with nothing after it."""
        return CompiledStage(stage, no_items(1, len(stage.outgoing), 0), 1, 0, 0, False)

    @staticmethod
    def with_cuts(stage: Stage, cuts: Items, lower_bounds: Floats) -> CompiledStage:
        """A vertex rests on at most one cut more than the state has entries, so one more slot is always free."""
        slots = len(stage.outgoing) + 2
        made = CompiledStage(stage, cuts, 1, slots, slots, False)
        own, theta = made.lp.dictionaries, stage.system.width
        own.low[:, theta], own.high[:, theta] = lower_bounds / made.lp.unit, np.inf
        own.matrix[:, -1, theta] = stage.discount
        return made

    @staticmethod
    def with_points(stage: Stage, items: Items, points: InnerPoints) -> CompiledStage:
        """The LP of `with_inner_points`. Twice the slots that a vertex needs keep the last few solutions' points."""
        size, prices = len(stage.outgoing), np.concatenate([points.rising, points.falling])
        slots, possible = 2 * size + 4, np.flatnonzero(prices < np.inf)
        made = CompiledStage(stage, items, slots + len(possible), size + 1, slots, True)
        own, first, repairs = made.lp.dictionaries, made.lp.height, made.lp.width + slots + np.arange(len(possible))
        own.matrix[:, first + np.arange(size), stage.outgoing] = -1.0
        own.matrix[:, first + possible % max(size, 1), repairs] = np.where(possible < size, 1.0, -1.0)
        own.matrix[:, -1, repairs], own.high[:, repairs] = stage.discount * prices[possible] / made.lp.unit, np.inf
        own.low[:, -size - 2 : -1] = own.high[:, -size - 2 : -1] = np.append(np.zeros(size), 1.0)
        return made

    def solve(self, states: Floats, which: Ints, outcomes: Ints, slopes: bool = False, passes: bool = False) -> Answers:
        """Solve k is for `states[which[k]]` and `outcomes[k]`. `passes` asks for the states that are passed on."""
        from ...solvers.kernel.solving import solve_many

        lp, count = self.lp, len(outcomes)
        wanted = np.empty((count, slopes * len(lp.incoming))), np.empty((count, passes * len(lp.outgoing)))
        answers = Answers(np.empty(count), np.empty(count), np.empty(count), *wanted)
        solve_many(lp, np.array(states, float, order="C"), _ints(which), _ints(outcomes), answers)
        return answers

    def renumber(self, places: Ints) -> None:
        """Follow the items to their new places. A cut that was dropped stays valid in its slot."""
        slots = self.lp.dictionaries.slots
        slots[:] = np.where(slots < 0, -1, np.take_along_axis(places, np.maximum(slots, 0), 1))


def _dictionaries(matrix: Floats, low: Floats, high: Floats, slots: int, nodes: int) -> Dictionary:
    """A dictionary for each node, with the rows as its basis, and so old that the first solve computes its table."""
    height, width = matrix.shape
    columns, rows = np.arange(width, dtype=np.int64), np.arange(height, dtype=np.int64)
    one = Dictionary(
        *(matrix, matrix, low, high, np.zeros(width), np.zeros(height), np.full(width, RISES, np.int64)),
        *(width + rows, columns, np.concatenate([~columns, rows]), np.array([1 << 30, 0], np.int64)),
        *(np.full(slots, -1, np.int64), np.zeros(slots, np.int64)),
    )
    return Dictionary(*(np.repeat(part[None], nodes, 0) for part in one))
