"""A node of the policy graph: a stage in one Markov state, with its ambiguity set."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ...dsl.errors import Span
from ...dsl.members import Bools, Floats, Ints
from .dependent import DependentSet
from .pieces import Piece, fill_in_order
from .system import Builder

Attitude = Literal["robust", "receptive", "neutral"]


class Tail(NamedTuple):
    """The term `weight CVaR(alpha)` of a measure of risk."""

    alpha: float
    weight: float


class Risk(NamedTuple):
    """The sum of the `tails`, plus the mean with the weight that they leave."""

    tails: tuple[Tail, ...]

    @property
    def mean_weight(self) -> float:
        return max(1 - sum(tail.weight for tail in self.tails), 0.0)

    def weights(self, values: Floats, probabilities: Floats, possible: Bools) -> Floats:
        """For each row of values, the weights that give its measure. Level 1 takes the worst `possible` outcome."""
        weights = np.tile(self.mean_weight * probabilities, (len(values), 1))
        for alpha, weight in self.tails:
            most = probabilities / (1 - alpha) if alpha < 1 else possible.astype(float)
            weights += weight * fill_in_order(values, 0 * probabilities, most)
        return weights


class Embedding(Protocol):
    """Adds a set to a MIP, given the columns of the state: as a value if `gives_value`, else as a distribution."""

    @property
    def gives_value(self) -> bool: ...

    def add_value(self, builder: Builder, costs: Ints, state: Ints) -> tuple[Ints, Floats]: ...

    def add_distribution(self, builder: Builder, size: int, scale: int, state: Ints) -> Ints: ...


@dataclass(frozen=True, eq=False)
class Node:
    """Some of a stage's outcomes, their nominal probabilities, and the union of `pieces` that nature picks from.

    A robust nature maximises the measure of the cost and a receptive one minimises it. A neutral one has one piece,
    the nominal distribution. If the set is `dependent` on the state, `at` gives it, and `pieces` is the
    whole simplex. An `embedding` puts into a MIP a set that does not go in as it is.
    """

    outcomes: Ints
    nominal: Floats
    attitude: Attitude
    pieces: tuple[Piece, ...]
    risk: Risk | None = None
    span: Span | None = None
    dependent: DependentSet | None = None
    embedding: Embedding | None = None

    @staticmethod
    def fixed(outcomes: Ints, weights: Floats | None = None) -> Node:
        """Nature has no choice: the outcomes have these weights, or equal ones."""
        weights = np.full(len(outcomes), 1 / len(outcomes)) if weights is None else weights
        return Node(outcomes, weights, "neutral", (Piece.between(weights, weights),))

    @staticmethod
    def worst_of(count: int) -> Node:
        """Nature picks any of the first outcomes."""
        anything = Piece.between(np.zeros(count), np.ones(count))
        return Node(np.arange(count), np.full(count, 1 / count), "robust", (anything,))

    def at(self, state: Floats) -> Node | None:
        """The node as it is in a state, or None if its set is empty there."""
        if self.dependent is None:
            return self
        return (
            replace(self, pieces=pieces, dependent=None, embedding=None)
            if (pieces := self.dependent.pieces(state))
            else None
        )

    def restated(self, offset: Floats, matrix: Floats) -> Node:
        """The same node, where the state is now `offset + matrix @ new_state`."""
        return replace(self, dependent=self.dependent.restated(offset, matrix)) if self.dependent else self

    def __len__(self) -> int:
        return len(self.outcomes)

    @property
    def is_expectation(self) -> bool:
        """Whether the value is just the nominal mean."""
        return not self.dependent and (len(self) == 1 or (self.attitude == "neutral" and self.risk is None))

    @property
    def is_receptive(self) -> bool:
        return self.attitude == "receptive" and not self.is_expectation

    @property
    def scales_costs(self) -> bool:
        """Whether in a MIP its probabilities are variables, by which the outcomes are scaled."""
        return self.is_receptive and not (self.embedding and self.embedding.gives_value)

    @property
    def title(self) -> str:
        parts = []
        if self.dependent:
            parts.append(f"{self.attitude} over a set that depends on {len(self.dependent.entries)} incoming states")
        elif self.attitude != "neutral":
            piece = self.pieces[0]
            rows = [f"{len(piece.system.rows)} linear rows"] if len(piece.system.rows) else []
            lower, upper = piece.system.lower.base[: len(self)], piece.system.upper.base[: len(self)]
            bounds = ["bounds on the probabilities"] if (lower > 0).any() or (upper < 1).any() else []
            dependent = " and ".join([ball.title for ball in piece.balls] + rows + bounds) or "every distribution"
            parts.append(
                f"{self.attitude} over " + (dependent if len(self.pieces) == 1 else f"{len(self.pieces)} pieces")
            )
        if self.risk:
            parts.append(
                " plus ".join(f"CVaR at {alpha:g} with weight {weight:g}" for alpha, weight in self.risk.tails)
            )
        return "; ".join(parts) or "the nominal expectation"
