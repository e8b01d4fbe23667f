"""The forward and the backward pass of SDDP, with one cut a node. `backends/methods/sddp/engine.py` has the same in
Python.

A pass stops at a step that it cannot take: a doubtful LP, or a set with no closed form. The caller takes that step, and
lets the pass go on.
"""

from __future__ import annotations

from math import inf

from ...dsl.members import Floats
from .dictionary import NO, YES, dot
from .jit import native, unpacker
from .layout import (
    MEAN,
    OTHER,
    Items,
    PassStage,
    Path,
)
from .nature import choose_weights
from .pricing import best_item
from .solving import as_stage, solve

_GAIN = 1e-9
"""A cut that raises the bound by a smaller share only repeats what is known."""
_EXPLORATION = 0.02
"""The chance that is spread over all outcomes of a node where nature has a choice."""


_as_pass_stage, _as_path = unpacker(PassStage), unpacker(Path)


@native
def run_pass(address: int, start: int, end: int) -> int:
    """Take the steps of a `Path` from `start` up or down to `end`, which is left out. Gives the first that was not
    taken.

    Going up, a step samples an outcome and fills in the next visit. Going down, it adds cuts.
    """
    path = _as_path(address)
    for step in range(start, end, 1 if end > start else -1):
        stage = _as_pass_stage(path.stages[path.positions[step]])
        if not (_forward(stage, path, step) if end > start else _backward(stage, path, step)):
            return step
    return end


@native
def _forward(stage: PassStage, path: Path, step: int) -> bool:
    nodes, node = stage.nodes, path.nodes[step]
    start, end = nodes.starts[node], nodes.starts[node + 1]
    extra = 0.0 if nodes.kinds[node] == MEAN else _EXPLORATION
    left, k = path.uniforms[step] * (1 + extra), start
    while k < end - 1:
        left -= path.mix * nodes.weights[k] + (1 - path.mix) * nodes.nominal[k] + extra / (end - start)
        if left < 0:
            break
        k += 1
    stage.solves[0] += 1
    path.nodes[step + 1] = outcome = nodes.outcomes[k]  # which tells the caller the outcome, if the step fails
    if not stage.lp or solve(stage.lp, path.states[step], outcome, YES)[0] == inf:
        return False
    lp = as_stage(stage.lp)
    path.positions[step + 1], path.nodes[step + 1] = stage.target, lp.outcomes.follows[outcome]
    for i in range(len(lp.outgoing)):
        path.states[step + 1, i] = min(max(lp.scratch.point[lp.outgoing[i]], stage.lower[i]), stage.upper[i])
    return True


@native
def _backward(stage: PassStage, path: Path, step: int) -> bool:
    nodes, state, lp = stage.nodes, path.states[step], as_stage(stage.lp)
    group = nodes.groups[path.nodes[step]]
    if nodes.kinds[path.nodes[step]] == OTHER:
        return False
    for k in range(nodes.solved_at[group], nodes.solved_at[group + 1]):
        outcome = nodes.solved[k]
        stage.solves[0] += 1
        stage.costs[outcome] = solve(stage.lp, state, outcome, NO)[1]
        if stage.costs[outcome] == -inf:
            return False
        for i in range(len(lp.incoming)):
            stage.slopes[outcome, i] = lp.unit * lp.scratch.reduced[lp.incoming[i]]
    for node in range(len(nodes.groups)):
        if nodes.groups[node] == group and nodes.kinds[node] != OTHER:
            choose_weights(nodes, node, stage.costs, stage.spare, stage.order)
            _add_cut(stage, node, state)
    return True


@native
def _add_cut(stage: PassStage, node: int, state: Floats) -> None:
    """The mean of the outcomes' cuts under nature's weights, unless the known cuts are as high at this state."""
    nodes, own, size, value = stage.nodes, stage.own, stage.slopes.shape[1], 0.0
    cut, point = stage.spare[0], stage.spare[1]
    for i in range(len(own.data[node])):
        cut[i], point[i] = 0.0, state[i] if i < size else 0.0
    for k in range(nodes.starts[node], nodes.starts[node + 1]):
        value += nodes.weights[k] * stage.costs[nodes.outcomes[k]]
        for i in range(size):
            cut[i] += nodes.weights[k] * stage.slopes[nodes.outcomes[k], i]
    point[size], point[size + 1] = 1.0, -(value - _GAIN * (1 + abs(value)))
    best_item(Items(own.data, own.stored, own.stored, own.used, own.now, stage.spare[4]), node, point)
    is_known = False
    for k in range(own.stored[node]):  # a feasibility cut, whose weight is 0, says nothing of the cost
        is_known |= (stage.spare[4, k] >= 0) & (own.data[node, size + 1, k] > 0)
    if not is_known and own.stored[node] < own.used.shape[1]:
        item = own.stored[node]
        for i in range(size):
            own.data[node, i, item] = cut[i]
        own.data[node, size, item], own.data[node, size + 1, item] = value - dot(cut, state, size), 1.0
        own.used[node, item] = own.now[0]
        own.stored[node] += 1
        if stage.publishes[0]:
            own.visible[node] = own.stored[node]
