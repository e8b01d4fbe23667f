"""Narrows an infeasible model down to its earliest stage, its fewest paths and its fewest lines.

Each step keeps only what a solver has proven to be infeasible still.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiler.ir.arrays import joined
from ...compiler.ir.graph import PolicyGraph
from ...dsl.members import Bools, Ints
from .candidates import Candidates, Line, aimless
from .entering import Entering, entering
from .pinning import pinned
from .subtrees import along, nodes_of, suspects
from .trials import Trials, needed

_MOST_ROWS = 20_000
"""With more candidates left, they are not narrowed one by one: each trial is a solve."""


class Conflict(NamedTuple):
    """No policy meets `lines` on all the `paths` of `graph`, whose last stage is the one that fails.

    With `is_minimal`, one does if any line is left out. `read` marks the incoming states that the lines read.
    """

    graph: PolicyGraph
    paths: Ints
    lines: list[Line]
    is_minimal: bool
    state: Entering | None
    read: Bools


def _infeasible_paths(graph: PolicyGraph, trials: Trials) -> Ints | None:
    for paths in suspects(graph):
        if trials.is_infeasible(lambda: along(graph, paths)):  # noqa: B023
            return paths
        if trials.is_over:
            break
    return None


def find_conflict(written: PolicyGraph, trials: Trials) -> Conflict | None:
    graph_without_costs = pinned(aimless(written))
    if (paths := _infeasible_paths(graph_without_costs, trials)) is None:
        return None
    paths = _fewest(graph_without_costs, _shortest(graph_without_costs, paths, trials), trials)
    candidates = Candidates(graph := along(graph_without_costs, paths))
    state = entering(graph, trials)
    kept, is_minimal = _fewest_candidates(candidates, trials)
    nodes = np.column_stack([node for _, node in nodes_of(paths)])
    return Conflict(
        graph, np.unique(nodes, axis=0), candidates.lines(kept), is_minimal, state, candidates.read_last(kept)
    )


def _shortest(graph: PolicyGraph, paths: Ints, trials: Trials) -> Ints:
    def fails(stages: int) -> bool:
        return bool(trials.is_infeasible(lambda: along(graph, paths[:, :stages])))

    return np.unique(paths[:, : bisect_left(range(paths.shape[1]), True, 1, key=fails)], axis=0)


def _fewest(graph: PolicyGraph, paths: Ints, trials: Trials) -> Ints:
    def fails(kept: list[Ints]) -> bool | None:
        return bool(kept) and trials.is_infeasible(lambda: along(graph, np.array(kept)))

    return np.array(needed(list(paths[::-1]), fails)[0][::-1])


def _fewest_candidates(candidates: Candidates, trials: Trials) -> tuple[Bools, bool]:
    """From coarse to fine. Declarations go after constraints, whose disjunctions and products need their bounds."""
    met: list[Bools] = []

    def fails(mask: Bools) -> bool | None:
        if any((mask <= wider).all() for wider in met):
            return False
        if (answer := trials.is_infeasible(lambda: candidates.only(mask))) is False:
            met.append(mask)
        return answer

    kept, is_minimal = candidates.start >= 0, True
    by_line_and_stage = candidates.start * (candidates.position.max() + 1) + candidates.position
    for kind in (~candidates.is_column, candidates.is_column):
        kept, _ = _narrowed(kept, kind, candidates.position, fails)
        kept, is_settled = _narrowed(kept, kind, candidates.start, fails)
        kept, _ = _narrowed(kept, kind, by_line_and_stage, fails)
        is_minimal &= is_settled
    if kept.sum() <= _MOST_ROWS:
        kept, _ = _narrowed(kept, kept, np.arange(len(kept)), fails)
    return kept, is_minimal


def _narrowed(kept: Bools, kind: Bools, keys: Ints, fails: Callable[[Bools], bool | None]) -> tuple[Bools, bool]:
    """Drop groups of candidates of one kind that share a key."""

    def mask(groups: list[Ints]) -> Bools:
        marked = kept & ~kind
        marked[joined(groups)] = True
        return marked

    members = np.flatnonzero(kept & kind)
    members = members[np.argsort(keys[members], kind="stable")]
    groups = np.split(members, np.flatnonzero(np.diff(keys[members])) + 1)
    groups, is_minimal = needed(groups, lambda some: fails(mask(some)))
    return mask(groups), is_minimal
