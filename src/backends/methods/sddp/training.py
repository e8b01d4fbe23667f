"""The training loop: when to sample, when to evaluate the policy, and what to prove once time is short.

Sampled iterations raise the bound cheaply, but only an evaluation of the policy's whole tree proves an objective. So
the loop samples until the bound is quiet, then evaluates within a budget. Budgets keep pace with the work done, so
evaluations that are given up take a bounded share of the time.
"""

from __future__ import annotations

from contextlib import suppress
from math import inf

import numpy as np

from ....compiler.ir.graph import PolicyGraph
from ....solvers import Stop
from ...diagnosis.refuting import Refuter
from ...parallel.team import Team
from ...policies.evaluation import Evaluation
from ...policies.look_ahead import Replay
from ...run.context import Context
from ...values.aggregation import Aggregation
from ...values.outer import OuterApproximation
from .engine import Engine
from .evaluation import CutPolicyTree, estimate
from .stalling import BoundWatch
from .upper_bound import from_inside, is_convex
from .workers import iterate, team_for

_SMALL_TREE = 150
"""A tree with no more nodes costs hardly more to evaluate than to sample, so every iteration evaluates it."""
FIRST_BUDGET, _LAST_BUDGET = 3_000, 300_000
"""The least number of solves for an evaluation: about a second's worth, and a minute's once nothing else is left to
try."""
_LEAST_INNER_BUDGET = 2_000
"""With no time limit, the inner approximation gets this many solves however short the training was."""
_TRAINING_SHARE = 0.85
"""The share of a time limit after which training makes way for a proof of the objective."""


def start(
    linear: PolicyGraph, aggregation: Aggregation, context: Context
) -> tuple[Engine, dict[int, OuterApproximation]]:
    """An engine with the cuts of any earlier solve, and its value functions."""
    engine = Engine.on_bits(linear, aggregation, context.options, context.solvers)
    if context.earlier_tables.form == aggregation.name:
        engine.restore(context.earlier_tables.cuts)
    context.start_with(Replay(future=(outer := engine.outer(linear))))
    return engine, outer


class Training:
    def __init__(self, linear: PolicyGraph, aggregation: Aggregation, context: Context) -> None:
        self._linear, self._context, self._incumbent, self._clock = linear, context, context.incumbent, context.clock
        self.engine, self._outer = start(linear, aggregation, context)
        self._watch, self._refuter = BoundWatch(), Refuter(linear, context)
        self._always_evaluates = len(linear.stages) <= 2 or sum(linear.tree_sizes()) <= _SMALL_TREE
        self._next_evaluation = 0

    def run(self) -> None:
        try:
            with team_for(self.engine) as team:
                while True:
                    self._iterate(team)
        except Stop as stop:
            if (
                stop.status in ("limit", "converged")
                and self._incumbent.objective == inf
                and self._context.log.iterations
            ):
                with suppress(Stop):
                    self._value_the_policy()
            raise

    def _iterate(self, team: Team | None) -> None:
        context, watch, count = self._context, self._watch, 1
        if watch.is_mature and not self._always_evaluates:
            self._refuter.try_once(again=watch.is_stalled)
        if (
            self._always_evaluates
            or watch.is_stalled
            or (watch.is_quiet and self.engine.solves >= self._next_evaluation)
        ):
            self._evaluate_and_tighten(team)
        else:
            count = iterate(self.engine, team, context.log.iterations, context.last_iteration)
        before = self._incumbent.bound
        self._offer_bound()
        watch.add(before, self._incumbent.bound, count)
        context.finish_iteration(count)
        if self._incumbent.objective == inf and self._clock.elapsed > _TRAINING_SHARE * self._clock.limit:
            raise Stop("limit")

    def _offer_bound(self) -> None:
        self._incumbent.offer_bound(self.engine.bound())
        self._incumbent.offer_policy(inf, Replay(first=self.engine.first_decisions(), future=self._outer))

    def _evaluate_and_tighten(self, team: Team | None) -> None:
        is_stalled, policy = self._watch.is_stalled, CutPolicyTree(self.engine, team)
        self._watch.restart_quiet()
        if (tree := self._evaluate(policy, self._budget(is_stalled))) is None:
            if is_stalled:
                raise Stop("converged")
            self._next_evaluation = 2 * self.engine.solves
            return
        self._offer_bound()
        if not self._incumbent.is_optimal and not policy.tighten(tree):
            self._context.finish_iteration()
            raise Stop("converged")
        self._always_evaluates |= is_stalled

    def _budget(self, is_stalled: bool) -> float:
        """Twice the solves so far, but no more than half of those that the time for training still allows."""
        if self._always_evaluates:
            return inf
        solves, limit = self.engine.solves, self._clock.limit
        in_time = inf if limit == inf else (_TRAINING_SHARE * limit / self._clock.elapsed - 1) * solves / 2
        return min(max(_LAST_BUDGET if is_stalled else FIRST_BUDGET, 2 * solves), in_time)

    def _evaluate(self, policy: CutPolicyTree, budget: float) -> Evaluation | None:
        if (tree := policy.evaluate(budget)) and tree.value < self._incumbent.objective:
            self._incumbent.offer_policy(tree.value, policy.policy(tree, self._outer))
        return tree

    def _value_the_policy(self) -> None:
        """With about a tenth of the work that made it: exactly, or from above, or failing both by an estimate."""
        engine, stages, left = self.engine, self._linear.stages, self._clock.remaining()
        budget = engine.solves / 10
        if left < inf:
            budget = min(budget, 0.3 * left * engine.solves / self._clock.elapsed)
        if self._evaluate(CutPolicyTree(engine), max(budget, FIRST_BUDGET if left == inf else 0)):
            return
        if is_convex(engine.graph):
            solves = max(budget / 2, _LEAST_INNER_BUDGET if left == inf else 0)
            count = max(3, int(solves / sum(max(map(len, stage.nodes)) for stage in stages)))
            value, policy = from_inside(engine, self._outer, count)
            if value < inf:
                self._incumbent.offer_policy(value, policy)
        if self._incumbent.objective == inf:
            random = np.random.default_rng(self._context.options.seed)
            self._context.log.estimate = estimate(engine, random, int(np.clip(budget / len(stages), 30, 2000)))
