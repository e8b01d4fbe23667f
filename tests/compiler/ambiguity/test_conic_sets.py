"""Conic sets, held to sequential quadratic programming, to values by hand, and to each other."""

import numpy as np
import pytest
from compiler.ambiguity.dependent_models import written_optimum
from scipy.optimize import minimize
from scipy.special import rel_entr

import drolang
from drolang.compiler.ambiguity.conic import ConicSet
from drolang.compiler.ambiguity.divergences import KullbackLeibler, chi_squared, euclidean
from drolang.compiler.ir.pieces import Piece

BALLS = {
    "euclidean": (euclidean, lambda p, q: np.linalg.norm(p - q)),
    "chi2": (chi_squared, lambda p, q: ((p - q)[q > 0] ** 2 / q[q > 0]).sum() if not p[q == 0].any() else np.inf),
    "kl": (KullbackLeibler, lambda p, q: rel_entr(p, q).sum()),
}
NOMINAL = np.array([0.1, 0.4, 0.3, 0.2])
POINTS = np.array([[0.0, 1.0], [1.0, 3.0], [2.0, 0.0], [4.0, 2.0]])
CENTRED = POINTS - NOMINAL @ POINTS
COVARIANCE = CENTRED.T * NOMINAL @ CENTRED
# Each statement, and a function of the distribution and the state that it keeps from being negative.
STATEMENTS = {
    "euclidean() <= 0.2": lambda p, x: 0.04 - ((p - NOMINAL) ** 2).sum(),
    "chi2() <= 0.3 - 0.1 * x": lambda p, x: 0.3 - 0.1 * x - ((p - NOMINAL) ** 2 / NOMINAL).sum(),
    "kl() <= 0.1": lambda p, x: 0.1 - rel_entr(p, NOMINAL).sum(),
    "E(c[w, 1]) <= 0.1": lambda p, x: 0.1 - p @ CENTRED[:, 0],
    "ellipsoid([E(c[w, j]) - 0.1 * x for j in 1..2], [S[j, k] for j in 1..2, k in 1..2]) <= 0.2": lambda p, x: (
        0.2 - (v := p @ CENTRED - 0.1 * x) @ np.linalg.solve(COVARIANCE, v)
    ),
    "psd(1.2 * S[j, k] - E(c[w, j] * c[w, k]) for j in 1..2, k in 1..2)": lambda p, x: [
        np.trace(matrix := 1.2 * COVARIANCE - CENTRED.T * p @ CENTRED),
        np.linalg.det(matrix),
    ],
}


@pytest.mark.parametrize("radius", [1e-4, 0.05, 0.7, 30, 1e12, 1e200])
@pytest.mark.parametrize("name", BALLS)
def test_a_closed_form_agrees_with_the_conic_solver(name, radius):
    rng, (make, distance) = np.random.default_rng(0), BALLS[name]
    for size in (2, 3, 5, 9):
        nominal = rng.dirichlet(np.ones(size)) * (np.arange(size) % 4 != 2)
        nominal /= nominal.sum()
        ball, values = make(nominal, radius), np.vstack([rng.normal(size=size), rng.integers(0, 3, (2, size))])
        values = np.vstack([values, np.ones(size), 1e6 * values[0]])
        general = ConicSet(Piece(size, Piece.between(np.zeros(size), np.ones(size)).system, (ball,)).as_system())
        for row, chosen in zip(values, ball.maximise(values)):
            (point, shortfall), scale = general.maximise(row), np.abs(row).max() + 1
            assert chosen.min() >= 0 and chosen.sum() == pytest.approx(1)
            assert distance(chosen, nominal) <= radius + 1e-9
            assert -1e-8 * scale <= row @ (chosen - point[:size]) <= shortfall + 1e-8 * scale
            assert shortfall <= 1e-6 * scale


def model_of(statements, costs, risk="", nature="minmax", nominal=NOMINAL):
    return drolang.parse(f"""
        param q[1..4] = {nominal.tolist()}
        param c[1..4, 1..2] = {CENTRED.tolist()}
        param S[1..2, 1..2] = {COVARIANCE.tolist()}
        param cost[0..1, 1..4] = {costs.tolist()}
        stage 1 {{ state x binary }}
        stage 2 {{
          scenario w in 1..4 prob q[w]
          {risk}
          {nature} {{ {"; ".join(statements)} }}
          minimize cost[0, w] * (1 - x) + cost[1, w] * x
        }}""")


def natures_value(statements, costs, x, side, weight):
    """The columns are the distribution and the tail of CVaR at 0.5."""
    rows = [{"type": "ineq", "fun": lambda z, text=text: STATEMENTS[text](z[:4], x)} for text in statements]
    rows += [{"type": "ineq", "fun": lambda z: 2 * z[:4] - z[4:]}]
    rows += [{"type": "eq", "fun": lambda z: [z[:4].sum() - 1, z[4:].sum() - 1]}]
    slope = side * np.append((1.0 - weight) * costs, weight * costs)
    options = {"bounds": [(1e-12, 1)] * 8, "constraints": rows, "method": "SLSQP", "tol": 1e-11}
    return side * minimize(lambda z: slope @ z, np.tile(NOMINAL, 2), jac=lambda z: slope, **options).fun


