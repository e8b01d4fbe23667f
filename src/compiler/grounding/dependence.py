"""Grounds an ambiguity block anew for each value of the incoming states that it reads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError
from ...dsl.members import Floats, Ints
from ..ir.ahead import is_early, written_name
from ..ir.arrays import joined
from ..ir.node import Node
from ..ir.rounding import on_grid
from .expressions import Evaluator
from .states import StageStates, StateReader, Version
from .symbols import Formula, Parameter, State, Variable

if TYPE_CHECKING:
    from ..ir.dependent import Description


def versions_read(ev: Evaluator, block: syntax.Ambiguity) -> list[Version]:
    """The incoming versions of the states that a block names, and the older ones too if it looks further back."""
    assert ev.states is not None
    names = ev.reads(block)
    texts = [block, *(symbol.value for name in names if isinstance(symbol := ev.scope.get(name), Formula))]
    prevs = [
        node for text in texts for node in text.walk() if isinstance(node, syntax.Call) and node.function == "prev"
    ]
    looks_far = any(len(call.args) > 1 or not _is_plain(ev, call.args[0]) for call in prevs)
    families = [family for name, family in ev.states.families.items() if name in names]
    for family in families:
        family.read(ev.states.number, 1)
        family.read_whole_by = block.span if looks_far else family.read_whole_by
    ahead = [version for name in sorted(names) if (version := ev.states.ahead(name))]
    return [version for family in families for version in family.versions[0 if looks_far else -1 :]] + ahead


def _is_plain(ev: Evaluator, node: syntax.Expr) -> bool:
    return isinstance(node, syntax.Name | syntax.Subscript) and (
        isinstance(ev.scope.get(node.name), State) or node.name in ev.random
    )


class _KnownStates(StateReader):
    values: dict[Version, Variable | Parameter]

    def read(self, ev: Evaluator, node: syntax.Name | syntax.Subscript) -> Variable | Parameter:
        if not ev.lag and (early := self.ahead(node.name)):
            return self.values[early]
        family = self.families[node.name]
        version = family.after(self.number - max(ev.lag, 1))
        return Parameter(family.members, family.initial) if version is None else self.values[version]


class DependentBlock:
    """Calls `ground` with the states as data. Their values come as one vector, version after version."""

    def __init__(
        self,
        ev: Evaluator,
        block: syntax.Ambiguity,
        versions: list[Version],
        ground: Callable[[Evaluator], Description],
    ) -> None:
        self._ev, self.versions, self._ground = ev, versions, ground
        for version in versions:
            if not version.integer:
                name, kind = written_name(version.name), "decision" if is_early(version.name) else "state"
                raise ModelError(
                    f"the {kind} `{name}` is continuous, so an ambiguity block cannot depend on it",
                    next((n.span for n in block.walk() if getattr(n, "name", None) == name), block.span),
                    hint="make it binary or integer, or give it bounds and a `step`",
                )

    def _reading(self, values: dict[Version, Variable | Parameter]) -> Evaluator:
        known = self._ev.states
        assert known is not None
        states = _KnownStates(known.families, known.number, known.body, known.scenario_indices)
        states.values = values
        return replace(self._ev, states=states)

    def with_columns(self, first: int) -> Evaluator:
        """An evaluator to which the states are variables, in the columns from `first` on."""
        values: dict[Version, Variable | Parameter] = {}
        for version in self.versions:
            values[version] = replace(version.variable, columns=first + np.arange(version.variable.members.size))
            first += version.variable.members.size
        return self._reading(values)

    def __call__(self, values: Floats) -> Description:
        parts = np.split(values, np.cumsum([version.variable.members.size for version in self.versions]))
        known: dict[Version, Variable | Parameter] = {}
        for version, part in zip(self.versions, parts):
            origin, step = version.variable.lattice or (0.0, 1.0)
            known[version] = Parameter(version.variable.members, on_grid(origin, step, part))
        with np.errstate(all="ignore"):
            return self._ground(self._reading(known))


def columns_read(node: Node, states: StageStates) -> Ints:
    """Make the versions that a decision-dependent set reads enter its stage, and give their columns."""
    block = node.dependent.describe if node.dependent else None
    return joined([states.receive(version) for version in block.versions] if isinstance(block, DependentBlock) else [])


def reading(node: Node, columns: Ints, incoming: Ints) -> Node:
    """The node, with its set as a function of the whole incoming state."""
    return node.restated(np.zeros(len(columns)), (columns[:, None] == incoming).astype(float))
