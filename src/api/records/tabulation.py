"""Every decision, state, `let` and `random` of a walk, as long tables."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...compiler.ir.formulas import Evaluated
from ...dsl.errors import UsageError, did_you_mean
from ...dsl.members import Column, plain
from .frame import Frame, unlike
from .headings import Headings
from .moves import UnknownNameError
from .values import require_pandas, tidy
from .walk import Source, Taken, Walk

Pricing = Callable[[Sequence[Taken]], tuple[Iterable[Source], Sequence[str]]]
"""Gives the duals of each labelled constraint at some decisions, and notes on what they mean."""


class Tables(Mapping[str, Frame]):
    """A `Frame` for each name. `kinds` says what each name is, and `duals` has the same for labelled constraints."""

    def __init__(self, taken: Sequence[Taken], places: Sequence[str], headings: Headings, pricing: Pricing) -> None:
        self._taken, self._places, self._headings, self._pricing = taken, places, headings, pricing

    @cached_property
    def _found(self) -> tuple[Iterable[Source], Sequence[str]]:
        return list(Walk(self._taken).sources()), ()

    @cached_property
    def _sources(self) -> dict[str, list[Source]]:
        sources: dict[str, list[Source]] = {}
        for source in self._found[0]:
            sources.setdefault(source.name, []).append(source)
        return sources

    @property
    def kinds(self) -> dict[str, str]:
        """By name: "var", "state", "case", "follower", "let" or "random"."""
        return {name: sources[0].kind for name, sources in self._sources.items()}

    @cached_property
    def duals(self) -> Tables:
        """The tables of the labelled constraints' duals."""
        return _Duals(self._taken, self._places, self._headings, self._pricing)

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __contains__(self, name: object) -> bool:
        return name in self._sources

    def __getitem__(self, name: str) -> Frame:
        sources = self._sources[name := self._full_name(name)]
        parts = [(source, source.read()) for source in sources]
        fault = next((found.fault for _, found in parts if found.fault), None)
        parts = [(source, found) for source, found in parts if len(found.rows)]
        places = np.concatenate([np.zeros(0, np.intp), *(found.rows for _, found in parts)])
        order = np.argsort(places, kind="stable")
        rows, positions = places[order].tolist(), order.tolist()
        columns = {heading: [self._taken[row].cells[k] for row in rows] for k, heading in enumerate(self._places)}
        scenario, keys = self._scenario(rows), self._keys(parts)
        headings = unlike([*scenario, *keys], [*columns, "value"])
        values = [cell for _, found in parts for cell in _values(found.values)]
        own = [[cells[k] for k in positions] for cells in (*keys.values(), values)]
        columns |= dict(zip([*headings, "value"], [*scenario.values(), *own]))
        named = tuple(headings[: len(scenario)]), tuple(headings[len(scenario) :])
        return Frame(name, sources[0].kind, columns, *named, fault, tuple(self._found[1]))

    def to_pandas(self, name: str, duals: bool = False) -> Any:
        """One table as a DataFrame. It is an error if the name has a value nowhere."""
        require_pandas()
        frame = (self.duals if duals else self)[name]
        if frame.fault and all(cell is None for cell in frame.columns["value"]):
            raise UsageError(f"`{name}` has no value: {frame.fault}")
        return frame.to_pandas()

    def write(self, path: str | os.PathLike[str], *, duals: bool = False) -> list[str]:
        """Write a CSV file for each name into a folder, or a sheet for each if the path ends in `.xlsx`.

        Gives notes on what is missing, and on what the duals mean.
        """
        from .spreadsheets import write_frames

        return write_frames(path, (own[name] for own in ([self, self.duals] if duals else [self]) for name in own))

    def _full_name(self, name: str) -> str:
        """A follower's variable needs the follower's name before it only if another has the same."""
        if not isinstance(name, str):
            raise UsageError(f"a table is asked for by its name, not by a {type(name).__name__}")
        inner = [own for own, kind in self.kinds.items() if kind != "case" and own.partition(".")[2] == name]
        if name in self._sources or len(inner) == 1:
            return name if name in self._sources else inner[0]
        near = inner or [own for own in self._sources if own.startswith(f"{name}.")]
        hint = f"ask for {' or '.join(f'`{own}`' for own in near)}" if near else did_you_mean(name, self._sources)
        raise self._unknown(name, hint)

    def _unknown(self, name: str, hint: str | None) -> UnknownNameError:
        message = f"no stage has a variable, state, `let` or `random` named `{name}`"
        return UnknownNameError(message, hint=hint or "the label of a constraint needs `duals=True`")

    def _scenario(self, rows: list[int]) -> dict[str, list[Any]]:
        """The scenario indices of the decisions' own stages."""
        seen = {row: _indices(self._taken[row]) for row in dict.fromkeys(rows)}
        names = dict.fromkeys(name for own in seen.values() for name in own)
        return {name: [seen[row].get(name) for row in rows] for name in names}

    def _keys(self, parts: list[tuple[Source, Evaluated]]) -> dict[str, list[Any]]:
        """Stages that give a name as many indices share the headings of the first."""
        headings: dict[int, list[str]] = {}
        for source, found in parts:
            if (arity := len(found.keys)) not in headings:
                headings[arity] = unlike(self._headings.of(source.span, arity), ())
        columns: dict[str, list[Any]] = {name: [] for own in headings.values() for name in own}
        for _, found in parts:
            keys = dict(zip(headings[len(found.keys)], found.keys))
            for name, cells in columns.items():
                cells += map(plain, keys[name].tolist()) if name in keys else [None] * len(found.rows)
        return columns


class _Duals(Tables):
    @cached_property
    def _found(self) -> tuple[Iterable[Source], Sequence[str]]:
        return self._pricing(self._taken)

    def _unknown(self, name: str, hint: str | None) -> UnknownNameError:
        hint = hint or "put a label before a constraint, as in `balance: x == y`"
        return UnknownNameError(f"no constraint with a dual has the label `{name}`", hint=hint)


def _indices(taken: Taken) -> dict[str, Any]:
    indices: dict[str, Any] = taken.site.written.indices(taken.outcome)
    if taken.given is not None:
        indices = {name: taken.given[name] for name in indices if name in taken.given}
    own = {name: value for name, value in indices.items() if not name.startswith("prev(")}
    return {name: tuple(value) if isinstance(value, list) else value for name, value in own.items()}


def _values(values: Column) -> list[Any]:
    cells = values.tolist() if values.dtype == object else tidy(values.astype(float)).tolist()
    return [tuple(map(plain, cell)) if isinstance(cell, tuple) else cell if cell == cell else None for cell in cells]
