"""A robust nature's choice, for the sets that have a closed form. `compiler/ambiguity` has the same in NumPy."""

from __future__ import annotations

from math import inf

from ...dsl.members import Floats, Ints
from .dictionary import dot
from .jit import native
from .layout import (
    MEAN,
    VARIATION,
    WASSERSTEIN,
    Nodes,
)


@native
def choose_weights(nodes: Nodes, node: int, costs: Floats, spare: Floats, order: Ints) -> None:
    """Set the node's `weights` to those with the highest mean of `costs`, which has one for each outcome of the
    stage."""
    start, end, kind = nodes.starts[node], nodes.starts[node + 1], nodes.kinds[node]
    if kind == MEAN:
        return
    size, values, weights = end - start, spare[0], nodes.weights[start:end]
    for k in range(size):
        values[k] = costs[nodes.outcomes[start + k]]
    if kind == WASSERSTEIN:
        distances = nodes.distances[nodes.distance_at[node] :]
        _transport(values, nodes.nominal[start:end], distances, nodes.radii[node], spare, weights)
        return
    _sort_dearest_first(values, order, size)
    left = 1.0
    for k in range(size):
        weights[k] = nodes.least[start + k]
        left -= weights[k]
    for rank in range(size):
        k = order[rank]
        room = nodes.most[start + k] - weights[k] + (nodes.radii[node] / 2 if kind == VARIATION and rank == 0 else 0.0)
        given = max(min(room, left), 0.0)
        weights[k] += given
        left -= given


@native
def _sort_dearest_first(values: Floats, order: Ints, size: int) -> None:
    """Shell's sort, which needs no memory."""
    for k in range(size):
        order[k] = k
    gap = size // 2
    while gap:
        for k in range(gap, size):
            moved, place = order[k], k
            while place >= gap and values[order[place - gap]] < values[moved]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = moved
        gap = 1 if gap == 2 else gap * 5 // 11


@native
def _transport(
    values: Floats, nominal: Floats, distances: Floats, radius: float, spare: Floats, weights: Floats
) -> None:
    """At a price on distance, each outcome's mass moves to where it gains most. Mix two moves that straddle the radius.

    The gain is concave in the distance spent. The price of the chord between a near and a far move finds a point above
    it, until there is none.
    """
    size, near, far, new = len(nominal), spare[1], spare[2], spare[3]
    for k in range(size):
        near[k] = nominal[k]
    near_gain, near_spent, price = dot(values, nominal, size), 0.0, 0.0
    far_gain, far_spent, share = inf, inf, 1.0
    while far_spent > radius:
        gain, spent = _best_move(values, nominal, distances, price, new)
        if far_spent < inf and gain - near_gain - price * (spent - near_spent) <= 1e-13 * (abs(gain) + abs(near_gain)):
            share = (radius - near_spent) / (far_spent - near_spent)
            break
        if spent > radius or far_spent == inf:
            far, new, far_gain, far_spent = new, far, gain, spent
        else:
            near, new, near_gain, near_spent = new, near, gain, spent
        price = (far_gain - near_gain) / (far_spent - near_spent)
    for k in range(size):
        weights[k] = share * far[k] + (1 - share) * near[k]


@native
def _best_move(values: Floats, nominal: Floats, distances: Floats, price: float, moved: Floats) -> tuple[float, float]:
    size, spent = len(nominal), 0.0
    for k in range(size):
        moved[k] = 0.0
    for source in range(size):
        row, best, highest = distances[source * size :], source, values[source]
        for k in range(size if nominal[source] > 0 else 0):
            if values[k] - price * row[k] > highest:
                best, highest = k, values[k] - price * row[k]
        moved[best] += nominal[source]
        spent += nominal[source] * row[best]
    return dot(values, moved, size), spent
