"""`rules`: the better of the policies of `affine` and `ccg`, with the best bound that trees of paths give."""

from __future__ import annotations

from dataclasses import replace
from math import inf

from .....compiler.ir.graph import PolicyGraph
from .....compiler.ir.obstacle import Obstacle
from .....compiler.robust.form import has_sets
from .....dsl.errors import SolverError, UsageError
from .....solvers import Stop
from ....run.context import Context
from ....run.method import Method
from ....run.options import Options
from ..ccg import method as ccg
from . import affine

_ROUNDS = 8
"""Rounds of path trees for the lower bound, where `ccg` will not close the gap. Each costs one LP or MIP."""
_CCG_SECONDS = 60.0
"""With no limit given, a user who already has a policy waits this long for `ccg` to improve it."""


def why_not(graph: PolicyGraph, options: Options) -> Obstacle | None:
    return affine.why_not(graph, options) if has_sets(graph) else Obstacle("uncertainty", "it is for uncertainty sets")


def run(graph: PolicyGraph, context: Context) -> None:
    is_exact = ccg.is_exact(graph, context.options)
    affine.prove_bound(graph, context, affine.find_rules(graph, context), 1 if is_exact else _ROUNDS)
    if not context.incumbent.is_optimal and ccg.why_not(graph, context.options) is None:
        _try_ccg(graph, context, is_exact)
    if context.incumbent.objective == inf:
        raise affine.no_rule_error("rule that was tried")
    context.report()
    raise Stop("feasible")


def _try_ccg(graph: PolicyGraph, context: Context, is_exact: bool) -> None:
    """Run `ccg` in its own context. Its time is capped if it is inexact, a policy exists and the user set no limit."""
    options, left = context.options, context.clock.remaining()
    is_optional = left == inf and options.iterations is None and context.incumbent.objective < inf and not is_exact
    seconds = _CCG_SECONDS if is_optional else left
    own = Context(replace(options, time_limit=seconds, progress=lambda _: context.report()), "ccg", graph.money)
    try:
        own.clock.keep_interrupts(lambda: ccg.run(graph, own))
    except Stop as stop:
        if stop.status == "limit" and is_optional:
            context.log.note(f"`ccg` was stopped after {seconds:g} s; --time-limit gives it longer")
        elif stop.status in ("limit", "interrupted", "infeasible", "unbounded"):
            raise
    except (SolverError, UsageError) as error:
        context.log.note(f"`ccg` gave up: {error.message}")
    finally:
        _adopt(own, context)


def _adopt(own: Context, context: Context) -> None:
    context.log.iterations += own.log.iterations
    if own.incumbent.policy and own.incumbent.objective < context.incumbent.objective:
        context.incumbent.offer_policy(own.incumbent.objective, own.incumbent.policy)
        for note in own.log.notes:
            context.log.note(note)
    context.incumbent.offer_bound(own.incumbent.bound)


RULES = Method(
    "rules",
    "the best decision rules found, with a bound from trees of paths",
    why_not,
    run,
    ("outcomes", "set"),
    gives_rules=True,
)
