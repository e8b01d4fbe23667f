"""Builds the tree: one function for each rule or alias of the grammar, called with its span and its children.

What the grammar lets through but the tree cannot hold, such as a strict inequality as a constraint, is refused here.
"""

from __future__ import annotations

import math
import re
from typing import NamedTuple, cast

from .. import habits, syntax
from ..errors import ModelError, Span, did_you_mean
from ..syntax import Binding, Body, Expr, Generator, Statement
from .lexing import Token

_CONSTRAINT_SHAPES = {("<=",), (">=",), ("==",), ("<=", "<="), (">=", ">=")}
_ATTRIBUTE_ROLES = {
    "binary": "type",
    "integer": "type",
    ">=": "lower bound",
    "<=": "upper bound",
    "step": "step",
    "initial": "initial value",
    "ahead": "timing",
}


class _Attribute(NamedTuple):
    span: Span
    word: str
    value: Expr | None


class _Keyword(NamedTuple):
    span: Span
    name: str
    value: Expr


def _text(token: Token | None) -> str | None:
    return token.text if token else None


def model(span: Span, *statements: Statement) -> syntax.ModelFile:
    return syntax.ModelFile(Span(span.source, 0, len(span.source.text)), statements)


def constant(span: Span, value: Expr) -> Expr:
    return value


def _sequence(span: Span, *parts: object) -> tuple[object, ...]:
    return parts


block = box = outcomes = generator = index = subscripts = _sequence


# Data


def set_declaration(
    span: Span, name: Token, index: Generator | None, within: Expr | None, value: Expr | None
) -> Statement:
    return syntax.SetDeclaration(span, name.text, within, value, index or ())


def param_declaration(
    span: Span,
    name: Token,
    index: Generator | None,
    allowed: Expr | None,
    default: Expr | None,
    value: Expr | None,
    draw: syntax.Call | None,
) -> Statement:
    if value and draw:
        raise ModelError(f"`{name.text}` has both a value and a distribution", draw.span, hint="keep `=` or `~`")
    return syntax.Param(span, name.text, index or (), allowed, default, value, draw)


def data_source(span: Span, path: Token) -> Statement:
    return syntax.DataSource(span, path.text[1:-1])


# Stages


def single_stage(span: Span, number: Expr, body: Body) -> Statement:
    if isinstance(number, syntax.Range):
        raise ModelError("several stages need an index", number.span, hint=f"write `stage t in {number.span.text}`")
    return syntax.Stage(span, None, number, body)


def stage_block(span: Span, name: Token, numbers: Expr, body: Body) -> Statement:
    return syntax.Stage(span, name.text, numbers, body)


def variable(span: Span, kind: str, name: Token, index: Generator | None, *attributes: _Attribute) -> Statement:
    roles: dict[str, _Attribute] = {}
    for each in attributes:
        role = _ATTRIBUTE_ROLES[each.word]
        if roles.setdefault(role, each) is not each:
            raise ModelError(f"`{name.text}` already has its {role}: `{roles[role].span.text}`", each.span)
    domain = roles["type"].word if "type" in roles else "continuous"
    value = {each.word: each.value for each in attributes}.get
    values = value(">="), value("<="), value("step"), value("initial")
    return syntax.Variable(span, name.text, index or (), kind == "state", domain, *values, "timing" in roles)


def attribute(span: Span, word: Token, value: Expr | None = None) -> _Attribute:
    return _Attribute(span, word.text, value)


def _words(span: Span, *tokens: Token) -> str:
    return " ".join(token.text for token in tokens)


variable_kind = relation = _words


def let_declaration(span: Span, name: Token, index: Generator | None, value: Expr) -> Statement:
    return syntax.Let(span, name.text, index or (), value)


def random_declaration(
    span: Span, name: Token, index: Generator | None, value: Expr | None, within: tuple[Expr, Expr] | None
) -> Statement:
    if not value and not within:
        hint = "give it a value with `= ...`, or a range with `within [low, high]`"
        raise ModelError(f"nothing says what values `{name.text}` takes", span, hint=hint)
    return syntax.Random(span, name.text, index or (), value, within)


def scenario_line(span: Span, generator: Generator, probability: Expr | None) -> Statement:
    return syntax.Scenario(span, generator, probability)


def constraint(
    span: Span, label: Token | None, body: Expr, generator: Generator | None, dual: Expr | None
) -> Statement:
    if isinstance(body, syntax.Compare):
        _check_relations(body)
    elif not (syntax.is_logic(body) or (isinstance(body, syntax.Call) and body.function == "psd")):
        raise _not_a_constraint(body, span)
    return syntax.Constraint(span, _text(label), body, generator or (), dual)


