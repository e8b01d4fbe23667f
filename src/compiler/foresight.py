"""Problems without uncertainty, made from a policy graph: one path of it, or its mean."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from ..dsl.members import Floats
from .ir.graph import PolicyGraph
from .ir.node import Node
from .ir.stage import Stage
from .ir.varied import Varied

Path = tuple[int, ...]
"""An outcome for each stage."""


def expected(graph: PolicyGraph) -> PolicyGraph:
    """The problem of the least mean under the nominal probabilities, with no ambiguity and no measure of risk."""
    return graph.with_stages(
        replace(stage, nodes=tuple(Node.fixed(node.outcomes, node.nominal) for node in stage.nodes))
        for stage in graph.stages
    )


def along(graph: PolicyGraph, path: Sequence[int]) -> PolicyGraph:
    """The problem of a planner who knows the path from the start."""
    return graph.with_stages(
        replace(stage, nodes=(Node.fixed(np.array([outcome])),), follows=np.zeros_like(stage.follows))
        for stage, outcome in zip(graph.stages, path)
    )


def all_paths(graph: PolicyGraph) -> Iterator[tuple[Path, float]]:
    """Every path that can occur, with its nominal probability."""
    todo: list[tuple[Path, int, float]] = [((), 0, 1.0)]
    while todo:
        path, position, weight = todo.pop()
        if len(path) == len(graph.stages):
            yield path, weight
            continue
        node = (stage := graph.stages[len(path)]).nodes[position]
        pairs = zip(node.outcomes.tolist(), node.nominal.tolist())
        todo += [((*path, w), int(stage.follows[w]), weight * p) for w, p in pairs if p > 0]


def sampled_path(graph: PolicyGraph, random: np.random.Generator) -> Path:
    path, position = [], 0
    for stage in graph.stages:
        node = stage.nodes[position]
        path.append(int(random.choice(node.outcomes, p=node.nominal / node.nominal.sum())))
        position = int(stage.follows[path[-1]])
    return tuple(path)


def mean_value_problem(graph: PolicyGraph, first_outcome: int) -> PolicyGraph:
    """Every later coefficient, side and bound of a written graph is its mean, given the first stage's outcome."""
    stages, path = [], []
    weights = np.zeros(graph.stages[0].outcomes)
    weights[first_outcome] = 1.0
    for position, stage in enumerate(graph.stages):
        if position:
            weights = _next_weights(graph.stages[position - 1], weights, stage)
        parts = {name: _averaged(getattr(stage, name), weights) for name in ("system", "disjunctions", "followers")}
        stages.append(replace(stage, **parts))
        path.append(int(weights.argmax()))
    return along(graph.with_stages(stages), path)


def _next_weights(before: Stage, weights: Floats, stage: Stage) -> Floats:
    """The probability of each outcome of a stage, from those of the stage before."""
    found = np.zeros(stage.outcomes)
    for node, reached in zip(stage.nodes, np.bincount(before.follows, weights, len(stage.nodes))):
        np.add.at(found, node.outcomes, reached * node.nominal)
    return found


def _averaged(part: Any, weights: Floats) -> Any:
    """A part of a stage, with the mean in the place of each number that differs between outcomes."""
    if isinstance(part, Varied):
        mean = part.base.copy()
        if part.varies:
            mean[part.where] = (weights[weights > 0, None] * part.table[weights > 0]).sum(0)
        return Varied(mean)
    if type(part) is tuple:
        return tuple(_averaged(own, weights) for own in part)
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{own.name: _averaged(getattr(part, own.name), weights) for own in fields(part)})
    return part
