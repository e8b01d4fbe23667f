"""The cost of the decisions in a solved tree, worked out node by node and apart from the program that gave them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....compiler.extensive import Level
from ....compiler.ir.graph import PolicyGraph
from ....compiler.ir.stage import Stage
from ....dsl.members import Bools, Floats
from ....solvers import Solvers
from ....solvers.certificates import FEASIBILITY, ORDINARY
from ...policies.evaluation import TreeLevel, roll_back
from ...separation.oracle import oracles_of
from ...subproblems.live import LiveSystem

_NEGLIGIBLE_WEIGHT = 1e-6
"""Below this path probability, dividing a scaled decision by it would magnify the solver's errors too much."""


def tree_value(graph: PolicyGraph, levels: Sequence[Level], solution: Floats, solvers: Solvers) -> tuple[float, Floats]:
    """The value of a tree with one root, and the root's columns. It is `inf` if some node has no feasible decision."""
    tree, points, nodes, states = [], [], np.zeros(1, np.intp), np.zeros((1, 0))
    for level in levels:
        stage, outcomes = level.stage, level.outcome
        points.append(own := _decisions(level, solution, states[level.parent], solvers))
        costs = (stage.system.cost.across(outcomes) * own).sum(1) + stage.system.constant.across(outcomes)[:, 0]
        children = np.full(len(own), -1) if level is levels[-1] else np.arange(len(own))
        costs[np.isnan(costs)] = np.inf
        tree.append(TreeLevel(nodes, np.nan_to_num(states), level.parent, outcomes, costs, children))
        nodes, states = stage.follows[outcomes], own[:, stage.outgoing]
    return float(roll_back(graph, [oracles_of(level.stage.nodes) for level in levels], tree).totals[0][0]), points[0][0]


def _decisions(level: Level, solution: Floats, states: Floats, solvers: Solvers) -> Floats:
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
        integers = np.setdiff1d(np.flatnonzero(system.integer), stage.incoming)
        for held in np.union1d(passed, integers), integers:  # the state that it passes on gives way only if it must
            fixed = np.concatenate([stage.incoming, held])
            live, failed = LiveSystem(system, fixed, solvers), []
            for node in doubtful.tolist():
                found = live.solve(live.select(int(level.outcome[node]), points[node, fixed]), True, every).values
                if found is None:
                    failed.append(node)
                else:
                    points[node] = found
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
    meets_squares = (stage.system.squares.misses(points) <= FEASIBILITY).all(1)
    return np.asarray((miss <= FEASIBILITY / steep + 1e-14 * size).all(1) & meets_squares)
