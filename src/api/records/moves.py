"""A stage's decisions in one outcome, and nature's answer, in the model's own names."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...backends.policies.record import Decision, Scatter
from ...backends.separation.oracle import SeparationOracle
from ...backends.subproblems.restoring import restore
from ...compiler.ir.names import Block
from ...compiler.ir.stage import Stage, VariableMap
from ...dsl.errors import UsageError, did_you_mean
from ...dsl.members import Floats, plain
from .values import Number, Values, tidy

Record = dict[str, Any]


class Move(NamedTuple):
    """A stage in one of its outcomes."""

    indices: Record
    variables: list[Values]
    followers: dict[str, list[Values]]
    worst_case: list[Record] | None
    nature_stage: int = 2
    """The stage that `worst_case` is about."""


class UnknownNameError(UsageError, KeyError):
    """A result has no values under some name."""


def labelled(families: list[Values]) -> dict[str, Number]:
    return {label: value for family in families for label, value in family.labelled().items()}


def look_up(move: Move, name: str, stage: str) -> Any:
    families = {family.name: family for own in move.followers.values() for family in own}
    families |= {f"{follower}.{family.name}": family for follower, own in move.followers.items() for family in own}
    families |= {family.name: family for family in move.variables}
    if name in families:
        return families[name].get((), families[name])
    if name in (entries := labelled(move.variables)):
        return entries[name]
    raise UnknownNameError(f"{stage} has no `{name}`", hint=did_you_mean(str(name), families))


def _families(shown: tuple[VariableMap, ...], point: Floats) -> list[Values]:
    return [Values(family.block, tidy(family.values(point))) for family in shown]


def move_of(stage: Stage, outcome: int, decision: Decision, solver: str, after: Stage | None = None) -> Move:
    """With the stage `after` it, nature's answer is included."""
    point, responses = restore(stage, outcome, decision.point, solver)
    values = tuple(
        VariableMap(Block(follower.name, 1), np.array([follower.value]), 0.0, follower.unit)
        for follower in stage.followers
    )
    followers = {follower.name: _families(follower.variables, own) for follower, own in zip(stage.followers, responses)}
    worst_case = None
    if after and decision.next_costs is not None and np.isfinite(decision.next_costs).all():
        worst_case = _worst_case(after, int(stage.follows[outcome]), point[stage.outgoing], decision.next_costs)
    if after and decision.scatter:
        worst_case = _scattered(after, decision.scatter)
    return Move(stage.indices(outcome), _families(stage.shown + values, point), followers, worst_case, stage.number + 1)


def _scattered(stage: Stage, scatter: Scatter) -> list[Record]:
    assert stage.box is not None
    return [
        {
            "outcome": dict(zip(stage.box.names, map(plain, tidy(np.array(point) * stage.box.unit).tolist()))),
            "probability": probability,
            "nominal": nominal,
        }
        for point, probability, nominal in zip(*(part.round(12).tolist() for part in scatter))
    ]


def _worst_case(stage: Stage, position: int, state: Floats, costs: Floats) -> list[Record] | None:
    node = stage.nodes[position].at(state)
    if node is None or node.attitude == "neutral":
        return None
    chosen = SeparationOracle(node).probabilities(costs).round(12) + 0.0
    return [
        {"outcome": stage.indices(outcome), "probability": probability, "nominal": nominal}
        for outcome, probability, nominal in zip(
            node.outcomes.tolist(), chosen.tolist(), node.nominal.round(12).tolist()
        )
        if probability or nominal or not stage.box
    ]
