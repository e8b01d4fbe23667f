"""Works back from what was observed to what a model draws: the node of a Markov chain, or a shock."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...compiler.ir.stage import Stage, VariableMap
from ...compiler.ir.varied import lift
from ...dsl.members import Floats, Ints


def shocked(stage: Stage) -> dict[int, int]:
    """For each column that a shock alone decides, the row that does so, as in `flow == 0.6 * prev(flow) + e`.

    Such a row is an equation, differs between the outcomes, and holds no other column but the incoming state.
    """
    if stage.outcomes < 2:
        return {}
    system, rows = stage.system, stage.system.rows
    is_own = ~system.marking(stage.incoming)[rows.column]
    is_equation = (rows.lower.lowest() == rows.upper.lowest()) & (rows.lower.highest() == rows.upper.highest())
    defines = rows.varying() & is_equation & (np.bincount(rows.row[is_own], minlength=len(rows)) == 1)
    entries = is_own & defines[rows.row]
    return dict(zip(rows.column[entries].tolist(), rows.row[entries].tolist()))


def shocked_variables(stage: Stage) -> dict[str, VariableMap]:
    """The variables of which a shock alone decides some entry."""
    columns = list(shocked(stage))
    return {family.block.name: family for family in stage.variables if np.isin(family.columns, columns).any()}


def pinned(stage: Stage, columns: Ints, values: Floats) -> Stage:
    """The stage with observed values for columns that a shock decides. The rows that held the shock are set free."""
    rows, defining = stage.system.rows, shocked(stage)
    kept = np.isin(columns, list(defining))
    columns, values = columns[kept], values[kept]
    limit = np.full(len(rows), np.inf)
    limit[[defining[column] for column in columns.tolist()]] = -np.inf
    rows = replace(rows, lower=lift(np.minimum, rows.lower, limit), upper=lift(np.maximum, rows.upper, -limit))
    return replace(stage, system=replace(stage.system, rows=rows).within(columns, values, values))


def nearest_node(known: Stage, actual: Stage) -> int | None:
    """An outcome of `known` that leads to the node whose mean values lie nearest to those that `actual` has observed.

    Each value counts in units of its spread between the nodes. None if the observed values cannot tell the nodes apart.
    """
    if (pair := _comparable(known, actual)) is None:
        return None
    (table, seen), (_, first, node) = pair, np.unique(known.follows, return_index=True, return_inverse=True)
    means = np.array([table[node == k].mean(0) for k in range(len(first))])
    with np.errstate(invalid="ignore"):
        telling = (np.ptp(seen, axis=0) == 0) & (np.ptp(means, axis=0) > 1e-12 * np.abs(means).max(0))
    if not telling.any():
        return None
    means, target = means[:, telling], seen[0, telling]
    best = int((((means - target) / means.std(0)) ** 2).sum(1).argmin())
    return int(first[best]) if (means == means[best]).all(1).sum() == 1 else None


def _comparable(known: Stage, actual: Stage) -> tuple[Floats, Floats] | None:
    """The same numbers of both stages, with a row for each outcome: their `random` values, or else all their data."""
    seen = {own.block.name: own.values for own in actual.realisations if not np.ptp(own.values, axis=0).any()}
    randoms = [own for own in known.realisations if own.block.name in seen and np.ptp(own.values, axis=0).any()]
    if randoms:
        return np.hstack([own.values for own in randoms]), np.hstack([seen[own.block.name] for own in randoms])
    same = len(known.system.rows) == len(actual.system.rows) and known.system.width == actual.system.width
    if not same:
        return None
    with_matrix = np.array_equal(known.system.rows.column, actual.system.rows.column)
    return _data(known, with_matrix), _data(actual, with_matrix)


def _data(stage: Stage, with_matrix: bool) -> Floats:
    system, rows = stage.system, stage.system.rows
    parts = [system.lower, system.upper, system.cost, system.constant, rows.lower, rows.upper]
    parts += [rows.value] if with_matrix else []
    return np.array([np.concatenate([part.at(outcome) for part in parts]) for outcome in range(stage.outcomes)])
