"""Refuses an uncertainty set that leaves nature no path."""

from __future__ import annotations

import numpy as np

from ...dsl.errors import ModelError
from ..ir.graph import PolicyGraph
from ..ir.probe import Probe
from ..ir.stage import Stage
from .form import Polytope, has_sets, path_lifting, path_polytope
from .lifted import LiftedSet

_EMPTY = "the uncertainty set is empty: no path meets the ranges and the blocks"
_THIN = "the uncertainty set has no path strictly inside its `norm` or `ellipsoid`; widen it, or write equations"


def require_a_path(graph: PolicyGraph) -> None:
    """Refuse an empty uncertainty set, or one that only touches a cone, at the first stage that makes it so."""
    if not has_sets(graph) or not _fault(graph.stages):
        return
    for count, stage in enumerate(graph.stages, 1):
        if stage.box and stage.box.limits is not None and (message := _fault(graph.stages[:count])):
            raise ModelError(message, stage.box.span, notes=[f"up to stage {stage.number}"])


def _fault(stages: tuple[Stage, ...]) -> str | None:
    if _is_empty(polytope := path_polytope(stages)):
        return _EMPTY
    if (lifting := path_lifting(stages)) is None:
        return None
    lifted = LiftedSet(polytope, lifting)
    return _EMPTY if lifted.is_empty() else _THIN if lifted.is_thin() else None


def _is_empty(polytope: Polytope) -> bool:
    lower, upper, matrix, side = polytope
    if any(np.all(matrix @ point <= side) for point in (lower, upper, (lower + upper) / 2)):
        return False
    return not Probe(polytope.program()).is_feasible()
