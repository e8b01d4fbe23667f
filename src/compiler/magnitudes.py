"""Measures the numbers of a written problem against each other, in a way that no change of units affects.

Each declaration of continuous variables gets a unit: the size that its rows suggest for it. In `x + 2 y >= 600` that is
600 for `x` and 300 for `y`. Integer variables, and the sides of rows, have the unit 1. Where rows disagree, the one
whose numbers are closest as written is believed, so that the disagreement shows in the row with the extreme number.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..dsl import syntax
from ..dsl.checking.scopes import guarded
from ..dsl.errors import Span
from ..dsl.members import Floats, Ints
from .ir.arrays import joined, max_by, min_by
from .ir.graph import PolicyGraph
from .ir.names import Block
from .ir.stage import Stage
from .ir.system import Constraints, System
from .ir.varied import Varied, finite_part

_DOUBT_OF_A_CAP = 6.0
"""A number that only caps a variable may be idle, so it is believed as if it were this many decades more extreme."""


class Part(NamedTuple):
    """A stage or a follower. `rows` include those of its disjunctions, and `objective` is the place of its costs."""

    system: System
    rows: Constraints
    objective: Span


def lines_of(model: syntax.ModelFile, kind: type[syntax.Statement]) -> dict[Span, Span]:
    """For each `stage` block, its first statement of one kind, or else the block itself."""
    return {
        stage.span: next((node.span for node, _ in guarded(stage.body) if isinstance(node, kind)), stage.span)
        for stage in model.statements
        if isinstance(stage, syntax.Stage)
    }


def parts_of(graph: PolicyGraph, model: syntax.ModelFile) -> list[Part]:
    objectives = lines_of(model, syntax.Objective)
    return [part for stage in graph.stages for part in _parts(stage, objectives[stage.span])]


def _parts(stage: Stage, objective: Span) -> Iterator[Part]:
    rows = [stage.system.rows, *[stage.disjunctions.rows] * bool(len(stage.disjunctions.rows))]
    yield Part(stage.system, Constraints.join(rows), objective)
    yield from (Part(follower.system, follower.system.rows, follower.span) for follower in stage.followers)


def magnitudes(values: Varied) -> Floats:
    """The largest size of each number in any outcome."""
    return np.maximum(values.highest(), -values.lowest()) if values.varies else np.abs(values.base)


def reached(holder: Constraints | System) -> Floats:
    """The size that each row or variable must reach; 0 if its bounds only cap it."""
    return np.maximum(np.maximum(holder.lower.highest(), -holder.upper.lowest()), 0.0)


def widest_bounds(holder: Constraints | System) -> Floats:
    """The size of the largest finite bound of each row or variable."""
    return np.maximum(magnitudes(finite_part(holder.lower)), magnitudes(finite_part(holder.upper)))


def owners(blocks: Sequence[Block]) -> Ints:
    """The block of each row or column."""
    return np.repeat(np.arange(len(blocks)), [block.size for block in blocks])


class Units:
    """The unit of every column of some parts."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._numbers: dict[Span | None, int] = {}
        links = sorted(link for part in parts for link in self._links(part))
        group, self._decades = np.arange(len(self._numbers) + 1), np.zeros(len(self._numbers) + 1)
        for _, one, other, decades in links:  # Kruskal's spanning tree; group 0 is that of the unit 1
            if group[one] > group[other]:
                one, other, decades = other, one, -decades
            if group[one] != group[other]:
                moved = group == group[other]
                self._decades[moved] += self._decades[one] + decades - self._decades[other]
                group[moved] = group[one]

    def of(self, system: System) -> Floats:
        return np.asarray(10.0 ** self._decades[self._families(system)])

    def _families(self, system: System) -> Ints:
        """A number for the declaration of each column; 0 if it is integer."""
        numbers = [self._numbers.setdefault(block.span, len(self._numbers) + 1) for block in system.blocks]
        return np.where(system.integer, 0, np.array(numbers, np.intp)[owners(system.blocks)])

    def _links(self, part: Part) -> Iterator[tuple[float, int, int, float]]:
        """For pairs of families: the doubt, the two, and by how many decades the second's unit exceeds the first's."""
        system, rows, _ = part
        families, sizes = self._families(system), magnitudes(rows.value)
        row, family, decades = rows.row[sizes > 0], families[rows.column[sizes > 0]], np.log10(sizes[sizes > 0])
        leader = np.zeros(len(rows), np.intp)
        leader[row] = np.arange(len(row))
        found = [(family[leader[row]], family, decades[leader[row]] - decades, np.zeros(len(row)))]
        for holder, at, owner, size in (
            (rows, row, family, decades),
            (system, np.arange(system.width), families, np.zeros(system.width)),
        ):
            for sides, doubt in ((reached(holder)[at], 0.0), (widest_bounds(holder)[at], _DOUBT_OF_A_CAP)):
                kept = sides > 0
                count = int(kept.sum())
                found.append(
                    (np.zeros(count, np.intp), owner[kept], np.log10(sides[kept]) - size[kept], np.full(count, doubt))
                )
        one, other = joined([each[0] for each in found]), joined([each[1] for each in found])
        gaps = np.concatenate([each[2] for each in found])
        doubts = np.abs(gaps) + np.concatenate([each[3] for each in found])
        order = np.argsort(doubts)
        best = order[np.unique((one * (len(self._numbers) + 1) + other)[order], return_index=True)[1]]
        return zip(doubts[best].tolist(), one[best].tolist(), other[best].tolist(), gaps[best].tolist())


def row_ratios(part: Part, units: Floats) -> tuple[Floats, Floats]:
    """For each row, how many times its largest term, and the side that it must reach, exceed its smallest term."""
    rows = part.rows
    terms = magnitudes(rows.value) * units[rows.column]
    smallest = min_by(rows.row[terms > 0], terms[terms > 0], len(rows))
    return np.maximum(max_by(rows.row, terms, len(rows)), 0.0) / smallest, reached(rows) / smallest
