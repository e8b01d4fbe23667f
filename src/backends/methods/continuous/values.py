"""Both bounds on the cost-to-go from a stage, over binary states, learnt at the states that are asked about."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from ....compiler.continuous.balls import Ball, ball_of
from ....compiler.continuous.radii import RadiusBounds, radius_bounds
from ....compiler.ir.graph import PolicyGraph
from ....compiler.ir.node import Node
from ....dsl.members import Floats
from ....solvers import Solvers
from ...separation.oracle import SeparationOracle
from ...subproblems.lower_bounds import stage_lower_bounds
from ...values.outer import CutModel
from ...values.pool import Pool
from ...values.single_cut import SingleCut
from ...values.tables import InnerPoints
from .ahead import Ahead, OpenStage, RecourseByCuts
from .cuts import Cut, ReceptiveCuts, robust_cut
from .findings import Findings
from .follower import against_follower, priced_follower
from .mixtures import by_mixtures
from .receptive import best_case
from .robust import worst_case
from .transport import Choice, best_on_points

_WORTHWHILE = 1e-3
"""A cut from an LP puts off the exact valuation of a state only if it raises the bound there by this share."""


class Valuation(NamedTuple):
    """The cost-to-go lies between `low` and `high`. A box adds nature's `choice`, and outcomes their `costs`."""

    low: float
    high: float
    choice: Choice | None = None
    costs: Floats | None = None


