"""The functions of the language, outside those of an ambiguity block."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...dsl import syntax
from ...dsl.checking.signatures import FUNCTIONS
from ...dsl.errors import ModelError
from ...dsl.members import Floats, Ints, plain
from ..ir.arrays import max_by
from ..ir.rounding import made_whole, net_by
from . import curves, generators, names, piecewise, sets, truths
from .symbols import ScenarioArray
from .table import Table
from .terms import Terms

if TYPE_CHECKING:
    from .expressions import Evaluator, Value

_OF_ONE_NUMBER: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": lambda x: np.where(x > 0, np.log(x), np.nan),
    "sin": np.sin,
    "cos": np.cos,
    "floor": lambda x: np.floor(made_whole(x)),
    "ceil": lambda x: np.ceil(made_whole(x)),
    "round": lambda x: np.trunc(x) + np.sign(x) * (made_whole(2 * np.abs(x - np.trunc(x)), 2 * np.abs(x)) >= 1),
}


def call(ev: Evaluator, node: syntax.Call, table: Table) -> Value:
    if node.function == "pi":
        return np.full(table.size, np.pi)
    if node.function in ("E", "P", "nominal") and ev.distribution is not None:
        return ev.distribution.call(ev, node, table)
    if node.function == "cumulative" and ev.states is not None:
        return ev.states.cumulative(ev, node, table)
    if not node.args or (node.function not in _FUNCTIONS and node.function not in _OF_ONE_NUMBER):
        hint = f"it stands alone on one side, as in `{FUNCTIONS[node.function].usage}`"
        hint = hint if "<=" in hint else "it has a value only in the constraints of an ambiguity block"
        raise ModelError(f"`{node.span.text}` cannot be evaluated here", node.span, hint=hint)
    return _FUNCTIONS.get(node.function, _of_one_number)(ev, node, table)


def _of_one_number(ev: Evaluator, node: syntax.Call, table: Table) -> Value:
    argument = ev.numbers(node.args[0], table)
    result = _OF_ONE_NUMBER[node.function](argument)
    if (undefined := np.isnan(result)).any():
        row = int(undefined.argmax())
        raise table.error(f"`{node.function}({plain(argument[row])})` has no defined value", node.span, row)
    return result + 0.0


def _items(ev: Evaluator, node: syntax.Call, table: Table) -> tuple[Terms | Floats, Table, Ints]:
    """All the values that a call ranges over, their table, and the row of `table` that each belongs to."""
    if node.generator:
        inner, owner = generators.expand(ev, node.generator, table, node.args[0])
        return ev.linear(node.args[0], inner) if inner.size else np.zeros(0), inner, owner
    return _stacked([ev.linear(argument, table) for argument in node.args], node, table)


def _stacked(values: list[Terms | Floats], node: syntax.Call, table: Table) -> tuple[Terms | Floats, Table, Ints]:
    rows = np.arange(table.size)
    owner, size = np.tile(rows, len(values)), len(values) * table.size
    inner = table.take(owner).bind({f"#{node.span.start}": np.repeat(np.arange(len(values)) + 1.0, table.size)})
    total = Terms.interleaved([(Terms.of(value), rows + i * table.size) for i, value in enumerate(values)], size)
    return total if len(total.row) else total.constant, inner, owner


def _counts(owner: Ints, node: syntax.Call, table: Table) -> Ints:
    counts = np.bincount(owner, minlength=table.size)
    table.refuse(counts == 0, f"`{node.function}` has nothing to range over here", node.span)
    return counts


def _sum(ev: Evaluator, node: syntax.Call, table: Table) -> Value:
    values, _, owner = _items(ev, node, table)
    total = values.sum_by(owner, table.size) if isinstance(values, Terms) else net_by(owner, values, table.size)
    table.refuse(np.isnan(Terms.of(total).constant), f"`{node.span.text}` has no defined value", node.span)
    if node.function == "sum":
        return total
    counts = _counts(owner, node, table)
    return total.scaled(1 / counts) if isinstance(total, Terms) else total / counts


def _prod(ev: Evaluator, node: syntax.Call, table: Table) -> Value:
    values, _, owner = _items(ev, node, table)
    if isinstance(values, Terms):
        raise ModelError("`prod` takes data, not decisions", node.span)
    product = np.ones(table.size)
    np.multiply.at(product, owner, values)
    table.refuse(np.isnan(product), f"`{node.span.text}` has no defined value", node.span)
    return product


def _largest(
    ev: Evaluator, items: tuple[Terms | Floats, Table, Ints], node: syntax.Call, table: Table
) -> Terms | Floats:
    values, inner, owner = items
    _counts(owner, node, table)
    terms = values.merged() if isinstance(values, Terms) else Terms.of(values)
    if not len(terms.row):
        return max_by(owner, terms.constant, table.size)
    inner.refuse(np.isposinf(terms.constant), f"`{node.span.text}` is infinite whatever is decided", node.span)
    return ev.sheet.maximum(table, inner, owner, terms, node.span)


def _max(ev: Evaluator, node: syntax.Call, table: Table) -> Value:
    return _largest(ev, _items(ev, node, table), node, table)


def _min(ev: Evaluator, node: syntax.Call, table: Table) -> Value:
    values, inner, owner = _items(ev, node, table)
    return -_largest(ev, (-values, inner, owner), node, table)


def _abs(ev: Evaluator, node: syntax.Call, table: Table) -> Value:
    value = ev.linear(node.args[0], table)
    return _largest(ev, _stacked([value, -value], node, table), node, table) if isinstance(value, Terms) else abs(value)


def _size(ev: Evaluator, node: syntax.Call, table: Table) -> Value:
    if (members := sets.shared(ev, node.args[0], table)) is not None:
        return np.full(table.size, float(members.size))
    return np.bincount(sets.for_each_row(ev, node.args[0], table).owner, minlength=table.size).astype(float)


def _end(ev: Evaluator, node: syntax.Call, table: Table) -> Value:
    if (members := sets.shared(ev, node.args[0], table)) is not None:
        table.refuse(np.full(table.size, not members.size), f"`{node.args[0].span.text}` is empty", node.span)
        columns, chosen = members.columns, np.full(table.size, 0 if node.function == "first" else -1)
    else:
        owner, columns = sets.for_each_row(ev, node.args[0], table)
        counts = _counts(owner, node, table)
        chosen = np.cumsum(counts) - (counts if node.function == "first" else 1)
    return columns[0][chosen] if len(columns) == 1 else tuple(column[chosen] for column in columns)


def earlier_name(name: str) -> str:
    """The column that holds a scenario index of the previous stage."""
    return f"prev({name})"


def _prev(ev: Evaluator, node: syntax.Call, table: Table) -> Value:
    inner = node.args[0]
    if isinstance(inner, syntax.Name | syntax.Subscript) and ev.states is not None:
        earlier = earlier_name(inner.name)
        if isinstance(array := ev.scope.get(earlier), ScenarioArray) and isinstance(inner, syntax.Subscript):
            return names.scenario_entry(array, earlier, ev.key(inner.args, table), inner, table)
        if earlier in table or inner.name in ev.states.scenario_indices:
            if len(node.args) > 1 or earlier not in table:
                message = f"`{node.span.text}` has no value here"
                hint = f"`prev({inner.name})` reads the scenario index `{inner.name}` of the stage just before"
                raise ModelError(message, node.span, hint=hint)
            return table[earlier]
    lags = ev.numbers(node.args[1], table) if len(node.args) > 1 else np.ones(table.size)
    wrong = (lags < 0) | (lags != np.floor(lags)) | np.isinf(lags)
    table.refuse(wrong, "`prev` looks back a whole number of stages", node.span, "`prev(x, 2)` is two stages back")
    if (lags == lags[:1]).all():
        return replace(ev, lag=ev.lag + int(lags.max(initial=0) if table.size else 1)).value(inner, table)
    parts, lags = [], np.minimum(lags, ev.states.number if ev.states else 1)  # all beyond give the initial value
    for lag in np.unique(lags):
        rows = np.flatnonzero(lags == lag)
        value = replace(ev, lag=ev.lag + int(lag)).linear(inner, table.take(rows))
        parts.append((Terms.of(value), rows))
    return Terms.interleaved(parts, table.size)


_FUNCTIONS: dict[str, Callable[[Evaluator, syntax.Call, Table], Value]] = {
    "sum": _sum,
    "mean": _sum,
    "prod": _prod,
    "all": lambda ev, node, table: truths.quantified(ev, node, table),
    "any": lambda ev, node, table: truths.quantified(ev, node, table),
    "piecewise": lambda ev, node, table: piecewise.piecewise(ev, node, table),
    "max": _max,
    "min": _min,
    "abs": _abs,
    "norm": lambda ev, node, table: curves.norm(ev, _items(ev, node, table), node, table),
    "size": _size,
    "first": _end,
    "last": _end,
    "prev": _prev,
}
