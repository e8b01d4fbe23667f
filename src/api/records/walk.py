"""The decisions that a policy took, over its tree or along paths, kept by stage in the user's units."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...backends.policies.site import Site, Step
from ...backends.subproblems.restoring import restore
from ...compiler.ir.formulas import Decided, Evaluated, NamedFormula
from ...compiler.ir.names import Block
from ...compiler.ir.stage import Stage, VariableMap
from ...dsl.errors import Span
from ...dsl.members import Bools, Floats, Ints
from .values import Values

_ENTRIES_AT_ONCE = 500_000


class Taken(NamedTuple):
    """A decision in the stage `number` of its path, which was entered in `state`.

    `parent` is the place of the one before it in the walk, or -1. `cells` say where it was taken, as the first columns
    of a table. On a path from history, `given` was observed.
    """

    site: Site
    number: int
    state: Floats
    outcome: int
    step: Step
    parent: int
    cells: tuple[Any, ...]
    given: Mapping[str, Any] | None = None


class Source(NamedTuple):
    """Something that has values in one stage. Their `rows` are places in the walk."""

    name: str
    kind: str
    span: Span | None
    read: Callable[[], Evaluated]


class Walk:
    """Decisions in order, each after its parent."""

    def __init__(self, taken: Sequence[Taken]) -> None:
        self.taken = taken
        places: dict[tuple[Site, int], list[int]] = {}
        for place, own in enumerate(taken):
            places.setdefault((own.site, own.number), []).append(place)
        self._levels = {key: _Level(self, np.array(own)) for key, own in places.items()}

    def sources(self) -> Iterator[Source]:
        return (source for level in self._levels.values() for source in level.sources())

    def held(self, places: Ints, name: str, lag: int) -> Iterator[tuple[Ints, Block, Floats]]:
        """A state as it stood `lag` stages before each of some decisions."""
        found: dict[_Level, list[tuple[int, int]]] = {}
        for row, place in enumerate(places.tolist()):
            last = self.taken[place].number - lag
            while place >= 0:
                own = self.taken[place]
                if own.number <= last and name in (level := self._levels[own.site, own.number]).variables:
                    found.setdefault(level, []).append((row, place))
                    break
                place = own.parent
        for level, pairs in found.items():
            (rows, earlier), family = np.array(pairs).T, level.variables[name]
            yield rows, family.block, level.points[0][np.ix_(np.searchsorted(level.places, earlier), family.columns)]


class _Level:
    """The decisions that were taken at one site."""

    def __init__(self, walk: Walk, places: Ints) -> None:
        self._walk, self.places, self._first = walk, places, walk.taken[places[0]]
        self._stage = self._first.site.written
        self.variables = {family.block.name: family for family in self._stage.shown}

    @cached_property
    def points(self) -> list[Floats]:
        """A matrix of the stage's columns, then one of each follower's, with a row for each decision."""
        steps = [self._walk.taken[place].step for place in self.places.tolist()]
        solver = self._first.site.trained.solvers.name
        shared = {id(step): step for step in steps}
        read = {key: _in_users_units(self._stage, step, solver) for key, step in shared.items()}
        return [np.array(rows) for rows in zip(*(read[id(step)] for step in steps))]

    def sources(self) -> Iterator[Source]:
        stage = self._stage
        for family in stage.shown:
            is_state = np.isin(family.columns[:1], np.append(stage.decided, stage.outgoing)).any()
            yield self._variable(family, "case" if "." in family.block.name else "state" if is_state else "var")
        for k, follower in enumerate(stage.followers, 1):
            yield self._variable(VariableMap(Block(follower.name, 1), np.array([follower.value])), "follower")
            yield from (self._variable(family, "var", k, f"{follower.name}.") for family in follower.variables)
        for formula in stage.formulas:
            name = f"{formula.follower}.{formula.name}" if formula.follower else formula.name
            yield Source(name, formula.kind, formula.span, partial(self._formula, formula))

    def _variable(self, family: VariableMap, kind: str, part: int = 0, prefix: str = "") -> Source:
        block = family.block

        def read() -> Evaluated:
            keys = [np.tile(key, len(self.places)) for key in block.keys]
            return Evaluated(np.repeat(self.places, block.size), keys, self.points[part][:, family.columns].ravel())

        return Source(prefix + Values(block, np.zeros(0)).name, kind, block.span, read)

    def _formula(self, formula: NamedFormula) -> Evaluated:
        stage, rows = self._stage, np.arange(len(self.places))
        outcomes = np.array([self._walk.taken[place].outcome for place in self.places.tolist()])
        if stage.box:
            found = self._evaluated(formula, rows, 0 * outcomes)
            fault = "it reads a sample, but the random values here are other points of their box"
            return _blanked(found, found.rows >= 0, fault) if formula.reads_outcome else found
        found, count = self._evaluated(formula, rows, outcomes), formula.outcome_count
        if self._first.given is None or not formula.reads_outcome or count == 1:
            return found
        # The outcomes that fit what was observed are alike in the stage's rows, but need not be in this formula.
        others = self._evaluated(formula, np.tile(rows, count), np.arange(count).repeat(len(rows)))
        differs = found.rows >= 0
        if len(others.values) == count * len(found.values):
            differs = (others.values.reshape(count, -1) != found.values).any(0)
        return _blanked(found, differs, "it depends on a scenario index that was not observed")

    def _evaluated(self, formula: NamedFormula, rows: Ints, outcomes: Ints) -> Evaluated:
        system, parts = self._stage.system, []
        size = max(1, _ENTRIES_AT_ONCE // (1 + system.width + len(system.rows.row)))
        for start in range(0, len(rows), size):
            own = rows[start : start + size]
            followers = {f.name: at[own, len(f.leader) :] for f, at in zip(self._stage.followers, self.points[1:])}
            held = partial(self._walk.held, self.places[own])
            decided = Decided(self._first.number, outcomes[start : start + size], self.points[0][own], followers, held)
            found = formula.at(decided)
            parts.append(found._replace(rows=self.places[own][found.rows]))
        places, keys, values, faults = zip(*([part for part in parts if len(part.rows)] or parts))
        joined = [np.concatenate(key) for key in zip(*keys)]
        return Evaluated(np.concatenate(places), joined, np.concatenate(values), next(filter(None, faults), None))


def _blanked(found: Evaluated, blank: Bools, fault: str) -> Evaluated:
    if not blank.any():
        return found
    return found._replace(values=np.where(blank, np.nan, found.values), fault=found.fault or fault)


def _in_users_units(stage: Stage, step: Step, solver: str) -> list[Floats]:
    """The stage's columns and each follower's, with the user's value in every column that has a name."""
    point, responses = step.point[: stage.system.width], list[Floats]()
    if stage.followers or stage.definitions:
        point, responses = restore(stage, step.outcome, step.point, solver)
    own = _shown(stage.variables, point)
    for follower in stage.followers:
        own[follower.value] *= follower.unit
    if stage.box:
        own[stage.box.columns] *= stage.box.unit
    return [own, *(_shown(follower.variables, at) for follower, at in zip(stage.followers, responses))]


def _shown(families: Sequence[VariableMap], point: Floats) -> Floats:
    shown = point.copy()
    for family in families:
        shown[family.columns] = family.values(point)
    return shown
