"""The sheet on which an uncertainty set is grounded."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dsl.errors import Span
from ...dsl.limits import Limits
from ...dsl.members import Ints
from ..ir.names import Block
from .sheet import Sheet
from .terms import Terms


class Norms(NamedTuple):
    """`columns[k]` stands for the Euclidean norm of the `entries` whose `owner` is k."""

    columns: Ints
    owner: Ints
    entries: Terms
    span: Span


class SetSheet(Sheet):
    """Its first columns are the `path` random values so far. It keeps norms whole, since their duals are needed."""

    def __init__(self, path: int, limits: Limits) -> None:
        super().__init__(1, limits)
        self.add_columns(Block("path", path), -np.inf, np.inf)
        self.norms: list[Norms] = []

    def norm(self, count: int, owner: Ints, entries: Terms, span: Span) -> Terms:
        """Columns that stand for `count` norms."""
        columns = self.add_columns(Block("norm", count, (), span), -np.inf, np.inf)
        self.norms.append(Norms(columns, owner, entries, span))
        return Terms.variables(columns)
