"""A model from the three files of SMPS. A period is a stage, and a column that a later period uses is a state."""

from __future__ import annotations

import math
import os
from collections import Counter

from ....dsl.errors import DataError, NotSupportedError
from .core import Core, Key, read_core
from .draft import Branch, Draft, Row, Stage, Term, Value, Variable, between, term
from .outcomes import Block, Node, Reading
from .periods import Periods, read_periods
from .source import Warnings, rounded, shown
from .spelling import Names, members
from .stoch import read_stoch

_ENDINGS = {"time": (".tim", ".time"), "stoch": (".sto", ".stoch", ".stoc")}
_MANY_OUTCOMES = 1_000_000


def draft_of_smps(
    path: str, time: str | None, stoch: str | None, from_core: bool, warnings: Warnings
) -> tuple[Draft, list[str]]:
    """The model, and the files that were read. A time or stoch file that is not given lies beside the core file."""
    core = read_core(path)
    time, stoch = time or _beside(path, "time"), stoch or _beside(path, "stoch")
    periods = read_periods(time, core)
    listings = read_stoch(stoch, core, periods)
    warnings += core.warnings
    blocks, tree = Reading(stoch, core, periods, from_core, warnings).read(listings)
    for period in range(len(periods.names)):
        count = math.prod(len(block.probabilities) for block in blocks if block.period == period)
        if count > _MANY_OUTCOMES:
            message = f"{periods.title(period)} has about 1e{math.log10(count):.0f} outcomes, too many to solve"
            warnings.add(message, stoch, "replace its `scenario` line by one over a sample")
    stages = _Drafting(core, periods).stages_of(blocks, tree)
    about = f"{core.name or 'A model'}, imported from the SMPS file {os.path.basename(path)}."
    return Draft([about], core.maximize, stages), [path, time, stoch]


def _beside(path: str, kind: str) -> str:
    folder, name = os.path.split(path)
    stem = os.path.splitext(name[:-3] if name.lower().endswith(".gz") else name)[0]
    endings = [ending + packed for packed in ("", ".gz") for ending in _ENDINGS[kind]]
    for ending in (*endings, *map(str.upper, endings)):
        if os.path.isfile(found := os.path.join(folder, stem + ending)):
            return found
    hint = (
        "name it " + " or ".join(shown(stem + ending) for ending in _ENDINGS[kind][:2]) + f", or give it with --{kind}"
    )
    raise DataError(f"there is no {kind} file beside this core file", path, hint=hint)


