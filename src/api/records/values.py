"""The values of one family of variables, by index."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...compiler.ir.names import Block
from ...dsl.data.keys import join_tuple
from ...dsl.errors import UsageError
from ...dsl.members import Floats, Members, distinct, plain

Number = int | float


def tidy(values: Floats) -> Floats:
    """Values without the last digits that rounding errors leave, as in 0.30000000000000004."""
    with np.errstate(all="ignore"):
        rounded = np.where(np.abs(values) < 1e6, values.round(9), values.round(3))
        return np.where(np.abs(rounded - values) <= 1e-15 + 2e-13 * np.abs(values), rounded, values) + 0.0


def numbers(values: Floats) -> list[Number]:
    """Python numbers, integers as `int`."""
    return [int(value) if value.is_integer() and abs(value) < 1e15 else value for value in values.tolist()]


def labels_of(block: Block) -> list[str]:
    """Names like `cut[15,22]`. Where two would be alike, as for ("a,b", "c") and ("a", "b,c"), strings get quotes."""
    if not block.keys:
        return list(map(block.label, range(block.size)))
    template = block.name if "{}" in block.name else f"{block.name}[{','.join(['{}'] * len(block.keys))}]"
    columns = [list(map(plain, key.tolist())) for key in block.keys]
    labels = list(map(template.format, *columns))
    if len(set(labels)) == len(labels):
        return labels
    return [template.format(*(join_tuple([part], quotes_all=True) for part in key)) for key in zip(*columns)]


class Values(Mapping[Any, Number]):
    """A mapping from an index, or a tuple of them, to a value. It keeps the order of the index sets."""

    def __init__(self, block: Block, values: Floats) -> None:
        self._block, self._values = block, values

    @property
    def block(self) -> Block:
        """The names and keys of the entries."""
        return self._block

    @property
    def name(self) -> str:
        """The variable's name. A case indicator's is like `mode.on`."""
        return self._block.name.replace("{}", "").replace(",", "").replace("[]", "")

    @cached_property
    def _by_key(self) -> dict[Any, Number]:
        keys = Members(self._block.keys, self._block.size).keys()
        return {key[0] if len(key) == 1 else key: value for key, value in zip(keys, numbers(self._values))}

    def __getitem__(self, key: Any) -> Number:
        return self._by_key[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._by_key)

    def __len__(self) -> int:
        return self._block.size

    def __repr__(self) -> str:
        return repr(self._by_key)

    def labelled(self) -> dict[str, Number]:
        """The values under names like `cut[15,22]`."""
        return dict(zip(labels_of(self._block), numbers(self._values)))

    def to_numpy(self) -> Floats:
        """An array in set order: with one axis for each index if every combination is there, and flat otherwise."""
        axes = [distinct([key], len(key)) for key in self._block.keys]
        shape = tuple(len(first) for first, _ in axes)
        if len(shape) < 2 or np.prod(shape, dtype=float) != len(self):
            return self._values.copy()
        array = np.empty(shape)
        array[tuple(position for _, position in axes)] = self._values
        return array

    def to_pandas(self) -> Any:
        """A `pandas.Series`, with one index level for each index."""
        pandas = require_pandas()
        keys = list(self)
        index = pandas.MultiIndex.from_tuples(keys) if keys and len(self._block.keys) > 1 else keys
        return pandas.Series(self._values, index=index, name=self.name)


def require_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise UsageError("this needs pandas", hint="pip install 'drolang[pandas]'") from None
    return pandas
