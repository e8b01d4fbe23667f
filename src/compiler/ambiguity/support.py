"""What nature may do in one stage after one history."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ...dsl.errors import NotSupportedError, Span
from ...dsl.members import Bools, Floats, Ints
from ..probe import Probe
from ..program import Block
from ..system import Builder, Constraints, System
from .conic import THIN, ConicSet
from .pieces import Piece, summing_to_one
from .shapes import Shape

Attitude = Literal["robust", "receptive", "neutral"]


class Risk(NamedTuple):
    """The measure `(1 - weight) E + weight CVaR(alpha)`."""

    alpha: float
    weight: float


class Embedding(Protocol):
    """Adds a set to a MIP, given the columns of the state: as a value if `gives_value`, else as a distribution."""

    @property
    def gives_value(self) -> bool: ...

    def add_value(self, builder: Builder, costs: Ints, state: Ints) -> tuple[Ints, Floats]: ...

    def add_distribution(self, builder: Builder, size: int, scale: int, state: Ints) -> Ints: ...


@dataclass(frozen=True)
class Support:
    """Some of a stage's outcomes, their nominal probabilities, and the union of `pieces` that nature picks from.

    A robust nature maximises the measure of the cost and a receptive one minimises it. A neutral one has one piece,
    the nominal distribution. If the set has a `shape`, it depends on the state: `at` gives it, and `pieces` is the
    whole simplex. An `embedding` puts into a MIP a set that does not go in as it is.
    """

    outcomes: Ints
    nominal: Floats
    attitude: Attitude
    pieces: tuple[Piece, ...]
    risk: Risk | None = None
    span: Span | None = None
    shape: Shape | None = None
    embedding: Embedding | None = None

    @staticmethod
    def fixed(outcomes: Ints, weights: Floats | None = None) -> Support:
        """Nature has no choice: the outcomes have these weights, or equal ones."""
        weights = np.full(len(outcomes), 1 / len(outcomes)) if weights is None else weights
        return Support(outcomes, weights, "neutral", (Piece.between(weights, weights),))

    @staticmethod
    def worst_of(count: int) -> Support:
        """Nature picks any of the first outcomes."""
        anything = Piece.between(np.zeros(count), np.ones(count))
        return Support(np.arange(count), np.full(count, 1 / count), "robust", (anything,))

    def at(self, state: Floats) -> Support | None:
        """The support as it is in a state, or None if its set is empty there."""
        if self.shape is None:
            return self
        return (
            replace(self, pieces=pieces, shape=None, embedding=None) if (pieces := self.shape.pieces(state)) else None
        )

    def restated(self, offset: Floats, matrix: Floats) -> Support:
        """The same support, where the state is now `offset + matrix @ new_state`."""
        return replace(self, shape=self.shape.restated(offset, matrix)) if self.shape else self

    def __len__(self) -> int:
        return len(self.outcomes)

    @property
    def is_expectation(self) -> bool:
        """Whether the value is just the nominal mean."""
        return not self.shape and (len(self) == 1 or (self.attitude == "neutral" and self.risk is None))

    @property
    def is_receptive(self) -> bool:
        return self.attitude == "receptive" and not self.is_expectation

    @property
    def scales_costs(self) -> bool:
        """Whether in a MIP its probabilities are variables, by which the outcomes are scaled."""
        return self.is_receptive and not (self.embedding and self.embedding.gives_value)

    @cached_property
    def envelopes(self) -> tuple[System, ...]:
        """One system a piece, whose first columns are the weights that the measure can put on the outcomes.

        Without a risk measure those are the probabilities. With one, the probabilities follow them.
        """
        return tuple(_with_tail(piece, self.risk) if self.risk else piece.as_system() for piece in self.pieces)

    @property
    def title(self) -> str:
        parts = []
        if self.shape:
            parts.append(f"{self.attitude} over a set that depends on {len(self.shape.entries)} incoming states")
        elif self.attitude != "neutral":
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
    if not piece.is_linear and ConicSet(piece.as_system()).room < THIN:
        raise NotSupportedError("`cvar` at level 1 needs a conic set with some room inside it")
    probe = Probe(piece.program())  # with room inside its cones, the set's support is that of its linear part
    while not possible.all():
        rest = np.flatnonzero(~possible)
        probe.minimum(rest, -np.ones(len(rest)))
        found = probe.point()[rest] > 1e-9
        if not found.any():
            break
        possible[rest[found]] = True
    return possible
