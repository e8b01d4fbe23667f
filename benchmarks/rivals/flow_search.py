"""A hand-specialised exact search for flow_interdiction.dro: the time to beat.

Usage: python -m benchmarks.rivals.flow_search DATA_FOLDER [--receptive] [--radius R]
"""

import argparse
import json
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from .transport import INF, Wasserstein, live_lp, solve_at


class Cuts:
    """Affine lower bounds on a non-negative function of the state bits."""

    def __init__(self, bits: int) -> None:
        self.slopes, self.constants = np.zeros((1, bits)), np.zeros(1)

    def add(self, slope: np.ndarray, constant: float) -> None:
        self.slopes, self.constants = np.vstack([self.slopes, slope]), np.append(self.constants, constant)

    def at(self, x: np.ndarray) -> float:
        return (self.slopes @ x + self.constants).max()

    def at_successors(self, x: np.ndarray) -> np.ndarray:
        return ((self.slopes @ x + self.constants)[:, None] + self.slopes * (1 - x)).max(0)


class Search:
    """States are bit masks of removed arcs; removing one more never hurts, so a successor adds exactly one."""

    def __init__(self, folder: Path, radius: float, receptive: bool) -> None:
        table = np.loadtxt(folder / "Arcs.csv", delimiter=",", skiprows=1, dtype=int)
        rows = np.loadtxt(folder / "capacity.csv", delimiter=",", skiprows=1)
        self.stages, samples = int(rows[-1, 0]), int(rows[-1, 1])
        capacity = rows[:, 4].reshape(self.stages, samples, -1)[:, :, 1:]  # arc 0 returns the flow
        arcs, removable = table[1:, :2] - 1, np.flatnonzero(table[1:, 2] <= 1)
        m, n, d = len(arcs), arcs.max() + 1, len(removable)
        self.bits, self.sign = d, -1 if receptive else 1
        self.balls = [Wasserstein(points, radius) for points in capacity]

        # The minimum-cut LP. Columns: arc in the cut, node side, new state, incoming state, future cost.
        new, old, self.theta = m + n, m + n + d, m + n + 2 * d
        self.new, self.old = np.arange(new, old, dtype=np.int32), np.arange(old, self.theta, dtype=np.int32)
        matrix = sp.lil_matrix((m + d + 1, self.theta + 1))
        for a, (i, j) in enumerate(arcs):
            matrix[a, [a, m + i, m + j]] = 1, -1, 1
        for b, a in enumerate(removable):
            matrix[[a, m + b, m + d], new + b] = [[1], [1], [-1]]
            matrix[[m + b, m + d], old + b] = [[-1], [1]]
        floor, ceiling = np.r_[np.zeros(m + d), -1], np.full(m + d + 1, INF)
        low, high = np.zeros(self.theta + 1), np.r_[np.ones(self.theta), INF]
        low[m], high[m + n - 1] = 1, 0
        costs = [
            [np.r_[c, np.zeros(n + 2 * d), 1] for c in (stage if t else stage[:1])] for t, stage in enumerate(capacity)
        ]
        self.relaxed = [[live_lp(c, matrix, floor, ceiling, low, high) for c in stage] for stage in costs]
        flow = (matrix[:m, :old], floor[:m], ceiling[:m], low[:old], high[:old])
        self.flows = [[(live_lp(c[:old], *flow), Cuts(d), set()) for c in stage] for stage in costs]
        self.future = [Cuts(d) for _ in range(self.stages + 1)]
        self.value: list[dict[int, float]] = [{} for _ in self.future]
        self.closed: list[set[int]] = [set() for _ in self.future]

    def update(self, t: int, state: int, x: np.ndarray) -> list[tuple[float, int]]:
        """Raise the state's value; return its chosen children that are still open, with their weights."""
        children = [state | 1 << b for b in range(self.bits)]
        ahead = np.maximum(self.future[t + 1].at_successors(x), [self.value[t + 1].get(c, 0) for c in children])
        ahead[x > 0] = np.inf
        values, chosen = [], []
        for lp, cuts, solved in self.flows[t]:
            while True:
                now = cuts.at_successors(x)
                b = int((now + ahead).argmin())
                if children[b] in solved:
                    break
                y = x.copy()
                y[b] = 1
                cost, slope = solve_at(lp, self.new, y)
                solved.add(children[b])
                if cost <= now[b] + 1e-7:
                    break
                cuts.add(slope, cost - slope @ y)
            values.append(now[b] + ahead[b])
            chosen.append(children[b])
        p = self.balls[t].maximizer(self.sign * np.array(values)) if t else np.ones(1)
        self.value[t][state] = max(p @ values, self.value[t].get(state, 0))
        if t + 1 == self.stages:
            return []
        return [(w, c) for w, c in zip(p, chosen) if c not in self.closed[t + 1] and (self.sign > 0 or w > 0)]

    def add_benders_cut(self, t: int, x: np.ndarray) -> None:
        values, slopes = map(np.array, zip(*(solve_at(lp, self.old, x) for lp in self.relaxed[t])))
        p = self.balls[t].maximizer(self.sign * values)
        if p @ values <= self.future[t].at(x) + 1e-4:
            return
        slope = p @ slopes
        if self.sign < 0:
            for b in np.flatnonzero(slopes.any(0)):
                slope[b] = self.balls[t].maximizer((2 * x[b] - 1) * slopes[:, b]) @ slopes[:, b]
        constant = p @ values - slope @ x
        self.future[t].add(slope, constant)
        used = np.flatnonzero(slope)
        columns = np.r_[self.new[used], self.theta].astype(np.int32)
        for lp in self.relaxed[t - 1]:
            lp.addRow(constant, INF, len(columns), columns, np.r_[-slope[used], 1.0])

    def visit(self, t: int, state: int) -> None:
        x = np.array([state >> b & 1 for b in range(self.bits)], float)
        first_visit = state not in self.value[t]
        if still_open := self.update(t, state, x):
            self.visit(t + 1, max(still_open)[1])
            still_open = self.update(t, state, x)
        if not still_open:
            self.closed[t].add(state)
        if t and first_visit:
            self.add_benders_cut(t, x)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--receptive", action="store_true")
    parser.add_argument("--radius", type=float, default=30)
    options = parser.parse_args()
    search = Search(options.folder, options.radius, options.receptive)
    while 0 not in search.closed[0]:
        search.visit(0, 0)
    print(json.dumps({"objective": search.value[0][0]}))
