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
from .ambiguity.embedding import add_distribution, add_worst_case
from .ambiguity.support import Support
from .arrays import NO_INDICES, joined, sum_by
from .embeddable import Obstacle, embeddable
from .lowering.bounds import derive
from .lowering.hull import add_multiple
from .lowering.intervals import Ranges
from .lowering.products import add_bits, mccormick
from .problem import Problem, Stage
from .program import Block, NamedProgram, Section, take_blocks
from .system import Builder, Constraints, Entries, System
from .varied import Varied

_OBJECTIVE = -1


class _Nodes(NamedTuple):
    """Nodes of one stage. `state` and `scaled_state` hold the columns of each one's state, `scale` that of its `s`."""

    label: Ints  # the outcome, or before nature has moved, the support
    state: Ints
    scaled_state: Ints
    scale: Ints
    sink: Ints
    weight: Floats
    parent: Ints  # the position in the level above, or before nature has moved, in its own

    def take(self, rows: Ints) -> _Nodes:
        return _Nodes(*(part[rows] for part in self))  # type: ignore[arg-type]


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
        self._column_names: list[Section] = []
        self._row_names: list[Section] = []

    def copy(
        self, system: System, stage: int, outcomes: Ints, given: Ints, shared: Ints, nodes: _Nodes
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
        priced = (
            np.union1d(np.flatnonzero(system.cost.base), system.cost.where)
            if system.cost.varies
            else np.flatnonzero(system.cost.base)
        )
        costs = system.cost[priced].across(outcomes) * nodes.weight[:, None]
        self._flows.append((np.repeat(nodes.sink, len(priced)), columns[:, priced].ravel(), costs.ravel()))
        self._shifts.append((nodes.sink, system.constant.across(outcomes)[:, 0] * nodes.weight))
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
        program = Program(sum_by(column[paid], cost[paid], self.width), lower, upper, integer, rows, float(shifts[0]))
        return NamedProgram(program, tuple(self._column_names), tuple(self._row_names), maximize)


def obstacle(problem: Problem) -> str | None:
    """Why the problem is no single MIP, if it is not."""
    for responder in (responder for stage in problem.stages for responder in stage.system.responders):
        return f"the follower `{responder.inner.follower.name}` opposes its leader, and {responder.why}"
    try:
        stages, scaled = embeddable(problem).stages, False
    except Obstacle as error:
        return str(error)
    for stage in stages:
        scaled = scaled or any(support.scales_costs for support in stage.supports)
        if scaled and not (finite := _whole_ranges(stage).finite()[stage.system.integer]).all():
            name = stage.state_name(np.flatnonzero(stage.system.integer)[finite.argmin()])
            return f"the integer `{name}` needs bounds, to be scaled by a probability that nature chooses"
    return None


def _whole_ranges(stage: Stage) -> Ranges:
    with np.errstate(all="ignore"):
        return derive(stage, stage.system.integer, stage.system.integer)


def extensive_form(problem: Problem) -> tuple[NamedProgram, Ints]:
    """The program, and for each outcome of the first stage the columns of that stage. It must have no obstacle."""
    named, levels = tree_program(problem)
    return named, levels[0].columns[:, : problem.stages[0].system.width]


def tree_program(problem: Problem) -> tuple[NamedProgram, list[Level]]:
    """The program, and where each node of the tree is in it."""
    if any(stage.system.responders for stage in problem.stages):
        raise NotSupportedError(f"this model needs a single MIP, but {obstacle(problem)}")
    if (
        len(problem.stages) == 1
        and (only := problem.stages[0]).supports[0].is_expectation
        and len(only.supports[0]) == 1
    ):
        system, outcome = only.system, int(only.supports[0].outcomes[0])
        named = NamedProgram(
            system.program(outcome), (Section(system.blocks),), (Section(system.rows.blocks),), problem.maximize
        )
        return named, [Level(only, np.zeros(1, np.intp), np.array([outcome]), np.arange(system.width)[None])]
    assembly, none = _Assembly(), np.zeros((1, 0), np.intp)
    nodes = _Nodes(
        np.zeros(1, np.intp), none, none, np.full(1, -1), np.full(1, _OBJECTIVE), np.ones(1), np.zeros(1, np.intp)
    )
    levels, scaled = [], False
    for stage in embeddable(problem).stages:
        if not scaled and (scaled := any(support.scales_costs for support in stage.supports)):
            builder = Builder(1)
            builder.add_columns(Block("one", 1), 1.0, 1.0)
            one = assembly.copy(builder.build(), 1, np.zeros(1, np.intp), NO_INDICES, none, nodes.take(np.arange(1)))[0]
            nodes = nodes._replace(scale=np.full(len(nodes.scale), one[0, 0]), scaled_state=nodes.state)
        groups = [(support, np.flatnonzero(nodes.label == k)) for k, support in enumerate(stage.supports)]
        children = [_branch(assembly, stage, support, nodes.take(rows)) for support, rows in groups if len(rows)]
        level, nodes = (_decide_scaled if scaled else _decide)(assembly, stage, _together(children))
        nodes = nodes._replace(parent=np.arange(len(nodes.parent)))
        levels.append(level)
    return assembly.finish(problem.maximize), levels


def _together(groups: Sequence[_Nodes]) -> _Nodes:
    return _Nodes(*(np.concatenate(parts) for parts in zip(*groups)))


def _branch(assembly: _Assembly, stage: Stage, support: Support, parents: _Nodes) -> _Nodes:
    """The children of nodes that share a support."""
    count, size, builder = len(parents.label), len(support), Builder(1)
    children = parents.take(np.repeat(np.arange(count), size))._replace(label=np.tile(support.outcomes, count))
    if support.is_expectation:
        return children._replace(weight=children.weight * np.tile(support.nominal, count))
    alike = np.zeros(count, np.intp)
    known = parents.state if support.embedding else parents.state[:, :0]
    state = builder.add_columns(Block("state", known.shape[1]))
    if support.scales_costs:
        scale = builder.add_columns(Block("scale", 1))
        probabilities = add_distribution(builder, support, int(scale[0]), state)
        shared = np.hstack([known, parents.scale[:, None]])
        columns, _ = assembly.copy(builder.build(), stage.number, alike, joined([state, scale]), shared, parents)
        return children._replace(scale=columns[:, probabilities].ravel())
    costs = builder.add_columns(Block("cost", size))
    sinks = builder.add_rows(Constraints.from_bounds("cost", costs, 0.0, np.inf))
    builder.add_cost(*add_worst_case(builder, support, costs, state))
    _, rows = assembly.copy(builder.build(), stage.number, alike, state, known, parents)
    return children._replace(sink=rows[:, sinks].ravel(), weight=np.ones(count * size))


def _decide(assembly: _Assembly, stage: Stage, nodes: _Nodes) -> tuple[Level, _Nodes]:
    columns, _ = assembly.copy(stage.system, stage.number, nodes.label, stage.incoming, nodes.state, nodes)
    level = Level(stage, nodes.parent, nodes.label, columns)
    return level, nodes._replace(label=stage.follows[nodes.label], state=columns[:, stage.outgoing])


def _decide_scaled(assembly: _Assembly, stage: Stage, nodes: _Nodes) -> tuple[Level, _Nodes]:
    system, builder = stage.system, Builder(stage.outcomes)
    builder.add_columns(system.blocks, system.lower, system.upper, system.integer)
    builder.add_rows(system.rows)
    scale = builder.add_columns(Block("scale", 1))
    names = tuple(block._replace(name=f"scaled.{block.name}") for block in system.blocks)
    scaled = add_multiple(builder, system, int(scale[0]), names)
    builder.add_cost(scaled, system.cost)
    builder.add_cost(scale, system.constant)
    whole = np.flatnonzero(system.integer)
    lower, upper = _whole_ranges(stage).of(whole)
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
    shared = np.hstack([nodes.state, nodes.scale[:, None], nodes.scaled_state[:, loose]])
    columns, _ = assembly.copy(builder.build(), stage.number, nodes.label, given, shared, nodes)
    state, scaled_state = columns[:, stage.outgoing], columns[:, scaled[stage.outgoing]]
    level = Level(stage, nodes.parent, nodes.label, columns[:, : system.width], columns[:, scaled], nodes.scale)
    return level, nodes._replace(label=stage.follows[nodes.label], state=state, scaled_state=scaled_state)


def size_of(problem: Problem) -> tuple[int, int]:
    """About how many entries, and how many integer columns, the program would have."""
    entries = integers = 0
    scaled = False
    for stage, nodes in zip(problem.stages, problem.tree_sizes()):
        system, widest = stage.system, max(stage.supports, key=len)
        scaled = scaled or any(support.is_receptive for support in stage.supports)
        nature = (
            0 if widest.is_expectation else len(widest.pieces) * (3 * len(widest) * len(widest.pieces[0].balls) + 3)
        )
        entries += nodes * ((1 + len(system.rows.row) + system.width) * (3 if scaled else 1) + nature)
        integers += nodes * int((system.integer & ~system.marking(stage.incoming)).sum())
    return entries, integers
