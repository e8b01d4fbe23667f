"""Grounds nature's side of a stage: its outcomes after each history, their probabilities, risk and ambiguity."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dsl import syntax
from ...dsl.errors import ModelError
from ...dsl.limits import require_within
from ...dsl.members import Floats, Ints, distinct, plain, subscripted
from ..ir.arrays import sum_by
from ..ir.node import Attitude, Node, Risk, Tail
from ..ir.pieces import Piece
from ..ir.rounding import levelled
from . import generators, sizes
from .ambiguity import Distribution, ground_set
from .blocks import Walker
from .declarations import Declarations
from .expressions import Evaluator
from .functions import earlier_name
from .observed import Observation, scenario_indices
from .states import StateReader
from .symbols import Parameter, ScenarioArray, State, Undecided, Variable
from .table import Data, Table, flat, gather

_NATURE = (syntax.Scenario, syntax.Risk, syntax.Ambiguity)
_LONGEST_CHAIN = 50
"""A table reads a column by recursion through those that it came from."""
_ATTITUDES: dict[str, Attitude] = {"minmax": "robust", "maxmin": "robust", "minmin": "receptive", "maxmax": "receptive"}


@dataclass(frozen=True)
class Outcomes:
    """`columns` holds the scenario indices, and the previous ones that the stage's rows read, for each outcome.

    `names` gives the columns of each of the stage's own indices: one, or one for each entry of an array.
    `history` gives, for each outcome of the stage before, the node that follows it; that stage's columns
    `looks_back` decide which.
    """

    size: int
    columns: dict[str, Data]
    names: dict[str, list[str]]
    arrays: dict[str, ScenarioArray]
    nodes: tuple[Node, ...]
    history: Ints
    looks_back: tuple[str, ...] = ()

    @staticmethod
    def before_the_first() -> Outcomes:
        return Outcomes(1, {}, {}, {}, (), np.zeros(0, np.intp))

    def table(self) -> Table:
        return Table(self.size, self.columns, outcome=np.arange(self.size))

    def as_earlier(self, names: list[str]) -> dict[str, Data]:
        """The columns of some indices, named as the next stage reads them."""
        return {earlier_name(n) + column[len(n) :]: self.columns[column] for n in names for column in self.names[n]}


class _Draw(NamedTuple):
    """The outcomes that one `scenario` line gives: the history of each, its indices and its probability."""

    history: Ints
    columns: dict[str, Data]
    probability: Floats


def _under(node: syntax.Node, skipping: tuple[type, ...] = ()) -> Iterator[syntax.Node]:
    for child in node.children():
        if not isinstance(child, skipping):
            yield child
            yield from _under(child, skipping)


class StageText:
    """What a stage's text says about its outcomes, whatever the data."""

    def __init__(self, node: syntax.Stage) -> None:
        self.node = node
        nodes = list(node.walk())
        self.indices = scenario_indices(node)
        self.has_box = any(isinstance(each, syntax.Random) and each.within for each in nodes)
        self.looks_back = _bare_prevs(nodes)
        self.rows_look_back = _bare_prevs(list(_under(node, _NATURE)))


def _bare_prevs(nodes: list[syntax.Node]) -> set[str]:
    arguments = [
        node.args[0] for node in nodes if isinstance(node, syntax.Call) and node.function == "prev" and node.args
    ]
    return {argument.name for argument in arguments if isinstance(argument, syntax.Name | syntax.Subscript)}


class IncomingStates(StateReader):
    """States as nature sees them."""

    def read(self, ev: Evaluator, node: syntax.Name | syntax.Subscript) -> Variable | Parameter:
        family = None if not ev.lag and self.ahead(node.name) else self.families[node.name]
        if family and family.read(self.number, max(ev.lag, 1)) is None:
            return Parameter(family.members, family.initial)
        hint = "a decision can shape the probabilities through an ambiguity block"
        raise ModelError(f"`{node.name}` is a decision, but data is needed here", node.span, hint=hint)


