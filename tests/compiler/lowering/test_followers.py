"""Leader-follower models have the value that enumeration gives, by every method that takes them."""

from itertools import product

import numpy as np
import pytest
from compiler.lowering.follower_games import NATURES, Game
from scipy.optimize import linprog

import drolang


def assert_value(text, expected, method="auto", solver="highs"):
    result = drolang.parse(text).solve(method=method, solver=solver)
    close = pytest.approx(expected, rel=1e-5, abs=1e-5)
    assert (result.status, result.objective, result.bound) == ("optimal", close, close), text
    return result


def method_for(game):
    methods = ["search", "cuts", "reformulation", *["multicut"] * (game.nature in ("none", "robust", "robust cvar"))]
    if game.nature == "robust shaped":
        methods.remove("reformulation")  # it needs a ceiling on the cost
    return methods[game.seed // 2 % len(methods)]


@pytest.mark.parametrize("seed", range(18))
def test_random_games(seed):
    stages = [2, 1, 2, 3, 2][seed % 5 - seed // 5]
    game = Game(seed, stages, NATURES[seed // 3], 2, leader="binary" if stages == 3 else None)
    assert_value(game.text(), game.value(), method_for(game), "highs" if seed % 4 else "cbc")


@pytest.mark.parametrize(("seed", "integer", "pull"), [(1, False, 1), (3, False, -1), (6, True, -1), (0, False, 1)])
def test_outcomes_that_differ_only_where_the_leader_enters(seed, integer, pull):
    game = Game(seed, 2, NATURES[seed % 3], 16, "binary", integer, pull)
    assert_value(game.text(), game.value(), method_for(game))


@pytest.mark.parametrize("method", ["auto", "cuts"])
def test_a_continuous_leader_sets_an_integer_followers_prices(method):
    text = """
    param worth[1..3] = [5, 4, 3]
    stage 1 {
      var tax[1..3] >= 0, <= 1
      sum(tax[i] for i in 1..3) <= 1.2
      follower thief {
        var take[1..3] binary
        3 * take[1] + 2 * take[2] + 2 * take[3] <= 4
        maximize sum(worth[i] * (1 - tax[i]) * take[i] for i in 1..3)
      }
      minimize thief
    }"""
    loads = np.array([y for y in product((0, 1), repeat=3) if np.dot(y, [3, 2, 2]) <= 4]) * [5, 4, 3]
    rows = [*([*-load, -1] for load in loads), [1, 1, 1, 0]]
    best = linprog([0, 0, 0, 1], rows, [*-loads.sum(1), 1.2], bounds=[(0, 1)] * 3 + [(None, None)])
    assert assert_value(text, best.fun, method)["thief"] == pytest.approx(best.fun)


@pytest.mark.parametrize("scale", [1e-2, 1e6])
@pytest.mark.parametrize("term", ["a * b", "max(a, b)", "abs(a - b)", "min(a, 2 - b)"])
def test_the_leader_enters_through_an_expression(term, scale):
    text = f"""
    stage 1 {{
      var a integer, >= 0, <= 2; var b integer, >= 0, <= 2
      let level = {term}
      follower f {{ var y integer, >= 0; 2 * y <= 9 - 2 * level; maximize {scale} * (3 - a) * y }}
      minimize f + {scale} * (3.5 * a + 0.75 * b)
    }}"""
    costs = [(3 - a) * (4 - eval(term)) + 3.5 * a + 0.75 * b for a, b in product(range(3), repeat=2)]
    assert_value(text, scale * min(costs))


FAULTS = {
    "parity": ("var y integer, >= 0, <= 5; 2 * y == x * (3 - x) + 3 * trap; maximize y", "infeasible"),
    "integer sides": ("var y integer, >= 0; y <= 2 - 3 * trap; maximize y", "infeasible"),
    "linear sides": ("var y >= 0; y <= 2 - 3 * trap; maximize y", "infeasible"),
    "integer product": ("var y integer, >= 0; (1 - trap) * y <= 2; maximize y", "unbounded"),
    "integer price": ("var y integer, >= 0; maximize 2 + (2 * trap - 1) * y", "unbounded"),
    "linear price": ("var y >= 0; maximize 2 + (2 * trap - 1) * y", "unbounded"),
}


def faulty(body, factor, early="", late=""):
    return f"""
    stage 1 {{ state x integer, >= 0, <= 1; state trap binary; {early} }}
    stage 2 {{
      {late}
      follower f {{ {body} }}
      minimize {factor} * f + 5 * (1 - x)
    }}"""


@pytest.mark.parametrize("factor", [1, -1])
@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_shows_a_permitted_decision(name, factor):
    body, fault = FAULTS[name]
    with pytest.raises(drolang.ModelError, match=f"`f` is {fault} for a permitted decision") as error:
        drolang.parse(faulty(body, factor, "trap <= x")).solve(solver="highs")
    assert "trap = 1" in str(error.value)
    assert "x = 1" in str(error.value) or "x" not in body.replace("max", "")


@pytest.mark.parametrize("where", ["early", "late"])
@pytest.mark.parametrize("name", [name for name in FAULTS if name != "linear price"])
def test_a_fault_at_forbidden_decisions_is_none(name, where):
    text = faulty(FAULTS[name][0], 1, **{where: "trap <= x; trap + x <= 1"})
    assert_value(text, 1 if name == "parity" else 2)


@pytest.mark.parametrize("integer", ["", "integer, "])
def test_a_fault_that_no_path_of_a_chain_reaches_is_none(integer):
    text = f"""
    stage 1 {{ scenario m in 0..1; state x binary; x <= m }}
    stage 2 {{
      scenario m in 0..1 if m == prev(m)
      follower f {{ var y {integer}>= 0; y <= 1 + 2 * m - 2 * x; maximize y }}
      minimize f
    }}"""
    assert_value(text, 1)
    with pytest.raises(drolang.ModelError, match="is infeasible"):
        drolang.parse(text.replace("m == prev(m)", "m <= prev(m)")).solve()


def test_no_single_program_holds_an_opposing_integer_follower(tmp_path):
    model = drolang.parse(Game(0, 2, integer=True, pull=1).text())
    with pytest.raises(drolang.DroError, match="has integer variables"):
        model.solve(method="extensive")
    with pytest.raises(drolang.DroError, match="has integer variables"):
        model.write(tmp_path / "game.mps")


def test_a_continuous_leader_cannot_enter_the_constraints():
    text = "stage 1 { var x >= 0, <= 1; follower f { var y integer; y <= 3 * x; maximize y }; minimize f }"
    with pytest.raises(drolang.ModelError, match="`x` is continuous"):
        drolang.parse(text).solve()
