"""Small models with values found by hand, and a way to solve one of them by each method."""

import drolang

# Ordering x costs x + 4 * max(d - x, 0) in each of two weeks. With d = 3 at worst, both orders are 3.
TREE = """
param unit = 1
param money = 1
stage t in 1..3 {
  state order >= 0, <= 4 * unit, initial 0
  var short >= 0, <= 4 * unit
  if t == 1 { let demand = 0 } else {
    scenario w in 1..3
    let demand = w * unit
    minmax { }
  }
  short >= demand - prev(order)
  minimize (order + 4 * short) * money / unit
}
"""
# Nature moves 0.2 to the highest demand: (2/15, 5/15, 8/15). Ordering 3 costs 3, and 2 costs 2 + 4 * 8 / 15.
WHOLE = """
stage 1 {
  state order integer, >= 0, <= 4
  minimize order
}
stage 2 {
  scenario w in 1..3
  var short integer, >= 0, <= 4
  minmax { total_variation() <= 0.2 }
  short >= w - prev(order)
  minimize 4 * short
}
"""
MIXED = WHOLE.replace("short >= w - prev(order)", "var lent[1..2] >= 0\n  short + lent[1] + lent[2] >= w - prev(order)")
MIXED = MIXED.replace("4 * short", "4 * short + 5 * lent[1] + 6 * lent[2]")
"""Its recourse does not follow by arithmetic."""
SET = """
param unit = 1
param money = 1
stage 1 {
  state order >= 0, <= 4 * unit
  minimize order * money / unit
}
stage 2 {
  random demand within [unit, 3 * unit]
  var short >= 0
  short >= demand - prev(order)
  minimize 4 * short * money / unit
}
"""
# One van serves any load up to 3 for 2, and the worst case always needs it.
BOX = """
stage 1 { }
stage 2 {
  scenario w in 1..2
  random load = w within [0, 3]
  minmax { wasserstein(load) <= 0.25 }
  var van binary
  load <= 3 * van
  minimize 2 * van + load
}
"""
OPEN_BOX = """
stage 1 { state x >= 0; minimize x }
stage 2 {
  scenario w in 1..2
  random load = w within [0, inf]
  minmax { wasserstein(load) <= 0.125 }
  minimize 4 * max(load - x, 0)
}
"""
PRICED = """
stage 1 { state x >= 0, <= 2; minimize x }
stage 2 { scenario d in 1..2; var y >= d, <= 2; minimize (3 - x) * y + 1 - x / 4 }
"""
CASES = {
    "extensive": (WHOLE, {}, 3),
    "cuts": (TREE, {}, 6),
    "multicut": (TREE, {}, 6),
    "reformulation": (TREE, {}, 6),
    "search": (WHOLE, {}, 3),
    "dp": (MIXED, {}, 3),
    "l2": (WHOLE, {}, 3),
    "l2-regularized": (WHOLE, {}, 3),
    "append": (WHOLE, {}, 3),
    "branch": (PRICED, {}, 4),
    "lshaped": (WHOLE, {}, 3),
    "dual": (WHOLE.replace("minmax { total_variation() <= 0.2 }", ""), {}, 3),
    "points": (BOX, {}, 3.75),
    "pieces": (OPEN_BOX, {}, 2.5),
    "vertices": (SET, {}, 3),
    "affine": (SET, {"bound": "na", "samples": 3}, 3),
    "ccg": (SET, {}, 3),
    "rules": (SET, {}, 3),
}


def case(method, **data):
    """The model, the keywords of its solve, and its optimum."""
    text, options, optimum = CASES[method]
    return drolang.parse(text, data or None), {"method": method, **options}, optimum


def assert_sound(result, optimum):
    slack = 1e-6 * max(1, abs(optimum))
    assert result.bound is None or result.bound <= optimum + slack
    assert result.objective is None or result.objective >= optimum - slack
    assert result.status != "optimal" or result.objective <= optimum + 2 * slack
