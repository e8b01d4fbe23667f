"""Recognises network matrices, whose square parts all have determinant 0, 1 or -1."""

from __future__ import annotations

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.arrays import max_by
from ..ir.system import Constraints


def network_scales(rows: Constraints) -> Floats | None:
    """If the rows, each divided by some number, form a network matrix or its transpose: those numbers."""
    if rows.value.varies:
        return None
    size = np.abs(rows.value.base)
    scales = max_by(rows.row, size, len(rows))
    if (size != scales[rows.row]).any():
        return None
    counts = np.bincount(rows.row, minlength=len(rows))
    shared = counts[rows.row] > 1  # a row with one entry never spoils the property
    row, column, sign = rows.row[shared], rows.column[shared], np.sign(rows.value.base[shared])
    is_network = _is_incidence(row, column, sign) or _is_incidence(column, row, sign)
    return np.where(counts > 0, scales, 1.0) if is_network else None


def _is_incidence(nodes: Ints, arcs: Ints, signs: Floats) -> bool:
    """Whether some nodes can be negated so that each arc has at most one 1 and at most one -1."""
    if np.bincount(arcs).max(initial=0) > 2:
        return False
    order = np.argsort(arcs, kind="stable")
    first = np.flatnonzero(np.diff(arcs[order]) == 0)
    one, other = order[first], order[first + 1]
    if not (unlike := signs[one] == signs[other]).any():
        return True
    neighbours: dict[int, list[tuple[int, bool]]] = {}
    for a, b, differs in zip(nodes[one].tolist(), nodes[other].tolist(), unlike.tolist()):
        neighbours.setdefault(a, []).append((b, differs))
        neighbours.setdefault(b, []).append((a, differs))
    negated: dict[int, bool] = {}
    for start in neighbours:
        pending = [(start, negated.get(start, False))]
        while pending:
            node, side = pending.pop()
            if node not in negated:
                negated[node] = side
                pending += [(neighbour, side != differs) for neighbour, differs in neighbours[node]]
            elif negated[node] != side:
                return False
    return True
