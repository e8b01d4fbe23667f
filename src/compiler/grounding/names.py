"""The values of names, with or without subscripts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError, did_you_mean
from ...dsl.members import Column, Ints, Members, distinct, quoted, subscripted
from . import generators
from .symbols import (
    Choice,
    Formula,
    Missing,
    MissingDataError,
    Parameter,
    ScenarioArray,
    State,
    Symbol,
    Undecided,
    Variable,
)
from .table import CASE, Table, flat, gather
from .terms import Terms

if TYPE_CHECKING:
    from .expressions import Evaluator, Value

Reference = syntax.Name | syntax.Subscript
_MOST_CANDIDATES = 10_000
_Result = TypeVar("_Result")


def resolve(ev: Evaluator, node: Reference | syntax.Indicator) -> Symbol:
    symbol = ev.scope.get(node.name)
    if isinstance(symbol, Missing):
        declaration = symbol.declaration
        kind = "parameter" if isinstance(declaration, syntax.Param) else "set"
        error = MissingDataError(
            f"the {kind} `{declaration.name}` has no data",
            declaration.span,
            notes=[f"it is needed at {node.span.place}"],
            hint=f"give it a value here, or supply one with --data or --set {declaration.name}=...",
        )
        error.declaration = declaration
        raise error
    if isinstance(symbol, Undecided):
        message = f"`{node.name}` is decided after nature has moved, so it has no value here"
        raise ModelError(message, node.span, hint="only data and the incoming states are known at this point")
    if symbol is None:
        hint = did_you_mean(node.name, ev.scope) or "a name declared in a branch exists only if that branch is taken"
        raise ModelError(f"`{node.name}` is not declared at this point", node.span, hint=hint)
    return symbol


def look_up(ev: Evaluator, node: Reference, table: Table) -> Value:
    if isinstance(node, syntax.Name) and node.name in table:
        return table[node.name]
    if node.name not in ev.scope and ev.states is not None:
        ev.states.look_ahead(ev, node.name)
    if node.name not in ev.scope and node.name in ev.random:
        raise ModelError(f"`{node.name}` depends on the outcome, which is not known here", node.span)
    symbol = resolve(ev, node)
    key = ev.key(node.args, table) if isinstance(node, syntax.Subscript) else []
    match symbol:
        case Parameter():
            return parameter_at(symbol, key, node, table)
        case Variable():
            return _variable(symbol, key, node, table)
        case Formula():
            return formula_at(ev, symbol, key, node, table)
        case ScenarioArray():
            return scenario_entry(symbol, node.name, key, node, table)
        case State():
            assert ev.states is not None
            held = ev.states.read(ev, node)
            if len(key) > held.members.arity:
                positions(held.members, node.name, key, node, table, is_state=True)
            return (
                _variable(held, key, node, table)
                if isinstance(held, Variable)
                else parameter_at(held, key, node, table)
            )
    kind = "a disjunction" if isinstance(symbol, Choice) else "a set"
    hint = f"range over it with `for i in {node.name}`; `size({node.name})` counts it" if kind == "a set" else ""
    raise ModelError(f"`{node.name}` is {kind}, but a single value is needed here", node.span, hint=hint or None)


def entry_name(name: str, key: Sequence[Column], row: int) -> str:
    return f"{name}[{', '.join(quoted(column[row]) for column in key)}]" if key else name


def positions(
    members: Members, name: str, key: Sequence[Column], node: syntax.Expr, table: Table, is_state: bool = False
) -> Ints:
    """Where each row's key stands in an index set."""
    if len(key) != members.arity and members.size:
        wanted = f"{members.arity} subscript{'s' * (members.arity != 1)}"
        hint = f"write it as in `{entry_name(name, members.columns, 0)}`"
        if not key:
            hint += "; `sum(... for i in I)` adds entries up, and `for i in I` after a constraint repeats it"
        elif len(key) == members.arity + 1 and is_state:
            hint += f"; a state needs no subscript for its stage, and `prev({name})` is its earlier value"
        raise ModelError(f"`{name}` takes {wanted}, but has {len(key)} here", node.span, hint=hint)
    found = members.find(key, table.size) if members.size else np.full(table.size, -1)
    if found.min(initial=0) < 0:
        raise outside(name, key, int(found.argmin()), node, table, members)
    return found


def outside(
    name: str, key: Sequence[Column], row: int, node: syntax.Expr, table: Table, members: Members | None = None
) -> ModelError:
    message = f"`{entry_name(name, key, row)}` is outside the index set of `{name}`"
    hint = "leave that case out with an `if`, or widen the set"
    if members is None or not members.size:
        return table.error(message, node.span, row, hint)
    for column, known in zip(key, members.columns):
        if isinstance(column[row], str) and column[row] not in (words := dict.fromkeys(known.tolist())):
            hint = did_you_mean(quoted(column[row]), map(quoted, islice(words, _MOST_CANDIDATES))) or hint
    error = table.error(message, node.span, row, hint)
    first, last = (entry_name(name, members.columns, end) for end in (0, -1))
    error.add_context(f"its entries run from {first} to {last}" if members.size > 1 else f"its one entry is {first}")
    return error


