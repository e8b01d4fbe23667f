"""Random shops that restock for ever, and their values by a value iteration that shares no code with the solver."""

import random
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

SKIES = 3
NATURES = ("neutral", "robust", "receptive", "cvar", "robust by stock")


@dataclass(frozen=True)
class Shop:
    """The sky follows a Markov chain, and decides the need. A lorry brings 2 to `load` units, and a van up to `van`.

    At most `rush` units are bought at a high price, so a low stock may be infeasible. Up to `spoils` are thrown
    away. Every cost is multiplied by `money`, and every amount by `unit`.
    """

    first: int
    discounts: list[float]
    need: list[list[int]]
    price: list[int]
    move: list[list[float]]
    size: int
    load: int
    van: int
    rush: int
    spoils: int
    nature: str
    maximize: bool
    money: float = 1.0
    unit: float = 1.0

    @staticmethod
    def drawn(seed: int) -> "Shop":
        dice = random.Random(seed)
        stages = dice.randint(1, 4)
        return Shop(
            dice.randint(min(2, stages), stages) if seed % 3 else 1,
            [dice.choice([0.5, 0.8, 0.9]) for _ in range(stages)],
            [[dice.randint(0, 4) for _ in range(SKIES)] for _ in range(stages)],
            [dice.randint(-1, 5) for _ in range(stages)],
            [dice.sample([0.2, 0.3, 0.5], SKIES) for _ in range(SKIES)],
            dice.randint(2, 4),
            dice.randint(2, 4),
            dice.choice([0, 0, 1]),
            dice.choice([0, 1, 4]),
            dice.choice([0, 0, 0, 2]),
            NATURES[seed % len(NATURES)],
            dice.random() < 0.4,
        )

    def text(self) -> str:
        is_robust = self.nature != "receptive"
        block = ("maxmin" if is_robust else "maxmax") if self.maximize else "minmax" if is_robust else "minmin"
        doubt = "0.1" if self.nature != "robust by stock" else "0.05 + 0.03 * prev(stock) / u"
        ranges = (f"P(k) {sign} move[prev(m), k] {side} ({doubt}) for k in Skies" for sign, side in _SIDES)
        nature = {"neutral": "", "cvar": "risk cvar(0.6, weight = 0.5)"}.get(
            self.nature, block + " {\n" + "\n".join(ranges) + "\n}"
        )
        stages = len(self.discounts)

        def stage(numbers: str, outcome: str) -> str:
            return f"""
            stage t in {numbers} {{
              {outcome}
              state stock >= 0, <= {self.size} * u, step u, initial u
              var ordered >= 0, <= {self.load} * u
              var rushed >= 0, <= {self.rush} * u
              var fetched >= 0, <= {self.van} * u
              var thrown >= 0, <= {self.spoils} * u
              disjunction lorry {{
                case stays {{ ordered == 0 }}
                case comes {{ ordered >= 2 * u }}
              }}
              stock == prev(stock) + ordered + rushed + fetched - thrown - need[t, m] * u
              {"maximize -" if self.maximize else "minimize "}{self.money} * (1 + 4 * lorry.comes
                + (price[t] * ordered + 9 * rushed + 3 * fetched + 2 * thrown + 0.5 * stock) / u)
              discount later[t]
            }}"""

        return f"""
        param u = {self.unit}
        set Skies = 1..{SKIES}
        param need[1..{stages + 1}, Skies] = {[self.need[0], *self.need]}
        param price[1..{stages + 1}] = {[self.price[0], *self.price]}
        param later[1..{stages + 1}] = {[1, *self.discounts]}
        param move[Skies, Skies] = {self.move}
        {stage("1..1", "scenario m in {1}")}
        {stage(f"2..{stages + 1}", "scenario m in Skies prob move[prev(m), m]" + chr(10) + nature)}
        repeat from {self.first + 1}
        """

    def costs(self, season: int) -> np.ndarray:
        """By the stock before, the sky and the stock after. Some best purchase is in whole units."""
        costs = np.full((self.size + 1, SKIES, self.size + 1), np.inf)
        amounts = [0, *range(2, self.load + 1)], *(range(most + 1) for most in (self.rush, self.van, self.spoils))
        for before, sky, ordered, rushed, fetched, thrown in product(range(self.size + 1), range(SKIES), *amounts):
            if 0 <= (after := before + ordered + rushed + fetched - thrown - self.need[season][sky]) <= self.size:
                cost = 1 + 4 * (ordered > 0) + self.price[season] * ordered + 9 * rushed + 3 * fetched + 2 * thrown
                costs[before, sky, after] = min(costs[before, sky, after], cost + 0.5 * after)
        return costs

    def _corners(self, stock: int, sky: int) -> np.ndarray:
        """The corners of the weights that nature may take: fill the outcomes up in every order."""
        nominal, doubt = np.array(self.move[sky]), 0.05 + 0.03 * stock if self.nature == "robust by stock" else 0.1
        low, high = {"neutral": (nominal, nominal), "cvar": (nominal / 2, nominal / 2 + nominal / 0.8)}.get(
            self.nature, (nominal - doubt, nominal + doubt)
        )
        corners = np.tile(low, (6, 1))
        for corner, order in zip(corners, permutations(range(SKIES))):
            for k in order:
                corner[k] += min(high[k] - low[k], 1 - corner.sum())
        return corners

    def values(self) -> list[np.ndarray]:
        """The cost from each season on, by the stock and the sky before it."""
        seasons = range(len(self.discounts))
        costs, values = [self.costs(k) for k in seasons], [np.zeros((self.size + 1, SKIES)) for _ in seasons]
        corners = np.array([[self._corners(stock, sky) for sky in range(SKIES)] for stock in range(self.size + 1)])
        for _ in range(300):
            for k in reversed(seasons):
                later = values[k + 1 if k + 1 in seasons else self.first - 1]
                best = (costs[k] + self.discounts[k] * later.T).min(2)
                means = np.einsum("smcw,sw->smc", corners, np.where(best < np.inf, best, 0.0))
                values[k] = means.min(2) if self.nature == "receptive" else means.max(2)
                values[k][np.isinf(best).any(1)] = np.inf
        return values

    def value(self) -> float:
        """In the model's money and direction."""
        return (-1 if self.maximize else 1) * self.money * (self.costs(0)[1, 0] + self.values()[0][:, 0]).min()


_SIDES = (">=", "-"), ("<=", "+")
