"""The trees that the parser builds, and their spans."""

import math

import pytest

from drolang.dsl import syntax
from drolang.dsl.errors import ModelError, Source, Span
from drolang.dsl.limits import Limits
from drolang.dsl.parsing.parser import parse_expression, parse_model


def expression(text):
    return parse_expression(Source("value", text))


def statements(text):
    return parse_model(Source("m.dro", text)).statements


def statement(text):
    (only,) = statements(text)
    return only


def texts(nodes):
    return [node and node.span.text for node in nodes]


def grouped(node):
    """An expression with every operation in parentheses."""
    parts = [grouped(child) for child in node.children()]
    match node:
        case syntax.Sum():
            signed = [("- " if sign < 0 else "+ ") + part for sign, part in zip(node.signs, parts)]
            return f"({' '.join(signed).removeprefix('+ ')})"
        case syntax.Logic(operator="not"):
            return f"(not {parts[0]})"
        case syntax.Binary() | syntax.Logic():
            return f"({f' {node.operator} '.join(parts)})"
        case syntax.Compare():
            return f"({parts[0]} {' '.join(f'{sign} {part}' for sign, part in zip(node.operators, parts[1:]))})"
        case syntax.Range():
            return f"({parts[0]}..{parts[1]})"
        case syntax.Conditional():
            return f"({parts[1]} if {parts[0]} else {parts[2]})"
    return node.span.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a - b + c", "(a - b + c)"),
        ("a - (b + c)", "(a - (b + c))"),
        ("a + b * c % d / e", "(a + (((b * c) % d) / e))"),
        ("-2^2", "(- (2 ^ 2))"),
        ("2^3^-x", "(2 ^ (3 ^ (- x)))"),
        ("-a * b", "((- a) * b)"),
        ("1..T + 1", "(1..(T + 1))"),
        ("0.5..2.", "(0.5..2.)"),
        ("a < b <= c not in 1..3", "(a < b <= c not in (1..3))"),
        ("not a in S and b or c or d", "(((not (a in S)) and b) or c or d)"),
        ("a if c else b if d or e else f", "(a if c else (b if (d or e) else f))"),
        ("((a))\n- b", "(a - b)"),
    ],
)
def test_precedence(text, expected):
    assert grouped(expression(text)) == expected


@pytest.mark.parametrize(
    ("text", "value"),
    [("3", 3), (".5", 0.5), ("1e-3", 0.001), ("2.E2", 200), ("inf", math.inf), ('"a # b\\c"', "a # b\\c"), ('""', "")],
)
def test_literals(text, value):
    assert expression(text).value == value


def test_collections():
    assert texts(expression("{1, (2, 3),}").items) == ["1", "(2, 3)"]
    assert expression("{}").items == ()
    assert texts(expression("[[1, 2], [3]]").items) == ["[1, 2]", "[3]"]
    built = expression("{(i, j) for i in I if i > 1, (j, k) in A}")
    assert [(each.names, *texts([each.over, each.condition])) for each in built.generator] == [
        (("i",), "I", "i > 1"),
        (("j", "k"), "A", None),
    ]


def test_call_with_a_generator_and_a_keyword():
    call = expression("wasserstein(d[i, j] for i in I, j in J, norm = inf)")
    assert (call.function, texts(call.args)) == ("wasserstein", ["d[i, j]"])
    assert texts(call.generator) == ["i in I", "j in J"]
    assert [(name, value.value) for name, value in call.keywords] == [("norm", math.inf)]


def test_indicators():
    full, bare = expression("mode[g, h].on[l] + pick.left").terms
    assert (full.name, texts(full.args), full.case, texts(full.case_args)) == ("mode", ["g", "h"], "on", ["l"])
    assert (bare.name, bare.args, bare.case, bare.case_args) == ("pick", (), "left", ())


def test_spans_are_exact():
    text = "\ufeff# größe\r\nstage 1 {\r\n  fit: (größe + 1) * (b) <= 2   # note\r\n}\r\n"
    found = [(text[node.span.start : node.span.end], node.span.line) for node in statement(text).body[0].walk()]
    assert found[:4] == [
        ("fit: (größe + 1) * (b) <= 2", 3),
        ("(größe + 1) * (b) <= 2", 3),
        ("(größe + 1) * (b)", 3),
        ("größe + 1", 3),
    ]


def test_data_declarations():
    links, limit, drawn, data = statements(
        """
        set Links within P * P = {(1, 2)}
        param limit[Links, (i, j) in Links if i < j, 1..T] in 0..9 default 0
        param noise ~ normal(0, 1)
        data "tables"
        """
    )
    assert texts([links.within, links.value]) == ["P * P", "{(1, 2)}"]
    assert [each.names for each in limit.index] == [(), ("i", "j"), ()]
    assert texts([limit.allowed, limit.default, limit.value, limit.draw]) == ["0..9", "0", None, None]
    assert (drawn.index, drawn.draw.function, data.path) == ((), "normal", "tables")


