"""Shared by the hand-written programs: Wasserstein separation and a live HiGHS model."""

import highspy
import numpy as np
import scipy.sparse as sp

INF = highspy.kHighsInf


class Wasserstein:
    """The norm-1 ball around the uniform distribution on the rows of `points`."""

    def __init__(self, points: np.ndarray, radius: float) -> None:
        self.distance = np.abs(points[:, None] - points[None]).sum(2)
        self.radius = radius

    def maximizer(self, values: np.ndarray) -> np.ndarray:
        n = len(values)
        rows = np.arange(n)

        def move(price: float) -> tuple[np.ndarray, float, float]:
            to = (values - price * self.distance).argmax(1)
            return to, values[to].mean(), self.distance[rows, to].mean()

        far, near = move(0.0), (rows, values.mean(), 0.0)
        if far[2] <= self.radius:
            return np.bincount(far[0], minlength=n) / n
        while True:
            price = (far[1] - near[1]) / (far[2] - near[2])
            new = move(price)
            if new[1] - price * new[2] <= far[1] - price * far[2] + 1e-9:
                break
            far, near = (new, near) if new[2] > self.radius else (far, new)
        share = (self.radius - near[2]) / (far[2] - near[2])
        return (share * np.bincount(far[0], minlength=n) + (1 - share) * np.bincount(near[0], minlength=n)) / n


def live_lp(cost, matrix, row_low, row_high, low, high) -> highspy.Highs:
    lp = highspy.Highs()
    for name, value in {"output_flag": False, "presolve": "off", "threads": 1}.items():
        lp.setOptionValue(name, value)
    lp.addVars(len(cost), low, high)
    lp.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    rows = sp.csr_matrix(matrix)
    lp.addRows(rows.shape[0], row_low, row_high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    return lp


def solve_at(lp: highspy.Highs, columns: np.ndarray, point: np.ndarray) -> tuple[float, np.ndarray]:
    """Fix `columns` at `point`; return the value and its slope in them."""
    lp.changeColsBounds(len(columns), columns, point, point)
    lp.run()
    if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        lp.clearSolver()
        lp.run()
        assert lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return lp.getObjectiveValue(), np.array(lp.getSolution().col_dual)[columns]
