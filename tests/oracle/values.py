"""What a spec is worth, in the model's own sense and names.

A state is a dict from names such as `x[1]` to incoming values. In a stage that reads `prev(x[1], 2)`, it also has the
key `prev(x[1])`, for the value one stage older than the incoming one.
"""

import functools
import math
from collections.abc import Mapping

from oracle.enumeration import Enumeration
from oracle.spec import Ref, Spec
from oracle.tree import tree_cost

_enumeration = functools.lru_cache(maxsize=8)(Enumeration)


def value(spec: Spec) -> float | None:
    """The optimal value, or None if the model is infeasible."""
    return future_cost(spec, 1, {_key(ref): spec.initial[ref.name] for ref in spec.incoming(1)})


def future_cost(
    spec: Spec, stage: int, state: Mapping[str, float], previous_outcome: int | None = None
) -> float | None:
    """`V_stage` at an incoming state, reachable or not; None if no policy is feasible from there.

    `previous_outcome` is the index `w` of the stage before. Only a Markov stage needs it.
    """
    if stage > len(spec.stages):
        return 0.0
    if not spec.stages[stage - 1].markov:
        previous_outcome = None
    elif previous_outcome is None:
        raise ValueError(f"stage {stage} depends on the previous outcome")
    values = tuple(float(state[_key(ref)]) for ref in spec.incoming(stage))
    if spec.continuous:
        cost = tree_cost(spec, stage, values, previous_outcome)
    else:
        [cost] = _enumeration(spec).costs(stage, [(values, previous_outcome)])
    return None if cost == math.inf else spec.sign * cost


def reachable_states(spec: Spec, stage: int) -> list[dict[str, float]]:
    """The incoming states that the constraints of earlier stages allow, even those with no feasible continuation."""
    if spec.continuous:
        raise ValueError("continuous states cannot be listed")
    keys = [_key(ref) for ref in spec.incoming(stage)]
    return [dict(zip(keys, state)) for state in sorted({state for state, _ in _enumeration(spec).reachable(stage)})]


def previous_outcomes(spec: Spec, stage: int) -> list[int | None]:
    """The values of `previous_outcome` that `future_cost` tells apart."""
    return list(range(1, spec.stages[stage - 2].outcomes + 1)) if spec.stages[stage - 1].markov else [None]


def _key(ref: Ref) -> str:
    return ref.name if ref.lag == 1 else f"prev({ref.name})"
