"""`cuts` on continuous supports, against dynamic programming on a grid and against listing a follower's responses."""

from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import linprog

import drolang
from drolang.backends.methods.continuous import training

STEP, SHORT, STATES = 1 / 32, 9, list(product((0, 1), repeat=3))
RADII = {
    "constant": ("2", lambda x: 2),
    "affine": ("3 - prev(open[1]) - 2 * prev(open[3])", lambda x: 3 - x[0] - 2 * x[2]),
    "curved": ("1 + 2 * prev(open[1]) * prev(open[2])", lambda x: 1 + 2 * x[0] * x[1]),
}


def nature(values, distances, radius, sign):
    """The best mean of `sign * values`, where sample s may move to point k at `distances[s, k]`."""
    count, size = distances.shape
    sums = np.kron(np.eye(count), np.ones(size))
    found = linprog(-sign * np.tile(values, count), [distances.ravel()], [radius], sums, np.full(count, 1 / count))
    return -sign * found.fun


class Plants:
    """Three stages, in each of which a plant may open, and one demand in [0, 12]."""

    def __init__(self, seed, radius):
        random, self.radius = np.random.default_rng(seed), RADII[radius]
        self.build, self.size = random.integers(8, 30, 3), random.integers(2, 6, 3)
        self.samples = random.choice(np.arange(1, 10), 2, replace=False)

    def model(self, money=1.0, amount=1.0, sense="minimize"):
        sign = 1 if sense == "minimize" else -1
        return drolang.parse(f"""
            param build[1..3] = {(money * self.build).tolist()}
            param size[1..3] = {(amount * self.size).tolist()}
            param seen[1..2] = {(amount * self.samples).tolist()}
            stage t in 1..3 {{
              if t == 1 {{
                let d = 0
              }} else {{
                scenario w in 1..2
                random d = seen[w] within [0, {12 * amount}]
                {"minmax" if sign > 0 else "maxmin"} {{ wasserstein(d) <= {amount} * ({self.radius[0]}) }}
              }}
              state open[1..3] binary
              var short >= 0
              open[i] >= prev(open[i]) for i in 1..3
              sum(open[i] - prev(open[i]) for i in 1..3) <= 1
              short + sum(size[i] * open[i] for i in 1..3) >= d
              {sense} {sign} * (sum(build[i] * (open[i] - prev(open[i])) for i in 1..3) +
                                {SHORT * money / amount} * short)
            }}""")

    def values(self, attitude):
        """The cost-to-go on a grid, and how far above that the true one may lie."""
        grid = np.arange(0, 12 + STEP, STEP if attitude == "robust" else 1.0)

        @cache
        def value(position, x):
            if position == 3:
                return 0.0
            demand, moves = grid * (position > 0), [(y, np.subtract(y, x)) for y in STATES]
            costs = [
                self.build @ step + SHORT * np.maximum(demand - self.size @ y, 0) + value(position + 1, y)
                for y, step in moves
                if step.min() >= 0 and step.sum() <= 1
            ]
            distances = np.abs(grid - self.samples[:, None])
            return nature(np.min(costs, 0), distances, self.radius[1](x), 1 if attitude == "robust" else -1)

        return value, 2 * SHORT * STEP * (attitude == "robust") + 1e-5


@pytest.fixture
def learnt(monkeypatch):
    """The graph of the latest solve, and the value functions of its stages."""
    found, values_of = [], training.values_of

    def watched(graph, context):
        found[:] = graph, values_of(graph, context)
        return found[1]

    monkeypatch.setattr(training, "values_of", watched)
    return found


@pytest.mark.parametrize("attitude", ["robust", "receptive"])
@pytest.mark.parametrize(("seed", "radius"), list(enumerate(RADII)))
def test_every_cut_and_bound_holds_at_every_state(seed, radius, attitude, learnt):
    plants = Plants(seed, radius)
    result, (value, slack) = plants.model().solve(attitude=attitude), plants.values(attitude)
    assert (result.method, result.status) == ("cuts", "optimal")
    assert value(0, STATES[0]) - 1e-5 <= result.objective <= value(0, STATES[0]) + slack
    graph, stages = learnt
    assert graph.money.offset == 0
    for position in (1, 2):
        own, reached = stages[position], [x for x in STATES if sum(x) <= position]
        own.ahead.solvers = own.ahead.solvers.unhurried()
        for x in reached:
            while own.learn(0, np.array(x, float)):
                pass
        for x in STATES:
            assert graph.money.of(own.pool.at(np.array(x, float))[0]) <= value(position, x) + slack
        for x in reached:
            assert graph.money.of(own.ceiling(0, np.array(x, float))) >= value(position, x) - 1e-5
            assert graph.money.of(own.pool.at(np.array(x, float))[0]) >= value(position, x) - 1e-4


