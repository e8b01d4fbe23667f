"""The loop: solve a finite relaxation for `bound`, prove its policy's value for `objective`, and tighten it."""

from __future__ import annotations

from copy import copy
from functools import partial

from ....compiler.continuous.finite import why_not_finite
from ....compiler.continuous.shape import continuous_factor
from ....compiler.extensive import size_of
from ....compiler.problem import Problem
from ...learned import Learned, Points
from ...monitor import Monitor, gap_between
from ...options import Options
from .. import extensive
from .findings import MOST_EXTREMES, Findings
from .policy import Policy, relaxation
from .recourse import UnboundedError

OPEN = "no short list of points is known to equal a continuous support"
_PATIENCE = 8
_MOST_ENTRIES = 500_000


def is_open(problem: Problem) -> bool:
    """Whether some stage has a continuous support that no list of points has replaced."""
    return any(stage.box for stage in problem.stages)


def _findings(problem: Problem) -> dict[int, Findings]:
    return {position: Findings(problem, position) for position, stage in enumerate(problem.stages) if stage.box}


def why_not(problem: Problem, options: Options) -> str | None:
    if not is_open(problem):
        return "it is for continuous supports that no short list of points can replace"
    findings = _findings(problem)
    for own in findings.values():
        if any(support.risk for support in own.stage.supports):
            return f"`risk` in stage {own.stage.number} needs a finite list of points, but {_reason(own)}"
    return extensive.why_not(relaxation(problem, findings), options)


def run(problem: Problem, monitor: Monitor) -> None:
    findings = _findings(problem)
    try:
        _tighten(problem, findings, monitor)
    except UnboundedError:
        monitor.notes.append("the cost has no floor on the points that were tried, so nothing more is proven")
    finally:
        if not monitor.is_closed:
            monitor.notes += [f"stage {own.stage.number} is only bounded: {_reason(own)}" for own in findings.values()]


def _tighten(problem: Problem, findings: dict[int, Findings], monitor: Monitor) -> None:
    """Ends when the gap has stalled, or when the relaxation has grown too large."""
    gaps: list[float] = []
    while True:
        known, policy = sum(map(len, findings.values())), Policy(problem, findings, monitor)
        if gaps and size_of(policy.relaxed)[0] > _MOST_ENTRIES:
            return
        used = Learned(points={k: Points(own.points, own.prices, own.directions) for k, own in findings.items()})
        bound, monitor.learned = policy.bound(), partial(copy, used)
        if bound == float("inf") or all(own.is_valid for own in findings.values()):
            monitor.prove_bound(bound)
        objective, decisions = policy.objective(), policy.decisions()
        monitor.prove_objective(objective, decisions, monitor.learned)
        monitor.suggest(decisions)
        monitor.finish_iteration()
        gaps.append(gap_between(monitor.objective, bound))
        has_news = known < sum(map(len, findings.values()))
        patience = _PATIENCE * (4 if gaps[-1] == float("inf") else 1) if has_news else 1
        if len(gaps) > patience and gaps[-1] >= 0.9 * gaps[-1 - patience]:
            return


def _reason(findings: Findings) -> str:
    stage = findings.stage
    if not findings.is_valid:
        return f"the continuous `{continuous_factor(stage)}` multiplies a random value, so the best case is not convex"
    if findings.extremes > MOST_EXTREMES and not findings.is_priced and not findings.shape.in_costs_only:
        return f"its box has about {findings.extremes:.2g} extreme points, which are too many to try"
    if not findings.is_robust and not findings.is_priced and findings.norm == 2:
        return "the bound is that of the larger ball in norm inf"
    return why_not_finite(stage, findings.shape) or "the points generated so far do not close the gap"
