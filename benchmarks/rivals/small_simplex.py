"""A dense dual simplex for the small LPs of SDDP, compiled by Numba. It shows what a solve can cost at the least.

The LP is `min cost @ x` with `low <= rows @ x <= high`, where `rows` begins with the identity, and with cuts
`x[theta] >= constant + slope @ x[:width]`. A basis is a list of n tight constraints. The tableau says how every row
moves with each of them, so its size does not grow with the cuts: a cut is priced from the pool, and enters only when
tight.

It is no general solver: it needs a feasible LP, `cost >= 0` and finite lower bounds; it does not scale; and it does
not check its answers.
"""

import numpy as np
from numba import njit

TOLERANCE, PIVOT, REFACTOR, PATIENCE = 1e-7, 1e-6, 200, 30
jit = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


@jit
def refactor(rows, cost, slopes, theta, tight, tableau, duals):
    size, n = rows.shape
    basis = np.zeros((n, n))
    for j in range(n):
        if tight[j] < size:
            basis[j] = rows[tight[j]]
        else:
            basis[j, : len(slopes)], basis[j, theta] = -slopes[:, tight[j] - size], 1.0
    tableau[:] = np.linalg.inv(basis).T @ rows.T
    for j in range(n):
        duals[j] = 0.0
        for i in range(size):
            if abs(tableau[j, i]) < 1e-12:
                tableau[j, i] = 0.0
            elif i < n:
                duals[j] += tableau[j, i] * cost[i]


@jit
def most_violated(values, low, high, constants, slopes, cuts, theta, levels):
    """A row, or else a cut, that the point breaks; and the distance to it."""
    worst, amount = -1, 0.0
    for i in range(len(values)):
        step = min(max(values[i], low[i]), high[i]) - values[i]
        if abs(step) > max(abs(amount), TOLERANCE):
            worst, amount = i, step
    if worst >= 0 or not cuts:
        return worst, amount
    for k in range(cuts):
        levels[k] = constants[k]
    for i in range(len(slopes)):
        value = values[i]
        for k in range(cuts):
            levels[k] += value * slopes[i, k]
    best, top = 0, levels[0]
    for k in range(cuts):
        if levels[k] > top:
            best, top = k, levels[k]
    amount = levels[best] - values[theta]
    return (len(values) + best if amount > 10 * TOLERANCE else -1), amount


@jit
def solve(rows, cost, low, high, constants, slopes, cuts, theta, tight, side, tableau, duals, values, pivots, scratch):
    """Re-solve from the last basis. `side` is 1 at a lower bound and -1 at an upper. Gives the optimal value."""
    size, n = rows.shape
    if pivots[0] >= REFACTOR:
        refactor(rows, cost, slopes, theta, tight, tableau, duals)
        pivots[0] = 0
    values[:] = 0.0
    for j in range(n):
        i = tight[j]
        level = constants[i - size] if i >= size else low[i] if side[j] > 0 else high[i]
        if level != 0.0:
            for k in range(size):
                values[k] += level * tableau[j, k]
    rates, pivot_row, levels = scratch[:n], scratch[n : n + size], scratch[n + size :]
    for count in range(10_000):
        row, amount = most_violated(values, low, high, constants, slopes, cuts, theta, levels)
        if row < 0:
            return np.dot(cost, values[:n])
        source = row if row < size else theta
        for j in range(n):
            rates[j] = tableau[j, source]
            if row >= size:
                for i in range(len(slopes)):
                    rates[j] -= slopes[i, row - size] * tableau[j, i]
        sign, limit, leaving, largest = np.sign(amount), np.inf, -1, 0.0
        for is_second in (False, True):  # Harris's ratio test
            for j in range(n):
                rate = sign * side[j] * rates[j]
                if rate > PIVOT and (tight[j] >= size or low[tight[j]] < high[tight[j]]):
                    if not is_second:
                        limit = min(limit, (max(side[j] * duals[j], 0.0) + 1e-9) / rate)
                    elif side[j] * duals[j] <= limit * rate:
                        merit = rate * np.random.random() if count > PATIENCE else rate  # chance breaks a cycle
                        if merit > largest:
                            leaving, largest = j, merit
        if leaving < 0:  # here that means rounding trouble, from nearly parallel cuts: start cold
            for j in range(n):
                tight[j], side[j], values[j] = j, 1.0, low[j]
            refactor(rows, cost, slopes, theta, tight, tableau, duals)
            values[:] = rows @ values[:n]
            continue
        inverse = 1.0 / rates[leaving]
        for k in range(size):
            pivot_row[k] = tableau[leaving, k] * inverse
        for k in range(size):
            tableau[leaving, k] = pivot_row[k]
        for k in range(size):
            values[k] += amount * pivot_row[k]
        duals[leaving] *= inverse
        for j in range(n):
            rate = rates[j]
            if j != leaving and abs(rate) > 1e-13:
                duals[j] -= rate * duals[leaving]
                for k in range(size):
                    tableau[j, k] -= rate * pivot_row[k]
        tight[leaving], side[leaving] = row, sign
        pivots[0] += 1
    raise AssertionError("no optimum")
