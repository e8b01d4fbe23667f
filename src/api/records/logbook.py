"""Keeps every stage of every simulated path in a temporary file, so that memory stays bounded."""

from __future__ import annotations

import json
import weakref
from array import array
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from ...backends.policies.simulation import Played
from ...backends.policies.site import Site, Step
from ...backends.policies.units import Named
from ...backends.subproblems.restoring import restore
from ...compiler.ir.ahead import OPENING
from ...dsl.data.keys import join_tuple
from ...dsl.errors import UsageError
from ...dsl.members import Floats, plain
from .values import labels_of, numbers, tidy

OWN_COLUMNS = ("path", "stage", "objective", "feasible")
_IN_MEMORY = 8 << 20
_FAN_PATHS, _FAN_STATES = 2_000, 200


class _Sheet(NamedTuple):
    """One stage's part: its variables, and the states among them that are watched, with where their values go."""

    shown: Named
    labels: list[str]
    watched: list[tuple[int, dict[int, array[float]]]]
    responses: dict[tuple[int, bytes], Floats]


class Logbook:
    def __init__(self, sign: int, solver: str) -> None:
        self._sign, self._solver = sign, solver
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock, self._paths = Lock(), 0
        self._layouts: dict[tuple[tuple[str, ...], tuple[str, ...]], int] = {}
        self._sheets = weakref.WeakKeyDictionary[Site, _Sheet]()
        self._states: dict[str, dict[int, array[float]]] = {}

    def add(self, label: Any, path: list[Played], given: dict[int, dict[str, Any]]) -> None:
        """`given` replaces the outcomes' own values."""
        rows = []
        for time, (site, outcome, step) in enumerate(path, path[0].site.written.number):
            if site.written.number == OPENING and step:
                continue
            number, sheet = time or 1, self._sheets.get(site) or self._open(site)
            seen = given.get(number, {}) if given else site.observed(outcome)
            values = [] if step is None else numbers(self._values(site, sheet, step))
            for position, store in sheet.watched if step and self._paths < _FAN_PATHS else ():
                store.setdefault(number, array("d")).append(values[position])
            layout = self._layouts.setdefault((tuple(seen), tuple(sheet.labels)), len(self._layouts))
            cost = None if step is None else float(tidy(np.array(self._sign * step.cost)))
            rows.append([layout, number, cost, *map(_cell, seen.values()), *values])
        try:
            self._file.write(json.dumps([label, rows]).encode() + b"\n")
        except OSError as error:
            raise UsageError(
                f"the paths cannot be kept: {error.strerror}", hint="free some space, or set TMPDIR"
            ) from None
        self._paths += 1

    def _open(self, site: Site) -> _Sheet:
        stage, shown = site.written, Named(site.written.shown)
        watched, names = [], [label for family in stage.shown for label in labels_of(family.block)]
        for position in np.flatnonzero(np.isin(shown.columns, np.append(stage.decided, stage.outgoing))).tolist():
            if (label := names[position]) in self._states or len(self._states) < _FAN_STATES:
                watched.append((position, self._states.setdefault(label, {})))
        labels = names + [follower.name for follower in stage.followers]
        self._sheets[site] = sheet = _Sheet(shown, labels, watched, {})
        return sheet

    def _values(self, site: Site, sheet: _Sheet, step: Step) -> Floats:
        if not (followers := site.written.followers):
            return tidy(sheet.shown.read(step.point))
        if (key := (step.outcome, step.point.tobytes())) not in sheet.responses:
            if len(sheet.responses) * len(step.point) > _IN_MEMORY // 8:
                sheet.responses.clear()
            point = restore(site.written, step.outcome, step.point, self._solver).point
            sheet.responses[key] = tidy(
                np.append(sheet.shown.read(point), [point[f.value] * f.unit for f in followers])
            )
        return sheet.responses[key]

    def states(self) -> dict[str, dict[int, array[float]]]:
        seen = {label: dict(sorted(own.items())) for label, own in self._states.items()}
        return {label: own for label, own in seen.items() if own}

    @property
    def columns(self) -> list[str]:
        """Ours take a `_` after their names where the model has the same."""
        theirs = list(dict.fromkeys(name for part in (0, 1) for layout in self._layouts for name in layout[part]))
        own = [next(name + "_" * k for k in range(9**9) if name + "_" * k not in theirs) for name in OWN_COLUMNS]
        return [*own[:2], *theirs, *own[2:]]

    def rows(self) -> Iterator[dict[str, Any]]:
        path, stage, *_, objective, feasible = self.columns
        layouts, offset = [seen + decided for seen, decided in self._layouts], 0
        for _ in range(self._paths):
            with self._lock:
                self._file.seek(offset)
                offset += len(line := self._file.readline())
            label, rows = json.loads(line)
            for layout, number, cost, *values in rows:
                own = dict(zip(layouts[layout], values))
                yield {path: label, stage: number, **own, objective: cost, feasible: cost is not None}


def _cell(value: Any) -> Any:
    return join_tuple(value) if isinstance(value, list | tuple) else plain(value)
