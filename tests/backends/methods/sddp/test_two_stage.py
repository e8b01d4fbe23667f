"""`l2`, `l2-regularized` and `append` against enumeration: their values, their statuses, and what they refuse."""

import pytest
from compiler.lowering.follower_games import NATURES, Game

import drolang

STOCK = """
stage 1 {{ state x >= 0, <= 10{step}; minimize 2 * x }}
stage 2 {{
  scenario d in {{1, 4, 9}}
  {nature}
  var short {integer}>= 0, <= {most}
  short >= d - x
  minimize 5 * short
}}"""
ROBUST, RECEPTIVE = (f"{word} {{ P(v) <= 0.7 for v in {{1, 4, 9}} }}" for word in ("minmax", "minmin"))


def stock(nature=ROBUST, step="", integer="", most=10):
    return drolang.parse(STOCK.format(nature=nature, step=step, integer=integer, most=most))


def assert_optimal(result, expected):
    close = pytest.approx(expected, rel=1e-5, abs=1e-5)
    assert (result.status, result.objective, result.bound) == ("optimal", close, close)


def assert_brackets(result, expected, sign=1):
    assert sign * result.bound - 1e-6 <= sign * expected <= sign * result.objective + 1e-6
    assert result.status == ("optimal" if result.gap <= 1e-6 else "feasible")


@pytest.mark.parametrize("seed", range(30, 42))
def test_l2(seed):
    game = Game(seed, 2, NATURES[seed // 2 % 6], 2)
    method, solver = ["l2", "l2-regularized"][seed % 2], "highs" if seed % 5 else "cbc"
    assert_optimal(drolang.parse(game.text()).solve(method=method, solver=solver), game.value())


@pytest.mark.parametrize("seed", range(50, 56))
def test_append(seed):
    game = Game(seed, 2, ["robust", "receptive", "robust cvar"][seed // 2 % 3])
    result = drolang.parse(game.text()).solve(method="append", solver="highs" if seed % 5 else "cbc")
    if game.nature == "receptive":
        assert_brackets(result, game.value(), game.sign)
    else:
        assert_optimal(result, game.value())


@pytest.mark.parametrize("most", [10, 3])
def test_append_takes_continuous_states(most):
    """With little to make up a shortage, the second stage forbids small stocks."""
    assert_optimal(stock(most=most).solve(method="append", solver="highs"), 18)
    assert_brackets(stock(RECEPTIVE, most=most).solve(method="append", solver="highs"), 6.5 if most == 10 else 12)


@pytest.mark.parametrize("method", ["l2", "l2-regularized", "append"])
@pytest.mark.parametrize("nature", [ROBUST, RECEPTIVE])
def test_an_infeasible_model(method, nature):
    text = STOCK.format(nature=nature, step=", step 2; x <= 6", integer="integer, ", most=1)
    assert drolang.parse(text).solve(method=method, solver="highs").status == "infeasible"


@pytest.mark.parametrize("method", ["l2", "l2-regularized", "append"])
def test_an_early_stop_keeps_its_bounds(method):
    result = stock(step=", step 1", integer="integer, ").solve(method=method, solver="highs", iterations=1)
    assert result.bound - 1e-6 <= 18 <= result.objective + 1e-6
    assert result.status == ("optimal" if result.gap <= 1e-6 else "limit")


@pytest.mark.parametrize(
    ("method", "text", "reason"),
    [
        ("l2", Game(0, 3).text(), "it is for two stages"),
        ("append", Game(0, 1).text(), "it is for two stages"),
        ("l2-regularized", STOCK.format(nature="", step="", integer="", most=9), "`x` is continuous"),
        ("l2", "stage 1 { scenario w in 1..2; state x binary }\nstage 2 { minimize x }", "one outcome"),
        ("append", Game(0, 2).text(), "it needs an ambiguity set"),
        ("append", Game(0, 2, "robust shaped").text(), "does not depend on the decisions"),
    ],
    ids=range(6),
)
def test_refusals(method, text, reason):
    with pytest.raises(drolang.UsageError, match=reason):
        drolang.parse(text).solve(method=method, solver="highs")
