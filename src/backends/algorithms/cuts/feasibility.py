"""Feasibility cuts, from the distance between a state and those at which a stage's relaxation is feasible."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....compiler.program import Block
from ....compiler.system import Builder, Constraints
from ....dsl.members import Floats
from ...monitor import Monitor
from ..live import LiveSystem
from .master import MasterForm


class Distance(NamedTuple):
    """The distance in norm 1, which is convex in the state; its slope; and the nearest feasible state, if any."""

    value: float
    slope: Floats
    nearest: Floats | None


class PhaseOne:
    def __init__(self, form: MasterForm, monitor: Monitor) -> None:
        self._form, self._monitor = form, monitor
        self._live: LiveSystem | None = None
        self._known = 0

    def distance(self, outcome: int, state: Floats) -> Distance:
        pool, incoming = self._form.pool, self._form.stage.incoming
        walls = np.flatnonzero((pool.cuts.target >= pool.supports) & (pool.cuts.target < 2 * pool.supports))
        if self._live is None or len(walls) > self._known:
            self._live, self._known = self._build(Constraints.from_rows("cut", self._form.cut_rows(walls))), len(walls)
        found = self._live.solve(self._live.select(outcome, state), True, incoming, self._live.fixed)
        if found.slopes is None:
            return Distance(1.0, np.zeros(len(state)), None)
        return Distance(found.bound, found.slopes, found.values)

    def _build(self, walls: Constraints) -> LiveSystem:
        system, incoming = self._form.system, self._form.stage.incoming
        builder = Builder.extending(
            replace(system, cost=system.cost * 0.0, constant=system.constant * 0.0, responders=())
        )
        builder.add_rows(walls)
        block = Block("state", len(incoming))
        given, above, below = (
            builder.add_columns(block),
            builder.add_columns(block, 0.0),
            builder.add_columns(block, 0.0),
        )
        builder.add_rows(
            Constraints.alike(block, [(incoming, 1.0), (given, -1.0), (above, -1.0), (below, 1.0)], 0.0, 0.0)
        )
        builder.add_cost(np.concatenate([above, below]), 1.0)
        return LiveSystem(builder.build(), given, self._monitor)
