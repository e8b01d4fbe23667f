"""Tells whether a model's outcomes are rows of samples, which a test should score once each and not draw from."""

from __future__ import annotations

import numpy as np

from ...compiler.grounding.observed import observable, scenario_indices
from ...compiler.ir.graph import PolicyGraph
from ...dsl import syntax


def count_rows(model: syntax.ModelFile, graph: PolicyGraph, over: str | None = None) -> int | None:
    """How many rows there are, if all random stages draw evenly from the same ones: those of the set `over`, if any."""
    stages = [stage for stage in graph.stages if stage.outcomes > 1]
    lines = [node for node in model.walk() if isinstance(node, syntax.Scenario)]
    if not stages or graph.repeats_from is not None or any(len(stage.nodes) > 1 for stage in stages):
        return None
    for line in lines:
        if line.probability or len(line.generator) > 1 or line.generator[0].index:
            return None
        if over is not None and line.generator[0].over.span.text != over:
            return None
    return stages[0].outcomes if len({_members(graph, k) for k in _random(graph)}) == 1 else None


def held_out_rows(model: syntax.ModelFile, graph: PolicyGraph, trained: PolicyGraph) -> int | None:
    """How many rows other data has put in the place of the samples; None if it gives a distribution to draw from.

    Rows only label the entries of tables. They are new if their labels are, or with one random stage, their values.
    """
    blocks = [node for node in model.walk() if isinstance(node, syntax.Stage) and scenario_indices(node)]
    if len(graph.stages) != len(trained.stages) or not (count := count_rows(model, graph)):
        return None
    for block in blocks:
        indices = scenario_indices(block)
        reads = (node for node in block.walk() if isinstance(node, syntax.Subscript) and node.name in observable(block))
        if not any(arg.mentions & indices for read in reads for arg in read.args):
            return None
    first, *others = _random(graph)
    if _members(graph, first) != _members(trained, first):
        return count
    return count if not others and not np.array_equal(_variation(graph, first), _variation(trained, first)) else None


def _random(graph: PolicyGraph) -> list[int]:
    return [position for position, stage in enumerate(graph.stages) if stage.outcomes > 1]


def _members(graph: PolicyGraph, position: int) -> tuple[str, ...]:
    stage = graph.stages[position]
    return tuple(str(list(stage.indices(outcome).values())) for outcome in range(stage.outcomes))


def _variation(graph: PolicyGraph, position: int) -> list[float]:
    """The numbers that differ between a stage's outcomes."""
    system = graph.stages[position].system
    parts = (system.lower, system.upper, system.cost, system.constant, system.rows.lower, system.rows.upper)
    varied = [(part, part.lowest() != part.highest()) for part in (*parts, system.rows.value)]
    return [value for k in range(system.outcomes) for part, moves in varied for value in part.at(k)[moves].tolist()]
