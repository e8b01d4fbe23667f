"""Redraws a stage's outcomes so that one is rare, or its set so that it is conic or moves with the state."""

import math
from dataclasses import replace

from oracle.spec import Block, Probability, Ref, Term, TotalVariation, Wasserstein

from units.parts import Ball, Moving


def with_rare_outcome(rng, stage, chance):
    """The last outcome gets this chance. Half of the balls shrink to match; other sets keep the chance small."""
    if stage.outcomes == 1 or chance is None:
        return stage
    rows = []
    for _ in stage.probabilities or [()]:
        others = [rng.choice([0.2, 0.5])] * (stage.outcomes - 2)
        rows.append((1 - sum(others) - chance, *others, chance))
    if block := stage.block:
        scale = rng.choice([1, chance])
        balls = [limit for limit in block.limits if isinstance(limit, Wasserstein | TotalVariation | Ball)]
        limits = [replace(ball, radius=ball.radius * scale) for ball in balls]
        block = Block(block.robust, tuple(limits) or (Probability(stage.outcomes, chance / 2, chance),))
    return replace(stage, probabilities=tuple(rows), block=block)


def with_conic_set(rng, stage, robust):
    ball = Ball(rng.choice(["chi2", "euclidean", "kl"]), rng.choice([0.05, 0.2, 0.6]))
    return replace(stage, block=Block(robust, (ball,)), risk=None) if stage.outcomes > 1 else stage


def with_moving_set(rng, stage, states, chance):
    """The set grows with the distance of a discrete state from one of its ends, or with its square."""
    if not stage.block:
        return stage
    state = rng.choice([state for state in states if state.kind != "continuous"])
    ref, slope = Ref(rng.choice(state.refs).name, 1), rng.choice([0.05, 0.1, 0.2]) * rng.choice([1, chance or 1])
    low, high = state.grid[0], state.grid[-1]
    shift = rng.choice(
        [
            (Term(slope, (ref,)), Term(-slope * low)),
            (Term(-slope, (ref,)), Term(slope * high)),
            (Term(slope, (ref, ref)),),
        ]
    )
    limits = stage.block.limits or (Probability(stage.outcomes, -math.inf, 0.3),)
    return replace(stage, block=Moving(stage.block.robust, limits, stage.block.cases, shift, rng.random() < 0.3))
