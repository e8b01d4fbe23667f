"""Discounted edges, and the way back from a lowered stage to the rows that were written."""

from dataclasses import replace

import numpy as np
import pytest

import drolang
from drolang.backends.run.options import Options
from drolang.backends.solve import new_context, run_method
from drolang.compiler.grounding import Inputs, ground
from drolang.compiler.lowering.bits import with_binary_states
from drolang.compiler.lowering.pipeline import lower
from drolang.compiler.units import choose_units, in_units
from drolang.dsl.errors import Source
from drolang.dsl.limits import Limits
from drolang.dsl.parsing.parser import parse_model
from drolang.solvers import open_solver

STORE = """
stage t in 1..3 {{
  scenario need in {{1, 3, 4}} if t > 1 or need == 1
  {attitude} {{ total_variation() <= 0.2 }}
  state stock integer, >= 0, <= 5, initial 0
  var bought >= 0, <= 3
  var rushed >= 0
  stock == prev(stock) + bought + rushed - need
  minimize {weight} * (t * bought + 7 * rushed + 1)
}}"""


def grounded(text):
    return ground(parse_model(Source("model", text), Limits()), Inputs())[0]


@pytest.mark.parametrize("method", ["extensive", "cuts", "reformulation"])
@pytest.mark.parametrize("attitude", ["minmax", "minmin"])
def test_a_discounted_edge_equals_discounted_costs(method, attitude):
    graph = lower(grounded(STORE.format(attitude=attitude, weight=1)))
    graph = graph.with_stages(replace(stage, discount=0.6) for stage in graph.stages)
    context = new_context(graph, Options(solver="highs"), method)
    expected = drolang.parse(STORE.format(attitude=attitude, weight="0.6^(t - 1)")).solve(method="search").objective
    assert (run_method(graph, context), context.incumbent.objective) == ("optimal", pytest.approx(expected))


def test_prices_come_back_through_every_pass_in_the_users_units():
    written = grounded("""
    stage 1 {
      state crates integer, >= 2, <= 5
      var fixed >= 3, <= 3
      var bought[1..2] >= 0
      idle: fixed <= 4
      cover: 4 * bought[k] >= 3e7 * k for k in 1..2
      minimize 1e-6 * bought[1] + 5e-6 * bought[2] + abs(crates - 3)
    }
    stage 2 { minimize crates }""")
    stage = with_binary_states(lower(in_units(written, choose_units(written))).folded()).stages[0]
    found = open_solver("highs", stage.system.program(0)).solve(relax=True, duals=np.arange(len(stage.system.rows)))
    prices = {block.label(k): price for block, own in stage.prices(found.duals) for k, price in enumerate(own)}
    assert (prices["cover[1]"], prices["cover[2]"]) == pytest.approx((1e-6 / 4, 5e-6 / 4))
