"""Each number that has a unit is restated with the model, and is read back in the modeller's own."""

import numpy as np
import pytest

import drolang
from drolang.compiler.ir.arrays import NO_INDICES
from drolang.compiler.ir.names import Block
from drolang.compiler.ir.system import Builder, Constraints

SCALES = [(1, 1), (1e-4, 1), (1e6, 1), (1, 1e-4), (1, 1e6), (1e-4, 1e6), (1e6, 1e-4)]
BLOCKS = {
    "points": ("wasserstein(a * abs(d - 3 * x)) <= 0.3 * a dual 50 * c / a", 5 / 3 + 0.3),
    "radius": ("wasserstein(a * d) <= (0.6 - 0.3 * x) * a dual 2 * c / a", 0.1 + 5 / 3 + 0.3),
    "variation": ("total_variation() <= 0.4 - 0.2 * x dual 5 * c", 0.1 + 5 / 3 + 0.4),
    "row": ("E(a * d) <= (3 - x) * a dual 2 * c / a", 2.1),
    "probability": ("P(4) <= 0.5 - 0.25 * x dual 4 * c", 0.1 + 1.75),
}


def promised(block, cost, amount):
    """As `y` has no upper bound, only the promise can put the set into one program."""
    return drolang.parse(f"""
        param c = {cost}; param a = {amount}
        stage 1 {{ state x binary; state z >= 0; minimize 0.1 * c * x + c / a * z }}
        stage 2 {{
          scenario d in {{0, 1, 4}}
          minmax {{ {block} }}
          var y; y >= a * d + z
          minimize c / a * y
        }}""")


@pytest.mark.parametrize(("cost", "amount"), SCALES)
@pytest.mark.parametrize("name", BLOCKS)
def test_a_promise_in_an_ambiguity_block(name, cost, amount):
    block, value = BLOCKS[name]
    result = promised(block, cost, amount).solve(method="extensive", seed=0)
    assert result.status == "optimal"
    assert (result.bound / cost, result.objective / cost) == pytest.approx((value, value))


@pytest.mark.parametrize(("cost", "amount"), [(1e-4, 1e6), (1e6, 1e-4)])
def test_a_promise_in_the_units_of_a_saved_policy(cost, amount, tmp_path):
    block, value = BLOCKS["points"]
    path = tmp_path / "saved.policy"
    promised(block, cost, amount).solve(method="cuts", seed=0, iterations=1, save=path)
    result = promised(block, cost, amount).solve(method="extensive", seed=0, resume=path)
    assert (result.bound / cost, result.objective / cost) == pytest.approx((value, value))


@pytest.mark.parametrize(("cost", "amount"), SCALES)
def test_a_promise_in_a_follower(cost, amount):
    result = drolang.parse(f"""
        param c = {cost}; param a = {amount}
        stage 1 {{
          var guard binary
          follower haul {{
            var u >= 0; var v >= 0
            2 * u + 3 * v <= a * (12 - 6 * guard) dual 2 * c / a
            3 * u + v <= 9 * a
            maximize c / a * (3 * u + 2 * v)
          }}
          minimize c * guard + haul
        }}""").solve(seed=0)
    assert (result.objective / cost, result["haul"] / cost, result["guard"]) == pytest.approx((10, 9, 1))


@pytest.mark.parametrize(("cost", "amount"), SCALES)
def test_a_radius_that_moves_on_a_box(cost, amount):
    result = drolang.parse(f"""
        param c = {cost}; param a = {amount}
        stage 1 {{ state x binary; minimize 0.1 * c * x }}
        stage 2 {{
          scenario s in {{1, 3}}
          random d = a * s within [0, 5 * a]
          minmax {{ wasserstein(d) <= (0.6 - 0.3 * x) * a dual 2 * c / a }}
          var y >= 0; y >= d
          minimize c / a * y
        }}""").solve(seed=0)
    assert (result.bound / cost, result.objective / cost) == pytest.approx((2.4, 2.4))


@pytest.mark.parametrize(("amount", "shown"), [(1, "3"), (1e-4, "0.0003"), (1e6, "3000000")])
@pytest.mark.parametrize("domain", [">= 3 * a, <= 3 * a", ">= a, <= 3 * a, step 2 * a"])
def test_a_refusal_shows_an_incoming_state_as_written(domain, amount, shown):
    model = drolang.parse(f"""
        param a = {amount}
        stage 1 {{ state price {domain}; minimize price }}
        stage 2 {{
          follower f {{ var y >= 0; maximize (price - 2 * a) * y }}
          minimize f
        }}""")
    with pytest.raises(drolang.ModelError, match=rf"with price = {shown}\b(?!\.)"):
        model.solve()


@pytest.mark.parametrize("amount", [1e-12, 1e-4, 1, 1e6, 1e12 / 7])
@pytest.mark.parametrize(("side", "kept"), [(0.3, 0), (0.2999, 1)])
def test_folding_drops_only_rows_that_hold_on_paper(side, kept, amount):
    builder, values = Builder(1), np.array([0.1, 0.2]) * amount
    columns = builder.add_columns(Block("x", 2), values, values)
    builder.add_rows(Constraints.of(Block("row", 1), [(np.zeros(2, np.intp), columns, 1.0)], upper=side * amount))
    assert len(builder.build().folded(NO_INDICES).rows) == kept


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_a_leaders_big_m_does_not_hide_a_followers_integer(solver):
    """With the gate shut, the follower cannot use `u`, and pays 3."""
    result = drolang.parse("""
        stage 1 {
          state gate binary
          follower inner {
            var u integer, >= 0, <= 2
            var v >= 0, <= 1e9
            3 * u + v >= 3
            u <= 1e9 * gate
            minimize u + v
          }
          minimize 3 * gate - inner
        }""").solve(solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-3))
