"""Works out a `let` or a `random` from the decisions that were taken.

Grounding only notes each one with its scope. Later its text is evaluated with numbers in the place of the variables,
so `max`, `abs` and products are exact, and one that nothing uses adds nothing to the problem.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...dsl import syntax
from ...dsl.errors import DroError, Span
from ...dsl.limits import Limits
from ...dsl.members import Bools, Column, Floats, Ints, Members, distinct
from ..ir.arrays import matches
from ..ir.formulas import Decided, Evaluated
from ..ir.rounding import net_by
from . import generators
from .expressions import Evaluator, Value
from .states import Family, StateReader
from .symbols import Formula, Parameter, Symbol, Variable
from .table import Table
from .terms import Terms


class _Known(StateReader):
    """The values of all columns. A state gets columns of its own when it is first read."""

    def __init__(self, noted: NotedFormula, decided: Decided) -> None:
        super().__init__(noted.families, decided.number, (), noted.scenario_indices)
        self._decided, self._states = decided, dict[tuple[str, int], Variable]()
        self._points = decided.points
        self._follower = decided.followers[noted.follower] if noted.follower else decided.points[:, :0]

    def read(self, ev: Evaluator, node: syntax.Name | syntax.Subscript) -> Variable:
        if (key := (node.name, ev.lag)) not in self._states:
            family = self.families[node.name]
            values = np.tile(family.initial, (len(self._points), 1))
            for rows, block, own in self._decided.held(*key):
                values[np.ix_(rows, family.members.find(block.keys, block.size))] = own
            self._states[key] = self._added(family.members, values)
        return self._states[key]

    def _added(self, members: Members, values: Floats) -> Variable:
        start, self._points = self._points.shape[1], np.hstack([self._points, values])
        return Variable(members, np.arange(start, self._points.shape[1]))

    def at(self, rows: Ints, columns: Ints) -> Floats:
        """A follower's own columns are numbered -1, -2, ..."""
        values, own = np.empty(len(rows)), columns < 0
        values[own] = self._follower[rows[own], ~columns[own]]
        values[~own] = self._points[rows[~own], columns[~own]]
        return values


class _NumericEvaluator(Evaluator):
    """The `outcome` of its tables is a row of what was decided."""

    def value(self, node: syntax.Expr, table: Table) -> Value:
        value = super().value(node, table)
        if not isinstance(value, Terms):
            return value
        if not len(value.row):
            return value.constant
        assert isinstance(self.states, _Known) and table.outcome is not None
        known = self.states.at(table.outcome[value.row], value.column)
        return value.constant + net_by(value.row, value.coefficient * known, table.size)


@dataclass(frozen=True, eq=False)
class NotedFormula:
    """A declaration, the `symbol` that it made, and what was in scope. `table` holds the indices that enclose it."""

    node: syntax.Let | syntax.Random
    symbol: Symbol
    scope: Mapping[str, Symbol]
    random: set[str]
    limits: Limits
    table: Table
    outcomes: Table
    families: dict[str, Family]
    scenario_indices: set[str]
    follower: str | None = None

    @staticmethod
    def of(ev: Evaluator, node: syntax.Let | syntax.Random, table: Table, outcomes: Table) -> NotedFormula:
        assert ev.states is not None
        context = (ev.scope, ev.random, ev.limits, table, outcomes, ev.states.families, ev.states.scenario_indices)
        return NotedFormula(node, ev.scope[node.name], *context)

    @property
    def name(self) -> str:
        return self.node.name

    @property
    def kind(self) -> str:
        return "let" if isinstance(self.node, syntax.Let) else "random"

    @property
    def span(self) -> Span:
        return self.node.span

    @property
    def outcome_count(self) -> int:
        return self.outcomes.size

    @property
    def reads_outcome(self) -> bool:
        return isinstance(self.symbol, Formula) and (self.symbol.is_random or self.table.outcome is not None)

    def at(self, decided: Decided) -> Evaluated:
        """Its entries in each row of `decided`."""
        count = len(decided.outcomes)
        if isinstance(symbol := self.symbol, Parameter | Variable):
            rows, entries = np.divmod(np.arange(count * symbol.members.size), max(symbol.members.size, 1))
            keys = [key[entries] for key in symbol.members.columns]
            if isinstance(symbol, Parameter):
                return Evaluated(rows, keys, symbol.values[entries])
            return Evaluated(rows, keys, decided.points[rows, symbol.columns[entries]])
        assert isinstance(symbol, Formula)
        scope = ChainMap({name: _numeric(own) for name, own in self.scope.items()})
        ev = _NumericEvaluator(scope, self.limits, states=_Known(self, decided), random=set(self.random))
        with np.errstate(all="ignore"):
            try:
                table = generators.expand(ev, symbol.index, self._enclosing(decided.outcomes))[0]
            except DroError as error:
                return Evaluated(np.zeros(0, np.intp), [], np.zeros(0), error.message)
            assert table.outcome is not None
            try:
                return Evaluated(table.outcome, table.keys(), _column(ev, symbol.value, table))
            except DroError as error:
                outcomes = [decided.outcomes[table.outcome]] if self.reads_outcome else []
                values = _where_defined(ev, symbol.value, table, [*table.keys(), *outcomes])
                return Evaluated(table.outcome, table.keys(), values, error.message)

    def _enclosing(self, outcomes: Ints) -> Table:
        """The enclosing indices, once for each row that was decided, beside the scenario indices of that row."""
        rows = Table(len(outcomes), outcome=np.arange(len(outcomes)), sources=((self.outcomes, outcomes),))
        if self.table.outcome is None:
            return self.table.in_outcomes(rows)
        row, own = matches(self.table.outcome, outcomes, self.outcomes.size)
        return Table(len(row), None, self.table.indices, row, ((rows, row), (self.table, own)))


def _numeric(symbol: Symbol) -> Symbol:
    """Any formula may differ from row to row, and a variable's columns hold its values, not its steps."""
    if isinstance(symbol, Formula):
        return replace(symbol, is_random=True)
    return replace(symbol, lattice=None) if isinstance(symbol, Variable) else symbol


def _column(ev: Evaluator, node: syntax.Expr, table: Table) -> Column:
    value = ev.data(node, table) if table.size else np.zeros(0)
    if isinstance(value, tuple):
        return np.fromiter(zip(*(part.tolist() for part in value)), object, table.size)
    return value


def _where_defined(ev: Evaluator, node: syntax.Expr, table: Table, identity: list[Column]) -> Column:
    """A formula needs a value only where it is used, so some entries may lack one. Rows of one identity fare alike."""

    def are_defined(rows: Ints) -> Bools:
        try:
            _column(ev, node, table.take(rows))
        except DroError:
            halves = np.array_split(rows, 2)
            return np.concatenate(list(map(are_defined, halves))) if len(rows) > 1 else np.zeros(1, bool)
        return np.ones(len(rows), bool)

    first, slot = distinct(identity, table.size)
    rows = np.flatnonzero(are_defined(first)[slot])
    found = _column(ev, node, table.take(rows))
    values = np.full(table.size, np.nan, found.dtype)
    values[rows] = found
    return values
