"""Solves a stage against every cut of a pool, while the solver holds only those that have mattered lately.

After each solve, the whole pool is priced at the solution. Cuts that it breaks are loaded, and the LP is solved again.
So the answer is that of the LP with all cuts. A MIP would be too dear to solve twice, and holds them all.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...compiler.ir.arrays import NO_INDICES
from ...dsl.members import Bools, Floats, Ints
from ...solvers.program import Rows
from ..values.outer import CutModel
from .live import Copy

_IDLE_SOLVES = 40
"""A cut that no solution has rested on for this many solves leaves the solver. It stays in the pool."""
_VIOLATION = 1e-9
"""A cut that is broken by a smaller share is met, to the accuracy of an LP."""
_LOADED_AT_ONCE = 8
"""More would mostly be near copies of the first, and slow every later solve."""
_PERMANENT = -1


@dataclass
class _Loaded:
    """What one solver holds beyond the system: for each such row its cut or `_PERMANENT`, and whether it was `used`."""

    rows: Ints = field(default_factory=NO_INDICES.copy)
    used: Bools = field(default_factory=lambda: np.zeros(0, bool))
    cuts_seen: int = 0
    mixtures_seen: int = 0
    dropped_seen: int = 0
    solves: int = 0


class CutSelection:
    """Keeps the rows of each solver of a cut model up to date. Unless `is_selective`, they hold all cuts.

    A solution is given by its `values`: the outgoing state, and then the targets.
    """

    def __init__(self, model: CutModel, is_selective: bool) -> None:
        self._model, self._pool, self.is_selective = model, model.pool, is_selective
        self._loaded: dict[Copy, _Loaded] = {}
        self._width = len(model.stage.outgoing)
        unreached = np.where(model.follows, 0.0, np.inf)  # no cut binds on a node that the outcome does not lead to
        outcomes = np.zeros((len(unreached), len(model.targets) - 2 * unreached.shape[1]))
        self._slack = np.hstack([unreached, unreached, outcomes])

    def update(self, copy: Copy) -> None:
        """Before a solve: load what must always be there, and now and then drop what is idle."""
        loaded, pool = self._loaded.get(copy) or self._loaded.setdefault(copy, _Loaded()), self._pool
        if loaded.dropped_seen < pool.dropped:  # the cuts have other numbers now
            loaded.used[:], loaded.dropped_seen = False, pool.dropped
            self._drop_idle(copy)
        if loaded.mixtures_seen < len(pool.mixtures):
            self._append(copy, self._model.mixture_rows(loaded.mixtures_seen), None)
            loaded.mixtures_seen = len(pool.mixtures)
        if not self.is_selective and loaded.cuts_seen < pool.size:
            self._append(copy, self._model.cut_rows(np.arange(loaded.cuts_seen, pool.size)), None)
            loaded.cuts_seen = pool.size
        loaded.solves += 1
        if self.is_selective and loaded.solves % _IDLE_SOLVES == 0:
            self._drop_idle(copy)

    def excess(self, copy: Copy, outcomes: list[int], values: Floats) -> Floats:
        """By how much each solution breaks each cut that the solver lacks, beyond a tolerance. Notes the cuts used."""
        loaded, (target, constant, slopes) = self._loaded[copy], self._pool.cuts
        levels = values[:, self._width : self._width + len(self._model.targets)]
        tolerance = _VIOLATION * (1 + abs(levels[0, 0]))
        allowed = levels + self._slack[outcomes] + tolerance
        excess = values[:, : self._width] @ slopes.T + constant - allowed.take(target, 1)
        loaded.used |= excess.take(loaded.rows, 1).max(0) > -100 * tolerance
        excess[:, loaded.rows[loaded.rows >= 0] if loaded.mixtures_seen else loaded.rows] = 0.0
        return np.asarray(excess)

    def load(self, copy: Copy, excess: Floats) -> Ints:
        """Load the cuts that are broken most, and give them."""
        broken, most = (excess > 0).nonzero()[0], max(_LOADED_AT_ONCE, len(self._model.targets))
        if len(broken) > most:
            broken = broken[np.argpartition(-excess[broken], most)[:most]]
        if len(broken):
            self._append(copy, self._model.cut_rows(broken), broken)
        return broken

    def held(self, copy: Copy) -> Ints:
        """The cuts that a solver holds for now."""
        rows = self._loaded[copy].rows
        return np.asarray(rows[rows != _PERMANENT])

    def _append(self, copy: Copy, rows: Rows, cuts: Ints | None) -> None:
        copy.solver.add_rows(rows)
        loaded = self._loaded[copy]
        loaded.rows = np.concatenate([loaded.rows, np.full(len(rows), _PERMANENT) if cuts is None else cuts])
        loaded.used = np.concatenate([loaded.used, np.ones(len(rows), bool)])

    def _drop_idle(self, copy: Copy) -> None:
        loaded = self._loaded[copy]
        idle = ~loaded.used & (loaded.rows != _PERMANENT)
        if idle.any():
            copy.solver.delete_rows(len(self._model.system.rows) + np.flatnonzero(idle))
        loaded.rows = loaded.rows[~idle]
        loaded.used = np.zeros(len(loaded.rows), bool)
