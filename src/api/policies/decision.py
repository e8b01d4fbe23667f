"""One stage's decision, in the model's own names; and the state that it is asked for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...backends.policies.record import Decision as Found
from ...backends.policies.site import Site, Step
from ...compiler.grounding.observed import by_name, domain_of, values_over
from ...compiler.ir.ahead import early_name, is_early, written_name
from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.stage import Stage, VariableMap
from ...dsl.errors import DataError, UsageError, did_you_mean
from ...dsl.members import Floats, Members
from ..records.duals import ByName
from ..records.moves import Move, labelled, look_up, move_of
from ..records.values import Number, Values, tidy


class Decision:
    """What a policy does in one stage. Printing it gives a summary, and `decision["x"]` the values of `x`.

    `objective` is the stage's own part of the objective. `state` is what the next stage's `decide` takes.
    `is_adjusted` says that the policy's own choice was out of reach here, so that the nearest possible was taken.
    """

    def __init__(self, site: Site, step: Step, sign: int, solver: str, price: Callable[[], ByName]) -> None:
        self._price: Callable[[], ByName] | None = price
        stage = site.written
        self.stage: int = stage.number
        self.objective: float = float(tidy(np.array(sign * step.cost)))
        self.is_adjusted: bool = step.is_adjusted
        self.state: dict[str, Number] = labelled([Values(f.block, tidy(f.values(step.point))) for f in stage.passed])
        self._move: Move = move_of(stage, step.outcome, Found(step.point), solver)

    @cached_property
    def duals(self) -> ByName:
        """The prices of the stage's labelled constraints, as in `Result`. They are worked out when first read."""
        if self._price is None:
            raise UsageError("a copy of a decision cannot work out prices", hint="read `duals` before copying it")
        return self._price()

    def __getstate__(self) -> dict[str, Any]:
        """A copy leaves the solvers behind."""
        return self.__dict__ | {"_price": None}

    def __getitem__(self, name: str) -> Any:
        """A number if the variable has no index, else `Values`. Names are as in `Result`."""
        return look_up(self._move, name, f"stage {self.stage}")

    def to_dict(self) -> dict[str, Number]:
        """Every variable, state, case indicator and follower value, under names like `cut[15,22]`."""
        return labelled(self._move.variables)

    def __repr__(self) -> str:
        from ..records.summary import decision_lines

        title = f"stage {self.stage}, objective {self.objective:.9g}" + (
            " (adjusted to what is possible)" if self.is_adjusted else ""
        )
        return "\n".join([title, *decision_lines(self._move.variables)])


def read_state(graph: PolicyGraph, position: int, state: Mapping[str, Any] | None, number: int | None = None) -> Floats:
    """The state that enters a stage, in the user's units. Other decisions of earlier stages may be among `state`.

    `ahead` decisions that it lacks are NaN.
    """
    if not isinstance(state, Mapping | None):
        raise DataError(f"`state` takes a mapping of names to values, not a {type(state).__name__}")
    needed = [family for family in (graph.stages[position - 1].passed if position else ()) if family.block.size]
    given = {name.replace(" ", ""): value for name, value in by_name(state or {}).items()}
    if position == 1 == graph.start:  # the result shows these under their own names
        given = {name if is_early(name) else early_name(name): value for name, value in given.items()}
    names, earlier = [family.block.name for family in needed], position if number is None else number - 1 + graph.start
    number = number or graph.stages[position].number
    for name in (name for name in given if name not in names and not _is_decided(graph.stages[:earlier], name)):
        hint = did_you_mean(name, names) or f"it takes {', '.join(names) or 'none'}"
        raise DataError(f"`{written_name(name)}` is not a state that enters stage {number}", hint=hint)
    if lacking := [f"`{name}`" for name in names if name not in given and not is_early(name)]:
        hint = "pass the `state` of the decision before, or the result's `first_stage`"
        raise DataError(f"stage {number} needs the incoming value of {', '.join(lacking)}", hint=hint)
    parts = (
        _values(f, given[f.block.name]) if f.block.name in given else np.full(f.block.size, np.nan) for f in needed
    )
    return np.concatenate([np.zeros(0), *parts])


def _is_decided(stages: Sequence[Stage], name: str) -> bool:
    name = name.partition("[")[0]
    return any(
        any(family.block.name.partition("[")[0] == name for family in stage.variables)
        or any(follower.name == name for follower in stage.followers)
        for stage in reversed(stages)
    )


def _values(family: VariableMap, content: Any) -> Floats:
    name, size, keys = family.block[:3]
    values = values_over(name, content, domain_of(name, Members(keys, size)))
    if values.dtype == object or not np.isfinite(values).all():
        raise DataError(f"the state `{name}` needs finite numbers")
    return values
