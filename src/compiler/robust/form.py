"""The array form that decision rules work on.

Before: linear stages, each with its own columns, joined by states. After: one numbering of all the decisions `x`, in
which an incoming state is the column that decided it, and one of all the random values `d` along a path. Nature picks
the path with the largest total cost, from a polytope or from the leaves of a tree.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dsl.members import Bools, Floats, Ints
from ...solvers.program import Program, Rows
from ..ir.arrays import NO_INDICES, joined, sum_by
from ..ir.graph import PolicyGraph
from ..ir.lifting import Lifting
from ..ir.memo import memoised
from ..ir.node import Node
from ..ir.obstacle import ENDLESS, Obstacle
from ..ir.stage import Realisations, Stage
from ..ir.system import Constraints
from ..ir.varied import Varied
from ..units.choosing import USUAL_AMOUNTS, unit_for


class Terms(NamedTuple):
    """Term k adds `value[k] * x[column[k]] * d[coordinate[k]]` to `row[k]`. An index of -1 stands for the factor 1."""

    row: Ints
    column: Ints
    coordinate: Ints
    value: Varied

    def total(self, x: Floats, path: Floats, rows: int, outcome: int = 0) -> Floats:
        factors = np.append(x, 1.0)[self.column] * np.append(path, 1.0)[self.coordinate]
        return sum_by(self.row, self.value.at(outcome) * factors, rows)


@dataclass(frozen=True)
class StageForm:
    """`row_lower <= rows <= row_upper`, and `lower <= x[columns] <= upper`. All of `cost` is in row 0, discounted.

    `columns` are the stage's own decisions, and `local` their columns in `stage`; `place` gives the decision behind
    each column of `stage`, or -1 for a random value or its product. The stage knows the first `seen` coordinates.
    Over a polytope nothing varies by outcome, so read `.base`; on a tree no term has a coordinate.
    """

    stage: Stage
    columns: Ints
    local: Ints
    place: Ints
    lower: Varied
    upper: Varied
    rows: Terms
    row_lower: Varied
    row_upper: Varied
    cost: Terms
    seen: int

    def point(self, x: Floats, path: Floats) -> Floats:
        """The columns of `stage`, given the decisions and the path."""
        point = np.append(x, 0.0)[self.place]
        if box := self.stage.box:
            point[box.columns] = own = path[self.seen - len(box) : self.seen]
            point[box.products] = own[box.coordinate] * point[box.factors]
        return point


class Polytope(NamedTuple):
    """The paths with `lower <= d <= upper`, all finite, and `matrix @ d <= side`."""

    lower: Floats
    upper: Floats
    matrix: Floats
    side: Floats

    def program(self, cost: Floats | None = None) -> Program:
        size = len(self.lower)
        rows = Rows.from_dense(self.matrix, np.arange(size), np.full(len(self.side), -np.inf), self.side)
        return Program(np.zeros(size) if cost is None else cost, self.lower, self.upper, np.zeros(size, bool), rows)


class Level(NamedTuple):
    """The nodes of one stage of a tree: the parent and the outcome of each, and a row of the values seen so far."""

    parent: Ints
    outcome: Ints
    values: Floats


@dataclass(frozen=True)
class Form:
    """`names`, `units` and `revealed` (a stage's position) are by coordinate; `integer`, `is_state` and `decided`
    (a stage's position) by decision. The paths are those of `polytope`, or if that is None, those of `tree()`.
    With a `lifting`, they are only those of the polytope that it allows."""

    stages: tuple[StageForm, ...]
    integer: Bools
    is_state: Bools
    decided: Ints
    names: tuple[str, ...]
    revealed: Ints
    polytope: Polytope | None
    units: Floats
    lifting: Lifting | None = None

    @property
    def width(self) -> int:
        return len(self.integer)

    @property
    def seen(self) -> Ints:
        """How many coordinates each decision knows."""
        return np.array([own.seen for own in self.stages], np.intp)[self.decided]

    def first_of(self, decisions: Bools) -> str:
        """The first of some marked decisions, as a message names it."""
        own = self.stages[self.decided[column := int(decisions.argmax())]]
        return f"`{own.stage.column_name(int(own.local[column - own.columns[0]]))}` in stage {own.stage.number}"

    def tree(self) -> list[Level]:
        """Every node of a finite tree, by stage."""
        levels, follows, values = [], np.zeros(1, np.intp), np.zeros((1, 0))
        for stage in (own.stage for own in self.stages):
            children = [stage.nodes[position].outcomes for position in follows.tolist()]
            parent, outcome = np.repeat(np.arange(len(children)), list(map(len, children))), joined(children)
            values = np.hstack(
                [values[parent], *(basis.values[outcome] / _unit_of(basis) for basis in stage.realisations)]
            )
            levels.append(Level(parent, outcome, values))
            follows = stage.follows[outcome]
        return levels


def has_sets(graph: PolicyGraph) -> bool:
    """Whether some stage has random values with a range but no samples."""
    return any(stage.box and stage.box.limits is not None for stage in graph.stages)


def nothing_adapts(graph: PolicyGraph) -> bool:
    """Whether all decisions come before an uncertainty set's first value, so that its robust counterpart is exact."""
    if not has_sets(graph) or why_no_form(graph):
        return False
    return all((own.lower.base == own.upper.base).all() for own in robust_form(graph).stages if own.seen)


def why_no_form(graph: PolicyGraph) -> Obstacle | None:
    """Why the model's value is not the total cost of a worst path, or has no array form; None if it has."""
    if graph.is_endless:
        return ENDLESS
    over_sets = has_sets(graph)
    for stage in graph.stages:
        where = f"stage {stage.number}"
        is_finite = stage.outcomes > 1 or bool(stage.box and stage.box.limits is None)
        if over_sets and is_finite:
            return Obstacle(
                "form", f"{where} has a `scenario`, and mixing those with uncertainty sets is not supported yet"
            )
        if (stage.box and not over_sets) or not all(map(_is_worst_case, stage.nodes)):
            return Obstacle(
                "form", f"it needs an uncertainty set or an empty robust block, but {where} weighs its outcomes"
            )
        if stage.system.lazy:
            return Obstacle("form", f"the follower of {where} has no compact form")
        if faults := [basis.fault for basis in stage.realisations if basis.fault and not over_sets]:
            return Obstacle("form", f"rules need every random value of {where}, but {faults[0]}")
    return None


def why_no_polytope(graph: PolicyGraph) -> Obstacle | None:
    """As `why_no_form`, for methods that need the faces or the vertices of an uncertainty set."""
    if (lifting := path_lifting(graph.stages)) is None:
        return why_no_form(graph)
    if lifting.is_conic:
        return Obstacle("conic", "it needs a polytope, but the uncertainty set has a `norm` or an `ellipsoid`")
    return Obstacle("size", "the `abs` and `max` of the uncertainty set give it too many faces to list")


def _is_worst_case(node: Node) -> bool:
    if node.dependent or len(node) == 1:
        return not node.dependent
    piece = node.pieces[0]
    lower, upper = piece.system.lower.base[: piece.size], piece.system.upper.base[: piece.size]
    is_simplex = not (piece.balls or len(piece.system.rows)) and (lower <= 0).all() and (upper >= 1).all()
    return node.attitude == "robust" and bool(is_simplex)


@memoised
def robust_form(graph: PolicyGraph) -> Form:
    """The form of a lowered graph for which `why_no_form` is None."""
    over_sets = has_sets(graph)
    stages: list[StageForm] = []
    names: list[str] = []
    units: list[float] = []
    state, width = NO_INDICES, 0
    for stage, weight in zip(graph.stages, graph.weights()):
        if over_sets:
            names += stage.box.names if stage.box else ()
            units += [stage.box.unit] * len(stage.box) if stage.box else ()
        else:
            names += [basis.block.label(k) for basis in stage.realisations for k in range(basis.block.size)]
            units += [_unit_of(basis) for basis in stage.realisations for _ in range(basis.block.size)]
        stages.append(own := _stage_form(stage, state, width, len(names), weight))
        state, width = own.place[stage.outgoing], width + len(own.columns)
    positions = np.arange(len(stages))
    return Form(
        tuple(stages),
        np.concatenate([own.stage.system.integer[own.local] for own in stages]),
        np.concatenate([own.stage.system.marking(own.stage.decided)[own.local] for own in stages]),
        np.repeat(positions, [len(own.columns) for own in stages]),
        tuple(names),
        np.repeat(positions, np.diff([0, *(own.seen for own in stages)])),
        path_polytope(graph.stages) if over_sets else None,
        np.array(units),
        path_lifting(graph.stages),
    )


def _unit_of(basis: Realisations) -> float:
    return unit_for(float(np.abs(basis.values).max(initial=0.0)), USUAL_AMOUNTS)


def _stage_form(stage: Stage, state: Ints, start: int, seen: int, weight: float) -> StageForm:
    system, box, rows = stage.system, stage.box, stage.system.rows
    local = np.flatnonzero(~system.marking(stage.incoming, *((box.columns, box.products) if box else ())))
    place, coordinate = np.full(system.width, -1), np.full(system.width, -1)
    place[stage.incoming], place[local] = state, start + np.arange(len(local))
    column = place.copy()
    if box:
        coordinate[box.columns] = seen - len(box) + np.arange(len(box))
        column[box.products], coordinate[box.products] = place[box.factors], coordinate[box.columns[box.coordinate]]
    paid = np.flatnonzero((system.cost.lowest() != 0) | (system.cost.highest() != 0))
    cost = Terms(
        np.zeros(len(paid) + 1, np.intp),
        np.append(column[paid], -1),
        np.append(coordinate[paid], -1),
        Varied.join([system.cost[paid], system.constant]) * weight,
    )
    terms = Terms(rows.row, column[rows.column], coordinate[rows.column], rows.value)
    lower, upper = system.lower[local], system.upper[local]
    return StageForm(stage, place[local], local, place, lower, upper, terms, rows.lower, rows.upper, cost, seen)


def path_polytope(stages: tuple[Stage, ...]) -> Polytope:
    """The uncertainty set of the first stages of a problem, but for what `path_lifting` cuts from it."""
    boxes = [stage.box for stage in stages if stage.box and stage.box.limits is not None]
    rows = Constraints.join([box.limits for box in boxes if box.limits is not None]).at(0)
    matrix = rows.dense(sum(map(len, boxes)))
    matrix, side = np.vstack([matrix, -matrix]), np.concatenate([rows.upper, -rows.lower])
    lower, upper = np.concatenate([box.lower for box in boxes]), np.concatenate([box.upper for box in boxes])
    return Polytope(lower, upper, matrix[np.isfinite(side)], side[np.isfinite(side)])


def path_lifting(stages: tuple[Stage, ...]) -> Lifting | None:
    """The part of the first stages' uncertainty set that needs extra variables or cones, if there is one."""
    parts = [stage.box.lifting for stage in stages if stage.box and stage.box.lifting]
    return Lifting.join(parts, sum(len(stage.box or ()) for stage in stages)) if parts else None
