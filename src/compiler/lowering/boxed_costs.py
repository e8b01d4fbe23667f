"""Recognises an opposing follower whose costs lie in a box, and against which nature's move is one MIP.

The dual of such a follower has the random values in its right sides, where nature is found by trying extreme points.
When those are too many, the follower keeps its own form, and its responses become cuts.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..ir.stage import Stage
from .followers import Inner

MOST_EXTREMES = 50_000
"""Each extreme point costs a solve at every state that is evaluated."""


def has_boxed_costs(stage: Stage, inner: Inner) -> bool:
    """Whether each coordinate of a box in norm 1 is in the cost of at most one of the follower's decisions, which lies
    between 0 and a bound. Nothing else may read the box, and the follower may read no decision of this stage."""
    if (box := stage.box) is None or box.limits is not None or box.norm != 1 or len(box.products):
        return False
    system, random = stage.system, stage.system.marking(box.columns)
    if random[system.rows.column].any() or system.cost.base[box.columns].any():
        return False
    moved = random[inner.prices.leader]
    own, coordinates = inner.prices.own[moved], inner.prices.leader[moved]
    is_bounded = (inner.lower.base[own] >= 0) & (inner.upper.base[own] < np.inf)
    is_given = system.marking(box.columns, stage.incoming) | (system.lower.base == system.upper.base)
    return bool(is_bounded.all() and len(np.unique(coordinates)) == len(own) and is_given[inner.follower.leader].all())


def why_not_dualised(earlier: Sequence[Stage], stage: Stage, inner: Inner) -> str | None:
    """Why the follower's responses should become cuts, if the method `cuts` is sure to take them."""
    if stage.box is None or len(stage.box) < np.log2(MOST_EXTREMES / max(len(stage.box.samples), 1)):
        return None
    is_last = bool(earlier) and not earlier[0].box and not len(stage.outgoing) and not stage.definitions
    is_robust = all(node.attitude == "robust" and not node.risk for node in stage.nodes)
    is_discrete = not any(own.continuous_state() for own in (*earlier, stage))
    is_lone_lp = len(stage.followers) == 1 and not inner.integer.any()
    if is_last and is_robust and is_discrete and is_lone_lp and has_boxed_costs(stage, inner):
        return "its costs lie in a box with too many extreme points to try"
    return None
