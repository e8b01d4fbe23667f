"""Polars frames and lists of records, as tables."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import DataError
from .frames import cell_of
from .keys import Part
from .objects import Pairs
from .spelling import shown
from .table import Table


def tabulated(value: Any, parts: Sequence[Part], origin: str) -> Any:
    """A table if `value` is a Polars frame or a list of records, a list for a Polars Series, and else `value`."""
    polars = sys.modules.get("polars")
    if polars and isinstance(value, polars.Series):
        return value.to_list()
    if polars and isinstance(value, polars.DataFrame):
        return _table(value.columns, value.rows(), origin)
    if type(value) is not list or not value or not all(isinstance(item, Pairs | Mapping) for item in value):
        return value
    records = [dict(item) for item in value]
    fields = list(dict.fromkeys(field for record in records for field in record))
    if not fields or not any(_is_field(field, parts) for field in fields):
        return value
    for position, (item, record) in enumerate(zip(value, records)):
        if len(item) != len(record):
            raise DataError(f"the record `{shown(record)}` has a field twice", f"{origin}, row {position}")
    return _table(fields, [[record.get(field) for field in fields] for record in records], origin)


def _is_field(key: Any, parts: Sequence[Part]) -> bool:
    """A list in set order may hold objects too, but their keys are members."""
    return isinstance(key, str) and "," not in key and not any(part.admits(key) for part in parts)


def _table(headings: Sequence[Any], rows: Sequence[Sequence[Any]], origin: str) -> Table:
    cells = np.array([[cell_of(value, origin) for value in row] for row in (headings, *rows)], object)
    return Table.of(origin, cells, headed=True)
