"""The curvature and monotonicity of a stage's value in its continuous random values, as far as its rows prove them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.graph import PolicyGraph
from ..ir.stage import Stage
from .balls import box_of


class Curvature(NamedTuple):
    """The value is convex in the random values once the columns `held` are fixed, and concave if `in_costs_only`.

    `tightens[j]` is 1 if raising coordinate j can only remove decisions, -1 if lowering it can, 0 if no row reads it,
    and NaN if none of these is proven. `worsens[j]` is 1 or -1 if that move cannot lower a cost either, else 0.
    """

    held: Ints
    in_costs_only: bool
    tightens: Floats
    worsens: Floats

    @property
    def is_convex(self) -> bool:
        return not len(self.held)


def curvature_of(graph: PolicyGraph, position: int) -> Curvature:
    stage = graph.stages[position]
    box, system = box_of(stage), stage.system
    held = system.integer | system.marking(box.factors)
    if not all(map(_keeps_convexity, graph.later(position))):
        held |= system.marking(stage.outgoing)
    held &= ~system.marking(stage.incoming) & (system.lower.base < system.upper.base)
    rows, value = system.rows, system.rows.value.base
    has_lower, has_upper = np.isfinite(rows.lower.base)[rows.row], np.isfinite(rows.upper.base)[rows.row]
    up = system.marking(rows.column[(has_upper & (value > 0)) | (has_lower & (value < 0))])
    down = system.marking(rows.column[(has_upper & (value < 0)) | (has_lower & (value > 0))])
    in_rows = box.columns[box.coordinate[(up | down)[box.products]]]
    up[in_rows] = down[in_rows] = True
    up, down, cost = up[box.columns], down[box.columns], system.cost.base[box.columns]
    followed = system.marking(*(lazy.leader for lazy in system.lazy))[box.columns]  # convex, as if in rows
    multiplied = np.isin(np.arange(len(box)), box.coordinate) | followed
    rises, falls = up | (cost > 0) | multiplied, down | (cost < 0) | multiplied
    tightens = np.where(up & down, np.nan, 1.0 * up - down)
    return Curvature(np.flatnonzero(held), not (up | down | followed).any(), tightens, 1.0 * rises - falls)


def continuous_factor(stage: Stage) -> str | None:
    """A decision that multiplies a random value and is not discrete. With one, the values cannot be decisions."""
    factors, system = box_of(stage).factors, stage.system
    loose = ~system.integer[factors] | np.isinf(system.upper.base[factors] - system.lower.base[factors])
    return stage.state_name(factors[loose.argmax()]) if loose.any() else None


def independent_groups(stage: Stage) -> list[Ints]:
    """The coordinates, grouped so that no row or product links two groups once the incoming state is given."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    box, rows, width = box_of(stage), stage.system.rows, stage.system.width
    if stage.system.lazy:
        return [np.arange(len(box))]
    one = np.concatenate([rows.column, box.columns[box.coordinate], box.factors])
    other = np.concatenate([width + rows.row, box.products, box.products])
    kept, size = ~stage.system.marking(stage.incoming)[one], width + len(rows)
    links = sparse.csr_array((np.ones(kept.sum()), (one[kept], other[kept])), (size, size))
    labels = connected_components(links, directed=False)[1][box.columns]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _keeps_convexity(stage: Stage) -> bool:
    """Whether the stage's value is convex in its continuous incoming states, if that of the next stage is."""
    if stage.is_integer:
        return False
    if not any(node.attitude == "receptive" for node in stage.nodes):
        return True
    return stage.box is not None and not len(stage.box.products)
