"""The whole problem as one program, with a copy of its stage for each node of the scenario tree.

A node's cost flows, times a weight, into a sink: the objective, or a row that bounds a column from below. Robust
nature takes such columns into its dual. Below a receptive nature each node has its path probability `s` as a
variable, and a second copy of its stage that is scaled by `s` and carries the cost. The unscaled copy holds the
integers, and keeps a node feasible even where `s` is zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..dsl.errors import NotSupportedError
from ..dsl.members import Bools, Floats, Ints
from ..solvers.program import Program, Rows
from ..solvers.squares import Squares
from .ambiguity.embedding import add_distribution, add_worst_case
from .ambiguity.wasserstein import Wasserstein
from .embeddable import NotEmbeddableError, embeddable
from .ir.arrays import NO_INDICES, joined, sum_by
from .ir.graph import PolicyGraph
from .ir.names import Block, NamedProgram, Section, take_blocks
from .ir.node import Node
from .ir.obstacle import BILINEAR, Obstacle
from .ir.pieces import Ball
from .ir.stage import Stage
from .ir.system import Builder, Constraints, Entries, System
from .ir.varied import Varied
from .lowering.bounds import derive
from .lowering.hull import add_multiple
from .lowering.intervals import Ranges
from .lowering.products import add_bits, mccormick

_OBJECTIVE = -1


class _Frontier(NamedTuple):
    """The tree's nodes in one stage. `state` and `scaled_state` hold the columns of each one's state, `scale` that of
    its `s`."""

    label: Ints  # the outcome, or before nature has moved, the graph's node
    state: Ints
    scaled_state: Ints
    scale: Ints
    sink: Ints
    weight: Floats
    parent: Ints  # the position in the level above, or before nature has moved, in its own

    def take(self, rows: Ints) -> _Frontier:
        return _Frontier(*(part[rows] for part in self))  # type: ignore[arg-type]


class Level(NamedTuple):
    """The nodes of one stage: the parent, the outcome and the program's columns of each. Siblings are consecutive.

    Below a receptive nature, `scaled` has the columns that carry the cost, and `weight` that of the path probability.
    """

    stage: Stage
    parent: Ints
    outcome: Ints
    columns: Ints
    scaled: Ints | None = None
    weight: Ints | None = None


class _Assembly:
    """Collects copies of small systems. Row -1 stands for the objective."""

    def __init__(self) -> None:
        self.width = self.height = 0
        self._columns: list[tuple[Floats, Floats, Bools]] = []
        self._sides: list[tuple[Floats, Floats]] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._flows: list[tuple[Ints, Ints, Floats]] = []
        self._shifts: list[tuple[Ints, Floats]] = []
        self._squares: list[Squares] = []
        self._column_names: list[Section] = []
        self._row_names: list[Section] = []

    def copy(
        self, system: System, stage: int, outcomes: Ints, given: Ints, shared: Ints, frontier: _Frontier
    ) -> tuple[Ints, Ints]:
        """One copy for each node, in which the columns `given` are the existing ones `shared[node]`.

        Returns the columns and the rows of every copy.
        """
        count, rows, own = len(outcomes), system.rows, np.flatnonzero(~system.marking(given))
        columns = np.empty((count, system.width), np.intp)
        columns[:, given] = shared
        columns[:, own] = self.width + np.arange(count * len(own)).reshape(count, len(own))
        numbers = self.height + np.arange(count * len(rows)).reshape(count, len(rows))
        self.width, self.height = self.width + count * len(own), self.height + count * len(rows)
        lower, upper = (bounds[own].across(outcomes).ravel() for bounds in (system.lower, system.upper))
        self._columns.append((lower, upper, np.tile(system.integer[own], count)))
        self._sides.append((rows.lower.across(outcomes).ravel(), rows.upper.across(outcomes).ravel()))
        entries = numbers[:, rows.row], columns[:, rows.column], rows.value.across(outcomes)
        self._entries.append((entries[0].ravel(), entries[1].ravel(), entries[2].ravel()))
        self._squares.append(system.squares.on(columns))
        priced = (
            np.union1d(np.flatnonzero(system.cost.base), system.cost.where)
            if system.cost.varies
            else np.flatnonzero(system.cost.base)
        )
        costs = system.cost[priced].across(outcomes) * frontier.weight[:, None]
        self._flows.append((np.repeat(frontier.sink, len(priced)), columns[:, priced].ravel(), costs.ravel()))
        self._shifts.append((frontier.sink, system.constant.across(outcomes)[:, 0] * frontier.weight))
        self._column_names.append(
            Section(take_blocks(system.blocks, own) if len(given) else system.blocks, stage, count)
        )
        self._row_names.append(Section(rows.blocks, stage, count))
        return columns, numbers

    def finish(self, maximize: bool) -> NamedProgram:
        sink, column, cost = (np.concatenate(part) for part in zip(*self._flows))
        paid = sink == _OBJECTIVE
        entries = [*self._entries, (sink[~paid], column[~paid], -cost[~paid])]
        sinks, amounts = (np.concatenate(part) for part in zip(*self._shifts))
        shifts = sum_by(sinks + 1, amounts, self.height + 1)
        low, high = (np.concatenate(part) for part in zip(*self._sides))
        row, used, value = (np.concatenate(part) for part in zip(*entries))
        lower, upper, integer = (np.concatenate(part) for part in zip(*self._columns))
        rows = Rows.from_entries(row, used, value, low + shifts[1:], high)
        costs, squares = sum_by(column[paid], cost[paid], self.width), Squares.join(self._squares)
        program = Program(costs, lower, upper, integer, rows, float(shifts[0]), squares)
        return NamedProgram(program, tuple(self._column_names), tuple(self._row_names), maximize)


def obstacle(graph: PolicyGraph) -> Obstacle | None:
    """Why the problem is no single MIP, if it is not."""
    if graph.is_bilinear:
        return BILINEAR
    for lazy in (lazy for stage in graph.stages for lazy in stage.system.lazy):
        return Obstacle("follower", f"the follower `{lazy.name}` opposes its leader, and {lazy.why}")
    try:
        stages, scaled = embeddable(graph).stages, False
    except NotEmbeddableError as error:
        return error.obstacle
    for stage in stages:
        scaled = scaled or any(node.scales_costs for node in stage.nodes)
        if scaled and not (finite := _integer_ranges(stage).finite()[stage.system.integer]).all():
            name = stage.state_name(np.flatnonzero(stage.system.integer)[finite.argmin()])
            text = f"the integer `{name}` needs bounds, to be scaled by a probability that nature chooses"
            return Obstacle("unbounded", text)
    return None


def _integer_ranges(stage: Stage) -> Ranges:
    with np.errstate(all="ignore"):
        return derive(stage, stage.system.integer, stage.system.integer)


def extensive_form(graph: PolicyGraph) -> tuple[NamedProgram, Ints]:
    """The program, and for each outcome of the first stage the columns of that stage. It must have no obstacle."""
    named, levels = tree_program(graph)
    return named, levels[0].columns[:, : graph.stages[0].system.width]


def tree_program(graph: PolicyGraph) -> tuple[NamedProgram, list[Level]]:
    """The program, and where each node of the tree is in it."""
    if any(stage.system.lazy or stage.bilinear for stage in graph.stages) and (found := obstacle(graph)):
        raise NotSupportedError(f"this model needs a single MIP, but {found.text}")
    if len(graph.stages) == 1 and (only := graph.stages[0]).nodes[0].is_expectation and len(only.nodes[0]) == 1:
        system, outcome = only.system, int(only.nodes[0].outcomes[0])
        named = NamedProgram(
            system.program(outcome), (Section(system.blocks),), (Section(system.rows.blocks),), graph.maximize
        )
        return named, [Level(only, np.zeros(1, np.intp), np.array([outcome]), np.arange(system.width)[None])]
    assembly, none = _Assembly(), np.zeros((1, 0), np.intp)
    frontier = _Frontier(
        np.zeros(1, np.intp), none, none, np.full(1, -1), np.full(1, _OBJECTIVE), np.ones(1), np.zeros(1, np.intp)
    )
    levels, scaled = [], False
    for stage in embeddable(graph).stages:
        if not scaled and (scaled := any(node.scales_costs for node in stage.nodes)):
            builder = Builder(1)
            builder.add_columns(Block("one", 1), 1.0, 1.0)
            one = assembly.copy(
                builder.build(), 1, np.zeros(1, np.intp), NO_INDICES, none, frontier.take(np.arange(1))
            )[0]
            frontier = frontier._replace(scale=np.full(len(frontier.scale), one[0, 0]), scaled_state=frontier.state)
        groups = [(node, np.flatnonzero(frontier.label == k)) for k, node in enumerate(stage.nodes)]
        children = [_branch(assembly, stage, node, frontier.take(rows)) for node, rows in groups if len(rows)]
        level, frontier = (_decide_scaled if scaled else _decide)(assembly, stage, _together(children))
        frontier = frontier._replace(parent=np.arange(len(frontier.parent)), weight=frontier.weight * stage.discount)
        levels.append(level)
    return assembly.finish(graph.maximize), levels


def _together(groups: Sequence[_Frontier]) -> _Frontier:
    return _Frontier(*(np.concatenate(parts) for parts in zip(*groups)))


def _branch(assembly: _Assembly, stage: Stage, node: Node, parents: _Frontier) -> _Frontier:
    """The children of tree nodes that stand at one node of the graph."""
    count, size, builder = len(parents.label), len(node), Builder(1)
    children = parents.take(np.repeat(np.arange(count), size))._replace(label=np.tile(node.outcomes, count))
    if node.is_expectation:
        return children._replace(weight=children.weight * np.tile(node.nominal, count))
    alike = np.zeros(count, np.intp)
    known = parents.state if node.embedding else parents.state[:, :0]
    state = builder.add_columns(Block("state", known.shape[1]))
    if node.scales_costs:
        scale = builder.add_columns(Block("scale", 1))
        probabilities = add_distribution(builder, node, int(scale[0]), state)
        shared = np.hstack([known, parents.scale[:, None]])
        columns, _ = assembly.copy(builder.build(), stage.number, alike, joined([state, scale]), shared, parents)
        return children._replace(scale=columns[:, probabilities].ravel())
    costs = builder.add_columns(Block("cost", size))
    sinks = builder.add_rows(Constraints.from_bounds("cost", costs, 0.0, np.inf))
    builder.add_cost(*add_worst_case(builder, node, costs, state))
    _, rows = assembly.copy(builder.build(), stage.number, alike, state, known, parents)
    return children._replace(sink=rows[:, sinks].ravel(), weight=np.ones(count * size))


def _decide(assembly: _Assembly, stage: Stage, frontier: _Frontier) -> tuple[Level, _Frontier]:
    columns, _ = assembly.copy(stage.system, stage.number, frontier.label, stage.incoming, frontier.state, frontier)
    level = Level(stage, frontier.parent, frontier.label, columns)
    return level, frontier._replace(label=stage.follows[frontier.label], state=columns[:, stage.outgoing])


def _decide_scaled(assembly: _Assembly, stage: Stage, frontier: _Frontier) -> tuple[Level, _Frontier]:
    system, builder = stage.system, Builder(stage.outcomes)
    builder.add_columns(system.blocks, system.lower, system.upper, system.integer)
    builder.add_rows(system.rows)
    scale = builder.add_columns(Block("scale", 1))
    names = tuple(block._replace(name=f"scaled.{block.name}") for block in system.blocks)
    scaled = add_multiple(builder, system, int(scale[0]), names)
    builder.squares.append(system.squares)
    builder.add_cost(scaled, system.cost)
    builder.add_cost(scale, system.constant)
    whole = np.flatnonzero(system.integer)
    lower, upper = _integer_ranges(stage).of(whole)
    bits, owner, weights = add_bits(builder, "bit", whole, lower, upper)
    parts, rows = builder.add_columns(Block("scaled.bit", len(bits)), 0.0), np.arange(len(whole))
    builder.add_rows(mccormick(parts, bits, scale.repeat(len(bits)), np.zeros(len(bits)), np.ones(len(bits))))
    sums: list[Entries] = [
        (rows, scaled[whole], 1.0),
        (rows, scale.repeat(len(whole)), Varied(-lower)),
        (owner, parts, -weights),
    ]
    builder.add_rows(Constraints.of(Block("scaled", len(whole)), sums, 0.0, 0.0).tidy())
    loose = ~system.integer[stage.incoming]
    given = joined([stage.incoming, scale, scaled[stage.incoming[loose]]])
    shared = np.hstack([frontier.state, frontier.scale[:, None], frontier.scaled_state[:, loose]])
    columns, _ = assembly.copy(builder.build(), stage.number, frontier.label, given, shared, frontier)
    state, scaled_state = columns[:, stage.outgoing], columns[:, scaled[stage.outgoing]]
    level = Level(
        stage, frontier.parent, frontier.label, columns[:, : system.width], columns[:, scaled], frontier.scale
    )
    return level, frontier._replace(label=stage.follows[frontier.label], state=state, scaled_state=scaled_state)


def size_of(graph: PolicyGraph) -> tuple[int, int]:
    """About how many entries, and how many integer columns, the program would have."""
    entries = integers = 0
    scaled = False
    for stage, copies in zip(graph.stages, graph.tree_sizes()):
        system, widest = stage.system, max(stage.nodes, key=len)
        scaled = scaled or any(node.is_receptive for node in stage.nodes)
        balls = (
            sum(_entries_for_an_outcome(ball, len(widest)) for ball in widest.pieces[0].balls) if widest.pieces else 0
        )
        nature = 0 if widest.is_expectation else len(widest.pieces) * (balls + 3)
        entries += copies * ((1 + len(system.rows.row) + system.width) * (3 if scaled else 1) + nature)
        integers += copies * int((system.integer & ~system.marking(stage.incoming)).sum())
    return entries, integers


def _entries_for_an_outcome(ball: Ball, outcomes: int) -> int:
    """A ball may link an outcome to every other. On a line, it has only the flows to two neighbours."""
    return 3 * (min(2, outcomes) if isinstance(ball, Wasserstein) and ball.is_on_a_line else outcomes)
