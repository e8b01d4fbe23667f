"""The methods, whether each applies to a problem, and the choice that `auto` makes from its structure."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from ..compiler.extensive import size_of
from ..compiler.problem import Problem
from ..compiler.robust.form import has_sets
from ..dsl.errors import UsageError, counted
from .algorithms import extensive, two_stage
from .algorithms.ccg import method as ccg
from .algorithms.cuts import method as cuts
from .algorithms.cuts.master import Form
from .algorithms.points import method as points
from .algorithms.rules import affine, best, vertices
from .algorithms.search import method as search
from .monitor import Monitor
from .options import Options, choose

_SMALL_LP = 200_000
_SMALL_MIP = 60
_MANY_STATES = 100
_FOR_SETS = ("vertices", "affine", "ccg", "rules")


class Method(NamedTuple):
    summary: str
    why_not: Callable[[Problem, Options], str | None]
    algorithm: Callable[[Problem, Monitor], None]

    def run(self, problem: Problem, monitor: Monitor) -> None:
        monitor.enforce(partial(self.algorithm, problem, monitor))


def _by_cuts(form: Form, summary: str) -> Method:
    return Method(summary, partial(cuts.why_not, form=form), partial(cuts.run, form=form))


def _two_stage(family: str, summary: str, run: Callable[[Problem, Monitor], None]) -> Method:
    return Method(summary, partial(two_stage.why_not, method=family), run)


METHODS = {
    "extensive": Method("one LP or MIP over the scenario tree", extensive.why_not, extensive.run),
    "cuts": _by_cuts("cuts", "SDDP with one cut a stage, by distribution separation"),
    "multicut": _by_cuts("multicut", "SDDP with one cut an outcome, and distributions added as rows"),
    "reformulation": _by_cuts("reformulation", "SDDP with the ambiguity set inside each stage problem"),
    "search": Method("a bounded search over the discrete states", search.why_not, search.run),
    "l2": _two_stage("l2", "the Lagrangian-integrated L-shaped method", partial(two_stage.run_l2, regularized=False)),
    "l2-regularized": _two_stage("l2", "the same, steered by a 1-norm", partial(two_stage.run_l2, regularized=True)),
    "append": _two_stage("append", "nature's choices listed one at a time", two_stage.run_append),
    "points": Method("two bounds on continuous supports, by generating points", points.why_not, points.run),
    "vertices": Method("one LP or MIP over the tree of an uncertainty set's vertices", vertices.why_not, vertices.run),
    "affine": Method("affine decision rules, by one LP or MIP", affine.why_not, affine.run),
    "ccg": Method("rules on the states alone, by column-and-constraint generation", ccg.why_not, ccg.run),
    "rules": Method("the best decision rules found, with a bound from trees of paths", best.why_not, best.run),
}


class Plan(NamedTuple):
    method: str
    reason: str


def obstacles(problem: Problem, options: Options) -> dict[str, str | None]:
    """For every method, why it does not apply, or None."""
    return {name: _why_not(name, problem, options) for name in METHODS}


def _why_not(method: str, problem: Problem, options: Options) -> str | None:
    if method != "ccg" and options.adaptability is not None:
        return "--adaptability is for `ccg`"
    if method not in ("affine", "ccg") and options.bound is not None:
        return "--bound is for `affine` and `ccg`"
    if has_sets(problem):
        return METHODS[method].why_not(problem, options) if method in _FOR_SETS else "it needs a `scenario`, not a set"
    if method != "points" and points.is_open(problem):
        return points.OPEN
    return METHODS[method].why_not(problem, options)


def make_plan(problem: Problem, options: Options) -> Plan:
    choose("method", options.method, ["auto", *METHODS])
    if options.method == "auto":
        return _automatic(problem, options)
    if (reason := _why_not(options.method, problem, options)) is None:
        return Plan(options.method, "it was asked for")
    usable = [name for name, obstacle in obstacles(problem, options).items() if obstacle is None]
    hint = f"the methods that do: {', '.join(usable)}" if usable else None
    raise UsageError(f"the method `{options.method}` does not apply to this model: {reason}", hint=hint)


def _automatic(problem: Problem, options: Options) -> Plan:
    if options.adaptability is not None or options.bound is not None:
        return _for_rules(problem, options)
    if has_sets(problem):
        return _over_sets(problem, options)
    if points.is_open(problem):
        if reason := points.why_not(problem, options):
            raise UsageError("no method applies to this model", notes=[f"points: {reason}"])
        return Plan("points", points.OPEN)
    for plan in _preferences(problem, options):
        if METHODS[plan.method].why_not(problem, options) is None:
            return plan
    reasons = obstacles(problem, options)
    notes = [f"{name}: {reasons[name]}" for name in ("extensive", "cuts", "search")]
    raise UsageError("no method applies to this model", notes=notes)


def _for_rules(problem: Problem, options: Options) -> Plan:
    flag = "--bound" if options.adaptability is None else "--adaptability"
    for method in ("ccg", "affine"):
        if _why_not(method, problem, options) is None:
            return Plan(method, f"{flag} asks for decision rules")
    raise UsageError(f"{flag} does not apply to this model: {ccg.why_not(problem, options)}")


def _over_sets(problem: Problem, options: Options) -> Plan:
    if len(problem.stages) == 2 and ccg.is_exact(problem, options):
        if options.time_limit is not None and best.why_not(problem, options) is None:
            return Plan("rules", "`ccg` is exact here, and affine rules give a policy in case the time runs out")
        return Plan("ccg", "there are two stages with continuous, fixed recourse, so no rule is needed")
    if (inexact := vertices.why_not(problem, options)) is None:
        return Plan("vertices", "some worst path passes through vertices, and they are few")
    if reason := best.why_not(problem, options):
        raise UsageError(f"no method applies to this model: {reason}")
    return Plan("rules", f"no exact plan is within reach: {inexact}")


def _preferences(problem: Problem, options: Options) -> Iterator[Plan]:
    """Plans from the most promising down. Those that do not apply are skipped."""
    if options.cuts or options.hull_level is not None:
        yield Plan("cuts", "cut families were asked for")
    entries, integers = size_of(problem)
    if len(problem.stages) == 1:
        yield Plan("extensive", "there is one stage")
    entries = entries if not problem.is_shaped else 2 * _SMALL_LP
    if not integers and entries <= _SMALL_LP:
        yield Plan("extensive", f"the whole tree is an LP of only about {entries:,} entries")
    is_scaled = any(support.is_receptive for stage in problem.stages[1:] for support in stage.supports)
    if 0 < integers <= _SMALL_MIP and not is_scaled and entries <= _SMALL_LP // 10:
        yield Plan("extensive", f"the whole tree is a MIP with only {counted(integers, 'integer column')}")
    is_discrete = not any(stage.continuous_state() for stage in problem.stages)
    if (
        is_discrete
        and len(problem.stages) == 2
        and len(problem.stages[1].incoming) > _MANY_STATES
        and not problem.is_shaped
    ):
        yield Plan("cuts", "there are two stages and many discrete states, so a MIP over exact cuts picks them fastest")
    if is_discrete and (moves := search.moves_of(problem)) is not None:
        yield Plan("search", f"the states are discrete, with at most {max(map(len, moves)):,} successors each")
    if is_discrete:
        yield Plan("cuts", "the states are discrete, so cuts are exact, but they have too many successors to list")
    if not any(stage.is_integer for stage in problem.stages[1:]):
        yield Plan("cuts", "the later stages are LPs, so cuts are exact, and the tree is large")
    yield Plan("extensive", "no cut is sure to be exact for this model")
    yield Plan("cuts", "no exact plan is within reach; cuts give proven bounds")
