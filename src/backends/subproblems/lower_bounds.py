"""Derives the constant lower bounds on the cost-to-go, from which cuts start."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...compiler.ir.arrays import interval_product
from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.memo import memoised
from ...compiler.ir.obstacle import Obstacle
from ...compiler.ir.probe import Probe
from ...compiler.ir.stage import Stage
from ...compiler.ir.varied import Varied
from ...compiler.lowering.intervals import Ranges
from ...compiler.lowering.looseness import find_loose
from ...dsl.errors import SolverError
from ...dsl.members import Floats, Ints
from ...solvers import Solvers
from ...solvers.checks import directions
from ...solvers.program import Program
from ..separation.oracle import SeparationOracle
from ..values.pool import Pool
from .live import LiveSystem

_MOST_FLOOR_SOLVES = 200
"""An integer stage gains from tight bounds, which set its big-Ms, but not enough to pay for more LPs than this."""
_FEW_OUTCOMES = 4
"""An LP for each of so few costs little, and starts the cuts from a tighter bound."""
_ROUNDING = 1e-9
"""Along a direction of length 1, with costs of about 1, less than this is rounding."""


class NoLowerBoundError(Exception):
    """A stage's cost has no lower bound. The message names the variables along which it falls."""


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
    """Whether the bounds alone give a lower bound far below any real cost, from which cuts would take big-Ms."""
    (least, most), ranges = stage.system.cost.extremes(), Ranges.declared(stage.system)
    falls, rises = (most > 0) & (ranges.lower < 0), (least < 0) & (ranges.upper > 0)
    if not (falls | rises).any():
        return False
    loose = find_loose(stage, ranges)
    return bool(((falls & loose.below) | (rises & loose.above)).any())


def _common_bound(stage: Stage, solver: str) -> Floats:
    """One LP for all outcomes, with the widest of their sides and bounds. It is `-inf` if they differ in more."""
    system, rows = stage.system, stage.system.rows
    if system.cost.varies or rows.value.varies:
        return np.full(stage.outcomes, -np.inf)
    rows = replace(rows, lower=Varied(rows.lower.lowest()), upper=Varied(rows.upper.highest()))
    wide = replace(system, lower=Varied(system.lower.lowest()), upper=Varied(system.upper.highest()), rows=rows)
    least = Solvers(solver).open(replace(wide.program(0), constant=0.0), repeated=True).solve(relax=True).bound
    return least + system.constant.across(np.arange(stage.outcomes))[:, 0]


def stage_lower_bounds(stage: Stage, solver: str) -> Floats:
    """For each outcome, a lower bound on the stage's own cost at any incoming state; infinity if none is feasible."""
    least = _by_intervals(stage)
    may_serve = np.isfinite(least).all() and (not stage.is_integer or stage.outcomes > _MOST_FLOOR_SOLVES)
    if may_serve and not _gains_up_to_a_loose_bound(stage):
        return least
    if (
        not stage.is_integer
        and stage.outcomes > _FEW_OUTCOMES
        and np.isfinite(common := _common_bound(stage, solver)).all()
    ):
        return common
    if stage.is_dual and stage.system.squares:
        # The worst case may near its floor for ever as a state grows, and tangents would chase it.
        is_open = ~Ranges.declared(stage.system).finite()[stage.incoming]
        if is_open.any():
            name = stage.state_name(stage.incoming[is_open.argmax()])
            raise NoLowerBoundError(f"no floor is known for stage {stage.number}; give the state `{name}` bounds")
    live = LiveSystem(replace(stage.system, lazy=()), stage.incoming, Solvers(solver))
    for outcome in range(stage.outcomes):
        try:
            least[outcome] = live.solve(live.select(outcome, None), relax=True).bound
        except SolverError:
            if not stage.system.squares:
                raise
            raise NoLowerBoundError(
                f"no floor was found for stage {stage.number}; tighten the bounds of its states"
            ) from None
        if least[outcome] == -np.inf:
            raise NoLowerBoundError(_reason(stage, outcome))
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


@memoised
def lower_bounds_of(graph: PolicyGraph, solver: str) -> list[Floats]:
    return [stage_lower_bounds(stage, solver) for stage in graph.stages]


def why_no_lower_bound(graph: PolicyGraph, solver: str) -> Obstacle | None:
    try:
        lower_bounds_of(graph, solver)
    except NoLowerBoundError as error:
        return Obstacle("unbounded", str(error))
    return None


def _of_cycle(graph: PolicyGraph, own: list[Floats]) -> float:
    """What the cycle costs for ever, if every stage has its cheapest outcome."""
    weights = np.cumprod([1.0, *(stage.discount for stage in graph.stages[graph.repeats_from :])])
    return float(weights[:-1] @ [bounds.min() for bounds in own[graph.repeats_from :]] / (1 - weights[-1]))


def initial_pools(graph: PolicyGraph, own: list[Floats], oracles: list[list[SeparationOracle]]) -> list[Pool]:
    """For each stage, a pool with no cuts yet, given the lower bounds on every stage's `own` cost.

    Going backwards, an outcome costs at least its own bound plus that of the node it leads to; nature weighs those.
    """
    pools: dict[int, Pool] = {}
    own = [np.where(np.isfinite(bounds), bounds, 0.0) for bounds in own]  # any bound holds for an infeasible outcome
    for position, stage in reversed(list(enumerate(graph.stages))):
        costs = own[position]
        if edge := graph.edge(position):
            later = pools[edge.target].lower_bounds[stage.follows] if edge.target in pools else _of_cycle(graph, own)
            costs = costs + edge.discount * later
        values = [oracle.distribution(costs[oracle.node.outcomes]).low for oracle in oracles[position]]
        lower, upper = stage.system.lower.base[stage.incoming], stage.system.upper.base[stage.incoming]
        pools[position] = Pool(len(values), np.concatenate([values, np.zeros(len(values)), costs]), lower, upper)
    return [pools[position] for position in range(len(pools))]
