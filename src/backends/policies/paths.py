"""Follows a policy along whole paths, whose outcomes are drawn by the nominal probabilities or by nature's own."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from ...compiler.problem import Problem
from ...dsl.errors import UsageError, counted
from ...dsl.members import Floats
from ..algorithms.nature import Nature
from .player import Agent, Player, Step
from .units import SAME_SETS

_MOST_REMEMBERED_WEIGHTS = 2_000_000


class World(NamedTuple):
    """A problem to be played on `paths` paths. If they are "listed", path k takes outcome k in a stage with a box."""

    written: Problem
    linear: Problem
    paths: int
    draws: Literal["nominal", "worst", "listed"] = "nominal"


class Visit(NamedTuple):
    """A stage of a path. Without a `step` it was infeasible, and the path ends."""

    player: Player
    outcome: int
    step: Step | None


class _Dice:
    """Draws the outcomes of one stage."""

    def __init__(self, player: Player, is_worst: bool) -> None:
        self._player, self._is_worst = player, is_worst
        self._natures: dict[int, Nature] = {}
        self._totals: dict[tuple[int, bytes], Floats] = {}

    def throw(self, position: int, state: Floats, uniform: float) -> int:
        support = self._player.linear.supports[position]
        chooses = self._is_worst and support.attitude != "neutral" and not support.is_expectation
        if (key := (position, self._player.key_of(state) if chooses else b"")) not in self._totals:
            if len(self._totals) * len(support) > _MOST_REMEMBERED_WEIGHTS:
                self._totals.clear()
            self._totals[key] = np.cumsum(self._chosen(position, state) if chooses else support.nominal)
        totals = self._totals[key]
        return int(support.outcomes[np.searchsorted(totals, uniform * totals[-1], "right")])

    def _chosen(self, position: int, state: Floats) -> Floats:
        player, support = self._player, self._player.linear.supports[position]
        if position not in self._natures:
            self._natures[position] = Nature(support)
        if (nature := self._natures[position].at(player.entering(state))) is None:
            raise UsageError(
                f"the policy leads to an empty ambiguity set in stage {player.linear.number}", support.span
            )
        costs = np.array([player.cost_to_go(outcome, state) for outcome in support.outcomes.tolist()])
        return nature.probabilities(costs) if np.isfinite(costs).all() else np.isinf(costs).astype(float)


def follow(agent: Agent, world: World, random: np.random.Generator) -> Iterator[list[Visit]]:
    """Each path takes one uniform number a stage, whatever happens on it, so that policies meet the same paths."""
    if (count := len(world.linear.stages)) != len(agent.trained.passed):
        message = f"this data has {counted(count, 'stage')}, but the policy has {len(agent.trained.passed)}"
        raise UsageError(message, hint=SAME_SETS)
    players: list[Player] = []
    for position, stages in enumerate(zip(world.written.stages, world.linear.stages)):
        players.append(Player(agent, position, *stages, players[-1].passed if players else None))
    dice = [_Dice(player, world.draws == "worst") for player in players]
    for number in range(world.paths):
        agent.monitor.seconds_left()
        path, state, support, seen = list[Visit](), np.zeros(0), 0, dict[int, dict[str, Any]]()
        for player, die, uniform in zip(players, dice, random.random(count).tolist()):
            is_listed = world.draws == "listed" and player.written.box
            outcome = number if is_listed else die.throw(support, state, uniform)
            if agent.follows_rules:
                seen[player.written.number] = player.observed(outcome)
            path.append(Visit(player, outcome, step := player.move(outcome, state, seen)))
            if step is None:
                break
            state, support = step.state, int(player.linear.follows[outcome])
        yield path
