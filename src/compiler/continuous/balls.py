"""Wasserstein balls on a box: their numbers, and their distances as rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dsl.members import Floats, Ints
from ..ir.box import Box
from ..ir.names import Block
from ..ir.node import Node
from ..ir.stage import Stage
from ..ir.system import Builder, Constraints, Entries
from ..ir.varied import Numbers


class Ball(NamedTuple):
    """The samples of positive `mass`, and how far they may move on average."""

    samples: Floats
    mass: Floats
    norm: float
    radius: float

    def distance(self, steps: Floats) -> Floats:
        return np.asarray(np.linalg.norm(steps, self.norm, axis=-1))


def box_of(stage: Stage) -> Box:
    assert stage.box is not None
    return stage.box


def is_unbounded(stage: Stage) -> bool:
    """Whether the stage has a continuous support with an infinite bound."""
    return stage.box is not None and bool(np.isinf(stage.box.upper - stage.box.lower).any())


def ball_of(box: Box, node: Node) -> Ball:
    """An infinite radius is cut down to one that still reaches every point."""
    radius = min([float((box.upper - box.lower).sum()), *(ball.radius for ball in node.pieces[0].balls)])
    present = node.nominal > 0
    return Ball(box.samples[node.outcomes[present]], node.nominal[present], box.norm, radius)


def first_directions(size: int, norm: float) -> Floats:
    """Rows `g` with `g @ |z| <= norm(z)` for all `z`. For the norms 1 and inf, the largest of these is the norm."""
    if norm == 1:
        return np.ones((1, size))
    return np.vstack([np.eye(size), np.full(size, size**-0.5)]) if norm == 2 else np.eye(size)


def add_distance(builder: Builder, columns: Ints, centre: Numbers, directions: Floats) -> tuple[Ints, Ints]:
    """Add columns fixed at `centre`, and one that is at least `g @ |columns - centre|` for each direction `g`."""
    block, count = Block("step", len(columns)), len(directions)
    centres, steps = builder.add_columns(block._replace(name="sample"), centre, centre), builder.add_columns(block, 0.0)
    distance = builder.add_columns(Block("distance", 1), 0.0)
    for sign in (1.0, -1.0):
        builder.add_rows(Constraints.alike(block, [(steps, 1.0), (columns, sign), (centres, -sign)], 0.0))
    row, entry = np.nonzero(directions)
    entries: list[Entries] = [
        (np.arange(count), distance.repeat(count), 1.0),
        (row, steps[entry], -directions[row, entry]),
    ]
    builder.add_rows(Constraints.of(Block("distance", count), entries, 0.0))
    return centres, distance
