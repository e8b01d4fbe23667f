"""The names and values of a sweep, checked before anything is solved, and the model that each combination gives."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import fields
from itertools import product
from math import isfinite, prod
from typing import Any, NamedTuple

import numpy as np

from ...backends.methods.registry import METHODS, require_known
from ...backends.run.options import Options, choose, require_number
from ...dsl import syntax
from ...dsl.errors import DataError, UsageError, did_you_mean
from ..instances.instance import ATTITUDES, Instance, sources_of

_NEVER_SWEPT = ("progress", "size_limit", "solver_options")
OPTIONS = ("attitude", *(field.name for field in fields(Options) if field.name not in _NEVER_SWEPT))
"""The keywords of `Model.solve` that can be swept."""
_PREFIX = "solve."
_MOST_ROWS = 100_000
_LONGEST_LABEL = 40

Label = str | int | float | bool | None


class Written(str):
    """A value from the command line, which is read as `--set` reads it."""


class Axis(NamedTuple):
    """A swept name. `option` is the keyword of `solve` that it stands for, or "data", or None if it is the model's."""

    name: str
    option: str | None
    values: list[tuple[Label, Any]]


class Point(NamedTuple):
    """One combination of values: the model on them, and the keywords for its solve."""

    labels: dict[str, Label]
    model: Instance
    options: dict[str, Any]


def declared(model: Instance) -> list[str]:
    """The names of a model's sets and parameters."""
    return [node.name for node in model.tree.walk() if isinstance(node, syntax.SetDeclaration | syntax.Param)]


def is_many(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0


def require_option(name: str, value: Any) -> None:
    """Refuse a value that no solve would take."""
    if name == "data":
        for source in sources_of(value):
            if not isinstance(source, Mapping) and not os.path.exists(source):
                raise DataError(f"`{os.fspath(source)}` does not exist")
    elif name == "method":
        choose(name, value, ["auto", *METHODS])
    elif name == "attitude":
        choose(name, ATTITUDES[0] if value is None else value, ATTITUDES)
    elif name == "seed":
        require_number(name, value, 0, whole=True)
    elif name == "cuts":
        families = value if is_many(value) else str(value).split(",")
        require_known(Options(cuts=tuple(str(family).strip() for family in families if family)))
    else:
        Options(**{"bound": "sample", name: value})


def axis_of(model: Instance, name: str, values: Any) -> Axis:
    """The model's own names come first; `solve.gap` reaches an option that one of them hides."""
    own, option = declared(model), str(name).removeprefix(_PREFIX).replace("-", "_")
    if name not in own and option not in (*OPTIONS, "data"):
        near = did_you_mean(str(name), [*own, *OPTIONS, "data"])
        hint = near or f"it has {', '.join(dict.fromkeys(own)) or 'none'}"
        raise UsageError(f"`{name}` is neither a set or parameter of the model nor an option of solve", hint=hint)
    if not is_many(values) or hasattr(values, "columns"):
        hint = f"write {name}=[first, second]; `with_data` fixes one value"
        raise UsageError(f"`{name}` needs a list of values to sweep", hint=hint)
    if isinstance(values, Mapping):
        pairs = [(_label(label, k), value) for k, (label, value) in enumerate(values.items(), 1)]
    else:
        pairs = [(_label(value, k), value) for k, value in enumerate(values, 1)]
    if not pairs:
        raise UsageError(f"`{name}` has no values to sweep")
    if name in own:
        return Axis(name, None, pairs)
    pairs = [(label, _as_option(option, value)) for label, value in pairs]
    for _, value in pairs:
        require_option(option, value)
    return Axis(name, option, pairs)


def _number(text: str) -> int | float | None:
    for kind in (int, float):
        try:
            return number if isfinite(number := kind(text)) else None
        except (ValueError, OverflowError):
            continue
    return None


def _as_option(option: str, value: Any) -> Any:
    if not isinstance(value, Written):
        return value.item() if isinstance(value, np.generic) else value
    if option == "cuts":
        return value.strip("[]{}")
    return str(value) if option == "data" or (number := _number(value)) is None else number


def _label(value: Any, position: int) -> Label:
    """What a table shows for a value: itself if it is short, and otherwise its place in the list."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Written):
        return str(value) if (number := _number(value)) is None else number
    if isinstance(value, float):
        return value if isfinite(value) else str(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray) and value.size < _LONGEST_LABEL:
        value = value.tolist()
    is_short = isinstance(value, list | tuple | set | range | dict) and len(value) < _LONGEST_LABEL
    return text if is_short and len(text := str(value)) <= _LONGEST_LABEL else f"#{position}"


def require_distinct(names: Collection[str]) -> None:
    for name in names:
        if list(names).count(name) > 1:
            raise UsageError(f"`{name}` is swept twice", hint="give all its values in one list")


def count_rows(sizes: Iterable[int]) -> int:
    """The number of combinations, given how many values each name has."""
    if (count := prod(sizes)) > _MOST_ROWS:
        raise UsageError(f"this sweep has {count:,} combinations, and the most is {_MOST_ROWS:,}")
    return count


def points(model: Instance, axes: list[Axis], options: Mapping[str, Any]) -> Iterator[Point]:
    """Every combination, with the last name changing fastest."""
    for choice in product(*(axis.values for axis in axes)):
        labels = {axis.name: label for axis, (label, _) in zip(axes, choice)}
        swept = {axis.option: value for axis, (_, value) in zip(axes, choice) if axis.option}
        own = {axis.name: value for axis, (_, value) in zip(axes, choice) if not axis.option}
        written = {name: str(value) for name, value in own.items() if isinstance(value, Written)}
        given = {name: value for name, value in own.items() if name not in written}
        changed = model.with_data(swept.pop("data", None)).with_data(**given)
        yield Point(labels, changed.with_settings(written), {**options, **swept})