class _Drafting:
    def __init__(self, core: Core, periods: Periods) -> None:
        self.core, self.periods, self.names, self.labels = core, periods, Names(), Names()
        self.names.reserve((column, column) for column in core.columns)
        self.labels.reserve((row, row) for row in periods.rows)
        self.values: dict[Key, Value] = dict(core.values)
        self.stages = [Stage(period + 1, name, self.names) for name, period in periods.names.items()]

    def stages_of(self, blocks: list[Block], tree: list[list[Node]]) -> list[Stage]:
        for period, nodes in enumerate(tree):
            self._add_nodes(self.stages[period], nodes, tree[period - 1] if period else [])
        for position, block in enumerate(blocks):
            self._add_block(block, "w" if len(blocks) == 1 else f"w{position + 1}")
        terms, states = self._terms()
        for stage in self.stages:
            stage.branches.append(Branch(None, [], []))
        for column, period in self.periods.columns.items():
            self.stages[period].variables.append(self._variable(column, column in states))
            if (cost := self.values.get(Key("entry", self.core.objective, column))) is not None:
                self.stages[period].branches[0].objective.append(term(cost, self.names.of(column, column)))
        constant, factors = term(self._value(Key("rhs", self.core.objective)))
        self.stages[-1].branches[0].objective.append((-constant, factors))
        for row, period in self.periods.rows.items():
            self.stages[period].branches[0].rows.append(self._row(row, terms[row]))
        return self.stages

    def _value(self, key: Key) -> Value:
        return self.values.get(key, self.core.value(key))

    def _wanted(self, key: Key) -> str:
        """A name for a random number."""
        if key.row == self.core.objective and key.kind in ("entry", "rhs"):
            return f"{'profit' if self.core.maximize else 'cost'}_{key.column}" if key.column else f"{key.row}_rhs"
        if key.kind == "entry":
            return f"{key.row}_{key.column}"
        is_plain = key.kind == "rhs" and key.row not in self.core.columns
        return key.row if is_plain else f"{key.row or key.column}_{key.kind}"

    def _add_randoms(self, stage: Stage, over: str, index: str, values: dict[Key, list[float]]) -> None:
        columns = [(self._wanted(key), column) for key, column in values.items()]
        self.values.update(zip(values, stage.add_randoms(over, index, columns)))

    def _add_block(self, block: Block, wanted: str) -> None:
        """A block that a later period needs keeps its index until then."""
        stage, index = self.stages[block.period], self.names.new(wanted)
        name = block.name or self._wanted(next(iter(block.values)))
        over = stage.add_set(f"{name}_outcomes", len(block.probabilities))
        stage.bindings.append(f"{index} in {over}")
        stage.chances.append(f"{stage.add_param(f'{name}_chance', over, block.probabilities)}[{index}]")
        for period in range(block.period, max(map(self.periods.of, block.values), default=0) + 1):
            if period > block.period:
                self.stages[period].bindings.append(f"{index} in {over} if {index} == prev({index})")
            values = {key: column for key, column in block.values.items() if self.periods.of(key) == period}
            self._add_randoms(self.stages[period], over, index, values)

    def _add_nodes(self, stage: Stage, nodes: list[Node], parents: list[Node]) -> None:
        if len(nodes) == 1:
            self.values.update(nodes[0].values)
            return
        index = self.names.of(("index",), "s")
        over = stage.add_set(f"Scenarios{stage.number}", members(node.name for node in nodes))
        binding = f"{index} in {over}"
        if len(parents) > 1:
            member: dict[Node | None, str] = dict(zip(parents, members(parent.name for parent in parents)))
            table = stage.add_param(f"parent{stage.number}", over, [member[node.parent] for node in nodes])
            binding += f" if {table}[{index}] == prev({index})"
        stage.bindings.append(binding)
        stage.chances.append(f"{stage.add_param(f'chance{stage.number}', over, _chances(nodes))}[{index}]")
        keys = dict.fromkeys(key for node in nodes for key in node.values)
        values = {key: [node.values.get(key, self.core.value(key)) for node in nodes] for key in keys}
        self._add_randoms(stage, over, index, values)

    def _terms(self) -> tuple[dict[str, list[Term]], set[str]]:
        """The terms of each row, and the columns that a later period uses."""
        terms: dict[str, list[Term]] = {row: [] for row in self.periods.rows}
        states = set()
        for (kind, row, column), value in self.values.items():
            if kind == "entry" and row in terms and value != 0:
                used, decided = self.periods.rows[row], self.periods.columns[column]
                if used < decided:
                    raise NotSupportedError(
                        f"the row {shown(row)} of {self.periods.title(used)} holds the column {shown(column)} of the "
                        f"later period {self.periods.title(decided)}, which cannot be imported",
                        self.core.path,
                        hint="if it must hold in every outcome, move the row to that period",
                    )
                if used > decided:
                    states.add(column)
                terms[row].append(term(value, self.names.of(column, column)))
        return terms, states

    def _variable(self, column: str, is_state: bool) -> Variable:
        lower, upper = (self._value(Key(side, column=column)) for side in ("lower", "upper"))
        domain = "" if not self.core.columns[column] else "binary" if (lower, upper) == (0, 1) else "integer"
        return Variable(self.names.of(column, column), column, is_state, domain, lower, upper)

    def _row(self, row: str, terms: list[Term]) -> Row:
        """A range reaches from the right side: down for L, up for G, and by its sign for E."""
        kind, side = self.core.rows[row], self._value(Key("rhs", row))
        width = self.values.get(Key("range", row), 0.0 if kind == "E" else math.inf)
        below: list[Term]
        above: list[Term]
        if isinstance(width, str):
            below = [] if kind == "G" else [(-1.0, (f"abs({width})",)) if kind == "L" else term(f"min({width}, 0)")]
            above = [] if kind == "L" else [term(f"abs({width})" if kind == "G" else f"max({width}, 0)")]
            return Row(self.labels.of(row, row), terms, [term(side), *below], [term(side), *above])
        width = {"L": -abs(width), "G": abs(width), "E": width}[kind]
        down, up = min(width, 0.0), max(width, 0.0)
        if isinstance(side, str):
            _, _, lower, upper = between(None, terms, down, up)
            return Row(self.labels.of(row, row), terms, lower and [term(side), *lower], upper and [term(side), *upper])
        low, high = (side if not by else by if math.isinf(by) else rounded(side + by) for by in (down, up))
        return between(self.labels.of(row, row), terms, low, high)


def _chances(nodes: list[Node]) -> list[float]:
    """The probability of each node, given its parent. Those of a parent that is never reached are equal."""
    totals: dict[Node | None, float] = {}
    for node in nodes:
        totals[node.parent] = totals.get(node.parent, 0.0) + node.weight
    counts = Counter(node.parent for node in nodes)
    return [rounded(n.weight / totals[n.parent] if totals[n.parent] else 1 / counts[n.parent]) for n in nodes]
