"""Cuts a faulty statement out of a model, with all that depends on it, so that the rest can still be examined."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from .. import syntax
from ..errors import Span
from .scopes import declared_names


def without(statements: syntax.Body, faults: Iterable[Span]) -> syntax.Body:
    """The statements that owe nothing to those places. A block inside a stage goes or stays as a whole."""
    starts = [fault.start for fault in faults]
    users: dict[object, list[syntax.Node]] = defaultdict(list)
    gives: dict[syntax.Node, list[object]] = {}
    pending: list[syntax.Node] = []
    for top in statements:
        stage = top if isinstance(top, syntax.Stage) else None
        for part in (stage.number, *stage.body) if stage else (top,):
            gives[part], needs = _links(part, stage)
            for need in needs:
                users[need].append(part)
            if any(part.span.start <= start < part.span.end for start in starts):
                pending.append(part)
        if stage and any(stage.span.start <= start < stage.number.span.start for start in starts):
            pending.append(stage.number)
    cut = set(pending)
    while pending:
        for given in gives[pending.pop()]:
            found = [part for part in users.pop(given, ()) if part not in cut]
            cut.update(found)
            pending += found
    return _remaining(statements, cut)


def _links(part: syntax.Node, stage: syntax.Stage | None) -> tuple[list[object], list[object]]:
    """What a part gives to others, and what it needs: names, and the stage itself, which stands for its outcomes."""
    inner = [node for node in part.walk() if isinstance(node, syntax.Statement)]
    gives: list[object] = [name for node in inner for name in declared_names(node)]
    gives += [stage] * any(isinstance(node, syntax.Scenario | syntax.Random) for node in inner)
    return gives, [*part.mentions, *[stage] * any(isinstance(node, syntax.Ambiguity) for node in inner)]


def _remaining(statements: syntax.Body, cut: set[syntax.Node]) -> syntax.Body:
    """Once a stage is gone, the later ones have nothing to follow. Nor can a cycle be judged without its parts."""
    kept: list[syntax.Statement] = []
    for top in statements:
        if isinstance(top, syntax.Stage) and top.number not in cut:
            kept.append(replace(top, body=tuple(part for part in top.body if part not in cut)))
        elif not isinstance(top, syntax.Stage | syntax.Repeat) and top not in cut:
            kept.append(top)
        lost = (top.body if top.number not in cut else (top,)) if isinstance(top, syntax.Stage) else (top,)
        if any(isinstance(node, syntax.Stage) for part in lost for node in part.walk()):
            break
    return tuple(kept)
