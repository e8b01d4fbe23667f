"""Puts what was really observed in the place of a stage's outcomes.

An observation may give scenario indices, `random` values, and parameters that the stage reads at a scenario index.
For `inflow[t, w, r]` the value is by `r` alone: the subscripts that hold the stage's number or the outcome drop out.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...dsl import syntax
from ...dsl.data import Supplied
from ...dsl.data.atoms import label
from ...dsl.data.keys import split_tuple
from ...dsl.data.spelling import plain_number, shown
from ...dsl.errors import DataError, did_you_mean
from ...dsl.members import Axis, Column, Domain, Members, column_of, distinct, subscripted
from . import generators
from .expressions import Evaluator
from .symbols import Parameter, ScenarioArray
from .table import Data, Table

_EXACT = 2**53
"""A lone number below this is finite and exact as a float, so it needs none of the checks of a table."""


def by_name(given: Mapping[str, Any]) -> dict[str, Any]:
    """The same values, with entries like `inflow[4]` gathered under `inflow`."""
    whole: dict[str, Any] = {}
    parts: dict[str, dict[str, Any]] = {}
    for text, value in given.items():
        name, bracket, key = str(text).partition("[")
        if bracket and key.endswith("]"):
            parts.setdefault(name.strip(), {})[key[:-1]] = value
        else:
            whole[name.strip()] = value
    for name in whole.keys() & parts.keys():
        raise DataError(f"`{name}` is given both whole and by its entries")
    return whole | parts


def values_over(name: str, content: Any, domain: Domain) -> Column:
    """A value for every key, from a number, list, dict, array, Series or DataFrame."""
    if not domain.axes and type(content) in (int, float) and abs(content) < _EXACT:
        return column_of([content])
    entries = Supplied([{name: content}], {}, [name]).entries(name, domain)
    if entries is None or not entries.present.all():
        lacking = 0 if entries is None else int(entries.present.argmin())
        raise DataError(f"`{subscripted(name, domain.members.key(lacking))}` has no value")
    return entries.values


def domain_of(name: str, members: Members) -> Domain:
    """Keys as an index list: one set for each part if every combination is there, and otherwise one set of tuples."""
    if not members.columns and members.size == 1:
        return Domain(members, ())
    axes = [Members([column[distinct([column], members.size)[0]]]) for column in members.columns]
    if np.prod([axis.size for axis in axes]) != members.size:
        axes = [members]
    return Domain(members, tuple(Axis(f"the index set of {name}", axis.arity, axis) for axis in axes))


def scenario_indices(stage: syntax.Stage) -> set[str]:
    lines = [line for line in stage.walk() if isinstance(line, syntax.Scenario)]
    return {name for line in lines for binding in line.generator for name in binding.names}


def _reads(node: syntax.Node) -> Iterator[syntax.Subscript]:
    """The subscripted names outside nature's own statements."""
    for child in node.children():
        if not isinstance(child, syntax.Scenario | syntax.Ambiguity | syntax.Risk):
            if isinstance(child, syntax.Subscript):
                yield child
            yield from _reads(child)


def _tables(stage: syntax.Stage) -> set[str]:
    """The names that a stage reads at a scenario index."""
    indices = scenario_indices(stage)
    return {read.name for read in _reads(stage) if any(arg.mentions & indices for arg in read.args)}


def _randoms(stage: syntax.Stage) -> set[str]:
    return {node.name for node in stage.walk() if isinstance(node, syntax.Random)}


def observable(stage: syntax.Stage) -> set[str]:
    return scenario_indices(stage) | _randoms(stage) | _tables(stage)


@lru_cache(maxsize=64)
def _names(stage: syntax.Stage) -> tuple[frozenset[str], ...]:
    return tuple(frozenset(find(stage)) for find in (scenario_indices, _randoms, _tables))


@lru_cache(maxsize=256)
def _reads_of(stage: syntax.Stage, name: str) -> tuple[syntax.Subscript, ...]:
    return tuple(read for read in _reads(stage) if read.name == name)


