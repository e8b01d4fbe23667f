"""Follows a policy along whole paths, whose outcomes are drawn by the nominal probabilities or by nature's own."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from ...compiler.ir.graph import PolicyGraph
from ...dsl.errors import UsageError, counted
from ...dsl.members import Floats
from ..separation.oracle import SeparationOracle
from .paths import Visit, simulate, usual_length
from .policy import Policy
from .site import Deployment, Site, Step
from .units import SAME_SETS

_MOST_REMEMBERED_WEIGHTS = 2_000_000
"""16 MB for a stage."""


class World(NamedTuple):
    """A problem to be played on `paths` paths. If they are "listed", path k takes outcome k in a stage with a box.

    By "rows", it does so in every stage that has several outcomes.
    """

    written: PolicyGraph
    linear: PolicyGraph
    paths: int
    draws: Literal["nominal", "worst", "listed", "rows"] = "nominal"


class Played(NamedTuple):
    """A stage of a path. Without a `step` it was infeasible, and the path ends."""

    site: Site
    outcome: int
    step: Step | None


def discounted_cost(path: list[Played]) -> float:
    """What a path costs, as the objective counts it. NaN if it met an infeasible stage."""
    total, weight = 0.0, 1.0
    for played in path:
        total += weight * played.step.cost if played.step else np.nan
        weight *= played.site.linear.discount
    return total


class _Dice:
    """Draws the outcomes of one stage."""

    def __init__(self, policy: Policy, site: Site, is_worst: bool) -> None:
        self._policy, self._site, self._is_worst = policy, site, is_worst
        self._oracles: dict[int, SeparationOracle] = {}
        self._totals: dict[tuple[int, bytes], Floats] = {}

    def throw(self, position: int, state: Floats, uniform: float) -> int:
        node = self._site.linear.nodes[position]
        chooses = self._is_worst and node.attitude != "neutral" and not node.is_expectation
        if (key := (position, self._site.key_of(state) if chooses else b"")) not in self._totals:
            if len(self._totals) * len(node) > _MOST_REMEMBERED_WEIGHTS:
                self._totals.clear()
            self._totals[key] = np.cumsum(self._chosen(position, state) if chooses else node.nominal)
        totals = self._totals[key]
        return int(node.outcomes[np.searchsorted(totals, uniform * totals[-1], "right")])

    def _chosen(self, position: int, state: Floats) -> Floats:
        site, node = self._site, self._site.linear.nodes[position]
        if position not in self._oracles:
            self._oracles[position] = SeparationOracle(node)
        if (oracle := self._oracles[position].at(site.entering(state))) is None:
            raise UsageError(f"the policy leads to an empty ambiguity set in stage {site.linear.number}", node.span)
        costs = np.array([self._policy.cost_to_go(site, state, outcome) for outcome in node.outcomes.tolist()])
        return oracle.probabilities(costs) if np.isfinite(costs).all() else np.isinf(costs).astype(float)


def sites_of(trained: Deployment, written: PolicyGraph, linear: PolicyGraph) -> list[Site]:
    """A site for each stage of a graph, which may have other data than the trained one."""
    if (count := len(linear.stages)) != len(trained.passed):
        message = f"this data has {counted(count, 'stage')}, but the policy has {len(trained.passed)}"
        raise UsageError(message, hint=SAME_SETS)
    if linear.repeats_from != trained.linear.repeats_from:
        raise UsageError("this data repeats other stages than the policy's does", hint=SAME_SETS)
    sites: list[Site] = []
    for position, stages in enumerate(zip(written.stages, linear.stages)):
        sites.append(Site(trained, position, *stages, sites[-1].passed if sites else None))
    return sites


def follow(
    policy: Policy, trained: Deployment, world: World, random: np.random.Generator, stages: int | None = None
) -> Iterator[list[Played]]:
    """Each path takes one uniform number a stage, whatever happens on it, so that policies meet the same paths.

    It has so many `stages`, or else its `usual_length`.
    """
    length = world.linear.start + (stages or usual_length(world.linear))
    sites = sites_of(trained, world.written, world.linear)
    dice = [_Dice(policy, site, world.draws == "worst") for site in sites]

    def path(number: int, uniforms: Iterator[float]) -> list[Played]:
        history: dict[int, dict[str, Any]] = {}

        def draw(visit: Visit) -> int | None:
            if (uniform := next(uniforms, None)) is None:
                return None
            if world.draws == "listed" and sites[visit.position].written.box:
                return number
            if world.draws == "rows":
                return min(number, sites[visit.position].written.outcomes - 1)
            return dice[visit.position].throw(visit.node, visit.state, uniform)

        def decide(visit: Visit, outcome: int) -> Step | None:
            site = sites[visit.position]
            if policy.reads_history:
                history[site.written.number] = site.observed(outcome)
            return policy.decide(site, visit.state, outcome, history)

        return [
            Played(sites[visit.position], outcome, step)
            for visit, outcome, step in simulate(world.linear, draw, decide)
        ]

    for number in range(world.paths):
        trained.solvers.clock.check()
        yield path(number, iter(random.random(length).tolist()))
