"""Value functions as plain arrays, in which they are saved. Each is about the cost-to-go from one stage."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ...dsl.members import Bools, Floats, Ints


class StageCuts(NamedTuple):
    """A `Pool`. Mixture k is for the node `mixed[k]`, and `weights` has the mixtures end to end."""

    lower_bounds: Floats
    target: Ints
    constant: Floats
    slopes: Floats
    mixed: Ints
    weights: Floats


class Valued(NamedTuple):
    """The cost-to-go from `nodes[i]` at `states[i]` is at least `values[i]`, and at most `margins[i]` above that."""

    nodes: Ints
    states: Floats
    values: Floats
    margins: Floats


class InnerPoints(NamedTuple):
    """The cost-to-go from `nodes[i]` at `states[i]` is at most `values[i]`.

    A unit more of an entry of the state costs at most `rising`, and a unit less at most `falling`.
    """

    nodes: Ints
    states: Floats
    values: Floats
    rising: Floats
    falling: Floats

    def take(self, chosen: Ints | Bools) -> InnerPoints:
        return self._replace(nodes=self.nodes[chosen], states=self.states[chosen], values=self.values[chosen])


class Points(NamedTuple):
    """What stands for a stage's continuous random values: points, prices of distance and directions of the norm."""

    points: Floats
    prices: Floats
    directions: Floats


@dataclass
class Tables:
    """The tables of all stages, each under the position of its stage.

    `form` names the aggregation of the cuts, which are on states written as bits. If it is "search", they are single
    cuts on the states as they are. If it is "table", there are none, and `values` lists every state.
    """

    form: str | None = None
    cuts: dict[int, StageCuts] = field(default_factory=dict)
    values: dict[int, Valued] = field(default_factory=dict)
    inner: dict[int, InnerPoints] = field(default_factory=dict)
    points: dict[int, Points] = field(default_factory=dict)
