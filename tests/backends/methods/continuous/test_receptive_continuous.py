"""Risk-receptive sets over a continuous state, held to one LP for each choice among the set's vertices."""

from itertools import combinations, product

import numpy as np
import pytest
from compiler.ambiguity.dependent_models import written_optimum
from scipy.optimize import linprog

import drolang


def random_set(rng, demand):
    """A block, and its rows `a @ p <= b`."""
    size, kind = len(demand), rng.integers(4)
    mean, signs = demand.mean(), np.array(list(product((1, -1), repeat=size)))
    return [
        ("total_variation() <= 0.5", signs, 0.5 + signs.sum(1) / size),
        ("0.1 <= P(k) <= 0.6 for k in W", np.vstack([np.eye(size), -np.eye(size)]), np.repeat([0.6, -0.1], size)),
        (f"E(demand[w]) == {mean}", np.array([demand, -demand]), np.array([mean, -mean])),
        (f"E(demand[w]) >= {mean}; P(1) <= 0.5", np.array([-demand, np.eye(size)[0]]), np.array([-mean, 0.5])),
    ][kind]


def corners(rows, sides):
    size = rows.shape[1]
    rows, sides, found = np.vstack([rows, -np.eye(size)]), np.append(sides, np.zeros(size)), {}
    for tight in map(list, combinations(range(len(rows)), size - 1)):
        matrix = np.vstack([rows[tight], np.ones(size)])
        if abs(np.linalg.det(matrix)) > 1e-9:
            point = np.linalg.solve(matrix, np.append(sides[tight], 1))
            if (rows @ point <= sides + 1e-9).all():
                found[tuple(point.round(8))] = point
    return list(found.values())


def newsvendor(demand, block, price=1, shortage=4, stock=">= 0, <= 20", sense="min"):
    sign = 1 if sense == "min" else -1
    return drolang.parse(f"""
        set W = 1..{len(demand)}
        param demand[W] = {demand.tolist()}
        stage 1 {{ state stock {stock}; {sense}imize {sign * price} * stock }}
        stage 2 {{
          scenario w in W
          {sense}{sense} {{ {block} }}
          {sense}imize {sign} * max({shortage} * (demand[w] - stock), 2 * (stock - demand[w]))
        }}""")


@pytest.mark.parametrize("seed", range(16))
def test_two_stages(seed, tmp_path):
    """With the distribution fixed, the best stock is 0 or one of the demands."""
    rng = np.random.default_rng(seed)
    demand, price, shortage = rng.uniform(1, 19, rng.integers(2, 5)).round(1), rng.integers(0, 3), rng.integers(2, 9)
    block, rows, sides = random_set(rng, demand)
    expected = min(
        price * stock + p @ np.maximum(shortage * (demand - stock), 2 * (stock - demand))
        for p in corners(rows, sides)
        for stock in (0, *demand)
    )
    sense, sign = [("min", 1), ("max", -1)][seed // 8]
    model, close = newsvendor(demand, block, price, shortage, sense=sense), pytest.approx(sign * expected, abs=1e-5)
    result = model.solve(solver=("highs", "cbc")[seed % 2])
    assert (result.status, result.method, result.objective, result.bound) == ("optimal", "extensive", close, close)
    assert written_optimum(model, tmp_path / "model.mps") == close


@pytest.mark.parametrize("seed", range(4))
def test_three_stages(seed):
    """Nature picks a vertex at each of three nodes. The columns are 3 levels, and the costs of 2 + 4 nodes."""
    rng = np.random.default_rng(seed)
    demand, price = rng.uniform(1, 9, 2).round(1), rng.uniform(-1, 1)
    block, rows, sides = random_set(rng, demand)
    model = drolang.parse(f"""
        set W = 1..2
        param demand[W] = {demand.tolist()}
        stage 1 {{ state level >= 0, <= 10; minimize {price} * level }}
        stage t in 2..3 {{
          scenario w in W
          minmin {{ {block} }}
          state level >= 0, <= 10
          level - prev(level) <= 1
          minimize 3 * abs(prev(level) - (t - 1) * demand[w])
        }}""")
    unit, parents, targets = np.eye(9), [0, 0, 1, 1, 2, 2], np.concatenate([demand, 2 * demand, 2 * demand])
    limits = [(s * unit[parents[k]] - unit[3 + k], s * targets[k]) for k in range(6) for s in (1, -1)]
    limits += [(unit[k] - unit[0], 1) for k in (1, 2)]
    expected = min(
        linprog(
            [price, 0, 0, *3 * p, *3 * p[0] * a, *3 * p[1] * b], *zip(*limits), bounds=[(0, 10)] * 3 + [(0, 99)] * 6
        ).fun
        for p, a, b in product(corners(rows, sides), repeat=3)
    )
    result = model.solve(solver=("highs", "cbc")[seed % 2])
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, abs=1e-5))


def test_refusals_name_the_state_and_suggest_a_step():
    few, many = np.array([2.0, 5.0, 9.0]), np.arange(12.0)
    for model, method in [
        (newsvendor(few, "total_variation() <= 0.5"), "cuts"),
        (newsvendor(few, "kl() <= 0.1"), "auto"),
        (newsvendor(few, "total_variation() <= 0.5", stock=">= 0"), "auto"),
        (newsvendor(many, "P(k) <= 0.2 for k in W"), "auto"),
    ]:
        with pytest.raises(drolang.UsageError, match=r"(?s)`stock`.*`step`"):
            model.solve(method=method)
