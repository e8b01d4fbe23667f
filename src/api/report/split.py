"""Splits the mean objective among the `let`s that it adds up."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ...compiler.ir.graph import PolicyGraph
from ...dsl import syntax
from .charts import bar
from .findings import Courses, Findings
from .markup import Html, code, number, section, table, tag
from .page import more

REST = "other terms"
_MOST_PARTS = 24
Terms = list[tuple[str, float]]


def _is_whole_sum(term: syntax.Call, lets: dict[str, syntax.Let]) -> bool:
    """Whether `term` is like `sum(cost[k] for k in Kettles)`, over the very sets of its `let`."""
    if term.function != "sum" or not isinstance(entry := term.args[0], syntax.Subscript) or entry.name not in lets:
        return False
    declared, bound = lets[entry.name].index, [name for binding in term.generator for name in binding.names]
    return (
        [argument.span.text for argument in entry.args] == bound
        and [binding.over.span.text for binding in declared] == [b.over.span.text for b in term.generator]
        and all(binding.condition is None for binding in (*declared, *term.generator))
    )


def _terms(term: syntax.Expr, factor: float, lets: dict[str, syntax.Let]) -> Terms:
    """The `let`s that `term` adds, with their factors. One that adds up other `let`s gives way to those."""
    match term:
        case syntax.Sum():
            return [found for own, sign in zip(term.terms, term.signs) for found in _terms(own, sign * factor, lets)]
        case syntax.Binary(operator="*", left=syntax.Number() as left):
            return _terms(term.right, factor * left.value, lets)
        case syntax.Name() if term.name in lets:
            value, others = lets[term.name].value, {name: let for name, let in lets.items() if name != term.name}
            parts = value.terms if isinstance(value, syntax.Sum) else ()
            is_total = len(parts) > 1 and all(_terms(part, 1, others) for part in parts)
            return _terms(value, factor, others) if is_total else [(term.name, factor)]
        case syntax.Call() if _is_whole_sum(term, lets):
            entry = term.args[0]
            assert isinstance(entry, syntax.Subscript)
            return [(entry.name, factor)]
    return []


def _stage_terms(stage: syntax.Stage) -> Terms:
    lets = {node.name: node for node in stage.body if isinstance(node, syntax.Let)}
    return [term for node in stage.body if isinstance(node, syntax.Objective) for term in _terms(node.value, 1, lets)]


def _visits(graph: PolicyGraph, count: int) -> Iterator[tuple[int, int, float]]:
    """The first stages of a path: the number of each, its position, and how much it counts."""
    position, weight = graph.start, 1.0
    for stage in range(1, count + 1):
        yield stage, position, weight
        if not (edge := graph.edge(position)):
            return
        position, weight = edge.target, weight * graph.stages[position].discount


def split_of(
    tree: syntax.ModelFile, graph: PolicyGraph, read: Callable[[str], Courses], mean: float, mass: float
) -> dict[str, float]:
    """Discounted parts that add up to `mean`. `read` gives a `let`'s courses, over nodes or paths of a total `mass`."""
    blocks = [(node.span, _stage_terms(node)) for node in tree.walk() if isinstance(node, syntax.Stage)]
    parts: dict[str, float] = {}
    for name in dict.fromkeys(name for _, terms in blocks for name, _ in terms):
        factors = [
            sum(f for span, terms in blocks if span.start <= stage.span.start < span.end for n, f in terms if n == name)
            for stage in graph.stages
        ]
        for course in read(name).values():
            for stage, position, weight in _visits(graph, max(course)):
                if spread := course.get(stage):
                    parts[name] = parts.get(name, 0.0) + weight * factors[position] * spread.mean * spread.mass / mass
    rest = mean - sum(parts.values())
    if abs(rest) > 1e-6 * sum(map(abs, parts.values())):
        parts[REST] = rest
    return parts if len(parts) > 1 else {}


def split_section(found: Findings, sense: str) -> Html:
    if not (top := max(map(abs, found.split.values()), default=0)):
        return Html()
    parts = sorted(found.split.items(), key=lambda part: (part[0] == REST, -abs(part[1])))
    total, has_shares = sum(found.split.values()), min(found.split.values()) >= 0
    rows: list[list[str]] = [
        [
            name if name == REST else code(name),
            number(value),
            f"{100 * value / total:.1f}%" if has_shares else "",
            bar(abs(value) / top, "c0" if value >= 0 else "c3"),
        ]
        for name, value in parts[:_MOST_PARTS]
    ]
    rows.append([tag("span.total", "total"), tag("span.total", number(total)), "", ""])
    listed = table(["part", "mean", "share" if has_shares else "", ""], rows, ["name", "number", "number", "bars"])
    title = "Where the cost comes from" if sense == "minimize" else "Where the objective comes from"
    about = "The mean of each named part, added over the stages with their discounts."
    return section(title, about, listed, more(len(parts) - _MOST_PARTS, "parts"), kind=found.kind)