def test_variables():
    x, y = statements("state x[I] initial 2, <= u[1] + 1, integer, step 2, >= -inf; var y")
    assert (x.is_state, x.domain, y.is_state, y.domain) == (True, "integer", False, "continuous")
    assert texts([x.lower, x.upper, x.step, x.initial]) == ["-inf", "u[1] + 1", "2", "2"]
    assert (y.index, y.lower, y.upper, y.step, y.initial) == ((), None, None, None, None)


def test_outcomes():
    scenario, sampled, box = statements(
        "scenario rain[d in D] in {0, 9}, w in W if w > 1 prob p[w]; random a = s[w] within [0, 5]; "
        "random b[J] within [0, 1]"
    )
    assert [(each.names, texts(each.index)) for each in scenario.generator] == [(("rain",), ["d in D"]), (("w",), [])]
    assert texts([scenario.probability, sampled.value, *sampled.within, box.value]) == ["p[w]", "s[w]", "0", "5", None]


@pytest.mark.parametrize("call", ["cvar(0.9, 0.5)", "cvar(0.9, weight = 0.5)", "cvar(weight = 0.5, alpha = 0.9)"])
def test_risk(call):
    risk = statement(f"risk {call}")
    assert (risk.alpha.value, risk.weight.value) == (0.9, 0.5)


def test_blocks():
    stage = statement(
        """
        stage t in 2..T {
          maxmin { psd(m[i, j] for i in I, j in I) }
          if a { } else if b { x <= 1 } else { x <= 2; x >= 0 }
          disjunction mode[G] { case { x == 0 } case on[l in L] { } }
          follower inner { cap: 0 <= y <= 1 for i in I dual 7; minimize y }
        }
        """
    )
    block, choice, disjunction, follower = stage.body
    assert (stage.name, stage.number.span.text) == ("t", "2..T")
    assert (block.keyword, block.body[0].body.function) == ("maxmin", "psd")
    assert (choice.then, texts(choice.otherwise[0].otherwise)) == ((), ["x <= 2", "x >= 0"])
    assert [(case.name, len(case.index), len(case.body)) for case in disjunction.cases] == [(None, 0, 1), ("on", 1, 0)]
    cap, objective = follower.body
    assert (cap.label, cap.body.operators, cap.dual.value, objective.sense) == ("cap", ("<=", "<="), 7, "minimize")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", []),
        (";;\n# only a comment", []),
        ("a <=\n b +\n c", ["a <= b + c"]),
        ("a <= b\n + c", ["a <= b + c"]),
        ("a <= b\n -c <= d", ["a <= b", "-c <= d"]),
        ("a <= b\n (c) <= d", ["a <= b", "(c) <= d"]),
        ("a <= f(b\n - c) + x[1\n]", ["a <= f(b - c) + x[1 ]"]),
        ("set S = {1\n, 2}\nset U", ["set S = {1 , 2}", "set U"]),
        ("a <= b\n\n for i in {1, 2}\n dual 3", ["a <= b for i in {1, 2} dual 3"]),
        ("a <= b\n for i in {1, 2} { }", ["a <= b", "for i in {1, 2} { }"]),
        ("a <= b\n for i in I\n for j in J,\n k in K\n { }", ["a <= b for i in I", "for j in J, k in K { }"]),
        ("scenario w in W\n prob p[w]", ["scenario w in W prob p[w]"]),
        ("let a = 1 if c\n else 2", ["let a = 1 if c else 2"]),
        ("if c { }\n else { }\n if d { } a <= b", ["if c { } else { }", "if d { }", "a <= b"]),
        ("var a binary\n var b >= 0,\n <= 1", ["var a binary", "var b >= 0, <= 1"]),
    ],
)
def test_where_statements_end(text, expected):
    assert texts(statements(text)) == expected


@pytest.mark.parametrize("word", ["data", "risk", "case", "step", "initial", "default", "sum", "E", "inflow", "état_2"])
def test_words_that_are_free_as_names(word):
    param, state, labelled, bare, loop = statements(
        f"""
        param {word}[{word}] default {word}
        state {word} step {word}, >= {word}, initial {word}
        {word}: {word}[1] <= 2
        {word} >= 1
        for i in I, {word} in J {{ }}
        """
    )
    assert {param.name, param.default.name, state.name, state.step.name, state.lower.name, state.initial.name} == {word}
    assert (labelled.label, bare.body.operands[0].name, loop.generator[1].names) == (word, word, (word,))


@pytest.mark.parametrize("operator", [" + ", " or ", " and "])
def test_long_chains_are_flat(operator):
    assert len(list(expression(operator.join(["x"] * 10_000)).children())) == 10_000


def test_parentheses_add_no_depth():
    assert expression("(" * 3000 + "x" + ")" * 3000).span == Span(
        Source("value", "(" * 3000 + "x" + ")" * 3000), 3000, 3001
    )


def test_the_deepest_tree_can_be_traversed():
    assert expression("-" * (Limits().depth - 1) + "x").mentions == {"x"}


@pytest.mark.parametrize(
    "text",
    ["let a = " + "-" * 2000 + "x", "let a = " + "x * " * 2000 + "x", "if c {" * 2000 + "}" * 2000],
    ids=["signs", "product", "blocks"],
)
def test_deep_nesting_is_an_error(text):
    with pytest.raises(ModelError, match="nested too deeply"):
        statements(text)
