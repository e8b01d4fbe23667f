"""Small random leader-follower models, as text and as a value found by enumeration."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np

LEADERS = {
    "binary": ("binary", [0, 1]),
    "integer": ("integer, >= -1, <= 1", [-1, 0, 1]),
    "step": (">= 0.5, <= 1.5, step 0.5", [0.5, 1, 1.5]),
}
PLACES = ["objective", "sides", "products", "objective sides", "objective sides products"]
NATURES = ["none", "robust", "receptive", "robust shaped", "receptive shaped", "robust cvar"]
MOST = 3


class Follower:
    """Maximises `(c + d x) y` over `(a + t x) y <= b + s x` in a box. Each array's first axis is the outcome.

    With `alike`, outcomes differ only where the leader enters. With `way_out`, the second row is an equation with
    a costly slack, so that no one response serves every decision.
    """

    def __init__(self, rng, name, outcomes, integer, place, weights, alike):
        def draw(low, high, *shape, same=False, used=True):
            values = rng.integers(low, high + 1, (1 if same else outcomes, *shape)) * used
            return np.broadcast_to(values, (outcomes, *shape))

        self.name, self.integer, self.weights = name, integer, weights
        self.c, self.a = draw(-1, 6, 2, same=alike), draw(-1, 4, 2, 2, same=alike)
        self.d = draw(-3, 3, 2, 2, used="objective" in place)
        self.t = draw(-1, 1, 2, 2, used="products" in place)
        self.s = draw(-2, 2, 2, 2, used="sides" in place)
        self.b = draw(6, 7, 2, same=alike) if "sides" in place else draw(2, 6, 2, same=alike)
        self.way_out = rng.random() < 0.4
        self.best = cache(self._best)

    def params(self, outcomes):
        sizes = {"c": 1, "a": 2, "d": 2, "t": 2, "s": 2, "b": 1}
        lines = [
            f"param {self.name}{key}[{outcomes}{', I' * size}] = {getattr(self, key).tolist()}"
            for key, size in sizes.items()
        ]
        return [*lines, f"param {self.name}k[{outcomes}] = {self.weights.tolist()}"]

    def text(self):
        n = self.name
        price = f" + sum({n}d[w, j, i] * x[i] for i in I)" * bool(self.d.any())
        twist = f" + {n}t[w, r, j] * x[j]" * bool(self.t.any())
        shift = f" + sum({n}s[w, r, i] * x[i] for i in I)" * bool(self.s.any())
        return f"""follower {n} {{
            var y[I] {"integer, " * self.integer}>= 0, <= {MOST}
            let room[r in I] = {n}b[w, r]{shift} - sum(({n}a[w, r, j]{twist}) * y[j] for j in I)
            room[1] >= 0
            {"var waste >= 0; room[2] == waste" if self.way_out else "room[2] >= 0"}
            maximize sum(({n}c[w, j]{price}) * y[j] for j in I){" - waste" * self.way_out}
        }}"""

    def _best(self, w, x):
        rows = np.vstack([self.a[w] + self.t[w] * x, np.eye(2), -np.eye(2)])
        sides = np.concatenate([self.b[w] + self.s[w] @ x, [MOST, MOST, 0, 0]])
        if self.integer:
            points = list(product(range(MOST + 1), repeat=2))
        else:
            pairs = [list(pair) for pair in combinations(range(6), 2)]
            points = [np.linalg.solve(rows[p], sides[p]) for p in pairs if abs(np.linalg.det(rows[p])) > 1e-9]
        room = sides - np.array(points) @ rows.T
        gains = np.array(points) @ (self.c[w] + self.d[w] @ x) - self.way_out * room[:, 1]
        return gains[(room > -1e-9).all(1)].max()


@dataclass
class Game:
    """The leader picks `x` in each stage but the last of several, and cannot lower `x[1]`.

    With `veto`, the last stage forbids some decisions in its first outcome.
    """

    seed: int
    stages: int
    nature: str = "none"
    outcomes: int = 3
    leader: str | None = None
    integer: bool | None = None
    pull: int | None = None

    def __post_init__(self):
        rng = np.random.default_rng([self.seed, self.stages])
        self.leader = self.leader or list(LEADERS)[self.seed % 3]
        self.levels = LEADERS[self.leader][1]
        self.sign, self.veto = int(rng.choice([1, -1])), self.stages > 1 and rng.random() < 0.3
        self.sizes = [1, *[self.outcomes] * (self.stages - 1)]
        self.costs = rng.integers(-3, 4, (self.stages, 2))
        self.followers = []
        for t, size in enumerate(self.sizes):
            count = 1 + (rng.random() < 0.25) if t == self.stages - 1 else int(rng.random() < 0.4)
            self.followers.append([self._follower(rng, f"f{t}{k}", size) for k in range(count)])

    def _follower(self, rng, name, size):
        pulls = self.pull or [1, 1, 1, -1, rng.choice([1, -1], size)][rng.integers(5)]
        weights = np.ones(size) * pulls * rng.choice([0.5, 1, 2])
        integer = bool(rng.random() < 0.6) if self.integer is None else self.integer
        return Follower(rng, name, size, integer, PLACES[self.seed % 5], weights, size >= 16)

    def text(self):
        lines, sense = ["set I = 1..2"], "minimize" if self.sign > 0 else "maximize"
        for size, followers in zip(self.sizes, self.followers):
            lines += [line for follower in followers for line in follower.params(f"1..{size}")]
        for t, (size, followers) in enumerate(zip(self.sizes, self.followers)):
            lines += [f"stage {t + 1} {{", f"scenario w in 1..{size}"]
            if t and self.nature != "none":
                other = {"min": "max", "max": "min"}[sense[:3]] if "robust" in self.nature else sense[:3]
                shape = f" + 0.5 * (prev(x[2]) - {self.levels[0]})" * ("shaped" in self.nature)
                lines += [f"{sense[:3]}{other} {{ P(v) <= (1.4{shape}) / {size} for v in 1..{size} }}"]
                lines += ["risk cvar(0.25)"] * ("cvar" in self.nature)
            if self._decides(t):
                lines += [f"state x[I] {LEADERS[self.leader][0]}", f"x[1] + x[2] <= {sum(self.levels[-2:])}"]
                lines += ["x[1] >= prev(x[1])"] * bool(t)
            elif self.veto:
                lines += ["if w == 1 { x[1] >= x[2] }"]
            terms = [f"({self.costs[t, i]}) * x[{i + 1}]" for i in range(2)]
            terms += [f"{follower.name}k[w] * {follower.name}" for follower in followers]
            lines += [*(follower.text() for follower in followers), f"{sense} {self.sign} * ({' + '.join(terms)})", "}"]
        return "\n".join(lines)

    def _decides(self, t):
        return t < max(1, self.stages - 1)

    def value(self):
        plans = [x for x in product(self.levels, repeat=2) if sum(x) <= sum(self.levels[-2:])]

        def cost(t, w, x):
            return self.costs[t] @ x + sum(f.weights[w] * f.best(w, x) for f in self.followers[t]) + future(t + 1, x)

        @cache
        def future(t, x):
            if t == self.stages:
                return 0.0
            if not self._decides(t) and self.veto and x[0] < x[1]:
                return np.inf
            choices = [new for new in plans if not t or new[0] >= x[0]] if self._decides(t) else [x]
            values = np.sort([min(cost(t, w, new) for new in choices) for w in range(self.sizes[t])])
            if not t or self.nature == "none" or np.isinf(values).any():
                return values.mean()
            most = (1.4 + 0.5 * (x[1] - self.levels[0]) * ("shaped" in self.nature)) / len(values)
            most /= 0.75 if "cvar" in self.nature else 1
            weights = np.clip(1 - most * np.arange(len(values)), 0, most)
            return weights @ (values[::-1] if "robust" in self.nature else values)

        return self.sign * future(0, None)