def parameter_at(symbol: Parameter, key: Sequence[Column], node: Reference, table: Table) -> Column:
    found = positions(symbol.members, node.name, key, node, table)
    if symbol.present is not None and not (present := symbol.present[found]).all():
        row = int(present.argmin())
        message = f"`{entry_name(node.name, key, row)}` has no value in {symbol.origin}"
        raise table.error(message, node.span, row, f"add it to the data, or give `{node.name}` a `default`")
    return symbol.values[found]


def _variable(symbol: Variable, key: Sequence[Column], node: Reference, table: Table) -> Terms:
    found = positions(symbol.members, node.name, key, node, table)
    if symbol.lattice is None:
        return Terms.variables(symbol.columns[found])
    origin, step = symbol.lattice
    return Terms(origin[found], np.arange(table.size), symbol.columns[found], step[found])


def scenario_entry(symbol: ScenarioArray, name: str, key: Sequence[Column], node: Reference, table: Table) -> Column:
    found = positions(symbol.members, node.name, key, node, table)
    labels = [subscripted(name, member) for member in symbol.members.keys()]
    if not all(label in table for label in labels):
        raise ModelError(f"`{node.name}` depends on the outcome, which is not known here", node.span)
    return np.stack(flat([table[label] for label in labels]))[found, np.arange(table.size)]


def formula_table(
    ev: Evaluator, symbol: Formula, key: Sequence[Column], node: Reference, table: Table
) -> tuple[Table, Ints, list[Column]]:
    """The table of the distinct uses of a `let`, each row's use, and what tells the uses apart."""
    enclosing = tuple(name for name in symbol.enclosing if name in symbol.reads)
    identity = flat([*(table[name] for name in enclosing), *key])
    if symbol.is_random and table.outcome is not None:
        identity.append(table.outcome)
    first, use = distinct(identity, table.size)
    uses = table.take(first)
    inner = uses.keyed_by(enclosing, symbol.is_random)
    if CASE in inner:  # a `let` means the same in every case
        inner = inner.noting({CASE: np.full(inner.size, -1.0)})
    own_key = [column[first] for column in key]
    inner, inside = generators.bind_key(ev, symbol.index, own_key, inner, node)
    if not inside.all():
        raise outside(node.name, own_key, int(inside.argmin()), node, uses)
    return inner, use, [column[first] for column in identity]


def remembered(
    ev: Evaluator,
    symbol: Formula,
    table: Table,
    identity: list[Column],
    evaluate: Callable[[Evaluator, syntax.Expr, Table], _Result],
) -> _Result:
    """What a formula gives on the table of its distinct uses, worked out once."""
    known_outcome = table.outcome is not None
    memo = (id(symbol), evaluate, ev.lag, known_outcome, table.size, *(column.tobytes() for column in identity))
    if memo not in ev.memory:
        # The entry keeps its symbol and columns alive, since the key holds their addresses.
        ev.memory[memo] = ((symbol, identity), evaluate(ev, symbol.value, table))
    return cast(_Result, ev.memory[memo][1])


def _merged_value(ev: Evaluator, node: syntax.Expr, table: Table) -> Value:
    value = ev.value(node, table)
    return value.merged() if isinstance(value, Terms) else value


def formula_at(ev: Evaluator, symbol: Formula, key: Sequence[Column], node: Reference, table: Table) -> Value:
    if not table.size:
        return np.zeros(0)
    inner, use, identity = formula_table(ev, symbol, key, node, table)
    value = remembered(ev, symbol, inner, identity, _merged_value)
    if inner.size == table.size:
        return value
    if not isinstance(value, Terms):
        return gather(value, use)
    ev.check_size(value.counts()[use].sum(), node.span)
    return value.take(use)


def indicator(ev: Evaluator, node: syntax.Indicator, table: Table) -> Terms:
    symbol = resolve(ev, node)
    if ev.lag:
        hint = "keep the choice in a binary state, and use that"
        raise ModelError(f"`{node.span.text}` is not a state, so it has no earlier value", node.span, hint=hint)
    if not isinstance(symbol, Choice) or node.case not in symbol.cases:
        raise ModelError(f"`{node.name}` has no case `{node.case}`", node.span)
    own, of_case = ev.key(node.args, table), ev.key(node.case_args, table)
    columns = np.full(table.size, -1)
    for part in symbol.cases[node.case]:
        implied = flat([table[name] for name in part.enclosing if name in table])
        lacking = part.members.arity - len(own) - len(of_case)
        if not 0 <= lacking <= len(implied):
            message = f"`{node.name}.{node.case}` takes {part.members.arity} subscripts in all"
            raise ModelError(message, node.span, hint="the indices of what encloses a disjunction come first")
        found = part.members.find([*implied[:lacking], *own, *of_case], table.size)
        columns[found >= 0] = part.columns[found[found >= 0]]
    if columns.min(initial=0) < 0:
        row = int(columns.argmin())
        label = f"{entry_name(node.name, own, row)}.{entry_name(node.case, of_case, row)}"
        raise table.error(f"there is no case `{label}`", node.span, row)
    return Terms.variables(columns)