class StageValues:
    """The cuts in `pool` lie below the cost-to-go from a stage. `valued` has both bounds at some states.

    A state first gets a cut from an LP, which also tells of other states. If the stage before still picks it, it is
    valued exactly, and gets a cut that is tight there. `later` is the same for the next stage.
    """

    def __init__(
        self, graph: PolicyGraph, position: int, later: StageValues | None, solvers: Solvers, tolerance: float
    ) -> None:
        self.stage = stage = graph.stages[position]
        self.findings, self._tolerance = Findings(graph, position) if stage.box else None, tolerance
        own = stage_lower_bounds(stage, solvers.name)
        self.floor: float = float(np.where(np.isfinite(own), own, 0.0).min())
        self.floor += stage.discount * later.floor if later else 0.0
        count, width = len(stage.nodes), len(stage.incoming)
        floors = np.repeat([self.floor, 0.0, self.floor], [count, count, stage.outcomes])
        self.pool = Pool(count, floors, np.zeros(width), np.ones(width))
        model = CutModel(stage, later.pool if later else Pool.empty(), later.stage.nodes if later else (), SingleCut())
        self.ahead: Ahead = Ahead(model, (later or self).learn, (later or self).ceiling, solvers)
        self.valued: dict[tuple[int, bytes], Valuation] = {}
        self._tried: set[tuple[int, bytes]] = set()
        self._radii: dict[int, RadiusBounds] = {}
        self._receptive: dict[int, ReceptiveCuts] = {}

    def ceiling(self, node: int, state: Floats) -> float:
        found = self.valued.get((node, state.tobytes()))
        return found.high if found else inf

    def ceilings(self) -> InnerPoints:
        """The states with a proven upper bound. No other state is permitted."""
        known, width = {key: own.high for key, own in self.valued.items() if own.high < inf}, len(self.stage.incoming)
        states = np.array([np.frombuffer(state) for _, state in known]).reshape(len(known), width)
        nodes, steep = np.array([node for node, _ in known], np.intp), np.full(width, inf)
        return InnerPoints(nodes, states, np.array(list(known.values())), steep, steep)

    def learn(self, node: int, state: Floats) -> bool:
        """Raise the cuts at a state. False if it has been valued already."""
        if (key := (node, state.tobytes())) in self.valued:
            return False
        if key not in self._tried and len(state) and self.findings and not self.findings.is_robust:
            self._tried.add(key)
            if self._add(node, state, self._receptive_cut(node, state, self.findings), _WORTHWHILE):
                return True
        self.settle(node, state)
        return True

    def settle(self, node: int, state: Floats) -> Valuation:
        """Value a state, and add the integer cut that is tight there, or one that forbids it."""
        if (key := (node, state.tobytes())) not in self.valued:
            if (here := self.stage.nodes[node].at(state)) is None:
                found = Valuation(inf, inf)
            elif self.findings:
                found = self._on_box(node, ball_of(self.findings.box, here), state, self.findings)
            else:
                found = self._on_outcomes(node, here, state)
            if found.low == inf:
                self.pool.add_one(self.pool.feasibility_target(node), state, 1.0, 2 * state - 1)
            else:
                self._add(node, state, (found.low, (found.low - self.floor) * (2 * state - 1)))
            self.valued[key] = found
        return self.valued[key]

    def _add(self, node: int, state: Floats, cut: Cut, gain: float = 1e-10) -> bool:
        value, slopes = cut
        if is_gain := bool(np.isfinite(value) and value > self.pool.at(state)[node] + gain * abs(value)):
            self.pool.add_one(node, state, value, slopes)
        return is_gain

    def _radius(self, node: int) -> RadiusBounds:
        if node not in self._radii:
            self._radii[node] = radius_bounds(self.stage, self.stage.nodes[node], self.ahead.solvers.clock.check)
        return self._radii[node]

    def _receptive_cut(self, node: int, state: Floats, findings: Findings) -> Cut:
        if node not in self._receptive:
            ball = ball_of(findings.box, self.stage.nodes[node])
            self._receptive[node] = ReceptiveCuts(self.ahead, ball, self._radius(node), findings.directions)
        return self._receptive[node].at(state)

    def _on_box(self, node: int, ball: Ball, state: Floats, findings: Findings) -> Valuation:
        recourse = RecourseByCuts(self.ahead, state, self._tolerance)
        if not findings.is_robust:
            choice = best_case(recourse, ball, findings)
            return Valuation(inf if recourse.is_refuted else choice.bound, choice.value, choice)
        known = len(findings.points)
        choice = _worst_case(recourse, ball, findings)
        used = findings.points[known:]
        if choice.points is not None and choice.weights is not None:
            used = np.vstack([used, choice.points[choice.weights > 0]])
        points = np.unique(np.vstack([ball.samples, used]), axis=0)
        values = np.array([recourse.at(point).bound for point in points])
        if recourse.is_refuted:
            return Valuation(inf, inf)
        if len(state):
            self._add(node, state, robust_cut(recourse, ball, self._radius(node), points))
        return Valuation(float(best_on_points(ball, points, values) @ values), choice.value, choice)

    def _on_outcomes(self, node: int, here: Node, state: Floats) -> Valuation:
        outcomes, oracle = here.outcomes.tolist(), SeparationOracle(here)
        opened = [OpenStage(self.ahead, self.ahead.stage.system, state, outcome) for outcome in outcomes]
        responses = [own.settled() for own in opened]
        if any(response.point is None for response in responses):
            return Valuation(inf, inf)
        costs = np.array(list(map(self.ahead.proven, outcomes, responses)))
        if len(state) and self.stage.nodes[node].is_expectation:
            values, slopes = map(np.array, zip(*(own.tangent() for own in opened)))
            self._add(node, state, (float(here.nominal @ values), here.nominal @ slopes))
        low = oracle.distribution(np.array([response.bound for response in responses])).low
        return Valuation(low, oracle.distribution(costs).high if np.isfinite(costs).all() else inf, costs=costs)


def _worst_case(recourse: RecourseByCuts, ball: Ball, findings: Findings) -> Choice:
    if follower := priced_follower(recourse.stage):
        choice = against_follower(recourse, ball, follower)
        if choice.points is not None:
            findings.add_points(choice.points)
        return choice
    is_mixed = not findings.curvature.is_convex and not findings.curvature.in_costs_only
    return (by_mixtures(recourse, ball, findings) if is_mixed else None) or worst_case(recourse, ball, findings)
