"""The language's text rules, data and constant expressions."""

import math

import pytest
from compiler.grounding.language_rows import Example, close, each

import drolang

PRELUDE = """
set Kinds = {"oak", "ash", "elm"}
set Pairs = {(1, 2), (2, 3), (1, 3)}
param height[Kinds] = [7, 2, 30]
"""


def answer(name: str, expected: float, declarations: str, data: dict | None = None) -> Example:
    """A model whose value is the parameter `answer` of the declarations."""
    return Example(name, expected, declarations + "\nstage 1 { var y >= answer; minimize y }", data=data)


def constant(name: str, expected: float, expression: str) -> Example:
    return answer(name, expected, f"{PRELUDE}param answer = {expression}")


TEXT = [
    answer("comment-runs-to-the-end-of-the-line", 3, "# param answer = 1\nparam answer = 3 # + 4"),
    answer("hash-in-a-string-is-no-comment", 2, 'param answer = size({"a#1", "a#2"})'),
    answer("unicode-names", 12, "param größe = 3; param α_2 = 4; param answer = größe * α_2"),
    answer("case-matters", 9, "param a = 1; param A = 10; param answer = A - a"),
    answer("names-may-start-with-a-keyword", 6, "param format = 2; param inflow = 3; param answer = format * inflow"),
    answer("number-forms", 204.251, "param answer = 3 + 0.5 + .75 + 1e-3 + 2e2"),
    answer("break-inside-parentheses", 3, "param answer = (5\n - 2)"),
    answer("break-inside-brackets", 3, "param a[1..2] = [1,\n 5\n - 2\n]\nparam answer = a[\n2\n]"),
    answer("break-inside-a-set-literal", 4, "set S = {\n 1,\n 5\n - 2\n}\nparam answer = sum(s for s in S)"),
    answer("break-after-an-operator", 6, "param answer =\n 8 -\n 1 *\n 2"),
    answer("leading-plus-continues", 7, "param answer = 1\n + 2 # two\n + 4"),
    answer("leading-else-continues-an-expression", 5, "param answer = 4 if 1 > 2\n else 5"),
    answer("windows-line-ends", 3, "param a = 1\r\nparam answer = a\r\n + 2\r"),
    Example("leading-minus-starts-a-statement", 4, "stage 1 { var y\n y >= 1\n -y >= -4\n maximize y }"),
    Example(
        "leading-else-continues-an-if", 5, "stage 1 { var y\n if 1 > 2 { y >= 9 }\n else { y >= 5 }\n minimize y }"
    ),
    Example("leading-prob-continues", 7.5, "stage 1 { scenario w in {0, 10}\n prob 0.25 + w / 20\n minimize w }"),
    Example("leading-for-continues", 3, "stage 1 { var y\n y >= i\n for i in 1..3\n minimize y }"),
    Example("leading-for-opens-a-block", 4, "stage 1 { var y\n y <= 9\n for i in {4, 6} { y <= i }\n maximize y }"),
    Example("infinite-bounds", -2, "stage 1 { var y >= -inf, <= inf; y >= -2; minimize y }"),
    Example(
        "contextual-keywords-are-free-as-names",
        21,
        """
        param data = 1; param risk = 2; param case = 3; param step = 4; param initial = 5; param default = 6
        stage 1 {
          var y >= 0, <= 7, step step
          maximize y + data + risk + case + initial + default
        }""",
    ),
    Example(
        "functions-and-labels-have-their-own-namespaces",
        11,
        """
        set E = 1..2
        param P = 3
        param sum = 2
        stage 1 {
          var y
          y: y >= sum(P * e for e in E) + sum
          minimize y
        }""",
    ),
]

