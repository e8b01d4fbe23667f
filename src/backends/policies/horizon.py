"""How far a path goes round a cycle."""

from __future__ import annotations

from math import prod

from ...compiler.ir.graph import PolicyGraph


def cycle_discount(graph: PolicyGraph) -> float:
    """By how much a cost counts less one lap later."""
    return prod(stage.discount for stage in graph.stages[graph.repeats_from :])


def horizon_of(graph: PolicyGraph, weight: float, most: int) -> list[int]:
    """The positions along a path. In a cycle it ends once costs count less than `weight`, or at `most` stages.

    It is never shorter than two laps.
    """
    positions, left, least = [0], 1.0, 2 * len(graph.stages)
    while (edge := graph.edge(positions[-1])) and (len(positions) < least or (left > weight and len(positions) < most)):
        positions.append(edge.target)
        left *= edge.discount
    return positions
