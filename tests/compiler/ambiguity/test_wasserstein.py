"""A Wasserstein ball agrees with the full transport LP, and takes little memory with many outcomes."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import linprog

import drolang
from drolang.compiler.ambiguity import space, wasserstein
from drolang.compiler.ambiguity.wasserstein import Wasserstein
from drolang.compiler.ir.pieces import Piece

from .test_maximisers import best_mean

SHAPES = {
    "one coordinate": lambda t, random: t[:, None],
    "one that varies": lambda t, random: np.column_stack([np.full(len(t), 7.0), t]),
    "a slanted line": lambda t, random: np.array([5, -1, 0.3]) + np.outer(t, [0.1, -0.7, 0.3]),
    "one place": lambda t, random: np.ones((len(t), 2)),
    "a plane": lambda t, random: np.column_stack([t, random.integers(0, 3, len(t))]),
}


def random_ball(shape, random):
    size = random.integers(1, 12)
    nominal = random.dirichlet(np.ones(size)) * np.append(1, random.random(size - 1) < 0.7)
    t = random.integers(0, 5, size).astype(float) if random.random() < 0.6 else random.normal(size=size)
    norm, radius = random.choice([1, 2, np.inf]), random.choice([0, 0.05, 0.6, 30])
    return Wasserstein(nominal / nominal.sum(), SHAPES[shape](t, random), norm, radius)


def transport(ball):
    """The cost of each pair, and the matrices that sum a plan by source and by target."""
    ones, eye = np.ones(len(ball.nominal)), np.eye(len(ball.nominal))
    cost = np.linalg.norm(ball.points[:, None] - ball.points, ball.norm, axis=2)
    assert ball.distances() == pytest.approx(cost)
    return cost.ravel(), np.kron(eye, ones), np.kron(ones, eye)


def as_piece(ball):
    size = len(ball.nominal)
    return Piece(size, Piece.between(np.zeros(size), np.ones(size)).system, (ball,))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_maximiser_and_the_description_match_the_transport_lp(shape, monkeypatch):
    monkeypatch.setattr(wasserstein, "_FEW_PAIRS", 0)
    monkeypatch.setattr(space, "_MOST_HELD", 30)
    monkeypatch.setattr(space, "BATCH_ENTRIES", 50)
    random = np.random.default_rng(3)
    for _ in range(20):
        ball = random_ball(shape, random)
        assert ball.is_on_a_line or shape == "a plane"
        cost, leaves, arrives = transport(ball)
        values = np.vstack([random.integers(-2, 3, len(leaves)), random.normal(size=len(leaves))])
        for row, together in zip(values, ball.maximise(values)):
            best = -linprog(-row @ arrives, [cost], [ball.radius], leaves, ball.nominal).fun
            assert best_mean(as_piece(ball).program(), row) == pytest.approx(best, abs=1e-6)
            assert row @ together == pytest.approx(best, abs=1e-8)
            assert row @ ball.maximise(row[None])[0] == pytest.approx(best, abs=1e-8)
            spent = linprog(cost, A_eq=np.vstack([leaves, arrives]), b_eq=np.append(ball.nominal, together)).fun
            assert spent <= ball.radius + 1e-8


def test_points_just_off_a_line_are_not_on_it():
    points = np.array([[0, 0], [1e6, 1e-9], [2e6, 0]])
    assert not Wasserstein(np.full(3, 1 / 3), points, 2, 1).is_on_a_line


def test_a_line_is_described_by_flows_between_neighbours():
    ball = Wasserstein(np.full(50, 0.02), np.arange(50.0)[:, None], 1, 1)
    assert as_piece(ball).as_system().width == 50 + 2 * 49


@pytest.mark.parametrize(("size", "dimensions", "rows", "most"), [(10_000, 1, 40, 20e6), (4_000, 2, 1, 90e6)])
def test_many_outcomes_take_little_memory(size, dimensions, rows, most):
    points = np.random.default_rng(5).random((size, dimensions))
    ball, values = Wasserstein(np.full(size, 1 / size), points, 1, 0.1), np.tile(points.sum(1), (rows, 1))
    tracemalloc.start()
    try:
        chosen = ball.maximise(values)
        assert tracemalloc.get_traced_memory()[1] < most
    finally:
        tracemalloc.stop()
    assert chosen @ values[0] == pytest.approx(values[0].mean() + 0.1, abs=1e-3)


def test_the_limit_on_pairs_does_not_hold_on_a_line():
    second = "scenario a in 1..30000; minmax { wasserstein(a, 2 * a) <= 3 }; minimize a"
    result = drolang.parse(f"stage 1 {{ var x >= 0; minimize x }}\nstage 2 {{ {second} }}").solve()
    assert result.objective == pytest.approx(15001.5)


def test_points_that_change_order_with_the_state_need_no_bound_on_the_cost():
    """Only the bound `dual 50` can put this set into one program, since `y` has no upper bound."""
    model = drolang.parse("""
        stage 1 { state x binary; state z >= 0; minimize 0.1 * x + z }
        stage 2 {
          scenario d in {0, 1, 4}
          minmax { wasserstein(abs(d - 3 * x)) <= 0.3 dual 50 }
          var y; y >= d + z
          minimize y
        }""")
    assert model.solve(method="extensive").objective == pytest.approx(5 / 3 + 0.3)