def _check_relations(body: syntax.Compare) -> None:
    for operator, left, right in zip(body.operators, body.operands, body.operands[1:]):
        if operator in ("<=", ">=", "=="):
            continue
        hint = "use `<=`, `>=` or `==`; a `disjunction` states a choice between constraints"
        if operator in ("<", ">"):
            hint = f"write `{operator}=`; a solver cannot keep an inequality strict"
        raise ModelError(f"a constraint cannot use `{operator}`", _operator_between(left, right), hint=hint)
    if body.operators not in _CONSTRAINT_SHAPES:
        hint = "a chain has the form `low <= e <= high`; write anything else as separate constraints"
        raise ModelError("these comparisons do not make one constraint", body.span, hint=hint)


def _operator_between(left: Expr, right: Expr) -> Span:
    source = left.span.source
    matches = re.compile(r"#.*|([^\s()#]+)").finditer(source.text, left.span.end, right.span.start)
    return Span(source, *next(match for match in matches if match[1]).span())


def _not_a_constraint(body: Expr, span: Span) -> ModelError:
    if isinstance(body, syntax.Conditional):
        hint = "write it as in `x <= (a if c else b)`"
        return ModelError("a conditional in a constraint needs parentheses", body.span, hint=hint)
    hint = "a constraint compares two sides with `<=`, `>=` or `==`"
    if isinstance(body, syntax.Name) and body.name.lower() in habits.STATEMENTS:
        hint = habits.STATEMENTS[body.name.lower()]
    elif isinstance(body, syntax.Sum) and body.terms[0].span.text == "discount":
        hint = habits.STATEMENTS["discount"]
    elif isinstance(body, syntax.Call) and body.function in ("min", "max"):
        hint = f"an objective starts with `{body.function}imize`"
    elif span.source.text[span.start] == "-":
        hint = "a line that starts with `-` is a new statement; to continue the line before, end that one with the `-`"
    elif following := re.compile(r"(?:\s|#.*+)*+([-*/^]|[<>=]=)").match(span.source.text, span.end):
        hint = f"the line break ends the statement; to continue it, end this line with the `{following[1]}`"
    return ModelError("this expression is not a statement", body.span, hint=hint)


def objective(span: Span, sense: Token, value: Expr) -> Statement:
    return syntax.Objective(span, sense.text, value)


def risk_line(span: Span, measure: syntax.Call) -> Statement:
    usage = "write `risk cvar(alpha)` or `risk cvar(alpha, weight = w)`"
    if measure.function != "cvar":
        raise ModelError(f"unknown risk measure `{measure.function}`", measure.span, hint=usage)
    given = dict(zip(("alpha", "weight"), measure.args))
    for name, value in measure.keywords:
        if name not in ("alpha", "weight"):
            hint = did_you_mean(name, ("alpha", "weight")) or usage
            raise ModelError(f"`cvar` has no argument `{name}`", measure.span, hint=hint)
        given[name] = value
    if "alpha" not in given or measure.generator or len(given) != len(measure.args) + len(measure.keywords):
        raise ModelError("`cvar` takes a level and, optionally, a weight", measure.span, hint=usage)
    return syntax.Risk(span, given["alpha"], given.get("weight"))


discount_line = syntax.Discount
repeat_line = syntax.Repeat


def if_block(span: Span, condition: Expr, then: Body, otherwise: Body | syntax.If | None) -> Statement:
    return syntax.If(span, condition, then, (otherwise,) if isinstance(otherwise, syntax.If) else otherwise or ())


for_block = syntax.For


def ambiguity_block(span: Span, keyword: Token, body: Body) -> Statement:
    return syntax.Ambiguity(span, keyword.text, body)


def disjunction_block(span: Span, name: Token | None, index: Generator | None, *cases: syntax.Case) -> Statement:
    if index and not name:
        hint = f"write it as in `disjunction choice[{index[0].span.text}]`"
        raise ModelError("a disjunction with an index needs a name", index[0].span, hint=hint)
    return syntax.Disjunction(span, _text(name), index or (), cases)


def case_block(span: Span, name: Token | None, index: Generator | None, body: Body) -> syntax.Case:
    return syntax.Case(span, _text(name), index or (), body)


def follower_block(span: Span, name: Token, body: Body) -> Statement:
    return syntax.Follower(span, name.text, body)


# Generators and index lists

binding = Binding


def pattern(span: Span, *names: Token) -> tuple[str, ...]:
    return tuple(name.text for name in names)


