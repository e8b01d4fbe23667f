"""A hand-specialised single-cut robust SDDP for hydro_cascade.dro, with no layer between it and HiGHS.

Usage: python -m benchmarks.rivals.hydro_sddp DATA_FOLDER [--stages T] [--samples N] [--iterations K]
"""

import argparse
import json
from pathlib import Path

import highspy
import numpy as np

from .transport import INF, Wasserstein, live_lp, solve_at

R = 10
DEMAND = [117, 117, 117, 117, 117, 176, 293, 176, 117, 117, 117, 117]
FED = [0, 3, 6]
LEVEL, WATER, SPILL, RUN, THERMAL, COST, THETA = 0, R, 2 * R, 3 * R, 6 * R, 6 * R + 1, 6 * R + 2
ARRIVING = np.arange(WATER, WATER + R, dtype=np.int32)  # the incoming level plus the inflow


def stage_lp(demand: float) -> highspy.Highs:
    matrix = np.zeros((2 * R + 4, THETA + 1))
    for r in range(R):
        run = slice(RUN + 3 * r, RUN + 3 * r + 3)
        matrix[r, [LEVEL + r, WATER + r, SPILL + r]] = 1, -1, 1
        matrix[r, run] = 10, 25, 50
        if r + 1 < R:
            matrix[r + 1, SPILL + r], matrix[r + 1, run] = -1, (-10, -25, -50)
        matrix[R + r, run], matrix[2 * R, run] = 1, (11, 26, 50)
    matrix[2 * R :, THERMAL], matrix[2 * R + 1 :, COST] = (1, -1, -2, -8), 1
    floor = np.r_[np.zeros(R), np.full(R, -INF), demand, 0, -10, -130]
    ceiling = np.r_[np.zeros(R), np.ones(R), demand, INF, INF, INF]
    low, high, cost = np.zeros(THETA + 1), np.full(THETA + 1, INF), np.zeros(THETA + 1)
    low[:R], high[:R], cost[[COST, THETA]] = 20, 120, 1
    return live_lp(cost, matrix, floor, ceiling, low, high)


def train(inflow: np.ndarray, radius: float, iterations: int) -> float:
    stages, samples, _ = inflow.shape
    lps = [stage_lp(DEMAND[t % 12]) for t in range(stages)]
    balls = [Wasserstein(points, radius) for points in inflow]
    weights = np.full((stages, samples), 1 / samples)
    columns = np.r_[np.arange(R), THETA].astype(np.int32)
    rng, start = np.random.default_rng(0), np.full(R, 50.0)
    for _ in range(iterations):
        levels = [start]
        for t in range(stages - 1):
            w = rng.choice(samples, p=0.9 * weights[t] + 0.1 / samples) if t else 0
            solve_at(lps[t], ARRIVING, levels[t] + inflow[t, w])
            levels.append(np.array(lps[t].getSolution().col_value[:R]))
        for t in range(stages - 1, 0, -1):
            values, slopes = map(np.array, zip(*(solve_at(lps[t], ARRIVING, levels[t] + xi) for xi in inflow[t])))
            p = weights[t] = balls[t].maximizer(values)
            slope = p @ slopes
            lps[t - 1].addRow(p @ values - slope @ levels[t], INF, R + 1, columns, np.r_[-slope, 1.0])
    return solve_at(lps[0], ARRIVING, start + inflow[0, 0])[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for name, default in {"stages": 48, "samples": 10, "radius": 1.0, "iterations": 100}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    options = parser.parse_args()
    inflow = np.zeros((48, 40, R))
    inflow[:, :, FED] = np.loadtxt(options.folder / "inflow.csv", delimiter=",", skiprows=1)[:, 2:].reshape(48, 40, 3)
    bound = train(inflow[: options.stages, : options.samples], options.radius, options.iterations)
    print(json.dumps({"bound": bound}))
