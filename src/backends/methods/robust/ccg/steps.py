"""Piecewise-constant rules (Daryalal, Arslan and Bodur, section 2.3): an integer state is a step function of an affine
function of the path.

Scaling the function and its thresholds changes nothing. So each random value is scaled to [0, 1] and each slope limited
to [-1, 1], which bounds the function and gives the big-Ms.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .....compiler.robust.draft import Draft
from .....compiler.robust.region import Region
from .....dsl.errors import SolverError
from .....dsl.members import Floats, Ints
from .....solvers import Solvers

MOST_LEVELS = 50
"""Each level costs the master a binary column at every node."""
_MARGIN = 1e-4
"""Stands for a strict inequality at a threshold. It must exceed a big-M times the solver's integrality tolerance."""
_MOST_CELLS = 500
"""Each cell is separated on its own in every round, and their number multiplies with each rule."""


class Steps(NamedTuple):
    """The rule gives `levels[k]` where `slopes @ p` reaches k of the ascending `thresholds`."""

    slopes: Floats
    thresholds: Floats
    levels: Floats

    def at(self, points: Floats) -> Floats:
        return self.levels[np.searchsorted(self.thresholds, points @ self.slopes, side="right")]

    def faces(self, k: int) -> Floats:
        """The closure of where it gives `levels[k]`, as `faces @ p >= 0`."""
        over = self.slopes - np.outer(self.thresholds, np.eye(len(self.slopes))[0])
        return np.vstack([over[max(k - 1, 0) : k], -over[k : k + 1]])


def require_steps(draft: Draft, columns: Ints, scaled: Floats, lowest: float, highest: float) -> None:
    """Make `columns`, one for each row of scaled random values, follow some rule, a margin away from its thresholds."""
    reach, count = scaled.shape[1] + 1.0, int(highest - lowest)
    slopes, thresholds = draft.columns(scaled.shape[1], -1.0, 1.0), draft.columns(count, -reach, reach)
    reached = draft.columns((len(columns), count), 0.0, 1.0, True)
    rows = draft.rows(reached.shape, -2 * reach + _MARGIN, -_MARGIN)
    draft.put(rows[:, :, None], slopes, scaled[:, None, :])
    draft.put(rows, thresholds, -1.0)
    draft.put(rows, reached, -2 * reach)
    ordered, counted = draft.rows(reached[:, 1:].shape, 0.0), draft.rows(len(columns), lowest, lowest)
    draft.put(ordered, reached[:, :-1])
    draft.put(ordered, reached[:, 1:], -1.0)
    draft.put(counted, columns)
    draft.put(counted[:, None], reached, -1.0)


def widest_steps(points: Floats, values: Floats, scaling: Floats, solvers: Solvers) -> Steps:
    """The rule that gives `values` at `points` with the widest margin. `scaling @ p` are the scaled random values."""
    levels, level = np.unique(values, return_inverse=True)
    if len(levels) == 1:
        return Steps(np.zeros(points.shape[1]), np.zeros(0), levels)
    draft = Draft()
    slopes, thresholds = draft.columns(len(scaling), -1.0, 1.0), draft.columns(len(levels) - 1)
    margin = draft.columns(1, cost=-1.0)
    for sign, chosen, which in (1.0, level > 0, level - 1), (-1.0, level < len(thresholds), level):
        rows = draft.rows(int(chosen.sum()), 0.0)
        draft.put(rows[:, None], slopes, sign * points[chosen] @ scaling.T)
        draft.put(rows, thresholds[which[chosen]], -sign)
        draft.put(rows, margin, -1.0)
    found = draft.solve(solvers).values
    assert found is not None
    function = found[slopes] @ scaling
    steps = Steps(np.append(0.0, function[1:]), found[thresholds] - function[0], levels)
    if (steps.at(points) != values).any():
        raise SolverError("rounding errors have spoilt a piecewise-constant rule", hint="try the other --solver")
    return steps


def cells(rules: list[Steps], region: Region) -> list[tuple[Region, list[float]]] | None:
    """Closed parts that cover the region, with the value of every rule inside each; None if they are too many."""
    found: list[tuple[Region, list[float]]] = [(region, [])]
    for rule in rules:
        parts = [
            (part.cut(rule.faces(k)) if len(rule.levels) > 1 else part, [*values, level])
            for part, values in found
            for k, level in enumerate(rule.levels.tolist())
        ]
        found = [cell for cell in parts if cell[0].search(np.zeros(len(region.lower))) is not None]
        if len(found) > _MOST_CELLS:
            return None
    return found
