"""Puts some points of each box, or some vertices of an uncertainty set, in the place of all of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...compiler.continuous.balls import box_of
from ...compiler.continuous.finite import attitude_of, fixed_at
from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.node import Node
from ...compiler.ir.probe import Probe
from ...compiler.ir.stage import Stage
from ...compiler.lowering.random_products import without_random_products
from ...compiler.robust.form import has_sets, path_lifting, path_polytope
from ...compiler.robust.lifted import LiftedSet
from ...dsl.members import Floats
from .subtrees import along

_DIRECTIONS = 60
"""The random directions in which vertices are sought. Each costs an LP; a missed vertex can only hide a conflict."""


def pinned(graph: PolicyGraph) -> PolicyGraph:
    """A graph with finitely many outcomes, all of which the written one has too. If it is infeasible, so is that."""
    if has_sets(graph):
        return _on_vertices(graph)
    stages = [_on_corners(stage) if stage.box else stage for stage in graph.stages]
    return PolicyGraph(tuple(stages), graph.maximize)


def _directions(size: int) -> Floats:
    """All up, all down, and random ones that lean one way or the other."""
    random = np.random.default_rng(0)
    leaning = random.normal(size=(_DIRECTIONS, size)) + random.normal(size=(_DIRECTIONS, 1))
    return np.vstack([np.ones(size), -np.ones(size), leaning])


def _at(stage: Stage, points: Floats, nodes: tuple[Node, ...]) -> Stage:
    return replace(fixed_at(without_random_products(stage), points, nodes), box=None)


def _on_corners(stage: Stage) -> Stage:
    box = box_of(stage)
    lower, upper = (
        side[box.columns].across(np.arange(stage.outcomes)) for side in (stage.system.lower, stage.system.upper)
    )
    if (lower == upper).all():
        return _at(stage, lower, stage.nodes)
    points = box.samples
    if attitude_of(stage) == "robust":
        corners, far = np.where(_directions(len(box)) > 0, box.upper, box.lower), 1e4 * np.abs(points).max(initial=1.0)
        points = np.vstack([points, np.unique(np.nan_to_num(corners, posinf=far, neginf=-far), axis=0)])
    added = np.arange(len(box.samples), len(points))
    return _at(stage, points, tuple(Node.fixed(np.append(node.outcomes, added)) for node in stage.nodes))


def _extreme_paths(graph: PolicyGraph) -> list[Floats]:
    polytope = path_polytope(graph.stages)
    if lifting := path_lifting(graph.stages):
        return list(map(LiftedSet(polytope, lifting).furthest, -_directions(len(polytope.lower))))
    probe, vertices = Probe(polytope.program()), []
    for direction in _directions(len(polytope.lower)):
        probe.minimum(np.arange(len(direction)), direction)
        vertices.append(probe.point())
    return vertices


def _on_vertices(graph: PolicyGraph) -> PolicyGraph:
    stages, paths, values = [], [], np.array(_extreme_paths(graph)) + 0.0
    for stage in graph.stages:
        outcomes = np.zeros(len(values), np.intp)
        if stage.box:
            own, values = np.split(values, [len(stage.box)], axis=1)
            points, outcomes = np.unique(own, axis=0, return_inverse=True)
            stage = _at(stage, points, stage.nodes)
        stages.append(stage)
        paths.append(outcomes.ravel())
    tree = along(PolicyGraph(tuple(stages), graph.maximize), np.column_stack(paths))
    worst = [replace(stage, nodes=tuple(map(_any_of, stage.nodes))) for stage in tree.stages]
    return PolicyGraph(tuple(worst), graph.maximize)


def _any_of(node: Node) -> Node:
    return replace(Node.worst_of(len(node)), outcomes=node.outcomes)
