"""A few paths of the scenario tree, as a problem of their own.

Every outcome must be feasible whatever its probability. So if no policy exists on some paths, none exists at all.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...compiler.ir.graph import PolicyGraph
from ...compiler.ir.node import Node
from ...compiler.ir.stage import Stage
from ...compiler.ir.system import Constraints
from ...compiler.ir.varied import Varied, finite_part, lift
from ...dsl.members import Floats, Ints, distinct

_MOST_NODES, _MOST_ENTRIES = 2_000, 400_000
"""A diagnosis solves many subtrees within seconds, so each must be a small program."""


def nodes_of(paths: Ints) -> Iterator[tuple[Ints, Ints]]:
    """For each stage, a path through each node, and the node of each path. Nodes are in the order of their parents."""
    node = np.zeros(len(paths), np.intp)
    for outcomes in paths.T:
        _, first, node = np.unique(node * (outcomes.max() + 1) + outcomes, return_index=True, return_inverse=True)
        yield first, node


def along(graph: PolicyGraph, paths: Ints) -> PolicyGraph:
    """The problem on `paths`, which have a column of outcomes for each stage that is kept. Nodes become outcomes."""
    stages, parent = [], np.zeros(len(paths), np.intp)
    for stage, outcomes, (first, node) in zip(graph.stages, paths.T, nodes_of(paths)):
        families = np.split(np.arange(len(first)), np.flatnonzero(np.diff(parent[first])) + 1)
        nodes = tuple(map(Node.fixed, families))
        stages.append(replace(_in_outcomes(stage, outcomes[first]), nodes=nodes, follows=np.arange(len(first))))
        parent = node
    stages[-1] = replace(stages[-1], follows=np.zeros_like(stages[-1].follows))
    return PolicyGraph(tuple(stages), graph.maximize)


def _in_outcomes(stage: Stage, outcomes: Ints) -> Stage:
    def taken(values: Varied) -> Varied:
        return Varied.of(values.across(outcomes)) if values.varies else values

    def rows(of: Constraints) -> Constraints:
        return replace(of, value=taken(of.value), lower=taken(of.lower), upper=taken(of.upper))

    system = stage.system
    system = replace(system, outcomes=len(outcomes), lower=taken(system.lower), upper=taken(system.upper))
    return replace(
        stage,
        system=replace(system, cost=taken(system.cost), constant=taken(system.constant), rows=rows(system.rows)),
        disjunctions=replace(stage.disjunctions, rows=rows(stage.disjunctions.rows)),
        scenario={
            name: tuple(part[outcomes] for part in value) if isinstance(value, tuple) else value[outcomes]
            for name, value in stage.scenario.items()
        },
        realisations=(),
    )


def most_paths(graph: PolicyGraph) -> int:
    """How many paths make a program that is still quick to solve."""
    entries = sum(len(s.system.rows.row) + len(s.disjunctions.rows.row) + s.system.width + 1 for s in graph.stages)
    return max(2, min(_MOST_NODES // len(graph.stages), _MOST_ENTRIES // entries))


def is_small(graph: PolicyGraph) -> bool:
    return graph.tree_sizes()[-1] <= most_paths(graph)


def all_paths(graph: PolicyGraph) -> Ints:
    paths, node = np.zeros((1, 0), np.intp), np.zeros(1, np.intp)
    for stage in graph.stages:
        children = [stage.nodes[k].outcomes for k in node.tolist()]
        paths = np.column_stack([paths.repeat(list(map(len, children)), 0), np.concatenate(children)])
        node = stage.follows[paths[:, -1]]
    return paths


def suspects(graph: PolicyGraph) -> Iterator[Ints]:
    """Sets of paths to try: all of a small tree. Otherwise extreme paths, and then those with more and more others."""
    if is_small(graph):
        yield all_paths(graph)
        return
    extreme, random = _extreme_paths(graph), np.random.default_rng(0)
    yield extreme
    visits = [np.zeros(stage.outcomes) for stage in graph.stages]
    while True:
        paths = []
        for _ in range(most_paths(graph)):  # the least visited outcomes first, so that each gets its turn
            paths.append(_best_path(graph, [random.random(len(count)) - count for count in visits]))
            for count, outcome in zip(visits, paths[-1]):
                count[outcome] += 1
        yield np.vstack([extreme, paths])


def _extreme_paths(graph: PolicyGraph) -> Ints:
    """Paths on which the total of one kind of number is highest or lowest throughout, or changes over once."""
    totals, paths = [_totals(stage) for stage in graph.stages], []
    turns = np.unique(np.linspace(0, len(totals), 4, endpoint=False).astype(int)).tolist()
    for kind in range(len(totals[0])):
        for turn in turns:
            for sign in (1, -1):
                scores = [total[kind] * (sign if k >= turn else -sign) for k, total in enumerate(totals)]
                paths.append(_best_path(graph, scores))
    listed = np.array(paths)
    return listed[distinct(list(listed.T), len(listed))[0]]


def _totals(stage: Stage) -> list[Floats]:
    def total(*parts: Varied) -> Floats:
        varied = finite_part(Varied.join(parts))
        return varied.table.sum(1) if varied.varies else np.zeros(stage.outcomes)

    system, rows = stage.system, Constraints.join([stage.system.rows, stage.disjunctions.rows])
    lower, upper = total(rows.lower, system.lower), total(rows.upper, system.upper)
    return [lower + upper, lower - upper, total(lift(np.abs, rows.value))]


def _best_path(graph: PolicyGraph, scores: list[Floats]) -> list[int]:
    path, node = [], 0
    for stage, score in zip(graph.stages, scores):
        outcomes = stage.nodes[node].outcomes
        path.append(int(outcomes[score[outcomes].argmax()]))
        node = stage.follows[path[-1]]
    return path
