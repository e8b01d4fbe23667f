"""Programs over finitely many paths.

`over_tree`: before, each node of a scenario tree has its own decisions; after, they are the rules at the node's random
values. `over_paths`: before, nature picks any path of a polytope; after, one of those listed, and paths share their
decisions for as long as they agree. That weakens her, so its optimum is a lower bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dsl.members import Floats, Ints
from ...solvers.program import Program
from ..ir.names import Block
from ..ir.system import Builder, Constraints, Entries
from .form import Form, Level, Terms
from .layout import Counterpart, Layout, finish, start


def ancestors(levels: list[Level]) -> list[Ints]:
    """For each stage, the node that each leaf descends from."""
    nodes = [np.arange(len(levels[-1].parent))]
    for level in levels[:0:-1]:
        nodes.append(level.parent[nodes[-1]])
    return nodes[::-1]


def over_tree(form: Form, levels: list[Level], maximize: bool) -> Counterpart:
    paths = levels[-1].values
    builder, layout = start(form, paths.min(0), np.ptp(paths, axis=0), splits=False)
    costs: list[Entries] = [(np.arange(len(paths)), np.full(len(paths), layout.worst), -1.0)]
    constant = np.zeros(len(paths))
    for own, level, node in zip(form.stages, levels, ancestors(levels)):
        moving = layout.moving[layout.moving < own.seen]
        unit, outcome = (level.values[:, moving] - layout.origin[moving]) / layout.width[moving], level.outcome
        is_bounded = np.isfinite(own.lower.highest()) | np.isfinite(own.upper.lowest())
        bounded = np.flatnonzero(is_bounded & (layout.counts[own.columns] > 0))
        for name, row, column, value, lower, upper in (
            ("node", own.rows.row, own.rows.column, own.rows.value.across(outcome), own.row_lower, own.row_upper),
            ("bound", np.arange(len(bounded)), own.columns[bounded], 1.0, own.lower[bounded], own.upper[bounded]),
        ):
            entries = _ruled(layout, unit, len(lower), row, column, value)
            block = Block(name, len(lower) * len(outcome))
            builder.add_rows(
                Constraints.of(block, entries, lower.across(outcome).ravel(), upper.across(outcome).ravel())
            )
        prices, paid = own.cost.value.across(outcome[node]), own.cost.column >= 0
        costs += _ruled(layout, unit[node], 1, own.cost.row[paid], own.cost.column[paid], prices[:, paid])
        constant += prices[:, ~paid].sum(1)
    builder.add_rows(Constraints.of(Block("path_cost", len(paths)), costs, upper=-constant))
    return finish(form, builder, layout, maximize)


def _ruled(layout: Layout, unit: Floats, height: int, row: Ints, column: Ints, value: Floats | float) -> list[Entries]:
    """A copy of `height` rows for each row of `unit`, with the rules in the place of the decisions."""
    offsets, values = height * np.arange(len(unit))[:, None], np.broadcast_to(value, (len(unit), len(row)))
    owner, basis, columns, _ = layout.slopes_of(column)
    return [
        ((offsets + row).ravel(), np.tile(column, len(unit)), values.ravel()),
        ((offsets + row[owner]).ravel(), np.tile(columns, len(unit)), (values[:, owner] * unit[:, basis]).ravel()),
    ]


class PathProgram(NamedTuple):
    """`columns[k, j]` is decision j on path k, and row `costs[k]` holds that path's cost below the objective."""

    program: Program
    columns: Ints
    costs: Ints


def over_paths(form: Form, paths: Floats) -> PathProgram:
    builder, count = Builder(1), len(paths)
    builder.add_cost(worst := builder.add_columns(Block("worst_cost", 1)), 1.0)
    columns = np.full((count, form.width + 1), -1)
    values = np.hstack([paths + 0.0, np.ones((count, 1))])
    costs: list[Entries] = [(np.arange(count), np.repeat(worst, count), -1.0)]
    constant = np.zeros(count)
    for own in form.stages:
        first, node = _nodes(values[:, : own.seen])
        block = Block("decision", len(first) * len(own.columns))
        lower, upper = np.tile(own.lower.base, len(first)), np.tile(own.upper.base, len(first))
        fresh = builder.add_columns(block, lower, upper, np.tile(form.integer[own.columns], len(first)))
        columns[:, own.columns] = fresh.reshape(len(first), len(own.columns))[node]
        entries, shift = _at(own.rows, len(own.row_lower), columns[first], values[first])
        low, high = (np.tile(side.base, len(first)) - shift for side in (own.row_lower, own.row_upper))
        builder.add_rows(Constraints.of(Block("node", len(shift)), [entries], low, high))
        entries, shift = _at(own.cost, 1, columns, values)
        costs.append(entries)
        constant += shift
    rows = builder.add_rows(Constraints.of(Block("path_cost", count), costs, upper=-constant))
    return PathProgram(builder.build().program(0), columns[:, :-1], rows)


def _nodes(beginnings: Floats) -> tuple[Ints, Ints]:
    """The first path of each distinct beginning, and the beginning of each path."""
    known: dict[bytes, int] = {}
    node = np.array([known.setdefault(row.tobytes(), len(known)) for row in beginnings], np.intp)
    return np.unique(node, return_index=True)[1], node


def _at(terms: Terms, height: int, columns: Ints, values: Floats) -> tuple[Entries, Floats]:
    """A copy of the rows for each path: their entries, and their constants."""
    row = (height * np.arange(len(values))[:, None] + terms.row).ravel()
    column, value = columns[:, terms.column].ravel(), (terms.value.base * values[:, terms.coordinate]).ravel()
    fixed = column < 0
    shift = np.bincount(row[fixed], value[fixed], height * len(values)).astype(float)
    return (row[~fixed], column[~fixed], value[~fixed]), shift


def entries_per_path(form: Form) -> int:
    """The most that a path adds to the size of `over_paths`."""
    return sum(len(own.rows.row) + len(own.cost.row) + len(own.columns) for own in form.stages)
