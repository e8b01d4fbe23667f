"""The syntax tree. Nodes are never changed after parsing, and compare by identity."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from .errors import Source, Span


@dataclass(eq=False, repr=False)
class Node:
    span: Span

    def children(self) -> Iterator[Node]:
        pending = [getattr(self, name) for name in reversed(self.__dataclass_fields__) if name != "span"]
        while pending:
            item = pending.pop()
            if isinstance(item, Node):
                yield item
            elif isinstance(item, tuple) and not isinstance(item, Span):
                pending.extend(reversed(item))

    def walk(self) -> Iterator[Node]:
        """This node and everything under it, in the order of their fields."""
        pending: list[Node] = [self]
        while pending:
            yield (node := pending.pop())
            pending.extend(reversed(list(node.children())))

    @cached_property
    def mentions(self) -> frozenset[str]:
        """Every name used in or under this node, including indices that it binds itself."""
        own = {self.name} if isinstance(self, Name | Subscript | Indicator) else set()
        return frozenset(own.union(*(child.mentions for child in self.children())))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.span.text!r})"


class Expr(Node):
    """An expression. Parentheses leave no node."""


class Statement(Node):
    """A declaration, a constraint or a block."""


@dataclass(eq=False, repr=False)
class Binding(Node):
    """`i in S if c` or `(i, j) in S`. A bare set in an index list has no names.

    `index` is the index list of a scenario array, `rain[Dams] in S`, and is otherwise empty.
    """

    names: tuple[str, ...]
    over: Expr
    condition: Expr | None = None
    index: Generator = ()


Generator = tuple[Binding, ...]
Body = tuple[Statement, ...]


@dataclass(eq=False, repr=False)
class Number(Expr):
    value: float


@dataclass(eq=False, repr=False)
class String(Expr):
    value: str


@dataclass(eq=False, repr=False)
class Name(Expr):
    name: str


@dataclass(eq=False, repr=False)
class Subscript(Expr):
    name: str
    args: tuple[Expr, ...]


@dataclass(eq=False, repr=False)
class Indicator(Expr):
    """`name[args].case[case_args]`."""

    name: str
    args: tuple[Expr, ...]
    case: str
    case_args: tuple[Expr, ...]


@dataclass(eq=False, repr=False)
class Call(Expr):
    """`f(a, b, key = c)`, or `f(a for ...)`, which has one argument and a generator."""

    function: str
    args: tuple[Expr, ...]
    generator: Generator = ()
    keywords: tuple[tuple[str, Expr], ...] = ()


@dataclass(eq=False, repr=False)
class Tuple(Expr):
    items: tuple[Expr, ...]


@dataclass(eq=False, repr=False)
class ListLiteral(Expr):
    """`[a, b]`, or `[a for ...]`, which has one item and a generator."""

    items: tuple[Expr, ...]
    generator: Generator = ()


@dataclass(eq=False, repr=False)
class SetLiteral(Expr):
    """`{a, b}`, or `{a for ...}`, which has one item and a generator."""

    items: tuple[Expr, ...]
    generator: Generator = ()


@dataclass(eq=False, repr=False)
class Range(Expr):
    start: Expr
    end: Expr


@dataclass(eq=False, repr=False)
class Sum(Expr):
    """`a - b + c` has the signs (1, -1, 1); `-a` is the sum of one term with the sign -1."""

    terms: tuple[Expr, ...]
    signs: tuple[int, ...]


@dataclass(eq=False, repr=False)
class Binary(Expr):
    """One of `* / % ^`."""

    operator: str
    left: Expr
    right: Expr


@dataclass(eq=False, repr=False)
class Compare(Expr):
    """A chain of `<= >= == < > != in` and `not in`."""

    operands: tuple[Expr, ...]
    operators: tuple[str, ...]


@dataclass(eq=False, repr=False)
class Logic(Expr):
    """`and` or `or` over two or more operands, or `not` on one."""

    operator: str
    operands: tuple[Expr, ...]


def is_logic(node: Expr) -> bool:
    """Whether it is an `and`, an `or`, a `not`, or a call of `all` or `any`."""
    return isinstance(node, Logic) or (isinstance(node, Call) and node.function in ("all", "any"))


@dataclass(eq=False, repr=False)
class Conditional(Expr):
    condition: Expr
    then: Expr
    otherwise: Expr


@dataclass(eq=False, repr=False)
class SetDeclaration(Statement):
    name: str
    within: Expr | None
    value: Expr | None
    index: Generator = ()


@dataclass(eq=False, repr=False)
class Param(Statement):
    name: str
    index: Generator
    allowed: Expr | None
    default: Expr | None
    value: Expr | None
    draw: Call | None


@dataclass(eq=False, repr=False)
class DataSource(Statement):
    path: str


@dataclass(eq=False, repr=False)
class Stage(Statement):
    """`stage number { }`, or `stage name in number { }`, where `number` is a set."""

    name: str | None
    number: Expr
    body: Body


@dataclass(eq=False, repr=False)
class Variable(Statement):
    """A `var` or a `state`. `domain` is "continuous", "integer" or "binary"."""

    name: str
    index: Generator
    is_state: bool
    domain: str
    lower: Expr | None
    upper: Expr | None
    step: Expr | None
    initial: Expr | None
    is_ahead: bool = False


@dataclass(eq=False, repr=False)
class Let(Statement):
    name: str
    index: Generator
    value: Expr


@dataclass(eq=False, repr=False)
class Random(Statement):
    name: str
    index: Generator
    value: Expr | None
    within: tuple[Expr, Expr] | None


@dataclass(eq=False, repr=False)
class Scenario(Statement):
    generator: Generator
    probability: Expr | None


@dataclass(eq=False, repr=False)
class Constraint(Statement):
    """`body` is a `Compare`: one of `<= >= ==`, or two `<=` or two `>=`. Or it is logic, or a call of `psd`."""

    label: str | None
    body: Expr
    generator: Generator
    dual: Expr | None


@dataclass(eq=False, repr=False)
class Objective(Statement):
    """`sense` is "minimize" or "maximize"."""

    sense: str
    value: Expr


@dataclass(eq=False, repr=False)
class If(Statement):
    """An `else if` is an `If` alone in `otherwise`."""

    condition: Expr
    then: Body
    otherwise: Body


@dataclass(eq=False, repr=False)
class For(Statement):
    generator: Generator
    body: Body


@dataclass(eq=False, repr=False)
class Risk(Statement):
    alpha: Expr
    weight: Expr | None


@dataclass(eq=False, repr=False)
class Discount(Statement):
    """`discount factor`: all that comes after the stage counts `factor` times."""

    factor: Expr


@dataclass(eq=False, repr=False)
class Repeat(Statement):
    """`repeat from start`: that stage follows the last, for ever."""

    start: Expr


@dataclass(eq=False, repr=False)
class Ambiguity(Statement):
    """`keyword` is "minmax", "minmin", "maxmin" or "maxmax"."""

    keyword: str
    body: Body


@dataclass(eq=False, repr=False)
class Case(Node):
    name: str | None
    index: Generator
    body: Body


@dataclass(eq=False, repr=False)
class Disjunction(Statement):
    name: str | None
    index: Generator
    cases: tuple[Case, ...]


@dataclass(eq=False, repr=False)
class Follower(Statement):
    name: str
    body: Body


@dataclass(eq=False, repr=False)
class ModelFile(Node):
    statements: Body

    @property
    def source(self) -> Source:
        return self.span.source
