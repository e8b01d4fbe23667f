"""The cost-to-go that prices and values are read from: the rest of the tree where it is small, or else the cuts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...compiler.extensive import extensive_form, obstacle, size_of
from ...compiler.ir.graph import PolicyGraph
from ...compiler.lowering.pipeline import lower
from ...dsl.errors import DroError, UsageError
from ...dsl.members import Floats
from ..values.function import Embedded, ValueFunction, state_picker
from ..values.inner import CutsWithTiesBroken, InnerApproximation
from ..values.tree import RemainingTree
from .look_ahead import LookAhead
from .policy import Policy
from .site import Deployment

SMALL_TREE, SMALL_INTEGERS = 20_000, 100
"""A tree with no more entries and integers is solved whole, even for a policy that has cuts."""
_MOST_STAGES = 50
_MARGIN = 0.01


def future_of(policy: Policy, position: int) -> ValueFunction:
    """The policy's own cost-to-go from a stage."""
    if not isinstance(policy, LookAhead):
        message = "a policy of decision rules has no value function, so it gives no prices or values"
        raise UsageError(message, hint="solve by a method that gives no rules, such as extensive, cuts or vertices")
    return policy.future[position]


def from_below(future: ValueFunction) -> ValueFunction:
    """The cuts, where a policy keeps them beside an inner approximation."""
    return future.outer if isinstance(future, InnerApproximation | CutsWithTiesBroken) else future


def solves_tree(trained: Deployment, future: ValueFunction, position: int, node: int) -> bool:
    """Whether the tree from a node on is finite, and either small or what the policy solves anyway."""

    def judge() -> bool:
        later = trained.linear.stages[position:]
        if trained.linear.repeats_from is not None or any(stage.box for stage in later):
            return False
        if isinstance(future, RemainingTree):
            return True
        if len(later) > _MOST_STAGES:
            return False
        entries, integers = size_of(rest := PolicyGraph((state_picker(later[0], node), *later), False))
        return entries <= SMALL_TREE and integers <= SMALL_INTEGERS and obstacle(rest) is None

    return trained.cache.get(("solves tree", future, node), judge)


def reach(trained: Deployment, position: int) -> tuple[Floats, Floats]:
    """The range of the incoming state, as written, for which a stage was lowered and its cuts were made."""
    system, incoming = trained.linear.stages[position].system, trained.written.stages[position].incoming
    return system.lower.lowest()[incoming], system.upper.highest()[incoming]


def exact_tree(trained: Deployment, position: int, node: int, low: Floats, high: Floats) -> Embedded | None:
    """The tree from a node on, for incoming states, as written, from `low` to `high` and a little beyond.

    It is lowered anew. The solve's big-Ms hold only for the states that the constraints allow, and a price asks what
    happens just past them. None if it is no single program there.
    """
    later = trained.written.stages[position:]
    picker = state_picker(later[0], node)
    low, high = (
        np.where(picker.system.integer, end, end + sign * _MARGIN * (1 + np.abs(end)))
        for sign, end in ((-1, low), (1, high))
    )
    picker = replace(picker, system=picker.system.within(picker.outgoing, low, high))
    try:
        rest = lower(PolicyGraph((picker, *later), False), trained.disjunctions)
    except DroError:
        return None
    if obstacle(rest):
        return None
    named, first = extensive_form(rest)
    return Embedded(named.program, first[0, picker.outgoing])