class Observation:
    def __init__(self, stage: syntax.Stage, given: Mapping[str, Any]) -> None:
        self._stage, self._given = stage, by_name(given)
        self._indices, self._randoms, self._tables = _names(stage) if given else (frozenset(),) * 3
        self._unused = set(self._given)

    def require_all_used(self, ev: Evaluator) -> None:
        tables = [name for name in self._tables if isinstance(ev.scope.get(name), Parameter)]
        known = sorted({*self._indices, *self._randoms, *tables})
        for name in sorted(self._unused):
            hint = did_you_mean(name, known) or f"it has {', '.join(known) or 'none'}"
            raise DataError(f"`{shown(name)}` is not a random value of this stage", hint=hint)

    def _take(self, name: str) -> Any:
        self._unused.discard(name)
        return self._given[name]

    def indices(self, ev: Evaluator, names: dict[str, list[str]], rows: Table) -> dict[str, Data]:
        """The columns of the scenario indices that are given."""
        columns: dict[str, Data] = {}
        for name in names.keys() & self._given.keys():
            if isinstance(array := ev.scope.get(name), ScenarioArray):
                values = values_over(name, self._take(name), domain_of(name, array.members))
                columns |= {entry: column_of([value] * rows.size) for entry, value in zip(names[name], values)}
            else:
                arity = len(old) if isinstance(old := rows[name], tuple) else 1
                parts = tuple(column_of([part] * rows.size) for part in _member(name, self._take(name), arity))
                columns[name] = parts if arity > 1 else parts[0]
        return columns

    def random(self, ev: Evaluator, node: syntax.Random) -> Parameter | None:
        if node.name not in self._given:
            return None
        domain, _ = generators.domain(ev, node.index)
        return Parameter(domain.members, _numbers(node.name, values_over(node.name, self._take(node.name), domain)))

    def replace_tables(self, ev: Evaluator, only: str | None = None) -> None:
        """Give this stage its own copy of each parameter that is observed."""
        for name in (self._given.keys() & self._tables) - self._randoms:
            if only in (None, name) and isinstance(old := ev.scope.get(name), Parameter):
                kept = [old.members.columns[position] for position in self._kept(name, old.members.arity)]
                first, slot = distinct(kept, old.members.size)
                domain = domain_of(name, Members([column[first] for column in kept], len(first)))
                values = values_over(name, self._take(name), domain)
                values = values if old.values.dtype == object else _numbers(name, values)
                ev.scope[name] = replace(old, values=values[slot], present=None, first_text=None)

    def _kept(self, name: str, arity: int) -> list[int]:
        """The positions of the subscripts that an observed value still has."""
        moving, reads = {*self._indices, self._stage.name}, _reads_of(self._stage, name)
        dropped = {tuple(a.span.text if a.mentions & moving else "" for a in read.args) for read in reads}
        if len(dropped) == 1 and all(reads[0].args[k].mentions & moving for k in range(len(reads[0].args))):
            return []
        if len(dropped) > 1 or len(reads[0].args) != arity:
            hint = f"name the observed value in the model, as in `random seen = {reads[0].span.text}`, and give that"
            raise DataError(f"it is not clear which entries of `{name}` were observed", reads[0].span, hint=hint)
        return [position for position, text in enumerate(dropped.pop()) if not text]


def _numbers(name: str, values: Column) -> Column:
    if values.dtype == object or not np.isfinite(values).all():
        wrong = next(value for value in values.tolist() if isinstance(value, str) or not np.isfinite(value))
        raise DataError(f"`{name}` needs finite numbers, but holds `{shown(wrong)}`")
    return values


def _member(name: str, value: Any, arity: int) -> list[float | str]:
    if arity > 1 and isinstance(value, str):
        value = [part if (number := plain_number(part)) is None else number for part in split_tuple(value)]
    try:
        parts = [label(part) for part in (value if arity > 1 else [value])]
    except TypeError:
        parts = []
    found = [part for part in parts if isinstance(part, str) or (part is not None and np.isfinite(part))]
    if not len(found) == len(parts) == arity:
        wanted = f"a tuple of {arity}" if arity > 1 else "one number or string"
        raise DataError(f"the scenario index `{name}` needs {wanted}, not `{shown(value)}`")
    return found


def sampled_parameters(model: syntax.ModelFile) -> list[str]:
    """The `~` parameters that hold samples: those read at a scenario index, or indexed by a scenario's set."""
    read: set[str] = set()
    ranges: set[str] = set()
    for stage in (node for node in model.walk() if isinstance(node, syntax.Stage)):
        read |= _tables(stage)
        for line in (node for node in stage.walk() if isinstance(node, syntax.Scenario)):
            ranges |= {name for binding in line.generator for name in binding.over.mentions} - {stage.name}
    drawn = [node for node in model.walk() if isinstance(node, syntax.Param) and node.draw]
    return [p.name for p in drawn if p.name in read | ranges or any(b.over.mentions & ranges for b in p.index)]
