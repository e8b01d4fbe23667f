"""What nature may do in one stage after one history."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ...dsl.errors import Span
from ...dsl.members import Bools, Floats, Ints
from ..probe import Probe
from ..program import Block
from ..system import Builder, Constraints, System
from .pieces import Piece, summing_to_one

Attitude = Literal["robust", "receptive", "neutral"]


class Risk(NamedTuple):
    """The measure `(1 - weight) E + weight CVaR(alpha)`."""

    alpha: float
    weight: float


@dataclass(frozen=True)
class Support:
    """Some of a stage's outcomes, their nominal probabilities, and the union of `pieces` that nature picks from.

    A robust nature maximises the measure of the cost and a receptive one minimises it. A neutral one has one piece,
    the nominal distribution.
    """

    outcomes: Ints
    nominal: Floats
    attitude: Attitude
    pieces: tuple[Piece, ...]
    risk: Risk | None = None
    span: Span | None = None

    def __len__(self) -> int:
        return len(self.outcomes)

    @property
    def is_expectation(self) -> bool:
        """Whether the value is just the nominal mean."""
        return len(self) == 1 or (self.attitude == "neutral" and self.risk is None)

    @property
    def is_receptive(self) -> bool:
        return self.attitude == "receptive" and not self.is_expectation

    @cached_property
    def envelopes(self) -> tuple[System, ...]:
        """One polyhedron a piece, whose first columns are the weights that the measure can put on the outcomes.

        Without a risk measure those are the probabilities. With one, the probabilities follow them.
        """
        return tuple(_with_tail(piece, self.risk) if self.risk else piece.polyhedron() for piece in self.pieces)

    @property
    def title(self) -> str:
        parts = []
        if self.attitude != "neutral":
            piece = self.pieces[0]
            rows = [f"{len(piece.system.rows)} linear rows"] if len(piece.system.rows) else []
            lower, upper = piece.system.lower.base[: len(self)], piece.system.upper.base[: len(self)]
            bounds = ["bounds on the probabilities"] if (lower > 0).any() or (upper < 1).any() else []
            shape = " and ".join([ball.title for ball in piece.balls] + rows + bounds) or "every distribution"
            parts.append(f"{self.attitude} over " + (shape if len(self.pieces) == 1 else f"{len(self.pieces)} pieces"))
        if self.risk:
            parts.append(f"CVaR at {self.risk.alpha:g} with weight {self.risk.weight:g}")
        return "; ".join(parts) or "the nominal expectation"


def _with_tail(piece: Piece, risk: Risk) -> System:
    """CVaR is the largest mean over distributions `tail <= p / (1 - alpha)`; at alpha = 1, over all on p's support."""
    builder = Builder(1)
    block = Block("weight", piece.size)
    weights = builder.add_columns(block, 0.0)
    probabilities = piece.describe(builder)
    if risk.alpha < 1:
        tail = builder.add_columns(block, 0.0)
        builder.add_rows(Constraints.alike(block, [(tail, 1 - risk.alpha), (probabilities, -1.0)], upper=0.0))
    else:
        tail = builder.add_columns(block, 0.0, np.where(_possible(piece), np.inf, 0.0))
    builder.add_rows(summing_to_one(tail))
    mixture = [(weights, -1.0), (probabilities, 1 - risk.weight), (tail, risk.weight)]
    builder.add_rows(Constraints.alike(block, [*mixture], 0.0, 0.0))
    return builder.build()


def _possible(piece: Piece) -> Bools:
    """The outcomes to which some distribution of the piece gives weight. By convexity, one gives it to them all."""
    possible = piece.system.lower.base[: piece.size] > 0
    probe = Probe(piece.program())
    while not possible.all():
        rest = np.flatnonzero(~possible)
        probe.minimum(rest, -np.ones(len(rest)))
        found = probe.point()[rest] > 1e-9
        if not found.any():
            break
        possible[rest[found]] = True
    return possible
