"""Wasserstein balls on a box: values worked out by hand, results, and refusals."""

import pytest

import drolang


def one_value(body, first="", radius=1, samples="{4}", box="[0, 10]", block=None):
    return drolang.parse(f"""
        stage 1 {{ {first} }}
        stage 2 {{
          scenario w in {samples}
          random d = w within {box}
          minmax {{ {block or f"wasserstein(d) <= {radius}"} }}
          {body}
        }}""")


def plane(cost, norm, rows=""):
    return drolang.parse(f"""
        stage 1 {{ }}
        stage 2 {{
          scenario w in {{0}}
          random d[j in 1..2] = w within [-10, 10]
          minmax {{ wasserstein(d, norm = {norm}) <= 1 }}
          {rows}
          minimize {cost}
        }}""")


def value_of(model, **options):
    result = model.solve(**options)
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize(
    ("body", "robust", "receptive"),
    [
        ("minimize 3 * d", 15, 9),
        ("minimize max(d - 7, 0)", 0.5, 0),  # a sixth of the mass goes to 10
        ("minimize abs(d - 6)", 3, 1),
        ("var y >= 0, <= 1; minimize d * y + 4.5 * (1 - y)", 4.5, 3),
        ("var y binary; minimize d * y + 3 * (1 - y)", 3, 2.25),  # a quarter of the mass goes to 0
        ("var y integer, >= 0; 2 * y >= d; minimize y", 3.5, 1.5),  # just past 4, and half of it just past 6
        ("var y binary; d <= 1 + 9 * y; minimize 6 * y", 6, 4),  # a third of the mass goes to 1
    ],
)
def test_values(body, robust, receptive, solver):
    model = one_value(body)
    assert value_of(model, solver=solver, gap=1e-4) == pytest.approx(robust, rel=2e-4)
    assert value_of(model, solver=solver, attitude="receptive") == pytest.approx(receptive, abs=1e-5)


@pytest.mark.parametrize(("norm", "gain"), [(1, 4), (2, 5), ("inf", 7)])
@pytest.mark.parametrize("form", ["rows", "costs"])
def test_a_linear_cost_moves_by_its_dual_norm(norm, gain, form):
    rows, cost = ("var y; y >= 3 * d[1] - 4 * d[2]", "y")
    model = plane(cost, norm, rows) if form == "rows" else plane("3 * d[1] - 4 * d[2]", norm)
    found = model.solve(gap=1e-2 if norm == 2 else 1e-6)
    assert found.status == "optimal"
    assert found.bound - 1e-6 <= gain <= found.objective + 1e-6
    assert value_of(model, gap=1e-4, attitude="receptive") == pytest.approx(-gain, rel=1e-3)


@pytest.mark.parametrize("attitude", ["robust", "receptive"])
def test_the_whole_box_must_be_feasible(attitude):
    assert value_of(one_value("x >= d", "state x; minimize x", radius=0), attitude=attitude) == pytest.approx(10)
    assert one_value("d <= 9").solve(attitude=attitude).status == "infeasible"


@pytest.mark.parametrize("attitude", ["robust", "receptive"])
def test_a_hole_inside_the_box_is_found(attitude):
    model = one_value("disjunction { case { d <= 5 }; case { d >= 5.5 } }")
    assert model.solve(attitude=attitude).status == "infeasible"


def test_neutral_uses_just_the_samples():
    assert value_of(one_value("d <= 9; minimize d", samples="{2, 6}"), attitude="neutral") == pytest.approx(4)


def test_a_radius_may_depend_on_a_state():
    model = one_value("var y; y >= d; minimize y", "state n integer, >= 0, <= 2; minimize 1.5 * n", radius="3 - 2 * n")
    assert value_of(model) == pytest.approx(1.5 + 5)  # n = 2 leaves the ball empty
    assert value_of(model, attitude="receptive") == pytest.approx(1)


def test_a_box_in_the_first_stage():
    model = drolang.parse("""
        stage 1 {
          scenario w in {2, 4}
          random d = w within [0, 10]
          minmax { wasserstein(d) <= 1 }
          var y; y >= d; minimize y
        }""")
    assert value_of(model) == pytest.approx(4)
    assert value_of(model, attitude="receptive") == pytest.approx(2)


@pytest.mark.parametrize(
    ("attitude", "points"), [("robust", {4: 5 / 6, 10: 1 / 6}), ("receptive", {1: 1 / 3, 4: 2 / 3})]
)
def test_the_worst_case_lists_points(attitude, points):
    body = "minimize max(d - 7, 0)" if attitude == "robust" else "var y binary; d <= 1 + 9 * y; minimize y"
    found = one_value(body).solve(attitude=attitude).worst_case
    assert {row["outcome"]["d"]: row["probability"] for row in found} == pytest.approx(points)


def test_what_is_only_bounded_says_why():
    result = one_value("var y >= 0; y >= 8 - d; minimize d * y").solve(attitude="receptive")
    assert (result.status, result.bound) == ("converged", None)
    assert "`y` multiplies a random value" in result.warnings[-1].message


def test_only_an_exact_list_of_points_is_written(tmp_path):
    model = one_value("minimize abs(d - 6)")
    assert model.write(tmp_path / "model.lp")["rows"]
    assert "extreme points" in str(model.explain())
    assert "anywhere in the box" in str(model.explain(attitude="receptive"))
    with pytest.raises(drolang.DroError, match="continuous support"):
        model.write(tmp_path / "model.lp", attitude="receptive")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"samples": "{4, 12}"}, r"a sample of `d` is 12, which is outside its box \[0, 10\]"),
        ({"box": "[inf, inf]"}, "is empty"),
        ({"block": "wasserstein(d) <= 1; total_variation() <= 1"}, "one constraint"),
        ({"block": "wasserstein(2 * d) <= 1"}, "one constraint"),
        ({"block": "E(d) <= 5"}, "one constraint"),
        ({"body": "minimize w"}, "only for samples"),
        ({"body": "random e = w; minimize e", "samples": "{1, 2}"}, "only for samples|nothing else"),
        ({"body": "minimize d * d"}, "two continuous random values"),
    ],
)
def test_mistakes(parts, message):
    with pytest.raises(drolang.DroError, match=message):
        one_value(**{"body": "minimize d"} | parts).solve()


def test_risk_on_a_convex_stage():
    assert value_of(one_value("risk cvar(0.5); minimize d")) == pytest.approx(6)
    with pytest.raises(drolang.DroError, match="no method applies"):
        one_value("risk cvar(0.5); var y integer; y >= d; minimize y").solve()


def test_a_random_cost_of_a_follower():
    model = one_value("follower f { var y >= 0, <= 1; maximize (d - 7) * y }; minimize f")
    assert value_of(model) == pytest.approx(0.5)
    assert value_of(model, attitude="receptive") == pytest.approx(0, abs=1e-6)


def test_random_costs_after_a_continuous_state():
    model = one_value(
        "var y binary; var z >= 0; z + x >= 1 - y; minimize d * y + 9 * z", "state x >= 0; minimize 5 * x"
    )
    assert value_of(model, attitude="receptive") == pytest.approx(3)


@pytest.mark.parametrize(("attitude", "value"), [("robust", 10), ("receptive", 6)])
def test_a_state_carries_the_random_value(attitude, value):
    model = drolang.parse("""
        stage t in 1..2 {
          scenario w in {3, 5}
          random d = w within [0, 10]
          minmax { wasserstein(d) <= 1 }
          state total
          total == prev(total) + d
        }
        stage 3 { minimize total }""")
    assert value_of(model, attitude=attitude) == pytest.approx(value)
