"""A stage's nodes and their ambiguity sets, in the kernel's layout."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...compiler.ambiguity.variation import TotalVariation
from ...compiler.ambiguity.wasserstein import Wasserstein
from ...compiler.ir.node import Node
from ...compiler.ir.stage import Stage
from ...dsl.members import Floats
from ...solvers.kernel.layout import BOX, MEAN, OTHER, VARIATION, WASSERSTEIN, Nodes
from .groups import groups_of

_MOST_TRANSPORTED = 300
"""With more outcomes, a matrix of distances grows large, and a call of the oracle is cheap beside their LPs."""


class _Set(NamedTuple):
    kind: int
    least: Floats
    most: Floats
    radius: float = 0.0
    distances: Floats = np.zeros(0)


def _set_of(node: Node) -> _Set:
    """One CVaR's envelope is a box around the nominal weights. That of a sum of several is not."""
    nominal, risk, size = node.nominal, node.risk, len(node)
    if node.is_expectation:
        return _Set(MEAN, nominal, nominal)
    if risk and len(risk.tails) == 1 and node.attitude == "neutral" and not node.dependent:
        alpha, weight = risk.tails[0]
        tail, least = nominal / (1 - alpha) if alpha < 1 else np.sign(nominal), risk.mean_weight * nominal
        return _Set(BOX, least, least + weight * tail)
    piece = node.pieces[0]
    if risk or node.dependent or node.is_receptive or len(node.pieces) > 1 or not piece.closed_form():
        return _Set(OTHER, nominal, nominal)
    if not piece.balls:
        return _Set(BOX, piece.system.lower.base[:size], piece.system.upper.base[:size])
    if not np.array_equal(getattr(ball := piece.balls[0], "nominal", None), nominal):  # type: ignore[arg-type]
        return _Set(OTHER, nominal, nominal)
    if isinstance(ball, TotalVariation):
        return _Set(VARIATION, np.zeros(size), nominal, ball.radius)
    if isinstance(ball, Wasserstein) and size <= _MOST_TRANSPORTED:
        return _Set(WASSERSTEIN, nominal, nominal, ball.radius, ball.distances().ravel())
    return _Set(OTHER, nominal, nominal)


def compiled_nodes(stage: Stage) -> Nodes:
    sets, groups = list(map(_set_of, stage.nodes)), groups_of(stage)
    nominal = np.concatenate([node.nominal for node in stage.nodes], dtype=float)
    return Nodes(
        starts=np.cumsum([0, *map(len, stage.nodes)], dtype=np.int64),
        outcomes=np.concatenate([node.outcomes for node in stage.nodes], dtype=np.int64),
        nominal=nominal,
        least=np.concatenate([own.least for own in sets], dtype=float),
        most=np.concatenate([own.most for own in sets], dtype=float),
        weights=nominal.copy(),
        kinds=np.array([own.kind for own in sets], np.int64),
        radii=np.array([own.radius for own in sets], float),
        distance_at=np.cumsum([0, *(len(own.distances) for own in sets)], dtype=np.int64),
        distances=np.concatenate([own.distances for own in sets], dtype=float),
        groups=np.array(groups.of, np.int64),
        solved_at=np.cumsum([0, *map(len, groups.outcomes)], dtype=np.int64),
        solved=np.concatenate(groups.outcomes, dtype=np.int64),
    )
