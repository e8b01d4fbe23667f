"""What the parser says about text that is not a model."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from seeding import seeded

from drolang.dsl.checking.checker import check
from drolang.dsl.errors import ModelError, Source
from drolang.dsl.parsing import lexing, tables
from drolang.dsl.parsing.parser import parse_expression, parse_model

# `@` marks where the error must point.
SLIPS = [
    ("x @= 3", "write `==`"),
    ("let a = 1 if b @= 2 else 3", "write `==`"),
    ("let a @== 3", "with `=`, not `==`"),
    ("(x) @< (3)", "write `<=`"),
    ("x @!= 3", "cannot use `!=`"),
    ("@a <= b >= c", "separate constraints"),
    ("@x <= a if c else b", "needs parentheses"),
    ("var x <= a @if c else b", "needs parentheses"),
    ("x <= 1 for i in A if c @else B", "needs parentheses"),
    ("x <= a @if c", "has no `else`"),
    ("stage 1 {\n x <= @(1 + 2\n y <= 3\n}", "`(` is never closed"),
    ("x <= sum(a@[i for i in I)", "`[` is never closed"),
    ("stage 1 {\n let S = @{1, 2\n var x\n}", "`{` is never closed"),
    ("stage 1 {\n if c @{\n  x <= 1\n minimize x\n}", "`{` is never closed"),
    ("stage 1 @{\nvar x", "`{` is never closed"),
    ("x <= 1@)", "closes nothing"),
    ("stage 1 { }\n@}", "closes nothing"),
    ('set S = {@"a}', "string is never closed"),
    ('set S = {@"a, "b"}', "string is never closed"),
    ("set S = {@'a'}", "double quotes"),
    ("x @≤ 1", "write `<=`"),
    ("x <= 1@\0", "U+0000"),
    ("param @state = 1", "`state` is a reserved word"),
    ("x <= @dual + 1", "`dual` is a reserved word"),
    ("@state: x <= 1", "`state` is a reserved word"),
    ("x <= 1 for @set in S", "`set` is a reserved word"),
    ("x <= 1 for @in I", "name of an index"),
    ("minimize 2@x", "needs a `*`"),
    ("minimize 2@(x + y)", "needs a `*`"),
    ("param p[I] = [1 @2]", "a comma"),
    ("minimize x@**2", "`^`"),
    ("@// note", "starts with `#`"),
    ("x[i@][j] <= 1", "`x[i, j]`"),
    ("x <= 1 @+\nvar y", "expected a value after `+`"),
    ("minimize@", "expected a value after `minimize`"),
    ("minimize 1\n @- b", "end that one with the `-`"),
    ("@a + b\n <= 3", "end this line with the `<=`"),
    ("0 <= 1\n @* b", "end that one with the `*`"),
    ("@minimise x", "did you mean `minimize`"),
    ("if a { } @elif b { }", "`else if`"),
    ("@else { }", "follows no `if`"),
    ("@case a { }", "inside a `disjunction`"),
    ("disjunction { @x <= 1 }", "expected `case`"),
    ("disjunction [@I] { }", "needs a name"),
    ("var x integer @>= 0", "expected a comma"),
    ("var x @> 0", "write `>=`"),
    ("var x @interger", "did you mean `integer`"),
    ("var x@(I)", "square brackets"),
    ("state x initial @= 1", "takes no `=`"),
    ("var x binary, @integer", "already has its type"),
    ("x <= 1 for i in I @for j in J", "`for i in I, j in J`"),
    ("set S = 1@:3", "`1..N`"),
    ("stage @{ }", "`stage 1 { ... }`"),
    ("c[i]@: x <= 1", "label takes no subscripts"),
    ("@data tables", "in quotes"),
    ("@risk var(0.9)", "`risk cvar(0.9)`"),
    ("risk @mean(0.9)", "unknown risk measure"),
    ("risk @cvar(0.9, alpha = 1)", "takes a level"),
    ("risk @cvar(0.9, wieght = 1)", "did you mean `weight`"),
    ("@random d", "`within [low, high]`"),
    ("param p = 1 ~ @normal(0, 1)", "both a value and a distribution"),
    ("let a = @1e999", "too large"),
    ("let a = f(k = 1, @2)", "cannot follow a named one"),
    ("let a = f(k = 1, @k = 2)", "given twice"),
    ("let a[@1 in I] = 2", "not a name for an index"),
]


@pytest.mark.parametrize(("marked", "words"), SLIPS)
def test_slips(marked, words):
    with pytest.raises(ModelError) as caught:
        parse_model(Source("m.dro", marked.replace("@", "")))
    (error,) = caught.value.diagnostics
    assert words in f"{error.message} {error.hint}"
    assert error.where.start == marked.index("@")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a value"),
        ("1 -", "expected a value after `-`"),
        ("{1,", "this `{` is never closed"),
        ("1;", "expected an operator or the end of the value, but found `;`"),
    ],
)
def test_faulty_values(text, message):
    with pytest.raises(ModelError) as caught:
        parse_expression(Source("--set", text))
    assert caught.value.message == message


SAMPLE = """
set I = { 1 , 2 } ; param c [ i in I ] default 0 ~ normal ( 0 , 1 )
stage t in 1 .. 2 {
  scenario w in I prob 1 / 2
  random d [ I ] = c [ w ] within [ 0 , 9 ]
  minmax { wasserstein ( d , norm = 1 ) <= prev ( x ) ; psd ( E ( d [ i ] ) for i in I , j in I ) }
  risk cvar ( 0.5 )
  state x binary , initial 0
  if t > 1 { let a = 1 if t else 2 } else { cap : x <= 1 for i in I }
  disjunction m { case on [ I ] { for i in I { x >= 1 } } }
  follower f { var y >= 0 ; y <= x dual 1 ; maximize y }
  minimize f + m . on [ 1 ] ^ 2
}
"""
WORDS = SAMPLE.replace("\n", " \n ").split(" ")
VOCABULARY = sorted({*WORDS, *tables.load().literals, '"', '"s"', "#", "$"})


def assert_diagnosed(text):
    """Any text gives a tree that can be checked, or an error in the user's words."""
    source = Source("m.dro", text)
    for parse in (parse_model, parse_expression):
        try:
            tree = parse(source)
            diagnostics = check(tree) if parse is parse_model else []
        except ModelError as error:
            diagnostics = error.diagnostics
        for each in diagnostics:
            assert 0 <= each.where.start <= each.where.end <= len(text)
            assert not any(kind in str(each) for kind in (lexing.END, lexing.OPEN, lexing.CLOSE, "$END", "NAME"))


def test_the_sample_is_a_model():
    assert [each for each in check(parse_model(Source("m.dro", SAMPLE))) if each.severity == "error"] == []


@seeded(100)
@given(st.lists(st.tuples(st.integers(0, len(WORDS) - 1), st.sampled_from(VOCABULARY)), max_size=3))
def test_a_model_with_words_replaced(edits):
    replaced = dict(edits)
    assert_diagnosed(" ".join(replaced.get(position, word) for position, word in enumerate(WORDS)))


@seeded(100)
@given(st.lists(st.sampled_from(VOCABULARY) | st.text('x1.e"\\\t\r²é\u2028', max_size=3), max_size=8).map(" ".join))
def test_any_words(text):
    assert_diagnosed(text)
