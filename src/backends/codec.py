"""Turns the record of a solve, as a policy file of any format holds it, into a policy and its value functions."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from math import inf
from typing import Any

from ..compiler.ir.graph import PolicyGraph
from ..compiler.robust.form import has_sets
from ..dsl.errors import UsageError
from .methods.continuous.findings import relaxed_at
from .methods.dp.policy import TablePolicy
from .methods.registry import METHODS
from .methods.robust.vertices import on_vertices
from .methods.sddp.method import AGGREGATIONS
from .methods.search.policy import SearchPolicy
from .policies.look_ahead import LookAhead, Replay
from .policies.policy import Policy
from .policies.ruled import RulePolicy
from .run.solved import Solved
from .values.inner import CutsWithTiesBroken, InnerApproximation
from .values.listed import LISTED
from .values.outer import OuterApproximation
from .values.pool import Pool
from .values.single_cut import SingleCut
from .values.table import ValueTable
from .values.tables import Points, Tables
from .values.tree import remaining_trees


def policy_of(solved: Solved, graph: PolicyGraph) -> Policy:
    """`graph` is linear, and in the units of the record."""
    record, tables = solved.record, solved.record.tables
    shown: dict[str, Any] = {"first": record.decisions, "worst_path": record.worst_path}
    if METHODS[solved.method].gives_rules:
        if solved.objective == inf:
            raise UsageError("the solve ended before it had found any rules", hint="give it longer")
        return RulePolicy(rules=record.rules, settings=record.settings, **shown)
    if tables.form is None and graph.is_endless:
        raise UsageError("the solve ended before it had valued any state", hint="give it longer")
    if tables.form is None:
        trees = remaining_trees(_finite(graph, tables.points))
        return LookAhead(future=trees, points=tables.points, **shown).continuing(record)
    if tables.form == LISTED:
        return TablePolicy.of(graph, tables.values, record.decisions)
    outer = _outer(graph, tables)
    if tables.form == "search":
        future = {k: ValueTable(own, partial(tables.values.get, k)) for k, own in outer.items()}
        return SearchPolicy(future=future, **shown).continuing(record)
    if tables.inner:
        kind = InnerApproximation if solved.is_from_inside else CutsWithTiesBroken
        return LookAhead(future={k: kind(own.stage, tables.inner[k], own) for k, own in outer.items()}, **shown)
    return Replay(future=outer, routes=record.routes, **shown)


def _outer(graph: PolicyGraph, tables: Tables) -> dict[int, OuterApproximation]:
    aggregation = AGGREGATIONS.get(tables.form or "", SingleCut())
    stages, on_bits = aggregation.prepared(graph).stages, tables.form != "search"
    return {
        k: OuterApproximation(graph.stages[k], Pool.of(cuts, stages[k].nodes), stages[k].nodes, aggregation, on_bits)
        for k, cuts in tables.cuts.items()
    }


def _finite(graph: PolicyGraph, points: Mapping[int, Points]) -> PolicyGraph:
    """The graph with the points that the solve used in the place of each continuous range."""
    stages = list(graph.stages)
    for k, own in points.items():
        stages[k] = on_vertices(stages[k], own.points) if has_sets(graph) else relaxed_at(graph, k, own)
    return graph.with_stages(stages)
