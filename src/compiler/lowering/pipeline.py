"""Runs the passes over the stages in order, carrying the bounds of the states forward."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...dsl.errors import ModelError, counted
from ...dsl.members import Bools, Floats, Ints
from ..arrays import NO_INDICES, joined
from ..continuous.products import without_random_products
from ..problem import Maximum, Problem, Stage
from ..varied import lift
from . import bounds, disjunctions, followers, products
from .follower_checks import check_follower
from .intervals import Ranges
from .maxima import lower_maxima
from .responses import covering_responses, respond


def lower(problem: Problem, form: str = "hull") -> Problem:
    """An equal problem whose stages are linear. Each stage's own columns stay first, in their order.

    Incoming columns get the bounds that the stage before implies. A whole state that these fix is no longer passed on.
    """
    stages: list[Stage] = []
    state, moving = Ranges(np.zeros(0), np.zeros(0)), np.zeros(0, bool)
    with np.errstate(all="ignore"):
        for stage in problem.stages:
            if stage.is_shaped:
                stage = _reading_what_moves(stage, state, moving)
            if len(stage.incoming):
                stage = replace(
                    stage, system=stage.system.within(stage.incoming, *state), incoming=stage.incoming[moving]
                )
            stage, ranges = _linearise(_with_followers_lowered(stages, stage, form), form)
            state = Ranges(*ranges.of(stage.outgoing))
            moving = (state.lower < state.upper) | ~stage.system.integer[stage.outgoing]
            stages.append(replace(stage, outgoing=stage.outgoing[moving]))
    return Problem(tuple(stages), problem.maximize)


def _reading_what_moves(stage: Stage, state: Ranges, moving: Bools) -> Stage:
    offset, matrix, supports = np.where(moving, 0.0, state.lower), np.eye(len(moving))[:, moving], []
    for support in stage.supports:
        if support.shape and not (finite := state.finite()[support.shape.entries]).all():
            name = stage.state_name(stage.incoming[support.shape.entries[finite.argmin()]])
            raise ModelError(f"this block depends on `{name}`, which has no bounds", support.span, hint="declare them")
        supports.append(
            replace(support, shape=support.shape and support.shape.bounded(*state)).restated(offset, matrix)
        )
    return replace(stage, supports=tuple(supports))


def _with_followers_lowered(earlier: list[Stage], stage: Stage, form: str) -> Stage:
    if not stage.followers:
        return stage
    weights = [followers.weight_of(stage, follower) for follower in stage.followers]
    lowered = bare = followers.without_followers(stage)
    leaders = stage.system.marking(*(follower.leader for follower in stage.followers))
    ranges = bounds.derive(bare, leaders, leaders)
    for follower, weight in zip(stage.followers, weights):
        inner = followers.inner_problem(follower)
        followers.require_discrete_leader(bare, inner)
        check_follower(earlier, bare, inner, ranges, partial(_linear_stage, form=form))
        cover = cache(partial(_cover, earlier, bare, inner, ranges, form))
        if inner.integer.any():
            cover()
        if weight.highest()[0] > 0:
            lowered = followers.merge(lowered, inner, lift(np.maximum, weight, 0.0))
        if weight.lowest()[0] < 0:
            found = followers.by_duality(lowered, inner, weight := lift(np.minimum, weight, 0.0), ranges)
            lowered = found if isinstance(found, Stage) else respond(lowered, inner, weight, ranges, cover(), found)
    return lowered


def _cover(earlier: list[Stage], bare: Stage, inner: followers.Inner, ranges: Ranges, form: str) -> list[list[Floats]]:
    linear = _linearise(bare, form, inner.follower.leader)[0]
    unbounded = np.full(linear.system.width - bare.system.width, np.inf)
    return covering_responses(
        earlier, linear, inner, Ranges(np.append(ranges.lower, -unbounded), np.append(ranges.upper, unbounded))
    )


def _linear_stage(stage: Stage, form: str) -> Stage:
    return _linearise(stage, form)[0]


def _linearise(stage: Stage, form: str, exact: Ints = NO_INDICES) -> tuple[Stage, Ranges]:
    if stage.definitions:
        watched = joined([exact, *(responder.inner.follower.leader for responder in stage.system.responders)])
        system, choices = lower_maxima(stage.system, stage.definitions, stage.disjunctions, watched)
        count = sum(len(d.columns) for d in stage.definitions if isinstance(d, Maximum))
        chosen = len(choices) - len(stage.disjunctions)
        notes = [
            f"{counted(count, 'use')} of min, max or abs: {count - chosen} convex, by rows; {chosen} by a disjunction"
        ]
        stage = replace(stage, system=system, disjunctions=choices).noting(*notes[:count])
    whole, stage = stage, without_random_products(stage)
    system, factors = stage.system, products.needs(stage)
    states = system.marking(stage.outgoing) | (system.marking(stage.decided) & system.integer)
    ranges = Ranges.declared(system)
    if not (factors.any() or len(stage.disjunctions) or (states & (system.integer | ~ranges.finite())).any()):
        return replace(stage, definitions=()), ranges
    below, above = disjunctions.needs(stage)
    ranges = bounds.derive(whole, below | factors | states, above | factors | states)
    products.require_discrete_factors(stage, ranges)
    disjunctions.require_bounds(stage, ranges)
    stage = stage.noting(*bounds.describe(stage, ranges, np.flatnonzero(below | above | factors | states)))
    held = states & system.integer & ~system.marking(stage.incoming)
    system = replace(
        system,
        lower=lift(np.maximum, system.lower, np.where(held, ranges.lower, -np.inf)),
        upper=lift(np.minimum, system.upper, np.where(held, ranges.upper, np.inf)),
    )
    stage = products.lower_products(replace(stage, system=system), ranges)
    return replace(disjunctions.lower_disjunctions(stage, ranges, form), definitions=()), ranges
