"""Problems to play where the random values are continuous, or where one outcome is known."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...compiler.continuous.finite import at_points, attitude_of, fixed_at
from ...compiler.ir.arrays import NO_INDICES
from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.node import Node
from ...compiler.ir.stage import Stage
from ...compiler.robust.form import path_lifting, path_polytope
from ...compiler.robust.sampling import sample_paths
from ...dsl.errors import DataError, UsageError
from ...dsl.members import Floats
from .matching import are_equal, numbers_in
from .record import Record
from .simulation import World
from .site import Deployment
from .units import Named

_PATHS_AT_ONCE = 250
"""Each path of a batch is an outcome of its stages, so this bounds their memory."""


def _on(stage: Stage, points: Floats, weights: Floats | None = None) -> Stage:
    node = Node.fixed(np.arange(len(points)), weights)
    return fixed_at(stage, points, (node,) * len(stage.nodes))


def within_sets(written: PolicyGraph, linear: PolicyGraph, paths: int, random: np.random.Generator) -> Iterator[World]:
    """An uncertainty set has no distribution, so its paths are spread evenly over it."""
    polytope, lifting = path_polytope(written.stages), path_lifting(written.stages)
    ends = np.cumsum([len(stage.box or ()) for stage in written.stages])
    for start in range(0, paths, _PATHS_AT_ONCE):
        parts = np.split(sample_paths(polytope, count := min(_PATHS_AT_ONCE, paths - start), random, lifting), ends, 1)
        before, after = (
            replace(graph, stages=tuple(_on(s, own) if s.box else s for s, own in zip(graph.stages, parts)))
            for graph in (written, linear)
        )
        yield World(before, after, count, "listed")


def at_worst(trained: Deployment, record: Record, paths: int) -> World:
    """On a continuous support, nature picks from the points that the solve found for her."""
    written, linear, decisions = list(trained.written.stages), list(trained.linear.stages), record.decisions
    for position in (position for position, stage in enumerate(trained.linear.stages) if stage.box):
        for stages in (written, linear):
            if position == len(decisions) == 1 and (scatter := decisions[0].scatter):
                stages[position] = _on(stages[position], scatter.points, scatter.chosen)
            elif attitude_of(stages[position]) == "robust" and position in record.tables.points:
                stages[position] = at_points(stages[position], record.tables.points[position].points)
            else:
                number = stages[position].number
                message = f"the solve did not find nature's choice on the continuous support of stage {number}"
                raise UsageError(message, hint="simulate it without the worst case")
    return World(trained.written.with_stages(written), trained.linear.with_stages(linear), paths, "worst")


def require_one_outcome(stage: Stage, reads_values: bool) -> None:
    """Refuse a stage whose outcomes still differ in anything that matters, once its observation is in place."""
    if stage.box:
        names = ", ".join(dict.fromkeys(f"`{name.partition('[')[0]}`" for name in stage.box.names))
        raise DataError(f"stage {stage.number} needs the observed value of {names}")

    system, bases = stage.system, stage.realisations if reads_values else ()
    parts = (system.lower, system.upper, system.cost, system.constant, system.rows, stage.disjunctions.rows)
    differs = np.ptp(stage.follows) or any(np.ptp(basis.values, axis=0).any() for basis in bases)
    if not (differs or stage.followers or any(part.varies for part in parts)):
        return

    def numbers(outcome: int) -> list[Floats]:
        values = [basis.values[outcome] for basis in stage.realisations] if reads_values else []
        return [*numbers_in(stage, outcome), stage.follows[outcome : outcome + 1].astype(float), *values]

    first = numbers(0)
    for outcome in range(1, stage.outcomes):
        if not are_equal(first, numbers(outcome)):
            these, those = stage.indices(0), stage.indices(outcome)
            names = ", ".join(f"`{name}`" for name in these if these[name] != those[name])
            hint = "give it, or all the values that it selects"
            if any(name.startswith("prev(") for name in these if these[name] != those[name]):
                hint += "; an earlier stage's goes in `history`"
            raise DataError(f"stage {stage.number} depends on {names}, which was not observed", hint=hint)


def alone(graph: PolicyGraph, position: int, state: Floats) -> PolicyGraph:
    """One stage by itself, in one state, which may be out of the solve's reach."""
    stage = graph.stages[position]
    before = Named(graph.stages[position - 1].passed if position else ())
    values = (state - before.origin) / before.step
    values = np.where(np.abs(values - values.round()) < 1e-9, values.round(), values)
    system = stage.system.within(stage.incoming, values, values)
    system = replace(system, integer=system.integer & ~system.marking(stage.incoming[values != values.round()]))
    return PolicyGraph((replace(stage, system=system, incoming=NO_INDICES),), graph.maximize)
