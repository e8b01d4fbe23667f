"""The either-or constraints of a stage or of an ambiguity set."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...dsl.members import Ints
from .arrays import NO_INDICES, joined
from .names import Block
from .system import Constraints


@dataclass(frozen=True)
class Disjunctions:
    """All the disjunctions of a stage. The rows that choose one case of each are part of the stage's system.

    Disjunction d lies in the case `parent[d]`, or -1. Case c belongs to the disjunction `owner[c]`, and is chosen if
    the column `indicator[c]` is 1; then the rows with `case == c` hold.
    """

    parent: Ints = field(default_factory=NO_INDICES.copy)
    owner: Ints = field(default_factory=NO_INDICES.copy)
    indicator: Ints = field(default_factory=NO_INDICES.copy)
    rows: Constraints = field(default_factory=lambda: Constraints.join([]))
    case: Ints = field(default_factory=NO_INDICES.copy)
    blocks: tuple[Block, ...] = ()

    def __len__(self) -> int:
        return len(self.parent)

    def __add__(self, other: Disjunctions) -> Disjunctions:
        cases = len(self.owner)
        return Disjunctions(
            joined([self.parent, np.where(other.parent < 0, -1, other.parent + cases)]),
            joined([self.owner, other.owner + len(self)]),
            joined([self.indicator, other.indicator]),
            Constraints.join([self.rows, other.rows]),
            joined([self.case, other.case + cases]),
            self.blocks + other.blocks,
        )

    def depth(self) -> Ints:
        """How many disjunctions enclose each."""
        depth, above = np.zeros(len(self), np.intp), self.parent
        while (nested := above >= 0).any():
            depth += nested
            above = np.where(nested, self.parent[self.owner[above]], -1)
        return depth
