"""Writes integer states as bits.

Before: a stage passes on an integer state between two bounds. After: it passes on the binary digits of the distance
from the lower bound. Every state is then a corner of the unit cube, where an affine cut can be tight.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.arrays import joined
from ..ir.graph import PolicyGraph
from ..ir.stage import Stage
from ..ir.system import Builder
from .products import add_bits, digits


def with_binary_states(graph: PolicyGraph) -> PolicyGraph:
    stages = list(graph.stages)
    for position in range(1, len(stages)):
        before, stage = stages[position - 1], stages[position]
        wide, lower, upper = _wide(stage)
        if len(wide):
            before, outgoing = _expanded(before, before.outgoing, wide, lower, upper)
            stage = _reading_bits(stage) if stage.is_decision_dependent else stage
            stage, incoming = _expanded(stage, stage.incoming, wide, lower, upper)
            stages[position - 1], stages[position] = (
                replace(before, outgoing=outgoing),
                replace(stage, incoming=incoming),
            )
    if graph.repeats_from is not None and len((seam := _wide(graph.stages[graph.repeats_from]))[0]):
        last, outgoing = _expanded(stages[-1], stages[-1].outgoing, *seam)
        stages[-1] = replace(last, outgoing=outgoing)
    return replace(graph, stages=tuple(stages))


def _wide(stage: Stage) -> tuple[Ints, Floats, Floats]:
    """Which entries of the incoming state become bits, and their bounds."""
    lower, upper = stage.system.lower.base[stage.incoming], stage.system.upper.base[stage.incoming]
    wide = stage.system.integer[stage.incoming] & np.isfinite(upper - lower) & ((lower != 0) | (upper != 1))
    return np.flatnonzero(wide), lower[wide], upper[wide]


def _restating(stage: Stage) -> tuple[Floats, Floats]:
    """The incoming state is `offset + matrix @ bits`."""
    wide, lower, upper = _wide(stage)
    (owner, weights), identity = digits(lower, upper), np.eye(len(stage.incoming))
    return identity[:, wide] @ lower, np.hstack([np.delete(identity, wide, 1), identity[:, wide[owner]] * weights])


def _reading_bits(stage: Stage) -> Stage:
    offset, matrix = _restating(stage)
    return replace(stage, nodes=tuple(node.restated(offset, matrix) for node in stage.nodes))


def width_in_bits(stage: Stage) -> int:
    wide, lower, upper = _wide(stage)
    return len(stage.incoming) - len(wide) + len(digits(lower, upper)[0])


def from_bits(stage: Stage, states: Floats) -> Floats:
    """Rows of bits, as the states that enter a stage."""
    offset, matrix = _restating(stage)
    return offset + states @ matrix.T


def to_bits(stage: Stage, states: Floats) -> Floats:
    """The reverse. Each entry takes its heaviest digits first."""
    wide, lower, upper = _wide(stage)
    (owner, weights), left = digits(lower, upper), states[:, wide] - lower
    bits = np.zeros((len(states), len(owner)))
    for digit in np.argsort(-weights).tolist():
        bits[:, digit] = left[:, owner[digit]] >= weights[digit]
        left[:, owner[digit]] -= weights[digit] * bits[:, digit]
    return np.hstack([np.delete(states, wide, 1), bits])


def _expanded(stage: Stage, state: Ints, wide: Ints, lower: Floats, upper: Floats) -> tuple[Stage, Ints]:
    builder = Builder.extending(stage.system)
    bits, _, _ = add_bits(
        builder, "digit", state[wide], lower, upper, [stage.column_name(c) for c in state[wide].tolist()]
    )
    system = builder.build()
    if state is stage.incoming:  # the digits make these integer already
        system = replace(system, integer=system.integer & ~system.marking(state[wide]))
    return replace(stage, system=system), joined([np.delete(state, wide), bits])


def is_binary(stage: Stage) -> bool:
    """Whether the incoming state is all bits."""
    system, state = stage.system, stage.incoming
    return bool(
        system.integer[state].all() and (system.lower.base[state] >= 0).all() and (system.upper.base[state] <= 1).all()
    )
