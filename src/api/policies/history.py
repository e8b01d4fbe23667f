"""Reads historical paths: for each stage of each, what was observed."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from ...dsl.data.atoms import atom, is_pandas
from ...dsl.data.delimited import read_delimited
from ...dsl.data.spelling import shown
from ...dsl.errors import DataError, did_you_mean
from ...dsl.members import plain

Path = dict[int, dict[str, Any]]
OWN_COLUMNS = ("path", "stage", "objective", "feasible")
_EXAMPLE = 'a path is like {2: {"demand": 30}, 3: {"demand": 45}}'


def checked_path(path: Any, stages: int) -> Path:
    if not isinstance(path, Mapping) or not all(isinstance(values, Mapping) for values in path.values()):
        raise DataError("a path must map the number of each stage to what was observed in it", hint=_EXAMPLE)
    for number in path:
        if not (isinstance(number, Integral) and 1 <= int(number) <= stages):
            raise DataError(f"a path has the stage `{shown(number)}`, but the model's are 1 to {stages}", hint=_EXAMPLE)
    return {int(number): dict(values) for number, values in path.items()}


def read_paths(history: Any, stages: int, names: Collection[str], decisions: Collection[str]) -> dict[Any, Path]:
    """By their labels. In a table, the columns of `decisions` are skipped, so a simulation's output can be read."""
    if isinstance(history, str | os.PathLike):
        table = read_delimited(origin := os.fspath(history))
        table.check_lengths()
        values, present = (
            table.values(slice(1, None), slice(None)) if table.height else (np.zeros(0), np.zeros(0, bool))
        )
        cells = np.where(present, values.astype(object), None).reshape(-1, max(table.width, 1)).tolist()  # type: ignore[call-overload]
        paths = _from_rows([str(name) for name in table.cells[:1].ravel()], cells, origin, names, decisions)
    elif is_pandas(history, "DataFrame"):
        frame = history.reset_index() if "stage" in history.index.names else history
        cells = [[atom(cell) for cell in row] for row in frame.itertuples(index=False)]
        paths = _from_rows(list(map(str, frame.columns)), cells, "the DataFrame", names, decisions)
    else:
        listed = history if isinstance(history, Iterable) and not isinstance(history, Mapping) else [history]
        paths = dict(enumerate(listed, 1))
    if not paths:
        raise DataError("the history has no path", hint=_EXAMPLE)
    return {label: checked_path(path, stages) for label, path in paths.items()}


def _from_rows(
    header: list[str], rows: list[list[Any]], origin: str, names: Collection[str], decisions: Collection[str]
) -> dict[Any, Path]:
    own: dict[str, int] = {}
    for name in OWN_COLUMNS:
        found = [
            k for k, text in enumerate(header) if text.lower().rstrip("_") == name and text not in (*names, *decisions)
        ]
        own |= {name: found[0]} if found else {}
    if "stage" not in own:
        hint = "head the columns `path`, `stage`, and the names of the random values"
        raise DataError("a table of paths needs a column `stage`", origin, hint=hint)
    columns = {k: text for k, text in enumerate(header) if k not in own.values() and _family(text) not in decisions}
    for text in (text for text in columns.values() if _family(text) not in names):
        raise DataError(f"the column `{shown(text)}` is not a random value", origin, hint=did_you_mean(text, names))
    paths: dict[Any, Any] = {}
    for row in rows:
        label, stage = (plain(row[own[name]] or 0) if name in own else 1 for name in ("path", "stage"))
        if stage in paths.setdefault(label, {}):
            raise DataError(f"path {label} has stage {stage} twice", origin, hint="tell paths apart by a column `path`")
        paths[label][stage] = {text: row[k] for k, text in columns.items() if row[k] is not None}
    return paths


def _family(label: str) -> str:
    return label.partition("[")[0].strip()
