"""Groups outcomes of like cost. A cut or a mean for a group loses little if its outcomes behave alike."""

from __future__ import annotations

import numpy as np

from ....dsl.members import Bools, Floats


def groups_by_cost(costs: Floats, most: int) -> Bools:
    """A row that marks the outcomes of each group, from the cheapest up. Rare, dear outcomes get small groups."""
    ranks = np.argsort(np.argsort(costs, kind="stable"))
    places = (ranks / len(costs) + (costs - costs.min()) / (np.ptp(costs) or 1.0)) / 2
    labels = ranks if len(costs) <= most else (places * most).astype(int)
    return np.asarray(labels == np.unique(labels)[:, None])


def cheap_and_dear(groups: Bools, costs: Floats, weights: Floats) -> list[slice]:
    """The groups in two runs, parted where that leaves the least variance of cost within them."""
    if len(groups) == 1:
        return [slice(None)]
    shares, excess = np.cumsum(groups @ weights)[:-1], np.cumsum(groups @ (weights * (costs - weights @ costs)))[:-1]
    end = 1 + int((excess**2 / np.maximum(shares * (1 - shares), 1e-12)).argmax())
    return [slice(end), slice(end, None)]
