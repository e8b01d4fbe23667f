"""Random three-stage models whose ambiguity sets depend on the state, with their values by enumeration."""

import random
from functools import cache
from itertools import product

import highspy
import numpy as np
from scipy.optimize import linprog

LOADS = np.array([0.0, 1.0, 3.0])
CHAIN = np.array([[0.5, 0.3, 0.2], [0.2, 0.5, 0.3], [0.1, 0.3, 0.6]])
LEVELS = {
    "binary": (0, 1),
    "integer, >= 0, <= 2": (0, 1, 2),
    "integer, >= -1, <= 1": (-1, 0, 1),
    ">= 0.5, <= 1.5, step 0.5": (0.5, 1, 1.5),
}
# Nature's columns are a 3 by 3 transport plan, the tail of CVaR, and a second plan.
MASS = np.hstack([np.tile(np.eye(3), 3), np.zeros((3, 12))])
TAIL = np.eye(21)[9:12]
MEAN = LOADS @ MASS


def _statement(rng, kind):
    """Its text, and from (x, y, the x before) the alternatives that it allows, each a list of rows `a @ z <= b`."""
    c = [rng.randint(-4, 4) / 10 for _ in range(3)]
    term = rng.choice(["x", "y", "x * y", "y * y", "abs(y - 1)", "max(x, y)", "prev(x, 2)", "prev(y)"])
    text = f"({c[0]} * x + {c[1]} * y + {c[2]} * {term})"

    def shift(x, y, old):
        terms = {"x": x, "x * y": x * y, "y * y": y * y, "abs(y - 1)": abs(y - 1), "max(x, y)": max(x, y)}
        return c[0] * x + c[1] * y + c[2] * (terms | {"prev(x, 2)": old}).get(term, y)

    def distances(points):
        return np.append(np.abs(np.subtract.outer(points, points)), np.zeros(12))

    moved = np.append(np.zeros(12), 2 - 2 * np.eye(3))
    written, rows = {
        "range": ("1.1 + @ <= E(d) <= 1.7 + @ #", lambda s: [[(-MEAN, -1.1 - s), (MEAN, 1.7 + s)]]),
        "mean": ("E(d) == 1.5 + 2 * @ #", lambda s: [[(-MEAN, -1.5 - 2 * s), (MEAN, 1.5 + 2 * s)]]),
        "abs": ("abs(E(d) - 1.5 - 2 * @) <= 0.4 #", lambda s: [[(-MEAN, -1.1 - 2 * s), (MEAN, 1.9 + 2 * s)]]),
        "spread": ("E((d - 1 - @)^2) <= 1.4 #", lambda s: [[((LOADS - 1 - s) ** 2 @ MASS, 1.4)]]),
        "cap": ("P(3) <= 0.33 + @ #", lambda s: [[(MASS[2], 0.33 + s)]]),
        "radius": ("wasserstein(d) <= 0.4 + @ #", lambda s: [[(distances(LOADS), 0.4 + s)]]),
        "places": ("wasserstein(abs(d - 1 - 3 * @)) <= 0.3 #", lambda s: [[(distances(abs(LOADS - 1 - 3 * s)), 0.3)]]),
        "variation": ("total_variation() <= 0.4 + @ #", lambda s: [[(moved, 0.4 + s)]]),
        "either": (
            "disjunction { case { P(1) >= 0.75 + @ }; case { E(d) == 1.2 - @ } }",
            lambda s: [[(-MASS[0], -0.75 - s)], [(MEAN, 1.2 - s), (-MEAN, s - 1.2)]],
        ),
    }[kind]
    return written.replace("@", text), lambda *state: rows(shift(*state))


