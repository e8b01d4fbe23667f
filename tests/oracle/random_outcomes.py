"""Draws the random side of a stage: its outcomes, ambiguity block and risk measure."""

import itertools
import math
from dataclasses import replace
from random import Random

import numpy as np

from oracle.spec import Block, Cvar, Limit, Moment, Probability, Stage, Table, TotalVariation, Wasserstein

Distribution = tuple[float, ...]


def draw_outcomes(rng: Random, outcomes: int, parents: int, attitude: str, risk: bool) -> Stage:
    """A stage without decisions, whose probabilities depend on which of `parents` outcomes came before."""
    if outcomes == 1:
        return Stage()
    uniform = parents == 1 and rng.random() < 0.3
    stage = Stage(outcomes, () if uniform else tuple(_distribution(rng, outcomes) for _ in range(parents)))
    if attitude != "neutral":
        nominals = [stage.nominal(previous) for previous in range(1, parents + 1)]
        stage = replace(stage, block=_block(rng, attitude == "robust", nominals))
    if risk and attitude != "receptive":
        alphas = [0, 0.25, 0.5, 0.5, 0.8] + ([] if stage.block else [1])
        stage = replace(stage, risk=Cvar(rng.choice(alphas), rng.choice([0.25, 0.5, 1])))
    return stage


def _distribution(rng: Random, outcomes: int) -> Distribution:
    """Probabilities in tenths, sometimes with a zero."""
    zeros = int(rng.random() < 0.25)
    edges = [0, *sorted(rng.sample(range(1, 10), outcomes - zeros - 1)), 10]
    tenths = [high - low for low, high in itertools.pairwise(edges)] + [0] * zeros
    rng.shuffle(tenths)
    return tuple(count / 10 for count in tenths)


def _block(rng: Random, robust: bool, nominals: list[Distribution]) -> Block:
    """A set that is never empty: it holds the nominal distribution if it has a ball, else some other one."""
    n = len(nominals[0])
    count = rng.choices([0, 1, 2, 3], [1, 9, 5, 1])[0]
    kinds = set(
        rng.sample(["wasserstein", "variation", "moment", "probability", "cases"], count, counts=[3, 2, 2, 1, 2])
    )
    members = nominals if kinds & {"wasserstein", "variation"} else [_distribution(rng, n)]
    limits: list[Limit] = []
    if "wasserstein" in kinds:
        coordinates = tuple(_places(rng, n) for _ in range(rng.choice([1, 2, 2])))
        limits.append(Wasserstein(coordinates, rng.choice([1, 2, math.inf]), rng.choice([0, 0.25, 0.5, 0.5, 1, 1, 3])))
    if "variation" in kinds:
        limits.append(TotalVariation(rng.choice([0.1, 0.3, 0.5, 1, 2.5])))
    if "moment" in kinds:
        limits.append(_moment(rng, members))
    if "probability" in kinds:
        limits += [_probability(rng, w, members) for w in rng.sample(range(1, n + 1), rng.randint(1, n))]
    return Block(robust, tuple(limits), _cases(rng, members) if "cases" in kinds else ())


def _cases(rng: Random, members: list[Distribution]) -> tuple[tuple[Limit, ...], ...]:
    """One case that holds the members, and some single distributions, which the rest of the block may rule out."""
    n = len(members[0])
    cases = [(rng.choice([_moment(rng, members), _probability(rng, rng.randint(1, n), members)]),)]
    for _ in range(rng.randint(1, 2)):
        cases.append(tuple(Probability(w, mass, mass) for w, mass in enumerate(_distribution(rng, n)[:-1], 1)))
    rng.shuffle(cases)
    return tuple(cases)


def _places(rng: Random, outcomes: int) -> Table:
    return Table(tuple(rng.sample(range(-2, 5), outcomes)))


def _moment(rng: Random, members: list[Distribution]) -> Moment:
    of = _places(rng, len(members[0]))
    return Moment(of, *_around(rng, [float(np.dot(of.values, member)) for member in members], [0, 0.3, 0.8]))


def _probability(rng: Random, outcome: int, members: list[Distribution]) -> Probability:
    return Probability(outcome, *_around(rng, [member[outcome - 1] for member in members], [0, 0.1, 0.2]))


def _around(rng: Random, values: list[float], margins: list[float]) -> tuple[float, float]:
    """An interval in hundredths that holds the values. One end may be infinite."""
    lower = math.floor(round(100 * (min(values) - rng.choice(margins)), 6)) / 100
    upper = math.ceil(round(100 * (max(values) + rng.choice(margins)), 6)) / 100
    return rng.choice([(lower, upper), (lower, upper), (lower, math.inf), (-math.inf, upper)])
