"""`cuts`, `multicut` and `reformulation`: when to sample, when to seek a proof, and when to give up on one."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from ....compiler.embeddable import Obstacle, embeddable, receptive_obstacle
from ....compiler.lowering.bits import with_binary_states
from ....compiler.problem import Problem
from ....dsl.members import Floats
from ...monitor import Estimate, Monitor, Stop
from ...options import Options
from .engine import NO_STATE, CutEngine, Visit
from .floors import NoFloorError, stage_floors
from .inner import is_convex, prove_from_inside
from .master import Form
from .teamwork import iterate, team_for
from .walk import Walk

if TYPE_CHECKING:
    from ...parallel.team import Team

FORMS: tuple[Form, ...] = ("cuts", "multicut", "reformulation")
_SMALL_TREE = 150
_FIRST_WALK = 3_000
_LEAST_INNER = 2_000
_LAST_WALK = 300_000
_QUIET_ITERATIONS = 8
_STALL = 1e-5
"""The bound has stalled once the last third of the iterations has moved it by less than this share."""
_SHORTEST_STALL = 40
_TRAINING_SHARE = 0.85
"""The share of a time limit after which training makes way for a proof of the objective."""


def why_not(problem: Problem, options: Options, form: Form) -> str | None:
    for stage in problem.stages[1:]:
        if any(support.is_receptive for support in stage.supports):
            if stage.continuous_state():
                return receptive_obstacle(stage)
            if form == "multicut":
                return f"stage {stage.number} is risk-receptive, and distributions as rows bound only a worst case"
        if stage.is_shaped and (form == "multicut" or (form == "reformulation" and len(stage.supports) > 1)):
            return f"the set of stage {stage.number} depends on the decisions" + " and on the outcome before" * (
                form != "multicut"
            )
    try:
        if form == "reformulation":
            embeddable(problem)
    except Obstacle as obstacle:
        return str(obstacle)
    return why_no_floor(problem, options)


def why_no_floor(problem: Problem, options: Options) -> str | None:
    try:
        floors_of(problem, options)
    except NoFloorError as error:
        return str(error)
    return None


def floors_of(problem: Problem, options: Options) -> list[Floats]:
    if "floors" not in problem.derived:
        problem.derived["floors"] = [stage_floors(stage, options) for stage in problem.stages]
    return list(problem.derived["floors"])


def build_engine(problem: Problem, monitor: Monitor, form: Form) -> CutEngine:
    ready = embeddable(problem) if form == "reformulation" else problem
    engine = CutEngine(with_binary_states(ready.folded()), floors_of(problem, monitor.options), form, monitor)
    engine.keep_cuts(form)
    return engine


def run(problem: Problem, monitor: Monitor, form: Form) -> None:
    engine = build_engine(problem, monitor, form)
    try:
        with team_for(engine) as team:
            _train(problem, engine, team)
    except Stop as stop:
        if stop.status in ("limit", "converged") and monitor.objective == np.inf and monitor.iterations:
            with suppress(Stop):
                _judge(engine, np.random.default_rng(monitor.options.seed))
        raise


def _train(problem: Problem, engine: CutEngine, team: Team | None) -> None:
    """Sample paths while that raises the bound. Then walk the policy's tree, if the budget allows.

    The budget keeps pace with the work done, so walks that are given up take a bounded share of the time.
    """
    monitor, limit = engine.monitor, engine.monitor.options.time_limit
    only_walks = len(engine.separators) <= 2 or sum(engine.problem.tree_sizes()) <= _SMALL_TREE
    bounds, quiet, next_walk, is_tried = list[float](), 0, 0, False
    while True:
        stalled = len(bounds) >= _SHORTEST_STALL and _moved(bounds[2 * len(bounds) // 3], bounds[-1]) < _STALL
        count = 1
        if not only_walks and (stalled or (len(bounds) >= _SHORTEST_STALL and not is_tried)):
            from ...diagnosis.refuting import stop_if_refuted

            stop_if_refuted(problem, monitor, np.inf if stalled else max(monitor.seconds / 4, 0.5))
            is_tried = True
        if only_walks or stalled or (quiet >= _QUIET_ITERATIONS and engine.solves >= next_walk):
            walk, quiet = Walk(engine, team), 0
            budget = np.inf if only_walks else max(_LAST_WALK if stalled else _FIRST_WALK, 2 * engine.solves)
            if limit is not None and not only_walks:
                budget = min(budget, (_TRAINING_SHARE * limit / monitor.seconds - 1) * engine.solves / 2)
            if walk.prove(budget):
                engine.bound()
                if not monitor.is_closed and not walk.refine():
                    monitor.finish_iteration()
                    raise Stop("converged")
                only_walks = only_walks or stalled
            elif stalled:
                raise Stop("converged")
            else:
                next_walk = 2 * engine.solves
        else:
            count = iterate(engine, team)
        before = monitor.bound
        engine.bound()
        quiet = quiet + 1 if _moved(before, monitor.bound) < 1e-8 else 0
        bounds += [monitor.bound] * count
        monitor.finish_iteration(count)
        if limit is not None and monitor.objective == np.inf and monitor.seconds > _TRAINING_SHARE * limit:
            raise Stop("limit")


def _moved(before: float, after: float) -> float:
    return (after - before) / max(1.0, abs(after))


def _judge(engine: CutEngine, random: np.random.Generator) -> None:
    """Value the policy, with about a tenth of the work that made it: by a proof if one is in reach."""
    stages, budget = engine.problem.stages, engine.solves / 10
    if (left := engine.monitor.seconds_left()) < np.inf:
        budget = min(budget, 0.3 * left * engine.solves / engine.monitor.seconds)
    if Walk(engine).prove(max(budget, _FIRST_WALK if left == np.inf else 0)):
        return
    if is_convex(engine.problem):
        prove_from_inside(
            engine,
            max(
                3,
                int(
                    max(budget / 2, _LEAST_INNER if left == np.inf else 0)
                    / sum(max(map(len, stage.supports)) for stage in stages)
                ),
            ),
        )
    if engine.monitor.objective == np.inf:
        _estimate(engine, random, int(np.clip(budget / len(stages), 30, 2000)))


def _estimate(engine: CutEngine, random: np.random.Generator, paths: int) -> None:
    """The policy's mean cost under the nominal probabilities, unless it fails on some path."""
    costs: list[float] = []
    with suppress(Stop):
        while len(costs) < paths:
            costs.append(_path_cost(engine, random))
    if len(costs) > 1 and np.isfinite(costs).all():
        mean, error = float(np.mean(costs)), 1.96 * float(np.std(costs, ddof=1)) / len(costs) ** 0.5
        engine.monitor.estimate = Estimate(mean, mean - error, mean + error, len(costs))


def _path_cost(engine: CutEngine, random: np.random.Generator) -> float:
    visit, total = Visit(0, 0, NO_STATE), 0.0
    for position, separator in enumerate(engine.separators):
        support = separator.natures[visit.support].support
        outcome = int(random.choice(support.outcomes, p=support.nominal))
        found = separator.solve(outcome, visit.state, relax=False)
        if found.values is None:
            return np.inf
        total += found.objective - separator.master.future_in(outcome, found.values)
        if position + 1 < len(engine.separators):
            visit = engine.after(position, outcome, found.values)
    return total
