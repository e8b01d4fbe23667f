"""Seeded models on a box, held to the same models on a grid of its points.

A grid weakens nature, so it bounds a robust value from below and a receptive one from above. Where the data put
all of nature's best points on the grid, the two are equal.
"""

import numpy as np
import pytest

import drolang

TOP = 6
BODIES = {
    "sides": """
        var y[J] >= 0
        y[j] + x[j] >= d[j] for j in J
        minimize sum(c[j] * y[j] for j in J) + abs(d[1] - d[size(J)] + 1) + max(x[1] - d[1], 0)""",
    "costs": """
        var y[J] >= 0, <= 1
        y[j] <= x[j] for j in J
        minimize sum((d[j] - c[j]) * y[j] for j in J)""",
    "whole costs": """
        var y[J] binary
        y[j] <= x[j] for j in J
        minimize sum((d[j] - c[j]) * y[j] for j in J)""",
    "whole sides": """
        var y[J] integer, >= 0, <= 6
        var z[J] >= 0
        2 * y[j] + z[j] + x[j] >= d[j] for j in J
        minimize sum(c[j] * y[j] + c[j] * z[j] for j in J)""",
    "coefficients": """
        minimize sum(c[j] * max(5 - d[j] * x[j], 0) for j in J)""",
}
EXACT = [(k, a) for k in BODIES for a in ("robust", "receptive") if (k, a) != ("whole sides", "robust")]


def pair(kind, seed, size, norm, stages=2, steps=1, state="binary"):
    """The model on the box, and on a grid with `steps` points to the unit."""
    rng = np.random.default_rng(seed)
    head = f"""
        set J = 1..{size}
        set W = 1..2
        param c[J] = {rng.integers(2, 6, size).tolist()}
        param s[W, J] = {rng.integers(0, TOP + 1, (2, size)).tolist()}
        stage 1 {{ state x[J] {state}; minimize {rng.uniform(0.2, 2):.2f} * sum(x[j] for j in J) }}
        stage t in 2..{stages} {{"""
    radius = f"{rng.uniform(0.3, 2):.2f}" + " * (1 - 0.5 * x[1])" * (state == "binary" and seed % 2)
    tail = f"minmax {{ wasserstein(d, norm = {norm}) <= {radius} }}\n{BODIES[kind]}\n}}"
    box = f"scenario w in W\nrandom d[j in J] = s[w, j] within [0, {TOP}]"
    grid = f"""
        scenario g[J] in 0..{TOP * steps} prob mean(prod(g[j] == {steps} * s[w, j] for j in J) for w in W)
        random d[j in J] = g[j] / {steps}"""
    return [drolang.parse("\n".join([head, outcomes, tail])) for outcomes in (box, grid)]


def compare(models, attitude, slack):
    found, coarse = (model.solve(attitude=attitude, solver="highs", gap=1e-4) for model in models)
    assert coarse.status == "optimal"
    noise, side = 3e-4 * (1 + abs(coarse.objective)), 1 if attitude == "robust" else -1
    assert side * ((found.objective if side > 0 else found.bound) - coarse.objective) >= -noise
    assert abs((found.bound if side > 0 else found.objective) - coarse.objective) <= slack + noise
    return found


@pytest.mark.parametrize(("kind", "attitude"), EXACT)
@pytest.mark.parametrize("seed", range(2))
def test_norm_1(seed, kind, attitude):
    assert compare(pair(kind, seed, 2, 1), attitude, 0).status == "optimal"


@pytest.mark.parametrize("attitude", ["robust", "receptive"])
@pytest.mark.parametrize("kind", ["sides", "whole costs"])
@pytest.mark.parametrize("norm", [2, "inf"])
def test_other_norms(norm, kind, attitude):
    assert compare(pair(kind, 2, 2, norm, steps=2), attitude, 0.15).status == "optimal"


@pytest.mark.parametrize(("kind", "attitude"), EXACT)
def test_three_stages(kind, attitude):
    assert compare(pair(kind, 3, 1, 1, stages=3), attitude, 0).status == "optimal"


@pytest.mark.parametrize("kind", ["sides", "costs", "coefficients"])
def test_continuous_states(kind):
    assert compare(pair(kind, 4, 2, 1, state=">= 0, <= 4"), "robust", 0).status == "optimal"


@pytest.mark.parametrize("seed", range(3))
def test_cells_bracket_integer_recourse(seed):
    found, coarse = (model.solve(gap=gap) for model, gap in zip(pair("whole sides", seed, 1, 1), (0.03, 1e-6)))
    assert found.status == "optimal"
    assert found.bound - 1e-6 <= coarse.objective <= found.objective + 1e-6


@pytest.mark.parametrize("kind", ["sides", "coefficients"])
@pytest.mark.parametrize("seed", range(3))
def test_generated_points_equal_the_whole_list(seed, kind, monkeypatch):
    listed = pair(kind, seed, 4, 1, state=">= 0, <= 4")[0].solve()
    monkeypatch.setattr("drolang.compiler.continuous.finite.MOST_POINTS_IN_TWO_STAGES", 0)
    generated = pair(kind, seed, 4, 1, state=">= 0, <= 4")[0].solve(method="points")
    assert (generated.method, generated.status) == ("points", "optimal")
    assert generated.objective == pytest.approx(listed.objective, rel=1e-5)
    assert sum(row["probability"] for row in generated.worst_case) == pytest.approx(1)
