"""The SDDP of hydro_sddp.py with its whole loop compiled, on small_simplex.py in place of HiGHS. It needs numba.

Usage: python -m benchmarks.rivals.hydro_kernel DATA_FOLDER [--stages T] [--samples N] [--iterations K]
The first run compiles, and keeps the result in Numba's cache.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from .small_simplex import REFACTOR, jit, solve

R = 10
DEMAND = [117, 117, 117, 117, 117, 176, 293, 176, 117, 117, 117, 117]
FED = [0, 3, 6]
SPILL, RUN, THERMAL, COST, THETA, COLUMNS = R, 2 * R, 5 * R, 5 * R + 1, 5 * R + 2, 5 * R + 3
BALANCE, LOAD = COLUMNS, COLUMNS + 2 * R


def stage_lp() -> tuple[np.ndarray, ...]:
    matrix = np.zeros((2 * R + 4, COLUMNS))
    for r in range(R):
        run = slice(RUN + 3 * r, RUN + 3 * r + 3)
        matrix[r, [r, SPILL + r]], matrix[r, run] = 1, (10, 25, 50)
        if r + 1 < R:
            matrix[r + 1, SPILL + r], matrix[r + 1, run] = -1, (-10, -25, -50)
        matrix[R + r, run], matrix[2 * R, run] = 1, (11, 26, 50)
    matrix[2 * R :, THERMAL], matrix[2 * R + 1 :, COST] = (1, -1, -2, -8), 1
    low = np.r_[np.full(R, 20.0), np.zeros(COLUMNS), np.full(R, -np.inf), 0, 0, -10, -130]
    high = np.r_[np.full(R, 120.0), np.full(COLUMNS - R, np.inf), np.zeros(R), np.ones(R), 0, np.full(3, np.inf)]
    cost = np.zeros(COLUMNS)
    cost[[COST, THETA]] = 1
    return np.vstack([np.eye(COLUMNS), matrix]), cost, low, high


@jit
def move(values, distance, price):
    n = len(values)
    weights, length = np.zeros(n), 0.0
    for i in range(n):
        to = i
        for j in range(n):
            if values[j] - price * distance[i, j] > values[to] - price * distance[i, to]:
                to = j
        weights[to] += 1 / n
        length += distance[i, to] / n
    return weights, np.dot(weights, values), length


@jit
def worst_weights(values, distance, radius):
    far, near = move(values, distance, 0.0), (np.full(len(values), 1 / len(values)), values.mean(), 0.0)
    while far[2] > radius:
        price = (far[1] - near[1]) / (far[2] - near[2])
        new = move(values, distance, price)
        if new[1] - price * new[2] <= far[1] - price * far[2] + 1e-9:
            share = (radius - near[2]) / (far[2] - near[2])
            return share * far[0] + (1 - share) * near[0]
        far, near = (new, near) if new[2] > radius else (far, new)
    return far[0]


@jit
def train(rows, cost, low, high, demand, inflow, distance, radius, iterations):
    stages, samples, _ = inflow.shape
    tight, side = np.empty((stages, COLUMNS), np.int64), np.ones((stages, COLUMNS))
    tight[:] = np.arange(COLUMNS)
    tableau, duals = np.zeros((stages, COLUMNS, len(rows))), np.zeros((stages, COLUMNS))
    constants, slopes = np.zeros((stages, iterations)), np.zeros((stages, R, iterations))
    cuts, pivots = np.zeros(stages, np.int64), np.full((stages, 1), REFACTOR)
    values, scratch = np.zeros(len(rows)), np.zeros(COLUMNS + len(rows) + iterations)

    def solve_at(t, state, outcome):
        for r in range(R):
            low[BALANCE + r] = high[BALANCE + r] = state[r] + inflow[t, outcome, r]
        low[LOAD] = high[LOAD] = demand[t]
        return solve(rows, cost, low, high, constants[t], slopes[t], cuts[t], THETA,
                     tight[t], side[t], tableau[t], duals[t], values, pivots[t], scratch)  # fmt: skip

    np.random.seed(0)
    weights, levels = np.full((stages, samples), 1 / samples), np.full((stages, R), 50.0)
    costs, prices = np.zeros(samples), np.zeros((samples, R))
    for _ in range(iterations):
        for t in range(stages - 1):
            chances = np.cumsum(0.9 * weights[t] + 0.1 / samples)
            solve_at(t, levels[t], np.searchsorted(chances, np.random.random() * chances[-1]) if t else 0)
            levels[t + 1] = values[:R]
        for t in range(stages - 1, 0, -1):
            prices[:] = 0.0
            for w in range(samples):
                costs[w] = solve_at(t, levels[t], w)
                for j in range(COLUMNS):
                    if BALANCE <= tight[t, j] < BALANCE + R:
                        prices[w, tight[t, j] - BALANCE] = duals[t, j]
            weights[t] = worst_weights(costs, distance[t], radius)
            slope, k = weights[t] @ prices, cuts[t - 1]
            slopes[t - 1, :, k], constants[t - 1, k] = slope, np.dot(weights[t], costs) - np.dot(slope, levels[t])
            cuts[t - 1] += 1
    return solve_at(0, levels[0], 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for name, default in {"stages": 48, "samples": 10, "radius": 1.0, "iterations": 100}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    options = parser.parse_args()
    inflow = np.zeros((48, 40, R))
    inflow[:, :, FED] = np.loadtxt(options.folder / "inflow.csv", delimiter=",", skiprows=1)[:, 2:].reshape(48, 40, 3)
    inflow = inflow[: options.stages, : options.samples].copy()
    distance = np.abs(inflow[:, :, None] - inflow[:, None]).sum(3)
    demand = np.resize(np.array(DEMAND, float), options.stages)
    bound = train(*stage_lp(), demand, inflow, distance, options.radius, options.iterations)
    print(json.dumps({"bound": bound}))
