"""Keeps the constants of the lowerings small where a declared bound is loose.

A bound becomes a coefficient beside an integer, and a solver's tolerance on that integer is multiplied by it. So loose
bounds are narrowed, by propagation, by LPs and by dominance. A stage that has none is left as it is.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...dsl.members import Bools
from ..ir.arrays import NO_INDICES
from ..ir.disjunctions import Disjunctions
from ..ir.stage import Follower, Stage
from ..ir.system import Constraints, System
from ..ir.varied import Varied, lift
from . import bounds
from .big_ms import with_small_big_ms
from .dominance import without_waste
from .intervals import Ranges, propagate
from .looseness import Loose, find_loose

_MOST_LP_WORK = 2_000_000
"""The number of LPs times their entries: about a second for a stage. Further bounds stay as propagation left them."""
_MOST_PASSES = 8
"""Each pass of dominance bounds one more link in a chain of columns that ask for each other."""


def is_loose(stage: Stage, ranges: Ranges, wanted: Bools) -> bool:
    """Whether the stage has a big-M, or a loose bound on one of the columns `wanted`."""
    if not wanted.any():
        return False
    below, above, big_ms = find_loose(stage, ranges)
    return bool(big_ms.any() or ((below | above) & wanted).any())


def tightened(stage: Stage, ranges: Ranges, wanted: Bools, held: Bools) -> Ranges:
    """Narrower ranges, above all for the columns `wanted` and those beside a big-M.

    They hold some best decision for all values of the states and of the columns `held`. If every column is held,
    they hold every feasible point.
    """
    stage = replace(stage, system=replace(stage.system, integer=bounds.discrete(stage)))
    ranges = _propagated(stage, ranges)
    for _ in range(2):  # what LPs find may let dominance go on
        for _ in range(0 if held.all() else _MOST_PASSES):
            if np.array_equal(capped := without_waste(stage, ranges, held), ranges):
                break
            ranges = _propagated(stage, capped)
        if np.array_equal(found := _by_programs(stage, ranges, wanted), ranges):
            break
        ranges, wanted = _propagated(stage, found), np.zeros_like(wanted)
    return ranges


def with_small_constants(stage: Stage, ranges: Ranges, given: Bools) -> Stage:
    """The stage with its big-Ms shrunk, and its loose bounds narrowed except on the columns `given`."""
    system, loose = stage.system, find_loose(stage, Ranges.declared(stage.system))
    lower = np.where(loose.below & ~given, np.minimum(ranges.lower, system.upper.lowest()), -np.inf)
    upper = np.where(loose.above & ~given, np.maximum(ranges.upper, system.lower.highest()), np.inf)
    shrunk = with_small_big_ms(system, ranges, loose.big_ms)
    notes = ["big-Ms in its constraints are cut down to what the bounds need"] if shrunk is not system else []
    system = replace(shrunk, lower=lift(np.maximum, system.lower, lower), upper=lift(np.minimum, system.upper, upper))
    return replace(stage, system=system).noting(*notes)


def tightened_follower(stage: Stage, follower: Follower, ranges: Ranges, drops_waste: bool) -> Follower:
    """A follower with small constants, and the same value at every decision within the stage's ranges."""
    leader, old = np.arange(len(follower.leader)), follower.system
    integer = np.concatenate([bounds.discrete(stage)[follower.leader], old.integer[len(leader) :]])
    alone = replace(
        stage,
        system=replace(old.within(leader, *ranges.of(follower.leader)), integer=integer),
        incoming=leader,
        outgoing=NO_INDICES,
        definitions=follower.definitions,
        disjunctions=Disjunctions(),
        box=None,
    )
    own, declared = follower.own(), Ranges.declared(alone.system)
    if not is_loose(alone, declared, own):
        return follower
    narrow = tightened(alone, declared, own, np.full(len(own), not drops_waste))
    new = with_small_constants(alone, narrow, ~own).system
    lower, upper = lift(np.where, own, new.lower, old.lower), lift(np.where, own, new.upper, old.upper)
    return replace(follower, system=replace(old, lower=lower, upper=upper, rows=new.rows))


def _propagated(stage: Stage, ranges: Ranges) -> Ranges:
    return propagate(stage.system, stage.definitions, stage.disjunctions, ranges, through_cases=True)


def _by_programs(stage: Stage, ranges: Ranges, wanted: Bools) -> Ranges:
    """Seek each loose bound by an LP that leaves the loose numbers out, and so is well scaled."""
    loose, rows = find_loose(stage, ranges), stage.system.rows
    wanted = wanted | stage.system.marking(rows.column[np.isin(rows.row, rows.row[loose.big_ms])])
    wanted = bounds.causes(stage, wanted) & (loose.below | loose.above)
    wanted &= np.cumsum(wanted) * (len(rows.row) + len(stage.disjunctions.rows.row)) <= _MOST_LP_WORK
    if not wanted.any():
        return ranges
    opened = Ranges(np.where(loose.below, -np.inf, ranges.lower), np.where(loose.above, np.inf, ranges.upper))
    relaxed = replace(stage, system=_for_all_outcomes(stage.system, opened, loose))
    found = bounds.by_programs(relaxed, opened, wanted & loose.below, wanted & loose.above)
    return Ranges(np.clip(found.lower, *ranges), np.clip(found.upper, *ranges))


def _for_all_outcomes(system: System, ranges: Ranges, loose: Loose) -> System:
    """A relaxation that is the same in every outcome, without the rows that hold a big-M or a random coefficient."""
    rows, kept = system.rows, np.ones(len(system.rows), bool)
    kept[rows.row[loose.big_ms]] = kept[rows.row[rows.value.where]] = False
    rows = Constraints.of(rows.blocks, [rows.entries], rows.lower.lowest(), rows.upper.highest()).select(kept)
    return replace(system, lower=Varied(ranges.lower), upper=Varied(ranges.upper), rows=rows)
