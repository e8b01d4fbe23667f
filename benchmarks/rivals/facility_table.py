"""facility_interdiction.dro by a dynamic programme over every state, with the stage cost in closed form.

It calls no solver, so it marks the limit for that model.
Usage: python -m benchmarks.rivals.facility_table DATA_FOLDER [--receptive]
"""

import argparse
import json
from itertools import combinations
from pathlib import Path

import numpy as np

from .transport import Wasserstein

RADIUS = 10


def solve(distance: np.ndarray, demand: np.ndarray, receptive: bool) -> float:
    facilities, sign = range(distance.shape[1]), 1 if receptive else -1
    future: dict[frozenset[int], float] = {}
    for t in reversed(range(len(demand))):
        ball, profit = Wasserstein(demand[t], RADIUS), {}
        for closed in map(frozenset, combinations(facilities, t + 1)):
            nearest = distance[:, [f for f in facilities if f not in closed]].min(1)
            profit[closed] = demand[t] @ nearest + future.get(closed, 0.0)
        future = {}
        for closed in map(frozenset, combinations(facilities, t)):
            best = np.max([profit[closed | {f}] for f in facilities if f not in closed], axis=0)
            future[closed] = ball.maximizer(sign * best) @ best if t else best[0]
    return float(future[frozenset()])


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--receptive", action="store_true")
    options = parser.parse_args()
    distance, rows = (
        np.loadtxt(options.folder / f"{name}.csv", delimiter=",", skiprows=1) for name in ("distance", "demand")
    )
    demand = rows[:, 2:].reshape(int(rows[:, 0].max()), int(rows[:, 1].max()), -1)
    print(json.dumps({"objective": solve(distance[:, 1:], demand, options.receptive)}))