@pytest.mark.parametrize("seed", range(18))
def test_intersections_and_cvar(seed):
    rng, texts = np.random.default_rng(seed), list(STATEMENTS)
    statements = [texts[seed % 6], *rng.choice(texts, rng.integers(0, 3))]
    costs, (side, weight) = rng.integers(-5, 10, (2, 4)), [(-1, 0), (1, 0), (-1, 0.4)][seed // 6]
    risk, nature = f"risk cvar(0.5, weight = {weight})" * bool(weight), "minmin" if side > 0 else "minmax"
    close = pytest.approx(min(natures_value(statements, costs[x], x, side, weight) for x in (0, 1)), abs=2e-5)
    model, is_fixed = model_of(statements, costs, risk, nature), not any("* x" in text for text in statements)
    for method in ["search", "cuts"] + ["multicut"] * (is_fixed and side < 0):
        result = model.solve(method=method, solver=("highs", "cbc")[seed % 2])
        assert (result.status, result.objective, result.bound) == ("optimal", close, close)


COSTS = np.array([[1, 7, 3, 9], [8, 2, 9, 6]])


@pytest.mark.parametrize("extra", [[], ["E(w) <= 9"]])
@pytest.mark.parametrize("name", BALLS)
def test_the_smallest_and_the_largest_radius(name, extra):
    nominal = np.array([0.5, 0.25, 0.25, 0.0])
    for radius, expected in [(0, 3), (1e9, 9 if name == "euclidean" else 7)]:
        result = model_of([f"{name}() <= {radius}", *extra], COSTS, nominal=nominal).solve(solver="highs")
        assert (result.status, result.objective) == ("optimal", pytest.approx(expected, abs=1e-5))


@pytest.mark.parametrize("radius", [1e-6, 1e-8, 1e-10])
@pytest.mark.parametrize("name", BALLS)
def test_an_idle_row_does_not_move_the_bounds_of_a_tiny_ball(name, radius):
    exact = model_of([f"{name}() <= {radius}"], COSTS).solve(solver="highs").objective
    result = model_of([f"{name}() <= {radius}", "E(w) <= 9"], COSTS).solve(solver="highs")
    assert result.bound - 1e-6 <= exact <= result.objective + 1e-6


@pytest.mark.parametrize("nature", ["minmax", "minmin"])
@pytest.mark.parametrize("method", ["search", "cuts"])
def test_bounds_hold_for_a_set_of_one_point(method, nature):
    """The row touches the ball at (0.4, 0.3, 0.2, 0.1)."""
    model = model_of(["euclidean() <= sqrt(0.12)", "P(1) >= 0.4"], COSTS, nature=nature)
    result = model.solve(method=method, solver="highs")
    assert result.bound - 1e-6 <= 4.0 <= result.objective + 1e-6
    assert result.objective - result.bound < 0.02


def test_a_matrix_that_is_always_singular_still_gives_an_optimum():
    result = model_of(["psd(0.3 - P(4) for j in 1..2, k in 1..2)"], COSTS).solve(solver="highs")
    assert (result.status, result.objective) == ("optimal", pytest.approx(7.6, abs=1e-5))


@pytest.mark.parametrize("nature", ["minmax", "minmin"])
def test_a_set_without_interior_never_lends_its_tolerance_to_a_bound(nature):
    """The block forces P(4) = 0, so the dear outcome counts for nothing."""
    block = ["psd((-P(4) if j == 1 else 1) * (j == k) for j in 1..2, k in 1..2)"]
    costs = np.array([[1, 1, 1, 1e6 if nature == "minmax" else -1e6]] * 2)
    result = model_of(block, costs, nature=nature).solve(solver="highs")
    assert result.bound - 1e-3 <= 1 <= result.objective + 1e-3


@pytest.mark.parametrize(("nature", "side"), [("minmax", 1), ("minmin", -1)])
@pytest.mark.parametrize("statement", list(STATEMENTS)[-2:])
def test_the_written_approximation_is_a_bound(statement, nature, side, tmp_path):
    model = model_of([statement], COSTS, nature=nature)
    assert side * (written_optimum(model, tmp_path / "model.mps") - model.solve().objective) >= -1e-6
    assert "diagonally dominant" in str(model.warnings)


def test_a_state_that_empties_a_conic_set_is_forbidden():
    model = model_of(["euclidean() <= 0.1", "P(1) >= 0.5 * (1 - x)"], np.array([[0] * 4, [5] * 4]))
    for method in ("search", "cuts"):
        assert model.solve(method=method).objective == pytest.approx(5)


@pytest.mark.parametrize("name", BALLS)
def test_refusals(name, tmp_path):
    with pytest.raises(drolang.UsageError, match=r"cannot be written as one MIP.*which is not linear"):
        model_of([f"{name}() <= 0.1"], COSTS).write(tmp_path / "model.mps")
    with pytest.raises(drolang.ModelError, match="cannot be negative"):
        model_of([f"{name}() <= -0.1"], COSTS).solve()
    with pytest.raises(drolang.ModelError, match="no distribution meets"):
        model_of([f"{name}() <= 0.01", "P(1) >= 0.9"], COSTS).solve()


@pytest.mark.parametrize(
    "block",
    [
        "E(d) <= 1",
        "E(d - 1) <= 0",
        "E(-d) == -1",
        "ellipsoid([E(d)], [1]) <= 1",
        "psd((1 - E(d) if j == 1 else 1) * (j == k) for j in 1..2, k in 1..2)",
    ],
)
def test_an_outlier_is_solved_or_refused(block):
    def solve(far):
        return drolang.parse(
            f"stage 1 {{ scenario d in {{0, 4, {far}}}; minmax {{ {block} }}; minimize min(d, 2) }}"
        ).solve()

    assert solve(1e4).objective == pytest.approx(0.5, abs=1e-6)
    for far in (1e8, 1e12):
        with pytest.raises(drolang.ModelError, match="differ too much in size"):
            solve(far)
