"""A model in parts, as the readers of all formats make it, and its layout as text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .spelling import Names, members, number, printable

Term = tuple[float, tuple[str, ...]]
"""A number times some factors, which are text of the language."""

Value = float | str
"""A number, or the text of a random one."""

_WIDTH = 116
_MOST_SCALARS = 8
_MOST_FACTORS = 20


class Variable(NamedTuple):
    """`source` is its name in the file. `domain` is "binary", "integer" or empty."""

    name: str
    source: str
    is_state: bool
    domain: str
    lower: Value
    upper: Value
    initial: float = 0.0


class Row(NamedTuple):
    """`lower <= terms <= upper`. A side that is None is open."""

    label: str | None
    terms: list[Term]
    lower: list[Term] | None
    upper: list[Term] | None

    @property
    def binds(self) -> bool:
        return self.lower is not None or self.upper is not None


class Branch(NamedTuple):
    """Rows and an objective, for the outcomes that meet a condition, or for all."""

    condition: str | None
    rows: list[Row]
    objective: list[Term]


def term(value: Value, *factors: str) -> Term:
    return (1.0, (value, *factors)) if isinstance(value, str) else (value, factors)


def between(label: str | None, terms: list[Term], lower: float, upper: float) -> Row:
    return Row(
        label, terms, None if lower == -math.inf else [term(lower)], None if upper == math.inf else [term(upper)]
    )


@dataclass
class Stage:
    """`tables` are the lines of its data. `bindings` and the factors `chances` make its `scenario` line."""

    number: int
    title: str
    names: Names
    tables: list[str] = field(default_factory=list)
    bindings: list[str] = field(default_factory=list)
    chances: list[str] = field(default_factory=list)
    randoms: dict[str, str] = field(default_factory=dict)
    measurable: list[str] = field(default_factory=list)
    """The random values that are finite, so that distances between outcomes can use them."""
    variables: list[Variable] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    weight: float = 1.0
    """A factor of the objective."""
    discount: float = 1.0

    def add_set(self, wanted: str, entries: Sequence[str] | int) -> str:
        """Declare a set of these members, or of the numbers up to a count. Gives its name."""
        name = self.names.new(wanted)
        body = [f"1..{entries}"] if isinstance(entries, int) else _enclosed("{", entries, "}")
        self.tables += wrapped([f"set {name} =", *body], "")
        return name

    def add_param(self, wanted: str, over: str, entries: Iterable[Value]) -> str:
        name = self.names.new(wanted)
        self.tables += wrapped([f"param {name}[{over}] =", *_enclosed("[", list(map(_text, entries)), "]")], "")
        return name

    def add_randoms(self, over: str, index: str, columns: Sequence[tuple[str, Sequence[float]]]) -> list[str]:
        """Declare named values that differ over a set: a few one by one, many as a table. Gives the text of each."""
        if len(columns) > _MOST_SCALARS:
            return self._add_table(over, index, columns)
        for wanted, values in columns:
            name = self.names.of(("random", wanted), wanted)
            name = self.names.new(wanted) if name in self.randoms else name
            table = self.add_param(f"{name}_values{self.number}", over, values)
            self.randoms[name] = f"random {name} = {table}[{index}]"
            self.measurable += [name] * all(map(math.isfinite, values))
        return list(self.randoms)[len(self.randoms) - len(columns) :]

    def _add_table(self, over: str, index: str, columns: Sequence[tuple[str, Sequence[float]]]) -> list[str]:
        keys = members(wanted for wanted, _ in columns)
        entries = self.add_set(f"Entries{self.number}", keys)
        table, name = self.names.new(f"values{self.number}"), self.names.new(f"seen{self.number}")
        self.tables.append(f"param {table}[{over}, {entries}] = [")
        for row in zip(*(values for _, values in columns)):
            self.tables += wrapped(_enclosed("[", list(map(number, row)), "],"), "  ")
        self.tables.append("]")
        key = self.names.of("entry", "k")
        self.randoms[name] = f"random {name}[{key} in {entries}] = {table}[{index}, {key}]"
        self.measurable += [name] * all(math.isfinite(value) for _, values in columns for value in values)
        return [f"{name}[{member}]" for member in keys]


class Draft(NamedTuple):
    """`about` holds the paragraphs of the opening comment. `repeats_from` is the number of a stage."""

    about: list[str]
    maximize: bool
    stages: list[Stage]
    repeats_from: int | None = None

    def text(self) -> str:
        heading = [f"# {line}" for about in self.about for line in textwrap.wrap(printable(about, 2000), _WIDTH)]
        parts = [heading, *(stage.tables for stage in self.stages)]
        parts += [list(_stage_lines(stage, self.maximize)) for stage in self.stages]
        parts += [[f"repeat from {self.repeats_from}"]] if self.repeats_from else []
        return "\n\n".join("\n".join(lines) for lines in parts if lines) + "\n"


def wrapped(pieces: Sequence[str], indent: str) -> list[str]:
    """Lines that hold the pieces. Each piece but the last must end where a statement cannot."""
    lines = [indent + pieces[0]]
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) < _WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(f"{indent}    {piece}")
    return lines


def _text(value: Value) -> str:
    return value if isinstance(value, str) else number(value)


def _joined(parts: Sequence[str], sign: str) -> list[str]:
    return [*(part + sign for part in parts[:-1]), *parts[-1:]]


def _enclosed(opening: str, entries: Sequence[str], closing: str) -> list[str]:
    return _around(opening, _joined(entries, ",") or [""], closing)


def _around(before: str, pieces: list[str], after: str) -> list[str]:
    pieces = [before + pieces[0], *pieces[1:]]
    return [*pieces[:-1], pieces[-1] + after]


def _product(factors: Sequence[str]) -> list[str]:
    """A long one is halved by parentheses, since each factor is a level of nesting, and the parser limits those."""
    if len(factors) <= _MOST_FACTORS:
        return _joined(factors, " *")
    half = len(factors) // 2
    return _around("(", _product(factors[:half]), ") *") + _around("(", _product(factors[half:]), ")")


def _sum(terms: Iterable[Term]) -> list[str]:
    pieces: list[str] = []
    for value, factors in terms:
        if value:
            product = " * ".join(factors if factors and abs(value) == 1 else (number(abs(value)), *factors))
            if pieces:
                pieces[-1] += " -" if value < 0 else " +"
            pieces.append("-" * (value < 0 and not pieces) + product)
    return pieces or ["0"]


def _row_lines(row: Row, indent: str) -> list[str]:
    lower, upper = (None if side is None else " ".join(_sum(side)) for side in (row.lower, row.upper))
    if not row.binds:
        return []
    before = f"{row.label}: " if row.label else ""
    if lower is not None and upper is not None and lower != upper:
        before += f"{lower} <= "
    after = f" >= {lower}" if upper is None else f" == {upper}" if lower == upper else f" <= {upper}"
    return wrapped(_around(before, _sum(row.terms), after), indent)


def _declaration(variable: Variable) -> str:
    least, most = (0.0, 1.0) if variable.domain == "binary" else (-math.inf, math.inf)
    attributes = [variable.domain] * bool(variable.domain)
    attributes += [f">= {_text(variable.lower)}"] * (variable.lower != least)
    attributes += [f"<= {_text(variable.upper)}"] * (variable.upper != most)
    attributes += [f"initial {number(variable.initial)}"] * bool(variable.initial)
    line = f"  {'state' if variable.is_state else 'var'} {variable.name} {', '.join(attributes)}".rstrip()
    return line if variable.source == variable.name else f"{line:40}  # {printable(variable.source, 70)}".rstrip()


def _nature_lines(stage: Stage, maximize: bool) -> Iterator[str]:
    chances = _around("prob ", _product(stage.chances), "") if stage.chances else []
    yield from wrapped([*_around("scenario ", _joined(stage.bindings, ","), ""), *chances], "  ")
    yield from (f"  {line}" for line in stage.randoms.values())
    if stage.chances:
        values = ", ".join(stage.measurable)
        ball = f"wasserstein({values}) <= 1" if 0 < len(values) < 80 else "total_variation() <= 0.1"
        yield "  # An ambiguity block goes here, such as:"
        yield f"  # {'maxmin' if maximize else 'minmax'} {{ {ball} }}"


def _objective(stage: Stage) -> list[str]:
    pieces: list[str] = []
    for condition, _, terms in stage.branches:
        if any(value for value, _ in terms):
            pieces = _around("", pieces, " +") if pieces else []
            pieces += _around("(", _sum(terms), f" if {condition} else 0)") if condition else _sum(terms)
    return _around(f"{number(stage.weight)} * (", pieces, ")") if pieces and stage.weight != 1 else pieces


def _stage_lines(stage: Stage, maximize: bool) -> Iterator[str]:
    yield f"stage {stage.number} {{  # {printable(stage.title, 90)}".rstrip()
    rows = []
    for branch in stage.branches:
        lines = [line for row in branch.rows for line in _row_lines(row, "    " if branch.condition else "  ")]
        rows += [f"  if {branch.condition} {{", *lines, "  }"] if branch.condition and lines else lines
    objective = _objective(stage) or ["0"]
    parts = [
        list(_nature_lines(stage, maximize)) if stage.bindings else [],
        list(map(_declaration, stage.variables)),
        rows,
        wrapped(_around("maximize " if maximize else "minimize ", objective, ""), "  "),
        [f"  discount {number(stage.discount)}"] * (stage.discount != 1),
    ]
    yield "\n\n".join("\n".join(lines) for lines in parts if lines)
    yield "}"
