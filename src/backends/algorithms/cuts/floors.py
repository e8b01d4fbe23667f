"""Derives the floors under the cost to go, from which cuts start."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....compiler.arrays import interval_product
from ....compiler.lowering.intervals import Ranges
from ....compiler.lowering.looseness import find_loose
from ....compiler.probe import Probe
from ....compiler.problem import Problem, Stage
from ....dsl.members import Floats, Ints
from ....solvers.checks import directions
from ....solvers.program import Program
from ...monitor import Monitor
from ...options import Options
from ..live import LiveSystem
from ..nature import Nature
from .pool import Pool

_MOST_FLOOR_SOLVES = 200
_ROUNDING = 1e-9
"""Along a direction of length 1, with costs of about 1, less than this is rounding."""


class NoFloorError(Exception):
    """A stage's cost has no floor. The message names the variables along which it falls."""


def _by_intervals(stage: Stage) -> Floats:
    """The least cost of each outcome over the columns' bounds alone."""
    system, every = stage.system, np.arange(stage.outcomes)
    varying = system.marking(system.cost.where, system.lower.where, system.upper.where)
    least = system.constant.across(every)[:, 0]
    for columns, outcomes in ((~varying, every[:1]), (varying, every)):
        cost, lower, upper = (part[columns].across(outcomes) for part in (system.cost, system.lower, system.upper))
        least = least + interval_product((cost, cost), (lower, upper))[0].sum(1)
    return least


def _gains_up_to_a_loose_bound(stage: Stage) -> bool:
    """Whether the bounds alone give a floor far below any real cost. Cuts take their big-Ms from the floors."""
    (least, most), ranges = stage.system.cost.extremes(), Ranges.declared(stage.system)
    falls, rises = (most > 0) & (ranges.lower < 0), (least < 0) & (ranges.upper > 0)
    if not (falls | rises).any():
        return False
    loose = find_loose(stage, ranges)
    return bool(((falls & loose.below) | (rises & loose.above)).any())


def stage_floors(stage: Stage, options: Options) -> Floats:
    """For each outcome, a floor under the stage's own cost at any incoming state; infinity if none is feasible."""
    least = _by_intervals(stage)
    may_serve = np.isfinite(least).all() and (not stage.is_integer or stage.outcomes > _MOST_FLOOR_SOLVES)
    if may_serve and not _gains_up_to_a_loose_bound(stage):
        return least
    live = LiveSystem(
        replace(stage.system, responders=()), stage.incoming, Monitor(replace(options, time_limit=None), "")
    )
    for outcome in range(stage.outcomes):
        least[outcome] = live.solve(live.select(outcome, None), relax=True).bound
        if least[outcome] == -np.inf:
            raise NoFloorError(_reason(stage, outcome))
    return least


def falling_columns(program: Program) -> Ints:
    """The columns that move along some direction in which the cost falls for ever."""
    probe, sizes = Probe(directions(program)), np.abs(program.cost[program.cost != 0])
    if not len(sizes) or probe.minimum(np.arange(len(program.cost)), program.cost / np.median(sizes)) > -_ROUNDING:
        return np.zeros(0, np.intp)
    return np.flatnonzero(np.abs(probe.point()) > _ROUNDING)


def _reason(stage: Stage, outcome: int) -> str:
    columns = falling_columns(stage.system.program(outcome))
    states = np.intersect1d(columns, np.concatenate([stage.incoming, stage.outgoing]))
    names = ", ".join(
        dict.fromkeys(f"`{stage.state_name(c)}`" for c in (states if len(states) else columns)[:6].tolist())
    )
    advice = f"give the state {names} bounds" if len(states) else f"it falls for ever with {names}"
    return f"the cost of stage {stage.number} has no floor; {advice}"


def empty_pools(problem: Problem, floors: list[Floats], natures: list[list[Nature]]) -> list[Pool]:
    """For each stage, a pool about the stages after it, given every stage's own floors."""
    pools = [Pool(0, np.zeros(0), np.zeros(0), np.zeros(0))]
    for stage, own, choosers in zip(problem.stages[:0:-1], floors[:0:-1], natures[:0:-1]):
        costs = np.where(np.isfinite(own), own, 0.0)  # any floor holds under an infeasible outcome
        if pools[-1].supports:
            costs = costs + pools[-1].floors[stage.follows]
        values = [nature.move(costs[nature.support.outcomes]).low for nature in choosers]
        lower, upper = stage.system.lower.base[stage.incoming], stage.system.upper.base[stage.incoming]
        pools.append(Pool(len(values), np.concatenate([values, np.zeros(len(values)), costs]), lower, upper))
    return pools[::-1]