class Model:
    """A stage pays to change `x` and `y`, and for the load that they and the continuous `heat` leave uncovered."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.domain = rng.choice(list(LEVELS))
        self.is_receptive, self.is_markov, self.has_heat, has_promise = (
            rng.random() < p for p in (0.35, 0.4, 0.2, 0.6)
        )
        self.risk = None if self.is_receptive else rng.choice([None, None, (0.6, 0.5), (0.3, 1)])
        self.sign, self.prices = rng.choice([1, -1]), [rng.randint(-2, 6) / 2 for _ in range(3)]
        kinds = ["range", "mean", "abs", "spread", "cap", rng.choice(["radius", "places"]), "variation", "either"]
        self.statements = [_statement(rng, kind) for kind in rng.sample(kinds, rng.choice([1, 2]))]
        self.promise = "dual 2000" if has_promise else ""
        self.future = cache(self._future)

    @property
    def text(self):
        sense, (a, b, c) = "min" if self.sign > 0 else "max", self.prices
        nature = sense if self.is_receptive else {"min": "max", "max": "min"}[sense]
        states = f"state x binary; state y {self.domain}, initial 1"
        heat = "state heat >= 0, <= 2; heat == 0.5 * prev(heat) + 0.7 * x" if self.has_heat else ""
        block = "\n    ".join(text.replace("#", self.promise) for text, _ in self.statements)
        return f"""
param load[1..3] = {LOADS.tolist()}
param chain[1..3, 1..3] = {CHAIN.tolist()}
stage 1 {{
  scenario w in {{2}}
  {states}
  {heat}
  {sense}imize {self.sign} * ({a} * x + {b} * y)
}}
stage t in 2..3 {{
  scenario w in 1..3 prob chain[{"prev(w)" if self.is_markov else 2}, w]
  random d = load[w]
  {"risk cvar({}, weight = {})".format(*self.risk) if self.risk else ""}
  {states}
  {heat}
  {sense}{nature} {{
    {block}
  }}
  var short >= 0
  short >= 2 * d - prev(y) - x {"- prev(heat)" * self.has_heat}
  {sense}imize {self.sign} * ({a} * x + {b} * y + {c} * d * prev(x) + abs(y - prev(y)) + 3 * short)
}}"""

    def _nature(self, costs, nominal, state):
        (alpha, weight), side = self.risk or (0, 0), 1 if self.is_receptive else -1
        sources = np.kron(np.eye(3), np.ones(3))
        equal = np.vstack([np.pad(sources, ((0, 0), (0, 12))), np.pad(sources, ((0, 0), (12, 0)))])
        equal = np.vstack([equal, MASS - np.roll(MASS, 12, 1), TAIL.sum(0)])
        sides, values = [*nominal, *nominal, 0, 0, 0, 1], []
        for choice in product(*(rows(*state) for _, rows in self.statements)):
            rows = [*(row for part in choice for row in part), *((row, 0) for row in (1 - alpha) * TAIL - MASS)]
            found = linprog(side * costs @ ((1 - weight) * MASS + weight * TAIL), *zip(*rows), equal, sides)
            values += [found.fun] if found.success else []
        return side * min(values) if values else np.inf

    def _future(self, stage, x, y, old, heat, last):
        """The cost from a stage on, from the incoming state, the `x` before it, and the last outcome."""
        if stage > 3:
            return 0.0
        costs = np.array([self._best(stage, x, y, heat, w) for w in range(3)])
        return self._nature(costs, CHAIN[last], (x, y, old)) if np.isfinite(costs).all() else np.inf

    def _best(self, stage, x, y, heat, w):
        (a, b, c), costs = self.prices, []
        for new_x, new_y in product((0, 1), LEVELS[self.domain]):
            cost = a * new_x + b * new_y
            if stage > 1:
                cost += c * LOADS[w] * x + abs(new_y - y) + 3 * max(2 * LOADS[w] - y - new_x - heat, 0)
            new_heat = (0.5 * heat + 0.7 * new_x) * self.has_heat
            costs.append(cost + self.future(stage + 1, new_x, new_y, x, new_heat, w if self.is_markov else 1))
        return min(costs)

    @property
    def value(self):
        return self.sign * self._best(1, 0, 1, 0.0, 1)


def written_optimum(model, path):
    """The optimum of the model's MPS file as HiGHS reads it, or None if that is infeasible."""
    model.write(path)
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 1e-8)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    highs.readModel(str(path))
    highs.run()
    return None if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible else highs.getObjectiveValue()
