"""Finds a ray of an unbounded model, and names the variables that move along it.

    min |r|_1   subject to   cost @ r <= -1,   r in the recession cone of the extensive form

The 1-norm favours rays that move few variables.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...compiler.extensive import extensive_form, size_of
from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.names import NamedProgram
from ...compiler.lowering.pipeline import lower
from ...dsl.members import Floats
from ...solvers.checks import directions
from ...solvers.program import Program, Rows
from .candidates import Line
from .pinning import pinned
from .trials import Trials

_UNSEEN = 1e-7
"""A step below this share of the largest is within a solver's tolerance, and is not reported."""
_MOST_ENTRIES = 5_000_000
"""A larger extensive form is not built just to explain a status."""


class Ray(NamedTuple):
    """Entries of one declaration that move the same way."""

    line: Line
    rises: bool


def find_ray(written: PolicyGraph, trials: Trials) -> list[Ray]:
    graph, built = pinned(written), list[NamedProgram]()

    def build() -> Program:
        built.append(extensive_form(lower(graph))[0])
        return _directions(built[0].program)

    if any(stage.system.squares.of_norms() for stage in graph.stages):
        return []  # the LP could name a direction that a norm forbids
    if size_of(graph)[0] > _MOST_ENTRIES or (values := trials.solve(build).values) is None:
        return []
    up, down = np.split(values, 2)
    return _named(written, built[0], up - down)


def _directions(program: Program) -> Program:
    """The columns are the steps up, then the steps down."""
    cone, width = directions(program), len(program.cost)
    rows, every = cone.rows, np.arange(width)
    row = np.concatenate([rows.row_of_entry, np.full(width, len(rows))])
    column, value = np.append(rows.columns, every), np.append(rows.values, program.cost / np.abs(program.cost).max())
    entries = np.tile(row, 2), np.append(column, column + width), np.append(value, -value)
    room = np.where(np.append(cone.upper, cone.lower) == 0, 0.0, np.inf)
    limits = Rows.from_entries(*entries, np.append(rows.lower, -np.inf), np.append(rows.upper, -1.0))
    return Program(np.ones(2 * width), np.zeros(2 * width), room, np.zeros(2 * width, bool), limits)


def _named(written: PolicyGraph, named: NamedProgram, steps: Floats) -> list[Ray]:
    declared = {family.block.span: family.block.name for stage in written.stages for family in stage.variables}
    found: dict[tuple[int, bool], Ray] = {}
    least, start = _UNSEEN * np.abs(steps).max(), 0
    for blocks, number, copies in named.columns:
        sizes = [block.size for block in blocks]
        own, start = steps[start : start + copies * sum(sizes)].reshape(copies, sum(sizes)), start + copies * sum(sizes)
        for block, moves in zip(blocks, np.split(own, np.cumsum(sizes), axis=1)):
            if (span := block.span) is None or declared.get(span) != block.name.removeprefix("scaled."):
                continue
            block = block._replace(name=declared[span])
            for rises, moving in ((True, moves > least), (False, moves < -least)):
                if names := [block.label(k) for k in np.flatnonzero(moving.any(0)).tolist()]:
                    old = found.get(key := (span.start, rises), Ray(Line(span, (), ()), rises)).line
                    line = Line(span, (*old.stages, number), tuple(dict.fromkeys([*old.names, *names])))
                    found[key] = Ray(line, rises)
    return [found[key] for key in sorted(found)]