class NatureWalker(Walker):
    """Runs nature's statements on a table with one row for each history that the stage tells apart."""

    def __init__(
        self,
        declarations: Declarations | None,
        text: StageText,
        before: Outcomes,
        attitude: Attitude | None,
        seen: Observation | None,
    ) -> None:
        super().__init__(declarations, None)
        self._text, self._before, self._attitude, self._seen = text, before, "neutral" if seen else attitude, seen
        self.earlier = [name for name in before.names if name in text.looks_back]
        columns = before.as_earlier(self.earlier)
        first, self._history = distinct(flat(list(columns.values())), before.size)
        columns = {name: gather(value, first) for name, value in columns.items()}
        self._histories = Table(len(first), columns, outcome=np.arange(len(first)))
        self._draws: list[_Draw] = []
        self._names: dict[str, list[str]] = {}
        self._arrays: dict[str, ScenarioArray] = {}
        self._tails: dict[int, list[tuple[Tail, syntax.Risk]]] = {}
        self._blocks: dict[int, syntax.Ambiguity] = {}
        self._has_set = False

    def ground(self, ev: Evaluator) -> Outcomes:
        ev.random.update(self.earlier)
        ev.scope.update({earlier_name(n): self._before.arrays[n] for n in self.earlier if n in self._before.arrays})
        self.run(ev, self._text.node.body, self._histories)
        history, own, probability = self._joined_draws()
        if not (kept := (probability > 0) | np.isin(history, list(self._blocks))).all():
            rows = np.flatnonzero(kept)
            history, own, probability = history[rows], {n: gather(v, rows) for n, v in own.items()}, probability[rows]
        earlier = {name: gather(self._histories[name], history) for name in self._histories.names}
        read = self._before.as_earlier([name for name in self.earlier if name in self._text.rows_look_back])
        columns = own | {name: earlier[name] for name in read}
        first, outcome = distinct(flat(list(columns.values())), len(history))
        pairs = Table(len(history), own | earlier)
        groups = np.split(np.arange(len(history)), np.flatnonzero(np.diff(history)) + 1)
        nodes = [
            self._support(ev, k, pairs.take(rows), outcome[rows], probability[rows]) for k, rows in enumerate(groups)
        ]
        columns = {name: gather(value, first) for name, value in columns.items()}
        looks_back = tuple(column for name in self.earlier for column in self._before.names[name])
        return Outcomes(len(first), columns, self._names, self._arrays, tuple(nodes), self._history, looks_back)

    def step(self, ev: Evaluator, node: syntax.Statement, table: Table) -> None:
        if isinstance(node, syntax.Random) and node.value is None:
            if self._attitude not in (None, "robust") and not self._seen:
                message = f"`{node.name}` has a range but no samples, so the attitude cannot be {self._attitude}"
                raise ModelError(message, node.span)
            self._has_set = True
        elif not isinstance(node, syntax.For) and (not isinstance(node, syntax.If) or _concerns_nature(node)):
            super().step(ev, node, table)

    def handle(self, ev: Evaluator, node: syntax.Statement, table: Table) -> None:
        assert table.outcome is not None
        match node:
            case syntax.Scenario():
                self._draws.append(self._draw(ev, node, table))
            case syntax.Risk():
                for history, tail in zip(table.outcome.tolist(), _tails(ev, node, table)):
                    self._tails.setdefault(history, []).append((tail, node))
            case syntax.Ambiguity() if self._attitude != "neutral" and not self._has_set:
                self._blocks |= dict.fromkeys(table.outcome.tolist(), node)
            case syntax.Variable(is_state=False, is_ahead=True):
                ev.scope[node.name] = State()
            case syntax.Variable(is_state=False) | syntax.Follower() | syntax.Disjunction() if node.name:
                ev.scope[node.name] = Undecided()

    def _draw(self, ev: Evaluator, node: syntax.Scenario, table: Table) -> _Draw:
        rows, names = table, {}
        for is_array, bindings in _runs(node.generator):
            if is_array:
                rows, names[bindings[0].names[0]] = self._array(ev, bindings[0], rows)
            else:
                rows, _ = generators.expand(ev, bindings, rows)
                names |= {name: [name] for binding in bindings for name in binding.names}
        if self._draws and names != self._names:
            raise ModelError("the `scenario` lines that one stage takes must have the same indices", node.span)
        self._names = names
        ev.random.update(names)
        assert rows.outcome is not None and table.outcome is not None
        count = self._histories.size
        counts = np.bincount(rows.outcome, minlength=count)
        table.refuse(counts[table.outcome] == 0, "this `scenario` line has no outcomes", node.span)
        probability = 1.0 / counts[rows.outcome]
        if node.probability:
            probability = ev.numbers(node.probability, rows)
            rows.refuse(probability < 0, "a probability cannot be negative", node.probability.span)
            totals = sum_by(rows.outcome, probability, count)
            if (wrong := ~(np.abs(totals[table.outcome] - 1) <= 1.000001e-6)).any():
                message = f"the probabilities sum to {totals[table.outcome][wrong][0]:.9g}, not 1"
                raise table.error(
                    message, node.probability.span, int(wrong.argmax()), "correct them, or divide them by their sum"
                )
            probability = probability / totals[rows.outcome]
        columns = {column: rows[column] for parts in names.values() for column in parts}
        return _Draw(rows.outcome, columns | (self._seen.indices(ev, names, rows) if self._seen else {}), probability)

    def _array(self, ev: Evaluator, binding: syntax.Binding, rows: Table) -> tuple[Table, list[str]]:
        """Expand by each entry of `rain[Dams] in S` in turn."""
        name, (domain, entries) = binding.names[0], generators.domain(ev, binding.index)
        self._check_combinations(ev, binding, rows, entries)
        ev.scope[name] = self._arrays[name] = ScenarioArray(domain.members)
        labels = [subscripted(name, key) for key in domain.members.keys()]
        for position, label in enumerate(labels):
            own = {index: gather(entries[index], np.full(rows.size, position)) for index in entries.indices}
            inner, owner = generators.expand(
                ev, (syntax.Binding(binding.span, (label,), binding.over),), rows.noting(own)
            )
            ev.check_size(inner.size * (position + 1), binding.span)
            rows = rows.take(owner).bind({label: inner[label]})
            rows = rows.gathered() if position % _LONGEST_CHAIN == _LONGEST_CHAIN - 1 else rows
        return (rows.take(np.flatnonzero(ev.truth(binding.condition, rows))) if binding.condition else rows), labels

    @staticmethod
    def _check_combinations(ev: Evaluator, binding: syntax.Binding, rows: Table, entries: Table) -> None:
        """Each outcome holds a value for each entry of the array."""
        if size := sizes.known_size(ev, binding.over, frozenset([*rows.names, *entries.names])):
            advice = "draw samples with `param sample[Samples, I] ~ ...` in place of every combination"
            count = float(rows.size * np.float64(size) ** entries.size)
            require_within(count, ev.limits.entries // max(entries.size, 1), "outcomes", binding.span, advice)

    def _joined_draws(self) -> _Draw:
        count = self._histories.size
        if not self._draws:
            return _Draw(np.arange(count), {}, np.ones(count))
        history = np.concatenate([draw.history for draw in self._draws])
        if len(np.unique(history)) < count:
            raise ModelError(
                "this stage has a `scenario` line after only some of the previous outcomes", self._text.node.span
            )
        order = np.argsort(history, kind="stable")
        columns: dict[str, Data] = {}
        for name in self._draws[0].columns:
            parts = tuple(np.concatenate(part)[order] for part in zip(*(flat([d.columns[name]]) for d in self._draws)))
            columns[name] = parts if len(parts) > 1 else parts[0]
        return _Draw(history[order], columns, np.concatenate([draw.probability for draw in self._draws])[order])

    def _support(self, ev: Evaluator, history: int, rows: Table, outcomes: Ints, nominal: Floats) -> Node:
        lines = [(tail, line) for tail, line in self._tails.get(history, ()) if tail.weight > 0]
        risk = _summed(lines)
        if (block := self._blocks.get(history)) is None:
            return Node(outcomes, nominal, "neutral", (Piece.between(nominal, nominal),), risk)
        attitude = self._attitude or _ATTITUDES[block.keyword]
        if attitude == "receptive" and lines:
            hint = "set the weight to 0, or make the block robust"
            raise ModelError("`risk` cannot be used with a risk-receptive block", lines[0][1].span, hint=hint)
        table = Table(rows.size, outcome=np.arange(rows.size), sources=((rows, None),))
        known = self._histories.take(np.array([history])).keyed_by((), random=False)
        own = [column for parts in self._names.values() for column in parts]
        pieces, dependent = ground_set(ev, block, known, Distribution(table, own, nominal, self._text.has_box))
        return Node(outcomes, nominal, attitude, pieces, risk, block.span, dependent)


def _concerns_nature(node: syntax.If) -> bool:
    """Whether a branch holds one of nature's statements, or declares data that they could use."""
    kinds = (*_NATURE, syntax.Let, syntax.Random, syntax.Param, syntax.SetDeclaration)
    inner = (*node.then, *node.otherwise)
    return any(isinstance(line, kinds) or (isinstance(line, syntax.If) and _concerns_nature(line)) for line in inner)


def _runs(generator: syntax.Generator) -> Iterator[tuple[bool, syntax.Generator]]:
    """Each scenario array alone, and the plain bindings between them together."""
    start = 0
    for position, binding in enumerate(generator):
        if binding.index:
            yield False, generator[start:position]
            yield True, (binding,)
            start = position + 1
    yield False, generator[start:]


def _summed(lines: list[tuple[Tail, syntax.Risk]]) -> Risk | None:
    """The measure of some `risk` lines, or None if it is the mean. CVaR at level 0 is the mean."""
    if (total := sum(tail.weight for tail, _ in lines)) > 1 + 1e-12:
        hint = "give each a `weight`; the mean takes what they leave of 1"
        raise ModelError(f"the weights of the `risk` lines sum to {total:.12g}, over 1", lines[-1][1].span, hint=hint)
    levels = sorted({tail.alpha for tail, _ in lines} - {0.0})
    tails = (Tail(alpha, sum(tail.weight for tail, _ in lines if tail.alpha == alpha)) for alpha in levels)
    return Risk(tuple(tails)) if levels else None


def _tails(ev: Evaluator, node: syntax.Risk, table: Table) -> list[Tail]:
    columns = []
    for name, argument in (("level", node.alpha), ("weight", node.weight)):
        values = levelled(ev.numbers(argument, table), np.ones(1)) if argument else np.ones(table.size)
        if argument and (wrong := (values < 0) | (values > 1)).any():
            message = f"the {name} of `cvar` is {plain(values[wrong][0])}, but must lie between 0 and 1"
            raise ModelError(message, argument.span, hint="write 95% as `0.95`")
        columns.append(values.tolist())
    return [Tail(*pair) for pair in zip(*columns)]
