"""The scenario tree of a model that multiplies continuous states by continuous variables, as one bilinear program."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..dsl.members import Ints
from ..solvers.spatial import Bilinear
from .extensive import Level, tree_program
from .ir.arrays import joined
from .ir.graph import PolicyGraph
from .ir.stage import Stage


def without_products(graph: PolicyGraph) -> PolicyGraph:
    """A relaxation, in which nothing ties the column of such a product to its factors."""
    return graph.with_stages(replace(stage, bilinear=()) for stage in graph.stages)


def products_of(stage: Stage) -> Ints:
    """Three rows of a stage's columns: the products, the states, and the other factors."""
    return np.array([joined([getattr(own, part) for own in stage.bilinear]) for part in ("columns", "left", "right")])


def bilinear_tree(graph: PolicyGraph) -> tuple[Bilinear, list[Level]]:
    """The program, and where each node of the tree is in it."""
    named, levels = tree_program(without_products(graph))
    lower, upper, triples = named.program.lower.copy(), named.program.upper.copy(), []
    for stage, level in zip(graph.stages, levels):
        result, state, other = own = products_of(stage)
        factors = joined([state, other])
        low, high = (ends[factors].across(level.outcome) for ends in (stage.system.lower, stage.system.upper))
        np.maximum.at(lower, level.columns[:, factors], low)  # the stage that passed a state on may only imply them
        np.minimum.at(upper, level.columns[:, factors], high)
        triples.append(np.array([level.columns[:, part].ravel() for part in own]))
        if (scaled := level.scaled) is not None:  # s z = x (s y), for a probability s that nature chooses
            np.maximum.at(lower, scaled[:, factors], np.minimum(low, 0.0))
            np.minimum.at(upper, scaled[:, factors], np.maximum(high, 0.0))
            parts = scaled[:, result], level.columns[:, state], scaled[:, other]
            triples.append(np.array([part.ravel() for part in parts]))
    return Bilinear(replace(named.program, lower=lower, upper=upper), np.hstack(triples)), levels
