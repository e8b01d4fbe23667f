"""Takes the `ahead` decisions of a stage from the state alone, with nothing of its outcome known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...backends.policies.policy import Policy
from ...backends.policies.site import Deployment, History, Site
from ...backends.policies.units import Named
from ...compiler.ir.ahead import OPENING, is_early, written_name
from ...compiler.ir.arrays import NO_INDICES
from ...compiler.ir.disjunctions import Disjunctions
from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.limits import PREFIX, is_allowance
from ...compiler.ir.stage import Stage
from ...compiler.ir.varied import Varied
from ...compiler.lowering.pipeline import lower
from ...dsl.errors import DataError
from ...dsl.members import Bools, Floats
from ..records.moves import labelled
from ..records.values import Number, Values, tidy


def completed(policy: Policy, trained: Deployment, stage: Stage, position: int, state: Floats, seen: History) -> Floats:
    """The state that leaves the stage at `position`, with the policy's `ahead` decisions in the place of NaN."""
    if not (is_open := np.isnan(state)).any():
        return state
    if position == 0 and len(policy.first) == 1:
        shown = Named(trained.written.stages[0].passed).read(policy.first[0].point)
        if np.allclose(shown[~is_open], state[~is_open], rtol=1e-9, atol=0):
            return np.where(is_open, shown, state)
    if (stage.follows != stage.follows[0]).any():
        names = ", ".join(f"`{name}`" for name in stage.remembered)
        message = f"the `ahead` decisions that follow stage {stage.number} depend on its {names}"
        raise DataError(message, hint="give that in `history`")
    own = _picker(stage, state)
    linear = lower(PolicyGraph((own,), trained.written.maximize), trained.disjunctions, tightens=False).stages[0]
    if (step := policy.decide(Site(trained, position, own, linear, None), state, 0, seen)) is None:
        after = "in stage 1" if stage.number == OPENING else f"after stage {stage.number}, from this state"
        raise DataError(f"no `ahead` decision is feasible {after}", hint="check the state")
    return np.where(is_open, Named(own.passed).read(step.point), state)


def _picker(stage: Stage, state: Floats) -> Stage:
    """What is left of a stage once the known part of `state` is decided: to take the next one's `ahead` decisions."""
    passed, system, is_known = Named(stage.passed), stage.system, ~np.isnan(state)
    values = ((state - passed.origin) / passed.step)[is_known]
    values = np.where(np.abs(values - values.round()) < 1e-9, values.round(), values)
    is_open = system.marking(passed.columns[~is_known])
    is_open |= _marked_blocks(stage, "steps(next(") | (is_limit := _marked_blocks(stage, PREFIX))
    if is_limit[stage.disjunctions.indicator].any():
        message = f"under a chance constraint, what follows stage {stage.number} cannot be told from the state alone"
        raise DataError(message, hint="pass the whole `state` of the decision before")
    system = replace(
        system.within(passed.columns[is_known], values, values),
        integer=system.integer & is_open,
        cost=Varied(np.zeros(system.width)),
        rows=system.rows.select(system.rows.touching(is_open)),
    )
    return replace(
        stage, system=system, incoming=NO_INDICES, definitions=(), disjunctions=Disjunctions(), followers=(), box=None
    )


def _marked_blocks(stage: Stage, start: str) -> Bools:
    blocks = stage.system.blocks
    return np.repeat([block.name.startswith(start) for block in blocks], [block.size for block in blocks])


def ahead_in(before: Stage, state: Floats) -> dict[str, Number]:
    """The `ahead` decisions among the state that a stage passes on, under names like `order[3]`."""
    parts = np.split(state, np.cumsum([family.block.size for family in before.passed]))
    blocks = [family.block for family in before.passed]
    shown = ((b, own) for b, own in zip(blocks, parts) if is_early(b.name) and not is_allowance(b.name))
    return labelled([Values(b._replace(name=written_name(b.name)), tidy(own)) for b, own in shown])