DATA = [
    constant("range-holds-both-ends", 14, "sum(i for i in 2..5)"),
    constant("range-is-empty-below-its-start", 10, "10 + size(3..2) + sum(i for i in 5..1)"),
    constant("sets-keep-their-order", 51, "10 * first({5, 9, 1}) + last({5, 9, 1})"),
    constant("string-members", 37, "height[first(Kinds)] + height[last(Kinds)]"),
    constant("fractional-members", 2, "sum(s for s in {0.5, 1.5})"),
    constant("set-comprehension", 9, "sum(height[k] for k in {j for j in Kinds if height[j] < 10})"),
    constant("set-product", 18, "sum(i * j for (i, j) in (1..2) * (1..3))"),
    constant("set-union-merges-and-keeps-order", 32, "10 * size({3, 1} + {2, 1}) + last({3, 1} + {2, 1})"),
    constant("set-difference", 8, "sum(i for i in (1..4) - {2, 7})"),
    constant("products-of-tuples-flatten", 60, "sum(i * k + j for (i, j, k) in Pairs * {13})"),
    constant("two-and-two-point-zero-are-one-member", 1, "size({2} + {2.0})"),
    answer("a-whole-float-is-a-subscript", 8, "param a[1..2] = [5, 8]; param answer = a[4 / 2]"),
    answer("list-in-set-order", 4, "param a[{9, 1}] = [4, 6]; param answer = a[9]"),
    answer("nested-lists", 3, "param a[1..2, 1..3] = [[1, 2, 3], [4, 5, 6]]; param answer = a[1, 3]"),
    answer("list-entries-are-expressions", 8, "param k = 3; param a[1..2] = [k, k^2 - 1]; param answer = a[2]"),
    answer("tuples-flatten", 24, PRELUDE + "param a[Pairs] = [4, 5, 6]; param answer = a[1, 3] * a[first(Pairs)]"),
    answer("indexed-formula", 23, "param a[i in 1..2, j in 1..3] = 10 * i + j; param answer = a[2, 3]"),
    answer("string-parameter", 2, PRELUDE + 'param pick[1..2] = ["elm", "ash"]; param answer = height[pick[2]]'),
    answer("checked-parameter", 2, 'param ball in {"tight", "wide"} = "wide"; param answer = 1 + (ball == "wide")'),
    answer("supplied-value-replaces-the-file", 14, "param a = 1; param answer = 2 * a", {"a": 7}),
    answer("supplied-value-replaces-a-draw", 7, "param a[1..2] ~ uniform(0, 1); param answer = a[2]", {"a": [6, 7]}),
    answer("default-fills-gaps", 25, "param a[1..3] default 10; param answer = a[1] + a[2] + a[3]", {"a": {2: 5}}),
    answer("a-missing-entry-may-go-unused", 5, "param a[1..3]; param answer = a[2]", {"a": {2: 5}}),
    answer(
        "within-gives-the-arity",
        35,
        "set N = 1..3; set Links within N * N; param answer = sum(10 * i + j for (i, j) in Links)",
        {"Links": [(1, 2), (2, 3)]},
    ),
]

EXPRESSIONS = [
    constant("product-before-sum", 14, "2 + 3 * 4"),
    constant("minus-goes-left-to-right", 5, "10 - 3 - 2"),
    constant("division-goes-left-to-right", 3, "12 / 8 * 2"),
    constant("remainder-ranks-with-product", 3, "1 + 2 * 7 % 4"),
    constant("power-goes-right-to-left", 512, "2^3^2"),
    constant("power-before-unary-minus", -4, "-2^2"),
    constant("negative-exponent", 0.25, "2^-2"),
    constant("unary-minus-before-remainder", 2, "-7 % 3"),
    constant("remainder-takes-the-sign-of-the-divisor", -2, "7 % -3"),
    constant("sum-before-range", 9, "sum(i for i in 1 + 1..2 * 2)"),
    constant("range-before-in", 1, "3 in 1..2 + 1"),
    constant("comparison-before-not", 1, "not 1 == 2"),
    constant("not-before-and", 0, "not 1 > 2 and 1 > 2"),
    constant("and-before-or", 1, "1 < 2 or 1 < 2 and 1 > 2"),
    constant("conditional-is-lowest", 3, "1 + 2 if 1 > 2 or 2 > 1 else 10 + 20"),
    constant("conditionals-nest-to-the-right", 1, "1 if 2 > 1 else 2 if 1 > 2 else 3"),
    constant("comparisons-chain", 1, "(3 > 2 > 1) + 10 * (1 < 3 < 2)"),
    constant(
        "each-comparison", 7, "(2 <= 2) + 2 * (2 >= 2) + 4 * (2 == 2) + 8 * (2 < 2) + 16 * (2 > 2) + 32 * (2 != 2)"
    ),
    constant("membership", 5, '("oak" in Kinds) + 2 * ((2, 1) in Pairs) + 4 * ((3, 1) not in Pairs)'),
    constant("only-the-branch-taken-is-evaluated", 4, 'height["fir"] if "fir" in Kinds else 4'),
    constant("and-short-circuits", 0, '"fir" in Kinds and height["fir"] > 1'),
    constant("or-short-circuits", 1, '"fir" not in Kinds or height["fir"] > 1'),
    constant("short-circuit-for-each-member", 2, 'sum(1 for k in Kinds + {"fir"} if k in Kinds and height[k] > 5)'),
    constant("branch-for-each-member", 107, 'sum((height[k] if k in Kinds else 100) for k in {"oak", "fir"})'),
    constant("a-branch-may-be-a-set", 3, "size(Kinds if 1 < 2 else 1..9)"),
    constant("a-branch-may-be-inf", 6, "min(6, inf if 1 < 2 else 0)"),
    constant("later-sets-use-earlier-indices", 10, "sum(j for i in 1..3, j in 1..i)"),
    constant("generator-with-pattern-and-filter", 5, "sum(j for (i, j) in Pairs if i == 1)"),
    constant("mean", 13, "mean(height[k] for k in Kinds)"),
    constant("mean-counts-what-the-filter-keeps", 4.5, "mean(height[k] for k in Kinds if height[k] < 10)"),
    constant("min-and-max-of-arguments", 79, "10 * max(3, 8, 5) + min(4, -1, 2)"),
    constant("min-and-max-of-generators", 28, "max(height[k] for k in Kinds) - min(height[k] for k in Kinds)"),
    constant("abs", 5, "abs(-3) + abs(2)"),
    constant("prod", 420, "prod(height[k] for k in Kinds)"),
    constant("empty-prod-is-one", 1, "prod(i for i in 3..2)"),
    constant("sqrt", 1.5, "sqrt(2.25)"),
    constant("exp", math.e**2, "exp(2)"),
    constant("log-is-natural", math.log(100), "log(100)"),
    constant("sin-and-cos-take-radians", -9.5, "sin(pi() / 6) + 10 * cos(pi())"),
    constant("floor", -19, "10 * floor(-1.2) + floor(1.8)"),
    constant("ceil", -8, "10 * ceil(-1.8) + ceil(1.2)"),
    constant("round-takes-halves-away-from-zero", 291, "100 * round(2.5) + 10 * round(-0.5) + round(1.4)"),
    constant("size-counts-tuples", 3, "size(Pairs)"),
]