def array_binding(span: Span, name: Token, index: Generator, over: Expr, condition: Expr | None) -> Binding:
    return Binding(span, (name.text,), over, condition, index)


def axis(span: Span, target: Expr | None, over: Expr, condition: Expr | None) -> Binding:
    names = []
    for part in target.items if isinstance(target, syntax.Tuple) else filter(None, [target]):
        if not isinstance(part, syntax.Name):
            hint = "write `i in Set`, `(i, j) in Set`, or the set alone"
            raise ModelError(f"`{part.span.text}` is not a name for an index", part.span, hint=hint)
        names.append(part.name)
    return Binding(span, tuple(names), over, condition)


# Expressions


def conditional(span: Span, then: Expr, condition: Expr, otherwise: Expr) -> Expr:
    return syntax.Conditional(span, condition, then, otherwise)


def any_of(span: Span, *operands: Expr) -> Expr:
    return syntax.Logic(span, "or", operands)


def all_of(span: Span, *operands: Expr) -> Expr:
    return syntax.Logic(span, "and", operands)


def negated(span: Span, operand: Expr) -> Expr:
    return syntax.Logic(span, "not", (operand,))


def comparison(span: Span, *parts: Expr | str) -> Expr:
    return syntax.Compare(span, cast("tuple[Expr, ...]", parts[::2]), cast("tuple[str, ...]", parts[1::2]))


def interval(span: Span, start: Expr, end: Expr) -> Expr:
    dots = Span(span.source, end.span.start - 2, end.span.start + 1)
    if dots.text == "...":
        raise ModelError("a range has two dots", dots, hint="write it as in `1..3`")
    return syntax.Range(span, start, end)


def additive(span: Span, *parts: Expr | Token) -> Expr:
    signs = (-1 if sign.text == "-" else 1 for sign in cast("tuple[Token, ...]", parts[1::2]))
    return syntax.Sum(span, cast("tuple[Expr, ...]", parts[::2]), (1, *signs))


def signed(span: Span, sign: Token, operand: Expr) -> Expr:
    return syntax.Sum(span, (operand,), (-1 if sign.text == "-" else 1,))


def operation(span: Span, left: Expr, operator: Token, right: Expr) -> Expr:
    return syntax.Binary(span, operator.text, left, right)


def number(span: Span, digits: Token) -> Expr:
    if math.isinf(value := float(digits.text)):
        raise ModelError("this number is too large", span, hint="write `inf` for no limit")
    return syntax.Number(span, value)


def infinity(span: Span) -> Expr:
    return syntax.Number(span, math.inf)


def string(span: Span, quoted: Token) -> Expr:
    return syntax.String(span, quoted.text[1:-1])


def name(span: Span, word: Token) -> Expr:
    return syntax.Name(span, word.text)


def subscript(span: Span, name: Token, args: tuple[Expr, ...]) -> Expr:
    return syntax.Subscript(span, name.text, args)


def indicator(
    span: Span, name: Token, args: tuple[Expr, ...] | None, case: Token, case_args: tuple[Expr, ...] | None
) -> Expr:
    return syntax.Indicator(span, name.text, args or (), case.text, case_args or ())


def tuple_literal(span: Span, *items: Expr) -> Expr:
    return syntax.Tuple(span, items)


def list_literal(span: Span, content: tuple[tuple[Expr, ...], Generator]) -> Expr:
    return syntax.ListLiteral(span, *content)


def set_literal(span: Span, content: tuple[tuple[Expr, ...], Generator]) -> Expr:
    return syntax.SetLiteral(span, *content)


def items(span: Span, *values: Expr) -> tuple[tuple[Expr, ...], Generator]:
    return values, ()


def generated_items(span: Span, value: Expr, generator: Generator) -> tuple[tuple[Expr, ...], Generator]:
    return (value,), generator


def call(span: Span, function: Token, *parts: Expr | Binding | _Keyword) -> Expr:
    args: list[Expr] = []
    keywords: dict[str, Expr] = {}
    for part in parts:
        if isinstance(part, _Keyword):
            if keywords.setdefault(part.name, part.value) is not part.value:
                raise ModelError(f"the argument `{part.name}` is given twice", part.span)
        elif isinstance(part, Expr):
            if keywords:
                raise ModelError("an argument without a name cannot follow a named one", part.span)
            args.append(part)
    generator = tuple(part for part in parts if isinstance(part, Binding))
    return syntax.Call(span, function.text, tuple(args), generator, tuple(keywords.items()))


def keyword(span: Span, name: Token, value: Expr) -> _Keyword:
    return _Keyword(span, name.text, value)
