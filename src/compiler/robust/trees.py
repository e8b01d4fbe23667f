"""Affine rules on a finite scenario tree.

Before: each node of the tree has its own decisions. After: they are the rules' values at the node's random values, and
the largest total cost over the leaves is minimised. That restricts the policy, so its optimum is an upper bound.
"""

from __future__ import annotations

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.names import Block
from ..ir.system import Constraints, Entries
from .form import Form, Level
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
