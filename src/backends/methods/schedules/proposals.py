"""Guesses at good schedules. None needs to be good or even feasible, since each is then valued exactly."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ....compiler.ir.graph import PolicyGraph
from ....compiler.ir.names import Block
from ....compiler.ir.system import Builder, Constraints
from ....dsl.members import Floats, Ints
from ....solvers import Solvers
from ...policies.paths import NO_STATE
from .network import Schedule, held_columns

_GAP = 0.01
_SHARE_OF_TIME = 0.3
"""What the plans for all stages of one schedule may take of a time limit."""


def sampled_path(graph: PolicyGraph, random: np.random.Generator) -> list[int]:
    """An outcome for each stage. All of a node's are equally likely, since nature may favour any."""
    node, path = 0, []
    for stage in graph.stages:
        path.append(outcome := int(random.choice(stage.nodes[node].outcomes)))
        node = int(stage.follows[outcome])
    return path


def planned(
    graph: PolicyGraph, start: int, state: Floats, outcomes: Sequence[Sequence[int]], solvers: Solvers, costs: bool
) -> list[Floats] | None:
    """One program for the stages from `start`, which finds a schedule that is feasible in some `outcomes` of each.

    With `costs` it minimises their mean cost, and otherwise any feasible schedule will do.
    """
    builder, weights, held = Builder(1), graph.weights(), list[Ints]()
    entering = builder.add_columns(Block("state", len(state)), state, state)
    for position, listed in enumerate(outcomes, start):
        stage, own = graph.stages[position], held_columns(graph, position)
        copies = []
        for outcome in listed:
            program = stage.system.program(outcome)
            x = builder.add_columns(Block("stage", len(program.cost)), program.lower, program.upper, program.integer)
            builder.add_rows(Constraints.from_rows("stage", program.rows).on(x))
            builder.add_cost(x, costs * weights[position] / (weights[start] or 1.0) / len(listed) * program.cost)
            _tie(builder, x[stage.incoming], entering)
            copies.append(x[own])
        for other in copies[1:] if graph.edge(position) else ():
            _tie(builder, other, copies[0])
        held.append(entering := copies[0])
    program = builder.build().program(0)
    seconds = _SHARE_OF_TIME * len(outcomes) / len(graph.stages) * solvers.clock.limit
    point = solvers.attempt(solvers.open(program), seconds, values=np.arange(builder.width), gap=_GAP).values
    if point is None:
        return None
    point = np.clip(np.where(program.integer, point.round(), point), program.lower, program.upper) + 0.0
    return [point[columns] for columns in held]


def _tie(builder: Builder, these: Ints, those: Ints) -> None:
    builder.add_rows(Constraints.alike(Block("tie", len(these)), [(these, 1.0), (those, -1.0)], 0.0, 0.0))


def rolled(
    graph: PolicyGraph, begun: Schedule, path: Sequence[int], window: int, solvers: Solvers
) -> list[Floats] | None:
    """Finish a schedule along a path, planning `window` stages at a time. Where time is short, any plan will do."""
    schedule = list(begun)
    while (start := len(schedule)) < len(path):
        ahead = [[outcome] for outcome in path[start : start + window]]
        plan = partial(planned, graph, start, schedule[-1] if start else NO_STATE, ahead, solvers)
        if (more := plan(costs=True) or plan(costs=False)) is None:
            return None
        schedule += more
    return schedule


def exchanged(schedule: Schedule, start: int, random: np.random.Generator) -> list[Floats] | None:
    """A neighbour: from the stage `start` on, an entry of the state that moves trades its values with another.

    The two were equal before, so budgets on the sum of the states, and rules that they only grow, still hold.
    """
    if len({len(held) for held in schedule}) > 1:
        return None
    table = np.array(schedule)
    before, later = table[start - 1] if start else np.zeros(table.shape[1]), table[start:]
    if not len(moving := np.flatnonzero((later != before).any(0))):
        return None
    one = random.choice(moving)
    others = np.flatnonzero((before == before[one]) & (later != later[:, [one]]).any(0))
    if len(also_moving := np.intersect1d(others, moving)) and random.random() < 0.5:
        others = also_moving
    if not len(others):
        return None
    other = random.choice(others)
    later[:, [one, other]] = later[:, [other, one]]
    return list(table)
