"""Questions about the polytope of paths."""

from __future__ import annotations

import numpy as np

from ...dsl.errors import ModelError
from ..probe import Probe
from ..problem import Problem
from .form import Polytope, has_sets, path_polytope


def require_a_path(problem: Problem) -> None:
    """Refuse an empty uncertainty set, at the first stage that makes it so."""
    if not has_sets(problem) or not _is_empty(path_polytope(problem.stages)):
        return
    for count, stage in enumerate(problem.stages, 1):
        if stage.box and stage.box.limits is not None and _is_empty(path_polytope(problem.stages[:count])):
            message = "the uncertainty set is empty: no path meets the ranges and the blocks"
            raise ModelError(message, stage.box.span, notes=[f"up to stage {stage.number}"])


def _is_empty(polytope: Polytope) -> bool:
    lower, upper, matrix, side = polytope
    if any(np.all(matrix @ point <= side) for point in (lower, upper, (lower + upper) / 2)):
        return False
    return not Probe(polytope.program()).is_feasible()
