"""The cost of the decisions in a solved tree, worked out node by node and apart from the program that gave them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...compiler.extensive import Level
from ...compiler.problem import Stage
from ...dsl.members import Bools, Floats
from ...solvers.certificates import FEASIBILITY, ORDINARY
from ..monitor import Monitor
from .live import LiveSystem
from .nature import natures_of

_NEGLIGIBLE_WEIGHT = 1e-6
"""Below this path probability, dividing a scaled decision by it would magnify the solver's errors too much."""


def tree_value(levels: Sequence[Level], solution: Floats, monitor: Monitor) -> tuple[float, Floats]:
    """The value of a tree with one root, and the root's columns. It is `inf` if some node has no feasible decision."""
    points, states = [], np.zeros((1, 0))
    for level in levels:
        points.append(_decisions(level, solution, states[level.parent], monitor))
        states = points[-1][:, level.stage.outgoing]
    later = np.zeros(len(points[-1]))
    for position in reversed(range(len(levels))):
        level, own = levels[position], points[position]
        system, outcome = level.stage.system, level.outcome
        costs = (system.cost.across(outcome) * own).sum(1) + system.constant.across(outcome)[:, 0] + later
        costs[np.isnan(costs)] = np.inf
        if position:
            later = _by_nature(level, levels[position - 1], points[position - 1], costs)
    return float(costs[0]), points[0][0]


def _decisions(level: Level, solution: Floats, states: Floats, monitor: Monitor) -> Floats:
    """Each node's columns, or NaN. A node that misses a row, or has no cost in the program, is solved alone."""
    stage, system, points = level.stage, level.stage.system, solution[level.columns]
    is_priced = np.ones(len(points), bool)
    if level.scaled is not None:
        weights = solution[level.weight]
        is_priced = weights > _NEGLIGIBLE_WEIGHT
        scaled = solution[level.scaled[is_priced]] / weights[is_priced, None]
        points[is_priced] = np.where(system.integer, points[is_priced], scaled)
    points = points.clip(system.lower.across(level.outcome), system.upper.across(level.outcome))
    points[:, stage.incoming] = states
    doubtful = np.flatnonzero((~is_priced | ~_are_feasible(stage, level, points)) & ~np.isnan(states).any(1))
    if len(doubtful):
        passed, every = np.setdiff1d(stage.outgoing, stage.incoming), np.arange(system.width)
        whole = np.setdiff1d(np.flatnonzero(system.integer), stage.incoming)
        for held in np.union1d(passed, whole), whole:  # the state that it passes on gives way only if it must
            fixed = np.concatenate([stage.incoming, held])
            live, failed = LiveSystem(system, fixed, monitor), []
            for node in doubtful.tolist():
                found = live.solve(live.select(int(level.outcome[node]), points[node, fixed]), True, every).values
                failed += [node] if found is None else []
                points[node] = points[node] if found is None else found
            doubtful = np.array(failed, np.intp)
        points[doubtful] = np.nan
    return points


def _are_feasible(stage: Stage, level: Level, points: Floats) -> Bools:
    rows, count = stage.system.rows, len(points)
    terms = rows.value.across(level.outcome) * points[:, rows.column]
    slots = (np.arange(count)[:, None] * len(rows) + rows.row).ravel()
    activity, size = (
        np.bincount(slots, part.ravel(), count * len(rows)).reshape(count, -1) for part in (terms, abs(terms))
    )
    miss = np.maximum(rows.lower.across(level.outcome) - activity, activity - rows.upper.across(level.outcome))
    steep = max(1.0, np.abs(stage.system.cost.across(level.outcome)).max(initial=0.0) / ORDINARY)
    return np.asarray((miss <= FEASIBILITY / steep + 1e-14 * size).all(1))


def _by_nature(level: Level, above: Level, points: Floats, costs: Floats) -> Floats:
    """The value after each node of the level above, given the costs of its children."""
    values, history = np.zeros(len(points)), above.stage.follows[above.outcome]
    for position, nature in enumerate(natures_of(level.stage.supports)):
        if len(children := np.flatnonzero(history[level.parent] == position)):
            parents = level.parent[children[:: len(nature.support)]]
            states = np.nan_to_num(points[parents][:, above.stage.outgoing])
            values[parents] = nature.values(states, costs[children].reshape(len(parents), -1))[:, 1]
    return values
