"""Phrases from other modelling languages get an error that says what to write."""

import pytest

import drolang

DECLARATIONS = {
    "param c[I] = {1: 4, 2: 6}": "order of the set",
    "param c = 0,5": "0.5",
    "param c = 1_000": "1000",
    "param c = 5%": "0.05",
    "param c >= 0": " in ",
    "param c, d": "its own line",
    "param c = 2 ** 3": "`^`",
    "param c = ln(2)": "`log`",
    "param c := 2": "`=`",
    "set J / a, b /": '{"a", "b"}',
    "set J = {'a'}": '"',
    "// a comment": "`#`",
    "% a comment": "`#`",
}
STATEMENTS = {
    "s.t. y <= 1": "name:",
    "subject to y <= 1": "name:",
    "y =< 1": "`<=`",
    "y =l= 1": "`<=`",
    "y = 1": "`==`",
    "y < 1": "`<=`",
    "y >= 1 ==> x[1] >= 1": "`disjunction`",
    "sum {i in I} x[i] <= 1": "for i in I",
    "sum(i in I) x[i] <= 1": "for i in I",
    "cap {i in I}: x[i] <= 1": "for i in I",
    "cap[i in I]: x[i] <= 1": "for i in I",
    "x[i] <= 1, i in I": "for i in I",
    "x(1) <= 1": "x[",
    "2y <= 1": "*",
    "minimize: y": "leave it out",
    "minimise y": "`minimize`",
    "var z in {0, 1}": "binary",
    "var z continuous": "continuous and free",
    "var 0 <= z <= 1": "after the name",
    "y.in <= 1": "`prev(x)`",
    "scenario w in I, prob 0.5": "no comma",
    "risk cvar 0.9": "cvar(0.9)",
}


def message(declaration="", statement=""):
    with pytest.raises(drolang.ModelError) as raised:
        drolang.parse(f"set I = 1..2\n{declaration}\nstage 1 {{\n  var x[I]; var y\n  {statement}\n}}").explain()
    first = raised.value.diagnostics[0]
    return first.where.line, f"{first.message} {first.hint}"


@pytest.mark.parametrize(("text", "advice"), DECLARATIONS.items())
def test_declarations(text, advice):
    line, said = message(declaration=text)
    assert line == 2 and advice in said, said


@pytest.mark.parametrize(("text", "advice"), STATEMENTS.items())
def test_statements(text, advice):
    line, said = message(statement=text)
    assert line == 5 and advice in said, said
