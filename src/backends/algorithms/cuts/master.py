"""A stage together with a model of the cost that follows it, held in live solvers."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ....compiler.ambiguity.embedding import add_distribution, add_worst_case, at_least
from ....compiler.ambiguity.support import Support
from ....compiler.arrays import NO_INDICES, joined
from ....compiler.lowering.products import mccormick
from ....compiler.problem import Stage
from ....compiler.program import Block
from ....compiler.system import Builder, Constraints, System
from ....compiler.varied import Varied
from ....dsl.members import Bools, Floats, Ints
from ....solvers import Solution
from ....solvers.program import Rows
from ...monitor import Monitor
from ..live import Copy, LiveSystem
from .pool import Pool
from .sharing import SharedDuals

Form = Literal["cuts", "multicut", "reformulation"]

_IDLE_SOLVES = 40
"""A cut that no solution has rested on for this many solves leaves the solver. It stays in the pool."""
_VIOLATION = 1e-9
_LOADED_AT_ONCE = 8


class _Weighted(NamedTuple):
    """Under a receptive nature a cut on an outcome is scaled by its probability: `cost >= a p + b (p x)`."""

    outcomes: Ints
    costs: Ints
    probabilities: Ints
    products: Ints


class MasterForm:
    """The stage's system with a column for each target of the pool, and the rows that the pool's cuts become."""

    def __init__(self, stage: Stage, after: Stage | None, pool: Pool, form: Form) -> None:
        self.stage, self.pool = stage, pool
        self._supports = after.supports if after else ()
        self._weighted: list[_Weighted] = []
        builder, count = Builder.extending(stage.system), pool.supports
        self.follows = np.eye(count)[stage.follows] if count else np.zeros((stage.outcomes, 0))
        values = builder.add_columns(Block("future", count), pool.floors[:count])
        builder.add_cost(values, self.follows)
        infeasibility = builder.add_columns(Block("infeasibility", count), 0.0, np.where(self.follows, 0.0, np.inf))
        floors = pool.floors[2 * count :] if form != "cuts" else np.zeros(0)
        self._costs = builder.add_columns(Block("outcome", len(floors)), floors)
        self.targets = joined([values, infeasibility, self._costs])
        for position, support in enumerate(self._supports if form == "reformulation" else ()):
            if support.scales_costs:
                terms = self._add_weighted(builder, support, floors)
            else:
                terms = add_worst_case(builder, support, self._costs[support.outcomes], stage.outgoing)
            builder.add_rows(at_least(values[position : position + 1], *terms))
        self.system: System = builder.build()

    @property
    def is_weighted(self) -> bool:
        return bool(self._weighted)

    def _add_weighted(self, builder: Builder, support: Support, floors: Floats) -> tuple[Ints, Floats]:
        size, state = len(support), self.stage.outgoing
        probabilities = add_distribution(
            builder, support, int(builder.add_columns(Block("one", 1), 1.0, 1.0)[0]), state
        )
        costs, block = builder.add_columns(Block("weighted", size)), Block("weighted", size)
        builder.add_rows(
            Constraints.alike(block, [(costs, 1.0), (probabilities, Varied(-floors[support.outcomes]))], 0.0)
        )
        products = builder.add_columns(Block("product", size * len(state)), 0.0)
        zeros, bits = np.zeros(len(products)), np.tile(state, size)
        builder.add_rows(mccormick(products, bits, probabilities.repeat(len(state)), zeros, zeros + 1))
        by_bit = [(np.tile(np.arange(len(state)), size), products, 1.0), (np.arange(len(state)), state, -1.0)]
        builder.add_rows(Constraints.of(Block("product", len(state)), [*by_bit], 0.0, 0.0))  # since p sums to 1
        self._weighted.append(_Weighted(support.outcomes, costs, probabilities, products.reshape(size, len(state))))
        return costs, np.ones(size)

    def cut_rows(self, chosen: Ints) -> Rows:
        """One row for each of the chosen cuts, then any that a receptive nature adds."""
        target, constant, slopes = self.pool.cuts.take(chosen)
        count, width = slopes.shape
        columns, values = np.empty((count, width + 1), np.intp), np.ones((count, width + 1))
        columns[:, :width], columns[:, width], values[:, :width] = self.stage.outgoing, self.targets[target], -slopes
        kept = values != 0
        starts = np.concatenate([[0], np.cumsum(kept.sum(1))])
        rows = Rows(starts, columns[kept], values[kept], constant, np.full(count, np.inf))
        if not self._weighted:
            return rows
        parts = [Constraints.from_rows("cut", rows)]
        for outcomes, costs, probabilities, products in self._weighted:
            cut, place = np.nonzero(target[:, None] - 2 * self.pool.supports == outcomes)
            terms = [(costs[place], np.ones(len(cut))), (probabilities[place], -constant[cut])]
            terms += [(products[place, i], -slopes[cut, i]) for i in range(width)]
            parts.append(Constraints.alike(Block("cut", len(cut)), terms, 0.0))
        return Constraints.join(parts).at(0)

    def mixture_rows(self, start: int) -> Rows:
        mixtures = self.pool.mixtures[start:]
        return Constraints.join(
            [
                at_least(self.targets[k : k + 1], self._costs[self._supports[k].outcomes], weights)
                for k, weights in mixtures
            ]
        ).at(0)

    def with_all_cuts(self) -> System:
        builder = Builder.extending(self.system)
        builder.add_rows(Constraints.from_rows("cut", self.cut_rows(np.arange(self.pool.size))))
        builder.add_rows(Constraints.from_rows("mixture", self.mixture_rows(0)))
        return builder.build()


@dataclass
class _Loaded:
    """What one solver holds beyond the system: for each such row its cut, or -1 if it must stay."""

    rows: Ints = field(default_factory=NO_INDICES.copy)
    cuts_seen: int = 0
    mixtures_seen: int = 0
    solves: int = 0
    used: Bools = field(default_factory=lambda: np.zeros(0, bool))


class Master:
    """Solves a stage against every cut of the pool. An LP holds only those that matter lately, and checks the rest."""

    def __init__(self, form: MasterForm, monitor: Monitor, always_relaxed: bool = False) -> None:
        self.form, self.stage, self._pool = form, form.stage, form.pool
        self.live = LiveSystem(form.system, self.stage.incoming, monitor)
        self.is_integer = self.stage.is_integer
        self._is_lazy = (always_relaxed or not self.is_integer) and not (form.is_weighted or form.system.responders)
        self.shared = SharedDuals(form.system, len(self.stage.incoming)) if SharedDuals.suits(form.system) else None
        self._dual_rows = self.shared.rows if self.shared else None
        self._loaded: dict[Copy, _Loaded] = {}
        self._width = len(self.stage.outgoing)
        self._watched = joined([self.stage.outgoing, form.targets])
        self._everything = joined([self._watched, np.arange(self.stage.system.width)])
        idle = np.where(form.follows, 0.0, np.inf)
        self._idle = np.hstack([idle, idle, np.zeros((len(idle), len(form.targets) - 2 * idle.shape[1]))])

    def solve(
        self, outcome: int, state: Floats | None, relax: bool, slopes: bool = False, point: bool = False
    ) -> Solution:
        """The values are the outgoing state, the targets, and if asked for the stage's whole point."""
        copy, relax = self.live.select(outcome, state), relax or not self.is_integer
        wanted, priced = self._everything if point else self._watched, self.stage.incoming if slopes else None
        loaded = self._update(copy)
        while True:
            found = self.live.solve(copy, relax, wanted, priced, self._dual_rows if slopes else None)
            if found.values is None or not self._is_lazy or not self._load_violated(copy, loaded, found.values):
                return found

    def solve_relaxations(self, outcomes: list[int], state: Floats) -> list[Solution]:
        """The relaxation of each outcome, with slopes. On a shared solver, all are checked against the pool at once."""
        if not (self._is_lazy and self.live.is_shared and self._pool.size):
            return [self.solve(outcome, state, True, True) for outcome in outcomes]
        live, watched, incoming = self.live, self._watched, self.stage.incoming
        found = [self.solve(outcomes[0], state, True, True)]
        found += [
            live.solve(live.select(outcome, state), True, watched, incoming, self._dual_rows)
            for outcome in outcomes[1:]
        ]
        solved = [k for k, solution in enumerate(found) if solution.values is not None]
        if solved:
            loaded, values = self._loaded[live.select(outcomes[-1], state)], np.array([found[k].values for k in solved])
            excess = self._excess(loaded, values, self._idle[[outcomes[k] for k in solved]])
            for position in (excess.max(1) > 0).nonzero()[0].tolist():
                self._load(live.select(outcomes[solved[position]], state), loaded, excess[position])
                excess[:, loaded.rows[loaded.rows >= 0]] = 0.0
                found[solved[position]] = self.solve(outcomes[solved[position]], state, True, True)
        return found

    def solve_priced(self, outcome: int, prices: Floats) -> Solution:
        """Free the incoming state within its bounds, and pay `prices` for it. The values are that state."""
        copy, incoming = self.live.select(outcome, None), self.stage.incoming
        self._update(copy)
        costs = self.form.system.cost.at(outcome)[incoming]
        copy.solver.set_costs(incoming, costs - prices)
        try:
            return self.live.solve(copy, False, incoming)
        finally:
            copy.solver.set_costs(incoming, costs)

    def future_in(self, outcome: int, values: Floats) -> float:
        """The part of a solution's cost that stands for later stages."""
        return float(values[self._width + self.stage.follows[outcome]]) if self._pool.supports else 0.0

    def point_in(self, values: Floats) -> Floats:
        return values[len(self._watched) :]

    def _update(self, copy: Copy) -> _Loaded:
        loaded, pool = self._loaded.get(copy) or self._loaded.setdefault(copy, _Loaded()), self._pool
        if loaded.mixtures_seen < len(pool.mixtures):
            self._append(copy, loaded, self.form.mixture_rows(loaded.mixtures_seen), None)
            loaded.mixtures_seen = len(pool.mixtures)
        if not self._is_lazy and loaded.cuts_seen < pool.size:
            self._append(copy, loaded, self.form.cut_rows(np.arange(loaded.cuts_seen, pool.size)), None)
            loaded.cuts_seen = pool.size
        loaded.solves += 1
        if self._is_lazy and loaded.solves % _IDLE_SOLVES == 0:
            self._drop_idle(copy, loaded)
        return loaded

    def _append(self, copy: Copy, loaded: _Loaded, rows: Rows, cuts: Ints | None) -> None:
        copy.solver.add_rows(rows)
        loaded.rows = np.concatenate([loaded.rows, np.full(len(rows), -1) if cuts is None else cuts])
        loaded.used = np.concatenate([loaded.used, np.ones(len(rows), bool)])

    def _load_violated(self, copy: Copy, loaded: _Loaded, values: Floats) -> bool:
        return bool(self._pool.size) and self._load(
            copy, loaded, self._excess(loaded, values[None], self._idle[copy.outcome])[0]
        )

    def _excess(self, loaded: _Loaded, values: Floats, idle: Floats) -> Floats:
        """By how much each solution breaks each cut that the solver lacks, beyond a tolerance. Notes the cuts used."""
        target, constant, slopes = self._pool.cuts
        levels = values[:, self._width : len(self._watched)]
        tolerance = _VIOLATION * (1 + abs(levels[0, 0]))
        excess = values[:, : self._width] @ slopes.T + constant - (levels + idle + tolerance).take(target, 1)
        loaded.used |= excess.take(loaded.rows, 1).max(0) > -100 * tolerance
        excess[:, loaded.rows[loaded.rows >= 0] if loaded.mixtures_seen else loaded.rows] = 0.0
        return np.asarray(excess)

    def _load(self, copy: Copy, loaded: _Loaded, excess: Floats) -> bool:
        """Load the most violated cuts, and tell whether there were any."""
        violated, most = (excess > 0).nonzero()[0], max(_LOADED_AT_ONCE, len(self.form.targets))
        if len(violated) > most:
            violated = violated[np.argpartition(-excess[violated], most)[:most]]
        if len(violated):
            self._append(copy, loaded, self.form.cut_rows(violated), violated)
        return bool(len(violated))

    def _drop_idle(self, copy: Copy, loaded: _Loaded) -> None:
        idle = ~loaded.used & (loaded.rows >= 0)
        if idle.any():
            copy.solver.delete_rows(len(self.form.system.rows) + np.flatnonzero(idle))
        loaded.rows = loaded.rows[~idle]
        loaded.used = np.zeros(len(loaded.rows), bool)