@each(TEXT + DATA + EXPRESSIONS)
def test_value(row):
    row.check()


def optimum(declarations: str, expression: str) -> float:
    return drolang.parse(f"{declarations}\nstage 1 {{ var y >= {expression}; minimize y }}").solve().objective


@pytest.mark.parametrize(
    ("distribution", "support", "mean", "deviation"),
    [
        ("uniform(2, 8)", "2 <= a[i] <= 8", 5, math.sqrt(3)),
        ("normal(50, 10)", "a[i] < inf", 50, 10),
        ("lognormal(1, 0.5)", "a[i] > 0", 3.080, 1.642),
        ("truncnormal(0, 2, 0, 20)", "0 < a[i] < 20", 1.596, 1.206),
        ("bernoulli(0.2)", "a[i] in {0, 1}", 0.2, 0.4),
        ("poisson(4)", "a[i] in 0..99", 4, 2),
        ("randint(1, 4)", "a[i] in 1..4", 2.5, math.sqrt(1.25)),
    ],
)
def test_draws_follow_their_distribution(distribution, support, mean, deviation):
    draws = f"set I = 1..4000; param a[I] ~ {distribution}"
    assert optimum(draws, f"mean(({support}) for i in I)") == close(1)
    assert optimum(draws, "mean(a[i] for i in I)") == pytest.approx(mean, abs=0.08 * deviation)
    assert optimum(draws, f"sqrt(mean((a[i] - {mean})^2 for i in I))") == pytest.approx(deviation, rel=0.12)


def test_a_draw_depends_on_the_name_and_not_on_other_draws():
    a, b = "param a[1..3] ~ uniform(0, 1000)\n", "param b[1..3] ~ uniform(0, 1000)\n"
    assert optimum(a, "a[2]") == close(optimum(b + a, "a[2]"))
    assert optimum(a, "a[2]") != close(optimum(b, "b[2]"))


def test_the_data_line_is_relative_to_the_file_and_ranks_between_the_file_and_the_call(tmp_path):
    (tmp_path / "values.json").write_text('{"a": 2, "b": 2}')
    path = tmp_path / "model.dro"
    path.write_text("""
        data "values.json"
        param a = 1; param b = 1; param c = 1
        stage 1 { var y >= 100 * a + 10 * b + c; minimize y }""")
    assert drolang.load(path, data={"a": 3}).solve().objective == close(321)