@pytest.mark.parametrize("attitude", ["robust", "receptive"])
def test_units_and_sense_change_nothing(attitude):
    plants = Plants(4, "affine")
    plain, scaled = (plants.model(*way).solve(attitude=attitude) for way in ((), (1e6, 1e-3, "maximize")))
    assert scaled.status == "optimal"
    assert scaled.objective == pytest.approx(-1e6 * plain.objective, rel=1e-5)


def test_a_saved_policy_keeps_its_promise_and_resumes(tmp_path):
    """At radius 0 the objective is the mean cost over the samples."""
    plants = Plants(5, "constant")
    plants.radius = "0", None
    result = (model := plants.model()).solve()
    result.policy.save(tmp_path / "plants.policy")
    policy = drolang.load_policy(tmp_path / "plants.policy")
    paths = [{2: {"d": a}, 3: {"d": b}} for a, b in product(plants.samples.tolist(), repeat=2)]
    assert policy.simulate(history=paths).mean == pytest.approx(result.objective)
    assert model.solve(resume=tmp_path / "plants.policy").objective == pytest.approx(result.objective)


@pytest.mark.parametrize("attitude", ["robust", "receptive"])
def test_a_state_must_serve_the_whole_box(attitude):
    text = """
        stage 1 {{ state size integer, >= 0, <= {}; minimize size }}
        stage 2 {{
          scenario w in {{2}}
          random d = w within [0, 9]
          minmax {{ wasserstein(d) <= 1 }}
          var extra binary
          d <= 2 * size + extra
          minimize 0.5 * extra
        }}"""
    found = drolang.parse(text.format(6)).solve(method="cuts", attitude=attitude, gap=1e-4)
    assert found.objective == pytest.approx(4 + (attitude == "robust") / 12, rel=2e-4)
    assert drolang.parse(text.format(3)).solve(method="cuts", attitude=attitude).status == "infeasible"


def picking(seed, size, kind="binary"):
    """A follower picks two items, or three if the leader demands it. The leader may also make one dearer."""
    random = np.random.default_rng(seed)
    base, seen = random.integers(1, 9, size), random.integers(1, 8, (2, size))
    model = drolang.parse(f"""
        set Items = 1..{size}
        param base[Items] = {base.tolist()}
        param seen[1..2, Items] = {seen.tolist()}
        stage 1 {{
          state hit[Items] binary
          state more binary
          sum(hit[i] for i in Items) <= 1
          maximize -6 * more
        }}
        stage 2 {{
          scenario w in 1..2
          random toll[i in Items] = seen[w, i] within [0, 8]
          maxmin {{ wasserstein(toll) <= 9 - 2 * prev(more) }}
          follower pick {{
            var use[Items] {kind}
            minimize sum((base[i] + 0.5 * i * toll[i] + 5 * hit[i]) * use[i] for i in Items)
            sum(use[i] for i in Items) >= 2 + more
          }}
          maximize pick
        }}""")
    return model, base, seen


def by_listing(base, seen):
    """Nature lowers some of the tolls of a response to 0."""
    size, best = len(base), -np.inf
    rates = 0.5 * np.arange(1, size + 1)
    for hit, more in product(np.vstack([np.zeros(size), np.eye(size)]), (0, 1)):
        moves = [
            (source, (base + 5 * hit)[own].sum() + (rates * sample)[own] @ kept, sample[own] @ (1 - np.array(kept)))
            for source, sample in enumerate(seen)
            for own in map(list, combinations(range(size), 2 + more))
            for kept in product((0, 1), repeat=2 + more)
        ]
        source, cost, distance = np.array(moves).T
        found = linprog(cost, [distance], [9 - 2 * more], 1.0 * (source == np.arange(2)[:, None]), [0.5, 0.5])
        best = max(best, found.fun - 6 * more)
    return best


@pytest.mark.parametrize(("seed", "size", "kind"), [(0, 7, "binary"), (1, 6, ">= 0, <= 1"), (2, 3, ">= 0, <= 1")])
def test_an_opposing_follower_with_costs_in_a_box(seed, size, kind, monkeypatch):
    """With three items the LP is dualised, and with six it is not."""
    monkeypatch.setattr("drolang.compiler.lowering.boxed_costs.MOST_EXTREMES", 100)
    model, base, seen = picking(seed, size, kind)
    result = model.solve(method="cuts")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(by_listing(base, seen))


def test_a_receptive_nature_helps_the_leader_between_the_extreme_points():
    """The follower pays the least of d and 10 - d, which is largest at 5."""
    result = drolang.parse("""
        stage 1 { }
        stage 2 {
          scenario w in {2}
          random d = w within [0, 10]
          maxmax { wasserstein(d) <= 4 }
          follower pick {
            var y[1..2] binary
            minimize d * y[1] + (10 - d) * y[2]
            y[1] + y[2] == 1
          }
          maximize pick
        }""").solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(5))
