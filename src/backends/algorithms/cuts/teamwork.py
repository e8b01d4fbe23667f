"""What other processes do for a cut engine: sample paths, make cuts at given states, and solve outcomes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from ....compiler.problem import Problem
from ....dsl.members import Floats, Ints
from ....solvers import Solution
from ...monitor import Monitor
from ...options import Options
from .bunches import Evaluation
from .engine import ROOT, CutEngine, Visit
from .master import Form

if TYPE_CHECKING:
    from ...parallel.team import Team

SOLO_SOLVES = 1_500
"""So much is done alone while the other processes start. Counting solves, not seconds, keeps runs alike."""
_LEAST_SHARED = 40
_SHORTEST_LEG = 8


def _replica(problem: Problem, floors: list[Floats], form: Form, options: Options, relaxed: bool) -> CutEngine:
    return CutEngine(problem, floors, form, Monitor(options, form, problem.money), relaxed)


@contextmanager
def team_for(engine: CutEngine) -> Iterator[Team | None]:
    options = engine.monitor.options
    if options.workers == 1 and options.scheduler is None:
        yield None
        return
    from ...parallel.hosts import open_hosts
    from ...parallel.team import Team

    hosts = open_hosts(options.workers, options.scheduler)
    assert hosts is not None
    plain = replace(options, progress=None, time_limit=None)
    build = partial(_replica, engine.problem, engine.floors, engine.form, plain, engine.is_relaxed)
    team = Team(hosts, engine, build, engine.monitor)
    try:
        yield team
    finally:
        team.close()


def _iterate(seed: tuple[int, ...], start: Visit, end: float, engine: CutEngine) -> list[Visit]:
    return engine.iterate(np.random.default_rng(seed), start, end)


def iterate(engine: CutEngine, team: Team | None) -> int:
    """Sample some paths, within the limit on iterations, and give their number.

    Workers on whole paths each lack the others' latest cuts. So a long horizon is cut into legs, one for each worker,
    and a leg starts where the one before it last ended.
    """
    done, options = engine.monitor.iterations, engine.monitor.options
    workers = 1 if team is None or engine.solves < SOLO_SOLVES else team.size + 1
    if team and workers > 1 and (legs := _legs(engine, workers)):
        count, tasks = 1, [partial(_iterate, (options.seed, done, k), *leg) for k, leg in enumerate(legs)]
        paths = [path for host, task in enumerate(tasks[1:]) for path in team.start(host, task, ahead=1) if path]
        paths.append(tasks[0](engine))
    else:
        count = min(workers, (options.iterations or done + workers) - done)
        tasks = [partial(_iterate, (options.seed, done + k), ROOT, np.inf) for k in range(count)]
        paths = team.map([*tasks]) if team else [tasks[0](engine)]
    for visit in chain.from_iterable(paths):
        engine.visited[visit.position].append(visit)
    return count


def _legs(engine: CutEngine, count: int) -> list[tuple[Visit, float]] | None:
    """The start and the end of each of some legs of like work, unless one would be short or has not been reached."""
    work = np.cumsum([len(stage.system.rows.row) * len(stage.supports[0]) for stage in engine.problem.stages])
    starts = (np.searchsorted(work, work[-1] * np.arange(1, count) / count) + 1).tolist()
    if np.diff([0, *starts, len(work)]).min() < _SHORTEST_LEG or not all(engine.visited[k] for k in starts):
        return None
    return list(zip([ROOT, *(engine.visited[k][-1] for k in starts)], [*starts, np.inf]))


def add_benders_cuts(visits: list[Visit], engine: CutEngine) -> None:
    for position, support, state in visits:
        engine.separators[position].refine(support, state, ("benders",), False)


def _evaluate(parts: list[tuple[Visit, Ints]], engine: CutEngine) -> list[Evaluation]:
    return [engine.separators[visit.position].evaluate(outcomes, visit.state, False) for visit, outcomes in parts]


def evaluate_all(engine: CutEngine, team: Team | None, visits: list[Visit]) -> list[Evaluation]:
    """Solve every outcome of a last stage at some states. Each worker takes a share of the outcomes."""
    jobs = [(visit, engine.natures[visit.position][visit.support].support.outcomes) for visit in visits]
    if (
        team is None
        or sum(len(outcomes) for _, outcomes in jobs) < _LEAST_SHARED
        or min(len(o) for _, o in jobs) <= team.size
    ):
        return _evaluate(jobs, engine)
    shares = [
        [(visit, np.array_split(outcomes, team.size + 1)[k]) for visit, outcomes in jobs] for k in range(team.size + 1)
    ]
    return [Evaluation.join(list(parts)) for parts in zip(*team.map([partial(_evaluate, share) for share in shares]))]


def _solve(pairs: list[tuple[Visit, int]], engine: CutEngine) -> list[Solution]:
    return [engine.separators[at].solve(outcome, state, False) for (at, _, state), outcome in pairs]


def solve_all(engine: CutEngine, team: Team | None, pairs: list[tuple[Visit, int]]) -> list[Solution]:
    """Solve stages exactly at pairs of a state and an outcome."""
    if team is None or len(pairs) < _LEAST_SHARED:
        return _solve(pairs, engine)
    size = -(-len(pairs) // (team.size + 1))
    parts = team.map([partial(_solve, pairs[start : start + size]) for start in range(0, len(pairs), size)])
    return [solution for part in parts for solution in part]
