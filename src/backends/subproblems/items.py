"""Cuts and points in the kernel's layout."""

from __future__ import annotations

import numpy as np

from ...dsl.members import Floats, Ints
from ...solvers.kernel.layout import Items
from ..values.pool import Pool
from ..values.tables import InnerPoints

_FEASIBILITY_WEIGHT = 1e3
"""Feasibility cuts are priced among the others. Scaled by this, a miss that matters passes their common tolerance."""
_ALWAYS = 1 << 62
"""The stamp of an item that is never dropped."""


def no_items(nodes: int, size: int, capacity: int) -> Items:
    """Room for the items of a state with `size` entries."""
    data, stamps = np.zeros((nodes, -(-(size + 2) // 4) * 4, capacity)), np.zeros((nodes, capacity), np.int64)
    count = np.zeros(nodes, np.int64)
    return Items(data, count, count.copy(), stamps, np.ones(1, np.int64), np.zeros(capacity))


def _places(items: Items, nodes: Ints) -> Ints:
    """Where new items of these nodes go, in their order."""
    order, places = np.argsort(nodes, kind="stable"), np.empty(len(nodes), np.intp)
    places[order] = np.arange(len(nodes)) - np.searchsorted(nodes[order], nodes[order])
    return np.asarray(places + items.stored[nodes])


def _append(items: Items, nodes: Ints, features: Floats, stamps: Ints | int) -> Ints:
    places = _places(items, nodes)
    items.data[nodes, : features.shape[1], places], items.used[nodes, places] = features, stamps
    items.visible[:] = items.stored[:] = items.stored + np.bincount(nodes, minlength=len(items.stored))
    return places


def point_items(points: InnerPoints, nodes: int) -> tuple[Items, Ints]:
    """The points as items, and the place of each among those of its node."""
    items = no_items(nodes, points.states.shape[1], int(np.bincount(points.nodes, minlength=1).max()))
    features = np.column_stack([points.states, points.values, np.ones(len(points.values))])
    return items, _append(items, points.nodes, features, 0)


class CutItems:
    """The kernel's copy of a pool that has only cuts on nodes, and feasibility cuts. Either may gain new ones."""

    def __init__(self, pool: Pool) -> None:
        self.pool, self._size = pool, len(pool.lower)
        self.items = no_items(pool.nodes, self._size, 16)
        self._pulled, self._pushed = 0, self.items.stored.copy()

    def sync(self) -> None:
        """Give each side the cuts that only the other has."""
        if self._pulled == self.pool.size and self._pushed.tobytes() == self.items.stored.tobytes():
            return
        (target, constant, slopes), pool = self.pool.since(self._pulled), self.pool
        self._push()
        if len(target):
            nodes, is_value = target % pool.nodes, target < pool.nodes
            self.reserve(int(np.bincount(nodes).max()))
            features = np.column_stack([slopes, constant, is_value])
            features[~is_value] *= _FEASIBILITY_WEIGHT
            _append(self.items, nodes, features, np.where(is_value, self.items.now[0], _ALWAYS))
        self._pulled, self._pushed = pool.size, self.items.stored.copy()

    def _push(self) -> None:
        items, size = self.items, self._size
        if (new := items.stored - self._pushed).any():
            nodes = np.repeat(np.arange(len(new)), new)
            cuts = items.data[nodes, :, np.arange(len(nodes)) + (items.stored - np.cumsum(new))[nodes]]
            cuts, nodes = cuts[is_value := cuts[:, size + 1] > 0], nodes[is_value]
            self.pool.add(nodes, np.zeros(size), cuts[:, size], cuts[:, :size])
            items.visible[:] = items.stored

    def has_room(self, count: int) -> bool:
        return bool(self.items.stored.max() + count <= len(self.items.scores))

    def reserve(self, count: int, spare: float = 1.5) -> None:
        """Make room for so many more cuts on every node. `items` is then another tuple."""
        if not self.has_room(count):
            old, kept = self.items, len(self.items.scores)
            new = no_items(len(old.stored), self._size, int(spare * (old.stored.max() + count)) // 8 * 8 + 8)
            new.data[:, :, :kept], new.used[:, :kept] = old.data, old.used
            self.items = old._replace(data=new.data, used=new.used, scores=new.scores)

    def drop_unused(self, since: int) -> Ints:
        """Drop the cuts that no solution has rested on since an iteration. Gives each cut's new place, or -1."""
        self.sync()
        items = self.items
        kept = (items.used >= since) & (np.arange(len(items.scores)) < items.stored[:, None])
        places, (nodes, old) = np.where(kept, np.cumsum(kept, 1) - 1, -1), np.nonzero(kept)
        new = places[kept]
        items.data[nodes, :, new], items.used[nodes, new] = items.data[nodes, :, old], items.used[kept]
        items.stored[:], self._pushed = kept.sum(1), np.zeros_like(self._pushed)
        self.pool.keep(self.pool.feasibility_cuts())
        self._pulled = self.pool.size
        self.sync()
        return places
